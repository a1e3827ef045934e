"""Offers as arrays read as their frame does."""

import numpy as np
import polars as pl
import pytest

from regmarket.regulation.offers.array_table import ArrayTable

FRAME = pl.DataFrame(
    {"supplier": ["B", None, "A"], "mw": [5.0, None, 0.0], "own": [True, None, False]}
)


def test_a_blank_stays_blank_unless_a_default_is_asked_for():
    offers = ArrayTable.of(FRAME)
    assert offers.numbers("mw", 9).tolist() == [5, 9, 0]
    np.testing.assert_equal(offers.numbers("mw"), [5, np.nan, 0])
    assert offers.flags("own", default=True).tolist() == [True, True, False]
    assert offers.among("supplier", "A", None).tolist() == [False, True, True]
    assert np.isnan(offers.numbers("absent")).all()
    assert offers.frame(FRAME.schema).equals(FRAME)


def test_a_new_column_leaves_the_first_table_as_it_was():
    offers = ArrayTable.of(FRAME)
    doubled = offers.with_columns(mw=2 * offers.numbers("mw", 1))
    assert ArrayTable.stacked([offers, doubled]).numbers("mw", -1).tolist() == [5, -1, 0, 10, 2, 0]
    with pytest.raises(ValueError, match="read-only"):
        offers.numbers("mw", 1)[0] = 7
