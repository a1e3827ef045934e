"""`score`, `qualify` and `mileage`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

from regmarket.cli.options import AS_SAVED, TO_TERMINAL, Output, Reading, Rules, pairs
from regmarket.cli.streams import note
from regmarket.core.errors import InputError

if TYPE_CHECKING:
    import polars as pl

Every = Literal["5m", "1h"]
Resource = Annotated[
    str | None, Parameter(help="The one resource to take, or the name of one that has none.")
]
Product = Annotated[
    Literal["reg", "rega", "regd", "regup", "regdn"] | None,
    Parameter(help="The one product to take, or that of rows that name none."),
]
AssignedMw = Annotated[float | None, Parameter(help="A constant assignment, in MW.")]
HoldSeconds = Annotated[
    float | None,
    Parameter(help="How long a value holds, for files that report only changes; 60 by default."),
]
Files = Annotated[list[Path], Parameter(negative=())]

MOST_RESOURCES_SUMMED_UP = 20
_TABLES = {None: "scores", "5m": "five_minute_scores", "1h": "hourly_scores"}
# A terminal has room for these; --format and --out give every column.
AT_A_GLANCE = (
    "interval_start",
    "resource",
    "product",
    "score",
    "status",
    "settled_score",
    "cause",
    "cause_size",
    "correlation",
    "delay",
    "precision",
    "historic_score",
    "standing",
    "rules",
)


def score(
    telemetry: Files,
    /,
    *,
    every: Every | None = None,
    resource: Resource = None,
    product: Product = None,
    assigned_mw: AssignedMw = None,
    hold_seconds: HoldSeconds = None,
    already_running: Annotated[bool, Parameter(negative=())] = False,
    historic_score: Annotated[tuple[str, ...], Parameter(negative=())] = (),
    events: Path | None = None,
    tests: Path | None = None,
    details: Path | None = None,
    report: Path | None = None,
    rules: Rules = None,
    reading: Reading = AS_SAVED,
    output: Output = TO_TERMINAL,
) -> None:
    """Score telemetry for each settlement interval, and say why a poor one was poor.

    Parameters
    ----------
    telemetry
        Files or folders with time, signal_mw (or signal), response_mw (or output_mw and
        basepoint_mw), assigned_mw, and optionally resource and product.
    every
        Five-minute scores, or hourly ones with the historic score, in place of the settlement
        interval's.
    already_running
        The assignment began before the data, so its first minutes are scored too.
    historic_score
        The historic score at the start, as 0.85, or as RESOURCE=0.85 for each of a fleet.
    events
        A table of start, end, kind (self_deassignment, pjm_deassignment or reserve_event) and
        optionally resource; or PJM's list of reserve events.
    tests
        A table of qualification tests: time, score, and optionally resource, kind and mw.
    details
        A folder for all the working, as Parquet: five-minute, hourly and historic scores, gaps and
        samples; with report.html.
    report
        An .html file for the report, with charts. --out does the same for a name that ends so.
    """
    from regmarket.api import score as api
    from regmarket.cli.output import show
    from regmarket.report.writing import SUFFIXES, check_report_path, write_report

    if report:
        check_report_path(report)
    elif output.out and output.out.suffix.lower() in SUFFIXES:
        report, output = output.out, Output(format=output.format)
    results = api.score_details(
        telemetry,
        resource=resource,
        product=product,
        assigned_mw=assigned_mw,
        hold_seconds=hold_seconds,
        already_running=already_running,
        historic_score=historic_scores(historic_score),
        events=events,
        tests=tests,
        rules=rules,
        reading=reading.options(),
    )
    if details:
        from regmarket.cli.folder import write_with_report

        write_with_report(results, details)
    if report:
        write_report(results, report)
        note(f"wrote the report to {report}")
    table = results[_TABLES[every]]
    show(table if output.format or output.out else _at_a_glance(table), output)
    lines = results.about["summary"]
    for line in lines[:MOST_RESOURCES_SUMMED_UP]:
        note(line)
    if (more := len(lines) - MOST_RESOURCES_SUMMED_UP) > 0:
        note(f"and {more:,} more")


def qualify(
    telemetry: Files,
    /,
    *,
    resource: Resource = None,
    product: Product = None,
    assigned_mw: AssignedMw = None,
    hold_seconds: HoldSeconds = None,
    rules: Rules = None,
    reading: Reading = AS_SAVED,
    output: Output = TO_TERMINAL,
) -> None:
    """Score a 40-minute qualification test as a whole, and say whether it passes.

    Parameters
    ----------
    telemetry
        Files with the columns that score takes. Each unbroken assignment is one test.
    """
    from regmarket.api import score as api
    from regmarket.cli.output import show

    table = api.qualify(
        telemetry,
        resource=resource,
        product=product,
        assigned_mw=assigned_mw,
        hold_seconds=hold_seconds,
        rules=rules,
        reading=reading.options(),
    )
    show(table, output)


def mileage(
    signal: Files,
    /,
    *,
    every: Every = "1h",
    resource: Resource = None,
    product: Product = None,
    assigned_mw: AssignedMw = None,
    hold_seconds: HoldSeconds = None,
    rules: Rules = None,
    reading: Reading = AS_SAVED,
    output: Output = TO_TERMINAL,
) -> None:
    """Measure a signal's mileage, in MW of movement per MW assigned.

    Parameters
    ----------
    signal
        PJM's signal files, tables of time and signal, or telemetry.
    every
        The interval to add the mileage over.
    """
    from regmarket.api import score as api
    from regmarket.cli.output import show

    table = api.mileage(
        signal,
        every=every,
        resource=resource,
        product=product,
        assigned_mw=assigned_mw,
        hold_seconds=hold_seconds,
        rules=rules,
        reading=reading.options(),
    )
    show(table, output)


def historic_scores(texts: tuple[str, ...]) -> float | dict[str, float] | None:
    if len(texts) == 1 and "=" not in texts[0]:
        return _fraction(texts[0])
    return {
        name: _fraction(text) for name, text in pairs(texts, "--historic-score").items()
    } or None


def _fraction(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise InputError(f"--historic-score {text}: give a fraction of 1, such as 0.85") from None


def _at_a_glance(table: "pl.DataFrame") -> "pl.DataFrame":
    filled = [c for c in AT_A_GLANCE if c in table.columns and table[c].null_count() < table.height]
    if "correlation" not in filled and "precision" in filled:
        filled.remove("precision")
    return table.select(filled)
