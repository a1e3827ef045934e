"""A turbine and a battery meet a 15 MW requirement, so the turbine always sets the price."""

from datetime import date, time

import polars as pl
import pytest

import regmarket
from regmarket.cases.case import Case, Settings
from regmarket.core.clock import DAY, DISPATCH_INTERVAL, HOUR, eastern_time, interval_starts

FIRST = date(2026, 7, 15)
when = pl.col("interval_start")

pytestmark = pytest.mark.filterwarnings("ignore:the LMPs are coarser")


def at(hour, minute=0, day=FIRST):
    return eastern_time(day, time(hour, minute))


def lmps(price=30.0, *, day=FIRST, days=1, every=DISPATCH_INTERVAL, spells=()):
    """`spells` are (start, end, price)."""
    rows = interval_starts(eastern_time(day), eastern_time(day + days * DAY), every).to_frame()
    lmp = pl.lit(price)
    for start, end, other in spells:
        lmp = pl.when(when.is_between(start, end, closed="left")).then(other).otherwise(lmp)
    return rows.with_columns(lmp=lmp)


def case(unit=(), offer=(), **tables):
    shared = {"bus": "B", "ramp_mw_per_min": 50.0}
    turbine = {"resource": "GT", "participant": "G", "eco_min_mw": 50.0, "eco_max_mw": 100.0}
    fuel = {"fuel": "gas", "heat_rate": 7000.0, "fuel_price": 2.5}
    battery = {"resource": "BAT", "participant": "S", "kind": "storage", "regulation_only": True}
    battery |= {"eco_min_mw": -10.0, "eco_max_mw": 10.0}
    offers = [
        {"resource": "GT", "capability_cost": 5.0, "historic_score": 0.8} | dict(offer),
        {"resource": "BAT", "capability_cost": 1.0, "historic_score": 1.0},
    ]
    always = {"interval_start": at(0, day=date(2013, 1, 1)), "interval_end": at(0) + 400 * DAY}
    usual = {
        "buses": [{"bus": "B"}],
        "resources": [shared | turbine | fuel | dict(unit), shared | battery],
        "energy_offers": [{"resource": "GT", "mw": 100.0, "price": 20.0}],
        "regulation_offers": [{"offer_mw": 10.0} | each for each in offers],
        "requirements": [always | {"requirement_mw": 15.0}],
        "loads": [
            {"interval_start": at(0), "participant": "L", "forecast_mw": 1.0, "actual_mw": 1.0}
        ],
    }
    frames = {name: pl.DataFrame(rows) for name, rows in (usual | tables).items() if len(rows)}
    return Case(Settings(), {}).with_tables(**frames)


def rmcp(results, start):
    return results["regulation_prices"].filter(when == start)["rmcp"][0]


def award(results, start, resource="GT"):
    return results["regulation_awards"].filter(when == start, resource=resource).row(0, named=True)


def test_the_price_is_the_marginal_offer_and_its_loc_over_its_score():
    results = regmarket.replay(case(), lmps=lmps(spells=[(at(12, 5), at(12, 10), 260.0)]))
    # The battery gives 10 effective MW, and the turbine the other 5 with 5 ÷ 0.8 MW.
    assert award(results, at(9))["assigned_mw"] == pytest.approx(6.25)
    assert rmcp(results, at(9)) == pytest.approx((5 + 30 - 20) / 0.8)
    assert rmcp(results, at(12, 5)) == pytest.approx((5 + 260 - 20) / 0.8)
    noon = results["hourly_prices"].filter(when == at(12)).row(0, named=True)
    assert noon["rmcp"] == pytest.approx((11 * 18.75 + 306.25) / 12)
    assert noon["lmp"] == pytest.approx((11 * 30 + 260) / 12)
    assert results.warnings == ()


def test_an_auction_foresees_only_part_of_a_move():
    results = regmarket.replay(case(), lmps=lmps(spells=[(at(12), at(18), 70.0)]))
    # The auctions for 12:00 and 12:30 have seen only $30; that for 13:30 has seen an hour of $70.
    expected = [award(results, start)["loc_per_mw"] + 20 for start in (at(12, 30), at(13, 30))]
    assert expected == pytest.approx([30 + 0.5 * 40, 70])


def test_the_gas_price_moves_the_offer_that_loc_is_taken_on():
    # 7 MMBtu/MWh at $1 more makes the offer $27.
    results = regmarket.replay(case(), lmps=lmps(), gas_price=3.5)
    assert rmcp(results, at(9)) == pytest.approx((5 + 30 - 27) / 0.8)
    with pytest.warns(regmarket.DataWarning, match=r"gas at \$2.50.*median LMP of \$80"):
        regmarket.replay(case(), lmps=lmps(80.0))


@pytest.mark.parametrize(("start_cost", "is_on"), [(1400.0, False), (1600.0, True)])
def test_a_unit_stays_on_through_a_loss_that_is_less_than_a_start(start_cost, is_on):
    # Three hours at $10 lose 3 × 50 MW × $10 = $1,500.
    prices = lmps(spells=[(at(2), at(5), 10.0)])
    results = regmarket.replay(case({"start_cost": start_cost}), lmps=prices)
    night = award(results, at(3))
    assert night["deficit_mw"] == (0 if is_on else 5)
    assert ("it is offline" in night["reason"]) != is_on


def test_a_quick_unit_is_called_on_and_recovers_its_start_once():
    quick = {"start_minutes": 5.0, "min_run_hours": 0.5, "start_cost": 100.0}
    results = regmarket.replay(case(quick), lmps=lmps(18.0))
    # At its set point of 60 MW it loses $120 an hour; the start is spread over half an hour.
    assert rmcp(results, at(0)) == pytest.approx((5 + (120 + 200) / 10) / 0.8)
    assert rmcp(results, at(0, 30)) == pytest.approx((5 + 120 / 10) / 0.8)


def test_each_day_takes_its_own_rules_and_tracking_crosses_midnight():
    eve, midnight = date(2025, 9, 30), at(0, day=date(2025, 10, 2))
    prices = lmps(19.0, day=eve, days=3, spells=[(midnight, midnight + DAY, 40.0)])
    results = regmarket.replay(case({"must_run": True, "ramp_mw_per_min": 2.0}), lmps=prices)
    assert results["regulation_awards"].group_by("rules", "product").len().sort("rules").rows() == [
        ("2023", "rega", 2 * 24),
        ("2025", "reg", 2 * 2 * 48),
    ]
    # From its minimum, TRLD climbs 10 MW an interval, and loses $20 a MW only above 90 MW.
    ranks = results["rank_prices"].filter(when >= midnight, resource="GT").head(5)
    assert ranks["desired_mw"].to_list() == [60, 70, 80, 90, 100]
    assert ranks["loc_per_mw"].to_list() == pytest.approx([0, 0, 0, 0, 20])


def test_the_lmps_of_a_run_give_that_runs_prices():
    hours = interval_starts(at(0), at(0) + DAY, HOUR).to_frame().with_row_index()
    mw = 120.0 + 40 * (pl.col("index") % 3)
    rival = {"resource": "DEAR", "participant": "D", "bus": "B", "eco_max_mw": 300.0}
    units = case({"must_run": True})["resources"].to_dicts()
    system = case(
        resources=[*units, units[0] | rival | {"eco_min_mw": 0.0}],
        energy_offers=[
            {"resource": name, "mw": top, "price": price}
            for name, top, price in (
                ("GT", 100.0, 20.0),
                ("DEAR", 50.0, 31.0),
                ("DEAR", 300.0, 44.0),
            )
        ],
        loads=hours.select(when, participant=pl.lit("L"), forecast_mw=mw, actual_mw=mw),
    )
    run = regmarket.run(system)
    replayed = regmarket.replay(system, lmps=run["lmps"], gas_price=2.5)
    theirs, ours = (each["regulation_prices"]["rmcp"].to_list() for each in (run, replayed))
    assert ours == pytest.approx(theirs)
    assert len({round(price, 2) for price in ours}) > 1


def test_trips_and_updates_count_and_other_events_and_rejections_are_named():
    events = [
        {"start": at(3), "end": at(5), "kind": "trip", "resource": "GT"},
        {"start": at(8), "end": at(9), "kind": "suspension"},
    ]
    update = {"interval_start": at(12), "resource": "GT"}
    updates = [
        update | {"capability_cost": 9.0},
        update | {"interval_start": at(14), "offer_mw": -1.0},
    ]
    with pytest.warns(regmarket.DataWarning):
        results = regmarket.replay(case(events=events, regulation_updates=updates), lmps=lmps())
    assert award(results, at(4))["reason"] == "ineligible: it is on a forced outage"
    assert rmcp(results, at(12)) == pytest.approx((9 + 10) / 0.8)
    left_out, rejected = results.warnings
    assert left_out.endswith("left out: suspension")
    assert rejected.startswith("The reg offer of GT was rejected, first for 2026-07-15T14:00")


def test_hydro_keeps_its_usual_day_on_dates_that_its_schedule_lacks():
    hours = interval_starts(at(0), at(0) + DAY, HOUR).to_frame()
    schedule = hours.with_columns(resource=pl.lit("GT"), mw=(when >= at(12)) * 80.0)
    hydro = case(
        {"kind": "hydro", "eco_min_mw": 0.0, "fuel": None}, schedules=schedule, energy_offers=[]
    )
    day = date(2026, 11, 1)
    prices = lmps(day=day, spells=[(at(8, day=day), at(12, day=day), 14.0)])
    with pytest.warns(regmarket.DataWarning, match="schedules do not cover these days"):
        results = regmarket.replay(hydro, lmps=prices)
    assert results["hourly_prices"].height == 25
    # The plant is full from noon, which leaves the peak hours at $30, $14, $14, $14 and $14.
    assert rmcp(results, at(9, day=day)) == pytest.approx((5 + 17.2 - 14) / 0.8)
    assert rmcp(results, at(15, day=day)) == pytest.approx((5 + 30 - 17.2) / 0.8)


def test_a_node_is_chosen_or_each_resource_takes_its_own_bus():
    nodes = pl.concat(lmps(p).with_columns(bus=pl.lit(n)) for n, p in (("B", 30.0), ("X", 36.0)))
    assert rmcp(regmarket.replay(case(), lmps=nodes), at(9)) == pytest.approx(15 / 0.8)
    assert rmcp(regmarket.replay(case(), lmps=nodes, node="X"), at(9)) == pytest.approx(21 / 0.8)
    with pytest.raises(regmarket.InputError, match="several nodes"):
        regmarket.replay(case(), lmps=nodes.with_columns(pl.col("bus").replace("B", "Y")))


@pytest.mark.filterwarnings("ignore:.*1 interval is missing")
def test_a_day_with_a_gap_is_left_out_by_name():
    prices = lmps(days=3, every=HOUR).filter(when != at(7) + DAY)
    with pytest.warns(regmarket.DataWarning, match="1 of 3 days are left out.*07-16T07:00"):
        results = regmarket.replay(case(), lmps=[prices.head(30), prices.tail(50)])
    assert results["hourly_prices"].height == 48


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lmps": lmps().head(100)}, "no operating day has all its LMPs"),
        ({"lmps": [lmps(), lmps(31.0)]}, "two LMPs differ for 2026-07-15T00:00"),
        ({"lmps": []}, "is needed"),
        ({"last_day": "2026-07-16"}, "the LMPs run from 2026-07-15 to 2026-07-15"),
        ({"seed": 1}, "draws the built-in case"),
        ({"case": case(regulation_offers=[])}, "has no regulation_offers"),
    ],
)
def test_what_cannot_be_replayed_is_refused(options, message):
    with pytest.raises(regmarket.InputError, match=message):
        regmarket.replay(**{"case": case(), "lmps": lmps()} | options)
