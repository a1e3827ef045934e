"""Reading the tables that LOC is worked from, and saying what is doubtful in them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from regmarket.cases.tables import RAMP_SEGMENTS, RESOURCES
from regmarket.core.checks import conform, faults_where
from regmarket.core.clock import HOUR
from regmarket.core.errors import Fault, InputError, refuse, warn
from regmarket.core.schema import Table
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.files.reader.unused import read_naming_unused
from regmarket.owner.loc import tables
from regmarket.owner.loc.lmps import read_lmps
from regmarket.owner.loc.spans import (
    checked_spans,
    ended_by_next_row,
    ended_by_spacing,
    warn_of,
)
from regmarket.settlement.intervals import END, START

# What a resource is cannot change by the hour.
_LASTING = ("kind", "bus", "plant", "storage_model", "regulation_only")
# A case's own table serves as it is, though most of its columns have no bearing on LOC.
_OF_A_CASE = RESOURCES.names


@dataclass(frozen=True)
class PlantData:
    """An owner's checked tables. Every dated row has its end, but for one that lasts for good.

    Each resource's `bus` is its node in `lmps`, and null if they have none for it.
    """

    resources: pl.DataFrame
    energy_offers: pl.DataFrame
    ramp_segments: pl.DataFrame
    schedules: pl.DataFrame
    dispatch: pl.DataFrame
    lmps: pl.DataFrame


def read_plant_data(
    sources: Mapping[str, Sequence[TableSource]],
    naming: Callable[[Table], Table],
    reading: ReadOptions | None,
) -> PlantData | None:
    """The tables among `sources` that LOC is worked from; None if there are none.

    `naming` gives a table the resource that the user named for files that name none.
    """
    given = [table.name for table in tables.PLANT_TABLES if table.name in sources]
    if not given:
        return None
    for table, holds in (
        (tables.RESOURCES, "each one's resource, kind, eco_min_mw, eco_max_mw and ramp_mw_per_min"),
        (tables.LMPS, "interval_start and lmp, or PJM's export of real-time LMPs"),
    ):
        if table.name not in given:
            lack = (
                f"lost opportunity cost cannot be worked out from {' and '.join(given)} alone; "
                f"add {table.name}, with {holds}"
            )
            if tables.ENERGY_OFFERS.name in given or tables.SCHEDULES.name in given:
                raise InputError(lack)
            warn(f"not used, since {lack}")
            return None

    def read(table: Table) -> pl.DataFrame:
        if table.name not in sources:
            return table.empty()
        return read_naming_unused(sources[table.name][0], naming(table), reading, _OF_A_CASE)

    resources = _resources(read(_with_blanks(tables.RESOURCES)))
    offers, segments = _energy_offers(read(tables.ENERGY_OFFERS)), read(RAMP_SEGMENTS)
    schedules = ended_by_next_row(read(tables.SCHEDULES), ["resource"], to_end_of_day=True)
    dispatch = ended_by_spacing(read(tables.DISPATCH), "resource")
    unknown = ~pl.col("resource").is_in(resources["resource"].implode())
    message = "{resource} has no row in resources; add one, or check the spelling"
    for rows in (offers, segments, schedules, dispatch):
        refuse(faults_where(rows.unique("resource", keep="first"), unknown, "resource", message))
    refuse(_unknown_schedules(resources, offers))
    lmps, resources = read_lmps(sources[tables.LMPS.name], resources, reading)
    return PlantData(
        resources,
        offers,
        segments,
        checked_spans(schedules, ["resource"]),
        checked_spans(dispatch, ["resource"]),
        lmps,
    )


def _with_blanks(table: Table) -> Table:
    """The table with no defaults, so that a dated row's blanks can be told from values."""
    eased = (
        replace(column, blanks=column.name != "resource")
        if column.required
        else column.as_optional()
        for column in table.columns
    )
    return replace(table, columns=tuple(eased))


def _resources(rows: pl.DataFrame) -> pl.DataFrame:
    values = pl.exclude("resource", "interval_start", "interval_end")
    undated = values.filter(START.is_null()).first().over("resource")
    inherited = rows.with_columns(
        pl.when(values.is_null()).then(undated).otherwise(values).name.keep()
    )
    rows = conform(inherited, tables.RESOURCES)
    inverted = "{eco_min_mw} is above the economic maximum of {eco_max_mw}"
    faults = faults_where(rows, pl.col("eco_min_mw") > pl.col("eco_max_mw"), "eco_min_mw", inverted)
    for name in _LASTING:
        differs = pl.col(name).ne_missing(pl.col(name).first().over("resource"))
        faults += faults_where(rows, differs, name, "{resource} has another value in another row")
    refuse(faults)
    return _dated(rows, ["resource"])


def _energy_offers(points: pl.DataFrame) -> pl.DataFrame:
    points = points.sort(tables.ENERGY_OFFERS.key)
    curve = ("resource", "schedule", "interval_start")
    falls = "{price} is below the price of {resource}'s point before it; prices may not fall"
    faults = faults_where(points, pl.col("price").diff().over(curve) < 0, "price", falls)
    for name in ("price_based", "interval_end"):
        differs = pl.col(name).ne_missing(pl.col(name).first().over(curve))
        faults += faults_where(points, differs, name, "it differs between the points of one curve")
    refuse(faults)
    curves = _dated(points.unique(curve, keep="first", maintain_order=True), curve[:2])
    return points.drop("interval_end").join(
        curves.select(*curve, "interval_end"), on=curve, nulls_equal=True, maintain_order="left"
    )


def _dated(rows: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
    """Rows with their ends. Beside an undated row, a dated one is an hourly update."""
    refuse(
        faults_where(
            rows,
            START.is_null() & END.is_not_null(),
            "interval_start",
            "blank, but the row has an end; give both times or neither",
        )
    )
    rows = rows.with_columns(
        _update=START.has_nulls().over(by) & START.is_not_null() & END.is_null()
    )
    rows = ended_by_next_row(rows, by)
    cut_short = pl.col("_update") & (END.is_null() | END.gt(START + HOUR))
    warn_of(
        "a dated row with no interval_end lasts an hour, and then the undated row applies again",
        rows.filter(cut_short)["resource"],
    )
    rows = rows.with_columns(interval_end=pl.when(cut_short).then(START + HOUR).otherwise(END))
    return checked_spans(rows.drop("_update"), by)


def _unknown_schedules(resources: pl.DataFrame, offers: pl.DataFrame) -> list[Fault]:
    named = resources.join(
        offers,
        left_on=["resource", "energy_schedule"],
        right_on=["resource", "schedule"],
        how="anti",
    )
    message = "{resource} has no energy offer with the schedule '{energy_schedule}'"
    return faults_where(named, pl.col("energy_schedule").is_not_null(), "energy_schedule", message)
