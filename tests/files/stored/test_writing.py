"""Tables and folders of results: what is written, and what is never lost."""

import json
import os
import subprocess
import sys
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from regmarket import InputError, Results, read_results, write_results
from regmarket.cli.options import Output
from regmarket.cli.output import show
from regmarket.core.money import MONEY
from regmarket.core.schema import INTERVAL_START, RESOURCE, Column, Table
from regmarket.files.reader.tables import read_table
from regmarket.files.stored import results as stored
from regmarket.files.stored import writing
from regmarket.files.stored.writing import FORMATS, write_table

NAMES = ["=1+1", "007", "NA", 'é, "b"', "<r>x</r>", "https://example.com"]
TABLE = pl.DataFrame(
    {
        "interval_start": [datetime(2025, 11, 2, hour, tzinfo=UTC) for hour in range(4, 10)],
        "resource": NAMES,
        "amount": pl.Series(["1.10", "-0.07", "123456789.99", "0", None, "5"]).cast(MONEY),
        "mw": [0.1 + 0.2, -0.0, 1e-12, None, 1 / 3, 2.0],
        "count": [1, 2, 3, None, 5, 6],
        "passed": [True, False, None, True, True, True],
        "day": [date(2026, 1, 5)] * 6,
        "reason": pl.Series([None] * 6, dtype=pl.String),
    }
)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.parametrize("format", FORMATS)
def test_our_reader_gives_back_what_was_written(tmp_path, format):
    table = Table("t", "", (INTERVAL_START, RESOURCE, Column("amount", "money", "", blanks=True)))
    write_table(TABLE, tmp_path / "new" / f"t.{format}")
    assert read_table(tmp_path / "new" / f"t.{format}", table).equals(TABLE.select(table.names))
    assert [path.name for path in (tmp_path / "new").iterdir()] == [f"t.{format}"]


def test_text_in_a_workbook_stays_text(tmp_path):
    write_table(TABLE, tmp_path / "t.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "t.xlsx").active["B"][1:]
    assert [(c.value, c.data_type, c.hyperlink) for c in cells] == [(n, "s", None) for n in NAMES]


def test_a_long_table_runs_over_several_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "SHEET_ROWS", 4)
    write_results(Results("run", {"t": TABLE}), tmp_path, "xlsx")
    assert openpyxl.load_workbook(tmp_path / "t.xlsx").sheetnames == ["t", "t part 2"]
    assert_frame_equal(read_results(tmp_path)["t"], TABLE)
    assert (
        read_table(tmp_path / "t.xlsx", Table("x", "", (RESOURCE,)))["resource"].to_list() == NAMES
    )


@pytest.mark.parametrize("format", FORMATS)
def test_results_come_back_in_their_types(tmp_path, format):
    streamed = TABLE.lazy().cast({"resource": pl.Categorical})
    tables = {"whole": TABLE, "empty": TABLE.clear(), "streamed": streamed}
    write_results(Results("run", tables, {"case": "é"}), tmp_path, format)
    found = read_results(tmp_path)
    assert (found.command, found.about, list(found)) == ("run", {"case": "é"}, list(tables))
    for name, expected in zip(tables, (TABLE, TABLE.clear(), TABLE), strict=True):
        assert_frame_equal(found[name], expected, rel_tol=1e-14, abs_tol=0)


def test_new_results_replace_the_old_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("notes.txt").write_bytes(b"mine")
    old = Results("run", {"a": TABLE, "b": TABLE, "edited": TABLE})
    write_results(old, ".", "csv", {"statements/x.xlsx": b"1"})
    Path("edited.csv").write_bytes(b"mine too")
    write_results(Results("run", {"a": TABLE}), ".")
    kept = ["a.parquet", "edited.csv", "notes.txt", "results.json"]
    assert sorted(path.name for path in tmp_path.iterdir()) == kept


@pytest.mark.parametrize("name", ["prices.csv", "results.json"])
def test_a_users_file_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_bytes(b"mine")
    with pytest.raises(InputError, match=f"{name}.*move it"):
        write_results(Results("settle", {"prices": TABLE}), tmp_path, "csv")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"mine"]


@pytest.mark.parametrize("moves_made", range(6))
def test_an_interrupted_write_leaves_earlier_results(tmp_path, monkeypatch, moves_made):
    write_results(Results("run", {"a": TABLE, "b": TABLE}), tmp_path)
    before, move, calls = contents(tmp_path), Path.replace, iter(range(99))

    def interrupted(source, target):
        if next(calls) == moves_made:
            raise KeyboardInterrupt
        return move(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_results(Results("run", {"a": TABLE.head(1), "c": TABLE}), tmp_path)
    assert contents(tmp_path) == before


def test_a_failed_write_leaves_no_folder(tmp_path):
    broken = TABLE.lazy().cast({"resource": pl.Int64})
    with pytest.raises(pl.exceptions.InvalidOperationError):
        write_results(Results("run", {"a": TABLE, "b": broken}), tmp_path / "out" / "day")
    assert list(tmp_path.iterdir()) == []


def test_unwritable_targets(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "folder.csv").mkdir()
    for path in ("file/t.csv", "folder.csv", "t.doc"):
        with pytest.raises(InputError, match=Path(path).name):
            write_table(TABLE, tmp_path / path)
    with pytest.raises(InputError, match="cannot be written"):
        write_results(Results("run", {"a": TABLE}), tmp_path / "file")
    with pytest.raises(InputError, match="file's name"):
        write_results(Results("run", {}), tmp_path, extras={"../x": b""})


def test_results_that_cannot_be_read(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no results here"):
        read_results(tmp_path)
    write_results(Results("run", {"a": TABLE}), tmp_path)
    monkeypatch.setattr(stored, "_LARGE_BYTES", 1)
    unread = read_results(tmp_path)
    (tmp_path / "a.parquet").unlink()
    with pytest.raises(InputError, match="has changed"):
        unread["a"]
    with pytest.raises(InputError, match="missing"):
        read_results(tmp_path)
    (tmp_path / "results.json").write_bytes(b'{"format_version": 2}')
    with pytest.raises(InputError, match="newer"):
        read_results(tmp_path)


def test_csv_and_json_on_standard_output(capsys):
    show(TABLE.head(3)[:, :4], Output(format="csv"))
    assert capsys.readouterr().out.splitlines() == [
        "interval_start,resource,amount,mw",
        "2025-11-02T00:00:00-04:00,'=1+1,1.10,0.3",
        "2025-11-02T01:00:00-04:00,007,-0.07,0.0",
        "2025-11-02T01:00:00-05:00,NA,123456789.99,1e-12",
    ]
    show(TABLE, Output(format="json"))
    rows = json.loads(capsys.readouterr().out, parse_float=Decimal)
    assert [row["amount"] for row in rows] == TABLE["amount"].to_list()


def test_the_terminal_shows_text_literally_and_long_tables_by_their_ends(capsys):
    show(pl.DataFrame({"n": range(100), "name": "[red]x\x1b[0m", "rules": "2025"}))
    out, err = capsys.readouterr()
    assert [line.split()[0] for line in out.splitlines()[16:19]] == ["14", "...", "85"]
    assert "[red]x?[0m" in out and "rules: 2025" in err and "100 rows" in err


def test_a_wide_table_is_folded_to_the_terminal(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "60")
    show(TABLE)
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= 60
    assert all(name in out for name in TABLE.columns) and out.count("interval_start") > 1


def test_an_ascii_terminal_and_a_closed_pipe():
    script = (
        "import polars as pl; from regmarket.cli.output import Output, show;"
        "show(pl.DataFrame({'a': ['\\u8ba1']}));"
        "show(pl.DataFrame({'a': range(500_000)}), Output(format='csv'))"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    with subprocess.Popen([sys.executable, "-c", script], env=environment, **pipes) as process:
        assert b"\\u8ba1" in process.stdout.read(30)
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
