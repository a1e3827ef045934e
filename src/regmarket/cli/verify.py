"""`regmarket verify`."""

from pathlib import Path

import regmarket
from regmarket.cli.options import AS_SAVED, TO_TERMINAL, Output, Reading, Rules
from regmarket.cli.output import show


def verify(
    telemetry: Path,
    *,
    start: str | None = None,
    end: str | None = None,
    events: Path | None = None,
    zone: str | None = None,
    resource: str | None = None,
    assigned_mw: float | None = None,
    expected_mw: float | None = None,
    rules: Rules = None,
    reading: Reading = AS_SAVED,
    output: Output = TO_TERMINAL,
) -> None:
    """Measure the response to one Synchronized Reserve event, or to a list of them.

    The response runs from the lowest output within a minute of the start to the output held at
    the end, or at 30 minutes. `response_mw` is the figure credited, and is blank where the
    telemetry misses a measurement window.

    Parameters
    ----------
    telemetry
        A table of time and output_mw (for load, consumption_mw), and optionally resource,
        assigned_mw, expected_mw, tier1_mw, regulation_mw, eco_max_mw, reg_max_mw, batch_load.
    start
        When the event was called, such as "2025-10-15 14:02"; Eastern unless it says otherwise.
    end
        When the event ended.
    events
        In place of those two: PJM's list of events, or a table of start, end and zone.
    zone
        The sub-zone that the resources are in; without it, only RTO-wide events count.
    resource
        The name of telemetry that has none, as settle will know it; or the one to measure.
    assigned_mw
        The Synchronized Reserve assigned, where the table does not give it.
    expected_mw
        The response that PJM expected, where the table does not give it.
    """
    responses = regmarket.verify(
        telemetry,
        start=start,
        end=end,
        events=events,
        zone=zone,
        resource=resource,
        assigned_mw=assigned_mw,
        expected_mw=expected_mw,
        rules=rules,
        reading=reading.options(),
    )
    show(responses, output)
