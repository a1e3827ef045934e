"""Congestion, losses, outages, islands and contingencies, worked by hand."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx

from regmarket.core.errors import InputError
from regmarket.energy.network.contingencies import islanding_contingencies
from regmarket.energy.network.de_energised import find_replacements
from regmarket.energy.problem import Conditions
from tests.energy.systems import System, curves_of, floats, network_of


def two_ends(network, offers=(10, 30)):
    """A cheap unit at the first bus and a dear one at the last."""
    return System(network, np.array([0, network.bus_count - 1]), curves_of(*offers))


def test_a_congested_triangle():
    # Two thirds of what bus 0 sends to bus 2 takes the direct line, and a third of bus 1's does.
    network = network_of(3, [(0, 1, 0.1, None), (1, 2, 0.1, None), (0, 2, 0.1, 60)])
    solution = two_ends(network).solve([0, 0, 150], [200, 200])
    assert solution.energy_mw == approx([90, 60])
    assert solution.flow_mw == approx([30, 30, 60])
    assert solution.lmp == approx([10, 20, 30])
    assert solution.energy_price == approx([30] * 3)
    assert solution.congestion_price == approx([-20, -10, 0])
    assert (solution.limits.line, solution.limits.shadow_price) == ([2], approx([30]))


def test_each_bus_prices_at_its_own_next_mw_where_a_line_is_just_full():
    network = network_of(3, [(0, 1, 0.1, 50), (1, 2, 0.1, 50)])
    assert two_ends(network).solve([0, 0, 50], [200, 200]).lmp == approx([10, 30, 30])


def test_a_limit_gives_way_at_its_penalty():
    solution = two_ends(network_of(2, [(1, 0, 0.1, 50)])).solve([0, 80], [200, 20])
    assert solution.lmp == approx([10, 2010])
    assert (solution.limits.flow_mw, solution.limits.overload_mw) == ([-60], [10])


def test_taps_phase_shifters_and_negative_reactance_share_flow():
    # 1,000 and 500 MW/rad: 1000 × a + 500 × (a − 0.06) = 120, so a = 0.1.
    lines = [(0, 1, 0.1, None), (0, 1, 0.1, None)]
    network = network_of(2, lines, tap=[1, 2], shift_degrees=[0, np.degrees(0.06)])
    assert two_ends(network).solve([0, 120], [200, 0]).flow_mw == approx([100, 20])
    compensated = network_of(3, [(0, 1, 0.3, None), (1, 2, -0.2, None), (0, 2, 0.1, None)])
    assert two_ends(compensated).solve([0, 0, 100], [200, 0]).flow_mw == approx([50] * 3)


def test_reactances_that_cancel_are_refused():
    network = network_of(2, [(0, 1, 0.1, None), (0, 1, -0.1, None)])
    with pytest.raises(InputError, match="reactances cancel"):
        two_ends(network).solve([0, 10], [200, 0])


def test_losses_follow_their_tangent():
    # Losses are 0.0002 f², whose tangent at 100 MW is 0.04 f − 2. So 0.96 f = 98 − 2.
    network = network_of(2, [(0, 1, 0.1, None)], resistance=[0.02])
    solution = two_ends(network).solve([0, 98], [200, 0], last_flow_mw=floats(100))
    assert (solution.energy_mw[0], solution.loss_mw) == approx((100, 2))
    assert solution.lmp == approx([10, 10 / 0.96])
    assert solution.loss_price == approx([10 - 10 / 0.96, 0])
    assert solution.congestion_price == approx([0, 0])


@pytest.mark.parametrize(("carried", "swing"), [("steadied_flow_mw", 0), ("flow_mw", 50)])
def test_steadied_flows_settle_where_raw_ones_swing(carried, swing):
    # The far unit's output sets losses that, taken whole, would send it the other way next time.
    network = network_of(2, [(0, 1, 0.1, None)], resistance=[0.1])
    curves = curves_of([(0, 24), (200, 28)], 30, sloped=True)
    dispatcher = System(network, np.array([0, 1]), curves).dispatcher()
    now, outputs = Conditions(floats(0, 300), floats(0, 0), floats(200, 400)), []
    for _ in range(30):
        solution = dispatcher.solve(now)
        now = replace(now, last_flow_mw=getattr(solution, carried))
        outputs.append(solution.energy_mw[0])
    spread = np.ptp(outputs[-6:])
    assert spread > swing if swing else spread <= 5  # One step of the sloped offer


def test_a_contingency_holds_flow_to_the_emergency_limit_of_what_is_left():
    network = network_of(2, [(0, 1, 0.1, 100)] * 3, [[0], [0, 1]], emergency_limit_mw=[120] * 3)
    solution = two_ends(network).solve([0, 250], [300, 300])
    assert solution.energy_mw == approx([120, 130])
    limits = solution.limits
    assert (limits.line, limits.contingency, limits.flow_mw) == ([2], [1], [120])
    assert solution.lmp == approx([10, 30])


def test_an_overload_that_many_contingencies_share_is_paid_for_once():
    lines = [(0, 1, 0.1, 40), *[(0, 1, 0.1, None)] * 2]
    network = network_of(2, lines, [[1], [2]])
    solution = two_ends(network).solve([0, 100], [300, 0])
    assert solution.lmp == approx([10, 10 + 2000 / 2])
    assert solution.cost == approx(100 * 10 + (50 - 40) * 2000)


def test_a_contingency_that_splits_the_network_is_left_out():
    network = network_of(2, [(0, 1, 0.1, 100)] * 2, [[0, 1], [1]])
    assert islanding_contingencies(network) == ["C0"]
    assert islanding_contingencies(network.without(np.array([True, False]))) == ["C0", "C1"]
    assert two_ends(network).solve([0, 150], [300, 300]).energy_mw == approx([100, 50])


def test_outages_make_islands_and_the_network_can_be_whole_again():
    network = network_of(4, [(0, 1, 0.1, 45), (1, 2, 0.1, None), (2, 3, 0.1, None)])
    dispatcher = two_ends(network).dispatcher()
    now = Conditions(floats(0, 20, 5, 10), floats(0, 0), floats(100, 100))
    dispatcher.use_network(network.without(np.array([False, True, True])))
    split = dispatcher.solve(now)
    assert split.lmp == approx([10, 10, np.nan, 30], nan_ok=True)
    assert split.energy_price == approx(split.lmp, nan_ok=True)
    assert split.unserved_mw.tolist() == [0, 5, 0]
    assert split.flow_mw == approx([20, 0, 0])
    dispatcher.use_network(network)
    assert dispatcher.solve(now).lmp == approx([10] * 4)


STATIONS = pl.DataFrame(
    [
        ("dead", "A", 230.0),
        ("a_138", "A", 138.0),
        ("a_230", "A", 230.0),
        ("b", "B", 230.0),
        ("c_end", "C", 138.0),
        ("c_aside", "C", 500.0),
        ("far", None, 230.0),
    ],
    schema=["bus", "station", "voltage_kv"],
    orient="row",
)
TIES = pl.DataFrame(
    [("dead", "b", 0.2, 0.0), ("c_end", "a_138", 0.1, 0.0), ("b", "far", 0.01, 0.0)],
    schema=["from_bus", "to_bus", "reactance", "resistance"],
    orient="row",
)
SEARCH_ORDER = ["a_230", "a_138", "c_end", "c_aside", "b"]


def replacement(also_dead, override=None):
    buses = STATIONS.with_columns(price_bus=pl.lit(override, pl.String))
    found = find_replacements(buses, TIES, ~buses["bus"].is_in(["dead", *also_dead]).to_numpy())
    return None if "dead" in found.not_found else buses["bus"][int(found.price_bus[0])]


@pytest.mark.parametrize("step", range(len(SEARCH_ORDER)))
def test_the_search_goes_by_voltage_then_station_then_admittance(step):
    assert replacement(SEARCH_ORDER[:step]) == SEARCH_ORDER[step]


def test_the_search_stops_at_the_neighbours_and_the_operator_may_override_it():
    assert replacement(SEARCH_ORDER) is None
    assert replacement(SEARCH_ORDER, override="far") == "far"
    assert replacement([], override="far") == "far"
    assert replacement(["far"], override="far") == "a_230"
