"""One interval of reserve from a table of offers, at an LMP of $50."""

import polars as pl
import pytest
from pytest import approx

import regmarket
from regmarket import DataWarning, InputError
from regmarket.samples import clear_reserves as sample
from tests.market.systems import at, row, run, system, unit

pytestmark = pytest.mark.filterwarnings("ignore::regmarket.DataWarning")


def generator(name, mw, price=0.0, **more):
    limits = {"eco_min_mw": 40, "eco_max_mw": 100, "ramp_mw_per_min": 5}
    return {"resource": name, "offer_mw": mw, "price": price} | limits | more


def load(name, mw, price=0.0, **more):
    return {"resource": name, "offer_mw": mw, "price": price, "kind": "load_response"} | more


def clear(offers, requirement, curves=None, rules="2021", **options):
    """`curves` has each resource's (MW, price) steps. The awards come back by resource."""
    points = [(name, *point) for name, steps in (curves or {}).items() for point in steps]
    energy = pl.DataFrame(points, ["resource", "mw", "price"], orient="row") if points else None
    awards = regmarket.clear_reserves(
        pl.DataFrame(offers, strict=False),
        requirement=requirement,
        energy_offers=energy,
        rules=rules,
        **{"lmp": 50} | options,
    )
    return {each["resource"]: each for each in awards.iter_rows(named=True)}


def figures(awards, column):
    return [each[column] for each in awards.values()]


def test_a_generator_is_taken_down_its_curve_after_tier1():
    # A wants 90 MW, so 10 are Tier 1. Its next 10 cost $2 + $5, and the rest $2 + $30.
    curves = {"A": [(80, 20), (90, 45), (100, 60)], "B": [(100, 35)]}
    awards = clear([generator("A", 50, 2), generator("B", 50, 1)], 35, curves)
    assert figures(awards, "tier1_mw") == [10, 0]
    assert figures(awards, "assigned_mw") == approx([10, 15])
    assert figures(awards, "lost_opportunity") == approx([10 * 5, 15 * 15])
    assert figures(awards, "merit_order_price") == approx([2 + (10 * 5 + 30 * 30) / 40, 1 + 15])
    assert awards["A"]["srmcp"] == approx(16)


def test_a_condenser_is_committed_whole_and_its_fixed_costs_set_no_price():
    costs = {"energy_use_mw": 2, "condense_start_cost": 200, "condense_hourly_cost": 40}
    offers = [generator("CT", 40, 3, condenser=True, **costs), generator("G", 50)]
    curves = {"CT": [(100, 49)], "G": [(100, 30)]}
    turbine = clear(offers, 30, curves)["CT"]
    assert turbine["merit_order_price"] == approx(3 + 100 / 40 + 2 * 50 / 40 + 240 / 40)
    assert (turbine["assigned_mw"], turbine["srmcp"]) == approx((40, 3 + 2.5 + 2.5))
    offers[0]["condense_hourly_cost"] = 400
    assert figures(clear(offers, 30, curves), "assigned_mw") == approx([0, 30])


@pytest.mark.parametrize(("terms", "srmcp"), [({}, 1 + 50 - 42), ({"spill": True}, 1 + 50)])
def test_hydro_is_priced_on_its_water(terms, srmcp):
    dam = generator("Dam", 50, 1, kind="hydro", scheduled_mw=90, average_lmp=42, **terms)
    award = clear([dam], 30)["Dam"]
    assert (award["set_point_mw"], award["srmcp"]) == approx((70, srmcp))


def test_a_spin_maximum_costs_the_output_above_it():
    # A would give up 40 MW at $10 before it held any: more than B's $15 on 20 MW.
    offers = [generator("A", 20, spin_max_mw=60), generator("B", 50)]
    awards = clear(offers, 20, {"A": [(100, 40)], "B": [(100, 35)]})
    assert figures(awards, "assigned_mw") == approx([0, 20])
    assert awards["A"]["merit_order_price"] == approx(60 * 10 / 20)
    assert clear(offers[:1], 20, {"A": [(100, 40)]})["A"]["lost_opportunity"] == approx(600)


@pytest.mark.parametrize("status", ["economic", "self_scheduled"])
@pytest.mark.parametrize(("batch_load", "most_mw"), [(False, 33), (True, 20)])
def test_load_stops_at_its_limit(status, batch_load, most_mw):
    with pytest.warns(DataWarning, match=f"{100 - most_mw} MW short of 100 MW"):
        award = clear([load("Mill", 80, status=status, batch_load=batch_load)], 100)["Mill"]
    assert (award["assigned_mw"], award["srmcp"]) == approx((most_mw, 850))
    assert award["reason"].startswith("load is at its limit")


def test_load_has_no_opportunity_cost():
    with pytest.warns(DataWarning, match="load response has no opportunity cost: Mill"):
        awards = clear([load("Mill", 5, 2, loc_per_mw=90), generator("A", 50, loc_per_mw=9)], 20)
    assert figures(awards, "merit_order_price") == [9, 2]
    assert figures(awards, "assigned_mw") == approx([15, 5])


def test_each_step_is_bought_only_up_to_its_penalty_factor():
    offers = [generator("A", 50, loc_per_mw=600)]
    award = clear(offers, 10, second_step_mw=15)["A"]
    assert (award["assigned_mw"], award["deficit_mw"], award["srmcp"]) == approx((10, 15, 600))
    assert clear([generator("A", 50, loc_per_mw=900)], 10)["A"]["assigned_mw"] == 0


def test_offers_are_capped_rejected_and_held_to_the_must_offer_rule():
    offers = [
        generator("Capped", 45, 30, om_cost=2),
        generator("Negative", 45, -1),
        generator("Short", 44),
        generator("ToGen", 45, condenser=True, condense_start_cost=5, condense_to_gen_cost=6),
    ]
    with pytest.warns(DataWarning, match="Short: it offers 44 MW, and must offer 45 MW"):
        awards = clear(offers, 50)
    assert figures(awards, "must_offer_met") == [True, True, False, True]
    assert figures(awards, "assigned_mw") == approx([6, 0, 44, 0])
    assert (awards["Capped"]["price_cap"], awards["Capped"]["srmcp"]) == approx((9.5, 9.5))
    assert "negative" in awards["Negative"]["reason"]
    assert "above its condense start-up cost" in awards["ToGen"]["reason"]


@pytest.mark.parametrize(
    ("offer", "options", "message"),
    [
        (generator("A", 9), {"lmp": None}, "lmp: blank"),
        (generator("A", 9, eco_max_mw=None), {}, "eco_max_mw: blank"),
        (generator("H", 9, kind="hydro", scheduled_mw=50), {}, "average_lmp: blank"),
        (generator("A", 9, energy_schedule="oil"), {}, "no energy offer with the schedule 'oil'"),
        (generator("A", 9), {"second_step_mw": -1}, "second step"),
    ],
)
def test_a_cost_that_lacks_an_input_is_refused(offer, options, message):
    with pytest.raises(InputError, match=message):
        clear([offer], 5, {"A": [(100, 20)]}, **options)


@pytest.mark.parametrize("rules", ["2021", "2025"])
def test_the_day_gives_the_same_award_and_price(rules):
    needs = {"reg": 0, "synchronized": 16.1, "primary": 0, "thirty_minute": 0}
    case = system(
        [unit("A", 20, 100, ramp=2), unit("Peak", 50, 300, kind="nuclear")],
        200,
        reserve_offers=[{"resource": "A", "offer_mw": 20, "price": 0.03}],
        requirements=[
            {"interval_start": at(0), "product": name, "requirement_mw": mw}
            for name, mw in needs.items()
        ],
    )
    results = run(case, rules, 0.5)
    held = row(results["reserve_assignments"], at(0, 25), resource="A")
    offer = generator("A", 20, 0.03, ramp_mw_per_min=2)
    award = clear([offer], 16.1, {"A": [(100, 20)]}, rules, second_step_mw=1.9)["A"]
    for name, expected in (("assigned_mw", 18), ("lost_opportunity", 18 * 30)):
        assert (held[name], award[name]) == approx((expected, expected))
    price = row(results["reserve_prices"], at(0, 25), product="synchronized")["price"]
    assert (price, award["srmcp"]) == approx((30.03, 30.03))


def test_the_command_on_the_sample(cli, tmp_path):
    sample.write(tmp_path)
    command = [word.replace("DIR", str(tmp_path)) for word in sample.TRY[0].split()]
    assert "SRMCP $4.02" in cli(*command).out
    assert "--mileage" in cli(*[word for word in command if word != "--reserves"]).err
