"""Energy and reserves together, with the two choices that a linear program cannot make alone.

A spin maximum limits a unit's output only if the unit holds reserve (Manual 11, 2021, 4.2.1),
and hydro leaves its schedule for reserve but never for the price of energy (4.2.7).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers, Mask, clip
from regmarket.core.errors import warn
from regmarket.energy.dispatcher import Dispatcher
from regmarket.energy.offers.curves import OfferCurves
from regmarket.energy.problem import Conditions, Solution
from regmarket.reserves.opportunity import water_margin

# $/h by which two dispatches may differ and still cost the same.
_SAME_COST = 1e-4
# $/MWh by which hydro's offer stays under the LMP, so that energy alone never moves it.
_UNDER_LMP = 1e-5
# The search over spin maximums stops after this many solves, with the best that it has found.
_MOST_BRANCHES = 100
# Reducing hydro raises the LMP that its opportunity cost is taken at, so it is solved again.
_HYDRO_PASSES = 3


class ReducibleHydro(NamedTuple):
    """Hydro whose `high_mw` is its schedule, and its water's worth in $/MWh; 0 if it spills.

    `output_mw` is where it stands, and infinite if that is not known.
    """

    units: Mask
    water_value: Array
    output_mw: Array


class Dispatched(NamedTuple):
    """A solution, and the linear conditions that gave it, from which a pricing run starts."""

    conditions: Conditions
    solution: Solution


@dataclass(frozen=True)
class ReserveDispatcher:
    """`dispatcher` was built from these buses and curves."""

    dispatcher: Dispatcher
    resource_bus: Integers
    curves: OfferCurves

    def solve(
        self, now: Conditions, expected_lmp: Array, hydro: ReducibleHydro | None = None
    ) -> Dispatched:
        """The dispatch in which a reserve ceiling below `high_mw` binds only those who hold any.

        `expected_lmp`, by resource, gives the first guess at who should.
        """
        if hydro is None or now.reserves is None or not hydro.units.any():
            return self._with_spin_maximums(now, expected_lmp)
        ceiling_mw = now.reserves.ceiling_mw
        room_mw = ceiling_mw - now.reserves.min_mw.sum(axis=0)
        firm = hydro.units & now.reserves.min_mw.any(axis=0)
        now = replace(
            now, high_mw=np.where(firm, clip(room_mw, now.low_mw, now.high_mw), now.high_mw)
        )
        # Hydro that is reduced already starts from there. Put back on its schedule, it would
        # depress the LMP that its opportunity cost is taken at.
        start_mw = clip(hydro.output_mw, now.low_mw, now.high_mw)
        found = self._with_hydro_from(start_mw, now, expected_lmp, hydro)
        held_mw = found.solution.held_mw.sum(axis=0)
        due_mw = clip(ceiling_mw - held_mw, now.low_mw, now.high_mw)
        if (hydro.units & (found.solution.energy_mw < due_mw - NEGLIGIBLE_MW)).any():
            return self._with_hydro_from(due_mw, now, expected_lmp, hydro)
        return found

    def _with_hydro_from(
        self, start_mw: Array, now: Conditions, expected_lmp: Array, hydro: ReducibleHydro
    ) -> Dispatched:
        """Take the LMPs with hydro at `start_mw`, and offer its water at them."""
        low_mw, high_mw = (np.where(hydro.units, start_mw, mw) for mw in (now.low_mw, now.high_mw))
        found = self._with_spin_maximums(replace(now, low_mw=low_mw, high_mw=high_mw), expected_lmp)
        lmp = self._lmp(found.solution)
        forgone = water_margin(lmp, hydro.water_value, False)
        wanted = self._reserve_margin(now, found.solution) - forgone > _UNDER_LMP
        if not (hydro.units & (wanted | (start_mw < now.high_mw - NEGLIGIBLE_MW))).any():
            return found
        for _ in range(_HYDRO_PASSES):
            found = self._with_spin_maximums(_with_water_offers(now, hydro, lmp), lmp)
            before, lmp = lmp, self._lmp(found.solution)
            moved = np.minimum(lmp, hydro.water_value) - np.minimum(before, hydro.water_value)
            if not (hydro.units & (np.abs(moved) > _UNDER_LMP)).any():
                break
        return found

    def _with_spin_maximums(self, now: Conditions, expected_lmp: Array) -> Dispatched:
        """A first guess at who is released from reserve, or a search if prices are against it."""
        choosing = _choosing(now)
        if now.reserves is None or not choosing.any():
            return Dispatched(now, self.dispatcher.solve(now))
        ceiling_mw = now.reserves.ceiling_mw
        guess = choosing & (self._economic_mw(now, expected_lmp) >= ceiling_mw)
        guessed = self._releasing(now, guess, guess)
        gaining = choosing & self._would_gain(now, guessed.solution, guess)
        if not gaining.any():
            return guessed
        changed = self._releasing(now, guess ^ gaining, guess ^ gaining).solution
        best = self._searched(now, min(guessed.solution, changed, key=lambda each: each.cost))
        # A unit at its ceiling with no reserve is released, so that it can give the next MW.
        released = choosing & (best.held_mw.sum(axis=0) <= NEGLIGIBLE_MW)
        released &= best.energy_mw >= ceiling_mw - NEGLIGIBLE_MW
        return guessed if (released == guess).all() else self._releasing(now, released, released)

    def _searched(self, now: Conditions, best: Solution) -> Solution:
        """Branch and bound. A unit that is still undecided may hold reserve above its ceiling."""
        assert now.reserves is not None
        choosing = _choosing(now)
        branches = [(np.zeros_like(choosing), choosing)]
        for _ in range(_MOST_BRANCHES):
            if not branches:
                break
            released, unbound = branches.pop()
            relaxed = self._releasing(now, released, unbound).solution
            if relaxed.cost > best.cost - _SAME_COST:
                continue
            held_mw = relaxed.held_mw.sum(axis=0)
            over_mw = np.minimum(held_mw, relaxed.energy_mw + held_mw - now.reserves.ceiling_mw)
            if (over_mw := over_mw * unbound).max() <= NEGLIGIBLE_MW:
                best = relaxed
                continue
            unit = np.arange(len(over_mw)) == over_mw.argmax()
            branches += [(released | unit, unbound), (released, unbound & ~unit)]
        if branches:
            warn(
                "the search for who should hold reserve below a spin maximum stopped after "
                f"{_MOST_BRANCHES} solves; the holders are the cheapest found, and a cheaper set "
                "with other prices may exist"
            )
        return best

    def _releasing(self, now: Conditions, released: Mask, unbound: Mask) -> Dispatched:
        """The dispatch in which the `released` hold no reserve, and the `unbound` no ceiling."""
        assert now.reserves is not None
        terms = replace(
            now.reserves,
            max_mw=now.reserves.max_mw * ~released,
            ceiling_mw=np.where(unbound, now.high_mw, now.reserves.ceiling_mw),
        )
        conditions = replace(now, reserves=terms)
        return Dispatched(conditions, self.dispatcher.solve(conditions))

    def _would_gain(self, now: Conditions, solution: Solution, released: Mask) -> Mask:
        """Units that might earn more the other way at these prices. No other can lower the cost."""
        assert now.reserves is not None
        ceiling_mw, lmp = now.reserves.ceiling_mw, self._lmp(solution)
        economic_mw = self._economic_mw(now, lmp)
        below_mw = np.minimum(economic_mw, ceiling_mw)
        forgone = (lmp - _adder(now)) * (economic_mw - below_mw) - self.curves.cost_between(
            below_mw, economic_mw
        )
        most_mw = np.minimum(now.reserves.max_mw.sum(axis=0), ceiling_mw - now.low_mw)
        could_earn = self._reserve_margin(now, solution) * most_mw
        return np.where(released, could_earn > forgone + _SAME_COST, forgone > _SAME_COST)

    def _economic_mw(self, now: Conditions, lmp: Array) -> Array:
        return clip(self.curves.mw_at(lmp - _adder(now)), now.low_mw, now.high_mw)

    def _reserve_margin(self, now: Conditions, solution: Solution) -> Array:
        """$/MWh above its offer that each resource's best product is worth."""
        assert now.reserves is not None
        worth = (self.dispatcher.layout.counts.T @ solution.requirement_price).T
        margin: Array = ((worth - now.reserves.price) * (now.reserves.max_mw > 0)).max(axis=0)
        return margin

    def _lmp(self, solution: Solution) -> Array:
        return np.where(np.isnan(solution.lmp), 0.0, solution.lmp)[self.resource_bus]


def has_choices(now: Conditions, reducible_hydro: Mask) -> bool:
    """Whether `ReserveDispatcher` might change these conditions."""
    return bool((_choosing(now) | reducible_hydro).any())


def _choosing(now: Conditions) -> Mask:
    """Units that could pass their reserve ceiling by holding no reserve."""
    if now.reserves is None:
        return np.zeros(len(now.high_mw), bool)
    below = now.reserves.ceiling_mw < now.high_mw - NEGLIGIBLE_MW
    return np.asarray(below & ~now.reserves.min_mw.any(axis=0))


def _adder(now: Conditions) -> Array | float:
    return 0.0 if now.offer_adder is None else now.offer_adder


def _with_water_offers(now: Conditions, hydro: ReducibleHydro, lmp: Array) -> Conditions:
    """Hydro offers energy at its water's worth, or just under the LMP if that is less.

    Its reserve then costs its offer and the LMP's excess over that worth, as in 4.2.7.
    """
    assert now.reserves is not None
    under = hydro.units & (hydro.water_value > lmp - _UNDER_LMP)
    offer = np.where(under, lmp - _UNDER_LMP, hydro.water_value) * hydro.units
    price = np.maximum(now.reserves.price - _UNDER_LMP * under, 0.0)
    return replace(
        now, offer_adder=_adder(now) + offer, reserves=replace(now.reserves, price=price)
    )
