"""The table of offers to a single auction."""

from dataclasses import replace

from regmarket.core.kinds import OFFER_STATUSES, RESOURCE_KINDS
from regmarket.core.products import PRODUCT_NAMES
from regmarket.core.schema import RESOURCE, Column, Table

LARGEST = 1e6


def _needed(name: str, meaning: str, unit: str, *, blanks: bool = False) -> Column:
    # A negative offer is rejected by name while the auction goes on, so it must be readable.
    return Column(name, "number", meaning, unit, blanks=blanks, minimum=-LARGEST, maximum=LARGEST)


def _maybe(name: str, meaning: str, unit: str) -> Column:
    return _needed(name, meaning, unit).as_optional()


def _amount(name: str, meaning: str, unit: str) -> Column:
    return replace(_maybe(name, meaning, unit), minimum=0)


def _flag(name: str, meaning: str, default: bool = False) -> Column:
    return Column(name, "boolean", meaning, default=default)


OFFERS = Table(
    "offers",
    "Regulation offers to one auction. Prices are per hour.",
    (
        RESOURCE,
        Column("supplier", "text", "Who controls it, for the TPS test", aliases=("participant",)),
        _needed("offer_mw", "Regulation offered", "MW"),
        Column(
            "historic_score",
            "number",
            "Historic performance score, as a fraction of 1",
            blanks=True,
            minimum=0,
            maximum=1,
        ),
        _needed("capability_cost", "Cost-based capability offer", "$/MW", blanks=True),
        _needed("mileage_cost", "Cost-based mileage offer; 0 if blank", "$/ΔMW", blanks=True),
        _maybe("capability_price", "Price-based capability offer", "$/MW"),
        _maybe("mileage_price", "Price-based mileage offer", "$/ΔMW"),
        Column(
            "product",
            "text",
            "The product; blank means the single signal, RegA, or both RegUp and RegDn",
            optional=True,
            choices=PRODUCT_NAMES,
        ),
        Column("status", "text", "How it is offered", default="economic", choices=OFFER_STATUSES),
        Column("kind", "text", "What it is", default="generator", choices=RESOURCE_KINDS),
        _maybe("min_offer_mw", "It clears at least this, or not at all", "MW"),
        _amount("certified_mw", "What it is certified for; not checked if blank", "MW"),
        _amount("loc_per_mw", "LOC before score adjustment; if blank, estimated or 0", "$/MW"),
        _maybe("eco_min_mw", "Economic minimum", "MW"),
        _maybe("eco_max_mw", "Economic maximum", "MW"),
        _maybe("reg_min_mw", "Regulation minimum", "MW"),
        _maybe("reg_max_mw", "Regulation maximum", "MW"),
        _maybe("lmp", "Forecast LMP at its bus", "$/MWh"),
        _maybe("desired_mw", "Output without regulation, such as TRLD; economic if blank", "MW"),
        Column("energy_schedule", "text", "The one it runs on; else the cheapest", optional=True),
        _maybe(
            "scheduled_mw",
            "Hydro's schedule, negative for pumping; or the energy that a unit scheduled itself",
            "MW",
        ),
        _maybe("average_lmp", "Hydro's on-peak or off-peak average day-ahead LMP", "$/MWh"),
        _flag("spill", "The hydro unit is spilling"),
        _flag("storage_model", "Hydro that is enrolled as storage, and so offers energy"),
        Column(
            "regulation_only",
            "boolean",
            "It sells no energy; if blank, true of storage with no LOC and no energy offer",
            optional=True,
        ),
        _flag("fixed_gen", "Its Fixed Gen flag is set"),
        _flag("has_energy_schedule", "An energy schedule is logged for it", True),
        _flag("online", "It is online without regulation", True),
        _amount("start_minutes", "Notification plus start-up time, if offline", "min"),
        _amount("min_run_hours", "Minimum run time, if offline", "h"),
        _amount("start_cost", "Start-up cost, if offline; 0 if blank", "$"),
        _amount("no_load_cost", "No-load cost, if offline; 0 if blank", "$/h"),
        _maybe("heat_rate_eco_max", "Heat rate at economic maximum", "Btu/kWh"),
        _maybe("heat_rate_reg_min", "Heat rate at regulation minimum", "Btu/kWh"),
        _maybe("fuel_cost", "Cost of fuel", "$/MMBtu"),
        _maybe("vom", "Added variable operating and maintenance cost", "$/MWh"),
        _maybe("storage_losses", "Cost of storage losses", "$/MWh"),
    ),
    key=("resource", "product"),
)
