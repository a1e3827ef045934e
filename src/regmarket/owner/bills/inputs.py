"""Reading the regulation tables of a settlement."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from regmarket.core.checks import ORIGIN_FILE, ORIGIN_ROW, conform, faults_where
from regmarket.core.clock import HOUR, MINUTE
from regmarket.core.errors import InputError, refuse
from regmarket.core.products import PRODUCT_NAMES
from regmarket.core.schema import Column, Table
from regmarket.files import pjm
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, read_header, source_name
from regmarket.files.reader.unused import read_naming_unused
from regmarket.owner.loc.tables import LOC_ASSIGNMENTS, RESOURCES
from regmarket.regulation.mileage.reference import HistoricMileage, References
from regmarket.settlement.intervals import END, START, on_grid
from regmarket.settlement.tables import (
    ASSIGNMENTS,
    BILATERALS,
    LOAD_RECONCILIATION,
    LOADS,
    OWNERS,
    PRICES,
    TOTALS,
)

PjmView = Callable[[TableSource, ReadOptions | None], pl.DataFrame]

_ROW_MINUTES = (5, 15, 30, 60)
# Columns that restate those we read.
_IMPLIED = ("rmcp",)


@dataclass(frozen=True, kw_only=True)
class Stated:
    """What the user says that their files do not."""

    resource: str | None = None
    participant: str | None = None
    product: str | None = None
    assigned_mw: float | None = None
    assignment_minutes: int | None = None
    historic_score: float | Mapping[str, float] | None = None
    hold_seconds: float | None = None
    already_running: bool | None = None
    historic_mileage: HistoricMileage = None
    rega_mileage: float | None = None

    def __post_init__(self) -> None:
        References(self.historic_mileage, self.rega_mileage)
        if self.product not in (None, *PRODUCT_NAMES):
            raise InputError(f"`product={self.product}`: give one of {', '.join(PRODUCT_NAMES)}")
        if self.assignment_minutes not in (None, *_ROW_MINUTES):
            choices = ", ".join(map(str, _ROW_MINUTES))
            raise InputError(
                f"`assignment_minutes={self.assignment_minutes}`: give one of {choices}"
            )

    def ended(self, assignments: pl.DataFrame | None) -> pl.DataFrame | None:
        """The assignments, where a row with no end lasts as long as is stated."""
        if assignments is None or self.assignment_minutes is None:
            return assignments
        return assignments.with_columns(END.fill_null(START + self.assignment_minutes * MINUTE))

    def naming(self, table: Table) -> Table:
        """The table, with the stated names standing in for those that a file lacks."""
        names = {name: getattr(self, name) for name in ("resource", "participant", "product")}

        def named(column: Column) -> Column:
            if column.name not in names or column.choices not in ((), PRODUCT_NAMES):
                return column
            if names[column.name]:
                return replace(column, default=names[column.name], optional=False)
            return replace(column, meaning=f"{column.meaning} (`{column.name}=` names just one)")

        return replace(table, columns=tuple(map(named, table.columns)))


@dataclass(frozen=True)
class Inputs:
    """Typed tables that know their files and rows; None where one is not given."""

    assignments: pl.DataFrame | None
    prices: pl.DataFrame | None
    loads: pl.DataFrame | None
    totals: pl.DataFrame | None
    owners: pl.DataFrame | None
    bilaterals: pl.DataFrame | None
    reconciliation: pl.DataFrame | None
    prices_are_pjms: bool
    prices_are_totals: bool


def read_inputs(
    sources: Mapping[str, Sequence[TableSource]], stated: Stated, reading: ReadOptions | None
) -> Inputs:
    def own(table: Table) -> pl.DataFrame | None:
        if table.name not in sources:
            return None
        return read_naming_unused(sources[table.name][0], table, reading)

    prices = sources.get("prices", [])
    if not prices and sources.keys() & {"assignments", "telemetry"}:
        # The export of PJM's totals has hourly prices too.
        prices = [
            part for part in sources.get("totals", ()) if "rmccp" in read_header(part, reading)
        ]
    totals = _stacked(sources.get("totals", ()), TOTALS, pjm.billing_totals, reading)
    if totals is not None:
        totals = conform(totals.unique(TOTALS.names, keep="first", maintain_order=True), TOTALS)
    assignments = LOC_ASSIGNMENTS if RESOURCES.name in sources else ASSIGNMENTS
    return Inputs(
        assignments=stated.ended(own(stated.naming(assignments))),
        prices=_stacked(prices, PRICES, pjm.regulation_prices, reading),
        loads=_hourly(own(stated.naming(LOADS))),
        totals=_hourly(totals),
        owners=own(OWNERS),
        bilaterals=own(BILATERALS),
        reconciliation=_hourly(own(stated.naming(LOAD_RECONCILIATION))),
        prices_are_pjms=any(_is_export(part, PRICES, reading) for part in prices),
        prices_are_totals=bool(prices) and PRICES.name not in sources,
    )


def _hourly(rows: pl.DataFrame | None) -> pl.DataFrame | None:
    if rows is not None:
        message = "{interval_start} is not the start of an hour; this table is hourly"
        refuse(faults_where(rows, ~on_grid(START, HOUR), "interval_start", message))
    return rows


def _stacked(
    parts: Sequence[TableSource], table: Table, view: PjmView, reading: ReadOptions | None
) -> pl.DataFrame | None:
    """One table from several files, each either ours or an export of PJM's."""
    frames = [
        _exported(part, table, view, reading)
        if _is_export(part, table, reading)
        else read_naming_unused(part, table, reading, _IMPLIED)
        for part in parts
    ]
    return pl.concat(frames, how="diagonal_relaxed") if frames else None


def _is_export(part: TableSource, table: Table, reading: ReadOptions | None) -> bool:
    """Whether it needs PJM's reader. A file with all our columns does only if it has versions."""
    header = set(read_header(part, reading))
    ours = {column.name for column in table.columns if column.required} <= header
    return (not ours or "row_is_current" in header) and pjm.pjm_layout(part, reading) is not None


def _exported(
    part: TableSource, table: Table, view: PjmView, reading: ReadOptions | None
) -> pl.DataFrame:
    """A blank row of an export is left out: it is missing only if something needs it."""
    tidy, name = view(part, reading), source_name(part, table.name)
    needed = [column.name for column in table.columns if column.required and column.name in tidy]
    origin = {ORIGIN_FILE: pl.lit(name), ORIGIN_ROW: pl.lit(None, pl.UInt32)}
    return conform(tidy.drop_nulls(needed).with_columns(**origin), table, name)
