"""Three or more arms at the entrance: their labels, and the arguments that go by arm."""

import numpy as np
import pandas as pd
import pytest
from data.trials import make_trial

import fitr
from fitr.data.by_arm import budget_shares
from fitr.data.entrance import study_from_formula
from fitr.data.new_study import read_new
from fitr.data.options import with_options
from fitr.data.treatment import Coding
from fitr.report.names import cost_label
from fitr.report.text.facts import propensity_label

N = 240
ABC = Coding("arm", ("A", "B", "C"))


def with_arms(counts):
    """Return a trial with so many patients on each label."""
    labels = pd.Series([label for label, count in counts.items() for _ in range(count)])
    order = np.random.default_rng(1).permutation(len(labels))
    return make_trial(len(labels)).assign(arm=labels.to_numpy()[order])


@pytest.fixture
def three():
    return with_arms({"A": 120, "B": 60, "C": 60})


def read(data, cost=0.0, budget=None, **arguments):
    study = study_from_formula("y ~ age + dose", data, treatment="arm", **arguments)
    return with_options(study, cv=4, cost=cost, budget=budget)


def refused(pattern):
    return pytest.raises(fitr.InputError, match=pattern)


def test_the_control_comes_first_and_the_others_keep_their_order(three):
    assert read(three).coding.labels == ("A", "B", "C")
    study = read(three, control="B")
    assert study.coding.labels == ("B", "A", "C")
    assert list(np.take(study.coding.labels, study.sample.arm)) == list(three["arm"])
    np.testing.assert_allclose(study.sample.propensity, [[0.25, 0.5, 0.25]] * N)
    with refused("treated= names one of two arms.*3 levels.*control="):
        read(three, treated="B")


@pytest.mark.parametrize(
    "labels",
    [
        (0, 1, 2, 3),
        (-1, 0, 1),
        tuple(range(20)),
        (0, 2.5, 5, 10, 20, 40),
        (1, 3, 9),
        (0, 50, 100, 150),
        ("Obs", "Lev", "Lev+5FU"),
        ("A", "B", "AB", "BA"),
        ("Placebo", "10 mg", "20 mg", "1.0 mg", "100 mg"),
        ("Drug A", "Drug B", "DrugC", "DrugD"),
        ("ZDV", "ZDV+ddI", "ZDV+ddC", "ddI"),
        ("Mens E-Mail", "Womens E-Mail", "No E-Mail"),
        ("None", "Phase II", "Phase III"),
        ("A+", "A-", "A"),
        ("typical", "atypical", "untreated", "treated"),
    ],
)
@pytest.mark.parametrize("first", [15, 90])
def test_real_arms_are_taken_at_any_allocation(labels, first):
    if labels[0] == -1 or len(labels) > 6:
        first = 15
    for chosen in labels[:2]:
        data = with_arms(dict.fromkeys(labels, 15) | {chosen: first})
        assert set(read(data).coding.labels) == set(labels)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ({"Placbo": 3}, "'Placbo' in 3 rows.*misspelling of 'Placebo'"),
        ({"Placbo": 50}, "'Placbo' in 50 rows.*misspelling"),
        ({"Palcebo": 50}, "'Palcebo'.*misspelling"),
        ({"Placebi": 6}, "'Placebi'.*misspelling"),
        ({"Durg A": 6}, "'Durg A'.*misspelling of 'Drug A'"),
        ({"DrugA": 50}, "'DrugA'.*misspelling of 'Drug A'"),
        ({"drug_a": 50}, "'drug_a'.*misspelling of 'Drug A'"),
        ({"placebo": 50}, "differ only by padding, case"),
        ({"Placebo ": 50}, "differ only by padding, case"),
        ({"NA": 20}, "the text 'NA'.*replace it with None"),
        ({"Unknown": 20}, "the text 'Unknown'.*replace it with None"),
        ({"999": 20}, "the text '999'.*replace it with None"),
        ({"Other": 3}, "Arm 'Other'.*too few patients for 4 folds: 3.*leave that arm out"),
    ],
)
def test_a_false_third_arm_is_refused(counts, message):
    with refused(message):
        read(with_arms({"Placebo": 60, "Drug A": 60} | counts))


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ({0: 60, 1: 60, 9: 30}, "the value 9 among"),
        ({0: 60, 1: 60, -1: 8}, "the value -1 among"),
        ({1: 60, 2: 60, -9: 60}, "the value -9 among"),
        ({0: 60, 10: 60, 20: 60, 999: 20}, "the value 999 among"),
        ({0.0: 60, 0.3: 60, 0.1 + 0.2: 30}, "misspelling of 0.3"),
        ({"0": 60, "1": 60, "1.0": 30}, "misspelling of '1'"),
        ({"A": 60, 1: 60, "1": 30}, "differ only by padding, case or type"),
        ({70: 9, 80: 40, 90: 200, 100: 300}, "4 levels.*a dose or a measurement"),
        ({k: 130 - 8 * k for k in range(1, 13)}, "12 levels.*a dose or a measurement"),
        ({f"arm {k}": 8 for k in range(21)}, "21 levels.*at most 20 arms"),
    ],
)
def test_numbers_that_are_no_arms_are_refused(counts, message):
    with refused(message):
        read(with_arms(counts))


@pytest.mark.parametrize("seed", range(3))
def test_a_dose_is_refused(seed):
    rng = np.random.default_rng(seed)
    doses = (rng.uniform(0, 9, N), rng.poisson(3, N), 5 * rng.integers(1, 15, N))
    for dose in (*doses, rng.normal(8, 1.5, N).round()):
        with refused("'arm' has .* levels.*looks like a dose"):
            read(make_trial(N).assign(arm=dose))


def test_dose_levels_are_said_to_be_unordered_and_can_be_declared():
    assert "order and spacing are not used" in read(with_arms({0: 40, 5: 40, 20: 40})).notes[0]
    assert not read(with_arms({0: 40, 1: 40, 2: 40})).notes
    many = with_arms({5 * k: 12 for k in range(12)})
    assert len(read(many.astype({"arm": "category"})).coding.labels) == 12


def test_a_small_arm_and_a_lost_one_are_named(three):
    (warning,) = read(with_arms({"A": 100, "B": 100, "C": 7})).warnings
    assert "too few patients to learn much from in the arm 'C' (7)" in warning
    (warning,) = read(three.assign(age=three["age"].mask(three["arm"] == "C"))).warnings
    assert "No row with arm = 'C' is left" in warning
    with refused("No row with arm = 'C' is left.*60 in 'price'"):
        read(three.assign(price=three["dose"].mask(three["arm"] == "C")), cost="price")


def test_arms_that_do_not_overlap_are_named(three):
    apart = three["arm"].map({"A": np.nan, "B": 0.0, "C": 6.0}).fillna(three["dose"] * 2 - 3)
    with refused(r"\('dose'\): the arms 'B' and 'C' do not overlap"):
        read(three.assign(dose=apart))


def test_every_form_of_propensity_gives_the_same_table(three):
    three = three.assign(a=0.5, b=0.25)
    forms = (
        {"C": 0.25, "B": 0.25, "A": 0.5},
        {"A": "a", "B": "b"},
        {"B": np.full(N, 0.25), "C": three["b"]},
        pd.DataFrame({"B": 0.25, "A": 0.5, "C": 0.25}, three.index),
    )
    for form in forms:
        study = read(three, propensity=form, control="C")
        np.testing.assert_allclose(study.sample.propensity, [[0.25, 0.5, 0.25]] * N)
        assert not study.warnings
    new = read_new(read(three), three, propensity={"A": 0.4, "B": "b"})
    np.testing.assert_allclose(new.sample.propensity, [[0.4, 0.25, 0.35]] * N)


@pytest.mark.parametrize("form", [1 / 3, 0.33, dict.fromkeys("ABC", 0.33)])
def test_equal_allocation_may_be_rounded(form):
    study = read(with_arms(dict.fromkeys("ABC", 40)), propensity=form)
    np.testing.assert_allclose(study.sample.propensity, 1 / 3)
    assert propensity_label(study) == "A: 0.333, B: 0.333, C: 0.333"


def test_a_propensity_that_the_arms_contradict_is_pointed_out(three):
    warnings = read(three, propensity={"A": 0.25, "B": 0.25, "C": 0.5}).warnings
    assert [("arm = 'A'" in one, "arm = 'C'" in one) for one in warnings] == [(1, 0), (0, 1)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"propensity": 0.5}, "propensity is 0.5, but.*3 arms.*1/3"),
        ({"propensity": "dose"}, "the one column 'dose'.*each arm"),
        ({"propensity": {"A": 0.5}}, "nothing for the arms 'B', 'C'"),
        ({"propensity": {"A": 0.5, "B": 0.3, "C": 0.3}}, "add up to 1.1. They must add up to 1"),
        ({"propensity": {"A": 0.5, "B": 0.5}}, "nothing for the arm 'C'"),
        ({"propensity": {"A": 0.5, "B": 0}}, "propensity of 'B' is 0"),
        ({"propensity": {"A": 0.5, "b": 0.2}}, "names 'b', which is not a level.*mean 'B'"),
        ({"propensity": {"A": 0.5, "B": "p"}}, r"no column 'p' \(given as propensity\['B'\]"),
        ({"cost": {"B": np.nan}}, r"cost\['B'\] must be a finite number or a column"),
        ({"cost": {"D": 1}}, "cost names 'D'"),
    ],
)
def test_bad_values_by_arm_are_refused(three, arguments, message):
    with refused(message):
        read(three, **arguments)


def test_costs_go_to_the_arms_that_they_name_and_to_new_patients(three):
    np.testing.assert_array_equal(read(three, 2.0, control="B").sample.cost, [[0, 2, 2]] * N)
    study = read(three.assign(price=three["dose"]), {"A": 1, "C": "price"}, control="B")
    expected = np.column_stack([np.zeros(N), np.ones(N), three["dose"]])
    np.testing.assert_array_equal(study.sample.cost, expected)
    assert cost_label(study, "y") == "(A: 1, C: price)"
    np.testing.assert_array_equal(
        read_new(study, three.assign(price=3)).sample.cost, [[0, 1, 3]] * N
    )
    np.testing.assert_array_equal(read_new(study, three).sample.cost, [[0, 1, np.nan]] * N)
    assert read(three, {"A": 0}).sample.cost is None


def test_only_arguments_that_rest_on_a_guessed_control_are_warned_of(three):
    (warning,) = read(three, 1.0, 0.3).warnings
    assert "The cost and budget took 'A' as the control" in warning
    assert not read(three, 1.0, 0.3, control="A").warnings
    assert not read(three, {"B": 1.0}, {"C": 0.3}).warnings


def test_a_budget_by_label_becomes_shares_by_code():
    two = Coding("arm", ("A", "B"))
    assert budget_shares({"C": 0.2, "A": 0.5}, ABC) == (0.5, 1.0, 0.2)
    assert budget_shares({"B": 0.2}, two) == budget_shares(0.2, ABC) == 0.2
    assert budget_shares({}, two) is budget_shares({"B": 1}, ABC) is None
    for budget, coding, message in (
        (dict.fromkeys("ABC", 0.4), ABC, "limits every arm"),
        ({"A": 0.4}, two, "limits 'A', which is the control.*control='B'"),
        ({"B": 30}, ABC, "Write 30% as 0.3"),
        ({"B": "dose"}, ABC, "must be a finite number"),
        ([1, 0.2, 0.2], ABC, "a dict with a share for each arm"),
    ):
        with refused(message):
            budget_shares(budget, coding)


def test_given_rules_may_know_only_some_of_the_arms(three):
    pair = three[three["arm"] != "A"]
    fitted = fitr.fit("y ~ age", pair, treatment="arm", control="C", lam=0.02)
    labels = np.where(three["age"] > 50, "C", "A")
    rules = {"fitted": fitted, "column": labels, "function": lambda d: d["arm"]}
    sample = read(three, secondary_rules=rules).sample
    for one, expected in zip(
        sample.secondary, (fitted.predict(three), labels, three["arm"]), strict=True
    ):
        assert list(np.take(ABC.labels, one.given)) == list(expected)
