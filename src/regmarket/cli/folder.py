"""Writing a command's results with their report."""

from collections.abc import Mapping
from pathlib import Path

from regmarket.core.results import Results
from regmarket.files.stored.results import writing_results
from regmarket.report.writing import REPORT, report_html


def write_with_report(
    results: Results,
    folder: Path,
    format: str = "parquet",
    extras: Mapping[str, bytes] | None = None,
) -> Path:
    """Write the tables, `extras` and the report, and return the report's path."""
    failure = None
    with writing_results(results, folder, format, extras) as files:
        try:
            files[REPORT] = report_html(results)
        except Exception as error:  # Hours of work must not be lost for want of a picture.
            failure = error
    if failure:
        raise failure
    return folder / REPORT
