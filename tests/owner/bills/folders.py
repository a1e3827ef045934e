"""Small owners' folders to vary. The telemetry holds at 6 MW, and the capability price is $30."""

import polars as pl

import regmarket
from regmarket.core.errors import collected_warnings
from tests.settlement.bills import MINUTE, NOON, prices, sums


def at(minutes, start=NOON):
    return start + minutes * MINUTE


def steady(first=0, last=60, start=NOON, **columns):
    """A row a minute, from the `first` to the `last`, on which the response meets the signal."""
    times = [at(minute, start) for minute in range(first, last + 1)]
    usual = {"signal_mw": 6.0, "response_mw": 6.0, "assigned_mw": 10.0}
    return pl.DataFrame({"time": times} | usual | columns)


def awards(*spans, start=NOON, **columns):
    """A row for each (first minute, last minute, MW)."""
    rows = [(at(first, start), at(last, start), float(mw)) for first, last, mw in spans]
    table = pl.DataFrame(rows, ["interval_start", "interval_end", "assigned_mw"], orient="row")
    named = {"resource": "A", "participant": "Owner"} | columns
    return table.with_columns(pl.lit(value).alias(name) for name, value in named.items())


def events(kind, first, last, start=NOON, **columns):
    return pl.DataFrame(
        {"start": [at(first, start)], "end": at(last, start), "kind": kind} | columns
    )


def flat_prices(start=NOON, hours=4):
    return prices(start, 12 * hours, capability_price=30.0, mileage_price=0.0)


def settle(tables, start=NOON, **options):
    """The results, with the warnings only in them."""
    given = {"prices": flat_prices(start)} | tables if isinstance(tables, dict) else tables
    with collected_warnings(silent=True):
        return regmarket.settle(given, **options)


def capability(results):
    return float(sums(results["credits"]).get("capability", 0))


def warned(results, text):
    return [warning for warning in results.warnings if text in warning]
