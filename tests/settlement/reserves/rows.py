"""Rows of the reserve tables, for an hour from noon."""

from datetime import UTC, datetime, timedelta

import polars as pl

NOON = datetime(2021, 10, 20, 16, tzinfo=UTC)
MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)


def table(*rows):
    return pl.DataFrame(rows, infer_schema_length=None)


def held(mw, resource="G", start=NOON, length=HOUR, **more):
    row = {"interval_start": start, "interval_end": start + length, "resource": resource}
    return row | {"participant": "Gen", "assigned_mw": float(mw)} | more


def price(value, product="synchronized", zone="RTO", start=NOON, length=HOUR):
    row = {"interval_start": start, "interval_end": start + length}
    return row | {"zone": zone, "product": product, "price": float(value)}


def load(participant, mwh, start=NOON, **more):
    return {"interval_start": start, "participant": participant, "load_mwh": float(mwh)} | more


def response(mw, resource="G", start=NOON + 10 * MINUTE, minutes=15, **more):
    times = {"event_start": start, "event_end": start + minutes * MINUTE}
    return times | {"resource": resource, "response_mw": mw} | more


def contract(buyer, seller, **terms):
    return {"start": NOON, "end": NOON + HOUR, "buyer": buyer, "seller": seller} | terms


def sums(result, name="credits", by="line_item", **only):
    rows = result[name].filter(**only) if only else result[name]
    return {key: float(amount) for key, amount in rows.group_by(by).agg(pl.sum("amount")).rows()}
