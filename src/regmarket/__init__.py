"""PJM's regulation and reserve market: clear, dispatch, price, score and settle.

The names here are the whole public API. They load on first use, so that importing the package,
and with it `regmarket --help`, stays quick.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "core.errors",
    "DataWarning": "core.errors",
    "Results": "core.results",
    "Rulebook": "core.rulebook",
    "load_rules": "core.rulebook",
    "ReadOptions": "files.reader.options",
    "Case": "api.cases",
    "read_results": "files.stored.results",
    "write_results": "files.stored.results",
    "write_report": "report.writing",
    "run": "api.run",
    "built_in_case": "api.cases",
    "read_case": "api.cases",
    "write_case": "api.cases",
    "import_case": "api.cases",
    "example": "api.example",
    "dispatch": "api.dispatch",
    "Dispatcher": "energy.dispatcher",
    "Network": "api.dispatch",
    "OfferCurves": "energy.offers.curves",
    "Conditions": "energy.problem",
    "ReserveLayout": "energy.problem",
    "ReserveTerms": "energy.problem",
    "Solution": "energy.problem",
    "clear": "api.clear",
    "score": "api.score",
    "score_details": "api.score",
    "qualify": "api.score",
    "mileage": "api.score",
    "requirement": "api.requirement",
    "adjust": "api.requirement",
    "settle": "api.settle",
    "statements": "api.settle",
    "audit": "api.audit",
    "explain": "api.explain",
    "verify": "api.verify",
    "composite_offers": "api.reserves",
    "tier1_estimates": "api.reserves",
    "reserve_demand_curves": "api.reserves",
    "days_between_events": "api.reserves",
    "read": "api.read",
    "backtest": "api.backtest",
    "compare": "api.compare",
    "list_rules": "api.rules",
    "show_rules": "api.rules",
    "compare_rules": "api.rules",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'regmarket' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
