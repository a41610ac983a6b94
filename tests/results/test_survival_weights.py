"""Without censoring, an arm's survival curve is the weighted share of its patients who survive."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fitr

N = 800


def two_kinds():
    """Half are frail, and die before time 1. The others die between times 2 and 3."""
    rng = np.random.default_rng(0)
    frail, arm = np.divmod(rng.permutation(N) % 4, 2)
    time = rng.uniform(0.1, 1, N) + 2 * (1 - frail)
    return pd.DataFrame({"frail": frail, "arm": arm, "time": time, "died": 1})


def percent_alive(data, **options):
    """Read the treated arm's curve at a time when just the frail have died."""
    res = fitr.fit("Surv(time, died) ~ frail", data, treatment="arm", horizon=2.5, **options)
    lines = {line.get_label(): line for line in res.plot_survival(Figure().subplots()).lines}
    return np.interp(1.5, *lines["arm = 1 for all"].get_data())


def test_the_curve_is_of_the_weighted_population():
    data = two_kinds()
    assert percent_alive(data, weights=1 + 3 * data.frail) == pytest.approx(20)


def test_the_curve_undoes_confounding():
    data = two_kinds().query("frail == 0 or arm == 0 or index % 4 == 0")
    propensity = data.groupby("frail").arm.transform("mean")
    expected = 100 * (1 - data.frail.mean())
    assert percent_alive(data, propensity=propensity) == pytest.approx(expected)


def test_the_curve_stands_in_for_patients_whose_time_is_missing():
    """Dropping half of the frail would leave two thirds alive."""
    data = two_kinds().assign(time=lambda d: d.time.mask((d.frail == 1) & (d.index % 2 == 1)))
    assert percent_alive(data, missing="impute") == pytest.approx(50, abs=3)
