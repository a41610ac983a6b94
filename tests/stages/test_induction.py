import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fitr
from fitr.stages import induction


def test_both_rules_are_found(fitted, smart):
    new = smart(2000, 1)
    assert np.mean((fitted.stages[0].predict(new) == "B") == (new.x > 0)) > 0.9
    late = new[new.again]
    assert np.mean((fitted.stages[1].predict(late) == "D") == (late.mid < -0.5)) > 0.9
    assert fitted.nobs == 240
    assert min(one.trust["sleep"] for one in fitted.stages) > 0.5


def test_the_last_stage_is_a_fit_on_those_who_face_it(fitted, smart):
    late = smart().query("again")
    alone = fitr.fit(
        "y ~ z + first + mid", late, treatment="second", propensity=0.4, secondary="sleep"
    )
    pd.testing.assert_series_equal(fitted.stages[1].params, alone.params, check_exact=True)
    pd.testing.assert_series_equal(fitted.stages[1].predict(), alone.predict())


@pytest.mark.parametrize("missing", ["drop", "impute"])
def test_one_stage_is_fit(smart, missing):
    data = smart(200)
    data.loc[:3, "x"] = data.loc[8:12, "y"] = np.nan
    one = fitr.fit_stages("y", data, [fitr.Stage("~ x", treatment="first")], missing=missing)
    alone = fitr.fit("y ~ x", data, treatment="first", missing=missing)
    pd.testing.assert_frame_equal(one.gain(), alone.gain(), check_exact=True)
    assert one.stages[0].rule.describe() == alone.rule.describe()
    assert one.nobs == alone.nobs
    if missing == "drop":
        assert str(one.summary()) == str(alone.summary())


def test_the_first_rule_allows_for_the_best_second_treatment():
    """As randomized, A is better by 0.5. With the right second arm, B is better by 1."""
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, 400))
    first, second, sign = rng.integers(2, size=(3, 400))
    y = -0.5 * first + 3 * first * ((second == sign) - 0.5) + 0.5 * noise
    data = {"x": x, "first": first, "second": second, "sign": sign, "y": y}
    steps = [fitr.Stage("~ x", treatment="first"), fitr.Stage("~ first * sign", treatment="second")]
    assert fitr.fit_stages("y", data, steps).stages[0].predict().mean() > 0.97
    assert fitr.fit("y ~ x", data, treatment="first").predict().mean() < 0.1


@pytest.mark.parametrize("wrong", ["model", "propensity"])
def test_pseudo_outcomes_are_doubly_robust(fitted, monkeypatch, wrong):
    rng, n = np.random.default_rng(0), 200_000
    trajectories = fitted._analysis.held_out.trajectories
    x = rng.normal(size=n)
    chance = np.where(x > 0, 0.8, 0.3)
    arm, means = 1 * (rng.random(n) < chance), np.column_stack([x, 1 + 3 * x])
    outcome = replace(
        trajectories.patients.outcome, values=np.where(arm, *means.T[::-1]) + rng.random(n)
    )
    chance = np.full(n, 0.5) if wrong == "propensity" else chance
    sample = fitr.sample.Sample(
        x[:, None], arm, outcome, np.column_stack([1 - chance, chance]), np.ones(n)
    )
    monkeypatch.setattr(induction, "arm_means", lambda *_: (means + 0.5) * (wrong != "model"))
    trajectories = type(trajectories)(sample, (sample,), (np.arange(n),), (1,))
    carried = induction.carry_back(trajectories, 0, outcome, np.ones(n, dtype=int))
    assert carried.values.mean() == pytest.approx(1.5, abs=0.03)
    assert abs(outcome.values.mean() - 1.5) > 0.04


def test_the_learner_keeps_the_correction_where_the_model_is_wrong(monkeypatch):
    """Without it, the delayed effect above would be missed."""
    monkeypatch.setattr(induction, "arm_means", lambda sample, _: np.zeros((len(sample), 2)))
    test_the_first_rule_allows_for_the_best_second_treatment()


def test_only_the_outcomes_own_tails_make_the_model_robust(smart, stages):
    data = smart(600)
    heavy = data.assign(y=data.y + np.random.default_rng(1).standard_t(2, 600))
    fits = (fitr.fit_stages("y", one, stages())._analysis.stages[0].fit for one in (data, heavy))
    assert [one.learned.outcome_model for one in fits] == ["linear", "robust"]


def test_a_secondary_outcome_is_carried_back_under_the_primary_rule(smart, stages):
    data = smart()
    res = fitr.fit_stages("y", data.assign(minus=-data.y), stages(), secondary="minus")
    carried = res._analysis.stages[0].study.sample.outcomes
    np.testing.assert_allclose(carried["minus"].values, -carried["y"].values, atol=1e-6)
    np.testing.assert_array_equal(carried["y"].values[~data.again], data.y[~data.again])


@pytest.mark.parametrize("form", [{}, {"depth": 1}])
def test_each_rule_is_saved_and_the_results_are_pickled(smart, stages, tmp_path, form):
    res, new = fitr.fit_stages("y", smart(), stages(form, form)), smart(50, 1)
    for stage, copy in zip(res.stages, pickle.loads(pickle.dumps(res)).stages, strict=True):
        stage.rule.save(tmp_path / "rule.json")
        loaded = fitr.load_rule(tmp_path / "rule.json").predict(new)
        pd.testing.assert_series_equal(loaded, stage.predict(new))
        pd.testing.assert_series_equal(loaded, copy.predict(new))


def test_each_stage_has_its_own_form(smart, stages):
    res = fitr.fit_stages("y", smart(), stages({"depth": 1}, {"kernel": "gaussian"}), cv=2)
    assert [one.tuning["kernel"] for one in res.stages] == ["tree", "gaussian"]
    answer = " ".join(res.summary().tables[0].as_text().split())
    assert res.stages[0].rule.describe().splitlines()[0][:-1] in answer
    assert "smooth function of" in answer


@pytest.mark.parametrize(
    "name", ["bse", "pvalues", "tidy", "value", "gain", "summary", "subgroups"]
)
def test_an_early_stage_refuses_inference(fitted, name):
    with pytest.raises(fitr.InputError, match=f"Stage 1 has no {name}"):
        getattr(fitted.stages[0], name)
    assert not hasattr(fitted.stages[0], name)
    assert hasattr(type(fitted.stages[1]), name)
