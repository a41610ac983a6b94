"""Rules that are decision trees."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitr.arms import Level, recommend
from fitr.arrays import Floats, Ints
from fitr.core.contrasts import by_arm, less, plain
from fitr.data.treatment import Coding
from fitr.formula.encoder import Encoder
from fitr.rules.conditions import Condition, answers, merged
from fitr.rules.file.fields import Field
from fitr.rules.names import DIGITS, arm_name, fills
from fitr.rules.questions import Split, leaf_of, read_question
from fitr.rules.score import Score

_MAX_DEPTH = 8  # more than is learned, for a guideline that someone writes out


@dataclass(frozen=True)
class TreeScore(Score):
    """Leaves are numbered from 0, each "yes" branch before its "no"."""

    kind = label = "tree"
    since_version, fewest_terms = 2, 0

    root: Split | int
    scores: Floats  # (K - 1, leaves): each leaf's contrasts, which favour its arm

    def __call__(self, x: Floats) -> Floats:
        return plain(self.scores[:, leaf_of(self.root, x)])

    def lowered(self, by: Level) -> TreeScore:
        return replace(self, scores=less(self.scores, by))

    @property
    def leaf_arms(self) -> Ints:
        """The arm that each leaf recommends."""
        return recommend(self.scores)

    def describe(self, encoder: Encoder, coding: Coding, digits: int = DIGITS) -> list[str]:
        """Return a sentence for each leaf, with exact thresholds, then any on gaps."""
        arms = self.leaf_arms
        if np.ptp(arms) == 0:
            return [f"Give everyone {arm_name(coding, arms[0])}."]
        lines = [
            f"Give {arm_name(coding, arm)} if {_all_of(merged(path))}."
            for arm, path in zip(arms, _paths(encoder, self.root), strict=True)
        ]
        return [*lines, *gap_lines(encoder)]

    def paths(self, encoder: Encoder) -> list[list[str]]:
        """Return the answers on the way to each leaf."""
        return [[*map(str, path)] for path in _paths(encoder, self.root)]

    def second_choices(self, coding: Coding, restricted: Collection[int]) -> list[str]:
        lines, several = [], np.ptp(self.leaf_arms) > 0
        for line, order in enumerate(np.argsort(-by_arm(self.scores), axis=0, kind="stable").T, 1):
            last = next(place for place, arm in enumerate(order) if arm not in restricted)
            first, *others = (arm_name(coding, arm) for arm in order[: last + 1])
            if others:
                where = f" on line {line}" * bool(several)
                lines.append(f"In place of {first}{where}, give {', or else '.join(others)}.")
        return list(dict.fromkeys(lines))

    def in_short(self, coding: Coding) -> str:
        count = self.scores.shape[1]
        return f"{coding.name} by {count} {'leaf' if count == 1 else 'leaves'}; see .describe()"

    def to_json(self) -> dict[str, Any]:
        def written(node: Split | int) -> dict[str, Any]:
            if not isinstance(node, Split):
                return {"score": plain(self.scores[:, node]).tolist()}
            return node.question.to_json() | {"yes": written(node.yes), "no": written(node.no)}

        return {"root": written(self.root)}

    @classmethod
    def from_json(cls, field: Field, width: int, scores: int) -> TreeScore:
        field.allow("kind", "root")
        leaves: list[Floats] = []

        def node(field: Field, depth: int) -> Split | int:
            if field.has("score"):
                field.allow("score")
                leaves.append(np.atleast_1d(field["score"].level(scores)))
                return len(leaves) - 1
            if depth == _MAX_DEPTH:
                field.refuse(f"a leaf, as a tree is at most {_MAX_DEPTH} questions deep")
            if width == 0:
                field.refuse("a leaf, as there are no terms")
            question = read_question(field, width)
            return Split(question, node(field["yes"], depth + 1), node(field["no"], depth + 1))

        root = node(field["root"], 0)
        return cls(root, np.array(leaves).T)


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
    texts = [str(clause) for clause in conditions]
    # Commas keep the "and" between conditions apart from any "and" or "or" within them.
    has_lists = any(re.search(r"\b(and|or) ", text) for text in texts)
    return (", and " if has_lists else " and ").join(texts)
