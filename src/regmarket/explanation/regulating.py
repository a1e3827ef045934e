"""The steps of five minutes of regulating: the assignment, its LOC, its rank price and mileage."""

from collections.abc import Iterator

from regmarket.explanation.lost_opportunity import lost_opportunity
from regmarket.explanation.market import rank_price_formula
from regmarket.explanation.steps import PER_MW, Step, Topic

_STATES = {
    "cleared": "as the auction awarded",
    "operator": "changed in real time from the auction's {cleared_mw} MW, by the operator or as "
    "the unit could not hold it",
    "self_deassigned": "its owner de-assigned it from {cleared_mw} MW; any MW that stand score 0",
    "pjm_deassigned": "PJM de-assigned it from the auction's {cleared_mw} MW",
}


def assignment(topic: Topic) -> Iterator[Step]:
    row = topic.row
    yield topic.said("assigned", _STATES[row["state"]], "assigned_mw", "MW")
    if row["assigned_mw"] or row["commitment_cost"]:
        yield from lost_opportunity(topic)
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
