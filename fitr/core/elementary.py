"""exp and log1p as polynomials, because a loop that calls the C library's cannot be vectorised."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from fitr.core.jit import scalar_kernel

_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(12, -1, -1)])
_ATANH_SERIES = np.array([2 / k for k in range(31, 0, -2)])
_LOG2_E = 1 / math.log(2)
_LN2_HEAD = 0.693359375  # few bits, so that its multiples are exact
_LN2_TAIL = -2.1219444005469057e-4
# Adding this rounds to an integer, and leaves that integer's biased exponent in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
# exp(-230) is 1e-100. Stopping there keeps products away from slow subnormal numbers.
_UNDERFLOW = 230.0


@intrinsic
def _low_bits_as_exponent(_typing_context: Any, _value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        integer = _context.get_value_type(types.int64)
        shifted = builder.shl(builder.bitcast(arguments[0], integer), integer(52))
        return builder.bitcast(shifted, arguments[0].type)

    return types.float64(types.float64), generate


@scalar_kernel
def exp_minus(x: float) -> float:
    """Return exp(-x) for x >= 0, or 0 where that is below 1e-100."""
    rounded = _ROUNDER - x * _LOG2_E
    power = rounded - _ROUNDER
    rest = (-x - power * _LN2_HEAD) - power * _LN2_TAIL
    series = 0.0
    for k in range(13):
        series = series * rest + _EXP_SERIES[k]
    value = series * _low_bits_as_exponent(rounded)  # type: ignore[call-arg]
    return 0.0 if x > _UNDERFLOW else value


@scalar_kernel
def log1p_unit(x: float) -> float:
    """Return log(1 + x) for x in [0, 1], as 2 atanh(x / (2 + x))."""
    ratio = x / (2.0 + x)
    square = ratio * ratio
    series = 0.0
    for k in range(16):
        series = series * square + _ATANH_SERIES[k]
    return series * ratio
