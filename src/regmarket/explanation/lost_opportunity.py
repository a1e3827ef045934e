"""The steps of a lost opportunity cost (LOC), from the desired MW to the dollars."""

from collections.abc import Iterator

from regmarket.explanation.steps import Step, Topic

_MOVED = "|{desired_mw} − {settled_output_mw}|"


def lost_opportunity(topic: Topic) -> Iterator[Step]:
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
    if row["loc_method"] != "offline":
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
