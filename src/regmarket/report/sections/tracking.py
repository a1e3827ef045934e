"""A resource's response against its signal, with a closer look at its worst intervals."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers
from regmarket.core.clock import DAY, HOUR, MINUTE, TIME, day_bounds, operating_day
from regmarket.core.products import PRODUCTS
from regmarket.report import words
from regmarket.report.html import charts
from regmarket.report.html.charts import Series, Span
from regmarket.report.html.document import Abreast, Block, Chart
from regmarket.report.html.thinning import thinned
from regmarket.report.source import streamed

Key: TypeAlias = tuple[str, str | None]

# Over a longer time a signal is a smear, so only the day of the worst interval is drawn.
LONGEST_DRAWN = 2 * DAY + HOUR
MOST_SAMPLES, MOST_SAMPLES_IN_ALL = 9000, 160_000
RESOURCES_ENLARGED = 40
AROUND_CLOSE_UP = 2 * MINUTE

_FAULTS = {
    "lag": "About {:,.0f} seconds late.",
    "gain": "About {:.0%} of what was asked.",
    "offset": "Off by about {:+,.1f} MW.",
    "saturation": "Held at about {:,.1f} MW.",
}


class _Trace(NamedTuple):
    times: Integers
    signal: Array
    response: Array


class Tracking:
    """`worst` has the intervals to mark, worst first, for `fleet`, which is weakest first."""

    def __init__(
        self, samples: pl.LazyFrame, fleet: pl.DataFrame, worst: pl.DataFrame, whole: Span
    ) -> None:
        self._worst: dict[Key, list[Mapping[str, Any]]] = {}
        for row in worst.to_dicts():
            self._worst.setdefault((row["resource"], row["product"]), []).append(row)
        self._is_long = whole[1] - whole[0] > LONGEST_DRAWN
        self._shown = {
            (row["resource"], row["product"]): self._window(row) for row in fleet.to_dicts()
        }
        self._enlarged = list(self._shown)[:RESOURCES_ENLARGED]
        self._most = min(MOST_SAMPLES, MOST_SAMPLES_IN_ALL // fleet.height)
        samples = samples.filter(pl.col("resource").is_in(fleet["resource"].implode()))
        if self._is_long:
            samples = self._within_windows(samples)
        rows = streamed(samples.select("time", "resource", "product", "signal_mw", "response_mw"))
        self._samples = by_key(rows)

    def marks(self, key: Key) -> list[tuple[str, Span]]:
        rows = enumerate(self._worst.get(key, ()), 1)
        return [(str(rank), (row["interval_start"], row["interval_end"])) for rank, row in rows]

    def blocks(self, key: Key, name: str) -> Iterator[Block]:
        if (trace := self._trace(key)) is None:
            return
        shown = start, end = self._shown[key]
        marks = [mark for mark in self.marks(key) if start <= mark[1][0] < end]
        title = f"{name}: signal and response"
        if self._is_long:
            title += f" on {words.long_date(operating_day(start))}"
        enlarged = ", which are enlarged below" if key in self._enlarged else ""
        caption = f"The numbers mark its worst intervals{enlarged}." if marks else ""
        yield _chart(title, caption, trace, shown, self._most, marks, "")
        if not enlarged:
            return
        close_ups = [
            _chart(
                f"Worst {rank}: {words.moment(row['interval_start'])}",
                f"Score {words.number(row['score'], 3)}. {_fault(row)}",
                trace,
                _around(span),
                MOST_SAMPLES,
                [("", span)],
                "short",
            )
            for (rank, span), row in zip(self.marks(key), self._worst.get(key, ()), strict=True)
        ]
        if close_ups:
            yield Abreast(close_ups)

    def _window(self, row: Mapping[str, Any]) -> Span:
        if not self._is_long:
            return row["interval_start"], row["interval_end"]
        worst = self._worst.get((row["resource"], row["product"]), [row])[0]
        return day_bounds(operating_day(worst["interval_start"]))

    def _within_windows(self, samples: pl.LazyFrame) -> pl.LazyFrame:
        hours = {
            (key[0], hour)
            for key, shown in self._shown.items()
            for span in (shown, *(_around(marked) for _, marked in self.marks(key)))
            for hour in _hours(*span)
        }
        wanted = pl.LazyFrame(list(hours), {"resource": pl.String, "hour": TIME}, orient="row")
        hourly = samples.with_columns(hour=pl.col("time").dt.truncate(HOUR))
        return hourly.join(wanted, ["resource", "hour"], "semi")

    def _trace(self, key: Key) -> _Trace | None:
        """Telemetry that names no product, or the single signal, serves each that is scored."""
        resource, product = key
        for stated in (product, None, "reg"):
            if (rows := self._samples.get((resource, stated))) is not None:
                rows = rows if rows["time"].is_sorted() else rows.sort("time")
                part = PRODUCTS[product if product and stated != product else "reg"].part_of
                signal, response = (
                    part(charts.floats(rows[c])) for c in ("signal_mw", "response_mw")
                )
                return _Trace(charts.seconds(rows["time"]), signal, response)
        return None


def by_key(rows: pl.DataFrame) -> dict[Key, pl.DataFrame]:
    """Each resource and product's rows, which are not copied if they stand together."""
    if rows.is_empty():
        return {}
    resource, product = (rows[c][1:].ne_missing(rows[c][:-1]) for c in ("resource", "product"))
    firsts = [0, *((resource | product).arg_true() + 1)]
    keys = rows[["resource", "product"]][firsts]
    if keys.is_duplicated().any():
        parts = rows.partition_by("resource", "product", as_dict=True)
        return {(key[0], key[1]): own for key, own in parts.items()}
    edges = pairwise([*firsts, rows.height])
    return {key: rows[first:stop] for key, (first, stop) in zip(keys.rows(), edges, strict=True)}


def following(times: Integers, signal: Array, response: Array) -> list[Series]:
    """A fine line over a broad one, so that both show where they agree."""
    return [
        charts.line("Response", times, response, charts.SKY, width=2.4),
        charts.line("Signal", times, signal, charts.INK, width=0.9),
    ]


def _chart(
    title: str,
    caption: str,
    trace: _Trace,
    within: Span,
    most: int,
    marks: list[tuple[str, Span]],
    size: Literal["", "short"],
) -> Chart:
    first, last = np.searchsorted(trace.times, [edge.timestamp() for edge in within])
    part = slice(first, last + 1)
    kept, (asked, given) = thinned(
        trace.times[part], [trace.signal[part], trace.response[part]], most
    )
    axis = "" if size else "Regulation"
    return charts.chart(
        title,
        axis,
        "MW",
        following(kept, asked, given),
        caption,
        size=size,
        within=within,
        marks=marks,
        bare=bool(size),
    )


def _around(span: Span) -> Span:
    return span[0] - AROUND_CLOSE_UP, span[1] + AROUND_CLOSE_UP


def _hours(start: datetime, end: datetime) -> Iterator[datetime]:
    first = start - timedelta(minutes=start.minute)
    return (first + count * HOUR for count in range((end - first) // HOUR + 1))


def _fault(row: Mapping[str, Any]) -> str:
    cause, size = row["cause"], row["cause_size"]
    if cause in _FAULTS and size is not None:
        return _FAULTS[cause].format(size).replace("-", "−")
    return f"{words.title(cause)}." if cause else ""
