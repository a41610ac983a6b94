"""Polars and Arrow frames are read a column at a time."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from data.trials import assert_same_rule, fit

import fitr


def with_union(data):
    """pandas has no type for an Arrow union."""
    kinds = pa.array(np.zeros(len(data), np.int8))
    union = pa.UnionArray.from_sparse(kinds, [pa.array(np.arange(len(data)))])
    return pa.Table.from_pandas(data).append_column("odd", union)


def with_stale_notes(data):
    """The table's notes name a type that pandas cannot parse."""
    pairs = pd.array([[1, 2]] * len(data), pd.ArrowDtype(pa.list_(pa.int64(), 2)))
    return pa.Table.from_pandas(data.assign(odd=pairs)).drop_columns("odd")


ODD = {
    "Int128": lambda d: pl.from_pandas(d).with_columns(odd=pl.lit(2**100, pl.Int128)),
    "union": with_union,
    "stale notes": with_stale_notes,
}


@pytest.mark.parametrize("store", ODD.values(), ids=ODD)
def test_an_unused_column_is_not_converted(data, clean, store):
    stored = store(data)
    result = pickle.loads(pickle.dumps(fit(stored)))
    assert_same_rule(result, clean)
    np.testing.assert_array_equal(result.predict(stored), clean.predict(data))


def test_128_bit_integers_are_numbers(data, clean):
    wide = pl.from_pandas(data).cast({"smoker": pl.Int128, "arm": pl.Int128})
    assert_same_rule(fit(wide), clean)
    assert_same_rule(fit(data, treatment=wide["arm"]), clean)


def test_a_used_column_that_cannot_be_read_is_named(data):
    with pytest.raises(fitr.InputError, match=r"'odd', of the Arrow type sparse_union.*Cast it"):
        fit(with_union(data), "y ~ age + odd")


@pytest.mark.parametrize("index", [range(5, 125), [f"id{row}" for row in range(120)]])
def test_an_arrow_table_keeps_its_pandas_index_out_of_the_columns(data, index):
    frame = data.set_axis(index).drop(columns="sleep")
    table = pa.Table.from_pandas(frame)
    result = fit(table, "y ~ . - arm")
    assert_same_rule(result, fit(frame, "y ~ . - arm"))
    assert result.predict(table).index.equals(frame.index)
