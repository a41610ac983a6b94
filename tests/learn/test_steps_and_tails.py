"""Effects that step, and covariates with long tails, as a user meets them."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fitr
from fitr.inference import covariance

TAILS = {
    "lognormal": lambda rng, n: rng.lognormal(0, 2, n),
    "cauchy": lambda rng, n: 1 + rng.standard_cauchy(n),
    "normal": lambda rng, n: rng.normal(1, 1, n),
}
SHAPES = {
    "step": lambda d: np.where(d.x > 1, 0.5, -0.5),
    "band": lambda d: np.where((d.x > 0.7) & (d.x < 4), 0.5, -0.4),
    "box": lambda d: np.where((abs(d.x - 1) < 0.7) & (d.w > -0.5), 1.5, -1.0),
    "line": lambda d: d.x - 1 + 0.5 * d.w,
}


def draw(n, tail="normal", shape="box", seed=0, arms=2, noise=1.0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 2)), columns=["w", "u"]).assign(x=TAILS[tail](rng, n))
    data["arm"], data["effect"] = rng.integers(arms, size=n), SHAPES[shape](data)
    gained = (data.arm == 1) * data.effect - 2.0 * (data.arm == 2)
    data["y"] = 0.5 * data.u + gained + rng.normal(0, noise, n)
    return data.assign(z=data.w + gained + rng.normal(0, 0.5, n))


def fit(data, formula="y ~ x + w + u", **options):
    return fitr.fit(formula, data, treatment="arm", **options)


def gain(rule, new):
    return np.mean(new.effect * (rule.predict(new) == 1))


@pytest.mark.parametrize(
    ("tail", "shape", "options"),
    [
        ("lognormal", "step", {"secondary": "z"}),
        ("lognormal", "band", {}),
        ("cauchy", "step", {"budget": 0.3}),
    ],
)
@pytest.mark.slow
def test_a_linear_rule_nears_the_best_threshold_on_a_long_tail(tail, shape, options):
    res, new = fit(draw(6000, tail, shape, noise=0.5), **options), draw(20_000, tail, shape, 1)
    from_top = new.effect.to_numpy()[np.argsort(-new.x)]
    most = int(options.get("budget", 1) * len(new))
    best = max(np.cumsum(order[:most]).max() for order in (from_top, from_top[::-1])) / len(new)
    assert gain(res, new) > 0.9 * best


def test_so_does_a_rule_for_three_arms():
    res = fit(draw(6000, "lognormal", "step", arms=3, noise=0.5))
    assert gain(res, draw(20_000, "lognormal", "step", 1)) > 0.9 * 0.25


@pytest.fixture(scope="module")
def boosted():
    return fit(draw(600, noise=0.5), kernel="auto", lam=1e-4)


def test_trees_follow_a_box_that_the_kernel_alone_rounds(boosted):
    new, smooth = draw(5000, seed=1), fit(draw(600, noise=0.5), kernel="gaussian", lam=1e-4)
    best = np.maximum(new.effect, 0).mean()
    assert best - gain(boosted, new) < 0.7 * (best - gain(smooth, new))
    assert np.std(boosted.effects(new)["y"] - new.effect) < 0.4 * new.effect.std()
    assert "boosted trees" in boosted.rule.describe()
    assert "boosted trees" not in smooth.rule.describe()


@pytest.mark.slow
def test_a_secondary_outcome_lends_its_trees():
    data, new = draw(600, noise=3.0), draw(5000, seed=1)
    best, options = np.maximum(new.effect, 0).mean(), {"kernel": "auto", "lam": 1e-4}
    fused, alone = (fit(data, secondary="z", mu=mu, **options) for mu in (0.002, 0))
    assert best - gain(fused, new) < 0.5 * (best - gain(alone, new))


@pytest.mark.parametrize("arms", [2, 3])
def test_a_boosted_rule_is_saved_as_plain_data(arms, tmp_path):
    data, path = draw(600, arms=arms, noise=0.5), tmp_path / "rule.json"
    res = fit(data, kernel="auto", lam=1e-4, budget=0.25)
    assert 0.2 < np.mean(res.predict() != 0) <= 0.25
    with pytest.warns(fitr.FitrWarning, match="holds the covariates"):
        res.rule.save(path)
    document = json.loads(path.read_text())
    assert (document["version"], document["score"]["kind"]) == (3, "boosted")
    assert_allclose(fitr.load_rule(path).decision_function(data), res.decision_function(data))
    assert_array_equal(pickle.loads(pickle.dumps(res)).predict(data), res.predict())


@pytest.mark.slow
def test_the_answer_says_what_a_curved_rule_would_add():
    data = draw(390, noise=0.5).assign(y=lambda d: -d.y)
    res, curved = (
        fit(data, minimize="y", kernel=kernel, repeats=1) for kernel in ("linear", "auto")
    )
    answer, new = " ".join(str(res.summary().tables[0]).split()), draw(20_000, seed=1)
    assert "fit again with kernel='auto'" in answer
    low, _, high = answer.split("Curved rule:")[1].split("interval ")[1].split(";")[0].split()
    assert float(low) < gain(res, new) - gain(curved, new) < float(high) < 0


def test_it_says_nothing_where_a_line_is_best():
    assert "Curved" not in str(fit(draw(300, shape="line"), repeats=1).summary().tables[0])


@pytest.mark.slow
def test_a_thinned_bootstrap_grows_trees_and_keeps_a_rare_level(monkeypatch):
    monkeypatch.setattr(covariance, "_MOST_REGROWN", 450)
    monkeypatch.setattr(covariance, "_FEWER_REPLICATES", 10)
    data = draw(4000, "lognormal", "step", noise=0.5).assign(rare=lambda d: d.index < 3)
    res = fit(data, "y ~ x + w + rare", lam=1e-4)
    assert res.bse.min() > 1e-4
    assert "10 bootstrap replicates of a part" in " ".join(str(res.summary()).split())
