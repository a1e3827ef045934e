"""Reading the regulation tables of a settlement, and saying what is doubtful in them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from regmarket.core.checks import ORIGIN_FILE, ORIGIN_ROW, conform, faults_where
from regmarket.core.clock import HOUR, MINUTE, iso
from regmarket.core.errors import InputError, refuse, warn
from regmarket.core.products import PRODUCT_NAMES
from regmarket.core.schema import Column, Table
from regmarket.files import pjm
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, read_header, read_table, source_name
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
_SAME_SHARE = 1e-6
_FEWEST_SUMMED = 2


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
    already_running: bool = False

    def __post_init__(self) -> None:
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


def read_inputs(
    sources: Mapping[str, Sequence[TableSource]], stated: Stated, reading: ReadOptions | None
) -> Inputs:
    def own(table: Table) -> pl.DataFrame | None:
        if table.name not in sources:
            return None
        return read_table(sources[table.name][0], table, reading, origin=True)

    prices = sources.get("prices", [])
    if not prices and sources.keys() & {"assignments", "telemetry"}:
        # The export of PJM's totals has hourly prices too.
        prices = [
            part for part in sources.get("totals", ()) if "rmccp" in read_header(part, reading)
        ]
    totals = _stacked(sources.get("totals", ()), TOTALS, pjm.billing_totals, reading)
    if totals is not None:
        totals = conform(totals.unique(TOTALS.names, keep="first", maintain_order=True), TOTALS)
    return Inputs(
        assignments=stated.ended(own(stated.naming(ASSIGNMENTS))),
        prices=_stacked(prices, PRICES, pjm.regulation_prices, reading),
        loads=_hourly(own(stated.naming(LOADS))),
        totals=_hourly(totals),
        owners=own(OWNERS),
        bilaterals=own(BILATERALS),
        reconciliation=_hourly(own(stated.naming(LOAD_RECONCILIATION))),
        prices_are_pjms=any(_is_export(part, PRICES, reading) for part in prices),
    )


def check_charges(inputs: Inputs, assignments: pl.DataFrame) -> None:
    """Refuse charges that cannot be worked out, and warn of those that may be of too few loads."""
    loads = inputs.loads
    if loads is not None:
        _warn_of_a_total(loads)
    if inputs.totals is not None:
        return
    if loads is None:
        if inputs.reconciliation is not None:
            raise InputError("reconciliation needs billing determinants; add loads or totals")
        if inputs.bilaterals is not None:
            warn("bilaterals change charges alone, and there are none without loads or totals")
        return
    cure = "if this is only part of the market, add PJM's reg_zone_prelim_bill export as totals"
    if assignments.is_empty():
        raise InputError(f"there are loads but no assignments to charge them for; {cure}")
    if loads["participant"].n_unique() == 1:
        name = loads["participant"][0]
        warn(f"{name} is the only load, so it is charged for the whole market; {cure}")
    elif inputs.prices_are_pjms:
        warn(f"the prices are PJM's, but these loads are charged as the whole market; {cure}")
    _warn_of_missing_loads(loads)


def check_offers(assignments: pl.DataFrame) -> None:
    """Warn where the make-whole may rest on a blank, or on LOC given twice."""
    pool = (pl.col("assigned_mw") > 0) & ~pl.col("self_scheduled")
    for name in ("offer_price", "lost_opportunity"):
        if 0 < assignments[name].null_count() < assignments.height:
            gap = pool & pl.col(name).is_null() & (pl.col(name).count().over("resource") > 0)
            for row in assignments.filter(gap).head(1).iter_rows(named=True):
                warn(
                    f"{row['resource']} has no {name} at {iso(row['interval_start'])} but has one "
                    "at other times; a blank counts as 0 in the make-whole"
                )
    if assignments["product"].n_unique() > 1:
        loc = assignments.filter(pool, pl.col("lost_opportunity") > 0)
        key = pl.struct("interval_start", "resource", "lost_opportunity")
        for row in loc.filter(key.is_duplicated()).head(1).iter_rows(named=True):
            warn(
                f"two rows of {row['resource']} have the same lost_opportunity at "
                f"{iso(row['interval_start'])}; they are added, so each must be its product's share"
            )


def check_owners(owners: pl.DataFrame, assignments: pl.DataFrame) -> None:
    """A misspelt resource in `owners` would leave the real one unsplit."""
    if idle := sorted(set(owners["resource"]) - set(assignments["resource"].unique())):
        warn(f"owners lists resources with no regulation assignment: {', '.join(idle)}")


def _warn_of_a_total(loads: pl.DataFrame) -> None:
    """PJM's metered load lists the RTO's total among its load areas, and so may a user's file."""
    load = pl.col("load_mwh")
    share = load / load.sum().over(START)
    is_sum = ((share - 0.5).abs() < _SAME_SHARE) & ((load > 0).sum().over(START) > _FEWEST_SUMMED)
    sums = loads.with_columns(_is_sum=is_sum).filter(pl.col("_is_sum").all().over("participant"))
    if sums["interval_start"].n_unique() > 1:
        warn(
            f"the load of {sums['participant'][0]} is the sum of the others in every hour; if it "
            "is their total, leave it out, or it is charged as one more load"
        )


def _warn_of_missing_loads(loads: pl.DataFrame) -> None:
    every = loads.select(START.unique()).join(
        loads.select(pl.col("participant").unique()), how="cross"
    )
    missing = every.join(loads, on=every.columns, how="anti").sort(every.columns)
    if missing.height:
        hour, participant = missing.row(0)
        more = f" ({missing.height - 1:,} more are missing)" if missing.height > 1 else ""
        warn(f"{participant} has no load in the hour from {iso(hour)}{more}; the others pay for it")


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
        else read_table(part, table, reading, origin=True)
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
