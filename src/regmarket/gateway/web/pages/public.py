"""The pages that anyone may see: prices, requirements and deadlines."""

import math
from collections import defaultdict
from datetime import datetime

import polars as pl

from regmarket.core.clock import DISPATCH_INTERVAL, HOUR, day_bounds
from regmarket.gateway.clock import steps
from regmarket.gateway.submissions.schedule import next_deadlines
from regmarket.gateway.web.pages.blocks import (
    Block,
    Link,
    Panel,
    PriceChart,
    Visit,
    grid,
    newest_first,
    written,
)
from regmarket.gateway.wording import label, words

_PROVISIONAL = "A suspension's prices are provisional until the hour after it has ended."


def market(visit: Visit) -> list[Block]:
    view = visit.view
    prices, requirements = view.posted("regulation/prices"), view.posted("requirements")
    if prices.is_empty():
        first = "Prices are posted as each five-minute interval ends"
        return [
            Panel("No prices yet", f"{first}, and none of {view.day} has ended."),
            _postings(visit),
        ]
    latest = prices.filter(pl.col("interval_start") == pl.col("interval_start").max())
    figures = {
        label(name) + f", {words(row['product'])}" * (latest.height > 1): f"${row[name]:,.2f}"
        for row in latest.to_dicts()
        for name in ("rmcp", "capability_price", "mileage_price")
    }
    downloads = [
        Link(f"{title} (CSV)", f"/api/{path}?day={view.day}&format=csv")
        for title, path in (
            ("Regulation prices", "regulation/prices"),
            ("Reserve prices", "reserve/prices"),
            ("Requirements", "requirements"),
            ("LMPs", "lmps"),
            ("Signal", "signal"),
        )
    ]
    since = written(latest["interval_start"][0], view.day)
    provisional = " (provisional)" * latest["provisional"].any()
    flags = [name for name in ("suspended", "provisional") if prices[name].any()]
    reserves = view.posted("reserve/prices")
    return [
        Panel(f"The interval from {since}{provisional}", "Per MW and hour.", figures, downloads),
        _chart(visit, prices),
        grid(
            "Regulation prices",
            prices.sort("interval_start", "product", descending=[True, False]),
            ("interval_start", "product", "rmcp", "capability_price", "mileage_price", *flags),
            day=view.day,
            note="$/MW per hour, newest first." + f" {_PROVISIONAL}" * ("provisional" in flags),
        ),
        grid("Reserve prices", _wide(reserves, "price"), day=view.day, note="$/MWh."),
        grid("Requirements", _wide(requirements, "requirement_mw"), day=view.day, note="MW."),
        _postings(visit),
    ]


def deadlines(visit: Visit) -> list[Block]:
    view = visit.view
    rows = [
        {"what": d.subject, "locks": d.locks, "reopens": d.reopens, "rule": d.source}
        for d in next_deadlines(view.market, view.now)
    ]
    note = "The next of each kind, in Eastern time. A submission at the very second is late."
    return [grid("Coming deadlines", rows, note=note, empty="The market's last day is over.")]


def _postings(visit: Visit) -> Block:
    return grid(
        "Reserve postings",
        newest_first(visit.view.posted("reserve/postings")),
        (
            *("interval_start", "zone", "product", "requirement_mw", "available_mw", "tier1_mw"),
            *("transferred_mw", "self_scheduled_mw", "inflexible_mw", "flexible_mw", "deficit_mw"),
        ),
        day=visit.view.day,
        note="What the ASO expects, posted before each hour.",
    )


def _wide(frame: pl.DataFrame, value: str) -> pl.DataFrame:
    """A column for each zone and product, newest first."""
    series = pl.concat_str("zone", "product", separator=" ", ignore_nulls=True)
    named = frame.with_columns(series=series).sort("zone", "product", descending=True)
    wide = named.pivot("series", index="interval_start", values=value)
    return wide.sort("interval_start", descending=True)


def _chart(visit: Visit, prices: pl.DataFrame) -> PriceChart:
    start, end = day_bounds(visit.view.day)
    highest = max([1.0, *prices["rmcp"].drop_nulls()])
    scale = 10 ** math.floor(math.log10(highest))
    top = math.ceil(highest / scale) * scale

    def across(time: datetime) -> float:
        return round(100 * ((time - start) / (end - start)), 2)

    lines: dict[str, str] = defaultdict(str)
    for row in prices.drop_nulls("rmcp").sort("interval_start").to_dicts():
        time, y = row["interval_start"], round(100 * (1 - row["rmcp"] / top), 2)
        lines[words(row["product"])] += (
            f"{across(time)},{y} {across(time + DISPATCH_INTERVAL)},{y} "
        )
    times = [(across(time), written(time, visit.view.day)) for time in steps(start, end, 6 * HOUR)]
    dollars = [(100 * (1 - share), f"${top * share:,g}") for share in (0, 0.5, 1)]
    return PriceChart("RMCP through the day", lines, times, dollars)
