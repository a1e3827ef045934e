"""One operating day, from offers to the bill."""

from collections.abc import Callable
from datetime import date, datetime

import polars as pl

from regmarket.cases.case import Case
from regmarket.core.clock import DISPATCH_INTERVAL, DISPATCH_MINUTES
from regmarket.core.results import Results
from regmarket.core.rulebook import Rulebook
from regmarket.market.after_day.closing import carry_of
from regmarket.market.after_day.elapsed import Elapsed
from regmarket.market.hour_ahead.aso import Aso
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.events import Events
from regmarket.market.real_time.interval import RealTime
from regmarket.market.results.gathering import gather
from regmarket.market.state.carry import Carry
from regmarket.market.state.market import Market

_REVISABLE = (
    "regulation_updates",
    "regulation_tests",
    "reserve_updates",
    "events",
    "bilaterals",
    "reserve_bilaterals",
)


def run_day(
    case: Case,
    day: date,
    rules: Rulebook,
    carry: Carry | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> tuple[Results, Carry]:
    """A checked case's results for one day, and what the next day starts from."""
    operating = OperatingDay(case, day, rules, carry)
    timeline = operating.inputs.timeline
    for done in range(1, len(timeline) + 1):
        operating.advance(timeline.time(done))
        if progress:
            progress(done, len(timeline))
    elapsed = operating.elapsed()
    results, standings = gather(elapsed, None)
    return results, carry_of(elapsed, results, standings)


class OperatingDay:
    """A day that can be run a little at a time, with submissions coming in between."""

    def __init__(self, case: Case, day: date, rules: Rulebook, carry: Carry | None = None) -> None:
        self.inputs = DayInputs.of(case, day, rules, carry)
        self._market = Market.opening(self.inputs)
        self._aso = Aso(self._market)
        self._real_time = RealTime(self._market, self._aso.auctions)
        self._now = -(rules.clearing.lead_minutes // DISPATCH_MINUTES)
        self._aso.clear_due(self._now)

    def advance(self, until: datetime) -> None:
        """Run the intervals that end by `until`, and the auctions that are due by then."""
        timeline = self.inputs.timeline
        while self._now < min((until - timeline.start) // DISPATCH_INTERVAL, len(timeline)):
            if self._now >= 0:
                self._real_time.step()
            self._now += 1
            self._aso.clear_due(self._now)

    def revise(self, case: Case) -> None:
        """Take a case's updates, tests, events and bilaterals. What has run stays as it was."""
        inputs = self.inputs
        inputs.case = Case(
            inputs.case.settings,
            {**inputs.case.tables, **{name: case[name] for name in _REVISABLE}},
        )
        inputs.events = Events(inputs.case, inputs.timeline, inputs.rules)
        self._market.offers.revise()
        self._market.reserves.supply.book.revise()

    def elapsed(self) -> Elapsed:
        market, real_time = self._market, self._real_time
        return Elapsed(
            inputs=self.inputs,
            offers=market.offers,
            requirement=market.requirement,
            opportunity=market.opportunity,
            water=market.water,
            reserves=market.reserves,
            inflexible=market.inflexible,
            operations=market.operations,
            status=market.status,
            system=market.state,
            auctions=tuple(self._aso.auctions),
            log=real_time.log,
            agc=real_time.agc,
            deployments=real_time.deployments,
            notes=(*market.offers.notices, *market.notices, *market.grid.notices()),
        )

    def results(self, telemetry: pl.DataFrame | None = None) -> Results:
        """The results so far. `telemetry` (time, resource, response_mw) replaces the simulated."""
        return gather(self.elapsed(), telemetry)[0]

    def carry(self, telemetry: pl.DataFrame | None = None) -> Carry:
        """What the next day starts from, once this one is over."""
        elapsed = self.elapsed()
        return carry_of(elapsed, *gather(elapsed, telemetry))
