"""What a fit says of single patients: by its final models, and by those that did not see them."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fitr.analysis.analysis import Analysis
from fitr.arrays import Floats, Ints, row_blocks
from fitr.cate.expected import Expected, expected
from fitr.evaluation.circular import are_plain, are_ranges_of, are_recommendations
from fitr.evaluation.subgroups import RankedGroup, by_prediction
from fitr.learn.cates import Cates, effects_by_fold
from fitr.messages import InputError
from fitr.nuisance.folds import most_folds, random_rows
from fitr.nuisance.partitions import Partitions

_BLOCK_ROWS = 10_000
_MOST_COMPARED = 5_000  # patients, on whom groups are compared with the fit's own results
_FEWEST_UNITS = 4  # in each arm, so that a training fold has enough to model


class HeldOutRule(NamedTuple):
    """Each patient's recommendation and (K - 1, n) scores, by the rule of their fold."""

    arms: Ints
    scores: Floats


class Patients:
    """Effects and means are on each outcome's own scale and sign. Each part is made on demand."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self._study = analysis, analysis.study

    @cached_property
    def _cates(self) -> Cates:
        fit, sample = self.analysis.fit, self.analysis.rewards.pseudo.sample
        grown = fit.learned.boosts if sample.allowed is None else {}  # they must be of all patients
        return Cates(sample, fit.settings, grown)

    def effects(self, outcome: str, x: Floats) -> Floats:
        """Return the (K - 1, n) effects of these patients."""
        return self._study.outcome(outcome).sign * self._cates.functions[outcome](x) + 0.0

    def expected(self, outcome: str, x: Floats, alpha: float) -> Expected:
        """Return their means and effects, with limits, and each arm's chance of being the best."""
        models = self._cates.functions[outcome], self._cates.prognoses[outcome]
        blocks = (expected(*models, x[rows], alpha) for rows in row_blocks(len(x), _BLOCK_ROWS))
        found = Expected(*(np.concatenate(parts, axis=-1) for parts in zip(*blocks, strict=True)))
        return found if self._study.outcome(outcome).sign > 0 else found.negated()

    @cached_property
    def folds(self) -> Partitions:
        """The first drawing of the folds. A mean over several would be no one rule's answer."""
        return Partitions(self.analysis.cross_validation.partitions.drawn[:1])

    @cached_property
    def held_out_rule(self) -> HeldOutRule:
        """What the folds' rules recommend."""
        sample, count = self._study.sample, len(self.folds.training_rows)
        decisions = self.analysis.cross_validation.decisions("decision")[:count]
        arms = [decision.arms(sample.x, sample.allowed) for decision in decisions]
        scores = [np.atleast_2d(decision(sample.x, sample.allowed)) for decision in decisions]
        return HeldOutRule(self.folds.by_fold(arms).held_out[0], self._held_out(scores))

    def held_out_effects(self, outcome: str) -> Floats:
        """Return the (K - 1, n) effects by the folds' CATE models."""
        return self._held_out(self._by_fold[outcome])

    def calibration(self, outcome: str, arm: int, groups: int) -> Iterator[RankedGroup]:
        """Yield the groups of held-out predicted effect, from the lowest."""
        effects = self._by_fold[outcome][:, arm - 1]
        return by_prediction(self.analysis.held_out, outcome, arm, effects, self.folds, groups)

    @cached_property
    def _by_fold(self) -> dict[str, Floats]:
        study = self._study
        if (units := most_folds(study.sample)) < _FEWEST_UNITS:
            raise InputError(
                f"The smallest arm has {units} patients or clusters, too few to hold some out and "
                f"predict their effects from the rest. Each arm needs {_FEWEST_UNITS}."
            )
        found = effects_by_fold(study.sample, self.analysis.settings, self.folds.drawn[0])
        return {name: study.outcome(name).sign * effects + 0.0 for name, effects in found.items()}

    def _held_out(self, by_fold: Floats | list[Floats]) -> Floats:
        return np.take_along_axis(np.asarray(by_fold), self.folds.tested_in[None], axis=0)[0]

    def source_of(self, codes: Ints, name: object) -> str | None:
        """Name the results of this fit from which its patients' groups were made, if any.

        Groups that one covariate would also give are let pass, unless they bear a result's `name`.
        """
        sample = self._study.sample
        rows = random_rows(len(sample), _MOST_COMPARED, seed=0)
        codes, x = codes[rows], sample.x[rows]
        results = (*sample.outcomes, self._study.coding.name, "score", "effect", "recommendation")
        is_named = (name[0] if isinstance(name, tuple) else name) in results
        if np.ptp(codes) == 0 or (not is_named and are_plain(codes, x, few_levels=True)):
            return None
        if are_recommendations(codes, self.analysis.fitted.arms[rows]):
            return "recommendations"
        if not is_named and are_plain(codes, x):
            return None
        for source, contrasts in self._results(rows):
            contrasts = np.atleast_2d(contrasts)
            if any(are_ranges_of(codes, row) for row in (*contrasts, contrasts.max(axis=0))):
                return source
        return None

    def _results(self, rows: Ints) -> Iterator[tuple[str, Floats]]:
        """What is slow to compute is compared only if it has been asked for."""
        done, x = vars(self), self._study.sample.x[rows]
        yield "scores", self.analysis.held_out.rule.margins[..., rows]
        if "held_out_rule" in done:
            yield "held-out scores", self.held_out_rule.scores[:, rows]
        for name in self._study.sample.outcomes:
            if "_by_fold" in done:
                yield "held-out effects", self.held_out_effects(name)[:, rows]
            if "_cates" in done or len(self._study.sample) <= _MOST_COMPARED:
                yield "effects", self.effects(name, x)
                if "prognoses" in vars(self._cates):
                    yield "effects", self.expected(name, x, 0.05).chance_best
