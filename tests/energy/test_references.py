"""Agreement with other tools on public test systems."""

import json

import highspy
import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import sparse

import regmarket
from regmarket.core.frames import positions
from regmarket.energy.network.model import Network
from regmarket.energy.problem import ReserveLayout, ReserveTerms
from regmarket.files.matpower.tables import read_matpower
from tests.energy.systems import floats, one_bus

NETWORKS = ["5_pjm", "118_ieee", "118_ieee__api", "2000_goc", "10000_goc", "10000_goc__api"]


@pytest.mark.parametrize("name", NETWORKS)
def test_lmps_agree_with_egret(outside_data, cli, name):
    file = outside_data / "pglib-opf" / f"pglib_opf_case{name}.m"
    ours = cli("dispatch", file, "--no-losses", "--linear-costs", "--format", "csv").table
    theirs = pl.read_csv(outside_data / "reference" / f"case{name}.csv")
    assert ours["bus"].to_list() == theirs["bus"].to_list()
    assert (ours["lmp"] - theirs["lmp"]).abs().max() < 0.0001


@pytest.mark.parametrize(
    ("requirement", "objective", "energy_price", "reserve_price"),
    [
        (5806.4, 6_694_161.47, 18.786024, 0),
        (8750, 6_726_502.96, 19.178586, 19.178586),
        (9671, 7_127_108.22, 19.278252, 850),
    ],
)
def test_energy_and_reserve_agree_with_nempy_and_egret(
    outside_data, requirement, objective, energy_price, reserve_price
):
    day = json.loads((outside_data / "pglib-uc" / "2015-07-01_lw.json").read_bytes())
    units = list(day["thermal_generators"].values())
    offers, cost_at_minimum = [], 0
    for unit in units:
        mw, cost = np.array([(p["mw"], p["cost"]) for p in unit["piecewise_production"]]).T
        offers.append(list(zip(mw[1:], np.diff(cost) / np.diff(mw), strict=True)) or 0)
        cost_at_minimum += cost[0]
    wind = day["renewable_generators"]["AggregateWind"]["power_output_maximum"][16]
    low = floats(*(unit["power_output_minimum"] for unit in units), 0)
    high = floats(*(unit["power_output_maximum"] for unit in units), wind)
    reserve = floats([*(unit["ramp_up_limit"] / 6 for unit in units), 0])
    counts = np.ones((1, *reserve.shape))
    layout = ReserveLayout(reserve > 0, np.array([True]), np.array([False]), counts, counts[:0] > 0)
    demand = floats([requirement, 0]), floats([850, 0])
    terms = ReserveTerms(0 * reserve, reserve, 0 * reserve, high, low, *demand, floats())
    system = one_bus(*offers, 0, layout=layout)
    solution = system.solve([day["demand"][16]], high, low, reserves=terms)
    above_minimum = solution.cost - system.curves.cost_between(0 * low, low).sum()
    assert cost_at_minimum + above_minimum == approx(objective, abs=0.01)
    assert (*solution.lmp, *solution.requirement_price) == approx(
        (energy_price, reserve_price), abs=1e-6
    )


def test_quadratic_costs_agree_with_a_quadratic_program(outside_data):
    """HiGHS's active-set method, given every shift factor of the heavily loaded lines."""
    file = outside_data / "pglib-opf" / "pglib_opf_case2000_goc.m"
    case, ours = read_matpower(file), regmarket.dispatch(file, losses=False)
    network = Network.from_tables(case.buses, case.lines)
    injection = (ours["generation_mw"] - ours["load_mw"]).to_numpy()
    loading = np.abs(network.transfer(injection) + network.shift_flow_mw) / network.limit_mw
    assert loading.max() == approx(1)
    lines = np.flatnonzero(loading > 0.7)
    picks = np.eye(network.line_count)[lines]
    factors = np.array([np.ones(network.bus_count), *map(network.sensitivity, picks)])
    centre = factors @ ours["load_mw"].to_numpy() - np.append(0, network.shift_flow_mw[lines])
    leeway = np.append(0, network.limit_mw[lines])

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("qp_regularization_value", 1e-10)
    for lower, upper in zip(centre - leeway, centre + leeway, strict=True):
        highs.addRow(lower, upper, 0, [], [])
    slopes, buses = [], positions(case.generators["bus"], case.buses["bus"])
    offers = case.offers.partition_by("resource", maintain_order=True)
    for unit, bus, offer in zip(case.generators.iter_rows(named=True), buses, offers, strict=True):
        slopes.append(np.ptp(offer["price"].to_numpy()) / (np.ptp(offer["mw"].to_numpy()) or 1))
        linear = offer["price"][0] - slopes[-1] * offer["mw"][0]
        column = len(factors), np.arange(len(factors)), factors[:, bus].copy()
        highs.addCol(linear, unit["min_mw"], unit["max_mw"], *column)
    hessian = sparse.csc_array(np.diag(slopes))
    highs.passHessian(len(slopes), hessian.nnz, 1, hessian.indptr, hessian.indices, hessian.data)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    assert ours["lmp"].to_numpy() == approx(highs.getSolution().row_dual @ factors, abs=0.001)
