"""`regmarket compare`."""

import datetime
import textwrap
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
    case_inputs,
    check_out,
    overrides,
    show_failure,
)
from regmarket.cli.running.progress import Cluster, Workers, progress_bar
from regmarket.cli.running.summary import MOST_LISTED, WIDTH, wrapped_note
from regmarket.cli.streams import say
from regmarket.core.results import Results
from regmarket.core.schema import Column
from regmarket.report import words
from regmarket.studies.comparison.tables import MEASURES, TABLES
from regmarket.studies.runner.study import Commitment, UnfinishedError

_NAMED = 3
_NEAR_ZERO = 0.005
_LONGEST_HEADING = 16


def compare(
    *cases: Path,
    rules: Annotated[tuple[str, ...], Parameter(negative=(), consume_multiple=True)] = (),
    changes: Annotated[tuple[str, ...], Parameter(name="--set", negative=())] = (),
    inputs: Annotated[tuple[str, ...], Parameter(name="--input", negative=())] = (),
    common: Annotated[tuple[str, ...], Parameter(name="--common-input", negative=())] = (),
    date: datetime.date | None = None,
    days: int = 1,
    warm_up_days: int = 0,
    seed: int | None = None,
    seeds: int = 1,
    commitment: Commitment | None = None,
    gas_price: float | None = None,
    out: Path = Path("comparison"),
    format: FolderFormat = "parquet",
    workers: Workers = None,
    cluster: Cluster = None,
    reading: CaseReading = AS_IN_CASE,
) -> int:
    """Set rules, inputs or cases side by side, on the same random draws.

    Parameters
    ----------
    cases
        Folders of cases; the first is the baseline. Without one, or as `built-in`, the built-in
        case.
    rules
        Rulebooks by name or TOML file; the first is the baseline. One alone is set against the
        rules in force. With nothing to vary, 2026, 2022 and updown.
    changes
        SECTION.PARAMETER=VALUE: one more scenario for each rulebook, or for the rules in force.
        Join several changes with commas to make them one scenario.
    inputs
        NAME=VALUE: one more scenario likewise. The names are gas_price, load_scale,
        renewables_scale, regulation_scale, requirement_scale, load_noise, losses, commitment and
        price_offers.
    common
        NAME=VALUE: such an input for every scenario, the baseline too.
    date
        The first day that is measured (YYYY-MM-DD). By default, the case's own.
    days
        How many days are measured.
    warm_up_days
        Days that run first and are not measured, so that scores are each scenario's own.
    seed
        The first seed. By default, the case's own.
    seeds
        How many seeds. With two or more, each difference has a 95% interval.
    commitment
        Commit units by integer program, or by a quicker heuristic. By default, as the case says.
    gas_price
        $/MMBtu in every scenario. By default, the case's own.
    out
        The folder for the tables and report.html. Earlier results there are replaced.
    """
    check_out(out, format, TABLES)
    choices = [name for text in rules for name in _rulebooks(text)]
    try:
        with progress_bar("Comparing") as progress:
            results = api.compare(
                [None if _is_built_in(case) else case for case in cases],
                choices,
                overrides=[overrides(text) for text in changes],
                inputs=[case_inputs(text) for text in inputs],
                common_inputs=case_inputs(",".join(common)) if common else None,
                date=date,
                days=days,
                warm_up_days=warm_up_days,
                seed=seed,
                seeds=seeds,
                commitment=commitment,
                gas_price=gas_price,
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


def _is_built_in(case: Path) -> bool:
    return str(case) == "built-in" and not case.exists()


def _rulebooks(text: str) -> list[str]:
    """Names may be joined by commas, but a file's name may hold one."""
    is_file = text.lower().endswith(".toml") and Path(text).is_file()
    return [text] if is_file else [name.strip() for name in text.split(",") if name.strip()]


def _summary(results: Results) -> Iterator[str]:
    about = results.about
    days = "" if about["days"] == 1 else f"{about['days']} days from "
    seeds, warm_up = about["seeds"], about["warm_up_days"]
    draws = f"means of {len(seeds):,} seeds" if len(seeds) > 1 else f"seed {seeds[0]}"
    warmed = f", after {words.counted(warm_up, 'day')} of warm-up" if warm_up else ""
    yield f"{about['case']['name']}: {days}{about['date']}{warmed}, {draws}\n"
    headings = {
        name: name if len(name) <= _LONGEST_HEADING else f"({number})"
        for number, name in enumerate(about["scenarios"], 1)
    }
    yield from (f"{short} is {name}" for name, short in headings.items() if short != name)
    yield from _measures(results, headings)
    if len(seeds) > 1:
        yield "\nChanges are from the baseline, ± half their 95% interval."
    yield from _parameters(results)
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
    changes = {(row["scenario"], row["measure"]): row for row in results["differences"].to_dicts()}
    rows = [["", *(cell for short in headings.values() for cell in (short, ""))]]
    for column in (column for columns in MEASURES.values() for column in columns):
        rows.append([column.meaning + (f", {column.unit}" if column.unit else "")])
        for name, value in results["scenarios"].select("scenario", column.name).iter_rows():
            rows[-1] += [_figure(value, column), _change(changes.get((name, column.name)), column)]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for label, *cells in rows:
        figures = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        yield "  ".join((label.ljust(widths[0]), *figures)).rstrip()


def _change(row: dict[str, Any] | None, column: Column) -> str:
    """As a share of the baseline, or in the measure's own unit where that is 0."""
    if row is None or not (row["change"] or row["high"]):
        return ""
    reach = None if row["high"] is None else row["high"] - row["change"]
    if abs(row["baseline"]) < _NEAR_ZERO:
        change = "+" * bool(row["change"] > 0) + _figure(row["change"], column)
        return change + ("" if reach is None else f" ±{_figure(reach, column)}")
    spread = "" if reach is None else f" ±{reach / abs(row['baseline']):.1%}"
    return f"{row['change_share']:+z.1%}{spread}"


def _parameters(results: Results) -> Iterator[str]:
    for (name,), rows in results["parameters"].group_by("scenario", maintain_order=True):
        listed = rows["parameter"].unique(maintain_order=True).to_list()
        more = f" and {len(listed) - MOST_LISTED} more" if len(listed) > MOST_LISTED else ""
        text = f"{name} differs in {', '.join(listed[:MOST_LISTED])}{more}."
        yield "\n" + textwrap.fill(text, WIDTH, subsequent_indent="  ")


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
