"""From the Python syntax inside a formula's term to an `Expression`.

Statistics of the data, such as the mean in `center(x)`, are computed here once and become
constants, so that new patients are encoded as the training rows were.
"""

import ast
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NoReturn

import numpy as np

from fitr.arrays import Floats
from fitr.formula.expressions import (
    MAX_DEPTH,
    OPERATIONS,
    Expression,
    Input,
    Membership,
    Operation,
    evaluate,
)
from fitr.formula.label_checks import check_comparison
from fitr.formula.labels import Labels, listing, locate, plain
from fitr.formula.parsing import quote
from fitr.formula.precision import COMPARISONS, STEPS, as_pandas_computes, rounding_warnings
from fitr.formula.source import Source
from fitr.messages import InputError, say, suggestion

_OPERATORS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.FloorDiv: "floor_divide",
    ast.Mod: "mod",
    ast.Pow: "power",
    ast.BitAnd: "logical_and",
    ast.And: "logical_and",
    ast.BitOr: "logical_or",
    ast.Or: "logical_or",
    ast.USub: "negative",
    ast.Invert: "logical_not",
    ast.Not: "logical_not",
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
    ast.Eq: "equal",
    ast.NotEq: "not_equal",
}
_SYNONYMS = {"ifelse": "where", "pmin": "minimum", "pmax": "maximum", "ceiling": "ceil"}
_STATISTICS: dict[str, Callable[[Floats], Any]] = {
    "mean": np.mean,
    "median": np.median,
    "std": np.std,
    "sd": partial(np.std, ddof=1),
}
_OTHER_FUNCTIONS = ("I", "C", "Q", "center", "scale", "standardize", "clip", "poly", "bs", "cr")


def function_name(node: ast.expr) -> str | None:
    """Return "log" for a call of `log` or `np.log`, and None for anything but such a call."""
    if not isinstance(node, ast.Call):
        return None
    if isinstance(node.func, ast.Attribute) and ast.unparse(node.func.value) in ("np", "numpy"):
        return node.func.attr
    return node.func.id if isinstance(node.func, ast.Name) else None


class Translator:
    """Translates the parts of the term `name`, fitting them on `table`."""

    def __init__(self, name: str, table: Source) -> None:
        self.name, self.table = name, table
        self.warnings: list[str] = []

    def refuse(self, reason: str) -> NoReturn:
        raise InputError(f"The term {self.name} cannot be used: {reason}")

    def values(self, expression: Expression) -> Floats:
        return evaluate(expression, self.table, self.name)

    def literal(self, node: ast.expr) -> Any:
        """Return a number, a string or a list that is written out. R's c() is a list."""
        if isinstance(node, ast.Call) and function_name(node) == "c":
            return [self.literal(argument) for argument in node.args]
        try:
            return ast.literal_eval(node)
        except (ValueError, TypeError):
            self.refuse(f"{ast.unparse(node)} must be a number, a label or a list, written out.")

    def arguments(self, call: ast.Call, *names: str) -> dict[str, ast.expr]:
        """Match a call's arguments to `names`, of which the first is required."""
        found = dict(zip(names, call.args, strict=False))
        for keyword in call.keywords:
            if keyword.arg not in names or keyword.arg in found:
                self.refuse(f"{keyword.arg}= is not among its arguments, {', '.join(names)}.")
            found[str(keyword.arg)] = keyword.value
        if len(call.args) > len(names) or names[0] not in found:
            self.refuse(f"its arguments are {', '.join(names)}.")
        return found

    def in_order(self, labels: Labels, levels: ast.expr) -> Labels:
        """Return the labels in the order of `levels=`, which must list them all."""
        listed = self.literal(levels)
        if not isinstance(listed, list | tuple):
            self.refuse("levels must be a list.")
        places = locate(labels.levels, listed)
        if -1 in places:
            self.refuse(
                f"the data also has the level {labels.levels[places.index(-1)]!r}. List it."
            )
        order = np.argsort(places, kind="stable")
        codes = labels.recode(np.argsort(order).tolist())
        return Labels(codes, tuple(labels.levels[i] for i in order))

    def expression(self, node: ast.expr, depth: int = 0) -> Expression:
        if depth > MAX_DEPTH - 4:  # a call may become three nested operations
            self.refuse("it is too long. Compute it as a column of the data.")
        if isinstance(node, ast.Name):
            return Input(node.id)
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            if not abs(node.value) < 1e300:
                self.refuse("it holds a number that is too large.")
            return float(node.value)
        if isinstance(node, ast.Call):
            return self._call(node, depth + 2)
        if isinstance(node, ast.Compare):
            pairs = zip([node.left, *node.comparators], node.ops, node.comparators, strict=False)
            depth += len(node.ops) + 1
            return _join("logical_and", [self._compare(*pair, depth) for pair in pairs])
        if isinstance(node, ast.BoolOp):
            return self._operator(node.op, node.values, depth + len(node.values))
        if isinstance(node, ast.BinOp):
            return self._operator(node.op, [node.left, node.right], depth + 1)
        if isinstance(node, ast.UnaryOp):
            return self._operator(node.op, [node.operand], depth + 1)
        self.refuse(f"{ast.unparse(node)} is not supported. Compute it as a column of the data.")

    def _operator(self, operator: ast.AST, operands: list[ast.expr], depth: int) -> Expression:
        if isinstance(operator, ast.BitXor):
            self.refuse(f"'^' is not a power in Python. Write {self.name.replace(' ^ ', '**')}.")
        parts = [self.expression(operand, depth) for operand in operands]
        if isinstance(operator, ast.UAdd):
            return parts[0]
        if type(operator) not in _OPERATORS:
            self.refuse("it uses an unsupported operator. Compute it as a column of the data.")
        name = _OPERATORS[type(operator)]
        if name.startswith("logical") and not all(self.is_binary(part) for part in parts):
            # Python reads a > 0 & b > 0 as a > (0 & b) > 0.
            self.refuse("&, | and ~ join conditions. Put each in brackets: (a > 0) & (b > 0).")
        return _join(name, parts) if len(parts) > 2 else self._operation(name, *parts)

    def _operation(self, name: str, *parts: Expression) -> Operation:
        if name not in STEPS:
            return Operation(name, parts)
        step = as_pandas_computes(Operation(name, parts), self.table)
        if name in COMPARISONS:
            for column, cut in (step.arguments, step.arguments[::-1]):
                if isinstance(column, Input) and isinstance(cut, float):
                    self.warnings += rounding_warnings(column.column, cut, self.table)
        return step

    def is_binary(self, expression: Expression) -> bool:
        values = self.values(expression)
        return not isinstance(expression, float) and bool(((values == 0) | (values == 1)).all())

    def _compare(self, left: ast.expr, operator: ast.AST, right: ast.expr, depth: int) -> Any:
        if isinstance(operator, ast.Eq | ast.NotEq) and isinstance(left, ast.Constant):
            left, right = right, left
        if isinstance(operator, ast.In | ast.NotIn):
            found = self._membership(left, self.literal(right), depth)
        elif isinstance(operator, ast.Eq | ast.NotEq) and isinstance(right, ast.Constant):
            found = self._membership(left, [right.value], depth)
        else:
            return self._operator(operator, [left, right], depth)
        negated = isinstance(operator, ast.NotIn | ast.NotEq)
        return Operation("logical_not", (found,)) if negated else found

    def _membership(self, node: ast.expr, members: Any, depth: int) -> Expression:
        if not isinstance(members, list | tuple) or not members:
            self.refuse("'in' needs a list of values.")
        listed = None
        if isinstance(node, ast.Call) and function_name(node) in ("C", "factor"):
            given = self.arguments(node, "data", "levels")
            node, listed = given["data"], given.get("levels")
        numeric = not isinstance(node, ast.Name) or self.table[node.id].kind == "number"
        if numeric:
            if not all(isinstance(member, int | float) for member in members):
                self.refuse(f"{ast.unparse(node)} is numeric. Compare it with a number.")
            depth += len(members)
            value = self.expression(node, depth)
            tests = [(value, self.expression(ast.Constant(member), depth)) for member in members]
            return _join("logical_or", [self._operation("equal", *test) for test in tests])
        assert isinstance(node, ast.Name)
        labels = self.table[node.id].labels()
        if listed is not None:
            labels = self.in_order(labels, listed)
        levels = tuple(plain(level) for level in labels.levels)
        places = locate(members, levels)
        if -1 in places:
            absent = members[places.index(-1)]
            self.refuse(
                f"column {node.id!r} never holds {absent!r}. Its levels are {listing(levels)}."
                + suggestion(absent, levels)
            )
        found = tuple(levels[place] for place in sorted(set(places)))
        if listed is None:
            self.warnings += check_comparison(node.id, labels, found, quote(node.id))
        return Membership(node.id, found, levels)

    def _call(self, call: ast.Call, depth: int) -> Expression:
        name = function_name(call)
        if name is None and isinstance(call.func, ast.Attribute):
            return self._method(call.func.value, call.func.attr, call, depth)
        name = _SYNONYMS.get(str(name), str(name))
        if name in ("scale", "standardize", "center"):
            return self._standardize(call, name, depth)
        count = {"I": 1, "clip": 3, **dict.fromkeys(_STATISTICS, 1)}.get(name)
        if count is None and name not in OPERATIONS:
            self._refuse_function(name)
        count = count or OPERATIONS[name][0]
        if len(call.args) != count or call.keywords:
            self.refuse(f"{name}() takes {count} unnamed argument{'s' * (count > 1)} here.")
        parts = tuple(self.expression(argument, depth) for argument in call.args)
        if name in _STATISTICS:
            return float(_STATISTICS[name](self.values(parts[0])))
        if name == "clip":
            return Operation("minimum", (Operation("maximum", parts[:2]), parts[2]))
        return parts[0] if name == "I" else self._operation(name, *parts)

    def _refuse_function(self, name: str) -> NoReturn:
        if name in _OTHER_FUNCTIONS:
            self.refuse(f"{name}() cannot stand inside another call or be the outcome.")
        if name.casefold() == "surv":
            self.refuse(
                "a censored time is written Surv(time, event), and is the whole left side of the "
                f"formula or an entry of {say.argument('secondary')}."
            )
        if name == "offset":
            rate = say.formula("I(events / years) ~ age")
            self.refuse(
                "no rule or model here has an offset, and the time at risk is no covariate. Leave "
                f"it out, and make the outcome a rate, as in {rate}."
            )
        if name == "cluster":
            groups = say.argument("groups")
            self.refuse(f"clusters are not covariates. Name their column in {groups}.")
        known = [*_OTHER_FUNCTIONS, *_STATISTICS, *OPERATIONS]
        self.refuse(
            f"{name}() is not among the functions that a rule can store.{suggestion(name, known)} "
            "Compute it as a column of the data."
        )

    def _method(self, owner: ast.expr, name: str, call: ast.Call, depth: int) -> Expression:
        if name == "isin" and len(call.args) == 1 and not call.keywords:
            return self._membership(owner, self.literal(call.args[0]), depth)
        if name not in ("mean", "median", "std") or call.args or call.keywords:
            self.refuse(f".{name}() is not supported. Compute it as a column of the data.")
        statistic = _STATISTICS["sd" if name == "std" else name]  # pandas divides by n - 1
        return float(statistic(self.values(self.expression(owner, depth))))

    def _standardize(self, call: ast.Call, name: str, depth: int) -> Expression:
        expression = self.expression(self.arguments(call, "x")["x"], depth)
        values = self.values(expression)
        centered = Operation("subtract", (expression, float(values.mean())))
        if name == "center" or np.ptp(values) == 0:
            return centered
        return Operation("divide", (centered, float(values.std(ddof=int(name == "scale")))))


def _join(name: str, parts: list[Expression]) -> Expression:
    return reduce(lambda left, right: Operation(name, (left, right)), parts)
