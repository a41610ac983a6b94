"""A learned sequence of rules beside each fixed sequence of arms, held out or on new patients."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice

import numpy as np

from fitr.arrays import Ints
from fitr.data.stages import Cohort
from fitr.evaluation.evaluator import ESTIMATORS, Evaluator
from fitr.learn.cross_validation import are_checked
from fitr.learn.fit import Fit, warn_if_unconverged
from fitr.learn.learned import Learned
from fitr.learn.settings import Settings
from fitr.messages import warn
from fitr.nuisance.fitted_propensity import FittedPropensity
from fitr.nuisance.partitions import SLOW, Pace, Partitions
from fitr.nuisance.pseudo_outcomes import PseudoOutcomes, pseudo_outcomes
from fitr.rewards import Rewards
from fitr.sample import Sample
from fitr.stages.induction import learn_stages
from fitr.stages.regimes import MOST_SEQUENCES, TOO_MANY, Arms, Regime, fixed_sequences
from fitr.stages.rewards import SequenceRewards, StageModels
from fitr.stages.trajectories import Trajectories

_UNCHECKED = Pace(6)  # fewer than for one decision, as each drawing needs its own outcome models


class SequenceComparison:
    """The regimes and their rewards, which `evaluator` judges as it does a single decision's.

    If the `fits` were learned from `cohort`, all stages are learned afresh in each fold. If they
    were learned from `earlier` patients, they are judged as they stand.
    """

    def __init__(
        self,
        cohort: Cohort,
        trajectories: Trajectories,
        fits: Sequence[Fit],
        earlier: Sample | None = None,
    ) -> None:
        self.cohort, self.trajectories = cohort, trajectories
        self._fits, self._is_new = fits, earlier is not None
        self._settings = [fit.settings for fit in fits]
        self.checked = are_checked(fits, trajectories.patients)
        self._rewards: dict[tuple[str, str], Rewards] = {}
        self.evaluator = Evaluator(self, cohort.outcomes, earlier or self.trajectories.patients)

    @cached_property
    def folds(self) -> Partitions:
        """The training and test patients."""
        pace = SLOW if self.checked or self._is_new else _UNCHECKED
        return self.trajectories.folds(self._settings[0].cross_fitting, pace)

    @cached_property
    def pseudo(self) -> PseudoOutcomes:
        """The patients with pseudo-values for missing outcomes. No fold's rule has seen those."""
        return pseudo_outcomes(self.trajectories.patients, self._settings[0].seed)

    @cached_property
    def sequences(self) -> list[Arms]:
        """The fixed sequences; none if they are too many."""
        found = list(islice(fixed_sequences(self.trajectories), MOST_SEQUENCES + 1))
        return found if len(found) <= MOST_SEQUENCES else []

    def fixed(self, arms: Arms) -> Regime:
        """Return the regime of one of them."""
        return Regime.of_arms(self.trajectories, arms, len(self.folds.training_rows))

    def policies(self) -> Iterator[tuple[str, Regime]]:
        """Yield the rules, then each fixed sequence, by their names in frames."""
        if not self.sequences:
            warn(TOO_MANY)
        yield "fitted", self.regime
        for arms in self.sequences:
            pairs = zip(self.cohort.studies, arms, strict=True)
            labels = [study.coding.labels[arm] for study, arm in pairs if arm is not None]
            # A column of whole numbers turns into floats when some patients have none.
            whole = (int(v) if isinstance(v, float) and v.is_integer() else v for v in labels)
            yield "all_" + "_then_".join(map(str, whole)), self.fixed(arms)

    @cached_property
    def regime(self) -> Regime:
        """The rules."""
        training_rows, first = self.folds.training_rows, self._settings[0]
        if self._is_new:
            rules = [fit.learned.decision for fit in self._fits]
            return Regime.of_rules(self.trajectories, [rules] * len(training_rows), self.folds)
        settings = [replace(own.in_task, checks_favourite=self.checked) for own in self._settings]
        task = partial(_learn_fold, self.trajectories, settings)
        fits = first.run(task, training_rows, "Cross-validating")
        converged = [all(stage.converged for stage in fit) for fit in fits]
        warn_if_unconverged(converged, "folds", "values")
        by_fold = [[learned.decision for learned in fit] for fit in fits]
        return Regime.of_rules(self.trajectories, by_fold, self.folds)

    def of(self, outcome: str, estimator: str) -> Rewards:
        """Return an outcome's rewards. Both estimators need its models, for the folds' errors."""
        if (outcome, estimator) not in self._rewards:
            own = self.pseudo.sample.outcomes[outcome]
            count = len(self.folds.drawn[0])
            models = [
                StageModels(self.trajectories, own, count * k + fold)
                for k, fold in enumerate(self.folds.tested_in)
            ]
            under_rules = [one.under(self.regime) for one in models]
            last = np.mean([parts.last for parts in under_rules], axis=0)
            for name in ESTIMATORS:
                self._rewards[outcome, name] = SequenceRewards(
                    self.trajectories.paths(own),
                    (name == "aipw") * last[:, None],
                    trajectories=self.trajectories,
                    models=models,
                    rules=self.regime,
                    under_rules=under_rules,
                    rivals=self._rivals,
                    propensity_models=self._propensity_models,
                    augmented=name == "aipw",
                )
        return self._rewards[outcome, estimator]

    def _rivals(self) -> Iterator[Regime]:
        return map(self.fixed, self.sequences)

    @cached_property
    def _propensity_models(self) -> list[FittedPropensity | None]:
        pairs = ((study.sample, study.logit_penalty) for study in self.cohort.studies)
        return [None if own is None else FittedPropensity(sample, own) for sample, own in pairs]


def _learn_fold(
    trajectories: Trajectories, settings: Sequence[Settings], train: Ints
) -> list[Learned]:
    return [stage.learned for stage in learn_stages(trajectories.take(train), settings)]
