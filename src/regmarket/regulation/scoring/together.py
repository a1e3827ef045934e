"""Scoring many short stretches in one pass, which is far quicker than a pass for each."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from regmarket.core.rulebook import Rulebook
from regmarket.regulation.scoring.sampling import Samples
from regmarket.regulation.scoring.score import Marked, Scores, score_intervals
from regmarket.regulation.scoring.series import scoring_margin_us


def score_together(
    stretches: Sequence[Marked], rules: Rulebook, *, with_causes: bool = True
) -> list[Scores]:
    """The scores of each stretch, as `score_intervals` gives them.

    The stretches are laid end to end, with more idle time between them than any score looks across.
    """
    step_us, rule = stretches[0].samples.step_us, rules.score
    idle = scoring_margin_us(rule) // step_us
    stops = np.cumsum([idle + len(each.status) for each in stretches])
    signal_mw, response_mw = np.full((2, stops[-1]), np.nan)
    assigned_mw, status = np.zeros(stops[-1]), np.zeros(stops[-1], np.int8)
    starts_us = []
    for (samples, own_status), stop in zip(stretches, stops.tolist(), strict=True):
        own = slice(stop - len(samples), stop)
        signal_mw[own], response_mw[own] = samples.signal_mw, samples.response_mw
        assigned_mw[own], status[own] = samples.assigned_mw, own_status
        # The search for a lag takes the signal before a stretch to be its first value.
        lead_in = slice(own.start - rule.max_delay_seconds // rule.sample_seconds, own.start)
        signal_mw[lead_in] = samples.signal_mw[0]
        starts_us.append(own.start * step_us)

    laid = Marked(Samples(0, step_us, signal_mw, response_mw, assigned_mw), status)
    scores = score_intervals(laid, rules, with_causes=with_causes)
    edges = np.searchsorted(scores.start_us, [*starts_us, laid.samples.end_us]).tolist()
    later_us = np.array([each.samples.start_us for each in stretches]) - starts_us
    later_us = later_us.repeat(np.diff(edges))
    scores = replace(scores, start_us=scores.start_us + later_us, end_us=scores.end_us + later_us)
    return [scores[first:stop] for first, stop in pairwise(edges)]
