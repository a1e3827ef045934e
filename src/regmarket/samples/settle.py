"""Two hours of a small market to settle: three resources, three loads and a contract."""

from datetime import date, time
from pathlib import Path

import numpy as np
import polars as pl

from regmarket.core.clock import DISPATCH_INTERVAL, HOUR, eastern_time, interval_starts
from regmarket.core.seeds import draws
from regmarket.files.stored.writing import write_table

TRY = ("settle DIR/settle --out bill", "explain bill STEAM_1 14:25")

START = eastern_time(date(2026, 1, 15), time(14))
END = START + 2 * HOUR

_FLEET = pl.DataFrame(
    [
        ("BESS_1", "Cove Storage", 10.0, 0.95, False, 2.0, 0.0),
        ("HYDRO_1", "City Light", 15.0, 0.85, True, 0.0, 0.0),
        ("STEAM_1", "Ridge Power", 25.0, 0.70, False, 9.0, 620.0),
    ],
    [
        "resource",
        "participant",
        "assigned_mw",
        "score",
        "self_scheduled",
        "offer_price",
        "lost_opportunity",
    ],
    orient="row",
)
_LOADS_MWH = {"City Light": 1200.0, "Harbor Energy": 800.0, "Valley Electric": 2300.0}


def tables() -> dict[str, pl.DataFrame]:
    random = draws(0, "settle")
    intervals = interval_starts(START, END, DISPATCH_INTERVAL).to_frame()
    count = intervals.height
    assignments = intervals.with_columns(
        mileage_ratio=random.uniform(0.7, 1.4, count).round(3)
    ).join(_FLEET, how="cross", maintain_order="left_right")
    scores = assignments["score"].to_numpy() + random.normal(0, 0.03, assignments.height)
    scores[-1] = 0.2  # One interval is forfeited.
    loads = pl.DataFrame({"participant": list(_LOADS_MWH), "load_mwh": list(_LOADS_MWH.values())})
    return {
        "assignments": assignments.with_columns(score=np.clip(scores, 0, 1).round(3)).select(
            "interval_start", *_FLEET.columns[:4], "mileage_ratio", *_FLEET.columns[4:]
        ),
        "prices": intervals.with_columns(
            capability_price=random.uniform(18, 42, count).round(2),
            mileage_price=random.uniform(0.5, 3, count).round(2),
        ),
        "loads": interval_starts(START, END, HOUR)
        .to_frame()
        .join(loads, how="cross", maintain_order="left_right"),
        "owners": pl.DataFrame(
            {
                "resource": "STEAM_1",
                "participant": ["Ridge Power", "Valley Electric"],
                "share": [0.6, 0.4],
            }
        ),
        "bilaterals": pl.DataFrame(
            {
                "start": [START],
                "end": END,
                "buyer": "Harbor Energy",
                "seller": "Ridge Power",
                "mw": 5.0,
            }
        ),
    }


def write(folder: Path) -> None:
    """Write the folder settle."""
    for name, table in tables().items():
        write_table(table, folder / "settle" / f"{name}.csv")
