"""The Hessian of the loss, kept up to date cheaply, and its Cholesky factor."""

import math
from typing import NamedTuple

from fitr.arrays import Floats, Ints
from fitr.core.blas import LOWER, PLAIN, TRANSPOSED, dgemm, dpotrf, dsyrk, dtrsv
from fitr.core.jit import inner_kernel

BLOCK_ROWS = 256
# Up to here a general product beats the symmetric one, although it does twice the arithmetic.
_FEW_FEATURES = 32
# Below this much arithmetic, an exact Hessian costs less than the steps it saves.
CHEAP_HESSIAN = 200_000
_STALE = 0.2  # the relative change at which a row's curvature is brought up to date
_JITTER = 1e-13


class Hessian(NamedTuple):
    """`matrix` is features diag(held) features', in its upper triangle."""

    matrix: Floats  # (p, p)
    held: Floats  # (n,): each row's curvature as it stands in the matrix
    diagonal: Floats  # (p,): the matrix's own, plus the ridge and a jitter
    factor: Floats  # (p, p)
    block: Floats  # (p, BLOCK_ROWS) scratch
    block_rows: Ints
    block_weights: Floats


@inner_kernel
def refresh(hessian: Hessian, features: Floats, curvature: Floats, afresh: bool) -> bool:
    """Bring the matrix near enough to `curvature`. Return whether it changed."""
    p, n = features.shape
    held = hessian.held
    stale = n
    if not afresh and n * p * p > CHEAP_HESSIAN:
        stale = 0
        for i in range(n):
            stale += abs(curvature[i] - held[i]) > _STALE * held[i]
    if 2 * stale > n:
        _rebuild(hessian, features, curvature)
    elif stale > 0:
        _amend(hessian, features, curvature, 1.0)
        _amend(hessian, features, curvature, -1.0)
    return stale > 0


@inner_kernel
def _rebuild(hessian: Hessian, features: Floats, curvature: Floats) -> None:
    p, n = features.shape
    matrix, block, weights = hessian.matrix, hessian.block, hessian.block_weights
    stride = block.shape[1]
    few = p <= _FEW_FEATURES
    for start in range(0, n, stride):
        size = min(stride, n - start)
        current, held = curvature[start:], hessian.held[start:]
        for i in range(size):
            held[i] = current[i]
            weights[i] = current[i] if few else math.sqrt(current[i])
        for j in range(p):
            feature = features[j, start:]
            for i in range(size):
                block[j, i] = feature[i] * weights[i]
        keep = 1.0 if start else 0.0
        if few:
            plain = features[0, start:]
            dgemm(TRANSPOSED, PLAIN, p, p, size, 1.0, block, stride, plain, n, keep, matrix, p)
        else:
            dsyrk(LOWER, TRANSPOSED, p, size, 1.0, block, stride, keep, matrix, p)


@inner_kernel
def _amend(hessian: Hessian, features: Floats, curvature: Floats, sign: float) -> None:
    """Update the matrix for the stale rows whose curvature has moved the way of `sign`."""
    p, n = features.shape
    held, block = hessian.held, hessian.block
    rows, weights = hessian.block_rows, hessian.block_weights
    size = 0
    for i in range(n):
        change = sign * (curvature[i] - held[i])
        if change > _STALE * held[i]:
            rows[size], weights[size], held[i] = i, math.sqrt(change), curvature[i]
            size += 1
        if size == len(rows) or (size > 0 and i == n - 1):
            for j in range(p):
                for k in range(size):
                    block[j, k] = features[j, rows[k]] * weights[k]
            dsyrk(LOWER, TRANSPOSED, p, size, sign, block, len(rows), 1.0, hessian.matrix, p)
            size = 0


@inner_kernel
def set_diagonal(hessian: Hessian, ridge: Floats) -> bool:
    """Add the ridge and a relative jitter, so that no units matter. Return False on overflow."""
    finite = True
    for j in range(len(ridge)):
        entry = hessian.matrix[j, j] + 2.0 * ridge[j]
        hessian.diagonal[j] = entry * (1.0 + _JITTER) if entry > 0 else 1.0
        finite &= entry < math.inf
    return finite


@inner_kernel
def factorise(hessian: Hessian, active: Ints, count: int) -> bool:
    """Factorise over the first `count` of the ascending `active`, with more jitter if need be."""
    matrix, factor = hessian.matrix, hessian.factor
    p = len(matrix)
    extra = 0.0
    while extra < 1e3:
        for a in range(count):
            j = active[a]
            source, target = matrix[j], factor[a]
            if count == p:
                for b in range(p):
                    target[b] = source[b]
            else:
                for b in range(a, count):
                    target[b] = source[active[b]]
            target[a] = hessian.diagonal[j] * (1.0 + extra)
        if dpotrf(LOWER, count, factor, p) == 0:
            return True
        extra = 100.0 * max(extra, _JITTER)
    return False


@inner_kernel
def divide(hessian: Hessian, vector: Floats, count: int) -> None:
    """Multiply the first `count` entries of `vector` by the factorised matrix's inverse."""
    p = len(hessian.factor)
    dtrsv(LOWER, PLAIN, PLAIN, count, hessian.factor, p, vector, 1)
    dtrsv(LOWER, TRANSPOSED, PLAIN, count, hessian.factor, p, vector, 1)
