"""Code for messages, as a user of Python and pandas writes it."""

from collections.abc import Mapping, Sequence


def joined(names: Sequence[object], last: str = "and") -> str:
    """Return "a, b and c"."""
    *others, final = map(str, names)
    return f"{', '.join(others)} {last} {final}" if others else final


class Python:
    """Each method gives code, or the few words around it that differ by language."""

    def name(self, name: str) -> str:
        """A function, an attribute, a type or a fixed piece of code. `r.NAMES` lists them."""
        return name

    def qualified(self, name: str) -> str:
        """A `name` of the package's, as it is called."""
        return f"fitr.{name}"

    def result(self, name: str) -> str:
        """Any method or attribute of a fit's results."""
        return name

    def stage_coefficients(self, place: int) -> str:
        return f"stages[{place}].params"

    def value(self, value: object) -> str:
        """A value as it is typed."""
        if isinstance(value, Mapping):
            return "{" + ", ".join(f"{k!r}: {self.value(v)}" for k, v in value.items()) + "}"
        return "..." if value is ... else repr(value)

    def label(self, value: object) -> str:
        """A value within a sentence."""
        return repr(value)

    def bare(self, label: object) -> str:
        """A label in a report, without quotes."""
        return str(label)

    def kind(self, value: object) -> str:
        """The type of a refused value."""
        return type(value).__name__

    def argument(self, name: str, *values: object) -> str:
        """An argument, alone or with the values that it may be given. Numbers are rounded."""
        shown = [f"{v:g}" if isinstance(v, float) else self.value(v) for v in values]
        return self.assigned(name, joined(shown, "or") if shown else "")

    def assigned(self, name: str, code: str) -> str:
        """An argument that is given any code."""
        return f"{name}={code}"

    def entry(self, argument: str, key: object) -> str:
        """One entry of an argument that goes by arm or by outcome."""
        return f"{argument}[{key!r}]"

    def formula(self, text: str) -> str:
        return repr(text)

    def column(self, name: str) -> str:
        return f"data[{name!r}]"

    # `term` is a column's name as a formula has it.

    def factor(self, term: str) -> str:
        return f"C({term})"

    def factor_as_spelled(self, term: str) -> str:
        """A factor whose labels are taken as they are, however alike."""
        return f"C({term}, levels=[...])"

    def declare_labels(self, term: str) -> str:
        return f"list them: {self.factor_as_spelled(term)}"

    def to_numbers(self, name: str) -> str:
        return "pd.to_numeric"

    def labels_to_numbers(self, name: str) -> str:
        return ".map({...})"

    def two_labels_to_numbers(self, name: str, zero: str, one: str) -> str:
        return f"{self.column(name)}.map({self.value({zero: 0, one: 1})})"

    def without_formula(self, name: str, zero: str, one: str) -> str:
        """The same, as a sentence for those who pass arrays."""
        code = self.two_labels_to_numbers(name, zero, one)
        return f" With arrays, pass {code}, with 1 for the better."

    def to_days(self, name: str, *, is_duration: bool) -> str:
        return "(dates - start).dt.days"

    def text_to_days(self, name: str, example: str) -> str:
        return "(pd.to_datetime(dates) - start).dt.days"

    def infinities_to_missing(self, name: str) -> str:
        return "data.replace([np.inf, -np.inf], np.nan)"

    def codes_to_missing(self, name: str, codes: Sequence[str]) -> str:
        return f"{self.column(name)}.replace([{', '.join(codes)}], np.nan)"

    def blanks_to_missing(self, name: str) -> str:
        return f"{self.column(name)}.str.strip().replace('', None)"

    def fill_missing(self, name: str, value: object = ...) -> str:
        return f"{self.column(name)}.fillna({self.value(value)})"

    def fill_blanks(self, name: str, value: object) -> str:
        """A number or a label for the missing values, whatever the column's type."""
        return f"{self.column(name)}.astype(object).fillna({self.value(value)})"

    def label_blanks(self, name: str, label: str) -> str:
        """A label for text that is empty."""
        return f"{self.column(name)}.str.strip().replace('', {label!r})"

    def scores_for_levels(self, name: str, levels: Sequence[object]) -> str:
        return f"{self.column(name)}.map({self.value({v: k for k, v in enumerate(levels)})})"

    def fill_treatment(self, name: str) -> str:
        """A label for those who had no treatment at a stage."""
        return "fillna('none')"

    def tidy_labels(self, name: str, *, lower: bool) -> str:
        return f"{self.column(name)}.str.strip(){'.str.lower()' * lower}"

    def relabel(self, name: str, wrong: object, right: object) -> str:
        return f"{self.column(name)}.replace({self.value({wrong: right})})"

    def bands(self, name: str) -> str:
        return f"pd.cut({self.column(name)}, ...)"

    def quartiles(self, name: str) -> str:
        return f"pd.qcut({self.column(name)}, 4)"

    def keep_levels(self, name: str) -> str:
        return f"data[{self.column(name)}.isin([...])]"

    def arm_read_as_missing(self) -> str:
        return (
            "pandas reads an arm called 'None' or 'NA' as missing, unless the file is read with "
            "keep_default_na=False, na_values=['']."
        )
