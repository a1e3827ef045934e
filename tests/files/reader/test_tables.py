"""Every form of one small table gives the same rows, or an error that says where and why."""

import zipfile
from datetime import UTC, datetime
from decimal import Decimal

import openpyxl
import pandas as pd
import polars as pl
import pytest

from regmarket import DataWarning, InputError, ReadOptions
from regmarket.core.schema import INTERVAL_START, RESOURCE, Column, Table
from regmarket.files import limits
from regmarket.files.reader.tables import find_table, read_header, read_table

pytestmark = pytest.mark.filterwarnings("error::regmarket.DataWarning")

OFFERS = Table(
    "offers",
    "",
    (
        RESOURCE,
        Column("offer_mw", "number", "MW offered", "MW", minimum=0, aliases=("capability_mw",)),
        Column("score", "number", "Score", maximum=1),
        Column("price", "number", "Price", "$/MWh"),
        Column("status", "text", "", default="economic", choices=("economic", "self_scheduled")),
        Column("min_offer_mw", "number", "", "MW", optional=True),
    ),
    key=("resource",),
)
HEADER = "resource,offer_mw,score,price\n"
BODY = "007,1250.5,0.57,-1.5\nNA,2,0.9,12\nCafé,3,1,0\n"
CLEAN = HEADER + BODY
ROWS = [("007", 1250.5, 0.57, -1.5), ("NA", 2, 0.9, 12), ("Café", 3, 1, 0)]


def offers(source, **options):
    return [row[:4] for row in read_table(source, OFFERS, ReadOptions(**options)).rows()]


def faults(source, table=OFFERS, **options):
    with pytest.raises(InputError) as error:
        read_table(source, table, ReadOptions(**options))
    return error.value.faults


FORMS = {
    "clean": CLEAN,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands points": CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "padding": CLEAN.replace(",", " , "),
    "dressed": HEADER + '007,"1,250.5",57%,($1.50)\nNA,2 MW,90 %,$12.00\nCafé,3.,1,$0\n',
    "minus signs": CLEAN.replace("-1.5", "\N{MINUS SIGN}1.5"),
    "trailing minus": CLEAN.replace("-1.5", "1.5-"),
    "header words": "Resource, Offer (MW) ,SCORE,Price ($/MWh)\n" + BODY,
    "header run together": "resource,OfferMW,score,price\n" + BODY,
    "alias": CLEAN.replace("offer_mw", "Capability MW"),
    "percent header": CLEAN.replace("score", "Score (%)")
    .replace("0.57", "57")
    .replace("0.9", "90")
    .replace(",1,", ",100,"),
    "titles": 'My offers\nResource:,all\nMonth:,"May, 2026" ,Made:,6/1/2026\n\n' + CLEAN,
    "units row": HEADER + ",MW,,$/MWh\n" + BODY,
    "blank rows": "\n" + CLEAN.replace("\nNA", "\n\n  \n,,,\nNA") + ",,,\n\n",
    "blank columns": "".join(f",{line},\n" for line in CLEAN.replace(",", ",,").splitlines()),
    "header again": CLEAN.replace("\nNA", "\n" + HEADER + "NA"),
    "end mark": CLEAN + "End of Report\n",
    "separate accent": CLEAN.replace("é", "e\u0301"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_text(saved, form):
    assert offers(saved(FORMS[form])) == ROWS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_unicode_encodings(saved, encoding):
    assert offers(saved(CLEAN, encoding=encoding)) == ROWS


def test_western_code_page_is_read_and_named(saved):
    with pytest.warns(DataWarning, match="cp1252"):
        assert offers(saved(CLEAN, encoding="cp1252")) == ROWS


def test_other_code_pages_need_the_option(saved):
    path = saved(CLEAN.replace("Café", "Батарея"), encoding="cp1251")
    (fault,) = faults(path)
    assert fault.row == 4 and "encoding=" in fault.message
    assert offers(path, encoding="cp1251")[2][0] == "Батарея"
    assert offers(saved(CLEAN), encoding="cp1251") == ROWS


@pytest.mark.parametrize("trailer", ["Total,1255.5,,", "TOTAL,1255.5,2.47,10.5", "3 rows exported"])
def test_a_summary_is_left_out_aloud(saved, trailer):
    with pytest.warns(DataWarning, match="row 5.*left out"):
        assert offers(saved(CLEAN + trailer)) == ROWS


def test_a_resource_called_total_is_kept(saved):
    with pytest.warns(DataWarning, match="read as data"):
        assert offers(saved(CLEAN + "Total,7,0.5,1"))[-1] == ("Total", 7, 0.5, 1)


@pytest.mark.parametrize("line", ["BESS", "BESS,4", "BESS,4,0.9", "BESS,4,0,9,12", '"BESS,4,1,2'])
def test_a_broken_last_line_is_refused(saved, line):
    assert [fault.row for fault in faults(saved(CLEAN + line))] == [5]


def test_stray_quotes_cannot_swallow_a_row(saved):
    (fault,) = faults(saved(HEADER + '"A,1,1,1\nB",2,1,1\n'))
    assert fault.row == 2 and "quotation" in fault.message


def test_data_above_the_header_is_refused(saved):
    assert faults(saved("A,1,1,1\n" + CLEAN))[0].row == 1


def test_all_faults_come_at_once_with_the_editors_row_numbers(saved):
    text = f'Title\n\n{HEADER}"two\nlines",x,0.5,1\n\nB,-1,1.2,\nB,,0.5,5%\nC,1\nD,1,1,1\n'
    assert [(fault.row, fault.column) for fault in faults(saved(text))] == [
        (4, "offer_mw"),
        (7, "price"),
        (7, "offer_mw"),
        (7, "score"),
        (8, "offer_mw"),
        (8, "price"),
        (8, None),
        (9, None),
    ]


def test_an_unclear_decimal_mark_needs_the_option(saved):
    path = saved("resource;offer_mw;score;price\nA;1,250;1;2\n")
    assert "decimal=" in faults(path)[0].message
    assert offers(path, decimal="comma")[0][1] == 1.25
    assert offers(path, decimal="point")[0][1] == 1250


def test_the_file_outranks_an_option_meant_for_another(saved):
    path = saved(HEADER + "A,1.250,0.9,2\n")
    assert offers(path, decimal="comma", columns={"signal": "Tag"}) == [("A", 1.25, 0.9, 2)]


@pytest.mark.parametrize("cell", ["1,2,3", "12,5", "1 2", "--1", "(1)-", "5 kW", "5%", "1e999"])
def test_odd_numbers_are_refused(saved, cell):
    (fault,) = faults(saved(CLEAN + f'D,"{cell}",1,1\n'))
    assert (fault.row, fault.column) == (5, "offer_mw") and cell in fault.message


def test_no_value_is_blank_only_where_blanks_are_allowed(saved):
    path = saved("resource,offer_mw,score,price,min_offer_mw\nA,1,1,1,NA\n")
    with pytest.warns(DataWarning, match="'NA' in row 2 is read as missing"):
        assert read_table(path, OFFERS)["min_offer_mw"].to_list() == [None]
    defaulted = Table("t", "", (RESOURCE, Column("min_offer_mw", "number", "", default=0.0)))
    assert "'NA' is not a number" in faults(path, defaulted)[0].message


def test_choices_match_in_any_case(saved):
    path = saved("resource,offer_mw,score,price,status\nA,1,1,1,Self-Scheduled\nB,1,1,1,\n")
    assert read_table(path, OFFERS)["status"].to_list() == ["self_scheduled", "economic"]


def test_money_whole_numbers_and_booleans(saved):
    kinds = ("money", "integer", "boolean")
    table = Table("t", "", tuple(Column(kind, kind, "") for kind in kinds))
    path = saved('money,integer,boolean\n"($1,234.10)",3.0,YES\n1.005,-2,False\n')
    assert read_table(path, table).rows() == [
        (Decimal("-1234.10"), 3, True),
        (Decimal("1.01"), -2, False),
    ]
    wrong = faults(saved("money,integer,boolean\n1e30,2.5,maybe\n"), table)
    assert [fault.column for fault in wrong] == list(kinds)


def test_column_option(saved):
    path = saved(CLEAN.replace("offer_mw", "BESS.Reg MW"))
    options = ReadOptions(columns={"offer_mw": "BESS.Reg MW"})
    assert offers(path, columns=options.columns) == ROWS
    assert read_header(path, options) == ["resource", "offer_mw", "score", "price"]
    assert 'columns={"offer_mw": ' in faults(path)[0].message
    assert "'Other'" in faults(path, columns={"offer_mw": "Other"})[0].message
    assert offers(saved(CLEAN), columns=options.columns) == ROWS


@pytest.mark.parametrize("name", ["min_ofer_mw", "min_offer", "min_offer_kw"])
def test_a_near_miss_is_reported(saved, name):
    with pytest.warns(DataWarning, match=f'columns={{"min_offer_mw": "{name}"}}'):
        offers(saved(f"resource,offer_mw,score,price,{name}\nA,1,1,1,1\n"))


@pytest.mark.parametrize("header", ["offer_mw,Offer MW", "offer_mw (kW),other"])
def test_a_doubled_or_rescaled_column_is_refused(saved, header):
    (fault,) = faults(saved(f"resource,score,price,{header}\nA,1,1,1,2\n"))
    assert fault.column == "offer_mw"


def test_frames_and_parquet(tmp_path):
    frame = pl.DataFrame(ROWS, HEADER.strip().split(","), orient="row", strict=False)
    frame = frame.cast({"score": pl.Float32, "resource": pl.Categorical})
    frame.write_parquet(tmp_path / "offers [1].parquet")
    in_pandas = pd.DataFrame(ROWS, columns=frame.columns)
    sources = frame, frame.lazy(), tmp_path / "offers [1].parquet", in_pandas.set_index("resource")
    assert [offers(source) for source in sources] == [ROWS] * 4
    assert [fault.row for fault in faults(frame.with_columns(offer_mw=float("nan")))] == [1, 2, 3]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


CELLS = [HEADER.strip().split(","), *ROWS]


def test_workbook_with_notes_title_and_margins(tmp_path):
    rows = [[], [None, "Offers"], [], *([None, *row] for row in CELLS)]
    assert offers(workbook(tmp_path / "a.xlsx", Notes=[["Read me"]], Data=rows)) == ROWS


def test_workbook_keeps_every_digit_and_its_dates(tmp_path):
    table = Table("t", "", (INTERVAL_START, Column("x", "number", "")))
    rows = [["interval_start", "x"], [datetime(2026, 1, 5, 13, 0, 3), 1.23456789012e-7]]
    assert read_table(workbook(tmp_path / "a.xlsx", Data=rows), table).rows() == [
        (datetime(2026, 1, 5, 18, 0, 3, tzinfo=UTC), 1.23456789012e-7)
    ]


def test_rival_sheets_need_the_option(tmp_path):
    path = workbook(tmp_path / "a.xlsx", May=CELLS, June=CELLS[:2])
    assert "sheet=" in faults(path)[0].message
    assert offers(path, sheet="june") == ROWS[:1]


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1+1"])
def test_a_broken_cell_is_not_a_blank(tmp_path, cell):
    rows = [[], [None, *CELLS[0], "min_offer_mw"], [None, *ROWS[0], cell]]
    (fault,) = faults(workbook(tmp_path / "a.xlsx", Data=rows))
    assert (fault.row, fault.column) == (3, "min_offer_mw")


def test_a_far_cell_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "resource", 1
    book.save(tmp_path / "a.xlsx")
    assert "row 1,048,576" in faults(tmp_path / "a.xlsx")[0].message


def test_size_limits(tmp_path, saved, monkeypatch):
    path = workbook(tmp_path / "a.xlsx", Data=CELLS)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2 * limits.MEGABYTE))
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", limits.MEGABYTE)
    assert "unpacked" in faults(path)[0].message
    pl.DataFrame({"resource": ["A", "B"]}).write_parquet(tmp_path / "a.parquet")
    monkeypatch.setattr(limits, "MOST_ROWS", 1)
    assert "2 rows is above" in faults(tmp_path / "a.parquet")[0].message
    monkeypatch.setattr(limits, "MOST_FILE_BYTES", 10)
    assert "limit of 10" in faults(saved(CLEAN))[0].message


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"", "empty"), (b"PK\x03\x04cut", "damaged"), (b"PAR1cut", "damaged"), (b"<html>", "web")],
)
def test_files_that_hold_no_table(saved, content, words):
    assert words in faults(saved(content))[0].message


def test_paths_that_are_no_file(tmp_path):
    assert "no such file" in faults(tmp_path / "absent.csv")[0].message
    assert "folder" in faults(tmp_path)[0].message


def test_find_table(saved, tmp_path):
    path = saved(CLEAN, "Regulation Offers.CSV")
    saved("", "~$regulation_offers.xlsx")
    assert find_table(tmp_path, "regulation_offers") == path
    assert find_table(tmp_path, "offers") is None
    saved(CLEAN, "regulation_offers.tsv")
    with pytest.raises(InputError, match="keep one"):
        find_table(tmp_path, "regulation_offers")
