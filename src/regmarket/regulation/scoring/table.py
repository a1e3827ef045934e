"""The `scores` table, built once for a whole fleet."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.core.arrays import Array
from regmarket.core.frames import from_arrays
from regmarket.core.products import PRODUCT_NAMES
from regmarket.core.schema import INTERVAL_END, INTERVAL_START, RESOURCE, RULES, Column, Table
from regmarket.regulation.scoring.diagnosis import CAUSES
from regmarket.regulation.scoring.score import Scores
from regmarket.regulation.scoring.series import ScoresWithHistory
from regmarket.regulation.scoring.status import STATUSES

# The scores of so many intervals become a table where they lie; fewer are joined first.
_LONG = 5000


def _figure(name: str, meaning: str, unit: str = "") -> Column:
    return Column(name, "number", meaning, unit, optional=True)


PRODUCT = Column(
    "product",
    "text",
    "The regulation product; blank where telemetry does not say whether it is RegA or RegD",
    optional=True,
    choices=PRODUCT_NAMES,
)

SCORES = Table(
    "scores",
    "Performance in each settlement interval with an assignment.",
    (
        INTERVAL_START,
        RESOURCE,
        PRODUCT,
        _figure("score", "The score that was measured; 0 if its owner de-assigned all of it"),
        Column("status", "text", "`scored`, or why that figure does not count", choices=STATUSES),
        _figure("settled_score", "The score that the interval settles on"),
        Column("cause", "text", "Why a poor interval was poor", optional=True, choices=CAUSES[1:]),
        _figure("cause_size", "The lag in seconds, the gain, or the offset or limit in MW"),
        Column("assigned_mw", "number", "The assignment, averaged over the interval", "MW"),
        _figure("precision", "The precision part of the score"),
        _figure("correlation", "The correlation part, before 2025"),
        _figure("delay", "The delay part, before 2025"),
        _figure("historic_score", "The historic score that an unscored interval settles on"),
        _figure("mean_error_mw", "Mean error of the response", "MW"),
        _figure("mean_signal_mw", "Mean |signal| that the error is set against", "MW"),
        Column("samples", "integer", "Samples that the score was measured on"),
        Column("missing_samples", "integer", "Assigned samples without a signal or a response"),
        INTERVAL_END,
        RULES,
    ),
    key=("interval_start", "resource", "product"),
)


class Scored(NamedTuple):
    """The scores of one resource and product, and the historic score that goes with them."""

    resource: str
    product: str | None
    scores: Scores
    historic_score: Array | float | None
    rules: str


def history_table(fleet: Iterable[tuple[str, ScoresWithHistory]]) -> pl.DataFrame:
    """The `SCORES` table of each named resource's scores, with the historic ones that stand in."""
    return scores_table(
        [
            Scored(name, s.period.product, s.period.scores, s.historic_score, s.period.rules.name)
            for name, s in fleet
        ]
    )


def scores_table(fleet: Sequence[Scored]) -> pl.DataFrame:
    """The `SCORES` table, in the order of `fleet`."""
    if not fleet:
        return SCORES.empty()
    if len(fleet) > 1 and sum(len(entry.scores) for entry in fleet) > _LONG * len(fleet):
        return pl.concat(scores_table([entry]) for entry in fleet)
    scores = Scores.joined([entry.scores for entry in fleet])
    owner = np.repeat(np.arange(len(fleet)), [len(entry.scores) for entry in fleet])
    historic = np.concatenate(
        [np.full(len(entry.scores), entry.historic_score, dtype=np.float64) for entry in fleet]
    )
    columns = {field.name: getattr(scores, field.name) for field in fields(scores)}
    columns |= {"historic_score": historic, "settled_score": scores.settled(historic)}
    columns["score"] = np.where(scores.self_deassigned_share < 1, scores.score, 0.0)
    frame = from_arrays(columns).with_columns(
        interval_start=pl.col("start_us"),
        interval_end=pl.col("end_us"),
        resource=pl.Series([entry.resource for entry in fleet], dtype=pl.String).gather(owner),
        product=pl.Series([entry.product for entry in fleet], dtype=pl.String).gather(owner),
        rules=pl.Series([entry.rules for entry in fleet]).gather(owner),
        status=pl.Series(STATUSES).gather(scores.status.astype(np.uint32)),
        cause=pl.Series([None, *CAUSES[1:]]).gather(scores.cause.astype(np.uint32)),
    )
    return SCORES.select(frame)
