"""What a sequence of decisions can get wrong that a single one cannot."""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations

import numpy as np

from fitr.arrays import Bools, Floats, Ints
from fitr.data.request import Request
from fitr.data.study import Study
from fitr.data.survival import is_survival
from fitr.formula.labels import listing, mention
from fitr.frames import Column
from fitr.messages import InputError, say

_BY_DESIGN = 5  # so many patients who all lack a value do not lack it by chance
_MANY_UNTREATED = 0.1
_SURELY_SEEN = 12  # patients expected in an arm, of whom chance leaves none once in 160,000


def check_named(unnamed: Collection[str]) -> None:
    """Refuse covariates that a formula takes in without naming them."""
    if unnamed:
        raise InputError(
            "'.' would take in columns that were recorded after the decision. Name the covariates."
        )


def check_order(requests: Sequence[Request]) -> None:
    """Refuse censored outcomes, and a treatment that is used before it is given."""
    for outcome in filter(is_survival, requests[0].outcomes):
        raise InputError(
            f"{say.name('fit_stages')} takes no censored outcome, such as {outcome.name}: a "
            "patient who dies or leaves between stages never reaches the next. Use an outcome "
            f"that is known for everyone, or {say.name('fitr.fit')} for one decision."
        )
    for (place, request), (later, other) in combinations(enumerate(requests), 2):
        if any(other.treatment in formula.columns for formula in request.formulas):
            raise InputError(
                f"Stage {place + 1} uses {other.treatment!r}, the treatment of stage {later + 1}, "
                "as a covariate. Remove it, since it is not known yet, or list the stages in the "
                "order in which they happen."
            )


def timing_warnings(requests: Sequence[Request], eligible: Sequence[str | None]) -> Iterator[str]:
    """Point out a later stage's eligibility among the covariates. It may be a baseline fact."""
    for place, later in combinations(range(len(requests)), 2):
        if any(eligible[later] in formula.columns for formula in requests[place].formulas):
            yield (
                f"Stage {place + 1} uses {eligible[later]!r}, which says who faces stage "
                f"{later + 1}, as a covariate. Unless it is known before the treatment "
                f"{requests[place].treatment!r} is given, remove it: the values would be wrong."
            )


def eligibility(column: Column) -> Floats:
    """Return 1 for each patient who faces the decision, 0 for the others, and NaN if unknown."""
    if any(level not in (0, 1) for level in column.labels().levels):
        raise InputError(
            f"eligible must be {say.value(True)} or 1 for those who face the decision, and "
            f"{say.value(False)} or 0 for the others, but {column.name!r} holds "
            f"{listing(column.labels().levels)}. Make such a column, as in "
            f"{say.column(column.name)} == ..., with the value of those who face it."
        )
    return column.numbers()


def check_everyone_faces(treatment: str, untreated: Bools, place: int) -> None:
    """Refuse to drop many for lack of a later treatment, which would select on the response."""
    if place and untreated.sum() >= max(_MANY_UNTREATED * len(untreated), _BY_DESIGN):
        raise InputError(
            f"The treatment {treatment!r} is missing for {untreated.sum()} of {len(untreated)} "
            "patients. If they did not face this decision, name those who did in "
            f"{say.argument('eligible')}. If they did, and their treatment is unknown, leave them "
            "out of the data."
        )


def check_shared_treatments(requests: Sequence[Request], facing: Sequence[Bools]) -> None:
    """Stages may share a column only as branches, which no patient faces both of."""
    for first, second in combinations(range(len(requests)), 2):
        name, both = requests[first].treatment, (facing[first] & facing[second]).sum()
        if name == requests[second].treatment and both:
            raise InputError(
                f"Stages {first + 1} and {second + 1} both have the treatment {name!r}, and "
                f"{both} patients face both. Give each decision its own column."
            )


def check_outcome_of_all(name: str, gap: Bools, facing: Bools, place: int) -> None:
    """Refuse an outcome that only those who face a decision have."""
    if (~facing).sum() >= _BY_DESIGN and gap[~facing].all() and not gap.all():
        raise InputError(
            f"The outcome's column {name!r} is missing for all {(~facing).sum()} patients who do "
            f"not face stage {place + 1}, but a sequence is judged on everyone. Give them their "
            "last measurement, or use an outcome that all patients have."
        )


def check_recorded(name: str, gap: Bools, facing: Sequence[Bools]) -> None:
    """Refuse to drop those who lack a column only because they skipped an earlier stage."""
    *earlier, now = facing
    for place, before in enumerate(earlier):
        skipped = now & ~before
        if skipped.sum() >= _BY_DESIGN and gap[skipped].all() and not gap[now].all():
            raise InputError(
                f"Stage {len(facing)} needs {name!r}, which is missing for all {skipped.sum()} of "
                f"its patients who did not face stage {place + 1}. Fill it in for them, as with "
                f"{say.fill_treatment(name)} for a treatment, or leave them out of this stage with "
                f"{say.argument('eligible')}."
            )


def check_choices(studies: Sequence[Study], rows: Sequence[Ints]) -> None:
    """Refuse an arm that was not on offer after some earlier arm, since a rule could pick it."""
    for first, second in combinations(range(len(studies)), 2):
        before, after = studies[first], studies[second]
        _, early, late = np.intersect1d(rows[first], rows[second], True, return_indices=True)
        for code, label in enumerate(before.coding.labels):
            those = after.sample.take(late[before.sample.arm[early] == code])
            expected = those.propensity.sum(axis=0)
            if those.groups is not None and len(those):
                expected *= len(np.unique(those.groups)) / len(those)
            seen = np.bincount(those.arm, minlength=those.n_arms) > 0
            for arm in np.flatnonzero(~seen & (expected >= _SURELY_SEEN)):
                raise InputError(
                    f"Stage {second + 1}: none of its {len(those)} patients with "
                    f"{before.coding.name} = {mention(label)} had {after.coding.name} = "
                    f"{mention(after.coding.labels[arm])}, so the data cannot tell what it would "
                    "do for them. If the choices depend on the earlier treatment, write one "
                    f"{say.name('Stage')} for each set of choices, and name its patients in "
                    f"{say.argument('eligible')}."
                )
