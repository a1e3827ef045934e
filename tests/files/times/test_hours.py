"""Hourly sheets as settlement desks keep them, and stamps that miss their boundary."""

from datetime import UTC, datetime, timedelta

import pandas as pd
import polars as pl
import pytest

import regmarket
from regmarket import DataWarning, InputError, ReadOptions
from regmarket.core.schema import INTERVAL_END, INTERVAL_START, RESOURCE, Column, Table
from regmarket.files.reader.tables import read_table

pytestmark = pytest.mark.filterwarnings("error::regmarket.DataWarning")

HOUR = timedelta(hours=1)
AUTUMN, SPRING = datetime(2025, 11, 2, 4, tzinfo=UTC), datetime(2026, 3, 8, 5, tzinfo=UTC)
WINTER = datetime(2026, 1, 5, 5, tzinfo=UTC)
AWARDS = Table(
    "awards",
    "",
    (
        INTERVAL_START,
        INTERVAL_END.as_optional(),
        RESOURCE.as_optional(),
        Column("mw", "number", "", "MW"),
        Column("score", "number", "", optional=True),
        Column("amount", "number", "", "$", optional=True),
    ),
)
ACROSS = ",".join(f"HE{hour}" for hour in range(1, 25))


@pytest.fixture
def read(saved):
    def read(*lines, **options):
        return read_table(saved("\n".join(lines)), AWARDS, ReadOptions(**options))

    return read


def cells(values):
    return ",".join(map(str, values))


def hours_after(midnight, table):
    """Each row's MW, by the hours from midnight to its start. Every row must last an hour."""
    assert (table["interval_end"] - table["interval_start"] == HOUR).all()
    return [((start - midnight) / HOUR, mw) for start, mw in table["interval_start", "mw"].rows()]


@pytest.mark.parametrize(("header", "hour"), [("Hour Ending", 8), ("HB", 7), ("hour", "7:00")])
def test_a_date_with_an_hour_is_hourly(read, header, hour):
    assert hours_after(WINTER, read(f"Date,{header},MW", f"1/5/2026,{hour},10")) == [(7, 10)]


def test_hourly_awards_are_paid_for_the_hour():
    awards = {"Date": "1/5/2026", "HE": [1, 2, 3], "resource": "A", "participant": "P"}
    awards |= {"assigned_mw": 10, "score": 1, "mileage_ratio": 1}
    prices = {"Date": "1/5/2026", "HE": [1, 2, 3], "capability_price": 12, "mileage_price": 0}
    with pytest.warns(DataWarning, match="some prices last longer"):
        bill = regmarket.settle(
            {"assignments": pl.DataFrame(awards), "prices": pl.DataFrame(prices)}
        )
    assert bill["credits"]["amount"].sum() == 3 * 10 * 12


@pytest.mark.parametrize("again", ["02X", "2x", "HE 02*", "25"])
def test_the_repeated_hour_in_its_place(read, again):
    lines = [f"2025-11-02,{hour},{n}" for n, hour in enumerate([1, 2, again, *range(3, 25)])]
    assert hours_after(AUTUMN, read("date,he,mw", *lines)) == [(n, n) for n in range(25)]


@pytest.mark.parametrize(("midnight", "hours"), [(AUTUMN, 25), (SPRING, 23)])
@pytest.mark.parametrize("form", ["date,hour_ending|{},{}", "Hour Ending|{} {}"])
def test_hours_that_count_from_midnight(read, midnight, hours, form):
    header, stamp = form.split("|")
    days = [(midnight.date(), n) for n in range(1, hours + 1)] + [
        ((midnight + 30 * HOUR).date(), 1)
    ]
    with pytest.warns(DataWarning, match="count from midnight"):
        table = read(f"{header},mw", *(f"{stamp.format(*day)},{n}" for n, day in enumerate(days)))
    assert hours_after(midnight, table) == [(n, n) for n in range(hours + 1)]


@pytest.mark.parametrize(("hour", "words"), [("25", "has no hour 25"), ("02X", "is not one")])
def test_an_ordinary_day_has_no_extra_hour(read, hour, words):
    with pytest.raises(InputError, match=f"row 2.*{words}"):
        read("date,he,mw", f"2026-01-05,{hour},1")


@pytest.mark.parametrize("header", [ACROSS, cells(range(1, 25)), cells(range(24))])
def test_a_row_for_each_day(read, saved, header):
    lines = f"Resource,Date,Score,{header}", f"A,1/5/2026,0.9,{cells(range(24))}"
    table = read(*lines, f"A,1/6/2026,0.8,,7{',' * 22}")
    assert hours_after(WINTER, table) == [*((n, n) for n in range(24)), (25, 7)]
    assert table["score"].to_list() == [0.9] * 24 + [0.8]
    assert read_table(pd.read_csv(saved("\n".join(lines))), AWARDS).equals(table.head(24))


def test_a_row_for_each_day_when_clocks_change(read):
    with pytest.warns(DataWarning, match="02X is missing"):
        table = read(f"Date,{ACROSS}", f"11/2/2025,{cells([0, 1, *range(3, 25)])}")
    assert hours_after(AUTUMN, table) == [(n, n) for n in range(25) if n != 2]
    autumn, spring = cells([0, 1, *range(3, 25), 2]), cells([0, 1, 0, *range(2, 23), 0])
    with pytest.warns(DataWarning, match="a zero in an hour.*row 3 .2 such"):
        table = read(f"Date,{ACROSS},HE02X", f"11/2/2025,{autumn}", f"3/8/2026,{spring}")
    assert sorted(hours_after(AUTUMN, table.head(25))) == [(n, n) for n in range(25)]
    assert hours_after(SPRING, table.slice(25)) == [(n, n) for n in range(23)]


def test_labels_say_what_each_row_holds(read):
    with pytest.warns(DataWarning, match="'Total' is not an hour"):
        table = read(
            "Date,Resource,Data Label,EPT HE 01,EPT HE 02,Total",
            *("1/5/2026,A,Award (MW),10,20,30", "1/5/2026,A,Score,90%,80%,"),
            *("1/5/2026,B,Award (MW),,5,5", "1/5/2026,B,Score,,70%,"),
            columns={"mw": "Award"},
        )
    assert table["resource", "mw", "score"].rows() == [
        ("A", 10, 0.9),
        ("A", 20, 0.8),
        ("B", 5, 0.7),
    ]


@pytest.mark.parametrize(
    ("header", "words"),
    [("Amount", "would count in each hour"), ("MW", "what its columns of hours")],
)
def test_a_days_figure_never_stands_for_its_hours(read, header, words):
    with pytest.raises(InputError, match=words):
        read(f"Date,{header},HE1,HE2", "1/5/2026,30,10,20")


def test_a_mapping_needs_no_unit_unless_two_columns_share_the_name(read):
    lines = "time,Award (MW),Offer ($/dMW),Offer (MW)", "2026-01-05 00:00,10,2,3"
    assert read(*lines, columns={"mw": "award"})["mw"][0] == 10
    with pytest.raises(InputError, match="names 'Offer', but the columns are"):
        read(*lines, columns={"mw": "Offer"})


def test_a_stamp_within_two_seconds_is_on_the_boundary_in_utc(read):
    stamps = "00:55:02", "01:59:59", "01:05:01", "02:00:00", "02:05:03"
    table = read("interval_start,mw", *(f"2025-11-02 {stamp},1" for stamp in stamps))
    # 01:59:59 EDT is a second before 01:00 EST, and not before 02:00.
    seconds = [(start - AUTUMN).total_seconds() for start in table["interval_start"]]
    assert seconds == [55 * 60, 120 * 60, 125 * 60, 180 * 60, 185 * 60 + 3]


def test_samples_are_not_moved_onto_a_boundary(saved):
    table = regmarket.read(saved("time,mw\n2026-01-05 00:04:58,1\n2026-01-05 00:05:00,2\n"))
    assert table["interval_start"].dt.second().to_list() == [58, 0]


@pytest.mark.parametrize(
    ("errors", "left"), [([0, -1, -1, -2, -3], [0] * 5), ([0, 0, 437, 0, 0],) * 2, ([250] * 5,) * 2]
)
def test_only_times_that_creep_are_rounded_to_the_second(errors, left):
    def times(milliseconds):
        return [WINTER + timedelta(0, 2 * n, 1000 * ms) for n, ms in enumerate(milliseconds)]

    samples = Table("samples", "", (Column("time", "time", ""),))
    assert read_table(pl.DataFrame({"time": times(errors)}), samples)["time"].to_list() == times(
        left
    )
