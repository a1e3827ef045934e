"""What the operator and the owners change in the regulation assignments between auctions.

Manual 11 (2012), 3.2.9; (2025), 3.2.7, 3.8.2 and 3.8.3.
"""

from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array, Mask
from regmarket.market.hour_ahead.auction import Auction
from regmarket.market.state.market import Market
from regmarket.regulation.clearing.merit_order import Supply
from regmarket.regulation.operations import rebalance


class Assignments(NamedTuple):
    """MW by offer. `withdrawn_mw` were de-assigned by their owner, `removed_mw` by PJM."""

    held_mw: Array
    withdrawn_mw: Array
    removed_mw: Array
    requirement_mw: Array


class Operator:
    def __init__(self, market: Market) -> None:
        self._market = market
        self._rules = market.inputs.rules.model_copy(update={"operations": market.operations})
        self._load_response = market.inputs.fleet.of_kind("load_response")[market.offers.resource]

    def assignments(self, interval: int, auction: Auction) -> Assignments:
        market, inputs, offers = self._market, self._market.inputs, self._market.offers
        required = market.requirement.to_hold(interval)
        able = market.status.online[interval] & ~market.ranges.stranded
        able &= ~inputs.load_managed(slice(interval, interval + 1), inputs.timeline.end)
        able = able[offers.resource] & (not inputs.events.at(interval, "suspension_unassigned"))

        cleared, by_hand = self._with_manual_assignments(interval, auction, able)
        withdrawn, most = np.zeros(len(offers), bool), np.where(able, np.inf, 0.0)
        for event in inputs.events.at(interval, "self_deassignment"):
            withdrawn |= offers.named_by(event)
        for event in inputs.events.at(interval, "pjm_deassignment"):
            most = np.where(offers.named_by(event), np.minimum(most, event.mw or 0.0), most)
        held = np.minimum(cleared, most) * ~withdrawn

        reserved = market.inflexible.locked[interval, offers.resource]
        most = np.where(auction.eligible & ~withdrawn & ~reserved, most, 0.0)
        # What the operator set by hand is not added to, and is the last to be deselected.
        most = np.where(by_hand, held, most)
        rank_price = np.where(by_hand, -1.0, np.nan_to_num(auction["rank_price"]))
        for number, mw in enumerate(required):
            held = self._rebalanced(held, auction, rank_price, number, float(mw), most)
        return Assignments(
            held, cleared * withdrawn, cleared * (~withdrawn & (held <= 0)), required
        )

    def _with_manual_assignments(
        self, interval: int, auction: Auction, able: Mask
    ) -> tuple[Array, Mask]:
        offers, cleared = self._market.offers, auction["assigned_mw"].copy()
        by_hand = np.zeros(len(offers), bool)
        for event in self._market.inputs.events.at(interval, "manual_assignment"):
            named = offers.named_by(event) & able & auction.eligible
            by_hand |= named
            for offer in np.flatnonzero(named):
                cleared[offer] = min(event.mw or 0.0, self._room_mw(cleared, auction)[offer])
            if not named.any() or (cleared[named] < (event.mw or 0.0)).any():
                self._market.notices[
                    f"{event.resource} could not hold all of its manual assignment: "
                    "it was offline, or had no eligible offer for that much"
                ] = None
        return cleared, by_hand

    def _room_mw(self, held_mw: Array, auction: Auction) -> Array:
        """The most that each offer can hold beside its resource's other assignment."""
        offers = self._market.offers
        other_mw = offers.by_resource(held_mw)[offers.resource] - held_mw
        left = auction.range.high_mw - auction.range.low_mw - other_mw
        left = np.where(offers.raises & offers.lowers, np.where(other_mw > 0, 0.0, np.inf), left)
        return np.clip(left, 0.0, auction["capability_mw"])

    def _rebalanced(
        self,
        held_mw: Array,
        auction: Auction,
        rank_price: Array,
        market: int,
        required_mw: float,
        most_mw: Array,
    ) -> Array:
        here = self._market.offers.market == market
        supply = Supply(
            rank_price=rank_price,
            historic_score=np.nan_to_num(auction["historic_score"]),
            effective_mw_per_mw=auction.worth,
            mw=np.minimum(self._room_mw(held_mw, auction), most_mw) * here,
            min_mw=np.nan_to_num(auction["min_offer_mw"]),
            load_response=self._load_response,
        )
        return np.where(here, rebalance(held_mw * here, supply, required_mw, self._rules), held_mw)
