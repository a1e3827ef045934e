"""Reserves as the dispatch sees them: supply by layer, and the demand curves of each zone."""

from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask, clip
from regmarket.energy.dispatcher import Dispatcher
from regmarket.energy.problem import Conditions, ReserveLayout, ReserveTerms
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.requirements import own_requirement
from regmarket.market.inputs.water import Water
from regmarket.market.real_time.reserve_supply import (
    LAYER_PRODUCTS,
    NON_SYNCHRONIZED,
    SYNCHRONIZED,
    TIER1,
    IntervalReserveSupply,
    ReserveSupply,
)
from regmarket.market.state.day_state import DayState
from regmarket.market.state.system import Bounds, SystemState, following_schedules
from regmarket.regulation.loc.set_point import desired_at_lmp
from regmarket.reserves import requirements
from regmarket.reserves.commitment import DemandLimits
from regmarket.reserves.dispatch import Dispatched, ReducibleHydro, ReserveDispatcher
from regmarket.reserves.nesting import Nesting


class Inflexible(NamedTuple):
    """Synchronized MW of the resources that need a commitment, and their price.

    Of `min_mw`, the `locked_mw` are committed already, so no limit takes them away.
    """

    locked_mw: Array
    min_mw: Array
    max_mw: Array
    price: Array

    @classmethod
    def committed(cls, mw: Array) -> "Inflexible":
        return cls(mw, mw, mw, np.zeros(len(mw)))


class ReserveDemand(NamedTuple):
    """`required_mw` and `transferred_mw` are [zone, service]; `contingency_mw` is by zone."""

    contingency_mw: Array
    required_mw: Array
    transferred_mw: Array
    curves: requirements.DemandCurves


class ReserveMarket:
    def __init__(self, inputs: DayInputs, water: Water) -> None:
        self._water = water
        self._inputs, fleet, rules = inputs, inputs.fleet, inputs.rules.reserves
        self.supply = ReserveSupply(inputs)
        self.nesting = Nesting.of(fleet.sub_zones, rules)
        self.layout = self._layout()
        limits = dict(inputs.case["zones"].select("zone", "import_limit_mw").iter_rows())
        self._import_limit_mw = np.array([limits.get(zone, 0.0) for zone in fleet.sub_zones])
        own = [own_requirement(inputs, name, zone) for zone, name in self.nesting.requirements]
        self._own_mw = np.column_stack(own).reshape(
            -1, len(self.nesting.zones), len(rules.products)
        )
        load, batch = self.layout.capped[:, SYNCHRONIZED]
        self._limits_per_mw = DemandLimits.of(load, batch, 1.0, rules)
        self._outside = 1.0 - fleet.in_zone[1:]
        self._tiers = rules.design == "tiers"

    def demand(
        self, interval: int, system: SystemState, supply: IntervalReserveSupply, now: int
    ) -> ReserveDemand:
        """The curves for `interval`, from the state estimator and the extensions made by `now`."""
        inputs, fleet = self._inputs, self._inputs.fleet
        rules = inputs.rules.reserves
        contingency = requirements.largest_contingency_mw(
            system.output_mw * fleet.can_trip, fleet.trip_group, fleet.in_zone
        )
        own = self._own_mw[interval]
        required = requirements.requirement_mw(contingency, rules, inputs.scale)
        required = np.where(np.isnan(own), required, own)
        transferred = np.zeros(required.shape)
        if len(transferred) > 1:
            transferred[1:] = self._transferable_mw(system, supply)
        curves = requirements.demand_curves(
            required,
            rules,
            scale=inputs.scale,
            extension_mw=self.extension_mw(interval, now),
            transferred_mw=transferred[1:],
        )
        return ReserveDemand(contingency, required, transferred, curves)

    def extension_mw(self, interval: int, now: int) -> Array:
        """By zone: the extensions that cover `interval`, of those made by `now`."""
        zones = self.nesting.zones
        extension = np.zeros(len(zones))
        for event in self._inputs.events.foreseen(interval, now, "reserve_extension"):
            extension[zones.index(event.zone or zones[0])] += event.mw or 0.0
        return extension

    def limits(self, demand: ReserveDemand) -> DemandLimits:
        capped, shares = self._limits_per_mw
        return DemandLimits(capped, shares * demand.required_mw[0, 0])

    def on_schedules(self, bounds: Bounds, own_mw: Array, supply: IntervalReserveSupply) -> Bounds:
        """Pin what follows a schedule, but leave hydro room to be reduced (2021, 4.2.7)."""
        low_mw, high_mw = following_schedules(bounds, own_mw, self._inputs.fleet.dispatchable)
        reduced_mw = clip(bounds.low_mw, supply.floor_mw, high_mw)
        return Bounds(np.where(supply.reducible, reduced_mw, low_mw), high_mw)

    def terms(
        self,
        supply: IntervalReserveSupply,
        demand: ReserveDemand,
        inflexible: Inflexible,
        bounds: Bounds,
        system: SystemState,
        *,
        firm: bool = True,
    ) -> ReserveTerms:
        """What `solve` is offered. Holdings that are not `firm` give way to energy."""
        max_mw, offers, limits = supply.max_mw.copy(), supply.offers, self.limits(demand)
        ceiling = np.maximum(supply.ceiling_mw, bounds.low_mw)
        if self._tiers:
            held_back = system.output_mw + max_mw[SYNCHRONIZED] >= ceiling - NEGLIGIBLE_MW
            max_mw[TIER1] = self._tier1_mw(supply, system, bounds, held_back)
            max_mw[SYNCHRONIZED] = np.maximum(
                max_mw[SYNCHRONIZED] - max_mw[TIER1], supply.by_hand_mw
            )
        able_mw = max_mw[SYNCHRONIZED].copy()
        least = np.where(supply.inflexible, inflexible.min_mw, able_mw * offers.self_scheduled)
        least = clip(least, supply.by_hand_mw, np.minimum(able_mw, ceiling - bounds.low_mw))
        locked = np.minimum(inflexible.locked_mw, least)
        least = locked + limits.allowed_mw(least - locked, locked)
        most = np.where(supply.inflexible, np.minimum(inflexible.max_mw, able_mw), able_mw)
        min_mw, price = np.zeros((2, *max_mw.shape))
        min_mw[SYNCHRONIZED], max_mw[SYNCHRONIZED] = least * firm, np.maximum(most, least)
        price[SYNCHRONIZED] = np.where(supply.inflexible, inflexible.price, offers.price)
        max_mw[NON_SYNCHRONIZED] *= min_mw[SYNCHRONIZED] <= 0  # A condenser is synchronized.
        return ReserveTerms(
            min_mw=min_mw,
            max_mw=max_mw,
            price=price,
            ceiling_mw=np.where(max_mw.any(axis=0), ceiling, np.maximum(ceiling, bounds.high_mw)),
            floor_mw=bounds.low_mw,
            step_mw=demand.curves.step_mw,
            step_price=demand.curves.step_price,
            cap_mw=np.maximum(limits.cap_mw, limits.capped @ least),
        )

    def solve(
        self,
        dispatcher: Dispatcher,
        conditions: Conditions,
        interval: int,
        supply: IntervalReserveSupply,
        state: DayState,
    ) -> Dispatched:
        """Dispatch within bounds from `on_schedules`, on reserve `terms`."""
        fleet, spill = self._inputs.fleet, self._inputs.timeline.spill[interval]
        output_mw = np.where(state.system.output_is_known, state.system.output_mw, np.inf)
        water_value = self._water.day_ahead[interval] * ~spill
        hydro = ReducibleHydro(supply.reducible, water_value, output_mw)
        dispatcher.use_network(state.grid.network)
        choosing = ReserveDispatcher(dispatcher, fleet.bus, fleet.curves)
        return choosing.solve(conditions, state.system.lmp, hydro)

    def assignments(
        self, held_mw: Array, supply: IntervalReserveSupply, bounds: Bounds, dispatched: SystemState
    ) -> Array:
        """Holdings as they settle. Reserve that economic dispatch leaves by itself is Tier 1."""
        if not self._tiers:
            return held_mw
        held_back = dispatched.output_mw < bounds.high_mw - NEGLIGIBLE_MW
        assigned = held_mw.copy()
        assigned[TIER1] = self._tier1_mw(supply, dispatched, bounds, held_back) * ~supply.inflexible
        both = held_mw[TIER1] + held_mw[SYNCHRONIZED]
        by_hand_mw = np.minimum(supply.by_hand_mw, held_mw[SYNCHRONIZED])
        assigned[SYNCHRONIZED] = np.maximum(both - assigned[TIER1], by_hand_mw)
        return assigned

    def _tier1_mw(
        self, supply: IntervalReserveSupply, system: SystemState, bounds: Bounds, held_back: Mask
    ) -> Array:
        """Tier 1 above each resource's economic output, less any of it that is assigned.

        A unit that is `held_back` would be at its economic output by now, so no ramp limits it.
        """
        fleet, within = self._inputs.fleet, supply.within
        high_mw = np.where(
            held_back, np.maximum(within.stopping_mw, bounds.high_mw), bounds.high_mw
        )
        desired = desired_at_lmp(fleet.curves, system.lmp, bounds.low_mw, high_mw, system.output_mw)
        economic = np.maximum(desired, bounds.clip(system.output_mw))
        tier1 = self.supply.tier1_mw(supply, np.where(supply.reducible, within.own_mw, economic))
        return np.maximum(tier1 - supply.by_hand_mw, 0.0) * ~supply.offers.self_scheduled

    def _transferable_mw(self, system: SystemState, supply: IntervalReserveSupply) -> Array:
        fleet, services = self._inputs.fleet, len(self.nesting.products)
        imported = fleet.bus_in_zone[1:] @ system.load_mw - fleet.in_zone[1:] @ system.output_mw
        room = np.maximum(supply.ceiling_mw - system.output_mw, 0.0)
        by_service = np.minimum(np.add.accumulate(supply.max_mw)[SYNCHRONIZED:][:services], room)
        outside = self._outside @ by_service.T
        return requirements.transferable_mw(self._import_limit_mw, imported, outside)

    def _layout(self) -> ReserveLayout:
        fleet, nesting, supply = self._inputs.fleet, self.nesting, self.supply
        counts = np.zeros((len(nesting.requirements), len(LAYER_PRODUCTS), len(fleet)))
        for layer, product in enumerate(LAYER_PRODUCTS):
            if product in nesting.products:
                counts[:, layer] = nesting.counts(product, fleet.zone)
        load = supply.load_response
        capped: Mask = np.zeros((2, *counts.shape[1:]), bool)
        capped[:, SYNCHRONIZED] = load, load & supply.book.flags("batch_load")
        raises = np.ones(len(LAYER_PRODUCTS), bool)
        return ReserveLayout(supply.possible, raises, ~raises, counts, capped, nesting.priced)
