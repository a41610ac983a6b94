"""A decision tree as the `score` of a rule file, and back."""

from typing import Any

import numpy as np

from fitr.arrays import Floats
from fitr.core.contrasts import plain
from fitr.data.asked import Either
from fitr.learn.trees.nodes import Among, AtMost, Split, TreeScore
from fitr.storage.fields import Field

_MAX_DEPTH = 8  # more than is learned, for a guideline that someone writes out


def write_tree(tree: TreeScore) -> dict[str, Any]:
    """Return nested questions, with each leaf's scores in its place."""

    def written(node: Split | int) -> dict[str, Any]:
        if not isinstance(node, Split):
            return {"score": plain(tree.scores[:, node]).tolist()}
        return _write_question(node.question) | {"yes": written(node.yes), "no": written(node.no)}

    return {"kind": "tree", "root": written(tree.root)}


def _write_question(question: AtMost | Among) -> dict[str, Any]:
    if isinstance(question, Among):
        return {"terms": question.columns, "among": question.levels}
    values = {"values": question.values} if isinstance(question, Either) else {}
    return {"term": question.column, "at_most": question.threshold} | values


def read_tree(field: Field, width: int, scores: int) -> TreeScore:
    """Return the tree over `width` terms, whose leaves each have this many `scores`."""
    field.allow("kind", "root")
    leaves: list[Floats] = []

    def node(field: Field, depth: int) -> Split | int:
        if field.has("score"):
            field.allow("score")
            own = field["score"]
            leaves.append(np.array([own.number()]) if scores == 1 else own.numbers(scores))
            return len(leaves) - 1
        if depth == _MAX_DEPTH:
            field.refuse(f"a leaf, as a tree is at most {_MAX_DEPTH} questions deep")
        if width == 0:
            field.refuse("a leaf, as there are no terms")
        question = _among(field, width) if field.has("among") else _at_most(field, width)
        return Split(question, node(field["yes"], depth + 1), node(field["no"], depth + 1))

    root = node(field["root"], 0)
    return TreeScore(root, np.array(leaves).T)


def _among(field: Field, width: int) -> Among:
    field.allow("terms", "among", "yes", "no")
    columns = _places(field["terms"], width)
    return Among(columns, _places(field["among"], len(columns) + 1))


def _places(field: Field, count: int) -> tuple[int, ...]:
    places = tuple(one.whole(0, count - 1) for one in field.entries(1, count))
    if len(set(places)) < len(places):
        field.refuse("a list without repeats")
    return places


def _at_most(field: Field, width: int) -> AtMost:
    field.allow("term", "at_most", "values", "yes", "no")
    column, threshold = field["term"].whole(0, width - 1), field["at_most"].number()
    if not field.has("values"):
        return AtMost(column, threshold)
    low, high = (one.label() for one in field["values"].entries(2, 2))
    if not (isinstance(low, int) and isinstance(high, int) and low <= threshold < high):
        field["values"].refuse("two whole numbers, or false and true, on either side of at_most")
    return Either(column, threshold, (low, high))
