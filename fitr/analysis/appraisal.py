"""Rules on a study, whether they were learned from it or brought to it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from fitr.data.study import Study
from fitr.evaluation.applied import AppliedRule
from fitr.evaluation.evaluation import Evaluation
from fitr.learn.settings import Settings
from fitr.messages.arguments import one_of
from fitr.plans import withheld
from fitr.rewards import CrossFittedRewards


class Appraisal(ABC):
    """All that the tables, words and plots about a rule's worth draw on."""

    def __init__(self, study: Study, settings: Settings, primary: str) -> None:
        """`primary` names the outcome that the rule is for."""
        self.study, self.settings, self.primary = study, settings, primary

    @property
    def warnings(self) -> list[str]:
        """What the analyst must know."""
        return [*self.study.warnings, *self.rewards.pseudo.warnings()]

    @cached_property
    def notes(self) -> list[str]:
        """What was decided on their behalf."""
        return list(self.study.notes)

    @cached_property
    def rewards(self) -> CrossFittedRewards:
        """What judges rules on the study's patients."""
        return self._rewards_of(self.study)

    @property
    @abstractmethod
    def held_out(self) -> Evaluation:
        """The evaluation on the study's own patients, by rules that did not see them."""

    def evaluation(self, data: Any, propensity: Any = None) -> Evaluation:
        """Return the evaluation on new `data`, where that is offered, or else `held_out`."""
        return self.held_out

    def judging(self, rules: Mapping[str, AppliedRule]) -> Evaluation:
        """Return the evaluation of these rules on the study's patients, under its limits."""
        limits = self.settings.constraint, self.settings.max_harm
        return Evaluation(self.study, self.rewards, rules, self.primary, *limits)

    def _rewards_of(self, study: Study) -> CrossFittedRewards:
        return CrossFittedRewards(study.sample, self.settings.cross_fitting, study.logit_penalty)


class GivenRules(Appraisal):
    """The study's given rules, of which the one `in_question` is set against the others."""

    def __init__(self, study: Study, settings: Settings, in_question: str | None = None) -> None:
        super().__init__(study, settings, study.outcomes[0].name)
        self._names = sorted(study.compared, key=lambda name: name != in_question)

    def about(self, rule: str | None) -> GivenRules:
        """Return the same with another rule in question. No model is fitted again."""
        if rule is None:
            return self
        other = GivenRules(self.study, self.settings, one_of("rule", rule, self.study.compared))
        other.rewards, other.notes = self.rewards, self.notes
        return other

    @cached_property
    def held_out(self) -> Evaluation:
        given, allowed = self.study.compared, self.study.sample.allowed
        rules = {
            name: AppliedRule(withheld(given[name].margins, allowed), allowed, given[name].arms)
            for name in self._names
        }
        return self.judging(rules)
