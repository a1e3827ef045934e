"""What settlement takes, and the bill that it gives."""

from regmarket.core.products import PRODUCT_NAMES, RESERVE_PRODUCTS
from regmarket.core.schema import (
    INTERVAL_END,
    INTERVAL_START,
    PARTICIPANT,
    RESOURCE,
    RULES,
    Column,
    Table,
)

# Each result table of amounts, and the side of a statement that it is on.
SIDES = {"credits": "credit", "charges": "charge", "reconciliation_charges": "charge"}

HOUR_START = Column("interval_start", "time", "Start of the hour")
LINE_ITEM = Column("line_item", "text", "What the amount is for")
AMOUNT = Column("amount", "money", "An ordinary credit or charge is positive", "$")


def optional(name: str, meaning: str, unit: str = "", minimum: float | None = 0) -> Column:
    return Column(name, "number", meaning, unit, optional=True, minimum=minimum)


def _product(meaning: str, choices: tuple[str, ...] = PRODUCT_NAMES) -> Column:
    return Column("product", "text", meaning, optional=True, choices=choices)


_MARGINAL_FACTOR = optional(
    "marginal_benefits_factor", "That of the last RegD MW cleared, where credits carry it"
)

ASSIGNMENTS = Table(
    "assignments",
    "The regulation that each resource held, and how it performed. Rows may not overlap.",
    (
        INTERVAL_START,
        Column("interval_end", "time", "By default, one settlement interval later", optional=True),
        RESOURCE,
        Column("participant", "text", "Who is paid, unless `owners` lists the resource"),
        _product("Needed where the rules have more than one"),
        Column("assigned_mw", "number", "Regulation held", "MW", minimum=0),
        Column(
            "score",
            "number",
            "The performance score to settle on; telemetry may replace it",
            optional=True,
            minimum=0,
            maximum=1,
        ),
        optional(
            "mileage_ratio", "Mileage over historic or RegA mileage; telemetry may replace it"
        ),
        Column("self_scheduled", "boolean", "Such a resource is not made whole", default=False),
        optional("offer_price", "The whole offer, its mileage part included", "$/MW per hour"),
        optional("capability_offer", "With mileage_offer, replaces offer_price", "$/MW per hour"),
        optional("mileage_offer", "With capability_offer, replaces offer_price", "$/ΔMW"),
        optional("mileage", "Actual mileage, which mileage_offer is paid on", "ΔMW/MW per hour"),
        optional("historic_mileage", "Where the rules pay mileage_offer on it", "ΔMW/MW per hour"),
        optional(
            "lost_opportunity",
            "LOC before score adjustment; with RegUp and RegDn, this product's share",
            "$ per hour",
        ),
        optional("shoulder_cost", "Shoulder LOC that joins this row, before score adjustment", "$"),
        optional(
            "commitment_cost", "Start-up, no-load and energy cost, if called on for this", "$"
        ),
        optional("benefits_factor", "A RegD resource's own, where LOC carries it"),
        _MARGINAL_FACTOR,
        Column(
            "historic_score",
            "number",
            "As the telemetry begins; it stands in for intervals that are not scored",
            optional=True,
            minimum=0,
            maximum=1,
        ),
    ),
)

PRICES = Table(
    "prices",
    "Regulation clearing prices, by the hour or by five minutes.",
    (
        INTERVAL_START,
        Column("interval_end", "time", "By default, told from the rows' spacing", optional=True),
        Column(
            "product",
            "text",
            "The product or market priced; needed for RegUp and RegDn",
            optional=True,
            choices=PRODUCT_NAMES,
            aliases=("market",),
        ),
        Column("capability_price", "number", "RMCCP", "$/MW per hour", aliases=("rmccp",)),
        Column(
            "mileage_price",
            "number",
            "RMMCP, formerly the performance price",
            "$/MW per hour",
            aliases=("rmmcp", "rmpcp", "performance_price"),
        ),
        _MARGINAL_FACTOR,
    ),
    key=("interval_start", "product"),
)

LOADS = Table(
    "loads",
    "Each load-serving entity's real-time load, by the hour.",
    (
        HOUR_START,
        PARTICIPANT,
        Column("load_mwh", "number", "Load without transmission losses", "MWh", minimum=0),
    ),
    key=("interval_start", "participant"),
)

OWNERS = Table(
    "owners",
    "Who shares the credits of a jointly owned resource.",
    (
        RESOURCE,
        PARTICIPANT,
        Column("share", "number", "A resource's shares sum to 1", minimum=0, maximum=1),
    ),
    key=("resource", "participant"),
)

BILATERALS = Table(
    "bilaterals",
    "Contracts that move obligation from the buyer to the seller.",
    (
        Column("start", "time", "When the contract starts"),
        Column("end", "time", "When it ends; part of an hour counts in proportion"),
        Column("buyer", "text", "The participant whose obligation falls"),
        Column("seller", "text", "The participant whose obligation rises"),
        Column("mw", "number", "Obligation moved", "MW", minimum=0),
        _product("Blank for regulation, in each of its markets", PRODUCT_NAMES + RESERVE_PRODUCTS),
    ),
)

TOTALS = Table(
    "totals",
    "The whole market's hourly figures, as in PJM's reg_zone_prelim_bill.",
    (
        HOUR_START,
        _product("The market; needed for RegUp and RegDn"),
        Column("total_pjm_rt_load_mwh", "number", "All real-time load", "MWh", minimum=0),
        Column("total_pjm_assigned_reg", "number", "Pool-scheduled regulation", "MWh", minimum=0),
        Column("total_pjm_self_sched_reg", "number", "Self-scheduled regulation", "MWh", minimum=0),
        Column("total_pjm_reg_purchases", "number", "Positive net purchases", "MWh", minimum=0),
        Column("total_pjm_loc_credit", "number", "Lost opportunity credits", "$"),
        optional("total_pjm_rmccp_cr", "Capability credits", "$", None),
        optional("total_pjm_rmpcp_cr", "Mileage credits", "$", None),
        optional("rmccp", "The capability price", "$/MW per hour", None),
        optional("rmpcp", "The mileage price", "$/MW per hour", None),
    ),
    key=("interval_start", "product"),
)

LOAD_RECONCILIATION = Table(
    "reconciliation",
    "Metered less scheduled load, found after the month was billed.",
    (
        HOUR_START,
        PARTICIPANT,
        Column("contract", "text", "The retail load schedule", optional=True),
        Column("energy_kwh", "number", "Metered less scheduled; may be negative", "kWh"),
        Column(
            "loss_factor",
            "number",
            "The share of that energy which is transmission losses",
            default=0.0,
            minimum=0,
            maximum=1,
        ),
    ),
    key=("interval_start", "participant", "contract"),
)

CREDITS = Table(
    "credits",
    "What each participant is paid for each resource; one line item follows another.",
    (
        INTERVAL_START,
        INTERVAL_END,
        RESOURCE,
        PARTICIPANT,
        Column("product", "text", "Blank where one credit covers two products", optional=True),
        LINE_ITEM,
        AMOUNT,
        RULES,
    ),
)

CHARGES = Table(
    "charges",
    "What each participant pays for each hour.",
    (
        INTERVAL_START,
        INTERVAL_END,
        PARTICIPANT,
        Column("product", "text", "The market; blank where one charge covers two", optional=True),
        LINE_ITEM,
        AMOUNT,
        RULES,
    ),
)
