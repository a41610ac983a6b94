"""Scenarios unlike the paper's. A default may be tuned on them only with seeds above 1,000."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from fitr.arrays import Floats
from fitr.simulation import Scenario, paper_scenario

# Two measures of one patient share part of their noise.
NOISE = np.array([[1.0, 0.4], [0.4, 1.0]])


def baseline_visit(rng: np.random.Generator, n: int) -> pd.DataFrame:
    """Twelve baseline measurements in clinical units: correlated, some skewed, some binary."""
    frailty = rng.normal(size=(n, 1))
    z = 0.5 * frailty + np.sqrt(0.75) * rng.normal(size=(n, 12))
    return pd.DataFrame(
        {
            "age": np.round(55 + 12 * z[:, 0]),
            "severity": np.round(22 + 5 * z[:, 1]),
            "bmi": 27 * np.exp(0.17 * z[:, 2]),
            "crp": 3 * np.exp(0.8 * z[:, 3]),
            "systolic": 132 + 16 * z[:, 4],
            "egfr": 85 - 18 * z[:, 5],
            "years_ill": 4 * np.exp(0.6 * z[:, 6]),
            "anxiety": np.round(10 + 4 * z[:, 7]),
            "sleep": 6.5 - 1.2 * z[:, 8],
            "female": (rng.random(n) < 0.55).astype(float),
            "smoker": (z[:, 10] > 0.7).astype(float),
            "prior_failure": (z[:, 11] > 0.4).astype(float),
        }
    )


def _standard(x: pd.DataFrame) -> tuple[Floats, ...]:
    """Age, severity, log CRP and anxiety in standard deviations."""
    scaled = [
        (x.age - 55) / 12,
        (x.severity - 22) / 5,
        np.log(x.crp / 3) / 0.8,
        (x.anxiety - 10) / 4,
    ]
    return tuple(column.to_numpy() for column in scaled)


def _prognosis(x: pd.DataFrame) -> Floats:
    age, severity, crp, anxiety = _standard(x)
    burden = 0.3 * x.prior_failure + 0.2 * x.smoker + 0.02 * (x.bmi - 27)
    return -0.6 * severity - 0.25 * np.maximum(age, 0) - 0.2 * crp - 0.15 * anxiety - burden


def symptoms(x: pd.DataFrame, a: int) -> Floats:
    """An average effect of 0.2 noise SDs; severe, inflamed and younger patients gain most."""
    age, severity, crp, _ = _standard(x)
    effect = 0.3 + 0.45 * severity + 0.3 * crp - 0.3 * age - 0.3 * x.prior_failure
    return _prognosis(x) + a * effect / 2


def functioning(x: pd.DataFrame, a: int) -> Floats:
    """A related outcome, with modifiers that overlap those of the symptoms."""
    age, severity, crp, anxiety = _standard(x)
    effect = 0.15 + 0.5 * severity + 0.2 * crp - 0.4 * age + 0.15 * anxiety
    return 0.6 * _prognosis(x) - 0.3 * age + a * effect / 2


def _markers(count: int, correlation: float, rng: np.random.Generator, n: int) -> pd.DataFrame:
    lags = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    x = rng.normal(size=(n, count)) @ np.linalg.cholesky(correlation**lags).T
    return pd.DataFrame(x, columns=[f"m{j}" for j in range(count)])


def _linear(main: Floats, average: float, modifiers: Floats, x: pd.DataFrame, a: int) -> Floats:
    values = x.to_numpy()
    return values @ main + a * (average + values @ modifiers) / 2


def _dense() -> Scenario:
    """A polygenic pattern: each of 20 markers modifies the effect a little."""
    main, other_main, modifiers, drift = np.random.default_rng(1).normal(size=(4, 20))
    modifiers = 0.18 * np.sign(modifiers)
    outcomes = {
        "primary": partial(_linear, 0.2 * main, 0.1, modifiers),
        "secondary": partial(_linear, 0.2 * other_main, 0.1, modifiers + 0.08 * drift),
    }
    return Scenario("dense effects", partial(_markers, 20, 0.0), outcomes, NOISE)


def _correlated() -> Scenario:
    """A panel of 50 markers, neighbours correlated at 0.7; five modify and ten predict."""
    main, modifiers, other = np.zeros((3, 50))
    main[2::5] = 0.25
    modifiers[[3, 11, 24, 25, 40]] = [0.45, -0.35, 0.25, 0.2, -0.2]
    other[[3, 12, 24, 33, 40]] = [0.4, -0.4, 0.4, 0.15, -0.15]
    outcomes = {
        "primary": partial(_linear, main, 0.15, modifiers),
        "secondary": partial(_linear, 0.7 * main, 0.1, other),
    }
    return Scenario("50 correlated", partial(_markers, 50, 0.7), outcomes, NOISE)


_FACTORS = {
    "metabolizer": {"normal": 0.5, "intermediate": 0.3, "poor": 0.1, "rapid": 0.1},
    "subtype": {"melancholic": 0.4, "atypical": 0.25, "anxious": 0.35},
    "site": {"a": 0.3, "b": 0.2, "c": 0.2, "d": 0.1, "e": 0.1, "f": 0.1},
}


def _with_factors(rng: np.random.Generator, n: int) -> pd.DataFrame:
    x = baseline_visit(rng, n)[["age", "severity", "bmi", "female"]].copy()
    for name, shares in _FACTORS.items():
        codes = rng.choice(len(shares), n, p=list(shares.values()))
        x[name] = pd.Categorical.from_codes(codes, list(shares))
    return x


def _by_level(metabolizer: Floats, subtype: Floats, x: pd.DataFrame, a: int) -> Floats:
    site = np.array([0.0, 0.3, -0.3, 0.5, -0.2, 0.1])[x.site.cat.codes]
    effect = metabolizer[x.metabolizer.cat.codes] + subtype[x.subtype.cat.codes]
    return site - 0.12 * (x.severity - 22) - 0.01 * (x.age - 55) + a * effect / 2


def _categorical() -> Scenario:
    """Genotype and subtype decide who benefits; the site shifts only the prognosis."""
    outcomes = {
        "primary": partial(_by_level, np.array([0.4, 0.1, -0.9, -0.5]), np.array([0.4, -0.7, 0.1])),
        "secondary": partial(
            _by_level, np.array([0.4, 0.2, -1, -0.2]), np.array([0.3, -0.6, -0.3])
        ),
    }
    return Scenario("categorical modifiers", _with_factors, outcomes, NOISE)


def _window(center: float, x: pd.DataFrame, a: int) -> Floats:
    """The treatment helps at moderate severity in middle age, and harms at the extremes."""
    age, severity, _, _ = _standard(x)
    effect = 2 * np.exp(-((severity - center) ** 2) / 1.5 - age**2 / 4) - 1
    return _prognosis(x) + a * effect / 2


def _remission(x: pd.DataFrame, a: int) -> Floats:
    return expit(-0.5 + 1.7 * symptoms(x, a))  # 1.7 puts a normal threshold on the logit scale


def _response(x: pd.DataFrame, a: int) -> Floats:
    return expit(0.3 + 1.7 * functioning(x, a))


def _binary_noise(rng: np.random.Generator, means: Floats) -> Floats:
    shared = rng.random((len(means), 1)) < 0.4
    uniform = np.where(shared, rng.random((len(means), 1)), rng.random(means.shape))
    return (uniform < means).astype(float)


def _heavy_noise(rng: np.random.Generator, means: Floats) -> Floats:
    """Student's t with 2.5 degrees of freedom; a patient is extreme on both outcomes at once."""
    normal = rng.normal(size=means.shape) @ np.linalg.cholesky(NOISE).T
    return means + 0.8 * normal / np.sqrt(rng.chisquare(2.5, (len(means), 1)) / 2.5)


def _constant(effect: float, x: pd.DataFrame, a: int) -> Floats:
    return _prognosis(x) + a * effect / 2


def _nothing(x: pd.DataFrame, a: int) -> float:
    return 0.0


def noise_secondary() -> Scenario:
    """S1 with a secondary outcome that is noise alone, still correlated with the primary's."""
    s1 = paper_scenario("S1")
    return replace(s1, name="pure noise", outcomes={**s1.outcomes, "R2": _nothing})


SAME_PATIENTS = Scenario(
    "same patients", baseline_visit, {"primary": symptoms, "secondary": functioning}, NOISE
)
NOT_MONOTONE = replace(
    SAME_PATIENTS,
    name="not monotone",
    outcomes={"primary": partial(_window, 0.0), "secondary": partial(_window, 0.2)},
)
WITH_EXTERNAL_STUDY = [
    _dense(),
    _correlated(),
    _categorical(),
    NOT_MONOTONE,
    replace(
        SAME_PATIENTS,
        name="binary outcome",
        outcomes={"primary": _remission, "secondary": _response},
        noise=_binary_noise,
    ),
    replace(SAME_PATIENTS, name="heavy tails", noise=_heavy_noise),
    replace(SAME_PATIENTS, name="3:1 allocation", propensity=0.75),
    replace(
        SAME_PATIENTS,
        name="no heterogeneity",
        outcomes={"primary": partial(_constant, 0.3), "secondary": partial(_constant, 0.2)},
    ),
]
