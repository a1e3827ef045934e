"""Workbooks as people really keep them, and notes beside a table."""

from datetime import UTC, datetime, time
from pathlib import Path

import pytest
import xlsxwriter

import regmarket
from regmarket import DataWarning, InputError, ReadOptions
from regmarket.core.schema import RESOURCE, Column, Table
from regmarket.files.reader.tables import read_table

pytestmark = pytest.mark.filterwarnings("error::regmarket.DataWarning")

OFFERS = Table(
    "offers",
    "",
    (
        RESOURCE,
        Column("status", "text", "", default="economic"),
        Column("cost", "number", ""),
        Column("price", "number", "", optional=True),
    ),
)
SAMPLES = Table("samples", "", (Column("time", "time", ""),))


@pytest.fixture
def book(tmp_path):
    def make(rows, merges=None, **options):
        with xlsxwriter.Workbook(tmp_path / "book.xlsx", options) as workbook:
            sheet = workbook.add_worksheet("Data")
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
            for cells, value in (merges or {}).items():
                sheet.merge_range(cells, value)
            chart = workbook.add_chart({"type": "line"})
            chart.add_series({"values": "=Data!$C$1:$C$3"})
            workbook.add_chartsheet().set_chart(chart)
        return tmp_path / "book.xlsx"

    return make


def test_a_merged_cell_fills_its_range_but_a_title_or_a_note_does_not(book):
    rows = [[], [None, *OFFERS.names], [None, "A", None, 1], [None, "B", None, 2], [None, "C"]]
    merges = {"B1:E1": "Offers", "C3:C4": "unavailable", "D5:E5": 3, "B7:E7": "Source: the desk"}
    with pytest.warns(DataWarning) as warned:
        table = read_table(book(rows, merges), OFFERS)
    assert table.rows() == [
        ("A", "unavailable", 1, None),
        ("B", "unavailable", 2, None),
        ("C", "economic", 3, 3),
    ]
    assert [str(each.message).split(": ", 1)[1][:26] for each in warned] == [
        "'Source: the desk' is belo",
        "3 is in merged cells, and ",
    ]


def test_an_old_workbook_has_merged_cells_errors_and_a_date_system_too():
    """Its status is merged over both rows, its second cost is #DIV/0!, and it counts from 1904."""
    path = Path(__file__).with_name("merged_1904.xls")
    statuses = read_table(path, Table("t", "", (OFFERS["status"], SAMPLES["time"])))
    assert statuses.rows() == [("unavailable", datetime(2026, 1, 5, 8, tzinfo=UTC))] * 2
    with pytest.raises(InputError, match="row 3, cost: '#DIV/0!'"):
        read_table(path, OFFERS)


@pytest.mark.parametrize(("from_1904", "serial"), [(False, 46027.125), (True, 46027.125 - 1462)])
def test_both_date_systems(book, from_1904, serial):
    options = {"date_1904": from_1904, "default_date_format": "yyyy-mm-dd hh:mm"}
    for rows in (
        [["time"], [datetime(2026, 1, 5, 3)]],
        [["date", "time"], [datetime(2026, 1, 5), time(3)]],
        [["time"], [serial]],
    ):
        assert read_table(book(rows, **options), SAMPLES).item() == datetime(
            2026, 1, 5, 8, tzinfo=UTC
        )


@pytest.mark.parametrize(
    "lines",
    ["resource,cost,,|A,1,,see B|B,2,,|,,,checked", "resource,,cost|A,see B,1|B,,2|,checked,"],
)
def test_notes_in_a_column_with_no_heading_are_left_out(book, saved, lines):
    rows = [line.split(",") for line in lines.split("|")]
    for source in (book(rows), saved(lines.replace("|", "\n"))):
        with pytest.warns(
            DataWarning, match="row 2: 'see B' is in a column with no heading.*2 such"
        ):
            assert read_table(source, OFFERS)["resource", "cost"].rows() == [("A", 1), ("B", 2)]


def test_a_column_with_no_heading_is_read_only_if_it_is_mapped(saved):
    path = saved("time,,mw\n2026-01-05 00:00,7,1\n2026-01-05 01:00,8,2\n")
    with pytest.warns(DataWarning, match="no heading"):
        assert regmarket.read(path).columns[2:] == ["mw"]
    mapped = regmarket.read(path, reading=ReadOptions(columns={"lmp": "column_2"}))
    assert mapped["lmp"].to_list() == [7, 8]


def test_a_stray_separator_is_not_taken_for_a_note(saved):
    with pytest.raises(InputError, match="row 3: 3 cells where the header has 2"):
        read_table(saved("resource,cost,\nA,1\nB,1,500\nC,2\n"), OFFERS)
