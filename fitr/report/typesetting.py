"""Numbers and users' text, made fit for a terminal or for LaTeX."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break, a bare bracket would open its optional argument
    "]": "{]}",
    "*": "{*}",
}
_BREAK = re.compile(r"(?<! [=*<+-]) (?![=*<] )")  # a space, unless it sets off an operator


def number(value: float) -> str:
    """Format to four decimals where that shows the value, within ten characters."""
    if value == 0:
        return "0"
    if not math.isfinite(value):
        return "n/a"
    if not 1e-3 <= abs(value) < 1e7:
        return f"{value:.2e}"
    return f"{value:.{4 if abs(value) < 100 else 1}f}"


@dataclass(frozen=True)
class Places:
    """Writes numbers to the same decimal place, so that a reader can subtract them."""

    decimals: int | None  # None: each number as suits it

    @classmethod
    def for_errors(cls, errors: Iterable[float]) -> Places:
        """Keep three digits of the largest standard error."""
        largest = max((error for error in errors if 0 < error < math.inf), default=0)
        return cls(max(2 - math.floor(math.log10(largest)), 0) if largest else None)

    def __call__(self, value: float) -> str:
        if self.decimals is None or not math.isfinite(value):
            return number(value)
        text = f"{round(value, self.decimals) + 0.0:.{self.decimals}f}"
        return text if len(text) <= 10 else number(value)


def percent(share: float) -> str:
    """Format a share, never rounding it to none or all."""
    if not math.isfinite(share):
        return "n/a"
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:.1%}"


def patients(count: int) -> str:
    """Return "1 patient" or "20 patients"."""
    return f"{count} patient{'s' * int(count != 1)}"


def printable(text: str) -> str:
    """Spell out control characters, which would break a line or drive the terminal."""
    if text.isprintable():
        return text
    return "".join(
        repr(char)[1:-1] if unicodedata.category(char) in ("Cc", "Zl", "Zp") else char
        for char in text
    )


def latex(text: str) -> str:
    """Escape every character that means something to LaTeX."""
    return "".join(_LATEX.get(char, char) for char in text)


def width(text: str) -> int:
    """Count terminal columns: East Asian characters take two, and accents none."""
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )


def pad(text: str, columns: int) -> str:
    """Fill with spaces on the right."""
    return text + " " * (columns - width(text))


def wrap(text: str, columns: int) -> list[str]:
    """Break at spaces, and within a word only if it is longer than a line."""
    lines = [""]
    for word in _BREAK.split(text):
        joined = f"{lines[-1]} {word}" if lines[-1] else word
        if width(joined) <= columns:
            lines[-1] = joined
            continue
        if lines[-1]:
            lines.append("")
        for char in word:
            if width(lines[-1] + char) > columns:
                lines.append("")
            lines[-1] += char
    return lines
