"""What the sections of a rulebook are built from."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

Fraction = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=1e6)]
Positive = Annotated[float, Field(gt=0, le=1e6)]
Count = Annotated[int, Field(ge=0, le=10_000)]
PositiveCount = Annotated[int, Field(gt=0, le=10_000)]


class RuleSection(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def about(meaning: str) -> Any:
    """A parameter that every rulebook must give, and what it means."""
    return Field(description=meaning)
