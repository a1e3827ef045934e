"""One qualification test (Manual 11, 2025, 3.2.2; PJM's 2023 package, E)."""

from dataclasses import replace

import numpy as np

from regmarket.core.products import Product
from regmarket.core.rulebook import Rulebook
from regmarket.core.schema import RESOURCE, RULES, Column, Table
from regmarket.regulation.scoring.diagnosis import CAUSES, Cause, diagnose
from regmarket.regulation.scoring.sampling import HOUR_US, MINUTE_US, SECOND_US, Samples
from regmarket.regulation.scoring.score import score_whole
from regmarket.regulation.scoring.table import PRODUCT, SCORES

QUALIFICATION = Table(
    "qualification",
    "Qualification tests, each scored as a whole.",
    (
        Column("start", "time", "When the test began"),
        RESOURCE,
        PRODUCT,
        SCORES["score"],
        Column("passed", "boolean", "It was a whole test, and reached the passing score"),
        Column(
            "status",
            "text",
            "`scored`, or why it cannot pass whatever its score",
            choices=("scored", "too_short", "missing_data"),
        ),
        Column("minutes", "integer", "Its length, to the nearest minute", "min"),
        replace(SCORES["assigned_mw"], meaning="The capability tested"),
        *(SCORES[name] for name in ("precision", "correlation", "delay", "cause", "cause_size")),
        RULES,
    ),
)


def score_test(
    samples: Samples, start_us: int, end_us: int, product: Product, rules: Rulebook
) -> dict[str, object]:
    """The test in [start, end) as a row of `QUALIFICATION`. It has no warm-up."""
    # What follows the test is not scored, but a late response is looked for in it.
    test = samples.between(start_us, end_us + HOUR_US).part_of(product)
    within = test.times_us < end_us
    test = replace(test, assigned_mw=np.where(within, test.assigned_mw, 0.0))
    parts = score_whole(test, rules.score)
    # A file that reports only changes may end up to a hold before the test does.
    length_us = end_us - start_us + rules.score.hold_seconds * SECOND_US
    status, cause, size = "scored", Cause.NONE, np.nan
    if parts.samples[0] < within.sum():
        status, cause = "missing_data", Cause.MISSING_DATA
    elif length_us < rules.qualification.test_minutes * MINUTE_US:
        status = "too_short"
    reached = bool(parts.score[0] >= rules.qualification.pass_score)
    if not reached and cause == Cause.NONE:
        only = np.zeros(1, np.int64)
        (cause,), (size,) = diagnose(
            test.signal_mw, test.response_mw, within[None], only, rules.score
        )
    return {
        "start": start_us,
        **{
            name: float(getattr(parts, name)[0])
            for name in ("score", "precision", "correlation", "delay")
        },
        "passed": reached and status == "scored",
        "status": status,
        "minutes": round((end_us - start_us) / MINUTE_US),
        "assigned_mw": round(float(test.assigned_mw[within].mean()), 9),
        "cause": CAUSES[cause] if cause else None,
        "cause_size": float(size),
        "rules": rules.name,
    }
