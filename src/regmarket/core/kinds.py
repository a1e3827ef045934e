"""The kinds of resource that the rules tell apart."""

from typing import Literal, TypeAlias, get_args

ResourceKind: TypeAlias = Literal[
    "generator",
    "steam",
    "combined_cycle",
    "combustion_turbine",
    "nuclear",
    "hydro",
    "wind",
    "solar",
    "storage",
    "load_response",
]
RESOURCE_KINDS: tuple[str, ...] = get_args(ResourceKind)
OFFER_STATUSES = ("economic", "self_scheduled", "unavailable")
