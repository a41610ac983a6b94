"""Gaussian rules with boosted trees added, for the steps that a kernel cannot follow."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitr.arrays import Floats
from fitr.core.contrasts import plain
from fitr.core.trees.forest import Forest
from fitr.rules.file.fields import MAX_ENTRIES, Field
from fitr.rules.gaussian import GaussianScore, GaussianSpace

_MAX_DEPTH = 8
_STRENGTH = 1e-3  # of the penalty on the trees, beside the kernel's: they have been shrunk already


@dataclass(frozen=True)
class BoostedScore(GaussianScore):
    """The Gaussian score, plus the contrasts in one leaf of each tree."""

    kind, since_version = "boosted", 3
    made_of, shape = "Gaussian kernel and boosted trees", "function"

    forest: Forest

    def __call__(self, x: Floats) -> Floats:
        return super().__call__(x) + plain(self.forest(x))

    def to_json(self) -> dict[str, Any]:
        forest = self.forest

        def written(node: int) -> Any:
            low, high = forest.children[node]
            if low == node:
                return {"score": plain(forest.values[node]).tolist()}
            question = {"term": int(forest.columns[node]), "at_most": forest.thresholds[node]}
            return question | {"yes": written(low), "no": written(high)}

        return super().to_json() | {"trees": [written(root) for root in forest.roots]}

    @classmethod
    def from_json(cls, field: Field, width: int, scores: int) -> BoostedScore:
        nodes: list[Any] = []

        def read(field: Field, depth: int) -> int:
            place = len(nodes)
            if field.has("score"):
                field.allow("score")
                nodes.append((0, 0.0, (place, place), np.atleast_1d(field["score"].level(scores))))
                return place
            if depth == _MAX_DEPTH:
                field.refuse(f"a leaf, as a tree is at most {_MAX_DEPTH} questions deep")
            field.allow("term", "at_most", "yes", "no")
            nodes.append(None)
            question = field["term"].whole(0, width - 1), field["at_most"].number()
            children = read(field["yes"], depth + 1), read(field["no"], depth + 1)
            nodes[place] = (*question, children, np.zeros(scores))
            return place

        roots = [read(tree, 0) for tree in field["trees"].entries(1, MAX_ENTRIES)]
        forest = Forest(np.array(roots), *map(np.array, zip(*nodes, strict=True)))
        rest = replace(field, value={k: v for k, v in field.value.items() if k != "trees"})
        return cls(**vars(GaussianScore.from_json(rest, width, scores)), forest=forest)


class BoostedSpace:
    """The kernel's features, then each output of a forest, which gives its rows these `values`."""

    def __init__(self, kernel: GaussianSpace, forest: Forest, values: Floats) -> None:
        size = float(np.sqrt(np.mean(np.square(values)))) or 1.0
        self.kernel, self._forest = kernel, forest.mapped(np.eye(len(values)) / size)
        self._count, self.low_rank = len(kernel.features), kernel.low_rank
        self.features = np.vstack([kernel.features, values / size])
        self.strength = np.append(kernel.strength, [_STRENGTH * kernel.strength[-1]] * len(values))

    def score(self, coef: Floats) -> BoostedScore:
        smooth, weights = np.split(coef, [self._count], axis=-1)
        forest = self._forest.mapped(np.atleast_2d(weights))
        return BoostedScore(**vars(self.kernel.score(smooth)), forest=forest)

    def evaluate(self, coefs: Floats, x: Floats) -> Floats:
        smooth, weights = np.split(coefs, [self._count], axis=-1)
        return self.kernel.evaluate(smooth, x) + weights @ self._forest(x)
