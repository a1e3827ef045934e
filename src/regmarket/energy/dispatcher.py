"""Least-cost dispatch of energy and reserves on a network, one interval after another."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers, Mask
from regmarket.core.rulebook.real_time import Energy
from regmarket.energy.lmp import lmp_parts
from regmarket.energy.lp.assembly import Assembler
from regmarket.energy.lp.engine import Engine, HighsEngine, Question
from regmarket.energy.lp.formulation import Formulation, Interval
from regmarket.energy.lp.shapes import ConditionShapes, check_fleet
from regmarket.energy.lp.simplex.engine import SimplexEngine, UnprovedError
from regmarket.energy.lp.solver import TIED_PRICE, Program
from regmarket.energy.network.limits import Limits, LimitWatch
from regmarket.energy.network.losses import LoadReference, load_reference, steadied_flow_mw
from regmarket.energy.network.model import Network
from regmarket.energy.offers.curves import OfferCurves
from regmarket.energy.offers.steps import OfferSteps
from regmarket.energy.problem import BindingLimits, Conditions, ReserveLayout, Solution

# A limit keeps its row into the next interval while its flow is at least this share of it.
_STILL_WATCHED = 0.9
_GRAIN = 1e8  # Beyond eight digits lies the solver's dust, which depends on the path that it took.


class DispatchProgram(NamedTuple):
    """`holder` is the resource whose reserve each column is, and −1 for any other column.

    The cost of a dispatch is that of its columns plus `fixed_cost`. `misses_a_limit` says whether
    some further flows reach a line limit that the program lacks.
    """

    program: Program
    holder: Integers
    fixed_cost: float
    misses_a_limit: Callable[[Array], bool]


class DispatchCost(NamedTuple):
    """A dispatch without its prices. `cost` is in $/h, and `held_mw` is [layer, resource].

    Unless it `values_reserve`, more reserve on offer would save nothing. Without a resource's
    reserve, the cost would rise by its `least_reserve_value` or more.
    """

    cost: float
    held_mw: Array
    flow_mw: Array
    values_reserve: bool
    least_reserve_value: Array


class _PosedInterval(NamedTuple):
    """An interval as every engine starts from it. `energised` is by island."""

    interval: Interval
    reference: LoadReference
    energised: Mask
    load_mw: Array


class _Optimum(NamedTuple):
    engine: Engine
    question: Question
    columns: Array
    output_mw: Array
    flow_mw: Array
    cost: float


class Dispatcher:
    """Co-optimises energy and reserves, and prices both (Manual 11, 2021, 2.7).

    `resource_bus` gives each resource's position among the buses. Equal offers clear in the
    resources' order. A solve starts from the one before, which changes its speed and nothing else.
    So does `repeated`, which is for hundreds of solves: it loads compiled code, at about 0.2 s.
    """

    def __init__(
        self,
        network: Network,
        resource_bus: Integers,
        curves: OfferCurves,
        rules: Energy,
        layout: ReserveLayout | None = None,
        *,
        repeated: bool = False,
    ) -> None:
        self._resource_bus, self._rules = np.asarray(resource_bus, np.int64), rules
        self._steps = OfferSteps.from_curves(curves)
        self.layout = layout = layout or ReserveLayout.none(len(curves))
        check_fleet(network, self._resource_bus, len(curves), layout)
        self._repeated = repeated
        self._highs: HighsEngine | None = None
        self._start_on(network)

    @property
    def price_error(self) -> float:
        """$/MWh by which the steps that stand for sloped offers may differ from them."""
        return self._steps.price_error

    def use_network(self, network: Network) -> None:
        """Go on with the same buses and other lines, as after an outage."""
        if network is not self.network:
            self._start_on(network)

    def solve(self, now: Conditions) -> Solution:
        """Dispatch and price one interval. What cannot be met gives way at its penalty."""
        engine, question, columns, output, flow, cost = self._optimum(self._posed(now), priced=True)
        (interval, reference, energised, limits, _), form = question, self._form
        prices, shadow_price = engine.prices()
        buses, needs, islands = len(now.load_mw), len(self.layout.counts), len(energised)
        lmp = prices[:buses]
        if islands > 1:
            lmp = np.where(energised[self.network.island], lmp, np.nan)
        by_bus = _tidy(np.array([lmp, *lmp_parts(lmp, reference)]))
        reserve_prices, lacking = _tidy(prices[buses:]), _tidy(columns[form.first_short.start :])
        return Solution(
            energy_mw=_tidy(output),
            held_mw=_tidy(form.held_mw(interval, columns)),
            lmp=by_bus[0],
            energy_price=by_bus[1],
            congestion_price=by_bus[2],
            loss_price=by_bus[3],
            requirement_price=reserve_prices[:needs],
            product_price=reserve_prices[needs:],
            shortage_mw=lacking[: 2 * needs].reshape(2, needs).T,
            unserved_mw=lacking[-2 * islands : -islands],
            surplus_mw=lacking[-islands:],
            flow_mw=flow,
            steadied_flow_mw=steadied_flow_mw(now.last_flow_mw, flow),
            loss_mw=sum(reference.loss_mw(flow).tolist()),
            limits=self._review(limits, flow, shadow_price),
            cost=cost,
        )

    def cost(self, now: Conditions) -> DispatchCost:
        """The same dispatch as `solve`, more quickly for having no prices."""
        return self._cost(self._posed(now))

    def linear_program(self, now: Conditions, flows_mw: Iterable[Array]) -> DispatchProgram:
        """The program of one interval, for a caller to build on.

        It has only the line limits that one of `flows_mw` reaches.
        """
        form, (interval, reference, _, _) = self._form, self._posed(now)
        limits = self._watch.reached_by(flows_mw)
        room_mw = limits.limit_mw
        if len(limits):
            start_flow = reference.flow_mw(interval.start_injection_mw)
            room_mw = room_mw - limits.weights @ start_flow
        no_basis = np.empty(0, np.int64)
        assembly = Assembler(form, self._watch).assemble(interval, reference, limits, no_basis)
        program = assembly.program(interval, room_mw, self._rules.transmission_penalty)
        holder = np.full(len(program.cost), -1)
        holder[: len(assembly.columns)] = form.holder_by_column()[assembly.columns]
        return DispatchProgram(
            program, holder, interval.start_cost, partial(self._watch.misses, limits)
        )

    def _posed(self, now: Conditions) -> _PosedInterval:
        self._shapes.check(now)
        reference = load_reference(self.network, now.load_mw, now.last_flow_mw)
        energised = self._energised(now)
        interval = self._form.interval(now, reference, energised)
        return _PosedInterval(interval, reference, energised, now.load_mw)

    def _cost(self, posed: _PosedInterval) -> DispatchCost:
        engine, question, columns, _, flow, cost = self._optimum(posed, priced=False)
        form, limits, worth = self._form, question.limits, engine.worth()
        self._keep_watching(limits, limits.weights @ flow)
        holder = form.holder_by_column()[form.holdings]
        rent_by_resource = np.bincount(holder, worth.rent, len(self._resource_bus))
        return DispatchCost(
            cost=cost,
            held_mw=_tidy(form.held_mw(question.interval, columns)),
            flow_mw=flow,
            values_reserve=bool((worth.duals > TIED_PRICE).any()),
            least_reserve_value=rent_by_resource.astype(np.float64),
        )

    def _optimum(self, posed: _PosedInterval, *, priced: bool) -> _Optimum:
        if self._simplex:
            with suppress(UnprovedError):
                return self._within_limits(self._simplex, posed, priced=priced)
        self._highs = self._highs or HighsEngine(self._form, self._watch)
        return self._within_limits(self._highs, posed, priced=priced)

    def _within_limits(self, engine: Engine, posed: _PosedInterval, *, priced: bool) -> _Optimum:
        """Solve, and again with each line limit that the answer reaches."""
        form, (interval, reference, energised, load_mw) = self._form, posed
        limits, flow, start_flow = self._watched, np.empty(0), None
        while True:
            room_mw = limits.limit_mw
            if len(limits):
                if start_flow is None:
                    start_flow = reference.flow_mw(interval.start_injection_mw)
                room_mw = room_mw - limits.weights @ start_flow
            question = Question(interval, reference, energised, limits, room_mw)
            columns, overloads = engine.solve(question, priced=priced)
            output = form.output_mw(interval, columns)
            if not self.network.line_count:
                break
            flow = reference.flow_mw(form.injection_mw(output, load_mw))
            reached = self._watch.newly_reached(flow, limits, overloads)
            if not len(reached):
                break
            limits = self._watch.limits(np.union1d(limits.keys, reached))
        cost = float((interval.cost * columns).sum()) + form.overload_cost * sum(overloads.tolist())
        return _Optimum(engine, question, columns, output, flow, interval.start_cost + cost)

    def _start_on(self, network: Network) -> None:
        self.network, self._shapes = network, ConditionShapes(network, self.layout)
        self._form = Formulation(network, self._resource_bus, self._steps, self.layout, self._rules)
        self._watch = LimitWatch(network, self._resource_bus)
        self._watched = self._watch.limits(np.empty(0, np.int64))
        self._simplex = SimplexEngine(self._form) if self._repeated and network.is_small else None
        self._highs = None

    def _energised(self, now: Conditions) -> Mask:
        """By island: the largest always is, and any other in which something can generate."""
        energised = np.zeros(self.network.island_count, bool)
        if len(energised) > 1:
            energised[self._form.resource_island[now.high_mw > 0]] = True
        energised[0] = True
        return energised

    def _keep_watching(self, limits: Limits, against_mw: Array) -> None:
        """Choose the limits that the next solve starts with."""
        near = against_mw >= _STILL_WATCHED * limits.limit_mw - NEGLIGIBLE_MW
        self._watched = self._watch.limits(limits.keys[near])

    def _review(self, limits: Limits, flow_mw: Array, shadow_price: Array) -> BindingLimits:
        """Report the limits that bind."""
        if not len(limits):
            return BindingLimits(limits.line, limits.contingency, *[limits.limit_mw] * 4)
        against = limits.weights @ flow_mw
        self._keep_watching(limits, against)
        binds = (shadow_price > TIED_PRICE).nonzero()[0]
        overload = against - limits.limit_mw
        overload[overload <= NEGLIGIBLE_MW] = 0.0
        figures = np.array([against * limits.direction, shadow_price, overload]).take(binds, axis=1)
        flow, price, overload = _tidy(figures)
        return BindingLimits(
            limits.line[binds],
            limits.contingency[binds],
            flow,
            limits.limit_mw[binds],
            price,
            overload,
        )


class ReserveTrials:
    """One interval's dispatch, again and again with other resources barred from reserve.

    A resource that is barred still holds its least reserve.
    """

    def __init__(self, dispatcher: Dispatcher, now: Conditions) -> None:
        self._dispatcher, self._posed = dispatcher, dispatcher._posed(now)

    def dispatch(self, barred: Mask) -> DispatchCost:
        return self._dispatcher._cost(self._without(barred))

    def cost(self, barred: Mask) -> float:
        """$/h, and nothing else of the `dispatch`."""
        return self._dispatcher._optimum(self._without(barred), priced=False).cost

    def _without(self, barred: Mask) -> _PosedInterval:
        form, posed = self._dispatcher._form, self._posed
        return posed._replace(interval=form.without_holdings(posed.interval, barred))


def _tidy(values: Array) -> Array:
    return np.rint(values * _GRAIN) / _GRAIN + 0.0  # Adding zero clears the sign of −0.
