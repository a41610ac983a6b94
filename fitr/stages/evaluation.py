"""A learned sequence of rules beside each fixed sequence of arms, held out or on new patients."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import islice

from fitr.arrays import Ints
from fitr.data.stages import Cohort
from fitr.evaluation.evaluator import ESTIMATORS, Evaluator
from fitr.learn.fit import warn_if_unconverged
from fitr.learn.learned import Learned
from fitr.learn.settings import Settings
from fitr.messages import warn
from fitr.nuisance.fitted_propensity import FittedPropensity
from fitr.nuisance.partitions import Partitions
from fitr.nuisance.pseudo_outcomes import PseudoOutcomes, pseudo_outcomes
from fitr.rewards import Rewards
from fitr.rules.score import Decision
from fitr.sample import Sample
from fitr.stages.induction import learn_stages
from fitr.stages.regimes import MOST_SEQUENCES, TOO_MANY, Arms, Regime, fixed_sequences
from fitr.stages.rewards import SequenceRewards, StageModels
from fitr.stages.trajectories import Trajectories


class SequenceComparison:
    """The regimes and their rewards, which `evaluator` judges as it does a single decision's.

    Without `rules`, all stages are learned afresh in each fold. With them, `cohort` is new.
    """

    def __init__(
        self,
        cohort: Cohort,
        settings: Sequence[Settings],
        rules: Sequence[Decision] | None = None,
        earlier: Sample | None = None,
    ) -> None:
        self.cohort, self.trajectories = cohort, Trajectories.of(cohort)
        self._settings, self._rules = settings, rules
        self._rewards: dict[tuple[str, str], Rewards] = {}
        self.evaluator = Evaluator(self, cohort.outcomes, earlier or self.trajectories.patients)

    @cached_property
    def folds(self) -> Partitions:
        """The training and test patients, drawn once."""
        return self.trajectories.folds(self._settings[0].cross_fitting)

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
        if self._rules is not None:
            return Regime.of_rules(
                self.trajectories, [self._rules] * len(training_rows), self.folds
            )
        task = partial(_learn_fold, self.trajectories, [stage.in_task for stage in self._settings])
        fits = first.run(task, training_rows, "Cross-validating")
        converged = [all(stage.converged for stage in fit) for fit in fits]
        warn_if_unconverged(converged, "folds", "values")
        by_fold = [[learned.decision for learned in fit] for fit in fits]
        return Regime.of_rules(self.trajectories, by_fold, self.folds)

    def of(self, outcome: str, estimator: str) -> Rewards:
        """Return an outcome's rewards. Both estimators need its models, for the folds' errors."""
        if (outcome, estimator) not in self._rewards:
            own = self.pseudo.sample.outcomes[outcome]
            models = StageModels(self.trajectories, own, self.folds.tested_in[0])
            under_rules = models.under(self.regime)
            for name in ESTIMATORS:
                self._rewards[outcome, name] = SequenceRewards(
                    self.trajectories.paths(own),
                    (name == "aipw") * under_rules.last[:, None],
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
        studies = self.cohort.studies
        return [FittedPropensity(study.sample) if study.has_logit else None for study in studies]


def _learn_fold(
    trajectories: Trajectories, settings: Sequence[Settings], train: Ints
) -> list[Learned]:
    return [stage.learned for stage in learn_stages(trajectories.take(train), settings)]
