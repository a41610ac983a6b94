"""Gradient boosting of what a model leaves, in several folds at once, while held-out loss falls.

LightGBM grows the trees. Each fold is one of its "classes", in which that fold's patients have no
weight, so one pass gives every patient a prediction from trees that did not see them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.core.trees.forest import Forest
from fitr.nuisance.folds import Fold, most_folds
from fitr.nuisance.models.families import Family
from fitr.sample import Sample

# Below these, trees seldom earn their place, and a fit would be slower.
_FEWEST_ROWS, _FEWEST_IN_ARM = 400, 10
_BINS = 255
# With few patients a tree's time goes on its bins, so many columns share a total.
_BINS_IN_ALL, _FEWEST_BINS, _MOST_IN_BIN = 100 * _BINS, 16, 50
# The learning rate, the rounds without progress after which it stops, and the most rounds.
_CAREFUL, _BRISK = (0.15, 10, 200), (0.45, 3, 40)
LARGE = 30_000  # patients, above which the noise is too small to repay careful steps
MOST_CELLS = 100_000  # patients times contrasts, from which trees are grown
_LEAST_LEAF, _RIDGE = 5.0, 5.0  # in patients
_LEAST_PROGRESS = 0.5  # in deviance, of which a useless parameter costs 1
_LEAST_Z = 1.5  # of the held-out gain. It is about half the z of the trees' slope
_SURVEY, _SURVEY_ROUNDS = {"num_leaves": 8, "learning_rate": 0.3, "min_sum_hessian_in_leaf": 10}, 12
_SETTINGS = {
    "objective": "none",
    "metric": "none",
    "verbosity": -1,
    # One thread starts no OpenMP pool, so that forks are safe and results do not depend on cores.
    "num_threads": 1,
    "force_col_wise": True,
    "feature_pre_filter": False,
    "max_bin": _BINS,
    "min_data_in_bin": 1,
    "min_data_in_leaf": 0,  # it would count held-out rows
}


def can_boost(sample: Sample) -> bool:
    """Whether there are enough patients, and clusters, to try."""
    return len(sample) >= _FEWEST_ROWS and most_folds(sample) >= _FEWEST_IN_ARM


def _lightgbm() -> Any:
    try:
        import lightgbm
    except OSError as error:
        raise ImportError(
            f"LightGBM could not be loaded ({error}). It needs the OpenMP library: install "
            "libgomp1 on Debian or Ubuntu, or libomp with Homebrew on macOS."
        ) from error
    return lightgbm


class Ranks:
    """Columns as the codes of their bins, so that no unit, origin, outlier or order matters."""

    def __init__(self, x: Floats) -> None:
        self.width = x.shape[1]
        edges = [_edges(column, _BINS) for column in x.T]
        if (total := sum(map(len, edges))) > _BINS_IN_ALL:
            bins = max(_BINS * _BINS_IN_ALL // total, _FEWEST_BINS, len(x) // _MOST_IN_BIN)
            edges = [_edges(column, bins) for column in x.T] if bins < _BINS else edges
        codes = [np.searchsorted(*pair).astype(np.uint8) for pair in zip(edges, x.T, strict=True)]
        # LightGBM gives a tie to the earlier column.
        varying = {codes[j].tobytes(): j for j in reversed(range(len(codes))) if len(edges[j])}
        self.columns = np.array([varying[key] for key in sorted(varying)], dtype=np.intp)
        self.edges = [edges[j] for j in self.columns]
        if varying:
            table = np.array([codes[j] for j in self.columns], dtype=np.float32).T
            self.dataset = _lightgbm().Dataset(table, np.zeros(len(x)), params=_SETTINGS)

    def importance(self, values: Floats) -> Floats:
        """Return what a few trees gain on each of `columns`, as a share of the most."""
        if not len(self.columns) or np.ptp(values) == 0:
            return np.zeros(len(self.columns))
        booster = _lightgbm().Booster(_SETTINGS | _SURVEY, self.dataset)
        values, ones = (values - values.mean()) / values.std(), np.ones(len(values))
        for _ in range(_SURVEY_ROUNDS):
            booster.update(fobj=lambda scores, _: (scores - values, ones))
        gains = booster.feature_importance("gain")
        return gains / (gains.max() or 1.0)


def _edges(values: Floats, bins: int) -> Floats:
    ordered = np.sort(values)
    steps = np.flatnonzero(ordered[1:] > ordered[:-1])
    if len(steps) >= bins:
        wanted = np.arange(1, bins - 1) * len(values) // (bins - 1)
        steps = np.unique(steps[np.searchsorted(steps, wanted).clip(max=len(steps) - 1)])
    low, high = ordered[steps], ordered[steps + 1]
    return np.minimum((low + high) / 2, np.nextafter(high, low))


@dataclass
class Part:
    """A function of the columns for each row of `factors`, by which it enters the predictor."""

    ranks: Ranks
    factors: Floats  # (functions, n), of mean square about 1
    leaves: int
    least_split: float = 0.0  # its squared z
    favour: Floats | None = None  # multiplies the gain of a split on each of `ranks.columns`
    kept: list["_Growth"] = field(default_factory=list)
    held_out: Floats | float = 0.0  # (functions, n)

    @property
    def importance(self) -> Floats:
        """Each column's share of what the splits of those trees gained."""
        gains = np.zeros(self.ranks.width)
        gains[self.ranks.columns] = sum(growth.split_gains for growth in self.kept)
        return gains / gains.sum()

    @property
    def forest(self) -> Forest:
        """The trees that were kept, averaged over the folds."""
        return Forest.sum([growth.forest for growth in self.kept])


class Boosting:
    """`predictor` has a row for each fold, on the scale of the family's link."""

    def __init__(
        self, sample: Sample, target: Floats, family: Family, folds: list[Fold], predictor: Floats
    ) -> None:
        self.sample, self.target, self.family = sample, target, family
        self.predictor = np.array(np.broadcast_to(predictor, (len(folds), len(sample))))
        self.weights = sample.weights / sample.weights.mean()
        tested_in = np.empty(len(sample), dtype=np.intp)
        for fold, (_, test) in enumerate(folds):
            tested_in[test] = fold
        self.own = tested_in, np.arange(len(sample))
        self.trained = self.weights * (tested_in != np.arange(len(folds))[:, None])

    def run(self, parts: Sequence[Part], z: float = _LEAST_Z) -> bool:
        """Grow the parts in turn, each until it stops helping. Return whether any was kept."""
        growths = [_Growth(self, part) for part in parts if len(part.ranks.columns)]
        growing = growths
        while growing := [growth for growth in growing if growth.step()]:
            pass
        return sum(growth.finish(z) for growth in growths) > 0

    def deviances(self, less: Floats | float = 0.0) -> Floats:
        """Return each patient's weighted, held-out deviance, up to a constant."""
        predictor = self.predictor[self.own] - less
        if self.family.has_link:
            return 2 * self.weights * (np.logaddexp(0, predictor) - self.target * predictor)
        return self.weights * np.square(self.target - predictor)

    def dispersion(self, mean_deviance: float) -> float:
        """Return the deviance that one useless parameter gains."""
        return 1.0 if self.family.has_link else float(mean_deviance)

    def descent(self) -> tuple[Floats, Floats]:
        """Return the slope and the curvature of each fold's loss in each patient's predictor."""
        mean = self.family.mean(self.predictor)
        curvature = self.trained * mean * (1 - mean) if self.family.has_link else self.trained
        return self.trained * (mean - self.target), curvature


class _Growth:
    """One part's trees in one run, with the round at which they had helped most."""

    def __init__(self, boosting: Boosting, part: Part) -> None:
        self._boosting, self._part = boosting, part
        self._shape = (len(part.factors), *boosting.predictor.shape)
        patient = 0.25 if boosting.family.has_link else 1.0  # its curvature, at the most
        rate, self._patience, self._most = _BRISK if len(boosting.sample) > LARGE else _CAREFUL
        settings = _SETTINGS | {
            "num_class": math.prod(self._shape[:2]),
            "num_leaves": part.leaves,
            "learning_rate": rate,
            "min_sum_hessian_in_leaf": _LEAST_LEAF * patient,
            "lambda_l2": _RIDGE * patient,
            "min_gain_to_split": part.least_split
            * boosting.dispersion(boosting.deviances().mean()),
        }
        if part.favour is not None:
            settings["feature_contri"] = part.favour.round(3).tolist()
        self._booster = _lightgbm().Booster(settings, part.ranks.dataset)
        self._functions = self._best = np.zeros(self._shape)
        self._round = self._best_round = 0
        self._gained = self._most_gained = 0.0

    def step(self) -> bool:
        """Add a tree to each function in each fold, or if that has stopped helping, step back."""
        boosting, factors = self._boosting, self._part.factors[:, None]
        slope, curvature = boosting.descent()
        by_class = [
            np.reshape(rows, (-1, self._shape[2])).T
            for rows in (slope * factors, curvature * np.square(factors))
        ]
        before = boosting.deviances().mean()
        is_stuck = self._booster.update(fobj=lambda *_: by_class)
        self._booster.eval_train(self._follow)
        self._round += 1
        after = boosting.deviances().mean()
        self._gained += len(boosting.sample) * float(before - after)
        if self._gained > self._most_gained + _LEAST_PROGRESS * boosting.dispersion(after):
            self._best, self._best_round = self._functions, self._round
            self._most_gained = self._gained
        if is_stuck or self._round >= min(self._best_round + self._patience, self._most):
            self._move_to(self._best)
            return False
        return True

    def finish(self, z: float) -> bool:
        """Give the part these trees if their held-out gain is clear, and otherwise undo them."""
        boosting, part = self._boosting, self._part
        held_out = self._functions[:, boosting.own[0], boosting.own[1]]
        gains = boosting.deviances((held_out * part.factors).sum(axis=0)) - boosting.deviances()
        gains = boosting.sample.by_unit(gains)
        if not gains.mean() > z * gains.std() / math.sqrt(len(gains) - 1):
            self._move_to(0 * self._functions)
            return False
        part.kept.append(self)
        part.held_out = part.held_out + held_out
        return True

    def _follow(self, scores: Floats, _: Any) -> list[Any]:
        """LightGBM shows its training rows' scores only to a metric."""
        self._move_to(np.array(scores.T).reshape(self._shape))
        return []

    def _move_to(self, functions: Floats) -> None:
        change = functions - self._functions
        self._boosting.predictor += np.einsum("cfi,ci->fi", change, self._part.factors)
        self._functions = functions

    @property
    def split_gains(self) -> Floats:
        return self._booster.feature_importance("gain", self._best_round)

    @cached_property
    def forest(self) -> Forest:
        """The trees up to the best round, over the columns as they were before binning."""
        (count, folds, _), ranks = self._shape, self._part.ranks
        roots: list[int] = []
        nodes: list[Any] = []

        def add(node: dict[str, Any], function: int) -> int:
            place = len(nodes)
            nodes.append((0, 0.0, place, place, function, node.get("leaf_value", 0.0) / folds))
            if (column := node.get("split_feature")) is not None:
                edge = ranks.edges[column][int(node["threshold"])]
                children = (add(node[side], function) for side in ("left_child", "right_child"))
                nodes[place] = (ranks.columns[column], edge, *children, function, 0.0)
            return place

        for k, tree in enumerate(self._booster.dump_model(self._best_round)["tree_info"]):
            roots.append(add(tree["tree_structure"], k // folds % count))
        columns, edges, low, high, functions, values = map(np.array, zip(*nodes, strict=True))
        children: Ints = np.column_stack([low, high])
        values = values[:, None] * np.eye(count)[functions]
        return Forest(np.array(roots), columns, edges, children, values)
