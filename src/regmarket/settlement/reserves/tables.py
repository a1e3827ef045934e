"""What reserve settlement takes, and the working that it gives."""

from dataclasses import replace

from regmarket.core.products import RESERVE_PRODUCTS, RTO
from regmarket.core.schema import (
    INTERVAL_END,
    INTERVAL_START,
    PARTICIPANT,
    RESOURCE,
    RULES,
    Column,
    Table,
)
from regmarket.reserves.response import EVENT_END, EVENT_START, RESPONDERS
from regmarket.settlement.tables import BILATERALS, HOUR_START, LOADS

SYNCHRONIZED = "synchronized"

LARGEST = 1e6
LARGEST_COST = 1e9


def _given(name: str, meaning: str, unit: str, default: float | None = None) -> Column:
    return Column(name, "number", meaning, unit, default, minimum=0, maximum=LARGEST)


def _factor(name: str, meaning: str, unit: str = "MW") -> Column:
    return Column(name, "number", meaning, unit, optional=True)


def _dollars(name: str, meaning: str, unit: str) -> Column:
    return Column(name, "number", meaning, unit, 0.0, minimum=0, maximum=LARGEST_COST)


def _credit(name: str, meaning: str) -> Column:
    return Column(name, "money", meaning, "$")


_PRODUCT = Column("product", "text", "The product", default=SYNCHRONIZED, choices=RESERVE_PRODUCTS)
_ZONE = Column("zone", "text", "The sub-zone, or RTO outside every sub-zone", default=RTO)
_END = Column("interval_end", "time", "By default, told from the rows' spacing", optional=True)
_SELF_SCHEDULED = Column("self_scheduled", "boolean", "It is not made whole", default=False)
_LIKE_ASSIGNMENTS = (
    replace(PARTICIPANT.as_optional(), meaning="Who is paid; by default, as in the assignments"),
    replace(_ZONE.as_optional(), meaning="Where it is; by default, as in the assignments"),
)

RESERVE_ASSIGNMENTS = Table(
    "reserve_assignments",
    "The reserve that each resource held in real time, by the hour or by five minutes.",
    (
        INTERVAL_START,
        replace(_END, meaning="By default, one settlement interval later"),
        RESOURCE,
        replace(PARTICIPANT, meaning="Who is paid, unless `owners` lists the resource"),
        _ZONE,
        _PRODUCT,
        _given("assigned_mw", "Reserve assigned; under the tiers, Tier 2", "MW"),
        _given("tier1_mw", "The Tier 1 estimate, on a Synchronized row", "MW", 0.0),
        _SELF_SCHEDULED,
        _given("offer_price", "The reserve offer", "$/MWh", 0.0),
        _given("om_cost", "O&M cost behind the offer, for its cap", "$/MWh").as_optional(),
        _dollars("lost_opportunity", "Opportunity cost; if blank, from LMPs, or 0", "$ per hour"),
        _factor("desired_mw", "Output without reserve; by default, economic at the LMP"),
        _factor("set_point_mw", "Output with it; by default, just low enough to leave room"),
        _factor("spin_max_mw", "Most output in an event, if below the economic maximum"),
        Column("condensing", "boolean", "It holds the reserve as a condenser", default=False),
        Column("energy_use_cost", "number", "Power drawn to condense", "$ per hour", 0.0),
        _dollars("condense_cost", "Operating cost of condensing", "$ per hour"),
        _dollars(
            "deployment_cost", "Load's shutdown cost, or condense-to-gen cost, if called", "$"
        ),
        _dollars("start_cost", "Cost of starting, if PJM started it for this row's reserve", "$"),
        Column(
            "called_on", "boolean", "It generates only because PJM needs reserve", default=False
        ),
        _factor("no_load_cost", "No-load cost, if `called_on`", "$ per hour"),
        _factor("energy_cost", "Cost of its output on its offer curve, likewise", "$ per hour"),
        _factor("energy_revenue", "Its output × the LMP, likewise", "$ per hour"),
    ),
    key=("interval_start", "resource", "product"),
)

RESERVE_HISTORY = replace(
    RESERVE_ASSIGNMENTS,
    name="reserve_history",
    meaning="Assignments of earlier days, which are refunded on but not settled again.",
)

RESERVE_PRICES = Table(
    "reserve_prices",
    "Real-time reserve clearing prices, by the hour or by five minutes.",
    (INTERVAL_START, _END, _ZONE, _PRODUCT, _given("price", "The clearing price", "$/MWh")),
    key=("interval_start", "zone", "product"),
)

RESERVE_DAY_AHEAD = Table(
    "reserve_day_ahead",
    "Hourly day-ahead reserve awards.",
    (
        HOUR_START,
        RESOURCE,
        *_LIKE_ASSIGNMENTS,
        _PRODUCT,
        _given("mw", "The award", "MW"),
        _given("price", "The day-ahead price", "$/MWh"),
    ),
    key=("interval_start", "resource", "product"),
)

RESERVE_EVENTS = Table(
    "reserve_events",
    "Synchronized Reserve events: those being settled, and earlier ones for the annual review.",
    (
        replace(EVENT_START, name="start", aliases=("event_start",)),
        replace(EVENT_END, name="end", aliases=("event_end",)),
        Column("zone", "text", "The sub-zone called, or RTO for every zone", default=RTO),
    ),
)

RESERVE_RESPONSES = Table(
    "reserve_responses",
    "Responses to events, as `verify` gives them.",
    (
        EVENT_START,
        EVENT_END,
        RESOURCE,
        *_LIKE_ASSIGNMENTS,
        replace(_given("response_mw", "As credited; blank if not known", "MW"), blanks=True),
        replace(RESPONDERS["assigned_mw"], meaning="By default, the assignment as the event began"),
        RESPONDERS["expected_mw"],
    ),
    key=("event_start", "resource"),
)

RESERVE_FAILURES = Table(
    "reserve_failures",
    "When each resource last fell short in an event.",
    (RESOURCE, Column("last_failure", "date", "The operating day of that event")),
    key=("resource",),
)

RESERVE_LOADS = Table(
    "reserve_loads",
    "Hourly load by reserve zone. Without it, `loads` all count as outside every sub-zone.",
    (
        *LOADS.columns,
        _ZONE,
        Column("exempt", "boolean", "A reserve sharing agreement covers it", default=False),
    ),
    key=("interval_start", "participant", "zone"),
)

RESERVE_BILATERALS = Table(
    "reserve_bilaterals",
    "Contracts that move reserve obligation from the buyer to the seller.",
    (
        *(BILATERALS[name] for name in ("start", "end", "buyer", "seller")),
        _given("mw", "Obligation moved, unless `percent` is given", "MW").as_optional(),
        replace(_given("percent", "Of the buyer's obligation", "%").as_optional(), maximum=100),
        replace(_ZONE.as_optional(), meaning="Where it applies; if blank, wherever the buyer is"),
        _PRODUCT,
    ),
)

RESERVE_CREDIT_DETAILS = Table(
    "reserve_credit_details",
    "Every factor of each reserve credit, before it is split among owners.",
    (
        INTERVAL_START,
        INTERVAL_END,
        RESOURCE,
        PARTICIPANT,
        _ZONE,
        _PRODUCT,
        _factor("hours", "Length of the settlement interval", "h"),
        _factor("assigned_mw", "Real-time reserve, averaged over the interval"),
        _factor("self_scheduled_mw", "The part of it that was self-scheduled"),
        _factor("price", "The real-time clearing price", "$/MWh"),
        _factor("day_ahead_mw", "The day-ahead award"),
        _factor("day_ahead_price", "The day-ahead price", "$/MWh"),
        _credit("day_ahead_credit", "day_ahead_mw × day_ahead_price × hours"),
        _credit("reserve_credit", "(assigned_mw − day_ahead_mw) × price × hours"),
        _factor("offer_cost", "Offer × pool-scheduled MW × hours", "$"),
        _factor("opportunity_cost", "Opportunity cost of those MW", "$"),
        _factor("energy_use_cost", "Power drawn to condense", "$"),
        _factor("condense_cost", "Operating cost of condensing", "$"),
        _factor("deployment_cost", "Load's shutdown cost, or condense-to-gen cost", "$"),
        _factor("start_cost", "Cost of starting to condense", "$"),
        _factor("pool_share", "Share of the two credits that pool-scheduled MW earned", ""),
        _factor("delivered_share", "Share of the make-whole that a shortfall leaves", ""),
        _credit("make_whole_credit", "(The costs − pool_share × credits) × delivered_share, or 0"),
        _factor("shortfall_mw", "MW repaid for an event that day"),
        _credit("shortfall_credit", "−shortfall_mw × price × hours"),
        _factor("tier1_mw", "The Tier 1 estimate"),
        _factor("non_synchronized_price", "Above 0, Tier 1 earns `price` on its estimate", "$/MWh"),
        _factor("tier1_response_mwh", "Tier 1's response × the event's time in here", "MWh"),
        _factor("tier1_mwh", "What Tier 1 is paid on: its estimate, or its response", "MWh"),
        _factor("tier1_price", "What it is paid at", "$/MWh"),
        _credit("tier1_credit", "tier1_mwh × tier1_price"),
        _factor(
            "called_on_start_cost", "Start-up cost of a unit that was started for reserve", "$"
        ),
        _factor("no_load_cost", "Its no-load cost", "$"),
        _factor("energy_cost", "Cost of its output", "$"),
        _factor("energy_revenue", "What that output earned", "$"),
        _factor("reserve_margin", "What its reserve credits leave after their own costs", "$"),
        _credit(
            "cost_recovery_credit", "Those three costs − energy_revenue − reserve_margin, or 0"
        ),
        RULES,
    ),
    key=("interval_start", "resource", "product"),
)

RESERVE_SHORTFALLS = Table(
    "reserve_shortfalls",
    "Each failure to respond to an event, and its retroactive refund.",
    (
        replace(INTERVAL_START, meaning="The interval in which the refund is billed"),
        INTERVAL_END,
        EVENT_START,
        EVENT_END,
        RESOURCE,
        PARTICIPANT,
        _ZONE,
        _factor("assigned_mw", "The assignment as the event began"),
        _factor("expected_mw", "The response that PJM expected"),
        _factor("response_mw", "The response as credited"),
        _factor("shortfall_mw", "The lesser of those first two, less the response"),
        Column("days_between_events", "integer", "The average of the annual review", "days"),
        Column("reviewed_events", "integer", "Events behind it; 0 where the rulebook gave it"),
        Column("last_failure", "date", "The day of the failure before this", optional=True),
        Column("refund_days", "integer", "Days before this one that are refunded", "days"),
        Column("days_given", "integer", "Those of them that the assignments reach to", "days"),
        _factor("refund_mwh", "Shortfall, at most each interval's assignment, × hours", "MWh"),
        _credit("refund_credit", "Minus the sum of those MWh × each interval's price"),
        RULES,
    ),
    key=("event_start", "resource"),
)

RESERVE_OBLIGATIONS = Table(
    "reserve_obligations",
    "Each participant's hourly reserve obligation, and how it was met.",
    (
        HOUR_START,
        INTERVAL_END,
        PARTICIPANT,
        replace(_ZONE, meaning="A sub-zone whose price separated, or RTO for all the rest"),
        _PRODUCT,
        _factor("load_mwh", "Its load there, less what is exempt", "MWh"),
        _factor("total_load_mwh", "All such load there", "MWh"),
        _factor("total_mw", "All reserve there, Tier 1 included, averaged over the hour"),
        _factor("obligation_mw", "total_mw × load_mwh ÷ total_load_mwh"),
        _factor("bought_mw", "Bought by bilateral"),
        _factor("sold_mw", "Sold by bilateral"),
        _factor("adjusted_mw", "obligation_mw − bought_mw + sold_mw"),
        _factor("tier1_mw", "Tier 1 that it owns"),
        _factor("tier1_applied_mw", "Its own Tier 1 up to adjusted_mw, and a share of any spare"),
        _factor("market_mw", "adjusted_mw − tier1_applied_mw"),
        _factor("self_scheduled_mw", "Self-scheduled reserve that it owns"),
        _factor("net_purchase_mw", "market_mw − self_scheduled_mw, if above 0"),
        RULES,
    ),
    key=("interval_start", "participant", "zone", "product"),
)

RESERVE_CHARGE_DETAILS = Table(
    "reserve_charge_details",
    "Every factor of each reserve charge.",
    (
        HOUR_START,
        INTERVAL_END,
        PARTICIPANT,
        RESERVE_OBLIGATIONS["zone"],
        _PRODUCT,
        Column("line_item", "text", "The credits being charged"),
        _credit("total_amount", "Those credits, in that hour and zone"),
        Column("basis", "text", "The column of reserve_obligations that shares them out"),
        _factor("weight", "The participant's figure in that column", ""),
        _factor("total_weight", "Everyone's", ""),
        _credit("amount", "total_amount × weight ÷ total_weight, by largest remainder"),
        RULES,
    ),
    key=("interval_start", "participant", "zone", "line_item"),
)
