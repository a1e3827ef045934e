"""Three units to make offers for, and a made-up forecast for the built-in case's day."""

from pathlib import Path

import numpy as np
import polars as pl

from regmarket.cases.built_in.case import DEFAULT_DAY
from regmarket.core.clock import HOUR, day_bounds, interval_starts
from regmarket.files.stored.writing import write_table

TRY = (
    "offer DIR/offer/units.csv --mileage 15",
    "offer DIR/offer/units.csv --mileage 15 --forecast DIR/offer/forecast.csv",
)

_UNITS = (
    {
        "resource": "CC_1",
        "supplier": "Birch Power",
        "kind": "combined_cycle",
        "offer_mw": 40,
        "historic_score": 0.85,
        "eco_max_mw": 500,
        "reg_min_mw": 300,
        "heat_rate_eco_max": 6_900,
        "heat_rate_reg_min": 7_500,
        "fuel_cost": 4.0,
    },
    {
        "resource": "HYDRO_1",
        "supplier": "Elm Hydro",
        "kind": "hydro",
        "offer_mw": 30,
        "historic_score": 0.9,
    },
    {
        "resource": "BESS_1",
        "supplier": "Alder Storage",
        "kind": "storage",
        "offer_mw": 10,
        "historic_score": 0.95,
        "eco_max_mw": 10,
        "storage_losses": 1.5,
        "regulation_only": False,
        "energy_mwh": 40,
        "efficiency": 0.85,
        "wear_cost": 10,
    },
)


def write(folder: Path) -> None:
    """Write the folder offer."""
    write_table(pl.DataFrame(_UNITS), folder / "offer" / "units.csv")
    hours = interval_starts(*day_bounds(DEFAULT_DAY), HOUR).to_frame()
    hour = np.arange(hours.height)
    evening, morning = (np.exp(-(((hour - peak) / 2) ** 2)) for peak in (18, 8))
    night = np.exp(-(((hour - 3) / 2.5) ** 2))
    forecast = hours.with_columns(
        lmp=(35 + 95 * evening + 10 * morning - 18 * night).round(2),
        capability_price=(18 + 14 * evening + 12 * morning - 14 * night).round(2),
        mileage_price=1.5,
        reserve_price=(2 + 12 * evening).round(2),
    )
    write_table(forecast, folder / "offer" / "forecast.csv")
