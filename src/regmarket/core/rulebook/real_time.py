"""The parameters of energy pricing, reserves and deadlines."""

from datetime import time
from typing import Literal

from regmarket.core.kinds import ResourceKind
from regmarket.core.products import ReserveProduct
from regmarket.core.rulebook.section import Amount, Count, Fraction, Positive, RuleSection, about


class Energy(RuleSection):
    transmission_penalty: Positive = about(
        "$/MWh at which a line limit gives way", when="line_overload"
    )
    balance_penalty: Positive = about(
        "$/MWh at which load goes unserved, before the cap", when="energy_imbalance"
    )
    price_cap: Positive = about(
        "$/MWh that the energy part of an LMP may reach", when="energy_imbalance"
    )
    offer_cap: Positive = about("$/MWh above which an offer is dispatched but does not price")
    verification_threshold: Positive = about("$/MWh above which an offer's costs are verified")
    fast_start_pricing: bool = about(
        "The pricing run relaxes fast-start commitments", when="fast_start_priced"
    )
    fast_start_minutes: Amount = about(
        "Longest notification and start of a fast-start resource", when="fast_start_priced"
    )
    fast_start_run_minutes: Amount = about(
        "Longest minimum run of a fast-start resource", when="fast_start_priced"
    )
    start_ramp_minutes: Positive = about("Longest that a unit takes between 0 and its minimum")
    real_time_start_minutes: Amount = about("Units this quick are started to end a shortage")


class Reserves(RuleSection):
    design: Literal["tiers", "unified"] = about(
        "Tier 1 and Tier 2, or one Synchronized product", when="reserve_credited"
    )
    products: tuple[ReserveProduct, ...] = about("The reserve products")
    response_minutes: Positive = about("Time to deliver Synchronized and Non-Synchronized Reserve")
    secondary_minutes: Positive = about("Time to deliver Secondary Reserve")
    synchronized_multiple: Amount = about("Synchronized requirement ÷ largest contingency")
    primary_multiple: Amount = about("Primary requirement ÷ largest contingency")
    rto_adder: Amount = about("Share by which the RTO's Synchronized and Primary needs are raised")
    whole_mw: bool = about("A requirement is rounded up to a whole MW")
    thirty_minute_floor_mw: Amount = about("The least 30-minute requirement of the RTO")
    first_step_price: Amount = about("$/MWh of a shortage of the requirement")
    second_step_price: Amount = about("$/MWh of a shortage of the second step")
    second_step_mw: Amount = about("MW in the second step, before any extension")
    price_caps: dict[ReserveProduct, Amount] = about(
        "$/MWh that each price may reach", when="reserve_shortage"
    )
    offer_margin: Amount = about("$/MWh that a Synchronized offer may reach, or add to cost")
    offer_cap_adds_cost: bool = about("The offer cap is that margin plus O&M cost")
    min_capability_mw: Amount = about("The least capability that may take part")
    must_offer_share: Fraction = about("Share of ten minutes' ramp that a generator must offer")
    no_tier1_kinds: tuple[ResourceKind, ...] = about("Kinds with no Tier 1 without an exception")
    no_offline_kinds: tuple[ResourceKind, ...] = about("Kinds with no Non-Synchronized Reserve")
    gas_kinds: tuple[ResourceKind, ...] = about("Kinds that a gas contingency makes ineligible")
    posting_minutes: Count = about("The ASO's results are posted this long before the hour")
    demand_share: Fraction = about("Most of the Synchronized requirement that load may meet")
    batch_load_share: Fraction = about("Most of it that batch load may meet")
    carry_over_max_run_minutes: Amount = about("Longest minimum run of a carried-over award")
    carry_over_notice_minutes: tuple[Amount, Amount] = about("Its shortest and longest notice")
    two_part_settlement: bool = about(
        "Day-ahead awards settle apart from real-time deviations", when="reserve_credited"
    )


class ReserveEvents(RuleSection):
    matters_when = "reserve_event"

    window_minutes: Positive = about("Output is read this far either side of a measuring time")
    sustain_minutes: Positive = about("The longest that a response must be held")
    batch_minutes: Positive = about("Batch load is read for this long after the event")
    batch_floor: Fraction = about("Share of its peak that batch load must then keep")
    tier1_limit: Positive = about(
        "Multiple of capability that Tier 1 is credited up to", when="tier1_credited"
    )
    tier1_event_price: Amount = about(
        "$/MWh for Tier 1's response while the NSRMCP is 0", when="tier1_credited"
    )
    tier1_earns_srmcp: bool = about(
        "Tier 1 earns the SRMCP while the NSRMCP is above 0", when="tier1_credited"
    )
    retroactive_refund: bool = about(
        "A shortfall is also refunded for earlier days", when="event_shortfall"
    )
    days_between_events: Count = about(
        "The average, where no list of events gives it", when="event_shortfall"
    )
    trip_share: Fraction = about("A trip of this share of the largest contingency is an event")
    default_minutes: Positive = about("How long an event lasts where the case does not say")


class Deadlines(RuleSection):
    matters_when = "never"

    daily_offers: time = about("Daily regulation offers lock at this time the day before")
    daily_reserve_offers: time = about("Daily reserve offers lock at this time the day before")
    closure_start: time = about("Offers for the next day close while day-ahead clears, from")
    closure_end: time = about("... until")
    regulation_update_minutes: Count = about("Regulation updates lock this long ahead")
    availability_period_minutes: Literal[30, 60] = about("Availability is given for this long")
    reserve_update_minutes: Count = about("Reserve updates lock this long ahead")
    intraday_prices: bool = about("Prices may be updated within the day, unless opted out")
    bilaterals: time = about("A bilateral is confirmed by this time the day after it starts")
