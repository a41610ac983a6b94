"""The rule that kernel="auto" would have learned, held out beside a linear one."""

from dataclasses import replace
from functools import partial

from fitr.arrays import Ints
from fitr.learn.cross_validation import CrossValidation
from fitr.learn.fit import Fit, learn_rules
from fitr.learn.forms import GaussianForm
from fitr.nuisance.folds import subsample
from fitr.nuisance.partitions import Partitions
from fitr.policy import Policy
from fitr.sample import Sample

_MOST_ROWS = 20_000  # more would be slow, and these already show a curve that matters


def curved_and_linear(validation: CrossValidation) -> tuple[Policy, Policy] | None:
    """Return both rules' held-out policies, if a default line may be missing curves."""
    fit, sample, settings = validation.fit, validation.sample, validation.fit.settings
    is_default = settings.shrinks_rewards and settings.min_agreement is None
    if settings.kernel != "linear" or not is_default:
        return None
    if _curved(fit, sample, GaussianForm.most_tuning_rows).learned.tuning.kernel == "linear":
        return None
    first = replace(validation, given=Partitions(validation.partitions.drawn[:1]))
    rows = first.partitions.training_rows
    curved = settings.run(partial(_in_fold, fit, sample), rows, "Trying a curved rule")
    return first.policy(curved), first.policy(validation.fits[: len(rows)])


def _in_fold(fit: Fit, sample: Sample, train: Ints) -> Fit:
    return _curved(fit, sample.take(train), _MOST_ROWS)


def _curved(fit: Fit, sample: Sample, most_rows: int) -> Fit:
    settings = replace(fit.settings.in_task, kernel="auto", checks_favourite=False)
    rules = learn_rules(subsample(sample, most_rows, settings.seed), settings, fit.joint)
    return replace(fit, settings=settings, rules=rules)
