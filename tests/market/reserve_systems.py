"""Pieces of small systems that hold reserve, and readers of their results.

The systems are a hundredth of PJM's size, so the demand curves' second step is 1.9 MW long.
"""

import polars as pl

from tests.market.systems import at, hourly, row, system, unit

NO_STARTS = {"energy.real_time_start_minutes": 0}
BLOCK = unit("Block", 10, 100, 100)
# It serves the load at $20, and holds no reserve.
NUCLEAR = unit("Nuclear", 20, 400, kind="nuclear")


def turbine(name, price=90, high=200, low=0, **more):
    quick = {"kind": "combustion_turbine", "must_run": False, "start_minutes": 5}
    return unit(name, price, high, low, 100, **quick | more)


def reserve(name, mw, price=0, **more):
    return {"resource": name, "offer_mw": mw, "price": price} | more


def price(results, time, product="synchronized", zone="RTO"):
    return row(results["reserve_prices"], time, product=product, zone=zone)["price"]


def lmp(results, time, bus="A"):
    return row(results["lmps"], time, bus=bus)["lmp"]


def paid(results, time, resource):
    credits = results["credits"].filter(
        pl.col("amount") != 0, interval_start=time, resource=resource
    )
    return {item: float(amount) for item, amount in credits["line_item", "amount"].rows()}


def offline(*names):
    return [each for name in names for each in hourly(resource=name, online=False)]


def reserve_system(units, load, synchronized_mw, offers=(), regulation_mw=0, needs=(), **tables):
    """`synchronized_mw` is both steps together. Other reserve is needed only if `needs` has it."""
    needs = {"reg": regulation_mw, "synchronized": synchronized_mw - 1.9} | dict(needs)
    day = {"interval_start": at(0), "interval_end": at(23, 55)}
    requirements = [
        day | {"product": name, "requirement_mw": needs.get(name, 0)}
        for name in ("reg", "synchronized", "primary", "thirty_minute")
    ]
    tables |= {"reserve_offers": list(offers), "requirements": requirements}
    return system(units, load, tables.pop("regulation_offers", ()), **tables)


def held(results, resource, column="synchronized_mw"):
    """A column of the dispatch, interval by interval."""
    return results["dispatch"].filter(resource=resource)[column].round(6).to_list()


def earned(results, resource):
    """Its credits in all, by line item."""
    credits = results["credits"].filter(pl.col("amount") != 0, resource=resource)
    sums = credits.group_by("line_item").agg(pl.sum("amount"))
    return {item: float(amount) for item, amount in sums.rows()}
