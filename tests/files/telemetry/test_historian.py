"""Historians' exports in which each tag has stamps of its own."""

from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

import regmarket
from regmarket import DataWarning, InputError, ReadOptions
from regmarket.files.reader.tables import read_table
from regmarket.files.telemetry.batches import TELEMETRY
from regmarket.samples import score as sample

pytestmark = pytest.mark.filterwarnings("error::regmarket.DataWarning")

TAGS = ReadOptions(columns={"signal_mw": "AGC.REG", "response_mw": "BESS.MW"})
START = datetime(2026, 1, 15, 13, tzinfo=UTC)


def readings(path):
    rows = read_table(path, TELEMETRY, TAGS).select("time", "signal_mw", "response_mw").rows()
    return [((time - START).total_seconds(), *rest) for time, *rest in rows]


FORMS = {
    "rows": "TagName,DateTime,Value\nAGC.REG,@00,1\nAGC.REG,@02,3\nBESS.MW,@00,2\n"
    "BESS.MODE,@01,Auto\nBESS.MW,@03,4\nBESS.MW,@04,5\n",
    "date apart": "Date,Time,Tag,Value\n#00,AGC.REG,1\n#00,BESS.MW,2\n#02,AGC.REG,3\n"
    "#03,BESS.MW,4\n#04,BESS.MW,5\n",
    "pairs": "Time,AGC.REG,,Time,BESS.MW\n@00,1,,@00,2\n@02,3,,@03,4\n,,,@04,5\n",
    "numbered pairs": "Timestamp,AGC.REG,Timestamp.1,BESS.MW\n@00,1,@00,2\n@02,3,@03,4\n,,@04,5\n",
}


def stamped(text):
    return text.replace("@", "15-Jan-26 08:00:").replace("#", "1/15/2026,8:00:")


@pytest.mark.parametrize("form", FORMS)
def test_each_reading_keeps_its_own_time(saved, form):
    expected = [(0, 1, 2), (2, 3, None), (3, None, 4), (4, None, 5)]
    assert readings(saved(stamped(FORMS[form]))) == expected


def test_a_reading_marked_bad_is_missing(saved):
    path = saved(stamped("Tag,Time,Value,Quality\nAGC.REG,@00,1,Good\nBESS.MW,@00,0,Bad_Stale\n"))
    with pytest.warns(DataWarning, match="row 3 is marked bad"):
        assert readings(path) == [(0, 1, None)]


@pytest.mark.parametrize("line", ["BESS.MW,@00,x", "BESS.MW,,1", "BESS.MW,soon,1", ",@00,1"])
def test_a_fault_names_the_readings_own_row(saved, line):
    with pytest.raises(InputError) as error:
        readings(saved(stamped(f"Tag,Time,Value\nAGC.REG,@00,1\n{line}\nBESS.MW,@02,1\n")))
    assert [fault.row for fault in error.value.faults] == [3]


def test_each_tag_passes_through_the_repeated_hour_on_its_own(saved):
    clocks = "0:30", "1:00", "1:30", "1:00", "1:30", "2:00"
    lines = [f"{tag},11/2/2025 {clock},1" for tag in ("AGC.REG", "BESS.MW") for clock in clocks]
    table = read_table(saved("\n".join(["Tag,Time,Value", *lines])), TELEMETRY, TAGS)
    assert table["time"].diff().drop_nulls().to_list() == [timedelta(minutes=30)] * 5
    assert table["response_mw"].to_list() == [1] * 6


def test_a_row_for_each_reading_scores_as_the_plain_file_does(cli, tmp_path):
    sample.write(tmp_path)
    plain, long = tmp_path / "telemetry.csv", tmp_path / "long.csv"
    tags = {"signal_mw": "AGC.REG", "response_mw": "BESS.MW"}
    wide = pl.read_csv(plain).rename(tags)
    wide.unpivot(index=["time", "resource"], variable_name="tag").write_csv(long)
    assert regmarket.score(long, reading=TAGS).equals(regmarket.score(plain))
    unmapped = cli("score", long)
    assert unmapped.code == 2 and "AGC.REG, BESS.MW" in unmapped.err
