"""PyPSA on HiGHS. Only its model and solve are timed: `optimize()` stalls after the solve."""

import logging

import pandas as pd
import pypsa


def network(problem):
    logging.disable(logging.WARNING)
    buses = pd.DataFrame(problem["buses"]).set_index("bus")
    lines = pd.DataFrame(problem["lines"]).set_index("line")
    units = pd.DataFrame(problem["units"]).set_index("resource")
    if lines["shift_degrees"].any():
        raise ValueError("this set-up of PyPSA has no phase shifters")
    grid = pypsa.Network()
    grid.add("Bus", buses.index)
    grid.add("Load", buses.index, bus=buses.index, p_set=buses["load_mw"])
    grid.add(
        "Generator",
        units.index,
        bus=units["bus"],
        p_nom=1.0,
        p_min_pu=units["min_mw"],
        p_max_pu=units["max_mw"],
        marginal_cost=units["price"],
    )
    grid.add(
        "Line",
        lines.index,
        bus0=lines["from_bus"],
        bus1=lines["to_bus"],
        x=lines["reactance"] * lines["tap"] / problem["base_mva"],
        s_nom=lines["limit_mw"].fillna(1e6),
    )

    def solve(_):
        model = grid.optimize.create_model()
        model.solve(solver_name="highs", io_api="direct", output_flag=False)
        prices = model.constraints["Bus-nodal_balance"].dual.squeeze().to_pandas()
        return model.objective.value, prices[buses.index]

    return solve
