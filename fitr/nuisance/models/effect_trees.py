"""Boosted trees for the whole of the effect's variation, as a rival to the CATE model's terms."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from fitr.arms import CONTROL
from fitr.arrays import Floats, Ints
from fitr.core.contrasts import evenly
from fitr.core.trees.forest import Forest
from fitr.nuisance.boosting import Boosting, Part, Ranks
from fitr.outcomes.boost import EffectTrees
from fitr.sample import Sample

_LEAVES, _CLEAR_SPLIT = 6, 10.0  # the squared z of about the best split of noise
_FEWEST_FOR_OWN_TREES = 2_500  # in each arm
_LEAST_HEREDITY, _HEREDITY_POWER = 0.01, 0.25


@dataclass(frozen=True)
class EffectGrower:
    """The patients on whom the outcome's trees were grown, and their columns and folds."""

    sample: Sample
    rows: Ints  # their places among all the patients
    ranks: Ranks
    coding: Floats  # (contrasts, K)
    boosting: Callable[[Floats], Boosting]  # starts on a target

    def grow(self, means: Floats, x: Floats, fine: bool) -> EffectTrees | None:
        """`means` are these patients' arm means, and `x` is the covariates of all the patients."""
        sample = self.sample
        average = np.average(means, axis=0, weights=sample.weights)
        # How the arm received differs from its expectation, for a function of each arm.
        surprise = np.eye(sample.n_arms)[:, sample.arm] - sample.propensity.T
        left = sample.outcome.values - (sample.propensity * means).sum(axis=1) - average @ surprise
        found = [(self._r_learner(left, surprise, means @ sample.arm_shares, fine), self.coding.T)]
        if fine and np.bincount(sample.arm).min() >= _FEWEST_FOR_OWN_TREES:
            found.append((self._t_learner(average), np.eye(sample.n_arms)))
        if not (found := [(part, to_arms) for part, to_arms in found if part.kept]):
            return None
        by_arm = np.array([np.dot(to_arms, part.held_out) for part, to_arms in found])
        root = np.sqrt(sample.weights)
        weights = nnls(((by_arm * surprise).sum(axis=1) * root).T, left * root)[0]
        to_even = evenly(np.eye(sample.n_arms)[1:] - np.eye(sample.n_arms)[CONTROL])
        own = to_even @ np.tensordot(weights, by_arm, 1)
        if not (size := np.sqrt(np.mean(np.square(own)))):
            return None
        pairs = list(zip(weights, found, strict=True))
        forest = Forest.sum(
            [part.forest.mapped(w / size * to_even @ to) for w, (part, to) in pairs]
        )
        importance = weights / weights.sum() @ [part.importance for part, _ in found]
        held_out = (fitted := forest(x)).copy()
        held_out[:, self.rows] = own / size
        return EffectTrees(forest, importance, fitted, held_out)

    def _r_learner(self, left: Floats, surprise: Floats, prognosis: Floats, fine: bool) -> Part:
        """A prognostic covariate is likelier to modify, so it is favoured."""
        ranks, boosting = self.ranks, self.boosting(left)
        favour = (ranks.importance(prognosis) + _LEAST_HEREDITY) ** _HEREDITY_POWER
        part = Part(ranks, self.coding @ surprise, _LEAVES, favour=favour)
        for part.least_split in (_CLEAR_SPLIT, 0.0) if fine else (_CLEAR_SPLIT,):
            boosting.run([part], z=0.0)  # the CATE model weighs the evidence
        return part

    def _t_learner(self, average: Floats) -> Part:
        """Each arm's own trees are the better where the arms' outcomes have different causes."""
        sample = self.sample
        part = Part(self.ranks, np.eye(sample.n_arms)[:, sample.arm], _LEAVES)
        self.boosting(sample.outcome.values - average[sample.arm]).run([part])
        return part
