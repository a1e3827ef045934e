"""The factors that a statement shows, beside ours."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from regmarket.settlement.audit.tables import FACTOR_NAMES

# A statement's factors are taken to be rounded to as many decimals as they show, within these.
FEWEST_DECIMALS, MOST_DECIMALS = 2, 6
_FLOAT_DUST = 1e-9


@dataclass(frozen=True)
class Factors:
    """Our working, and each factor as both sides have it for one time, name and product.

    `values` has the columns of `key`, each of `names` as `our_<name>`, and each that the
    statement shows as `their_<name>`. `rounding` is how far from ours a factor that it shows may
    be merely because it was rounded.
    """

    working: pl.DataFrame
    key: list[str]
    values: pl.DataFrame
    names: list[str]
    rounding: Mapping[str, float]

    def differs(self, name: str) -> pl.Expr:
        return (gap(name) > self.rounding[name]).fill_null(False)


def gap(name: str) -> pl.Expr:
    return (pl.col(f"their_{name}") - pl.col(f"our_{name}")).abs()


def compared_factors(
    working: pl.DataFrame, statement: pl.DataFrame, key: list[str], *, hourly: bool
) -> Factors:
    """Both tables' `interval_start` is already the start of the statement's period."""
    names = [name for name in FACTOR_NAMES if name in working.columns]
    shown = [name for name in names if statement[name].count()]
    ours = {f"our_{name}": pl.mean(name) for name in names}
    if "earns" in working.columns:
        ours["forfeited"] = ((pl.col("assigned_mw") > 0) & ~pl.col("earns")).any()
        if hourly:
            ours["our_assigned_mw"] = (pl.col("assigned_mw") * pl.col("hours")).sum()
    theirs = statement.group_by(key).agg(pl.mean(name).alias(f"their_{name}") for name in shown)
    values = working.group_by(key).agg(**ours).join(theirs, key, "left", nulls_equal=True)
    rounding = {name: _rounding(statement[name]) for name in shown}
    return Factors(working, key, values, names, rounding)


def _rounding(values: pl.Series) -> float:
    for decimals in range(FEWEST_DECIMALS, MOST_DECIMALS):
        if ((values - values.round(decimals)).abs() < _FLOAT_DUST).all():
            return 0.5 * 10.0**-decimals + _FLOAT_DUST
    return 0.5 * 10.0**-MOST_DECIMALS + _FLOAT_DUST
