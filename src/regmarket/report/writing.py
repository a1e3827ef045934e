"""The report of any command's results."""

from contextlib import suppress
from dataclasses import replace
from datetime import date
from importlib import import_module
from pathlib import Path

from regmarket.core.errors import Fault, InputError
from regmarket.core.paths import AnyPath, as_path
from regmarket.core.public import public
from regmarket.core.results import Results
from regmarket.files.stored.atomic import replacing
from regmarket.files.stored.results import ResultsSource, read_results, scan_results
from regmarket.report.source import Source

REPORT = "report.html"
SUFFIXES = (".html", ".htm")
WORKBOOK = ".xlsx"

# Each has a module in `pages`, which is imported only when it is needed.
COMMANDS = ("run", "score", "settle", "backtest", "compare", "audit", "replay")


@public
def write_report(results: ResultsSource, path: AnyPath, *, day: date | str | None = None) -> None:
    """Write the report of some results as one HTML file that opens offline.

    Parameters
    ----------
    results
        Those of `run`, `score_details`, `settle`, `audit_details`, `backtest`, `compare` or
        `replay`, or their folder.
    path
        A name that ends in .html. An audit's may end in .xlsx, for a workbook.
    day
        Of a run of several days, the one to show in detail.

    Examples
    --------
    >>> regmarket.write_report(regmarket.settle("demo/settle"), "bill.html")
    """
    path = as_path(path)
    found = results if isinstance(results, Results) else _stored(as_path(results))
    if found.command == "audit" and path.suffix.lower() == WORKBOOK:
        from regmarket.report.claims_workbook import claims_workbook

        content = claims_workbook(found)
    else:
        check_report_path(path)
        content = report_html(found, day=day)
    with replacing(path) as new:
        new.write_bytes(content)


def check_report_path(path: Path) -> Path:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(Fault("a report's name must end in .html", str(path)))
    return path


def report_html(results: Results, *, day: date | str | None = None) -> bytes:
    if not isinstance(results, Results) or results.command not in COMMANDS:
        raise InputError(
            "there is no report of this; give the results of run, score_details, settle, "
            "backtest, compare, replay or audit_details"
        )
    if day is not None and results.command != "run":
        raise InputError(f"a report of {results.command} is of its whole period; leave out the day")
    from regmarket.report.html.rendering import render  # `score` seldom needs it.

    module = import_module(f"{__package__}.pages.{results.command}")
    source = Source(results)
    page = module.page(source, *([day] if day else []))
    return render(replace(page, warnings=source.warnings))


def _stored(folder: Path) -> Results:
    """Parquet is scanned, so that a long run need not fit in memory."""
    with suppress(InputError):
        scanned = scan_results(folder)
        if all((folder / f"{name}.parquet").is_file() for name in scanned):
            return scanned
    return read_results(folder)
