"""The floor: HiGHS alone and warm. Three bounds change, and the dispatch and two duals are read."""

import highspy
import numpy as np


def fleet(problem):
    highs, units = highspy.Highs(), problem["units"]
    highs.setOptionValue("output_flag", False)
    balance, requirement = 0, 1
    for upper in [0, 0, *(unit["high"] - unit["low"] for unit in units[:-1]), np.inf]:
        highs.addRow(-np.inf, upper, 0, [], [])

    def add_column(cost, upper, *rows):
        highs.addCol(cost, 0, upper, len(rows), rows, np.ones(len(rows)))

    add_column(problem["shortage_price"], np.inf, requirement)
    for headroom, unit in enumerate(units, start=2):
        if unit["reserve"]:
            add_column(0, unit["reserve"], requirement, headroom)
        start = unit["low"]
        for mw, price in unit["offer"]:
            add_column(price, mw - start, balance, headroom)
            start = mw
    wind = highs.getNumCol() - 1
    least, least_cost = (sum(unit[name] for unit in units) for name in ("low", "low_cost"))

    def solve(interval):
        highs.changeRowBounds(balance, interval["load"] - least, interval["load"] - least)
        highs.changeRowBounds(requirement, interval["requirement"], np.inf)
        highs.changeColBounds(wind, 0, interval["wind"])
        highs.run()
        solution = highs.getSolution()
        np.array(solution.col_value)
        return highs.getObjectiveValue() + least_cost, solution.row_dual[:2]

    return solve
