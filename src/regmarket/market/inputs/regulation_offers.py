"""The regulation offers of a day: one for each resource and product, as updated."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from typing import TypeVar

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Mask
from regmarket.core.checks import without_origin
from regmarket.core.products import PRODUCTS
from regmarket.core.rulebook import Rulebook
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.events import Event
from regmarket.market.inputs.updates import Updates, with_ends
from regmarket.regulation.offers.array_table import ArrayTable
from regmarket.regulation.offers.products import with_default_products
from regmarket.regulation.scoring.history import NO_HOURS
from regmarket.regulation.scoring.qualification import (
    CERTIFIED_BY,
    Standing,
    opening_standing,
    records_by_resource,
    standing_at,
)

T = TypeVar("T")

_KEY = ["resource", "product"]
_PRICES = ("capability_cost", "mileage_cost", "capability_price", "mileage_price")
_FROM_RESOURCE = (
    "kind",
    "eco_max_mw",
    "fixed_gen",
    "regulation_only",
    "storage_model",
    "start_minutes",
    "min_run_hours",
)
_NOT_QUALIFIED = {
    "new": "it has not yet passed its qualification tests",
    "disqualified": "it is disqualified until it passes a test again",
    "path_changed": "it must pass a test after its change of communication path",
}


def _by_product(rows: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Rows for the rulebook's products. Those that were blank come first."""
    known = pl.col("product").is_in(rules.clearing.products)
    return with_default_products(rows, rules).filter(known)


class RegulationOffers:
    """Arrays here are by offer, in the order of resource and product."""

    def __init__(self, inputs: DayInputs) -> None:
        self._inputs, fleet = inputs, inputs.fleet
        has_schedule = fleet.curves.offered | fleet.has_schedule | fleet.variable
        resources = fleet.table.select(
            "resource",
            *_FROM_RESOURCE,
            supplier="participant",
            has_energy_schedule=pl.Series(has_schedule),
        )
        self.daily = (
            _by_product(without_origin(inputs.case["regulation_offers"]), inputs.rules)
            .unique(_KEY, keep="last")
            .join(resources, on="resource")
            .sort(_KEY)
        )
        self.resource = fleet.index(self.daily["resource"])
        self.names: list[str] = self.daily["resource"].to_list()
        self.products = [PRODUCTS[name] for name in self.daily["product"]]
        markets = inputs.rules.clearing.markets
        self.market = np.array([markets.index(p.market) for p in self.products], np.int64)
        self.raises = np.array([product.raises for product in self.products], bool)
        self.lowers = np.array([product.lowers for product in self.products], bool)
        self.dynamic = np.array([product.has_benefits_factor for product in self.products], bool)
        self.mileage = np.array([inputs.historic_mileage[p.name] for p in self.products], float)
        self.ramp_percent = np.zeros(len(fleet))
        np.maximum.at(self.ramp_percent, self.resource, self.daily["ramp_percent"].to_numpy())
        held = self._carried(inputs.carry.assigned_mw if inputs.carry else {})
        self.held_before_mw = np.array([mw or 0.0 for mw in held], float)
        self.notes: list[str] = []
        updates = self._allowed(inputs.case["regulation_updates"])
        self._updates = Updates(self.daily, updates, _KEY, inputs.horizon)
        self.records = records_by_resource(inputs.case["regulation_tests"])
        self.standings = self.posted = self._opening_standings()
        self._scores_failed = inputs.events.during("scores_unavailable")[0]
        if self._scores_failed and inputs.carry:
            earlier = zip(self._carried(inputs.carry.posted), self.standings, strict=True)
            self.posted = [posted or standing for posted, standing in earlier]

    def __len__(self) -> int:
        return self.daily.height

    def _allowed(self, updates: pl.DataFrame) -> pl.DataFrame:
        """By product. Where prices are locked, only an update of the whole day changes them."""
        rules, timeline = self._inputs.rules, self._inputs.timeline
        if updates.is_empty():
            return updates
        if self.dynamic.any():
            lone = self.daily.filter(pl.Series(self.dynamic), ~pl.col("resource").is_duplicated())
            regd_only = pl.col("resource").is_in(lone["resource"].implode())
            updates = updates.with_columns(
                pl.col("product").fill_null(pl.when(regd_only).then(pl.lit("regd")))
            )
        updates = with_ends(_by_product(updates, rules))
        self._note_split_periods(updates)
        if rules.deadlines.intraday_prices:
            return updates
        start, end, prices = pl.col("interval_start"), pl.col("interval_end"), pl.col(_PRICES)
        whole_day = (start <= timeline.start) & (end >= timeline.end)
        today = (start < timeline.end) & (end > timeline.start)
        late = updates.filter(today, ~whole_day, pl.any_horizontal(prices.is_not_null()))
        for name in late["resource"].unique(maintain_order=True):
            self.notes.append(
                f"The price updates of {name} were ignored: an offer holds for the whole day "
                f"({rules.cite('deadlines.intraday_prices')})"
            )
        return updates.with_columns(pl.when(whole_day).then(prices))

    def _note_split_periods(self, updates: pl.DataFrame) -> None:
        """Half-hourly updates came with half-hourly clearing (Manual 11, 2025, 3.2.3)."""
        minutes, timeline = self._inputs.rules.clearing.period_minutes, self._inputs.timeline
        edges = pl.col("interval_start", "interval_end")
        splits = (edges.dt.minute() % minutes > 0) & edges.is_between(timeline.start, timeline.end)
        for name in updates.filter(pl.any_horizontal(splits))["resource"].unique().sort():
            self.notes.append(
                f"An update of {name} starts or ends within a {minutes}-minute clearing period; "
                "each period took the offer in force at its start"
            )

    def for_period(self, start: datetime, known_by: datetime) -> ArrayTable:
        """The offers in force from `start`, with each one's standing as the auction runs."""
        offers, standings = self._updates.applied(self._updates.in_force(start)), self._as_posted
        if self.records or self._scores_failed:
            rules, now = self._inputs.rules, max(known_by, self._inputs.timeline.start)
            hours = None if self._scores_failed else NO_HOURS
            standings = self._as_columns(
                [
                    standing_at(now, standing, self.records.get(name, ()), rules, hours)
                    if name in self.records or self._scores_failed
                    else standing
                    for name, standing in zip(self.names, self.posted, strict=True)
                ]
            )
        return offers.beside(standings)

    @cached_property
    def _as_posted(self) -> ArrayTable:
        return self._as_columns(self.posted)

    def _as_columns(self, standings: list[Standing]) -> ArrayTable:
        section = self._inputs.rules.cite("qualification.new_tests")
        return ArrayTable.blank(len(standings)).with_columns(
            historic_score=[each.historic_score for each in standings],
            certified_mw=[each.certified_mw for each in standings],
            rejection=[
                None if each.qualified else f"{_NOT_QUALIFIED[each.state]} ({section})"
                for each in standings
            ],
        )

    def by_resource(self, values: Array) -> Array:
        """The sum over each resource's offers."""
        sums = np.bincount(self.resource, values, len(self.ramp_percent))
        return sums.astype(np.float64, copy=False)

    def by_interval_and_resource(self, values: Array) -> Array:
        """`by_resource` for each row of [interval, offer]."""
        shape = len(values), len(self.ramp_percent)
        cell = np.arange(shape[0])[:, None] * shape[1] + self.resource
        sums = np.bincount(cell.ravel(), values.ravel(), shape[0] * shape[1])
        return sums.astype(np.float64, copy=False).reshape(shape)

    def up_and_down(self, mw: Array) -> tuple[Array, Array]:
        """The room that each resource needs above and below its set point."""
        return self.by_resource(mw * self.raises), self.by_resource(mw * self.lowers)

    def named_by(self, event: Event) -> Mask:
        """The offers that an event names. A blank resource or product names them all."""
        named = np.ones(len(self), bool)
        for column, value in (("resource", event.resource), ("product", event.product)):
            if value is not None:
                named &= (self.daily[column] == value).to_numpy()
        return named

    def by_name(self, values: Sequence[T]) -> dict[str, dict[str, T]]:
        """Values by offer, keyed by product and then by resource."""
        named: dict[str, dict[str, T]] = {}
        for (name, product), value in zip(self.daily.select(_KEY).rows(), values, strict=True):
            named.setdefault(product, {})[name] = value
        return named

    def _carried(self, named: dict[str, dict[str, T]]) -> list[T | None]:
        """By offer: yesterday's value, or after a change of rules, that of the product before."""

        def find(name: str, product: str) -> T | None:
            found = (
                named.get(each or "", {}).get(name) for each in (product, *CERTIFIED_BY[product])
            )
            return next((value for value in found if value is not None), None)

        return [find(*key) for key in self.daily.select(_KEY).iter_rows()]

    def _opening_standings(self) -> list[Standing]:
        inputs = self._inputs
        carried = self._carried(inputs.carry.standings if inputs.carry else {})
        rows = self.daily.select(*_KEY, "historic_score", "certified_mw").iter_rows()
        return [
            replace(standing, product=product)
            if standing
            else opening_standing(
                inputs.timeline.start,
                product,
                self.records.get(name, ()),
                inputs.rules,
                historic_score=score,
                certified_mw=certified,
            )
            for (name, product, score, certified), standing in zip(rows, carried, strict=True)
        ]
