"""The fast score against the slow one."""

from datetime import datetime

import numpy as np
import polars as pl
import pytest

import regmarket
from regmarket.core.clock import EASTERN, TIME
from regmarket.regulation.scoring import series as score_series
from regmarket.regulation.scoring.correlation import correlation_and_delay
from regmarket.regulation.scoring.sampling import HOUR_US
from tests.regulation.scoring import literal
from tests.regulation.scoring.telemetry import START, telemetry, wave

pytestmark = pytest.mark.filterwarnings("ignore::regmarket.DataWarning")

SPRING = datetime(2026, 3, 8, 1, 17, 3, tzinfo=EASTERN)
AUTUMN = datetime(2025, 11, 2, 1, 21, 44, tzinfo=EASTERN)


def awkward(seed, start, minutes):
    """Uneven stamps, gaps, blanks, flat stretches, and an assignment that changes and breaks."""
    random = np.random.default_rng(seed)
    steps = random.choice(
        [1, 2, 2, 3, 7, 25, 60, 61, 200],
        9000,
        p=[0.2, 0.3, 0.2, 0.2, 0.08, 0.016, 0.002, 0.001, 0.001],
    )
    seconds = np.cumsum(steps)
    seconds = seconds[seconds < minutes * 60]
    assigned = random.choice([0.0, 4.0, 10.0, 10.0, 25.0, 25.0], 40)[seconds // 780]
    mood = random.integers(0, 6, 60)[seconds // 480]
    signal = np.select([mood == 0, mood == 1], [0.3, 1e-5 * (seconds % 480)], wave(seconds) / 10)
    response = random.uniform(0.6, 1.2) * wave(seconds - random.integers(0, 120)) / 10
    response += random.normal(0, 0.05, len(seconds))
    response = np.select([mood == 2, mood == 3], [0.5, signal], response)
    frame = pl.DataFrame(
        {
            "time": pl.Series((int(start.timestamp()) + seconds) * 10**6).cast(TIME),
            "signal_mw": signal * assigned,
            "response_mw": np.where(
                random.random(len(seconds)) < 0.02, np.nan, response * assigned
            ),
            "assigned_mw": assigned,
        }
    )
    return frame.fill_nan(None)


def assert_same(frame, ours, **method):
    columns = [frame[name].to_list() for name in ("signal_mw", "response_mw", "assigned_mw")]
    expected = literal.scores(frame["time"].dt.epoch("s").to_list(), *columns, **method)
    assert ours["interval_start"].dt.epoch("s").to_list() == list(expected)
    for row, figures in zip(ours.iter_rows(named=True), expected.values(), strict=True):
        assert {name: row[name] for name in figures} == pytest.approx(figures, abs=1e-9)
    assert "scored" in ours["status"]


@pytest.mark.parametrize("start", [START, SPRING, AUTUMN])
@pytest.mark.parametrize("seed", range(4))
def test_precision_score_equals_the_literal_one(seed, start):
    frame = awkward(seed, start, 240)
    assert_same(frame, regmarket.score(frame, rules="2025"), older=False)


@pytest.mark.parametrize(
    ("seed", "start", "rules", "seconds"),
    [
        (1, START, "2021", 300),
        (2, SPRING, "2021", 300),
        (3, AUTUMN, "2021", 300),
        (4, AUTUMN, "2012", 3600),
        (5, START, "2012", 3600),
    ],
)
def test_older_score_equals_the_literal_one(seed, start, rules, seconds):
    frame = awkward(seed, start, 130)
    assert_same(frame, regmarket.score(frame, rules=rules), older=True, seconds=seconds)


@pytest.mark.parametrize(("product", "half"), [("regup", max), ("regdn", min)])
def test_regup_and_regdn_are_scored_on_their_own_half(product, half):
    frame = awkward(6, START, 120)
    ours = regmarket.score(frame, rules="updown").filter(product=product)
    assert_same(frame, ours, older=False, half=half)


def test_the_real_regd_signal_equals_the_literal_score(outside_data):
    regd = pl.read_csv(outside_data / "pjm" / "regd_2020-07-22.csv")[:, 1].to_numpy() * 10
    frame = telemetry(60, signal=regd[100:1900], response=regd[80:1880].clip(-8, 9))
    assert_same(frame, regmarket.score(frame, rules="2021"), older=True)
    assert_same(frame, regmarket.score(frame, rules="2025"), older=False)


@pytest.mark.parametrize("rules", ["2012", "2021", "2025"])
def test_scoring_in_chunks_changes_nothing(rules, monkeypatch):
    frame = awkward(7, START, 400)
    whole = regmarket.score(frame, rules=rules)
    monkeypatch.setattr(score_series, "CHUNK_US", HOUR_US)
    assert regmarket.score(frame, rules=rules).equals(whole)


def test_running_sums_lose_nothing_over_a_long_run():
    seconds = np.arange(500_000) * 10
    signal, response = 500 + wave(seconds), 500 + wave(seconds - 37)
    signal[1000] = response[1000] = 1e8
    rule = regmarket.load_rules("2021").score
    correlation, delay = correlation_and_delay(signal, response, np.full(len(signal), 10.0), rule)
    last = [
        dict(zip(seconds[-200:].tolist(), x[-200:].tolist(), strict=True))
        for x in (signal, response)
    ]
    for back in (61, 100, 149):
        expected = literal.correlation_and_delay(*last, 10.0, int(seconds[-back]))
        assert (correlation[-back], delay[-back]) == pytest.approx(expected, abs=1e-9)
