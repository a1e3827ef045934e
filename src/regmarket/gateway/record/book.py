"""The state of the market that the record adds up to. It judges nothing: the checks did."""

from collections import defaultdict
from dataclasses import replace
from datetime import date, datetime, timedelta

from regmarket.cases.tables import REGULATION_UPDATES, RESERVE_UPDATES
from regmarket.core.clock import DAY, HOUR, operating_day
from regmarket.core.products import RESERVE_PRODUCTS
from regmarket.gateway.clock import MarketClock, steps
from regmarket.gateway.record.entries import Row, Submission
from regmarket.gateway.record.market import HostedMarket
from regmarket.gateway.record.offer_book import Key, StandingOffers, key_of, slots_of, values_of
from regmarket.gateway.submissions import deadlines
from regmarket.regulation.offers.products import default_products
from regmarket.regulation.scoring.qualification import (
    Record,
    Standing,
    opening_standing,
    standing_at,
)

# What an hourly update replaces. The regulation status has a page and a lock-out of its own.
HOURLY_REGULATION = tuple(
    name for name in values_of(dict.fromkeys(REGULATION_UPDATES.names, 0)) if name != "status"
)
HOURLY_RESERVE = tuple(values_of(dict.fromkeys(RESERVE_UPDATES.names, 0)))

# Submissions that can change the bill of a day that is over.
_SETTLEMENT_KINDS = ("bilateral_confirmations", "bilateral_deletions", "telemetry")
_OUTSIDE_THE_CASE = ("clock", "opt_out", "bilaterals", "telemetry")


class MarketBook:
    def __init__(self, market: HostedMarket) -> None:
        self.market = market
        self.last_submission = 0
        self.last_revision = 0
        self.clock = market.first_clock
        self.regulation, self.reserves = StandingOffers(), StandingOffers()
        self.opt_outs: dict[str | None, dict[date, bool]] = defaultdict(dict)
        self.late_reductions: dict[tuple[Key, datetime], Row] = defaultdict(dict)
        self.bilaterals: dict[int, Row] = {}
        self.in_default: set[str] = set()
        self.events: list[Row] = []
        self.tests: list[Row] = []
        self.decisions: dict[datetime, bool] = {}
        self.approval_modes: list[tuple[datetime, bool]] = []
        self.resettled_by: dict[date, int] = {}
        self._standing_offers: dict[Key, Row] = {}
        self._enter_case()

    def enter(self, submission: Submission) -> None:
        if enter_row := getattr(self, f"_enter_{submission.kind}", None):
            for row in submission.rows:
                enter_row(row, submission)
        if submission.kind in _SETTLEMENT_KINDS:
            today = operating_day(submission.time)
            self.resettled_by |= dict.fromkeys((today - DAY, today), submission.id)
        if submission.kind not in _OUTSIDE_THE_CASE:
            self.last_revision = submission.id
        self.last_submission = submission.id

    def regulation_keys(self, day: date) -> list[Key]:
        """The regulation offers that count under the day's rules."""
        products = self.market.rules(day).clearing.products
        return [key for key in self.regulation.keys(day) if key[1] in products]

    def opted_out(self, participant: str | None, day: date) -> bool:
        elections = self.opt_outs.get(participant, {})
        latest = max((first for first in elections if first <= day), default=None)
        return latest is not None and elections[latest]

    @property
    def approves_automatically(self) -> bool:
        return not self.approval_modes or self.approval_modes[-1][1]

    def approved(self, period: datetime) -> bool:
        """The operator's decision on an ASO case, or else the mode when the case runs."""
        if period in self.decisions:
            return self.decisions[period]
        runs = deadlines.aso_case(period, self.market.rules(period)).locks
        modes = (automatic for since, automatic in reversed(self.approval_modes) if since < runs)
        return next(modes, True)

    def standing(self, key: Key, time: datetime) -> Standing:
        """Qualification by tests alone. The day's engine also follows the scores."""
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
        return self._standing_offers.get(key, {})

    def _enter_case(self) -> None:
        """The case's offers stand until they are replaced."""
        case = self.market.case
        for name, book in (("regulation", self.regulation), ("reserve", self.reserves)):
            for key, row in _keyed(case[f"{name}_offers"].to_dicts()):
                book.offer(key, date.min, row)
                self._standing_offers[key] = values_of(row)
            updates = [
                row | {"interval_end": row["interval_end"] or row["interval_start"] + HOUR}
                for row in case[f"{name}_updates"].to_dicts()
            ]
            # Where they overlap, the shorter one wins, as it does in `run`.
            for key, row in sorted(_keyed(updates), key=lambda entry: _precedence(entry[1])):
                book.update(key, row)

    def _enter_regulation_offers(self, row: Row, _: Submission) -> None:
        self.regulation.offer(key_of(row), row["day"], row)

    def _enter_regulation_updates(self, row: Row, _: Submission) -> None:
        self.regulation.update(key_of(row), row, HOURLY_REGULATION)

    def _enter_regulation_availability(self, row: Row, _: Submission) -> None:
        self.regulation.update(key_of(row), row)

    def _enter_reserve_offers(self, row: Row, _: Submission) -> None:
        self.reserves.offer(key_of(row), row["day"], row)

    def _enter_reserve_updates(self, row: Row, _: Submission) -> None:
        self.reserves.update(key_of(row), row, HOURLY_RESERVE)

    def _enter_opt_out(self, row: Row, submission: Submission) -> None:
        self.opt_outs[submission.caller.participant][row["day"]] = row["opted_out"]

    def _enter_bilaterals(self, row: Row, _: Submission) -> None:
        self.bilaterals[row["bilateral"]] = self.bilaterals.get(row["bilateral"], {}) | row

    _enter_bilateral_confirmations = _enter_bilateral_deletions = _enter_bilaterals

    def _enter_defaults(self, row: Row, submission: Submission) -> None:
        if "bilateral" in row:
            self._enter_bilaterals(row, submission)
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
        if "kind" in row:
            self.events.append(row)
        elif row["cleared"]:
            for slot in slots_of(row):
                self.late_reductions[key_of(row), slot] |= values_of(row | {"cleared": None})
        else:
            self.regulation.update(key_of(row), row | {"cleared": None})

    def _enter_events(self, row: Row, _: Submission) -> None:
        self.events.append(row)

    def _enter_tests(self, row: Row, _: Submission) -> None:
        self.tests.append(row)


def is_reserve(bilateral: Row) -> bool:
    return bilateral.get("product") in RESERVE_PRODUCTS


def _keyed(rows: list[Row]) -> list[tuple[Key, Row]]:
    """Each row of a case under every product that it is for; one that names it comes last."""
    blank = [row for row in rows if row.get("product", "") is None]
    return [
        *(((row["resource"], product), row) for row in blank for product in default_products()),
        *((key_of(row), row) for row in rows if row.get("product", "") is not None),
    ]


def _precedence(update: Row) -> tuple[timedelta, datetime]:
    return update["interval_start"] - update["interval_end"], update["interval_start"]
