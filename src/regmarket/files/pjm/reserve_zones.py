"""One name for each reserve zone, which PJM spells differently from file to file."""

import polars as pl

from regmarket.core.checks import ORIGIN_FILE, ORIGIN_ROW
from regmarket.core.products import RTO
from regmarket.files.pjm.layouts import SUB_ZONES, Layout

MAD = "MAD"  # Mid-Atlantic Dominion.
OUTSIDE_MAD = "Non-MAD"

# The columns that place a row, the narrowest first.
_PLACES = {
    "reserve_events": (*SUB_ZONES, "sub_zone", "subzone", "synchronized_reserve_zone"),
    "reserve_market_results": ("locale",),
    "ancillary_services": ("ancillary_service",),
    "sync_reserve_summary": ("subzone",),
}
_MAD = r"(?:\bmad\b|mid\W?atlantic\W*dominion)"


def with_reserve_zone(rows: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """Add `reserve_zone` to a layout that names one. Zones of long ago stay as written."""
    names = [name for name in _PLACES.get(layout.name, ()) if name in rows.columns]
    if not names:
        return rows
    place = pl.coalesce(pl.col(names).cast(pl.String))
    words = place.str.to_lowercase().str.replace_all("_", " ")
    zone = (
        pl.when(words.str.contains(rf"\bnon\W*(?:pjm )?{_MAD}"))
        .then(pl.lit(OUTSIDE_MAD))
        .when(words.str.contains(_MAD))
        .then(pl.lit(MAD))
        .when(words.str.contains(r"\brto\b"))
        .then(pl.lit(RTO))
        .otherwise(place)
    )
    origin = (ORIGIN_FILE, ORIGIN_ROW)
    return rows.select(pl.exclude(*origin, "reserve_zone"), zone.alias("reserve_zone"), *origin)
