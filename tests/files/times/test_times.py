"""Times in every spelling, and through both clock changes."""

from datetime import UTC, date, datetime, timedelta

import pandas as pd
import polars as pl
import pytest

from regmarket import DataWarning, InputError, ReadOptions
from regmarket.core.clock import eastern_time
from regmarket.core.rulebook import rules_on
from regmarket.core.schema import INTERVAL_START, RESOURCE, Column, Table
from regmarket.files.reader import delimited
from regmarket.files.reader.tables import read_table
from regmarket.files.times import stamps

pytestmark = pytest.mark.filterwarnings("error::regmarket.DataWarning")

MW = Column("mw", "number", "", "MW", optional=True)
SAMPLES = Table("samples", "", (Column("time", "time", ""), RESOURCE.as_optional(), MW))
HOURS = Table("hours", "", (INTERVAL_START, RESOURCE.as_optional(), MW))


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


@pytest.fixture
def times(saved):
    def read(header, *lines, table=SAMPLES, **options):
        path = saved("\n".join([header, *lines]))
        return read_table(path, table, ReadOptions(**options)).to_series().to_list()

    return read


@pytest.mark.parametrize(
    "stamp",
    [
        "2026-07-15T13:05:00",
        "2026-07-15 13:05",
        "2026-07-15T13:05:00.000-04:00",
        "2026-07-15 17:05:00+00",
        "2026-07-15T17:05:00Z",
        "20260715T170500Z",
        "2026-07-15 12:05:00 EST",
        "2026/07/15 13:05:00",
        "7/15/2026 1:05:00 PM",
        "07/15/26 1:05 pm",
        "15/07/2026 13:05",
        "15.07.2026 13:05:00",
        "15-Jul-26 13:05:00",
        '"Wed, July 15, 2026 1:05 PM"',
        "46218.545139",  # Days since 1899-12-30, and 785 minutes of 1,440.
        "1784135100",
        "1784135100000",
    ],
)
def test_spellings(times, stamp):
    assert times("time,mw", f"{stamp},1") == [utc(2026, 7, 15, 17, 5)]


@pytest.mark.parametrize(
    "stamp",
    [
        "2026-02-30 00:00",
        "2026-01-05 24:30",
        "2026-01-05 13:00 PM",
        "2026-01-05 10:61",
        "2206-01-05 00:00",
        "0026-01-05 00:00",
        "2062-01-05 00:00",
        "2026-03-08 02:30",
        "13:00:00",
        "2026-01",
        "soon",
    ],
)
def test_wrong_times_name_their_row(times, stamp):
    with pytest.raises(InputError) as error:
        times("time,mw", "2026-01-05 00:00,1", f"{stamp},1", "2026-01-05 01:00,1")
    assert [(fault.row, fault.column) for fault in error.value.faults] == [(3, "time")]


def test_midnight_months_and_noon(times):
    stamps = "2026-01-05 24:00", "1/5/2026 12:00 AM", "1/5/2026 12:00 PM", "2026-01-05"
    hours = [(time - utc(2026, 1, 5, 5)) / timedelta(hours=1) for time in times("time", *stamps)]
    assert hours == [24, 0, 12, 0]
    assert times("time", "2026-01", "Jul 2026") == [utc(2026, 1, 1, 5), utc(2026, 7, 1, 4)]


@pytest.mark.parametrize(
    ("header", "options", "hour"),
    [
        ("Timestamp", {}, 16),
        ("time_utc", {}, 12),
        ("Time (GMT)", {"timezone": "America/Chicago"}, 12),
        ("datetime_beginning_ept", {"timezone": "UTC"}, 16),
        ("time", {"timezone": "america/chicago"}, 17),
        ("time", {"timezone": "EST"}, 17),
        ("Clock UTC", {"columns": {"time": "Clock UTC"}}, 12),
    ],
)
def test_zones(times, header, options, hour):
    assert times(f"{header},mw", "2026-07-01 12:00,1", **options) == [utc(2026, 7, 1, hour)]


def test_doubtful_zones_are_reported(times):
    with pytest.warns(DataWarning, match="at its word"):
        assert times("time_est", "2026-07-01 12:00") == [utc(2026, 7, 1, 17)]
    with pytest.warns(DataWarning, match="title says UTC"):
        times("All times in UTC\ntime,mw", "2026-07-01 12:00,1")
    with pytest.raises(InputError, match="timezone=Mars"):
        times("time", "2026-07-01 12:00", timezone="Mars")


def test_month_first_unless_there_is_cause_to_doubt(times):
    assert times("time,mw", "1/2/2026 0:00,1") == [utc(2026, 1, 2, 5)]
    assert times("time,mw", "1/2/2026 0:00,1", "13/2/2026 0:00,1")[0] == utc(2026, 2, 1, 5)
    run_on = [f"{day}/2/2026 {hour}:00,1" for day in (1, 2) for hour in range(24)]
    for lines in (["time;mw", "1/2/2026 0:00;1"], ["time", "01.02.2026"], ["time,mw", *run_on]):
        with pytest.raises(InputError, match="date_order="):
            times(*lines)
        assert times(*lines, date_order="dmy")[0] == utc(2026, 2, 1, 5)


def hours_of(day_start, count):
    return [day_start + timedelta(hours=hour) for hour in range(count)]


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("EPT Hour Ending", "11/02/2025 {}"),
        ("Date,HE", "11/2/2025,{}"),
        ("date,hour", "2025-11-02,{}"),
    ],
)
@pytest.mark.parametrize("again", ["02*", "02"])
def test_hours_ending_in_autumn(times, header, line, again):
    labels = ["01", "02", again, *range(3, 25)]
    found = times(header, *map(line.format, labels), table=HOURS)
    assert found == hours_of(utc(2025, 11, 2, 4), 25)


@pytest.mark.parametrize("skipped", [2, 3])
def test_hours_ending_in_spring(times, skipped):
    lines = [f"2026-03-08,{hour}" for hour in range(1, 25) if hour != skipped]
    assert times("date,hour_ending", *lines, table=HOURS) == hours_of(utc(2026, 3, 8, 5), 23)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["date,he", *(f"2026-03-08,{hour}" for hour in range(1, 25))], "does not exist"),
        (["date,hour", "2026-01-05,7"], "hour_beginning or hour_ending"),
        (["date,he", "2026-01-05,0"], "from 1 to 24"),
        (["date,he", "2025-11-03,25"], "row 2"),
        (["date,he", ",1", "2026-01-05,2"], "row 2, date: blank"),
    ],
)
def test_unclear_hours(times, lines, words):
    with pytest.raises(InputError, match=words):
        times(*lines, table=HOURS)


def test_intervals_known_by_their_ends(times):
    found = times("GMT Interval Ending", "2026-01-05 00:05", "2026-01-05 00:10", table=HOURS)
    assert found == [utc(2026, 1, 5, 0, 0), utc(2026, 1, 5, 0, 5)]


def local(instants, form="%Y-%m-%d %H:%M:%S"):
    return pl.Series(instants).dt.convert_time_zone("America/New_York").dt.to_string(form)


AUTUMN = [utc(2025, 11, 2, 4) + timedelta(minutes=10 * step) for step in range(24)]


@pytest.mark.parametrize("step", [1, 6])
@pytest.mark.parametrize("falling", [False, True])
@pytest.mark.parametrize("interleaved", [False, True])
def test_the_repeated_hour_follows_the_order_of_each_resource(times, step, falling, interleaved):
    rows = [(time, name) for name in "AB" for time in AUTUMN[::step]]
    rows = sorted(rows) if interleaved else rows
    instants, names = zip(*(rows[::-1] if falling else rows), strict=True)
    lines = map(",".join, zip(local(instants), names, strict=True))
    assert times("time,resource", *lines) == list(instants)


@pytest.mark.parametrize("part", [AUTUMN[:9], AUTUMN[15:]])
def test_data_that_stops_or_starts_in_the_repeated_hour(times, part):
    assert times("time", *local(part)) == part


@pytest.mark.parametrize(
    "clocks", [local(AUTUMN).sort(), local(AUTUMN[:12] + AUTUMN[18:]), local(AUTUMN[6:7])]
)
def test_a_repeated_hour_that_cannot_be_told_is_refused(times, clocks):
    with pytest.raises(InputError, match="comes twice"):
        times("time", *clocks)


def test_elapsed_times(times):
    day = date(2026, 1, 5)
    start = utc(2026, 1, 5, 5)
    newest = rules_on(None).effective
    with pytest.warns(DataWarning, match=f"{newest} is taken; give `ReadOptions.date=`"):
        assert times(",mw", "0:00:02,1") == [eastern_time(newest) + timedelta(seconds=2)]
    assert times("Time (s)", "0", "2.5", date=day) == [start, start + timedelta(seconds=2.5)]
    assert times("time", "23:59:58", "0:00:00", date=day)[1] == start + timedelta(days=1)
    assert times("Date,Time", "1/5/2026,00:00:00") == [start]
    with pytest.raises(InputError, match="elapsed_seconds"):
        times("time", "1", "2")


def test_times_in_frames():
    index = pd.date_range("2025-11-02", periods=4, freq="h", tz="US/Eastern")
    expected = hours_of(utc(2025, 11, 2, 4), 4)
    for frame in (pd.DataFrame({"mw": 1}, index), pd.DataFrame({"time": index.tz_localize(None)})):
        assert read_table(frame, SAMPLES)["time"].to_list() == expected


@pytest.fixture(scope="module")
def long_night():
    """Enough samples, across the autumn change, for the quick ways of reading."""
    time = pl.datetime_range(utc(2025, 11, 2, 3), utc(2025, 11, 2, 10), "2s", eager=True)
    mw = (pl.int_range(pl.len()) % 1000 - 500) / 8
    return pl.DataFrame({"time": time}).with_columns(resource=pl.lit("B" * 70), mw=mw)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%M:%S%:z", "%Y-%m-%d %H:%M:%S%.3f", "%-m/%-d/%Y %-I:%M:%S %p"]
)
def test_long_files_are_read_the_quick_way(saved, long_night, form, monkeypatch):
    path = saved(long_night.with_columns(time=local(long_night["time"], form)).write_csv())
    monkeypatch.delattr(delimited._File, "read_carefully")
    assert len(stamps.spellings(local(long_night["time"], form)).fields) <= 8
    assert read_table(path, SAMPLES).equals(long_night)


@pytest.mark.parametrize(
    "line",
    [
        "2025-11-02T05:00:61Z,B,1",
        "2025-11-02T24:00:01Z,B,1",
        "2025-11-02T05:00:00Z,B,x",
        "2025-11-02T05:00:00Z,B,inf",
        "2025-11-02T05:00:00Z,B",
        "2025-11-02T05:00:00Z,B,1,2",
        ",B,1",
    ],
)
@pytest.mark.parametrize("before", ["", "\n", '2025-11-02T05:00:00Z,"B\nB",1\n'])
def test_long_files_get_the_same_checks(saved, long_night, line, before):
    lines = long_night.write_csv(datetime_format="%Y-%m-%dT%H:%M:%SZ").splitlines()
    lines[9000] = before + line
    with pytest.raises(InputError) as error:
        read_table(saved("\n".join(lines)), SAMPLES)
    assert [fault.row for fault in error.value.faults] == [9001 + before.count("\n")]


@pytest.mark.parametrize("many", [2, 5])
def test_a_stamp_that_repeats_for_each_name_is_read_for_each(times, monkeypatch, many):
    monkeypatch.setattr(stamps, "_MANY", many)
    rows = [("13:55", "A"), ("13:55", "B"), ("14:00", "A"), ("14:05", "A"), ("14:05", "B")]
    lines = (f"2026-07-15T{clock}:00Z,{name}" for clock, name in rows)
    expected = [utc(2026, 7, 15, *map(int, clock.split(":"))) for clock, _ in rows]
    assert times("time,resource", *lines) == expected
