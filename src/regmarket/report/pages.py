"""The report of any command's results."""

from regmarket.core.results import Results
from regmarket.report.document import Page
from regmarket.report.rendering import render

REPORT = "report.html"


def report_html(results: Results) -> bytes:
    return render(Page(results.command, [], f"The results hold {', '.join(results)}."))
