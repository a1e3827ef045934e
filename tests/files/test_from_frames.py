"""A frame given to a public class is read as a file would be."""

from dataclasses import replace
from datetime import UTC, datetime

import pandas as pd
import polars as pl
import pytest

import regmarket
from regmarket import Case, InputError, ReadOptions

FRAMES = pytest.mark.parametrize("frame", [pl.DataFrame, pd.DataFrame])
EVENT = {"Start": [datetime(2026, 7, 15, 17)], "Kind": ["Reserve Event"]}
TOWN = {
    "resources": {
        "resource": [7],
        "supplier": ["Owner"],
        "bus": ["Town"],
        "eco_max_mw": [100],
        "ramp_mw_per_min": [2],
    },
    "energy_offers": {"resource": ["7"], "mw": [100], "price": ["$30"]},
    "loads": {
        "interval_start": [datetime(2026, 7, 15, hour) for hour in range(24)],
        "participant": ["Town"] * 24,
        "forecast_mw": [50] * 24,
        "actual_mw": [51] * 24,
    },
}


def town(frame, **changes):
    return {name: frame(columns) for name, columns in (TOWN | changes).items()}


@FRAMES
def test_a_time_without_a_zone_is_eastern_by_every_way_in(frame):
    case = Case.from_tables(**town(frame))
    tables = {**case.tables, "events": frame(EVENT)}
    for changed in (
        case.with_tables(events=frame(EVENT)),
        Case(case.settings, tables),
        replace(case, tables=tables),
    ):
        assert changed["events"]["start"][0] == datetime(2026, 7, 15, 21, tzinfo=UTC)
    in_utc = case.with_tables(events=frame(EVENT), reading=ReadOptions(timezone="UTC"))
    assert in_utc["events"]["start"][0] == datetime(2026, 7, 15, 17, tzinfo=UTC)


@FRAMES
def test_a_case_from_frames_is_the_case_from_their_files(frame, tmp_path):
    for name, table in town(pl.DataFrame).items():
        table.write_csv(tmp_path / f"{name}.csv")
    (tmp_path / "case.toml").write_bytes(b'format = 1\nname = "Town"')
    made, read = Case.from_tables({"name": "Town"}, **town(frame)), regmarket.read_case(tmp_path)
    assert isinstance(read, Case) and made.settings == read.settings
    assert made.tables.keys() == read.tables.keys() == {*TOWN, "buses"}
    assert all(made[name].equals(read[name]) for name in read.tables)


def test_every_fault_of_the_frames_is_listed():
    offers = {"resource": ["8"], "mw": [100], "price": [30]}
    with pytest.raises(InputError) as refused:
        Case.from_tables({"loses": False}, **town(pl.DataFrame, energy_offers=offers, evnts=EVENT))
    assert [str(fault) for fault in refused.value.faults] == [
        "settings, loses: no such setting; did you mean losses?",
        "evnts: a case has no such table; did you mean events?",
        "energy_offers, row 1, resource: '8' is not a resource in resources",
    ]
    with pytest.raises(InputError, match="events: give a path, or a Polars or pandas frame"):
        Case.from_tables(**town(pl.DataFrame)).with_tables(events=EVENT)


@FRAMES
def test_a_network_from_frames(frame):
    lines = {"From Bus": [2], "To Bus": [1], "Reactance": [0.1], "Limit MW": [80]}
    network = regmarket.Network.from_tables(frame({"bus": [1, 2]}), frame(lines))
    assert (network.from_bus[0], network.susceptance[0], network.limit_mw[0]) == (1, 100 / 0.1, 80)
    with pytest.raises(InputError, match="reactance: no such column"):
        regmarket.Network.from_tables(frame({"bus": [1]}), frame({"from_bus": [1], "to_bus": [1]}))
