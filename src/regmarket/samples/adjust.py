"""Sample control data: `control.csv`, with two days of each season at five minutes."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from regmarket.core.clock import DAY, DISPATCH_INTERVAL, eastern_time, in_eastern, interval_starts
from regmarket.core.seeds import draws
from regmarket.files.stored.writing import write_table

TRY = ("adjust DIR/control.csv --l10 250",)

SEED = 2025
HELD_MW = 650.0
BAAL_MW = 700.0

_FIRST_DAYS = (date(2026, 1, 14), date(2026, 4, 14), date(2026, 7, 14), date(2026, 10, 14))


def write(folder: Path) -> None:
    times = pl.concat(
        interval_starts(eastern_time(day), eastern_time(day + 2 * DAY), DISPATCH_INTERVAL)
        for day in _FIRST_DAYS
    )
    hour = times.to_frame().select(in_eastern(pl.first()).dt.hour()).to_series().to_numpy()
    # Quiet nights, and large imbalances while load ramps in the morning and the evening.
    spread = np.interp(hour, [0, 3, 7, 11, 15, 18, 23], [260, 120, 750, 260, 260, 650, 300])
    imbalance = draws(SEED, "control").normal(0, spread)
    deployed = np.clip(-0.8 * imbalance, -HELD_MW, HELD_MW)
    ace = imbalance + deployed
    control = {
        "time": times,
        "ace_mw": ace.round(1),
        "deployed_mw": deployed.round(1),
        "held_mw": HELD_MW,
        "baal_minutes": np.where(np.abs(ace) > BAAL_MW, 5, 0),
    }
    write_table(pl.DataFrame(control), folder / "control.csv")
