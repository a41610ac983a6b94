"""Backward induction: each stage learns from the outcomes as the later rules would leave them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.data.stages import at_stage
from fitr.learn.learned import Learned
from fitr.learn.learner import learn
from fitr.learn.settings import Settings
from fitr.messages import InputError, say
from fitr.nuisance.folds import most_folds
from fitr.nuisance.models.automatic import Automatic
from fitr.nuisance.pseudo_outcomes import pseudo_outcomes
from fitr.outcomes.outcome import Outcome
from fitr.parallel import single_threaded_blas
from fitr.sample import Sample
from fitr.stages.trajectories import Trajectories


class StageFit(NamedTuple):
    """A stage's rule, and its patients with the outcomes that it was learned from."""

    sample: Sample
    learned: Learned


def learn_stages(
    trajectories: Trajectories, settings: Sequence[Settings], stored: Sequence[Learned] = ()
) -> list[StageFit]:
    """Learn every stage's rule, from the last to the first, unless they are `stored`."""

    def solve(place: int, sample: Sample) -> StageFit:
        return StageFit(sample, stored[place] if stored else learn(sample, settings[place]))

    if trajectories.is_single:
        return [solve(0, trajectories.stages[0])]
    outcomes = pseudo_outcomes(trajectories.patients, settings[0].seed).sample.outcomes
    solved: list[StageFit] = []
    for place in reversed(range(len(trajectories.stages))):
        with at_stage(place):
            sample = _with_outcomes(trajectories, place, outcomes)
            if most_folds(sample) < 2:
                raise InputError(
                    "An arm has too few patients or clusters to hold some out and tune on the "
                    f"rest. Pass new data to {say.name('value()')} and {say.name('gain()')}, or "
                    "merge arms."
                )
            solved.insert(0, solve(place, sample))
            if place:
                arms = solved[0].learned.decision.arms(sample.x)
                outcomes = {
                    k: carry_back(trajectories, place, v, arms) for k, v in outcomes.items()
                }
    return solved


def carry_back(trajectories: Trajectories, place: int, outcome: Outcome, arms: Ints) -> Outcome:
    """Return doubly robust pseudo-values of `outcome`, had this stage's patients been given `arms`.

    Each is the outcome moved by the modelled effect of the switch, plus a weighted residual. That
    is only noise if the model is right, so the learner leaves it out unless the arms differ in it.
    """
    sample, rows = trajectories.stages[place], trajectories.rows[place]
    surplus = 0.0 if outcome.surplus_noise is None else outcome.surplus_noise
    moved = replace(outcome, values=outcome.values - surplus)
    means = arm_means(trajectories.with_history(place, moved), np.arange(len(sample)))
    planned, received = means[np.arange(len(sample)), arms], sample.received(means)
    weight = (arms == sample.arm) / sample.received(sample.propensity)
    robust = planned + weight * (outcome.values[rows] - received)
    values = trajectories.spread(place, robust, outcome.values)
    surplus = values - switched(trajectories, place, moved, planned - received).values
    return replace(outcome, values=values, before_pseudo=outcome.recorded, surplus_noise=surplus)


def switched(trajectories: Trajectories, place: int, outcome: Outcome, effects: Floats) -> Outcome:
    """Return the outcome moved by the effect of another arm on each patient of this stage."""
    values = outcome.values + trajectories.spread(place, effects, 0.0)
    return replace(outcome, values=values, before_pseudo=outcome.recorded)


def arm_means(sample: Sample, train: Ints) -> Floats:
    """Predict every patient's outcome under each arm, from a model of the rows `train`."""
    with single_threaded_blas():
        return Automatic().fit(sample.take(train).observed()).predict(sample)


def _with_outcomes(trajectories: Trajectories, place: int, outcomes: dict[str, Outcome]) -> Sample:
    sample, rows = trajectories.stages[place], trajectories.rows[place]
    last = trajectories.is_last(place)

    def current(own: Outcome) -> Outcome:
        as_recorded = last and not (own.reweight and own.n_missing)
        return own if as_recorded else outcomes[own.name].take(rows)

    return sample.with_each_outcome(current)
