"""The two arms: their labels in the data, and +1 and -1 inside."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fitr.arrays import Floats
from fitr.data.column import Column
from fitr.errors import InputError, suggestion
from fitr.formula.label_checks import check_spelling
from fitr.formula.labels import listing, locate, plain


@dataclass(frozen=True)
class Coding:
    """Which label of the treatment column is which arm."""

    name: str
    control: Any
    treated: Any

    def signs(self, labels: Any, source: str) -> Floats:
        """Return +1 for each treated label and -1 for each control. `source` is for the message."""
        known = (self.control, self.treated)
        places = locate(labels, known)
        foreign = [label for label, place in zip(labels, places, strict=True) if place < 0]
        if foreign:
            raise InputError(
                f"{source} has the labels {listing(foreign, 4)}, but those of the treatment "
                f"{self.name!r} are {listing(known)}. Map them to this treatment's labels."
            )
        return 2.0 * np.array(places) - 1

    def arms(self, column: Column, source: str) -> Floats:
        """Return +1 and -1, and 0 where the label is missing."""
        labels = column.labels()
        return np.append(self.signs(labels.levels, source), 0.0)[labels.codes]

    def decode(self, scores: Floats, index: pd.Index) -> pd.Series:
        """Return the label that each score recommends, and a missing value for a missing score."""
        labels = pd.Series([self.control, self.treated])
        missing = np.isnan(scores)
        if missing.any() and labels.dtype.kind in "iub":
            labels = labels.convert_dtypes()  # so that 1 stays 1, and does not become 1.0
        values = labels.array.take(np.where(missing, -1, scores > 0), allow_fill=True)
        return pd.Series(values, index=index, name=self.name)


def fit_coding(column: Column, treated: object) -> Coding:
    """Find the two arms. By default the later label is the treated one."""
    name, labels = column.name, column.labels()
    levels = labels.levels
    if len(levels) <= 20:
        check_spelling(name, labels)
    if len(levels) > 2:
        largest = [levels[i] for i in sorted(np.argsort(-labels.counts, kind="stable")[:2])]
        raise InputError(
            f"The treatment {name!r} has {len(levels)} levels ({listing(levels)}), but a rule "
            f"chooses between two. Subset the data to two arms, as in data[data[{name!r}].isin("
            f"[{listing(largest)}])], or merge arms."
        )
    if len(levels) < 2:
        raise InputError(
            f"The treatment {name!r} has only one arm, {listing(levels)}, in the rows used. A "
            "rule is learned by comparing two: include patients from both."
        )
    place = 1 if treated is None else locate([treated], levels)[0]
    if place < 0:
        raise InputError(
            f"treated={plain(treated)!r} is not a level of the treatment {name!r}. Choose one of "
            f"{listing(levels)}.{suggestion(treated, levels)}"
        )
    return Coding(name, levels[1 - place], levels[place])
