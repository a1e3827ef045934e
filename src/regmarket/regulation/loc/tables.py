"""The columns that LOC is worked from, and the tables that keep its working."""

from dataclasses import replace

from regmarket.core.schema import INTERVAL_END, INTERVAL_START, RESOURCE, RULES, Column, Table

LOC_METHODS = ("area", "rectangle", "hydro", "offline", "none")
LARGEST_MW = 1e6


def _figure(name: str, meaning: str, unit: str = "MW") -> Column:
    return Column(name, "number", meaning, unit, blanks=True)


def _stated(name: str, meaning: str, *aliases: str) -> Column:
    bounded = Column(name, "number", meaning, "MW", minimum=-LARGEST_MW, maximum=LARGEST_MW)
    return replace(bounded, optional=True, aliases=aliases)


# What an assignment may say about its own LOC. A blank is worked out, or has no bearing.
LOC_INPUTS = (
    _stated("desired_mw", "For LOC: output without regulation, such as PJM's TRLD"),
    _stated("set_point_mw", "For LOC: the regulation set point"),
    _stated("reg_min_mw", "For LOC: the regulation minimum of this row", "reg_low_mw"),
    _stated("reg_max_mw", "For LOC: its regulation maximum", "reg_high_mw"),
    _stated("actual_mw", "For LOC: mean output, which counts within the rules' tolerance"),
    Column(
        "mean_signal",
        "number",
        "For LOC: the mean signal, which biases the set point; telemetry may replace it",
        "per unit",
        optional=True,
        minimum=-5,
        maximum=5,
    ),
    Column("called_on", "boolean", "It is online only because PJM called on it", default=False),
)

LOC_WORKING = (
    _figure("lmp", "The LMP at its bus", "$/MWh"),
    _figure("desired_mw", "What it would produce without the assignment; TRLD from 2025"),
    _figure("reg_low_mw", "RegLo, the bottom of the range that it regulates in"),
    _figure("reg_high_mw", "RegHi, the top of that range"),
    _figure("set_point_mw", "Desired MW, moved to leave room for the assignment"),
    _figure("mean_signal", "The mean signal of these five minutes", "per unit"),
    _figure("actual_mw", "Its mean output"),
    _figure("settled_output_mw", "The set point, with any signal bias and tolerance"),
    Column("loc_method", "text", "The formula for its LOC", choices=LOC_METHODS),
    _figure("water_value", "For hydro, the mean real-time LMP of the period", "$/MWh"),
    Column("spill", "boolean", "It is hydro, and spilling"),
    _figure("hydro_mw", "For hydro, the MW that its price gap counts for"),
    _figure(
        "energy_cost",
        "Its offer from settled output to desired MW; if called on, from 0 to settled output",
        "$/h",
    ),
    _figure("energy_offer", "For the rectangle, its offer at the settled output", "$/MWh"),
    Column("called_on", "boolean", "It is online only because PJM called on it"),
    _figure("start_cost", "If called on, its start-up cost, spread over the first period", "$/h"),
    _figure("no_load_cost", "If called on, its no-load cost", "$/h"),
    _figure("loc_share", "This product's share of the resource's LOC", ""),
    _figure("eco_min_cost", "The part of its LOC for running at economic minimum", "$/h"),
    _figure("lost_opportunity", "This product's share of its LOC, before the score", "$/h"),
    _figure("shoulder_cost", "LOC of the intervals before or after, which joins this one", "$"),
    _figure("commitment_cost", "Unrecovered cost of a unit that runs only to regulate", "$"),
)

LOC_SHOULDERS = Table(
    "loc_shoulders",
    "The working of shoulder LOC: each interval or hour beside a run of regulation that has some.",
    (
        replace(INTERVAL_START, meaning="Start of the regulating interval that it joins"),
        INTERVAL_END,
        RESOURCE,
        Column("shoulder_start", "time", "Start of the shoulder interval or hour"),
        _figure("hours", "Its length", "h"),
        _figure("lmp", "Its mean LMP", "$/MWh"),
        _figure("desired_mw", "Its mean desired output"),
        _figure("set_point_mw", "The set point that the unit moves to or from"),
        _figure("energy_offer", "The unit's offer at that set point", "$/MWh"),
        _figure("ramp_share", "For a shoulder hour, the share of it spent ramping; else 1", ""),
        _figure("cost", "MW moved × the gap between LMP and offer × ramp_share × hours", "$"),
        RULES,
    ),
    key=("interval_start", "resource", "shoulder_start"),
)

LOC_CURVES = Table(
    "loc_curves",
    "The energy offers that LOC was taken on: a row for each segment, in each hour of its use.",
    (
        INTERVAL_START,
        INTERVAL_END,
        RESOURCE,
        _figure("from_mw", "Where the segment starts; blank for the first"),
        _figure("to_mw", "Where it ends; blank for the last"),
        _figure("from_price", "The offer at its start", "$/MWh"),
        _figure("to_price", "The offer at its end", "$/MWh"),
    ),
    key=("interval_start", "resource", "from_mw"),
)
