"""One hour of a combined cycle that regulates while the LMP is far above its offer."""

from datetime import date, time
from pathlib import Path
from typing import Any

import polars as pl

from regmarket.core.clock import DISPATCH_INTERVAL, HOUR, eastern_time, interval_starts
from regmarket.files.stored.writing import write_table

TRY = ("loc DIR/loc",)

_START = eastern_time(date(2026, 1, 15), time(14))


def write(folder: Path) -> None:
    """Write a folder for `loc` and `settle`, in which LOC is $1,200 an hour."""
    unit = {"resource": "CC_1"}
    held = {"participant": "RiverCo", "assigned_mw": 30, "score": 0.8, "mileage_ratio": 1}
    limits = {"eco_min_mw": 300, "eco_max_mw": 600, "ramp_mw_per_min": 10}
    starts = interval_starts(_START - HOUR, _START + 2 * HOUR, DISPATCH_INTERVAL)
    tables: dict[str, dict[str, Any]] = {
        "assignments": {"interval_start": _START, "interval_end": _START + HOUR}
        | unit
        | held
        | {"offer_price": 8},
        "prices": {"interval_start": starts, "capability_price": 20, "mileage_price": 1},
        "resources": unit | {"kind": "combined_cycle"} | limits,
        "energy_offers": unit | {"mw": [300, 500, 580, 600], "price": [22, 26, 30, 45]},
        "lmps": {"interval_start": starts, "lmp": 80, "dispatch_lmp": 80},
    }
    (folder / "loc").mkdir(parents=True, exist_ok=True)
    for name, columns in tables.items():
        write_table(pl.DataFrame(columns), folder / "loc" / f"{name}.csv")
