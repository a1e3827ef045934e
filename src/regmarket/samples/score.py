"""Three hours of a 10 MW battery that has one of each common fault, and its events."""

from pathlib import Path

import numpy as np
import polars as pl

from regmarket.core.clock import MINUTE, TIME
from regmarket.core.seeds import draws
from regmarket.files.stored.writing import write_table
from regmarket.samples.signals import PER_MINUTE, SEED, START, late, stamped, wandering_signal

TRY = ("score DIR/telemetry.csv --events DIR/deassignments.csv",)

RESOURCE, ASSIGNED_MW, MINUTES = "BESS_1", 10.0, 180


def write(folder: Path) -> None:
    signal = ASSIGNED_MW * wandering_signal(MINUTES, "score")
    response = late(signal, 4)
    for first, faulty in (
        (40, late(signal, 90)),
        (70, 0.4 * response),
        (100, response + 3),
        (130, np.clip(response, -10, -2)),
        (160, np.zeros_like(response)),
    ):
        ten_minutes = slice(first * PER_MINUTE, (first + 10) * PER_MINUTE)
        response[ten_minutes] = faulty[ten_minutes]
    response += draws(SEED, "score", "noise").normal(0, 0.05, len(response))
    telemetry = stamped(signal_mw=signal, response_mw=response)
    telemetry = telemetry.with_columns(assigned_mw=ASSIGNED_MW, resource=pl.lit(RESOURCE))
    write_table(telemetry, folder / "telemetry.csv")

    events = {
        "start": pl.Series([START + 160 * MINUTE]).cast(TIME),
        "end": pl.Series([START + 170 * MINUTE]).cast(TIME),
        "kind": ["pjm_deassignment"],
        "resource": [RESOURCE],
    }
    write_table(pl.DataFrame(events), folder / "deassignments.csv")
