"""From a user's files to the market that a backtest faces."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import polars as pl

from regmarket.core.checks import faults_where
from regmarket.core.clock import (
    DISPATCH_INTERVAL,
    HOUR,
    day_bounds,
    interval_starts,
    iso,
)
from regmarket.core.errors import InputError, refuse, warn
from regmarket.core.products import Product
from regmarket.core.rulebook import Rulebook, RuleChoice
from regmarket.core.rulebook.calendar import Span
from regmarket.files import pjm
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, read_header, source_name
from regmarket.owner.bills.inputs import Stated, read_inputs
from regmarket.owner.bills.telemetry import References, filled_in
from regmarket.owner.scores.scoring import Selection
from regmarket.regulation.scoring.sampling import HOUR_US, from_us, next_multiple, to_us
from regmarket.settlement.intervals import END, START, cut, on_grid
from regmarket.settlement.regulation.working import completed
from regmarket.settlement.tables import ASSIGNMENTS
from regmarket.studies.battery.market import BacktestMarket, Regime, market_terms
from regmarket.studies.battery.signal_files import Signals

_USED = pl.col("gap").is_null()


@dataclass(frozen=True)
class Data:
    """What the user's files hold. `lmps` are by five minutes."""

    prices: pl.DataFrame
    signals: Signals
    lmps: pl.DataFrame | None
    references: References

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
        if self.lmps is None:
            return BacktestMarket(regimes, None)
        slots = interval_starts(start, end, DISPATCH_INTERVAL).to_frame()
        lmps = slots.join(self.lmps, "interval_start", "left", maintain_order="left")["lmp"]
        return BacktestMarket(regimes, lmps.to_numpy())

    def _period(self, first_day: date | None, last_day: date | None) -> tuple[datetime, datetime]:
        """The whole hours that the prices, the LMPs, the signal and the days asked for share."""
        if first_day and last_day and last_day < first_day:
            raise InputError(f"`last_day={last_day}` is before `first_day={first_day}`")
        covered = {"prices": _hours_of(self.prices)}
        if self.lmps is not None:
            covered["LMPs"] = _hours_of(self.lmps)
        if not self.signals.repeats:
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
        if (start, end) != (first, last):
            warn(f"only the time that the files have in common is used: {listed}{hint}")
        return start, end

    def _regime(self, span: Span) -> Regime:
        prices = self.prices.filter(START.is_between(span.start, span.end, closed="left"))
        recording, products = self.signals.recording(span), self.signals.products(span.rules)
        terms = market_terms(span, products, recording, prices, self.lmps)
        return Regime(span, recording, {p: self._paid(t, p, span.rules) for p, t in terms.items()})

    def _paid(self, terms: pl.DataFrame, product: Product, rules: Rulebook) -> pl.DataFrame:
        """The terms with the mileage and the mileage ratio that settlement would pay on."""
        terms = self._with_historic_mileage(terms, product, rules)
        held = terms.filter(_USED).with_columns(resource=pl.lit("battery"), assigned_mw=1.0)
        measured = held.select(
            "interval_start", "resource", "product", "mileage", settled_score=1.0
        )
        self._check_rega_mileage(held, product)
        rows = completed(held.drop("mileage"), ASSIGNMENTS)
        rows = filled_in(rows, measured, self.references, rules) if rows.height else rows
        paid = rows.select("interval_start", "mileage", "mileage_ratio")
        message = "the historic mileage at {interval_start} is 0; give `historic_mileage=`"
        for fault in faults_where(paid, pl.col("mileage_ratio").is_null(), None, message)[:1]:
            raise InputError(fault.message)
        assumed = {str(name): figure for name, figure in rules.mileage.initial.items()}
        return (
            terms.drop("mileage")
            .join(paid, "interval_start", "left", maintain_order="left")
            .with_columns(pl.col("historic_mileage").fill_null(assumed[product.name]))
        )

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

    def _with_historic_mileage(
        self, terms: pl.DataFrame, product: Product, rules: Rulebook
    ) -> pl.DataFrame:
        """The figure given, else PJM's, else the signal's own.

        A repeated signal is not the one that PJM measured, so its ratio is to its own history.
        """
        given, published = self.references.historic, self.references.published
        figures = [pl.lit(given, pl.Float64), pl.col("historic_mileage")]
        own_ratio = self.signals.repeats and rules.mileage.ratio == "to_historic"
        if published is not None and not own_ratio:
            hours = published.filter(product=product.name)
            by_hour = START.dt.truncate(HOUR).replace_strict(
                hours["_hour"], hours["historic_mileage"], default=None, return_dtype=pl.Float64
            )
            figures.insert(1, by_hour)
        return terms.with_columns(historic_mileage=pl.coalesce(figures))


def part_exports(
    sources: Sequence[TableSource], reading: ReadOptions | None
) -> tuple[list[TableSource], list[TableSource]]:
    """Those that hold prices, and those that hold mileage: PJM's reg_market_results."""
    prices, mileage = [], []
    for source in sources:
        has_mileage = pjm.pjm_layout(source, reading) == "reg_market_results"
        mileage += [source] if has_mileage else []
        priced = not has_mileage or {"rmccp", "reg_ccp"} & set(read_header(source, reading))
        prices += [source] if priced else []
    if mileage and not prices:
        raise InputError(
            f"{source_name(mileage[0], 'prices')} is PJM's reg_market_results, which has mileage "
            "but no prices; add reg_zone_prelim_bill, reg_prices or reserve_market_results"
        )
    return prices, mileage


def read_prices(sources: Sequence[TableSource], reading: ReadOptions | None) -> pl.DataFrame:
    prices = read_inputs({"prices": sources}, Stated(), reading).prices
    if prices is None or prices.is_empty():
        raise InputError("there are no regulation prices; give a file that has some")
    return prices


def read_lmps(
    sources: Sequence[TableSource], node: str | None, reading: ReadOptions | None
) -> pl.DataFrame | None:
    """`interval_start` and `lmp` by five minutes. Files may overlap, as long as they agree."""
    if not sources:
        if node is not None:
            raise InputError(f"`node={node}`: there are no LMPs to choose from; add `lmps=`")
        return None
    rows = pl.concat(pjm.lmps(source, reading, node) for source in sources)
    if rows.is_empty():
        raise InputError("there are no LMPs in the files given; give others, or leave out `lmps=`")
    off_grid = ~(on_grid(START, DISPATCH_INTERVAL) & on_grid(END, DISPATCH_INTERVAL))
    message = "{interval_start} to {interval_end} is not a whole number of five-minute intervals"
    refuse(faults_where(rows, off_grid, "interval_start", message, "LMPs"))
    slots = cut(rows, DISPATCH_INTERVAL).unique(["interval_start", "lmp"], maintain_order=True)
    for start in slots.filter(START.is_duplicated())["interval_start"].head(1):
        raise InputError(f"the files give different LMPs for {iso(start)}; keep one")
    return slots.select("interval_start", "lmp")


def _hours_of(rows: pl.DataFrame) -> tuple[datetime, datetime]:
    first, last = rows.select(first=START.min(), last=START.max() + DISPATCH_INTERVAL).row(0)
    end = rows.select(END.max()).item() if "interval_end" in rows.columns else None
    return _whole_hours(first, max(last, end or last))


def _whole_hours(start: datetime, end: datetime) -> tuple[datetime, datetime]:
    first_us = to_us(start) // HOUR_US * HOUR_US
    return from_us(first_us), from_us(max(next_multiple(to_us(end), HOUR_US), first_us + HOUR_US))
