"""Outcome models. They only remove noise: with known propensities, a wrong one adds no bias."""

from typing import Any, Protocol

from fitr.arrays import Floats
from fitr.nuisance.models.automatic import Automatic
from fitr.nuisance.models.families import FAMILIES, Family
from fitr.nuisance.models.least_squares import LeastSquares, linear_design
from fitr.nuisance.models.supplied import Given
from fitr.sample import Sample

NAMES = ("ols", "auto", *FAMILIES)  # what the `outcome_model` argument may name


class ArmMeans(Protocol):
    """A fitted outcome model."""

    @property
    def family(self) -> Family:
        """How its means depend on its terms."""

    @property
    def terms_used(self) -> float:
        """The degrees of freedom that it took from the rows it was fitted to."""

    def predict(self, sample: Sample) -> Floats:
        """Return the (n, K) mean outcome of any patients under each arm."""


class OutcomeModel(Protocol):
    """A way to model the outcome. One without arm terms predicts the same for every arm."""

    def fit(self, sample: Sample) -> ArmMeans:
        """Fit the sample's outcome, which is known for all of its patients."""


def choose_model(sample: Sample, outcome_model: Any, rough: bool) -> OutcomeModel:
    """Return the model that the `outcome_model` argument means for this training sample."""
    if sample.outcome.predictions is not None:
        return Given()
    if wants_least_squares(sample, outcome_model) and (
        linear_design(sample).shape[1] + 1 < len(sample)
    ):
        return LeastSquares(rough)
    return Automatic(rule_modifiers=True, rough=rough)


def wants_least_squares(sample: Sample, outcome_model: Any) -> bool:
    """Whether the user or the recipe asks for plain least squares."""
    asked = sample.outcome_design is not None or outcome_model == "ols"
    return asked and sample.outcome.predictions is None
