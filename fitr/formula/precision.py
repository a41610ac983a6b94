"""Comparisons of single-precision columns, made to agree with pandas.

The evaluator and rule files know only doubles, in which a single-precision 0.2 exceeds 0.2. So
the rounding is written into the expression itself, with the operations that every file may hold.
"""

import numpy as np

from fitr.formula.expressions import Expression, Input, Operation, columns_of, evaluate, walk
from fitr.formula.source import Source

COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")
STEPS = (*COMPARISONS, "floor", "ceil", "sign", "floor_divide", "mod")  # where rounding shows
_EXACT = (*STEPS, "negative", "abs", "minimum", "maximum", "where")
_MOST_COPIED = 40  # each rounding holds three copies of its argument


def as_pandas_computes(step: Operation, table: Source) -> Operation:
    """Return one of `STEPS`, with the roundings that pandas would make on the way to it."""
    parts = tuple(_folded(argument, table) for argument in step.arguments)
    if step.name in COMPARISONS:
        for side in (0, 1):
            column, cut = parts[side], parts[1 - side]
            if isinstance(column, Input) and isinstance(cut, float):
                read = _reading_as(cut, column, table)
                return Operation(step.name, (cut, read) if side else (read, cut))
    return _on_rounded(step, table)[0]


def rounding_warnings(name: str, cut: float, table: Source) -> list[str]:
    """Point out doubles that were once singles, where that moves rows across `cut`."""
    rows = _rows_near(name, cut, table)
    if not rows:
        return []
    return [
        f"Column {name!r} holds {_rounded(cut, 32)!r} in {rows} rows, which is {cut!r} stored in "
        f"single precision, and was compared as different from {cut!r}. Round the column first."
    ]


def _rows_near(name: str, cut: float, table: Source) -> int:
    column, near = table[name], _rounded(cut, 32)
    if column.kind != "number" or column.float_bits < 64 or near == cut or near.is_integer():
        return 0
    return int(np.count_nonzero(column.finite_numbers() == near))


def _reading_as(cut: float, column: Input, table: Source) -> Expression:
    """Read the single that stands for `cut` as `cut`. New data may have either precision."""
    bits = table[column.column].float_bits
    near = _rounded(cut, min(bits, 32))
    if near == cut or (bits == 64 and (near.is_integer() or _rows_near(column.column, cut, table))):
        return column
    return Operation("where", (Operation("equal", (column, near)), cut, column))


def _on_rounded(operation: Operation, table: Source) -> tuple[Operation, int]:
    """Return the operation on rounded arguments, and the width in which pandas would do it."""
    parts, widths = zip(*(_emulated(part, table) for part in operation.arguments), strict=True)
    bits = max(widths[operation.name == "where" :])
    parts = tuple(_rounded(part, bits) if isinstance(part, float) else part for part in parts)
    return Operation(operation.name, parts), bits


def _emulated(expression: Expression, table: Source) -> tuple[Expression, int]:
    """Return the expression and its width in bits. Constants and conditions adapt, and have 0."""
    if isinstance(expression, Input):
        return expression, table[expression.column].float_bits
    if not isinstance(expression, Operation) or expression.name.startswith("logical"):
        return expression, 0
    if expression.name in COMPARISONS:
        return expression, 0
    if all(table[name].float_bits == 64 for name in columns_of(expression)):
        return _folded(expression, table), 64 * bool(columns_of(expression))
    result, bits = _on_rounded(expression, table)
    if bits not in (16, 32) or result.name in _EXACT or len(list(walk(result))) > _MOST_COPIED:
        return result, bits
    # Veltkamp's splitting rounds a double to the shorter significand.
    scaled = Operation("multiply", (result, 2.0 ** (29 if bits == 32 else 42) + 1))
    return Operation("subtract", (scaled, Operation("subtract", (scaled, result)))), bits


def _folded(expression: Expression, table: Source) -> Expression:
    """Return a calculation without columns, such as -0.2 or 1/5, as its value."""
    if columns_of(expression) or isinstance(expression, float):
        return expression
    return float(evaluate(expression, table, "A constant in the formula")[0])


def _rounded(number: float, bits: int) -> float:
    if bits not in (16, 32) or abs(number) > float(np.finfo(f"float{bits}").max):
        return number
    return float(np.dtype(f"float{bits}").type(number))
