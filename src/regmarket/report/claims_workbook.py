"""An audit's claims as a workbook that can be sent as it is."""

import io
from typing import Any

import polars as pl
import xlsxwriter

from regmarket.core.results import Results
from regmarket.files.stored.statements import CREATED
from regmarket.files.stored.writing import as_text, write_sheets
from regmarket.report import claims as told
from regmarket.report import words
from regmarket.settlement.audit.tables import CLAIMS, DIFFERENCES, DUE_TO, SET_ASIDE

_PAGE_WIDTH = 120  # Characters.
_LINE_HEIGHT = 15  # Points.


def claims_workbook(results: Results) -> bytes:
    """The tables, and a sheet in words at which the workbook opens."""
    claims = results[CLAIMS.name].lazy().collect()
    tables = {
        "Claims": claims.drop(name for name in DUE_TO if not (claims[name] != 0).any()),
        "Lines": results[DIFFERENCES.name].lazy().collect().sort("claim", "interval_start"),
        "Set aside": results[SET_ASIDE.name].lazy().collect(),
    }
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"created": CREATED})
        for title, table in tables.items():
            write_sheets(book, title, as_text(table))
        _write_summary(book, results, claims, tables["Set aside"])
    return buffer.getvalue()


def _write_summary(
    book: Any, results: Results, claims: pl.DataFrame, set_aside: pl.DataFrame
) -> None:
    plain = {"text_wrap": True, "valign": "top"}
    title, bold, caution, text = (
        book.add_format(plain | style)
        for style in ({"bold": True, "font_size": 14}, {"bold": True}, {"bg_color": "#FDF5EE"}, {})
    )
    tolerance = results.about["tolerance"]
    lines = [
        (f"Audit of {results.about['statement']}", title),
        *((f"Warning: {words.for_readers(warning)}", caution) for warning in results.warnings),
        (told.audit_answer(claims, tolerance), bold),
        (words.sentences(told.set_aside_in_words(set_aside, tolerance), told.NOT_PJMS), text),
    ]
    for claim in claims.iter_rows(named=True):
        heading, *details = told.claim_in_words(claim)
        lines += [("", text), (heading, bold), *((detail, text) for detail in details)]
    sheet = book.add_worksheet("Summary")
    sheet.set_column(0, 0, _PAGE_WIDTH)
    for row, (line, style) in enumerate(lines):
        sheet.write_string(row, 0, line, style)
        sheet.set_row(row, _LINE_HEIGHT * (len(line) // (_PAGE_WIDTH - 10) + 1) + 5 * (not row))
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    sheet.activate()
