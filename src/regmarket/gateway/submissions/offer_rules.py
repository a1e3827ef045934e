"""Putting offers to the library's own validation."""

from datetime import date

import polars as pl

from regmarket.core.checks import shown
from regmarket.core.clock import day_bounds
from regmarket.gateway.record.entries import Row
from regmarket.gateway.record.offer_book import key_of
from regmarket.gateway.submissions.checking import CheckContext, invalid
from regmarket.regulation.offers import validation as regulation
from regmarket.reserves import offers as reserves


def validate_regulation(context: CheckContext, day: date, offers: list[Row]) -> list[Row]:
    """A `rejection` for each offer, or a `note` if it is capped. The ASO finds who is online."""
    market, judged = context.market, []
    as_of = max(context.now, day_bounds(day)[1])
    standings = {key: context.book.standing(key, as_of) for key in set(map(key_of, offers))}
    for offer in offers:
        unit, standing = market.resources[offer["resource"]], standings[key_of(offer)]
        facts = {name: unit[name] for name in _REGULATING_UNIT}
        judged.append(offer | facts | {"certified_mw": standing.certified_mw})
    verdicts = regulation.validate_offers(
        _frame(judged, "capability_cost"), context.historic_mileage(day), market.rules(day)
    )
    return verdicts.select("rejection", note="cap_note").to_dicts()


def validate_reserves(context: CheckContext, day: date, offers: list[Row]) -> list[Row]:
    """A `rejection` for each offer, or a `note` if it is capped or short of the must-offer."""
    market, rules = context.market, context.market.rules(day)
    units = (market.resources[offer["resource"]] for offer in offers)
    judged = [o | {n: u[n] for n in _RESERVE_UNIT} for o, u in zip(offers, units, strict=True)]
    verdicts = reserves.check_must_offer(reserves.validate_offers(_frame(judged), rules), rules)
    note = pl.concat_str("cap_note", "must_offer_note", separator="; ", ignore_nulls=True)
    return verdicts.select("rejection", note=note).to_dicts()


def check_limits(offer: Row) -> None:
    low, high = offer.get("reg_min_mw"), offer.get("reg_max_mw")
    if low is not None and high is not None and low > high:
        raise invalid("reg_min_mw", f"{shown(low)} is above reg_max_mw, {shown(high)}")


_REGULATING_UNIT = ("kind", "eco_max_mw", "regulation_only", "storage_model")
_RESERVE_UNIT = ("kind", "eco_min_mw", "eco_max_mw", "ramp_mw_per_min")


def _frame(rows: list[Row], *needed: str) -> pl.DataFrame:
    """With only the columns that hold something, as each one costs time in validation."""
    names = {name for row in rows for name, value in row.items() if value is not None}
    columns = [pl.Series(name, [row.get(name) for row in rows]) for name in names]
    blank = [pl.Series(name, [None] * len(rows), pl.Float64) for name in set(needed) - names]
    return pl.DataFrame([*columns, *blank])
