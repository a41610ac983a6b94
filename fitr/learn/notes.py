"""Sentences that tell the user what the learner decided on their behalf."""

from collections.abc import Iterator, Sequence

from fitr.learn.learned import Tuning
from fitr.learn.objective import Minimum
from fitr.learn.outcome_fit import OutcomeFit
from fitr.learn.training import Training
from fitr.messages import say
from fitr.nuisance.models import wants_least_squares
from fitr.nuisance.models.least_squares import linear_design
from fitr.plans import unwanted
from fitr.rules.score import Decision


def outcome_model_name(outcome: OutcomeFit) -> str:
    """Return the family of the automatic outcome model, or what took its place."""
    if outcome.sample.outcome.predictions is not None:
        return "supplied"
    return "ols" if outcome.is_linear else outcome.means.family.name


def omega_sentences(training: Training) -> Iterator[str]:
    """Explain each estimated omega that came out below zero."""
    found = zip(training.sample.secondary, training.correlations, strict=True)
    for other, correlation in found:
        if correlation is None or correlation >= 0 or training.settings.method == "sepl":
            continue
        if other.name in training.settings.max_harm and training.is_capped:
            continue
        if training.settings.defaults.flip_negative_omega:
            paper = say.argument("recipe", "paper")
            consequence = f"{paper} reverses its rule, so fusion works against that outcome"
        else:
            consequence = "It gets weight 0, so the rule is not pulled toward its rule"
        yield (
            f"Omega for {other.name!r} is negative ({correlation:.2f}): its residuals run against "
            f"the primary outcome's. {consequence}. Check {say.argument('minimize')}, or set "
            f"{say.argument('omega', {other.name: 1})} to fuse toward its rule anyway."
        )


def weaker_pull_sentences(fused: Minimum, tuning: Tuning) -> Iterator[str]:
    """Say if the rule is that of a smaller mu."""
    if fused.weaker_mu is not None:
        yield (
            f"The rule at {say.argument('mu', fused.weaker_mu)} agrees with the secondary rules "
            f"more than the one at {say.argument('mu', tuning.mu)}, and was taken in its place."
        )


def saturation_sentences(training: Training) -> Iterator[str]:
    """Warn if least squares had to give way, on all rows or in a fold."""
    sample, settings = training.sample, training.settings
    columns = linear_design(sample).shape[1] + 1
    objectives = filter(None, (training.primary, *training.secondary))
    rows = min(len(objective.outcome.sample) for objective in objectives)
    if wants_least_squares(sample, settings.outcome_model) and columns >= rows - -(
        -rows // settings.cv
    ):
        yield (
            f"Least squares for E(R|X) has {columns} columns for {rows} patients. Wherever it "
            f"would leave no residual, {say.argument('outcome_model', 'auto')} took its place."
        )


def tie_sentences(decision: Decision, training: Training) -> Iterator[str]:
    """Warn if patients with equal scores leave much of the budget unspent."""
    sample, constraint = training.sample, training.settings.constraint
    if not constraint:
        return
    refused = constraint.binding(unwanted(decision.score(sample.x), sample.allowed), sample.weights)
    binding = constraint.uses(sample.n_arms) @ refused > 0
    shares = constraint.spent(decision.arms(sample.x, sample.allowed), sample.weights)
    # Arms that are all full can each refuse the patient whom another has refused.
    slack = training.primary.outcome.share.max() * binding.sum()
    for (arm, limit), share, binds in zip(constraint.limits.items(), shares, binding, strict=True):
        if binds and share < 0.9 * limit - slack:
            verb = "treats" if arm is None else "gives an arm to"
            given = say.argument("budget", limit) if arm is None else f"its budget of {limit:g}"
            yield (
                f"The rule {verb} {share:.1%} of the patients, although {given} allows "
                "more. The next patients have equal scores, and treating them all would exceed "
                "it. Add a covariate that tells them apart, or draw lots among them."
            )


def agreement_sentences(table: Sequence[dict[str, object]], wanted: float | None) -> Iterator[str]:
    """Warn if no candidate reached `min_agreement`."""
    for row in table:
        reached = row["agreement"]
        if wanted is not None and row["chosen"] and isinstance(reached, float) and reached < wanted:
            yield (
                f"No mu reached {say.argument('min_agreement', wanted)}. The nearest, "
                f"{say.argument('mu', row['mu'])}, has a held-out agreement of {reached:.3f} and "
                "was taken. Lower min_agreement, or raise mu or omega. Secondary rules that "
                "disagree cannot all be followed."
            )
