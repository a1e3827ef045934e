"""The state of the market that the record adds up to. It checks nothing: the intake did."""

from dataclasses import astuple, replace
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import groupby
from operator import itemgetter

from regmarket.core.clock import DAY, DISPATCH_INTERVAL, HOUR, MINUTE, day_bounds, operating_day
from regmarket.core.products import RESERVE_PRODUCTS
from regmarket.gateway.clock import MarketClock, steps
from regmarket.gateway.record.codec import decode_state, encode_state
from regmarket.gateway.record.entries import Row, Submission
from regmarket.gateway.record.market import HostedMarket
from regmarket.gateway.record.offer_book import (
    Daily,
    Key,
    Slots,
    StandingOffers,
    key_of,
    slots_of,
    values_of,
    without_status,
)
from regmarket.gateway.submissions import deadlines
from regmarket.regulation.offers.products import default_products
from regmarket.regulation.scoring.qualification import (
    Record,
    Standing,
    opening_standing,
    standing_at,
)

BILATERAL_KINDS = ("bilaterals", "bilateral_confirmations", "bilateral_deletions", "defaults")
# The statuses in which a bilateral moves an obligation.
DELIVERING = ("confirmed", "ended")

# Submissions that can change the bill of a day that is over.
_SETTLEMENT_KINDS = ("bilateral_confirmations", "bilateral_deletions", "telemetry")
_OUTSIDE_THE_CASE = ("clock", "opt_out", "bilaterals", "telemetry")

# What a checkpoint holds, beside the clock and the layers of offers.
_SAVED = (
    *("first_day", "time", "last_submission", "last_revision", "latest", "resettled_by"),
    *("bilaterals", "bilateral_count", "in_default", "events", "event_count", "tests"),
    *("decisions", "approval_modes"),
)


class MarketBook:
    """It is whole from `first_day` on; what bears only on earlier days has been forgotten."""

    def __init__(self, market: HostedMarket, checkpoint: str | None = None) -> None:
        self.market = market
        self.first_day = date.min
        self.clock = market.first_clock
        self.time = self.clock.time
        self.last_submission = 0
        self.last_revision = 0
        # The digest and number of each sender's last submission.
        self.latest: dict[str | None, tuple[str, int]] = {}
        self.resettled_by: dict[date, int] = {}
        self._case_offers = _case_offers(market)
        self.regulation, self.reserves = map(StandingOffers, self._case_offers)
        self.energy = Daily[Key, list[Row]]()
        self.opt_outs = Daily[str | None, bool]()
        self.late_reductions = Slots()
        self.bilaterals: dict[int, Row] = {}
        self.bilateral_count = 0
        self.in_default: set[str] = set()
        self.events: dict[int, Row] = {}
        self.event_count = 0
        self.tests: list[Row] = []
        self._standings: dict[tuple[Key, datetime], Standing] = {}
        self.decisions: dict[datetime, bool] = {}
        self.approval_modes: list[tuple[datetime, bool]] = []
        if checkpoint:
            self._restore(checkpoint)
        else:
            self._enter_case()

    def enter(self, submission: Submission) -> None:
        if submission.kind == "energy_offers":
            self._enter_curves(submission.rows)
        elif enter_row := getattr(self, f"_enter_{submission.kind}", None):
            for row in submission.rows:
                enter_row(row, submission)
        if submission.kind in _SETTLEMENT_KINDS:
            today = operating_day(submission.time)
            self.resettled_by |= dict.fromkeys((today - DAY, today), submission.id)
        if submission.kind not in _OUTSIDE_THE_CASE:
            self.last_revision = submission.id
        self.last_submission, self.time = submission.id, max(self.time, submission.time)
        self.latest[submission.caller.participant] = submission.digest, submission.id

    def checkpoint(self) -> str:
        values = [getattr(self, name) for name in _SAVED]
        return encode_state([astuple(self.clock), values, [each.entered for each in self._layers]])

    def forget_before(self, day: date) -> None:
        start, self.first_day = day_bounds(day)[0], day
        self._standings.clear()
        for layer in self._layers:
            layer.forget_before(day)
        self.bilaterals = {n: row for n, row in self.bilaterals.items() if row["end"] > start}
        self.events = {n: row for n, row in self.events.items() if not self._is_over(row, start)}
        self.decisions = {period: on for period, on in self.decisions.items() if period >= start}

    def regulation_keys(self, day: date) -> list[Key]:
        """The regulation offers that count under the day's rules."""
        products = self.market.rules(day).clearing.products
        return [key for key in self.regulation.daily.keys(day) if key[1] in products]

    def opted_out(self, participant: str | None, day: date) -> bool:
        return bool(self.opt_outs.on(participant, day))

    @property
    def approves_automatically(self) -> bool:
        return not self.approval_modes or self.approval_modes[-1][1]

    def approved(self, period: datetime) -> bool:
        """The operator's decision on an ASO case, or else the mode when the case runs.

        The market's first case has no earlier assignments to carry forward, so it always stands.
        """
        if period == self.market.start or period in self.decisions:
            return period == self.market.start or self.decisions[period]
        runs = deadlines.aso_case(period, self.market.rules(period)).locks
        modes = (automatic for since, automatic in reversed(self.approval_modes) if since < runs)
        return next(modes, True)

    def standing(self, key: Key, time: datetime) -> Standing:
        """Qualification by tests alone. The day's engine also follows the scores."""
        if (key, time) not in self._standings:
            self._standings[key, time] = self._standing(key, time)
        return self._standings[key, time]

    def _standing(self, key: Key, time: datetime) -> Standing:
        market, (resource, product) = self.market, key
        rules, given = market.rules(time), self.pjm_values(key)
        own = market.case_tests.get(resource, ())
        score, mw = given.get("historic_score"), given.get("certified_mw")
        opening = opening_standing(
            market.start, product, own, rules, historic_score=score, certified_mw=mw
        )
        if score is None and not own:
            opening = replace(opening, state="new")
        recorded = [
            Record(row["time"], row.get("product"), row["kind"], row.get("score"), row.get("mw"))
            for row in self.tests
            if row["resource"] == resource
        ]
        later = [*(record for record in own if record.time > market.start), *recorded]
        # The gateway opens before its first day, and tests recorded in between count too.
        opening = replace(opening, time=market.first_clock.time)
        return standing_at(time, opening, sorted(later, key=lambda record: record.time), rules)

    def pjm_values(self, key: Key) -> Row:
        """The case's own daily offer, for the columns that no participant can change."""
        regulation, reserves = self._case_offers
        return (regulation if key[1] else reserves).daily.on(key, date.min) or {}

    def event_end(self, event: Row) -> datetime:
        """When an event ends: as entered, or by default, or as it was withdrawn."""
        lasts = self.market.rules(event["start"]).reserve_events.default_minutes
        defaults = {"reserve_event": lasts * MINUTE, "unapproved_aso": DISPATCH_INTERVAL}
        length = defaults.get(event["kind"], self.market.end - event["start"])
        end: datetime = event.get("end") or event["start"] + length
        return min(end, event.get("withdrawn") or end)

    def suspensions(self, *kinds: str) -> list[tuple[datetime, datetime]]:
        spans = (
            (e["start"], self.event_end(e)) for e in self.events.values() if e["kind"] in kinds
        )
        return [(start, end) for start, end in spans if start < end]

    @property
    def _layers(self) -> list[Daily[Key, Row] | Slots]:
        others = (self.energy, self.opt_outs, self.late_reductions)
        return [*self.regulation.layers, *self.reserves.layers, *others]  # type: ignore[list-item]

    def _is_over(self, event: Row, by: datetime) -> bool:
        return max(self.event_end(event), event["start"]) < by

    def _restore(self, checkpoint: str) -> None:
        clock, values, layers = decode_state(checkpoint)
        self.clock = MarketClock(*clock)
        for name, value in zip(_SAVED, values, strict=True):
            setattr(self, name, value)
        for layer, entered in zip(self._layers, layers, strict=True):
            layer.entered = entered

    def _enter_case(self) -> None:
        case = self.market.case
        self._enter_curves([row | {"day": date.min} for row in case["energy_offers"].to_dicts()])
        for event in case["events"].to_dicts():
            self._add_event(event)

    def _add_event(self, event: Row) -> None:
        self.event_count += 1
        self.events[self.event_count] = event | {"event": self.event_count}

    def _enter_curves(self, points: list[Row]) -> None:
        """The points of one resource, schedule and day are a whole curve."""
        curve_of = itemgetter("resource", "schedule", "day")
        for (resource, schedule, day), curve in groupby(sorted(points, key=curve_of), curve_of):
            self.energy.set((resource, schedule), day, sorted(curve, key=itemgetter("mw")))

    def _enter_regulation_offers(self, row: Row, _: Submission) -> None:
        self.regulation.daily.set(key_of(row), row["day"], values_of(row))

    def _enter_regulation_updates(self, row: Row, submission: Submission) -> None:
        if submission.is_of_format_1 and row.get("status"):
            # Such a status was availability, which outlasted the hour's later updates.
            self.regulation.set_availability(key_of(row), row)
            row = without_status(row)
        self.regulation.replace_update(key_of(row), row)

    def _enter_regulation_availability(self, row: Row, _: Submission) -> None:
        self.regulation.set_availability(key_of(row), row)

    def _enter_reserve_offers(self, row: Row, _: Submission) -> None:
        self.reserves.daily.set(key_of(row), row["day"], values_of(row))

    def _enter_reserve_updates(self, row: Row, _: Submission) -> None:
        self.reserves.replace_update(key_of(row), row)

    def _enter_opt_out(self, row: Row, submission: Submission) -> None:
        self.opt_outs.set(submission.caller.participant, row["day"], row["opted_out"])

    def _enter_bilaterals(self, row: Row, _: Submission) -> None:
        number = row["bilateral"]
        self.bilaterals[number] = self.bilaterals.get(number, {}) | row
        self.bilateral_count = max(self.bilateral_count, number)

    def _enter_bilateral_confirmations(self, row: Row, submission: Submission) -> None:
        # A record of format 1 may change a bilateral whose days have been forgotten.
        if row["bilateral"] in self.bilaterals:
            self._enter_bilaterals(row, submission)

    _enter_bilateral_deletions = _enter_bilateral_confirmations

    def _enter_defaults(self, row: Row, submission: Submission) -> None:
        if "bilateral" in row:
            self._enter_bilateral_deletions(row, submission)
        elif row["in_default"]:
            self.in_default.add(row["participant"])
        else:
            self.in_default.discard(row["participant"])

    def _enter_clock(self, row: Row, submission: Submission) -> None:
        self.clock = MarketClock(row["to"], submission.received, row["speed"])

    def _enter_approval_mode(self, row: Row, submission: Submission) -> None:
        self.approval_modes.append((submission.time, row["automatic"]))

    def _enter_approvals(self, row: Row, _: Submission) -> None:
        length = deadlines.clearing_period(self.market.rules(row["interval_start"]))
        periods = steps(row["interval_start"], row["interval_end"], length)
        self.decisions |= dict.fromkeys(periods, bool(row["approved"]))

    def _enter_reductions(self, row: Row, _: Submission) -> None:
        """Before the ASO has run it is an update; after, the check added a de-assignment."""
        key, reduced = key_of(row), row | {"cleared": None}
        if "kind" in row:
            self._add_event(row | {"reduction": True})
        elif row["cleared"]:
            for slot in slots_of(row):
                earlier = self.late_reductions.at(key, slot)
                self.late_reductions.set(key, slot, earlier | values_of(reduced))
        else:
            self.regulation.amend(key, reduced)

    def _enter_events(self, row: Row, submission: Submission) -> None:
        """A row with no `kind` withdraws the event that a new one replaces."""
        if "kind" in row:
            self._add_event(row | {"entered": submission.time})
        else:
            self._enter_event_withdrawals(row, submission)

    def _enter_event_withdrawals(self, row: Row, submission: Submission) -> None:
        self.events[row["event"]] = self.events[row["event"]] | {"withdrawn": submission.time}

    def _enter_tests(self, row: Row, _: Submission) -> None:
        self.tests.append(row)
        self._standings.clear()


def is_reserve(bilateral: Row) -> bool:
    return bilateral.get("product") in RESERVE_PRODUCTS


@lru_cache(maxsize=4)
def _case_offers(market: HostedMarket) -> tuple[StandingOffers, StandingOffers]:
    """The case's regulation and reserve offers, which stand until they are replaced."""
    books = StandingOffers(), StandingOffers()
    for name, book in zip(("regulation", "reserve"), books, strict=True):
        for key, row in _keyed(market.case[f"{name}_offers"].to_dicts()):
            book.daily.set(key, date.min, values_of(row))
        updates = [
            row | {"interval_end": row["interval_end"] or row["interval_start"] + HOUR}
            for row in market.case[f"{name}_updates"].to_dicts()
        ]
        # Where they overlap, the shorter one wins, as it does in `run`.
        for key, row in sorted(_keyed(updates, book), key=lambda entry: _precedence(entry[1])):
            if name == "regulation":
                book.amend(key, row)
            else:
                book.replace_update(key, row)
    return books


def products_meant(offers: StandingOffers, resource: str, day: date) -> list[str]:
    """The products that an update with none is for: RegD too, if it offers no RegA."""
    offered = [product for name, product in offers.daily.keys(day) if name == resource]
    return default_products() + ["regd"] * ("regd" in offered and "rega" not in offered)


def _keyed(rows: list[Row], updated: StandingOffers | None = None) -> list[tuple[Key, Row]]:
    """Each row of a case under every product that it is for; one that names it comes last."""

    def products(row: Row) -> list[str]:
        return products_meant(updated, row["resource"], date.min) if updated else default_products()

    blank = [row for row in rows if row.get("product", "") is None]
    return [
        *(((row["resource"], product), row) for row in blank for product in products(row)),
        *((key_of(row), row) for row in rows if row.get("product", "") is not None),
    ]


def _precedence(update: Row) -> tuple[timedelta, datetime]:
    return update["interval_start"] - update["interval_end"], update["interval_start"]
