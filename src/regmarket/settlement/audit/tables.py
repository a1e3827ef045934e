"""A statement as `audit` reads it, and the differences that it gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

from regmarket.core.schema import INTERVAL_END, INTERVAL_START, PARTICIPANT, RESOURCE, Column, Table
from regmarket.settlement.line_items import AT_CLEARING_PRICE, LINE_ITEMS, LOST_OPPORTUNITY
from regmarket.settlement.tables import LINE_ITEM

Side: TypeAlias = Literal["credit", "charge"]
Period: TypeAlias = Literal["interval", "hour", "day", "month"]

TOTAL = "total"

# What statements call the regulation line items, ours first.
SPELLINGS = {item.name: item.spellings for item in LINE_ITEMS.values() if item.spellings}
SPELLINGS[TOTAL] = (TOTAL,)

PERFORMANCE_FACTORS = ("assigned_mw", "score", "marginal_benefits_factor")
_PRICED = (*PERFORMANCE_FACTORS, *(name for item in AT_CLEARING_PRICE for name in item.rate))
_MADE_WHOLE = (*_PRICED, "offer_price", "lost_opportunity", "benefits_factor")
_OWED = ("load_mwh", "total_load_mwh", "supplied_mw", "bought_mw", "sold_mw", "obligation_mw")
_ADJUSTED = (*_OWED, "adjusted_obligation_mw")
_PURCHASED = (*_ADJUSTED, "self_scheduled_mw", "net_purchase_mw")

# The factors that enter each amount, causes before their effects.
FACTORS = {
    **{("credit", item.name): (*PERFORMANCE_FACTORS, *item.rate) for item in AT_CLEARING_PRICE},
    ("credit", LOST_OPPORTUNITY): _MADE_WHOLE,
    ("credit", TOTAL): _MADE_WHOLE,
    **{("charge", item.name): _ADJUSTED for item in AT_CLEARING_PRICE},
    ("charge", LOST_OPPORTUNITY): _PURCHASED,
    ("charge", TOTAL): _PURCHASED,
}
FACTOR_NAMES = (*_MADE_WHOLE, *_PURCHASED)
# PJM measures these on its own telemetry, so they seldom equal an owner's to the last digit.
MEASURED_FACTORS = ("score", "mileage_ratio")
# What the factors shown do not explain.
OTHER = "other"
DUE_TO = tuple(f"due_to_{name}" for name in (*FACTOR_NAMES, OTHER))


@dataclass(frozen=True)
class Tolerance:
    """The differences to set aside: up to `dollars` a line, or up to a gap in each factor."""

    dollars: float = 0.0
    factors: Mapping[str, float] = field(default_factory=dict)


_FACTOR_ALIASES = {
    "score": ("performance_score",),
    "capability_price": ("rmccp",),
    "mileage_price": ("rmmcp", "rmpcp", "performance_price"),
}


def amount_column(name: str, aliases: tuple[str, ...] = ()) -> Column:
    meaning = "That amount, where a statement has a column for each"
    return Column(name, "number", meaning, "$", optional=True, aliases=aliases)


_PREFIXES = ("", "regulation_", "reg_")
WIDE_COLUMNS = tuple(
    amount_column(
        f"{ours}_{side}",
        tuple(f"{start}{name}_{side}" for name in (ours, *others) for start in _PREFIXES)[1:],
    )
    for item, (ours, *others) in SPELLINGS.items()
    for side in ("credit", "charge")
    if item == TOTAL or side in LINE_ITEMS[item].sides
)

STATEMENT = Table(
    "statement",
    "A statement to audit: a row for each amount, or a column for each line item.",
    (
        replace(
            INTERVAL_START,
            meaning="Start of the interval, hour, day or month",
            aliases=("time", "day", "month", "period"),
        ),
        INTERVAL_END.as_optional(),
        PARTICIPANT.as_optional(),
        replace(RESOURCE.as_optional(), aliases=("resource_name", "unit_name")),
        Column("product", "text", "Tells RegUp from RegDn", optional=True),
        Column("side", "text", "`credit` or `charge`", optional=True, choices=("credit", "charge")),
        replace(LINE_ITEM.as_optional(), meaning="What `amount` is for; without it, the total"),
        Column("amount", "number", "An ordinary credit or charge is positive", "$", optional=True),
        *WIDE_COLUMNS,
        *(
            Column(
                name,
                "number",
                "A factor, in the unit of our working's column of that name",
                optional=True,
                aliases=_FACTOR_ALIASES.get(name, ()),
            )
            for name in FACTOR_NAMES
        ),
    ),
)

DIFFERENCES = Table(
    "differences",
    "Where a statement differs from our amounts, largest first.",
    (
        replace(INTERVAL_START, meaning="Start of the interval, hour, day or month"),
        PARTICIPANT.as_optional(),
        RESOURCE.as_optional(),
        STATEMENT["product"],
        STATEMENT["side"],
        LINE_ITEM,
        Column("ours", "money", "Blank if we have no such line", "$", blanks=True),
        Column("statement", "money", "Blank if it has no such line", "$", blanks=True),
        Column("difference", "money", "The statement's amount less ours", "$"),
        Column(
            "factor",
            "text",
            "Of the factors shown, the one that moves the most dollars",
            optional=True,
        ),
        Column("cause", "text", "The likely cause"),
        Column("rules", "text", "The rulebook behind our amount", optional=True),
        replace(INTERVAL_END, meaning="End of the interval, hour, day or month"),
        Column("claim", "integer", "The claim that the line belongs to", optional=True),
    ),
)

CLAIMS = Table(
    "claims",
    "The differences grouped by ground, resource or payer, and stretch of time; largest first.",
    (
        Column("claim", "integer", "Its number"),
        Column("start", "time", "Start of its first line"),
        Column("end", "time", "End of its last line"),
        PARTICIPANT.as_optional(),
        RESOURCE.as_optional(),
        STATEMENT["side"],
        Column("factor", "text", "The factor that moves the most dollars, or a pattern"),
        Column(
            "evidence",
            "text",
            "The statement shows the factor; it is inferred from the amounts; or it is a pattern",
            choices=("shown", "inferred", "pattern"),
        ),
        Column("slight", "boolean", "It gathers scattered gaps of under 1%, or of rounding"),
        Column("line_items", "text", "The line items that differ"),
        Column("lines", "integer", "The lines that differ"),
        Column("ours", "money", "Our amount for those lines", "$"),
        Column("statement", "money", "The statement's amount for them", "$"),
        DIFFERENCES["difference"],
        Column("working", "text", "Its largest line, with our factors and the statement's"),
        Column("section", "text", "The manual's sections for the amount and factor", optional=True),
        *(
            Column(f"due_to_{name}", "money", f"The part of the difference due to {name}", "$")
            for name in FACTOR_NAMES
        ),
        Column(f"due_to_{OTHER}", "money", "The rest: rounding, or what is not shown", "$"),
        DIFFERENCES["rules"],
    ),
)

SET_ASIDE = Table(
    "set_aside",
    "The differences within the tolerance, totalled.",
    (
        PARTICIPANT.as_optional(),
        RESOURCE.as_optional(),
        STATEMENT["side"],
        CLAIMS["lines"],
        DIFFERENCES["difference"],
    ),
)
