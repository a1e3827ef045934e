"""A day's first auctions, which are held before midnight and handed over with the state."""

from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from regmarket.market.hour_ahead.auction import Auction
from regmarket.market.state.carry import StoredAuctions
from regmarket.market.state.commitments import ReserveHour
from regmarket.market.state.system import Bounds
from regmarket.regulation.clearing.awards import AWARDS
from regmarket.regulation.offers.array_table import ArrayTable

_OFFER = ["resource", "product"]


class EarlyAuctions(NamedTuple):
    """The ASO's decisions, with intervals counted from the start of the day that they are for."""

    auctions: tuple[Auction, ...]
    reserve_hours: tuple[ReserveHour, ...]

    def stored(self, resources: pl.Series) -> StoredAuctions | None:
        if not self.auctions:
            return None
        return StoredAuctions(
            resources=resources.to_list(),
            auctions=[_plain(auction) for auction in self.auctions],
            reserve_hours=[_plain(hour) for hour in self.reserve_hours],
        )


NONE_EARLY = EarlyAuctions((), ())


def restored(stored: StoredAuctions, resources: pl.Series, offers: pl.DataFrame) -> EarlyAuctions:
    """What was stored; or nothing, if it was for other resources or offers than the day has."""
    auctions = tuple(map(_auction, stored.auctions))
    same_offers = all(
        each.awards.texts(name) == offers[name].to_list() for each in auctions for name in _OFFER
    )
    if stored.resources != resources.to_list() or not same_offers:
        return NONE_EARLY
    hours = (ReserveHour(**_with_arrays(hour)) for hour in stored.reserve_hours)
    return EarlyAuctions(auctions, tuple(hours))


def _plain(decision: Auction | ReserveHour) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, ArrayTable):
            return value.frame(AWARDS.dtypes).to_dict(as_series=False)
        if isinstance(value, dict):
            return {str(key): each for key, each in value.items()}
        return np.asarray(value).tolist()

    return {field.name: plain(getattr(decision, field.name)) for field in fields(decision)}


def _with_arrays(values: dict[str, Any]) -> dict[str, Any]:
    return {name: np.array(v) if isinstance(v, list) else v for name, v in values.items()}


def _auction(stored: dict[str, Any]) -> Auction:
    values = _with_arrays(stored)
    values["awards"] = ArrayTable.of(pl.DataFrame(values["awards"], AWARDS.dtypes))
    values["range"] = Bounds(*values["range"])
    values["broken_rules"] = {int(offer): why for offer, why in values["broken_rules"].items()}
    return Auction(**values)
