"""An hour of reserve to settle, with the event of the `verify` sample in it."""

from pathlib import Path

import polars as pl

from regmarket.core.clock import DISPATCH_INTERVAL, HOUR, interval_starts
from regmarket.core.seeds import draws
from regmarket.files.stored.writing import write_table
from regmarket.samples.verify import END, RESOURCES, START

TRY = ("settle DIR/settle_reserves --out reserve_bill",)

HOUR_START = START.replace(minute=0)
SUPPLIERS = {"STEAM_1": "Ridge Power", "CT_1": "Ridge Power", "BESS_1": "Cove Storage"}
RESPONSES_MW = {"STEAM_1": 40.0, "CT_1": 14.0, "BESS_1": 10.0}
LOADS_MWH = {"City Light": 600.0, "Valley Electric": 400.0}


def write(folder: Path) -> None:
    """Write the folder settle_reserves."""
    starts = interval_starts(HOUR_START, HOUR_START + HOUR, DISPATCH_INTERVAL).to_frame()
    held = pl.DataFrame(
        {
            "resource": list(RESOURCES),
            "participant": [SUPPLIERS[name] for name in RESOURCES],
            "assigned_mw": [assigned_mw for _, assigned_mw, _ in RESOURCES.values()],
            "lost_opportunity": [300.0, 0.0, 0.0],
        }
    )
    prices = draws(0, "reserve prices").uniform(2.0, 12.0, starts.height).round(2)
    tables = {
        "reserve_assignments": starts.join(held, how="cross", maintain_order="left_right"),
        "reserve_prices": starts.with_columns(product=pl.lit("synchronized"), price=prices),
        "reserve_responses": pl.DataFrame(
            {
                "event_start": START,
                "event_end": END,
                "resource": list(RESPONSES_MW),
                "response_mw": list(RESPONSES_MW.values()),
            }
        ),
        "loads": pl.DataFrame(
            {
                "interval_start": HOUR_START,
                "participant": list(LOADS_MWH),
                "load_mwh": list(LOADS_MWH.values()),
            }
        ),
    }
    (folder / "settle_reserves").mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        write_table(table, folder / "settle_reserves" / f"{name}.csv")
