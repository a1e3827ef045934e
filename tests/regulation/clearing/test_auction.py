"""The auction, case by case. Awards come back in order of resource, then product."""

import pytest
from pytest import approx

from regmarket.core.errors import InputError
from regmarket.core.rulebook import load_rules
from regmarket.regulation.clearing.awards import AWARDS, AwardChoice, awards_table
from regmarket.regulation.clearing.mitigation import mitigate
from regmarket.regulation.offers.array_table import ArrayTable
from tests.regulation.making import array, auction, column, offer, table


def test_worked_example():
    awards = auction(
        [
            offer("A", 10, 5, 0.9, mileage_cost=0.5, status="self_scheduled"),
            offer("B", 20, 4, 0.8, mileage_cost=0.4),
            offer("C", 20, 2, 0.5, mileage_cost=0.1, loc_per_mw=7),
            offer("D", 50, 12, 1.0, loc_per_mw=19),
        ],
        30,
    )
    # B is (4 + 0.4 × 10) ÷ 0.8 and C (2 + 0.1 × 10 + 7) ÷ 0.5; C fills the last 30 − 9 − 16.
    assert column(awards, "rank_price") == [0, 10, 20, 31]
    assert column(awards) == approx([10, 20, 10, 0])
    assert column(awards, "effective_mw") == approx([9, 16, 5, 0])
    assert column(awards, "tps_result") == ["fail", "fail", "fail", None]
    assert awards.select("rmcp", "mileage_price", "capability_price").row(0) == (20, 5, 15)
    assert column(awards, "sets_rmcp") == [False, False, True, False]
    assert column(awards, "sets_mileage_price") == [False, True, False, False]
    parts = awards.select("adjusted_capability", "adjusted_mileage", "adjusted_loc")
    assert parts.row(2) == approx((4, 2, 14))
    assert "150%" in awards["reason"][3]


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"status": "unavailable"}, "unavailable"),
        ({"historic_score": 0.399}, "0.399 is below 40%"),
        ({"historic_score": 0.39, "status": "self_scheduled"}, "below 40%"),
        ({"historic_score": None}, "no historic score"),
        ({"capability_cost": None}, "no cost offer"),
        ({"offer_mw": 0.09}, "below the minimum of 0.1 MW"),
        ({"capability_mw": 4.0, "min_offer_mw": 5.0}, "below its minimum offer of 5 MW"),
        ({"rejection": "it is disqualified"}, "it is disqualified"),
    ],
)
def test_an_ineligible_offer_gets_its_reason(change, why):
    awards = auction([offer("A", 10, 1) | change, offer("B", 10, 5)], 5)
    assert column(awards) == [0, 5]
    assert why in awards["reason"][0]
    assert awards.select("eligible", "rank_price", "tps_result").row(0) == (False, None, None)


def test_limits_met_exactly_are_eligible():
    awards = auction([offer("A", 10, 1, score=0.7 - 0.3), offer("B", 0.3 - 0.2, 1)], 100)
    assert column(awards) == approx([10, 0.1])


def test_who_has_no_lost_opportunity():
    kinds = ({"kind": "load_response"}, {"regulation_only": True}, {"status": "self_scheduled"}, {})
    awards = auction([offer(f"R{n}", 1, 2, loc_per_mw=9, **k) for n, k in enumerate(kinds)], 100)
    assert column(awards, "rank_price") == [2, 2, 0, 11]


def test_screen_keeps_exactly_150_percent():
    # 0.7 × 1.5 is a little under 1.05 in floating point.
    awards = auction([offer("A", 10, 0.7), offer("B", 10, 1.05), offer("C", 10, 1.06)], 5)
    assert column(awards, "screened") == [False, False, True]


def test_screened_supply_cannot_clear_on_a_low_price_offer():
    awards = auction([offer("A", 10, 4), offer("B", 10, 7, capability_price=1)], 5)
    assert column(awards) == [5, 0]


def test_screened_supply_helps_nobody_pass():
    """Without the three largest, 10 MW are left of the 15 needed; E's 10 would make it 20."""
    awards = auction([*(offer(name, 10, 5) for name in "ABCD"), offer("E", 10, 8)], 15)
    assert column(awards, "tps_result") == ["fail"] * 4 + [None]


def test_pivotal_suppliers_fail_up_to_an_index_of_one():
    sizes = {"A": 40, "B": 30, "C": 20, "D": 15, "E": 10, "F": 5}
    awards = auction([offer(name, mw, 5) for name, mw in sizes.items()], 35)
    # Of 120 MW, 50 are left without A and B.
    assert column(awards, "rsi") == approx([30 / 35] * 3 + [35 / 35, 40 / 35, 45 / 35])
    assert column(awards, "tps_result") == ["fail"] * 4 + ["pass"] * 2


def test_the_largest_pass_when_the_third_does():
    awards = auction([offer(name, 10, 5) for name in "ABCDE"], 19)
    assert set(awards["tps_result"]) == {"pass"}


def test_pivotal_test_is_by_supplier_on_effective_mw_with_self_scheduled():
    offers = [offer(name, 10, 5) for name in "ABC"]
    offers += [offer("D", 10, 5, supplier="A"), offer("E", 16, 5, 0.5, status="self_scheduled")]
    # Without A (20), B and C, only E's 8 effective MW remain.
    assert column(auction(offers, 10), "rsi") == approx([0.8, 0.8, 0.8, 0.8, 1.0])


def test_fewer_than_three_suppliers_all_fail():
    assert column(auction([offer("A", 99, 5), offer("B", 99, 5)], 1), "tps_result") == ["fail"] * 2


def test_a_supplier_that_passes_uses_its_price_offer():
    offers = [offer(name, 10, 5, capability_price=50.0) for name in "ABCD"] + [offer("E", 10, 6)]
    awards = auction(offers, 15)
    assert column(awards, "offer_used") == ["price"] * 4 + ["cost"]
    assert column(awards) == [5, 0, 0, 0, 10]
    assert awards["rmcp"][0] == 50


def test_a_supplier_that_fails_takes_both_parts_of_its_lower_offer():
    cost = {"mileage_cost": 0.1}  # 8 + 1 in all.
    awards = auction(
        [
            offer("A", 10, 8, capability_price=2.0, mileage_price=0.6, **cost),
            offer("B", 10, 8, capability_price=2.0, mileage_price=0.8, **cost),
            offer("C", 10, 8, capability_price=2.0, mileage_price=0.7, **cost),
        ],
        30,
    )
    assert column(awards, "offer_used") == ["price", "cost", "cost"]
    assert column(awards, "capability_offer") == [2, 8, 8]
    assert column(awards, "mileage_offer") == [0.6, 0.1, 0.1]


def test_a_part_of_an_offer_that_is_left_blank_is_zero():
    offers = [offer("A", 10, 8, mileage_price=0.3), offer("B", 10, 7, mileage_cost=None)]
    assert column(auction(offers, 20), "rank_price") == [0 + 0.3 * 10, 7 + 0]


def test_ties_go_to_the_higher_score_then_the_name():
    # 2.1 ÷ 0.7 and 2.7 ÷ 0.9 are both 3 on paper only.
    offers = [offer("A", 10, 2.1, 0.7), offer("C", 10, 2.7, 0.9), offer("B", 10, 2.7, 0.9)]
    assert column(auction(offers, 13.5)) == approx([0, 10, 5])


def test_excess_self_scheduling_clears_by_score_at_a_price_of_zero():
    own = {"status": "self_scheduled"}
    awards = auction([offer("A", 10, 9, 0.8, **own), offer("B", 10, 9, 0.9, **own)], 13)
    assert column(awards) == approx([5, 10])
    assert awards["rmcp"][0] == 0


def test_dust_does_not_clear_another_offer():
    awards = auction([offer("A", 3, 1, 0.7), offer("B", 10, 2)], 2.1)  # 3 × 0.7 < 2.1 in floats.
    assert column(awards) == [3, 0]
    assert awards["deficit_mw"][0] == 0


def test_the_marginal_offer_clears_at_least_a_tenth():
    assert column(auction([offer("A", 10, 4), offer("B", 10, 5)], 10.01)) == [10, 0.1]


def test_load_response_stops_at_a_quarter_in_effective_mw():
    load = {"kind": "load_response"}
    offers = [offer("A", 10, 1, 0.5, **load), offer("B", 20, 2, 0.5, **load)]
    awards = auction([*offers, offer("C", 5, 3, 0.5, **load), offer("G", 50, 8)], 40)
    assert column(awards) == approx([10, 10, 0, 30])
    assert all("limited to 25%" in reason for reason in awards["reason"][1:3])


def test_a_shortage_clears_all_and_reports_the_deficit():
    awards = auction([offer("A", 10, 1, 0.9), offer("B", 10, 12, 0.5)], 20)
    assert column(awards) == [10, 10]
    assert awards.select("deficit_mw", "rmcp").row(0) == approx((6, 24))


def test_a_large_minimum_gives_way_to_a_cheaper_set():
    offers = [offer("A", 10, 8), offer("B", 50, 9, min_offer_mw=40), offer("C", 10, 10)]
    awards = auction(offers, 15)  # 80 + 50, against 360 for B's minimum alone.
    assert column(awards) == approx([10, 0, 5])
    assert "minimum offer MW" in awards["reason"][1]


def test_a_minimum_displaces_cheaper_mw():
    offers = [offer("A", 10, 8), offer("B", 20, 9, min_offer_mw=8), offer("C", 10, 12)]
    assert column(auction(offers, 15)) == approx([7, 8, 0])  # 56 + 72, against 80 + 60.


def test_equal_offers_with_minimums_keep_the_tie_breaks():
    offers = [offer(name, 10, 9, min_offer_mw=10) for name in "DCB"] + [offer("A", 10, 8)]
    assert column(auction(offers, 15)) == approx([5, 10, 0, 0])


def test_a_search_cut_short_says_so_and_still_meets_the_requirement(monkeypatch):
    monkeypatch.setattr("regmarket.regulation.clearing.selection_program.MOST_NODES", 1)
    sizes = [10 + (n * n * 0.6180339) % 7 for n in range(30)]
    offers = [offer(f"R{n}", mw, 5, min_offer_mw=mw) for n, mw in enumerate(sizes)]
    with pytest.warns(UserWarning, match="cheapest found"):
        assert auction(offers, 101.2345)["effective_mw"].sum() >= 101.2345 - 1e-6


def test_another_selection_is_priced_and_explained_like_the_merit_order():
    offers = table([offer("A", 10, 4), offer("B", 10, 5, mileage_cost=0.05)])
    rules = load_rules("2025")
    mitigated = mitigate(ArrayTable.of(offers), {"reg": 8}, {"reg": 10}, rules)
    assert mitigated.final.merit_order_mw.tolist() == [8, 0]
    awards = awards_table(mitigated, AwardChoice(array(0, 8), {0: "held for reserve"}), rules)
    awards = awards.frame(AWARDS.dtypes)
    assert awards.select("rmcp", "mileage_price", "deficit_mw").row(0) == (5.5, 0.5, 0)
    assert column(awards, "reason") == [
        "held for reserve",
        "cleared in part: the requirement was met",
    ]


def regd(resource, mw, cost, score=1.0, **more):
    return offer(resource, mw, cost, score, product="regd", **more)


def rega(resource, mw, cost, score=1.0, **more):
    return offer(resource, mw, cost, score, product="rega", **more)


def test_benefits_factor_is_the_curve_at_each_last_mw():
    offers = [rega("A", 100, 10), regd("D1", 31, 4, 0.5), regd("D2", 15.5, 2), regd("D3", 30, 9)]
    awards = auction(offers, 100, "2012")
    # D2, D1 and D3 end at 15.5%, 31% and 61% on a line from 2.9 at 0 to 0 at 62%.
    assert column(awards, "benefits_factor") == approx([1, 1.45, 2.175, 2.9 / 62])
    assert column(awards, "effective_mw") == approx([100 - 22.475 - 33.7125, 22.475, 33.7125, 0])
    assert column(awards, "rank_price")[:3] == approx([10, 8 / 1.45, 2 / 2.175])
    assert column(awards, "marginal_benefits_factor") == approx([1, 1.45, 1.45, 1.45])
    assert "benefits factor" in awards["reason"][3]


def test_the_marginal_factor_is_the_curve_at_the_last_mw_selected():
    # D's own factor, at 46.5 × 0.8 = 37.2%, is 1.16. It clears 11.6 ÷ (0.8 × 1.16) = 12.5 MW.
    awards = auction([rega("A", 88.4, 0), regd("D", 46.5, 1, 0.8)], 100, "2012")
    assert awards.select("assigned_mw", "benefits_factor").row(1) == approx((12.5, 1.16))
    assert awards["marginal_benefits_factor"][1] == approx(2.9 * (1 - 12.5 * 0.8 / 62))


def test_the_factor_divides_every_part_of_the_offer_and_counts_in_the_tps_test():
    flat = load_rules("2012", {"benefits.curve": [[0, 2], [1, 2]]})
    offers = [rega(name, 40, 10) for name in "ABC"]
    awards = auction([*offers, regd("D", 15, 4, 0.8, mileage_cost=0.4, loc_per_mw=8)], 20, flat)
    parts = awards.select("adjusted_capability", "adjusted_mileage", "adjusted_loc")
    assert parts.row(3) == approx((4 / 1.6, 0.4 * 10 / 1.6, 8 / 1.6))
    # D's 15 MW are 24 effective MW, which is why the three others pass.
    assert awards.select("rsi", "tps_result").row(0) == (approx(24 / 20), "pass")


def test_the_steeper_curve_reaches_one_at_26_percent():
    assert auction([regd("D", 26.2, 1)], 100, "2015")["benefits_factor"][0] == approx(1, abs=1e-3)


def test_without_the_floor_a_tiny_factor_spikes_the_price():
    rules = load_rules("2012", {"benefits.floor": 0})
    awards = auction([regd("D", 61, 9), regd("E", 5, 10)], 100, rules)
    assert awards["rmcp"][0] == approx(9 * 62 / 2.9)
    assert column(awards) == [61, 0]


def test_each_signal_has_its_own_mileage():
    flat = load_rules("2012", {"benefits.curve": [[0, 2], [1, 2]]})
    offers = [rega("A", 10, 0, mileage_cost=0.5), regd("D", 10, 0, mileage_cost=0.2)]
    awards = auction(offers, 30, flat, {"rega": 6, "regd": 33})
    assert column(awards, "rank_price") == approx([3, 3.3])


def test_a_resource_holds_one_signal_and_leaves_the_stack_if_it_is_rega():
    offers = [rega("X", 10, 1), regd("X", 10, 5), regd("Y", 31, 6), rega("Y", 31, 6)]
    awards = auction([*offers, rega("Z", 99, 8)], 100, "2012")
    assert column(awards) == approx([10, 0, 0, 31, 100 - 10 - 31 * 1.45])
    assert "one signal" in awards["reason"][1]


def test_a_resource_takes_its_larger_signal_to_avoid_a_shortage():
    assert column(auction([rega("X", 50, 9), regd("X", 1, 1)], 40, "2012")) == [40, 0]
    # Size is effective MW: 15 MW of RegD at 2.9 × (1 − 15 ÷ 62) are worth 33 of RegA.
    assert column(auction([rega("X", 20, 1), regd("X", 15, 9)], 100, "2012")) == [0, 15]


def test_screened_supply_returns_only_to_avoid_a_shortage():
    # On cost D is stacked first: 15 × 3 + 5 × 1 and A meet the need, so S and T are screened.
    # The price offer of E then moves it ahead of D, which leaves the two worth 20 MW less.
    rules = load_rules("2012", {"benefits.curve": [[0, 3], [0.15, 3], [0.2, 1]]})
    offers = [rega("A", 50, 6), regd("D", 15, 1), regd("E", 5, 2, capability_price=0.5)]
    offers += [rega("S", 50, 10), rega("T", 50, 11)]
    awards = auction(offers, 100, rules)
    assert column(awards, "screened") == [False, False, False, True, True]
    assert column(awards) == approx([50, 15, 5, 100 - 50 - 15 * 1 - 5 * 3, 0])
    assert "avoid a shortage" in awards["reason"][3]
    strict = load_rules(rules, {"clearing.screen_yields_to_shortage": False})
    assert auction(offers, 100, strict)["deficit_mw"][0] == approx(20)


def test_regup_and_regdn_have_their_own_tests_and_prices():
    ups = [offer(name, 10, 2, product="regup") for name in "ABCDE"]
    awards = auction([*ups, offer("S", 9, 5, product="regdn")], {"regup": 15, "regdn": 6}, "updown")
    assert column(awards) == [10, 5, 0, 0, 0, 6]
    assert column(awards, "rmcp") == [2] * 5 + [5]
    assert column(awards, "tps_result") == ["pass"] * 5 + ["fail"]


def test_one_range_goes_where_it_is_needed_most():
    both = [offer("A", 20, 1, product=name, range_mw=20) for name in ("regdn", "regup")]
    awards = auction(
        [*both, offer("B", 20, 5, product="regup")], {"regup": 20, "regdn": 15}, "updown"
    )
    assert column(awards) == approx([15, 5, 15])
    assert column(awards, "deficit_mw") == [0, 0, 0]
    assert "other direction" in awards["reason"][1]


def test_a_product_that_the_rules_lack_is_an_error():
    with pytest.raises(InputError, match="no product 'regd'"):
        auction([regd("D", 1, 1)], 1)
