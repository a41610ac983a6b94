"""SciPy's BLAS and LAPACK, callable from kernels with the routines' Fortran arguments.

Binding by symbol name keeps the callers cacheable, and compiles much faster than `np.linalg`.
A C-ordered (p, n) array is Fortran's (n, p) matrix with leading dimension n.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

PLAIN, TRANSPOSED, UPPER, LOWER = (ord(letter) for letter in "NTUL")


def _bind(library: str, name: str, *, reports_status: bool = False) -> Any:
    """Return a function that passes arrays by their data and numbers by address.

    With `reports_status` it supplies LAPACK's last argument, `info`, and returns it.
    """
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _interpreted(address, reports_status)
    symbol = f"fitr_{name}"
    binding.add_symbol(symbol, address)

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        values = cgutils.unpack_tuple(builder, packed[0])
        # On a little-endian machine a 64-bit integer also reads as a 32-bit one or a letter.
        addresses = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else cgutils.alloca_once_value(builder, value)
            for kind, value in zip(signature.args[0], values, strict=True)
        ]
        status = cgutils.alloca_once_value(builder, ir.IntType(64)(0))
        if reports_status:
            addresses.append(status)
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(addresses))
        routine = cgutils.get_or_insert_function(builder.module, prototype, symbol)
        builder.call(
            routine, [builder.bitcast(address, cgutils.voidptr_t) for address in addresses]
        )
        return builder.load(status)

    def declare(_typing_context: Any, *arguments: Any) -> Any:
        return types.int64(types.StarArgTuple.from_types(arguments)), generate

    return intrinsic(declare)


def _interpreted(address: int, reports_status: bool) -> Any:
    """Make the same call from Python, for NUMBA_DISABLE_JIT."""

    def call(*values: Any) -> int:
        status = np.zeros(1, np.int64)
        arrays = [*map(np.asarray, values), *([status] if reports_status else [])]
        routine = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(arrays))(address)
        routine(*(array.ctypes.data for array in arrays))
        return int(status[0])

    return call


dgemm = _bind("blas", "dgemm")
dgemv = _bind("blas", "dgemv")
dsyrk = _bind("blas", "dsyrk")
dtrsv = _bind("blas", "dtrsv")
dpotrf = _bind("lapack", "dpotrf", reports_status=True)
