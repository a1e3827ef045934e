"""What SCED must honour in one interval: limits, regulation bands and deployed reserve."""

from dataclasses import dataclass, replace

from regmarket.core.arrays import Array, Mask
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.regulation_offers import RegulationOffers
from regmarket.market.real_time.bands import RegulationBand, regulation_band
from regmarket.market.state.day_state import DayState
from regmarket.market.state.system import Bounds, OperatingRange


@dataclass(frozen=True)
class Instructions:
    """`coming` pairs the next period's band with the intervals left before that period."""

    interval: int
    within: OperatingRange
    band: RegulationBand
    coming: tuple[RegulationBand, int] | None
    deployed: Bounds | None

    def without(self, lost: Mask) -> "Instructions":
        """The same, once some units have tripped."""
        within, left = self.within, ~lost
        limits = Bounds(*(edge * left for edge in within.limits))
        remaining = within.stopping_mw * left, within.own_mw * left, within.online & left
        return replace(self, within=OperatingRange(limits, *remaining))


def instructions_for(
    interval: int,
    inputs: DayInputs,
    offers: RegulationOffers,
    state: DayState,
    held_mw: Array,
    tomorrows_offers: RegulationOffers | None,
) -> Instructions:
    """`held_mw` is the regulation that the operator has assigned, by offer."""
    within, period = state.operating_range(inputs, interval), interval // inputs.period_length
    high_mw = within.limits.high_mw
    left, coming = inputs.period(period).stop - interval - 1, None
    later, book = state.auctions[period + 1 :], offers
    if tomorrows_offers is not None and inputs.period(period).stop == len(inputs.timeline):
        later, book = state.next_day.auctions, tomorrows_offers
    if later and left < inputs.rules.lost_opportunity.shoulder_intervals:
        idle = offers.by_resource(held_mw) <= 0
        starting_mw = later[0]["assigned_mw"] * idle[book.resource]
        coming = regulation_band(book, later[0], starting_mw, high_mw), left
    band = regulation_band(offers, state.auctions[period], held_mw, high_mw)
    deployed = state.deployments.bounds_at_end(interval, state.status.out[interval])
    return Instructions(interval, within, band, coming, deployed)
