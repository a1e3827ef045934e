"""The historic score, tests, and a resource's standing."""

import numpy as np
import polars as pl
import pytest

import regmarket
from regmarket.regulation.scoring.history import History, Hours
from regmarket.regulation.scoring.qualification import Record, opening_standing, standing_at
from regmarket.regulation.scoring.sampling import HOUR_US, to_us
from tests.regulation.scoring.telemetry import START, at, telemetry, wave, without

NEW, OLD = regmarket.load_rules("2025"), regmarket.load_rules("2021")
DAY = 24 * 60


def record(minute, kind="pjm_test", score=0.9, mw=10.0, product=None):
    return Record(at(minute), product, kind, score, mw)


def hours(*scores):
    return Hours(to_us(START) + HOUR_US * np.arange(len(scores)), np.array(scores, dtype=float))


def after(records, rules=NEW, product="reg", scored=(), **opening):
    since = opening_standing(START, product, records, rules, **opening)
    return standing_at(at(30 * DAY), since, records, rules, hours(*scored))


def test_the_historic_score_is_the_mean_of_the_last_hundred_hours():
    history = History(0.9).after(np.array([0.0] * 30 + [0.6] * 100), NEW.score)
    assert history.score(NEW.score) == 0.6
    assert len(history.hours) == 100


def test_the_test_score_stands_in_for_hours_not_yet_run():
    assert History(0.9, (0.5,) * 10).score(NEW.score) == pytest.approx((90 * 0.9 + 10 * 0.5) / 100)
    assert History(0.9).rolling(np.array([0.5, 0.7]), NEW.score).tolist() == [0.896, 0.894]
    assert History().rolling(np.array([0.5, 0.7]), NEW.score).tolist() == [0.5, 0.6]
    assert History().score(NEW.score) is None


def test_a_resource_with_no_tests_is_qualified():
    assert after([]).qualified


@pytest.mark.parametrize(
    ("kinds", "rules", "state"),
    [
        (["pjm_test"], NEW, "new"),
        (["pjm_test", "pjm_test"], NEW, "qualified"),
        (["self_test", "pjm_test"], NEW, "qualified"),
        (["pjm_test", "self_test"], NEW, "new"),
        (["self_test", "self_test"], NEW, "new"),
        (["self_test", "pjm_test"], OLD, "new"),
        (["self_test", "self_test", "pjm_test"], OLD, "qualified"),
    ],
)
def test_a_new_resource_needs_its_tests(kinds, rules, state):
    records = [record(n, kind) for n, kind in enumerate(kinds)]
    assert after(records, rules, rules.products[0].name).state == state


def test_a_test_passes_at_exactly_75_percent_and_the_passed_ones_start_the_history():
    standing = after([record(1, score=0.75, mw=12), record(2, score=0.749), record(3, score=0.95)])
    assert (standing.state, standing.historic_score, standing.certified_mw) == (
        "qualified",
        0.85,
        10,
    )


@pytest.mark.parametrize(("zeros", "state"), [(20, "qualified"), (21, "disqualified")])
def test_disqualified_below_forty_percent_and_not_at_it(zeros, state):
    # 80 hours of 0.5 and 20 of 0 average exactly 0.4.
    assert after([], scored=[0] * zeros, historic_score=0.5).state == state


def test_good_hours_do_not_undo_a_disqualification():
    assert after([], scored=[0] * 21 + [1] * 100, historic_score=0.5).state == "disqualified"


def test_a_few_bad_hours_with_no_history_disqualify_nobody():
    assert after([], scored=[0.1] * 99).qualified
    assert not after([], scored=[0.1] * 100).qualified


def test_the_hour_after_the_first_hundred_can_disqualify():
    whole = after([], scored=[0.4] * 100)
    assert whole.qualified
    later = Hours(to_us(at(31 * DAY)) + HOUR_US * np.arange(2), np.array([0.3, 1.0]))
    assert not standing_at(at(32 * DAY), whole, [], NEW, later).qualified


@pytest.mark.parametrize(
    ("kinds", "rules", "state"),
    [
        (["self_test"], NEW, "disqualified"),
        (["pjm_test"], NEW, "qualified"),
        (["pjm_test"] * 2, OLD, "disqualified"),
        (["pjm_test"] * 3, OLD, "qualified"),
    ],
)
def test_requalification_starts_a_new_history(kinds, rules, state):
    records = [record(2 * DAY + n, kind, 0.8) for n, kind in enumerate(kinds)]
    standing = after(records, rules, rules.products[0].name, [0] * 30, historic_score=0.5)
    assert standing.state == state
    assert standing.historic_score == (0.8 if state == "qualified" else 0.35)


@pytest.mark.parametrize(
    ("kind", "score", "mw"), [("pjm_test", 0.9, 15), ("pjm_test", 0.7, 10), ("self_test", 0.9, 10)]
)
def test_a_change_of_capability_takes_one_pjm_test_and_keeps_the_history(kind, score, mw):
    standing = after([record(5, kind, score, mw=15)], historic_score=0.6, certified_mw=10)
    assert (standing.state, standing.certified_mw, standing.historic_score) == (
        "qualified",
        mw,
        0.6,
    )


def test_a_change_of_path_needs_a_test_and_gives_a_new_score():
    change = record(5, "path_change", None, None)
    assert after([change], historic_score=0.6).state == "path_changed"
    standing = after([change, record(9, score=0.8)], historic_score=0.6)
    assert (standing.state, standing.historic_score) == ("qualified", 0.8)


def test_a_later_test_does_not_count_yet():
    records = [record(-5), record(60)]
    since = opening_standing(START, "reg", records, NEW)
    assert not standing_at(at(59), since, records, NEW).qualified
    assert standing_at(at(60), since, records, NEW).qualified


@pytest.mark.parametrize(
    ("tested", "product", "qualified"),
    [
        ("regup", "regup", True),
        ("regup", "regdn", False),
        ("reg", "regdn", True),
        ("regd", "reg", True),
        ("rega", "regd", False),
    ],
)
def test_certification_is_by_product(tested, product, qualified):
    records = [record(1, product=tested), record(2, product=tested)]
    assert after(records, product=product).qualified == qualified


@pytest.mark.parametrize(("days", "expected"), [(3, 0.6), (4, 0.8)])
def test_a_missing_historic_score_falls_back_on_three_days_and_then_on_the_test(days, expected):
    records = [record(-9, score=0.9), record(-5, score=0.8)]
    standing = opening_standing(START, "reg", records, NEW, historic_score=0.6)
    for day in range(1, days + 1):
        standing = standing_at(at(day * DAY), standing, records, NEW, None)
    assert standing.historic_score == expected


def test_score_follows_the_tests_it_is_given():
    tests = pl.DataFrame({"time": [at(-90), at(-30)], "score": [0.8, 0.9]})
    frame = telemetry(signal=6, response=4)
    assert regmarket.score(frame, tests=tests)["settled_score"][0] == 0.85
    hour = regmarket.score(frame, tests=tests, every="1h").row(0, named=True)
    assert (hour["historic_score"], hour["standing"]) == (0.849, "qualified")
    with pytest.warns(regmarket.DataWarning, match="not yet passed"):
        regmarket.score(frame, tests=tests.head(1))


@pytest.mark.parametrize(
    ("start", "message"),
    [(0.45, r"is 44\.8%; below 40%"), (0.401, "below 40% at 2026-01-15T09:00:00-05:00")],
)
def test_a_warning_as_the_historic_score_nears_forty_percent(start, message):
    with pytest.warns(regmarket.DataWarning, match=message):
        regmarket.score(telemetry(signal=6, response=0), historic_score=start)  # It scores 0.25.


@pytest.mark.parametrize(("response", "score", "passed"), [(4, 0.75, True), (3.92, 0.74, False)])
def test_qualify_passes_at_75_percent(response, score, passed):
    result = regmarket.qualify(telemetry(40, signal=6, response=response))
    assert result.select("score", "passed", "minutes").row(0) == (score, passed, 40)


def test_qualify_scores_the_whole_test_with_no_warm_up():
    frame = telemetry(40, start=at(3.5), signal=6, response=lambda t: np.where(t < 600, 0, 6))
    # 60 samples are 6 MW out, but the last is forgiven by the sample after it.
    assert regmarket.qualify(frame)["score"].item() == pytest.approx(1 - (59 * 6 / 240) / 8)


def test_qualify_gives_the_older_parts_and_why_a_test_failed():
    row = regmarket.qualify(telemetry(40, response=lambda t: wave(t - 90)), rules="2021").row(
        0, named=True
    )
    assert row["score"] == pytest.approx((row["correlation"] + row["delay"] + row["precision"]) / 3)
    assert (row["passed"], row["cause"], row["cause_size"]) == (False, "lag", 90)


@pytest.mark.parametrize(
    ("frame", "status"),
    [(telemetry(25), "too_short"), (without(telemetry(40), 10, 15), "missing_data")],
)
def test_part_of_a_test_does_not_pass(frame, status):
    assert regmarket.qualify(frame).select("score", "passed", "status").row(0) == (1, False, status)


def test_each_assignment_is_a_test_of_its_own():
    frame = telemetry(
        100,
        signal=6,
        response=lambda t: np.where(t < 3000, 6, 2),
        assigned=lambda t: 10 * ((t < 2400) | (t >= 3600)),
    )
    assert regmarket.qualify(frame).select("start", "score").rows() == [(at(0), 1), (at(60), 0.5)]
