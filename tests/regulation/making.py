"""Small inputs for the tests of regulation rules."""

import numpy as np
import polars as pl

from regmarket.core.rulebook import load_rules
from regmarket.energy.offers.curves import OfferCurves
from regmarket.regulation.clearing.auction import clear_auction


def array(*values):
    return np.array(values, dtype=float)


def mask(*values):
    return np.array(values, dtype=bool)


def curves(*points, sloped=False, count=1):
    """`count` resources with the same (MW, price) points."""
    mw, price = np.array(points * count, dtype=float).reshape(-1, 2).T
    owner = np.repeat(np.arange(count), len(points))
    return OfferCurves.from_points(count, owner, mw, price, np.full(len(mw), sloped))


def offer(resource, mw, cost, score=1.0, **more):
    basics = {"resource": resource, "supplier": resource, "product": "reg", "offer_mw": float(mw)}
    return basics | {"historic_score": score, "capability_cost": cost, "mileage_cost": 0.0} | more


def table(offers):
    return pl.from_dicts(offers, infer_schema_length=None, strict=False)


def auction(offers, requirement, rules="2025", mileage=10.0):
    book = load_rules(rules)
    if not isinstance(requirement, dict):
        requirement = dict.fromkeys(book.clearing.markets, requirement)
    if not isinstance(mileage, dict):
        mileage = dict.fromkeys(book.clearing.products, mileage)
    return clear_auction(table(offers), requirement, mileage, book)


def column(frame, name="assigned_mw"):
    return frame[name].to_list()
