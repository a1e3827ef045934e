"""The tables of a backtest."""

from regmarket.core.products import PRODUCT_NAMES
from regmarket.core.schema import INTERVAL_END, INTERVAL_START, RULES, Column, Table
from regmarket.regulation.scoring.table import SCORES
from regmarket.settlement.line_items import CREDIT_COLUMNS, REGULATION_CREDITS, RESERVE_CREDITS
from regmarket.settlement.regulation.performance import PERFORMANCE_WORKING
from regmarket.settlement.reserves.tables import SYNCHRONIZED
from regmarket.settlement.tables import PRICES

ENERGY = "energy"

# What the data lacks in a clearing period that is left out.
GAPS = ("no_price", "no_signal", "no_lmp", "no_reserve_price")
OUTCOMES = ("assigned", "priced_out", "not_offered", "paused", "ineligible", "disqualified", *GAPS)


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
    _money("revenue", "The regulation credits together"),
    _money("energy_cost", "Energy bought less energy sold, at LMP; blank without LMPs"),
    _money("net_revenue", "All three markets together, before wear; blank without LMPs"),
    _PERFECT,
    _money("tracking_gap", "Perfect revenue less revenue"),
    _figure("score", "The mean score settled on while assigned"),
    _number("assigned_hours", "Time with an assignment", "h"),
    _number("limited_hours", "Assigned time in which it was too empty or too full to follow", "h"),
    _number("left_out_hours", "Time left out for want of a price, a signal or an LMP", "h"),
    _number("charged_mwh", "Energy taken from the grid", "MWh"),
    _number("discharged_mwh", "Energy given to the grid", "MWh"),
    _number("cycles", "Energy discharged ÷ the battery's energy"),
    _money("regulation_revenue", "Regulation's part of net revenue; the same as `revenue`"),
    _money("energy_revenue", "Energy's part: sold less bought, with regulation's movement"),
    _money("reserve_revenue", "Synchronized Reserve's part"),
    _money("wear", "Energy discharged × the wear cost"),
    _money("net_of_wear", "Net revenue less wear"),
    _money("planned_revenue", "The net revenue that the plan expected; blank with no plan"),
)
_PER_KW_MONTH = _figure(
    "net_per_kw_month", "Net of wear, for each kW and each 730 hours not left out", "$/kW-month"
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
        Column("policy", "text", "How it recharges: a policy, a function's name, or `plan`"),
        _number("offer_mw", "The most regulation offered", "MW"),
        _number("capability_offer", "The capability part of its offer", "$/MW per hour"),
        _number("mileage_offer", "The mileage part of its offer", "$/ΔMW"),
        Column("self_scheduled", "boolean", "It takes any price, and is not made whole"),
        *FIGURES,
        _number("final_charge", "State of charge at the end, as a share of its energy"),
        Column("disqualified", "date", "The first day lost to disqualification", optional=True),
        Column("markets", "text", "The markets chosen, with commas between", optional=True),
        Column(
            "foresight", "text", "`yesterday`, `forecast`, or `perfect`: a ceiling", optional=True
        ),
        _number("wear_cost", "The cost of wear", "$/MWh discharged"),
        _number("price_scale", "The factor on prices"),
        _PER_KW_MONTH,
        _number("life_used", "The share of its cycle life that the run used up"),
        _figure("life_years", "Years to the end of its cycle life, at this pace", "years"),
        _number("final_capacity_mwh", "What it can hold at the end", "MWh"),
        _money("further_hour_worth", "What an hour more of storage adds to a plan, net of wear"),
        _money("foresight_cost", "What perfect foresight adds to a plan, net of wear"),
        Column("what_ifs_estimated", "boolean", "Those two were not run in full", optional=True),
    ),
    key=("scenario",),
)

MONTHS = Table(
    "months",
    "Each battery's totals by month.",
    (_SCENARIO, _MONTH, *FIGURES, _PER_KW_MONTH),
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
            choices=(
                *CREDIT_COLUMNS,
                ENERGY,
                *(i.name for i in RESERVE_CREDITS if i.product == SYNCHRONIZED),
            ),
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
        Column("reason", "text", "Why the auction would bar the offer", optional=True),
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
        PERFORMANCE_WORKING["reference_mileage"],
        PERFORMANCE_WORKING["reference_source"],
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

PLAN = Table(
    "plan",
    "With markets or a strategy of the user's: each clearing period as ordered, and as it ran.",
    (
        _SCENARIO,
        INTERVAL_START,
        _number("regulation_mw", "Regulation offered; of RegUp and RegDn, RegUp", "MW"),
        _figure("regdn_mw", "RegDn offered", "MW"),
        _number("reserve_mw", "Synchronized Reserve offered", "MW"),
        _figure("energy_mw", "The basepoint ordered; positive is discharge", "MW"),
        _figure("planned_charge", "The state of charge planned for the period's end"),
        _figure("forecast_lmp", "The LMP that the plan expected", "$/MWh"),
        _figure("forecast_rmcp", "The RMCP that it expected", "$/MW per hour"),
        _figure("forecast_reserve_price", "The reserve price that it expected", "$/MWh"),
        _figure("planned_regulation", "The regulation credits that it expected", "$"),
        _figure("planned_energy", "The energy sold less bought that it expected", "$"),
        _figure("planned_reserve", "The reserve credits that it expected", "$"),
        _number("assigned_mw", "Regulation held; of RegUp and RegDn, the larger", "MW"),
        _number("reserve_held_mw", "Reserve held, as far as the charge could sustain it", "MW"),
        _number("output_mw", "Mean output, with regulation's movement", "MW"),
        _number("charge", "The state of charge at the period's end"),
        _figure("lmp", "The mean LMP", "$/MWh"),
        _figure("rmcp", "The mean RMCP", "$/MW per hour"),
        _figure("reserve_price", "The mean reserve price", "$/MWh"),
        INTERVAL_END,
    ),
    key=("scenario", "interval_start"),
)

RAINFLOW = Table(
    "rainflow",
    "Each battery's rainflow cycles by depth, from its two-second state of charge.",
    (
        _SCENARIO,
        _number("depth", "The top of the band, as a share of the new battery's energy"),
        _number("cycles", "Cycles deeper than the band before; a half cycle counts 0.5"),
        _number("life_used", "The share of its cycle life that they used up"),
    ),
    key=("scenario", "depth"),
)

TABLES = (SCENARIOS, MONTHS, LINE_ITEMS, HOURS, INTERVALS, WORST_DAY, PLAN, RAINFLOW)


def _offered(name: str, meaning: str, unit: str, *aliases: str) -> Column:
    return Column(name, "number", meaning, unit, minimum=0, maximum=1e6, aliases=aliases)


HOURLY_OFFERS = Table(
    "hourly_offers",
    "A backtest's own offers. In an hour with no row, nothing is offered.",
    (
        INTERVAL_START,
        Column("interval_end", "time", "One hour on if blank", optional=True),
        Column(
            "product", "text", "Blank is each one offered", optional=True, choices=PRODUCT_NAMES
        ),
        _offered("offer_mw", "Regulation offered", "MW", "regulation_mw"),
        *(
            _offered(
                f"{part}_offer", f"The {part} offer; the backtest's own if blank", unit, alias
            ).as_optional()
            for part, unit, alias in (
                ("capability", "$/MW per hour", "capability_price"),
                ("mileage", "$/ΔMW", "mileage_price"),
            )
        ),
        _offered("reserve_mw", "Synchronized Reserve offered; none if blank", "MW").as_optional(),
        _figure("energy_mw", "The basepoint, positive to discharge; the policy's if blank", "MW"),
    ),
    key=("interval_start", "product"),
)

AGEING_CURVE = Table(
    "ageing_curve",
    "The cycles that a battery lasts at each depth, until 80% of its capacity is left.",
    (
        Column(
            "depth",
            "number",
            "A cycle's depth, as a fraction of 1",
            minimum=1e-4,
            maximum=1,
            aliases=("cycle_depth_upper_limit", "depth_of_discharge"),
        ),
        Column(
            "cycles",
            "number",
            "Its life in such cycles",
            minimum=1,
            maximum=1e12,
            aliases=("cycle_life", "cycle_life_value"),
        ),
    ),
    key=("depth",),
)
