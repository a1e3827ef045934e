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
from regmarket.regulation.clearing.pricing import adjusted_offers
from regmarket.regulation.scoring.history import Hours
from regmarket.regulation.scoring.qualification import (
    Record,
    Standing,
    opening_standing,
    standing_at,
)
from regmarket.regulation.scoring.sampling import HOUR_US, MINUTE_US, from_us, to_us
from regmarket.regulation.scoring.score import Scores, score_intervals
from regmarket.regulation.scoring.series import Period, follow_history
from regmarket.regulation.scoring.table import Scored, scores_table
from regmarket.settlement.intervals import settlement_interval
from regmarket.studies.battery.design import Battery
from regmarket.studies.battery.market import BacktestMarket, Regime
from regmarket.studies.battery.operation import Operation
from regmarket.studies.battery.signal import day_edges

# A score looks this far to either side, for the length of its run and for a late response.
_MARGIN_US = HOUR_US


def rank_price(battery: Battery, product: Product, mileage: Array, historic_score: float) -> Array:
    """The offer as the auction ranks it. A battery that only regulates has no LOC."""
    ones = np.ones(len(mileage))
    worth = historic_score * (battery.benefits_factor if product.has_benefits_factor else 1.0)
    offer = battery.capability_offer * ones, battery.mileage_offer * ones
    return adjusted_offers(*offer, 0 * ones, mileage, worth * ones).rank_price


def clears(battery: Battery, rank: Array, rmcp: Array) -> Mask:
    """A price taker clears wherever the published price is known, and covers its rank price."""
    return ~np.isnan(rmcp) if battery.self_scheduled else rank <= rmcp


class Bids(NamedTuple):
    """One product in each settlement interval of a regime. The last three are filled in daily."""

    rmcp: Array
    historic_mileage: Array
    historic_score: Array
    qualified: Mask
    rank_price: Array

    @staticmethod
    def facing(terms: pl.DataFrame) -> "Bids":
        rmcp, mileage = (terms[name].to_numpy() for name in ("rmcp", "historic_mileage"))
        score, rank = np.full((2, terms.height), np.nan)
        return Bids(rmcp, mileage, score, np.zeros(terms.height, np.bool_), rank)


class BatterySimulation:
    """Takes a battery through the whole market. `bids` has an entry for each regime."""

    def __init__(self, battery: Battery, market: BacktestMarket) -> None:
        self._battery, self._market = battery, market
        self.operation = Operation(battery, market)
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
        fleet = [
            Scored(name, f.period.product, f.period.scores, f.historic_score, f.period.rules.name)
            for f in follow_history(periods, self._tests, self._battery.historic_score)
        ]
        return scores_table(fleet)

    def _run(self, regime: Regime) -> None:
        self._open(regime)
        self.bids.append({product: Bids.facing(terms) for product, terms in regime.terms.items()})
        rules, first_us = regime.rules, to_us(regime.span.start)
        repeats = settlement_interval(rules) // DISPATCH_INTERVAL
        length_us = rules.settlement.interval_minutes * MINUTE_US
        for start_us, end_us in pairwise(day_edges(first_us, to_us(regime.span.end))):
            # A day clears on the hours that had ended before its first auction.
            auction_us = start_us - rules.clearing.lead_minutes * MINUTE_US
            hours = self._score_until((auction_us - 1) // HOUR_US * HOUR_US)
            day = slice((start_us - first_us) // length_us, (end_us - first_us) // length_us)
            slots = self.operation.slots_between(start_us, end_us)
            for product, bids in self.bids[-1].items():
                standing = self._standing(product, from_us(start_us), hours, rules)
                cleared = np.repeat(self._bid(product, bids, day, standing), repeats)
                self.operation.assign(
                    product, slots, np.where(cleared, self._battery.offered_mw, 0.0)
                )
                self.operation.slots.known[slots] = np.repeat(~np.isnan(bids.rmcp[day]), repeats)
            self.operation.follow(regime, start_us, end_us)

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
        rank = rank_price(self._battery, product, bids.historic_mileage[day], score)
        bids.rank_price[day] = rank
        return clears(self._battery, rank, bids.rmcp[day]) & standing.qualified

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
            for product in regime.terms if first_us < last_us else ():
                samples = self.operation.samples(
                    product, first_us - _MARGIN_US, last_us + _MARGIN_US
                )
                if not samples.assigned_mw.any():
                    continue
                scores = score_intervals(samples, product, regime.rules)
                if scores := scores.where(
                    (scores.start_us >= first_us) & (scores.end_us <= last_us)
                ):
                    self._scores[number, product].append(scores)
                    found[product].append(scores)
        self._scored_us = max(self._scored_us, end_us)
        return {product: Scores.joined(parts).hours() for product, parts in found.items()}
