"""Leave each site out in turn: does a rule that was learned elsewhere gain there?"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from fitr.analysis.analysis import Analysis
from fitr.arrays import Floats, Ints
from fitr.evaluation.estimate import Estimate, cluster_df
from fitr.evaluation.evaluator import Evaluator
from fitr.evaluation.groups import UNTESTABLE
from fitr.learn.cross_validation import CrossValidation
from fitr.messages import InputError
from fitr.nuisance.fitted_propensity import StratumShares
from fitr.nuisance.folds import most_folds
from fitr.nuisance.partitions import Partitions
from fitr.outcomes.events import FEWEST_IN_ARM
from fitr.policy import Policy
from fitr.rewards import Rewards, RewardSource
from fitr.sample import Sample

Gains = dict[tuple[str, str], Estimate]  # by outcome and rival


class _Rewritten:
    """Another source's rewards, after a `change` such as keeping some of the patients."""

    def __init__(self, source: RewardSource, change: Callable[[Rewards], Rewards]) -> None:
        self.of = cache(lambda outcome, estimator: change(source.of(outcome, estimator)))


class LeaveOneOut:
    """The gains at each of the `sites`, which are codes, and over all of them."""

    def __init__(self, analysis: Analysis, sites: Ints) -> None:
        self._analysis, sample = analysis, analysis.study.sample
        self._rows = [np.flatnonzero(sites == site) for site in range(sites.max() + 1)]
        self.sizes = list(map(len, self._rows))
        _check_sites(analysis, sites)
        self._sites = sites
        self._rewards = _Rewritten(analysis.rewards, self._allowing_for_sites)
        folds = [(np.flatnonzero(sites != site), rows) for site, rows in enumerate(self._rows)]
        self._validation = CrossValidation(sample, analysis.fit, Partitions([folds]))

    @cached_property
    def within(self) -> list[Gains]:
        """The gains among each site's patients, of the rule that was learned without them."""
        found = []
        for rows in self._rows:
            policies = {
                name: Policy(policy.chances[rows]) for name, policy in self._policies.items()
            }
            found.append(self._gains(partial(_within, rows=rows), policies))
        return found

    def pooled(self) -> Gains:
        """Return the gains over all patients, with errors that take the sites as a sample of sites.

        Each site counts by its patients. Inverse variances would favour the sites that had few
        events, or where the rule and its rival hardly differ.
        """
        weights = np.bincount(self._sites, self._analysis.study.sample.weights)
        pooled = self._gains(lambda rewards: rewards, self._policies)
        for key, gain in pooled.items():
            estimates, errors = np.array([site[key][:2] for site in self.within]).T
            if (known := np.isfinite(estimates + errors)).sum() < 2:
                pooled[key] = UNTESTABLE
                continue
            shares, estimates = weights[known] / weights[known].sum(), estimates[known]
            between = np.sum((shares * (estimates - shares @ estimates)) ** 2 / (1 - shares))
            excess = max(between - np.sum((shares * errors[known]) ** 2), 0.0)
            std_err = math.sqrt(gain.std_err**2 + excess)
            df = min(gain.df, cluster_df(shares))
            pooled[key] = gain._replace(std_err=std_err, df=df, below=None, above=None)
        return pooled

    @cached_property
    def _policies(self) -> dict[str, Policy]:
        analysis, validation = self._analysis, self._validation
        rules = analysis.applied(sample := analysis.study.sample)
        for name, field in analysis.rules.items():
            arms = [own.arms(sample.x, sample.allowed) for own in validation.decisions(field)]
            rules[name].policy = Policy.of_folds(validation.partitions.by_fold(arms), sample.n_arms)
        return analysis.judging(rules).policies

    def _gains(self, part: Callable[[Rewards], Rewards], policies: dict[str, Policy]) -> Gains:
        outcomes = self._analysis.held_out.outcomes
        rewards = _Rewritten(self._rewards, part)
        evaluator = Evaluator(rewards, list(outcomes.values()), self._analysis.study.sample)
        rule, found = policies["fitted"], {}
        for outcome in outcomes:
            is_ample = _is_ample(rewards.of(outcome, "aipw").sample.observed())
            for name, rival in list(policies.items())[1:]:
                gain = evaluator.gain(outcome, rule, rival, "aipw") if is_ample else UNTESTABLE
                found[outcome, name] = gain
        return found

    def _allowing_for_sites(self, rewards: Rewards) -> Rewards:
        """Sites may differ in their outcomes and allocation, unknown to the fit."""
        sample, sites = rewards.sample, self._sites

        def of_the_others(values: Floats) -> Floats:
            """Sum over the rest of the site, whose outcomes say nothing of this patient's arm."""
            return np.bincount(sites, values)[sites] - sample.by_unit(values)[sample.units]

        weights = sample.weights * rewards.observed
        others = np.maximum(of_the_others(weights), weights.mean())
        level = of_the_others(weights * rewards.residual) / others
        rewards = replace(rewards, predictions=rewards.predictions + level[:, None])
        if self._analysis.study.propensity_kind != "share" or sample.strata is not None:
            return rewards
        shares = sample.shares_within(sites)
        shares = np.where(shares.all(axis=1, keepdims=True), shares, sample.propensity)
        sample = replace(sample, propensity=shares, strata=sites)
        return replace(rewards, sample=sample, propensity_model=StratumShares(sample, sites))


def _within(rewards: Rewards, rows: Ints) -> Rewards:
    sample, model = rewards.sample.take(rows), None
    if sample.groups is not None and np.ptp(sample.groups) == 0:  # the site is the cluster
        sample = replace(sample, groups=None)
    if sample.strata is not None and isinstance(rewards.propensity_model, StratumShares):
        is_whole = np.isin(rewards.propensity_model.strata, sample.strata).sum() == len(rows)
        model = StratumShares(sample, sample.strata) if is_whole else None
    return Rewards(sample, rewards.predictions[rows], model)


def _is_ample(sample: Sample) -> bool:
    return most_folds(sample) >= FEWEST_IN_ARM


def _check_sites(analysis: Analysis, sites: Ints) -> None:
    sample, groups = analysis.study.sample, analysis.study.request.groups
    if sites.max() == 0:
        raise InputError("by has one level, so no patients are left to learn from. Name the sites.")
    if len(np.unique(np.column_stack([sample.units, sites]), axis=0)) > sample.units.max() + 1:
        raise InputError(
            f"A cluster of {groups!r} lies in several levels of by, so the rule would have seen "
            "part of the cluster that judges it. Leave out whole clusters: pass a column that is "
            "constant within each."
        )
    others = (sample.take(np.flatnonzero(sites != site)) for site in range(sites.max() + 1))
    if min(map(most_folds, others)) < analysis.settings.cv:
        raise InputError(
            "One level of by holds nearly all the patients of an arm, so too few are left to "
            "learn a rule without it. Split that level, or use the cross-validated gain."
        )
