"""Every line of a bill: its name, where its amount is worked out, and who pays for it.

Settlement, `audit`, `explain`, reports, statements, the gateway and the backtest read this list.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

import polars as pl

from regmarket.core.products import RESERVE_PRODUCTS

Service: TypeAlias = Literal["regulation", "reserves"]

CAPABILITY = "regulation_capability"
MILEAGE = "regulation_mileage"
LOST_OPPORTUNITY = "regulation_lost_opportunity"
RECONCILIATION = "regulation_reconciliation"


class UnbalancedError(RuntimeError):
    """A whole market's charges do not equal its credits. This is a fault in regmarket."""


@dataclass(frozen=True, kw_only=True)
class LineItem:
    """One kind of amount. A credit is funded by the charge of the same name."""

    name: str
    market: Service
    title: str
    # The topic, in a rulebook's `[sections]`, that cites the manual.
    section: str
    # The column of the working that holds the amount.
    column: str
    # The weight by which the payers share it.
    charged_on: str
    sides: tuple[Literal["credit", "charge"], ...] = ("credit", "charge")
    # For regulation paid at a clearing price: the columns whose product is its $/MW per hour.
    rate: tuple[str, ...] = ()
    # For reserves: the product whose rows earn it.
    product: str | None = None
    # Its name in statements, without "regulation" and the side; ours first.
    spellings: tuple[str, ...] = ()

    @property
    def short_title(self) -> str:
        """The title where the market goes without saying."""
        title = self.title.removeprefix("Regulation ")
        return title[0].upper() + title[1:]


_REGULATION = (
    LineItem(
        name=CAPABILITY,
        market="regulation",
        title="Regulation capability",
        section="capability_credit",
        column="capability_credit",
        charged_on="adjusted_obligation",
        rate=("capability_price",),
        spellings=("capability", "rmccp"),
    ),
    LineItem(
        name=MILEAGE,
        market="regulation",
        title="Regulation mileage",
        section="mileage_credit",
        column="mileage_credit",
        charged_on="adjusted_obligation",
        rate=("mileage_ratio", "mileage_price"),
        spellings=("mileage", "performance", "rmmcp", "rmpcp"),
    ),
    LineItem(
        name=LOST_OPPORTUNITY,
        market="regulation",
        title="Regulation lost opportunity",
        section="make_whole",
        column="lost_opportunity_credit",
        charged_on="net_purchase",
        spellings=("lost_opportunity", "lost_opportunity_cost", "loc", "make_whole"),
    ),
    LineItem(
        name=RECONCILIATION,
        market="regulation",
        title="Regulation reconciliation",
        section="reconciliation",
        column="dollars",
        charged_on="energy_mwh",
        sides=("charge",),
        spellings=("reconciliation",),
    ),
)

# The name and title that follow the product's, then the section, the column and the weight.
_EVERY_RESERVE = (
    ("cost_recovery", "cost recovery", "cost_recovery", "cost_recovery_credit", "net_purchase_mw"),
    ("day_ahead", "day ahead", "reserve_credit", "day_ahead_credit", "market_mw"),
    (
        "lost_opportunity",
        "lost opportunity",
        "reserve_credit",
        "make_whole_credit",
        "net_purchase_mw",
    ),
    ("reserve", "reserve", "reserve_credit", "reserve_credit", "market_mw"),
)
_SYNCHRONIZED_ONLY = (
    ("refund", "refund", "shortfall", "refund_credit", "adjusted_mw"),
    ("shortfall", "shortfall", "shortfall", "shortfall_credit", "market_mw"),
    ("tier1", "Tier 1", "tier1_credit", "tier1_credit", "tier1_applied_mw"),
)


def _reserve_items(product: str) -> Iterator[LineItem]:
    kinds = _EVERY_RESERVE + (_SYNCHRONIZED_ONLY if product == "synchronized" else ())
    for name, title, section, column, charged_on in kinds:
        yield LineItem(
            name=f"{product}_{name}",
            market="reserves",
            title=f"{product.replace('_', '-').capitalize()} {title}",
            section=section,
            column=column,
            charged_on=charged_on,
            product=product,
        )


RESERVE_CREDITS = tuple(item for name in RESERVE_PRODUCTS for item in _reserve_items(name))
REGULATION_CREDITS = tuple(item for item in _REGULATION if "credit" in item.sides)
AT_CLEARING_PRICE = tuple(item for item in REGULATION_CREDITS if item.rate)

# In the order of a bill.
LINE_ITEMS = {item.name: item for item in (*_REGULATION, *RESERVE_CREDITS)}
# Each regulation credit, and its column in the working.
CREDIT_COLUMNS = {item.name: item.column for item in REGULATION_CREDITS}


def title_of(name: str) -> str:
    """A line item's title. Stored results may hold a name that is not listed here."""
    return LINE_ITEMS[name].title if name in LINE_ITEMS else name.replace("_", " ").capitalize()


def in_bill_order(names: Iterable[str]) -> list[str]:
    present = set(names)
    return [name for name in LINE_ITEMS if name in present] + sorted(present - LINE_ITEMS.keys())


def bill_order() -> pl.Expr:
    """The place of each row's `line_item` in a bill."""
    places = range(len(LINE_ITEMS))
    return pl.col("line_item").replace_strict(list(LINE_ITEMS), places, default=len(places))


def in_market(market: Service) -> pl.Expr:
    """Whether each row's `line_item` is one of that market's."""
    names = [item.name for item in LINE_ITEMS.values() if item.market == market]
    return pl.col("line_item").is_in(names)


def charged_on() -> pl.Expr:
    """The name of the weight by which each row's `line_item` is charged."""
    weights = {item.name: item.charged_on for item in LINE_ITEMS.values()}
    return pl.col("line_item").replace_strict(weights, return_dtype=pl.String)


def check_balance(credits: pl.DataFrame, charges: pl.DataFrame) -> None:
    """Raise unless a whole market's charges equal its credits to the cent."""
    if credits["amount"].sum() == charges["amount"].sum():
        return
    paid, charged = (
        dict(rows.group_by("line_item").agg(pl.sum("amount")).iter_rows())
        for rows in (credits, charges)
    )
    gaps = [
        f"{name} is credited ${paid.get(name, 0):,.2f} and charged ${charged.get(name, 0):,.2f}"
        for name in in_bill_order([*paid, *charged])
        if paid.get(name, 0) != charged.get(name, 0)
    ]
    raise UnbalancedError(f"charges do not equal credits: {'; '.join(gaps)}")
