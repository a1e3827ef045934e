"""Energy offers: a curve for each schedule, replaced whole from a day on."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import polars as pl

from regmarket.cases import tables as case
from regmarket.cases.checks import energy_offer_faults
from regmarket.core.checks import ORIGIN_ROW, conform, shown
from regmarket.core.errors import refuse
from regmarket.gateway.record.book import MarketBook
from regmarket.gateway.record.entries import Row, frame_of
from regmarket.gateway.submissions import deadlines
from regmarket.gateway.submissions.checking import CheckContext, each, invalid
from regmarket.gateway.submissions.offers import days_in_words, enforce
from regmarket.regulation.loc.schedules import EnergySchedules


def check_curves(context: CheckContext, rows: list[Row]) -> list[Row]:
    market, offering = context.market, set(context.market.case["energy_offers"]["resource"])

    def check(row: Row) -> Iterator[Row]:
        context.resource(row["resource"])
        market.check_day(day := row["day"])
        rules = market.rules(day)
        enforce(context, day, deadlines.daily_energy_offers(day, rules))
        if row["resource"] not in offering:
            raise invalid("resource", f"{row['resource']} is not dispatched on an energy offer")
        if row["price"] > (cap := rules.energy.offer_cap):
            row = row | {"note": f"its MW above ${cap:,g}/MWh are priced as if offered at that cap"}
        yield row

    accepted = each(rows, check)
    for day in {row["day"] for row in accepted}:
        points = [row for row in accepted if row["day"] == day]
        numbers = pl.Series(ORIGIN_ROW, [row[ORIGIN_ROW] or 1 for row in points])
        frame = frame_of(points, case.ENERGY_OFFERS).with_columns(numbers)
        refuse(energy_offer_faults(conform(frame, case.ENERGY_OFFERS)))
    return accepted


def describe_curves(context: CheckContext, rows: list[Row]) -> Iterator[str]:
    book, schedules = context.book, defaultdict(list)
    for resource, schedule, day in {(r["resource"], r["schedule"], r["day"]): 0 for r in rows}:
        schedules[resource, day].append(schedule)
    for (resource, day), changed in schedules.items():
        for schedule in changed:
            key = resource, schedule
            curve = "; ".join(map(_point_in_words, book.energy.on(key, day) or ()))
            days = days_in_words(day, book.energy.replaced_on(key, day))
            yield f"The energy offer of {resource} on its schedule '{schedule}' {days} is: {curve}."
        running = running_schedule(book, resource, day)
        yield f"On {day}, {resource} runs on its schedule '{running}'."


def curves(book: MarketBook, day: date, resources: list[str] | None = None) -> pl.DataFrame:
    """The day's `energy_offers`, of some resources or of all."""
    keys = [key for key in book.energy.keys(day) if resources is None or key[0] in resources]
    points = [point for key in keys for point in book.energy.on(key, day) or ()]
    return frame_of(points, case.ENERGY_OFFERS)


def running_schedule(book: MarketBook, resource: str, day: date) -> str:
    offers, unit = curves(book, day, [resource]), book.market.case["resources"]
    committed = EnergySchedules.of(unit.filter(resource=resource), offers).committed
    return str(offers["schedule"].unique().sort().filter(committed).item())


def _point_in_words(point: Row) -> str:
    mw, price = shown(point["mw"]), f"${shown(point['price'])}/MWh"
    return f"rising to {price} at {mw} MW" if point["sloped"] else f"{price} up to {mw} MW"
