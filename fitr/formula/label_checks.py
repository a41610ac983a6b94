"""Faults of text columns that would otherwise become factor levels, or fail a comparison."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from fitr.formula.labels import Label, Labels, in_rows, listing, meaning, plain
from fitr.formula.source import SourceColumn
from fitr.messages import InputError, say

_NUMBER_LIKE = re.compile(r"[<>≤≥=~$€£ ]*[+\-\u2212]?[.,]?\d[\d.,' ]*([eE][+-]?\d+)? ?%?")
_DATE_LIKE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{2,4}\b")
_MISSING_MARKS = {".", "na", "n/a", "nan", "null", "#n/a", "<na>", "-", "--", "?", ""}
_NO_RESULT = re.compile(r"n/?[dekr]$|not? |unk|miss|refus|don.?t|dk$|b[lq]+$|x$", re.IGNORECASE)
_INVISIBLE = re.compile(r"[\x00\xad\u200b\u2060\ufeff]|\x1b\[[\d;]*m")
_MARKUP = re.compile(r"""</?[a-zA-Z][^<>]*>|&#?\w+;|^["'`*]+|["'`*.,;]+$""")
_NO = {"Y": "N", "y": "n", "Yes": "No", "yes": "no", "YES": "NO", "X": "none", "x": "none"}
_FEW_LEVELS = _AMPLE_LEVEL = 10
_PLACE = re.compile(r"id$|site|cent(er|re)|clinic|hosp|school|region|code|year", re.IGNORECASE)


def check_spelling(name: str, labels: Labels, *, escape: str = "", case: bool = True) -> None:
    """Refuse blank labels, and labels that differ only by padding or case."""
    seen: dict[str, object] = {}
    for level, count in zip(labels.levels, labels.counts, strict=True):
        text = _tidied(level)
        if not text:
            others = [other for other in labels.levels if _tidied(other)]
            fix = say.label_blanks(name, str(label_for_no(others)))
            fix = f"If a blank means no or none, give it a label: {fix}."
            if len(others) != 1:  # or else no patient who is left would differ
                fix = f"Mark unknown values as missing: {say.blanks_to_missing(name)}. {fix}"
            raise InputError(
                f"Column {name!r} has the blank label {level!r} in {count} rows. {fix}{escape}"
            )
        other = seen.setdefault(text.casefold() if case else text, level)
        if other is not level:
            raise InputError(
                f"Column {name!r} has the labels {other!r} and {level!r}, which differ only by "
                f"padding, case or type. Spell them one way: {say.tidy_labels(name, lower=case)}."
                + escape
            )


def label_for_no(levels: Sequence[object]) -> Label:
    """Return a value for the blanks of a column that records only what did happen."""
    if not any(isinstance(level, str) for level in levels):
        return 1 if 0 in levels else 0
    return next((_NO[level] for level in map(str, levels) if level in _NO), "none")


def flag_warnings(name: str, labels: Labels, dropped: int) -> list[str]:
    """Point out a flag that is "Y" or blank, so that only the patients who have it are left."""
    is_flag = len(labels.levels) == 1 and (labels.levels[0] in _NO or labels.levels[0] == 1)
    if not is_flag or dropped < max(5, len(labels.codes) / 10):
        return []
    return [
        f"Column {name!r} is missing in {dropped} rows, which were left out, and is "
        f"{listing(labels.levels)} in all the others. If a blank means no, fill it in: "
        f"{say.fill_blanks(name, label_for_no(labels.levels))}. If not, leave the column out."
    ]


def stray_label_warnings(name: str, labels: Labels, rows: Any, quoted: str) -> list[str]:
    """Point out another level in markup or quotes, and a reference level of one patient."""
    counts, texts = labels.counts, [str(level) for level in labels.levels]
    sizes = dict(zip(texts, counts, strict=True))
    for place, text in enumerate(texts):
        bare = _MARKUP.sub("", text).strip()
        if sizes.get(bare, 0) > counts[place]:
            doubt = f"which may be {bare!r}. If so, write {say.relabel(name, text, bare)}"
        elif not place and counts[0] == 1 and len(counts) > 2 and counts[1:].min() >= _AMPLE_LEVEL:
            doubt = (
                "which is the reference level, so the factor's coefficients cannot be tested. "
                "Correct it, or merge it with another level"
            )
        else:
            continue
        return [
            f"Column {name!r} has the label {text!r} {in_rows(rows[labels.codes == place])}, "
            f"{doubt}. If it is meant as it is, write {say.factor(quoted)}."
        ]
    return []


def check_comparison(
    name: str, labels: Labels, members: Sequence[object], quoted: str
) -> list[str]:
    """Check a column that is compared with `members`, as a covariate is. Return any warnings."""
    declared = say.factor_as_spelled(quoted)
    escape = f" If the labels are meant as they are, compare {declared}."
    check_spelling(name, labels, case=False, escape=escape)
    wanted = {_tidied(member).casefold(): member for member in members}
    others = [level for level in labels.levels if plain(level) not in members]
    for level in others:
        if (member := wanted.get(_tidied(level).casefold())) is not None:
            raise InputError(
                f"Column {name!r} has the labels {member!r} and {level!r}, which differ only by "
                f"padding, case or type. Spell them one way: {say.tidy_labels(name, lower=True)}."
                + escape
            )
    suspects = missing_marks(labels) or _stray_words(labels)
    if suspects := [suspect for suspect in suspects if suspect in others]:
        return [
            f"Column {name!r} has the text {listing(suspects)}, which was counted as different "
            f"from {listing(members)}. If it means missing, replace it with {say.name('None')}; "
            f"if it is a level, compare {declared}."
        ]
    return []


def missing_marks(labels: Labels) -> list[str]:
    """Return the levels that files use for a missing value."""
    texts = [level for level in labels.levels if isinstance(level, str)]
    real = {"Na", *(("-", "--") if any("+" in text for text in texts) else ())}
    return [
        text for text in texts if text.strip().casefold() in _MISSING_MARKS and text not in real
    ]


def check_not_dates(name: str, labels: Labels, quoted: str) -> None:
    """Refuse dates that were read as text."""
    dates = [level for level in labels.levels if _DATE_LIKE.match(str(level))]
    if len(dates) > max(_FEW_LEVELS, len(labels.levels) / 2):
        raise InputError(
            f"Column {name!r} holds dates as text, such as {listing(dates, 1)}. Turn it into a "
            f"number, such as the days since enrolment: {say.text_to_days(name, str(dates[0]))}. "
            f"If it is a factor, write {say.factor(quoted)}."
        )


def check_not_numbers(name: str, labels: Labels, quoted: str) -> None:
    """Refuse a measurement that was read as text. Codes such as "001" or "3+" pass."""
    texts = [str(level).strip() for level in labels.levels]
    numeric = [text for text in texts if _NUMBER_LIKE.fullmatch(text)]
    marks = [text for text in texts if text == "None" or text.casefold() in _MISSING_MARKS]
    if not numeric or not any(isinstance(level, str) for level in labels.levels):
        return
    odd = [text for text in texts if isinstance(meaning(text), str)]
    if len(numeric) > _FEW_LEVELS:
        whole = all(text.isdigit() for text in texts)
        suspect = 2 * len(numeric) > len(texts) and not (whole and not _is_identifier(labels))
    else:
        commas = any("," in text for text in numeric)
        suspect = len(numeric) + len(marks) == len(texts) and (commas or any(marks))
    if suspect:
        raise InputError(
            f"Column {name!r} looks like numbers read as text, with values such as "
            f"{listing(odd or texts, 4)}, and would become a factor of {len(texts)} levels. "
            f"Read the file with the right {say.name('na_values= and decimal=')}, or mend such "
            f"values and use {say.to_numbers(name)}. If it is a factor, write "
            f"{say.factor(quoted)}; if an identifier, leave it out."
        )


def check_not_identifier(name: str, labels: Labels, quoted: str) -> None:
    """Refuse a factor with about as many levels as there are patients."""
    if _is_identifier(labels):
        raise InputError(
            f"Column {name!r} has {len(labels.levels)} different labels in {len(labels.codes)} "
            "rows, so it looks like an identifier or free text. Leave it out of the covariates "
            f"(clusters go in {say.argument('groups')}). If it is a factor, write "
            f"{say.factor(quoted)}."
        )


def level_warnings(name: str, column: SourceColumn, labels: Labels, quoted: str) -> list[str]:
    """Point out levels that could be missing values, and a factor that could be a quantity."""
    # R's addNA() makes the level "<NA>" on purpose.
    marks = [mark for mark in missing_marks(labels) if mark != "<NA>" or column.kind == "text"]
    if marks:
        return [
            f"Column {name!r} has the text {marks[0]!r}, which was used as a level. If it means "
            f"missing, replace it with {say.name('None')}; if it is a level, write "
            f"{say.factor(quoted)}."
        ]
    if words := _stray_words(labels):
        found, fix = f"numbers and the text {listing(words)}", "mend that text, or make it missing,"
        fix += f" and use {say.to_numbers(name)}"
    elif _is_quantity(name, column, labels):
        found = "whole numbers as text" if column.kind == "text" else "numbers as categories"
        fix = f"convert it with {say.to_numbers(name)}"
    else:
        return []
    if column.is_graded:
        fix += f" (or read a Stata or SPSS file {say.name('with convert_categoricals=False')})"
    return [
        f"Column {name!r} holds {found}, and was used as a factor of {len(labels.levels)} levels. "
        f"If it is a quantity, {fix}; if it is a factor, write {say.factor(quoted)}."
    ]


def _stray_words(labels: Labels) -> list[str]:
    """Return the few words in a column of numbers. "3+" and "2b" are grades, and not words."""
    texts = [str(level).strip() for level in labels.levels if not isinstance(meaning(level), bool)]
    numbers = sum(not isinstance(meaning(text), str) for text in texts)
    words = [text for text in texts if not any(map(str.isdigit, text))]
    if numbers <= max(len(words), len(texts) / 2):
        return []
    return words if numbers > 3 else [word for word in words if _NO_RESULT.match(word)]


def _is_quantity(name: str, column: SourceColumn, labels: Labels) -> bool:
    """Tell whether many numbers as levels are a measurement. Someone chose to make a category."""
    numbers = [meaning(str(level).strip()) for level in labels.levels]
    if len(numbers) <= _FEW_LEVELS or any(isinstance(number, str) for number in numbers):
        return False
    if column.kind == "text" or column.is_graded or not all(float(x).is_integer() for x in numbers):
        return True
    return min(map(float, numbers)) > 1 and not _PLACE.search(name)  # codes count from 0 or 1


def _tidied(level: object) -> str:
    return " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFKC", str(level))).split())


def _is_identifier(labels: Labels) -> bool:
    levels, rows = len(labels.levels), len(labels.codes)
    return levels > max(_FEW_LEVELS, rows / 2) or levels > max(100, rows / 5)
