"""The Synchronized Reserve offers of a day as arrays by resource, validated and as updated."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Mask
from regmarket.core.checks import without_origin
from regmarket.core.schema import INTERVAL_START, RESOURCE, Column, Table
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.updates import Updates
from regmarket.regulation.offers.columns import among, flags, numbers
from regmarket.reserves.capability import standby_capability_mw
from regmarket.reserves.offers import check_must_offer, must_offer_limits, validate_offers

_FINDINGS = ("rejection", "cap_note", "must_offer_note")

OFFER_NOTES = Table(
    "reserve_offer_notes",
    "Reserve offers that were rejected, capped, or less than the resource must offer.",
    (INTERVAL_START, RESOURCE, Column("note", "text", "What was found, from that interval on")),
)


@dataclass(frozen=True)
class ReserveOffers:
    """What the offers in force say. `mw` is infinite where only the ramp limits it.

    `standby_mw` is what the offer gives while condensing, or from load that is ready to curtail.
    """

    mw: Array
    standby_mw: Array
    price: Array
    spin_max_mw: Array
    self_scheduled: Mask
    unavailable: Mask
    notes: pl.DataFrame


class ReserveBook:
    def __init__(self, inputs: DayInputs) -> None:
        self._inputs, fleet = inputs, inputs.fleet
        limits = must_offer_limits(fleet.table, fleet.ramps)
        offers = without_origin(inputs.case["reserve_offers"])
        self.daily = limits.join(offers, on="resource", how="left", maintain_order="left")
        unreliable = fleet.of_kind("load_response", *inputs.rules.reserves.no_tier1_kinds)
        self._deemed_to_offer = fleet.dispatchable & ~unreliable
        updates = inputs.case["reserve_updates"]
        self._updates = Updates(self.daily, updates, ["resource"], inputs.horizon)
        self._known: dict[tuple[int, ...], ReserveOffers] = {}

    def at(self, interval: int) -> ReserveOffers:
        rows = self._updates.in_force(self._inputs.timeline.time(interval))
        if rows not in self._known:
            changed = self._updates.applied(rows).frame(self._updates.dtypes) if rows else ()
            self._known[rows] = self._validated(self.daily.with_columns(*changed))
        return self._known[rows]

    def numbers(self, column: str) -> Array:
        return numbers(self.daily, column, 0.0)

    def flags(self, column: str) -> Mask:
        return flags(self.daily, column)

    def notes(self, intervals: int, findings: Sequence[str] = _FINDINGS) -> pl.DataFrame:
        """Each finding of the first `intervals` once, at the first that it applied to."""
        firsts = {id(self.at(at)): at for at in reversed(range(intervals))}
        found = [
            self.at(at)
            .notes.filter(pl.col("variable").is_in(findings))
            .with_columns(interval_start=pl.lit(self._inputs.timeline.time(at)))
            for at in firsts.values()
        ]
        notes = pl.concat([OFFER_NOTES.empty(), *map(OFFER_NOTES.select, found)])
        return notes.sort(notes.columns).unique(
            ["resource", "note"], keep="first", maintain_order=True
        )

    def _validated(self, offers: pl.DataFrame) -> ReserveOffers:
        rules = self._inputs.rules
        deemed = np.isnan(numbers(offers, "offer_mw")) & self._deemed_to_offer
        offers = check_must_offer(validate_offers(offers, rules), rules)
        follows = pl.col("offer_mw").is_not_null() & pl.Series(self._inputs.fleet.dispatchable)
        offers = offers.with_columns(must_offer_note=pl.when(follows).then("must_offer_note"))
        notes = offers.unpivot(_FINDINGS, index="resource", value_name="note").drop_nulls()
        unavailable = among(offers, "status", "unavailable")
        refused = unavailable | offers["rejection"].is_not_null().to_numpy()
        self_scheduled = among(offers, "status", "self_scheduled")
        mw = np.where(refused, 0.0, np.where(deemed, np.inf, numbers(offers, "offer_mw", 0.0)))
        return ReserveOffers(
            mw=mw,
            standby_mw=standby_capability_mw(mw, self._inputs.fleet.eco_max_mw, rules.reserves),
            price=np.where(self_scheduled | refused, 0.0, numbers(offers, "price_used", 0.0)),
            spin_max_mw=numbers(offers, "spin_max_mw"),
            self_scheduled=self_scheduled,
            unavailable=unavailable,
            notes=notes,
        )
