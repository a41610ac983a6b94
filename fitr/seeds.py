"""The random streams. Each joins the user's `seed`, so that no two steps share their draws.

Tuning's folds take stream 0. Changing a number here changes results that users have published.
"""

HELD_OUT_FOLDS = 101
BOOTSTRAP = 102
IMPORTANCE = 103
PROPENSITY_FOLDS = 104
PSEUDO_OUTCOME_FOLDS = 105
HETEROGENEITY = 106
BOOSTING_FOLDS = 107
METHOD_COMPARISON = 1000  # and one more for each repeat
REPEATED_FOLDS = 10_100  # likewise
