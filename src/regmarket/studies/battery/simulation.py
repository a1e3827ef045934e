"""One battery through the days: it clears on its record, follows the signal, and is scored."""

from collections import defaultdict
from dataclasses import replace
from datetime import date, datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Mask
from regmarket.core.clock import DISPATCH_INTERVAL, operating_day
from regmarket.core.products import Product
from regmarket.core.rulebook import Rulebook
from regmarket.core.rulebook.calendar import Span
from regmarket.regulation.clearing.pricing import adjusted_offers
from regmarket.regulation.scoring.history import Hours
from regmarket.regulation.scoring.qualification import (
    Record,
    Standing,
    opening_standing,
    standing_at,
)
from regmarket.regulation.scoring.sampling import HOUR_US, MINUTE_US, from_us, to_us
from regmarket.regulation.scoring.score import Scores
from regmarket.regulation.scoring.series import (
    Period,
    follow_history,
    score_span,
    scoring_margin_us,
)
from regmarket.regulation.scoring.table import history_table
from regmarket.settlement.intervals import settlement_interval
from regmarket.studies.battery.design import Battery
from regmarket.studies.battery.market import BacktestMarket, Regime
from regmarket.studies.battery.operation import Operation, directions
from regmarket.studies.battery.signal import day_edges
from regmarket.studies.battery.strategies.function import FunctionStrategy
from regmarket.studies.battery.strategies.plan import PlanStrategy
from regmarket.studies.battery.strategies.standing import (
    Standings,
    Strategy,
    standing_offers,
    why_barred,
)


class Bids(NamedTuple):
    """One product in each settlement interval of a regime. The last three are filled in daily.

    `reason` is why the auction would bar the offer at any score, or null. A score that is too low
    shows in `qualified`.
    """

    reason: pl.Series
    eligible: Mask
    rmcp: Array
    historic_mileage: Array
    capability_offer: Array
    mileage_offer: Array
    historic_score: Array
    qualified: Mask
    rank_price: Array

    @staticmethod
    def of(battery: Battery, regime: Regime, product: Product) -> "Bids":
        terms = regime.terms[product]
        offers = standing_offers(battery, regime, product, settlement_interval(regime.rules))
        reason = why_barred(battery, product, terms["interval_start"], regime.rules)
        return Bids(
            reason=reason,
            eligible=reason.is_null().to_numpy(),
            rmcp=terms["rmcp"].to_numpy(),
            historic_mileage=terms["historic_mileage"].to_numpy(),
            capability_offer=offers["capability_offer"].to_numpy(),
            mileage_offer=offers["mileage_offer"].to_numpy(),
            historic_score=np.full(terms.height, np.nan),
            qualified=np.zeros(terms.height, np.bool_),
            rank_price=np.full(terms.height, np.nan),
        )


def clear_offer(
    battery: Battery, product: Product, bids: Bids, within: slice, score: float
) -> tuple[Array, Mask]:
    """The rank price in some intervals, and where the offer clears.

    A price taker clears wherever it is eligible and the published price covers its rank price. It
    offers no energy curve, so it has no LOC.
    """
    rmcp, mileage = bids.rmcp[within], bids.historic_mileage[within]
    effective_mw_per_mw = np.full(len(rmcp), score * battery.benefits_factor_of(product))
    offer = bids.capability_offer[within], bids.mileage_offer[within], np.zeros(len(rmcp))
    rank = adjusted_offers(*offer, mileage, effective_mw_per_mw).rank_price
    covered = ~np.isnan(rmcp) if battery.self_scheduled else rank <= rmcp
    return rank, covered & bids.eligible[within]


class BatterySimulation:
    """Clear, follow the signal and score one battery, day by day.

    `bids` has an entry for each regime.
    """

    def __init__(self, battery: Battery, market: BacktestMarket) -> None:
        self._battery, self._market = battery, market
        self.operation = Operation(battery, market)
        own = FunctionStrategy if callable(battery.policy) else Strategy
        self.strategy = (PlanStrategy if battery.is_planned else own)(
            battery, market, self.operation
        )
        self.bids: list[dict[Product, Bids]] = []
        self.disqualified: date | None = None
        self._standings: dict[Product, Standing] = {}
        self._out_since: dict[Product, date] = {}
        self._tests: list[Record] = []
        self._scores: dict[tuple[int, Product], list[Scores]] = defaultdict(list)
        self._scored_us = market.start_us
        for regime in market.regimes:
            self._run(regime)
        self._score_until(market.end_us)

    def scores(self, name: str) -> pl.DataFrame:
        """The `scores` table, as `regmarket score` gives it for this battery's telemetry."""
        periods = [
            Period(product.name, self._market.regimes[number].rules, Scores.joined(parts))
            for (number, product), parts in self._scores.items()
        ]
        followed = follow_history(periods, self._tests, self._battery.historic_score)
        return history_table((name, scores) for scores in followed)

    def _run(self, regime: Regime) -> None:
        self._open(regime)
        self.bids.append(
            {product: Bids.of(self._battery, regime, product) for product in regime.terms}
        )
        rules, first_us = regime.rules, to_us(regime.span.start)
        repeats = settlement_interval(rules) // DISPATCH_INTERVAL
        length_us = rules.settlement.interval_minutes * MINUTE_US
        for start_us, end_us in pairwise(day_edges(first_us, to_us(regime.span.end))):
            # A day clears on the hours that had ended before its first auction.
            auction_us = start_us - rules.clearing.lead_minutes * MINUTE_US
            hours = self._score_until((auction_us - 1) // HOUR_US * HOUR_US)
            day = slice((start_us - first_us) // length_us, (end_us - first_us) // length_us)
            slots = self.operation.slots_between(start_us, end_us)
            figures = []
            for product, bids in self.bids[-1].items():
                standing = self._standing(product, from_us(start_us), hours, rules)
                clears = np.repeat(self._bid(product, bids, day, standing), repeats)
                self.operation.orders.clears[directions(product), slots] = clears
                score = bids.historic_score[day.start] * standing.qualified
                figures.append((score, bids.rank_price[day.start]))
            self.operation.open_day(regime, start_us, end_us)
            self.strategy.open_day(regime, Standings(*np.array(figures).T))
            self._follow(slots)
            self.strategy.close_day(self.operation.close_day())

    def _follow(self, day: slice) -> None:
        slot = day.start
        while slot < day.stop:
            next_slot = min(self.strategy.decide(slot), day.stop)
            self.operation.follow(slot, next_slot)
            slot = next_slot

    def _open(self, regime: Regime) -> None:
        """A new product takes over the standing of the one that it replaces."""
        start, score = regime.span.start, self._battery.historic_score
        opening = opening_standing(start, None, (), regime.rules, historic_score=score)
        earlier = next(iter(self._standings), None)
        for product in regime.terms.keys() - self._standings.keys():
            since = self._standings[earlier] if earlier else opening
            self._standings[product] = replace(since, product=product.name)
            if earlier in self._out_since:
                self._out_since[product] = self._out_since[earlier]
        self._standings = {product: self._standings[product] for product in regime.terms}

    def _bid(self, product: Product, bids: Bids, day: slice, standing: Standing) -> Mask:
        bids.historic_score[day] = score = standing.historic_score or 0.0
        bids.qualified[day] = standing.qualified
        bids.rank_price[day], clears = clear_offer(self._battery, product, bids, day, score)
        return clears & standing.qualified

    def _standing(
        self, product: Product, time: datetime, scored: dict[Product, Hours], rules: Rulebook
    ) -> Standing:
        """Its standing as a day starts, with the tests that requalify it if they are due."""
        today, wait = operating_day(time), self._battery.requalify_days
        if wait and (today - self._out_since.get(product, today)).days >= wait:
            score = max(self._battery.historic_score, rules.qualification.pass_score)
            test = Record(time, product.name, "pjm_test", score, None)
            self._tests += [test] * rules.qualification.requalification_tests
            del self._out_since[product]
        # Just after a change of rules, the latest hours are those of the product replaced.
        own = [hours for p, hours in scored.items() if p == product or p not in self._standings]
        hours = Hours(
            np.concatenate([np.empty(0, np.int64), *(part.start_us for part in own)]),
            np.concatenate([np.empty(0), *(part.score for part in own)]),
        )
        standing = standing_at(time, self._standings[product], self._tests, rules, hours)
        if not standing.qualified:
            self._out_since.setdefault(product, today)
            self.disqualified = self.disqualified or today
        self._standings[product] = standing
        return standing

    def _score_until(self, end_us: int) -> dict[Product, Hours]:
        """Score what has not been scored yet, and give its hours."""
        found: dict[Product, list[Scores]] = defaultdict(list)
        for number, regime in enumerate(self._market.regimes):
            first_us = max(self._scored_us, to_us(regime.span.start))
            last_us = min(end_us, to_us(regime.span.end))
            span = Span(from_us(first_us), from_us(last_us), regime.rules)
            margin_us = scoring_margin_us(regime.rules.score)
            for product in regime.terms if first_us < last_us else ():
                samples = self.operation.samples(product, first_us - margin_us, last_us + margin_us)
                if samples.assigned_mw.any() and (scores := score_span([samples], span, product)):
                    self._scores[number, product].append(scores)
                    found[product].append(scores)
        self._scored_us = max(self._scored_us, end_us)
        return {product: Scores.joined(parts).hours() for product, parts in found.items()}
