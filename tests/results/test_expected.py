"""What one patient can expect: means, effects, their intervals and the chance of the best arm."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from scipy.special import expit

import fitr
from fitr.cate.expected import chance_best
from fitr.cate.posterior import Evidence
from fitr.core.contrasts import corners

MEANS = ["mean_lower", "mean", "mean_upper"]
EFFECTS = ["effect_lower", "effect", "effect_upper"]


def covered(frame, stem, truth):
    return np.mean((frame[f"{stem}_lower"] <= truth) & (truth <= frame[f"{stem}_upper"]))


def test_a_row_for_each_patient_outcome_and_arm_agrees_with_the_effects(fused):
    new = pd.DataFrame({"x": [0.8, np.nan, -0.8], "z": 0.0, "noise": 0.0}, ["Ann", "Bo", "Cy"])
    found = fused.expected(new)
    numbers = [f"{stem}{end}" for stem in ("mean", "effect") for end in ("", "_lower", "_upper")]
    assert list(found) == ["outcome", "arm", *numbers, "chance_best"]
    assert found.index.tolist() == np.repeat(new.index, 4).tolist()
    assert found.loc["Bo", ["outcome", "arm"]].values.tolist() == [
        [outcome, arm] for outcome in "ys" for arm in ("control", "drug")
    ]
    assert found.loc["Bo", numbers].isna().all(axis=None)
    control, drug = (found.query(f"outcome == 'y' and arm == '{a}'") for a in ("control", "drug"))
    np.testing.assert_array_equal(drug.effect, fused.effects(new).y)
    np.testing.assert_allclose(drug["mean"] - control["mean"], drug.effect)
    np.testing.assert_allclose(drug["mean"], 2 + new.x, atol=0.3)
    np.testing.assert_allclose(drug.chance_best, [1, np.nan, 0], atol=1e-6)
    pd.testing.assert_frame_equal(fused.expected(new[2:]), found[8:])
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fused)).expected(new), found)
    assert fused.expected(new[:0]).shape == (0, 9)
    with pytest.raises(fitr.InputError, match="alpha must lie"):
        fused.expected(alpha=95)


def test_clear_lines_get_about_the_intervals_of_least_squares(fit, trial):
    data = trial(380, 3, lambda d: 0.5 + d.x + d.z + d.noise)
    data["y"] += data.x + data.noise
    ours = fit(data, lam=0.01).expected(alpha=0.1).query("arm == 'drug'")
    ols = smf.ols("y ~ arm * (x + z + noise)", data).fit()
    theirs = ols.get_prediction(data.assign(arm="drug")).summary_frame(alpha=0.1)
    assert np.std(ours["mean"] - theirs["mean"]) < theirs.mean_se.mean()
    ratio = (ours.mean_upper - ours.mean_lower) / (theirs.mean_ci_upper - theirs.mean_ci_lower)
    assert 1 < ratio.mean() < 1.6  # it also allows for curves


@pytest.mark.slow
def test_intervals_cover_and_chances_are_those_of_the_intervals(fit, trial):
    shares = []
    for seed in range(30):
        data = trial(200, seed, lambda d: 0.1 + 0.2 * d.x)
        drug = fit(data, lam=0.01).expected().query("arm == 'drug'")
        effect = 0.2 + 0.4 * data.x
        shares.append(
            [covered(drug, "effect", effect), covered(drug, "mean", 2 + data.z + effect / 2)]
        )
    assert (np.mean(shares, axis=0) > 0.85).all()  # 0.95, less three Monte Carlo errors
    z = drug.effect / (drug.effect_upper - drug.effect) * stats.norm.ppf(0.975)
    np.testing.assert_allclose(drug.chance_best, stats.norm.cdf(z))


def test_an_outcome_that_is_minimised_is_the_mirror_image(fit, trial):
    data = trial(150)
    higher, lower = fit(data, lam=0.01), fit(data.assign(y=-data.y), lam=0.01, minimize="y")
    higher, lower = higher.expected(), lower.expected()
    np.testing.assert_allclose(lower[MEANS + EFFECTS], -higher[MEANS[::-1] + EFFECTS[::-1]])
    np.testing.assert_allclose(lower.chance_best, higher.chance_best)


@pytest.mark.parametrize("seed", range(4))
def test_risks_and_restricted_means_stay_within_their_bounds(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=300), "a": rng.integers(2 + seed % 2, size=300)})
    push = 2 * data.x * (data.a == 1) + data.x
    time, leaves = rng.exponential(np.exp(push)), rng.exponential(4, 300)
    data = data.assign(time=np.minimum(time, leaves), event=time < leaves)
    data["ill"] = 1 * (rng.random(300) < expit(push - seed))
    options = {"horizon": 2, "minimize": "ill", "lam": 0.01, "method": "sepl"}
    res = fitr.fit("Surv(time, event) ~ x", data, treatment="a", secondary="ill", **options)
    new = pd.DataFrame({"x": np.linspace(data.x.min(), data.x.max(), 30)})
    for outcome, found in res.expected(new).groupby("outcome"):
        limits = found[MEANS].assign(top=1 if outcome == "ill" else 2)
        assert (np.diff(limits, prepend=0) >= 0).all()
        control = found.query("arm == 0")["mean"].reindex(found.index)
        np.testing.assert_allclose(found["mean"] - control, found.effect, atol=1e-12)
        np.testing.assert_allclose(found.chance_best.groupby(level=0).sum(), 1)


def test_means_are_free_of_a_confounder_that_new_patients_lack():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(3000, 2)), columns=["x", "frail"])
    data["a"] = 1 * (rng.random(3000) < expit(data.frail - 1))
    data["y"] = data.x + 2 * data.frail + data.a * (1 + data.frail) + rng.normal(size=3000)
    res = fitr.fit("y ~ x", data, treatment="a", propensity="~ frail", lam=0.01)
    found = res.expected({"x": [0.0]})
    assert found["mean"].mean() == pytest.approx(0.5, abs=0.2)
    assert covered(found, "mean", [0, 1]) == 1


def test_a_secondary_outcome_narrows_the_intervals_and_clusters_widen_them(fit, trial):
    def length(res):
        found = res.expected().query("outcome == 'y' and arm == 'drug'")
        return np.mean(found.effect_upper - found.effect_lower)

    rng = np.random.default_rng(0)
    wide = (
        pd.DataFrame(rng.normal(size=(300, 12)))
        .add_prefix("v")
        .assign(arm=["control", "drug"] * 150)
    )
    gain = (wide.arm == "drug") * wide.iloc[:, :12].sum(axis=1)
    terms = "y ~ " + " + ".join(wide.columns[:12])
    wide = wide.assign(y=rng.normal(0.2 * gain), s=rng.normal(gain))
    alone, fused = (
        fitr.fit(terms, wide, treatment="arm", lam=0.01, secondary=s) for s in (None, "s")
    )
    assert length(fused) < 0.8 * length(alone)

    data = trial(200, 1, lambda d: 0.2 * d.x)
    copies = data.loc[data.index.repeat(4)].rename_axis("patient").reset_index()
    clustered = length(fit(copies, groups="patient", lam=0.01))
    assert clustered == pytest.approx(length(fit(data, lam=0.01)), rel=0.3)


def test_the_chance_of_being_best_is_that_of_many_normal_draws():
    rng = np.random.default_rng(0)
    roots, effects = rng.normal(size=(5, 3, 3)), np.vstack([np.zeros(5), rng.normal(size=(3, 5))])
    draws = effects.T[..., None] + corners(4) @ roots @ rng.normal(size=(3, 100_000))
    wins = (draws == draws.max(axis=1, keepdims=True)).mean(axis=2).T
    np.testing.assert_allclose(chance_best(effects, roots @ roots.swapaxes(1, 2)), wins, atol=0.02)


@pytest.mark.parametrize(("count", "tolerance"), [(20, 1e-9), (450, 0.3)])
@pytest.mark.parametrize("wide", [False, True])
def test_the_deviations_have_the_variance_of_the_posterior(count, tolerance, wide):
    rng = np.random.default_rng(0)
    root, precision = rng.normal(size=(count, count - 5)), rng.uniform(1, 5, count)
    evidence = Evidence(precision, root=root) if wide else Evidence(precision, root @ root.T)
    exact = np.diag(np.linalg.inv(root @ root.T + np.diag(precision)))
    found = np.square(evidence.deviations(precision)).sum(axis=0)
    np.testing.assert_allclose(found, exact, rtol=tolerance)
