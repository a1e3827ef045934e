"""What the sections of a rulebook are built from."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field

Fraction = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=1e6)]
Positive = Annotated[float, Field(gt=0, le=1e6)]
Count = Annotated[int, Field(ge=0, le=10_000)]
PositiveCount = Annotated[int, Field(gt=0, le=10_000)]

# What must occur in some results for a parameter or method to have had a bearing on them.
# `explanation/assumptions.py` says how the tables show each.
Circumstance = Literal[
    "market_run",
    "scored",
    "correlation_scored",
    "precision_scored",
    "unscored_interval",
    "telemetry_gap",
    "mileage_measured",
    "regd_offered",
    "single_signal",
    "regup_and_regdn",
    "screened_offer_cleared",
    "regulation_shortage",
    "reserve_shortage",
    "line_overload",
    "energy_imbalance",
    "suspension",
    "operator_assignment",
    "lost_opportunity",
    "hydro_loc",
    "rectangle_loc",
    "losses",
    "fast_start_priced",
    "reserve_transfer",
    "shoulder_loc",
    "hourly_settlement",
    "mileage_offer_made_whole",
    "regd_credited",
    "regulation_credited",
    "regulation_charged",
    "reserve_credited",
    "reserve_made_whole",
    "reserve_cost_recovered",
    "non_synchronized_credited",
    "tier1_credited",
    "reserve_charged",
    "reserve_event",
    "event_shortfall",
    "never",
]


class RuleSection(BaseModel):
    """`matters_when` is the circumstance of each parameter that names none of its own."""

    matters_when: ClassVar[Circumstance] = "market_run"
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def about(meaning: str, when: Circumstance | None = None) -> Any:
    """A parameter that every rulebook must give, what it means, and when it matters."""
    return Field(description=meaning, json_schema_extra={"when": when})
