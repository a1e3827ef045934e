"""Egret with lazy shift factors, its fastest mode where few lines bind. It needs CBC."""

import logging

from egret.data.model_data import ModelData
from egret.models.dcopf import create_ptdf_dcopf_model, solve_dcopf

# On the congested network 30, 300 and 1,000 are all slower, and its default of 5 by far.
LIMITS_ADDED_AT_ONCE = 100


def network(problem):
    options = {"lazy": True, "max_violations_per_iteration": LIMITS_ADDED_AT_ONCE}
    return solver_of(
        problem, "cbc", dcopf_model_generator=create_ptdf_dcopf_model, ptdf_options=options
    )


def solver_of(problem, solver, **mode):
    logging.getLogger("egret").setLevel(logging.ERROR)
    buses, lines, units = (rows(problem[name]) for name in ("buses", "lines", "units"))
    system = {"baseMVA": problem["base_mva"], "reference_bus": problem["reference_bus"]}
    elements = {
        "bus": {bus["bus"]: {"vm": 1.0, "va": 0.0, "base_kv": 1.0} for bus in buses},
        "load": {
            bus["bus"]: {"bus": bus["bus"], "p_load": bus["load_mw"], "in_service": True}
            for bus in buses
            if bus["load_mw"]
        },
        "generator": {unit["resource"]: generator(unit) for unit in units},
        "branch": {line["line"]: branch(line) for line in lines},
    }
    data = ModelData({"system": system | {"reference_bus_angle": 0.0}, "elements": elements})

    def solve(_):
        solved = solve_dcopf(data, solver, solver_tee=False, **mode).data
        prices = [solved["elements"]["bus"][bus["bus"]]["lmp"] for bus in buses]
        return solved["system"]["total_cost"], prices

    return solve


def rows(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def generator(unit):
    cost = {"data_type": "cost_curve", "cost_curve_type": "polynomial"}
    return {
        "bus": unit["bus"],
        "in_service": True,
        "generator_type": "thermal",
        "pg": unit["min_mw"],
        "p_min": unit["min_mw"],
        "p_max": unit["max_mw"],
        "p_cost": cost | {"values": {0: 0.0, 1: unit["price"]}},
    }


def branch(line):
    return {
        "from_bus": line["from_bus"],
        "to_bus": line["to_bus"],
        "in_service": True,
        "branch_type": "transformer",
        "resistance": line["resistance"],
        "reactance": line["reactance"],
        "charging_susceptance": 0.0,
        "transformer_tap_ratio": line["tap"],
        "transformer_phase_shift": line["shift_degrees"],
        "rating_long_term": line["limit_mw"],
        "rating_short_term": line["limit_mw"],
        "rating_emergency": line["limit_mw"],
    }
