"""Dispatch and prices of small systems, worked by hand."""

import numpy as np
import pytest
from pytest import approx

from regmarket.core.errors import InputError
from regmarket.energy.lmp import with_price_cap
from regmarket.energy.problem import ReserveLayout, ReserveTerms
from tests.energy.systems import RULES, curves_of, floats, one_bus


def layout_of(counts, resources=2, lowers=False, **rest):
    """`counts[requirement][layer]`, the same for every resource."""
    counts = floats(*counts)[:, :, None] * np.ones(resources)
    layers = counts.shape[1]
    rest.setdefault("capped", np.zeros((0, layers, resources), bool))
    offered, raises = np.ones((layers, resources), bool), np.ones(layers, bool)
    return ReserveLayout(offered, raises, np.full(layers, lowers), counts, **rest)


def terms_of(max_mw, ceiling_mw, step_mw, price=0.0, min_mw=0.0, cap_mw=()):
    max_mw, ceiling_mw = floats(*max_mw), floats(*ceiling_mw)
    return ReserveTerms(
        min_mw=0 * max_mw + min_mw,
        max_mw=max_mw,
        price=0 * max_mw + price,
        ceiling_mw=ceiling_mw,
        floor_mw=0 * ceiling_mw,
        step_mw=floats(*step_mw),
        step_price=np.tile([850.0, 300.0], (len(step_mw), 1)),
        cap_mw=floats(*cap_mw),
    )


@pytest.mark.parametrize(
    ("load", "price"), [(0, 10), (99.99, 10), (100, 30), (100.01, 30), (200, 10_000)]
)
def test_the_price_is_that_of_the_next_mw(load, price):
    assert one_bus(10, 30).solve([load], [100, 100]).lmp == [price]
    assert one_bus([(100, 10), (200, 30)]).solve([load], [200]).lmp == [price]


def test_equal_offers_clear_in_order_and_the_order_leaves_no_trace():
    solution = one_bus(20, 20, 20).solve([150], [100] * 3)
    assert solution.energy_mw.tolist() == [100, 50, 0]
    assert solution.lmp == [20]
    assert solution.cost == 150 * 20


def test_the_smallest_saving_outweighs_the_order():
    solution = one_bus(20.000001, 20).solve([50], [100, 100])
    assert solution.energy_mw.tolist() == [0, 50]
    assert solution.lmp == [20]


def test_storage_charges_while_the_price_is_below_its_bid():
    solution = one_bus(10, [(0, 15), (20, 40)]).solve([50], [100, 20], low_mw=[0, -20])
    assert solution.energy_mw.tolist() == [70, -20]
    assert solution.cost == 70 * 10 - 20 * 15


def test_what_cannot_balance_gives_way():
    short = one_bus(10).solve([130], [100])
    assert (short.unserved_mw, short.lmp) == ([30], [RULES.balance_penalty])
    assert with_price_cap(short, RULES).lmp == [3700]
    glut = one_bus(10).solve([30], [100], low_mw=[50])
    assert (glut.surplus_mw, glut.lmp) == ([20], [-RULES.balance_penalty])


def test_an_adder_and_a_cap_change_the_offer():
    offers = {"offer_adder": floats(25, 0), "offer_cap": floats(2000, 2000)}
    system = one_bus(10, 2500)
    assert system.solve([50], [100, 100], **offers).lmp == [35]
    assert system.solve([150], [100, 100], **offers).lmp == [2000]


@pytest.mark.parametrize("load", [13, 50, 87.7])
def test_a_sloped_offer_prices_within_the_stated_error(load):
    system = one_bus([(0, 20), (100, 40)], sloped=True)
    assert system.dispatcher().price_error == approx(0.05)
    assert system.solve([load], [100]).lmp[0] == approx(20 + 0.2 * load, abs=0.05 + 1e-9)


def test_reserve_is_priced_at_the_energy_that_it_displaces():
    # The dear unit holds 10 MW at most, so the cheap one backs down 20 MW at $30 − $10.
    terms = terms_of([[50, 10]], [100, 100], [[30, 0]])
    solution = one_bus(10, 30, layout=layout_of([[1]])).solve([120], [100, 100], reserves=terms)
    assert solution.energy_mw.tolist() == [80, 40]
    assert solution.held_mw.tolist() == [[20, 10]]
    assert (solution.lmp, solution.requirement_price) == ([30], [20])


@pytest.mark.parametrize(
    ("first_step", "price", "shortage"),
    [(0, 2, [0, 0]), (5, 7, [0, 0]), (15, 300, [0, 0]), (18, 300, [0, 3]), (20, 850, [0, 5])],
)
def test_a_requirement_prices_at_its_next_mw(first_step, price, shortage):
    terms = terms_of([[10, 10]], [100, 100], [[first_step, 5]], price=floats(2, 7))
    solution = one_bus(10, 30, layout=layout_of([[1]])).solve([50], [100, 100], reserves=terms)
    assert solution.requirement_price == [price]
    assert solution.shortage_mw.tolist() == [shortage]


def test_a_requirement_of_nothing_has_no_price():
    terms = terms_of([[0, 0]], [100, 100], [[0, 0]])
    solution = one_bus(10, 30, layout=layout_of([[1]])).solve([50], [100, 100], reserves=terms)
    assert solution.requirement_price == [0]


def test_free_reserve_is_held_only_as_needed_and_the_lesser_kind_first():
    layout = layout_of([[1, 0], [1, 1]])
    terms = terms_of([[20, 20], [20, 20]], [100, 100], [[10, 0], [35, 0]])
    solution = one_bus(10, 30, layout=layout).solve([20], [100, 100], reserves=terms)
    assert solution.held_mw.tolist() == [[10, 0], [20, 5]]
    assert solution.requirement_price.tolist() == [0, 0]


def test_a_product_pays_once_for_a_mw_that_meets_two_requirements():
    layout = layout_of([[1], [1]], products=floats([1, 1]))
    terms = terms_of([[20, 20]], [100, 100], [[10, 0], [10, 0]], price=5.0)
    solution = one_bus(10, 30, layout=layout).solve([20], [100, 100], reserves=terms)
    assert solution.requirement_price.tolist() == [5, 5]
    assert solution.product_price == [5]


def test_an_offline_unit_holds_reserve_up_to_its_ceiling_and_a_cap():
    layout = layout_of([[1]], 3, capped=np.array([[[False, False, True]]]))
    terms = terms_of([[0, 50, 50]], [100, 30, 50], [[60, 0]], cap_mw=[12])
    solution = one_bus(10, 30, 30, layout=layout).solve([20], [100, 0, 0], reserves=terms)
    assert solution.held_mw.tolist() == [[0, 30, 12]]
    assert solution.shortage_mw.tolist() == [[18, 0]]


@pytest.mark.parametrize("least", [0, 15])
def test_a_layer_that_lowers_lifts_its_unit_off_the_floor(least):
    terms = terms_of([[0, 20]], [100, 100], [[15, 0]], min_mw=floats(0, least))
    system = one_bus(10, 30, layout=layout_of([[1]], lowers=True))
    solution = system.solve([50], [100, 100], reserves=terms)
    assert solution.energy_mw.tolist() == [35, 15]
    assert solution.requirement_price == [30 - 10]


def test_arrays_that_make_no_sense_are_refused():
    with pytest.raises(InputError, match=r"load_mw has shape \(2,\), not \(1,\)"):
        one_bus(10).solve([1, 2], [100])
    with pytest.raises(InputError, match="NaN"):
        one_bus(10).solve([np.nan], [100])
    with pytest.raises(InputError, match="NaN"):
        one_bus(10).solve([5], [np.nan])
    with pytest.raises(InputError, match="resource 1 has an offer price that falls"):
        one_bus(5, [(10, 30), (20, 10)]).dispatcher()
    system = one_bus(10)
    system.resource_bus += 1
    with pytest.raises(InputError, match="resource_bus"):
        system.dispatcher()


def test_a_step_is_a_jump_in_price_and_the_steepest_slope_is_not():
    points = [(100, 10), (101, 500), (200, 600)]
    for sloped in (False, True):
        curves = curves_of(points, points, sloped=sloped)
        assert curves.jumps_at(floats(100, 150), 1e-3).tolist() == [not sloped, False]


def test_mw_offered_at_exactly_the_price_count_only_if_asked_for():
    curves, price = curves_of([(100, 10), (200, 30), (300, 50)]), floats(30)
    assert (curves.mw_at(price), curves.mw_at(price, indifferent=True)) == ([100], [200])
