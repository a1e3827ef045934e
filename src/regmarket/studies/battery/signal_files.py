"""Reading a backtest's signal, and choosing the one that each rulebook's product follows."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np
import polars as pl

from regmarket.core.checks import ORIGIN_FILE, faults_where
from regmarket.core.clock import in_eastern, iso
from regmarket.core.errors import InputError, refuse, warn
from regmarket.core.products import PRODUCTS, Product
from regmarket.core.rulebook import Rulebook
from regmarket.core.rulebook.calendar import Span
from regmarket.files.pjm.signals import product_as_dated
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, source_name
from regmarket.files.telemetry.batches import TelemetryFile
from regmarket.owner.scores.measures import tidy_signal
from regmarket.regulation.scoring.review import LARGEST_SIGNAL
from regmarket.regulation.scoring.sampling import from_us, to_us
from regmarket.studies.battery.signal import Recording, history_start_us

TWO_SIGNALS = ("regd", "rega")

_TIME, _SIGNAL, _PRODUCT = pl.col("time"), pl.col("signal"), pl.col("product")


@dataclass(frozen=True)
class Signals:
    """`samples` in time order. `product` is the one offered where the rules have two signals."""

    samples: pl.DataFrame
    product: str
    repeats: bool

    def products(self, rules: Rulebook) -> tuple[Product, ...]:
        return (rules.product(self.product),) if _has_two_signals(rules) else rules.products

    def recording(self, span: Span) -> Recording:
        """The signal of the span's own product, else that of the other design, with a warning."""
        rules = span.rules
        own, other = (self.product, "reg") if _has_two_signals(rules) else ("reg", self.product)
        near = self._between(self.samples, from_us(history_start_us(span)), span.end, "right")
        for name in (own, other):
            rows = near.filter(_PRODUCT.eq(name).fill_null(True))
            if (during := self._between(rows, span.start, span.end, "left")).height:
                break
        else:
            return Recording(0, np.empty(0), repeats=False)
        if _is_single_signal(during.head(1)) == _has_two_signals(rules):
            warn(
                f"the signal was recorded under another design than the {rules.name} rules', and "
                f"stands in for {PRODUCTS[own].title}; that signal asks other things of a battery"
            )
        rows = _one_at_a_time(rows)
        times_us, signal = rows["time"].to_physical(), rows["signal"]
        return Recording.of(times_us, signal, rules.score.hold_seconds, repeats=self.repeats)

    def _between(
        self, rows: pl.DataFrame, start: datetime, end: datetime, side: Literal["left", "right"]
    ) -> pl.DataFrame:
        """A slice, as a year's copy would take much memory. "right" takes in a row at `end`."""
        if self.repeats:
            return rows
        times = rows["time"].to_physical()
        return rows[
            times.search_sorted(to_us(start), "left") : times.search_sorted(to_us(end), side)
        ]


def read_signals(
    sources: Sequence[TableSource],
    product: str | None,
    reading: ReadOptions | None,
    *,
    repeats: bool,
) -> Signals:
    if product not in (None, *TWO_SIGNALS):
        raise InputError(f"`product={product}`: give regd or rega; later rules have one signal")
    if not sources:
        raise InputError("there is no signal; give a file that has one")
    parts = []
    for source in sources:
        name = source_name(source, "signal")
        file = TelemetryFile(tidy_signal(source, reading), reading, with_response=False)
        parts += [_per_unit(batch, name) for batch in file.batches()]
    samples = pl.concat(parts).drop_nulls("signal")
    if not samples["time"].is_sorted():
        samples = samples.sort("time", maintain_order=True)
    named = set(samples["product"].unique())
    if not named & {None, "reg", *TWO_SIGNALS}:
        raise InputError("there is no two-way signal to follow; give one that goes from −1 to 1")
    found = [name for name in TWO_SIGNALS if name in named]
    if product and found and product not in found and None not in named:
        raise InputError(f"`product={product}`: the signal is {found[0]}; give that of {product}")
    return Signals(samples, product or next(iter(found), "regd"), repeats)


def extent(samples: pl.DataFrame) -> str:
    return f"{iso(samples['time'][0])} to {iso(samples['time'][-1])}"


def _per_unit(rows: pl.DataFrame, file: str) -> pl.DataFrame:
    if "signal" not in rows.columns:
        if "assigned_mw" not in rows.columns:
            raise InputError(f"{file}: signal_mw needs assigned_mw; or give signal, per unit")
        assigned = pl.col("assigned_mw").forward_fill()
        rows = rows.with_columns(signal=pl.when(assigned > 0).then(pl.col("signal_mw") / assigned))
    rows = rows.with_columns(pl.lit(file).alias(ORIGIN_FILE))
    message = "{signal} at {time} is far outside ±1; give the signal per unit, not in MW or percent"
    refuse(faults_where(rows, _SIGNAL.abs() > LARGEST_SIGNAL, "signal", message)[:1])
    product = _PRODUCT if "product" in rows.columns else pl.lit(None, pl.String)
    return rows.select("time", "signal", product=product)


def _one_at_a_time(rows: pl.DataFrame) -> pl.DataFrame:
    """Files may overlap, as long as they agree."""
    again = (_TIME.shift() == _TIME).fill_null(False)
    if not rows.select(again.any()).item():
        return rows
    for time, signal in (
        rows.filter(again, _SIGNAL.shift() != _SIGNAL).head(1).drop("product").rows()
    ):
        raise InputError(f"the signal has a second value, {signal:g}, at {iso(time)}; keep one")
    return rows.filter(~again)


def _has_two_signals(rules: Rulebook) -> bool:
    return all(product.signal != "single" for product in rules.products)


def _is_single_signal(sample: pl.DataFrame) -> bool:
    """Whether it is so named or, if it has no name, was recorded when PJM had only one."""
    sample = sample.with_columns(_PRODUCT.fill_null("rega"))
    return bool(
        sample.select(product_as_dated(sample, in_eastern(_TIME).dt.date())).item() == "reg"
    )
