from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import regmarket
from regmarket.cases.case import Case, Settings
from regmarket.core.clock import HOUR, eastern_time, interval_starts
from regmarket.market.commitment import program
from regmarket.market.commitment.day_ahead import commit
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.timeline import HOURS_AHEAD
from tests.energy.systems import keeps_its_times
from tests.market.systems import committed_by, run

DAY = date(2026, 7, 15)
MIDNIGHT = eastern_time(DAY)
HOURS = interval_starts(MIDNIGHT, MIDNIGHT + 28 * HOUR, HOUR)


@pytest.fixture(params=["mip", "heuristic"])
def method(request):
    return request.param


def unit(name, price, **columns):
    usual = {"participant": name, "bus": "A", "eco_min_mw": 30.0, "eco_max_mw": 100.0}
    return {"resource": name, "price": price, "ramp_mw_per_min": 10.0} | usual | columns


def small_case(units, load_mw, reserve_mw=0.0, **tables):
    """No regulation, and a stated reserve requirement, so that a day can be worked by hand."""
    resources = pl.DataFrame(units)
    required = {"reg": 0.0} | dict.fromkeys(
        ["synchronized", "primary", "thirty_minute"], reserve_mw
    )
    usual = {
        "buses": pl.DataFrame({"bus": ["A"]}),
        "resources": resources,
        "energy_offers": resources.select("resource", "price", mw="eco_max_mw"),
        "loads": HOURS.to_frame().with_columns(
            participant=pl.lit("Town"),
            **dict.fromkeys(["forecast_mw", "actual_mw"], pl.Series(np.resize(load_mw, 28))),
        ),
        "requirements": pl.DataFrame(
            {"product": list(required), "requirement_mw": list(required.values())}
        ).with_columns(interval_start=MIDNIGHT, interval_end=MIDNIGHT + timedelta(days=2)),
    }
    return Case(Settings(requirement_scale=0.001), {}).with_tables(**usual | tables)


def committed(case, method, day=DAY, hours_before=None, under_way=None):
    setting = DayInputs.of(committed_by(method, case), day, regmarket.load_rules("2025"), None)
    before = setting.fleet.numbers("initial_hours") if hours_before is None else hours_before
    return setting.fleet, commit(setting, before, under_way).online


def hours_online(method, case):
    fleet, online = committed(case, method)
    return {name: np.flatnonzero(online[:24, at]).tolist() for at, name in enumerate(fleet.names)}


ALL_DAY = list(range(24))
AFTERNOON_PEAK = [80.0] * 14 + [150.0] * 2 + [80.0] * 8


def test_the_cheapest_units_that_suffice_are_committed(method):
    units = [unit("Dear", 50), unit("Cheap", 10), unit("Middling", 20)]
    assert hours_online(method, small_case(units, 150.0)) == {
        "Cheap": ALL_DAY,
        "Middling": ALL_DAY,
        "Dear": [],
    }


def test_a_short_peak_goes_to_the_unit_that_is_cheap_to_start(method):
    units = [
        unit("Base", 10, start_cost=0.0, initial_hours=9.0),
        unit("Slow", 20, start_cost=50_000.0, initial_hours=-9.0),
        unit("Peaker", 60, start_cost=100.0, initial_hours=-9.0),
    ]
    online = hours_online(method, small_case(units, AFTERNOON_PEAK))
    assert online["Slow"] == []
    assert {14, 15} <= set(online["Peaker"]) <= {13, 14, 15, 16}


def test_room_is_left_for_reserve(method):
    units = [unit("Cheap", 10), unit("Dear", 50)]
    assert hours_online(method, small_case(units, 80.0))["Dear"] == []
    assert hours_online(method, small_case(units, 80.0, reserve_mw=40.0))["Dear"] == ALL_DAY


def test_reserve_that_cannot_be_met_does_not_crowd_out_the_load(method):
    """Two minimums of 30 MW fit under 80 MW of load; a third would be generation in surplus."""
    units = [unit(name, price) for name, price in (("A", 10), ("B", 20), ("C", 30), ("D", 40))]
    online = hours_online(method, small_case(units, 80.0, reserve_mw=1000.0))
    assert online == {"A": ALL_DAY, "B": ALL_DAY, "C": [], "D": []}


def test_a_cheap_unit_stays_off_where_the_load_has_no_room_for_its_minimum(method):
    units = [unit("Block", 5, eco_min_mw=95.0), unit("Follower", 40)]
    assert hours_online(method, small_case(units, 60.0)) == {"Block": [], "Follower": ALL_DAY}


def test_a_unit_is_committed_behind_a_line_that_would_overload(method):
    def local_hours(limit_mw):
        line = {
            "line": "AB",
            "from_bus": "A",
            "to_bus": "B",
            "reactance": 0.1,
            "limit_mw": limit_mw,
        }
        network = {
            "buses": pl.DataFrame({"bus": ["A", "B"]}),
            "lines": pl.DataFrame([line]),
            "load_buses": pl.DataFrame([{"participant": "Town", "bus": "B", "weight": 1}]),
        }
        units = [unit("Remote", 10), unit("Local", 90, bus="B")]
        return hours_online(method, small_case(units, 80.0, **network))["Local"]

    assert local_hours(100.0) == []
    assert local_hours(70.0) == ALL_DAY


def test_given_rows_must_run_and_the_past_all_bind(method):
    units = [
        unit("Cheap", 10, must_run=False, min_down_hours=5.0, initial_hours=-2.0),
        unit("Forced", 90, must_run=True, min_down_hours=1.0, initial_hours=1.0),
        unit("Given", 95, must_run=False, min_down_hours=1.0, initial_hours=-1.0),
    ]
    rows = HOURS[10:12].to_frame().with_columns(resource=pl.lit("Given"), online=True)
    online = hours_online(method, small_case(units, 95.0, commitment=rows))
    assert online == {"Cheap": ALL_DAY[3:], "Forced": ALL_DAY, "Given": [10, 11]}


@pytest.mark.parametrize(
    ("method", "first_day"),
    [
        ("heuristic", date(2026, 3, 6)),
        ("heuristic", date(2026, 7, 17)),
        ("heuristic", date(2026, 10, 30)),
        ("mip", date(2026, 10, 30)),
    ],
)
def test_minimum_times_hold_across_midnights_and_clock_changes(method, first_day):
    case = regmarket.built_in_case(first_day, days=4)
    days, before, under_way = [], None, None
    for number in range(4):
        fleet, online = committed(case, method, first_day + timedelta(number), before, under_way)
        days.append(online[:-HOURS_AHEAD])
        so_far, under_way = np.vstack(days), online[-HOURS_AHEAD:]
        unbroken = (so_far[::-1] == so_far[-1]).cumprod(axis=0).sum(axis=0)
        before = np.where(so_far[-1], 1.0, -1.0) * np.where(unbroken == len(so_far), 999, unbroken)
    times = np.ceil([fleet.numbers("min_run_hours"), fleet.numbers("min_down_hours")]).T
    assert (so_far != so_far[0]).any()
    assert all(keeps_its_times(on, np.nan, *its) for on, its in zip(so_far.T, times, strict=True))


def test_row_order_updates_and_events_change_nothing(method):
    case = regmarket.built_in_case(DAY)
    whole_day = {"interval_start": MIDNIGHT, "interval_end": MIDNIGHT + 24 * HOUR}
    withdrawn = case["reserve_offers"].select("resource", status=pl.lit("unavailable"), **whole_day)
    emergency = {"start": MIDNIGHT, "end": MIDNIGHT + 24 * HOUR, "kind": "requirement", "mw": 900.0}
    shuffled = {
        name: rows.sample(fraction=1, shuffle=True, seed=1) for name, rows in case.tables.items()
    }
    changed = case.with_tables(**shuffled).with_tables(
        reserve_updates=withdrawn,
        regulation_updates=withdrawn.filter(pl.col("resource").str.contains("_CC_1")),
        events=pl.concat([case["events"], pl.DataFrame([emergency])], how="diagonal_relaxed"),
    )
    assert np.array_equal(committed(case, method)[1], committed(changed, method)[1])


def test_a_real_fleet_keeps_its_times_and_covers_its_load(outside_data):
    case = regmarket.import_case("pglib-uc", outside_data / "pglib-uc" / "2015-07-01_lw.json")
    fleet, online = committed(case, "heuristic", case.settings.date)
    terms = fleet.table.select("initial_hours", "min_run_hours", "min_down_hours").rows()
    assert all(
        keeps_its_times(online[:, at], *terms[at]) for at in np.flatnonzero(fleet.committable)
    )
    # The source's demand in its fourth and seventeenth hours.
    assert online[3] @ fleet.eco_min_mw < 69_993
    assert online[16] @ fleet.eco_max_mw > 112_617


def test_a_large_congested_fleet_goes_to_the_heuristic_and_says_so(monkeypatch):
    monkeypatch.setattr(program, "_MOST_LINE_TERMS", 0)
    results = run(regmarket.built_in_case(DAY), hours=1)
    assert results["summary"]["commitment_gap"].item() is None
    assert any("too many lines bind" in note for note in results.about["notes"])
