"""Stretches that are scored in one pass do not see one another."""

from dataclasses import astuple

import numpy as np
import pytest

import regmarket
from regmarket.regulation.scoring.diagnosis import Cause
from regmarket.regulation.scoring.sampling import HOUR_US, SECOND_US, Samples
from regmarket.regulation.scoring.score import marked, score_intervals
from regmarket.regulation.scoring.together import score_together


def late_follower(rules, seed, hours):
    """It regulates from its first sample to its last, a minute late, with some data missing."""
    draws = np.random.default_rng(seed)
    signal = 5 + draws.normal(0, 3, 360 * hours).cumsum() % 7
    response = np.append(np.full(6, signal[0]), signal[:-6])
    response[draws.integers(100, len(signal), 3)] = np.nan
    samples = Samples(seed * HOUR_US, 10 * SECOND_US, signal, response, np.full(len(signal), 4.0))
    return marked(samples, rules.products[0], rules.score, already_running=True)


@pytest.mark.parametrize("name", ["2012", "2022", "2025", "updown"])
def test_each_stretch_scores_as_it_would_alone(name):
    rules = regmarket.load_rules(name)
    stretches = [late_follower(rules, seed, hours) for seed, hours in ((7, 2), (3, 1), (7, 3))]
    for stretch, found in zip(stretches, score_together(stretches, rules), strict=True):
        for together, alone in zip(
            astuple(found), astuple(score_intervals(stretch, rules)), strict=True
        ):
            assert together == pytest.approx(alone, rel=0, abs=1e-9, nan_ok=True)


def test_a_first_interval_has_its_lag_found_unless_causes_are_left_out():
    rules = regmarket.load_rules("2025")
    stretches = [late_follower(rules, seed, 1) for seed in (1, 2)]
    diagnosed, plain = (score_together(stretches, rules, with_causes=c)[1] for c in (True, False))
    assert (diagnosed.cause[0], diagnosed.cause_size[0]) == (Cause.LAG, 60)
    assert (plain.cause[0], plain.score[0]) == (Cause.NONE, diagnosed.score[0])
