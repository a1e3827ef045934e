"""When each kind of submission locks. All of it comes from the rulebook."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from regmarket.core.clock import DAY, HOUR, MINUTE, eastern_time, iso, operating_day
from regmarket.core.errors import Fault
from regmarket.core.rulebook import Rulebook
from regmarket.gateway.clock import floor_to
from regmarket.gateway.refusals import LateError
from regmarket.gateway.wording import clock_time


@dataclass(frozen=True, order=True)
class Deadline:
    """`subject` is shut from `locks` on, that instant included, and for good unless it reopens."""

    locks: datetime
    subject: str
    rule: str
    source: str
    reopens: datetime | None = None

    def bars(self, now: datetime) -> bool:
        return self.locks <= now and (self.reopens is None or now < self.reopens)

    def enforce(self, now: datetime) -> None:
        if self.bars(now):
            until = f" until {iso(self.reopens)}" if self.reopens else ""
            message = (
                f"{self.subject} locked at {iso(self.locks)}{until}, and it is now "
                f"{iso(now.replace(microsecond=0))} ({self.source})"
            )
            raise LateError(Fault(message), rule=self.rule)


def daily_regulation_offers(day: date, rules: Rulebook) -> Deadline:
    """Manual 11, 2025, 3.2.5."""
    locks = _day_before(day, rules.deadlines.daily_offers)
    return _cited(locks, f"Daily regulation offers for {day}", "deadlines.daily_offers", rules)


def daily_reserve_offers(day: date, rules: Rulebook) -> Deadline:
    """Manual 11, 2021, 4.2.4."""
    locks = _day_before(day, rules.deadlines.daily_reserve_offers)
    return _cited(locks, f"Daily reserve offers for {day}", "deadlines.daily_reserve_offers", rules)


def daily_energy_offers(day: date, rules: Rulebook) -> Deadline:
    """An assumption of ours: they lock with the daily regulation offers."""
    locks = _day_before(day, rules.deadlines.daily_offers)
    source = "assumed to lock with the regulation offers"
    return Deadline(locks, f"Energy offers for {day}", "deadlines.daily_offers", source)


def day_ahead_closure(day: date, rules: Rulebook) -> Deadline:
    """Nothing is offered for a day while its day-ahead market clears (Manual 11, 2025, 3.2.5)."""
    rule = "deadlines.closure_start"
    return Deadline(
        _day_before(day, rules.deadlines.closure_start),
        f"Offers for {day} (day-ahead closure)",
        rule,
        rules.cite(rule),
        reopens=_day_before(day, rules.deadlines.closure_end),
    )


def regulation_updates(start: datetime, rules: Rulebook) -> Deadline:
    """MW, limits and prices lock ahead of the hour (Manual 11, 2025, 3.2.3)."""
    hour = floor_to(start, HOUR)
    locks = hour - rules.deadlines.regulation_update_minutes * MINUTE
    subject = f"Regulation updates for {clock_time(hour)}"
    return _cited(locks, subject, "deadlines.regulation_update_minutes", rules)


def availability(start: datetime, rules: Rulebook) -> Deadline:
    """The status locks ahead of its own period (Manual 11, 2025, 3.2.3)."""
    period = floor_to(start, availability_period(rules))
    locks = period - rules.deadlines.regulation_update_minutes * MINUTE
    subject = f"Regulation availability for {clock_time(period)}"
    return _cited(locks, subject, "deadlines.regulation_update_minutes", rules)


def reserve_updates(start: datetime, rules: Rulebook) -> Deadline:
    """Manual 11, 2021, 4.2.4."""
    hour = floor_to(start, HOUR)
    locks = hour - rules.deadlines.reserve_update_minutes * MINUTE
    subject = f"Reserve updates for {clock_time(hour)}"
    return _cited(locks, subject, "deadlines.reserve_update_minutes", rules)


def bilaterals(start: datetime, rules: Rulebook) -> Deadline:
    """Reported and confirmed by the day after they start (Manual 11, 2025, 3.9.1)."""
    day = operating_day(start)
    locks = eastern_time(day + DAY, rules.deadlines.bilaterals)
    return _cited(locks, f"Bilaterals that start on {day}", "deadlines.bilaterals", rules)


def aso_case(start: datetime, rules: Rulebook) -> Deadline:
    """The ASO runs ahead of its period (Manual 11, 2025, 3.7.5)."""
    locks = start - rules.clearing.lead_minutes * MINUTE
    return _cited(locks, f"The ASO case for {clock_time(start)}", "clearing.lead_minutes", rules)


def availability_period(rules: Rulebook) -> timedelta:
    return rules.deadlines.availability_period_minutes * MINUTE


def clearing_period(rules: Rulebook) -> timedelta:
    return rules.clearing.period_minutes * MINUTE


def _day_before(day: date, clock: time) -> datetime:
    return eastern_time(day - DAY, clock)


def _cited(locks: datetime, subject: str, rule: str, rules: Rulebook) -> Deadline:
    return Deadline(locks, subject, rule, rules.cite(rule))
