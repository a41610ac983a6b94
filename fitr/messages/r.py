"""Code for messages, as a user of R writes it. `python.py` says what each method is for."""

import json
import math
import re
from collections.abc import Mapping, Sequence

from fitr.messages.python import joined

# By what Python calls them.
NAMES = {
    "None": "NA",  # in a column. As an argument it is `value(None)`.
    "NaN": "NA",
    "an array": "a vector",
    "categorical": "a factor",
    "dict": "named list",
    "list": "vector",
    "fitr.fit": "fitr()",
    "fit_joint": "fitr_joint()",
    "fit_stages": "fitr_stages",
    "Stage": "fitr_stage",
    "params": "coef()",
    "rule.describe()": "fitr_describe()",
    "summary()": "summary()",
    "value()": "fitr_value()",
    "gain()": "fitr_gain()",
    "rule.save()": "fitr_save_rule()",
    ".importance": "tidy()",
    ".rule.describe()": "print()",
    ".plot_tree()": "plot()",
    "data.loc[data.index.repeat(counts)]": "data[rep(seq_len(nrow(data)), counts), ]",
    "rng.binomial(counts, 0.01)": "rbinom(length(counts), counts, 0.01)",
    "na_values= and decimal=": "`na.strings` and `dec`",
    "with convert_categoricals=False": "without as_factor()",
}

_RESERVED = "if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA"
_SYNTACTIC = re.compile(rf"(?!({_RESERVED})$)([^\W\d_]|\.(?!\d))[\w.]*")
_CALL = re.compile(r"[\w.:]+\(")  # R hands over a term such as log(age) as a column of that name


def _symbol(name: object) -> str:
    text = str(name).upper() if isinstance(name, bool) else str(name)
    escaped = text.replace("\\", "\\\\").replace("`", "\\`")
    return text if _SYNTACTIC.fullmatch(text) else f"`{escaped}`"


def _vector(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else f"c({', '.join(items)})"


class R:
    """Code that mends a column is an assignment to it, or an expression for its new values."""

    def name(self, name: str) -> str:
        return NAMES[name]

    def qualified(self, name: str) -> str:
        return name

    def result(self, name: str) -> str:
        if name.startswith("plot_"):
            return f"plot of {name.removeprefix('plot_').replace('_', ' ')}"
        if name in ("cov_params", "tidy"):
            return "vcov(), confint() or tidy()"
        return f"{name}()" if name in ("summary", "effects") else f"fitr_{name}()"

    def stage_coefficients(self, place: int) -> str:
        return f"coef(fit$stages[[{place + 1}]])"

    def value(self, value: object) -> str:
        if isinstance(value, Mapping):
            entries = (f"{_symbol(key)} = {self.value(entry)}" for key, entry in value.items())
            return f"list({', '.join(entries)})"
        if isinstance(value, list | tuple):
            return _vector(["NA" if entry is None else self.value(entry) for entry in value])
        if isinstance(value, str):
            return json.dumps(value, ensure_ascii=not value.isprintable())
        if isinstance(value, bool):
            return str(value).upper()
        if isinstance(value, float):
            text = repr(float(value)).removesuffix(".0")
            return "NA" if math.isnan(value) else text.replace("inf", "Inf")
        return "NULL" if value is None else "..." if value is ... else str(value)

    def label(self, value: object) -> str:
        return repr(value) if isinstance(value, str) else self.value(value)

    def bare(self, label: object) -> str:
        return self.value(label) if isinstance(label, bool) else str(label)

    def kind(self, value: object) -> str:
        if isinstance(value, Mapping):
            return "named list"
        if isinstance(value, str | bool | int | float):
            return {str: "string", bool: "logical value"}.get(type(value), "number")
        return "vector" if isinstance(value, list | tuple) else type(value).__name__

    def argument(self, name: str, *values: object) -> str:
        shown = [f"{v:g}" if isinstance(v, float) else self.value(v) for v in values]
        return self.assigned(name, joined(shown, "or")) if shown else f"`{name}`"

    def assigned(self, name: str, code: str) -> str:
        return f"{name} = {code}"

    def entry(self, argument: str, key: object) -> str:
        return f"{argument}${_symbol(key)}"

    def formula(self, text: str) -> str:
        return text

    def column(self, name: str) -> str:
        return self.entry("data", name)

    def _values(self, name: str) -> str:
        return name if _CALL.match(name) else self.column(name)

    def factor(self, term: str) -> str:
        return f"factor({_symbol(term.strip('`'))})"

    def factor_as_spelled(self, term: str) -> str:
        return self.factor(term)

    def declare_labels(self, term: str) -> str:
        return f"write {self.factor(term)} in the formula"

    def to_numbers(self, name: str) -> str:
        return f"as.numeric(as.character({self._values(name)}))"  # a factor gives its codes

    def labels_to_numbers(self, name: str) -> str:
        return f"match({self._values(name)}, c(...))"

    def two_labels_to_numbers(self, name: str, zero: str, one: str) -> str:
        return f"as.integer({self.column(name)} == {self.value(one)})"

    def without_formula(self, name: str, zero: str, one: str) -> str:
        return ""

    def to_days(self, name: str, *, is_duration: bool) -> str:
        duration = self._values(name) + ("" if is_duration else " - start")
        return f'as.numeric({duration}, units = "days")'

    def text_to_days(self, name: str, example: str) -> str:
        # Left to itself, as.Date() takes 03/04/2021 for the year 3.
        layout = "" if re.match(r"\d{4}-", example) else ", format = ..."
        return f"as.numeric(as.Date({self.column(name)}{layout}) - start)"

    def _assign_where(self, name: str, condition: str, value: str) -> str:
        column = self.column(name)
        return f"{column}[{condition.replace('{}', column, 1)}] <- {value}"

    def infinities_to_missing(self, name: str) -> str:
        if _CALL.match(name) or ":" in name:
            return "set to NA what makes it infinite, such as a 0 under log()"
        return self._assign_where(name, "is.infinite({})", "NA")

    def codes_to_missing(self, name: str, codes: Sequence[str]) -> str:
        return self._assign_where(name, "{} %in% " + _vector(codes), "NA")

    def blanks_to_missing(self, name: str) -> str:
        return self._assign_where(name, 'trimws({}) %in% ""', "NA")

    def fill_missing(self, name: str, value: object = ...) -> str:
        column = self.column(name)  # a factor takes no new level
        return f"{column} <- replace(as.character({column}), is.na({column}), {self.value(value)})"

    def fill_blanks(self, name: str, value: object) -> str:
        if isinstance(value, str):
            return self.fill_missing(name, value)
        return self._assign_where(name, "is.na({})", self.value(value))

    def label_blanks(self, name: str, label: str) -> str:
        column = self.column(name)
        return f'{column} <- sub("^$", {self.value(label)}, trimws({column}))'

    def scores_for_levels(self, name: str, levels: Sequence[object]) -> str:
        return f"match({self._values(name)}, {self.value(list(levels))}) - 1"

    def fill_treatment(self, name: str) -> str:
        return self.fill_missing(name, "none")

    def tidy_labels(self, name: str, *, lower: bool) -> str:
        trimmed = f"trimws({self.column(name)})"
        return f"{self.column(name)} <- {f'tolower({trimmed})' if lower else trimmed}"

    def relabel(self, name: str, wrong: object, right: object) -> str:
        return self._assign_where(name, "{} %in% " + self.value(wrong), self.value(right))

    def bands(self, name: str) -> str:
        return f"cut({self.column(name)}, ...)"

    def quartiles(self, name: str) -> str:
        column = self.column(name)
        return f"cut({column}, quantile({column}, na.rm = TRUE), include.lowest = TRUE)"

    def keep_levels(self, name: str) -> str:
        return self.assigned("subset", f"{_symbol(name)} %in% c(...)")

    def arm_read_as_missing(self) -> str:
        return (
            "read.csv() reads an arm called 'NA' as missing, unless it is given na.strings = \"\"."
        )
