"""The dispatch problems that every engine is given, as plain JSON values."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np

from regmarket.core.errors import collected_warnings
from regmarket.files.matpower.columns import USED
from regmarket.files.matpower.source import read_matrices
from regmarket.files.matpower.tables import read_matpower

FLEET = "pglib-uc/2015-07-01_lw.json"
SMALL_NETWORK = "pglib-opf/pglib_opf_case2000_goc.m"
NETWORK = "pglib-opf/pglib_opf_case10000_goc.m"
CONGESTED = "pglib-opf/pglib_opf_case10000_goc__api.m"

REFERENCE_TYPE = 3
SHORTAGE_PRICE = 850.0
PEAK_HOUR = 16
# With these requirements reserve is free at the peak, then displaces energy, then runs short.
PEAK_REQUIREMENTS_MW = (5806.4, 8750.0, 9671.0)


def fleet_problem(path: Path) -> tuple[dict, list[dict], list[dict]]:
    """A PGLib-UC fleet, all of it online; three intervals at the peak; and a day of intervals.

    The last unit is the wind. The others offer ten minutes of ramp as reserve, at no price.
    The night's load is less than the whole fleet's minimum output, so the day keeps its shape and
    its peak, and its trough is raised to just above that minimum.
    """
    source = json.loads(path.read_text(encoding="utf-8"))
    units = [_unit(unit) for _, unit in sorted(source["thermal_generators"].items())]
    wind = np.sum([u["power_output_maximum"] for u in source["renewable_generators"].values()], 0)
    most = float(wind.max())
    units.append({"low": 0.0, "high": most, "low_cost": 0, "reserve": 0.0, "offer": [(most, 0.0)]})
    hourly = {"load": source["demand"], "requirement": source["reserves"], "wind": wind}

    def at(hour: float) -> dict:
        return {name: float(np.interp(hour, range(len(wind)), v)) for name, v in hourly.items()}

    peak = [at(PEAK_HOUR) | {"requirement": mw} for mw in PEAK_REQUIREMENTS_MW]
    demand = np.array(source["demand"])
    trough = 1.01 * sum(unit["low"] for unit in units)
    hourly["load"] = np.interp(demand, [demand.min(), demand.max()], [trough, demand.max()])
    day = [at(interval / 12) for interval in range(288)]
    return {"kind": "fleet", "units": units, "shortage_price": SHORTAGE_PRICE}, peak, day


def network_problem(path: Path) -> dict:
    """A PGLib-OPF network with linear costs and no losses."""
    with collected_warnings(silent=True):  # No engine is given the file's angle limits.
        case = read_matpower(path, linear_costs=True)
        buses = read_matrices(path, ignore_code=False).matrices["bus"]
    # Egret holds angles within ±π of the reference bus, which binds unless it is the file's own.
    reference = case.buses["bus"][int(np.argmax(buses[:, USED["bus"]["type"]] == REFERENCE_TYPE))]
    units = case.generators.join(case.offers, on="resource", maintain_order="left")
    tables = {"buses": case.loads, "lines": case.lines, "units": units}
    columns = {name: table.to_dict(as_series=False) for name, table in tables.items()}
    return {"kind": "network", "base_mva": case.base_mva, "reference_bus": reference} | columns


def _unit(unit: dict) -> dict:
    points = unit["piecewise_production"]
    rises = [(b["cost"] - a["cost"]) / (b["mw"] - a["mw"]) for a, b in pairwise(points)]
    prices = np.maximum.accumulate(rises).tolist()  # Equal prices differ in their last digit.
    return {
        "low": points[0]["mw"],
        "high": points[-1]["mw"],
        "low_cost": points[0]["cost"],
        "reserve": unit["ramp_up_limit"] / 6,
        "offer": [(point["mw"], price) for point, price in zip(points[1:], prices, strict=True)],
    }
