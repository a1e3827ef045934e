from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

import regmarket
from regmarket import DataWarning, InputError
from regmarket.samples import verify as sample

START = datetime(2021, 10, 5, 18, tzinfo=UTC)
RISE = {0: 100, 2: 100, 9: 130}


def trace(points, name="A", first=-3, last=45, every=10, column="output_mw", **constants):
    """Telemetry that runs straight between {minute: MW} points."""
    seconds = np.arange(first * 60, last * 60 + 1, every)
    values = np.interp(seconds / 60, list(points), list(points.values()))
    times = [START + timedelta(seconds=int(s)) for s in seconds]
    return pl.DataFrame({"time": times, "resource": name, column: values, **constants})


def verify(*traces, minutes=20, **options):
    end = START + timedelta(minutes=minutes)
    telemetry = pl.concat(traces, how="diagonal_relaxed")
    return regmarket.verify(telemetry, start=START, end=end, **options)


def one(points, minutes=20, **constants):
    return verify(trace(points, **constants), minutes=minutes).row(0, named=True)


def test_both_ends_of_each_window_count():
    points = {-2: 80, -1: 95, 0: 100, 9: 120, 11: 135, 12: 150, 13: 135}
    result = one(points)
    assert (result["initial_mw"], result["final_mw"], result["response_mw"]) == (95, 135, 40)
    result = one({0: 100, 1: 97, 2: 90, 8: 150, 9: 140, 10: 130})
    assert (result["initial_mw"], result["final_mw"]) == (97, 140)


@pytest.mark.parametrize(
    ("later", "minutes", "credited"),
    [
        ({11: 130, 20: 118}, 20, 18),
        ({11: 130, 20: 137}, 20, 37),
        ({11: 130, 30: 125, 40: 100}, 40, 25),
        ({11: 130, 20: 90}, 20, 0),
    ],
)
def test_the_credit_moves_with_the_output_held(later, minutes, credited):
    result = one(RISE | later, minutes)
    assert (result["ten_minute_response_mw"], result["response_mw"]) == (30, credited)


@pytest.mark.parametrize(
    ("held", "credited", "shortfall"),
    [
        ({"assigned_mw": 25}, 25, 0),
        ({"assigned_mw": 40}, 30, 10),
        ({"assigned_mw": 40, "expected_mw": 34}, 30, 4),
        ({"assigned_mw": 40, "expected_mw": 20}, 30, 0),
        ({"expected_mw": 22, "tier1_mw": 10}, 22, 0),
        ({"assigned_mw": 0, "expected_mw": 50}, 30, 0),
        ({"tier1_mw": 20}, 22, 0),
    ],
)
def test_caps_and_shortfall(held, credited, shortfall):
    result = one(RISE, **held)
    assert (result["response_mw"], result["shortfall_mw"]) == (credited, shortfall)


def test_tier1_above_110_percent_shares_what_others_leave():
    rises = {"A": 31, "B": 21, "C": 5}
    result = verify(*(trace({2: 0, 9: rise}, name, tier1_mw=10) for name, rise in rises.items()))
    # C leaves 6 of its 11 MW; A and B are 20 and 10 MW over.
    assert result["response_mw"].to_list() == [11 + 4, 11 + 2, 5]


def test_a_resource_without_data_leaves_nothing_to_share():
    with pytest.warns(DataWarning):
        result = verify(trace(RISE, tier1_mw=10), trace(RISE, "B", last=5, tier1_mw=10))
    assert result.select("response_mw", "shortfall_mw").rows() == [(11, 0), (None, None)]


def test_a_short_event_is_measured_at_its_end_and_assignments_stand():
    points = {1: 100, 7: 112, 8: 150}
    assert one(points, 6)["response_mw"] == 12
    assigned = one(points, 6, assigned_mw=40)
    assert (assigned["response_mw"], assigned["shortfall_mw"]) == (40, 0)
    assert assigned["ten_minute_response_mw"] == 12
    assert one(RISE, 10, assigned_mw=40)["shortfall_mw"] == 10


@pytest.mark.parametrize(
    ("limits", "credited"),
    [
        ({"eco_max_mw": 200}, 30 - 2 * 5),
        ({"eco_max_mw": 200, "reg_max_mw": 106}, 130 - 106),
        ({"eco_max_mw": 115, "reg_max_mw": 150}, 15 + 15 - 2 * 5),
    ],
)
def test_a_regulating_unit_is_credited_beyond_its_range(limits, credited):
    assert one(RISE, regulation_mw=5, **limits)["response_mw"] == credited


def test_load_responds_by_consuming_less():
    assert one({1: 12, 5: 3}, column="consumption_mw")["response_mw"] == 9


def test_batch_load_is_measured_on_a_peak_that_lasts():
    # The 30 MW spike is followed by 12 MW, under half of it; 18 MW is followed by 9 MW.
    points = {20: 2, 21: 30, 22: 12, 25: 18, 26: 9}
    result = one(points, every=60, column="consumption_mw", batch_load=True)
    assert result["response_mw"] == 18 - 2
    with pytest.warns(DataWarning, match="batch window"):
        cut = one(points, last=24, column="consumption_mw", batch_load=True)
    assert cut["response_mw"] is None
    with pytest.raises(InputError, match="give consumption_mw"):
        one(points, batch_load=True)


@pytest.mark.parametrize(
    ("gap", "window"), [((-1, 1), "start"), ((9, 11), "ten-minute"), ((19, 20), "sustained")]
)
@pytest.mark.parametrize("blank", [True, False])
def test_a_missed_window_gives_no_figure(gap, window, blank):
    inside = pl.col("time").is_between(*(START + timedelta(minutes=m) for m in gap))
    whole = trace(RISE, assigned_mw=40)
    cut = whole.with_columns(pl.when(~inside).then("output_mw")) if blank else whole.filter(~inside)
    with pytest.warns(DataWarning, match=f"no data in the {window} window"):
        result = verify(cut).row(0, named=True)
    assert (result["response_mw"], result["shortfall_mw"]) == (None, None)
    assert result["status"] == "missing_data"


def test_a_window_that_is_barely_covered_is_noted():
    with pytest.warns(DataWarning, match="a gap in the start window"):
        assert one(RISE, first=0.5)["response_mw"] == 30


def test_row_order_does_not_matter():
    rows = pl.concat([trace(RISE, "B", assigned_mw=40), trace({2: 0, 9: 7}, assigned_mw=5)])
    result = verify(rows.sample(fraction=1, shuffle=True, seed=1))
    assert result.select("resource", "response_mw").rows() == [("A", 5), ("B", 30)]


def test_resource_names_the_telemetry_or_chooses_from_it():
    assert verify(trace(RISE).drop("resource"), resource="CC")["resource"].to_list() == ["CC"]
    assert verify(trace(RISE), trace(RISE, "B"), resource="B")["resource"].to_list() == ["B"]
    with pytest.raises(InputError, match="is not in the telemetry: A"):
        verify(trace(RISE), resource="B")


@pytest.mark.parametrize(("zone", "responses"), [(None, [30, 12]), ("mad", [30, 7, 12])])
def test_a_list_of_events_is_measured_at_once(zone, responses):
    points = RISE | {25: 130, 30: 100, 62: 100, 69: 107, 85: 107, 90: 100, 122: 100, 129: 112}
    starts = [START + timedelta(hours=hours) for hours in (2, 0, 1, 100)]
    events = pl.DataFrame({"start": starts, "zone": ["RTO", "RTO", "MAD", "RTO"]})
    events = events.with_columns(end=pl.col("start") + timedelta(minutes=20))
    with pytest.warns(DataWarning) as caught:
        result = regmarket.verify(trace(points, last=150), events=events, zone=zone)
    assert result["response_mw"].to_list() == responses
    said = " ".join(str(each.message) for each in caught)
    assert "1 of the 4 events are outside" in said
    assert ("only in MAD" in said) == (zone is None)


@pytest.mark.parametrize("start", ["2025-10-15 14:20", "14:20"])
def test_the_command_on_the_sample(cli, tmp_path, start):
    sample.write(tmp_path)
    times = "--start", start, "--end", "2025-10-15T18:35:00Z"
    table = cli("verify", tmp_path / "verify.csv", *times, "--format", "csv").table
    assert dict(table.select("resource", "response_mw").rows()) == pytest.approx(
        {"BESS_1": 10, "CT_1": 14, "STEAM_1": 40}, abs=0.3
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--start", "2025-10-15 14:20", "--end", "2025-10-15 14:10"), "must end after it starts"),
        (("--start", "2025-10-15 14:20"), "give either --start and --end"),
        (("--start", "teatime", "--end", "2025-10-15 14:35"), "--start"),
        (
            ("--start", "2025-10-15 14:20", "--end", "2025-10-15 14:35", "--assigned-mw", "nan"),
            "--assigned-mw",
        ),
    ],
)
def test_bad_options_are_refused(cli, tmp_path, options, message):
    sample.write(tmp_path)
    outcome = cli("verify", tmp_path / "verify.csv", *options)
    assert outcome.code == 2
    assert message in outcome.err
