"""The auction as a mixed-integer program, for the few that the merit order cannot settle."""

import highspy
import numpy as np

from regmarket.core.arrays import Array, Integers
from regmarket.core.errors import warn
from regmarket.core.rulebook.regulation import Clearing
from regmarket.regulation.merit_order import Demand, Supply, merit_order

# The search is bounded by nodes, not seconds, so that every machine gives the same awards.
MOST_NODES = 5_000

# $/MW between the first and last offer in merit order, so that equal prices keep that order.
_TIE_BREAK = 1e-5

_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": 1e-8,
    "mip_heuristic_run_feasibility_jump": False,
}


def cheapest_mw(supply: Supply, demand: Demand, rules: Clearing) -> Array | None:
    """MW for each offer that leave the least deficit, at least cost; None if none were found."""
    program, count = _program(supply, demand, rules), len(supply.mw)
    place = np.argsort(merit_order(supply.rank_price, supply.historic_score)) / count
    cost = (supply.rank_price + _TIE_BREAK * place) * supply.worth
    offers, deficits = np.arange(count), count + np.arange(len(demand.requirement_mw))
    solution = _minimise(program, offers, cost)
    if solution is None:
        none = np.zeros(len(deficits))
        program.changeColsBounds(len(deficits), deficits, none, demand.requirement_mw)
        solution = _minimise(program, deficits, np.ones(len(deficits)))
        if solution is None:
            return None
        _add_row(program, deficits, np.ones(len(deficits)), most=solution[deficits].sum())
        cheapest = _minimise(program, offers, cost)
        solution = solution if cheapest is None else cheapest
    return np.clip(solution[:count], 0.0, supply.mw)


def _program(supply: Supply, demand: Demand, rules: Clearing) -> highspy.Highs:
    """Columns: each offer's MW, each market's deficit (at first 0), and each minimum's switch."""
    program = highspy.Highs()
    for name, value in (_OPTIONS | {"mip_max_nodes": MOST_NODES}).items():
        program.setOptionValue(name, value)
    count, markets = len(supply.mw), len(demand.requirement_mw)
    lumpy = np.flatnonzero(supply.has_minimum)
    upper = np.r_[supply.mw, np.zeros(markets), np.ones(len(lumpy))]
    program.addVars(len(upper), np.zeros_like(upper), upper)
    for market, requirement in enumerate(demand.requirement_mw):
        here = np.flatnonzero(demand.market == market)
        _add_row(
            program, np.r_[here, count + market], np.r_[supply.worth[here], 1], least=requirement
        )
        load = here[supply.load_response[here]]
        _add_row(program, load, supply.worth[load], most=rules.load_response_share * requirement)
    for pair, range_mw in zip(demand.pairs.T, demand.range_mw, strict=True):
        _add_row(program, pair, np.ones(2), most=range_mw)
    for switch, offer in enumerate(lumpy, start=count + markets):
        program.changeColIntegrality(switch, highspy.HighsVarType.kInteger)
        both = np.array([offer, switch])
        _add_row(program, both, np.array([1, -supply.mw[offer]]), most=0)
        _add_row(program, both, np.array([1, -supply.min_mw[offer]]), least=0)
    return program


def _add_row(
    program: highspy.Highs,
    columns: Integers,
    weights: Array,
    least: float = -np.inf,
    most: float = np.inf,
) -> None:
    program.addRow(least, most, len(columns), columns, weights)


def _minimise(program: highspy.Highs, columns: Integers, cost: Array) -> Array | None:
    every_cost = np.zeros(program.getNumCol())
    every_cost[columns] = cost
    program.changeColsCost(len(every_cost), np.arange(len(every_cost)), every_cost)
    program.run()
    if program.getModelStatus() == highspy.HighsModelStatus.kSolutionLimit:
        warn(
            f"the search among minimum offer MW stopped after {MOST_NODES:,} steps; "
            "the awards are the cheapest found, and a slightly cheaper set may exist"
        )
    solution = program.getSolution()
    return np.array(solution.col_value) if solution.value_valid else None
