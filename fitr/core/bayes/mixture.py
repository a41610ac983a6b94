"""The posterior of coefficients that are seen independently, under a mixture of normal priors.

Coefficient j is s_j for the primary outcome and load * s_j + t_j for a secondary one. A regime is
a prior component of the s, one of the t, and a load. All coefficients share the regime, and those
of a group share their normals too.
"""

import math
from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.core.jit import inner_kernel, kernel

_LEAST_LOG_DENSITY = -100.0
_LEAST_BELIEF = 1e-200  # keeps products away from zero, and from slow subnormal numbers


class Mixture(NamedTuple):
    """Normals, and their weights for each kind of coefficient under each component."""

    means: Floats
    variances: Floats
    weights: Floats  # (kinds, components, normals)


@kernel
def mixture_moments(
    seen: Floats,
    kinds: Ints,
    starts: Ints,
    primary: Mixture,
    own: Mixture,
    loads: Floats,
    belief: Floats,
    moments: Floats,
) -> None:
    """Turn `belief` from the prior of the regimes into their posterior, and fill in `moments`.

    A row of `seen` holds a coefficient's estimate and error variance for the primary outcome, then
    for the secondary. A row of `moments` holds its posterior mean and variance in the same order.
    `belief` is (components of s, components of t * loads). The normals of `own` have mean zero.
    Group j is the rows from `starts[j]` up to the next start. They have the same error variances.
    """
    count, normals = len(starts) - 1, len(primary.means)
    components, others = belief.shape
    pairs = len(own.variances) * len(loads)
    density = np.empty((count, normals, pairs))
    likelihood = np.empty((count, components, others))
    mixed, scratch = np.empty((normals, others)), np.empty(max(pairs, others))
    for j in range(count):
        kind = kinds[starts[j]]
        _densities(seen[starts[j] : starts[j + 1]], primary, own.variances, loads, density[j])
        _mix(primary.weights[kind], own.weights[kind], density[j], mixed, likelihood[j])
        total = 0.0
        for h in range(components):
            for r in range(others):
                belief[h, r] *= likelihood[j, h, r]
                total += belief[h, r]
        for h in range(components):
            for r in range(others):
                belief[h, r] = max(belief[h, r] * (1.0 / total), _LEAST_BELIEF)
    for j in range(count):
        weights = primary.weights[kinds[starts[j]]], own.weights[kinds[starts[j]]]
        _weigh_normals(weights[0], weights[1], belief, likelihood[j], density[j], mixed, scratch)
        for row in range(starts[j], starts[j + 1]):
            _moments(seen[row], primary, own.variances, loads, density[j], moments[row])


@inner_kernel
def _given_primary(seen: Floats, mean: float, variance: float) -> tuple[float, float]:
    """Return the mean and variance of s under one normal, given the primary estimate."""
    kept = variance / (variance + seen[1])
    return mean + kept * (seen[0] - mean), kept * seen[1]


@inner_kernel
def _densities(group: Floats, primary: Mixture, own: Floats, loads: Floats, out: Floats) -> None:
    """Fill in the density of a group's estimates, up to a factor, for each pair of normals."""
    width, top = len(loads), -math.inf
    for a in range(len(out)):
        for k in range(out.shape[1]):
            out[a, k] = 0.0
        for row in range(len(group)):
            seen = group[row]
            spread, miss = primary.variances[a] + seen[1], seen[0] - primary.means[a]
            first = -0.5 * (miss * miss / spread + math.log(spread))
            mean, variance = _given_primary(seen, primary.means[a], primary.variances[a])
            for b in range(len(own)):
                for c in range(width):
                    miss = seen[2] - loads[c] * mean
                    spread = loads[c] ** 2 * variance + own[b] + seen[3]
                    out[a, b * width + c] += first - 0.5 * miss * miss / spread
                    if row == 1:  # the first row's is a root below, which is faster than a log
                        out[a, b * width + c] -= 0.5 * (len(group) - 1) * math.log(spread)
        for k in range(out.shape[1]):
            top = max(top, out[a, k])
    for a in range(len(out)):
        variance = _given_primary(group[0], primary.means[a], primary.variances[a])[1]
        for b in range(len(own)):
            for c in range(width):
                height = math.exp(max(out[a, b * width + c] - top, _LEAST_LOG_DENSITY))
                spread = loads[c] ** 2 * variance + own[b] + group[0, 3]
                out[a, b * width + c] = height / math.sqrt(spread)


@inner_kernel
def _mix(primary: Floats, own: Floats, density: Floats, mixed: Floats, out: Floats) -> None:
    """Fill in a coefficient's likelihood under each regime. Most weights are zero."""
    normals, others = mixed.shape
    width = others // len(own)
    for a in range(normals):
        for r in range(others):
            mixed[a, r] = 0.0
        for g in range(len(own)):
            for b in range(own.shape[1]):
                if own[g, b] > 0:
                    for c in range(width):
                        mixed[a, g * width + c] += own[g, b] * density[a, b * width + c]
    for h in range(len(primary)):
        for r in range(others):
            out[h, r] = 0.0
        for a in range(normals):
            weight = primary[h, a]
            if weight > 0:
                for r in range(others):
                    out[h, r] += weight * mixed[a, r]


@inner_kernel
def _weigh_normals(
    primary: Floats,
    own: Floats,
    belief: Floats,
    likelihood: Floats,
    density: Floats,
    mixed: Floats,
    scratch: Floats,
) -> None:
    """Turn `density` into the posterior chance of each pair of normals, and load."""
    normals, others = mixed.shape
    width = others // len(own)
    for a in range(normals):
        for r in range(others):
            mixed[a, r] = 0.0
    for h in range(len(primary)):
        for r in range(others):
            scratch[r] = belief[h, r] / likelihood[h, r]
        for a in range(normals):
            weight = primary[h, a]
            if weight > 0:
                for r in range(others):
                    mixed[a, r] += weight * scratch[r]
    for a in range(normals):
        for k in range(density.shape[1]):
            scratch[k] = 0.0
        for g in range(len(own)):
            for b in range(own.shape[1]):
                if own[g, b] > 0:
                    for c in range(width):
                        scratch[b * width + c] += own[g, b] * mixed[a, g * width + c]
        for k in range(density.shape[1]):
            density[a, k] *= scratch[k]


@inner_kernel
def _moments(
    seen: Floats, primary: Mixture, own: Floats, loads: Floats, chance: Floats, out: Floats
) -> None:
    width = len(loads)
    first = second = slope = bend = 0.0
    for a in range(len(chance)):
        mean, variance = _given_primary(seen, primary.means[a], primary.variances[a])
        for b in range(len(own)):
            for c in range(width):
                share, shared = chance[a, b * width + c], loads[c] * variance
                precision = 1.0 / (loads[c] * shared + own[b] + seen[3])
                surprise = (seen[2] - loads[c] * mean) * precision
                updated = mean + shared * surprise
                first += share * updated
                second += share * (updated * updated + variance - shared * shared * precision)
                slope += share * surprise
                bend += share * (surprise * surprise - precision)
    out[0], out[1] = first, second - first * first
    # Tweedie's formulas, from the derivatives of the secondary estimate's log density.
    out[2], out[3] = seen[2] - seen[3] * slope, seen[3] + seen[3] ** 2 * (bend - slope * slope)
