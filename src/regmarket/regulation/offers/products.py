"""What a blank `product` means.

In an offer it is the single signal, RegA, or both RegUp and RegDn. An assignment is of one
product, so there it cannot stand for both.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import polars as pl

from regmarket.core.checks import faults_where
from regmarket.core.errors import refuse
from regmarket.core.products import PRODUCTS

if TYPE_CHECKING:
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


def with_assigned_products(assignments: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Assignments with the product that a blank stands for; or an error for one the rules lack.

    Under RegA and RegD a blank stays, since a benefits factor may yet show that it is RegD.
    """
    product, names = pl.col("product"), rules.clearing.products
    known = " and ".join(names)
    checks = {
        f"the {rules.name} rules have no product '{{product}}', only {known}": ~product.is_in(names)
    }
    if len(rules.clearing.markets) > 1:
        checks[f"blank; give one of {known}"] = product.is_null()
    for message, wrong in checks.items():
        refuse(faults_where(assignments, wrong, "product", message, "assignments"))
    return assignments.with_columns(product=pl.lit(names[0])) if len(names) == 1 else assignments
