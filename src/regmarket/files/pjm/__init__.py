"""Files that PJM publishes, as Data Miner, gridstatus or Excel left them."""

from regmarket.files.pjm.reading import pjm_layout, read_pjm
from regmarket.files.pjm.views import (
    billing_totals,
    hourly_mileage,
    lmps,
    lmps_by_node,
    regulation_prices,
    reserve_events,
    reserve_prices,
    signal,
)

__all__ = [
    "billing_totals",
    "hourly_mileage",
    "lmps",
    "lmps_by_node",
    "pjm_layout",
    "read_pjm",
    "regulation_prices",
    "reserve_events",
    "reserve_prices",
    "signal",
]
