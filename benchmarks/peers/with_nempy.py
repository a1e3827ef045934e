"""nempy, which builds a market for each interval. Its tables are made once, outside the timing."""

import pandas as pd
from nempy.markets import SpotMarket

RESERVE = "raise_6s"
BANDS = [str(band) for band in range(1, 11)]


def fleet(problem):
    # nempy has no minimum output, so each unit offers what it has above its minimum.
    units = problem["units"]
    least, least_cost = (sum(unit[name] for unit in units) for name in ("low", "low_cost"))
    volumes, prices, trapeziums = [], [], []
    for at, unit in enumerate(units):
        name, room = str(at), unit["high"] - unit["low"]
        if room <= 0:
            continue
        if held := min(unit["reserve"], room):
            volumes.append([name, RESERVE, held, *[0.0] * 9])
            prices.append([name, RESERVE, *[0.0] * 10])
            trapeziums.append([name, RESERVE, held, 0.0, 0.0, room - held, room])
        ends, offered = zip(*unit["offer"], strict=True)
        widths = [end - start for start, end in zip([unit["low"], *ends], ends, strict=False)]
        spare = len(BANDS) - len(ends)
        volumes.append([name, "energy", *widths, *[0.0] * spare])
        prices.append([name, "energy", *offered, *[offered[-1]] * spare])
    volumes, prices = (
        pd.DataFrame(r, columns=["unit", "service", *BANDS]) for r in (volumes, prices)
    )
    corners = ["enablement_min", "low_break_point", "high_break_point", "enablement_max"]
    trapeziums = pd.DataFrame(trapeziums, columns=["unit", "service", "max_availability", *corners])
    info = pd.DataFrame({"unit": volumes["unit"].unique(), "region": "RTO"})

    def solve(interval):
        market = SpotMarket(market_regions=["RTO"], unit_info=info.copy())
        market.validate_inputs = False
        volumes.loc[len(volumes) - 1, "1"] = interval["wind"]
        market.set_unit_volume_bids(volumes.copy())
        market.set_unit_price_bids(prices.copy())
        market.set_joint_capacity_constraints(trapeziums.copy())
        load = {"region": ["RTO"], "demand": [interval["load"] - least]}
        market.set_demand_constraints(pd.DataFrame(load))
        need = {"set": "reserve", "service": RESERVE, "region": "RTO", "type": ">="}
        need = pd.DataFrame([need | {"volume": interval["requirement"]}])
        market.set_fcas_requirements_constraints(need, violation_cost=problem["shortage_price"])
        market.dispatch()
        market.get_unit_dispatch()
        found = market.get_energy_prices(), market.get_fcas_prices()
        return market.objective_value + least_cost, [table["price"].iloc[0] for table in found]

    return solve
