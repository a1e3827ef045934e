"""The inputs of a case that a scenario may change with one figure."""

import difflib
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import polars as pl
from pydantic import ValidationError

from regmarket.cases.case import Case, Settings
from regmarket.cases.fuel import with_gas_price
from regmarket.core.errors import InputError
from regmarket.core.public import check_type

_SETTINGS = ("regulation_scale", "requirement_scale", "load_noise", "losses", "commitment")
_LARGEST_SCALE = 100
_PRICE_OFFER = ("capability_price", "mileage_price")


def _scaled_load(case: Case, scale: float) -> Case:
    loads = case["loads"].with_columns(pl.col("forecast_mw", "actual_mw") * scale)
    return replace(case, tables={**case.tables, "loads": loads})


def _scaled_renewables(case: Case, scale: float) -> Case:
    """Wind and solar plants grow, with their weather and their ramps."""
    is_plant = pl.col("kind").is_in(["wind", "solar"])
    if case["resources"].filter(is_plant).is_empty():
        raise InputError(f"renewables_scale: {case.settings.name} has no wind or solar to scale")
    sizes = pl.col(
        "eco_min_mw", "eco_max_mw", "emergency_max_mw", "ramp_mw_per_min", "ramp_down_mw_per_min"
    )
    grown = {
        "resources": case["resources"].with_columns(
            sizes * pl.when(is_plant).then(scale).otherwise(1.0)
        ),
        "renewables": case["renewables"].with_columns(pl.col("forecast_mw", "actual_mw") * scale),
    }
    return replace(case, tables={**case.tables, **grown})


def _on_cost_offers(case: Case) -> Case:
    withdrawn = dict.fromkeys(_PRICE_OFFER, pl.lit(None, pl.Float64))
    names = "regulation_offers", "regulation_updates"
    return case.with_tables(**{name: case[name].with_columns(**withdrawn) for name in names})


_SCALED: dict[str, Callable[[Case, float], Case]] = {
    "load_scale": _scaled_load,
    "renewables_scale": _scaled_renewables,
}
INPUTS = ("gas_price", "price_offers", *_SCALED, *_SETTINGS)


def with_inputs(case: Case, inputs: Mapping[str, Any]) -> Case:
    for name, value in inputs.items():
        if name not in INPUTS:
            near = difflib.get_close_matches(name, INPUTS, n=1)
            cure = f"did you mean {near[0]}?" if near else f"they are {', '.join(INPUTS)}"
            raise InputError(f"no input '{name}'; {cure}")
        if name in _SETTINGS:
            case = replace(case, settings=_with_setting(case.settings, name, value))
            continue
        if name == "price_offers":
            check_type(name, value, bool)
            case = case if value else _on_cost_offers(case)
            continue
        check_type(name, value, float)
        if name == "gas_price":
            case = with_gas_price(case, float(value))
        elif math.isfinite(value) and 0 < value <= _LARGEST_SCALE:
            case = _SCALED[name](case, float(value))
        else:
            raise InputError(f"{name} is {value}; give a multiple above 0, up to {_LARGEST_SCALE}")
    return case


def own_value(case: Case, name: str) -> str:
    """An input as the case has it."""
    if name in _SETTINGS:
        return as_text(getattr(case.settings, name))
    if name in _SCALED:
        return "1"
    if name == "price_offers":
        return as_text(case["regulation_offers"]["capability_price"].is_not_null().any())
    prices = case["resources"].filter(fuel="gas")["fuel_price"].drop_nulls().unique().sort()
    return " to ".join(map(as_text, dict.fromkeys([*prices.head(1), *prices.tail(1)])))


def as_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _with_setting(settings: Settings, name: str, value: object) -> Settings:
    try:
        return Settings.model_validate(settings.model_dump() | {name: value})
    except ValidationError as error:
        raise InputError(f"{name} is {value!r}: {error.errors()[0]['msg']}") from None
