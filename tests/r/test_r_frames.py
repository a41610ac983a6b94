"""R's columns reach pandas intact."""

import os
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from fitr.frames.r_frames import from_r
from fitr.messages import InputError


@pytest.fixture(scope="module")
def r(run):
    from rpy2 import rinterface

    with mock.patch.dict(os.environ):  # R's variables would leak into other tests' processes
        rinterface.initr()
    return rinterface.evalr


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("c(1L, NA, -3L)", [1, None, -3]),
        ("c(1.5, NA, NaN, -Inf)", [1.5, None, None, -np.inf]),
        ("c(TRUE, NA, FALSE)", [True, None, False]),
        ("c('a', NA, 'NA', '')", ["a", None, "NA", ""]),
        (r"c(iconv('\u00e9', 'UTF-8', 'latin1'), '\u75c5')", ["é", "病"]),
        ("factor(c('b', NA, 'a'))", ["b", None, "a"]),
        ("addNA(factor(c('b', NA)))", ["b", "<NA>"]),
        ("as.Date(c('9999-12-31', NA))", [pd.Timestamp("9999-12-31"), None]),
        (
            "as.POSIXct(c('2020-01-01 12:00', NA), tz = 'Etc/GMT-1')",
            [pd.Timestamp("2020-01-01 11:00", tz="UTC"), None],
        ),
        ("as.difftime(c(2, NA), units = 'weeks')", [pd.Timedelta(days=14), None]),
        ("haven::labelled(c(1, haven::tagged_na('a')), c(Yes = 1))", [1, None]),
        ("haven::labelled(c('m', NA), c(Male = 'm'))", ["m", None]),
        (
            "haven::labelled_spss(c(1L, 9L, 98L, NA), na_values = 9L, na_range = c(97L, 99L))",
            [1, None, None, None],
        ),
        ("bit64::as.integer64(c('9007199254740993', NA))", [9007199254740993, None]),
        ("scale(1:3)", [-1, 0, 1]),
        ("1:3", [1, 2, 3]),
        ("character()", []),
        ("double()", []),
        ("factor()", []),
    ],
)
@pytest.mark.filterwarnings("error")
def test_values_and_missingness_survive(r, code, expected):
    column = from_r(r(f"tibble::tibble(x = {code})"))["x"]
    assert [None if pd.isna(value) else value for value in column] == expected


def test_factors_keep_their_levels_and_order(r):
    column = from_r(r("data.frame(x = ordered('hi', c('lo', 'mid', 'hi')))"))["x"]
    assert list(column.cat.categories) == ["lo", "mid", "hi"]
    assert column.cat.ordered


def test_matrices_and_nested_frames_spread_out_and_row_names_index(r):
    frame = from_r(
        r("""local({
            d <- data.frame(a = 1:2, row.names = c("p", "q"))
            d$m <- matrix(1:4, 2); d$n <- data.frame(z = 5:6); d$l <- list(1, "x"); d
        })""")
    )
    assert list(frame) == ["a", "m.1", "m.2", "n.z", "l"]
    assert frame.loc["q"].iloc[:4].tolist() == [2, 2, 4, 6]


def test_the_result_is_a_copy(r):
    original = r("data.frame(x = c(1, 2))")
    frame = from_r(original)
    frame.loc[0, "x"] = 9
    assert list(original[0]) == [1, 2]


def test_only_data_frames_are_taken(r):
    with pytest.raises(InputError, match=r"R matrix.*as\.data\.frame"):
        from_r(r("matrix(1)"))
