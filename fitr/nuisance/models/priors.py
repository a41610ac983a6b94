"""What the automatic outcome model believes before it sees the data.

Terms come in families: lines, squares, cubes and products, each as prognostic terms and as
effect modifiers. A family is empty, dense or sparse, and the data soon overrule these guesses.
"""

import numpy as np

from fitr.core.bayes.selection import Regimes

LINE, SQUARE, CUBE, PAIR = range(4)
MODIFIER = 4  # added to a kind of term to give the family of its products with the arm

# Variances of coefficients, in squared standard errors, and how plausible each is.
_VARIANCES = np.array([0, 0.7, 2, 5, 12, 30, 100, 1e3, 1e5])
_PLAUSIBLE = np.array([0, 1, 1, 1, 1, 0.7, 0.4, 0.2, 0.05])
_SMALL, _FIRST_LARGE = 2, 4  # positions in `_VARIANCES`

# Each sparse regime: the variance of most terms, and the share of terms that are large.
_SPARSE = ((0, 0.01), (0, 0.05), (0, 0.2), (0, 0.5), (_SMALL, 0.15))

# One row for each family: its chance of being empty, dense, and in each sparse regime.
_CHANCES = np.array(
    [
        [0.02, 0.400, 0.02, 0.05, 0.140, 0.140, 0.230],  # prognostic lines
        [0.40, 0.020, 0.06, 0.22, 0.220, 0.050, 0.030],
        [0.70, 0.005, 0.08, 0.14, 0.060, 0.010, 0.005],
        [0.40, 0.003, 0.35, 0.20, 0.030, 0.007, 0.010],
        [0.10, 0.350, 0.02, 0.14, 0.170, 0.060, 0.160],  # modifying lines
        [0.60, 0.020, 0.07, 0.17, 0.100, 0.020, 0.020],
        [0.85, 0.005, 0.05, 0.07, 0.017, 0.005, 0.003],
        [0.70, 0.003, 0.23, 0.05, 0.008, 0.003, 0.006],
    ]
)


def _regimes() -> Regimes:
    positions = np.arange(len(_VARIANCES))
    # A component is a spike (None: the same as the slab), a slab share, and the slabs it allows.
    components = [
        (None, 1.0, positions[:1]),
        (None, 1.0, positions[1:]),
        *((spike, share, positions[_FIRST_LARGE:]) for spike, share in _SPARSE),
    ]
    rows = []
    for chance, (spike, share, slabs) in zip(_CHANCES.T, components, strict=True):
        plausible = _PLAUSIBLE[slabs] / _PLAUSIBLE[slabs].sum() if len(slabs) > 1 else [1.0]
        for slab, part in zip(slabs, plausible, strict=True):
            rows.append((slab if spike is None else spike, slab, share, chance * part))
    spikes, slabs, shares, prior = (np.array(column) for column in zip(*rows, strict=True))
    return Regimes(_VARIANCES, spikes, slabs, shares, np.ascontiguousarray(prior.T))


REGIMES = _regimes()
