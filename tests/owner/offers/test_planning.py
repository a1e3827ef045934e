"""A battery's day on a forecast, and the offers that carry it out."""

import shutil
import warnings
from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

import regmarket
from regmarket.core.clock import HOUR, day_bounds, interval_starts
from regmarket.files.stored.case import write_case
from tests.gateway import support as gateway
from tests.market import systems

DAY = date(2026, 7, 15)
CELL = {"resource": "Cell", "kind": "storage", "offer_mw": 10, "historic_score": 0.8}
CELL |= {"energy_mwh": 40, "efficiency": 1}
# $30, but $90 from 18:00 to 19:00.
PEAK = np.where(np.arange(24) == 18, 90.0, 30.0)


def forecast(day=DAY, **prices):
    hours = interval_starts(*day_bounds(day), HOUR).to_frame()
    prices = {"lmp": PEAK, "capability_price": 20, "mileage_price": 0} | prices
    given = {n: np.broadcast_to(p, hours.height) * 1.0 for n, p in prices.items() if p is not None}
    return hours.with_columns(**given)


def plan(prices, *units, mileage=15, **options):
    with warnings.catch_warnings(action="ignore"):
        return regmarket.plan_offers(
            pl.DataFrame(units or [CELL]), prices, mileage=mileage, **options
        )


def at(results, hour):
    return systems.row(results["day_plan"], systems.at(hour, day=DAY))


def test_it_sells_at_the_peak_and_regulates_when_it_need_not_recharge():
    results = plan(forecast())
    peak = at(results, 18)
    assert (peak["regulation_mw"], peak["energy_mw"]) == (0, 10)
    # 22 hours of 10 MW × $20 × 0.8, and 10 MWh bought at $30 and sold at $90.
    totals = results["plan_totals"].row(0, named=True)
    assert float(totals["regulation_revenue"]) == pytest.approx(3520, abs=0.1)
    assert totals["energy_revenue"] == Decimal(600)
    assert results["day_plan"].height == 48
    assert results["day_plan"]["charge"][-1] == 0.5


def test_the_break_even_price_is_where_the_plan_changes_its_mind():
    # To regulate at the peak gives up $60 a MW, and frees the $16 of the hour spent recharging.
    assert at(plan(forecast()), 18)["break_even_price"] == pytest.approx((60 - 16) / 0.8)
    for price, mw in ((54.9, 0), (55.1, 10)):
        prices = forecast(capability_price=np.where(PEAK == 90, price, 20))
        assert at(plan(prices), 18)["regulation_mw"] == mw


def test_wear_and_reserve_set_the_break_even_and_the_price_offer_ranks_at_it():
    results = plan(forecast(lmp=30, reserve_price=3), CELL | {"wear_cost": 8})
    # A MW of regulation discharges 0.25 MW, and displaces a MW of reserve.
    assert results["day_plan"]["break_even_price"].unique().to_list() == [(0.25 * 8 + 3) / 0.8]
    assert results["regulation_updates"]["capability_price"].unique().to_list() == [5]


def test_an_hour_holds_reserve_or_regulation_and_never_both():
    results = plan(forecast(lmp=30, reserve_price=np.where(PEAK == 90, 17, 15)))
    assert [(at(results, h)["regulation_mw"], at(results, h)["reserve_mw"]) for h in (17, 18)] == [
        (10, 0),
        (0, 10),
    ]


def test_regd_is_paid_on_its_mileage_over_regas_and_has_one_price_before_2018():
    day = date(2017, 11, 5)
    prices, unit = forecast(day, lmp=30, mileage_price=2), CELL | {"product": "regd"}
    results = plan(prices, unit, mileage={"rega": 6, "regd": 30})
    assert results["plan_totals"]["regulation_revenue"].item() == 25 * 8 * (20 + 2 * 5)
    assert results["regulation_updates"].columns[-1] == "offer_mw"
    with pytest.raises(regmarket.InputError, match="RegD is paid on its mileage over RegA's"):
        plan(prices, unit)


def test_regup_and_regdn_are_planned_on_their_own_prices():
    both = [forecast(lmp=30, capability_price=p) for p in (20, 0)]
    named = (
        f.with_columns(product=pl.lit(p)) for f, p in zip(both, ("regup", "regdn"), strict=True)
    )
    rows = plan(pl.concat(named), CELL | {"wear_cost": 1}, rules="updown")["day_plan"]
    assert rows.filter(product="regup")["regulation_mw"].min() == 10
    assert rows.filter(product="regdn")["rmcp"].max() == 0


@pytest.mark.parametrize(
    ("changes", "options"), [({"regulation_only": True}, {}), ({}, {"markets": "regulation"})]
)
def test_a_regulation_only_battery_trades_no_energy_and_may_claim_vom(changes, options):
    alone, trading = (
        plan(forecast(), CELL | {"vom": 3} | c, **o) for c, o in ((changes, options), ({}, {}))
    )
    assert alone["day_plan"]["regulation_mw"].min() == 10
    assert [r["regulation_offers"]["mileage_cost"].item() for r in (alone, trading)] == [0.2, 0]


def test_of_a_longer_forecast_the_first_whole_day_is_planned_and_that_is_said():
    results = plan(pl.concat([forecast(date(2026, 7, 14)).tail(4), forecast()]))
    assert results["day_plan"].equals(plan(forecast())["day_plan"])
    assert "2026-07-15 is planned" in results.warnings[0]


def test_a_battery_that_the_auction_bars_plans_no_regulation():
    results = plan(forecast(), CELL | {"historic_score": 0.3})
    assert results["day_plan"]["regulation_mw"].max() == 0
    assert results["day_plan"]["break_even_price"].count() == 0
    assert "its historic score of 0.3 is below 40%" in results.warnings[-1]


@pytest.mark.parametrize(
    ("prices", "changes", "options", "message"),
    [
        (forecast().head(20), {}, {}, "no lmp for 4 h, first at 2026-07-15T20:00"),
        (forecast(), {}, {"date": "2026-07-16"}, "no lmp for 24 h"),
        (forecast(lmp=None), {}, {}, "it has no lmp"),
        (forecast(lmp=1e9), {}, {}, "row 1, lmp"),
        (forecast(), {}, {"markets": "reserve"}, "it has no reserve_price"),
        (forecast(), {}, {"regulation_minutes": -1}, "regulation_minutes"),
        (forecast(), {"energy_mwh": None}, {}, "no unit has an energy_mwh"),
        (forecast(), {"kind": "steam"}, {}, "its kind is steam"),
        (forecast(), {"power_mw": 5}, {}, "10 is above its 5 MW of power"),
        (forecast(), {"eco_min_mw": -5}, {}, "a power_mw that it has both ways"),
    ],
)
def test_bad_forecasts_and_batteries_are_refused(prices, changes, options, message):
    with pytest.raises(regmarket.InputError, match=message):
        plan(prices, CELL | changes, **options)


def written(cli, folder, unit, day):
    """What the command writes for a peak at 01:00 and dear reserve at 02:00."""
    hour = np.arange(24)
    prices = forecast(day, lmp=np.where(hour == 1, 90, 30), reserve_price=(hour == 2) * 50)
    prices.write_csv(folder / "forecast.csv")
    pl.DataFrame([unit | {"storage_losses": 1, "wear_cost": 4}]).write_csv(folder / "units.csv")
    files = folder / "units.csv", "--forecast", folder / "forecast.csv", "--out", folder / "plan"
    assert cli("offer", *files, "--mileage", 40).code == 0
    return folder / "plan"


def test_a_case_and_clear_take_the_plan_as_it_is(cli, tmp_path):
    folder = written(cli, tmp_path, CELL, systems.DAY)
    cell = systems.unit("Cell", None, 10, -10, 600, kind="storage", energy_mwh=40, efficiency=1)
    case = systems.system([systems.unit("Gas", 30, 600), cell], regulation_mw=8)
    write_case(case, home := tmp_path / "case")
    for file in (*folder.glob("re*_*.csv"), folder / "schedules.csv"):
        shutil.copy(file, home)
    with warnings.catch_warnings(action="error"):
        case = regmarket.read_case(home)
        cleared = regmarket.clear(folder / "regulation_offers.csv", requirement=8, mileage=40)
    assert cleared["assigned_mw"].item() == 10
    dispatch = systems.run(case, hours=3)["dispatch"]
    rows = [systems.row(dispatch, systems.at(hour, 30), resource="Cell") for hour in range(3)]
    assert rows[0]["regulation_mw"] > 0
    assert (rows[1]["regulation_mw"], rows[1]["energy_mw"]) == (0, 10)
    assert (rows[2]["regulation_mw"], rows[2]["synchronized_mw"]) == (0, 10)


def test_the_gateway_takes_the_plan_as_it_is(cli, tmp_path):
    unit = CELL | {"resource": gateway.BATTERY, "offer_mw": 8}
    folder, api = written(cli, tmp_path, unit, gateway.DAY), gateway.Local(tmp_path / "g.sqlite")
    try:
        for market in ("regulation", "reserve"):
            for kind in ("offers", "updates"):
                content = (file := folder / f"{market}_{kind}.csv").read_bytes()
                path = f"{market}/{kind}"
                receipt = gateway.accepted(api.upload(gateway.MICA, path, content))
                sent = pl.read_csv(file)["offer_mw"].to_list()
                assert [row["offer_mw"] for row in receipt["rows"]] == sent
    finally:
        api.close()
