"""The list of line items, and the balance of a whole market."""

import pytest

from regmarket import settle
from regmarket.core.rulebook import rules_on
from regmarket.settlement.line_items import LINE_ITEMS, UnbalancedError, in_bill_order
from regmarket.settlement.regulation import charges
from regmarket.settlement.regulation.working import CREDIT_WORKING, RECONCILIATION_WORKING
from regmarket.settlement.reserves.tables import RESERVE_CREDIT_DETAILS, RESERVE_SHORTFALLS
from tests.settlement.bills import assignments, loads, prices

WORKING = {
    "regulation": (*CREDIT_WORKING.names, *RECONCILIATION_WORKING.names),
    "reserves": (*RESERVE_CREDIT_DETAILS.names, *RESERVE_SHORTFALLS.names),
}


def test_each_item_has_its_columns_in_the_working_and_a_section_of_the_manual():
    sections = rules_on(None, "2012").sections
    for item in LINE_ITEMS.values():
        assert {item.column, *item.rate} <= set(WORKING[item.market]), item.name
        assert item.section in sections, item.name


def test_a_bill_lists_regulation_then_reserves_then_what_it_does_not_know():
    names = ["other", "secondary_reserve", "regulation_lost_opportunity", "regulation_mileage"]
    assert in_bill_order(names) == names[::-1]


def test_a_credit_that_nobody_is_charged_for_is_an_error(monkeypatch):
    funded = [item for item in charges.REGULATION_CREDITS if item.name != "regulation_mileage"]
    monkeypatch.setattr(charges, "REGULATION_CREDITS", funded)
    market = {"assignments": assignments(), "prices": prices(), "loads": loads(X=1, Y=2)}
    # 10 MW × 0.9 × 1.2 × $2 ÷ 12
    message = r"regulation_mileage is credited \$1.80 and charged \$0.00$"
    with pytest.raises(UnbalancedError, match=message):
        settle(market)
