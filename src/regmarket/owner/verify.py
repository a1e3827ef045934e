"""Measure the response to a reserve event from a user's telemetry."""

from dataclasses import replace
from datetime import datetime

import polars as pl

from regmarket.core.checks import conform, faults_where
from regmarket.core.clock import MINUTE, in_eastern, iso, operating_day
from regmarket.core.errors import Fault, InputError, column_mapping, refuse, warn
from regmarket.core.products import RTO
from regmarket.core.rulebook import Rulebook, RuleChoice, rules_on
from regmarket.core.schema import RESOURCE, Column, Table
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, read_table, source_name
from regmarket.owner.bills.reserves import read_reserve_table
from regmarket.reserves.response import LONGEST_EVENT, RESPONDERS, event_faults, verify_event
from regmarket.settlement.reserves.refunds import some_names
from regmarket.settlement.reserves.tables import RESERVE_EVENTS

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
    start: datetime | str | None,
    end: datetime | str | None,
    events: TableSource | None,
    zone: str | None,
    resource: str | None,
    assigned_mw: float | None,
    expected_mw: float | None,
    rules: RuleChoice,
    reading: ReadOptions | None,
) -> pl.DataFrame:
    """Each resource's response to one Synchronized Reserve event, or to each of a list."""
    if {start is None, end is None} != {events is not None}:
        raise InputError("give either `start=` and `end=` for one event, or `events=` for a list")
    if zone is not None and events is None:
        raise InputError("`zone=` chooses among `events=`; leave it out for one event")
    constants = _constant("assigned_mw", assigned_mw), _constant("expected_mw", expected_mw)
    samples, options = _read_samples(telemetry, resource, reading), reading or ReadOptions()
    if events is not None:
        times = _listed_events(events, zone, samples, options)
    else:
        times = [_event_times(start or "", end or "", samples, options)]
    output = pl.coalesce("output_mw", -pl.col("consumption_mw"))
    tracks = samples.select("resource", "time", output).partition_by("resource")
    responses = []
    for first, last in times:
        book = rules_on(operating_day(first), rules)
        responders = _responders(samples, first, book).with_columns(constants)
        _refuse_batch_output(samples, responders)
        series = (
            (
                (rows["time"] - first).dt.total_seconds(fractional=True).to_numpy(),
                rows["output_mw"].to_numpy(),
            )
            for rows in tracks
        )
        responses.append(verify_event(series, responders, first, last, book))
    verified = pl.concat(responses)
    _warn_of_gaps(verified, samples)
    return verified


def _listed_events(
    source: TableSource, zone: str | None, samples: pl.DataFrame, reading: ReadOptions
) -> list[tuple[datetime, datetime]]:
    """The events that concern the zone and touch the telemetry's time. The rest are counted."""
    # The user's column names and sheet describe the telemetry.
    events = read_reserve_table(source, RESERVE_EVENTS, replace(reading, columns={}, sheet=None))
    first, last = samples.select(first=pl.min("time"), last=pl.max("time")).row(0)
    during = events.filter(pl.col("start") <= last, pl.col("end") >= first)
    refuse(event_faults(during, "start", "end", "events"))
    called = pl.col("zone").str.to_lowercase().is_in([RTO.lower(), (zone or RTO).lower()])
    if (elsewhere := during.filter(~called)).height:
        zones = ", ".join(elsewhere["zone"].unique().sort())
        warn(f"{elsewhere.height:,} of the events were only in {zones}; `zone=` includes a zone's")
    if (times := during.filter(called).group_by("start").agg(pl.max("end"))).is_empty():
        raise InputError(f"no event is listed in the telemetry's time, {iso(first)} to {iso(last)}")
    if outside := events.height - during.height:
        warn(f"{outside:,} of the {events.height:,} events are outside the telemetry's time")
    return times.sort("start").rows()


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


def _read_samples(
    telemetry: TableSource, resource: str | None, reading: ReadOptions | None
) -> pl.DataFrame:
    """`resource` names the rows that have no name, and leaves out those that have another."""
    samples = read_table(telemetry, EVENT_TELEMETRY, reading, origin=True)
    if resource is not None:
        names = samples["resource"].unique().sort()
        samples = samples.filter(pl.col("resource").is_in([resource, UNNAMED]))
        if samples.is_empty() and names.len():
            raise InputError(f"`resource={resource}` is not in the telemetry: {some_names(names)}")
        samples = conform(samples.with_columns(resource=pl.lit(resource)), EVENT_TELEMETRY)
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


def _responders(samples: pl.DataFrame, start: datetime, rules: Rulebook) -> pl.DataFrame:
    """The last value given by the event's start; failing that, the first just after it."""
    time, margin = pl.col("time"), rules.reserve_events.window_minutes * MINUTE
    return samples.group_by("resource", maintain_order=True).agg(
        pl.coalesce(
            pl.col(name).filter(time <= start).drop_nulls().last(),
            pl.col(name).filter(time <= start + margin).drop_nulls().first(),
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
        subject = f"{row['resource']}, in the event of {iso(row['event_start'])},"
        if row["response_mw"] is None:
            span = f"its telemetry runs from {iso(row['first'])} to {iso(row['last'])}"
            warn(f"{subject} has no response figure: {row['note']}; {span}")
        else:
            warn(f"{subject} is measured on the readings that there are: {row['note']}")
