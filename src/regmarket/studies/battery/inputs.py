"""From a user's files to the market that a backtest faces."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np
import polars as pl

from regmarket.core.checks import faults_where
from regmarket.core.clock import (
    DAY,
    DISPATCH_INTERVAL,
    HOUR,
    day_bounds,
    iso,
)
from regmarket.core.errors import InputError, warn
from regmarket.core.products import Product
from regmarket.core.rulebook import Rulebook, RuleChoice
from regmarket.core.rulebook.calendar import Span
from regmarket.owner.bills.telemetry import warn_of_assumed_mileage
from regmarket.owner.offers.prices import Prices
from regmarket.owner.scores.selection import Selection
from regmarket.regulation.mileage.reference import References, with_reference_mileage
from regmarket.regulation.scoring.sampling import HOUR_US, from_us, next_multiple, to_us
from regmarket.settlement.intervals import END, START, settlement_interval
from regmarket.studies.battery.market import LOOK_BACK, BacktestMarket, Regime, market_terms
from regmarket.studies.battery.signal import Recording
from regmarket.studies.battery.signal_files import Signals

LONGEST_GAP = 3 * 366 * DAY

_USED = pl.col("gap").is_null()


@dataclass(frozen=True)
class BacktestInputs:
    """What the user's files hold. There are `signals` only where there are regulation prices."""

    prices: Prices
    signals: Signals | None
    references: References
    forecast: Prices | None

    def market(
        self, first_day: date | None, last_day: date | None, rules: RuleChoice
    ) -> BacktestMarket:
        start, end = self._period(first_day, last_day)
        spans = Selection(rules=rules).spans(to_us(start), to_us(end) - 1)
        regimes = [
            self._regime(Span(max(span.start, start), min(span.end, end), span.rules))
            for span in spans
        ]
        gaps = pl.concat(terms["gap"] for regime in regimes for terms in regime.terms.values())
        if not gaps.has_nulls():
            lacks = " or ".join(gap.replace("_", " ") for gap in gaps.unique().sort())
            raise InputError(
                f"every clearing period from {iso(start)} to {iso(end)} has {lacks} for some of "
                "its time; give data that covers at least one whole period"
            )
        forecast = None if self.forecast is None else _by_five_minutes(self.forecast, regimes)
        hourly = self.prices.lmps_are_hourly and (self.forecast or Prices()).lmps_are_hourly
        return BacktestMarket(regimes, _by_five_minutes(self.prices, regimes), forecast, hourly)

    def _period(self, first_day: date | None, last_day: date | None) -> tuple[datetime, datetime]:
        """The whole hours that the prices, the LMPs, the signal and the days asked for share."""
        if first_day and last_day and last_day < first_day:
            raise InputError(f"`last_day={last_day}` is before `first_day={first_day}`")
        prices = self.prices
        given = {"prices": prices.regulation, "LMPs": prices.lmps, "reserve prices": prices.reserve}
        covered = {name: _hours_of(rows) for name, rows in given.items() if rows is not None}
        if self.signals and not self.signals.repeats:
            covered["signal"] = _whole_hours(*self.signals.samples["time"].gather([0, -1]))
        starts, ends = (list(times) for times in zip(*covered.values(), strict=True))
        first = max(starts[0], day_bounds(first_day)[0]) if first_day else starts[0]
        last = min(ends[0], day_bounds(last_day)[1]) if last_day else ends[0]
        start, end = max(first, *starts), min(last, *ends)
        spans = {name: f"{iso(since)} to {iso(until)}" for name, (since, until) in covered.items()}
        listed = "; ".join(f"{name} {span}" for name, span in spans.items())
        cure = "add `repeat_signal=True` to use the signal on other days"
        since, until = covered.get("signal", (first, last))
        hint = f"; {cure}" if since > first or until < last else ""
        if start >= end:
            asked = " within the days asked for" if first_day or last_day else ""
            raise InputError(f"the files have no time in common{asked}: {listed}{hint}")
        for name, rows in given.items():
            if rows is not None:
                _refuse_long_gap(rows.filter(START.is_between(start, end, closed="left")), name)
        if (start, end) != (first, last):
            warn(f"only the time that the files have in common is used: {listed}{hint}")
        return start, end

    def _regime(self, span: Span) -> Regime:
        if self.signals is None:
            silence = Recording(0, np.empty(0), repeats=False)
            terms = market_terms(span, span.rules.products[:1], silence, self.prices)
            unpaid = dict.fromkeys(
                ("mileage", "mileage_ratio", "reference_mileage"), pl.lit(None, pl.Float64)
            ) | {"reference_source": pl.lit(None, pl.String)}
            return Regime(span, silence, {p: t.with_columns(**unpaid) for p, t in terms.items()})
        recording, products = self.signals.recording(span), self.signals.products(span.rules)
        terms = market_terms(span, products, recording, self.prices)
        return Regime(span, recording, {p: self._paid(t, p, span.rules) for p, t in terms.items()})

    def _paid(self, terms: pl.DataFrame, product: Product, rules: Rulebook) -> pl.DataFrame:
        """The terms with the mileage and the mileage ratio that settlement would pay on."""
        references, to_rega = self.references, rules.mileage.ratio == "to_rega"
        mileage = pl.col("mileage") * (HOUR / settlement_interval(rules))
        if to_rega:
            mileage = references.published_figure("mileage", pl.col("product")).fill_null(mileage)
        elif self.signals and self.signals.repeats:
            # PJM measured another signal, so a repeated one is compared with its own history.
            references = replace(references, published=None)
        self._check_rega_mileage(terms.filter(_USED), product)
        rows = terms.with_columns(mileage=pl.when(_USED).then(mileage))
        rows = rows.rename({"historic_mileage": "measured_historic_mileage"})
        rows = with_reference_mileage(rows, references, rules)
        if to_rega:  # These rules pay an interval on its whole hour's mileage.
            rows = rows.with_columns(mileage=pl.when(_USED).then("hourly_mileage"))
        paid = rows.filter(_USED)
        warn_of_assumed_mileage(paid, rules)
        message = "the historic mileage at {interval_start} is 0; give `historic_mileage=`"
        for fault in faults_where(paid, pl.col("mileage_ratio").is_null(), None, message)[:1]:
            raise InputError(fault.message)
        ratio = ("mileage_ratio", "reference_mileage", "reference_source")
        return rows.select(*terms.columns, *(pl.when(_USED).then(name) for name in ratio))

    def _check_rega_mileage(self, held: pl.DataFrame, product: Product) -> None:
        """Say how much of the time an export of mileage misses."""
        published = self.references.published
        if published is None or self.references.rega or not product.has_benefits_factor:
            return
        hours = held.select(_hour=START.dt.truncate(HOUR).unique(maintain_order=True))
        missed = hours.filter(
            ~pl.col("_hour").is_in(published.filter(product="rega")["_hour"].implode())
        )
        if missed.height:
            warn(
                f"the exports lack RegA's mileage in {missed.height:,} of the {hours.height:,} "
                f"hours, first {iso(missed.item(0, 0))}; only those take the assumed figure"
            )


def _by_five_minutes(prices: Prices, regimes: Sequence[Regime]) -> pl.DataFrame:
    starts = [regimes[0].span.start - LOOK_BACK, *(regime.span.start for regime in regimes[1:])]
    return pl.concat(
        prices.by_five_minutes(start, regime.span.end, regime.rules)
        for start, regime in zip(starts, regimes, strict=True)
    )


def _refuse_long_gap(rows: pl.DataFrame, name: str) -> None:
    """A stray date would have years of empty time simulated."""
    pairs = rows.select(before=START.sort().shift(), after=START.sort())
    for before, after in pairs.filter(pl.col("after") - pl.col("before") > LONGEST_GAP).iter_rows():
        raise InputError(
            f"the {name} jump from {iso(before)} to {iso(after)}, over {LONGEST_GAP.days:,} days; "
            "check the year, or choose the period with `first_day=` and `last_day=`"
        )


def _hours_of(rows: pl.DataFrame) -> tuple[datetime, datetime]:
    first, last = rows.select(first=START.min(), last=START.max() + DISPATCH_INTERVAL).row(0)
    end = rows.select(END.max()).item() if "interval_end" in rows.columns else None
    return _whole_hours(first, max(last, end or last))


def _whole_hours(start: datetime, end: datetime) -> tuple[datetime, datetime]:
    first_us = to_us(start) // HOUR_US * HOUR_US
    return from_us(first_us), from_us(max(next_multiple(to_us(end), HOUR_US), first_us + HOUR_US))
