from datetime import date
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import regmarket
from regmarket.cases.checks import check_case, check_coverage

DAY = date(2026, 7, 15)
HOURS = [f"2026-07-15 {hour:02}:00" for hour in range(24)]
NOON, ONE, TWO = HOURS[12:15]


def load_rows(hours):
    return "interval_start,participant,forecast_mw,actual_mw\n" + "".join(
        f"{hour},Town,50,51\n" for hour in hours
    )


UNITS = "resource,participant,bus,eco_min_mw,eco_max_mw,ramp_mw_per_min"
SMALL = {
    "case.toml": "format = 1\n",
    "buses.csv": "bus\nNorth\nSouth\n",
    "lines.csv": "line,from_bus,to_bus,reactance\nTie,North,South,0.1\n",
    "resources.csv": f"{UNITS}\nSteam,Owner,North,10,100,2\n",
    "energy_offers.csv": "resource,mw,price\nSteam,50,20\nSteam,100,30\n",
    "regulation_offers.csv": "resource,offer_mw,capability_cost\nSteam,10,5\n",
    "loads.csv": load_rows(HOURS),
    "load_buses.csv": "participant,bus,weight\nTown,South,1\n",
}


def small_case(folder, changes=None):
    for name, text in (SMALL | (changes or {})).items():
        if text is not None:
            (folder / name).write_text(text, encoding="utf-8")
    return folder


def faults_of(folder):
    with pytest.raises(regmarket.InputError) as refused:
        regmarket.read_case(folder)
    return [str(fault) for fault in refused.value.faults]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("format", ["csv", "parquet", "xlsx"])
def test_a_case_comes_back_as_it_was_written(tmp_path, format):
    case = regmarket.built_in_case("2026-11-01", seed=3)
    regmarket.write_case(case, tmp_path / "new" / "case", format=format)
    read = regmarket.read_case(tmp_path / "new" / "case")
    assert read.settings == case.settings
    assert read.tables.keys() == case.tables.keys()
    for name, frame in case.tables.items():
        assert_frame_equal(read[name], frame, check_exact=True)


def test_columns_that_hold_only_their_default_are_left_out(tmp_path):
    regmarket.write_case(regmarket.read_case(small_case(tmp_path)), tmp_path / "copy")
    assert (tmp_path / "copy" / "resources.csv").read_text("utf-8-sig").splitlines()[0] == UNITS


def test_a_case_without_a_network_needs_no_buses(tmp_path):
    absent = dict.fromkeys(["buses.csv", "lines.csv", "load_buses.csv"])
    assert regmarket.read_case(small_case(tmp_path, absent))["buses"]["bus"].to_list() == ["North"]


WRONG = [
    ("case.toml", "format = 2", "case.toml: is format 2"),
    ("case.toml", 'name = "x"', "case.toml: needs its version"),
    ("case.toml", "format = 1\nloses = false", "loses: no such setting; did you mean losses?"),
    ("case.toml", "format = 1\nrequirement_scale = 0", "case.toml, requirement_scale: 0 will not"),
    ("loads.csv", None, "loads: a case needs this table"),
    ("event.csv", "start,kind\n", "event.csv: a case has no such table; did you mean events?"),
    ("buses.csv", "bus,zone\nNorth,East\nSouth,", "row 2, zone: East has no row in zones"),
    ("buses.csv", "bus,zone\nNorth,RTO\nSouth,", "row 2, zone: RTO is the whole system"),
    ("zones.csv", "zone\nEast", "zones.csv, row 2, zone: 'East' is not a zone in buses"),
    ("lines.csv", "line,from_bus,to_bus,reactance\nTie,North,South,0", "row 2, reactance: 0"),
    ("lines.csv", "line,from_bus,to_bus,reactance\nTie,North,North,1", "row 2, to_bus: the line"),
    ("contingencies.csv", "contingency,line\nA,Loop", "row 2, line: 'Loop' is not a line"),
    ("resources.csv", f"{UNITS}\nSteam,Owner,north,10,100,2", "in buses; did you mean North?"),
    ("resources.csv", f"{UNITS}\nSteam,Owner,North,110,100,2", "110 is above eco_max_mw, 100"),
    ("resources.csv", f"{UNITS},kind\nSteam,Owner,North,0,9,2,wind", "so renewables must say"),
    ("resources.csv", f"{UNITS},initial_mw\nSteam,Owner,North,0,9,2,10", "outside the 0 to 9 MW"),
    ("resources.csv", f"{UNITS},initial_hours\nSteam,Owner,North,0,9,2,0", "0 is neither online"),
    ("resources.csv", f"{UNITS},energy_schedule\nSteam,Owner,North,0,9,2,oil", "no schedule 'oil'"),
    ("energy_offers.csv", "resource,mw,price\nSteam,100,19\nSteam,50,20", "row 2, price: 19 at"),
    ("energy_offers.csv", "resource,mw,price\nGas,50,20", "'Gas' is not a resource in resources"),
    ("loads.csv", load_rows(HOURS[:5] + HOURS[6:]), "row 7, interval_start: Town has no rows"),
    ("loads.csv", load_rows(f"2026-07-15 00:{m:02}" for m in (0, 5, 15, 20)), "row 4, interval_"),
    ("load_buses.csv", None, "loads.csv, row 2, participant: Town has no row in load_buses"),
    ("load_buses.csv", "participant,bus,weight\nTown,South,0", "must add up to more than 0"),
    ("schedules.csv", f"interval_start,resource,mw\n{NOON},Steam,101", "outside the 0 to 100 MW"),
    ("commitment.csv", "interval_start,resource,online\n2026-07-15 12:30,Steam,true", "60-minute"),
    ("events.csv", f"start,kind\n{NOON},trip", "events.csv, row 2, resource: blank, but trip"),
    ("events.csv", f"start,end,kind\n{ONE},{NOON},sced_off", "row 2, end: 2026-07-15T12:00"),
    ("reserve_updates.csv", f"interval_start,resource\n{NOON},Steam", "has no daily offer"),
    ("regulation_updates.csv", f"interval_start,resource,product\n{NOON},Steam,regd", "no daily"),
    (
        "regulation_updates.csv",
        f"interval_start,interval_end,resource\n{ONE},,Steam\n{NOON},{TWO},Steam",
        "row 2, interval_start: 2026-07-15T13:00:00-04:00 is within another row for Steam",
    ),
    ("owners.csv", "resource,participant,share\nSteam,Owner,0.5", "sum to 0.5, not 1"),
    ("bilaterals.csv", f"start,end,buyer,seller,mw\n{NOON},{ONE},Town,Town,1", "is the buyer too"),
]


@pytest.mark.parametrize(("name", "text", "message"), WRONG, ids=[case[2][-30:] for case in WRONG])
def test_each_fault_is_named_once(tmp_path, name, text, message):
    (fault,) = faults_of(small_case(tmp_path, {name: text}))
    assert message in fault


def test_all_faults_are_listed_at_once(tmp_path):
    changes = {
        "case.toml": "format = 1\nsead = 2",
        "lines.csv": "line,from_bus,to_bus,reactance\nTie,North,South,lots",
        "energy_offers.csv": "resource,mw,price\nSteam,50,20\nSteam,100,10\nGas,10,5",
        "contingencies.csv": "contingency,line\nA,Tie",
    }
    places = [fault.split(":")[0] for fault in faults_of(small_case(tmp_path, changes))]
    assert places == [
        "case.toml, sead",
        "lines.csv, row 2, reactance",
        "energy_offers.csv, row 4, resource",
        "energy_offers.csv, row 3, price",
    ]


def test_an_offer_that_breaks_a_market_rule_is_no_fault_of_the_case(tmp_path):
    dear = {"regulation_offers.csv": "resource,offer_mw,capability_cost\nSteam,10,5000"}
    assert regmarket.read_case(small_case(tmp_path, dear))["regulation_offers"].height == 1


def test_load_may_change_its_resolution(tmp_path):
    hours = [*HOURS[:23], *(f"2026-07-15 23:{minute:02}" for minute in range(0, 60, 5))]
    check_coverage(regmarket.read_case(small_case(tmp_path, {"loads.csv": load_rows(hours)})), DAY)


def test_a_table_of_the_users_own_is_mentioned(tmp_path):
    with pytest.warns(regmarket.DataWarning, match=r"budget\.csv is not one of a case's tables"):
        regmarket.read_case(small_case(tmp_path, {"budget.csv": "a\n1"}))


def test_days_beyond_the_series_are_refused(tmp_path):
    case = regmarket.read_case(small_case(tmp_path))
    check_coverage(case, DAY)
    for first, days in ((DAY, 2), (date(2026, 7, 14), 1)):
        with pytest.raises(
            regmarket.InputError, match="Town run from 2026-07-15T00:00:00-04:00 to"
        ):
            check_coverage(case, first, days)


def test_a_case_in_memory_is_checked_too():
    case = regmarket.built_in_case()
    tables = {
        "lines": case["lines"].with_columns(reactance=pl.int_range(pl.len())),
        "event": pl.DataFrame(),
    }
    with pytest.raises(regmarket.InputError) as refused:
        check_case(regmarket.Case(case.settings, {**case.tables, **tables}))
    assert [(f.file, f.row) for f in refused.value.faults] == [("event", None), ("lines", 1)]


def test_writing_replaces_the_earlier_case_and_nothing_else(tmp_path):
    small = regmarket.read_case(small_case(tmp_path, {"notes.md": "mine"}))
    regmarket.write_case(regmarket.built_in_case(), tmp_path, format="parquet")
    regmarket.write_case(small, tmp_path)
    assert contents(tmp_path).keys() == {*SMALL, "notes.md"}
    assert contents(tmp_path)["notes.md"] == b"mine"


def test_tables_that_belong_to_no_case_are_never_overwritten(tmp_path):
    (tmp_path / "loads.csv").write_bytes(b"mine")
    with pytest.raises(regmarket.InputError, match="no case to replace"):
        regmarket.write_case(regmarket.built_in_case(), tmp_path)
    assert contents(tmp_path) == {"loads.csv": b"mine"}


def test_an_interrupted_write_leaves_the_earlier_case(tmp_path, monkeypatch):
    before, move = contents(small_case(tmp_path)), Path.replace

    def interrupted(source, target):
        if Path(target) == tmp_path / "schedules.csv":
            raise KeyboardInterrupt
        return move(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        regmarket.write_case(regmarket.built_in_case(), tmp_path)
    assert contents(tmp_path) == before
