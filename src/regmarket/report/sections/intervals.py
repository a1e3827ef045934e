"""A comparison's changes with their 95% intervals, and the parameters behind them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from regmarket.report import words
from regmarket.report.html import charts, fields
from regmarket.report.html.document import Block, Choice, Drawing, ReportTable, Section, Text
from regmarket.report.source import Source
from regmarket.studies.comparison import tables

_MEANINGS = {column.name: column.meaning for topic in tables.MEASURES.values() for column in topic}
_DRAWN = (
    "regulation_cost",
    "lost_opportunity",
    "reserve_cost",
    "social_cost",
    "rmcp",
    "energy_price",
    "ace_rms_mw",
    "cps1",
)
_WIDTH, _ROW, _EDGE = 380, 44, 8


def intervals_section(changes: pl.DataFrame) -> Iterator[Section]:
    """Results of one seed have no intervals, and those of release 1 no column for them."""
    if "low" not in changes.columns or not changes["low"].count():
        return
    size = pl.col("baseline").abs()
    drawn = changes.filter(pl.col("measure").is_in(_DRAWN), size.round(2) > 0).drop_nulls("low")
    drawn = drawn.with_columns(pl.col("mean", "low", "high") * 100 / size)
    caption = (
        "A dot is the mean change and its bar the 95% interval, each row on its own scale. The "
        "tick is 0, which a grey bar includes."
    )
    panels: list[tuple[str, Sequence[Block]]] = [
        (name, [Drawing("Change from the baseline, %", _as_svg(rows.to_dicts()), caption)])
        for (name,), rows in drawn.group_by("scenario", maintain_order=True)
    ]
    finding = (
        f"Each of {changes['seeds'].max()!s} seeds gave one difference between scenarios that "
        "had the same draws. Where an interval includes 0, the sign of the change is not known."
    )
    yield Section("How sure", finding, [Choice("Scenario", panels)] if panels else [])


def _as_svg(rows: Sequence[Mapping[str, Any]]) -> str:
    parts = []
    for place, row in enumerate(rows):
        text_y, y = place * _ROW + 14, place * _ROW + 28
        colour = "#66727f" if row["low"] <= 0 <= row["high"] else charts.BLUE
        most = max(abs(row["low"]), abs(row["high"])) or 1.0
        low, mean, high = (
            round(_WIDTH / 2 + row[name] / most * (_WIDTH / 2 - _EDGE), 1)
            for name in ("low", "mean", "high")
        )
        label = _MEANINGS[row["measure"]]
        figure = f"{row['mean']:+z.1f} ± {row['high'] - row['mean']:.1f}".replace("-", "−")
        parts.append(
            f'<text x="0" y="{text_y}" fill="currentColor">{label}</text>'
            f'<text x="{_WIDTH}" y="{text_y}" text-anchor="end" fill="currentColor">{figure}</text>'
            f'<path d="M0 {y}H{_WIDTH}M{_WIDTH // 2} {y - 8}v16" stroke="{charts.GREY}"/>'
            f'<path d="M{low} {y}H{high}" stroke="{colour}" stroke-width="4"/>'
            f'<circle cx="{mean}" cy="{y}" r="4.5" fill="{colour}"/>'
        )
    return (
        f'<svg viewBox="0 0 {_WIDTH} {len(rows) * _ROW}" width="100%" style="max-width:460px" '
        f'font-size="12" role="img" aria-label="Changes and their intervals">{"".join(parts)}</svg>'
    )


def parameters_section(source: Source, names: Sequence[str]) -> Iterator[Section]:
    """`names` are the scenarios other than the baseline."""
    if tables.PARAMETERS.name not in source or not names:
        return
    panels: list[tuple[str, Sequence[Block]]] = []
    for name in names:
        rows = source.rows(tables.PARAMETERS).filter(scenario=name)
        columns = [
            fields.texts(words.title(c), rows[c]) for c in ("parameter", "baseline", "value")
        ]
        same = Text("Nothing: it is the baseline under another name.")
        panels.append((name, [ReportTable("", columns) if rows.height else same]))
    finding = "Every parameter in which a scenario is not the baseline. Any may be behind a change."
    yield Section("What differs", finding, [Choice("Scenario", panels)])
