"""The offers in force: daily ones that carry over, and updates that supersede them."""

from collections.abc import Callable
from datetime import date, datetime
from typing import Any, Generic, TypeAlias, TypeVar

from regmarket.core.clock import MINUTE, day_bounds, operating_day
from regmarket.gateway.clock import ceil_to, steps
from regmarket.gateway.record.entries import Row

# No rulebook locks or clears anything finer.
SLOT = 30 * MINUTE

# A resource and its regulation product, or its energy schedule. Reserve offers have neither.
Key: TypeAlias = tuple[str, str | None]

_PLACE = ("interval_start", "interval_end", "resource", "product", "day", "note")

K = TypeVar("K")
V = TypeVar("V")


class Daily(Generic[K, V]):
    """Values that hold from a day until a later day's replace them."""

    def __init__(self) -> None:
        self.entered: dict[K, dict[date, V]] = {}

    def set(self, key: K, day: date, value: V) -> None:
        self.entered.setdefault(key, {})[day] = value

    def on(self, key: K, day: date) -> V | None:
        first = self._first_day(key, day)
        return self.entered[key][first] if first else None

    def keys(self, day: date) -> list[K]:
        return sorted((key for key in self.entered if self._first_day(key, day)), key=str)

    def replaced_on(self, key: K, day: date) -> date:
        """The first later day that has a value of its own, or `date.max`."""
        return min((first for first in self.entered.get(key, ()) if first > day), default=date.max)

    def forget_before(self, day: date) -> None:
        for key, values in self.entered.items():
            since = self._first_day(key, day) or day
            self.entered[key] = {first: value for first, value in values.items() if first >= since}

    def _first_day(self, key: K, day: date) -> date | None:
        return max((first for first in self.entered.get(key, ()) if first <= day), default=None)


class Slots:
    """Values by half hour. Those `entered` hide the case's, which are `given` and never change."""

    def __init__(self, given: "Slots | None" = None) -> None:
        self._given: dict[Key, dict[datetime, Row]] = given.entered if given else {}
        self.entered: dict[Key, dict[datetime, Row]] = {}

    def set(self, key: Key, slot: datetime, values: Row) -> None:
        self.entered.setdefault(key, {})[slot] = values

    def at(self, key: Key, slot: datetime) -> Row:
        values = self.entered.get(key, {}).get(slot)
        return self._given.get(key, {}).get(slot, {}) if values is None else values

    def __contains__(self, key: Key) -> bool:
        return key in self.entered or key in self._given

    def since(self, key: Key, start: datetime) -> list[datetime]:
        slots = {*self.entered.get(key, ()), *self._given.get(key, ())}
        return [slot for slot in slots if slot >= start and self.at(key, slot)]

    def forget_before(self, day: date) -> None:
        start = day_bounds(day)[0]
        for key, slots in self.entered.items():
            self.entered[key] = {slot: values for slot, values in slots.items() if slot >= start}


class StandingOffers:
    """The offers of one market, regulation or reserve (Manual 11, 2025, 3.2.3).

    An hourly update lies over the daily offer, and a status given as availability over both.
    """

    def __init__(self, given: "StandingOffers | None" = None) -> None:
        self.daily = Daily[Key, Row]()
        self.hourly: Slots = Slots(given.hourly if given else None)
        self.availability: Slots = Slots(given.availability if given else None)
        for key, offers in given.daily.entered.items() if given else ():
            self.daily.entered[key] = dict(offers)

    @property
    def layers(self) -> tuple[Any, ...]:
        return self.daily, self.hourly, self.availability

    def replace_update(self, key: Key, row: Row) -> None:
        """The row takes the place of its hours' updates, so a blank row withdraws them."""
        for slot in slots_of(row):
            self.hourly.set(key, slot, values_of(row))
            if row.get("status"):
                self.availability.set(key, slot, {})

    def set_availability(self, key: Key, row: Row) -> None:
        for slot in slots_of(row):
            self.availability.set(key, slot, values_of({"status": row.get("status")}))

    def amend(self, key: Key, row: Row) -> None:
        """Lay a row over what stands in its span, which keeps whatever the row leaves blank."""
        for slot in slots_of(row):
            self.hourly.set(key, slot, self.hourly.at(key, slot) | values_of(without_status(row)))
        if row.get("status"):
            self.set_availability(key, row)

    def changes(self, key: Key, slot: datetime) -> Row:
        return self.hourly.at(key, slot) | self.availability.at(key, slot)

    def in_force(self, key: Key, slot: datetime) -> Row | None:
        daily = self.daily.on(key, operating_day(slot))
        return daily and daily | self.changes(key, slot)

    def updated_slots(self, key: Key, since: date) -> list[datetime]:
        start = day_bounds(since)[0]
        return sorted({*self.hourly.since(key, start), *self.availability.since(key, start)})


def joined(
    values_at: Callable[[Key, datetime], Row | None], key: Key, start: datetime, end: datetime
) -> list[Row]:
    """The values of each half hour in a span as rows of a case, like neighbours joined into one."""
    rows: list[Row] = []
    last: Row | None = None
    for slot in steps(start, end, SLOT):
        values = values_at(key, slot)
        if values and values == last:
            rows[-1]["interval_end"] += SLOT
        elif values:
            span = {"interval_start": slot, "interval_end": slot + SLOT}
            rows.append(span | names_of(key) | values)
        last = values
    return rows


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


def without_status(row: Row) -> Row:
    return row | {"status": None}
