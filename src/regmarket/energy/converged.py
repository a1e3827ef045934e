"""One interval of energy alone, with sloped offers and losses taken exactly.

Steps and tangents cannot settle where curves meet: repeated linear programs flip between rival
units. So the smooth optimum is found first. The dispatcher then prices it, from the tangents there.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers
from regmarket.core.errors import warn
from regmarket.core.rulebook.real_time import Energy
from regmarket.energy.dispatcher import Dispatcher
from regmarket.energy.lp.interior_point import SmoothProgram, minimise
from regmarket.energy.network.losses import LoadReference
from regmarket.energy.network.model import Network
from regmarket.energy.offers.curves import OfferCurves
from regmarket.energy.problem import Conditions, Solution

_LEEWAY_MW = 0.01  # How far the pricing may move a resource from the smooth optimum
_CLOSE_ENOUGH = 0.002  # $/MWh


def converged_dispatch(
    network: Network,
    resource_bus: Integers,
    curves: OfferCurves,
    rules: Energy,
    now: Conditions,
    *,
    losses: bool,
) -> Solution:
    """The dispatch whose losses are linearised about its own flows. It has no contingencies."""
    if not losses:
        network = replace(network, loss_per_mw2=np.zeros(network.line_count))
    if not (network.loss_per_mw2.any() or curves.slope.any()):
        return Dispatcher(network, resource_bus, curves, rules).solve(now)
    reference = LoadReference(network, now.load_mw, None)
    output = _smooth_optimum(reference, resource_bus, curves, rules, now)
    near = Conditions(
        now.load_mw,
        low_mw=np.maximum(output - _LEEWAY_MW, now.low_mw),
        high_mw=np.minimum(output + _LEEWAY_MW, now.high_mw),
        last_flow_mw=reference.flow_mw(_injection_mw(resource_bus, output, now)),
    )
    tangents = _tangents(curves, output)
    solution = Dispatcher(network, resource_bus, tangents, rules).solve(near)
    if (regret := _regret(solution, resource_bus, tangents, now)) > _CLOSE_ENOUGH:
        warn(
            f"the dispatch did not converge: a generator's offer is ${regret:,.3f}/MWh from its "
            "LMP, so prices are approximate; with linear costs and no losses they are exact"
        )
    ends = np.zeros(len(curves)), solution.energy_mw
    curvature_cost = (curves.cost_between(*ends) - tangents.cost_between(*ends)).sum()
    return replace(solution, cost=solution.cost + float(curvature_cost))


def _tangents(curves: OfferCurves, output_mw: Array) -> OfferCurves:
    """Each segment made flat, at the price of its point nearest to the output."""
    along = np.clip(output_mw[:, None], curves.mw[:, :-1], curves.mw[:, 1:]) - curves.mw[:, :-1]
    price = curves.start_price + curves.slope * along
    return replace(curves, start_price=price, end_price=price)


def _regret(
    solution: Solution, resource_bus: Integers, curves: OfferCurves, now: Conditions
) -> float:
    """The most $/MWh that any resource would gain by moving. At a true optimum there is none."""
    lmp, output = solution.lmp[resource_bus], solution.energy_mw
    higher, lower = output + NEGLIGIBLE_MW, output - NEGLIGIBLE_MW
    by_rising = (lmp - curves.price_at(higher, above=True))[higher < now.high_mw]
    by_falling = (curves.price_at(lower) - lmp)[lower > now.low_mw]
    return float(np.nanmax(np.concatenate([[0.0], by_rising, by_falling])))


def _injection_mw(resource_bus: Integers, output_mw: Array, now: Conditions) -> Array:
    return np.bincount(resource_bus, output_mw, len(now.load_mw)) - now.load_mw


def _smooth_optimum(
    reference: LoadReference,
    resource_bus: Integers,
    curves: OfferCurves,
    rules: Energy,
    now: Conditions,
) -> Array:
    """Each resource's output, under the dispatcher's own limits and penalties."""
    grid = _NetworkEquations(reference, _injection_mw(resource_bus, now.low_mw, now))
    edges = np.clip(curves.mw, now.low_mw[:, None], now.high_mw[:, None])
    segments = np.nonzero(np.diff(edges) > NEGLIGIBLE_MW)
    resource, slope = segments[0], curves.slope[segments]
    first_price = curves.start_price[segments] + slope * (edges - curves.mw)[segments]
    # Row, sign, cost, slope and width: offers, flows within limits, then what may give way.
    variables: list[tuple[Integers, float, Array | float, Array | float, Array | float]] = [
        (resource_bus[resource], 1.0, first_price, slope, np.diff(edges)[segments]),
        (grid.limit_rows, -1.0, 0.0, 0.0, 2 * np.maximum(grid.limit_mw, NEGLIGIBLE_MW)),
    ]
    for sign in 1.0, -1.0:
        variables.append((grid.limit_rows, sign, rules.transmission_penalty, 0.0, np.inf))
        variables.append((grid.island_rows, sign, rules.balance_penalty, 0.0, np.inf))
    blocks = [np.broadcast_arrays(*block) for block in variables]
    row, signs, cost, slopes, width = map(np.concatenate, zip(*blocks, strict=True))
    sizes = grid.row_count, reference.network.bus_count
    x = minimise(SmoothProgram(cost, slopes, width, row, signs, *sizes, grid.rows_at))
    output = now.low_mw + np.bincount(resource, x[: len(resource)], len(curves))
    return np.minimum(output, now.high_mw)


class _NetworkEquations:
    """The network's equations: a balance for each bus, each island's losses, each limited flow.

    The state is the buses' angles. A reference bus has none, so its place holds the MW that its
    island's load takes up beyond its demand.
    """

    def __init__(self, reference: LoadReference, fixed_injection_mw: Array) -> None:
        network = self._network = reference.network
        buses, islands = network.bus_count, network.island_count
        self._limited = np.flatnonzero(np.isfinite(network.limit_mw))
        self.limit_mw = network.limit_mw[self._limited]
        self.row_count = buses + islands + len(self._limited)
        self.island_rows = buses + np.arange(islands)
        self.limit_rows = np.arange(buses + islands, self.row_count)
        self._fixed_injection = fixed_injection_mw
        has_angle = np.ones(buses)
        has_angle[network.reference_buses] = 0
        self._flow = network.flow_per_angle @ sparse.diags_array(has_angle / 100)
        self._taken_up = _picker(network.reference_buses, buses)
        spread = sparse.diags_array(reference.share) @ _picker(network.island, islands)
        self._outflow = network.incidence.T @ self._flow + spread @ self._taken_up
        self._by_island = _picker(network.line_island, islands).T

    def rows_at(self, state: Array, duals: Array) -> tuple[Array, Any, Any]:
        network = self._network
        flow = self._flow @ state + network.shift_flow_mw
        loss = self._by_island @ (network.loss_per_mw2 * flow**2)
        marginal_loss = sparse.diags_array(2 * network.loss_per_mw2 * flow) @ self._flow
        rows = [self._fixed_injection - self._outflow @ state, self._taken_up @ state - loss]
        rows.append(flow[self._limited] + self.limit_mw)
        loss_jacobian = self._taken_up - self._by_island @ marginal_loss
        jacobian = sparse.vstack([-self._outflow, loss_jacobian, self._flow[self._limited]])
        # Where losses would pay, their curvature is left out, which keeps the steps downhill.
        price = duals[self.island_rows][network.line_island]
        curvature = sparse.diags_array(np.maximum(2 * network.loss_per_mw2 * price, 0.0))
        return np.concatenate(rows), jacobian, self._flow.T @ curvature @ self._flow


def _picker(places: Integers, among: int) -> Any:
    """The sparse matrix that picks these places out of a vector."""
    count = len(places)
    return sparse.csr_array((np.ones(count), places, np.arange(count + 1)), shape=(count, among))
