"""Telemetry of three resources around a 15-minute reserve event."""

from datetime import date, time, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from regmarket.core.clock import MINUTE, eastern_time, interval_starts
from regmarket.core.products import RTO
from regmarket.core.seeds import draws
from regmarket.files.stored.writing import write_table

TRY = (
    "verify DIR/verify.csv --start 2025-10-15T14:20 --end 2025-10-15T14:35",
    "verify DIR/verify.csv --events DIR/verify_events.csv --resource CT_1",
)

START = eastern_time(date(2025, 10, 15), time(14, 20))
END = START + 15 * MINUTE

# Output before the event, MW assigned, and the rise at each of `MINUTES`.
MINUTES = (0, 1, 9, 11, 15, 20)
RESOURCES = {
    "STEAM_1": (300.0, 40.0, (0, 0, 42, 43, 43, 20)),
    "CT_1": (50.0, 20.0, (0, 0, 21, 21, 14, 5)),
    "BESS_1": (0.0, 10.0, (0, 10.5, 10.5, 10.5, 10.5, 0)),
}


def write(folder: Path) -> None:
    """Write verify.csv and its event. CT_1 reaches its assignment but does not hold it."""
    times = interval_starts(START - 3 * MINUTE, END + 5 * MINUTE, timedelta(seconds=10))
    minutes = (times - START).dt.total_seconds().to_numpy() / 60
    frames = []
    for name, (before_mw, assigned_mw, rise_mw) in RESOURCES.items():
        noise = draws(0, "verify", name).normal(0.0, 0.05, len(times))
        output_mw = (before_mw + np.interp(minutes, MINUTES, rise_mw) + noise).round(2)
        columns = {"resource": name, "output_mw": output_mw, "assigned_mw": assigned_mw}
        frames.append(pl.DataFrame({"time": times, **columns}))
    write_table(pl.concat(frames), folder / "verify.csv")
    event = pl.DataFrame({"start": [START], "end": [END], "zone": [RTO]})
    write_table(event, folder / "verify_events.csv")
