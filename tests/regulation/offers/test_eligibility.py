"""The backtest's question about one offer gets the auction's own answer."""

from datetime import date, time

import polars as pl
import pytest

from regmarket.core.clock import TIME, eastern_time
from regmarket.core.rulebook import load_rules
from regmarket.regulation.clearing.auction import clear_auction
from regmarket.regulation.offers.eligibility import why_ineligible
from tests.regulation.making import offer, table

ORDINARY, EXCURSION = (eastern_time(date(2016, 6, 1), time(hour, 55)) for hour in (16, 17))


@pytest.mark.parametrize(
    ("product", "mw", "score", "factor", "barred"),
    [
        ("regd", 5, 0.9, 1.0, [False, False]),
        ("regd", 5, 0.9, 0.99, [False, True]),
        ("regd", 5, 0.9, 0.1, [False, True]),
        ("regd", 5, 0.9, 0.05, [True, True]),
        ("rega", 5, 0.9, 0.05, [False, False]),
        ("rega", 5, 0.39, 1.0, [True, True]),
        ("rega", 5, None, 1.0, [True, True]),
        ("regd", 0.09, 0.9, 0.05, [True, True]),
    ],
)
def test_one_offer_is_barred_as_the_auction_bars_it(product, mw, score, factor, barred):
    rules = load_rules("2015", {"benefits.curve": [[0, factor], [1, factor]]})
    starts = pl.Series([ORDINARY, EXCURSION], dtype=TIME)
    terms = {"capability_mw": mw, "historic_score": score, "benefits_factor": factor}
    reasons = why_ineligible(rules.product(product), starts, **terms, rules=rules)
    assert reasons.is_not_null().to_list() == barred
    offers = table([offer("A", mw, 1, score, product=product)])
    for start, reason in zip(starts, reasons, strict=True):
        awards = clear_auction(offers, {"reg": 100}, {product: 10}, rules, start)
        assert awards["reason"][0] == (f"ineligible: {reason}" if reason else "cleared in full")
