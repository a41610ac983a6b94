"""Cross-validation around the whole learner: no patient is judged by a rule that saw them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from fitr.arms import agreement
from fitr.arrays import Ints
from fitr.learn.fit import Fit, warn_if_unconverged
from fitr.learn.learner import among_choosers, as_learned, at_each_cap
from fitr.messages import InputError, say
from fitr.nuisance.folds import most_folds
from fitr.nuisance.partitions import MOST_REPEATED, SLOW, Pace, Partitions
from fitr.nuisance.pseudo_outcomes import needs_pseudo_values
from fitr.policy import ByFold, Policy
from fitr.rules.score import Decision
from fitr.sample import Sample

_Fold = tuple[Ints, Fit]


@dataclass(frozen=True)
class CrossValidation:
    """The rule learned afresh on each training fold. Every part is computed once, on demand."""

    sample: Sample
    fit: Fit
    given: Partitions | None = None  # in place of random folds

    @cached_property
    def partitions(self) -> Partitions:
        """The folds."""
        return self.given or self.fit.settings.cross_fitting.for_rules(self.sample, self._pace)

    @property
    def checked(self) -> bool:
        """Whether each fold cross-validates its own tuning."""
        return are_checked([self.fit], self.sample)

    @property
    def _pace(self) -> Pace:
        """Return the most that keeps the summary within three times the cost of one drawing.

        That leaves more for a linear rule, whose summary is mostly the bootstrap, unless each fold
        must fit models that the bootstrap holds fixed. Where there is time for ten folds, their
        rules are nearer the final one, and so a real gain is found more often.
        """
        settings, outcomes = self.fit.settings, self.sample.outcomes.values()
        linear = settings.kernel == "linear"
        # Without a bootstrap or a grid of lam, one drawing has little work that more could skip.
        if not isinstance(settings.outcome_model, str) or (settings.lam and not linear):
            return SLOW
        cheap = linear and not (self.fit.repeated.boosts or any(map(needs_pseudo_values, outcomes)))
        if not self.checked:
            return Pace((10 if cheap else 4) * min(settings.cv, 4) // 4, folds=10)
        return Pace(8) if cheap and not self.fit.fused else SLOW

    @cached_property
    def fits(self) -> list[Fit]:
        """The fit of each training fold, partition after partition."""
        task = partial(_learn_fold, self.sample, self.fit, self.checked)
        fits = self.fit.settings.run(task, self.partitions.training_rows, "Cross-validating")
        warn_if_unconverged([fit.learned.converged for fit in fits], "folds", "values")
        return fits

    @cached_property
    def path(self) -> dict[float, list[Fit]]:
        """The fit of each training fold at each mu, with that fold's other tuning."""
        mus = sorted({*self.fit.settings.path_mus, self.fit.learned.tuning.mu})
        items = list(zip(self.partitions.training_rows, self.fits, strict=True))
        by_fold = self.fit.settings.run(partial(_walk_path, self.sample, mus), items, "Fusion path")
        return {mu: [fits[k] for fits in by_fold] for k, mu in enumerate(mus)}

    def at_caps(self, caps: Sequence[Mapping[str, float]]) -> list[list[Fit]]:
        """Return the fit of each training fold under each set of caps, with that fold's tuning."""
        items = list(zip(self.partitions.training_rows, self.fits, strict=True))
        by_fold = self.fit.settings.run(partial(_walk_caps, self.sample, caps), items, "Frontier")
        return [list(fits) for fits in zip(*by_fold, strict=True)]

    def decisions(self, which: str) -> list[Decision]:
        """Return each fold's "decision", or its "sepl"."""
        return [getattr(fit.learned, which) for fit in self.fits]

    def policy(self, fits: Sequence[Fit]) -> Policy:
        """Return the held-out recommendations of these fold rules."""
        return Policy.of_folds(self._arms(fits), self.sample.n_arms)

    def agreement(self, fits: Sequence[Fit]) -> list[float]:
        """Return their agreement with each secondary rule, on the patients they did not see."""
        own = self._arms(fits).held_out
        secondary = zip(*(fit.secondary_arms(self.sample) for fit in fits), strict=True)
        held_out = (self.partitions.by_fold(arms).held_out for arms in secondary)
        return [agreement(own, arms, self.sample.weights) for arms in held_out]

    def _arms(self, fits: Sequence[Fit]) -> ByFold:
        x, allowed = self.sample.x, self.sample.allowed
        return self.partitions.by_fold([fit.learned.decision.arms(x, allowed) for fit in fits])


def are_checked(fits: Sequence[Fit], sample: Sample) -> bool:
    """Whether folds must cross-validate the tuning of these fits, which is most of their work.

    A study that is small enough to need many folds skips it, if it changed nothing there.
    """
    return len(sample) > MOST_REPEATED or not all(fit.needed_no_folds for fit in fits)


def _learn_fold(sample: Sample, fit: Fit, checked: bool, train: Ints) -> Fit:
    training = sample.take(train)
    if most_folds(training) < 2:
        raise InputError(
            f"The smallest arm has {most_folds(sample)} patients or clusters, too few to hold some "
            f"out and tune on the rest. Pass new data to {say.name('value()')} and "
            f"{say.name('gain()')}, or fit on more."
        )
    return fit.afresh(training, checked)


def _walk_path(sample: Sample, mus: list[float], fold: _Fold) -> list[Fit]:
    train, fit = fold
    training, fit = fit.among_choosers(sample.take(train))
    training = as_learned(training, fit.repeated)
    return [fit.at_same_tuning(training, mu) for mu in mus]


def _walk_caps(sample: Sample, caps: Sequence[Mapping[str, float]], fold: _Fold) -> list[Fit]:
    train, fit = fold
    rows = sample.take(train)
    scaled = [among_choosers(rows, replace(fit.repeated, max_harm=own)) for own in caps]
    rules = at_each_cap(*scaled[0], fit.learned, [settings.max_harm for _, settings in scaled])
    return [replace(fit, rules=(rule,)) for rule in rules]
