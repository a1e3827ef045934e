"""Putting offers to the library's own validation."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from regmarket.core.checks import shown
from regmarket.core.clock import day_bounds
from regmarket.core.rulebook import Rulebook
from regmarket.gateway.record.entries import Row
from regmarket.gateway.record.offer_book import key_of
from regmarket.gateway.submissions.checking import CheckContext, invalid
from regmarket.regulation.offers import validation as regulation
from regmarket.regulation.offers.capability import capability_mw, regulation_range
from regmarket.reserves import offers as reserves

_REGULATING_UNIT = ("kind", "eco_max_mw", "regulation_only", "storage_model", "fixed_gen")
_COSTS = ("capability_cost", "mileage_cost")


@dataclass(frozen=True)
class Verdict:
    """Why an offer is rejected, or what to note of it, and each price that a cap has lowered."""

    rejection: str | None
    note: str | None
    capped: Row


def validate_regulation(context: CheckContext, day: date, offers: list[Row]) -> list[Verdict]:
    """Whether the unit is online is for the ASO to find."""
    book, as_of = context.book, max(context.now, day_bounds(day)[1])

    def verdicts(unknown: list[Row]) -> list[Verdict]:
        certified = {k: book.standing(k, as_of).certified_mw for k in set(map(key_of, unknown))}
        rows = [
            _with_unit(context, offer) | {"certified_mw": certified[key_of(offer)]}
            for offer in unknown
        ]
        mileage, rules = context.posted.historic_mileage(day), context.market.rules(day)
        found = regulation.validate_offers(_frame(rows, *_COSTS), mileage, rules)
        return [
            Verdict(row["rejection"], row.get("cap_note"), _lowered(offer, row, *_COSTS))
            for offer, row in zip(unknown, found.to_dicts(), strict=True)
        ]

    return _remembered(context, (day, as_of, len(book.tests)), offers, verdicts)


def validate_reserves(context: CheckContext, day: date, offers: list[Row]) -> list[Verdict]:
    """An offer has a note if it is capped, or short of what the resource must offer."""
    rules = context.market.rules(day)

    def verdicts(unknown: list[Row]) -> list[Verdict]:
        rows = [offer | context.market.reserve_limits[offer["resource"]] for offer in unknown]
        found = reserves.validate_offers(_frame(rows, "price", "om_cost"), rules)
        note = pl.concat_str("cap_note", "must_offer_note", separator="; ", ignore_nulls=True)
        found = reserves.check_must_offer(found, rules).select(
            "rejection", note=note, price="price_used"
        )
        return [
            Verdict(row["rejection"], row["note"] or None, _lowered(offer, row, "price"))
            for offer, row in zip(unknown, found.to_dicts(), strict=True)
        ]

    return _remembered(context, (day,), offers, verdicts)


def check_limits(offer: Row) -> None:
    low, high = offer.get("reg_min_mw"), offer.get("reg_max_mw")
    if low is not None and high is not None and low > high:
        raise invalid("reg_min_mw", f"{shown(low)} is above reg_max_mw, {shown(high)}")


def capability_of(offer: Row, unit: Row, product: str, rules: Rulebook) -> float:
    """The MW of regulation that an offer in force can hold while its unit is online."""
    if offer["status"] == "unavailable":
        return 0.0
    names = ("eco_min_mw", "eco_max_mw", "reg_min_mw", "reg_max_mw", "offer_mw")
    eco_min, eco_max, reg_min, reg_max, offered_mw = (
        np.array([(unit | offer).get(name, np.nan)]) for name in names
    )
    hydro = np.array([unit["kind"] == "hydro"])
    low, high = regulation_range(eco_min, eco_max, reg_min, reg_max, hydro, rules.clearing)
    two_way = rules.product(product).raises and rules.product(product).lowers
    return float(capability_mw(offered_mw, low, high, two_way)[0])


def _remembered(
    context: CheckContext,
    scope: tuple[object, ...],
    offers: list[Row],
    verdicts: Callable[[list[Row]], list[Verdict]],
) -> list[Verdict]:
    """Each distinct offer is validated once, for as long as the context lasts."""
    known = context.verdicts.setdefault(scope, {})
    contents = [frozenset(offer.items()) for offer in offers]
    if unknown := {c: offer for c, offer in zip(contents, offers, strict=True) if c not in known}:
        known.update(zip(unknown, verdicts(list(unknown.values())), strict=True))
    return [known[content] for content in contents]


def _with_unit(context: CheckContext, offer: Row) -> Row:
    unit = context.market.resources[offer["resource"]]
    return offer | {name: unit[name] for name in _REGULATING_UNIT}


def _lowered(offer: Row, validated: Row, *prices: str) -> Row:
    return {
        name: validated[name]
        for name in prices
        if offer.get(name) and validated[name] < offer[name]
    }


def _frame(rows: list[Row], *needed: str) -> pl.DataFrame:
    """With only the columns that hold something, as each one costs time in validation."""
    names = {name for row in rows for name, value in row.items() if value is not None}
    columns = [pl.Series(name, [row.get(name) for row in rows]) for name in names]
    blank = [pl.Series(name, [None] * len(rows), pl.Float64) for name in set(needed) - names]
    return pl.DataFrame([*columns, *blank])
