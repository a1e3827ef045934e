"""MATPOWER: a network at one instant, which is taken as the peak of every day."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from regmarket.cases.built_in.case import DEFAULT_DAY
from regmarket.cases.case import Case, Settings
from regmarket.cases.synthetic import market, series
from regmarket.cases.synthetic.offers import Row
from regmarket.core.errors import Fault, InputError, warn
from regmarket.files import limits
from regmarket.files.matpower.tables import Matpower, read_matpower

# Room below the file's load for losses and forecast error, since some files are at their limit.
_PEAK_SHARE = 0.95
# From the cheapest capacity up: the share at which a kind ends, its ramp per minute as a share
# of its size, its start-up time in minutes, and its minimum run and down times in hours.
_KINDS = (
    (0.35, "steam", 0.015, 480.0, 8.0, 6.0),
    (0.85, "combined_cycle", 0.025, 120.0, 4.0, 3.0),
    (1.00, "combustion_turbine", 0.10, 10.0, 1.0, 1.0),
)
_RAMP_COVER = 4

_METHODS = {
    "loads": "The file's load, by area, follows a summer day's shape that peaks at 95% of it. "
    + series.LOAD_ERROR_METHOD,
    "kinds": "By cost at full output, the first 35% of capacity is steam, the next 50% combined "
    "cycle and the rest combustion turbines, each with typical start-up, run and down times. "
    "Generators with no capacity are left out.",
    "ramps": "1.5%, 2.5% and 10% of capacity a minute by kind, raised where the fleet would "
    "otherwise not move four times its largest unit in ten minutes.",
    "requirement_scale": "The file's load over PJM's peak of 150,000 MW.",
}
_FIXED_LOADS = (
    "All its load is dispatchable, so each such load is fixed at its full size, without its bid."
)
_LEFT_OUT = (
    "Reactive power, voltages and their limits, line charging, zones, rateB and angle limits; "
    "generators' Pg, mBase, capability curves, ramp rates, participation factors and shutdown "
    "costs; rateC where it is not above rateA; whatever is out of service; DC lines."
)


def import_matpower(
    source: Path, first_day: date | None, days: int | None, seed: int, *, ignore_code: bool = False
) -> Case:
    """Polynomial costs become sloped offers, and piecewise ones stepped offers."""
    system = read_matpower(source, ignore_code=ignore_code)
    methods = _METHODS | {"left_out": _left_out(system)}
    if (system.loads["load_mw"] == 0).all():
        system = _with_fixed_loads(system)
        methods["dispatchable_loads"] = _FIXED_LOADS
    units, places = _units(system), _load_buses(system)
    totals = dict(places.group_by("participant").agg(pl.sum("weight")).sort("participant").rows())
    if not units or min(totals.values(), default=0) <= 0:
        raise InputError(Fault("a case needs load and a generator in service", source.name))
    if "dispatchable_loads" in methods:
        warn(f"{source.name}: {_FIXED_LOADS}")
    first_day = first_day or DEFAULT_DAY
    settings = Settings(
        name=system.name,
        date=first_day,
        seed=seed,
        requirement_scale=market.scale_of(sum(totals.values())),
        base_mva=system.base_mva,
        source=f"{source.name}, in MATPOWER's format",
        synthetic=methods,
        spans_designs=True,
    )
    limits.refuse_long_series(len(totals), days or 1, source.name)
    times = series.span(first_day, days or 1)
    shape = _PEAK_SHARE * series.daily_shape(series.hours_of(times))
    emergency = pl.col("emergency_limit_mw")
    case = Case(settings, {}).with_tables(
        buses=system.buses,
        lines=system.lines.with_columns(pl.when(emergency > pl.col("limit_mw")).then(emergency)),
        energy_offers=system.offers.filter(
            pl.col("resource").is_in([u["resource"] for u in units])
        ),
        loads=series.loads_from(times, {name: mw * shape for name, mw in totals.items()}, seed),
        load_buses=places,
    )
    return market.with_market(case, units)


def _left_out(system: Matpower) -> str:
    fields = ", ".join(f"mpc.{name}" for name in system.other_fields if name != "version")
    return f"{_LEFT_OUT} Also {fields}." if fields else _LEFT_OUT


def _with_fixed_loads(system: Matpower) -> Matpower:
    """A case needs load to charge. MATPOWER writes a dispatchable one as a negative generator."""
    consumes = (pl.col("min_mw") < 0) & (pl.col("max_mw") == 0)
    demand = system.generators.filter(consumes).group_by("bus").agg(load_mw=-pl.sum("min_mw"))
    loads = system.loads.update(demand, on="bus")
    return replace(system, loads=loads, generators=system.generators.filter(~consumes))


def _load_buses(system: Matpower) -> pl.DataFrame:
    """An entity for each area; or one for all, if some area is a net source."""
    loads = system.loads.filter(pl.col("load_mw") != 0)
    by_area = (pl.col("load_mw").sum().over("area") > 0).all()
    entity = pl.when(by_area).then("Area " + pl.col("area")).otherwise(pl.lit("All areas"))
    return loads.select(participant=entity, bus="bus", weight="load_mw")


def _units(system: Matpower) -> list[Row]:
    top_price = system.offers.group_by("resource").agg(pl.max("price"))
    size = pl.col("max_mw") - pl.col("min_mw").clip(upper_bound=0)
    ranked = (
        system.generators.filter(size > 0)
        .join(top_price, on="resource")
        .sort("price", "resource")
        .with_columns(size=size, place=(size.cum_sum() - size / 2) / size.sum())
        .sort("resource")
    )
    units = [_unit(generator) for generator in ranked.iter_rows(named=True)]
    if not units:
        return []
    ten_minute_mw = 10 * sum(unit["ramp_mw_per_min"] for unit in units)
    faster = max(_RAMP_COVER * max(unit["eco_max_mw"] for unit in units) / ten_minute_mw, 1.0)
    return [
        unit | {"ramp_mw_per_min": round(faster * unit["ramp_mw_per_min"], 4)} for unit in units
    ]


def _unit(generator: Row) -> Row:
    _, kind, ramp, start, run, down = next(k for k in _KINDS if generator["place"] <= k[0])
    return {name: generator[name] for name in ("resource", "bus", "start_cost", "no_load_cost")} | {
        "kind": kind,
        "eco_min_mw": generator["min_mw"],
        "eco_max_mw": generator["max_mw"],
        "ramp_mw_per_min": ramp * generator["size"],
        "start_minutes": start,
        "min_run_hours": run,
        "min_down_hours": down,
        "must_run": generator["min_mw"] < 0,
    }
