"""A decision tree in words, as a guideline would print it."""

import re
from collections.abc import Iterator

import numpy as np

from fitr.arrays import Ints
from fitr.data.treatment import Coding
from fitr.formula.encoder import Encoder
from fitr.learn.decision import recommend
from fitr.learn.trees.nodes import Split, TreeScore
from fitr.words.conditions import Condition, answers, merged
from fitr.words.names import DIGITS, arm_name, fills


def tree_lines(encoder: Encoder, coding: Coding, tree: TreeScore) -> list[str]:
    """Return a sentence for each leaf, then any on gaps. One arm for all takes one sentence."""
    arms = leaf_arms(tree)
    if np.ptp(arms) == 0:
        return [f"Give everyone {arm_name(coding, arms[0])}."]
    lines = [
        f"Give {arm_name(coding, arm)} if {_all_of(merged(path))}."
        for arm, path in zip(arms, _paths(encoder, tree.root), strict=True)
    ]
    return [*lines, *gap_lines(encoder)]


def leaf_arms(tree: TreeScore) -> Ints:
    """Return the arm that each leaf recommends."""
    return recommend(tree.scores)


def gap_lines(encoder: Encoder) -> list[str]:
    """A gap in one part of a product has no fixed answer, so say what it counts as."""
    products = [k for k, feature in enumerate(encoder.features) if len(feature.product) > 1]
    return fills(encoder.select(products), DIGITS, " in a product")


def _paths(encoder: Encoder, node: Split | int) -> Iterator[list[Condition]]:
    if not isinstance(node, Split):
        yield []
        return
    for answer, branch in zip(answers(encoder, node.question), (node.yes, node.no), strict=True):
        yield from ([answer, *rest] for rest in _paths(encoder, branch))


def _all_of(conditions: list[Condition]) -> str:
    texts = [str(one) for one in conditions]
    # Commas keep the "and" between conditions apart from any "and" or "or" within them.
    has_lists = any(re.search(r"\b(and|or) ", text) for text in texts)
    return (", and " if has_lists else " and ").join(texts)
