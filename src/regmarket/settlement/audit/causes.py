"""The likely cause of each difference: the factors that differ, or a telling pattern."""

from collections.abc import Mapping, Sequence

import polars as pl

from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.settlement.audit.factors import MOST_DECIMALS, gap
from regmarket.settlement.audit.tables import (
    FACTORS,
    MEASURED_FACTORS,
    OTHER,
    PERFORMANCE_FACTORS,
    Tolerance,
)
from regmarket.settlement.line_items import (
    AT_CLEARING_PRICE,
    CAPABILITY,
    LOST_OPPORTUNITY,
    MILEAGE,
    REGULATION_CREDITS,
)

# Two measurements of one thing may differ by this share without either being an error.
SLIGHT = 0.01

_USUAL = {
    ("credit", CAPABILITY): "the capability price, as the mileage credit does not differ alike",
    ("credit", MILEAGE): "the mileage ratio or price, as the capability credit does not "
    "differ alike",
    ("credit", LOST_OPPORTUNITY): "the offer, the LOC, or the credits set against them",
    ("charge", CAPABILITY): "the obligation, or the market's capability credits",
    ("charge", MILEAGE): "the obligation, or the market's mileage credits",
    ("charge", LOST_OPPORTUNITY): "the net purchase, or the market's LOC credits",
}

_ITEM, _OURS, _THEIRS = pl.col("line_item"), pl.col("ours"), pl.col("statement")
_RATIO = _THEIRS / _OURS
_PRICED = pl.col("_priced")
_OTHER = pl.col(f"due_to_{OTHER}")


def _near(ratio: float) -> pl.Expr:
    return (_RATIO / ratio - 1).abs() < SLIGHT


# Each pattern's name in a claim, the lines that show it, and its cause. The first that fits counts.
_OF_THE_LINE = {
    "missing_line": (_THEIRS.is_null(), pl.lit("missing from the statement")),
    "extra_line": (_OURS.is_null(), pl.lit("extra: we have no such line")),
    "repeated_line": (
        pl.col("repeats") > 0,
        pl.format("the statement has this line {} times", pl.col("repeats") + 1),
    ),
}
_OF_THE_AMOUNT = {
    "sign": (
        _THEIRS.eq(-_OURS),
        pl.lit("the sign is reversed; an ordinary credit or charge is positive here"),
    ),
    "forfeit": (
        (_OURS == 0) & pl.col("forfeited"),
        pl.lit("we forfeit it, as the score is below the threshold"),
    ),
    "not_billed": (
        _THEIRS == 0,
        pl.when(pl.col("side") == "credit", _ITEM == LOST_OPPORTUNITY)
        .then(pl.lit("the statement has 0: it makes nothing whole"))
        .otherwise(
            pl.lit("the statement has 0: a forfeited score, or no assignment or obligation")
        ),
    ),
    "rounding": (
        pl.col("difference").abs() <= pl.col("our_lines"),
        pl.lit("rounding: at most a cent for each of our lines"),
    ),
    "interval_length": (
        _near(INTERVALS_PER_HOUR) | _near(1 / INTERVALS_PER_HOUR),
        pl.lit(f"a factor of {INTERVALS_PER_HOUR}: an hour's amount taken for five minutes'"),
    ),
}


def with_causes(
    lines: pl.DataFrame,
    side: str,
    rounding: Mapping[str, float],
    tolerance: Tolerance,
) -> pl.DataFrame:
    """Add `factor` and `cause` to lines whose `ours` and `statement`, in cents, differ.

    Also what groups them into claims: `ground`, which is a factor or a pattern, its `evidence`,
    whether it is `slight`, and whether the line is `set_aside` by the tolerance. The lines have
    the columns of `unmatched_lines`, and of `with_attribution` for the factors in `rounding`.
    """
    shown = list(rounding)
    entering = {*shown, *tolerance.factors}
    lines = lines.with_columns(
        *(_enters(name, side).alias(f"_enters_{name}") for name in entering),
        _priced=_ITEM.is_in([item.name for item in AT_CLEARING_PRICE]),
    )
    lines = _with_alike(lines).with_columns(
        (pl.col(f"_enters_{name}") & (gap(name) > rounding[name]))
        .fill_null(False)
        .alias(f"_{name}")
        for name in shown
    )
    blamed = [name for name in shown if lines[f"_{name}"].any()]
    beyond = {name: pl.col(f"_{name}") & ~_is_tolerated(name, tolerance) for name in blamed}
    of_the_line = _first(_OF_THE_LINE)
    lines = lines.with_columns(
        factor=pl.when(of_the_line.is_null()).then(_largest({n: pl.col(f"_{n}") for n in blamed})),
        _beyond=_largest(beyond),
        _pattern=_first(_OF_THE_AMOUNT),
    )
    largest = pl.max_horizontal(
        0, *(pl.col(f"due_to_{name}").abs() * counts for name, counts in beyond.items())
    )
    explains = pl.when(_OTHER.abs() <= pl.max_horizontal(largest, "our_lines")).then("_beyond")
    causes = (
        _first(_OF_THE_LINE, causes=True),
        _both_values(blamed),
        _first(_OF_THE_AMOUNT, causes=True),
        _agreeing(shown),
        _guess(side),
    )
    lines = lines.with_columns(
        cause=_first_given(lines, causes),
        _found=pl.coalesce(of_the_line, explains, "_pattern"),
        set_aside=_is_set_aside(lines.columns, rounding, tolerance),
    )
    return _with_grounds(lines, side, shown)


def _enters(name: str, side: str) -> pl.Expr:
    """Whether a factor enters each line's amount."""
    return _ITEM.is_in([item for (its, item), of in FACTORS.items() if its == side and name in of])


def _is_tolerated(name: str, tolerance: Tolerance) -> pl.Expr:
    return gap(name).round(MOST_DECIMALS + 3) <= tolerance.factors.get(name, 0)


def _with_alike(lines: pl.DataFrame) -> pl.DataFrame:
    """Add whether both clearing-price items differ in one ratio, but for rounding to the cent."""
    ratio, doubt = pl.col("_ratio"), 0.5 * pl.col("our_lines") * (1 + _RATIO.abs()) / _OURS.abs()
    priced = lines.select(
        "_place", _ratio=pl.when(_PRICED).then(_RATIO), _doubt=pl.when(_PRICED).then(doubt)
    )
    close = ratio.max() - ratio.min() <= pl.sum("_doubt")
    alike = (ratio.is_finite().sum() == len(AT_CLEARING_PRICE)) & close
    return lines.with_columns(priced.select(_alike=alike.over("_place")))


def _first_given(lines: pl.DataFrame, texts: Sequence[pl.Expr]) -> pl.Series:
    """The first text that is not blank. Each is put into words only for the lines that need it."""
    left, parts = lines.with_row_index("_line"), []
    for text in texts:
        found = left.with_columns(_text=text)
        parts.append(found.select("_line", "_text").drop_nulls())
        left = found.filter(pl.col("_text").is_null())
    return pl.concat([*parts, left.select("_line", "_text")]).sort("_line")["_text"]


def _first(patterns: Mapping[str, tuple[pl.Expr, pl.Expr]], *, causes: bool = False) -> pl.Expr:
    return pl.coalesce(
        pl.when(fits).then(cause if causes else pl.lit(name))
        for name, (fits, cause) in patterns.items()
    )


def _largest(candidates: Mapping[str, pl.Expr]) -> pl.Expr:
    """The name of the candidate with the most dollars; of equals, the first."""
    sizes = {
        n: pl.when(is_one).then(pl.col(f"due_to_{n}").abs()) for n, is_one in candidates.items()
    }
    most = pl.max_horizontal(0, *sizes.values())
    names = (pl.when(size == most).then(pl.lit(name)) for name, size in sizes.items())
    return pl.coalesce(*names, pl.lit(None, pl.String))


def _both_values(blamed: list[str]) -> pl.Expr:
    """Each factor that differs with both its values, the largest first."""
    clauses = {
        name: pl.format(
            f"{name} is {{}} on the statement, {{}} in ours",
            _figure(f"their_{name}"),
            _figure(f"our_{name}"),
        )
        for name in blamed
    }
    is_largest = {name: pl.col("factor") == name for name in blamed}
    ordered = [
        *(pl.when(is_largest[name]).then(clause) for name, clause in clauses.items()),
        *(pl.when(f"_{n}", ~is_largest[n]).then(clause) for n, clause in clauses.items()),
    ]
    return _joined(ordered, "; ")


def _figure(column: str) -> pl.Expr:
    return pl.col(column).round(MOST_DECIMALS).cast(pl.String).str.strip_suffix(".0")


def _joined(parts: Sequence[pl.Expr], separator: str) -> pl.Expr:
    """The parts that are not blank; blank if all are."""
    nothing = pl.lit(None, pl.String)
    return pl.concat_str(*parts, nothing, separator=separator, ignore_nulls=True).replace("", None)


def _is_compared(name: str) -> pl.Expr:
    return pl.col(f"_enters_{name}") & gap(name).is_not_null()


def _agreeing(shown: list[str]) -> pl.Expr:
    names = _joined([pl.when(_is_compared(name)).then(pl.lit(name)) for name in shown], ", ")
    return pl.format(
        "the factors shown agree ({}); the arithmetic or another factor differs", names
    )


def _guess(side: str) -> pl.Expr:
    percent = pl.when(_OURS != 0).then((100 * (_RATIO - 1)).round(1))
    size = pl.format(
        "{}{}%", pl.when(percent >= 0).then(pl.lit("+")).otherwise(pl.lit("")), percent
    )
    size = size.str.replace("+-", "-", literal=True)
    common = "the MW or the score" if side == "credit" else "the obligation"
    likely = _ITEM.replace_strict(
        {item: f"likely {usual}" for (its, item), usual in _USUAL.items() if its == side},
        default="the statement shows too little to tell why",
    )
    return (
        pl.when("_alike", _PRICED)
        .then(size + f" in capability and mileage alike: likely {common}")
        .otherwise(_joined([size, likely], ": "))
    )


def _is_set_aside(
    columns: list[str], rounding: Mapping[str, float], tolerance: Tolerance
) -> pl.Expr:
    """Whether the tolerance covers a line: its dollars, or all that its factors can explain.

    A factor that the statement rounds or leaves out may hide a gap of up to its tolerance.
    """
    is_small = pl.col("difference").abs() / 100 <= tolerance.dollars
    hidden = [
        pl.when(f"_enters_{name}", pl.col(f"our_{name}") != 0).then(
            100
            * pl.col("gross")
            * min(most, rounding.get(name, most))
            / pl.col(f"our_{name}").abs()
        )
        for name, most in tolerance.factors.items()
        if f"our_{name}" in columns
    ]
    if not hidden:
        return is_small
    allowed = pl.sum_horizontal(*hidden, 2 * pl.col("our_lines"))
    is_covered = pl.col("_beyond").is_null() & (_OTHER.abs() <= allowed)
    is_covered &= _first(_OF_THE_LINE).is_null() & pl.any_horizontal(
        h.is_not_null() for h in hidden
    )
    return is_small | is_covered.fill_null(False)


def _with_grounds(lines: pl.DataFrame, side: str, shown: list[str]) -> pl.DataFrame:
    """Where neither a factor nor a pattern explains a line, the factors that could."""

    def unshown(names: tuple[str, ...]) -> str | None:
        return " or ".join(name for name in names if name not in shown) or None

    if side == "credit":
        common = unshown(tuple(n for n in PERFORMANCE_FACTORS if n != "marginal_benefits_factor"))
        own = {item.name: unshown(item.rate) for item in AT_CLEARING_PRICE}
        own[LOST_OPPORTUNITY] = unshown(("offer_price", "lost_opportunity"))
    else:
        common = unshown(("obligation_mw",))
        own = dict.fromkeys((item.name for item in REGULATION_CREDITS), "market_credits")
    suspected = pl.coalesce(
        pl.when("_alike", _PRICED).then(pl.lit(common, pl.String)),
        _ITEM.replace_strict(own, default=None, return_dtype=pl.String),
    )
    is_make_whole = (_ITEM == LOST_OPPORTUNITY) & pl.lit(side == "credit")
    # A make-whole of 0 is no sign of a forfeit, since a lower cost gives it too.
    found: pl.Expr = pl.when(~is_make_whole | (pl.col("_found") != "not_billed")).then("_found")
    small_gaps = (
        (found == name) & (gap(name) < SLIGHT * pl.col(f"our_{name}").abs())
        for name in MEASURED_FACTORS
        if name in shown
    )
    lines = lines.with_columns(found, _suspected=suspected)
    found, suspected = pl.col("_found"), pl.col("_suspected")
    lines = lines.with_columns(
        ground=pl.coalesce(found, suspected, pl.lit("unexplained")),
        evidence=pl.when(found.is_in(shown))
        .then(pl.lit("shown"))
        .when(found.is_not_null() | suspected.is_null())
        .then(pl.lit("pattern"))
        .otherwise(pl.lit("inferred")),
        slight=pl.any_horizontal(
            *small_gaps, found == "rounding", found.is_null() & _near(1)
        ).fill_null(False),
    )
    follows = (_ITEM == LOST_OPPORTUNITY) & (
        found.is_null() | (is_make_whole & (found == "forfeit"))
    )
    return _following_credits(lines, follows, is_make_whole)


def _following_credits(lines: pl.DataFrame, may: pl.Expr, is_make_whole: pl.Expr) -> pl.DataFrame:
    """A make-whole moves against the credits that are set off in it, so it takes the ground of the
    one that differs most; unless it differs by a greater share of the cost than they do.
    """
    if not lines.select(may.any()).item():
        return lines
    size, ours = pl.col("difference").abs(), _OURS.abs().fill_null(0)
    moved, credited = ((amount * _PRICED).sum().over("_joint_place") for amount in (size, ours))
    cost = pl.max_horizontal(100 * pl.col("gross"), ours + credited).cast(pl.Float64)
    cents = 2 * pl.col("our_lines").fill_null(1)
    is_within_reach = (size - cents) * credited.cast(pl.Float64) <= (moved + cents) * cost
    line, priced_size = pl.col("_line"), size * _PRICED
    leaders = lines.with_row_index("_line").with_columns(
        _leads=_PRICED & (priced_size == priced_size.max().over("_joint_place"))
    )
    leader = pl.when("_leads").then(line).min().over("_joint_place")
    follows = may & (~is_make_whole | is_within_reach)
    source = leaders.select(pl.coalesce(pl.when(follows).then(leader), line)).to_series()
    return lines.with_columns(lines.select("ground", "evidence", "slight")[source])
