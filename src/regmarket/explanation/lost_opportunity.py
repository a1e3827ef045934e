"""The steps of a lost opportunity cost (LOC), from the desired MW to the dollars."""

from collections.abc import Iterator

from regmarket.core.products import RESERVE_PRODUCTS
from regmarket.explanation.steps import Step, Topic

_MOVED = "|{desired_mw} − {settled_output_mw}|"
_RESERVE_METHODS = {
    "area": "the area between the LMP of {lmp} and its offer, over the MW that this product takes",
    "condensing": "the margin that it would earn at full output, at an LMP of {lmp}",
    "hydro": "the LMP of {lmp} less its water's {water_value}, on each MW held below its schedule",
}


def lost_opportunity(topic: Topic) -> Iterator[Step]:
    """A row of `regulation_assignments` or `loc_working`."""
    row = topic.row
    if row["loc_method"] == "none":
        why = "is self-scheduled" if row["self_scheduled"] else "has no energy offer to give up"
        yield topic.said("LOC", f"it {why}", "lost_opportunity", "$/h", "lost_opportunity")
    elif row["product"] in RESERVE_PRODUCTS:
        yield from _reserve(topic)
    else:
        yield from _outputs(topic)
        yield _running(topic) if row["loc_method"] == "offline" else _moving(topic)
    if row["shoulder_cost"]:
        text = "lost while moving to or from the set point"
        yield topic.said("shoulder LOC", text, "shoulder_cost", "$", "lost_opportunity.shoulder")
    if row.get("stated_loc") is not None:
        text = "given in the assignments, and settled in place of the figure above"
        yield topic.said("LOC as stated", text, "stated_loc", "$/h")


def shoulder(topic: Topic) -> Iterator[Step]:
    """A row of `loc_shoulders`."""
    formula = "|{desired_mw} − {set_point_mw}| × |{lmp} − {energy_offer}|"
    formula += " × {ramp_share}" if topic.row["ramp_share"] != 1 else ""
    name = topic.said("", "shoulder from {shoulder_start}")["working"]
    yield topic.worked(name, formula + " × {hours}", "cost", "$", "lost_opportunity.shoulder")


def _outputs(topic: Topic) -> Iterator[Step]:
    row = topic.row
    text = {"hydro": "its schedule", "offline": "it would be offline without regulation"}.get(
        row["loc_method"], "without regulation, at an LMP of {lmp}"
    )
    yield topic.said("desired output", text, "desired_mw", "MW", "lost_opportunity.desired")
    text = "that output, moved as far as the assignment needs"
    if not row["assigned_mw"]:
        text = "its economic minimum, while it holds no regulation"
    elif row.get("reg_high_mw") is not None:
        text += " between RegLo, {reg_low_mw}, and RegHi, {reg_high_mw}"
    yield topic.said("set point", text, "set_point_mw", "MW", "lost_opportunity")
    if row["settled_output_mw"] != row["set_point_mw"]:
        text = "the set point biased by the signal, or the actual output if that is near it"
        cite = "lost_opportunity.signal_bias"
        yield topic.said("settled output", text, "settled_output_mw", "MW", cite)


def _moving(topic: Topic) -> Step:
    row, method = topic.row, topic.row["loc_method"]
    if method == "area":
        formula = "max(0, {lmp} × ({desired_mw} − {settled_output_mw}) − {energy_cost})"
    elif method == "rectangle":
        formula = _MOVED + " × |{lmp} − {energy_offer}|"
    else:
        gap = "{lmp} − {water_value}" if row["desired_mw"] > 0 else "{water_value} − {lmp}"
        # Results of the first release have no hydro_mw.
        mw = "{hydro_mw}" if "hydro_mw" in row else _MOVED
        formula = f"{mw} × max(0, {'{lmp}' if row['spill'] else gap})"
    formula += _shared(topic) + topic.given(" + {eco_min_cost}", "eco_min_cost")
    cite = "hydro" if method == "hydro" else "lost_opportunity.method"
    return topic.worked(f"LOC, {method}", formula, "lost_opportunity", "$/h", cite)


def _running(topic: Topic) -> Step:
    loss = "{start_cost} + {no_load_cost} + {energy_cost} − {lmp} × {settled_output_mw}"
    formula = f"max(0, {loss}){_shared(topic)} ÷ 12"
    return topic.worked("cost of running", formula, "commitment_cost", "$", "offline_clearing")


def _shared(topic: Topic) -> str:
    return " × {loc_share}" if topic.row["loc_share"] != 1 else ""


def _reserve(topic: Topic) -> Iterator[Step]:
    yield topic.said("desired output", "without reserve", "desired_mw", "MW", "reserve_credit")
    text = "low enough to leave room for its reserve"
    yield topic.said("set point", text, "set_point_mw", "MW", "reserve_credit")
    text = _RESERVE_METHODS[topic.row["loc_method"]]
    yield topic.said("opportunity cost", text, "lost_opportunity", "$/h", "reserve_credit")
