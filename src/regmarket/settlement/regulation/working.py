"""The tables that show how each regulation credit and charge came about."""

from __future__ import annotations

from typing import TYPE_CHECKING

import polars as pl

from regmarket.core.schema import (
    INTERVAL_END,
    INTERVAL_START,
    PARTICIPANT,
    RESOURCE,
    RULES,
    Column,
    Table,
)
from regmarket.settlement.line_items import AT_CLEARING_PRICE
from regmarket.settlement.tables import (
    AMOUNT,
    ASSIGNMENTS,
    CHARGES,
    HOUR_START,
    LINE_ITEM,
    LOAD_RECONCILIATION,
    PRICES,
    optional,
)

if TYPE_CHECKING:
    from regmarket.core.rulebook import Rulebook


def _number(name: str, meaning: str, unit: str = "") -> Column:
    return Column(name, "number", meaning, unit)


def _factor(name: str, meaning: str, unit: str = "") -> Column:
    return optional(name, meaning, unit, minimum=None)


_TOTAL_LOAD = _number("total_load_mwh", "The whole market's load", "MWh")
_DETERMINANT = _number("billing_determinant", "Regulation charges per MWh of load", "$/MWh")

CREDIT_WORKING = Table(
    "regulation_credit_working",
    "Every factor of a resource's regulation credits, before they are split among owners.",
    (
        INTERVAL_START,
        INTERVAL_END,
        RESOURCE,
        PARTICIPANT,
        ASSIGNMENTS["product"],
        ASSIGNMENTS["self_scheduled"],
        _number("hours", "Length of the settlement interval", "h"),
        _number("assigned_mw", "Regulation held, averaged over the interval", "MW"),
        _factor("score", "The score settled on"),
        _number("forfeit_below", "A score below this earns nothing"),
        Column("earns", "boolean", "MW were held, and the score is not below that threshold"),
        _factor("mileage_ratio", "Mileage over historic or RegA mileage"),
        _factor("marginal_benefits_factor", "Blank where credits do not carry it"),
        PRICES["capability_price"].as_optional(),
        PRICES["mileage_price"].as_optional(),
        Column("coarse_prices", "boolean", "The prices given last longer than this", optional=True),
        ASSIGNMENTS["capability_offer"],
        ASSIGNMENTS["mileage_offer"],
        _factor("offer_mileage", "The mileage that mileage_offer is paid on", "ΔMW/MW per hour"),
        ASSIGNMENTS["offer_price"],
        ASSIGNMENTS["lost_opportunity"],
        ASSIGNMENTS["shoulder_cost"],
        _factor("benefits_factor", "Blank where LOC does not carry it"),
        ASSIGNMENTS["commitment_cost"],
        _factor("cost", "What this row adds to the cost made whole; blank if it is not", "$"),
        *(
            Column(item.column, "money", f"The {item.short_title.lower()} credit", "$")
            for item in AT_CLEARING_PRICE
        ),
        Column(
            "lost_opportunity_credit",
            "money",
            "The resource's one make-whole; blank on its further rows in the interval",
            "$",
            optional=True,
        ),
        RULES,
    ),
)


OBLIGATIONS = Table(
    "regulation_obligations",
    "Each participant's hourly obligation, and what it bought from the market.",
    (
        HOUR_START,
        PARTICIPANT,
        Column("product", "text", "The market"),
        _number("load_mwh", "The participant's load", "MWh"),
        _TOTAL_LOAD,
        _number("load_ratio_share", "Its share of that load"),
        _number("supplied_mw", "Regulation supplied to the whole market", "MW"),
        _number("obligation_mw", "Load ratio share × regulation supplied", "MW"),
        _number("bought_mw", "Bought bilaterally", "MW"),
        _number("sold_mw", "Sold bilaterally", "MW"),
        _number("adjusted_obligation_mw", "Obligation − bought + sold", "MW"),
        _number("self_scheduled_mw", "Its own self-scheduled MW × score", "MW"),
        _number("net_purchase_mw", "Adjusted obligation − self-scheduled", "MW"),
        RULES,
    ),
)

CHARGE_WORKING = Table(
    "regulation_charge_working",
    "Each regulation charge as a share of a total, or as obligation × price.",
    (
        HOUR_START,
        PARTICIPANT,
        CHARGES["product"],
        LINE_ITEM,
        Column(
            "basis",
            "text",
            "What the weight is",
            choices=("adjusted_obligation", "net_purchase", "load"),
        ),
        _number("weight", "The participant's weight", "MW or MWh"),
        _factor("total_weight", "All participants' weights", "MW or MWh"),
        _factor("total", "The credits to be recovered", "$"),
        _factor("price", "Charged on the weight where the total is not known", "$/MW per hour"),
        AMOUNT,
        RULES,
    ),
)

DETERMINANTS = Table(
    "billing_determinants",
    "The hourly rate at which load is reconciled.",
    (
        HOUR_START,
        _number("total_charges", "The whole market's regulation charges", "$"),
        _TOTAL_LOAD,
        _DETERMINANT,
        RULES,
    ),
)

RECONCILIATION_WORKING = Table(
    "reconciliation_working",
    "Each hour's part of a month's reconciliation.",
    (
        *LOAD_RECONCILIATION.columns,
        _number("energy_mwh", "That energy without its losses", "MWh"),
        _DETERMINANT,
        _number("dollars", "Energy × determinant; only the month's sum is rounded", "$"),
        RULES,
    ),
)

RECONCILIATION_CHARGES = Table(
    "reconciliation_charges",
    "Each participant's reconciliation for a month. It is billed later, and may be negative.",
    CHARGES.columns,
)


def completed(frame: pl.DataFrame, table: Table) -> pl.DataFrame:
    """The frame with the optional columns that it lacks, blank or at their defaults."""
    return frame.with_columns(
        pl.lit(column.default, column.dtype).alias(column.name)
        for column in table.columns
        if column.name not in frame.columns and not column.required
    )


def citations(rules: Rulebook) -> dict[str, str]:
    """The source of each topic and parameter, to be kept with results in `about["citations"]`."""
    return {topic: rules.cite(topic) for topic in (*rules.sections, *rules.citations)}
