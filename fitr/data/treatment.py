"""The arms: their labels in the data, and the codes 0 to K - 1 inside."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fitr.arms import CONTROL, NO_ARM
from fitr.arrays import Ints
from fitr.checks.false_arms import MOST_ARMS, check_arms
from fitr.data.rows import missing_counts
from fitr.formula.label_checks import check_spelling
from fitr.formula.labels import listing, locate, mention, plain
from fitr.frames import Column
from fitr.messages import InputError, brief, say, suggestion


@dataclass(frozen=True)
class Coding:
    """Which label of the treatment column is which arm."""

    name: str
    labels: tuple[Any, ...]  # by code
    value_labels: Mapping[Any, str] = field(default_factory=dict, compare=False)  # by label

    @property
    def control(self) -> Any:
        """The label of the arm that the others are compared with."""
        return self.labels[CONTROL]

    @property
    def treated(self) -> Any:
        """The other label, where there are two."""
        _, treated = self.labels
        return treated

    @property
    def order(self) -> list[int]:
        """The codes as results list them: of two arms the treated first, else the control."""
        codes = list(range(len(self.labels)))
        return codes[::-1] if len(codes) == 2 else codes

    @property
    def single_treatments(self) -> dict[str, int]:
        """The code of each arm, by the name of the policy that gives it to everyone."""
        roles = ("control", "treated") if len(self.labels) == 2 else self.labels
        return {f"all_{roles[arm]!s}": arm for arm in self.order}

    def shown(self, arm: int) -> str:
        """Return an arm's label for a report, followed by its value label if it has one."""
        label = self.labels[arm]
        words = self.value_labels.get(label)
        return say.bare(label) if words is None else f"{say.bare(label)} ({words})"

    def code(self, label: object, lead: str) -> int:
        """Return the code of a label that an argument names. `lead` starts the message."""
        return _place(f"{lead} {{}}, which", label, self.name, self.labels)

    def codes(self, labels: Any, source: str) -> Ints:
        """Return the code of each label. `source` is for the message."""
        known = self.labels
        places = locate(labels, known)
        foreign = [label for label, place in zip(labels, places, strict=True) if place < 0]
        if foreign:
            raise InputError(
                f"{source} has the labels {listing(foreign, 4)}, but those of the treatment "
                f"{self.name!r} are {listing(known)}. Map them to this treatment's labels."
            )
        return np.array(places, dtype=np.intp)

    def arms(self, column: Column, source: str) -> Ints:
        """Return each row's code, and `NO_ARM` where the label is missing."""
        labels = column.labels()
        return np.append(self.codes(labels.levels, source), NO_ARM)[labels.codes]

    def decode(self, arms: Ints, index: pd.Index) -> pd.Series:
        """Return each arm's label, and a missing value for `NO_ARM`."""
        labels = pd.Series(list(self.labels))
        if np.any(arms == NO_ARM) and labels.dtype.kind in "iub":
            labels = labels.convert_dtypes()  # so that 1 stays 1, and does not become 1.0
        return pd.Series(labels.array.take(arms, allow_fill=True), index=index, name=self.name)


def fit_coding(column: Column, treated: object, control: object, dropped: dict[str, int]) -> Coding:
    """Find the arms. By default the first label is the control. `dropped` counts missing values."""
    name, labels = column.name, column.labels()
    levels = labels.levels
    if len(levels) <= MOST_ARMS:
        check_spelling(name, labels)  # which also keeps two labels from printing alike
    if len(levels) > 2:
        check_arms(column, labels)
    if len(levels) < 2:
        raise InputError(_one_arm(name, levels, dropped))
    place = 0 if control is None else _place(say.assigned("control", "{}"), control, name, levels)
    if treated is not None:
        if len(levels) > 2:
            raise InputError(
                f"{say.argument('treated')} names one of two arms, but the treatment {name!r} has "
                f"{len(levels)} levels ({listing(levels)}). Name the arm that the others are "
                f"compared with in {say.argument('control')}, or keep two arms: "
                f"{say.keep_levels(name)}."
            )
        other = _place(say.assigned("treated", "{}"), treated, name, levels)
        if control is not None and other == place:
            raise InputError(f"treated and control are both {mention(control)}. Pass one of them.")
        place = 1 - other
    ordered = (levels[place], *levels[:place], *levels[place + 1 :])
    return Coding(name, ordered, column.value_labels)


def _place(subject: str, label: object, name: str, levels: tuple[Any, ...]) -> int:
    place = locate([label], levels)[0]
    if place < 0:
        shown = brief(label if pd.api.types.is_list_like(label) else plain(label))
        raise InputError(
            f"{subject.format(shown)} is not a level of the treatment {name!r}. Choose one of "
            f"{listing(levels, MOST_ARMS)}.{suggestion(label, levels)}"
        )
    return place


def _one_arm(name: str, levels: tuple[Any, ...], dropped: dict[str, int]) -> str:
    if name in dropped:
        return (
            f"The treatment {name!r} is missing in {dropped[name]} rows, and {listing(levels)} in "
            f"all those used. {say.arm_read_as_missing()} If a blank means the other arm, fill it "
            f"in: {say.fill_missing(name)}."
        )
    cause = "A rule is learned by comparing two: include patients from both."
    if dropped:
        cause += (
            f" Rows with missing values were left out ({missing_counts(dropped)}): leave out a "
            "column that only one arm has."
        )
    return f"The treatment {name!r} has only one arm, {listing(levels)}, in the rows used. {cause}"
