"""The response that a resource is credited with in a Synchronized Reserve event."""

from collections.abc import Iterable
from datetime import datetime

import polars as pl

from regmarket.core.arrays import Array
from regmarket.core.checks import conform, faults_where
from regmarket.core.clock import DAY, MINUTE, TIME
from regmarket.core.errors import Fault
from regmarket.core.rulebook import Rulebook
from regmarket.core.schema import RESOURCE, RULES, Column, Table
from regmarket.reserves.measuring import Readings, read_batch_load, read_event

MEASURED = "measured"
MISSING_DATA = "missing_data"
# A longer event is a mistyped date.
LONGEST_EVENT = DAY
# Differences of telemetry carry float dust, which must not read as a shortfall.
_MW_DECIMALS = 9


def _mw(name: str, meaning: str, minimum: float | None = 0) -> Column:
    return Column(name, "number", meaning, "MW", optional=True, minimum=minimum)


EVENT_START = Column("event_start", "time", "When the event was called")
EVENT_END = Column("event_end", "time", "When it ended")

RESPONDERS = Table(
    "responders",
    "What each resource held when a reserve event began.",
    (
        RESOURCE,
        _mw("assigned_mw", "Synchronized Reserve assigned; blank or 0 for Tier 1"),
        _mw("expected_mw", "The response that PJM expected from its instructions"),
        _mw("tier1_mw", "Tier 1 capability, for the 110% rule"),
        _mw("regulation_mw", "Regulation assigned"),
        _mw("eco_max_mw", "Economic maximum of a regulating resource", None),
        _mw("reg_max_mw", "Regulation high limit of a regulating resource", None),
        Column(
            "batch_load",
            "boolean",
            "Batch load that was at the low point of its cycle as the event began",
            default=False,
        ),
    ),
    key=("resource",),
)

RESPONSES = Table(
    "reserve_responses",
    "Each resource's response to a reserve event. Consumption counts as negative output.",
    (
        RESOURCE,
        _mw("response_mw", "The response as credited; blank where the data misses a window"),
        _mw("shortfall_mw", "What an assigned resource failed to deliver"),
        Column("status", "text", "Whether there is a figure", choices=(MEASURED, MISSING_DATA)),
        _mw("initial_mw", "Lowest output around the start; for batch load, after the end", None),
        _mw("final_mw", "Highest output around ten minutes, or around an earlier end", None),
        _mw("sustained_mw", "Output at the end, or at 30 minutes if that is sooner", None),
        _mw("ten_minute_response_mw", "The response at `final_mw`", None),
        _mw("sustained_response_mw", "The response at `sustained_mw`, before floor and cap", None),
        _mw("cap_mw", "The most that could be credited; blank if nothing limits it"),
        Column(
            "capped_by",
            "text",
            "Where that cap comes from",
            optional=True,
            choices=("assignment", "expected_response", "tier1_limit"),
        ),
        Column("short_event", "boolean", "It lasted under ten minutes, so assignments stand"),
        *RESPONDERS.columns[1:],
        EVENT_START,
        EVENT_END,
        Column("note", "text", "The windows that the data misses or barely covers", optional=True),
        RULES,
    ),
    key=("event_start", "resource"),
)


def verify_event(
    telemetry: Iterable[tuple[Array, Array]],
    responders: pl.DataFrame,
    start: datetime,
    end: datetime,
    rules: Rulebook,
) -> pl.DataFrame:
    """A row of `RESPONSES` for each row of `responders` (Manual 11, 2021, 4.2.10 to 4.2.12).

    `telemetry` has a pair of arrays for each of those rows: seconds from `start`, in order, and
    output in MW, with NaN for a gap.
    """
    responders = conform(responders, RESPONDERS)
    length = (end - start).total_seconds()
    readings = [
        (read_batch_load if batch else read_event)(seconds, output_mw, length, rules)
        for (seconds, output_mw), batch in zip(telemetry, responders["batch_load"], strict=True)
    ]
    measured = responders.hstack(_as_columns(readings)).with_columns(
        event_start=pl.lit(start).cast(TIME),
        event_end=pl.lit(end).cast(TIME),
        ten_minute_response_mw=_response_at(pl.col("final_mw")),
        sustained_response_mw=_response_at(pl.col("sustained_mw")),
        rules=pl.lit(rules.name),
    )
    credited = _with_credit(measured.sort("resource").with_columns(is_short_event(rules)), rules)
    return RESPONSES.select(credited.with_columns(shortfall_mw()))


def event_faults(rows: pl.DataFrame, start: str, end: str, file: str) -> list[Fault]:
    """A fault for each row whose columns `start` and `end` cannot be those of an event."""
    length = pl.col(end) - pl.col(start)
    wrong = ~length.is_between(pl.duration(seconds=0), LONGEST_EVENT, closed="right")
    message = f"{{{end}}} must be after the start, {{{start}}}, and within a day of it"
    return faults_where(rows, wrong, end, message, file)


def is_short_event(rules: Rulebook) -> pl.Expr:
    """`short_event`: it ended before a response was due (Manual 11, 2021, 4.2.12)."""
    length = pl.col("event_end") - pl.col("event_start")
    return (length < rules.reserves.response_minutes * MINUTE).alias("short_event")


def shortfall_mw() -> pl.Expr:
    """MW below the lesser of assignment and expected response (Manual 11, 2021, 4.2.12).

    Tier 1 has none, and nor has anyone in a short event. With no response figure it is unknown.
    """
    due = pl.min_horizontal("assigned_mw", "expected_mw")
    return (
        pl.when(pl.col("response_mw").is_not_null() & (pl.col("short_event") | ~_is_assigned()))
        .then(0.0)
        .otherwise((due - pl.col("response_mw")).clip(lower_bound=0.0).round(_MW_DECIMALS))
        .alias("shortfall_mw")
    )


def _is_assigned() -> pl.Expr:
    return pl.col("assigned_mw").fill_null(0.0) > 0


def _as_columns(readings: list[Readings]) -> pl.DataFrame:
    schema = dict.fromkeys(("initial_mw", "final_mw", "sustained_mw"), pl.Float64)
    rows = [
        (
            r.initial_mw,
            r.final_mw,
            r.sustained_mw,
            MISSING_DATA if r.missing else MEASURED,
            _note(r),
        )
        for r in readings
    ]
    return pl.DataFrame(rows, {**schema, "status": pl.String, "note": pl.String}, orient="row")


def _note(readings: Readings) -> str | None:
    notes = [f"no data in {window}" for window in readings.missing]
    notes += [f"a gap in {window}" for window in readings.patchy]
    return "; ".join(notes) or None


def _response_at(output: pl.Expr) -> pl.Expr:
    """The rise from the initial output, less the range of any regulation (2021, 4.2.10)."""
    initial, regulation = pl.col("initial_mw"), pl.col("regulation_mw").fill_null(0.0)
    high = pl.min_horizontal("eco_max_mw", "reg_max_mw").fill_null(float("inf"))
    above_limit = (output - high).clip(lower_bound=0.0)
    beyond_range = (output.clip(upper_bound=high) - initial - 2 * regulation).clip(lower_bound=0.0)
    rise = pl.when(regulation > 0).then(above_limit + beyond_range).otherwise(output - initial)
    return rise.round(_MW_DECIMALS)


def _with_credit(measured: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Floor the sustained response at 0, and cap it (Manual 11, 2021, 4.2.11)."""
    response = pl.col("sustained_response_mw").clip(lower_bound=0.0)
    response = pl.when(pl.col("status") == MEASURED).then(response)
    caps = {
        "assignment": pl.when(_is_assigned()).then("assigned_mw"),
        "expected_response": pl.col("expected_mw"),
    }
    if rules.reserves.design == "tiers":
        caps["tier1_limit"] = _tier1_cap_mw(response, rules.reserve_events.tier1_limit)
    cap = pl.coalesce(caps.values())
    stands = pl.col("short_event") & _is_assigned() & response.is_not_null()
    return measured.with_columns(
        cap_mw=cap,
        capped_by=pl.coalesce(pl.when(mw.is_not_null()).then(pl.lit(n)) for n, mw in caps.items()),
        response_mw=pl.when(stands)
        .then("assigned_mw")
        .otherwise(response.clip(upper_bound=cap.fill_null(float("inf")))),
    )


def _tier1_cap_mw(response: pl.Expr, limit: float) -> pl.Expr:
    """110% of capability, and a share of what others left unused (Manual 11, 2021, 4.2.10).

    The share is in proportion to each excess. A resource with no response figure is left out,
    since it is not known to have under-responded.
    """
    own = pl.when(~_is_assigned() & response.is_not_null()).then(limit * pl.col("tier1_mw"))
    used = response.clip(upper_bound=pl.coalesce("expected_mw", own))
    unused = (own - used).sum().clip(lower_bound=0.0)
    excess = pl.when(pl.col("expected_mw").is_null()).then((response - own).clip(lower_bound=0.0))
    share = pl.when(excess > 0).then(excess * (unused / excess.sum()).clip(upper_bound=1.0))
    return (own + share.fill_null(0.0)).round(_MW_DECIMALS)
