"""Our own engine, through its public names."""

import numpy as np
import polars as pl

from regmarket import (
    Conditions,
    Dispatcher,
    Network,
    OfferCurves,
    ReserveLayout,
    ReserveTerms,
    load_rules,
)


def fleet(problem):
    units = problem["units"]
    count = len(units)
    low, high, reserve = (np.array([u[name] for u in units]) for name in ("low", "high", "reserve"))
    points = [(at, *point) for at, unit in enumerate(units) for point in unit["offer"]]
    owner, mw, price = np.array(points).T
    curves = OfferCurves.from_points(count, owner.astype(int), mw, price, np.zeros(len(mw), bool))
    layout = ReserveLayout(
        offered=reserve[None] > 0,
        raises=np.array([True]),
        lowers=np.array([False]),
        counts=np.ones((1, 1, count)),
        capped=np.zeros((0, 1, count), bool),
    )
    rules = load_rules("2025").energy
    dispatcher = Dispatcher(Network.single_bus(), np.zeros(count, int), curves, rules, layout)
    # The engine counts each offer from 0 MW, and the problem states the cost at minimum output.
    rest = sum(unit["low_cost"] for unit in units) - curves.cost_between(0 * low, low).sum()
    zeros, shortage_price = np.zeros((1, count)), np.array([[problem["shortage_price"], 0.0]])

    def solve(interval):
        available = np.append(high[:-1], interval["wind"])
        demand = np.array([[interval["requirement"], 0.0]])
        terms = ReserveTerms(
            zeros, reserve[None], zeros, available, low, demand, shortage_price, np.empty(0)
        )
        solution = dispatcher.solve(Conditions(np.array([interval["load"]]), low, available, terms))
        return solution.cost + rest, [solution.lmp[0], solution.requirement_price[0]]

    return solve


def network(problem):
    rules = load_rules("2025").energy
    buses, lines = pl.DataFrame(problem["buses"]), pl.DataFrame(problem["lines"])
    units, place = pl.DataFrame(problem["units"]), {bus: at for at, bus in enumerate(buses["bus"])}
    unit_bus = np.array([place[bus] for bus in units["bus"]])
    low, high, price = (units[name].to_numpy() for name in ("min_mw", "max_mw", "price"))

    def solve(_):
        grid = Network.from_tables(buses, lines, base_mva=problem["base_mva"])
        count = units.height
        curves = OfferCurves.from_points(
            count, np.arange(count), high, price, np.zeros(count, bool)
        )
        now = Conditions(buses["load_mw"].to_numpy(), low, high)
        solution = Dispatcher(grid, unit_bus, curves, rules).solve(now)
        return solution.cost, solution.lmp

    return solve
