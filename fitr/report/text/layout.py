"""statsmodels' Summary and tables, laid out within 80 columns and with users' text escaped."""

from __future__ import annotations

import csv
import html
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from fitr.report.typesetting import latex, pad, printable, width, wrap

WIDTH = 80
_LEAST_ROOM = 20  # in which a name is wrapped beside its numbers, and not above them
_LATEX_LINES, _LATEX_WIDTH = 32, 56  # what fits a page, and the characters in a line of it
_LATEX_NAME = 28  # characters; a column of longer names wraps
_HTML_TABLE = (
    '<table class="simpletable" '
    'style="margin-bottom: 1.5em; border-collapse: separate; border-spacing: 1em 0.1em">'
)


class SummaryTable(SimpleTable):
    """Rows of a name and its numbers under `header`; without a header, of a label and its text.

    A row with nothing but a name heads the rows below it.
    """

    def __init__(self, title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        count = len(header) or 2
        self._title = printable(title)
        self._header = list(header)
        self._rows = [[*map(printable, row), *[""] * (count - len(row))] for row in rows]
        super().__init__(self._rows, headers=self._header or None, title=self._title)

    @classmethod
    def of_facts(cls, title: str, facts: Mapping[str, str | Sequence[str]]) -> SummaryTable:
        """Return a table of labels, each with one text or several. Empty ones are left out."""
        rows = [
            (f"{label}:" * (k == 0), text)
            for label, texts in facts.items()
            for k, text in enumerate([texts] if isinstance(texts, str) else texts)
            if text
        ]
        return cls(title, (), rows)

    def as_text(self, **_: Any) -> str:
        """Return the table as text."""
        title = wrap(self._title, WIDTH)
        if not self._header:
            lines = [*(line.center(WIDTH) for line in title), "=" * WIDTH, *self._labelled()]
        else:
            header, *body = self._aligned()
            lines = [*title, header, "-" * WIDTH, *body]
        return "\n".join(line.rstrip() for line in [*lines, "=" * WIDTH])

    def as_csv(self, **_: Any) -> str:
        """Return the title, the header and the rows as CSV."""
        texts = 1 if self._header else 2  # the other columns hold numbers
        rows = [[*map(_spreadsheet_text, row[:texts]), *row[texts:]] for row in self._rows]
        header = [self._header] if self._header else []
        return _csv([[_spreadsheet_text(self._title)], *header, *rows])

    def as_html(self, **_: Any) -> str:
        """Return the table as HTML."""
        lines = [_HTML_TABLE, f"<caption>{_html(self._title)}</caption>"]
        if self._header:
            lines.append(f"<tr>{''.join(f'<th>{_html(cell)}</th>' for cell in self._header)}</tr>")
        align = "right" if self._header else "left"
        for name, *cells in self._rows:
            if not any(cells):
                span = f'colspan="{1 + len(cells)}" style="text-align: left"'
                lines.append(f"<tr><th {span}>{_html(name)}</th></tr>")
                continue
            indent = "; padding-left: 1.5em" if name.startswith(" ") else ""
            style = f"text-align: left; vertical-align: top{indent}"
            head = f'<th style="{style}">{_html(name.strip())}</th>'
            body = "".join(f'<td style="text-align: {align}">{_html(cell)}</td>' for cell in cells)
            lines.append(f"<tr>{head}{body}</tr>")
        return "\n".join([*lines, "</table>"])

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        """Return the table as LaTeX that needs no package."""
        columns = "l" + ("r" * (len(self._header) - 1) or r"p{0.72\linewidth}")
        if self._header and any(width(row[0]) > _LATEX_NAME and row[1] for row in self._rows):
            columns = r"p{0.25\linewidth}" + columns[1:]
        header = [_latex_row(self._header), r"\hline"] if self._header else []
        lines = [rf"\textbf{{{latex(self._title)}}}\par\nopagebreak\smallskip{{\small"]
        for rows in self._pages():
            lines += [rf"\begin{{tabular}}{{{columns}}}", r"\hline", *header]
            lines += [*map(_latex_row, rows), r"\hline", r"\end{tabular}\par"]
        lines.append("}")
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)

    def _pages(self) -> list[list[list[str]]]:
        """A tabular cannot break across pages, so a long one is split, never below a heading."""
        pages: list[list[list[str]]] = [[]]
        lines = 0
        for row in self._rows:
            if lines >= _LATEX_LINES and any(pages[-1][-1][1:]):
                pages.append([])
                lines = 0
            pages[-1].append(row)
            lines += 1 + max(map(width, row)) // _LATEX_WIDTH
        return pages

    def _labelled(self) -> list[str]:
        indent = max(width(label) for label, _ in self._rows) + 2
        return [
            pad(label if k == 0 else "", indent) + line
            for label, text in self._rows
            for k, line in enumerate(wrap(text, WIDTH - indent))
        ]

    def _aligned(self) -> list[str]:
        rows = [self._header, *self._rows]
        sizes = [max(*map(len, column), 7) + 2 for column in list(zip(*rows, strict=True))[1:]]
        room = WIDTH - sum(sizes)
        lines = []
        for name, *cells in rows:
            numbers = "".join(map(str.rjust, cells, sizes))
            if width(name) > room:
                indent = " " * (len(name) - len(name.lstrip()))
                beside = room >= _LEAST_ROOM and numbers.strip()
                parts = wrap(name.lstrip(), (room if beside else WIDTH) - len(indent))
                name = indent + parts.pop() if beside else ""
                lines += [indent + part for part in parts]
            if name or numbers.strip():
                lines.append(pad(name, room) + numbers)
        return lines


class RuleSummary(Summary):
    """Tables, then `extra_txt`: numbered notes and whatever the user adds."""

    def __init__(self, tables: list[SummaryTable], notes: Sequence[str]) -> None:
        super().__init__()
        self.tables = tables
        self._own_paragraphs = [printable(f"[{k}] {note}") for k, note in enumerate(notes, 1)]
        lines = ["Notes:"]
        for note in self._own_paragraphs:
            mark, text = note.split(" ", 1)
            for k, line in enumerate(wrap(text, WIDTH - len(mark) - 1)):
                lines.append(pad(mark if k == 0 else "", len(mark) + 1) + line)
        self._own_text = "\n".join(lines)
        self.extra_txt: str | None = self._own_text

    def __repr__(self) -> str:
        return self.as_text()

    def add_extra_txt(self, etext: Iterable[str]) -> None:
        """Put these lines below the notes, in place of those of an earlier call."""
        lines = [etext] if isinstance(etext, str) else etext
        self.extra_txt = "\n".join([self._own_text, "", *lines]).rstrip("\n")

    def as_text(self) -> str:
        """Return the summary as text of at most 80 columns. Added lines are not wrapped."""
        lines = map(printable, (self.extra_txt or "").splitlines())
        return "\n".join([*(table.as_text() for table in self.tables), *lines])

    def as_csv(self) -> str:
        """Return the summary as CSV, with each paragraph in one cell."""
        paragraphs = _csv([_spreadsheet_text(text)] for text in self._paragraphs())
        return "\n\n".join([*(table.as_csv() for table in self.tables), paragraphs])

    def as_html(self) -> str:
        """Return the summary as HTML."""
        paragraphs = (f"<p>{_html(text)}</p>" for text in self._paragraphs())
        return "\n".join([*(table.as_html() for table in self.tables), *paragraphs])

    def as_latex(self) -> str:
        """Return the summary as LaTeX."""
        paragraphs = (rf"\noindent {latex(text)}" for text in self._paragraphs())
        return "\n\n".join([*(table.as_latex_tabular() for table in self.tables), *paragraphs])

    def _paragraphs(self) -> list[str]:
        """Return `extra_txt`, which users may assign, with our own wrapped lines joined again."""
        before, own, after = (self.extra_txt or "").partition(self._own_text)
        lines = [*before.splitlines(), *(self._own_paragraphs if own else []), *after.splitlines()]
        return [printable(line) for line in lines if line.strip()]


def _csv(rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().removesuffix("\n")


def _spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    text = text.strip()
    return "'" + text if text.startswith(("=", "+", "-", "@")) else text


def _html(text: str) -> str:
    # Notebooks read text between dollar signs as mathematics, but not across elements.
    return html.escape(text).replace("$", "<span>$</span>")


def _latex_row(cells: Sequence[str]) -> str:
    if not any(cells[1:]):
        column = r"p{0.9\linewidth}" if width(cells[0]) > _LATEX_WIDTH else "l"
        return rf"\multicolumn{{{len(cells)}}}{{{column}}}{{{latex(cells[0])}}} \\"
    indent = r"\quad " if cells[0].startswith(" ") else ""
    return indent + " & ".join(latex(cell.strip()) for cell in cells) + r" \\"
