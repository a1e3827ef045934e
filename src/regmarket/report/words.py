"""Numbers, times and names as a reader would write them. What is missing shows as a dash."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import TypeAlias

from regmarket.core.clock import EASTERN, operating_day
from regmarket.core.products import PRODUCTS
from regmarket.report.flags import with_flags
from regmarket.settlement.line_items import LINE_ITEMS

Number: TypeAlias = float | Decimal | None

MISSING = "–"
PER_MW = "$/MW per hour"
PER_MWH = "$/MWh"

_WHOLE_DOLLARS_FROM = 100
_ISO_TIME = re.compile(r"\b20\d\d-[01]\d-[0-3]\dT[0-2]\d:[0-5]\d:[0-5]\d(\.\d+)?-0[45]:00")
_SPELLINGS = {
    "non synchronized": "non-synchronized",
    "tier1": "Tier 1",
    "thirty minute": "30-minute",
}


def number(value: Number, digits: int = 0) -> str:
    if value is None or value != value:
        return MISSING
    return f"{value:z,.{digits}f}".replace("-", "−")


def dollars(value: Number, digits: int = 2) -> str:
    text = number(value, digits)
    return text if text == MISSING else f"−${text[1:]}" if text[0] == "−" else f"${text}"


def round_dollars(value: Number) -> str:
    """For a sentence, where the cents of a large sum are only in the way."""
    return dollars(value, 0 if abs(float(value or 0)) >= _WHOLE_DOLLARS_FROM else 2)


def percent(share: Number, digits: int = 0) -> str:
    """A share that is neither nothing nor everything is never rounded to either."""
    if share is None or share != share:
        return MISSING
    text, least = number(100 * share, digits), 10**-digits
    if 0 < share < 1 and float(text) in (0, 100):
        return f"under {least:g}%" if share < 0.5 else f"over {100 - least:g}%"
    return f"{text}%"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Iterable[str], most: int = 4) -> str:
    every = list(names)
    if len(every) > most:
        every[most - 1 :] = [f"{len(every) - most + 1:,} others"]
    return " and ".join(filter(None, [", ".join(every[:-1]), *every[-1:]]))


def sentences(*parts: str | None) -> str:
    return " ".join(filter(None, parts))


def title(name: str) -> str:
    """One of our own names, such as a line item or a product. Never a user's."""
    if name in PRODUCTS:
        return PRODUCTS[name].title
    if name in LINE_ITEMS:
        return LINE_ITEMS[name].title
    text = name.replace("_", " ")
    for ours, proper in _SPELLINGS.items():
        text = text.replace(ours, proper)
    return text[:1].upper() + text[1:]


def month(day: date) -> str:
    return f"{day:%B} {day.year}"


def long_date(day: date) -> str:
    return f"{day.day} {month(day)}"


def short_date(day: date) -> str:
    return f"{day.day} {day:%b} {day.year}"


def clock(instant: datetime) -> str:
    """Eastern time of day, with its zone in the hour that comes twice."""
    local = instant.astimezone(EASTERN)
    repeats = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    return f"{local:%H:%M}" + (f" {local.tzname()}" if repeats else "")


def moment(instant: datetime) -> str:
    return f"{short_date(operating_day(instant))}, {clock(instant)}"


def with_plain_times(text: str) -> str:
    return _ISO_TIME.sub(lambda found: moment(datetime.fromisoformat(found[0])), text)


def for_readers(message: str) -> str:
    """A warning or note with plain times, and options as the command line has them."""
    return with_flags(with_plain_times(message))


def interval(start: datetime, end: datetime) -> str:
    return f"{moment(start)} to {clock(end)}"


def period(start: datetime, end: datetime) -> str:
    """Whole days by their dates, and anything else with its times."""
    first, last = operating_day(start), operating_day(end - timedelta.resolution)
    whole = all(edge.astimezone(EASTERN).time() == time() for edge in (start, end))
    if first == last:
        return long_date(first) + ("" if whole else f", {clock(start)} to {clock(end)}")
    return days(first, last) if whole else f"{moment(start)} to {moment(end)}"


def days(first: date, last: date) -> str:
    if first == last:
        return long_date(first)
    opening = long_date(first).split(" ")
    shared = 0 if first.year != last.year else 1 if first.month != last.month else 2
    return f"{' '.join(opening[: 3 - shared])} to {long_date(last)}"


def rulebooks(names: Iterable[str]) -> str:
    every = list(dict.fromkeys(names))
    return f"Rules: {listed(every)}" if every else ""
