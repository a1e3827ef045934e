"""Reserves as the dispatch sees them: supply by layer, and the demand curves of each zone."""

from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array, Mask
from regmarket.energy.problem import ReserveLayout, ReserveTerms
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.requirements import own_requirement
from regmarket.market.real_time.reserve_supply import (
    LAYER_PRODUCTS,
    NON_SYNCHRONIZED,
    SYNCHRONIZED,
    TIER1,
    IntervalReserveSupply,
    ReserveSupply,
)
from regmarket.market.state.system import Bounds, SystemState
from regmarket.regulation.loc.set_point import desired_at_lmp
from regmarket.reserves import requirements
from regmarket.reserves.nesting import Nesting


class Inflexible(NamedTuple):
    """Synchronized MW of the resources that need a commitment, and their price."""

    min_mw: Array
    max_mw: Array
    price: Array


class ReserveDemand(NamedTuple):
    """`required_mw` and `transferred_mw` are [zone, service]; `contingency_mw` is by zone."""

    contingency_mw: Array
    required_mw: Array
    transferred_mw: Array
    curves: requirements.DemandCurves


class ReserveMarket:
    def __init__(self, inputs: DayInputs) -> None:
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
        self._tiers = rules.design == "tiers"

    def demand(
        self, interval: int, system: SystemState, supply: IntervalReserveSupply, now: int
    ) -> ReserveDemand:
        """The curves for `interval`, from the state estimator and the extensions made by `now`."""
        inputs, fleet = self._inputs, self._inputs.fleet
        rules, zones = inputs.rules.reserves, self.nesting.zones
        contingency = requirements.largest_contingency_mw(
            system.output_mw * fleet.can_trip, fleet.trip_group, fleet.in_zone
        )
        own = self._own_mw[interval]
        required = requirements.requirement_mw(contingency, rules, inputs.scale)
        required = np.where(np.isnan(own), required, own)
        extension = np.zeros(len(zones))
        for event in inputs.events.at(interval, "reserve_extension"):
            if event.first <= now:
                extension[zones.index(event.zone) if event.zone else 0] += event.mw or 0.0
        transferred = np.zeros_like(required)
        transferred[1:] = self._transferable_mw(system, supply)
        curves = requirements.demand_curves(
            required,
            rules,
            scale=inputs.scale,
            extension_mw=extension,
            transferred_mw=transferred[1:],
        )
        return ReserveDemand(contingency, required, transferred, curves)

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
        """Commitments and self-schedules that are not `firm` give way to energy."""
        max_mw, offers = supply.max_mw.copy(), supply.offers
        ceiling = np.maximum(supply.ceiling_mw, bounds.low_mw)
        if self._tiers:
            max_mw[TIER1] = self.supply.tier1_mw(
                supply, self.economic_mw(system, system.lmp, bounds)
            )
            max_mw[TIER1] *= ~offers.self_scheduled
            max_mw[SYNCHRONIZED] = np.maximum(max_mw[SYNCHRONIZED] - max_mw[TIER1], 0.0)
        flexible_mw = max_mw[SYNCHRONIZED]
        max_mw[SYNCHRONIZED] = np.where(
            supply.inflexible, np.minimum(inflexible.max_mw, flexible_mw), flexible_mw
        )
        min_mw, price = np.zeros((2, *max_mw.shape))
        least = np.where(supply.inflexible, inflexible.min_mw, flexible_mw * offers.self_scheduled)
        min_mw[SYNCHRONIZED] = np.minimum(least * firm, max_mw[SYNCHRONIZED]).clip(
            max=ceiling - bounds.low_mw
        )
        price[SYNCHRONIZED] = np.where(supply.inflexible, inflexible.price, offers.price)
        max_mw[NON_SYNCHRONIZED] *= min_mw[SYNCHRONIZED] <= 0  # A condenser is synchronized.
        # A spin maximum limits reserve, never energy: a unit that wants to be above it holds none.
        if (capped := (ceiling < bounds.high_mw) & ~min_mw.any(axis=0)).any():
            max_mw[:, capped & (self.economic_mw(system, system.lmp, bounds) >= ceiling)] = 0.0
        ceiling = np.where(max_mw.any(axis=0), ceiling, np.maximum(ceiling, bounds.high_mw))
        rules = self._inputs.rules.reserves
        return ReserveTerms(
            min_mw=min_mw,
            max_mw=max_mw,
            price=price,
            ceiling_mw=ceiling,
            floor_mw=bounds.low_mw,
            step_mw=demand.curves.step_mw,
            step_price=demand.curves.step_price,
            cap_mw=np.maximum(
                requirements.demand_resource_caps_mw(demand.required_mw[0, 0], rules),
                self.layout.capped[:, SYNCHRONIZED] @ min_mw[SYNCHRONIZED],
            ),
        )

    def assignments(
        self, held_mw: Array, supply: IntervalReserveSupply, bounds: Bounds, dispatched: SystemState
    ) -> Array:
        """Holdings as they settle. Reserve that economic dispatch leaves by itself is Tier 1."""
        if not self._tiers:
            return held_mw
        economic = self.economic_mw(dispatched, dispatched.lmp, bounds)
        by_itself = ~supply.offers.self_scheduled & ~supply.inflexible
        assigned = held_mw.copy()
        assigned[TIER1] = self.supply.tier1_mw(supply, economic) * by_itself
        both = held_mw[TIER1] + held_mw[SYNCHRONIZED]
        assigned[SYNCHRONIZED] = np.maximum(both - assigned[TIER1], 0.0)
        return assigned

    def economic_mw(self, system: SystemState, lmp: Array, bounds: Bounds) -> Array:
        """Output before any is held back for reserve."""
        desired = desired_at_lmp(self._inputs.fleet.curves, lmp, *bounds, system.output_mw)
        return np.maximum(desired, bounds.clip(system.output_mw))

    def _transferable_mw(self, system: SystemState, supply: IntervalReserveSupply) -> Array:
        fleet, services = self._inputs.fleet, len(self.nesting.products)
        imported = fleet.bus_in_zone[1:] @ system.load_mw - fleet.in_zone[1:] @ system.output_mw
        room = np.maximum(supply.ceiling_mw - system.output_mw, 0.0)
        by_service = np.minimum(np.cumsum(supply.max_mw, axis=0)[SYNCHRONIZED:][:services], room)
        outside = (1.0 - fleet.in_zone[1:]) @ by_service.T
        return requirements.transferable_mw(self._import_limit_mw, imported, outside)

    def _layout(self) -> ReserveLayout:
        fleet, nesting, supply = self._inputs.fleet, self.nesting, self.supply
        counts = np.zeros((len(nesting.requirements), len(LAYER_PRODUCTS), len(fleet)))
        for layer, product in enumerate(LAYER_PRODUCTS):
            if product in nesting.products:
                counts[:, layer] = nesting.counts(product, fleet.zone)
        capped: Mask = np.zeros((2, *counts.shape[1:]), bool)
        capped[:, SYNCHRONIZED] = supply.load_response, supply.book.flags("batch_load")
        raises = np.ones(len(LAYER_PRODUCTS), bool)
        return ReserveLayout(supply.possible, raises, ~raises, counts, capped, nesting.priced)
