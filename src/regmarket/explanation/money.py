"""The steps behind credits and charges. Each reads the working; none works anything out."""

from collections.abc import Iterator, Sequence

from regmarket.explanation.steps import PER_MW, Step, Topic
from regmarket.settlement.line_items import (
    AT_CLEARING_PRICE,
    LINE_ITEMS,
    LOST_OPPORTUNITY,
    MILEAGE,
    RECONCILIATION,
)
from regmarket.settlement.reserves.intervals import RESERVE_COSTS, RUNNING


def regulation_credits(rows: Sequence[Topic]) -> Iterator[Step]:
    """One resource's rows of the credit working in one interval: two for RegUp with RegDn."""
    for topic in rows:
        yield from _clearing_price_credits(topic)
    pool = [topic for topic in rows if topic.row["cost"] is not None]
    for topic in pool:
        yield from _cost(topic)
    for topic in rows:
        if topic.row["lost_opportunity_credit"] is not None:
            yield _make_whole(
                topic, [t for t in pool if t.row["participant"] == topic.row["participant"]]
            )


def _amount(topic: Topic, name: str, formula: str) -> Step:
    """The step that gives a line item's amount, from its column and with its section."""
    item = LINE_ITEMS[name]
    return topic.worked(name, formula, item.column, "$", item.section)


def owner_part(topic: Topic) -> Iterator[Step]:
    yield topic.said(f"{topic.row['line_item']} to {topic.row['participant']}", "", "amount", "$")


def participant_credit(topic: Topic) -> Iterator[Step]:
    yield topic.said(f"{topic.row['line_item']} for {topic.row['resource']}", "", "amount", "$")


def reserve_credits(topic: Topic) -> Iterator[Step]:
    row, product = topic.row, topic.row["product"]
    if row["day_ahead_mw"]:
        formula = "{day_ahead_mw} × {day_ahead_price} × {hours}"
        yield _amount(topic, f"{product}_day_ahead", formula)
    mw = "({assigned_mw} − {day_ahead_mw})" if row["day_ahead_mw"] else "{assigned_mw}"
    if row["assigned_mw"] or row["day_ahead_mw"]:
        formula = mw + " × {price} × {hours}"
        yield _amount(topic, f"{product}_reserve", formula)
    if cost := " + ".join(f"{{{name}}}" for name in RESERVE_COSTS if row.get(name)):
        earned = "{pool_share} × max(0, {day_ahead_credit} + {reserve_credit})"
        formula = f"max(0, {cost} − {earned}) × {{delivered_share}}"
        yield _amount(topic, f"{product}_lost_opportunity", formula)
    if row["shortfall_mw"]:
        formula = "−{shortfall_mw} × {price} × {hours}"
        yield _amount(topic, "synchronized_shortfall", formula)
    if row["tier1_price"] is not None:
        paid_on = (
            "its estimate of {tier1_mw} MW, as Non-Synchronized Reserve has a price"
            if row["non_synchronized_price"]
            else "its response to events alone; its estimate of {tier1_mw} MW earns nothing"
        )
        yield topic.said("Tier 1 is paid on", paid_on, cite="tier1_credit")
        formula = "{tier1_mwh} × {tier1_price}"
        yield _amount(topic, "synchronized_tier1", formula)
    if any(row.get(name) for name in ("called_on_start_cost", *RUNNING)):
        spent = "{called_on_start_cost} + {no_load_cost} + {energy_cost}"
        formula = f"max(0, {spent} − {{energy_revenue}} − {{reserve_margin}})"
        yield _amount(topic, f"{product}_cost_recovery", formula)


def reserve_shortfall(topic: Topic) -> Iterator[Step]:
    text = "in the event of {event_start}, as credited"
    yield topic.said("response", text, "response_mw", "MW", "verification")
    due = (
        "{assigned_mw}" if topic.row["expected_mw"] is None else "min({assigned_mw}, {expected_mw})"
    )
    yield topic.worked("shortfall", due + " − {response_mw}", "shortfall_mw", "MW", "shortfall")
    text = "{refund_mwh} MWh at each interval's price, over the {refund_days} days before"
    yield topic.said("synchronized_refund", text, "refund_credit", "$", "shortfall")


def regulation_obligation(topic: Topic) -> Iterator[Step]:
    for name, formula, result in (
        ("obligation", "{load_mwh} ÷ {total_load_mwh} × {supplied_mw}", "obligation_mw"),
        (
            "adjusted obligation",
            "{obligation_mw} − {bought_mw} + {sold_mw}",
            "adjusted_obligation_mw",
        ),
        ("net purchase", "{adjusted_obligation_mw} − {self_scheduled_mw}", "net_purchase_mw"),
    ):
        yield topic.worked(name, formula, result, "MW", "charges")


def regulation_charge(topic: Topic) -> Iterator[Step]:
    row, basis = topic.row, topic.row["basis"]
    topic = topic.having(**{basis: row["weight"], f"total_{basis}": row["total_weight"]})
    formula = f"{{total}} × {{{basis}}} ÷ {{total_{basis}}}"
    if row["total"] is None:
        formula = f"{{{basis}}} × {{price}}"
        if row["line_item"] == MILEAGE:
            text = "PJM's totals lack the mileage credits, so this leaves out the mileage ratios"
            yield topic.said("estimate", text)
    yield topic.worked(row["line_item"], formula, "amount", "$", "charges")


def reconciliation(topic: Topic) -> Iterator[Step]:
    formula = "{energy_kwh} ÷ 1000 × (1 − {loss_factor}) × {billing_determinant}"
    yield _amount(topic, RECONCILIATION, formula)


def reserve_obligation(topic: Topic) -> Iterator[Step]:
    for name, formula, result in (
        ("obligation", "{load_mwh} ÷ {total_load_mwh} × {total_mw}", "obligation_mw"),
        ("adjusted obligation", "{obligation_mw} − {bought_mw} + {sold_mw}", "adjusted_mw"),
        ("not met by Tier 1", "{adjusted_mw} − {tier1_applied_mw}", "market_mw"),
        ("net purchase", "max(0, {market_mw} − {self_scheduled_mw})", "net_purchase_mw"),
    ):
        if result != "market_mw" or topic.row["tier1_applied_mw"]:
            yield topic.worked(
                f"{name}, {topic.row['zone']}", formula, result, "MW", "reserve_charges"
            )


def reserve_charge(topic: Topic) -> Iterator[Step]:
    row, basis = topic.row, topic.row["basis"]
    topic = topic.having(**{basis: row["weight"], f"total_{basis}": row["total_weight"]})
    formula = f"{{total_amount}} × {{{basis}}} ÷ {{total_{basis}}}"
    yield topic.worked(row["line_item"], formula, "amount", "$", "reserve_charges")


def _clearing_price_credits(topic: Topic) -> Iterator[Step]:
    if not topic.row["earns"]:
        why = "its score of {score} is below {forfeit_below}, which forfeits every credit"
        text = why if topic.row["assigned_mw"] else "it held no regulation"
        yield topic.said("no credit", text, "capability_credit", "$", "settlement.forfeit_below")
        return
    if topic.row["hours"] == 1:
        text = "the hour settles as a whole, on its mean MW and the mean of its five-minute prices"
        yield topic.said("hourly settlement", text, cite="settlement.interval_minutes")
    supplied = "{assigned_mw} × {score}" + topic.times("marginal_benefits_factor")
    for item in AT_CLEARING_PRICE:
        rate = " × ".join(f"{{{name}}}" for name in item.rate)
        yield _amount(topic, item.name, f"{supplied} × {rate} × {{hours}}")


def _cost(topic: Topic) -> Iterator[Step]:
    if topic.row["mileage_offer"] is not None:
        formula = "{capability_offer} + {mileage_offer} × {offer_mileage}"
        yield topic.worked(
            "offer", formula, "offer_price", PER_MW, "settlement.offer_at_actual_mileage"
        )
    loc = "{lost_opportunity} × {hours}"
    if topic.row["shoulder_cost"]:
        loc = f"({loc} + {{shoulder_cost}})"
    formula = (
        "{offer_price} × {assigned_mw} × {hours}"
        + topic.given(
            f" + {loc} × {{score}}{topic.times('benefits_factor')}",
            "lost_opportunity",
            "shoulder_cost",
        )
        + topic.given(" + {commitment_cost}", "commitment_cost")
    )
    yield topic.worked("cost to recover", formula, "cost", "$", "make_whole")


def _make_whole(topic: Topic, pool: Sequence[Topic]) -> Step:
    item = LINE_ITEMS[LOST_OPPORTUNITY]
    if not pool:
        self_scheduled = topic.row["self_scheduled"]
        why = "a self-scheduled resource" if self_scheduled else "an interval that earns no credit"
        return topic.said(item.name, f"{why} is not made whole", item.column, "$", item.section)
    columns, terms = ("cost", *(credit.column for credit in AT_CLEARING_PRICE)), []
    for number, part in enumerate(pool, 1):
        names = [f"{column}_{number}" if len(pool) > 1 else column for column in columns]
        topic = topic.having(**{n: part.row[c] for n, c in zip(names, columns, strict=True)})
        terms.append(" − ".join(f"{{{name}}}" for name in names))
    if len({part.row["product"] for part in pool}) > 1:
        topic = topic.having(product=None)
    return _amount(topic, item.name, f"max(0, {' + '.join(terms)})")
