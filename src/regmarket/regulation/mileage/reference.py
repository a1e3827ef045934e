"""The mileage that a signal is compared with, and the ratio that results.

From 2025 it is the product's historic mileage (Manual 11, 2025, 3.5). Before, it is RegA's
mileage in the same clock hour. All mileage here is in ΔMW/MW per hour.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import polars as pl

from regmarket.core.clock import HOUR, MINUTE
from regmarket.core.errors import InputError
from regmarket.core.products import PRODUCT_NAMES
from regmarket.core.rulebook import Rulebook
from regmarket.regulation.mileage.measures import mileage_ratio

HistoricMileage: TypeAlias = float | Mapping[str, float] | None

CLOCK_HOUR = pl.col("interval_start").dt.truncate(HOUR)
_PRODUCT, _HOURLY = pl.col("product"), pl.col("hourly_mileage")
_OPTIONAL = ("mileage_ratio", "hourly_mileage", "historic_mileage", "measured_historic_mileage")


@dataclass(frozen=True)
class References:
    """Reference mileage from outside the signal: the user's figures, and PJM's.

    `published` has PJM's `mileage` and `historic_mileage` by `product` and clock `_hour`.
    """

    historic: HistoricMileage = None
    rega: float | None = None
    published: pl.DataFrame | None = None

    def __post_init__(self) -> None:
        by_product = self.historic if isinstance(self.historic, Mapping) else {}
        if unknown := sorted(set(by_product) - set(PRODUCT_NAMES)):
            raise InputError(f"`historic_mileage=`: there is no product '{unknown[0]}'")
        alone = [] if isinstance(self.historic, Mapping) else [self.historic]
        for figure in (*by_product.values(), *alone, self.rega):
            if figure is not None and not 0 < figure < np.inf:
                raise InputError(f"a mileage of {figure} cannot be used; give ΔMW/MW per hour")

    def published_figure(self, column: str, product: pl.Expr) -> pl.Expr:
        """What PJM published in `column` for each row's clock hour and `product`."""
        figure = pl.lit(None, pl.Float64)
        by_product = () if self.published is None else self.published.group_by("product")
        for (name,), hours in by_product:
            found = CLOCK_HOUR.replace_strict(
                hours["_hour"], hours[column], default=None, return_dtype=pl.Float64
            )
            figure = pl.when(product == name).then(found).otherwise(figure)
        return figure


def with_reference_mileage(
    rows: pl.DataFrame, references: References, rules: Rulebook
) -> pl.DataFrame:
    """Fill in `historic_mileage` and `mileage_ratio`; add `reference_mileage` and its source.

    `rows` have `interval_start`, `product` and `mileage`, and may have:

    - `resource`, where several resources follow one product;
    - `hourly_mileage`, that of the whole clock hour; by default, the mean of the rows in it;
    - `measured_historic_mileage`, from the signal's own earlier days;
    - `historic_mileage` and `mileage_ratio`, which stand.

    `reference_source` is the first that is known of `given`, `published`, `measured` and
    `assumed`, the rulebook's figure. RegA's own ratio always rests on its own mileage.
    """
    absent = [name for name in _OPTIONAL if name not in rows.columns]
    rows = rows.with_columns(pl.lit(None, pl.Float64).alias(name) for name in absent)
    series = [name for name in ("resource", "product") if name in rows.columns]
    rows = rows.with_columns(_HOURLY.fill_null(pl.mean("mileage").over(*series, CLOCK_HOUR)))
    historic = _historic_figures(references, rules)
    to_rega = rules.mileage.ratio == "to_rega"
    figures = _rega_figures(references, rules) if to_rega else historic
    rows = rows.with_columns(
        historic_mileage=pl.coalesce(figure for _, figure in historic),
        reference_mileage=pl.coalesce(figure for _, figure in figures),
        reference_source=pl.coalesce(
            pl.when(figure.is_not_null()).then(pl.lit(source)) for source, figure in figures
        ),
    )
    length = HOUR if to_rega else rules.settlement.interval_minutes * MINUTE
    miles = rows["hourly_mileage" if to_rega else "mileage"].to_numpy() * (length / HOUR)
    reference = rows["reference_mileage"].to_numpy()
    ratio = mileage_ratio(miles, length // MINUTE, reference, rules.mileage)
    return rows.with_columns(pl.col("mileage_ratio").fill_null(pl.Series(ratio, nan_to_null=True)))


def _historic_figures(references: References, rules: Rulebook) -> list[tuple[str, pl.Expr]]:
    given = references.historic
    return [
        ("given", pl.col("historic_mileage")),
        ("given", _by_product(given) if isinstance(given, Mapping) else pl.lit(given, pl.Float64)),
        ("published", references.published_figure("historic_mileage", _PRODUCT)),
        ("measured", pl.col("measured_historic_mileage")),
        ("assumed", _by_product({str(p): miles for p, miles in rules.mileage.initial.items()})),
    ]


def _rega_figures(references: References, rules: Rulebook) -> list[tuple[str, pl.Expr]]:
    own = pl.when(_PRODUCT == "rega").then(_HOURLY)
    return [
        ("measured", own),
        ("given", pl.lit(references.rega, pl.Float64)),
        ("published", references.published_figure("mileage", pl.lit("rega"))),
        ("measured", own.max().over(CLOCK_HOUR)),
        ("assumed", pl.lit(rules.mileage.initial.get("rega"), pl.Float64)),
    ]


def _by_product(figures: Mapping[str, float]) -> pl.Expr:
    floats = {name: float(figure) for name, figure in figures.items()}
    return _PRODUCT.replace_strict(floats, default=None, return_dtype=pl.Float64)
