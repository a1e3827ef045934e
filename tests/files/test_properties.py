"""A table saved in any accepted spelling reads back equal, and damage gives only an InputError.

Damaged tables and workbooks are in reader/test_fuzz.py.
"""

import csv
import io
import random
import shutil
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import regmarket
from regmarket import InputError, ReadOptions
from regmarket.core.clock import EASTERN
from regmarket.core.schema import Column, Table
from regmarket.files.matpower.source import read_matrices
from regmarket.files.matpower.tables import read_matpower
from regmarket.files.reader.tables import read_table
from regmarket.files.stored.writing import write_table
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::regmarket.DataWarning")

TABLE = Table(
    "t",
    "",
    (Column("resource", "text", ""), Column("time", "time", ""), Column("mw", "number", "", "MW")),
)
NAMES = st.text("AZaé07 ,;|\"'=+-@", min_size=1, max_size=8).filter(lambda n: n == n.strip())
# Without its offset, a time in the hour that repeats could be either.
TIMES = (
    st.integers(0, 20 * 365 * 86_400)
    .map(lambda seconds: datetime(2012, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds))
    .filter(lambda time: not (time.month == 11 and time.hour in (5, 6)))
)
ROWS = st.lists(
    st.tuples(NAMES, TIMES, st.integers(-(10**9), 10**9).map(lambda n: n / 100)),
    min_size=1,
    max_size=5,
)
STAMPS = [
    lambda time: time.isoformat(),
    lambda time: f"{time:%Y-%m-%dT%H:%M:%S}Z",
    lambda time: time.astimezone(EASTERN).isoformat(" "),
    lambda time: f"{time.astimezone(EASTERN):%Y-%m-%d %H:%M:%S}",
    lambda time: f"{time.astimezone(EASTERN):%m/%d/%Y %I:%M:%S %p}",
    lambda time: f"{time.astimezone(EASTERN):%d-%b-%Y %H:%M:%S}",
    lambda time: f"{time.astimezone(EASTERN):%Y/%m/%d %H:%M:%S}.000",
]
NUMBERS = [
    ("point", repr),
    ("point", "{:,.2f}".format),
    ("point", "{:.12e}".format),
    ("point", lambda n: f"({-n:.2f})" if n < 0 else f"{n:.2f}"),
    ("comma", lambda n: f"{n:.2f}".replace(".", ",")),
]
HEADERS = [
    ("resource", "time", "mw"),
    ("Resource", "Timestamp", "MW"),
    (" RESOURCE", "Time ", "Mw"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("spellings")


@given(
    ROWS,
    st.tuples(*map(st.sampled_from, (HEADERS, STAMPS, NUMBERS))),
    st.tuples(st.sampled_from(",;\t|"), st.sampled_from(["\n", "\r\n"]), st.booleans()),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Offers of the day\n\n"]),
)
def test_delimited_text_reads_back(folder, rows, spelling, dialect, encoding, title):
    (header, stamp, (decimal, number)), (separator, ending, quotes_all) = spelling, dialect
    rows = [(name.lstrip("' ") or "A", *rest) for name, *rest in rows]  # An apostrophe guards.
    text = io.StringIO(newline="")
    quoting = csv.QUOTE_ALL if quotes_all else csv.QUOTE_MINIMAL
    writer = csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting)
    writer.writerows([header, *((name, stamp(time), number(mw)) for name, time, mw in rows)])
    (folder / "t.csv").write_bytes((title + text.getvalue()).encode(encoding))
    options = ReadOptions(decimal=decimal, date_order="mdy", encoding="cp1252")
    assert read_table(folder / "t.csv", TABLE, options).rows() == rows


@settings(max_examples=15)
@given(ROWS, st.booleans(), st.integers(0, 3), st.integers(0, 3))
def test_a_workbook_reads_back(folder, rows, from_1904, top, left):
    options = {"date_1904": from_1904, "default_date_format": "m/d/yy h:mm"}
    with xlsxwriter.Workbook(folder / "t.xlsx", options) as book:
        sheet = book.add_worksheet()
        sheet.write_row(top, left, HEADERS[1])
        for at, (name, time, mw) in enumerate(rows, top + 1):
            sheet.write_string(at, left, name)
            sheet.write_row(at, left + 1, [time.astimezone(EASTERN).replace(tzinfo=None), mw])
    assert read_table(folder / "t.xlsx", TABLE).rows() == rows


@settings(max_examples=20)
@given(ROWS, st.sampled_from(["csv", "xlsx", "parquet"]))
def test_what_we_write_reads_back(folder, rows, format):
    frame = pl.DataFrame(rows, TABLE.empty().schema, orient="row")
    write_table(frame, folder / f"ours.{format}")
    assert read_table(folder / f"ours.{format}", TABLE).rows() == rows


@given(
    st.lists(st.lists(st.floats(allow_nan=False), min_size=3, max_size=3), min_size=1, max_size=4),
    st.sampled_from([" ", "\t", ", ", " ...\n ", " ... it's; [\n"]),
    st.sampled_from([";", "\n", ";\r\n", "; % it's ] [\n", "\n%{\n9 9;\n%}\n"]),
    st.sampled_from(["mpc.", "grid.", ""]),
)
def test_a_matpower_matrix_reads_back(folder, rows, space, ending, struct):
    body = "".join(space.join(map(repr, row)) + ending for row in rows)
    text = f"{struct}baseMVA = 100;\n{struct}bus_name = {{'a%]'}};\n{struct}bus = [{body}];"
    (folder / "case.m").write_bytes(text.encode())
    found = read_matrices(folder / "case.m", ignore_code=False)
    np.testing.assert_array_equal(found.matrices["bus"], rows)


SCRAPS = [
    *"[](){};,'\"%#=.-\n\0\\é²",
    *("", "", "0", "-1", "1e400", "nan", "inf", "9" * 30, "...", "[]", "{}", "true", "1/3", "''"),
]


def damaged(text, rng):
    """The text with a few characters, or the value on one line, replaced."""
    if rng.random() < 0.5:
        lines = text.split("\n")
        at = rng.choice([at for at, line in enumerate(lines) if "=" in line])
        lines[at] = f"{lines[at].partition('=')[0]}= {rng.choice(SCRAPS)}"
        return "\n".join(lines)
    at = rng.randrange(len(text))
    return text[:at] + rng.choice(SCRAPS) + text[at + rng.choice([0, 1, 1, 3, 40]) :]


def refusals(path, read, rounds):
    """How many of so many damaged copies are refused. Any other exception fails the test."""
    text, rng, refused = path.read_text(encoding="utf-8"), random.Random(0), rounds
    for _ in range(rounds):
        path.write_text(damaged(text, rng), encoding="utf-8")
        with suppress(InputError):
            read()
            refused -= 1
    return refused


def test_a_damaged_matpower_file(demo, tmp_path):
    path = shutil.copy(demo / "network.m", tmp_path / "case.m")
    assert 0 < refusals(path, lambda: read_matpower(path), 150) < 150


def test_a_damaged_rulebook(tmp_path):
    path = tmp_path / "rules.toml"
    books = ROOT / "src" / "regmarket" / "core" / "rulebook" / "books"
    shutil.copy(books / "2025.toml", path)
    assert 0 < refusals(path, lambda: regmarket.load_rules(path), 100) < 100


def test_damaged_settings_of_a_case(tmp_path):
    files = {
        "case.toml": 'format = 1\nname = "a"\ndate = 2026-07-15\nseed = 1\nlosses = true\n'
        'historic_mileage = { reg = 15 }\n[synthetic]\nloads = "flat"\n',
        "resources.csv": "resource,participant,bus,eco_max_mw,ramp_mw_per_min\nG,A,1,9,1\n",
        "loads.csv": "interval_start,participant,forecast_mw,actual_mw\n2026-07-15 00:00,L,5,5\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    assert 0 < refusals(tmp_path / "case.toml", lambda: regmarket.read_case(tmp_path), 40) < 40
