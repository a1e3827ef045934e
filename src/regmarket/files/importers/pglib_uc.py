"""PGLib-UC: unit commitment instances in JSON, with hourly demand and no network."""

import json
import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Annotated

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from regmarket.cases.case import Case, Settings
from regmarket.cases.series_checks import bounds
from regmarket.cases.synthetic import market, series
from regmarket.cases.synthetic.offers import Row, table_of
from regmarket.core.arrays import Array
from regmarket.core.clock import HOUR, INTERVALS_PER_HOUR
from regmarket.core.errors import Fault, InputError, refuse
from regmarket.core.paths import as_input
from regmarket.files import limits

BUS = "SYSTEM"
_ENTITY_SHARES = {"Load A": 0.4, "Load B": 0.3, "Load C": 0.2, "Load D": 0.1}
# The instances are single days, which peak at about this share of their fleet's annual peak.
_TYPICAL_PEAK_SHARE = 0.75
_ROUNDING = 0.01  # $/MWh by which rounded cost points may make a price seem to fall

_METHODS = {
    "loads": "Hourly demand is joined by straight lines and shared among four entities. "
    + series.LOAD_ERROR_METHOD,
    "renewables": "Actual output equals the forecast. It is offered at $0 and may be curtailed. "
    "A plant is hydro or solar if its name says so, and otherwise wind.",
    "schedules": "Hydro, and a plant whose minimum is its maximum, run at their maximum. Any other "
    "plant's minimum runs as a resource of its own, NAME_MINIMUM. What has a minimum offers "
    "neither regulation nor reserve.",
    "kinds": "Kind and start-up time follow from minimum up and down times, size and cost.",
    "start_cost": "That of the hottest start.",
    "requirement_scale": "Peak demand over three quarters of PJM's 150,000 MW, at most 1.",
}

_Amount = Annotated[float, Field(ge=0, le=1e6)]


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True, extra="allow")


class _CostPoint(_Record):
    mw: _Amount
    cost: float


class _Start(_Record):
    cost: Annotated[float, Field(ge=0)]


class _Thermal(_Record):
    must_run: bool
    power_output_minimum: _Amount
    power_output_maximum: _Amount
    ramp_up_limit: _Amount
    ramp_down_limit: _Amount
    time_up_minimum: _Amount
    time_down_minimum: _Amount
    unit_on_t0: bool
    time_up_t0: _Amount
    time_down_t0: _Amount
    startup: list[_Start]
    piecewise_production: Annotated[list[_CostPoint], Field(min_length=1)]


class _Renewable(_Record):
    power_output_minimum: list[_Amount] = []
    power_output_maximum: list[_Amount]


class _Instance(_Record):
    time_periods: int | None = None
    demand: Annotated[list[_Amount], Field(min_length=1)]
    thermal_generators: Annotated[dict[str, _Thermal], Field(min_length=1)]
    renewable_generators: dict[str, _Renewable] = {}


def import_pglib_uc(source: Path, first_day: date | None, days: int | None, seed: int) -> Case:
    """The instance's first hour is the first of `first_day`. By default all its days are taken."""
    instance = _read(source)
    first_day = first_day or _date_in_name(source)
    hours = len(instance.demand)
    times = _times(source, first_day, days, hours)
    plants = instance.renewable_generators
    limits.refuse_long_series(len(_ENTITY_SHARES) + len(plants), hours // 24, source.name)
    scale = min(market.scale_of(max(*instance.demand, 1) / _TYPICAL_PEAK_SHARE), 1.0)
    settings = Settings(
        name=source.stem,
        date=first_day,
        seed=seed,
        requirement_scale=scale,
        source=f"{source.name}, in the format of IEEE PES PGLib-UC",
        synthetic=_METHODS | {"left_out": _left_out(instance)},
        spans_designs=True,
    )
    demand = _five_minutely(instance.demand, len(times))
    forecasts = {name: share * demand for name, share in _ENTITY_SHARES.items()}
    units, points = [], []
    for name, unit in instance.thermal_generators.items():
        mw, price, no_load_cost = _marginal_costs(unit, name, source)
        units.append(_resource(name, unit, price[-1]) | {"no_load_cost": no_load_cost})
        points += [{"resource": name, "mw": m, "price": p} for m, p in zip(mw, price, strict=True)]
    weather, fixed, must_take = {}, {}, set()
    for plant_name, plant in sorted(plants.items()):
        kind = _kind_of_plant(plant_name)
        for name, hourly, is_fixed in _parts(plant_name, plant, kind):
            units.append(_plant(name, kind, max(hourly)))
            if is_fixed:
                fixed[name] = (np.repeat(hourly, INTERVALS_PER_HOUR)[: len(times)],) * 2
                must_take |= {name} if any(plant.power_output_minimum) else set()
            else:
                weather[name] = (_five_minutely(hourly, len(times)),) * 2
                points.append({"resource": name, "mw": max(hourly), "price": 0.0})
    case = Case(settings, {}).with_tables(
        buses=pl.DataFrame({"bus": [BUS]}),
        energy_offers=table_of(points),
        loads=series.loads_from(times, forecasts, seed),
    )
    if weather:
        case = case.with_tables(renewables=series.forecast_and_actual(times, "resource", weather))
    if fixed:
        rows = series.forecast_and_actual(times, "resource", fixed)
        case = case.with_tables(schedules=rows.rename({"forecast_mw": "mw"}))
    return market.with_market(case, units, must_take=must_take)


def _read(source: Path) -> _Instance:
    if not source.is_file():
        raise InputError(Fault("not a file; give one of PGLib-UC's .json files", str(source)))
    cure = "is this a PGLib-UC instance?"
    limits.refuse_above(source.stat().st_size, limits.MOST_SYSTEM_BYTES, "bytes", source.name, cure)
    raw = as_input(source).read_bytes()
    try:
        instance = _Instance.model_validate_json(raw.decode(json.detect_encoding(raw), "replace"))
    except ValidationError as invalid:
        raise InputError(
            *(
                Fault(
                    error["msg"] + ("" if error["loc"][1:] else f"; {cure}"),
                    source.name,
                    column=".".join(map(str, error["loc"])),
                )
                for error in invalid.errors()
            )
        ) from None
    hours = len(instance.demand)
    refuse(
        Fault(f"{length} hours, but demand has {hours}", source.name, column=name)
        for name, plant in instance.renewable_generators.items()
        for length in {len(plant.power_output_maximum), len(plant.power_output_minimum) or hours}
        if length != hours
    )
    if instance.time_periods not in (None, hours):
        message = f"{instance.time_periods} hours, but demand has {hours}"
        raise InputError(Fault(message, source.name, column="time_periods"))
    refuse(
        Fault("power_output_minimum is above the maximum", source.name, column=name)
        for name, least, most in _output_limits(instance)
        if (np.asarray(least) > most).any()
    )
    return instance


def _output_limits(instance: _Instance) -> Iterator[tuple[str, ArrayLike, ArrayLike]]:
    for name, unit in instance.thermal_generators.items():
        yield name, unit.power_output_minimum, unit.power_output_maximum
    for name, plant in instance.renewable_generators.items():
        yield name, plant.power_output_minimum or 0, plant.power_output_maximum


def _left_out(instance: _Instance) -> str:
    """Every field of the source that is not read, by name."""
    units = instance.thermal_generators.values()
    records: list[_Record] = [instance, *units, *instance.renewable_generators.values()]
    records += [part for unit in units for part in (*unit.startup, *unit.piecewise_production)]
    unread = {field for record in records for field in record.model_extra or ()} - {"name"}
    return ", ".join([*sorted(unread), "the costs of colder starts"]) + "."


def _date_in_name(source: Path) -> date:
    found = re.search(r"\d{4}-\d\d-\d\d", source.name)
    try:
        return date.fromisoformat(found[0] if found else "")
    except ValueError:
        raise InputError(Fault("its name holds no date; give `date=`", source.name)) from None


def _times(source: Path, first_day: date, days: int | None, hours: int) -> pl.Series:
    start, end = bounds(first_day, days or 1)
    if (needed := (end - start) // HOUR) > hours:
        message = f"has {hours} hours, and {days or 1} days from {first_day} need {needed}"
        raise InputError(Fault(message, source.name))
    return series.span(first_day, days or hours // 24 + 1).head(hours * INTERVALS_PER_HOUR)


def _five_minutely(hourly: list[float], intervals: int) -> Array:
    middles = (np.arange(intervals) + 0.5) / INTERVALS_PER_HOUR
    return np.interp(middles, np.arange(len(hourly)) + 0.5, hourly)


def _marginal_costs(unit: _Thermal, name: str, source: Path) -> tuple[Array, Array, float]:
    """Stepped offer points, and the no-load cost that keeps the cost at minimum output."""
    mw, cost = np.array([(point.mw, point.cost) for point in unit.piecewise_production]).T
    if len(mw) == 1:
        return (mw, cost / mw, 0.0) if mw[0] else (mw, np.zeros(1), cost[0])
    if (np.diff(mw) <= 0).any():
        raise InputError(
            Fault("piecewise_production must have rising MW", source.name, column=name)
        )
    slope = np.diff(cost) / np.diff(mw)
    price = np.maximum.accumulate(slope).round(6)
    if (price - slope > _ROUNDING).any():
        raise InputError(Fault("its marginal cost falls; it may not", source.name, column=name))
    return mw[1:], price, round(cost[0] - price[0] * mw[0], 4)


def _resource(name: str, unit: _Thermal, top_price: float) -> Row:
    rest = unit.time_down_minimum
    hours = max(unit.time_up_t0, 1) if unit.unit_on_t0 else -max(unit.time_down_t0, 1)
    return {
        "resource": name,
        "bus": BUS,
        "kind": _kind(unit, top_price),
        "eco_min_mw": unit.power_output_minimum,
        "eco_max_mw": unit.power_output_maximum,
        "ramp_mw_per_min": round(unit.ramp_up_limit / 60, 6),
        "ramp_down_mw_per_min": round(unit.ramp_down_limit / 60, 6),
        "start_minutes": 10.0 if rest <= 2 else 30.0 if rest <= 3 else min(30 * rest, 1440.0),
        "min_run_hours": unit.time_up_minimum,
        "min_down_hours": rest,
        "start_cost": min((start.cost for start in unit.startup), default=0.0),
        "must_run": unit.must_run,
        "initial_hours": float(hours),
    }


def _kind(unit: _Thermal, top_price: float) -> str:
    if top_price <= 0:
        return "generator"
    if unit.time_up_minimum > 24 and top_price < 15:
        return "nuclear"
    if unit.time_up_minimum > 6:
        return "steam"
    large = unit.time_up_minimum > 3 and unit.power_output_maximum > 100
    return "combined_cycle" if large else "combustion_turbine"


def _kind_of_plant(name: str) -> str:
    if re.search("hydro", name, re.IGNORECASE):
        return "hydro"
    return "solar" if re.search("pv|solar|csp", name, re.IGNORECASE) else "wind"


def _parts(name: str, plant: _Renewable, kind: str) -> list[tuple[str, list[float], bool]]:
    """A plant's resources, each with its hourly MW and whether it must make them."""
    least, most = plant.power_output_minimum, plant.power_output_maximum
    if kind == "hydro" or (any(least) and least == most):
        return [(name, most, True)]
    if not any(least):
        return [(name, most, False)]
    return [(f"{name}_MINIMUM", least, True), (name, np.subtract(most, least).tolist(), False)]


def _plant(name: str, kind: str, capacity_mw: float) -> Row:
    sizes = {"eco_min_mw": 0.0, "eco_max_mw": capacity_mw, "ramp_mw_per_min": capacity_mw / 5}
    return {"resource": name, "bus": BUS, "kind": kind} | sizes
