"""Given rules are judged as a hand calculation, and as a fit on new data, would judge them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LogisticRegression

import fitr

NUMBERS = ["estimate", "std_err", "ci_lower", "ci_upper"]


def guideline(data):
    return np.where(data["x"] > 0.3, "drug", "control")


def judge(data, rules, formula="y ~ x + z + noise", **options):
    return fitr.evaluate(formula, data, rules=rules, **{"treatment": "arm"} | options)


def three_arms(n=450, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 3)), columns=["x", "z", "noise"])
    arm = rng.choice(list("ABC"), n)
    return data.assign(
        arm=arm, y=(arm == "B") * data.x + (arm == "C") * data.z + rng.normal(size=n)
    )


def test_ipw_values_equal_a_case_worked_by_hand(row):
    data = pd.DataFrame(
        {
            "arm": [1, 0, 1, 0, 1, 0],
            "p": [0.5, 0.5, 0.25, 0.75, 0.8, 0.2],
            "advice": [1, 1, 1, 0, 0, 0],
            "y": [3.0, 1, 6, 5, 2, 4],
        }
    )
    values = judge(data, {"advice": "advice"}, "y ~ 1", propensity="p", cv=2).value()
    weights, y = np.array([2, 4, 4, 1.25]), np.array([3, 6, 5, 4])
    mean = weights @ y / weights.sum()
    error = np.linalg.norm(weights * (y - mean)) / weights.sum()
    assert_allclose(row(values, "advice")[NUMBERS[:2]], [mean, error])
    assert values.policy.tolist() == ["advice", "all_treated", "all_control"]


def test_a_rule_file_gets_the_numbers_of_its_fit_on_new_data(fused, trial, tmp_path):
    fused.rule.save(tmp_path / "rule.json")
    new = trial(seed=1)
    rules = {"fitted": fitr.load_rule(tmp_path / "rule.json")}
    check = judge(new, rules, secondary="s", propensity=0.5)
    for name in ("value", "gain"):
        theirs = getattr(fused, name)(new).query("policy != 'sepl'").reset_index(drop=True)
        assert_frame_equal(getattr(check, name)(), theirs)
    assert_frame_equal(check.benefit_curve(), fused.benefit_curve(new))
    assert_frame_equal(check.qini(), fused.qini(new))
    assert_frame_equal(check.subgroups(), fused.subgroups(data=new))
    assert_frame_equal(check.subgroups(new.z > 0), fused.subgroups(new.z > 0, data=new))


def test_every_form_of_one_rule_has_one_value(trial):
    data = trial().assign(labels=guideline, score=lambda d: d.x - 0.3)
    forms = [guideline, "labels", data.labels.to_numpy(), "score", lambda d: d.x - 0.3]
    forms.append({"drug": "x", "control": 0.3})
    check = judge(data, dict(zip("abcdef", forms, strict=True)))
    assert len(check.value()[NUMBERS].drop_duplicates()) == 3
    assert (check.gain().estimate[:5] == 0).all()


def test_a_gain_between_two_rules_is_paired_and_changes_sign_with_them(trial, row):
    check = judge(trial(), {"guideline": guideline, "score": "x"})
    ours, theirs = row(check.gain(), "score"), row(check.gain("score"), "guideline")
    values = check.value("aipw")
    assert ours.estimate == pytest.approx(values.estimate[0] - values.estimate[1])
    assert_allclose(ours[NUMBERS], theirs.iloc[[0, 1, 3, 2]] * [-1, 1, -1, -1])
    assert ours.std_err < np.hypot(*values.std_err[:2]) / 2
    with pytest.raises(fitr.InputError, match="rule must be 'guideline' or 'score'"):
        check.gain("scores")


def test_a_rule_with_another_control_or_fewer_arms_gives_the_arms_that_it_predicts():
    old, new = three_arms(), three_arms(seed=1)
    rules = {
        "other control": fitr.fit("y ~ x + z", old, treatment="arm", control="C", depth=2).rule,
        "two arms": fitr.fit("y ~ x + z", old[old.arm != "A"], treatment="arm").rule,
    }
    labels = {name: rule.predict(new) for name, rule in rules.items()}
    assert_frame_equal(judge(new, rules).value(), judge(new, labels).value())
    curve = judge(new, rules).benefit_curve("two arms")
    gain = judge(new, rules).gain("two arms").set_index("policy").estimate["all_A"]
    assert curve.estimate.iloc[-1] == pytest.approx(gain)


def test_scores_by_arm_give_the_best_arm_or_the_control():
    data = three_arms()
    best = np.array(list("ABC"))[np.argmax([0 * data.x, data.x, data.z], axis=0)]
    frame = data[["x", "z"]].set_axis(["B", "C"], axis=1)
    values = judge(data, {"dict": {"B": "x", "C": "z"}, "frame": frame, "best": best}).value()
    assert values.estimate[:3].nunique() == 1
    with pytest.raises(fitr.InputError, match="one column of scores, but 'arm' has 3 arms"):
        judge(data, {"score": "x"})


def test_the_qini_area_is_the_known_one_and_that_under_the_curve(trial):
    """The effect is 2x with x uniform on (-1, 1), so the area is E[x * x] = 1/3."""
    check = judge(trial(20_000), {"x": "x", "noise": "noise", "all": lambda d: "drug"})
    area, curve = check.qini().iloc[0], check.benefit_curve()
    assert abs(area.estimate - 1 / 3) < 3 * area.std_err < 0.012
    lead = (curve.estimate - curve.lottery).to_numpy()
    assert area.estimate == pytest.approx(np.mean(lead[1:] + lead[:-1]) / 2, abs=0.002)
    assert abs(check.qini("noise").estimate[0]) < 3 * check.qini("noise").std_err[0]
    assert check.qini("all").iloc[0, 1:].tolist() == [0, 0, 0, 0, 1]


def test_a_large_constant_effect_adds_nothing_to_the_error_of_the_area(trial):
    small, large = (
        judge(trial(2000, effect=lambda d, size=size: size + 0 * d.x), {"x": "x"}).qini()
        for size in (0, 10)
    )
    assert large.std_err[0] == pytest.approx(small.std_err[0], rel=0.1)


def test_a_fits_area_allows_for_the_covariance_of_its_folds(fit, trial):
    data = trial(400, effect=lambda d: 0 * d.x)
    fixed = judge(data, {"x": "x"}, propensity=0.5).qini().std_err[0]
    assert fit(data, recipe="paper", lam=0.01).qini().std_err[0] > 1.1 * fixed


def test_compared_rules_follow_the_released_rows_and_change_nothing(fit, trial, row, words):
    data, options = trial(), {"secondary": "s", "budget": 0.4, "control": "control"}
    plain, res = fit(data, **options), fit(data, compare={"<b>": guideline}, **options)
    for name in ("value", "gain"):
        before, after = getattr(plain, name)(), getattr(res, name)()
        assert_frame_equal(after[: len(before)], before)
        assert after.policy[len(before) :].tolist() == ["<b>", "<b>"]
    alone = judge(data, {"<b>": guideline}, secondary="s", propensity=0.5)
    assert_allclose(row(res.value(estimator="aipw"), "<b>"), row(alone.value("aipw"), "<b>"))
    assert "Compared: With '<b>', the difference is" in words(res)
    assert "<b>" not in res.summary().as_html()
    new = trial(seed=1)
    alone = judge(new, {"<b>": guideline}, propensity=0.5)
    assert_allclose(
        row(pickle.loads(pickle.dumps(res)).value(new), "<b>"), row(alone.value(), "<b>")
    )


def test_the_summary_names_the_rule_and_claims_no_cross_validation(trial, words):
    check = judge(trial(), {"guideline": guideline, "score": "x"}, cost=0.1, control="control")
    text = words(check)
    assert (
        "evidence that the rule 'guideline' beats the best single treatment on y, net of the cost"
        in text
    )
    assert "That no rule was learned from these patients" in text
    assert "ross-validated" not in text
    assert "under the rule 'score'" in " ".join(str(check.summary(rule="score")).split())


def test_a_rule_that_saw_these_patients_is_pointed_out(fit, fused, trial):
    both = pd.concat([trial(), trial(seed=1)], ignore_index=True)
    for data, res in ((both, fused), (trial(), fit(trial(), depth=1))):
        with pytest.warns(fitr.FitrWarning, match="'ours' was learned from some or all of these"):
            judge(data, {"ours": res})
        assert "too good" not in str(judge(trial(seed=2), {"ours": res}).summary())


def test_a_score_that_is_always_positive_is_pointed_out(trial):
    with pytest.warns(fitr.FitrWarning, match="'risk' is a score.*gives everyone 'drug'"):
        judge(trial(), {"risk": lambda d: d.x + 2})


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({}, "rules is empty"),
        (["x"], "rules must be a dict"),
        ({"all_treated": "x"}, "has the name of a policy"),
        ({"a": "absent"}, "no column 'absent'"),
        ({"a": "rule.json"}, "Read the file first"),
        ({"a": lambda d: d.x.where(d.z > -0.9)}, r"no recommendation for \d+ of the 240"),
        ({"a": lambda d: 1 + (d.x > 0)}, "has the labels 2"),
        ({"a": lambda d: (1 * (d.x > 0)).where(d.z > -0.95, 9)}, "has the labels 9"),
        ({"a": lambda d: d.absent}, "Rule 'a' raised AttributeError"),
    ],
)
def test_what_is_no_rule_is_refused(trial, rules, message):
    with pytest.raises(fitr.InputError, match=message):
        judge(trial().assign(arm=lambda d: 1 * (d.arm == "drug")), rules)


def test_a_classifier_needs_covariates(trial):
    with pytest.raises(fitr.InputError, match="gives it no covariates"):
        judge(trial(), {"a": "x"}, "y ~ 1", propensity=LogisticRegression())


@pytest.mark.filterwarnings("ignore::fitr.FitrWarning")
@settings(max_examples=12, deadline=None)
@given(st.integers(0, 10**6))
@pytest.mark.slow
def test_on_any_design_a_compared_rule_has_the_value_that_evaluate_gives_it(seed):
    rng = np.random.default_rng(seed)
    data = three_arms(360, seed).assign(w=rng.uniform(1, 3, 360), site=np.arange(360) % 3)
    data = data.assign(unit=np.arange(360) // 4, time=np.exp(data.y), event=rng.random(360) < 0.8)
    data = data[data.arm != "C"] if rng.random() < 0.5 else data
    data = data.assign(noise=data.noise.where(data.w > 1.1), count=1 + (data.w > 2.8))
    offered = {"weights": "w", "groups": "unit", "strata": "site", "adjust": "~ noise"}
    offered |= {"missing": "impute", "propensity": "~ x", "cost": 0.1, "budget": 0.5}
    offered |= {"freq_weights": "count", "secondary": "w", "outcome_model": "ols"}
    options = {name: value for name, value in offered.items() if rng.random() < 0.4}
    options["repeats"] = 2
    formula = f"{rng.choice(['y', 'Surv(time, event)'])} ~ x + z"
    rules = {"given": lambda d: np.where(d.x > 0, "B", "A")}
    check = judge(data, rules, formula, **options)
    form = {"depth": 1} if rng.random() < 0.3 else {}
    res = fitr.fit(formula, data, treatment="arm", compare=rules, **options, **form)
    ours, theirs = (one.value(estimator="aipw").query("policy == 'given'") for one in (check, res))
    assert_allclose(ours[NUMBERS], theirs[NUMBERS])
    for frame in (
        check.qini(),
        check.benefit_curve(),
        res.qini(),
        res.validate(data.site % 2) if "groups" not in options else check.gain(),
    ):
        assert np.isfinite(frame.estimate).all()
    assert "given" in str(check.summary())
