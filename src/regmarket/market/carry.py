"""What one operating day hands to the next."""

from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict

from regmarket.regulation.qualification import Standing


class UnitState(BaseModel):
    """`hours` is how long it has been online, or if negative, offline."""

    output_mw: float
    hours: float
    stored_mwh: float
    desired_mw: float | None
    response_mw: float
    condensing: bool


class EarlierReserve(BaseModel):
    """Priced Synchronized Reserve of recent days, on which a later shortfall is refunded."""

    interval_start: list[datetime] = []
    resource: list[str] = []
    assigned_mw: list[float] = []
    price: list[float] = []


class Carry(BaseModel):
    """The state at midnight. Regulation is keyed by product, then by resource."""

    model_config = ConfigDict(frozen=True)

    format: Literal[1] = 1
    day: date
    units: dict[str, UnitState]
    demand_mw: float
    controller: list[list[float]]
    signal: list[list[float]]
    assigned_mw: dict[str, dict[str, float]]
    standings: dict[str, dict[str, Standing]]
    daily_mileage: dict[str, list[float]]
    earlier_reserve: EarlierReserve
    last_failures: dict[str, date]

    def to_json(self) -> str:
        return self.model_dump_json()

    @classmethod
    def from_json(cls, text: str | bytes) -> "Carry":
        return cls.model_validate_json(text)
