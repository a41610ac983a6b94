"""What the CATE model believes before it sees the data. Sizes are in `Response.unit`.

The effect on the primary outcome is a sum of features of a few kinds. A prior component says which
features matter and how much. A secondary outcome's effect is a multiple of the primary's, plus a
part of its own that has components too.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats
from fitr.core.bayes.mixture import Mixture

# A RULE_LINE is the line of a covariate on which a given rule rests.
AVERAGE, ADDITIVE, LINE, RULE_LINE, RISK, GIVEN, LIKELY_CURVE, OTHER_CURVE = KINDS = range(8)
LINES = [LINE, RULE_LINE]

SMALLEST_SIZE = 0.02
_LARGEST_SIZE, _SIZES, _OWN_SIZES = 2.5, 9, 6
_TYPICAL_AVERAGE, _TYPICAL_SPREAD, _TYPICAL_CURVE = 0.28, 0.3, 0.15
_SMALL_AVERAGE, _SMALL_CHANCE = 0.045, 0.1
_FEW, _OWN_FEW = 3.5, 5.0
# The chance of no heterogeneity, and of heterogeneity in one, a few or all covariates, or in risk.
_NONE, _ONE, _SOME, _ALL, _BY_RISK = 0.2, 0.15, 0.25, 0.25, 0.15
_ADDITIVE_BESIDE = 0.4  # under a link, the chance of a constant beside the one on its scale
_RISK_BESIDE = 0.05  # the chance that risk matters beside the covariates
_CURVE_CHANCES = {LIKELY_CURVE: 0.2, OTHER_CURVE: 0.015}

# A given rule's direction has one of these coefficients, roughly. It may be the whole component.
_GIVEN_SIZES = np.array([0.08, 0.2, 0.5, 1.2, -0.2])
_GIVEN_CHANCES = np.array([0.15, 0.35, 0.35, 0.15, 0.0])
_FOLLOWS_GIVEN, _GIVEN_BESIDE, _GIVEN_OPPOSED = 0.6, 0.3, 0.05
# An effect that follows the rule does so exactly, weighs the rule's covariates otherwise, or
# drifts in all covariates. It departs by an angle, so by a share of the rule's coefficient.
_EXACT, _REWEIGHTED, _DRIFTING = 0.45, 0.25, 0.3
_TYPICAL_DEPARTURE = 0.37
_NEGLIGIBLE = 1e-3  # the chance of a size that is not worth a component

# The correlation of two outcomes' effects, with its chance, and the ratios of their sizes.
_LIKENESS = {1.0: 0.2, 0.85: 0.3, 0.5: 0.2, 0.0: 0.2, -0.7: 0.1}
_RATIOS = np.geomspace(0.25, 4, 13)
_MULTIPLES = np.array([-1.3, -0.5, 0, 0.25, 0.5, 0.85, 1.3, 2, 3.2])


class Prior(NamedTuple):
    """The arguments of `mixture_moments`."""

    primary: Mixture
    own: Mixture
    multiples: Floats
    belief: Floats


@lru_cache(maxsize=64)
def prior(lines: int, smallest: float, given: bool, paired: bool) -> Prior:
    """Return the prior for this many covariates, of one outcome or of a pair."""
    primary, chances, spreads = _primary(lines, smallest, given)
    if not paired:
        nothing = Mixture(np.zeros(1), np.zeros(1), np.ones((len(KINDS), 1, 1)))
        return Prior(primary, nothing, np.zeros(1), chances[:, None].copy())
    own, own_spreads = _own(lines, 2 * smallest)
    belief = chances[:, None, None] * _kinship(spreads, own_spreads)
    return Prior(primary, own, _MULTIPLES, belief.reshape(len(chances), -1))


def _bell(values: Floats, center: float | Floats, width: float) -> Floats:
    return np.exp(-0.5 * np.square(np.log(values / center) / width)) / width


def _around(sizes: Floats, typical: float | Floats) -> Floats:
    """Return the chance of each size: mostly within a factor of five, but nothing is ruled out."""
    return _shares(0.92 * _bell(sizes, typical, 0.8) + 0.08 * _bell(sizes, 2 * typical, 2.0))


def _shares(values: Floats) -> Floats:
    return values / values.sum(axis=-1, keepdims=True)


def _empty(sizes: Floats, normals: int) -> Floats:
    """Return the weights of a component with no heterogeneity, but for the odd curve."""
    weights = np.zeros((len(KINDS), normals))
    for kind, chance in _CURVE_CHANCES.items():
        weights[kind, 1 : 1 + len(sizes)] = chance * _around(sizes, _TYPICAL_CURVE)
    return weights


def _mixture(means: Floats, variances: Floats, components: list[Floats]) -> Mixture:
    """Give normal 0, which is exactly zero, the weight that the others leave."""
    weights = np.ascontiguousarray(np.array(components).transpose(1, 0, 2))
    weights[ADDITIVE] = _ADDITIVE_BESIDE * weights[AVERAGE]
    weights[:, :, 0] = (1 - weights.sum(axis=2)).round(12)
    return Mixture(means, variances, weights)


def _primary(lines: int, smallest: float, given: bool) -> tuple[Mixture, Floats, Floats]:
    """Return the primary effect's components, their chances, and the spread that each gives."""
    sizes = np.geomspace(smallest, _LARGEST_SIZE, _SIZES)
    shifted = _GIVEN_SIZES if given else np.empty(0)
    slabs, few = slice(1, 1 + _SIZES), min(_FEW / lines, 0.7)
    rows: list[tuple[Floats, float, float]] = []

    def add(base: Floats, chance: float, share: float, risk: float) -> None:
        """Add a component for each size, in which `share` of the lines have that size."""
        spreads = sizes * np.sqrt(max(share * lines, 1))
        for k, part in enumerate(_around(spreads, _TYPICAL_SPREAD)):
            weights = base.copy()
            weights[LINES, 1 + k], weights[RISK, 1 + k] = share, risk
            rows.append((weights, chance * part, spreads[k]))

    def depart(base: Floats, chance: float, kinds: list[int], count: float) -> None:
        """Add a component for each size by which about `count` lines depart from a given rule."""
        spreads = sizes * np.sqrt(count)
        joint = _GIVEN_CHANCES * _around(spreads, _TYPICAL_DEPARTURE * np.abs(shifted)[:, None]).T
        for k, part in enumerate(joint.sum(axis=1)):
            weights = base.copy()
            weights[kinds, 1 + k], weights[GIVEN, slabs.stop :] = 1.0, joint[k] / part
            if part > _NEGLIGIBLE:
                rows.append((weights, chance * part, spreads[k]))

    alone = _empty(sizes, 1 + _SIZES + len(shifted))
    large, small = _around(sizes, _TYPICAL_AVERAGE), _around(sizes, _SMALL_AVERAGE)
    alone[AVERAGE, slabs] = large + _SMALL_CHANCE * (small - large)
    rest = 1.0
    if given:
        rest, follows = 1 - _FOLLOWS_GIVEN, alone.copy()
        alone[GIVEN, slabs.stop :] = _GIVEN_BESIDE * _GIVEN_CHANCES
        alone[GIVEN, -1] = _GIVEN_OPPOSED
        follows[GIVEN, slabs.stop :] = _GIVEN_CHANCES
        follows[AVERAGE, slabs] = small
        rows.append((follows, _EXACT * _FOLLOWS_GIVEN, 0.0))
        depart(follows, _REWEIGHTED * _FOLLOWS_GIVEN, [RULE_LINE], min(_FEW, lines))
        depart(follows, _DRIFTING * _FOLLOWS_GIVEN, LINES, lines)
    rows.append((alone, rest * _NONE, 0.0))
    for chance, share in ((_ONE, min(1 / lines, 0.5)), (_SOME, few), (_ALL, 1.0)):
        add(alone, rest * chance, share, _RISK_BESIDE)
    add(alone, rest * _BY_RISK, 0.0, 1.0)

    components, chances, spreads = zip(*rows, strict=True)
    means = np.concatenate([np.zeros(1 + _SIZES), shifted])
    variances = np.square(np.concatenate([[0.0], sizes, 0.45 * shifted]))
    return _mixture(means, variances, list(components)), np.array(chances), np.array(spreads)


def _own(lines: int, smallest: float) -> tuple[Mixture, Floats]:
    """Return the components of a secondary's own effect, the first empty, and their spreads."""
    sizes, few = np.geomspace(smallest, 2.0, _OWN_SIZES), min(_OWN_FEW / lines, 0.8)
    components = []
    for k in range(1 + _OWN_SIZES):
        weights = _empty(sizes, 1 + _OWN_SIZES)
        weights[AVERAGE, 1:] = _around(sizes, 0.15)
        if k == 0:
            weights *= 0.3
        else:
            weights[LINES, k], weights[RISK, k] = few, 0.2
        weights[GIVEN, 1:] = _around(sizes, 0.3)
        components.append(weights)
    variances = np.square(np.concatenate([[0.0], sizes]))
    return _mixture(0 * variances, variances, components), sizes * np.sqrt(max(few * lines, 1))


def _kinship(spreads: Floats, own_spreads: Floats) -> Floats:
    """Return the chance of each own component and multiple, given each primary component."""
    table = np.full((len(spreads), 1 + len(own_spreads), len(_MULTIPLES)), 1e-12)
    for likeness, chance in _LIKENESS.items():
        for ratio, part in zip(_RATIOS, _shares(_bell(_RATIOS, 1.0, 0.6)), strict=True):
            own = np.zeros(table.shape[:2])
            if likeness < 1:
                expected = np.where(spreads > 0, spreads, 0.1) * ratio * np.sqrt(1 - likeness**2)
                own[:, 1:] = _shares(_bell(own_spreads, expected[:, None], 0.6) + 1e-3)
                own[spreads == 0] *= 0.3
            own[:, 0] = np.maximum(1 - own.sum(axis=1), 0)
            table[:, :, np.abs(_MULTIPLES - likeness * ratio).argmin()] += chance * part * own
    return table
