"""Measure the response to a reserve event from a user's telemetry."""

from dataclasses import replace
from datetime import datetime

import polars as pl

from regmarket.core.checks import faults_where
from regmarket.core.clock import MINUTE, in_eastern, iso, operating_day
from regmarket.core.errors import Fault, InputError, column_mapping, refuse, warn
from regmarket.core.rulebook import Rulebook, RuleChoice, rules_on
from regmarket.core.schema import RESOURCE, Column, Table
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, read_table, source_name
from regmarket.reserves.response import LONGEST_EVENT, RESPONDERS, verify_event

UNNAMED = "resource"

EVENT_TELEMETRY = Table(
    "event_telemetry",
    "Telemetry around a reserve event. What a resource held is read as the event began.",
    (
        Column("time", "time", "When it was measured", aliases=("timestamp", "datetime")),
        Column("output_mw", "number", "Output; a blank is a gap", "MW", optional=True),
        Column("consumption_mw", "number", "For load, in place of output_mw", "MW", optional=True),
        replace(RESOURCE, default=UNNAMED),
        *(column.as_optional() for column in RESPONDERS.columns[1:]),
    ),
    key=("time", "resource"),
)


def verify(
    telemetry: TableSource,
    *,
    start: datetime | str,
    end: datetime | str,
    assigned_mw: float | None = None,
    expected_mw: float | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> pl.DataFrame:
    """Each resource's response to the Synchronized Reserve event from `start` to `end`."""
    samples = _read_samples(telemetry, reading)
    first, last = _event_times(start, end, samples, reading or ReadOptions())
    book = rules_on(operating_day(first), rules)
    samples = samples.with_columns(seconds=(pl.col("time") - first).dt.total_microseconds() / 1e6)
    responders = _responders(samples, book).with_columns(
        _constant("assigned_mw", assigned_mw), _constant("expected_mw", expected_mw)
    )
    _refuse_batch_output(samples, responders)
    output = pl.coalesce("output_mw", -pl.col("consumption_mw"))
    series = samples.select("resource", "seconds", output).partition_by("resource")
    arrays = [(rows["seconds"].to_numpy(), rows["output_mw"].to_numpy()) for rows in series]
    responses = verify_event(arrays, responders, first, last, book)
    _warn_of_gaps(responses, samples)
    return responses


def _event_times(
    start: datetime | str, end: datetime | str, samples: pl.DataFrame, reading: ReadOptions
) -> tuple[datetime, datetime]:
    """The two times, read in the zone and on the day that the telemetry's are."""
    days = samples.select(in_eastern(pl.col("time")).dt.date().unique()).to_series()
    day = reading.date or (days[0] if days.len() == 1 and reading.timezone is None else None)
    options = ReadOptions(timezone=reading.timezone, date=day, date_order=reading.date_order)
    times: list[datetime] = []
    for name, given in (("start", start), ("end", end)):
        text = given.isoformat() if isinstance(given, datetime) else str(given)
        table = Table(name, "", (Column(name, "time", f"The event's {name}"),))
        try:
            times.append(read_table(pl.DataFrame({name: [text]}), table, options).item())
        except InputError as error:
            raise InputError(f"`{name}=`: {error.faults[0].message}") from None
    first, last = times
    if not first < last <= first + LONGEST_EVENT:
        raise InputError(
            f"the event must end after it starts, and within a day: {iso(first)} to {iso(last)}"
        )
    return first, last


def _read_samples(telemetry: TableSource, reading: ReadOptions | None) -> pl.DataFrame:
    samples = read_table(telemetry, EVENT_TELEMETRY, reading, origin=True)
    has_output, has_load = pl.col("output_mw").is_not_null(), pl.col("consumption_mw").is_not_null()
    if not samples.select((has_output | has_load).any()).item():
        message = (
            f"no values; name the column with {column_mapping('output_mw')}, or consumption_mw"
        )
        raise InputError(Fault(message, source_name(telemetry, "telemetry"), column="output_mw"))
    both = has_load & has_output.any().over("resource")
    message = "{resource} has output_mw too; give one or the other"
    refuse(faults_where(samples, both, "consumption_mw", message)[:1])
    return samples.sort("resource", "time")


def _responders(samples: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """The last value given by the event's start; failing that, the first just after it."""
    seconds = pl.col("seconds")
    margin = (rules.reserve_events.window_minutes * MINUTE).total_seconds()
    return samples.group_by("resource", maintain_order=True).agg(
        pl.coalesce(
            pl.col(name).filter(seconds <= 0).drop_nulls().last(),
            pl.col(name).filter(seconds <= margin).drop_nulls().first(),
        )
        for name in RESPONDERS.names[1:]
    )


def _constant(name: str, mw: float | None) -> pl.Expr:
    if mw is not None and not 0 <= mw < float("inf"):
        raise InputError(f"`{name}=`: {mw:g} must be a number of MW, 0 or more")
    return pl.coalesce(name, pl.lit(mw, pl.Float64))


def _refuse_batch_output(samples: pl.DataFrame, responders: pl.DataFrame) -> None:
    batch = pl.col("resource").is_in(responders.filter("batch_load")["resource"].implode())
    wrong = batch & pl.col("output_mw").is_not_null()
    message = "{resource} is batch load, which is measured on what it draws; give consumption_mw"
    refuse(faults_where(samples, wrong, "output_mw", message)[:1])


def _warn_of_gaps(responses: pl.DataFrame, samples: pl.DataFrame) -> None:
    noted = responses.filter(pl.col("note").is_not_null())
    spans = samples.group_by("resource").agg(first=pl.min("time"), last=pl.max("time"))
    for row in noted.join(spans, on="resource", maintain_order="left").iter_rows(named=True):
        if row["response_mw"] is None:
            span = f"its telemetry runs from {iso(row['first'])} to {iso(row['last'])}"
            warn(f"{row['resource']} has no response figure: {row['note']}; {span}")
        else:
            warn(f"{row['resource']} is measured on the readings that there are: {row['note']}")
