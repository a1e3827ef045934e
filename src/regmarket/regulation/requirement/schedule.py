"""The hourly regulation requirement."""

from datetime import date, datetime

import numpy as np
import polars as pl

from regmarket.core.arrays import Integers
from regmarket.core.clock import HOUR, in_eastern, interval_starts
from regmarket.core.rulebook import Rulebook
from regmarket.core.rulebook.regulation import Requirement, Season
from regmarket.core.schema import INTERVAL_END, INTERVAL_START, RULES, Column, Table

MARKET = Column("product", "text", "`reg`, which RegA and RegD meet together; `regup`; `regdn`")
SEASON = Column("season", "text", "The season of the schedule")
HOUR_ENDING = Column("hour_ending", "integer", "Hour ending on the Eastern clock, 1 to 24")

REQUIREMENT = Table(
    "requirement",
    "The scheduled regulation requirement of each hour.",
    (
        INTERVAL_START,
        INTERVAL_END,
        MARKET,
        Column("requirement_mw", "number", "Effective MW to be cleared", "MW"),
        SEASON,
        HOUR_ENDING,
        RULES,
    ),
    key=("interval_start", "product"),
)


def schedule_of(market: str, rules: Requirement) -> tuple[Season, ...]:
    """A market's own schedule if it has one, else the common one."""
    return next((own for name, own in rules.by_product.items() if name == market), rules.seasons)


def season_and_hour(times: pl.Series, seasons: tuple[Season, ...]) -> tuple[Integers, Integers]:
    """The position of each instant's season, and its hour beginning on the Eastern clock."""
    local = in_eastern(pl.first())
    day, hour = times.to_frame().select(day=local.dt.strftime("2024-%m-%d"), hour=local.dt.hour())
    position = {  # 2024 has every day that a year can have.
        text: [season.includes(date.fromisoformat(text)) for season in seasons].index(True)
        for text in day.unique()
    }
    season = day.replace_strict(position, return_dtype=pl.Int64)
    return season.to_numpy(), hour.cast(pl.Int64).to_numpy()


def hourly_requirement(start: datetime, end: datetime, rules: Rulebook) -> pl.DataFrame:
    """Effective MW for each hour of [start, end) and each market (Manual 11, 2025, 3.3).

    Hours go by the clock: the autumn's repeated hour takes the same figure twice.
    """
    starts = interval_starts(start, end, HOUR)
    markets = []
    for market in rules.clearing.markets:
        seasons = schedule_of(market, rules.requirement)
        season, hour = season_and_hour(starts, seasons)
        markets.append(
            starts.to_frame().with_columns(
                interval_end=pl.col("interval_start") + HOUR,
                product=pl.lit(market),
                requirement_mw=np.array([each.mw for each in seasons], dtype=float)[season, hour],
                season=pl.Series([each.name for each in seasons]).gather(season),
                hour_ending=hour + 1,
                rules=pl.lit(rules.name),
            )
        )
    return REQUIREMENT.select(pl.concat(markets)).sort("interval_start", maintain_order=True)
