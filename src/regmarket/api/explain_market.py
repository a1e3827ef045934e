"""The steps behind awards, prices, scores and LOC. Each reads a table; none works anything out."""

from collections.abc import Iterator, Sequence

from regmarket.api.explain_steps import Row, Step, Topic
from regmarket.core.products import PRODUCTS

_PER_MW = "$/MW per hour"


def market_of(row: Row) -> str:
    product = PRODUCTS.get(row["product"] or "")
    return product.market if product else row["product"] or "reg"


def award(topic: Topic, auction: Sequence[Row]) -> Iterator[Step]:
    """Why an offer did or did not clear, and who set that auction's prices."""
    row = topic.row
    if row["capability_mw"] is not None:
        yield topic.said(
            "capability", "of {offer_mw} MW offered", "capability_mw", "MW", "capability"
        )
    if row["tps_result"]:
        text = "{tps_result} for {supplier}, whose residual supply index is {rsi}"
        yield topic.said("three pivotal supplier test", text, cite="pivotal_test")
    if row["screened"]:
        text = "its rank price on cost, against a cost-based price of {cost_based_price}"
        yield topic.said(
            "screened out", text, "cost_rank_price", _PER_MW, "clearing.screen_multiple"
        )
    if row["rank_price"] is not None:
        yield _rank_price(topic)
    yield topic.said("assigned", "{reason}", "assigned_mw", "MW", "rank_price")
    if row["assigned_mw"]:
        formula = "{assigned_mw} × {historic_score}" + _benefits(topic)
        yield topic.worked("effective MW", formula, "effective_mw", "MW", "rank_price")
    short = topic.given("; the auction fell {deficit_mw} short", "deficit_mw")
    yield topic.said("requirement", "in effective MW" + short, "requirement_mw", "MW")
    rivals = [other for other in auction if market_of(other) == market_of(row)]
    setters = {
        name: ", ".join(other["resource"] for other in rivals if other[flag])
        for name, flag in (("rmcp_set_by", "sets_rmcp"), ("mileage_set_by", "sets_mileage_price"))
    }
    yield from _prices(topic.having(**setters), "auction ")


def real_time_prices(topic: Topic) -> Iterator[Step]:
    yield from _prices(topic, "")


def score(topic: Topic) -> Iterator[Step]:
    row = topic.row
    if row.get("correlation") is not None and row["score"] is not None:
        formula = "({correlation} + {delay} + {precision}) ÷ 3"
        yield topic.worked("measured score", formula, "score", "", "score.method")
    elif row["score"] is not None:
        text = (
            "precision, from a mean error of {mean_error_mw} MW on a mean signal of "
            "{mean_signal_mw} MW, with {assigned_mw} MW assigned"
        )
        yield topic.said("measured score", text, "score", cite="score.method")
    if row.get("cause"):
        yield topic.said("why it is poor", "{cause}" + topic.given(": {cause_size}", "cause_size"))
    text = "{status}" + topic.given(", with {missing_samples} samples missing", "missing_samples")
    if row["status"] != "scored":
        stand_in = (
            "its historic score" if row.get("historic_score") == row["settled_score"] else "this"
        )
        text += f"; it settles on {stand_in}"
    yield topic.said("status", text, "settled_score")


def dispatch(topic: Topic) -> Iterator[Step]:
    for name in ("energy", "regulation", "synchronized", "non_synchronized", "secondary"):
        if topic.row[f"{name}_mw"] or name == "energy":
            yield topic.said(name, "", f"{name}_mw", "MW")


def _benefits(topic: Topic) -> str:
    product = PRODUCTS[topic.row["product"]]
    return topic.times("benefits_factor") if product.has_benefits_factor else ""


def _rank_price(topic: Topic) -> Step:
    if topic.row["self_scheduled"]:
        text = "a self-scheduled offer counts as 0"
        return topic.said("rank price", text, "rank_price", _PER_MW, "self_scheduling")
    worth = f"({{historic_score}}{_benefits(topic)})" if _benefits(topic) else "{historic_score}"
    formula = (
        "({capability_offer} + {mileage_offer} × {historic_mileage} + {loc_per_mw}) ÷ " + worth
    )
    name = f"rank price, on its {topic.row['offer_used']} offer"
    return topic.worked(name, formula, "rank_price", _PER_MW, "rank_price")


def _prices(topic: Topic, of: str) -> Iterator[Step]:
    for name, text, setter, result in (
        ("RMCP", "the highest rank price cleared", "rmcp_set_by", "rmcp"),
        (
            "mileage price",
            "the highest adjusted mileage offer cleared",
            "mileage_set_by",
            "mileage_price",
        ),
    ):
        text += topic.given(f", set by {{{setter}}}", setter)
        yield topic.said(of + name, text, result, _PER_MW, "pricing")
    formula = "{rmcp} − {mileage_price}"
    yield topic.worked(of + "capability price", formula, "capability_price", _PER_MW, "pricing")
