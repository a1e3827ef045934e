"""The steps behind awards, prices, scores and LOC. Each reads a table; none works anything out."""

from collections.abc import Iterator, Sequence

from regmarket.core.products import PRODUCTS
from regmarket.explanation.steps import PER_MW, Row, Step, Topic

_CAUSES = {
    "lag": "the response is {cause_size} s late",
    "gain": "the response is {cause_size} times the signal",
    "offset": "the response is off by {cause_size} MW",
    "saturation": "the response is held at {cause_size} MW",
    "no_response": "there is no response",
    "erratic": "no lag, gain, offset or limit accounts for it",
    "missing_data": "telemetry is missing",
}


def market_of(row: Row) -> str:
    product = PRODUCTS.get(row["product"] or "")
    return product.market if product else row["product"] or "reg"


def award(topic: Topic, price_setters: Sequence[Row]) -> Iterator[Step]:
    """Why an offer did or did not clear, and who set that auction's prices."""
    row = topic.row
    if row["capability_mw"] is not None:
        text = "of {offer_mw} MW offered" + topic.given(
            ", within a range of {reg_low_mw} to {reg_high_mw} MW", "reg_low_mw", "reg_high_mw"
        )
        yield topic.said("capability", text, "capability_mw", "MW", "capability")
    if row["tps_result"]:
        text = "{tps_result} for {supplier}, whose residual supply index is {rsi}"
        yield topic.said("three pivotal supplier test", text, cite="pivotal_test")
    if row["screened"]:
        text = "its rank price on cost, against a cost-based price of {cost_based_price}"
        yield topic.said(
            "screened out", text, "cost_rank_price", PER_MW, "clearing.screen_multiple"
        )
    if row["rank_price"] is not None:
        yield rank_price_formula(topic, f"rank price, on its {row['offer_used']} offer")
    yield topic.said("assigned", "{reason}", "assigned_mw", "MW", "rank_price")
    if row["assigned_mw"]:
        formula = "{assigned_mw} × {historic_score}" + _benefits(topic)
        yield topic.worked("effective MW", formula, "effective_mw", "MW", "rank_price")
    short = topic.given("; the auction fell {deficit_mw} short", "deficit_mw")
    yield topic.said("requirement", "in effective MW" + short, "requirement_mw", "MW")
    if row["rmcp"] is None:
        return  # The auction was not approved, so it has no price.
    rivals = [other for other in price_setters if market_of(other) == market_of(row)]
    setters = {
        name: ", ".join(other["resource"] for other in rivals if other[flag])
        for name, flag in (("rmcp_set_by", "sets_rmcp"), ("mileage_set_by", "sets_mileage_price"))
    }
    yield from _prices(topic.having(**setters), "auction ", "cleared")


def real_time_prices(topic: Topic) -> Iterator[Step]:
    if topic.row["suspended"]:
        text = "the market is suspended, so no resource set these prices"
        yield topic.said("suspension", text, cite="operations.short_suspension_hours")
    yield from _prices(topic, "", "assigned")


def no_offer(topic: Topic) -> Iterator[Step]:
    yield topic.said("assigned", "it made no regulation offer, so it could not clear")


def reserve_price(topic: Topic) -> Iterator[Step]:
    row = topic.row
    capped = ", capped from {uncapped_price}" if row["uncapped_price"] > row["price"] else ""
    text = "the cost of the next MW in {zone}" + capped
    yield topic.said(
        f"{row['product']} price", text, "price", "$/MWh", "reserves.price_caps" if capped else ""
    )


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
        yield topic.said("why it is poor", _CAUSES.get(row["cause"], "{cause}"))
    text = "{status}" + topic.given(", with {missing_samples} samples missing", "missing_samples")
    if row["status"] == "self_deassigned" and not row["settled_score"]:
        text += "; that time scores 0"
    elif row["status"] != "scored" and row["historic_score"] is not None:
        text += "; the historic score of {historic_score} stands in"
    elif row["status"] != "scored":
        text += "; with no historic score, the measured one stands"
    yield topic.said("score that settles", text, "settled_score")
    if row.get("mileage") is not None:
        yield topic.said("mileage", "of its signal, in this interval", "mileage", "ΔMW/MW")


def dispatch(topic: Topic) -> Iterator[Step]:
    row = topic.row
    yield topic.said("energy", "" if row["online"] else "it is offline", "energy_mw", "MW")
    for name in ("regulation", "synchronized", "non_synchronized", "secondary", "tier1"):
        if row[f"{name}_mw"]:
            yield topic.said(name, "", f"{name}_mw", "MW")
    if row["lmp"] is not None:
        text = "it was marginal, so its offer helped to set this" if row["marginal"] else ""
        yield topic.said("LMP at its bus", text, "lmp", "$/MWh")
    if row["offer_adder"]:
        text = "start-up and no-load cost, added to its offer in the pricing run"
        yield topic.said(
            "fast-start adder", text, "offer_adder", "$/MWh", "energy.fast_start_pricing"
        )


def _benefits(topic: Topic) -> str:
    product = PRODUCTS[topic.row["product"]]
    return topic.times("benefits_factor") if product.has_benefits_factor else ""


def rank_price_formula(topic: Topic, name: str) -> Step:
    if topic.row["self_scheduled"]:
        text = "a self-scheduled offer counts as 0"
        return topic.said(name, text, "rank_price", PER_MW, "self_scheduling")
    worth = f"({{historic_score}}{_benefits(topic)})" if _benefits(topic) else "{historic_score}"
    formula = (
        "({capability_offer} + {mileage_offer} × {historic_mileage} + {loc_per_mw}) ÷ " + worth
    )
    return topic.worked(name, formula, "rank_price", PER_MW, "rank_price")


def _prices(topic: Topic, of: str, held: str) -> Iterator[Step]:
    for name, text, setter, result in (
        ("RMCP", "the highest rank price", "rmcp_set_by", "rmcp"),
        (
            "mileage price",
            "the highest adjusted mileage offer",
            "mileage_set_by",
            "mileage_price",
        ),
    ):
        said = topic.given(f"{text} {held}, set by {{{setter}}}", setter)
        yield topic.said(of + name, said, result, PER_MW, "pricing")
    formula = "{rmcp} − {mileage_price}"
    yield topic.worked(of + "capability price", formula, "capability_price", PER_MW, "pricing")
