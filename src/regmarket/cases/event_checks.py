"""Whether an event can be carried out as it reads. `run` and the gateway both ask here."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import polars as pl

from regmarket.cases.series_checks import numbered
from regmarket.cases.tables import EVENT_KINDS
from regmarket.core.arrays import NEGLIGIBLE_MW
from regmarket.core.checks import ORIGIN_FILE, ORIGIN_ROW, shown
from regmarket.core.errors import Fault, warn
from regmarket.core.products import RTO

EventRow: TypeAlias = Mapping[str, Any]

# The columns that say what an event acts on, and those that say by how much.
EVENT_TARGETS = ("resource", "product", "zone", "line", "bus")
EVENT_AMOUNTS = ("mw", "price")


def missing_fields(event: EventRow) -> Iterator[Fault]:
    """What an event lacks before it can be carried out at all."""
    for column in EVENT_KINDS[event["kind"]].needs:
        if event[column] is None:
            yield Fault(f"blank, but {event['kind']} needs it", column=column)
    if event["end"] and event["end"] <= event["start"]:
        message = f"{shown(event['end'])} is not after the start, {shown(event['start'])}"
        yield Fault(message, column="end")


def idle_fields(event: EventRow, resource_kind: str | None) -> Iterator[Fault]:
    """Fields that have no effect, so that the event does something other than it reads."""
    kind = EVENT_KINDS[event["kind"]]
    for column in (*EVENT_TARGETS, *EVENT_AMOUNTS):
        if event[column] not in (None, RTO) and column not in (*kind.needs, *kind.accepts):
            effect = kind.meaning.replace("`", "")
            message = f"{event['kind']} does not use it ({effect}); leave it blank"
            yield Fault(message, column=column)
    if (
        event["kind"] == "gas_contingency"
        and event["resource"]
        and event["zone"] not in (None, RTO)
    ):
        yield Fault("gas_contingency is for a resource or for a zone; give one", column="zone")
    if event["kind"] == "load_management" and resource_kind not in (None, "load_response"):
        message = f"{event['resource']} is not load response, so load_management does not reach it"
        yield Fault(message, column="resource")


def assignment_obstacle(mw: float, *, online: bool, capability_mw: float) -> str | None:
    """Why a resource cannot hold the MW that the operator assigns by hand, if it cannot."""
    if mw > 0 and not online:
        return "it is offline"
    if mw > capability_mw + NEGLIGIBLE_MW:
        return f"{shown(mw)} MW is more than the {shown(capability_mw)} MW that it has"
    return None


def malformed_events(events: pl.DataFrame) -> Iterator[Fault]:
    return _in_each_row(events, missing_fields)


def warn_of_idle_fields(events: pl.DataFrame, resources: pl.DataFrame) -> None:
    """A warning and not an error, because stored cases with such fields must still open."""
    kinds = dict(resources.select("resource", "kind").rows())
    for fault in _in_each_row(events, lambda row: idle_fields(row, kinds.get(row["resource"]))):
        warn(str(fault))


def _in_each_row(
    events: pl.DataFrame, check: Callable[[EventRow], Iterator[Fault]]
) -> Iterator[Fault]:
    for row in numbered(events).iter_rows(named=True):
        for fault in check(row):
            yield replace(fault, file=row.get(ORIGIN_FILE, "events"), row=row[ORIGIN_ROW])
