"""The reserve that each resource could hold in one interval, as the dispatch is offered it."""

from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask, clip
from regmarket.core.products import ReserveProduct
from regmarket.energy.ramps import RampRates
from regmarket.energy.storage.charge import sustainable_mw
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.reserve_actions import reserve_actions
from regmarket.market.inputs.reserve_offers import ReserveBook, ReserveOffers
from regmarket.market.state.day_state import DayState
from regmarket.market.state.system import OperatingRange
from regmarket.reserves import capability
from regmarket.reserves.tier1 import gives_tier1, tier1_estimate_mw

# The layers of the dispatch, and the product that each one is.
TIER1, SYNCHRONIZED, NON_SYNCHRONIZED, SECONDARY = range(4)
LAYER_PRODUCTS: tuple[ReserveProduct, ...] = (
    "synchronized",
    "synchronized",
    "non_synchronized",
    "secondary",
)


class IntervalReserveSupply(NamedTuple):
    """`max_mw` is [layer, resource]; the rest are by resource.

    An `inflexible` resource holds its Synchronized MW only by an hour's commitment. `reducible`
    hydro may be taken below its schedule, as far as `floor_mw`. The operator has assigned
    `by_hand_mw`.
    """

    offers: ReserveOffers
    within: OperatingRange
    max_mw: Array
    floor_mw: Array
    ceiling_mw: Array
    inflexible: Mask
    condensing: Mask
    reducible: Mask
    gives_tier1: Mask
    by_hand_mw: Array


class ReserveSupply:
    def __init__(self, inputs: DayInputs) -> None:
        self._inputs = inputs
        fleet, rules = inputs.fleet, inputs.rules.reserves
        self.book = book = ReserveBook(inputs)
        self.load_response = fleet.of_kind("load_response")
        self._condenser = book.flags("condenser")
        enrolled_as = np.where(fleet.flags("storage_model"), "storage", fleet.kind)
        self._hourly_kind = capability.is_inflexible(
            enrolled_as, np.zeros(len(fleet), bool), book.flags("flexible"), rules
        )
        self.tier1_kind = gives_tier1(fleet.kind, book.flags("tier1_exception"), rules)
        self.tier1_kind &= fleet.dispatchable | book.flags("tier1_exception")
        self._takes_part = ~fleet.flags("fixed_gen") & ~fleet.flags("regulation_only")
        self._never_stops = fleet.of_kind("storage", "load_response") | fleet.dispatchable
        starts = capability.can_start_for_reserve(fleet.kind, rules)
        self._offline = capability.offline_capability(
            fleet.numbers("start_minutes"),
            fleet.ramp_up,
            fleet.eco_min_mw,
            fleet.eco_max_mw,
            starts & (fleet.committable | fleet.scheduled_hydro),
            rules,
        )
        self._ramps = RampRates.for_tier1(fleet.table, inputs.case["ramp_segments"])

    @property
    def possible(self) -> Mask:
        """[layer, resource]: the holdings that can ever be above zero."""
        offline, rules = self._offline, self._inputs.rules.reserves
        anyone = np.ones_like(self.tier1_kind)
        secondary = anyone & ("secondary" in rules.products)
        layers = self.tier1_kind, anyone, offline.non_synchronized > 0, secondary
        return np.array(layers) & self._takes_part

    def at(
        self,
        interval: int,
        within: OperatingRange,
        state: DayState,
        barred: Mask,
        now: int | None = None,
    ) -> IntervalReserveSupply:
        """Those `barred` are regulating (Manual 11, 2025, 4.4.3) or in load management.

        Of the operator's actions, only those begun by interval `now` are known.
        """
        fleet, rules = self._inputs.fleet, self._inputs.rules.reserves
        offers, (low, high) = self.book.at(interval), within.limits
        actions = reserve_actions(self._inputs, interval, interval if now is None else now)
        free = self._takes_part & ~barred & ~offers.unavailable
        spinning = within.online & (self._never_stops | (within.own_mw > NEGLIGIBLE_MW))
        resting = ~spinning & ~state.status.out[interval] & (np.abs(within.own_mw) <= NEGLIGIBLE_MW)
        condensing = self._condenser & (resting | (spinning & fleet.scheduled_hydro))
        inflexible = self._hourly_kind | condensing
        startable = free & resting & (state.status.can_start(interval) | fleet.scheduled_hydro)
        eligible = ~actions.short_of_gas & ~(inflexible & (actions.energy_mw > 0))

        low = np.where(
            fleet.scheduled_hydro, clip(fleet.eco_min_mw, 0.0, np.maximum(within.own_mw, 0.0)), low
        )
        ceiling = capability.reserve_max_mw(
            self._sustainable(high, state.system.stored_mwh), offers.spin_max_mw
        )
        # The energy ramp from where the unit stands, which may run through several segments.
        ramp = fleet.ramps.mean_rate_up(state.system.output_mw, rules.response_minutes)
        online = capability.online_capability(offers.mw, ramp, low, ceiling, rules)
        max_mw = np.zeros((len(LAYER_PRODUCTS), len(fleet)))
        max_mw[SYNCHRONIZED] = synchronized = (free & eligible) * np.where(
            condensing | (self.load_response & spinning),
            offers.standby_mw,
            online.synchronized * spinning,
        )
        max_mw[NON_SYNCHRONIZED] = self._offline.non_synchronized * startable
        ramps_on = free & spinning & ~inflexible & (offers.mw > 0)
        max_mw[SECONDARY] = online.secondary * ramps_on + self._offline.secondary * startable
        offline_ceiling = np.maximum(synchronized, max_mw[NON_SYNCHRONIZED] + max_mw[SECONDARY])
        return IntervalReserveSupply(
            offers=offers,
            within=within,
            max_mw=max_mw,
            floor_mw=np.maximum(low, ceiling - synchronized),
            ceiling_mw=np.where(resting, offline_ceiling, ceiling),
            inflexible=inflexible,
            condensing=condensing,
            reducible=fleet.scheduled_hydro & ~inflexible & (synchronized > 0),
            gives_tier1=self.tier1_kind & spinning & eligible & ~barred & self._takes_part,
            by_hand_mw=np.minimum(actions.assigned_mw, synchronized),
        )

    def tier1_mw(self, supply: IntervalReserveSupply, economic_mw: Array) -> Array:
        """The Tier 1 that resources have while they produce `economic_mw`."""
        rules = self._inputs.rules.reserves
        return tier1_estimate_mw(
            economic_mw, supply.ceiling_mw, self._ramps, supply.gives_tier1, rules
        )

    def _sustainable(self, high_mw: Array, stored_mwh: Array) -> Array:
        hours = self._inputs.rules.reserve_events.sustain_minutes / 60
        lasting_mw = np.minimum(high_mw, sustainable_mw(stored_mwh, hours))
        return np.where(self._inputs.fleet.stores, lasting_mw, high_mw)
