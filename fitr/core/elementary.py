"""exp and log1p as polynomials, because a loop that calls the C library's cannot be vectorised."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from fitr.core.jit import scalar_kernel

_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(12, -1, -1)])
_ATANH_SERIES = np.array([2 / k for k in range(31, 0, -2)])
_LOG2_E = 1 / math.log(2)
_LN2_HEAD = 0.693359375  # few bits, so that its multiples are exact
_LN2_TAIL = -2.1219444005469057e-4
_BIAS = 1023
# Adding this rounds to an integer, and leaves that integer's biased exponent in the low bits.
_ROUNDER = 1.5 * 2.0**52 + _BIAS
# exp(-230) is 1e-100. Stopping there keeps products away from slow subnormal numbers.
_UNDERFLOW = 230.0


@intrinsic
def _read_low_bits(_typing_context: Any, _rounded: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide, narrow = map(context.get_value_type, (types.int64, types.int32))
        bits, real = builder.bitcast(arguments[0], wide), arguments[0].type
        power = builder.sitofp(builder.sub(builder.trunc(bits, narrow), narrow(_BIAS)), real)
        scale = builder.bitcast(builder.shl(bits, wide(52)), real)
        return context.make_tuple(builder, signature.return_type, (power, scale))

    return types.UniTuple(types.float64, 2)(types.float64), generate


def _power_of_two(rounded: float) -> tuple[float, float]:
    """Return k and 2**k, given `_ROUNDER` + k."""
    return rounded - _ROUNDER, np.exp2(rounded - _ROUNDER)


@overload(_power_of_two, jit_options={"forceinline": True}, strict=False)
def _compiled_power_of_two(rounded: Any) -> Any:
    # From the bits, because fastmath may cancel a subtraction against the addition that rounded.
    return lambda rounded: _read_low_bits(rounded)  # type: ignore[call-arg]


@scalar_kernel
def exp_minus(x: float) -> float:
    """Return exp(-x) for x >= 0, or 0 where that is below 1e-100."""
    power, scale = _power_of_two(_ROUNDER - x * _LOG2_E)
    rest = (-x - power * _LN2_HEAD) - power * _LN2_TAIL
    series = 0.0
    for k in range(13):
        series = series * rest + _EXP_SERIES[k]
    return 0.0 if x > _UNDERFLOW else series * scale


@scalar_kernel
def log1p_unit(x: float) -> float:
    """Return log(1 + x) for x in [0, 1], as 2 atanh(x / (2 + x))."""
    ratio = x / (2.0 + x)
    square = ratio * ratio
    series = 0.0
    for k in range(16):
        series = series * square + _ATANH_SERIES[k]
    return series * ratio
