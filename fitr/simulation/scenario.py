"""A data-generating process whose best treatment rules are known."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fitr.arms import CONTROL
from fitr.arrays import Floats
from fitr.data.treatment import Coding
from fitr.formula.labels import plain
from fitr.messages import InputError, brief
from fitr.messages.arguments import whole_number
from fitr.sample import with_control

TREATMENT = "A"
_PerPatient = float | Callable[[pd.DataFrame], ArrayLike]


@dataclass(frozen=True, eq=False)
class Scenario:
    """How the patients of a simulated trial come about.

    Parameters
    ----------
    name : str
        The scenario's label in the results.
    covariates : callable
        ``covariates(rng, n)`` returns a data frame of `n` patients, drawn with the NumPy
        generator `rng`. Columns may be numbers, strings or categoricals.
    outcomes : mapping of str to callable
        ``mean(x, a)`` returns the expected outcome of the patients in the frame `x` under
        treatment (``a = 1``) or control (``a = -1``), or with more arms under the one labelled
        `a`. Higher is better. The first outcome is the primary one.
    noise : float, matrix or callable, default 1.0
        The variance of independent normal errors, or their covariance matrix. Or
        ``noise(rng, means)``, which turns the (patients, outcomes) array of means into observed
        outcomes with those means, such as ``rng.binomial(1, means)``.
    propensity : float, callable or mapping, default 0.5
        The probability of treatment, or a function of `x` that gives it. For three or more arms,
        one of those for each arm's label. The first is the control.
    noise_scale : callable, optional
        A function of `x` by which each patient's normal errors are multiplied.

    Examples
    --------
    >>> scenario = Scenario(
    ...     "biomarker",
    ...     covariates=lambda rng, n: pd.DataFrame({"marker": rng.normal(size=n)}),
    ...     outcomes={"response": lambda x, a: 0.3 * a * x["marker"]},
    ... )
    >>> list(scenario.draw(100))
    ['marker', 'A', 'response']
    """

    name: str
    covariates: Callable[[np.random.Generator, int], pd.DataFrame]
    outcomes: Mapping[str, Callable[[pd.DataFrame, Any], ArrayLike]]
    noise: ArrayLike | Callable[[np.random.Generator, Floats], ArrayLike] = 1.0
    propensity: _PerPatient | Mapping[Any, _PerPatient] = 0.5
    noise_scale: Callable[[pd.DataFrame], ArrayLike] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"A scenario's `name` must be text, not {brief(self.name)}.")
        if not callable(self.covariates):
            raise self._error("`covariates` must be a function (rng, n) -> data frame.")
        named = self.outcomes.items() if isinstance(self.outcomes, Mapping) else ()
        if not named or not all(isinstance(key, str) and callable(mean) for key, mean in named):
            raise self._error("`outcomes` must be a dict of name: function (x, a) -> mean outcome.")
        if not callable(self.noise):
            self._noise_factor()
        if self.noise_scale is not None and (
            callable(self.noise) or not callable(self.noise_scale)
        ):
            raise self._error(
                "`noise_scale` must be a function of the covariates, and needs a variance or a "
                "covariance matrix as `noise`."
            )
        labels = self._coding.labels
        if isinstance(self.propensity, Mapping) and (
            len(labels) < 3 or {type(plain(label)) for label in labels} not in ({int}, {str})
        ):
            raise self._error(
                "a dict as `propensity` must name three or more arms, all by text or all by whole "
                "numbers. For two arms, give the probability of treatment."
            )

    def draw(self, n: int, seed: int = 0) -> pd.DataFrame:
        """Simulate one trial.

        Parameters
        ----------
        n : int
            The number of patients.
        seed : int, default 0
            The same seed gives the same trial.

        Returns
        -------
        DataFrame
            The covariates, the treatment ``A`` (1 or -1, or the arm's label) and the outcomes.
        """
        x = self._patients(n, seed)
        # Counted from the last arm, so that with two a low draw means treatment.
        reached = np.cumsum(self._propensities(x)[:, :CONTROL:-1], axis=1)
        arms = (_generator(seed, 1).random((n, 1)) < reached).sum(axis=1)
        observed = self._observe(_generator(seed, 2), x, self._means(x)[arms, np.arange(n)])
        added = {TREATMENT: np.array(self._coding.labels)[arms]}
        added.update(zip(self.outcomes, observed.T, strict=True))
        return pd.concat([x, pd.DataFrame(added)], axis=1)

    def truth(self, n: int = 1_000_000, seed: int = 0) -> pd.DataFrame:
        """Compute what the best rules achieve, from the true means of many patients.

        Parameters
        ----------
        n : int, default 1,000,000
            The number of patients to average over.
        seed : int, default 0
            The seed of their covariates.

        Returns
        -------
        DataFrame
            By outcome: the value of its ``optimal`` rule, of ``all_treated`` and of
            ``all_control``; the ``treated_share`` of that rule, and its ``agreement`` with the
            optimal rule of the primary outcome. With three or more arms the single treatments
            are ``all_<label>``, and any arm but the control counts as treated.
        """
        means = self._means(self._patients(n, seed))
        best = means.argmax(axis=0)
        columns = {
            "optimal": means.max(axis=0),
            **{name: means[arm] for name, arm in self._coding.single_treatments.items()},
            "treated_share": best != CONTROL,
            "agreement": best == best[:, :1],
        }
        return pd.DataFrame(
            {name: values.mean(axis=0) for name, values in columns.items()},
            index=pd.Index(list(self.outcomes), name="outcome"),
        )

    @property
    def _coding(self) -> Coding:
        labels = self.propensity if isinstance(self.propensity, Mapping) else (-1, 1)
        return Coding(TREATMENT, tuple(labels))

    def _patients(self, n: int, seed: int) -> pd.DataFrame:
        x = self.covariates(_generator(seed, 0), whole_number("n", n, 1))
        if not isinstance(x, pd.DataFrame) or len(x) != n or x.columns.empty:
            raise self._error(
                f"`covariates(rng, {n})` must return a pandas data frame of {n} rows."
            )
        names = [*x.columns, TREATMENT, *self.outcomes]
        for name in names:
            if not isinstance(name, str):
                raise self._error(f"a covariate is called {name!r}. Name the columns with text.")
            if names.count(name) > 1:
                raise self._error(
                    f"{name!r} names two columns among the covariates, the outcomes and the "
                    f"treatment {TREATMENT!r}. Rename one."
                )
        return x.reset_index(drop=True)

    def _means(self, x: pd.DataFrame) -> Floats:
        """Return the (arms, patients, outcomes) true means."""
        means = np.empty((len(self._coding.labels), len(x), len(self.outcomes)))
        for arm, label in enumerate(self._coding.labels):
            for k, (name, mean) in enumerate(self.outcomes.items()):
                means[arm, :, k] = self._per_patient(
                    f"the mean of {name!r}", mean(x, label), len(x)
                )
        return means

    def _propensities(self, x: pd.DataFrame) -> Floats:
        """Return the (patients, arms) chances."""
        given = self.propensity
        columns = [
            self._per_patient("`propensity`", chance(x) if callable(chance) else chance, len(x))
            for chance in (given.values() if isinstance(given, Mapping) else [given])
        ]
        values = np.column_stack(columns)
        if not np.all((values > 0) & (values < 1)):
            raise self._error("`propensity` must lie strictly between 0 and 1.")
        if not isinstance(given, Mapping):
            return with_control(values)
        if not np.allclose(values.sum(axis=1), 1, rtol=0, atol=1e-6):
            raise self._error(
                "the arms' chances in `propensity` must add up to 1 for each patient."
            )
        return values

    def _per_patient(self, what: str, given: Any, n: int) -> Floats:
        try:
            values = np.broadcast_to(np.asarray(given, dtype=float), (n,))
        except (TypeError, ValueError):
            raise self._error(f"{what} must be one number, or one for each patient.") from None
        if not np.isfinite(values).all():
            raise self._error(f"{what} is missing or infinite for some patients.")
        return values

    def _observe(self, rng: np.random.Generator, x: pd.DataFrame, means: Floats) -> Floats:
        if not callable(self.noise):
            # Outcome by outcome, so that adding an outcome leaves the earlier ones' bits alone.
            normal = rng.standard_normal(means.T.shape)
            if self.noise_scale is not None:
                normal *= self._per_patient("`noise_scale`", self.noise_scale(x), len(x))
            errors = [(row[:, None] * normal).sum(axis=0) for row in self._noise_factor()]
            return means + np.column_stack(errors)
        observed = np.asarray(self.noise(rng, means), dtype=float)
        if observed.shape != means.shape:
            raise self._error(
                f"`noise` returned shape {observed.shape}. Return one outcome for each mean, "
                f"shape {means.shape}."
            )
        return observed

    def _noise_factor(self) -> Floats:
        count = len(self.outcomes)
        try:
            covariance = np.asarray(self.noise, dtype=float)
            if covariance.ndim == 0 and 0 <= covariance < np.inf:
                return np.sqrt(covariance) * np.eye(count)
            if covariance.shape == (count, count) and np.allclose(covariance, covariance.T):
                return np.linalg.cholesky(covariance).astype(float)
        except (TypeError, ValueError, np.linalg.LinAlgError):
            pass
        raise self._error(
            f"`noise` must be a variance, a positive definite {count} by {count} covariance "
            "matrix, or a function (rng, means) -> outcomes."
        )

    def _error(self, message: str) -> InputError:
        return InputError(f"Scenario {self.name!r}: {message}")


def _generator(seed: int, stream: int) -> np.random.Generator:
    """Covariates, arms and noise each have a stream, so similar scenarios share their draws."""
    return np.random.default_rng([whole_number("seed", seed, 0), stream])
