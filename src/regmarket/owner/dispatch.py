"""Energy alone, for one interval, on a MATPOWER network."""

import os
from collections.abc import Sequence

import numpy as np
import polars as pl

from regmarket.core.arrays import NEGLIGIBLE_MW
from regmarket.core.errors import warn
from regmarket.core.frames import from_arrays, positions
from regmarket.core.rulebook import RuleChoice, rules_on
from regmarket.core.rulebook.real_time import Energy
from regmarket.core.schema import RULES, Column, Table
from regmarket.energy.converged import converged_dispatch
from regmarket.energy.lmp import with_price_cap
from regmarket.energy.network.de_energised import find_replacements
from regmarket.energy.network.model import Network
from regmarket.energy.offers.curves import OfferCurves
from regmarket.energy.problem import Conditions, Solution
from regmarket.files.matpower.tables import Matpower, read_matpower

_MOST_NAMED = 10

BUS_PRICES = Table(
    "bus_prices",
    "What `dispatch` returns: a row for each bus, in the file's order.",
    (
        Column("bus", "integer", "The bus's number in the file"),
        Column("lmp", "number", "Cost of the next MW of load there", "$/MWh", blanks=True),
        Column("energy", "number", "The island's load-weighted mean LMP", "$/MWh", blanks=True),
        Column("congestion", "number", "The part due to line limits", "$/MWh", blanks=True),
        Column("loss", "number", "The part due to marginal losses", "$/MWh", blanks=True),
        Column("load_mw", "number", "Its load, with what its shunt draws", "MW"),
        Column("generation_mw", "number", "Output of its generators", "MW"),
        Column("energised", "boolean", "False where it is cut off and takes a neighbour's LMP"),
        RULES,
    ),
    key=("bus",),
)


def dispatch(
    source: str | os.PathLike[str],
    *,
    losses: bool = True,
    linear_costs: bool = False,
    ignore_code: bool = False,
    rules: RuleChoice = None,
) -> pl.DataFrame:
    """Dispatch a MATPOWER case at least cost, and price every bus."""
    book = rules_on(None, rules)
    case = read_matpower(source, linear_costs=linear_costs, ignore_code=ignore_code)
    network = Network.from_tables(case.buses, case.lines, base_mva=case.base_mva)
    units, offers = case.generators, case.offers
    unit_bus = positions(units["bus"], case.buses["bus"])
    curves = OfferCurves.from_points(
        units.height,
        positions(offers["resource"], units["resource"]),
        *(offers[name].to_numpy() for name in ("mw", "price", "sloped")),
    )
    load_mw = case.loads["load_mw"].to_numpy()
    now = Conditions(load_mw, units["min_mw"].to_numpy(), units["max_mw"].to_numpy())
    solution = converged_dispatch(network, unit_bus, curves, book.energy, now, losses=losses)
    _warn_of_violations(case, network, solution, book.energy)
    priced = _at_every_bus(case, with_price_cap(solution, book.energy))
    table = {
        "bus": case.buses["bus"],
        "lmp": priced.lmp,
        "energy": priced.energy_price,
        "congestion": priced.congestion_price,
        "loss": priced.loss_price,
        "load_mw": load_mw,
        "generation_mw": np.bincount(unit_bus, solution.energy_mw, network.bus_count).round(8),
        "energised": ~np.isnan(solution.lmp),
        "rules": book.name,
    }
    return BUS_PRICES.select(from_arrays(table))


def _at_every_bus(case: Matpower, solution: Solution) -> Solution:
    cut_off = np.isnan(solution.lmp)
    if not cut_off.any():
        return solution
    found = find_replacements(case.buses, pl.concat([case.lines, case.open_lines]), ~cut_off)
    if replaced := case.buses["bus"].filter(cut_off & (found.price_bus >= 0)).to_list():
        warn(f"de-energised, and priced as a neighbour: bus {_listed(replaced)}")
    if found.not_found:
        warn(
            f"de-energised with no energised neighbour, so unpriced: bus {_listed(found.not_found)}"
        )
    return found.applied_to(solution)


def _warn_of_violations(
    case: Matpower, network: Network, solution: Solution, rules: Energy
) -> None:
    limits = solution.limits
    worst_first = np.argsort(-limits.overload_mw, kind="stable")
    overloads = [
        f"{case.lines['line'][int(limits.line[at])]} by {limits.overload_mw[at]:,.3f} MW "
        f"(limit {limits.limit_mw[at]:,g})"
        for at in worst_first[: np.count_nonzero(limits.overload_mw)]
    ]
    if overloads:
        price = f"${rules.transmission_penalty:,g}/MWh (energy.transmission_penalty)"
        warn(f"overloaded, since relief would cost over {price}: {_listed(overloads)}")
    imbalances = {
        "load is unserved": solution.unserved_mw,
        "minimum output has no load to serve": solution.surplus_mw,
    }
    for what, by_island in imbalances.items():
        for island in np.flatnonzero(by_island > NEGLIGIBLE_MW):
            buses = case.buses["bus"].filter(network.island == island).to_list()
            where = f"the island of bus {_listed(buses)}" if island else "the main network"
            warn(f"{by_island[island]:,.3f} MW of {what} in {where}")
    if (solution.energy_price > rules.price_cap).any():
        warn(f"the energy part of the LMP is held at its cap of ${rules.price_cap:,g}/MWh")


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
