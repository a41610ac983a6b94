"""The text of a formula, taken apart into terms. Nothing is evaluated here.

formulaic does the algebra of terms. It sees a placeholder for each column, since Python's syntax
cannot hold every name: `log(a.b)`, `C(class)`. It sees one for each quoted label too, since it
counts the brackets inside quotes.
"""

import ast
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from fitr.formula.encoder import MAX_ORDER
from fitr.formula.source import Source
from fitr.messages import InputError

_NAME_CHARACTER = r"""[^\s`'"()\[\]{}+\-*/:~^|&<>=!,%]"""
_TOKEN = re.compile(
    rf"""`(?P<quoted>[^`]*)`
    | Q\(\s*(?P<q>'[^']*'|"[^"]*")\s*\)
    | (?P<label>'(?:[^'\\]|\\.)*' | "(?:[^"\\]|\\.)*" | '[^']*' | "[^"]*")
    | (?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?!{_NAME_CHARACTER})
    | (?P<word>{_NAME_CHARACTER}+)(?P<call>\s*\(|\s*=(?!=))?
    | (?P<power>(?:\*\*|\^)\s*(?P<exponent>\d{{0,9}}))
    | [=!<>]= | << | >> | // | %in% | \S""",
    re.VERBOSE,
)
_PLACEHOLDER = re.compile(r"_fitr(\d+)_")
_ANY_PLACEHOLDER = re.compile(r"""_fitr(\d+)_|['"]_label([0-9a-f]*)_['"]""")
_ESCAPE = re.compile(r"""\\([\\'"nrt]|x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U000[0-9a-fA-F]{5})""")
_CONSTANTS = {"TRUE": "True", "FALSE": "False", "True": "True", "False": "False", "None": "None"}
_SYNTAX_WORD = re.compile(r"in|not|and|or|Treatment|Sum|Poly|Helmert|Diff|contr\.\w+")
_MAX_TERMS = 100_000


@dataclass(frozen=True)
class Atom:
    """A column, or a call such as `log(x)`: what terms are products of."""

    name: str
    node: ast.expr  # its Name nodes hold the columns' real names
    columns: tuple[str, ...]


Term = tuple[Atom, ...]


@dataclass(frozen=True)
class Formula:
    response: Atom | None
    terms: tuple[Term, ...]  # without the intercept
    unnamed: frozenset[str] = frozenset()  # columns that came in by way of "."

    @property
    def columns(self) -> list[str]:
        """The columns that the right side uses."""
        return list(dict.fromkeys(c for term in self.terms for atom in term for c in atom.columns))


def column_atom(name: str) -> Atom:
    return Atom(name, ast.Name(name), (name,))


def quote(name: str) -> str:
    """Return a column's name as it is written in a formula."""
    return name if re.fullmatch(rf"(?!\d){_NAME_CHARACTER}+", name) else f"`{name}`"


def as_written(name: str, known: Iterable[str]) -> str:
    """Return the term among `known` that differs from `name` only in spacing or quotes, if any."""

    def tokens(text: str) -> list[str]:
        found = (token["label"] or "".join(token[0].split()) for token in _TOKEN.finditer(text))
        return [token.replace('"', "'") for token in found]

    known = list(known)
    alike = (other for other in known if "(" in other and tokens(other) == tokens(name))
    return name if name in known else next(alike, name)


def parse(text: object, table: Source) -> Formula:
    """Parse `response ~ terms` or `~ terms` over the columns of `table`."""
    if not isinstance(text, str):
        raise InputError(
            f"The formula must be a string such as 'y ~ age + sex', not {type(text).__name__}."
        )
    masker = _Masker(text, table)
    left, right = masker.mask()
    names = list(masker.places)
    try:
        responses = _terms(f"0 + {left}") if left.strip() else ()
        terms = _terms(right)
        atoms = {atom: _atom(atom, names) for term in (*responses, *terms) for atom in term}
    except (ValueError, SyntaxError, RecursionError, MemoryError) as error:
        reason = _unmask(getattr(error, "msg", str(error)).partition("\n")[0], names)
        raise InputError(f"The formula {text!r} cannot be read: {reason}") from None
    if ("1",) not in terms:
        raise InputError(
            f"The formula {text!r} removes the intercept, but every rule and model here has "
            "one. Leave out the '- 1' or '0 +'."
        )
    if left.strip() and [len(term) for term in responses] != [1]:
        raise InputError(
            f"The left side of {text!r} must be one outcome. Name other outcomes in secondary=, "
            "and put arithmetic inside I(), as in I(after - before)."
        )
    if max(map(len, terms)) > MAX_ORDER:
        raise InputError(f"{text!r} has an interaction of over {MAX_ORDER} variables. Use fewer.")
    return Formula(
        atoms[responses[0][0]] if responses else None,
        tuple(tuple(atoms[atom] for atom in term) for term in terms if term != ("1",)),
        frozenset(names) - masker.named,
    )


class _Masker:
    """Replaces each column of a formula by a placeholder, and "." by the other columns."""

    def __init__(self, text: str, table: Source) -> None:
        self.text, self.table = text, table
        self.places: dict[str, int] = {}
        self.named: set[str] = set()
        self.response_columns: set[str] = set()
        self.sides: list[list[str]] = [[]]
        self.open: list[tuple[bool, int]] = []  # (is it a call, where it starts) for each bracket
        self.operand_start = 0
        self.crossings: Counter[int] = Counter()  # the '*' since the last '+', by bracket depth

    def mask(self) -> tuple[str, str]:
        for token in _TOKEN.finditer(self.text):
            if token[0] == "~" and not self.open:
                self.response_columns = set(self.named)
                self.sides.append([])
                continue
            piece = self._replace(token)
            self._track_brackets(piece)
            self.sides[-1].append(piece)
        if len(self.sides) != 2:
            raise InputError(
                f"The formula {self.text!r} must have one '~' outside any brackets, as in "
                "'outcome ~ age + sex'."
            )
        return " ".join(self.sides[0]), " ".join(self.sides[1])

    @property
    def _in_call(self) -> bool:
        return any(call for call, _ in self.open)

    def _track_brackets(self, piece: str) -> None:
        self.operand_start = len(self.sides[-1])
        if piece[-1] in "([{":
            self.open.append((piece != "(", self.operand_start))
        elif piece in (")", "]", "}") and self.open:
            self.operand_start = self.open.pop()[1]

    def _replace(self, token: re.Match[str]) -> str:
        word = token["word"]
        if token["quoted"] is not None or token["q"]:
            return self._column(token["q"][1:-1] if token["q"] else token["quoted"])
        if token["label"]:
            label = _ESCAPE.sub(lambda escape: ast.literal_eval(f"'{escape[0]}'"), token[0][1:-1])
            return f"'_label{label.encode(errors='surrogatepass').hex()}_'"
        if token["power"] and not self._in_call:
            self._check_power(int(token["exponent"] or 1))
        if token[0] == "+":
            self.crossings[len(self.open)] = 0
        if token[0] == "*" and not self._in_call:
            self.crossings[len(self.open)] += 1
            self._check_count(2 ** self.crossings[len(self.open)])
        if word is None:
            return token[0]
        if token["call"]:
            owner, _, method = word.rpartition(".")
            if owner in self.table and owner not in ("np", "numpy", "contr"):
                word = f"{self._column(owner)}.{method}"
            return word + token["call"].strip()
        if word == "." and len(self.sides) == 2 and not self._in_call:
            others = [name for name in self.table.names if name not in self.response_columns]
            return f"({' + '.join(self._placeholders(others)) or '1'})"
        if word not in self.table and (word in _CONSTANTS or _SYNTAX_WORD.fullmatch(word)):
            return _CONSTANTS.get(word, word)
        return self._column(word)

    def _column(self, name: str) -> str:
        if name not in self.table:
            for full in self.table.names:
                if quote(full) != full and name in full and full in self.text.replace("`", "\0"):
                    raise InputError(f"Put the column name {full!r} in backticks: `{full}`.")
        self.named.add(self.table.require(name, "named in the formula"))
        return self._placeholders([name])[0]

    def _placeholders(self, names: Iterable[str]) -> list[str]:
        return [f"_fitr{self.places.setdefault(name, len(self.places))}_" for name in names]

    def _check_power(self, exponent: int) -> None:
        operand = " ".join(self.sides[-1][self.operand_start :])
        if not operand.startswith("(") or not re.search(r"[+*/]", operand):
            shown = _unmask(operand.replace(" ", ""), list(self.places))
            raise InputError(
                f"In a formula, a power crosses terms, so {shown}**{exponent} is just {shown}. "
                f"For arithmetic write I({shown}**{exponent})."
            )
        count = len(_PLACEHOLDER.findall(operand))
        self._check_count(count ** min(exponent, 64))

    def _check_count(self, terms: int) -> None:
        if terms > _MAX_TERMS:
            raise InputError(
                f"The formula {self.text!r} asks for too many interactions. Cross fewer terms, "
                "or use kernel='gaussian'."
            )


@lru_cache(maxsize=64)
def _terms(masked: str) -> tuple[tuple[str, ...], ...]:
    """Return each term's factors in formulaic's order, with ("1",) for the intercept."""
    summands = masked.split(" + ")
    if all(_PLACEHOLDER.fullmatch(summand) for summand in summands[masked.startswith("0 ") :]):
        # A plain sum needs no parser, whose import takes ten times as long as a small fit.
        columns = tuple((summand,) for summand in dict.fromkeys(summands) if summand != "0")
        return columns if masked.startswith("0 ") else (("1",), *columns)
    import formulaic

    try:
        parsed = formulaic.Formula(masked)
    except Exception as error:  # its parser lets several built-in errors through
        raise ValueError(getattr(error, "msg", str(error))) from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise ValueError("'|' and multi-part formulas are not supported. Clusters go in groups=.")
    return tuple(tuple(factor.expr for factor in term.factors) for term in parsed)


def _atom(masked: str, names: list[str]) -> Atom:
    if whole := _PLACEHOLDER.fullmatch(masked):
        return column_atom(names[int(whole[1])])
    node = ast.parse(masked.strip(), mode="eval").body
    columns = []
    for part in ast.walk(node):
        if isinstance(part, ast.Name) and (found := _PLACEHOLDER.fullmatch(part.id)):
            part.id = names[int(found[1])]
            columns.append(part.id)
        elif isinstance(part, ast.Constant) and (found := _ANY_PLACEHOLDER.match(repr(part.value))):
            part.value = _label(found)
    if not columns and masked != "1":
        raise ValueError(f"{masked} uses no column. Put arithmetic inside I().")
    return Atom(_unmask(masked, names), node, tuple(dict.fromkeys(columns)))


def _unmask(masked: str, names: list[str]) -> str:
    return _ANY_PLACEHOLDER.sub(
        lambda found: quote(names[int(found[1])]) if found[1] else repr(_label(found)), masked
    )


def _label(placeholder: re.Match[str]) -> str:
    return bytes.fromhex(placeholder[2]).decode(errors="surrogatepass")
