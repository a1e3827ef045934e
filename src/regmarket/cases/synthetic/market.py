"""The market that a public test system lacks: suppliers, offers and fast resources."""

from collections.abc import Collection

import numpy as np
import polars as pl

from regmarket.cases.case import Case
from regmarket.cases.synthetic import offers
from regmarket.cases.synthetic.offers import Row, table_of
from regmarket.core.seeds import draws

PJM_PEAK_MW = 150_000.0

# PJM's highest scheduled requirement, which sizes the made-up supply.
_PJM_REGULATION_MW = 800.0
_SUPPLY_MULTIPLE = 8
_SUPPLIERS = 12
# A unit that regulates holds no reserve, so a small system must not spread slivers over them all.
_OFFERS_PER_REQUIREMENT = 8
_SMALL_SYSTEM_OFFER_MW = 10.0
_FEWEST_OFFERS = 5
_SMALLEST_OFFER_MW = 0.5
# An offer of a full five minutes of ramp would leave none for energy.
_RAMP_MINUTES = 3
# Shares of the requirement, and hours of storage. The first schedules itself.
_BATTERIES = ((0.08, 0.5), (0.07, 1.0), (0.06, 1.0), (0.04, 2.0))
_REGULATING_KINDS = (
    "generator",
    "steam",
    "combined_cycle",
    "combustion_turbine",
    "hydro",
    "storage",
)
_RESERVE_KINDS = ("generator", "steam", "combined_cycle", "combustion_turbine", "hydro")

METHODS = {
    "participants": "Resources are dealt at random to twelve suppliers of unequal size.",
    "batteries": "Four regulation-only batteries, together a quarter of the highest requirement, "
    "are added at the buses with most load.",
    "regulation_offers": "Units drawn at random offer three minutes of their ramp, at most half "
    "their range and the greater of 10 MW and an eighth of the highest requirement, until five "
    "offer and supply is eight times that requirement. "
    "Prices, historic scores and the way each follows the signal are typical of its kind.",
    "reserve_offers": "Thermal and hydro units, nuclear aside, offer ten minutes of their ramp at "
    "$0 to $0.04.",
}


def scale_of(peak_load_mw: float) -> float:
    """A system's size as a share of PJM's, to three figures."""
    return float(f"{peak_load_mw / PJM_PEAK_MW:.3g}")


def with_market(case: Case, units: list[Row], must_take: Collection[str] = ()) -> Case:
    """The case with `units` as its resources, and with all that they need to take part.

    The units named in `must_take` cannot leave their schedules, and so make no offer.
    """
    offering = [unit for unit in units if unit["resource"] not in must_take]
    seed = case.settings.seed
    required_mw = _PJM_REGULATION_MW * case.settings.requirement_scale
    batteries = _batteries(case, required_mw, taken={unit["resource"] for unit in units})
    resources = [
        unit | offers.following(unit["kind"]) | {"participant": _supplier(unit["resource"], seed)}
        for unit in [*units, *batteries]
    ]
    regulation = _regulation_offers(offering, required_mw, seed)
    for number, unit in enumerate(batteries):
        status = "economic" if number else "self_scheduled"
        regulation += offers.regulation_offers(unit, unit["eco_max_mw"], seed, status=status)
    reserves = [offers.reserve_offer(u, seed) for u in offering if u["kind"] in _RESERVE_KINDS]
    settings = case.settings.model_copy(update={"synthetic": case.settings.synthetic | METHODS})
    rows = {"resources": resources, "regulation_offers": regulation, "reserve_offers": reserves}
    tables = {name: table_of(some) for name, some in rows.items() if some}
    return Case(settings, case.tables).with_tables(**tables)


def _supplier(resource: str, seed: int) -> str:
    # The largest has about a sixth of the fleet, and the smallest a thirtieth.
    sizes = 0.87 ** np.arange(_SUPPLIERS)
    number = draws(seed, "supplier", resource).choice(_SUPPLIERS, p=sizes / sizes.sum())
    return f"Supplier {number + 1:02}"


def _batteries(case: Case, required_mw: float, taken: set[str]) -> list[Row]:
    places = case["load_buses"].sort("weight", "bus", descending=True)["bus"]
    buses = pl.concat([places, case["buses"]["bus"]]).unique(maintain_order=True)
    batteries = [
        {"resource": f"ADDED_BESS_{number + 1}", "bus": buses[number % len(buses)]}
        | offers.battery(max(round(share * required_mw, 1), 0.1), hours)
        for number, (share, hours) in enumerate(_BATTERIES)
    ]
    return [unit for unit in batteries if unit["resource"] not in taken]


def _regulation_offers(units: list[Row], required_mw: float, seed: int) -> list[Row]:
    most_mw = max(required_mw / _OFFERS_PER_REQUIREMENT, _SMALL_SYSTEM_OFFER_MW)

    def offer_mw(unit: Row) -> float:
        half_range = (unit["eco_max_mw"] - unit["eco_min_mw"]) / 2
        return int(min(_RAMP_MINUTES * unit["ramp_mw_per_min"], half_range, most_mw) * 10) / 10

    able = [
        unit
        for unit in units
        if unit["kind"] in _REGULATING_KINDS and offer_mw(unit) >= _SMALLEST_OFFER_MW
    ]
    able.sort(key=lambda unit: draws(seed, "regulates", unit["resource"]).random())
    supply_before = np.cumsum([0.0, *map(offer_mw, able)])
    enough = int(np.searchsorted(supply_before, _SUPPLY_MULTIPLE * required_mw))
    chosen = able[: max(enough, _FEWEST_OFFERS)]
    chosen += [unit for unit in able[len(chosen) :] if unit["kind"] == "storage"]
    chosen.sort(key=lambda unit: unit["resource"])
    return [row for unit in chosen for row in offers.regulation_offers(unit, offer_mw(unit), seed)]
