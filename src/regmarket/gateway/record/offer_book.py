"""The offers in force: daily ones that carry over, and updates that supersede them."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime
from typing import TypeAlias

from regmarket.core.clock import MINUTE, day_bounds, operating_day
from regmarket.gateway.clock import ceil_to, steps
from regmarket.gateway.record.entries import Row

# No rulebook locks or clears anything finer.
SLOT = 30 * MINUTE

# A resource and its regulation product. Reserve offers have no product.
Key: TypeAlias = tuple[str, str | None]

_PLACE = ("interval_start", "interval_end", "resource", "product", "day", "note")


class StandingOffers:
    """The offers of one market, regulation or reserve (Manual 11, 2025, 3.2.3)."""

    def __init__(self) -> None:
        self._daily: dict[Key, dict[date, Row]] = defaultdict(dict)
        self._updates: dict[Key, dict[datetime, Row]] = defaultdict(dict)

    def offer(self, key: Key, day: date, row: Row) -> None:
        self._daily[key][day] = values_of(row)

    def update(self, key: Key, row: Row, replaces: Iterable[str] = ()) -> None:
        """Lay a row over its span, after clearing the values that it `replaces`."""
        for slot in slots_of(row):
            if values := overlaid(self.changes(key, slot), row, replaces):
                self._updates[key][slot] = values
            else:
                self._updates[key].pop(slot, None)

    def keys(self, day: date) -> list[Key]:
        """Those with a daily offer in force."""
        return sorted((key for key in self._daily if self.daily(key, day)), key=str)

    def daily(self, key: Key, day: date) -> Row | None:
        offers = self._daily.get(key, {})
        latest = max((first for first in offers if first <= day), default=None)
        return offers[latest] if latest else None

    def replaced_on(self, key: Key, day: date) -> date:
        """The first later day that has a daily offer of its own."""
        return min((first for first in self._daily.get(key, ()) if first > day), default=date.max)

    def changes(self, key: Key, slot: datetime) -> Row:
        return self._updates.get(key, {}).get(slot, {})

    def in_force(self, key: Key, slot: datetime) -> Row | None:
        daily = self.daily(key, operating_day(slot))
        return daily and daily | self.changes(key, slot)

    def updated_slots(self, key: Key, since: date) -> list[datetime]:
        start = day_bounds(since)[0]
        return sorted(slot for slot in self._updates.get(key, ()) if slot >= start)

    def updates(self, key: Key, day: date) -> list[Row]:
        """The day's updates as rows of a case, like neighbours joined into one."""
        rows: list[Row] = []
        for slot in steps(*day_bounds(day), SLOT):
            if not (changes := self.changes(key, slot)):
                continue
            if rows and rows[-1]["interval_end"] == slot and values_of(rows[-1]) == changes:
                rows[-1]["interval_end"] += SLOT
            else:
                span = {"interval_start": slot, "interval_end": slot + SLOT}
                rows.append(span | names_of(key) | changes)
        return rows


def overlaid(changes: Row, row: Row, replaces: Iterable[str]) -> Row:
    cleared = set(replaces)
    return {name: value for name, value in changes.items() if name not in cleared} | values_of(row)


def slots_of(row: Row) -> list[datetime]:
    return steps(ceil_to(row["interval_start"], SLOT), row["interval_end"], SLOT)


def key_of(row: Row) -> Key:
    return row["resource"], row.get("product")


def names_of(key: Key) -> Row:
    resource, product = key
    return {"resource": resource} | ({"product": product} if product else {})


def values_of(row: Row) -> Row:
    """What a row sets, apart from where and when."""
    return {
        name: value
        for name, value in row.items()
        if value is not None and name not in _PLACE and not name.startswith("_")
    }
