"""Arguments that may have a value for each arm: propensities, costs and budgets."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fitr.arms import CONTROL
from fitr.arrays import Floats
from fitr.data.treatment import Coding
from fitr.formula.degeneracy import check_magnitudes
from fitr.formula.labels import listing, mention, plain
from fitr.frames import Table
from fitr.messages import InputError, brief, say
from fitr.messages.arguments import finite_number, share_of_patients
from fitr.sample import for_every_patient

_LEAST_PROPENSITY = 1e-6
_ROUNDING = 0.005 + 1e-9  # of a probability that is written with two decimals
_MOST_ROUNDING = 0.02 + 1e-9  # of their sum

Entry = float | str  # a number, or the name of a column


@dataclass(frozen=True)
class ByArm:
    """`{label: number or column}`, before the labels are matched with the treatment's."""

    entries: tuple[tuple[Any, Entry], ...]


Amounts = Entry | ByArm


def is_by_arm(value: Any) -> bool:
    """Tell a dict, or a frame with a column for each arm, from one value for each patient."""
    return isinstance(value, Mapping) or (isinstance(value, pd.DataFrame) and value.shape[1] > 1)


def by_arm(value: Any, table: Table, role: str) -> ByArm:
    """Check the form of each entry, and attach those that are arrays to `table`."""
    entries: list[tuple[Any, Entry]] = []
    for label, entry in value.items():
        where = say.entry(role, plain(label))
        if isinstance(entry, str):
            entries.append((label, table.require(entry, f"given as {where}")))
        elif pd.api.types.is_list_like(entry):
            entries.append((label, table.attach(entry, f"{role}_{plain(label)}", where)))
        else:
            entries.append((label, finite_number(where, entry, " or a column")))
    return ByArm(tuple(entries))


def columns_in(value: object) -> list[str]:
    """Return the columns that an argument names."""
    entries = [entry for _, entry in value.entries] if isinstance(value, ByArm) else [value]
    return [entry for entry in entries if isinstance(entry, str)]


def describe(value: ByArm, coding: Coding, role: str) -> str:
    """Return the entries in a few words, in the order of the arms."""
    entries = sorted(_by_code(value, coding, role).items())
    return ", ".join(
        f"{say.bare(coding.labels[arm])}: {entry if isinstance(entry, str) else format(entry, 'g')}"
        for arm, entry in entries
    )


def given_propensities(value: Amounts, coding: Coding, table: Table) -> Floats:
    """Return (n, K) probabilities. One arm may be left out, and gets the rest."""
    n_arms = len(coding.labels)
    entries = _propensity_entries(value, coding)
    absent = [arm for arm in range(n_arms) if arm not in entries]
    if len(absent) > 1:
        raise InputError(
            f"propensity has nothing for the arms {listing([coding.labels[k] for k in absent])} "
            f"of {coding.name!r}. Give the probability of every arm, or of all but one."
        )
    values = np.zeros((len(table), n_arms))
    for arm, entry in entries.items():
        label = mention(coding.labels[arm]) if isinstance(value, ByArm) else None
        values[:, arm] = _probabilities(entry, table, label)
    total = values.sum(axis=1)
    if absent:
        values[:, absent[0]] = 1 - total
        wrong = total > 1 - _LEAST_PROPENSITY
        fix = f"That leaves nothing for the arm {mention(coding.labels[absent[0]])}."
    else:
        values /= total[:, None]
        wrong = np.abs(total - 1) > min(n_arms * _ROUNDING, _MOST_ROUNDING)
        fix = "They must add up to 1."
    if wrong.any():
        where = f" in {wrong.sum()} of {len(wrong)} rows" if columns_in(value) else ""
        raise InputError(
            f"The propensities of the arms of {coding.name!r} add up to {total[wrong][0]:.6g}"
            f"{where}. {fix} Each is the probability of getting that arm: correct them."
        )
    return values


def _propensity_entries(value: Amounts, coding: Coding) -> dict[int, Entry]:
    n_arms = len(coding.labels)
    if isinstance(value, ByArm):
        return _by_code(value, coding, "propensity")
    if n_arms == 2:
        return {1: value}
    if isinstance(value, str) or not abs(value - 1 / n_arms) <= _ROUNDING:
        found = f"the one column {value!r}" if isinstance(value, str) else f"{value:g}"
        raise InputError(
            f"propensity is {found}, but the treatment {coding.name!r} has {n_arms} arms. Give "
            f"each arm a number or a column, as in {_example(coding)}; or 1/{n_arms} if all were "
            "equally likely; or leave propensity out to use the arms' shares."
        )
    return dict.fromkeys(range(n_arms), 1 / n_arms)


def _probabilities(entry: Entry, table: Table, label: str | None) -> Floats:
    if isinstance(entry, str):
        values = table[entry].numbers("The propensity")
    else:
        values = np.full(len(table), entry)
    bad = ~((values >= _LEAST_PROPENSITY) & (values <= 1 - _LEAST_PROPENSITY))
    if not bad.any():
        return values
    found = f"{values[bad][0]:.15g}"
    if isinstance(entry, str):
        found = f"out of range in {bad.sum()} of {len(bad)} rows of {entry!r} (such as {found})"
    whose, event = (f" of {label}", "getting that arm") if label else ("", "being treated")
    raise InputError(
        f"The propensity{whose} is {found}. It is the probability of {event}, and must lie "
        f"between 0 and 1, at least {_LEAST_PROPENSITY:g} from both. Correct it, or leave out "
        "the patients who could not get every treatment."
    )


def costs(
    value: Amounts | None, coding: Coding, table: Table, *, needed: bool = True
) -> Floats | None:
    """Return the (n, K) costs, if any. A single cost is that of every arm but the control.

    Unless they are `needed`, a column that `table` lacks, or has as text, counts as NaN.
    """
    arms = range(len(coding.labels))
    if isinstance(value, ByArm):
        named = _by_code(value, coding, "cost")
        entries = [named.get(arm, 0.0) for arm in arms]
    else:
        entries = [0.0 if arm == CONTROL or value is None else value for arm in arms]
    if not (names := columns_in(value)):
        return for_every_patient(np.array(entries), len(table)) if any(entries) else None
    lacking = [entry for entry in names if entry not in table or table[entry].kind != "number"]
    entries = [np.nan if entry in lacking and not needed else entry for entry in entries]
    return np.column_stack([numbers(entry, table, "The cost", fill=needed) for entry in entries])


def numbers(entry: Entry, table: Table, role: str = "Column", *, fill: bool = True) -> Floats:
    """Return a column's numbers, or one number for every row. Gaps get the column's mean."""
    if not isinstance(entry, str):
        return np.full(len(table), entry)
    values = np.array(table[entry].finite_numbers(role))
    size = np.nanmax(np.abs(values), initial=0.0, keepdims=True)
    check_magnitudes([entry], size, size)
    if fill and (gaps := np.isnan(values)).any():
        if gaps.all():
            raise InputError(f"{role} {entry!r} is missing for every patient. Check it.")
        values[gaps] = values[~gaps].mean()
    return values


def budget_shares(budget: Any, coding: Coding) -> Any:
    """Turn `{label: share}` into a share for each arm by code, or with two arms into one share."""
    if not isinstance(budget, Mapping):
        if pd.api.types.is_list_like(budget):
            example = say.value({plain(coding.labels[-1]): 0.3})
            raise InputError(
                f"budget must be a finite number, not {brief(budget)}. To limit single arms, pass "
                f"a {say.name('dict')} with a share for each arm, as in {example}."
            )
        return budget
    shares = [1.0] * len(coding.labels)
    for arm, share in _by_code(ByArm(tuple(budget.items())), coding, "budget").items():
        where = say.entry("budget", plain(coding.labels[arm]))
        shares[arm] = share_of_patients(where, share)
    if max(shares) < 1:
        raise InputError(
            f"budget limits every arm of {coding.name!r}. Leave out at least one: the arm that "
            "a patient gets when the others are full."
        )
    if len(shares) > 2:
        return tuple(shares) if min(shares) < 1 else None
    if shares[CONTROL] < 1:
        reverse = say.assigned("control", say.value(plain(coding.treated)))
        raise InputError(
            f"budget limits {mention(coding.control)}, which is the control. With two arms it is "
            f"the treated arm that can be limited: pass {reverse}."
        )
    return shares[1] if budget else None


def _by_code(value: ByArm, coding: Coding, role: str) -> dict[int, Entry]:
    found: dict[int, Entry] = {}
    for label, entry in value.entries:
        arm = coding.code(label, f"{role} names")
        if arm in found:
            raise InputError(f"{role} names the arm {mention(coding.labels[arm])} twice. Keep one.")
        found[arm] = entry
    return found


def _example(coding: Coding) -> str:
    return say.value({plain(label): ... for label in coding.labels[:3]})
