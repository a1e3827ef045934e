"""A case: a fleet, its network and offers, and the load that it serves."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import polars as pl
from pydantic import Field

from regmarket.cases import tables
from regmarket.core.checks import conform
from regmarket.core.products import ProductName
from regmarket.core.rulebook.section import Amount, Positive, RuleSection
from regmarket.core.schema import Table
from regmarket.settlement.reserves.tables import RESERVE_BILATERALS
from regmarket.settlement.tables import BILATERALS, OWNERS

FORMAT = 1

TABLES: dict[str, Table] = {
    table.name: table
    for table in (
        tables.BUSES,
        tables.LINES,
        tables.CONTINGENCIES,
        tables.ZONES,
        tables.RESOURCES,
        tables.ENERGY_OFFERS,
        tables.RAMP_SEGMENTS,
        tables.REGULATION_OFFERS,
        tables.REGULATION_UPDATES,
        tables.REGULATION_TESTS,
        tables.RESERVE_OFFERS,
        tables.RESERVE_UPDATES,
        tables.LOADS,
        tables.LOAD_BUSES,
        tables.RENEWABLES,
        tables.SCHEDULES,
        tables.COMMITMENT,
        tables.REQUIREMENTS,
        tables.DAY_AHEAD_LMPS,
        tables.DAY_AHEAD_RESERVES,
        tables.EVENTS,
        tables.SIGNAL,
        OWNERS,
        BILATERALS,
        RESERVE_BILATERALS,
    )
}


class Settings(RuleSection):
    """The contents of `case.toml`."""

    format: int = Field(default=FORMAT, description="Version of the case format")
    name: str = Field(default="case", description="What results call it")
    date: datetime.date | None = Field(
        default=None, description="The day to run; else the loads' first"
    )
    seed: Annotated[int, Field(ge=0)] = Field(default=0, description="Seed of every random draw")
    requirement_scale: Positive = Field(default=1.0, description="Its size as a share of PJM's")
    regulation_scale: Amount = Field(
        default=1.0, description="Its regulation requirement, as a multiple of what it would be"
    )
    load_noise: Amount = Field(
        default=1.0, description="Load's movement within five minutes, as a multiple of the usual"
    )
    commitment: Literal["mip", "heuristic"] = Field(
        default="mip", description="How the units and hours that it leaves open are committed"
    )
    commitment_gap: Annotated[float, Field(ge=0, le=1)] = Field(
        default=0.01, description="The integer program ends within this share of the least cost"
    )
    base_mva: Positive = Field(default=100.0, description="Base of the per-unit line data")
    losses: bool = Field(default=True, description="Whether lines have losses")
    historic_mileage: dict[ProductName, Positive] = Field(
        default={}, description="ΔMW/MW per hour as the case starts; else the rulebook's"
    )
    spans_designs: bool = Field(
        default=False,
        description="Rows for a product that the rulebook lacks are left out, and are no error",
    )
    source: str = Field(default="", description="Where its data comes from")
    synthetic: dict[str, str] = Field(
        default={}, description="What was made up, and by what method"
    )


@dataclass(frozen=True, eq=False)
class Case:
    """Settings and tables. `case["resources"]` is a table, empty if the case has none."""

    settings: Settings
    tables: Mapping[str, pl.DataFrame]

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.tables[name] if name in self.tables else TABLES[name].empty()

    def with_tables(self, **frames: pl.DataFrame) -> "Case":
        """The case with some tables replaced by frames that already have the schema's types."""
        replaced = {name: conform(frame, TABLES[name]) for name, frame in frames.items()}
        return replace(self, tables={**self.tables, **replaced})

    def __repr__(self) -> str:
        return f"<Case {self.settings.name}: {self['resources'].height:,} resources>"
