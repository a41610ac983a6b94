"""Faults of text columns that would otherwise become factor levels."""

import re
import unicodedata

from fitr.errors import InputError
from fitr.formula.labels import Labels, listing, meaning

_NUMBER_LIKE = re.compile(r"[<>≤≥=~$€£ ]*[+\-\u2212]?[.,]?\d[\d.,' ]*([eE][+-]?\d+)? ?%?")
_DATE_LIKE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{2,4}\b")
_MISSING_MARKS = {".", "na", "n/a", "nan", "null", "#n/a", "<na>", "-", "--", "?", ""}
_FEW_LEVELS = 10


def check_spelling(name: str, labels: Labels, *, escape: str = "", case: bool = True) -> None:
    """Refuse blank labels, and labels that differ only by padding or case."""
    seen: dict[str, object] = {}
    for level, count in zip(labels.levels, labels.counts, strict=True):
        text = " ".join(unicodedata.normalize("NFC", str(level)).split())
        if not text:
            raise InputError(
                f"Column {name!r} has the blank label {level!r} in {count} rows. Mark blanks as "
                f"missing: data[{name!r}].str.strip().replace('', None).{escape}"
            )
        other = seen.setdefault(text.casefold() if case else text, level)
        if other is not level:
            raise InputError(
                f"Column {name!r} has the labels {other!r} and {level!r}, which differ only by "
                f"padding, case or type. Spell them one way: data[{name!r}].str.strip()"
                f"{'.str.lower()' if case else ''}.{escape}"
            )


def check_not_dates(name: str, labels: Labels, quoted: str) -> None:
    """Refuse dates that were read as text."""
    dates = [level for level in labels.levels if _DATE_LIKE.match(str(level))]
    if len(dates) > max(_FEW_LEVELS, len(labels.levels) / 2):
        raise InputError(
            f"Column {name!r} holds dates as text, such as {listing(dates, 1)}. Turn it into a "
            "number, such as the days since enrolment: (pd.to_datetime(dates) - start).dt.days. "
            f"If it is a factor, write C({quoted})."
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
            "Read the file with the right na_values= and decimal=, or mend such values and use "
            f"pd.to_numeric. If it is a factor, write C({quoted}); if an identifier, leave it out."
        )


def check_not_identifier(name: str, labels: Labels, quoted: str) -> None:
    """Refuse a factor with about as many levels as there are patients."""
    if _is_identifier(labels):
        raise InputError(
            f"Column {name!r} has {len(labels.levels)} different labels in {len(labels.codes)} "
            "rows, so it looks like an identifier or free text. Leave it out of the covariates "
            f"(clusters go in groups=). If it is a factor, write C({quoted})."
        )


def text_warnings(name: str, labels: Labels, quoted: str) -> list[str]:
    """Point out text that was taken as levels, but could be missing values or counts."""
    marks = [level for level in labels.levels if level in ("NA", "nan", "NaN", "<NA>", ".")]
    if marks:
        return [
            f"Column {name!r} has the text {marks[0]!r}, which was used as a level. If it means "
            f"missing, replace it with None; if it is a level, write C({quoted})."
        ]
    digits = all(isinstance(level, str) and level.strip().isdigit() for level in labels.levels)
    if not digits or len(labels.levels) <= _FEW_LEVELS:
        return []
    return [
        f"Column {name!r} holds whole numbers as text, and was used as a factor of "
        f"{len(labels.levels)} levels. If it is a quantity, convert it with pd.to_numeric; "
        f"if it is a factor, write C({quoted})."
    ]


def _is_identifier(labels: Labels) -> bool:
    levels, rows = len(labels.levels), len(labels.codes)
    return levels > max(_FEW_LEVELS, rows / 2) or levels > max(100, rows / 5)
