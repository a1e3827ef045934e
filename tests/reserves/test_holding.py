import numpy as np
import polars as pl
import pytest

from regmarket import InputError
from regmarket.core.rulebook import load_rules
from regmarket.owner.reserves import reserve_demand_curves, tier1_estimates
from regmarket.reserves import capability, opportunity, requirements
from regmarket.reserves.commitment import DemandLimits
from regmarket.reserves.nesting import Nesting
from regmarket.reserves.offers import check_must_offer, validate_offers

TIERS, UNIFIED = load_rules("2021"), load_rules("2025")


def mw(*values):
    return np.array(values, dtype=float)


def flags(*values):
    return np.array(values, dtype=bool)


def tier1(segments=None, rate="mw_per_min", **columns):
    row = {"resource": "A", "output_mw": 100.0, "eco_max_mw": 300.0, "ramp_mw_per_min": 2.0}
    if segments:
        segments = pl.DataFrame(
            [("A", *s) for s in segments], ["resource", "up_to_mw", rate], orient="row"
        )
    return tier1_estimates(pl.DataFrame([row | columns]), ramp_segments=segments)["tier1_mw"][0]


def test_tier1_follows_ramp_segments_up_to_the_spin_maximum():
    assert tier1() == 20
    # 20 MW in 4 minutes, 12 MW in 3, and 3 minutes at the economic rate.
    segments = [(132, 4), (90, 9), (120, 5)]
    assert tier1(segments) == pytest.approx(38)
    assert tier1(segments, "reserve_mw_per_min") == pytest.approx(38)
    assert tier1([(150, 1)]) == 10
    assert tier1(segments, spin_max_mw=125) == 25
    assert tier1(spin_max_mw=400, eco_max_mw=110) == 10
    assert tier1(spin_max_mw=90) == 0
    assert tier1(ramp_mw_per_min=0) == 0


@pytest.mark.parametrize("kind", ["nuclear", "wind", "solar", "storage", "hydro"])
def test_some_kinds_give_tier1_only_by_exception(kind):
    assert (tier1(kind=kind), tier1(kind=kind, tier1_exception=True)) == (0, 20)


def test_load_and_fixed_output_give_no_tier1():
    assert tier1(kind="load_response", tier1_exception=True) == tier1(fixed_gen=True) == 0


def test_tier1_refuses_a_slow_segment_and_rules_without_tiers():
    with pytest.raises(InputError, match="1 is below the economic ramp rate of A, 2"):
        tier1([(150, 1)], "reserve_mw_per_min")
    with pytest.raises(InputError, match="2025 rules have no Tier 1"):
        tier1_estimates(pl.DataFrame(), rules="2025")


def test_online_capability():
    arguments = mw(50, 15, 50, 0.05), mw(2, 2, 9, 2), mw(100, 100, 100, 100), mw(300, 300, 140, 300)
    unified = capability.online_capability(*arguments, UNIFIED.reserves)
    assert unified.synchronized.tolist() == [20, 15, 40, 0]
    assert unified.secondary.tolist() == [40, 45, 0, 60]
    assert not capability.online_capability(*arguments, TIERS.reserves).secondary.any()


def test_offline_capability():
    can_start = capability.can_start_for_reserve(["hydro"] * 3 + ["storage"], UNIFIED.reserves)
    limits = np.full(4, 3.0), np.full(4, 20.0), np.full(4, 80.0)
    held = capability.offline_capability(mw(6, 25, 31, 0), *limits, can_start, UNIFIED.reserves)
    assert held.non_synchronized.tolist() == [20 + 4 * 3, 0, 0, 0]
    assert held.secondary.tolist() == [80 - 32, 20 + 5 * 3, 0, 0]


def test_who_is_inflexible():
    kinds = ["combustion_turbine", "steam", "load_response", "load_response", "storage", "storage"]
    state = flags(1, 0, 0, 0, 0, 0), flags(1, 0, 0, 1, 0, 1)
    assert capability.is_inflexible(kinds, *state, UNIFIED.reserves).tolist() == [1, 0, 1, 0, 1, 0]
    assert capability.is_inflexible(kinds, *state, TIERS.reserves).tolist() == [1, 0, 1, 0, 0, 0]


def test_day_ahead_awards_carry_over():
    carried = capability.carried_over_mw(
        np.full(7, 10.0),
        flags(1, 1, 1, 1, 1, 1, 0),
        mw(1, 1, 1, 1, 2, 1, 1),
        mw(10, 30, 9, 31, 10, 10, 10),
        flags(0, 0, 0, 0, 0, 1, 0),
        UNIFIED.reserves,
    )
    assert carried.tolist() == [10, 10, 0, 0, 0, 0, 0]


def test_the_cost_of_condensing_ranks_a_unit_but_sets_no_price():
    drawn = opportunity.energy_use_cost(mw(50), mw(2))
    price = opportunity.merit_order_price(mw(3), mw(2000), drawn, mw(400), mw(50))
    assert (price.clearing[0], price.commitment[0]) == (3 + 40 + 2, 3 + 40 + 2 + 8)


def steps(table, zone, service):
    return table.filter(zone=zone, service=service).select("from_mw", "to_mw", "price").rows()


def test_the_manuals_1210_mw_demand_curve():
    table = reserve_demand_curves(1210, rules="2021")
    assert steps(table, "RTO", "synchronized") == [(0, 1210, 850), (1210, 1400, 300)]
    assert steps(table, "RTO", "primary") == [(0, 1815, 850), (1815, 2005, 300)]
    assert table.height == 4


@pytest.mark.parametrize(("contingency", "required"), [(1210, 3000), (2400, 2400 * 1.2 * 1.5)])
def test_the_thirty_minute_requirement(contingency, required):
    assert steps(reserve_demand_curves(contingency), "RTO", "thirty_minute")[0][1] == required


def tops(contingency, rules, zone="RTO"):
    table = reserve_demand_curves(contingency, rules=rules)
    return table.filter(zone=zone, step=2)["to_mw"].to_list()


def test_pjms_example_of_the_adder():
    assert tops(1630, "2026") == tops(1630, "updown") == [2146, 3124, 3190]
    assert tops(1630, "2022") == [1630 + 190, 2445 + 190, 3190]


def test_the_adder_leaves_sub_zones_alone():
    zones = pl.DataFrame({"zone": ["RTO", "East"], "contingency_mw": [1000, 1000]})
    assert tops(zones, "2023")[:2] == [1300 + 190, 1950 + 190]
    assert tops(zones, "2023", "East")[:2] == [1000 + 190, 1500 + 190]


def test_a_requirement_is_rounded_up_to_a_whole_mw():
    assert tops(1000.2, "2021") == [1001 + 190, 1501 + 190]


def test_the_adder_gives_pjms_day_ahead_requirements(outside_data):
    # The file has no contingency, so it is inferred from the Synchronized figure. It is a whole
    # number in eight hours under a 30% adder, and in fewer under any other. PJM's day-ahead
    # figures keep their tenths, so our rounding is turned off.
    file = outside_data / "pjm" / "reg_zone_prelim_bill_2025-10-01_transcribed.csv"
    needs = pl.read_csv(file).select(r"^da_.*_req_mw$").rows()
    exact = load_rules("2025", {"reserves.whole_mw": False})
    whole = 0
    for need in needs:
        contingency = (need[0] - 190) / 1.3
        assert tops(contingency, exact) == pytest.approx(need, abs=0.11)
        whole += tops(round(contingency), exact) == pytest.approx(need)
    assert (whole, len(needs)) == (8, 24)


def test_a_sub_zones_extension_and_transfer():
    zones = pl.DataFrame(
        {
            "zone": ["East", "RTO"],
            "contingency_mw": [800, 1210],
            "extension_mw": [100, 50],
            "transferable_mw": [900, 0],
        }
    )
    table = reserve_demand_curves(zones, rules="2021")
    assert steps(table, "RTO", "synchronized")[1] == (1210, 1210 + 190 + 150, 300)
    assert steps(table, "East", "synchronized") == [(0, 0, 850), (0, 800 + 290 - 900, 300)]
    assert steps(table, "East", "primary") == [(0, 300, 850), (300, 590, 300)]


def test_a_small_system_scales_the_floor_and_the_second_step():
    required = requirements.requirement_mw(mw(100), UNIFIED.reserves, 0.1)
    widths = requirements.demand_curves(required, UNIFIED.reserves, scale=0.1).step_mw
    assert widths.tolist() == [[130, 19], [195, 19], [300, 19]]


def test_units_that_trip_together_are_one_contingency():
    in_zone = Nesting.of(["East"], TIERS.reserves).in_zone(np.array([0, 0, 0, 1, 1]))
    output, groups = mw(900, 500, 600, 400, -700), np.array([0, 1, 1, 2, 3])
    assert requirements.largest_contingency_mw(output, groups, in_zone).tolist() == [1100, 400]


def test_transfer_is_limited_by_the_interface_and_by_what_is_outside():
    outside = np.array([[150.0, 400.0], [150.0, 400.0]])
    moved = requirements.transferable_mw(mw(500, 500), mw(200, 600), outside)
    assert moved.tolist() == [[150, 300], [0, 0]]


def test_the_limits_on_demand_resources():
    limits = DemandLimits.of(flags(1, 1, 0), flags(0, 1, 0), 1000, TIERS.reserves)
    assert limits.allowed_mw(mw(100, 300, 900)).tolist() == [100, 200, 900]
    assert limits.allowed_mw(mw(400, 300, 900)).tolist() == [220, 110, 900]
    assert limits.allowed_mw(mw(0, 300, 0), held_mw=mw(300, 0, 0)).tolist() == [0, 30, 0]


def test_a_price_is_the_sum_of_the_shadow_prices_served():
    nesting = Nesting.of(["East"], UNIFIED.reserves)
    uncapped = nesting.by_zone(nesting.priced @ mw(1, 2, 850, 8, 850, 32))
    assert uncapped.tolist() == [[853, 852, 850], [1743, 1734, 882]]
    capped = nesting.capped_prices(uncapped, UNIFIED.reserves)
    assert capped.tolist() == [[853, 852, 850], [1700, 1275, 850]]


def test_offers_are_capped_or_rejected_with_their_section():
    offers = pl.DataFrame(
        {
            "offer_mw": [10.0, 10.0, 10.0, 0.05, 0.0],
            "price": [9.6, 12.0, -1.0, 0.0, None],
            "om_cost": [2.1, 2.0, 0.0, 0.0, None],
        }
    )
    checked = validate_offers(offers, TIERS)
    assert checked["price_used"].gather([0, 1, 4]).to_list() == [9.6, 9.5, 0]
    assert checked["rejection"].is_not_null().to_list() == [False, False, True, True, False]
    assert checked["cap_note"].drop_nulls().to_list() == [
        "$12/MWh is capped at $9.5, O&M cost plus $7.50 (Manual 11 (2021), 4.2.1)"
    ]
    assert validate_offers(offers, UNIFIED)["price_used"][0] == 0.04


def test_the_must_offer_check():
    generators = pl.DataFrame(
        {
            "kind": ["steam", "steam", "hydro", "nuclear", "steam"],
            "offer_mw": [45.0, 44.0, None, 0.0, 20.0],
            "ramp_mw_per_min": 5.0,
            "eco_min_mw": [100.0, 100.0, 100.0, 100.0, 280.0],
            "eco_max_mw": 300.0,
        }
    )
    checked = check_must_offer(generators, TIERS)
    assert checked["must_offer_mw"].to_list() == [45, 45, 45, 0, 20]
    assert checked["must_offer_note"].is_not_null().to_list() == [False, True, True, False, False]
