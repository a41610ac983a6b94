from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fitr
from fitr.evaluation.estimate import Estimate
from fitr.stages import evaluation, rewards


def numbers(frame, outcome="y"):
    return frame[frame.outcome == outcome].set_index("policy").drop(columns="outcome")


def test_the_ipw_value_is_that_of_a_case_worked_by_hand(fitted):
    """The rules give B if x > 0, and D if mid < -0.5. C has a chance of 0.6, and D of 0.4."""
    rows = [
        (2.0, "B", None, None, 4.0),  # follows, with a weight of 2
        (2.1, "B", -3.0, "D", 10.0),  # follows: 5
        (-2.0, "A", 2.0, "C", 1.0),  # follows: 10 / 3
        (-2.1, "A", -3.1, "C", 7.0),
        (2.2, "A", None, None, 2.0),
        (-2.2, "B", 2.1, "D", 3.0),
        (2.3, "B", -3.2, "C", 5.0),
        (2.4, "A", 2.2, "D", 6.0),
    ]
    new = pd.DataFrame(rows * 4, columns=["x", "first", "mid", "second", "y"])
    new = new.assign(again=new.second.notna(), z=np.linspace(-0.1, 0.1, len(new)))
    found = numbers(fitted.value(new)).estimate
    assert found["fitted"] == pytest.approx((2 * 4 + 5 * 10 + 10 / 3 * 1) / (2 + 5 + 10 / 3))
    assert found["all_B_then_D"] == pytest.approx((2 * 4 + 5 * 10 + 5 * 3) / 12)
    assert found["all_A_then_C"] == pytest.approx((10 / 3 * (1 + 7) + 2 * 2) / (20 / 3 + 2))


def test_aipw_and_its_error_match_the_formula(smart, stages, monkeypatch):
    data = smart()
    res = fitr.fit_stages("y", data, stages())
    monkeypatch.setattr(rewards, "arm_means", lambda one, _: np.outer(one.x[:, -1], [1, 2]))
    found = numbers(res.value(estimator="aipw")).loc["all_B_then_D"]
    early, late = 2 * data.z, 2 * data.mid  # the last column of each stage's history
    first = 2.0 * (data["first"] == "B")
    both = first * np.where(data.again, 2.5 * (data.second == "D"), 1)
    parts = [
        (early, np.ones(len(data))),
        (late.fillna(data.y) - early, first),
        ((data.y - late).fillna(0), both),
    ]
    means = [np.average(part, weights=w) for part, w in parts]
    terms = sum(
        w * (part - mean) / w.sum() / np.sqrt(1 - w / w.sum())
        for (part, w), mean in zip(parts, means, strict=True)
    )
    assert found.estimate == pytest.approx(sum(means))
    assert found.std_err == pytest.approx(np.sqrt(terms @ terms))


def test_the_summary_ends_with_the_balance_of_each_stage_whose_propensities_vary(smart, stages):
    res = fitr.fit_stages("y", smart(), stages({}, {"propensity": "~ mid"}), repeats=1)
    table = res.summary().tables[-1].as_text()
    assert table.startswith("Balance")
    assert "Stage 2: " in table
    assert "Stage 1: " not in table


@pytest.mark.parametrize("propensity", [0.5, "~ z"])
def test_with_one_stage_the_estimators_are_those_of_one_decision(smart, propensity):
    step = fitr.Stage("~ x + z", treatment="first", propensity=propensity)
    res = fitr.fit_stages("y", smart(), [step])
    for estimator in ("ipw", "aipw"):
        held_out = res._analysis.held_out
        ours = held_out.evaluator.value("y", held_out.fixed((1,)), estimator)
        theirs = numbers(res.value(estimator=estimator)).loc["all_treated"]
        assert ours.estimate == pytest.approx(theirs.estimate, abs=0.02)
        assert ours.std_err == pytest.approx(theirs.std_err, rel=0.02)


def test_repeats_average_the_drawings_of_the_folds(smart, stages):
    """IPW by hand: each patient counts in the drawings whose held-out rules they followed."""
    data = smart()
    res = fitr.fit_stages("y", data, stages(), repeats=3)
    held_out, weights = res._analysis.held_out, np.zeros(len(data))
    chance = 0.5 * data.second.map({"C": 0.6, "D": 0.4}).fillna(1).to_numpy()
    assert len(held_out.folds.drawn) == 3
    for train, test in (fold for folds in held_out.folds.drawn for fold in folds):
        first, second = fitr.fit_stages("y", data.iloc[train], stages()).stages
        new = data.iloc[test]
        again = second.predict(new.fillna({"mid": 0})).to_numpy() == new.second.to_numpy()
        follows = (first.predict(new) == new["first"]) & (again | ~new.again)
        weights[test] += follows / chance[test]
    expected = np.average(data.y, weights=weights)
    assert numbers(res.value()).estimate["fitted"] == pytest.approx(expected)


def test_no_stage_learns_from_the_patients_who_judge_it(smart, stages, monkeypatch):
    seen, learn = [], evaluation.learn_stages

    def spy(trajectories, settings):
        seen.append(np.concatenate([one.outcome.values for one in trajectories.stages]))
        return learn(trajectories, settings)

    data = smart()
    res = fitr.fit_stages("y", data, stages(), cv=2)
    monkeypatch.setattr(evaluation, "learn_stages", spy)
    res.value()
    for used, train in zip(seen, res._analysis.held_out.folds.training_rows, strict=True):
        assert set(used) == set(data.y[train])
    # Nor does a model: a patient's own outcome leaves their predictions alone.
    held_out, patient = res._analysis.held_out, np.flatnonzero(data.again)[0]
    outcome = held_out.trajectories.patients.outcome
    moved = replace(outcome, values=outcome.values + 9 * (data.index == patient))
    before, after = (
        rewards.StageModels(held_out.trajectories, one, held_out.folds.tested_in[0]).under(
            held_out.regime
        )
        for one in (outcome, moved)
    )
    assert (before.start[patient], before.last[patient]) == (
        after.start[patient],
        after.last[patient],
    )
    assert not np.array_equal(before.start, after.start)


def test_frames_have_the_usual_columns_and_gains_are_differences(fitted):
    value, gain = fitted.value(estimator="aipw"), fitted.gain()
    assert list(gain) == [*value, "p_value"]
    assert list(value) == ["outcome", "policy", "estimate", "std_err", "ci_lower", "ci_upper"]
    for outcome in ("y", "sleep"):
        own, *others = numbers(value, outcome).estimate
        np.testing.assert_allclose(numbers(gain, outcome).estimate, own - np.array(others))


def test_minimize_mirrors_everything(smart, stages):
    data = smart()
    high = fitr.fit_stages("y", data, stages(), cv=2).gain()
    low = fitr.fit_stages("y", data.assign(y=-data.y), stages(), minimize="y", cv=2).gain()
    np.testing.assert_allclose(low[["estimate", "ci_lower"]], -high[["estimate", "ci_upper"]])


def test_weights_and_clusters_enter_the_values(smart, stages):
    data = smart(160).assign(w=lambda d: 1 + (d.z > 0), id=np.arange(160))
    once, twice = (
        fitr.fit_stages("y", one, stages(), weights="w", groups="id", cv=2)
        for one in (data, pd.concat([data, data]))
    )
    follows = data[(data["first"] == "A") & (data.second != "D")]
    expected = np.average(follows.y, weights=follows.w / np.where(follows.again, 0.6, 1))
    ours, theirs = (numbers(one.value()).loc["all_A_then_C"] for one in (once, twice))
    assert ours.estimate == pytest.approx(expected)
    np.testing.assert_allclose(ours, theirs)


def test_a_sequence_that_nobody_finished_has_no_value_and_blocks_the_claim(smart, stages):
    data = smart(60)
    data.loc[data.again & (data["first"] == "A"), "second"] = "C"
    res = fitr.fit_stages("y", data, stages(), cv=2)
    assert numbers(res.value()).loc["all_A_then_D"].isna().all()
    assert "There is no evidence" in " ".join(str(res.summary()).split())


def test_the_summary_opens_with_the_answer(fitted):
    text = str(fitted.summary())
    assert max(map(len, text.splitlines())) <= 80
    answer = " ".join(fitted.summary().tables[0].as_text().split())
    best = numbers(fitted.gain()).sort_values("estimate").iloc[0]
    sequence = best.name.removeprefix("all_").replace("_", " ")
    assert f"best fixed sequence, {sequence}. The difference is {best.estimate:.3f}" in answer
    assert "Stage 2: For the patients marked by again: Give D if" in answer
    assert "There is evidence that personalising beats every fixed sequence" in answer


def test_many_stages_and_arms(monkeypatch):
    rng, n = np.random.default_rng(0), 300
    x, arms = rng.normal(size=n), rng.integers([3, 2, 2], size=(n, 3))
    data = pd.DataFrame(arms, columns=["a", "b", "c"]).assign(x=x)
    data["y"] = (data.a == 2) * x + data.c * x + rng.normal(size=n)
    steps = [fitr.Stage("~ x", treatment=name, lam=0.01) for name in "abc"]
    res = fitr.fit_stages("y", data, steps, cv=2)
    means = data.groupby(["a", "b", "c"]).y.mean()
    np.testing.assert_allclose(res.value().estimate[1:], means)
    assert "The tables show 8 of the 12 fixed" in " ".join(str(res.summary()).split())
    monkeypatch.setattr(evaluation, "MOST_SEQUENCES", 11)
    res = fitr.fit_stages("y", data, steps, cv=2)
    with pytest.warns(fitr.FitrWarning, match="not compared"):
        assert res.value().policy.tolist() == ["fitted"]
    assert "There is no evidence" in " ".join(str(res.summary()).split())


def test_rules_that_are_a_fixed_sequence_claim_nothing(smart, stages):
    data = smart().assign(y=lambda d: d.z + 3 * (d["first"] == "B") + 3 * (d.second == "D"))
    data["y"] += np.random.default_rng(1).normal(size=len(data))
    text = " ".join(str(fitr.fit_stages("y", data, stages(), cv=2).summary()).split())
    assert "best other fixed sequence, B then C." in text
    assert "The rules treat everyone alike. There is no evidence" in text
    assert "B then D" not in text


@pytest.mark.parametrize(("z", "worse"), [(2.2, False), (3.0, True)])
def test_the_rules_are_called_worse_only_beyond_the_luck_of_the_best(fitted, monkeypatch, z, worse):
    evaluator = fitted._analysis.held_out.evaluator
    real = evaluator.benefit

    def benefit(outcome, rules, rival):
        return Estimate(-z, 1.0) if rival.fixed == (0, 0) else real(outcome, rules, rival)

    monkeypatch.setattr(evaluator, "benefit", benefit)
    text = " ".join(str(fitted.summary()).split())
    assert "There is no evidence" in text
    assert ("The rules are worse than A then C" in text) == worse
