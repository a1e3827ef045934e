"""`regmarket compare`."""

import datetime
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import polars as pl
from cyclopts import Parameter

from regmarket.api import compare as api
from regmarket.cli.folder import write_with_report
from regmarket.cli.options import FolderFormat
from regmarket.cli.running.options import (
    AS_IN_CASE,
    FAILED,
    CaseReading,
    check_out,
    overrides,
    show_failure,
)
from regmarket.cli.running.progress import Cluster, Workers, progress_bar
from regmarket.cli.running.summary import MOST_LISTED, wrapped_note
from regmarket.cli.streams import say
from regmarket.core.results import Results
from regmarket.core.schema import Column
from regmarket.studies.comparison.tables import MEASURES, TABLES
from regmarket.studies.runner.study import UnfinishedError

_NAMED = 3
_LONGEST_HEADING = 16


def compare(
    case: Path | None = None,
    /,
    *,
    rules: Annotated[tuple[str, ...], Parameter(negative=(), consume_multiple=True)] = (),
    changes: Annotated[tuple[str, ...], Parameter(name="--set", negative=())] = (),
    date: datetime.date | None = None,
    days: int = 1,
    seed: int | None = None,
    out: Path = Path("comparison"),
    format: FolderFormat = "parquet",
    workers: Workers = None,
    cluster: Cluster = None,
    reading: CaseReading = AS_IN_CASE,
) -> int:
    """Run the same case, load and random draws under several rulebooks.

    Parameters
    ----------
    case
        A case's folder. Without one, the built-in case.
    rules
        Rulebooks by name or TOML file; the first is the baseline. One alone is set against the
        rules in force. By default, 2025, 2022 and updown.
    changes
        SECTION.PARAMETER=VALUE: one more scenario for each rulebook, or for the rules in force.
        Join several changes with commas to make them one scenario.
    date
        The first day (YYYY-MM-DD). By default, the case's own.
    days
        How many days.
    seed
        The seed of every random draw. By default, the case's own.
    out
        The folder for the tables and report.html. Earlier results there are replaced.
    """
    check_out(out, format, TABLES)
    choices = [name for text in rules for name in _rulebooks(text)]
    try:
        with progress_bar("Comparing") as progress:
            results = api.compare(
                case,
                choices,
                overrides=[overrides(text) for text in changes],
                date=date,
                days=days,
                seed=seed,
                workers=workers,
                cluster=cluster,
                progress=progress,
                reading=reading.options(),
            )
    except UnfinishedError as error:
        return show_failure(error)
    report = write_with_report(results, out, format)
    say("\n".join(_summary(results)))
    say(f"\nWrote {len(results)} tables and {report}")
    return FAILED if results.about["failures"] else 0


def _rulebooks(text: str) -> list[str]:
    """Names may be joined by commas, but a file's name may hold one."""
    is_file = text.lower().endswith(".toml") and Path(text).is_file()
    return [text] if is_file else [name.strip() for name in text.split(",") if name.strip()]


def _summary(results: Results) -> Iterator[str]:
    about = results.about
    days = "" if about["days"] == 1 else f"{about['days']} days from "
    yield f"{about['case']['name']}: {days}{about['date']}, seed {about['case']['seed']}\n"
    headings = {
        name: name if len(name) <= _LONGEST_HEADING else f"({number})"
        for number, name in enumerate(about["scenarios"], 1)
    }
    yield from (f"{short} is {name}" for name, short in headings.items() if short != name)
    yield from _measures(results, headings)
    for name in about["scenarios"]:
        moved = results["participants"].filter(pl.col("change") != 0, scenario=name)
        if not moved.is_empty():
            yield f"\nFrom {about['baseline']} to {name}, in credits less charges:"
            yield f"  gain: {_largest(moved.filter(pl.col('change') > 0))}"
            yield f"  lose: {_largest(moved.filter(pl.col('change') < 0))}"
    yield ""
    yield from map(wrapped_note, [*about["failures"], *about["notes"][:MOST_LISTED]])


def _measures(results: Results, headings: dict[str, str]) -> Iterator[str]:
    """A column for each scenario, with its change from the baseline beside each figure."""
    changes = results["differences"].select("scenario", "measure", "change_share").iter_rows()
    shares = {(name, measure): share for name, measure, share in changes}
    rows = [["", *(cell for short in headings.values() for cell in (short, ""))]]
    for column in (column for columns in MEASURES.values() for column in columns):
        rows.append([column.meaning + (f", {column.unit}" if column.unit else "")])
        for name, value in results["scenarios"].select("scenario", column.name).iter_rows():
            share = shares.get((name, column.name))
            rows[-1] += [_figure(value, column), f"{share:+z.1%}" if share else ""]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for label, *cells in rows:
        figures = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        yield "  ".join((label.ljust(widths[0]), *figures)).rstrip()


def _figure(value: Any, column: Column) -> str:
    if value is None:
        return ""
    if column.unit == "$" or column.kind == "integer":
        return f"{value:z,.0f}"
    return f"{value:z,.2f}" if column.unit else f"{value:.3f}"


def _largest(moved: pl.DataFrame) -> str:
    ranked = moved.sort(pl.col("change").abs(), descending=True, maintain_order=True)
    named = ranked.head(_NAMED).select("participant", "change").iter_rows()
    more = f" and {moved.height - _NAMED:,} more" if moved.height > _NAMED else ""
    return ", ".join(f"{name} ${abs(change):,.0f}" for name, change in named) + more or "nobody"
