"""The report of any command's results."""

import os
from contextlib import suppress
from datetime import date
from importlib import import_module
from pathlib import Path

from regmarket.core.errors import Fault, InputError
from regmarket.core.results import Results
from regmarket.files.stored.atomic import staging
from regmarket.files.stored.results import read_results, scan_results
from regmarket.report.source import Source

REPORT = "report.html"
SUFFIXES = (".html", ".htm")

# Each has a module in `pages`, which is imported only when it is needed.
COMMANDS = ("run", "score", "settle", "backtest", "compare")


def write_report(
    results: Results | str | os.PathLike[str],
    path: str | os.PathLike[str],
    *,
    day: date | str | None = None,
) -> None:
    """Write the report of some results, or of their folder, as one HTML file that opens offline.

    `results` are those of `run`, `score_details`, `settle`, `backtest` or `compare`. Of a run of
    several days, `day` is the one to show in detail.
    """
    path = check_report_path(Path(path))
    found = _stored(Path(results)) if isinstance(results, str | os.PathLike) else results
    content = report_html(found, day=day)
    with staging(path.parent, path) as stage:
        (stage / path.name).write_bytes(content)
        (stage / path.name).replace(path)


def check_report_path(path: Path) -> Path:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(Fault("a report's name must end in .html", str(path)))
    return path


def report_html(results: Results, *, day: date | str | None = None) -> bytes:
    if not isinstance(results, Results) or results.command not in COMMANDS:
        raise InputError(
            "there is no report of this; give the results of run, score_details, settle, "
            "backtest or compare"
        )
    if day is not None and results.command != "run":
        raise InputError(f"a report of {results.command} is of its whole period; leave out the day")
    from regmarket.report.html.rendering import render  # `score` seldom needs it.

    module = import_module(f"{__package__}.pages.{results.command}")
    return render(module.page(Source(results), *([day] if day else [])))


def _stored(folder: Path) -> Results:
    """Parquet is scanned, so that a long run need not fit in memory."""
    with suppress(InputError):
        scanned = scan_results(folder)
        if all((folder / f"{name}.parquet").is_file() for name in scanned):
            return scanned
    return read_results(folder)
