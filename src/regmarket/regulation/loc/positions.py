"""Which formula each resource takes for its LOC, and the LOC per MW that ranks and prices it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.rulebook import Rulebook
from regmarket.energy.offers.curves import OfferCurves
from regmarket.regulation.loc import formulas
from regmarket.regulation.loc.hydro import hydro_price_gap, priced_mw
from regmarket.regulation.loc.set_point import set_point
from regmarket.regulation.offers.capability import within_one_range


@dataclass(frozen=True, kw_only=True)
class Positions:
    """All that LOC is taken from but the assignment: a row for each resource and time in question.

    `curves` are the energy schedules that LOC is taken on, and `earns` marks those that can have
    LOC at all. `low_mw` and `high_mw` are RegLo and RegHi. `hydro` marks hydro on a schedule,
    whose `desired_mw` is that schedule and whose `water_value` is an average LMP. A unit that is
    `called_on` runs only to regulate, and has `start_cost` ($) to recover in this period.
    """

    curves: OfferCurves
    kind: NDArray[np.str_]
    earns: Mask
    lmp: Array
    desired_mw: Array
    eco_min_mw: Array
    low_mw: Array
    high_mw: Array
    hydro: Mask
    water_value: Array
    spill: Mask
    called_on: Mask
    start_cost: Array
    no_load_cost: Array

    def __getitem__(self, rows: Integers) -> "Positions":
        return Positions(**{name: values[rows] for name, values in vars(self).items()})

    @property
    def forgone_mw(self) -> Array:
        """Output without regulation, which is 0 for a unit that would be offline."""
        return np.where(self.called_on, 0.0, self.desired_mw)

    def set_point_mw(self, up_mw: Array, down_mw: Array) -> Array:
        return set_point(self.forgone_mw, self.low_mw, self.high_mw, up_mw, down_mw)


class HourlyCosts(NamedTuple):
    """$/h of moving off the desired MW, and of being online only to regulate."""

    moving: Array
    running: Array


def regulation_mw(up_mw: Array, down_mw: Array, rules: Rulebook) -> Array:
    """The MW that LOC is spread over: RegUp and RegDn add up, and a two-way MW counts once."""
    two_way = all(product.raises and product.lowers for product in rules.products)
    return up_mw if two_way else up_mw + down_mw


def band_mw(
    mw: Array, ways: tuple[Mask, Mask], holder: Integers, together: Mask
) -> tuple[Array, Array]:
    """The MW up and down that each row's LOC is priced on.

    `ways` say whether a row's product raises and lowers. In a direction that it does not cover,
    it takes the MW of its `holder`'s other product, if that one is `together` with it.
    """
    up, down = (np.where(way, mw, np.bincount(holder, mw * together * way)[holder]) for way in ways)
    return up, down


def hourly_costs(at: Positions, output_mw: Array, hydro_mw: Array, rules: Rulebook) -> HourlyCosts:
    """The cost of regulating around `output_mw`; hydro's price gap counts for each `hydro_mw`.

    A unit that is called on forgoes no energy profit, so it has a cost of running alone.
    """
    moving = np.where(
        at.hydro,
        hydro_price_gap(at.lmp, at.water_value, at.desired_mw, at.spill) * hydro_mw,
        formulas.lost_opportunity(
            at.curves, at.lmp, at.desired_mw, output_mw, rules.lost_opportunity
        ),
    )
    hours = rules.clearing.period_minutes / 60
    running = formulas.offline_cost(
        at.curves, at.lmp, output_mw, at.start_cost, at.no_load_cost, hours
    )
    return HourlyCosts(
        np.where(at.earns & ~at.called_on, moving, 0.0),
        np.where(at.earns & at.called_on, running, 0.0),
    )


def priced_loc_per_mw(at: Positions, up_mw: Array, down_mw: Array, rules: Rulebook) -> Array:
    """$/MW per hour of holding all of these MW, as a rank price takes it (Manual 11, 2025, 3.7).

    RegUp and RegDn that overfill one range are cut in proportion, and carry the same figure.
    """
    up_mw, down_mw = within_one_range(up_mw, down_mw, at.high_mw - at.low_mw)
    point, mw = at.set_point_mw(up_mw, down_mw), regulation_mw(up_mw, down_mw, rules)
    hydro_mw = priced_mw(at.desired_mw, point, mw, rules.lost_opportunity, settling=False)
    costs = hourly_costs(at, point, hydro_mw, rules)
    return formulas.loc_per_mw(costs.moving + costs.running, mw)
