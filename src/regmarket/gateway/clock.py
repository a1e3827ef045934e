"""The market's clock: real, accelerated or stepped."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from regmarket.core.errors import InputError

STEPPED = 0.0
REAL = 1.0
FASTEST = 3600.0

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class MarketClock:
    """It showed `time` when the machine's clock showed `set_at`, and runs at `speed`."""

    time: datetime
    set_at: datetime
    speed: float

    def at(self, wall: datetime) -> datetime:
        return self.time + (wall - self.set_at) * self.speed

    @property
    def mode(self) -> str:
        return {STEPPED: "stepped", REAL: "real"}.get(self.speed, "accelerated")


def speed_of(clock: str | float) -> float:
    """The speed that "real", "stepped" or a number stands for."""
    try:
        speed = float({"real": REAL, "stepped": STEPPED}.get(str(clock), clock))
    except ValueError:
        speed = -1
    if speed != STEPPED and not REAL <= speed <= FASTEST:
        raise InputError(f"clock {clock}: give real, stepped, or a speed from 1 to {FASTEST:g}")
    return speed


def floor_to(instant: datetime, length: timedelta) -> datetime:
    return instant - (instant - _EPOCH) % length


def ceil_to(instant: datetime, length: timedelta) -> datetime:
    return instant + (_EPOCH - instant) % length


def steps(start: datetime, end: datetime, length: timedelta) -> list[datetime]:
    """The starts of the intervals that fill [start, end)."""
    return [start + number * length for number in range(-((start - end) // length))]
