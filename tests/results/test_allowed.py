"""Arms that some patients may not have, alone and with every other limit."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import fitr

ALLOWED = {"C": "egfr > 40"}


def trial(n, arms="AC", seed=0, noise=1.0):
    """C helps where x1 is above -0.5, but harms all with a low egfr. B helps where x2 is high."""
    rng = np.random.default_rng(seed)
    d = pd.DataFrame(rng.uniform(-2, 2, (n, 2)), columns=["x1", "x2"])
    d["egfr"], d["arm"] = rng.uniform(10, 100, n), rng.choice(list(arms), n)
    effect = (d["arm"] == "B") * d["x2"] + (d["arm"] == "C") * effect_of_c(d)
    d["y"] = effect + noise * rng.normal(size=n)
    d["z"] = (d["arm"] != "A") * (0.5 + d["x1"] / 8) + noise * rng.normal(size=n)
    return d


def effect_of_c(d):
    return np.where(d["egfr"] > 40, d["x1"] + 0.5, -4.0)


def fit(d, formula="y ~ x1 + x2", **options):
    options = {"allowed": ALLOWED, "control": "A", "repeats": 1} | options
    return fitr.fit(formula, d, treatment="arm", **options)


def answer(res):
    return " ".join(str(res.summary().tables[0]).split())


@pytest.mark.parametrize("arms", ["AC", "ABC"])
@pytest.mark.parametrize("form", [{}, {"penalty": "l2"}, {"depth": 3}])
def test_the_rule_is_the_best_among_those_who_may_have_the_arm(arms, form):
    new = trial(2000, seed=1)
    found = fit(trial(2400, arms, noise=0.3), **form).predict(new)
    effects = np.array(
        [0 * new["x1"], new["x2"] if "B" in arms else 0 * new["x1"], effect_of_c(new)]
    )
    assert not np.any((found == "C") & (new["egfr"] <= 40))
    gained = effects[found.map("ABC".index), np.arange(len(new))].mean()
    assert gained > 0.95 * effects.max(axis=0).mean()


def test_the_rival_gives_the_arm_to_all_who_may_have_it():
    d = trial(600)
    values = fit(d, propensity=0.5).value().set_index("policy")["estimate"]
    followed = (d["arm"] == "C") == (d["egfr"] > 40)
    assert values["all_treated"] == pytest.approx(d["y"][followed].mean())


@pytest.mark.parametrize(("arms", "rule"), [("AC", "may have it. Never"), ("ABC", "it, else B.")])
def test_keeping_the_restriction_is_not_called_personalising(arms, rule):
    d = trial(1200, arms)
    d["y"] = d["z"] / 4 + (d["arm"] == "B") + (d["arm"] == "C") * np.where(d["egfr"] > 40, 2, -4)
    text = answer(fit(d, depth=1))
    assert rule in text
    assert "no evidence that personalising" in text


@pytest.mark.parametrize("missing", ["drop", "impute"])
def test_a_file_keeps_the_restriction(tmp_path, missing):
    d = trial(400).assign(site=lambda d: np.where(d["x2"] > 1.5, "far", "near"))
    res = fit(d, allowed={"C": "egfr > 40 and site == 'near'"}, missing=missing)
    res.rule.save(path := tmp_path / "rule.json")
    rule = fitr.load_rule(path)
    new = pd.DataFrame({"x1": 2, "x2": 0, "egfr": [90, 20, 90, np.nan]})
    new["site"] = ["near", "near", "far", "near"]
    assert rule.predict(new).fillna("?").tolist() == ["C", "A", "A", "?A"[missing == "impute"]]
    assert rule.decision_function(d).equals(res.decision_function())
    assert "Never give C unless egfr > 40 and site == 'near'" in rule.describe()
    assert json.loads(path.read_text())["version"] == 3
    with pytest.raises(fitr.InputError, match=r"egfr.*who may have an arm"):
        rule.predict(new.drop(columns="egfr"))


def test_a_restricted_rule_can_be_judged_and_fused_toward():
    res, other = fit(trial(500)), trial(500, seed=2)
    options = {"treatment": "arm", "allowed": ALLOWED}
    check = fitr.evaluate("y ~ x1 + x2", other, rules={"ours": res.rule}, **options)
    assert check.value()["estimate"].tolist() == pytest.approx(
        res.value(other)["estimate"].tolist()
    )
    assert check.benefit_curve()["share"].max() == pytest.approx(np.mean(other["egfr"] > 40))
    assert fit(other, secondary_rules={"first": res}).agreement()["first"] > 0.9
    with pytest.warns(fitr.FitrWarning, match=r"gives 'C' to \d+ patients who fail egfr > 40"):
        fitr.evaluate("y ~ 1", other, rules={"all": lambda d: "C"}, **options)


def test_effects_still_describe_those_who_may_not_have_the_arm():
    d = trial(1200, noise=0.3)
    res = fit(d, "y ~ x1 + egfr")
    assert res.effects()["y"][d["egfr"] < 30].max() < -2
    assert not np.any((res.held_out()["recommendation"] == "C") & (d["egfr"] <= 40))
    labels = [label.get_text() for label in res.plot_values().get_yticklabels()]
    assert any("who may have it" in " ".join(label.split()) for label in labels)
    assert res.plot_boundary().get_title().startswith("Decision boundary")


def test_an_arm_that_the_trial_itself_withheld_is_not_taken_as_randomized():
    d = trial(400).assign(arm=lambda d: d["arm"].where(d["egfr"] > 40, "A"))
    with pytest.warns(fitr.FitrWarning, match="Not one of the .* who fail egfr > 40 had 'C'"):
        fit(d)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"allowed": "egfr > 40"}, "must name each arm"),
        ({"allowed": {"A": "egfr > 40"}}, "which is the control"),
        ({"allowed": {"D": "egfr > 40"}}, "allowed names 'D'"),
        ({"allowed": {"C": [True] * 200}}, "apply it to new patients"),
        ({"allowed": {"C": "gfr > 40"}}, "egfr"),
        ({"allowed": {"C": "egfr"}}, "must be true or false"),
        ({"allowed": {"C": "ward"}}, "ward == 'west'"),
        ({"allowed": {"C": "egfr > 400"}}, "Check the condition and its units"),
        ({"allowed": {"C": "y > 0"}}, "outcome 'y' is among the columns of allowed"),
        ({"budget": {"A": 0.5}}, "needs the control to be open to all"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(fitr.InputError, match=message):
        fit(trial(200, "ABC").assign(ward=["east", "west"] * 100), **options)


def random_case(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    arms, n = pick("AC", "ABC"), 320
    d = trial(n, arms, seed).assign(w=rng.uniform(0.5, 2, n), site=rng.integers(40, size=n))
    d = d.assign(t=np.exp(d["y"] / 3), e=rng.random(n) < 0.8, rash=1 * (d["z"] + d["x2"] > 1))
    d.loc[rng.random(n) < pick(0, 0.15), "z"] = np.nan
    options = {
        "formula": pick("y", "y", "Surv(t, e)") + " ~ x1 + x2",
        "secondary": ["z", "rash"],
        "minimize": ["z", "rash"],
        "allowed": pick(
            None, ALLOWED, {arm: f"egfr > {15 * k}" for k, arm in enumerate(arms[1:], 2)}
        ),
        "max_harm": pick(None, {"z": 0.1}, {"z": 0.0}, {"z": 0.15, "rash": 0.02}),
        "budget": pick(None, 0.2, {"C": 0.1}),
        "cost": pick(0.0, 0.1),
        "weights": pick(None, "w"),
        "groups": pick(None, "site"),
        "missing": pick("drop", "impute"),
    }
    forms = {}, {"depth": 2}, {"kernel": "auto", "rank": 30}, {"method": "intl"}, {"penalty": "l1"}
    return d, options | pick(*forms, {"recipe": "paper", "mu": 0.2, "kappa": 0.5}, {"mu": 0.5})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_limits_combine(seed):
    d, options = random_case(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fitr.FitrWarning)
        res = fit(d, cv=2, **options)
        gains = res.gain()
    given, weights = res.predict(), d["w"] if options["weights"] else None
    for arm, condition in (options["allowed"] or {}).items():
        assert d.eval(condition)[given == arm].all()
    if (budget := options["budget"]) is not None:
        used, most = (given == "C", 0.1) if isinstance(budget, dict) else (given != "A", budget)
        assert np.average(used, weights=weights) <= most + 1e-9
    assert np.isfinite(gains["estimate"]).all()
