"""A table gives the same answers whether it is taken whole or a batch at a time."""

import numpy as np
import polars as pl
import pytest

from regmarket import InputError
from regmarket.core import frames

MW = pl.col("mw")
ROWS = pl.concat(
    [pl.DataFrame({"mw": [1.0, None], "unit": ["b", None]}), pl.DataFrame({"mw": 3.0, "unit": "a"})]
)


@pytest.fixture(autouse=True, params=["short", "long"])
def length(request, monkeypatch):
    if request.param == "long":
        monkeypatch.setattr(frames, "_LONG_ROWS", 0)
        monkeypatch.setattr(frames, "_FEW_NAMES", 0)


def test_a_blank_does_not_break_a_condition():
    assert frames.holds(ROWS, MW > 0)
    assert not frames.holds(ROWS, MW > 1)
    assert not frames.holds(ROWS, MW.fill_null(0) >= MW.fill_null(0).shift())


def test_columns_are_added_row_for_row():
    assert frames.with_streamed(ROWS, twice=2 * MW)["twice"].to_list() == [2, None, 6]


def test_distinct_values_are_in_order_and_none_is_blank():
    assert frames.distinct(pl.concat([ROWS, ROWS])["unit"]).to_list() == ["a", "b"]


def test_names_are_placed_and_the_first_stranger_is_named():
    buses = pl.Series("bus", ["x", "y", "z"])
    assert frames.positions(pl.Series(["z", "x", "z"]), buses).tolist() == [2, 0, 2]
    with pytest.raises(InputError, match="to_bus: there is no bus w"):
        frames.positions(pl.Series("to_bus", ["x", "w", "a"]), buses)
    with pytest.raises(InputError, match="bus x is listed twice"):
        frames.positions(pl.Series(["x"]), pl.concat([buses, buses]))


def test_a_sum_in_order_is_the_same_to_the_last_digit_however_the_rows_are_held():
    mw = np.random.default_rng(0).uniform(0, 100, 300_000)
    rows, total = pl.DataFrame({"mw": mw}), frames.sum_in_order(MW)
    for held in (rows, pl.concat(rows.iter_slices(7001))):
        assert held.select(total).item() == np.add.accumulate(mw)[-1]
    assert (ROWS.select(total).item(), ROWS.clear().select(total).item()) == (4, 0)


def test_a_root_mean_square_leaves_out_blanks_and_is_blank_without_values():
    rms = frames.root_mean_square("mw")
    assert ROWS.select(rms).item() == pytest.approx(((1 + 9) / 2) ** 0.5)
    assert ROWS[1].select(rms).item() is None
