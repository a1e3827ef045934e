"""Worked cases of the score and of what settles."""

from datetime import datetime

import numpy as np
import polars as pl
import pytest

import regmarket
from regmarket.core.clock import EASTERN
from regmarket.core.products import PRODUCTS
from regmarket.regulation.scoring.sampling import sample
from regmarket.regulation.scoring.score import marked, score_intervals
from tests.regulation.scoring.telemetry import at, events, telemetry, wave, without


def test_precision_of_a_steady_shortfall():
    scores = regmarket.score(telemetry(signal=6, response=4))
    assert scores["score"].to_list() == [1 - 2 / (0.5 * 6 + 0.5 * 10)] * 12
    assert scores["status"].to_list() == ["warm_up"] * 2 + ["scored"] * 10


@pytest.mark.parametrize("rules", ["2021", "2025"])
@pytest.mark.parametrize("lag", [0, 10])
def test_a_copy_on_time_or_ten_seconds_late_scores_one(lag, rules):
    scores = regmarket.score(telemetry(response=lambda t: wave(t - lag)), rules=rules)
    assert scores["score"].head(-1).to_list() == pytest.approx([1] * 11, abs=1e-9)


def test_the_score_is_held_at_zero_for_the_interval_and_not_for_the_sample():
    # Three samples are 40 MW out; the last of them has a right answer 10 s later.
    frame = telemetry(20, signal=6, response=lambda t: np.where((t >= 600) & (t < 630), 46, 6))
    assert regmarket.score(frame)["score"][2] == pytest.approx(1 - (2 * 40 / 30) / 8)


def test_a_minute_late_earns_full_correlation_and_five_sixths_for_delay():
    frame = telemetry(signal=lambda t: wave(5 * t), response=lambda t: wave(5 * (t - 60)))
    row = regmarket.score(frame, rules="2021").row(4, named=True)
    assert (row["correlation"], row["delay"]) == pytest.approx((1, (310 - 60) / 300))
    assert row["score"] == pytest.approx((1 + 250 / 300 + row["precision"]) / 3)


def test_a_flat_response_to_a_moving_signal_earns_no_correlation_or_delay():
    scores = regmarket.score(telemetry(response=0.1), rules="2021")
    assert set(scores["correlation"]) == set(scores["delay"]) == {0}


def test_a_flat_signal_is_judged_by_the_difference_of_the_slopes():
    # The response climbs 0.01 MW a sample, which is 0.001 per unit.
    row = regmarket.score(telemetry(signal=6, response=lambda t: 4 + t / 1000), rules="2021")[3]
    assert (row["correlation"].item(), row["delay"].item()) == pytest.approx((0.999, 1))


def test_a_tie_takes_the_smallest_shift():
    # Every shift correlates fully with a straight line.
    frame = telemetry(signal=lambda t: t / 400, response=lambda t: t / 700 + 0.1)
    scores = regmarket.score(frame, rules="2021")
    assert scores["delay"].to_list() == [1] * 12


def test_older_precision_divides_by_the_hours_mean_signal():
    frame = telemetry(
        signal=lambda t: np.where(t < 1800, 2, 6), response=lambda t: np.where(t < 1800, 1, 5)
    )
    assert regmarket.score(frame, rules="2021")["precision"][3] == 1 - 1 / ((2 + 6) / 2)


@pytest.mark.parametrize(
    ("signal", "rules", "status"),
    [(0.09, "2021", "low_signal"), (0.1, "2021", "scored"), (0.0, "2025", "scored")],
)
def test_a_signal_under_one_percent_is_not_scored_before_2025(signal, rules, status):
    assert regmarket.score(telemetry(signal=signal), rules=rules)["status"][5] == status


def test_an_hourly_interval_leaves_out_its_warm_up():
    frame = telemetry(120, signal=5, response=lambda t: np.where(t < 600, 0, 4))
    scores = regmarket.score(frame, rules="2012")
    assert scores.select("status", "precision", "samples").rows() == [
        ("scored", 0.8, 300),
        ("scored", 0.8, 360),
    ]
    five = regmarket.score(frame, rules="2012", every="5m")
    assert five.height == five["settled_score"].null_count() == 24


def test_a_change_of_mw_is_no_break_but_a_pause_is():
    def assigned(t):
        return np.select([t < 1200, t < 1800, t < 2100, t < 2700], [10, 20, 0, 5], 0)

    scores = regmarket.score(telemetry(signal=1, assigned=assigned))
    assert scores["status"].to_list() == ["warm_up"] * 2 + ["scored"] * 4 + ["short_run"] * 2
    assert scores["assigned_mw"].to_list() == [10] * 4 + [20] * 2 + [5] * 2


def test_an_assignment_that_was_already_running_has_no_warm_up():
    assert set(regmarket.score(telemetry(10), already_running=True)["status"]) == {"scored"}


def test_arrays_score_as_tables_do():
    frame, rules = telemetry(response=lambda t: wave(t - 24)), regmarket.load_rules("2025")
    arrays = (column.to_physical().to_numpy() for column in frame)
    scores = score_intervals(
        marked(sample(*arrays, rules.score), PRODUCTS["reg"], rules.score), rules
    )
    assert scores.score.tolist() == regmarket.score(frame)["score"].to_list()


def test_unscored_intervals_settle_on_the_historic_score_or_else_the_measured_one():
    frame = telemetry(20, signal=6, response=4)
    assert regmarket.score(frame, historic_score=0.9)["settled_score"].to_list() == [
        0.9,
        0.9,
        0.75,
        0.75,
    ]
    assert regmarket.score(frame)["settled_score"].to_list() == [0.75] * 4


def test_a_reserve_event_and_ten_minutes_after_it_are_not_scored():
    scores = regmarket.score(
        telemetry(signal=6, response=4),
        events=events((21, 30, "reserve_event")),
        historic_score=0.9,
    )
    assert scores["status"][3:9].to_list() == ["scored", *["reserve_event"] * 4, "scored"]
    assert scores["settled_score"][3:9].to_list() == [0.75, 0.9, 0.9, 0.9, 0.9, 0.75]


@pytest.mark.parametrize(
    ("kind", "settled", "hour"),
    [("self_deassignment", 0, 0.75 * 8 / 10), ("pjm_deassignment", 0.9, 0.75)],
)
def test_only_a_self_deassignment_scores_zero(kind, settled, hour):
    frame = telemetry(signal=6, response=4)
    options = {"events": events((50, 60, kind)), "historic_score": 0.9}
    assert regmarket.score(frame, **options)["settled_score"][-3:].to_list() == [
        0.75,
        settled,
        settled,
    ]
    hourly = regmarket.score(frame, every="1h", **options)
    assert hourly["score"].item() == pytest.approx(hour)
    assert hourly["historic_score"].item() == pytest.approx((99 * 0.9 + hour) / 100)


@pytest.mark.parametrize(("scores_zero", "score"), [(False, 1), (True, 0.75)])
def test_before_2025_an_hour_is_scored_on_the_part_regulated(scores_zero, score):
    given = events((45, 60, "self_deassignment"))
    changes = {"score.zero_if_self_deassigned": True} if scores_zero else None
    rules = regmarket.load_rules("2012", changes)
    scores = regmarket.score(telemetry(signal=6), rules=rules, events=given)
    assert scores["settled_score"].item() == score


def test_a_self_deassignment_that_covers_no_assignment_is_pointed_out():
    frame = telemetry(assigned=lambda t: 10 * (t < 1800))
    with pytest.warns(regmarket.DataWarning, match="covers no assignment"):
        regmarket.score(frame, events=events((30, 60, "self_deassignment")))


def test_pjms_list_of_reserve_events_gives_those_across_the_rto(tmp_path):
    path = tmp_path / "spin.csv"
    path.write_text(
        "Event Start,Event End,Duration,Synchronized Reserve Zone,Synchronized Sub-Zone\n"
        "1/15/2026 8:45,1/15/2026 8:50,0:05,RTO,MidAtlantic-Dominion (MAD)\n"
        "1/15/2026 8:15,1/15/2026 8:20,0:05,RTO,\n",
        encoding="utf-8",
    )
    with pytest.warns(regmarket.DataWarning, match="1 of PJM's 2"):
        scores = regmarket.score(telemetry(), events=path)
    assert scores.filter(status="reserve_event")["interval_start"].to_list() == [
        at(15),
        at(20),
        at(25),
    ]


def test_an_event_of_another_resource_does_not_apply():
    fleet = pl.concat(telemetry().with_columns(resource=pl.lit(name)) for name in "AB")
    given = events((30, 60, "self_deassignment")).with_columns(resource=pl.lit("B"))
    assert (
        regmarket.score(fleet, events=given).filter(settled_score=0)["resource"].to_list()
        == ["B"] * 6
    )


def test_a_gap_is_flagged_and_is_no_new_warm_up():
    with pytest.warns(regmarket.DataWarning, match="a gap from 2026-01-15T08:23:00-05:00, 9.0 min"):
        scores = regmarket.score(without(telemetry(), 22, 32), historic_score=0.8)
    assert scores["status"][3:8].to_list() == ["scored", *["missing_data"] * 3, "scored"]
    assert scores["missing_samples"][4:7].to_list() == [12, 30, 12]
    assert scores.select("score", "settled_score", "cause").row(5) == (None, 0.8, "missing_data")


def test_no_assignment_is_assumed_through_a_gap_of_over_an_hour():
    with pytest.warns(regmarket.DataWarning, match="120.0 min in all; no assignment"):
        scores = regmarket.score(without(telemetry(180), 30, 150))
    assert scores["status"].to_list() == (["warm_up"] * 2 + ["scored"] * 4) * 2


def test_each_side_of_the_redesign_takes_its_own_rules_with_one_history():
    start = datetime(2025, 9, 30, 23, tzinfo=EASTERN)
    scores = regmarket.score(telemetry(120, start=start, signal=6, response=4), historic_score=0.5)
    assert scores["rules"].to_list() == ["2023"] * 12 + ["2025"] * 12
    older = (1 + 1 + (1 - 2 / 6)) / 3
    assert scores["score"].to_list() == pytest.approx([older] * 12 + [0.75] * 12)
    assert scores["status"][12] == "scored"
    assert scores["historic_score"][12] == pytest.approx((99 * 0.5 + older) / 100)


def test_a_product_that_the_rules_lack_is_an_error():
    with pytest.raises(regmarket.InputError, match="no product 'regd'"):
        regmarket.score(telemetry(), product="regd")


@pytest.mark.parametrize(
    ("response", "cause", "size"),
    [
        (lambda t: wave(t - 70), "lag", 70),
        (lambda t: 0.3 * wave(t), "gain", 0.3),
        (lambda t: wave(t) - 4, "offset", -4),
        (lambda t: np.minimum(wave(t), -3), "saturation", -3),
        (0, "no_response", None),
        (lambda t: wave(t) + 8 * np.sin(t / 11), "erratic", None),
    ],
)
def test_a_poor_interval_says_why(response, cause, size):
    row = regmarket.score(telemetry(response=response), historic_score=1).row(4, named=True)
    assert (row["cause"], row["cause_size"]) == (cause, size)


def test_a_good_interval_has_no_cause():
    assert regmarket.score(telemetry(response=lambda t: 0.9 * wave(t)))["cause"].is_null().all()


def test_details_hold_every_table():
    with pytest.warns(regmarket.DataWarning):
        details = regmarket.score_details(without(telemetry(120, signal=6, response=4), 70, 73))
    assert {name: table.height for name, table in details.items()} == {
        "scores": 24,
        "five_minute_scores": 24,
        "hourly_scores": 2,
        "historic_scores": 3,
        "gaps": 1,
        "samples": 720,
    }
    assert details["gaps"].select("start", "end").row(0) == (at(71), at(73))
    assert details["samples"]["response_mw"].null_count() == 12
    assert details["historic_scores"]["historic_score"].to_list() == [None, 0.75, 0.75]
