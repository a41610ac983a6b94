"""What a rule remembers of its study: enough to explain a score, and to know a stranger."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.special import bdtrc

from fitr.arms import CONTROL, NO_ARM
from fitr.arrays import Ints
from fitr.checks.false_arms import MOST_ARMS
from fitr.checks.ranges import Range
from fitr.data.treatment import Coding
from fitr.formula.encoder import Encoder
from fitr.formula.variables import Variable
from fitr.frames import Table
from fitr.rules.file.fields import MAX_ENTRIES, Field
from fitr.rules.names import arm_name

_BY_CHANCE, _CUTOFF_ERRORS = 1e-4, 3.0
_MOST_AVERAGED = 20_000  # rows


class Quota(NamedTuple):
    """The `budget` of an arm, or of all but the control, and the share that is still `usual`."""

    arm: int | None
    budget: float
    usual: float

    @classmethod
    def of(cls, arm: int | None, budget: float, arms: Ints) -> Quota:
        """Allow for the error of a cutoff that gave these `arms`, and for their weights."""
        share = max(budget, _uses(arms, arm).mean())
        usual = share + _CUTOFF_ERRORS * math.sqrt(share * (1 - share) / len(arms))
        return cls(arm, budget, min(math.ceil(100 * usual) / 100, 1.0))


@dataclass(frozen=True)
class Origin:
    """A rule that was saved without it has an empty one."""

    ranges: Mapping[str, Range] = field(default_factory=dict)
    means: tuple[tuple[float, ...], ...] = ()  # of each variable's components
    quotas: tuple[Quota, ...] = ()
    flags: tuple[str, ...] = ()  # the terms that were only ever 0 or 1

    @classmethod
    def of(
        cls, encoder: Encoder, table: Table, ranges: Mapping[str, Range], quotas: tuple[Quota, ...]
    ) -> Origin:
        """Describe the study's patients, as far as this encoder reads them."""
        rows = table.take(np.arange(0, len(table), -(-len(table) // _MOST_AVERAGED)))
        means = tuple(_means(variable, rows) for variable in encoder.variables)
        return cls(ranges, means, quotas, tuple(k for k in encoder.names if k in encoder.flags))

    def overspending(self, arms: Ints, coding: Coding) -> Iterator[str]:
        """Say which budgets these recommendations exceed by more than chance would."""
        arms = arms[arms != NO_ARM]
        for arm, budget, usual in self.quotas:
            count = int(_uses(arms, arm).sum())
            if count and bdtrc(count - 1, len(arms), usual) < _BY_CHANCE:
                given = "treats" if arm is None else f"gives {arm_name(coding, arm)} to"
                yield (
                    f"The rule {given} {count / len(arms):.0%} of these {len(arms)} patients, but "
                    f"its budget is {100 * budget:g}%. Its cutoff was set on the study's patients, "
                    "and these differ from them. To keep the budget here, go down the scores from "
                    "the highest until it is spent."
                )

    def to_json(self) -> dict[str, Any]:
        """Return its entry of a rule file."""
        return {
            "ranges": [{"column": name, **own._asdict()} for name, own in self.ranges.items()],
            "means": self.means,
            "budgets": [quota._asdict() for quota in self.quotas],
            "flags": self.flags,
        }

    @classmethod
    def from_json(cls, field: Field, encoder: Encoder, n_arms: int) -> Origin:
        """Read and check that."""
        field.allow("ranges", "means", "budgets", "flags")
        ranges, quotas = {}, []
        for entry in field["ranges"].entries(0, MAX_ENTRIES):
            entry.allow("column", *Range._fields)
            ranges[entry["column"].text()] = Range(*(entry[k].number() for k in Range._fields))
        for entry in field["budgets"].entries(0, MOST_ARMS):
            entry.allow(*Quota._fields)
            arm = None if entry["arm"].value is None else entry["arm"].whole(0, n_arms - 1)
            quotas.append(Quota(arm, entry["budget"].number(), entry["usual"].number()))
        count = len(encoder.variables)
        pairs = zip(field["means"].entries(count, count), encoder.variables, strict=True)
        means = tuple(tuple(own.numbers(variable.width).tolist()) for own, variable in pairs)
        flags = (entry.text() for entry in field["flags"].entries(0, MAX_ENTRIES))
        return cls(ranges, means, tuple(quotas), tuple(flags))


def _means(variable: Variable, table: Table) -> tuple[float, ...]:
    component = variable.filled(table)
    return tuple(float(component(k).mean()) for k in range(variable.width))


def _uses(arms: Ints, arm: int | None) -> np.ndarray:
    return arms != CONTROL if arm is None else arms == arm
