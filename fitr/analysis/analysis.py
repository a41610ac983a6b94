"""A study, its fit, and the resampling that has been done on them so far."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from fitr.analysis.appraisal import Appraisal
from fitr.analysis.coefficients import CoefficientInference
from fitr.analysis.fitted import FITTED_FORMS, FittedRule
from fitr.arms import agreement
from fitr.data.new_study import new_data_warnings
from fitr.data.options import with_propensities
from fitr.data.study import Study
from fitr.evaluation.applied import AppliedRule, CrossValidatedRule
from fitr.evaluation.estimate import Estimate
from fitr.evaluation.evaluation import Evaluation
from fitr.learn.cross_validation import CrossValidation
from fitr.learn.curved_rival import curved_and_linear
from fitr.learn.fit import Fit
from fitr.messages import InputError, say, warn
from fitr.rules.origin import Origin
from fitr.sample import Sample

_CLEAR = 0.05  # the two-sided level of advice, whatever that of the intervals


class Analysis(Appraisal):
    """What the results and the reports both draw on. Costly parts wait until they are asked for."""

    def __init__(self, study: Study, fit: Fit) -> None:
        super().__init__(study, fit.settings, study.outcomes[fit.position].name)
        self.fit = fit

    @property
    def secondary_names(self) -> list[str]:
        """The names of the secondary rules, in the learner's order."""
        names = [self.study.outcomes[0].name, *self.study.request.secondary_names]
        return [name for k, name in enumerate(names) if k != self.fit.position]

    @property
    def trust(self) -> tuple[float, ...]:
        """How alike each secondary's effects were found to be; NaN where that was not estimated."""
        return self.fit.learned.trust or (np.nan,) * len(self.secondary_names)

    @property
    def warnings(self) -> list[str]:
        """What the analyst must know about the data and the fit."""
        learned = self.fit.learned
        unconverged = (
            f"The solver did not converge for {self.primary!r}, so the rule may be inaccurate. "
            f"Use {say.argument('solver', 'auto')}, raise lam, or rescale the covariates."
        )
        return [
            *super().warnings,
            *learned.warnings,
            *[unconverged] * (not learned.converged),
        ]

    @cached_property
    def notes(self) -> list[str]:
        """What was decided on their behalf."""
        return [*self.fit.learned.notes, *self.study.notes]

    @cached_property
    def fitted(self) -> FittedRule:
        """The rule as users get it."""
        return FITTED_FORMS[self.fit.learned.decision.score.kind](self.study, self.fit)

    @cached_property
    def inference(self) -> CoefficientInference:
        """The errors of the coefficients. A rule without any is refused."""
        linear = self.fitted.as_linear()
        return CoefficientInference(linear, self.study.sample.as_recorded(self.primary))

    @cached_property
    def cross_validation(self) -> CrossValidation:
        """The whole learner, repeated on each training fold."""
        return CrossValidation(self.study.sample, self.fit)

    @cached_property
    def held_out(self) -> Evaluation:
        """The cross-validated evaluation."""
        validation = self.cross_validation
        rules = {
            name: CrossValidatedRule(
                getattr(self.fit.learned, field),
                self.study.sample,
                validation.partitions,
                partial(validation.decisions, field),
            )
            for name, field in self.rules.items()
        }
        return self.judging(rules)

    @cached_property
    def curved_gain(self) -> Estimate | None:
        """What a curved rule would add to a linear one, if held-out evidence shows that."""
        evaluation = self.held_out
        if evaluation.shortage or not (policies := curved_and_linear(self.cross_validation)):
            return None
        benefit = evaluation.benefit(self.primary, *policies)
        if benefit.untestable or not benefit.interval(_CLEAR)[0] > 0:
            return None
        return evaluation.on_own_scale(self.primary, benefit)

    def evaluation(self, data: Any, propensity: Any = None) -> Evaluation:
        """Return the evaluation on new data, or without any the cross-validated one."""
        if data is None:
            if propensity is not None:
                raise InputError(
                    "propensity describes new patients, but no data was passed. Pass data, or "
                    "fit again with that propensity."
                )
            return self.held_out
        study = self.fitted.read_new(data, propensity=propensity)
        study = with_propensities(study, self.settings.seed)
        rewards = self._rewards_of(study)
        about_data = (*study.warnings, *new_data_warnings(study, study.kept, self.study))
        rules = self.applied(study.sample)
        over = Origin(quotas=self.fitted.quotas).overspending(rules["fitted"].arms, study.coding)
        about_rule = (f"{text} The lottery beside it spends as much as it does." for text in over)
        for message in (*about_data, *rewards.pseudo.warnings(), *about_rule):
            warn(message)
        limits = self.settings.constraint, self.settings.max_harm
        return Evaluation(study, rewards, rules, self.primary, *limits, self.study.sample)

    def applied(self, sample: Sample) -> dict[str, AppliedRule]:
        """Return the final rules as they apply to these patients."""
        decisions = {name: getattr(self.fit.learned, field) for name, field in self.rules.items()}
        x, allowed = sample.x, sample.allowed
        return {name: AppliedRule(own(x, allowed), allowed) for name, own in decisions.items()}

    def agreement(self, data: Any = None) -> list[float]:
        """Return the final rule's agreement with each secondary rule."""
        study = self.study if data is None else self.fitted.read_new(data, agreement=True)
        for message in () if data is None else study.warnings:
            warn(message)
        sample = study.sample
        arms = self.fit.learned.decision.arms(sample.x, sample.allowed)
        return [agreement(arms, other, sample.weights) for other in self.fit.secondary_arms(sample)]

    @property
    def rules(self) -> dict[str, str]:
        """The field of `Learned` behind each policy that is a rule."""
        return {"fitted": "decision"} | ({"sepl": "sepl"} if self.fit.fused else {})
