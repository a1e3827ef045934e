"""Sharing money out: credits among owners, and an hour's costs among those who pay."""

from collections.abc import Sequence

import polars as pl

from regmarket.core.checks import faults_where, without_origin
from regmarket.core.clock import HOUR, iso
from regmarket.core.errors import Fault, InputError, refuse
from regmarket.core.money import split_cents

# Thirds typed as 0.3333 are whole enough; the split itself never loses a cent.
SHARE_TOLERANCE = 5e-4
# Weights are MW or MWh, so a sum this small is rounding error.
NO_WEIGHT = 1e-9


def ownership(owners: pl.DataFrame) -> pl.DataFrame:
    """`resource, participant, share`, once each resource's shares are known to sum to 1."""
    summed = owners.with_columns(_sum=pl.col("share").sum().over("resource"))
    wrong = ((pl.col("_sum") - 1).abs() > SHARE_TOLERANCE) & pl.col("resource").is_first_distinct()
    message = "the shares of {resource} sum to {_sum}, not 1; list every owner"
    refuse(faults_where(summed, wrong, "share", message, "owners"))
    return without_origin(owners).sort("resource", "participant")


def split_among_owners(
    credits: pl.DataFrame, owners: pl.DataFrame | None, cents: Sequence[str] = ("cents",)
) -> pl.LazyFrame:
    """Give each owner its share of a joint resource's credits (Manual 28, 2012, 4.2).

    `credits` has `resource`, `participant` and whole `cents`. A row of a resource in `owners`
    becomes one row for each owner. Those come after the other rows, which stay lazy and so are
    not copied.
    """
    if owners is None or owners.is_empty():
        return credits.lazy()
    shares = ownership(owners)
    is_joint = credits["resource"].is_in(shares["resource"].implode())
    joint = credits.filter(is_joint).drop("participant").with_columns(_credit=is_joint.arg_true())
    joint = joint.join(shares, on="resource").sort("_credit", "participant")
    for name in cents:
        wholes = joint.select("_credit", "participant", "share", _whole=pl.col(name).cast(pl.Int64))
        parts = split_cents(
            wholes, total="_whole", weight="share", group=["_credit"], name="participant"
        )
        joint = joint.with_columns(parts["cents"].cast(credits.schema[name]).alias(name))
    whole = credits.with_columns(_joint=is_joint).lazy().filter(~pl.col("_joint"))
    return pl.concat(rows.select(credits.columns) for rows in (whole, joint.lazy()))


def charge_by_weight(
    totals: pl.DataFrame, weights: pl.DataFrame, loads: pl.DataFrame
) -> pl.DataFrame:
    """Charge each hourly total in proportion to weights, to the cent (Manual 28, 2012, 4.3).

    `totals` has `interval_start` (the hour), whole `cents`, and any labels, such as `line_item`.
    `weights` has `interval_start`, `participant`, `weight`, and those of the labels that it
    depends on; a weight may be negative. Where an hour's weights sum to 0, `loads` stand in.

    The result has the labels, `participant`, `total_cents`, `weight`, `total_weight`, `by_load`
    and the participant's `cents`.
    """
    labels = [name for name in totals.columns if name != "cents"]
    pools = totals.rename({"cents": "total_cents"}).sort(labels).with_row_index("_pool")
    shared = [name for name in labels if name in weights.columns]
    weighted = _weighted(pools, weights.select(*shared, "participant", "weight"), shared)
    payers = weighted.with_columns(by_load=False)
    if (unweighted := pools.join(weighted, on="_pool", how="anti")).height:
        load_weights = loads.select("interval_start", "participant", weight="load_mwh")
        by_load = _weighted(unweighted, load_weights, ["interval_start"])
        _refuse_uncharged(unweighted.join(by_load, on="_pool", how="anti"))
        payers = pl.concat([payers, by_load.with_columns(by_load=True)])
    return split_cents(
        payers, total="total_cents", weight="weight", group=["_pool"], name="participant"
    ).drop("_pool")


def hourly_bilaterals(bilaterals: pl.DataFrame | None, hours: pl.Series) -> pl.DataFrame:
    """`interval_start, participant, product, bought_mw, sold_mw` in those `hours`.

    A contract for part of an hour counts in proportion. `product` is as the contract gives it.
    """
    names = ("interval_start", "participant", "product")
    if bilaterals is None or bilaterals.is_empty():
        schema = dict(zip(names, (hours.dtype, pl.String(), pl.String()), strict=True))
        return pl.DataFrame(schema=schema | {"bought_mw": pl.Float64(), "sold_mw": pl.Float64()})
    refuse(contract_faults(bilaterals))
    start, end = pl.col("interval_start"), pl.col("interval_start") + HOUR
    overlap = pl.min_horizontal("end", end) - pl.max_horizontal("start", start)
    held = (
        bilaterals.join_where(
            hours.unique().to_frame("interval_start"), pl.col("start") < end, pl.col("end") > start
        )
        .with_columns(mw=pl.col("mw") * (overlap / HOUR))
        .sort("mw")
    )
    sides = [
        held.select(start, "product", participant="buyer", bought_mw="mw", sold_mw=0.0),
        held.select(start, "product", participant="seller", bought_mw=0.0, sold_mw="mw"),
    ]
    return pl.concat(sides).group_by(names).agg(pl.sum("bought_mw", "sold_mw")).sort(names)


def contract_faults(bilaterals: pl.DataFrame) -> list[Fault]:
    checks = (
        (pl.col("end") <= pl.col("start"), "end", "{end} is not after the start, {start}"),
        (pl.col("buyer") == pl.col("seller"), "seller", "{seller} is the buyer too; name another"),
    )
    return [fault for check in checks for fault in faults_where(bilaterals, *check, "bilaterals")]


def _weighted(pools: pl.DataFrame, weights: pl.DataFrame, on: list[str]) -> pl.DataFrame:
    """The payers of each pool whose weights do not sum to 0."""
    return (
        pools.join(weights, on=on, nulls_equal=True)
        .sort("_pool", "participant")
        .with_columns(total_weight=pl.col("weight").sum().over("_pool"))
        .filter(pl.col("total_weight").abs() > NO_WEIGHT)
    )


def _refuse_uncharged(pools: pl.DataFrame) -> None:
    hours = pools.filter(pl.col("total_cents") != 0)["interval_start"].unique().sort()
    if hours.len():
        others = f" and {hours.len() - 1:,} more" if hours.len() > 1 else ""
        raise InputError(
            Fault(
                f"the hour from {iso(hours[0])}{others} has credits but no load to charge; "
                "give loads for every hour, or none for credits alone",
                "loads",
            )
        )
