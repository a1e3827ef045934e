"""What a blank `product` means in an offer: the single signal, RegA, or both RegUp and RegDn."""

import polars as pl

from regmarket.core.products import PRODUCTS
from regmarket.core.rulebook import Rulebook


def default_products(rules: Rulebook | None = None) -> list[str]:
    """The products that a blank stands for: under `rules`, or with none, under any rulebook."""
    products = PRODUCTS.values() if rules is None else rules.products
    return [product.name for product in products if not product.has_benefits_factor]


def with_default_products(rows: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Each blank row once for every product that it stands for, then the rows that name one."""
    product = pl.col("product")
    blank = rows.filter(product.is_null())
    filled = (blank.with_columns(product=pl.lit(name)) for name in default_products(rules))
    return pl.concat([*filled, rows.filter(product.is_not_null())])
