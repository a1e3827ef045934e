"""Rows' keys sort and group as their columns do."""

from datetime import UTC, datetime

import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from regmarket.settlement.keys import row_keys

# Times to the microsecond over decades, twice over, are more than one number can hold.
TIMES = st.datetimes(datetime(2012, 1, 1), datetime(2050, 1, 1), timezones=st.just(UTC))
NAMES = st.none() | st.sampled_from(["B", "a", "A", "é", ""])
SCHEMA = {"name": pl.String, "start": pl.Datetime("us", "UTC"), "end": pl.Datetime("us", "UTC")}


@given(st.lists(st.tuples(NAMES, TIMES, st.none() | TIMES, st.booleans()), max_size=12))
def test_keys_sort_and_group_as_the_columns_do(records):
    rows = pl.DataFrame(records + records[:3], SCHEMA | {"flag": pl.Boolean}, orient="row")
    keys = row_keys(rows, rows.columns)
    assert rows[keys.arg_sort()].equals(rows.sort(rows.columns))
    assert keys.n_unique() == rows.unique().height
