"""Whatever is done to a file, the only outcomes are a table and an InputError."""

import io
import random
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import polars as pl
import pytest

from regmarket import InputError, ReadOptions
from regmarket.core.schema import DTYPES, Column, Table
from regmarket.files import pjm
from regmarket.files.reader.tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore::regmarket.DataWarning")

ROUNDS = 60
EVERY_KIND = Table(
    "t", "", tuple(Column(kind, kind, "", blanks=True) for kind in DTYPES), key=("time", "text")
)
SEEDS = [
    "time,text,number,integer,boolean,date,money\n"
    "2025-11-02 00:30,A,1.5,1,true,2025-11-02,$2\n"
    '2025-11-02 01:30,A,"1,200.5",2,no,11/2/2025,(3)\n'
    "2025-11-02 01:30,A,5%,3,1,45963,4\n",
    "date;he;rmccp;rmpcp\n13.01.2026;1;1,5;2\n13.01.2026;2;1,5;2\n",
    "datetime_beginning_utc,service,locale,mcp,reg_ccp,reg_pcp,row_is_current,version_nbr\n"
    "1/5/2026 5:00:00 AM,REG,RTO,3,2,1,True,1\n1/5/2026 5:05:00 AM,SR,MAD,3,,,True,1\n",
    ",8/1/2017,8/2/2017\n23:59:58,-1,0.5\n0:00:00,1,0.5\n",
    "Time,RegD\n0,0.5\n2,0.5\n30,1\n",
    "Event Start,Event End,Synchronized Reserve Zone\n1/6/2026 9:00,1/6/2026 9:12,RTO\n",
    "interval_end,pnode_id,total_lmp_rt,rega_hourly\n1784135100,1,3,4\n1784135400,1,3,4\n",
]
SCRAPS = [
    *',;\t\n\r"{}%$()-+.:/*\0 é٣²',
    *("", "24", "99", "1e400", "nan", "9" * 30, "Total", "time", "_row", "^.*$", "PM", "Z", "\n\n"),
]
OPTIONS = [
    *[ReadOptions()] * 4,
    ReadOptions(decimal="comma", date_order="dmy", timezone="Asia/Kolkata", date=date(2025, 11, 2)),
    ReadOptions(columns={"time": "number", "text": "number"}, encoding="hex", sheet="x"),
]
VIEWS = [getattr(pjm, name) for name in pjm.__all__]


def damaged(text, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(text) + 1)
        rest = "" if rng.random() < 0.05 else text[at + rng.choice([0, 0, 1, 1, 3, 12]) :]
        text = text[:at] + rng.choice(SCRAPS) + rest
    return text


def survives(source, rng):
    options = rng.choice(OPTIONS)
    with suppress(InputError):
        assert read_table(source, EVERY_KIND, options).schema == EVERY_KIND.empty().schema
    with suppress(InputError):
        assert pjm.read_pjm(source, options)["interval_start"].is_sorted()
        rng.choice(VIEWS)(source, options)


@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_damaged_text(saved, seed):
    rng = random.Random(seed)
    for _ in range(ROUNDS // 2):
        encoding = rng.choice(["utf-8", "utf-8", "utf-8", "utf-16", "cp1252"])
        survives(saved(damaged(SEEDS[seed], rng).encode(encoding, "replace")), rng)


@pytest.mark.parametrize("write", [pl.DataFrame.write_excel, pl.DataFrame.write_parquet])
def test_files_cut_short_or_overwritten(saved, write):
    rng, stream = random.Random(1), io.BytesIO()
    write(pl.read_csv(SEEDS[0].encode(), infer_schema=False), stream)
    data = stream.getvalue()
    for _ in range(ROUNDS):
        at = rng.randrange(len(data))
        survives(saved(data[:at] + rng.choice([b"", bytes(4) + data[at + 4 :]])), rng)


def test_frames_of_any_type():
    rng = random.Random(2)
    cells = [None, "", "x", 0, -1, 2**62, 1e300, float("nan"), True, b"x", [1], Decimal("1.5")]
    cells += [date(1, 1, 1), datetime(2026, 1, 5), time(1), timedelta(days=-1), "2026-01-05"]
    clean = pl.read_csv(SEEDS[0].encode(), infer_schema=False).head(1)
    for name in clean.columns:
        for cell in cells:
            survives(clean.with_columns(pl.Series(name, [cell])), rng)
    survives(clean.clear(), rng)
