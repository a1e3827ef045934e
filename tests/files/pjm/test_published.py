"""PJM's real files, against facts that were established apart from this reader."""

import warnings
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

import regmarket
from regmarket import DataWarning, ReadOptions
from regmarket.files import pjm

pytestmark = pytest.mark.filterwarnings("ignore::regmarket.DataWarning")

YEAR_OF_PRICES = "reserve_market_results_REG_2021-10-15_2022-10-14.csv"
SUMMARY = "prelim_sync_reserve_summary_201711_original.csv"
LENGTH = pl.col("interval_end") - pl.col("interval_start")


@pytest.fixture
def folder(outside_data):
    return outside_data / "pjm"


def is_unbroken(frame):
    return frame["interval_start"].tail(-1).equals(frame["interval_end"].head(-1))


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("2017-ace-ten-minute-data-ferc-784.csv", 365 * 144 + 1),
        ("ancillary_services_RTO_SR_2024-09.csv", 30 * 24),
        ("reg_zone_prelim_bill_2016.csv", 366 * 24),
        ("regd_2020-07-22.csv", 43_200),
        (YEAR_OF_PRICES, 20_376),
        ("rt_hrl_lmps_2016.csv", 366 * 24),
        ("rt_hrl_lmps_2022-07.xlsx", 31 * 24),
        ("rt_hrl_lmps_ALDENE_2025-06_2026-06.csv", 365 * 24),
    ],
)
def test_whole_series_have_no_gap_or_overlap(folder, name, rows):
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        frame = regmarket.read(folder / name)
    assert frame.height == rows and is_unbroken(frame)


def test_hourly_prices_become_five_minute_prices(folder):
    frame = regmarket.read(folder / YEAR_OF_PRICES)
    change = datetime(2022, 9, 1, 4, tzinfo=UTC)
    expected = pl.when(pl.col("interval_start") < change).then(60).otherwise(5)
    assert frame.select((LENGTH.dt.total_minutes() == expected).all()).item()
    assert (frame["mcp"] - frame["reg_ccp"] - frame["reg_pcp"]).abs().max() < 0.0101


def test_the_workbooks_prices_equal_the_csvs(folder):
    july = pjm.regulation_prices(folder / "reserve_market_results_REG_2022-07.xlsx")
    assert july.join(pjm.regulation_prices(folder / YEAR_OF_PRICES), july.columns).height == 744


def test_market_results_report_what_is_amiss(folder):
    with pytest.warns(DataWarning) as caught:
        frame = regmarket.read(folder / "reg_market_results_2016.csv")
    repeated, missing, unapproved = (str(warning.message) for warning in caught)
    assert "1 row is not approved, but repeated" in repeated and "6 rows are not" in unapproved
    assert "1 interval is missing" in missing
    assert frame["interval_start"].n_unique() == frame.height == 366 * 24 - 1
    assert set(frame["requirement"]) == {525, 700, None}
    mileage = pjm.hourly_mileage(folder / "reg_market_results_2016.csv")
    assert mileage.filter(product="rega", mileage=0).height == 2


@pytest.mark.parametrize(
    ("name", "local", "utc"),
    [
        (SUMMARY, "EPT Hour Ending", "GMT Hour Ending"),
        ("hrl_load_metered_2019_sample.csv", "datetime_beginning_ept", "datetime_beginning_utc"),
        (YEAR_OF_PRICES, "datetime_beginning_ept", "datetime_beginning_utc"),
    ],
)
def test_local_stamps_give_the_instants_of_pjms_utc_column(folder, name, local, utc):
    by_local, by_utc = (
        regmarket.read(folder / name, reading=ReadOptions(columns={"interval_start": column}))
        for column in (local, utc)
    )
    assert by_local.equals(by_utc)


def test_the_reserve_summary(folder):
    prices = pjm.reserve_prices(folder / SUMMARY)
    assert prices.height == 1442 and is_unbroken(prices.filter(zone="MAD"))
    assert prices["interval_start"][0] == datetime(2017, 11, 1, 4, tzinfo=UTC)


def test_several_series_in_one_file(folder):
    assert regmarket.read(folder / "hrl_load_metered_2019_sample.csv")["load_area"].n_unique() == 30
    node = pjm.lmps(folder / "da_hrl_lmps_2025-10_api_dates.csv", node="49052")
    assert node.height == 13 * 24 and is_unbroken(node) and node["lmp"][0] == 29.75


def test_reserve_events(folder):
    events = regmarket.read(folder / "historical-spin-events.xls")
    assert events.height == 893 and events["interval_start"].is_sorted()
    assert events["synchronized_reserve_zone"].drop_nulls().n_unique() == 12
    assert events.select(LENGTH).item(-1, 0) == timedelta(minutes=9)


def test_signals(folder):
    for name, mileage in (("regd_2020-07-22.csv", 665.671), ("regd_40min_test.csv", 19.317)):
        assert pjm.signal(folder / name)["signal"].diff().abs().sum() == pytest.approx(
            mileage, abs=5e-4
        )
    rega = pjm.signal(folder / "rega_2017-08-01_02_16h-24h.csv")
    assert rega.row(14_400) == (datetime(2017, 8, 2, 4, tzinfo=UTC), None, -0.497342888)
