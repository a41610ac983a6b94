"""Clinical data as it comes. Each piece of advice is followed, and its result is checked."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import fitr
from fitr.checks.strays import find_strays
from fitr.data.entrance import study_from_formula
from fitr.data.new_study import read_new
from fitr.data.options import with_options
from fitr.formula.parsing import as_written

N = 300
ROWS = np.arange(N)
SURV = "Surv(time, status)"


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    x, weight, y = rng.normal([[0], [70], [0]], [[1], [12], [1]], (3, N))
    return pd.DataFrame({"x": x, "weight": weight, "y": y}).assign(
        arm=rng.integers(2, size=N),
        time=np.ceil(rng.exponential(300, N)),
        status=1 * (rng.random(N) < 0.6),
        site=rng.choice(["Bergen", "Oslo", "Tromsø"], N),
    )


def read(data, left=SURV, right="x", **arguments):
    return study_from_formula(f"{left} ~ {right}", data, treatment="arm", **arguments)


def refusal(*given, **arguments):
    with pytest.raises(fitr.InputError) as caught:
        read(*given, **arguments)
    return str(caught.value)


def mended(data, message):
    """Run the first code in a message, and put the result in the column that it reads."""
    code, name = re.search(r"(data\['(\w+)'\]\S*\(.*?\))\.( |$)", message).group(1, 2)
    return data.assign(**{name: eval(code)})


def assert_events(study, data):
    assert_array_equal(study.outcomes[0].event, data["status"] == 1)
    assert not study.warnings


@pytest.mark.parametrize("missing", ["drop", "impute"])
@pytest.mark.parametrize(("lacking", "who"), [(0, "without an event"), (1, "with the event")])
def test_a_time_that_only_some_endings_have_is_refused(data, missing, lacking, who):
    blank = data.assign(time=data["time"].mask(data["status"] == lacking))
    count = (data["status"] == lacking).sum()
    assert f"{count} of the {count} patients {who}" in refusal(blank, missing=missing)
    assert who in refusal(blank, "y", secondary=SURV, missing=missing)
    with pytest.raises(fitr.InputError, match=who):
        read_new(read(data, missing=missing), blank)


def test_times_that_are_often_missing_warn_only_if_that_depends_on_the_event(data):
    some = ROWS % 3 == 0
    assert not read(data.assign(time=data["time"].mask(some))).warnings
    (warning,) = read(data.assign(time=data["time"].mask(some & (data["status"] == 0)))).warnings
    assert "patients without an event, against 0 of" in warning


def test_a_covariate_that_is_missing_because_of_the_event_is_pointed_out(data):
    late = data.assign(x=data["x"].mask(data["status"] == 1))
    assert "recorded after treatment" in refusal(late)
    assert "another outcome" in refusal(late, "x", "weight", secondary=SURV)
    often = data.assign(x=data["x"].mask((data["status"] == 1) & (ROWS % 2 == 0)))
    assert "with the event, against 0 of" in read(often).warnings[0]
    assert_events(read(often, missing="impute"), data)
    assert not read(data.assign(x=data["x"].mask(ROWS % 2 == 0))).warnings


def test_the_advice_for_any_event_and_for_a_plain_time_gives_the_events(data):
    kinds = data.assign(kind=data["status"] * (1 + ROWS % 2))
    named = kinds.assign(kind=np.where(data["status"], kinds["kind"], ["alive", "lost"] * 150))
    for frame in (kinds, named):
        event = refusal(frame, "Surv(time, kind)").partition("the event is ")[2].rstrip(".")
        assert_events(read(frame, f"Surv(time, {event})"), data)
    adam = data.assign(CNSR=1 - data["status"]).drop(columns="status")
    assert_events(read(adam, read(adam, "time").notes[0].partition("write ")[2].rstrip(".")), data)


@pytest.mark.parametrize(
    ("event", "yes", "no"),
    [
        ("flag == 'Y'", "Y", ""),
        ("flag == 'Y'", "Y", None),
        ("flag", 1, None),
        ("flag != 'Y'", None, "Y"),
        ("flag, cause='cancer', censored='none'", "cancer", None),
    ],
)
def test_a_flag_with_blanks_gets_advice_that_keeps_every_patient(data, event, yes, no):
    flagged = data.assign(flag=[yes if status else no for status in data["status"]])
    left = f"Surv(time, {event})"
    message = refusal(flagged, left.replace(", censored='none'", ""))
    assert "as missing" not in message
    assert_events(read(mended(flagged, message), left), data)


def test_a_covariate_that_is_y_or_blank_gets_the_same_advice(data):
    flagged = data.assign(smokes=pd.Categorical(np.where(ROWS % 2, "Y", None)))
    (warning,) = read(flagged, "y", "x + smokes").warnings
    assert_array_equal(read(mended(flagged, warning), "y", "x + smokes").sample.x[:, 1], ROWS % 2)


@pytest.mark.parametrize("name", ["CNSR", "OSCNSR", "cnsr_os", "censorship", "PFS_CENSOR"])
def test_a_censoring_flag_gets_advice_that_gives_the_events(data, name):
    reasons = data.assign(**{name: (1 - data["status"]) * (1 + ROWS % 2)})
    messages = [
        refusal(reasons, f"Surv(time, {name})"),
        *read(reasons, f"Surv(time, {name} > 0)").warnings,
        *read(data.assign(**{name: 1 - data["status"]}), f"Surv(time, {name})").warnings,
    ]
    assert [re.search(r"[Ww]rite (\w+ \S+ \d)", m)[1] for m in messages] == [f"{name} == 0"] * 3
    assert_events(read(reasons, f"Surv(time, {name} == 0)"), data)


def test_labels_of_events_are_guessed_only_where_they_are_plain(data):
    vital = data.assign(vital=np.where(data["status"], "DECEASED", "LIVING"))
    event = refusal(vital, "Surv(time, vital)").partition("write ")[2].rstrip(".")
    assert_events(read(vital, f"Surv(time, {event})"), data)
    coded = data.assign(end=np.where(data["status"], "D", "L"))
    assert "end == 'D' or end == 'L'" in refusal(coded, "Surv(time, end)")


@pytest.mark.parametrize("unit", [365.25, 30.4375, 7, 1e-5])
def test_the_largest_horizon_that_is_advised_is_accepted(data, unit):
    year = data.assign(time=data["time"].clip(upper=365), status=data["time"] < 365)
    left = f"Surv(time / {unit}, status)"
    advised = re.search(r"at most (\S+),", refusal(year, left, horizon=400 / unit))[1]
    assert read(year, left, horizon=float(advised)).horizon == pytest.approx(365 / unit, rel=1e-5)


def test_an_offset_is_told_to_become_a_rate(data):
    counts = data.assign(events=ROWS % 4, years=data["time"] / 365, age=data["x"])
    formula = re.search("'(.*)'", refusal(counts, "events", "x + offset(log(years))"))[1]
    study = study_from_formula(formula, counts, treatment="arm")
    assert_allclose(study.outcomes[0].values, counts["events"] / counts["years"])


def test_an_ordered_outcome_gets_advice_that_keeps_its_order(data):
    graded = data.assign(y=pd.Categorical.from_codes(ROWS % 3, ["poor", "fair", "good"], True))
    assert_array_equal(read(mended(graded, refusal(graded, "y")), "y").outcomes[0].values, ROWS % 3)


@pytest.mark.parametrize("time", ["stop", "stop / 30", "stop - start"])
def test_start_stop_rows_of_recurrent_events_are_refused(data, time):
    first = data.assign(id=ROWS, start=0.0, stop=data["time"])
    later = first.query("status == 1").assign(start=first["stop"], stop=first["stop"] + 50.5)
    left = f"Surv({time}, status)"
    assert "Start-stop rows" in refusal(pd.concat([first, later]), left, groups="id")
    assert_events(read(first, left), data)


@pytest.mark.parametrize("value", [700, 7000.5, 0.07])
@pytest.mark.parametrize("role", [{"right": "weight"}, {"left": "weight"}, {"weights": "weight"}])
def test_a_stray_value_is_named_with_its_row(data, role, value):
    data = data.assign(weight=35 + data["weight"] / 2).set_axis(1000 + ROWS)
    assert not read(data, **role).warnings
    data.loc[1017, "weight"] = value
    (warning,) = read(data, **role).warnings
    assert f"'weight' has the value {value:g} in row 1017," in warning


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), n=st.sampled_from([30, 100, 1000]))
def test_honest_long_tails_have_no_strays(seed, n):
    rng = np.random.default_rng(seed)
    costs = rng.lognormal(5, 2, n)
    tails = [costs, costs * (rng.random(n) < 0.2), rng.pareto(1, n), rng.standard_cauchy(n)]
    tails += [rng.negative_binomial(0.2, 0.02, n), rng.gamma(0.2, size=n), rng.beta(8, 0.3, n)]
    assert [find_strays(1.0 * values) for values in tails] == [[]] * len(tails)


def test_a_stray_label_is_named_with_its_row(data):
    row = data.index[data["site"] == "Oslo"][3]
    stray = data.assign(site=data["site"].mask(data.index == row, "<b>Oslo</b>"))
    (warning,) = read(stray, right="site").warnings
    assert f"'<b>Oslo</b>' in row {row}, which may be 'Oslo'" in warning
    assert_array_equal(mended(stray, warning)["site"], data["site"])
    lone = data.assign(site=data["site"].mask(ROWS == 5, "Alta"))
    assert "'Alta' in row 5, which is the reference" in read(lone, right="site").warnings[0]
    assert not read(lone, right="C(site)").warnings
    assert not read(lone.replace("Alta", "Vardø"), right="site").warnings


def test_arms_that_the_covariates_predict_are_not_taken_as_randomized(data):
    luck = np.random.default_rng(1).random(N)
    chosen = data.assign(arm=1 * (luck < expit(1.5 * data["x"])))
    (warning,) = read(chosen, "y", "weight + x").warnings
    assert "of 'arm' depends on 'x', beyond chance" in warning
    assert not read(chosen, "y", propensity="~ x").warnings
    by_site = data.assign(arm=1 * (luck < np.where(data["site"] == "Oslo", 0.85, 0.25)))
    assert "depends on 'site'" in read(by_site, "y", adjust="~ site").warnings[0]
    assert not read(by_site, "y", "x + site", strata="site").warnings
    wards = data.assign(arm=ROWS // 10 % 2, x=data["x"] / 9 + (ROWS // 10 % 6 > 2), ward=ROWS // 10)
    assert "depends on 'x'" in read(wards, "y").warnings[0]
    assert not read(wards, "y", groups="ward").warnings


@pytest.mark.slow
def test_responders_who_are_coded_as_staying_are_pointed_out(data):
    again = data["x"] > 0
    data = data.assign(again=again, second=np.where(again & (ROWS % 2 == 0), "coach", "stay"))

    def warnings(**arguments):
        second = fitr.Stage("~ x", treatment="second", control="stay", **arguments)
        with fitr.messages.errors.collect_warnings() as found:
            fitr.fit_stages("y", data, [fitr.Stage("~ weight", treatment="arm"), second])
        return found

    assert re.match(r"Stage 2: .*depends on 'x'.*eligible=", warnings()[0])
    assert not warnings(eligible="again")


def test_an_outcome_is_refused_as_a_cost(data):
    def charged(cost, left="y", **arguments):
        return with_options(read(data, left, **arguments), cv=2, cost=cost)

    for cost, left, arguments in [
        ("y", "y", {}),
        (100 * data["y"].to_numpy(), "I(y > 0)", {}),
        ({1: "status"}, SURV, {}),
        ("weight", "y", {"secondary": "weight"}),
    ]:
        with pytest.raises(fitr.InputError, match="A cost is known before treatment"):
            charged(cost, left, **arguments)
    assert_array_equal(charged("weight", "I(y - weight)").sample.cost[:, 1], data["weight"])


def test_a_sas_file_as_pandas_reads_it(data):
    clean = data.assign(arm=np.where(data["arm"], "drug", "control"), prior=ROWS % 3.0)
    sas = clean.astype({"status": float}).replace(0.0, 2.0**-260)
    sas = sas.assign(**{name: sas[name].str.encode("latin-1") for name in ("site", "arm")})
    right = "I(prior > 0) + site + I(x * (site == 'Tromsø'))"
    ours, theirs = read(sas, right=right, control=b"control"), read(clean, right=right)
    assert (ours.encoder.names, ours.coding) == (theirs.encoder.names, theirs.coding)
    assert_array_equal(ours.sample.x, theirs.sample.x)
    assert_events(ours, data)


def test_an_ordered_arrow_dictionary_keeps_its_order(data):
    arrow = pytest.importorskip("pyarrow")
    grades = arrow.DictionaryArray.from_arrays(ROWS % 3, ["low", "mid", "high"], ordered=True)
    frame = data.assign(grade=pd.arrays.ArrowExtensionArray(grades))
    for source in (frame, arrow.Table.from_pandas(frame)):
        assert read(source, right="grade").encoder.names == ["grade[T.mid]", "grade[T.high]"]


def test_a_duration_and_a_polars_expression_are_refused_by_name(data):
    assert "in the units of the times" in refusal(data, horizon=np.timedelta64(500, "D"))
    polars = pytest.importorskip("polars")
    frame, expression = polars.DataFrame(data.to_dict("list")), polars.col("weight") / 2
    assert "data.select(expression).to_series()" in refusal(frame, weights=expression)
    study = read(frame, weights=frame.select(expression).to_series())
    assert_allclose(study.sample.weights, data["weight"] / 2)


def test_a_propensity_is_judged_under_the_weights():
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=20_000), rng.integers(2, size=20_000)
    case = rng.random(20_000) < np.where(arm, 0.01, 0.08)
    cohort = pd.DataFrame({"x": x, "arm": arm, "y": case, "w": np.where(case, 1, 25.0)})
    sampled = cohort[rng.random(20_000) < 1 / cohort["w"]]
    assert sampled["arm"].mean() < 0.35
    assert not read(sampled, "y", weights="w", propensity=0.5).warnings
    assert "by weight has arm = 1" in read(sampled, "y", weights="w", propensity=0.3).warnings[0]


def test_minimize_ignores_spacing(data):
    study = read(data, "I(y/weight)", secondary="Surv(time,status)", minimize=["I(y/weight)", SURV])
    assert [outcome.sign for outcome in study.outcomes] == [-1, -1]


@pytest.mark.slow
def test_repeated_visits_are_rows_and_a_flag_is_worded_as_one(data):
    visits = data.assign(id=ROWS // 3, arm=ROWS // 3 % 2, smokes=ROWS // 6 % 2)
    visits["y"] += 3 * visits["arm"] * (visits["smokes"] - 0.3)
    res = fitr.fit("y ~ smokes", visits, treatment="arm", groups="id", cv=2, repeats=1)
    text = " ".join(res.summary().as_text().split())
    assert "Patients: 100 by id, in 300 rows (150 had" in text
    assert "arm = 1 to 150 rows" in text
    assert "Give arm = 0 if smokes is 0. Give arm = 1 if smokes is 1." in text
    assert res.rule.describe() == "Give arm = 0 if smokes is 0.\nGive arm = 1 if smokes is 1."


def test_a_term_is_known_whatever_its_spacing_and_quotes():
    known = ["I(n / yr)", "Surv(t, s, cause='a b')", "a b"]
    assert as_written("I(n/yr)", known) == known[0]
    assert as_written('Surv(t,s,cause = "a b")', known) == known[1]
    for other in ("Surv(t, s, cause='ab')", "a  b", "I(yr/n)"):
        assert as_written(other, known) == other
