"""Area Control Error, and the signal that answered it."""

from collections.abc import Iterator

import polars as pl

from regmarket.core.clock import DISPATCH_INTERVAL
from regmarket.core.frames import root_mean_square
from regmarket.market.results.tables import ACE, CONTROL_PERFORMANCE, SIGNAL, SYSTEM
from regmarket.regulation.control_performance import cps1_percent
from regmarket.report import words
from regmarket.report.html import charts
from regmarket.report.html.charts import Series
from regmarket.report.html.document import Block, Section
from regmarket.report.html.thinning import thinned
from regmarket.report.source import Source, span

WORST_MARKED = 3
MOST_SAMPLES = 6000

_RMS = root_mean_square("ace_mw")


def control_section(source: Source) -> Iterator[Section]:
    ace = source.rows(ACE).sort("time")
    if not ace["ace_mw"].count():
        return
    by_interval = ace.group_by(pl.col("time").dt.truncate(DISPATCH_INTERVAL)).agg(rms=_RMS)
    worst = by_interval.drop_nulls().sort(-pl.col("rms"), "time").head(WORST_MARKED).rows()
    marks = [(str(rank), (at, at + DISPATCH_INTERVAL)) for rank, (at, _) in enumerate(worst, 1)]
    listed = "; ".join(
        f"({rank}) {words.number(rms, 1)} MW from {words.clock(at)}"
        for rank, (at, rms) in enumerate(worst, 1)
    )
    caption = f"The worst five minutes by root mean square: {listed}."
    series = [_line("ACE", ace, "ace_mw", charts.BLUE)]
    whole = span(source.scan(SYSTEM))
    title = "Area Control Error (ACE)"
    blocks: list[Block] = [
        charts.chart(title, "", "MW", series, caption, digits=1, marks=marks, within=whole)
    ]
    signals = (
        source.rows(SIGNAL)
        .sort("product", "time", descending=[True, False])
        .partition_by("product")
    )
    lines = [
        _line(words.title(rows["product"][0]), rows, "signal", colour)
        for rows, colour in zip(signals, (charts.SKY, charts.INK)[-len(signals) :], strict=False)
    ]
    if lines:
        title = "The regulation signal" + "s" * (len(lines) > 1)
        blocks.append(
            charts.chart(
                title, "Signal", "per unit", lines, size="short", marks=marks, within=whole
            )
        )
    time, peak = ace.select("time", "ace_mw").row(ace["ace_mw"].abs().arg_max() or 0)
    finding = (
        f"ACE, the gap between generation and load, had a root mean square of "
        f"{words.number(ace.select(_RMS).item(), 1)} MW. It was furthest out at "
        f"{words.clock(time)}, at {words.number(peak, 1)} MW."
    )
    minutes = source.rows(CONTROL_PERFORMANCE).sort("interval_start")
    if not minutes.is_empty():
        error = minutes.select(time="interval_start", mhz=pl.col("frequency_error_hz") * 1000)
        series = [_line("Frequency error", error, "mhz", charts.GREEN)]
        title = "Frequency error, mean of each minute"
        blocks.append(charts.chart(title, "", "mHz", series, digits=1, size="short", within=whole))
        cps1 = words.number(cps1_percent(minutes["cps1_factor"].to_numpy()), 0)
        beyond = words.counted(int(minutes["beyond_baal"].sum()), "minute")
        finding += f" CPS1 was {cps1}%, where 100% passes, with {beyond} beyond the BAAL."
    yield Section("Control", finding, blocks)


def _line(name: str, rows: pl.DataFrame, column: str, colour: str) -> Series:
    times, (values,) = thinned(
        charts.seconds(rows["time"]), [charts.floats(rows[column])], MOST_SAMPLES
    )
    return charts.line(name, times, values, colour, width=0.8)
