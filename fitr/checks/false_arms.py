"""Labels of a treatment column that are not arms: doses, codes for missing and misspellings.

Two labels are always taken at their word. These checks are for a third.
"""

import math
import re
from itertools import permutations

import numpy as np

from fitr.checks.missing_codes import CODES
from fitr.formula.label_checks import missing_marks
from fitr.formula.labels import Labels, listing, meaning, mention
from fitr.frames import Column
from fitr.messages import InputError, say

MOST_ARMS = 20
_MOST_DOSES = 10  # that a trial plausibly randomizes
_RARE = 4  # a label is rare beside one that has this many times its rows
_NO_ARM = re.compile(
    r"unk(nown)?|missing|screen(ing)? fail(ure|ed)?"
    r"|not (known|recorded|available|applicable|assigned|allocated|randomi[sz]ed)",
    re.IGNORECASE,
)
# Signs, and the point in a number, tell arms apart: "A+" and "A-", "1.5" and "15".
_SEPARATOR = re.compile(r"(?<=[^\W_])[-_./](?=[^\W\d_])|(?<=[^\W\d_])[-_./](?=\d)|\.$")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+|[^\w\s]")


def check_arms(column: Column, labels: Labels) -> None:
    """Refuse three or more labels unless each can be an arm."""
    name, levels = column.name, labels.levels
    if len(levels) > MOST_ARMS and not _are_numbers(labels):
        raise InputError(
            f"The treatment {name!r} has {len(levels)} levels ({listing(levels)}), but a rule "
            f"chooses among at most {MOST_ARMS} arms. Merge or subset the arms. If it is a dose, "
            "group it into a few bands."
        )
    if len(levels) <= MOST_ARMS and (marks := _missing_labels(labels)):
        kind = "text" if isinstance(marks[0], str) else "value"
        raise InputError(
            f"The treatment {name!r} has the {kind} {mention(marks[0])} among its labels "
            f"({listing(levels)}). If it means missing, replace it with {say.name('None')}; if it "
            "is an arm, rename it."
        )
    if len(levels) > MOST_ARMS or (column.kind == "number" and _is_measured(labels)):
        escape = (
            f" If each value is an arm of the trial, make the column {say.name('categorical')}."
        )
        raise InputError(
            f"The treatment {name!r} has {len(levels)} levels ({listing(levels)}), and looks like "
            f"a dose or a measurement. A rule chooses among at most {MOST_ARMS} separate arms: "
            f"group it into a few bands, as in {say.bands(name)}."
            + escape
            * (len(levels) <= MOST_ARMS)
        )
    counts = dict(zip(levels, labels.counts.tolist(), strict=True))
    for right, wrong in permutations(levels, 2):
        usual = np.median([count for label, count in counts.items() if label is not wrong])
        rare = _RARE * counts[wrong] <= min(counts[right], float(usual))
        if counts[wrong] <= counts[right] and _is_misspelling(wrong, right, rare):
            raise InputError(
                f"The treatment {name!r} has the label {mention(wrong)} in {counts[wrong]} rows, "
                f"which looks like a misspelling of {mention(right)} ({counts[right]} rows). Spell "
                f"them one way: {say.relabel(name, wrong, right)}. If they are two arms, "
                "give them names that differ more."
            )


def dose_notes(column: Column, labels: tuple[object, ...]) -> list[str]:
    """Say that the order of numeric arms goes unused, unless they are plainly just codes."""
    if len(labels) == 2 or column.kind != "number":
        return []
    if len(labels) <= _MOST_DOSES and _are_codes(sorted(float(meaning(label)) for label in labels)):
        return []
    return [
        f"The {len(labels)} values of {column.name!r} are taken as separate arms: their order and "
        "spacing are not used."
    ]


def _are_numbers(labels: Labels) -> bool:
    return not any(isinstance(meaning(level), str) for level in labels.levels)


def _are_codes(numbers: list[float]) -> bool:
    """Tell whether sorted numbers just count the arms."""
    return numbers == [-1, 1] or (numbers[0] in (-1, 0, 1) and bool((np.diff(numbers) == 1).all()))


def _is_measured(labels: Labels) -> bool:
    """A design has a few levels of like size. A measurement has many, or thins out at its ends."""
    counts, coded = np.sort(labels.counts), _are_codes([float(level) for level in labels.levels])
    # The largest may be a control that many arms share, and one small arm gets its own message.
    least, next_least, usual = counts[0], counts[1], counts[-2]
    gap = math.sqrt(usual) - math.sqrt(least)  # the root of a count has a spread of 1/2
    if len(counts) > _MOST_DOSES and (not coded or (gap > 3.5 and usual > 2 * least)):
        return True
    thin = gap > 2.75 and _RARE * least < usual and 2 * next_least < usual
    return len(counts) > (5 if coded else 3) and bool(thin or np.median(counts) < 4)


def _missing_labels(labels: Labels) -> list[object]:
    words = [text for text in labels.levels if isinstance(text, str) and _NO_ARM.fullmatch(text)]
    if marks := [*missing_marks(labels), *words]:
        return list(marks)
    spelled = [(level, meaning(level)) for level in labels.levels]
    numbers = {float(value): label for label, value in spelled if not isinstance(value, str)}
    rest = sorted(number for number in numbers if number not in CODES)
    codes = sorted(CODES.intersection(numbers), key=abs, reverse=True)
    if len(numbers) < len(spelled):  # among words
        return [] if rest else [numbers[code] for code in codes]
    if not rest:
        return []
    counts = dict(zip(labels.levels, labels.counts.tolist(), strict=True))

    def stands_apart(code: float) -> bool:
        if code == -1 and rest[0] == 0:  # -1, 0 and 1 are also the codes of three arms
            return rest != [0, 1] or _RARE * counts[numbers[code]] <= np.median(labels.counts)
        if code < 0:
            return rest[0] >= 0 or code < 3 * rest[0]
        return code > 3 * rest[-1] or (code > rest[-1] + 1 and len(rest) > 1 and _are_codes(rest))

    return [numbers[code] for code in codes if stands_apart(code)]


def _is_misspelling(wrong: object, right: object, rare: bool) -> bool:
    values = meaning(str(wrong).strip()), meaning(str(right).strip())
    if not isinstance(values[0], str) and not isinstance(values[1], str):
        return math.isclose(values[0], values[1], rel_tol=1e-6)
    if not isinstance(wrong, str) or not isinstance(right, str):
        return False
    if _squeezed(wrong) == _squeezed(right):
        return True
    ours, theirs = ([word.casefold() for word in _WORD.findall(label)] for label in (wrong, right))
    if len(ours) != len(theirs):
        return False
    differing = [pair for pair in zip(ours, theirs, strict=True) if pair[0] != pair[1]]
    return len(differing) == 1 and _is_typo(*differing[0], rare)


def _squeezed(text: str) -> str:
    return _SEPARATOR.sub("", "".join(text.split())).casefold()


def _is_typo(wrong: str, right: str, rare: bool) -> bool:
    """Tell whether one slip of the hand makes `wrong` of `right`.

    Real arms also differ by a letter: "mail" and "email", "druga" and "drugb". So a common label
    counts only if a letter inside a long word was lost, added or swapped.
    """
    if len(right) < 4 or not (wrong.isalpha() and right.isalpha()):
        return False
    shorter = min(len(wrong), len(right))
    start = next((k for k in range(shorter) if wrong[k] != right[k]), shorter)
    ours, theirs = wrong[start:], right[start:]
    slipped = ours[1:] == theirs or ours == theirs[1:]
    swapped = ours[:2] == theirs[:2][::-1] and ours[2:] == theirs[2:]
    if (slipped or swapped) and shorter >= 5 and 0 < start < shorter - swapped * 2:
        return True
    return rare and (slipped or swapped or ours[1:] == theirs[1:])
