"""Numbers such as 999 and -9, which files use for a missing value.

Such a number counts as a code only where it stands apart from the rest of its column by far more
than that column's own tail would allow.
"""

import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from fitr.arrays import Floats
from fitr.formula.expressions import Expression, Input, columns_of, walk
from fitr.formula.labels import in_rows
from fitr.formula.variables import Factor, Missing, Variable
from fitr.frames import Table
from fitr.messages import say

_NINES = [10**digits - 1 for digits in range(2, 11)]
_HIGH = {
    *(9, 77, 88, 666, 777, 888, 6666, 7777, 8888, 77777, 88888),
    *(nines - less for nines in _NINES for less in (0, 1, 2, 3)),
    *(nines + tail for nines in _NINES for tail in (0.9, 0.99) if nines < 10**5),
}
CODES = {*_HIGH, *(-code for code in _HIGH), -1, -7, -8}
_AS_STORED = np.array(sorted({*CODES, *(float(np.float32(code)) for code in CODES if code % 1)}))
_LOOKUP = frozenset(_AS_STORED.tolist())
_UNANSWERED = re.compile(
    r"missing|unknown|refused|no answer|n/?a|(do not|don.?t) know"
    r"|not (known|done|asked|answered|recorded|available|applicable)",
    re.IGNORECASE,
)
_TAIL = 20  # the rows from which the tail's scale is judged
_LEAST_ROWS = 10
_EVIDENCE = 12.0  # a gap this many times the tail's scale has a chance near exp(-12)


Quantities = Mapping[str, Collection[float]]  # columns, and the numbers that a formula names


def quantities(parts: Iterable[Variable | Expression]) -> dict[str, set[float]]:
    """Return the columns that are read as numbers. In `I(x == 999)` the code is dealt with."""
    found: dict[str, set[float]] = {}
    for part in parts:
        if isinstance(part, Factor | Missing) and isinstance(part.expression, Input):
            continue
        expression = part.expression if isinstance(part, Variable) else part
        named = {abs(part) for part in walk(expression) if isinstance(part, float)}
        for name in columns_of(expression):
            found.setdefault(name, set()).update(named)
    return found


def code_warnings(table: Table, columns: Quantities, training: Table | None = None) -> list[str]:
    """Name each code, with its rows. A few new patients can be judged only beside `training`."""
    found = []
    for name, named in columns.items():
        if name not in table or (column := table[name]).kind != "number":
            continue
        values = column.numbers()
        labelled = [
            code
            for code, label in column.value_labels.items()
            if _UNANSWERED.fullmatch(label) and abs(code) not in named and (values == code).any()
        ]
        if labelled:
            shown = [f"{code:.10g}" for code in labelled]
            found.append(
                f"Column {name!r} has the value {', '.join(map(column.words, labelled))} "
                f"{in_rows(table.index[np.isin(values, labelled)])}. It was used as a number. If "
                f"it means missing, mark it so: {say.codes_to_missing(name, shown)}."
            )
        if labelled or not _ends_in_a_code(values):
            continue
        known = None
        if training is not None and name in training and training[name].kind == "number":
            known = training[name].numbers()
        if codes := [code for code in find_codes(values, known) if abs(code) not in named]:
            rows = in_rows(table.index[np.isin(values, codes)])
            shown = [f"{code:.{7 if code % 1 else 10}g}" for code in codes]
            found.append(
                f"Column {name!r} has the value {', '.join(shown)} {rows}, far from its other "
                "values. It was used as a number. If it is a code for missing, mark it so: "
                f"{say.codes_to_missing(name, shown)}."
            )
    return found


def _ends_in_a_code(values: Floats) -> bool:
    return len(values) > 0 and not _LOOKUP.isdisjoint(
        (np.fmax.reduce(values), np.fmin.reduce(values))
    )


def find_codes(values: Floats, reference: Floats | None = None) -> list[float]:
    """Return the codes among `values`. `reference` adds rows of the same column to judge by."""
    pooled = values if reference is None else np.concatenate([values, reference])
    if not _ends_in_a_code(pooled):
        return []
    distinct, counts = np.unique(pooled[np.isfinite(pooled)], return_counts=True)
    is_code = np.isin(distinct, _AS_STORED)
    if is_code.all():
        return []
    # Each end is judged without the codes at the other.
    first, last = int(is_code.argmin()), len(distinct) - int(is_code[::-1].argmin())
    low = _apart(-distinct[:last][::-1], counts[:last][::-1], first)
    high = _apart(distinct[low:], counts[low:], len(distinct) - last)
    found = [*distinct[:low], *distinct[len(distinct) - high :]]
    return [float(code) for code in found if (values == code).any()]


def _apart(distinct: Floats, counts: np.ndarray, candidates: int) -> int:
    """Return how many of the largest values, at most `candidates`, are cut off from the rest."""
    for number in range(candidates, 0, -1):
        rest, others = distinct[:-number], counts[:-number]
        code, rows = distinct[-number], counts[-number:].sum()
        if code <= 0 or len(rest) < 2 or others.sum() < _LEAST_ROWS:
            continue
        if _is_cut_off(code, rows, rest, others):
            return number
    return 0


def _is_cut_off(code: float, rows: int, rest: Floats, counts: np.ndarray) -> bool:
    gap, span, steps = code - rest[-1], rest[-1] - rest[0], np.diff(rest)
    if rest[-1] <= 0:  # mirrored: the code is the column's only negative value
        if code == 1:
            return bool(len(rest) > 5 and (rows >= 5 + 2 * counts[-1] or rest[-1] < -12))
        has_floor = counts[-1] >= 8 or rest[-1] < -12 or (rest % 1).any()
        return bool(code > 10 or rows >= 3 or has_floor)
    if code < 10 and len(rest) < _LEAST_ROWS and (rest[-1] % 1 or rows > counts.sum() / 4):
        return False  # a level of a design, such as the doses 1, 3 and 9
    if gap < 0.2 * span or gap < 3 * steps.max():
        return False
    # The rest ends abruptly, as a scale does, or no tail would happen on the code so far out.
    if counts[-1] >= _LEAST_ROWS or (code >= 99 and gap > 8 * span):
        return True
    # On the log scale, a tail as long as that of costs decays exponentially.
    origin = rest[0] - steps.min() if rest[0] <= 0 else 0.0
    return bool(
        min(rows, counts[-1] + 4) * log_gap(code - origin, rest - origin, counts) > _EVIDENCE
    )


def log_gap(value: float, rest: Floats, counts: np.ndarray) -> float:
    """Return how far `value` lies above the positive, sorted `rest`, in units of its log tail."""
    logs = np.log(np.append(rest, value))
    above = np.cumsum(counts[::-1])[::-1]
    base = min(int(np.count_nonzero(above > min(_TAIL, counts.sum() // 2))) - 1, len(rest) - 2)
    scale = np.average(logs[base + 1 : -1] - logs[base], weights=counts[base + 1 :])
    return float((logs[-1] - logs[-2]) / scale) if scale else np.inf
