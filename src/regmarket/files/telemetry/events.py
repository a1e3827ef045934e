"""What goes with telemetry: de-assignments, reserve events, and qualification tests."""

from dataclasses import replace

import polars as pl

from regmarket.cases.tables import REGULATION_TESTS
from regmarket.core.checks import faults_where, without_origin
from regmarket.core.errors import refuse, warn
from regmarket.core.products import RTO
from regmarket.core.schema import Column, Table
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.files.reader.unused import read_naming_unused
from regmarket.files.telemetry.batches import TELEMETRY
from regmarket.regulation.scoring.qualification import Record, records_by_resource
from regmarket.regulation.scoring.status import Interruptions

KINDS = ("self_deassignment", "pjm_deassignment", "reserve_event")
# These change prices, and no score.
SUSPENSIONS = ("suspension", "suspension_unassigned")
_RESOURCE = Column("resource", "text", "The resource; all of them if blank", optional=True)

INTERRUPTIONS = Table(
    "interruptions",
    "De-assignments and Synchronized Reserve events, which `score` and `settle` take as `events`.",
    (
        Column("start", "time", "When it begins"),
        Column("end", "time", "When it ends"),
        Column("kind", "text", "What happens", choices=KINDS + SUSPENSIONS),
        _RESOURCE,
        replace(TELEMETRY["product"], meaning="The regulation product; all of them if blank"),
        Column(
            "mw", "number", "What PJM leaves assigned; 0 if blank", "MW", optional=True, minimum=0
        ),
    ),
)

_TESTS = replace(
    REGULATION_TESTS,
    columns=tuple(_RESOURCE if c.name == "resource" else c for c in REGULATION_TESTS.columns),
)


def read_events(source: TableSource | None, options: ReadOptions | None) -> pl.DataFrame:
    if source is None:
        return INTERRUPTIONS.empty()
    from regmarket.files import pjm  # Slow to import, and seldom needed.

    if pjm.pjm_layout(source, _shared(options)) == "reserve_events":
        return across_the_rto(pjm.reserve_events(source, _shared(options)))
    events = read_naming_unused(source, INTERRUPTIONS, _shared(options))
    backwards = pl.col("end") <= pl.col("start")
    refuse(faults_where(events, backwards, "end", "{end} is not after the start, {start}"))
    in_part = (pl.col("mw") > 0) & (pl.col("kind") != "pjm_deassignment")
    refuse(faults_where(events, in_part, "mw", "a {kind} takes no MW; leave it blank"))
    return without_origin(events)


def across_the_rto(published: pl.DataFrame) -> pl.DataFrame:
    """Of PJM's list of reserve events, those that concern a resource wherever it is."""
    events = published.filter(pl.col("zone").is_null() | (pl.col("zone") == RTO))
    if local := published.height - events.height:
        warn(
            f"{local:,} of PJM's {published.height:,} reserve events were not RTO-wide and are "
            "left out; to count one in your zone, list the events by start, end and kind"
        )
    labels = {"kind": pl.lit("reserve_event"), "resource": None, "product": None, "mw": None}
    return INTERRUPTIONS.select(events.with_columns(**labels))


def read_tests(source: TableSource | None, options: ReadOptions | None) -> pl.DataFrame:
    if source is None:
        return _TESTS.empty()
    tests = read_naming_unused(source, _TESTS, _shared(options))
    unscored = (pl.col("kind") != "path_change") & pl.col("score").is_null()
    refuse(faults_where(tests, unscored, "score", "blank, but a test needs its score"))
    return without_origin(tests)


def interruptions_of(events: pl.DataFrame, resource: str, product: str | None) -> Interruptions:
    windows: dict[str, list[tuple[int, int]]] = {kind: [] for kind in KINDS}
    if events.height:
        # A resource that keeps some MW goes on following its signal.
        interrupts = pl.col("kind").is_in(KINDS) & (pl.col("mw").fill_null(0) == 0)
        own = events.filter(interrupts, _is_for("resource", resource), _is_for("product", product))
        for kind, start, end in own.select("kind", pl.col("start", "end").to_physical()).rows():
            windows[kind].append((start, end))
    return Interruptions(*windows.values())


def records_of(tests: pl.DataFrame, resource: str) -> tuple[Record, ...]:
    if tests.is_empty():
        return ()
    own = tests.filter(_is_for("resource", resource)).with_columns(resource=pl.lit(resource))
    return records_by_resource(own).get(resource, ())


def _is_for(column: str, name: str | None) -> pl.Expr:
    return pl.col(column).is_null() | (pl.col(column) == name) if name else pl.lit(True)


def _shared(options: ReadOptions | None) -> ReadOptions | None:
    """The options that hold for all of a user's files; column names and sheet are telemetry's."""
    return options and replace(options, columns={}, sheet=None)
