"""One outcome on one set of training rows, with all that does not depend on the rule."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from fitr.arms import CONTROL
from fitr.arrays import Floats
from fitr.cate.model import CateModel
from fitr.cate.response import Response, respond
from fitr.core.contrasts import plain, sizes
from fitr.core.scaling import Covariates
from fitr.learn.settings import Settings
from fitr.nuisance.models import ArmMeans, choose_model
from fitr.nuisance.models.automatic import Automatic
from fitr.nuisance.models.least_squares import LeastSquares
from fitr.rewards import Rewards
from fitr.sample import Sample, for_every_arm


class OutcomeFit:
    """The outcome model and its rewards. `rough` trades digits for speed, as in a fold."""

    def __init__(
        self, sample: Sample, settings: Settings, rough: bool, covariates: Covariates | None = None
    ) -> None:
        self.sample, self.settings, self.rough = sample, settings, rough
        self.share = sample.weights / sample.weights.sum()
        self.covariates = covariates or Covariates(sample.x, sample.weights)
        self.model = choose_model(sample, settings.outcome_model, rough)

    @cached_property
    def means(self) -> ArmMeans:
        """The fitted outcome model. It is of the outcome as measured, before any cost."""
        return self.sample.outcome.means or self.model.fit(self.sample)

    @property
    def is_linear(self) -> bool:
        """Whether the outcome model is plain least squares."""
        return isinstance(self.model, LeastSquares)

    @property
    def is_boosted(self) -> bool:
        """Whether trees add to its means. A model that the user chose stays as it is."""
        return isinstance(self.model, Automatic) and self.sample.outcome.boosted_means is not None

    def rewards_of(self, sample: Sample) -> Rewards:
        """Return the net rewards of any patients, by the outcome model of the training rows."""
        return Rewards(sample, self.means.predict(sample) + self._boosted(sample)).net_of_cost()

    def _boosted(self, sample: Sample) -> Floats | float:
        added = sample.outcome.boosted_means
        return added if added is not None and self.is_boosted else 0.0

    @cached_property
    def _gross_rewards(self) -> Rewards:
        outcome = self.sample.outcome
        if outcome.predictions is None and np.ptp(outcome.values) == 0:
            # A fitted model would leave its rounding errors to be learned from.
            return Rewards(self.sample, for_every_arm(outcome.values, self.sample.n_arms))
        return Rewards(self.sample, self.means.predict(self.sample) + self._boosted(self.sample))

    @property
    def rewards(self) -> Rewards:
        """The rewards of the training rows, net of the cost."""
        return self._gross_rewards.net_of_cost()

    @property
    def cost(self) -> Floats | float:
        """The contrasts of what the arms cost each patient."""
        cost = self.sample.cost
        return 0.0 if cost is None else plain(cost.T[1:] - cost.T[CONTROL])

    @cached_property
    def _scaled(self) -> tuple[Floats, float, float]:
        benefit = self.share * plain(np.ascontiguousarray(self.rewards.effects.T))
        size = float(sizes(benefit).sum() or 1.0)
        unit = size if self.settings.defaults.rescale else 1.0
        return benefit / unit, unit, size / unit

    @property
    def benefit(self) -> Floats:
        """Each patient's unbiased estimate of the net effect, times their share, over `unit`."""
        return self._scaled[0]

    @property
    def unit(self) -> float:
        """The amount of the outcome that counts as 1 in the objective."""
        return self._scaled[1]

    @property
    def mass(self) -> float:
        """The sum of the benefits' sizes."""
        return self._scaled[2]

    def per_patient(self, benefit: Floats) -> Floats:
        """Return benefits that are on the scale of `benefit` as effects in the outcome's units."""
        return benefit / self.share * self.unit

    @cached_property
    def response(self) -> Response:
        """The outcome as the CATE model takes it."""
        boosted = self._boosted(self.sample)
        rewards = replace(self._gross_rewards, sample=self.sample.within_allowed())
        return respond(rewards, self.means, self.covariates.lines, boosted)

    @cached_property
    def cate_model(self) -> CateModel:
        """The CATE model of this outcome, ready to be fitted with or without others."""
        sample = self.sample.within_allowed()
        return CateModel(sample, self.covariates.lines, self.response, self.settings.factors)
