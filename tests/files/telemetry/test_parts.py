"""A long text file is read in parts, and gives what it gives when read whole."""

import warnings
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from polars.testing import assert_frame_equal

import regmarket
from regmarket import InputError
from regmarket.core.clock import EASTERN
from regmarket.files.reader import delimited
from regmarket.files.telemetry import shelf
from regmarket.files.telemetry.batches import TelemetryFile

AUTUMN_NIGHT = datetime(2025, 11, 2, 4, 30, tzinfo=UTC)
HEADER = "time,signal_mw,response_mw,assigned_mw,resource"


def lines(stamp="{:%Y-%m-%d %H:%M:%S}", start=AUTUMN_NIGHT, names="A"):
    """Six hours, a row every minute."""
    return [
        f"{stamp.format((start + timedelta(minutes=n)).astimezone(EASTERN))},"
        f"{5 * np.sin(n / 9):.2f},{4 * np.sin(n / 9 - 0.2):.2f},10,{name}"
        for n in range(360)
        for name in names
    ]


def text(rows, header=HEADER):
    return "\n".join([header, *rows]) + "\n"


def scored(path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return regmarket.score(path), sorted(str(warning.message) for warning in caught)


@pytest.fixture
def in_parts(monkeypatch):
    def shrink():
        monkeypatch.setattr(delimited, "PART_BYTES", 3_000)
        monkeypatch.setattr(delimited, "HEAD_BYTES", 2_000)
        monkeypatch.setattr(shelf, "BYTES_IN_MEMORY", 5_000)

    return shrink


def with_bad_readings(rows):
    return [row.replace(",10,", ",Bad,") if n % 50 == 7 else row for n, row in enumerate(rows)]


THE_12TH = datetime(2026, 1, 13, 3, 0, tzinfo=UTC)
FILES = {
    "the repeated hour": text(lines()),
    "two resources": text(lines(names="AB")),
    "newest first": text(lines("{:%Y-%m-%dT%H:%M:%S%z}")[::-1]),
    "a date beside a clock": text(lines("{:%m/%d/%Y,%H:%M:%S}", THE_12TH), f"date,{HEADER}"),
    "day first, proved late": text(lines("{:%d/%m/%Y %H:%M:%S}", THE_12TH)),
    "a title and a trailer": "Export\n\n" + text([*lines(), "", "360 rows"]),
    "bad readings": text(with_bad_readings(lines())),
    "decimal commas": text(lines()).replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
    "line breaks in quotes": text(lines(names=['"A\nB"'])),
}


@pytest.mark.parametrize("form", FILES)
def test_parts_give_the_same_scores_and_warnings(saved, in_parts, form):
    path = saved(FILES[form])
    whole, whole_warnings = scored(path)
    in_parts()
    with warnings.catch_warnings(action="ignore"):
        assert len(list(TelemetryFile(path, None).batches())) > 1
    table, said = scored(path)
    assert_frame_equal(table, whole, check_exact=True)
    assert said == whole_warnings


def test_times_with_no_date_are_read_whole_so_that_they_pass_midnight(saved, in_parts):
    path = saved(text(lines("{:%H:%M:%S}", THE_12TH)))
    whole, _ = scored(path)
    in_parts()
    assert_frame_equal(scored(path)[0], whole)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (",-1,A", "row 302, assigned_mw: -1"),
        (",10", "row 302: only 4 cells"),
        (',10,"A', "row 302: a quotation mark"),
        (",10,", "row 302, resource: blank"),
    ],
)
def test_a_fault_in_a_late_part_names_its_own_row(saved, in_parts, wrong, message):
    rows = lines()
    rows[300] = rows[300].replace(",10,A", wrong)
    in_parts()
    with pytest.raises(InputError, match=message):
        regmarket.score(saved(text(rows)))
