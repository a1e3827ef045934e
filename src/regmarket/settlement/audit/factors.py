"""The factors that a statement shows, beside ours."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from regmarket.core.frames import holds
from regmarket.settlement.audit.tables import FACTOR_NAMES

# A statement's factors are taken to be rounded to as many decimals as they show, within these.
FEWEST_DECIMALS, MOST_DECIMALS = 2, 6
_FLOAT_DUST = 1e-9


@dataclass(frozen=True)
class Factors:
    """Our working, and each factor as both sides have it for one time, name and product.

    `values` has the columns of `key`, each that we have as `our_<name>`, and each that the
    statement shows as `their_<name>`. `rounding` is how far from ours a factor that it shows may
    be merely because it was rounded.
    """

    working: pl.DataFrame
    key: list[str]
    values: pl.DataFrame
    rounding: Mapping[str, float]

    def differs(self, name: str) -> pl.Expr:
        return (gap(name) > self.rounding[name]).fill_null(False)


def gap(name: str) -> pl.Expr:
    return (pl.col(f"their_{name}") - pl.col(f"our_{name}")).abs()


class FactorSources:
    """Our working and the statement. `interval_start` is the start of its period in both."""

    def __init__(
        self, working: pl.DataFrame, statement: pl.DataFrame, key: list[str], *, hourly: bool
    ) -> None:
        self._names = [name for name in FACTOR_NAMES if name in working.columns]
        shown = [name for name in self._names if name in statement and statement[name].count()]
        self._rounding = {name: _rounding(statement[name]) for name in shown}
        self._working, self._statement = working, statement.select(*key, *shown)
        self._key, self._hourly = key, hourly

    def at(self, lines: pl.DataFrame) -> Factors | None:
        """Both sides' factors at the times and names of these lines; None if we have none."""
        key = self._key
        places = lines.select(name for name in key if name != "product").unique()
        working, statement = (_at(rows, places) for rows in (self._working, self._statement))
        if working.is_empty():
            return None
        ours = {f"our_{name}": pl.mean(name) for name in self._names if working[name].count()}
        if "earns" in working.columns:
            ours["forfeited"] = ((pl.col("assigned_mw") > 0) & ~pl.col("earns")).any()
            if self._hourly:
                ours["our_assigned_mw"] = (pl.col("assigned_mw") * pl.col("hours")).sum()
        blank = {f"our_{name}" for name in self._rounding} - ours.keys()
        theirs = statement.group_by(key).agg(pl.mean(n).alias(f"their_{n}") for n in self._rounding)
        values = working.group_by(key).agg(**ours).join(theirs, key, "left", nulls_equal=True)
        values = values.with_columns(pl.lit(None, pl.Float64).alias(name) for name in sorted(blank))
        return Factors(working, key, values, self._rounding)


def _at(rows: pl.DataFrame, places: pl.DataFrame) -> pl.DataFrame:
    then = rows.filter(pl.col("interval_start").is_in(places["interval_start"].unique().implode()))
    return then.join(places, places.columns, "semi", maintain_order="left")


def _rounding(values: pl.Series) -> float:
    def has(decimals: int, some: pl.Series) -> bool:
        return holds(some.to_frame(), (pl.first() - pl.first().round(decimals)).abs() < _FLOAT_DUST)

    # The first few rule most out.
    fitting = (
        decimals
        for decimals in range(FEWEST_DECIMALS, MOST_DECIMALS)
        if has(decimals, values.head(1000)) and has(decimals, values)
    )
    return 0.5 * 10.0 ** -next(fitting, MOST_DECIMALS) + _FLOAT_DUST
