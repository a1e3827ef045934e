"""Each line's amount as we have it and as the statement has it."""

import polars as pl

from regmarket.core.frames import distinct, selected
from regmarket.core.money import to_cents
from regmarket.settlement.audit.tables import TOTAL
from regmarket.settlement.keys import row_keys

_MILLION = 10**6
_KEY, _ITEM = pl.col("_key"), pl.col("line_item")


def unmatched_lines(ours: pl.DataFrame, theirs: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """The lines whose amounts differ, in cents, in order of time, `names` and line item.

    `place_in_time` counts the times that a line's participant and resource are billed at. The
    line items of one time and name share a `_place`, and its products a `_joint_place`.
    """
    key = ["interval_start", *names, "line_item"]
    labels = pl.concat([ours.select(key), theirs.select(key)])
    whose = row_keys(labels, (name for name in names if name != "product"))
    labels = labels.with_columns(_whose=whose)
    place = ["interval_start", "_whose", *{"product"} & {*names}]
    keys = row_keys(labels, [*place, "line_item"])
    sums = _sums(ours, theirs, keys)
    our_cents, their_cents = (pl.col(name).fill_null(0) for name in ("ours", "statement"))
    billed = sums.filter((our_cents != 0) | (their_cents != 0))
    times = labels.select("_whose", "interval_start")[billed["_row"]]
    is_another = pl.any_horizontal(pl.all().ne_missing(pl.all().shift()))
    times = times.with_columns(is_another=is_another)
    counted = times.select(pl.col("is_another").cum_sum().over("_whose").cast(pl.Int64))
    lines = billed.with_columns(
        difference=their_cents - our_cents, place_in_time=counted.to_series()
    ).filter(pl.col("difference") != 0)
    lines = lines.hstack(labels[lines["_row"]]).with_columns(
        _joint_place=pl.struct("interval_start", "_whose").rle_id(),
        _place=pl.struct(place).rle_id(),
    )
    pooled = "resource" in {*ours.columns} - {*names} and len(distinct(ours["resource"])) > 1
    lines = _with_repeats(lines, theirs.with_columns(_key=keys[ours.height :]), pooled=pooled)
    lines = _with_rules(lines, ours.select("rules", _key=keys[: ours.height]))
    return _without_explained_totals(lines).drop("_row", "_key", "_whose", "_their_lines")


def _sums(ours: pl.DataFrame, theirs: pl.DataFrame, keys: pl.Series) -> pl.DataFrame:
    """A row for each key, in order, with the first `_row` of both tables that has it."""
    # Millionths of a dollar add up the same in any order, which floats do not.
    exact = (pl.col("amount") * _MILLION).round().cast(pl.Int128)
    our_rows = selected(ours, to_cents(pl.col("amount")).alias("ours"))
    our_rows = our_rows.with_columns(_key=keys[: ours.height])
    their_rows = selected(theirs, exact.alias("statement")).with_columns(_key=keys[ours.height :])
    our_sums = _by_key(our_rows.with_row_index("_row"), "ours", "our_lines")
    their_sums = _by_key(
        their_rows.with_row_index("_row", ours.height), "statement", "_their_lines"
    )
    their_sums = their_sums.with_columns(statement=to_cents(pl.col("statement") / _MILLION))
    if our_sums["_key"].equals(their_sums["_key"]):
        return our_sums.hstack(their_sums.drop("_key", "_row"))
    both = our_sums.join(their_sums, "_key", "full", coalesce=True).sort("_key")
    return both.with_columns(pl.coalesce("_row", "_row_right")).drop("_row_right")


def _by_key(rows: pl.DataFrame, amount: str, count: str) -> pl.DataFrame:
    rows = rows if rows["_key"].is_sorted() else rows.sort("_key")
    if not rows.select((_KEY.diff() == 0).any()).item():
        return rows.with_columns(pl.lit(1, pl.UInt32).alias(count))
    sums = pl.min("_row"), pl.sum(amount), pl.len().alias(count)
    return rows.group_by("_key", maintain_order=True).agg(sums)


def _with_repeats(lines: pl.DataFrame, theirs: pl.DataFrame, *, pooled: bool) -> pl.DataFrame:
    """Add how many of the statement's rows in each line repeat another.

    Where a line has `pooled` several resources, its rows may be one for each. They are then taken
    for repeats only if the line would be nearer to ours without them.
    """
    several = lines.filter(pl.col("_their_lines") > 1)["_key"]
    if several.is_empty():
        return lines.with_columns(repeats=pl.lit(0, pl.UInt32))
    own = ("_time", "participant", "resource", "_product", "line_item")
    rows = theirs.select("_key", "amount", *own).filter(_KEY.is_in(several.implode()))
    again = rows.filter(~row_keys(rows, own).is_first_distinct())
    counts = again.group_by("_key").agg(repeats=pl.len(), _repeated=to_cents(pl.sum("amount")))
    difference = pl.col("difference")
    is_nearer = (difference - pl.col("_repeated")).abs() < difference.abs()
    return (
        lines.join(counts, "_key", "left", maintain_order="left")
        .with_columns(repeats=pl.when(is_nearer | (not pooled)).then("repeats").fill_null(0))
        .drop("_repeated")
    )


def _with_rules(lines: pl.DataFrame, ours: pl.DataFrame) -> pl.DataFrame:
    """Add our rulebook, or the first and last of those of a line that has several."""
    if not lines.select((pl.col("our_lines") > 1).any()).item():
        row = lines.select(pl.when(pl.col("our_lines") == 1).then("_row")).to_series()
        return lines.with_columns(ours["rules"].gather(row))
    books = pl.col("rules").cast(pl.Enum(distinct(ours["rules"])))
    first, last = pl.col("first").cast(pl.String), pl.col("last").cast(pl.String)
    named = (
        ours.filter(_KEY.is_in(lines["_key"].implode()))
        .group_by("_key")
        .agg(first=books.min(), last=books.max())
        .select(_KEY, rules=pl.when(first == last).then(first).otherwise(first + ", " + last))
    )
    return lines.join(named, "_key", "left", maintain_order="left")


def _without_explained_totals(lines: pl.DataFrame) -> pl.DataFrame:
    """Leave out each total that differs only as its parts do."""
    if not lines.select((_ITEM == TOTAL).any()).item():
        return lines
    difference = pl.col("difference")
    of_parts = (difference * (_ITEM != TOTAL)).sum().over("_joint_place")
    return lines.filter((_ITEM != TOTAL) | (difference != of_parts))
