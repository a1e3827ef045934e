"""What the operator and the owners change in the regulation assignments between auctions.

Manual 11 (2012), 3.2.2 and 3.2.9; (2025), 3.2.7, 3.8.2 and 3.8.3.
"""

from typing import NamedTuple

import numpy as np

from regmarket.cases.event_checks import assignment_obstacle
from regmarket.core.arrays import Array, Mask
from regmarket.market.hour_ahead.auction import Auction
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.regulation_offers import RegulationOffers
from regmarket.market.inputs.requirements import RegulationRequirement
from regmarket.market.state.day_state import DayState
from regmarket.regulation.clearing.merit_order import Supply
from regmarket.regulation.offers.eligibility import threshold_breaches
from regmarket.regulation.offers.validation import findings
from regmarket.regulation.operations import excess_beyond_band_mw, rebalance

# What the operator set by hand ranks below any offer, so it is the last to be deselected.
_MANUAL_RANK_PRICE = -1.0


class OperatorDecision(NamedTuple):
    """MW by offer. `withdrawn_mw` were de-assigned by their owner, `removed_mw` by PJM."""

    held_mw: Array
    withdrawn_mw: Array
    removed_mw: Array
    requirement_mw: Array
    notes: list[str]


class Operator:
    def __init__(
        self, inputs: DayInputs, offers: RegulationOffers, requirement: RegulationRequirement
    ) -> None:
        self._inputs, self._offers, self._requirement = inputs, offers, requirement
        self._rules = inputs.rules.model_copy(update={"operations": inputs.operations})
        self._load_response = inputs.fleet.of_kind("load_response")[offers.resource]
        self._last: tuple[tuple[Auction, bytes, bytes, bytes], OperatorDecision] | None = None

    def assign(self, interval: int, state: DayState) -> OperatorDecision:
        """The regulation that each offer holds in an interval."""
        inputs, offers = self._inputs, self._offers
        auction = state.auctions[interval // inputs.period_length]
        required = self._requirement.to_hold(interval)
        able = state.status.online[interval] & ~state.grid.stranded
        able &= ~inputs.load_managed(slice(interval, interval + 1), inputs.timeline.end)
        able = able[offers.resource] & (not inputs.events.at(interval, "suspension_unassigned"))

        if inputs.events.at(interval, "manual_assignment", "self_deassignment", "pjm_deassignment"):
            return self._decision(interval, state, auction, able, required)
        # Nothing else bears on it, so within a period it is mostly the decision before.
        locked = state.commitments.locked[interval]
        grounds = auction, able.tobytes(), required.tobytes(), locked.tobytes()
        if self._last is None or self._last[0] != grounds:
            self._last = grounds, self._decision(interval, state, auction, able, required)
        return self._last[1]

    def _decision(
        self, interval: int, state: DayState, auction: Auction, able: Mask, required: Array
    ) -> OperatorDecision:
        inputs, offers = self._inputs, self._offers
        cleared, by_hand, notes = self._with_manual_assignments(interval, state, auction, able)
        withdrawn, most = np.zeros(len(offers), bool), np.where(able, np.inf, 0.0)
        for event in inputs.events.at(interval, "self_deassignment"):
            withdrawn |= offers.named_by(event)
        for event in inputs.events.at(interval, "pjm_deassignment"):
            most = np.where(offers.named_by(event), np.minimum(most, event.mw or 0.0), most)
        held = by_hand_mw = np.minimum(cleared, most) * ~withdrawn

        for number, mw in enumerate(required.tolist()):
            here, operations = held * (offers.market == number), inputs.operations
            if excess_beyond_band_mw(here, auction.effective_mw_per_mw, mw, operations):
                free = ~withdrawn & ~state.commitments.locked[interval, offers.resource]
                most_mw = np.where(
                    by_hand, by_hand_mw, np.where(auction.eligible & free, most, 0.0)
                )
                held = self._rebalanced(held, auction, by_hand, number, mw, most_mw)
        removed = cleared * (~withdrawn & (held <= 0))
        return OperatorDecision(held, cleared * withdrawn, removed, required, notes)

    def _with_manual_assignments(
        self, interval: int, state: DayState, auction: Auction, able: Mask
    ) -> tuple[Array, Mask, list[str]]:
        offers, cleared = self._offers, auction["assigned_mw"].copy()
        by_hand, notes = np.zeros(len(offers), bool), []
        for event in self._inputs.events.at(interval, "manual_assignment"):
            named = offers.named_by(event) & able
            if (named & ~auction.eligible).any():
                named &= auction.eligible | self._available_late(interval, state, auction)
            by_hand |= named
            for offer in np.flatnonzero(named):
                cleared[offer] = min(event.mw or 0.0, self._room_mw(cleared, auction)[offer])
            if not named.any() or (cleared[named] < (event.mw or 0.0)).any():
                online = bool((offers.named_by(event) & able).any())
                most_mw = float(cleared[named].min()) if named.any() else 0.0
                why = assignment_obstacle(event.mw or 0.0, online=online, capability_mw=most_mw)
                why = why if named.any() or not online else "it had no eligible offer"
                notes += [
                    f"{event.resource} could not hold all of its manual assignment: {why}"
                ] * bool(why)
        return cleared, by_hand, notes

    def _available_late(self, interval: int, state: DayState, auction: Auction) -> Mask:
        """Valid offers of units that were off as the market closed (Manual 11, 2012, 3.2.2)."""
        inputs, rules, rows = self._inputs, self._inputs.rules, self._offers.resource
        first = interval - interval % inputs.period_length
        since_closing = state.status.online[max(first - inputs.lead_intervals, 0) : interval + 1]
        returned = ~since_closing.all(axis=0) & ~state.commitments.locked[interval]
        if not (rules.clearing.late_availability and returned[rows].any()):
            return np.zeros(len(rows), bool)
        offers = self._offers.for_period(*map(inputs.timeline.time, (first, interval)))
        offers = offers.with_columns(**findings(offers, inputs.historic_mileage, rules))
        breaches = threshold_breaches(auction["capability_mw"], auction["historic_score"], rules)
        barred = np.any([breach.rows for breach in breaches], axis=0)
        available: Mask = returned[rows] & offers.among("rejection", None) & ~barred
        return available

    def _room_mw(self, held_mw: Array, auction: Auction) -> Array:
        """The most that each offer can hold beside its resource's other assignment."""
        offers = self._offers
        other_mw = offers.by_resource(held_mw)[offers.resource] - held_mw
        left = auction.range.high_mw - auction.range.low_mw - other_mw
        left = np.where(offers.raises & offers.lowers, np.where(other_mw > 0, 0.0, np.inf), left)
        return np.clip(left, 0.0, auction["capability_mw"])

    def _rebalanced(
        self,
        held_mw: Array,
        auction: Auction,
        by_hand: Mask,
        market: int,
        required_mw: float,
        most_mw: Array,
    ) -> Array:
        here = self._offers.market == market
        rank_price = auction.awards.numbers("rank_price", 0.0)
        # An offer that the ASO passed over for its reserve is the last to be added.
        rank_price = rank_price + auction.kept_for_reserve * (rank_price.max(initial=0.0) + 1)
        supply = Supply(
            rank_price=np.where(by_hand, _MANUAL_RANK_PRICE, rank_price),
            historic_score=auction.awards.numbers("historic_score", 0.0),
            effective_mw_per_mw=auction.effective_mw_per_mw,
            mw=np.minimum(self._room_mw(held_mw, auction), most_mw) * here,
            min_mw=auction.awards.numbers("min_offer_mw", 0.0),
            load_response=self._load_response,
        )
        return np.where(here, rebalance(held_mw * here, supply, required_mw, self._rules), held_mw)
