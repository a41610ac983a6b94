"""A learned rule as users get it: over the formula's columns, with what each form can tell."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fitr import seeds
from fitr.analysis.tree_columns import over_own_columns
from fitr.arrays import Floats, Ints
from fitr.core.contrasts import evenly
from fitr.data.new_study import read_new
from fitr.data.study import Study
from fitr.formula.encoder import Encoder
from fitr.learn.fit import Fit
from fitr.learn.forms import TreeForm
from fitr.messages import InputError, say
from fitr.nuisance.folds import subsample
from fitr.plans import plan_of
from fitr.rules.gaussian import GaussianScore
from fitr.rules.linear import LinearScore
from fitr.rules.origin import Origin, Quota
from fitr.rules.questions import leaf_of
from fitr.rules.rule import Rule
from fitr.rules.score import Decision
from fitr.rules.tree import TreeScore
from fitr.sample import Sample

_MOST_ROWS = 2_000
_TRACE = 1e-5  # of the score's size: what a penalty leaves of a slope that it has removed


class FittedRule:
    """What every form has, and all that a Gaussian rule has."""

    def __init__(self, study: Study, fit: Fit) -> None:
        self.study, self.fit = study, fit

    @cached_property
    def rule(self) -> Rule:
        """The rule on its own."""
        return self._rule(self.study.encoder, self.fit.learned.decision)

    @property
    def form(self) -> str:
        """Its form, in words."""
        score = self.fit.learned.decision.score
        assert isinstance(score, GaussianScore)
        return score.made_of

    @cached_property
    def arms(self) -> Ints:
        """What it recommends to the study's patients."""
        return self.fit.learned.decision.arms(self.study.sample.x, self.study.sample.allowed)

    @property
    def quotas(self) -> tuple[Quota, ...]:
        """Its budgets, with what it may be expected to spend on other such patients."""
        limits = self.fit.settings.constraint.limits.items()
        return tuple(Quota.of(arm, share, self.arms) for arm, share in limits)

    @property
    def plan(self) -> int | None:
        """The place among `plans` of one that gives those arms, whoever the patient is."""
        return plan_of(self.arms, self.study.sample.allowed, self.study.sample.n_arms)

    @property
    def treats_alike(self) -> bool:
        """Whether that is one arm for all who may have it."""
        return self.plan is not None

    @cached_property
    def importance(self) -> dict[str, float]:
        """Each covariate's share of the variation in the score."""
        score, x, groups = self._shuffled()
        sample = replace(self.study.sample, x=x)
        shares = importance(score, sample, self.fit.settings.seed, [*groups.values()])
        return dict(zip(groups, shares.tolist(), strict=True))

    def as_linear(self) -> FittedLinear:
        """Return the rule if it has coefficients, and refuse otherwise."""
        raise InputError(
            f"A Gaussian rule has no coefficients. Use {say.name('.importance')} to see which "
            f"covariates it depends on, or fit with {say.argument('kernel', 'linear')}."
        )

    def read_new(self, data: Any, **options: Any) -> Study:
        """Read new patients so that the learned decision gives them the scores of `rule`."""
        return read_new(self.study, data, **options)

    def _rule(self, encoder: Encoder, decision: Decision) -> Rule:
        study = self.study
        inputs = {*encoder.inputs, *study.restriction.inputs}
        ranges = {name: own for name, own in study.ranges.items() if name in inputs}
        origin = Origin.of(encoder, study.kept.given, ranges, self.quotas)
        return Rule(encoder, study.coding, decision, study.restriction, origin)

    def _shuffled(self) -> tuple[Callable[[Floats], Floats], Floats, dict[str, list[int]]]:
        """Return a score, the columns that it takes, and those of them that move together."""
        groups = {name: [k] for k, name in enumerate(self.study.written.names)}
        return self._written_score, self.study.written_x, groups

    def _written_score(self, x: Floats) -> Floats:
        restated = self.study.restated
        return self.fit.learned.decision.score(restated.implied(x) if restated else x)


class FittedLinear(FittedRule):
    """It was learned over a column for every level of a factor, and is folded onto the terms."""

    @cached_property
    def rule(self) -> Rule:
        return self._rule(self.study.written, self.decision)

    @property
    def form(self) -> str:
        return "linear"

    @cached_property
    def decision(self) -> Decision:
        """The decision over the formula's columns."""
        decision, restated = self.fit.learned.decision, self.study.restated
        assert isinstance(decision.score, LinearScore)
        if restated is None:
            return decision
        folded = restated.fold(decision.score.coefficients.T).T
        return replace(decision, score=LinearScore.of(folded))

    @property
    def terms(self) -> list[str]:
        """The names of the coefficients."""
        return ["Intercept", *self.study.written.names]

    @property
    def coefficients(self) -> Floats:
        """The intercept less any cutoff, then the slopes; with more arms, a row for each score."""
        score = self.decision.folded
        assert isinstance(score, LinearScore)
        return score.coefficients

    @property
    def shown(self) -> Floats:
        """The coefficients to print. One that hardly moves the score reads better as zero."""
        values, x = self.coefficients, self.study.written_x
        moved = np.abs(values) * np.append(1.0, x.std(axis=0))
        level = np.abs(self.decision.score(x.mean(axis=0)[None])).max()
        return np.where(moved < _TRACE * max(level, moved[..., 1:].max()), 0.0, values)

    def as_linear(self) -> FittedLinear:
        return self

    def read_new(self, data: Any, **options: Any) -> Study:
        """A cell that was empty in training has no coefficient of its own."""
        study = super().read_new(data, **options)
        if study.restated is None:
            return study
        x, implied = study.sample.x, study.restated.implied(study.written_x)
        same = np.isclose(x, implied, rtol=0, atol=1e-8 * np.ptp(self.study.sample.x, axis=0))
        return replace(study, sample=replace(study.sample, x=np.where(same, x, implied)))

    def _written_score(self, x: Floats) -> Floats:
        return self.decision.score(x)


class FittedTree(FittedRule):
    """`tree` is over only the columns that it asks about."""

    def __init__(self, study: Study, fit: Fit) -> None:
        super().__init__(study, fit)
        learned = fit.learned.decision.folded
        assert isinstance(learned, TreeScore)
        self._columns, self.tree = over_own_columns(learned, study)
        self.min_leaf = TreeForm(fit.settings).least_leaf(len(study.sample))

    @cached_property
    def rule(self) -> Rule:
        return self._rule(self.study.encoder.select(self._columns), Decision(self.tree))

    @property
    def form(self) -> str:
        return f"decision tree of depth at most {self.fit.settings.depth}"

    @property
    def meaning(self) -> Encoder:
        """What the tree's columns mean to the user."""
        return self.study.in_user_terms(self.study.encoder).select(self._columns)

    @cached_property
    def leaf_sizes(self) -> Ints:
        """How many of the study's patients fall in each leaf."""
        leaves = leaf_of(self.tree.root, self.study.sample.x[:, self._columns])
        return np.bincount(leaves, minlength=self.tree.scores.shape[1])

    def as_linear(self) -> FittedLinear:
        raise InputError(
            f"A tree has no coefficients. Read it with {say.name('.rule.describe()')} or "
            f"{say.name('.plot_tree()')}, or leave depth out to fit a linear rule."
        )

    def _shuffled(self) -> tuple[Callable[[Floats], Floats], Floats, dict[str, list[int]]]:
        """A tree takes a factor whole."""
        encoder = self.study.in_user_terms(self.study.encoder)
        indicators = {column for factor in encoder.factors for column in factor}
        groups: dict[str, list[int]] = {}
        for column, feature in enumerate(encoder.features):
            owner = encoder.variables[feature.product[0][0]] if column in indicators else feature
            groups.setdefault(owner.name, []).append(column)
        return self.fit.learned.decision.score, self.study.sample.x, groups


def importance(
    score: Callable[[Floats], Floats], sample: Sample, seed: int, groups: Sequence[Sequence[int]]
) -> Floats:
    """Return each group's share of the squared change in score when it alone is shuffled."""
    sample = subsample(sample, _MOST_ROWS, seed)
    rng = np.random.default_rng([seed, seeds.IMPORTANCE])
    # Few patients are each paired with several others, to steady the result.
    rows = np.tile(np.arange(len(sample)), _MOST_ROWS // len(sample))
    x, weights = sample.x[rows], sample.weights[rows]
    donors = rng.choice(len(rows), len(rows), p=weights / weights.sum())
    scores = score(x)
    change = np.zeros(len(groups))
    for k, columns in enumerate(map(list, groups)):
        own = x[:, columns]
        x[:, columns] = own[donors]
        moved = np.square(evenly(score(x) - scores)).sum(axis=0)
        change[k] = np.average(moved, weights=weights)
        x[:, columns] = own
    return change / change.sum() if change.any() else change


FITTED_FORMS = {
    "linear": FittedLinear,
    "gaussian": FittedRule,
    "tree": FittedTree,
    "boosted": FittedRule,
}
