"""A day's headline figures."""

from collections.abc import Mapping

import polars as pl

from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.core.frames import root_mean_square, sum_in_order
from regmarket.core.products import RTO
from regmarket.core.rulebook import Rulebook
from regmarket.market.after_day.elapsed import Elapsed
from regmarket.market.results.economics import with_credits
from regmarket.market.results.tables import SUMMARY
from regmarket.settlement.line_items import LOST_OPPORTUNITY, in_market


def summary_table(
    day: Elapsed, tables: Mapping[str, pl.DataFrame], control: Mapping[str, float | None]
) -> pl.DataFrame:
    row = _row(tables, day.rules).with_columns(
        *(pl.lit(figure, SUMMARY[name].dtype).alias(name) for name, figure in control.items()),
        date=day.inputs.day,
        rules=pl.lit(day.rules.name),
        commitment_gap=pl.lit(day.commitment_gap, pl.Float64),
    )
    return SUMMARY.select(row)


def with_new_bill(
    earlier: Mapping[str, pl.DataFrame], changed: Mapping[str, pl.DataFrame], rules: Rulebook
) -> dict[str, pl.DataFrame]:
    """The `earlier` summary and profits, with the figures of the tables that have `changed`."""
    summary, profits = (earlier[name].lazy().collect() for name in ("summary", "profits"))
    return {
        "summary": SUMMARY.select(summary.with_columns(_row(changed, rules))),
        "profits": with_credits(profits, changed["credits"]),
    }


def _row(tables: Mapping[str, pl.DataFrame], rules: Rulebook) -> pl.DataFrame:
    """The figures that these tables give."""
    amount, item = pl.col("amount"), pl.col("line_item")
    one_for_each_market = list(
        {product.market: product.name for product in rules.products}.values()
    )
    figures = {
        "system": {
            "hours": pl.len() / INTERVALS_PER_HOUR,
            "load_mwh": pl.sum("load_mw") / INTERVALS_PER_HOUR,
            "energy_price": _mean(pl.col("energy_price"), "load_mw"),
            "production_cost": pl.sum("production_cost"),
            "social_cost": pl.sum("social_cost"),
        },
        "dispatch": {"regulation_mwh": sum_in_order(pl.col("regulation_mw")) / INTERVALS_PER_HOUR},
        "regulation_prices": {
            "rmcp": pl.col("rmcp").filter(pl.col("product").is_in(one_for_each_market)).mean()
            * len(one_for_each_market)
        },
        "credits": {
            "regulation_credits": amount.filter(in_market("regulation")).sum(),
            "regulation_lost_opportunity": amount.filter(item == LOST_OPPORTUNITY).sum(),
            "reserve_credits": amount.filter(in_market("reserves")).sum(),
        },
        "scores": {"score": _mean(pl.col("settled_score"), "assigned_mw")},
        "ace": {"ace_rms_mw": root_mean_square("ace_mw")},
        "regulation_awards": {
            "mitigated_share": _mean(pl.col("tps_result").eq_missing("fail"), "assigned_mw")
        },
        "reserve_prices": {
            "synchronized_price": pl.col("price").filter(zone=RTO, product="synchronized").mean()
        },
        "charges": {"charges": amount.sum()},
        "violations": {"violation_intervals": pl.col("interval_start").n_unique()},
    }
    parts = [tables[name].select(**own) for name, own in figures.items() if name in tables]
    return pl.concat(parts, how="horizontal")


def _mean(value: pl.Expr, weight: str) -> pl.Expr:
    return (sum_in_order(value * pl.col(weight)) / sum_in_order(pl.col(weight))).fill_nan(None)
