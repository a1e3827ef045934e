"""What a gateway runs on: a case, its rules and its days. The database keeps them."""

import json
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time
from functools import cached_property

import polars as pl

from regmarket.cases.built_in.case import built_in_case
from regmarket.cases.case import TABLES, Case, Settings
from regmarket.core.checks import conform
from regmarket.core.clock import DAY, day_bounds, eastern_time, operating_day
from regmarket.core.errors import InputError
from regmarket.core.rulebook import Rulebook, RuleChoice, built_in_names, load_rules, rules_on
from regmarket.core.schema import Table
from regmarket.energy.ramps import RampRates
from regmarket.gateway.clock import REAL, STEPPED, MarketClock
from regmarket.gateway.record.entries import Row
from regmarket.gateway.record.store import RecordStore
from regmarket.regulation.scoring.qualification import Record, records_by_resource
from regmarket.reserves.offers import must_offer_limits

BUILT_IN_DAYS = 30
MOST_DAYS = 366

# On the eve of the first day, early enough to meet each of that day's deadlines.
OPENING_TIME = time(9)


@dataclass(frozen=True, kw_only=True)
class MarketOptions:
    """What the operator asked for as the gateway started. None leaves it to the database."""

    case: Case | None = None
    rules: RuleChoice = None
    first_day: date | None = None
    days: int | None = None
    speed: float | None = None


@dataclass(frozen=True, eq=False)
class HostedMarket:
    case: Case
    choice: Rulebook | None
    first_day: date
    last_day: date
    first_clock: MarketClock
    _rules: dict[date, Rulebook] = field(default_factory=dict)

    def rules(self, when: date | datetime) -> Rulebook:
        """The rules of a day, or of the market's nearest day."""
        day = self.nearest_day(when)
        if day not in self._rules:
            self._rules[day] = rules_on(day, self.choice)
        return self._rules[day]

    def nearest_day(self, when: date | datetime) -> date:
        day = operating_day(when) if isinstance(when, datetime) else when
        return min(max(day, self.first_day), self.last_day)

    def check_day(self, day: date) -> None:
        if not self.first_day <= day <= self.last_day:
            raise InputError(f"{day} is outside this market's days, {self.span}")

    @property
    def span(self) -> str:
        return f"{self.first_day} to {self.last_day}"

    @cached_property
    def days(self) -> list[date]:
        return [self.first_day + n * DAY for n in range((self.last_day - self.first_day).days + 1)]

    @cached_property
    def start(self) -> datetime:
        return day_bounds(self.first_day)[0]

    @cached_property
    def end(self) -> datetime:
        return day_bounds(self.last_day)[1]

    @cached_property
    def resources(self) -> dict[str, Row]:
        return {row["resource"]: row for row in self.case["resources"].sort("resource").to_dicts()}

    @cached_property
    def reserve_limits(self) -> dict[str, Row]:
        """By resource: what the must-offer check reads."""
        table = self.case["resources"]
        limits = must_offer_limits(table, RampRates.economic(table, self.case["ramp_segments"]))
        return {row["resource"]: row for row in limits.to_dicts()}

    @cached_property
    def participants(self) -> list[str]:
        return sorted({*self.case["resources"]["participant"], *self.case["loads"]["participant"]})

    @cached_property
    def case_tests(self) -> dict[str, tuple[Record, ...]]:
        return records_by_resource(self.case["regulation_tests"])

    def resources_of(self, participant: str | None) -> list[str]:
        """A participant's resources, or all of them for the operator."""
        owners = self.resources.items()
        return [name for name, row in owners if participant in (None, row["participant"])]

    def names(self, table: str, column: str) -> list[str]:
        return sorted(set(self.case[table][column].drop_nulls()))


def open_market(store: RecordStore, options: MarketOptions) -> HostedMarket:
    """The database's market, which is made on first use and must match the options after."""
    choice = None if options.rules is None else load_rules(options.rules)
    if store.market() is None:
        _create(store, options, choice)
    stored = store.market()
    assert stored is not None
    tables = {name: conform(frame, TABLES[name]) for name, frame in store.case_tables().items()}
    case = Case(Settings.model_validate_json(stored["settings"]), tables)
    if mismatch := _mismatch(stored, case, options, choice):
        raise InputError(f"{store.name} holds a market {mismatch}, or give another `database=`")
    if "commitment" not in json.loads(stored["settings"]):
        # Format 1 knew no other method, and a day that it began is best continued on the same.
        settings = case.settings.model_copy(update={"commitment": "heuristic"})
        case = replace(case, settings=settings)
    clock = MarketClock(stored["opened"], stored["created"], stored["speed"])
    return HostedMarket(case, choice, stored["first_day"], stored["last_day"], clock)


def _create(store: RecordStore, options: MarketOptions, choice: Rulebook | None) -> None:
    now = datetime.now(UTC)
    today = operating_day(now)
    if options.days is not None and not 1 <= options.days <= MOST_DAYS:
        raise InputError(f"`days={options.days}`: give 1 to {MOST_DAYS}")
    if options.case:
        first, last = _days_of(options.case, options)
    else:
        first = options.first_day or (today if options.speed in (None, REAL) else today + DAY)
        day_bounds(first)
        last = first + ((options.days or BUILT_IN_DAYS) - 1) * DAY
    rules_on(first, choice)
    case = options.case or built_in_case(first, (last - first).days + 1)
    in_season = first <= today <= last
    speed = (REAL if in_season else STEPPED) if options.speed is None else options.speed
    market = {
        "settings": case.settings.model_dump_json(),
        "built_in": options.case is None,
        "rules": _rules_label(choice),
        "first_day": first,
        "last_day": last,
        "opened": now if in_season and speed == REAL else eastern_time(first - DAY, OPENING_TIME),
        "created": now,
        "speed": speed,
    }
    store.create_market(market, case.tables)


def _days_of(case: Case, options: MarketOptions) -> tuple[date, date]:
    """The days asked for, or else every day of the case that its loads cover whole."""
    times = case["loads"]["interval_start"].unique().sort()
    step = times[-1] - times[-2] if len(times) > 1 else DAY
    earliest, latest = operating_day(times[0]), operating_day(times[-1] + step) - DAY
    first = options.first_day or case.settings.date or earliest
    day_bounds(first)
    last = first + ((options.days or MOST_DAYS) - 1) * DAY
    last = last if options.days else min(last, latest)
    if not earliest <= first <= last <= latest:
        raise InputError(
            f"the case's loads cover the days from {earliest} to {latest}; "
            "keep `date=` and `days=` within them"
        )
    return first, last


def _mismatch(stored: Row, case: Case, options: MarketOptions, choice: Rulebook | None) -> str:
    days = (stored["last_day"] - stored["first_day"]).days + 1
    if stored["built_in"] and options.case:
        return "of the built-in case; leave CASE out"
    if not stored["built_in"] and not (options.case and _same(options.case, case)):
        return f"of another case, '{case.settings.name}'; give that case, unchanged"
    if stored["rules"] != _rules_label(choice):
        if stored["rules"] is None:
            return "under the rules in force at each date; leave `rules=` out"
        return f"under other rules, {stored['rules']}; give those with `rules=`, unchanged"
    if options.first_day not in (None, stored["first_day"]) or options.days not in (None, days):
        return f"from {stored['first_day']} to {stored['last_day']}; leave `date=` and `days=` out"
    return ""


def _same(one: Case, other: Case) -> bool:
    """In content, whatever the file format or row order."""

    def ordered(case: Case, table: Table) -> pl.DataFrame:
        return case[table.name].select(table.names).sort(table.names)

    return one.settings == other.settings and all(
        ordered(one, table).equals(ordered(other, table)) for table in TABLES.values()
    )


def _rules_label(rules: Rulebook | None) -> str | None:
    """The name, with the values that a user set: a later release may correct the others."""
    if rules is None:
        return None
    values = rules.model_dump(mode="json")
    own = [
        f"{key}={values[section][name] if name else values[section]}"
        for key, citation in sorted(rules.citations.items())
        if citation.set_by not in built_in_names()
        for section, _, name in [key.partition(".")]
    ]
    return f"{rules.name} ({', '.join(own)})" if own else rules.name
