import csv
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.iolib.summary import Summary

import fitr
from fitr.report.typesetting import number, printable, width, wrap

AWKWARD = "<b>50% & $a_1$ #"
PLOTS = ["coefficients", "values", "fusion_path", "tuning", "boundary", "overlap"]


@pytest.fixture(scope="module")
def awkward(trial):
    long, wide = "a_very_long_name_" * 7, "血圧" * 25
    data = trial().rename(columns={"x": AWKWARD, "z": wide, "y": long})
    data[long] *= 1e9
    data["noise"] *= 1e-9
    data["arm"] = data.arm.replace({"drug": "new $\\bad{$ drug"})
    data["site"] = ["north\nwing", "[south]"] * 120
    formula = f"{long} ~ `{AWKWARD}` + `{wide}` + noise + site"
    return fitr.fit(formula, data, treatment="arm", secondary="s")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_summary_shows_the_numbers_of_the_results(fused, row, words):
    assert isinstance(fused.summary(), Summary)
    value, text = row(fused.value(), "fitted", "s"), words(fused)
    assert "the rule " + " ".join(f"{cell:.4f}" for cell in value) in text
    assert f"x {fused.params['x']:.4f} {fused.bse['x']:.4f}" in text
    assert f"{fused.agreement()['s']:.1%}" in text
    assert "Give drug if the score is above 0, and otherwise control." in text


def test_dropped_rows_are_counted_by_column(fit, trial, words, few_replicates):
    data = trial()
    data.loc[:2, "x"] = data.loc[2:3, "y"] = np.nan
    text = words(fit(data))
    for phrase in ("Patients: 236", "Dropped: 4 with missing values", "x: 3", "y: 2"):
        assert phrase in text


def test_text_fits_80_columns_whatever_the_names_and_units(awkward, fused, gaussian):
    for res in (awkward, fused, gaussian):
        assert max(map(width, str(res.summary(alpha=0.001)).splitlines())) == 80
    assert "血圧" * 25 in "".join(str(awkward.summary()).split())


def test_names_stay_text_in_html(awkward):
    page = ElementTree.fromstring(f"<div>{awkward.summary()._repr_html_()}</div>")
    assert not list(page.iter("b"))
    assert AWKWARD in "".join(page.itertext())


def test_names_stay_text_in_latex(awkward):
    latex = awkward.summary().as_latex()
    assert r"\textless{}b\textgreater{}50\% \& \$a\_1\$ \#" in latex
    assert r"\bad" not in latex


def test_csv_has_a_cell_for_each_number_and_each_paragraph(fused):
    summary = fused.summary()
    rows = list(csv.reader(summary.as_csv().splitlines()))
    header, *body = list(csv.reader(summary.tables[1].as_csv().splitlines()))[1:]
    assert header[:3] == ["", "coef", "std err"]
    assert [row[0] for row in body] == list(fused.params.index)
    numbers = np.array([row[1:3] for row in body], float)
    np.testing.assert_allclose(numbers, np.c_[fused.params, fused.bse], atol=5e-5)
    assert all(row in rows for row in body)
    (last_note,) = rows[-1]
    assert last_note.startswith("[")
    assert " ".join(summary.as_text().split()).endswith(last_note)


def test_names_stay_text_in_a_spreadsheet(trial, few_replicates):
    data = trial().rename(columns={"x": '=SUM(1,"2")', "z": "-z", "s": "@s"})
    summary = fitr.fit('y ~ `=SUM(1,"2")` + `-z`', data, treatment="arm", secondary="@s").summary()
    summary.add_extra_txt([" +1, or so"])
    cells = [cell for row in csv.reader(summary.as_csv().splitlines()) for cell in row]
    assert {'\'=SUM(1,"2")', "'-z", "'@s", "'+1, or so"} <= set(cells)
    signed = [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@"))]
    assert np.all(np.array(signed, float) <= 0)


@pytest.mark.parametrize(
    ("form", "shown"),
    [("text", "a <b"), ("csv", "a <b"), ("html", "a &lt;b"), ("latex", r"a \textless{}b")],
)
def test_added_text_follows_the_notes_in_every_format(fused, form, shown):
    summary = fused.summary()
    render = getattr(summary, f"as_{form}")
    plain = render()
    summary.add_extra_txt(["earlier"])
    summary.add_extra_txt(["a <b", "second line"])
    assert render().startswith(plain)
    added = render().removeprefix(plain)
    assert shown in added
    assert "second line" in added
    assert "earlier" not in added
    summary.extra_txt = None
    assert len(render()) < len(plain)
    assert plain.startswith(render())


@settings(max_examples=50)
@given(st.text(max_size=200), st.floats())
def test_wrapping_loses_nothing_and_numbers_keep_their_width(text, value):
    text = printable(text)
    lines = wrap(text, 20)
    assert max(map(width, lines)) <= 20
    assert "".join(lines).replace(" ", "") == text.replace(" ", "")
    assert len(number(value)) <= 10


@pytest.mark.parametrize("name", PLOTS)
@pytest.mark.filterwarnings("ignore:Glyph")
def test_each_plot_draws_on_the_given_axes_whatever_the_names(awkward, name):
    figure, ax = plt.subplots()
    assert getattr(awkward, f"plot_{name}")(ax=ax) is ax
    figure.canvas.draw()
    assert ax.has_data()
    assert len(plt.get_fignums()) == 1


def test_plots_show_the_estimates(fused, gaussian):
    points = fused.plot_coefficients(standardize=False).collections[-1].get_offsets()
    np.testing.assert_allclose(points[:, 0], fused.params.iloc[1:])
    points = fused.plot_values(outcome="s").collections[-1].get_offsets()
    np.testing.assert_allclose(points[:, 0], fused.value().query("outcome == 's'").estimate)
    bars = [bar.get_width() for bar in gaussian.plot_coefficients().patches]
    np.testing.assert_allclose(bars, sorted(gaussian.importance, reverse=True))
    values = fused.fusion_path().value_y
    np.testing.assert_allclose(fused.plot_fusion_path().lines[1].get_ydata(), values - values[0])


def test_the_drawn_boundary_is_where_the_score_is_zero(fused, trial):
    line = fused.plot_boundary("x", "z").collections[1].get_paths()[0].vertices
    scores = line @ fused.params[["x", "z"]] + fused.params["noise"] * trial().noise.median()
    np.testing.assert_allclose(scores + fused.params["Intercept"], 0, atol=1e-9)
    assert fused.plot_boundary().get_xlabel() == "x"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("boundary", {"x": "nosie"}, "Did you mean 'noise'"),
        ("boundary", {"x": "z", "y": "z"}, "two different covariates"),
        ("values", {"outcome": "S"}, "Did you mean 's'"),
        ("tuning", {"parameter": "kappa"}, "one that was tuned"),
    ],
)
def test_bad_plot_arguments_are_refused(fused, name, options, message):
    with pytest.raises(fitr.InputError, match=message):
        getattr(fused, f"plot_{name}")(**options)
