"""The steps of five minutes of regulating: the assignment, its LOC, its rank price and mileage."""

from collections.abc import Iterator

from regmarket.explanation.market import rank_price_formula
from regmarket.explanation.steps import PER_MW, Step, Topic

_STATES = {
    "cleared": "as the auction awarded",
    "operator": "changed in real time from the auction's {cleared_mw} MW, by the operator or as "
    "the unit could not hold it",
    "self_deassigned": "its owner de-assigned it; these MW stand, and score 0",
    "pjm_deassigned": "PJM de-assigned it from the auction's {cleared_mw} MW",
}
_MOVED = "|{desired_mw} − {settled_output_mw}|"


def assignment(topic: Topic) -> Iterator[Step]:
    row = topic.row
    yield topic.said("assigned", _STATES[row["state"]], "assigned_mw", "MW")
    if row["assigned_mw"]:
        yield from _lost_opportunity(topic)
    if row["rank_price"] is None:
        text = "none; an assignment made after the auction cannot set the price"
        yield topic.said(
            "real-time rank price", text, cite="operations.manual_assignment_sets_price"
        )
        return
    if row["loc_per_mw"]:
        text = "the LOC of its full capability at this LMP, over that capability"
        cite = "lost_opportunity.per_full_capability"
        yield topic.said("LOC per MW, for the price", text, "loc_per_mw", PER_MW, cite)
    yield rank_price_formula(topic, "real-time rank price")


def mileage(topic: Topic) -> Iterator[Step]:
    text = "in these five minutes; the historic figure is {historic_mileage} an hour"
    yield topic.said("mileage", text, "mileage", "ΔMW/MW")
    text = "the signal's mileage, over historic mileage or, under RegA and RegD, over RegA's"
    yield topic.said("mileage ratio", text, "mileage_ratio", cite="mileage.ratio")


def _lost_opportunity(topic: Topic) -> Iterator[Step]:
    row = topic.row
    if row["loc_method"] == "none":
        why = "is self-scheduled" if row["self_scheduled"] else "has no energy offer to give up"
        yield topic.said("LOC", f"it {why}", "lost_opportunity", "$/h", "lost_opportunity")
        return
    hydro = row["loc_method"] == "hydro"
    text = "its schedule" if hydro else "without regulation, at an LMP of {lmp}"
    yield topic.said("desired output", text, "desired_mw", "MW", "lost_opportunity.desired")
    text = "that output, moved as far as the assignment needs"
    yield topic.said("set point", text, "set_point_mw", "MW", "lost_opportunity")
    if row["settled_output_mw"] != row["set_point_mw"]:
        text = "the set point biased by the signal, or the actual output if that is near it"
        cite = "lost_opportunity.signal_bias"
        yield topic.said("settled output", text, "settled_output_mw", "MW", cite)
    formula = _moving_cost(topic)
    formula += " × {loc_share}" if row["loc_share"] != 1 else ""
    formula += topic.given(" + {eco_min_cost}", "eco_min_cost")
    cite = "hydro" if hydro else "lost_opportunity.method"
    yield topic.worked(f"LOC, {row['loc_method']}", formula, "lost_opportunity", "$/h", cite)
    if row["shoulder_cost"]:
        text = "lost while moving to or from the set point"
        yield topic.said("shoulder LOC", text, "shoulder_cost", "$", "lost_opportunity.shoulder")
    if row["commitment_cost"]:
        text = "start, no-load and energy cost beyond its revenue, as it runs only to regulate"
        yield topic.said("cost of running", text, "commitment_cost", "$", "offline_clearing")


def _moving_cost(topic: Topic) -> str:
    row = topic.row
    if row["loc_method"] == "area":
        return "max(0, {lmp} × ({desired_mw} − {settled_output_mw}) − {energy_cost})"
    if row["loc_method"] == "rectangle":
        return _MOVED + " × |{lmp} − {energy_offer}|"
    if row["spill"]:
        return _MOVED + " × max(0, {lmp})"
    gap = "{lmp} − {water_value}" if row["desired_mw"] > 0 else "{water_value} − {lmp}"
    return f"{_MOVED} × max(0, {gap})"
