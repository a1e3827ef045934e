"""What one operating day hands to the next."""

from datetime import date, datetime
from typing import Any, Literal, TypeAlias

import polars as pl
from pydantic import BaseModel, ConfigDict

from regmarket.core.clock import DISPATCH_INTERVAL, TIME
from regmarket.regulation.scoring.qualification import Standing

# For each name: the starts of its intervals, in seconds since 1970, and a figure for each.
Series: TypeAlias = dict[str, tuple[list[int], list[float]]]


class UnitState(BaseModel):
    """`hours` is how long it has been online, or if negative, offline.

    `hours_ahead` says in which of the next few hours it is already committed. Where a start
    within the day reaches into them, `reasons_ahead` says why it is online in each five minutes,
    and is None where it is not. `reserve_ahead` has its committed MW, and whether they are locked.
    """

    output_mw: float
    hours: float
    stored_mwh: float
    desired_mw: float | None
    response_mw: float
    condensing: bool
    hours_ahead: list[bool]
    reasons_ahead: list[int | None] = []
    reserve_ahead: list[tuple[float, bool]] = []
    curtailed_intervals: float = 0.0


class EventUnderWay(BaseModel):
    """A reserve event that runs past midnight. `called` has the arrays of its `Deployment`."""

    start: datetime
    end: datetime
    zone: str
    called: dict[str, dict[str, float]]


class StoredAuctions(BaseModel):
    """The auctions that were held before midnight, as `state.early` writes them."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    resources: list[str]
    auctions: list[dict[str, Any]]
    reserve_hours: list[dict[str, Any]]


class EarlierReserve(BaseModel):
    """Synchronized Reserve of recent days, on which a later shortfall is refunded."""

    assigned_mw: Series = {}
    price: Series = {}

    def assignments(self) -> pl.DataFrame:
        return _as_table(self.assigned_mw, "resource", "assigned_mw")

    def prices(self) -> pl.DataFrame:
        return _as_table(self.price, "zone", "price")

    def extended(
        self, held: pl.DataFrame, prices: pl.DataFrame, since: datetime
    ) -> "EarlierReserve":
        def joined(earlier: pl.DataFrame, later: pl.DataFrame, name: str, figure: str) -> Series:
            rows = pl.concat([earlier, later.select(earlier.columns)])
            rows = rows.filter(pl.col("interval_start") >= since).sort(name, "interval_start")
            grouped = rows.group_by(name, maintain_order=True)
            lists = grouped.agg(pl.col("interval_start").dt.epoch("s"), figure)
            return {key: (starts, figures) for key, starts, figures in lists.iter_rows()}

        return EarlierReserve(
            assigned_mw=joined(self.assignments(), held, "resource", "assigned_mw"),
            price=joined(self.prices(), prices, "zone", "price"),
        )


def _as_table(series: Series, name: str, figure: str) -> pl.DataFrame:
    schema = {name: pl.String(), "interval_start": pl.List(pl.Int64), figure: pl.List(pl.Float64)}
    rows = pl.DataFrame([(key, *lists) for key, lists in series.items()], schema, orient="row")
    start = (pl.col("interval_start") * 1_000_000).cast(TIME)
    return rows.explode("interval_start", figure).with_columns(
        interval_start=start, interval_end=start + DISPATCH_INTERVAL, product=pl.lit("synchronized")
    )


class Carry(BaseModel):
    """The state at midnight. Regulation is keyed by product, then by resource.

    `posted` are the standings that the day cleared on, which serve again if new ones fail.
    """

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    format: Literal[1, 2] = 2
    day: date
    units: dict[str, UnitState] = {}
    demand_mw: float = 0.0
    controller: list[list[float]] = []
    signal: list[list[float]] = []
    assigned_mw: dict[str, dict[str, float]]
    standings: dict[str, dict[str, Standing]]
    posted: dict[str, dict[str, Standing]]
    daily_mileage: dict[str, list[float]]
    earlier_reserve: EarlierReserve = EarlierReserve()
    last_failures: dict[str, date] = {}
    last_event_end: datetime | None = None
    events_under_way: list[EventUnderWay] = []
    early: StoredAuctions | None = None

    def to_json(self) -> str:
        return self.model_dump_json()

    @classmethod
    def from_json(cls, text: str | bytes) -> "Carry":
        return cls.model_validate_json(text)
