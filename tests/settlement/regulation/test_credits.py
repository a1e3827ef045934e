"""Regulation credits (Manual 28, 2012, 4.2; PJM's 2023 package, F)."""

from datetime import datetime

import polars as pl
import pytest

from regmarket import DataWarning, InputError, load_rules, settle
from regmarket.core.clock import EASTERN, day_bounds
from tests.settlement.bills import (
    HOUR,
    MINUTE,
    NOON,
    NOON_2012,
    assignments,
    prices,
    stack,
    sums,
    three,
    times,
)

pytestmark = pytest.mark.filterwarnings("error::regmarket.core.errors.DataWarning")

COSTS = {"offer_price": 6.0, "lost_opportunity": 240.0}


def credits(held, priced=None, rules=None, **tables):
    priced = prices() if priced is None else priced
    return settle({"assignments": held, "prices": priced, **tables}, rules=rules)["credits"]


def test_five_minutes_of_a_pool_scheduled_resource():
    # 10 × 0.9 × 24 / 12 = 18; × 1.2 × 2 / 24 = 1.80; (6 × 10 + 240 × 0.9) / 12 − 19.80 = 3.20.
    assert sums(credits(assignments(**COSTS))) == three(18, 1.8, 3.2)


def test_a_self_scheduled_resource_is_not_made_whole():
    with pytest.warns(DataWarning, match="not made whole: lost_opportunity"):
        assert sums(credits(assignments(**COSTS, self_scheduled=True))) == three(18, 1.8, 0)


@pytest.mark.parametrize(("score", "expected"), [(0.2499, (0, 0, 0)), (0.25, (5, 0.5, 4.5))])
def test_a_score_below_a_quarter_forfeits_everything(score, expected):
    held = assignments(score=score, **COSTS)
    assert sums(credits(held)) == three(*expected)


def test_half_a_cent_rounds_up():
    # 1 × 1 × 12.06 / 12 = 1.005, which as a float lies just below the half.
    held = assignments(assigned_mw=1.0, score=1.0, mileage_ratio=0.0)
    assert sums(credits(held, prices(capability_price=12.06))) == three(1.01, 0, 0)


def test_a_dear_interval_does_not_offset_a_cheap_one():
    paid = credits(assignments(count=2, **COSTS), prices(count=2, capability_price=[24.0, 240.0]))
    assert sums(paid)["lost_opportunity"] == "3.20"


def test_an_offer_in_parts_is_made_whole_at_the_mileage_that_the_rules_name():
    held = assignments(
        capability_offer=12.0, mileage_offer=1.0, mileage=18.0, historic_mileage=15.0
    )
    assert sums(credits(held))["lost_opportunity"] == "5.20"  # 30 × 10 / 12 − 19.80
    historic = load_rules("2025", {"settlement.offer_at_actual_mileage": False})
    assert sums(credits(held, rules=historic))["lost_opportunity"] == "2.70"  # 27 × 10 / 12 − 19.80


def test_shoulder_loc_takes_the_score_and_the_cost_of_starting_does_not():
    held = assignments(**COSTS, shoulder_cost=10.0, commitment_cost=100.0)
    assert sums(credits(held))["lost_opportunity"] == "112.20"  # 3.20 + 10 × 0.9 + 100


def test_2012_puts_the_benefits_factors_in_regd_credits_alone():
    factors = {"benefits_factor": 2.0, "marginal_benefits_factor": 1.5}
    held = stack(
        assignments(NOON_2012, product="regd", resource="D", **COSTS, **factors),
        assignments(NOON_2012, product="rega", **COSTS, **factors),
    )
    paid = credits(held, prices(NOON_2012))
    # 9 × 1.5 × 24 = 324; 9 × 1.2 × 1.5 × 2 = 32.40; 60 + 240 × 0.9 × 2 − 356.40 = 135.60.
    assert sums(paid, resource="D") == three(324, 32.4, 135.6)
    assert sums(paid, resource="A") == three(216, 21.6, 38.4)
    with pytest.warns(DataWarning, match="2013 rules have no benefits factor in credits"):
        paid = credits(held, prices(NOON_2012), "2013")
    assert sums(paid, resource="D") == three(216, 21.6, 38.4)


def test_the_marginal_benefits_factor_may_come_with_the_prices():
    priced = prices(NOON_2012, marginal_benefits_factor=0.5)
    assert sums(credits(assignments(NOON_2012, product="regd"), priced)) == three(108, 10.8, 0)


@pytest.mark.parametrize(
    ("columns", "missing"),
    [
        ({}, "marginal_benefits_factor"),
        ({"marginal_benefits_factor": 1.0, **COSTS}, "benefits_factor"),
    ],
)
def test_2012_refuses_regd_without_its_factors(columns, missing):
    with pytest.raises(InputError, match=f", {missing}: blank, but the 2012 rules multiply"):
        credits(assignments(NOON_2012, product="regd", **columns), prices(NOON_2012))


def test_2012_warns_when_it_cannot_tell_rega_from_regd():
    with pytest.warns(DataWarning, match="settled as RegA"):
        assert sums(credits(assignments(NOON_2012), prices(NOON_2012))) == three(216, 21.6, 0)


def test_hourly_rules_integrate_five_minute_rows_and_take_the_mean_price():
    # Half an hour at 10 MW is 5 MW; the scores average 0.5, and the prices 30.
    held = assignments(count=6, score=[0.2, 0.8] * 3, **COSTS)
    paid = credits(held, prices(count=12, capability_price=[20.0] * 6 + [40.0] * 6), "2017")
    assert sums(paid) == three(75, 6, 9)  # 6 × 5 + 120 × 0.5 − 81
    assert paid["interval_end"].to_list() == [NOON + HOUR] * 3


def test_scores_at_the_threshold_do_not_average_below_it():
    held = assignments(count=12, score=[0.1, 0.4, 0.2, 0.3] * 3)
    assert sums(credits(held, prices(), "2017"))["capability"] == "60.00"


def test_an_hourly_row_with_an_end_is_settled_every_five_minutes():
    held = assignments(interval_end=NOON + HOUR, commitment_cost=12.0, **COSTS)
    paid = credits(held, prices(count=12))
    assert paid.height == 36
    assert sums(paid) == three(216, 21.6, 50.4)  # 12 × 3.20 + 12


def test_part_of_an_interval_is_paid_in_proportion():
    held = assignments(NOON + 3 * MINUTE, interval_end=NOON + 5 * MINUTE)
    assert sums(credits(held)) == three(7.2, 0.72, 0)


def test_hourly_prices_serve_five_minute_rules_with_a_warning():
    with pytest.warns(DataWarning, match="some prices last longer"):
        paid = credits(
            assignments(count=24), prices(count=2, minutes=60, capability_price=[24.0, 12.0])
        )
    assert sums(paid)["capability"] == "324.00"


def both_ways(**up):
    return stack(
        assignments(product="regup", offer_price=6.0, lost_opportunity=360.0).with_columns(**up),
        assignments(product="regdn", assigned_mw=5.0, offer_price=3.0, lost_opportunity=180.0),
    )


BOTH_PRICES = stack(prices(product="regup"), prices(product="regdn", capability_price=48.0))


def test_regup_and_regdn_have_one_make_whole():
    paid = credits(both_ways(), BOTH_PRICES, "updown")
    # Costs: (60 + 324) / 12 = 32 and (15 + 162) / 12 = 14.75. RegDn's surplus counts too.
    assert sums(paid) == three(36, 2.7, 8.05)
    assert paid.filter(line_item="regulation_lost_opportunity")["product"].to_list() == [None]


def test_a_forfeited_product_leaves_the_other_its_own_make_whole():
    assert sums(credits(both_ways(score=0.1), BOTH_PRICES, "updown")) == three(18, 0.9, 0)


def test_the_same_loc_on_both_products_is_warned_of():
    with pytest.warns(DataWarning, match="each must be its product's share"):
        credits(both_ways(lost_opportunity=180.0), BOTH_PRICES, "updown")


def test_joint_owners_share_by_largest_remainder_with_ties_by_name():
    owners = pl.DataFrame({"resource": "A", "participant": ["Z", "Y", "X"], "share": 0.3333})
    paid = credits(assignments(**COSTS), owners=owners)
    made_whole = sums(paid, "participant", line_item="regulation_lost_opportunity")
    assert made_whole == {"X": "1.07", "Y": "1.07", "Z": "1.06"}


def test_shares_must_sum_to_one():
    owners = pl.DataFrame({"resource": "A", "participant": ["X", "Y"], "share": [0.5, 0.4]})
    with pytest.raises(InputError, match=r"shares of A sum to 0\.9, not 1"):
        credits(assignments(), owners=owners)


def test_an_owned_resource_that_is_not_assigned_is_warned_of():
    owners = pl.DataFrame({"resource": ["a"], "participant": "X", "share": 1.0})
    with pytest.warns(DataWarning, match="no assignment: a"):
        credits(assignments(), owners=owners)


def test_each_row_takes_the_rules_of_its_date():
    change = datetime(2018, 4, 1, tzinfo=EASTERN)
    held = assignments(change - HOUR, count=2, minutes=60)
    paid = credits(
        held, prices(change - HOUR, count=2, minutes=60, interval_end=[change, change + 5 * MINUTE])
    )
    assert sums(paid, "rules") == {"2017": "237.60", "2018": "19.80"}


def test_a_row_may_not_span_a_change_of_rules():
    start = datetime(2025, 9, 30, 23, tzinfo=EASTERN)
    with pytest.raises(InputError, match="split it at 2025-10-01T00:00:00-04:00"):
        credits(assignments(start, interval_end=start + 2 * HOUR), prices(start, 24))


@pytest.mark.parametrize(("day", "hours"), [((2026, 3, 8), 23), ((2025, 11, 2), 25)])
def test_the_days_on_which_clocks_change(day, hours):
    start, end = day_bounds(datetime(*day).date())
    paid = credits(assignments(start, interval_end=end), prices(start, 12 * hours))
    assert sums(paid)["capability"] == f"{216 * hours}.00"


@pytest.mark.parametrize(
    ("held", "priced", "rules", "message"),
    [
        (assignments(count=2), prices(), None, "12:05:00-05:00, but the reg prices do not cover"),
        (assignments(), prices(count=11), "2017", "prices do not cover"),
        (assignments(count=2, score=[0.9, None]), prices(count=2), None, "score: blank, but A"),
        (assignments().drop("mileage_ratio"), prices(), None, "mileage_ratio: blank"),
        (assignments(score=90.0), prices(), None, "90 is above 1"),
        (assignments(count=3, minutes=60), prices(count=36), None, "60 minutes apart"),
        (assignments(count=4, minutes=30), prices(count=24), "2017", "30 minutes apart"),
        (assignments(NOON + MINUTE), prices(), None, "does not start a five-minute interval"),
        (stack(assignments(), assignments()), prices(), None, "A has another row"),
        (
            assignments(count=2, interval_end=times(NOON + 10 * MINUTE, 2)),
            prices(count=3),
            None,
            "A has another row",
        ),
        (assignments(interval_end=NOON), prices(), None, "is not after the start"),
        (assignments(interval_end=NOON + 9000 * HOUR), prices(), None, "over a day after"),
        (assignments(product="regd"), prices(), None, "2026 rules have no product 'regd'"),
        (assignments(), BOTH_PRICES, "updown", "product: blank; give one of regup and regdn"),
        (assignments(), BOTH_PRICES, None, "2026 rules have no product 'regup'"),
        (assignments(offer_price=1.0, capability_offer=1.0), prices(), None, "not both"),
        (assignments(mileage_offer=1.0), prices(), None, "mileage: blank, but mileage_offer"),
        (assignments(), [prices(), prices(mileage_price=3.0)], None, "different prices"),
    ],
)
def test_what_would_give_a_wrong_number_is_refused(held, priced, rules, message):
    with pytest.raises(InputError, match=message):
        credits(held, priced, rules)


def test_two_rows_an_hour_apart_are_five_minutes_each_with_a_warning():
    with pytest.warns(DataWarning, match="60 minutes apart"):
        assert sums(credits(assignments(count=2, minutes=60), prices(count=24))) == three(
            36, 3.6, 0
        )


def test_a_gap_in_a_resources_offers_is_warned_of():
    with pytest.warns(DataWarning, match="A has no offer_price at 2026-01-15T12:05"):
        credits(assignments(count=2, offer_price=[6.0, None]), prices(count=2))


def test_a_row_of_no_mw_needs_neither_score_nor_price():
    held = assignments(count=2, assigned_mw=[10.0, 0.0], score=[0.9, None])
    assert sums(credits(held)) == three(18, 1.8, 0)


def test_a_price_too_large_to_be_real_is_refused_by_its_row():
    with pytest.raises(InputError, match=r"row 1, capability_price: -1e\+308 is not"):
        settle({"assignments": assignments(), "prices": prices(capability_price=-1e308)})
