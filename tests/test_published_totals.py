"""Our credits and awards beside the totals that PJM billed and cleared."""

from datetime import date, time

import numpy as np
import polars as pl
import pytest
from pytest import approx

import regmarket
from regmarket.core.clock import eastern_time
from regmarket.core.rulebook import load_rules
from regmarket.regulation.clearing.auction import clear_auction
from regmarket.regulation.mileage.measures import mileage_ratio
from regmarket.regulation.offers.eligibility import benefits_floors
from tests.regulation.making import offer, table

pytestmark = pytest.mark.filterwarnings("ignore::regmarket.DataWarning")

BILLED_MW = pl.col("total_pjm_self_sched_reg") + pl.col("total_pjm_assigned_reg")
MOST_SHARE_IN_EXCURSION_HOURS = 0.49


def credits(bill, fleets):
    """Dollars by line item, for `fleets` of (product, MW, mileage ratio) at the bill's prices.

    PJM's MW are already scaled by score, so the score here is 1.
    """
    assignments = pl.concat(
        bill.with_columns(
            resource=pl.lit(product), product=pl.lit(product), assigned_mw=mw, mileage_ratio=ratio
        ).select(
            "interval_start", "interval_end", "resource", "product", "assigned_mw", "mileage_ratio"
        )
        for product, mw, ratio in fleets
    ).with_columns(participant=pl.lit("all"), score=1.0, self_scheduled=True)
    prices = bill.select("interval_start", "interval_end", "rmccp", "rmpcp")
    paid = regmarket.settle({"assignments": assignments, "prices": prices})["credits"]
    return dict(paid.group_by("line_item").agg(pl.sum("amount").cast(float)).iter_rows())


def test_two_signals_earn_what_pjm_billed_on_1_january_2025(outside_data):
    bill = regmarket.read(outside_data / "pjm" / "reg_bill_with_mileage_2025-01-01_transcribed.csv")
    bill, rules = bill.filter(pl.col("rmpcp") > 0), load_rules("2022")
    assert bill.height == 11
    rega_mw, rega_miles = pl.col("rega_ssmw") + pl.col("rega_procure"), bill["rega_hourly"]
    rega, regd = (
        mileage_ratio(miles.to_numpy(), 60, rega_miles.to_numpy(), rules.mileage)
        for miles in (rega_miles, bill["regd_hourly"])
    )
    ours = credits(bill, [("rega", rega_mw, rega), ("regd", BILLED_MW - rega_mw, regd)])
    assert ours["regulation_capability"] == approx(bill["total_pjm_rmccp_cr"].sum(), rel=0.001)
    assert ours["regulation_mileage"] == approx(bill["total_pjm_rmpcp_cr"].sum(), rel=0.02)


def test_the_single_signal_earns_what_pjm_billed_on_its_first_day(outside_data):
    bill = regmarket.read(outside_data / "pjm" / "reg_zone_prelim_bill_2025-10-01_transcribed.csv")
    # That day's mileage is not published. Take a signal that moves at its historic pace: the
    # credit is then of PJM's size only if five minutes' mileage is put per hour.
    historic = np.full(bill.height, 15.0)
    ratio = mileage_ratio(historic / 12, 5, historic, load_rules("2025").mileage)
    ours = credits(bill, [("reg", BILLED_MW, ratio)])
    assert ours["regulation_capability"] == approx(bill["total_pjm_rmccp_cr"].sum(), rel=0.005)
    assert 0.7 < bill["total_pjm_rmpcp_cr"].sum() / ours["regulation_mileage"] < 1.3


@pytest.fixture(scope="module")
def regd_shares(outside_data):
    """RegD's effective share of the requirement in each hour of 2016, beside our floor."""
    cleared = regmarket.read(outside_data / "pjm" / "reg_market_results_2016.csv")
    return cleared.select(
        share=(pl.col("regd_ssmw") + pl.col("regd_procure")) / pl.col("requirement"),
        floor=benefits_floors(cleared["interval_start"], load_rules("2015").benefits),
    ).drop_nulls()


def test_our_excursion_hours_are_those_in_which_pjm_held_regd_back_in_2016(regd_shares):
    held_back = pl.col("share") < MOST_SHARE_IN_EXCURSION_HOURS
    hours = regd_shares.group_by("floor").agg(pl.len(), held_back.mean()).sort("floor")
    ordinary, excursion = hours.rows()
    assert excursion == (1, 2193, 1)
    assert ordinary[2] < 0.02


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("hour_ending", "floor"), [(18, 1), (17, 0.1)])
def test_a_fleet_of_batteries_clears_pjms_share_of_2016(regd_shares, seed, hour_ending, floor):
    sizes = np.random.default_rng(seed).uniform(10, 32, 25)
    offers = [offer(f"D{n:02}", mw, 0, 0.93, product="regd") for n, mw in enumerate(sizes)]
    offers = table([*offers, offer("A", 900, 9, product="rega")])
    start = eastern_time(date(2016, 6, 1), time(hour_ending - 1))
    awards = clear_auction(offers, {"reg": 700}, {"rega": 6, "regd": 14}, load_rules("2015"), start)
    share = awards.filter(product="regd")["effective_mw"].sum() / 700
    assert share == approx(regd_shares.filter(floor=floor)["share"].median(), abs=0.02)
    assert (share < MOST_SHARE_IN_EXCURSION_HOURS) == (floor == 1)
