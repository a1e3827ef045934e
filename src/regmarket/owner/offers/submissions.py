"""A plan as the tables that `clear`, a case and the gateway take."""

import polars as pl

from regmarket.core.clock import HOUR
from regmarket.core.errors import warn
from regmarket.core.rulebook import Rulebook
from regmarket.owner.clear import some_names
from regmarket.settlement.intervals import START, on_grid

_KEY = ("resource", "product")
_MW, _PRICE = pl.col("regulation_mw"), pl.col("capability_price")


def submissions(
    plan: pl.DataFrame, offers: pl.DataFrame, rules: Rulebook, *, reserve: bool
) -> dict[str, pl.DataFrame]:
    """The daily offers, their hourly updates and the energy schedules, by a case's table names.

    `plan` has the rows of `DAY_PLAN`, and `offers` are every unit's cost offers, with the `day`.
    """
    hours = _priced(plan.filter(on_grid(START, HOUR)), offers, rules)
    prices = ("capability_price", "mileage_price") if rules.deadlines.intraday_prices else ()
    tables = {
        "regulation_offers": _daily_offers(offers, hours),
        "regulation_updates": hours.select(START, *_KEY, _MW.alias("offer_mw"), *prices),
        "schedules": _once(plan).select(START, "resource", mw="energy_mw"),
    }
    if reserve:
        updates = _once(hours).select(START, "resource", offer_mw="reserve_mw")
        daily = updates.group_by("resource", maintain_order=True).agg(pl.max("offer_mw"))
        daily = daily.with_columns(price=0.0, day=offers["day"][0])
        tables |= {"reserve_offers": daily, "reserve_updates": updates}
    return tables


def _priced(hours: pl.DataFrame, offers: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """The price offer that ranks at the break-even price, down to the cent and within the cap.

    A self-scheduled battery has none, and nor has an hour in which nothing is offered.
    """
    status = pl.col("status") if "status" in offers.columns else pl.lit(None, pl.String)
    facts = offers.select(*_KEY, "historic_score", status=status)
    break_even = pl.col("break_even_price") * pl.col("historic_score").fill_null(1)
    price = ((break_even.clip(0, rules.offers.price_cap) * 100).round(2).floor() / 100).round(2)
    is_priced = (_MW > 0) & pl.col("status").ne_missing("self_scheduled")
    return hours.join(facts, _KEY, maintain_order="left").with_columns(
        capability_price=pl.when(is_priced).then(price), mileage_price=pl.when(is_priced).then(0.0)
    )


def _daily_offers(offers: pl.DataFrame, hours: pl.DataFrame) -> pl.DataFrame:
    """A battery's daily price is its lowest, so that no planned hour is priced out."""
    lowest = hours.group_by(_KEY).agg(_PRICE.min(), pl.min("mileage_price")).drop_nulls()
    absent = [name for name in lowest.columns if name not in offers.columns]
    offers = offers.with_columns(pl.lit(None, pl.Float64).alias(name) for name in absent)
    has_price = _PRICE.is_not_null() | pl.col("mileage_price").is_not_null()
    if len(replaced := offers.join(lowest, _KEY, "semi").filter(has_price)["resource"]):
        warn(f"the break-even price replaces the price offer given: {some_names(replaced)}")
    return offers.update(lowest, on=_KEY)


def _once(rows: pl.DataFrame) -> pl.DataFrame:
    """RegUp and RegDn each have a row, with the same energy and reserve."""
    return rows.unique(["resource", "interval_start"], maintain_order=True)
