"""One hour of a combined cycle's regulation, as its owner's tables."""

from datetime import timedelta

import polars as pl

import regmarket
from tests.market.systems import at

CC = {"resource": "CC1"}
LIMITS = CC | {"kind": "combined_cycle", "eco_min_mw": 300, "eco_max_mw": 600}
LIMITS |= {"ramp_mw_per_min": 10}
CURVE = [CC | {"mw": mw, "price": p} for mw, p in ((300, 22), (500, 26), (580, 30), (600, 45))]
HOUR = {"interval_start": at(14), "interval_end": at(15)}
HELD = HOUR | CC | {"participant": "RiverCo", "assigned_mw": 30, "score": 0.8}
HELD |= {"mileage_ratio": 1.0, "offer_price": 8}
# At $80 it backs down from 600 to 570 MW: 10 MW × ($80 − $30) + 20 MW × ($80 − $45).
AREA = 1200


def five_minutes(first, last):
    return [at(first) + timedelta(minutes=5 * n) for n in range(12 * (last - first))]


def lmps(price=80, first=13, last=16, **more):
    return [
        {"interval_start": time, "lmp": price(time) if callable(price) else price} | more
        for time in five_minutes(first, last)
    ]


def folder(**tables):
    usual = {
        "assignments": [HELD],
        "prices": [HOUR | {"capability_price": 20, "mileage_price": 1}],
        "resources": [LIMITS],
        "energy_offers": CURVE,
        "lmps": lmps(),
    }
    return {
        name: pl.DataFrame(rows, strict=False, infer_schema_length=None)
        for name, rows in (usual | tables).items()
        if rows is not None
    }


def loc(column="lost_opportunity", rules=None, **tables):
    return regmarket.lost_opportunity(folder(**tables), rules=rules)[column].to_list()


def credit(line_item="regulation_lost_opportunity", rules=None, **tables):
    credits = regmarket.settle(folder(**tables), rules=rules)["credits"]
    return float(credits.filter(line_item=line_item)["amount"].sum())
