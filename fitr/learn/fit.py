"""A learned rule together with what it takes to learn it again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fitr.arrays import Ints
from fitr.learn.joint import learn_joint, relearn_joint
from fitr.learn.learned import Learned, secondary_arms
from fitr.learn.learner import among_choosers, learn, relearn
from fitr.learn.settings import Settings
from fitr.learn.tuning import needed_no_folds
from fitr.messages import say, warn
from fitr.sample import Sample


@dataclass(frozen=True)
class Fit:
    """One rule, or the rule at `position` among those that were learned jointly."""

    settings: Settings
    rules: tuple[Learned, ...]
    position: int = 0

    @property
    def learned(self) -> Learned:
        """The rule in question."""
        return self.rules[self.position]

    @property
    def joint(self) -> bool:
        """Whether the rules of all outcomes were learned together."""
        return len(self.rules) > 1

    @property
    def fused(self) -> bool:
        """Whether the method can differ from SepL."""
        return self.settings.method != "sepl"

    @property
    def needed_no_folds(self) -> bool:
        """Whether cross-validating the tuning changed nothing."""
        return all(needed_no_folds(rule.tuning, self.settings) for rule in self.rules)

    @property
    def repeated(self) -> Settings:
        """The settings of a refit that need not try trees again, if none mattered here."""
        return replace(self.settings.in_task, boosts=any(rule.boosted for rule in self.rules))

    def afresh(self, sample: Sample, checked: bool = True) -> Fit:
        """Repeat every step of learning on `sample`. Unless `checked`, skip what was idle here."""
        settings = replace(self.repeated, checks_favourite=False)
        settings = self.settings.in_task if checked else settings
        rules = learn_rules(sample, settings, self.joint)
        return replace(self, rules=tuple(replace(rule, boosts={}) for rule in rules))

    def at_same_tuning(self, sample: Sample, mu: float | None = None) -> Fit:
        """Repeat every step but the tuning on `sample`, at another `mu` if one is given."""
        sample, settings = among_choosers(sample, self.repeated)
        if not self.joint:
            return replace(self, rules=(relearn(sample, settings, self.learned, mu),))
        tunings = [own.tuning if mu is None else replace(own.tuning, mu=mu) for own in self.rules]
        return replace(self, rules=relearn_joint(sample, settings, tunings))

    def among_choosers(self, sample: Sample) -> tuple[Sample, Fit]:
        """Return the patients from whom it learns, and the fit with their limits."""
        sample, settings = among_choosers(sample, self.settings)
        return sample, replace(self, settings=settings)

    def secondary_arms(self, sample: Sample) -> list[Ints]:
        """Return what each secondary rule recommends, and `NO_ARM` where it has no answer."""
        if not self.joint:
            return secondary_arms(sample, self.learned.secondary)
        others = (rule for k, rule in enumerate(self.rules) if k != self.position)
        return [rule.decision.arms(sample.x, sample.allowed) for rule in others]


def learn_rules(sample: Sample, settings: Settings, joint: bool) -> tuple[Learned, ...]:
    """Learn the primary outcome's rule, or if `joint` one for each outcome."""
    choosers, settings = among_choosers(sample, settings)
    rules = learn_joint(choosers, settings) if joint else (learn(choosers, settings),)
    return rules if sample.allowed is None else tuple(replace(own, boosts={}) for own in rules)


def warn_if_unconverged(converged: Sequence[bool], refits: str, results: str) -> None:
    """Say how many refits stopped short. They stay in: leaving them out would hide variation."""
    if not all(converged):
        warn(
            f"The solver did not converge in {len(converged) - sum(converged)} of "
            f"{len(converged)} {refits}, so the {results} may be inaccurate. Use "
            f"{say.argument('solver', 'auto')}, or raise lam."
        )
