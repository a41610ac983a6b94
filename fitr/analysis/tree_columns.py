"""A learned tree as users get it: over only the columns that it asks about."""

from dataclasses import replace

import pandas as pd

from fitr.data.study import Study
from fitr.formula.expressions import Input, Operation
from fitr.formula.variables import Factor, Variable
from fitr.rules.questions import Among, AtMost, Either, Split, splits
from fitr.rules.tree import TreeScore

_LARGEST_CODE = 9  # two larger numbers are more likely a quantity than the names of two groups
_TRUTHS = ("less", "greater", "equal", "not_equal", "logical")  # how such operations' names start


def over_own_columns(tree: TreeScore, study: Study) -> tuple[list[int], TreeScore]:
    """Return the columns of `study.sample.x` that the tree reads, and the tree over just those."""
    kept = sorted({k for split in splits(tree.root) for k in split.question.columns})

    def moved(question: AtMost | Among) -> AtMost | Among:
        if isinstance(question, Among):
            return replace(question, columns=tuple(map(kept.index, question.columns)))
        place, values = kept.index(question.column), _two_values(study, question.column)
        if values is None:
            return AtMost(place, question.threshold)
        return Either(place, question.threshold, values)

    def rebuilt(node: Split | int) -> Split | int:
        if not isinstance(node, Split):
            return node
        return Split(moved(node.question), rebuilt(node.yes), rebuilt(node.no))

    return kept, replace(tree, root=rebuilt(tree.root))


def _two_values(study: Study, column: int) -> tuple[int, int] | None:
    x = study.sample.x[:, column]
    low, high = int(x.min()), int(x.max())
    if max(-low, high) > _LARGEST_CODE or not ((x == low) | (x == high)).all():
        return None
    parts = [study.encoder.variables[place] for place, _ in study.encoder.features[column].product]
    is_boolean = (low, high) == (0, 1) and all(_is_boolean(study, part) for part in parts)
    return (False, True) if is_boolean else (low, high)


def _is_boolean(study: Study, variable: Variable) -> bool:
    expression = variable.expression
    if isinstance(variable, Factor):  # each of its components is
        return True
    if isinstance(expression, Input):
        return pd.api.types.infer_dtype(study.covariates[expression.column].dropna()) == "boolean"
    return not isinstance(expression, Operation) or expression.name.startswith(_TRUTHS)
