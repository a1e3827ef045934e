"""What would take all the memory or time is refused by name."""

import zipfile

import polars as pl
import pytest
import xlsxwriter

import regmarket
from regmarket import InputError
from regmarket.core.schema import RESOURCE, Table
from regmarket.files import limits
from regmarket.files.reader import columns
from regmarket.files.reader.tables import read_table

NAMES = Table("names", "", (RESOURCE,))
TOO_LONG = "x" * (limits.MOST_LINE_BYTES + 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TOO_LONG, "row 1: the line is longer than the limit"),
        ("resource\nA\n" + TOO_LONG.replace("x", ","), "row 3: the line is longer"),
        ("resource\n" + TOO_LONG[:40_000], "row 2, resource: 'xxx.*limit of 32,767"),
        (f'resource\n"{TOO_LONG[:200_000]}"', "row 2: a cell is longer than the limit"),
        (TOO_LONG[:200_000], "row 1: a cell is longer than the limit"),
        ("resource" + ",c" * 16_384, "16,385 columns is above the limit"),
        ("resource" + ",c" * 999 + "\nA" * 30_000, "most lines lack the header's 1,000 cells"),
    ],
    ids=range(7),
)
def test_long_lines_and_names(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_table(saved(text), NAMES)


def test_a_matpower_file_of_one_line_or_of_many_statements(saved, monkeypatch):
    with pytest.raises(InputError, match="row 1: the line is longer"):
        regmarket.dispatch(saved(TOO_LONG, "case.m"))
    monkeypatch.setattr(limits, "MOST_STATEMENT_MARKS", 100)
    with pytest.raises(InputError, match="above the limit of 100"):
        regmarket.dispatch(saved("x = 1;" * 200, "case.m"))


def test_a_long_name_in_a_frame():
    for frame in (pl.DataFrame({"resource": [TOO_LONG]}), pl.DataFrame({TOO_LONG: [1]})):
        with pytest.raises(InputError, match="limit of 32,767"):
            read_table(frame, NAMES)


def test_a_workbook_that_shows_one_long_text_in_many_cells(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["resource", *[TOO_LONG[:32_000]] * 4_000])
    assert sum(part.file_size for part in zipfile.ZipFile(tmp_path / "book.xlsx").infolist()) < 1e6
    with pytest.raises(InputError, match="bytes of long text is above the limit"):
        read_table(tmp_path / "book.xlsx", NAMES)


@pytest.mark.parametrize("line", ["{} = 1", "[{}]", "x = {{ {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", ' "a b" '])
def test_a_key_of_many_parts(saved, line, part):
    path = saved('extends = "2025"\n' + line.format(".".join([part] * 5_000)), "rules.toml")
    with pytest.raises(InputError, match="row 2: a key has more dotted parts than the limit"):
        regmarket.load_rules(path)


def test_too_many_days(demo):
    with pytest.raises(InputError, match="above the limit of 3,660"):
        regmarket.run(days=26_000)
    with pytest.raises(InputError, match="above the limit of 3,660"):
        regmarket.import_case("matpower", demo / "network.m", days=26_000)


def test_an_import_of_too_many_rows(demo, monkeypatch):
    monkeypatch.setattr(limits, "MOST_IMPORTED_ROWS", 500)
    with pytest.raises(InputError, match="576 rows of time series is above the limit"):
        regmarket.import_case("matpower", demo / "network.m", days=2)


def test_the_work_of_matching_columns_grows_as_they_do(monkeypatch):
    def comparisons(width):
        calls, squashed = [], columns.squashed
        frame = pl.DataFrame({"time": ["2026-01-05 00:00", "2026-01-05 01:00"]})
        with monkeypatch.context() as patch:
            patch.setattr(columns, "squashed", lambda name: calls.append(name) or squashed(name))
            regmarket.read(frame.with_columns(**{f"Tag {n}": n for n in range(width)}))
        return len(calls)

    assert comparisons(200) <= 4 * comparisons(50)
