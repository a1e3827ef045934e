"""What a comparison measures: each day is shrunk where it ran, then the days are summed."""

from collections.abc import Mapping

import polars as pl

from regmarket.core.clock import HOUR, INTERVALS_PER_HOUR
from regmarket.core.frames import root_mean_square, sum_in_order
from regmarket.core.products import RTO
from regmarket.core.results import Results
from regmarket.core.rulebook import Rulebook
from regmarket.settlement.tables import SIDES

TRIAL = ["scenario", "seed"]

_HOUR = pl.col("interval_start").dt.truncate(HOUR)
_MWH_HELD = sum_in_order(pl.col("regulation_mwh"))


def digest(day: Results, rules: Rulebook) -> Results:
    """What a comparison needs of one day, which is small whatever the size of the case."""
    # One two-way MW does the work of a RegUp MW and a RegDn MW.
    ways = {product.name: (product.raises + product.lowers) / 2 for product in rules.products}
    held = day["regulation_assignments"].with_columns(regulation_mwh=_mwh("assigned_mw", ways))
    awarded = _in_two_way_mw("assigned_mw", ways) * rules.clearing.period_minutes / 60
    shrunk = {
        "days": day["summary"],
        "hours": _hours(day, held, rules, ways),
        "awards": day["regulation_awards"].select(
            awarded=sum_in_order(awarded),
            mitigated=sum_in_order(awarded.filter(tps_result="fail")),
            on_cost=sum_in_order(awarded.filter(offer_used="cost")),
        ),
        "line_items": pl.concat(
            day[name].group_by("participant", "line_item").agg(pl.sum("amount"), side=pl.lit(side))
            for name, side in SIDES.items()
            if name in day
        ),
        "held": held.group_by("resource").agg(_MWH_HELD),
        "profits": day["profits"].select("resource", "profit"),
        "paid": day["credits"].group_by("resource").agg(credits=pl.sum("amount")),
    }
    return Results(day.command, shrunk, day.about)


def _in_two_way_mw(column: str, ways: Mapping[str, float]) -> pl.Expr:
    return pl.col(column) * pl.col("product").replace_strict(ways, return_dtype=pl.Float64)


def _mwh(column: str, ways: Mapping[str, float]) -> pl.Expr:
    return _in_two_way_mw(column, ways) / INTERVALS_PER_HOUR


def _hours(
    day: Results, held: pl.DataFrame, rules: Rulebook, ways: Mapping[str, float]
) -> pl.DataFrame:
    markets = {product.market: ways[product.name] for product in rules.products}
    one_for_each_market = list({p.market: p.name for p in rules.products}.values())
    prices = day["regulation_prices"].filter(pl.col("product").is_in(one_for_each_market))
    required = (
        day["requirements"]
        .filter(pl.col("product").is_in(list(markets)))
        .with_columns(short_mw=(pl.col("requirement_mw") - pl.col("held_mw")).round(6).clip(0))
    )
    synchronized = day["reserve_prices"].filter(zone=RTO, product="synchronized")
    ace = day["ace"].rename({"time": "interval_start"})
    parts = (
        prices.group_by(_HOUR).agg(pl.col("rmcp", "mileage_price").sum() / INTERVALS_PER_HOUR),
        synchronized.group_by(_HOUR).agg(synchronized_price=pl.mean("price")),
        required.group_by(_HOUR).agg(
            required_mwh=_mwh("requirement_mw", markets).sum(),
            shortfall_mwh=_mwh("short_mw", markets).sum(),
        ),
        held.group_by(_HOUR).agg(_MWH_HELD),
        ace.group_by(_HOUR).agg(ace_rms_mw=root_mean_square("ace_mw")),
    )
    hours = day["system"].group_by(_HOUR).agg(pl.mean("energy_price"))
    for part in parts:
        hours = hours.join(part, "interval_start", "left")
    return hours.with_columns(pl.col("regulation_mwh").fill_null(0)).sort("interval_start")


def totals(days: pl.DataFrame, hours: pl.DataFrame, awards: pl.DataFrame) -> pl.DataFrame:
    """The measures of each scenario on each seed."""
    of_days = days.group_by(TRIAL, maintain_order=True).agg(
        pl.sum("production_cost", "social_cost", "violation_intervals", "baal_minutes"),
        cps1=weighted_mean(pl.col("cps1"), "hours"),
        regulation_cost=pl.sum("regulation_credits"),
        lost_opportunity=pl.sum("regulation_lost_opportunity"),
        reserve_cost=pl.sum("reserve_credits"),
        energy_price=weighted_mean(pl.col("energy_price"), "load_mwh"),
        score=weighted_mean(pl.col("score"), "regulation_mwh"),
    )
    of_hours = hours.group_by(TRIAL).agg(
        pl.mean("rmcp", "synchronized_price"),
        pl.sum("required_mwh", "regulation_mwh", "shortfall_mwh"),
        ace_rms_mw=root_mean_square("ace_rms_mw"),
    )
    of_awards = awards.group_by(TRIAL).agg(
        mitigated_share=ratio(pl.sum("mitigated"), pl.sum("awarded")),
        cost_offer_share=ratio(pl.sum("on_cost"), pl.sum("awarded")),
    )
    cost_per_mwh = ratio(pl.col("regulation_cost").cast(pl.Float64), pl.col("regulation_mwh"))
    return (
        of_days.join(of_hours, TRIAL, maintain_order="left")
        .join(of_awards, TRIAL, maintain_order="left")
        .with_columns(cost_per_mwh=cost_per_mwh)
    )


def weighted_mean(values: pl.Expr, weight: str) -> pl.Expr:
    """Over the values that are known; blank if they have no weight."""
    return ratio((values * pl.col(weight)).sum(), pl.col(weight).filter(values.is_not_null()).sum())


def ratio(part: pl.Expr, whole: pl.Expr) -> pl.Expr:
    return pl.when(whole != 0).then(part / whole)
