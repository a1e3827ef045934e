"""Small settlements to vary. The defaults are 10 MW at score 0.9, with prices of 24 and 2."""

from datetime import datetime, timedelta
from decimal import Decimal

import polars as pl

from regmarket.core.clock import EASTERN

NOON = datetime(2026, 1, 15, 12, tzinfo=EASTERN)
NOON_2012 = datetime(2012, 11, 15, 12, tzinfo=EASTERN)
MINUTE, HOUR = timedelta(minutes=1), timedelta(hours=1)


def times(start=NOON, count=1, minutes=5):
    return [start + n * minutes * MINUTE for n in range(count)]


def assignments(start=NOON, count=1, minutes=5, **columns):
    usual = {"resource": "A", "participant": "Owner", "assigned_mw": 10.0, "score": 0.9}
    starts = {"interval_start": times(start, count, minutes)}
    return pl.DataFrame(starts | usual | {"mileage_ratio": 1.2} | columns)


def prices(start=NOON, count=1, minutes=5, **columns):
    usual = {"capability_price": 24.0, "mileage_price": 2.0}
    return pl.DataFrame({"interval_start": times(start, count, minutes)} | usual | columns)


def loads(start=NOON, **mwh):
    figures = [float(load) for load in mwh.values()]
    return pl.DataFrame({"interval_start": start, "participant": list(mwh), "load_mwh": figures})


def stack(*frames):
    return pl.concat(frames, how="diagonal_relaxed")


def sums(table, by="line_item", **only):
    """Amounts as text by line item or another column, with `regulation_` left off."""
    rows = table.filter(**only) if only else table
    totals = rows.group_by(by).agg(pl.sum("amount"))
    return {str(name).removeprefix("regulation_"): str(amount) for name, amount in totals.rows()}


def three(capability, mileage, lost_opportunity):
    amounts = {"capability": capability, "mileage": mileage, "lost_opportunity": lost_opportunity}
    return {name: f"{Decimal(str(amount)):.2f}" for name, amount in amounts.items()}


def write(folder, **tables):
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        table.write_csv(folder / f"{name}.csv", datetime_format="%Y-%m-%dT%H:%M:%S%:z")
    return folder
