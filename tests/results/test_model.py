import inspect
import json
import pickle
import subprocess
import sys
from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import pytest

import fitr
from fitr.learn import learner


def test_the_three_ways_to_fit_agree(trial, fused):
    data = trial()
    shared = {"propensity": 0.5}
    formula = fitr.FITR.from_formula(
        "y ~ x + z + noise", data, treatment="arm", secondary="s", **shared
    )
    arrays = fitr.FITR(data.y, data[["x", "z", "noise"]], data.arm, secondary=data[["s"]], **shared)
    for model in (formula, arrays, fused.model):
        pd.testing.assert_series_equal(model.fit().params, fused.params)


def test_bare_arrays_predict_and_summarize(trial, words, few_replicates):
    data = trial()
    x = data[["x", "z"]].to_numpy()
    res = fitr.FITR(data.y.to_numpy(), x, data.arm.to_numpy()).fit()
    pd.testing.assert_series_equal(res.predict(), res.predict(x))
    assert "x1" in words(res)


def test_fit_takes_the_arguments_of_both_steps_with_their_defaults():
    def arguments(function):
        parameters = inspect.signature(function).parameters
        return {name: one.default for name, one in parameters.items() if name != "self"}

    assert arguments(fitr.fit) == arguments(fitr.FITR.from_formula) | arguments(fitr.FITR.fit)


def test_a_misspelt_keyword_gets_its_nearest_match(fit, trial, fused):
    with pytest.raises(fitr.InputError, match=r"no argument 'minimise'\. Did you mean 'minimize'"):
        fit(trial(), minimise="y")
    with pytest.raises(fitr.InputError, match="Did you mean 'kernel'"):
        fused.model.fit(kernal="gaussian")


@pytest.mark.parametrize("omega", [0.5, ["s"], "kendall"])
def test_an_omega_of_another_form_is_refused(fit, trial, omega):
    with pytest.raises(fitr.InputError, match="omega"):
        fit(trial(), secondary="s", omega=omega)


def test_tuning_holds_plain_types(fused, gaussian):
    for res in (fused, gaussian):
        assert json.loads(json.dumps(res.tuning)) == res.tuning
        assert type(res.tuning["lam"]) is float
    chosen = fused.cv_results.query("stage == 'mu' and chosen")
    assert chosen.mu.item() == fused.tuning["mu"]


def test_resampling_waits_until_asked_and_runs_once(fit, trial, monkeypatch, few_replicates):
    calls = []
    for name in ("learn", "relearn"):
        real = getattr(fitr.learn.fit, name)

        def counted(*arguments, name=name, real=real):
            calls.append(name)
            return real(*arguments)

        monkeypatch.setattr(fitr.learn.fit, name, counted)
    res = fit(trial())
    assert calls.pop() == "learn"
    res.params, res.predict(), res.agreement()
    assert calls == []
    res.value(), res.gain(), res.bse, res.summary(), res.summary()
    assert (calls.count("learn"), calls.count("relearn")) == (100 + 1, 20)  # one tries curves


def test_editing_a_report_or_the_data_changes_no_result(fit, trial, few_replicates):
    data = trial()
    res, untouched = fit(data), fit(trial())
    data.loc[:, ["x", "y"]] = 0.0
    for report in (res.params, res.cov_params(), res.importance):
        report.iloc[:] = 0.0
    assert str(res.summary()) == str(untouched.summary())
    pd.testing.assert_series_equal(res.predict(), untouched.predict())


def test_results_pickle_before_and_after_resampling(fit, trial, few_replicates):
    res = fit(trial(), secondary_rules={"z": lambda d: np.where(d.z > 0, "drug", "control")})
    before = pickle.loads(pickle.dumps(res))
    text = str(res.summary())
    for copy in (before, pickle.loads(pickle.dumps(res))):
        assert str(copy.summary()) == text
        assert copy.agreement(trial(seed=1)).equals(res.agreement(trial(seed=1)))


def test_the_seed_alone_decides_the_resampling(fit, trial, few_replicates):
    def errors(**options):
        res = fit(trial(), secondary="s", **options)
        return [*res.bse, *res.gain().std_err]

    serial = errors()
    with joblib.parallel_config(backend="threading"):
        assert errors(n_jobs=2) == serial
    assert errors(seed=1) != serial


def test_resampling_on_a_dask_cluster_gives_the_same_bits(fit, trial, fused):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    res = fit(trial(), secondary="s")
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        errors, values = res.bse, res.value()
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) > 0
    assert errors.equals(fused.bse)
    assert values.equals(fused.value())


def test_progress_bars_can_be_forced(fit, trial, capsys, few_replicates):
    fit(trial()).summary()
    assert capsys.readouterr().err == ""
    fit(trial(), progress=True).summary()
    assert "Bootstrap" in capsys.readouterr().err


def test_import_is_light():
    heavy = ["matplotlib", "sklearn", "statsmodels.api", "rpy2", "fitr.simulation"]
    code = f"import sys, fitr; assert not set({heavy}) & set(sys.modules); fitr.simulation.Scenario"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_solver_that_stops_short_is_reported_wherever_it_ran(
    fit, trial, words, monkeypatch, few_replicates
):
    def unconverged(real):
        return lambda *arguments: replace(real(*arguments), converged=False)

    for name in ("learn", "relearn"):
        monkeypatch.setattr(f"fitr.learn.fit.{name}", unconverged(getattr(learner, name)))
    with pytest.warns(fitr.FitrWarning, match="did not converge for 'y'"):
        res = fit(trial())
    with pytest.warns(fitr.FitrWarning, match="100 of 100 folds"):
        res.value()
    with pytest.warns(fitr.FitrWarning, match="20 of 20 bootstrap replicates"):
        res.tidy()
    assert "NOT converged" in words(res)


def test_a_study_too_small_to_cross_validate_says_so(fit, trial):
    res = fit(trial().groupby("arm").head(3), cv=2, recipe="paper")
    with pytest.raises(fitr.InputError, match="has 3 patients or clusters, too few to hold"):
        res.value()
