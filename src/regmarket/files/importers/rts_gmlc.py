"""RTS-GMLC: a network and a fleet in CSV, with a year of load, wind, sun and water."""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from pathlib import Path

import polars as pl

from regmarket.cases.case import Case, Settings
from regmarket.cases.series_checks import bounds
from regmarket.cases.synthetic import market, offers, series
from regmarket.cases.synthetic.offers import Row, table_of
from regmarket.core.checks import faults_where
from regmarket.core.errors import Fault, InputError, refuse
from regmarket.core.schema import Column, Table
from regmarket.files import limits
from regmarket.files.importers.rts_profiles import POINTERS, Profiles
from regmarket.files.reader.sheet import squashed
from regmarket.files.reader.tables import read_header, read_table

_KINDS = {
    "CT": "combustion_turbine",
    "CC": "combined_cycle",
    "STEAM": "steam",
    "NUCLEAR": "nuclear",
    "HYDRO": "hydro",
    "ROR": "hydro",
    "WIND": "wind",
    "PV": "solar",
    "RTPV": "solar",
    "CSP": "solar",
    "STORAGE": "storage",
}
_PROFILED = ("wind", "solar", "hydro")
_SEGMENTS = 4
_CURVE = [f"{name}_{n + 1}" for name in ("output_pct", "hr_incr") for n in range(_SEGMENTS)]
_STORAGE_HOURS = 3.0
# The source's "start times" are hours since shutdown. It does not say how long a start takes.
_START_MINUTES = {"combined_cycle": 120.0, "steam": 480.0, "nuclear": 1440.0}
_QUICK_START_MINUTES = 10.0
_COLDER_STARTS = [
    f"start_{what}_{state}_{unit}"
    for state in ("warm", "cold")
    for what, unit in (("time", "hr"), ("heat", "mbtu"))
]

_METHODS = {
    "loads": "Each area is one entity. Where the source has no real-time series: "
    + series.LOAD_ERROR_METHOD,
    "renewables": "With a real-time series, the forecast is its 35-minute moving mean; without, "
    "both are the day-ahead series. All is offered at $0 and may be curtailed, rooftop solar too. "
    "Concentrating solar has no storage.",
    "schedules": "Hydro follows its day-ahead series, joined by straight lines.",
    "resources": "A start takes two hours for a combined cycle, eight for steam, a day for "
    "nuclear and ten minutes for the rest. It burns the heat of the state, hot, warm or cold, that "
    "the unit reaches in its minimum down time. Nuclear must run. Storage holds three hours and "
    "sells regulation only.",
    "requirement_scale": "The source's peak load over PJM's 150,000 MW.",
}
_LEFT_OUT = (
    "Synchronous condensers; the series of reserves and of PMin, and real-time series of hydro; "
    "the costs and minimums of hydro, wind, sun and storage; start_time_hot_hr, since a unit "
    "that is not yet warm is hot."
)


def _source_table(name: str, texts: str, numbers: str, *others: Column) -> Table:
    columns = [Column(column, "text", "As in RTS-GMLC") for column in texts.split()]
    columns += [Column(column, "number", "As in RTS-GMLC") for column in numbers.split()]
    return Table(name, f"RTS-GMLC's {name}.csv", (*columns, *others), key=(columns[0].name,))


_BUS = _source_table("bus", "bus_id area", "basekv mw_load")
_BRANCH = _source_table("branch", "uid from_bus to_bus", "r x cont_rating ste_rating tr_ratio")
_GEN = _source_table(
    "gen",
    "gen_uid bus_id",
    "pmax_mw pmin_mw min_down_time_hr min_up_time_hr ramp_rate_mw_min start_time_hot_hr "
    "start_heat_hot_mbtu non_fuel_start_cost fuel_price_mmbtu hr_avg_0 output_pct_0 vom",
    Column("unit_type", "text", "As in RTS-GMLC", choices=(*_KINDS, "SYNC_COND")),
    Column("fuel", "text", "As in RTS-GMLC", optional=True),
    Column("storage_roundtrip_efficiency", "number", "As in RTS-GMLC", optional=True),
    *(Column(name, "number", "As in RTS-GMLC", optional=True) for name in _COLDER_STARTS),
    *(Column(name, "text", "A number, or NA", optional=True) for name in _CURVE),
)


def import_rts_gmlc(source: Path, first_day: date | None, days: int | None, seed: int) -> Case:
    """A day of any year takes the source's profiles of the same month and day."""
    home = _source_data(source)
    bus, branch, gen = _read_tables(home)
    profiles = Profiles(home)
    places = bus.filter(pl.col("mw_load") > 0)
    areas = places["area"].unique().sort().to_list()
    if not areas:
        raise InputError(Fault("no bus has load", "bus.csv", column="MW Load"))
    first_day = first_day or profiles.first_day(areas[0])
    settings = Settings(
        name="RTS-GMLC",
        date=first_day,
        seed=seed,
        requirement_scale=market.scale_of(profiles.peak_mw(areas)),
        source="RTS-GMLC, of the US Department of Energy, NREL and the Alliance",
        synthetic=_METHODS | {"left_out": _left_out(home)},
        spans_designs=True,
    )
    generators = gen.filter(pl.col("unit_type") != "SYNC_COND").rows(named=True)
    units = [_resource(generator) for generator in generators]
    profiled = sum(unit["kind"] in _PROFILED for unit in units)
    limits.refuse_long_series(len(areas) + profiled, days or 1, source.name)
    case = Case(settings, {}).with_tables(
        buses=bus.select(bus="bus_id", voltage_kv="basekv"),
        lines=_lines(branch),
        load_buses=places.select(
            participant="Area " + pl.col("area"), bus="bus_id", weight="mw_load"
        ),
        energy_offers=table_of([point for unit in generators for point in _offer(unit)]),
        **_series(profiles, areas, units, first_day, days or 1, seed),
    )
    return market.with_market(case, units)


def _source_data(source: Path) -> Path:
    for home in (source, source / "SourceData", source / "RTS_Data" / "SourceData"):
        if (home / "gen.csv").is_file():
            return home
    message = "give RTS-GMLC's folder, which holds RTS_Data/SourceData/gen.csv"
    raise InputError(
        Fault(message if source.exists() else f"no such folder; {message}", str(source))
    )


def _read_tables(home: Path) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    bus, branch, gen = (
        read_table(home / f"{table.name}.csv", table, origin=True)
        for table in (_BUS, _BRANCH, _GEN)
    )
    faults = []
    for frame, column in ((gen, "bus_id"), (branch, "from_bus"), (branch, "to_bus")):
        unknown = ~pl.col(column).is_in(bus["bus_id"].implode())
        faults += faults_where(frame, unknown, column, f"{{{column}}} is not in bus.csv")
    for column in _CURVE:
        text = pl.col(column)
        wrong = (text != "NA") & text.cast(pl.Float64, strict=False).is_null()
        faults += faults_where(gen, wrong, column, f"'{{{column}}}' is not a number, or NA")
    refuse(faults)
    return bus, branch, gen.with_columns(pl.col(_CURVE).cast(pl.Float64, strict=False))


def _left_out(home: Path) -> str:
    """Every file and column of the source that is not read, by name."""
    tables = {f"{table.name}.csv": table for table in (_BUS, _BRANCH, _GEN, POINTERS)}
    parts = [_LEFT_OUT]
    for path in sorted(home.glob("*.csv")):
        if path.name not in tables:
            parts.append(f"All of {path.name}.")
            continue
        used = set(map(squashed, tables[path.name].names))
        if unread := [name for name in read_header(path) if squashed(name) not in used]:
            parts.append(f"Of {path.name}: {', '.join(unread)}.")
    return " ".join(parts)


def _lines(branch: pl.DataFrame) -> pl.DataFrame:
    return branch.select(
        "from_bus",
        "to_bus",
        line="uid",
        reactance="x",
        resistance="r",
        limit_mw="cont_rating",
        emergency_limit_mw="ste_rating",
        tap=pl.col("tr_ratio").replace(0, 1),
    )


def _resource(unit: Row) -> Row:
    kind, mw = _KINDS[unit["unit_type"]], unit["pmax_mw"]
    placed = {"resource": unit["gen_uid"], "bus": unit["bus_id"], "kind": kind}
    if kind == "storage":
        efficiency = (unit["storage_roundtrip_efficiency"] or 85) / 100
        return placed | offers.battery(mw, _STORAGE_HOURS) | {"efficiency": efficiency}
    resource = placed | {
        "eco_min_mw": 0.0,
        "eco_max_mw": mw,
        "ramp_mw_per_min": unit["ramp_rate_mw_min"],
        "start_minutes": _START_MINUTES.get(kind, _QUICK_START_MINUTES),
    }
    if kind == "hydro":
        return resource | {"plant": f"{unit['bus_id']}_HYDRO"}
    if kind in ("wind", "solar"):
        return resource
    fuel, first_price = unit["fuel_price_mmbtu"], next(_offer(unit))["price"]
    average_price = unit["hr_avg_0"] * fuel / 1000 + unit["vom"]
    return resource | {
        "eco_min_mw": unit["pmin_mw"],
        "min_run_hours": unit["min_up_time_hr"],
        "min_down_hours": unit["min_down_time_hr"],
        "start_cost": round(_start_heat(unit) * fuel + unit["non_fuel_start_cost"], 2),
        "no_load_cost": round((average_price - first_price) * unit["output_pct_0"] * mw, 2),
        "must_run": kind == "nuclear",
        "fuel": unit["fuel"],
        "fuel_price": fuel,
        "heat_rate": round((first_price - unit["vom"]) / fuel * 1000) if fuel > 0 else None,
    }


def _start_heat(unit: Row) -> float:
    """MMBtu for the earliest start that the unit's minimum down time allows."""
    for state in "cold", "warm":
        hours, heat = unit[f"start_time_{state}_hr"], unit[f"start_heat_{state}_mbtu"]
        if hours is not None and heat is not None and unit["min_down_time_hr"] >= hours:
            return float(heat)
    return float(unit["start_heat_hot_mbtu"])


def _offer(unit: Row) -> Iterator[Row]:
    """Steps of incremental heat rate × fuel price + VOM."""
    kind = _KINDS[unit["unit_type"]]
    if kind in ("hydro", "storage"):
        return
    steps = [(unit[f"output_pct_{n + 1}"], unit[f"hr_incr_{n + 1}"]) for n in range(_SEGMENTS)]
    steps = [step for step in steps if step[0] and step[1] is not None] or [(1, unit["hr_avg_0"])]
    if kind in ("wind", "solar"):
        yield {"resource": unit["gen_uid"], "mw": unit["pmax_mw"], "price": 0.0}
        return
    if any(later[1] < earlier[1] for earlier, later in pairwise(steps)):
        message = f"the incremental heat rate of {unit['gen_uid']} falls; it may not"
        raise InputError(Fault(message, unit["_file"], unit["_row"]))
    for share, heat_rate in steps:
        price = heat_rate * unit["fuel_price_mmbtu"] / 1000 + unit["vom"]
        mw = round(share * unit["pmax_mw"], 4)
        yield {"resource": unit["gen_uid"], "mw": mw, "price": round(price, 4)}


def _series(
    profiles: Profiles, areas: list[str], units: list[Row], first_day: date, days: int, seed: int
) -> dict[str, pl.DataFrame]:
    times, end = series.span(first_day, days), bounds(first_day, days)[1]
    hours = series.hours_of(times)
    loads, weather, water = {}, {}, {}
    for area in areas:
        forecast = profiles.forecast(area, times, end)
        made_up = forecast, forecast * series.load_error(hours, seed, area)
        loads[f"Area {area}"] = profiles.real_time(area, times, end) or made_up
    for unit in units:
        name, most = unit["resource"], unit["eco_max_mw"]
        if unit["kind"] in _PROFILED:
            forecast = profiles.forecast(name, times, end)
            if unit["kind"] == "hydro":
                water[name] = (forecast.clip(max=most),) * 2
            else:
                forecast, actual = profiles.real_time(name, times, end) or (forecast, forecast)
                weather[name] = forecast.clip(max=most), actual.clip(max=most)
    tables = {"loads": series.forecast_and_actual(times, "participant", loads)}
    if weather:
        tables["renewables"] = series.forecast_and_actual(times, "resource", weather)
    if water:
        rows = series.forecast_and_actual(times, "resource", water)
        tables["schedules"] = rows.rename({"forecast_mw": "mw"})
    return tables
