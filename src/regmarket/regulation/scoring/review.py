"""What an owner reads beside the scores: hours, the historic score, gaps and doubts."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from regmarket.core.arrays import NEGLIGIBLE_MW, Array
from regmarket.core.clock import HOUR, iso
from regmarket.core.errors import column_mapping
from regmarket.core.frames import from_arrays
from regmarket.core.products import PRODUCTS
from regmarket.core.schema import INTERVAL_END, INTERVAL_START, RESOURCE, RULES, Column, Table
from regmarket.regulation.scoring.diagnosis import CAUSES
from regmarket.regulation.scoring.history import DECIMALS
from regmarket.regulation.scoring.qualification import STATES
from regmarket.regulation.scoring.sampling import HOUR_US, Samples, from_us
from regmarket.regulation.scoring.score import Scores
from regmarket.regulation.scoring.series import ScoresWithHistory
from regmarket.regulation.scoring.status import STATUSES, Codes, Interruptions, Status
from regmarket.regulation.scoring.table import PRODUCT, SCORES

# A historic score is near the threshold when it is less than this above it.
NEAR_THRESHOLD = 0.1
# Sizes this many times apart are in different units.
OTHER_UNITS = 50
# A signal may leave ±1 (1.33 has been seen), but not by this much.
LARGEST_SIGNAL = 3
INVERTED_BELOW = -0.5
SAMPLES_LOOKED_AT = 50_000

_HISTORIC = Column("historic_score", "number", "Mean of the last 100 scored hours", optional=True)
_STANDING = Column("standing", "text", "Whether it is qualified, or why not", choices=STATES)

HOURLY_SCORES = Table(
    "hourly_scores",
    "Each hour with an assignment. The historic score and the standing are those at its end.",
    (
        INTERVAL_START,
        RESOURCE,
        PRODUCT,
        Column(
            "score",
            "number",
            "Mean over its scored and self de-assigned time; with none, the mean measured",
            optional=True,
        ),
        SCORES["status"],
        _HISTORIC,
        _STANDING,
        SCORES["assigned_mw"],
        INTERVAL_END,
        RULES,
    ),
    key=("interval_start", "resource", "product"),
)

HISTORIC_SCORES = Table(
    "historic_scores",
    "The historic score at the start, after each scored hour, and after each test.",
    (Column("time", "time", "From when it holds"), RESOURCE, PRODUCT, _HISTORIC, _STANDING, RULES),
)

GAPS = Table(
    "gaps",
    "Where telemetry is missing.",
    (
        Column("start", "time", "The first sample that is missing"),
        Column("end", "time", "When the data resumes"),
        RESOURCE,
        PRODUCT,
        Column("ends_assignment", "boolean", "It is so long that no assignment is taken to run on"),
    ),
)

SAMPLES = Table(
    "samples",
    "Telemetry as it was scored, on the scoring grid.",
    (
        Column("time", "time", "A clock time that is divisible by the sampling step"),
        RESOURCE,
        PRODUCT,
        Column("signal_mw", "number", "Regulation asked for", "MW", optional=True),
        Column("response_mw", "number", "Regulation given", "MW", optional=True),
        Column("assigned_mw", "number", "The assignment", "MW"),
    ),
)


def hourly_table(resource: str, followed: ScoresWithHistory) -> pl.DataFrame:
    scores, hours, steps = followed.period.scores, followed.hours, followed.steps
    starts_us, first, hour = np.unique(
        scores.start_us // HOUR_US * HOUR_US, return_index=True, return_inverse=True
    )
    samples = np.bincount(hour, scores.samples)
    measured = np.bincount(hour, np.nan_to_num(scores.score) * scores.samples)
    score = (measured / np.where(samples > 0, samples, np.nan)).round(DECIMALS)
    score[np.searchsorted(starts_us, hours.start_us)] = hours.score
    any_scored = np.minimum.reduceat(scores.status, first) == Status.SCORED
    status = np.where(any_scored, Status.SCORED, np.maximum.reduceat(scores.status, first))
    step = np.searchsorted(steps.time_us[1:], starts_us + HOUR_US, side="right")
    share = (scores.end_us - scores.start_us) / HOUR_US
    columns = {
        "interval_start": starts_us,
        "interval_end": starts_us + HOUR_US,
        "score": score,
        "status": pl.Series(STATUSES).gather(status.astype(np.uint32)),
        "historic_score": steps.historic_score[step],
        "standing": pl.Series(steps.state).gather(step),
        "assigned_mw": np.bincount(hour, scores.assigned_mw * share).round(9),
    }
    return _labelled(HOURLY_SCORES, from_arrays(columns), resource, followed)


def historic_table(resource: str, followed: ScoresWithHistory) -> pl.DataFrame:
    steps = followed.steps
    columns = {
        "time": steps.time_us,
        "historic_score": steps.historic_score,
        "standing": steps.state,
    }
    return _labelled(HISTORIC_SCORES, from_arrays(columns), resource, followed)


def gaps_table(resource: str, product: str | None, stretches: Sequence[Samples]) -> pl.DataFrame:
    """Missing samples within an assignment, and the long gaps that cut one short."""
    rows = []
    for samples in stretches:
        rows += [(*run, False) for run in samples.runs(samples.missing & samples.assigned)]
    for before, after in pairwise(filter(len, stretches)):
        if max(*before.assigned_mw[-2:], after.assigned_mw[0]) > NEGLIGIBLE_MW:
            rows.append((before.end_us, after.start_us, True))
    schema = {"start": pl.Int64, "end": pl.Int64, "ends_assignment": pl.Boolean}
    frame = pl.DataFrame(sorted(rows), schema, orient="row")
    return GAPS.select(frame.with_columns(resource=pl.lit(resource), product=pl.lit(product)))


def samples_table(resource: str, product: str | None, samples: Samples) -> pl.DataFrame:
    columns = {name: getattr(samples, name) for name in ("signal_mw", "response_mw", "assigned_mw")}
    frame = from_arrays({"time": samples.times_us, **columns})
    return SAMPLES.select(frame.with_columns(resource=pl.lit(resource), product=pl.lit(product)))


def summary(followed: Sequence[ScoresWithHistory]) -> str:
    """One product's scores in a line."""
    scores = Scores.joined([part.period.scores for part in followed])
    scored = scores.status == Status.SCORED
    parts = [f"{scored.sum():,} of {len(scores):,} intervals scored"]
    if scored.any():
        parts[0] += f", mean {np.average(scores.score[scored], weights=scores.samples[scored]):.3f}"
    if (historic := followed[-1].standing.historic_score) is not None:
        history = followed[-1].standing.history
        whole = history.is_whole(followed[-1].period.rules.score)
        basis = "" if whole else f" (from {len(history.hours)} h alone)"
        parts.append(f"historic score {historic:.3f}{basis}")
    for label, counted in (
        ("not scored", _counted(scores.status, STATUSES)),
        ("poor", _counted(scores.cause[scored], CAUSES)),
    ):
        if counted:
            parts.append(f"{label}: {counted}")
    return "; ".join(parts)


def _counted(codes: Codes, names: Sequence[str]) -> str:
    """How often each code but the first occurs, commonest first."""
    counts = Counter(dict(zip(names[1:], np.bincount(codes).tolist()[1:], strict=False)))
    return ", ".join(f"{count:,} {name}" for name, count in counts.most_common() if count)


def gap_doubts(gaps: pl.DataFrame, hold_seconds: float) -> Iterator[str]:
    """What to tell the user about one resource's gaps."""
    for ends_assignment, outcome in (
        (
            False,
            f"a value holds for {hold_seconds:g} s, so those intervals are not scored; if the file "
            "reports only changes, lengthen `hold_seconds=`",
        ),
        (True, "no assignment is taken to run through a gap that long, so it has no intervals"),
    ):
        if (found := gaps.filter(pl.col("ends_assignment") == ends_assignment)).height:
            count = "a gap" if found.height == 1 else f"{found.height:,} gaps"
            minutes = 60 * found.select((pl.col("end") - pl.col("start")).sum()).item() / HOUR
            first = iso(found["start"][0])
            yield f"data is missing in {count} from {first}, {minutes:,.1f} min in all; {outcome}"


def deassignment_doubts(
    stretches: Sequence[Samples], interruptions: Interruptions
) -> Iterator[str]:
    """A self de-assignment can score 0 only where the telemetry still shows what had cleared."""
    for start_us, end_us in interruptions.self_deassigned:
        within = [part for s in stretches if len(part := s.between(start_us, end_us))]
        if within and not any(part.assigned.any() for part in within):
            yield (
                f"the self de-assignment at {iso(from_us(start_us))} covers no assignment, so it "
                "changes nothing; where the rules score it 0, keep the cleared MW in assigned_mw"
            )


def history_doubts(followed: Sequence[ScoresWithHistory]) -> Iterator[str]:
    """A warning if one product's historic score has crossed the threshold, or is near it."""
    last = followed[-1]
    threshold, score = last.period.rules.clearing.min_historic_score, last.standing.historic_score
    for steps in (part.steps for part in followed):
        if "disqualified" in steps.state:
            since = iso(from_us(steps.time_us[steps.state.index("disqualified")]))
            yield f"its historic score was below {threshold:.0%} at {since}, which disqualifies it"
            break
    if last.standing.state in ("new", "path_changed"):
        yield "it has not yet passed the tests that it needs to be qualified"
    elif last.standing.qualified and score is not None and score < threshold + NEAR_THRESHOLD:
        history = last.standing.history
        basis = "" if history.is_whole(last.period.rules.score) else " over these hours alone"
        yield f"its historic score is {score:.1%}{basis}; below {threshold:.0%} it is disqualified"


def unit_doubts(stretches: Sequence[Samples], product: str | None) -> Iterator[str]:
    """Signs that a column is inverted, in other units, or not what its name says."""
    every = sum(map(len, stretches)) // SAMPLES_LOOKED_AT + 1
    columns = ("signal_mw", "response_mw", "assigned_mw")
    rows = np.hstack([[getattr(s, name)[::every] for name in columns] for s in stretches])
    signal, response, assigned = rows[:, ~np.isnan(rows).any(axis=0) & (rows[2] > NEGLIGIBLE_MW)]
    if not len(signal) or (asked := _size(signal)) < NEGLIGIBLE_MW:
        return
    if product and not PRODUCTS[product].part_of(signal).any():
        yield "the signal never enters this product's half; RegUp is positive and RegDn negative"
    given, held = _size(response), _size(assigned)
    if (peak := np.abs(signal / assigned).max()) > LARGEST_SIGNAL:
        yield (
            f"the signal reaches {peak:,.1f} times the assignment; signal_mw is in MW, and signal "
            "is per unit, from -1 to 1"
        )
    if abs(response.mean()) > 1.5 * max(held, asked) and abs(response.mean()) > 2 * response.std():
        yield (
            f"the response averages {response.mean():,.1f} MW; it may be in kW, or be output with "
            "its basepoint, which belongs in output_mw and basepoint_mw"
        )
    elif given > OTHER_UNITS * asked:
        yield f"the response is {given / asked:,.0f} times the signal; it looks to be in kW, not MW"
    elif held > LARGEST_SIGNAL * np.abs(signal).max() and abs(given / asked / held - 1) < 0.3:
        yield f"signal_mw looks to be per unit; if so, give {column_mapping('signal', 'signal_mw')}"
    elif held > OTHER_UNITS * np.abs(signal).max():
        yield f"the assignment, {held:,.0f} MW, dwarfs the signal; it may be in kW"
    moving = min(signal.std(), response.std()) > NEGLIGIBLE_MW
    if (
        np.corrcoef(signal, response)[0, 1] if moving else _cosine(signal, response)
    ) < INVERTED_BELOW:
        yield "the response looks inverted; more output, or less load, must be positive"


def _size(mw: Array) -> float:
    return float(np.sqrt(np.mean(mw**2)))


def _cosine(signal: Array, response: Array) -> float:
    return float(np.mean(signal * response)) / max(_size(signal) * _size(response), NEGLIGIBLE_MW)


def _labelled(
    table: Table, frame: pl.DataFrame, resource: str, followed: ScoresWithHistory
) -> pl.DataFrame:
    labels = {"resource": resource, "product": followed.period.product}
    labels["rules"] = followed.period.rules.name
    return table.select(frame.with_columns(pl.lit(v).alias(k) for k, v in labels.items()))
