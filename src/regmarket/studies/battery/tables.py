"""The tables of a backtest."""

from regmarket.core.products import PRODUCT_NAMES
from regmarket.core.schema import INTERVAL_END, INTERVAL_START, RULES, Column, Table
from regmarket.regulation.scoring.table import SCORES
from regmarket.settlement.line_items import CREDIT_COLUMNS, REGULATION_CREDITS
from regmarket.settlement.tables import PRICES

POLICY_NAMES = ("basepoint", "offset", "pause", "none")
ENERGY = "energy"

# What the data lacks in a clearing period that is left out.
GAPS = ("no_price", "no_signal", "no_lmp")
OUTCOMES = ("assigned", "priced_out", "paused", "disqualified", *GAPS)


def _number(name: str, meaning: str, unit: str = "") -> Column:
    return Column(name, "number", meaning, unit)


def _figure(name: str, meaning: str, unit: str = "") -> Column:
    return Column(name, "number", meaning, unit, optional=True)


def _money(name: str, meaning: str) -> Column:
    return Column(name, "money", meaning, "$", optional=True)


_SCENARIO = Column("scenario", "text", "The battery, and whatever else the sweep varies")
_MONTH = Column("month", "date", "The first day of the month, in Eastern time")
_CREDITS = tuple(
    _money(item.column, f"The {item.short_title.lower()} credit") for item in REGULATION_CREDITS
)
_PERFECT = _money(
    "perfect_revenue", "What the same offer earns at a score of 1, never paused or disqualified"
)

# Money is blank where all the time was left out for want of data.
FIGURES = (
    *_CREDITS,
    _money("revenue", "The credits together"),
    _money("energy_cost", "Energy bought less energy sold, at LMP; blank without LMPs"),
    _money("net_revenue", "Revenue less energy cost; blank without LMPs"),
    _PERFECT,
    _money("tracking_gap", "Perfect revenue less revenue"),
    _figure("score", "The mean score settled on while assigned"),
    _number("assigned_hours", "Time with an assignment", "h"),
    _number("limited_hours", "Assigned time in which it was too empty or too full to follow", "h"),
    _number("left_out_hours", "Time left out for want of a price, a signal or an LMP", "h"),
    _number("charged_mwh", "Energy taken from the grid", "MWh"),
    _number("discharged_mwh", "Energy given to the grid", "MWh"),
    _number("cycles", "Energy discharged ÷ the battery's energy"),
)

SCENARIOS = Table(
    "scenarios",
    "Each battery of a backtest, and its totals.",
    (
        _SCENARIO,
        _number("power_mw", "The most that it can charge or discharge", "MW"),
        _number("energy_mwh", "What it can discharge from full", "MWh"),
        _number("efficiency", "Round-trip efficiency"),
        _number("delay_seconds", "How late it follows the signal", "s"),
        Column("policy", "text", "How it recharges", choices=POLICY_NAMES),
        _number("offer_mw", "Regulation offered", "MW"),
        _number("capability_offer", "The capability part of its offer", "$/MW per hour"),
        _number("mileage_offer", "The mileage part of its offer", "$/ΔMW"),
        Column("self_scheduled", "boolean", "It takes any price, and is not made whole"),
        *FIGURES,
        _number("final_charge", "State of charge at the end, as a share of its energy"),
        Column("disqualified", "date", "The first day lost to disqualification", optional=True),
    ),
    key=("scenario",),
)

MONTHS = Table(
    "months",
    "Each battery's totals by month.",
    (_SCENARIO, _MONTH, *FIGURES),
    key=("scenario", "month"),
)

LINE_ITEMS = Table(
    "line_items",
    "Each battery's money by month and line item. The amounts add up to its net revenue.",
    (
        _SCENARIO,
        _MONTH,
        Column(
            "line_item",
            "text",
            "What the amount is for",
            choices=(*CREDIT_COLUMNS, ENERGY),
        ),
        Column("amount", "money", "Received; a cost is negative", "$"),
    ),
    key=("scenario", "month", "line_item"),
)

HOURS = Table(
    "hours",
    "Each battery's totals and state of charge by hour.",
    (
        _SCENARIO,
        INTERVAL_START,
        *FIGURES,
        _figure("lmp", "The hour's mean LMP", "$/MWh"),
        _number("charge", "State of charge at the hour's end, as a share of its energy"),
        _number("lowest_charge", "The lowest state of charge in the hour"),
        _number("highest_charge", "The highest state of charge in the hour"),
        INTERVAL_END,
    ),
    key=("scenario", "interval_start"),
)

INTERVALS = Table(
    "intervals",
    "The working of each settlement interval: whether the offer cleared, its score and credits.",
    (
        _SCENARIO,
        INTERVAL_START,
        Column("product", "text", "The regulation product", choices=PRODUCT_NAMES),
        Column("outcome", "text", "`assigned`, or why it was not", choices=OUTCOMES),
        _figure("historic_score", "The historic score that the day was cleared on"),
        _figure("historic_mileage", "The mileage that the offer is ranked on", "ΔMW/MW per hour"),
        _figure("rank_price", "The adjusted offer", "$/MW per hour"),
        _figure("rmcp", "Both prices together, over the clearing period", "$/MW per hour"),
        _number("assigned_mw", "Regulation held", "MW"),
        _figure("score", "The score that was measured"),
        SCORES["status"].as_optional(),
        SCORES["cause"],
        SCORES["settled_score"],
        _figure("mileage", "The mileage that is paid for", "ΔMW/MW per hour"),
        _figure("mileage_ratio", "Mileage over historic or RegA mileage"),
        PRICES["capability_price"].as_optional(),
        PRICES["mileage_price"].as_optional(),
        *_CREDITS,
        _PERFECT,
        INTERVAL_END,
        RULES,
    ),
    key=("scenario", "interval_start", "product"),
)

WORST_DAY = Table(
    "worst_day",
    "Each battery's lowest-scoring day, at the times that scoring samples.",
    (
        _SCENARIO,
        Column("time", "time", "When the sample was taken"),
        _figure("signal_mw", "Regulation asked for; positive is discharge", "MW"),
        _figure("response_mw", "Regulation given", "MW"),
        _number("assigned_mw", "Regulation held", "MW"),
        _number("charge", "State of charge, as a share of its energy"),
    ),
    key=("scenario", "time"),
)

TABLES = (SCENARIOS, MONTHS, LINE_ITEMS, HOURS, INTERVALS, WORST_DAY)
