"""How much the CATE model's terms and its boosted trees each count.

In the regression, trees are a feature whose values come from the folds that did not see the
patient. Their weight is then given to the mean of all the folds' trees.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from fitr.arrays import Floats
from fitr.cate.response import Response
from fitr.core.trees.forest import Forest
from fitr.outcomes.boost import EffectTrees

_MOST_ALONE, _LEAST_DISTANCE = 0.7, 10.0  # a weight, and squared standard errors
_CHANCE_Z = 1.5  # what the choice of the best round alone gives the trees' slope


class Stacked(NamedTuple):
    """The outcomes' effect trees, each with its weight."""

    forest: Forest
    values: Floats  # in even coordinates, of the training rows


class TreesAlone(NamedTuple):
    """A second estimate, `level + slope * trees`, and its `weight` beside the regression's."""

    weight: float = 0.0
    level: Floats | float = 0.0
    slope: float = 0.0


def trees_alone(
    trees: EffectTrees,
    response: Response,
    contrast: Floats,
    share: Floats,
    regressed: Floats,
    spent: float,
) -> TreesAlone:
    """Weigh the trees alone against the `regressed` effects, which have `spent` coefficients.

    Terms that were fitted to these patients crowd out trees that were not. Of two estimates with
    independent errors, the second's best weight is the first's variance over their distance.
    """
    weights = share / (share @ share) / (share @ np.square(response.noise) or 1.0)
    columns = np.vstack([contrast, (contrast * trees.held_out).sum(axis=0)])
    variance = np.linalg.pinv((columns * weights) @ columns.T)
    coef = variance @ (columns @ (weights * response.signal))
    distance = weights @ np.square(coef @ columns - (contrast * regressed).sum(axis=0))
    weight = min(max(spent - len(contrast), 0) / (distance + _LEAST_DISTANCE), _MOST_ALONE)
    weight *= expit(3 * (coef[-1] / np.sqrt(variance[-1, -1]) - _CHANCE_Z))
    # The folds' mean has the signal of one fold's trees, and less of their noise.
    gain = np.sum(np.square(trees.held_out) @ share) / np.sum(np.square(trees.fitted) @ share)
    return TreesAlone(float(weight), coef[:-1, None], float(coef[-1] * gain))


def stacked(grown: Sequence[EffectTrees], weights: Floats) -> Stacked:
    """Return the weighted sum of these trees."""
    pairs = list(zip(grown, weights, strict=True))
    forests = [trees.forest.mapped(weight * np.eye(len(trees.fitted))) for trees, weight in pairs]
    return Stacked(Forest.sum(forests), np.sum([w * trees.fitted for trees, w in pairs], axis=0))
