"""The likely cause of each difference: a factor that differs, or a telling pattern."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from regmarket.core.checks import shown
from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.settlement.audit.tables import FACTORS
from regmarket.settlement.line_items import CAPABILITY, LOST_OPPORTUNITY, MILEAGE

# A statement's factors are taken to be rounded to as many decimals as they show, within these.
FEWEST_DECIMALS, MOST_DECIMALS = 2, 6
# Two ratios this close are the same ratio, give or take rounding to the cent.
SAME_RATIO = 0.01

_USUAL = {
    ("credit", CAPABILITY): "the capability price, as the mileage credit does not differ alike",
    (
        "credit",
        MILEAGE,
    ): "the mileage ratio or price, as the capability credit does not differ alike",
    ("credit", LOST_OPPORTUNITY): "the offer, the LOC, or the credits set against them",
    ("charge", CAPABILITY): "the obligation, or the market's capability credits",
    ("charge", MILEAGE): "the obligation, or the market's mileage credits",
    ("charge", LOST_OPPORTUNITY): "the net purchase, or the market's LOC credits",
}

Row = Mapping[str, Any]


def with_causes(
    lines: pl.DataFrame, working: pl.DataFrame | None, stated: pl.DataFrame, place: list[str]
) -> pl.DataFrame:
    """Add `factor` and `cause` to lines whose `ours` and `statement`, in cents, differ.

    `working` has our factors, and `stated` every value of the statement's. `place` is what the
    line items of one resource and time have in common.
    """
    ratio = pl.col("statement") / pl.col("ours")
    priced = ratio.filter(pl.col("line_item").is_in([CAPABILITY, MILEAGE]))
    alike = (priced.count() == 2) & (priced.max() - priced.min() < SAME_RATIO)
    rows = lines.with_columns(ratio=ratio, alike=alike.over(place))
    if working is not None:
        key = [name for name in working.columns if name in place]
        ours = working.rename(lambda name: name if name in key else f"our_{name}")
        rows = rows.join(ours, on=key, how="left", nulls_equal=True, maintain_order="left")
    slack = {name: _rounding(stated[name]) for name in stated.columns}
    causes = [_cause(row, slack) for row in rows.iter_rows(named=True)]
    return lines.hstack(
        pl.DataFrame(causes, {"factor": pl.String, "cause": pl.String}, orient="row")
    )


def _cause(row: Row, slack: Mapping[str, float]) -> tuple[str | None, str]:
    if row["statement"] is None:
        return None, "missing from the statement"
    if row["ours"] is None:
        return None, "extra: we have no such line"
    if row["repeats"]:
        return None, f"the statement has this line {row['repeats'] + 1} times"
    compared = list(_compared_factors(row, slack))
    if differing := [name for name, differs in compared if differs]:
        return differing[0], "; ".join(
            f"{name} is {shown(round(row[name], MOST_DECIMALS))} on the statement, "
            f"{shown(round(row[f'our_{name}'], MOST_DECIMALS))} in ours"
            for name in differing
        )
    if pattern := _pattern(row):
        return None, pattern
    if compared:
        names = ", ".join(name for name, _ in compared)
        return None, f"the factors shown agree ({names}); the arithmetic or another factor differs"
    return None, _guess(row)


def _compared_factors(row: Row, slack: Mapping[str, float]) -> Iterator[tuple[str, bool]]:
    for name in FACTORS.get((row["side"], row["line_item"]), ()):
        theirs, ours = row.get(name), row.get(f"our_{name}")
        if theirs is not None and ours is not None:
            yield name, abs(theirs - ours) > slack[name]


def _pattern(row: Row) -> str | None:
    ratio = row["ratio"]
    if row["statement"] == -row["ours"]:
        return "the sign is reversed; an ordinary credit or charge is positive here"
    if row["ours"] == 0 and row.get("our_forfeited"):
        return "we forfeit it, as the score is below the threshold"
    if row["statement"] == 0:
        return "the statement has 0: a forfeited score, or no assignment or obligation"
    if abs(row["difference"]) <= row["our_lines"]:
        return "rounding: at most a cent for each of our lines"
    if any(
        abs(ratio * scale - 1) < SAME_RATIO
        for scale in (INTERVALS_PER_HOUR, 1 / INTERVALS_PER_HOUR)
    ):
        return f"a factor of {INTERVALS_PER_HOUR}: an hour taken for five minutes; see --by"
    return None


def _guess(row: Row) -> str:
    size = "" if row["ours"] == 0 else f"{row['ratio'] - 1:+.1%}"
    if row["alike"] and row["line_item"] in (CAPABILITY, MILEAGE):
        common = "the MW or the score" if row["side"] == "credit" else "the obligation"
        return f"{size} in capability and mileage alike: likely {common}"
    usual = _USUAL.get((row["side"], row["line_item"]))
    likely = f"likely {usual}" if usual else "the statement shows too little to tell why"
    return f"{size}: {likely}" if size else likely


def _rounding(values: pl.Series) -> float:
    """How far a stated factor may be from ours merely because it was rounded."""
    for decimals in range(FEWEST_DECIMALS, MOST_DECIMALS):
        if ((values - values.round(decimals)).abs() < 1e-9).all():
            return 0.5 * 10.0**-decimals + 1e-9
    return 0.5 * 10.0**-MOST_DECIMALS + 1e-9
