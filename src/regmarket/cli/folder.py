"""Writing a command's results with their report."""

from collections.abc import Mapping
from pathlib import Path

from regmarket.core.results import Results
from regmarket.files.stored.results import write_results
from regmarket.report.writing import REPORT, report_html


def write_with_report(
    results: Results,
    folder: Path,
    format: str = "parquet",
    extras: Mapping[str, bytes] | None = None,
) -> Path:
    """Write the tables, `extras` and the report, and return the report's path."""
    files = dict(extras or {})
    try:
        files[REPORT] = report_html(results)
    except Exception:
        # Hours of work must not be lost for want of a picture.
        write_results(results, folder, format, files)
        raise
    write_results(results, folder, format, files)
    return folder / REPORT
