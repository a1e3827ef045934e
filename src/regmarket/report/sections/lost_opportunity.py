"""What each resource gave up in the energy market, and the offer curve behind its largest loss."""

from collections.abc import Iterator

import polars as pl

from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.core.products import RESERVE_PRODUCTS
from regmarket.explanation.drawing import as_svg
from regmarket.explanation.offer_figure import OfferFigure
from regmarket.regulation.loc.tables import LOC_CURVES
from regmarket.report import words
from regmarket.report.html import fields
from regmarket.report.html.document import Block, Choice, Drawing, ReportTable, Section
from regmarket.report.source import Source, streamed

MOST_DRAWN = 8
MOST_LISTED = 1500

_LOC, _RESERVE = pl.col("lost_opportunity"), pl.col("product").is_in(RESERVE_PRODUCTS)
_PARTS = {
    "While regulating": _LOC.filter(~_RESERVE.fill_null(False)).sum() / INTERVALS_PER_HOUR,
    "Shoulders": pl.sum("shoulder_cost"),
    "Running only to regulate": pl.sum("commitment_cost"),
    "Holding reserve": _LOC.filter(_RESERVE).sum() / INTERVALS_PER_HOUR,
}


def lost_opportunity_section(source: Source, table: str) -> Iterator[Section]:
    """`table` has LOC's working: `regulation_assignments` of a run, or `loc_working`."""
    if table not in source:
        return
    working = source.scan(table)
    sums = streamed(working.group_by("resource").agg(**_PARTS))
    sums = sums.with_columns(total=pl.sum_horizontal(*_PARTS)).filter(pl.col("total") > 0)
    if sums.is_empty():
        return
    # Rounded, since the last digits of a sum depend on how the threads shared it out.
    sums = sums.sort(-pl.col("total").round(6), "resource")
    finding = (
        f"{words.counted(sums.height, 'resource')} gave up "
        f"{words.dollars(float(sums['total'].sum()))} in the energy market, before scores. "
        "It is paid only as far as the clearing prices do not cover it and the offer."
    )
    sums = sums.head(MOST_LISTED)
    columns = [
        fields.texts("Resource", sums["resource"]),
        *(fields.numbers(part, sums[part], "$", 2) for part in _PARTS if sums[part].sum()),
    ]
    blocks: list[Block] = [ReportTable("Lost opportunity cost, before the score", columns, shown=8)]
    if panels := list(_largest_areas(source, working)):
        blocks.append(Choice("Offer curve of", panels))
    yield Section("Lost opportunity", finding, blocks)


def _largest_areas(source: Source, working: pl.LazyFrame) -> Iterator[tuple[str, list[Block]]]:
    """For the resources with the largest areas, the figure of that interval."""
    areas = working.filter(
        pl.col("loc_method").is_in(["area", "rectangle"]), ~_RESERVE.fill_null(False), _LOC > 0
    )
    peaks = areas.filter(_LOC.eq(_LOC.max().over("resource"))).sort(
        -_LOC, "interval_start", "resource"
    )
    rows = peaks.unique("resource", keep="first", maintain_order=True).head(MOST_DRAWN).collect()
    curves = source.scan(LOC_CURVES).join(rows.lazy(), on="resource", how="semi").collect()
    for row in rows.iter_rows(named=True):
        start, end = row["interval_start"], row["interval_end"]
        segments = curves.filter(
            pl.col("interval_start") <= start,
            pl.col("interval_end") > start,
            resource=row["resource"],
        )
        if figure := OfferFigure.of(row, segments):
            title = f"{row['resource']} at its largest loss, {words.interval(start, end)}"
            yield row["resource"], [Drawing(title, as_svg(figure), figure.caption)]
