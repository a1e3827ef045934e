"""`regmarket clear`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

import regmarket
from regmarket.cli.options import AS_SAVED, TO_TERMINAL, Output, Reading, Rules, pairs
from regmarket.cli.output import show
from regmarket.cli.streams import note, say
from regmarket.core.errors import InputError
from regmarket.core.products import PRODUCTS

if TYPE_CHECKING:
    import polars as pl

_RESERVES_AT_A_GLANCE = (
    "resource",
    "assigned_mw",
    "tier1_mw",
    "capability_mw",
    "merit_order_price",
    "must_offer_met",
    "reason",
    "rules",
)
_AT_A_GLANCE = (
    "resource",
    "product",
    "assigned_mw",
    "effective_mw",
    "rank_price",
    "tps_result",
    "offer_used",
    "reason",
    "rules",
)


def clear(
    offers: Path,
    /,
    *,
    requirement: str,
    mileage: str | None = None,
    reserves: Annotated[bool, Parameter(negative=())] = False,
    second_step_mw: float | None = None,
    energy_offers: Path | None = None,
    lmp: float | None = None,
    hour_ending: int | None = None,
    rules: Rules = None,
    reading: Reading = AS_SAVED,
    output: Output = TO_TERMINAL,
) -> None:
    """Clear one regulation auction or one interval of reserve, and give every offer a reason.

    The terminal shows the awards and prices; --format and --out give all the working. --date
    chooses the rules in force on that day.

    Parameters
    ----------
    offers
        A table with resource, supplier, offer_mw, historic_score, capability_cost and
        mileage_cost. With --reserves: resource, offer_mw and price.
    requirement
        Effective MW: a number, or regup=400,regdn=300. With --reserves: MW.
    mileage
        Historic mileage in ΔMW/MW per hour: a number, or rega=6,regd=33.
    reserves
        Clear Synchronized Reserve, not regulation.
    second_step_mw
        With --reserves: the MW of the demand curve's second step. PJM's has 190; none if omitted.
    energy_offers
        Energy curves (resource, mw, price), from which a blank loc_per_mw is estimated.
    lmp
        The forecast LMP, in $/MWh, of offers that give none.
    hour_ending
        The hour, 1 to 24. It matters where the rules have excursion hours.
    """
    if reserves:
        if mileage is not None or hour_ending is not None:
            raise InputError("--mileage and --hour-ending are for regulation, not --reserves")
        cleared = regmarket.clear_reserves(
            offers,
            requirement=_number(requirement, "--requirement"),
            second_step_mw=second_step_mw or 0.0,
            energy_offers=energy_offers,
            lmp=lmp,
            date=reading.date,
            rules=rules,
            reading=reading.options(),
        )
        _show_reserves(cleared, output)
        return
    if mileage is None or second_step_mw is not None:
        raise InputError("give --mileage to clear regulation, or --reserves to clear reserve")
    awards = regmarket.clear(
        offers,
        requirement=figures(requirement, "--requirement"),
        mileage=figures(mileage, "--mileage"),
        energy_offers=energy_offers,
        lmp=lmp,
        date=reading.date,
        hour_ending=hour_ending,
        rules=rules,
        reading=reading.options(),
    )
    if output != TO_TERMINAL:
        show(awards, output)
        return
    show(awards.sort("rank_price", nulls_last=True, maintain_order=True).select(_AT_A_GLANCE))
    prices = awards.select("product", "rmcp", "capability_price", "mileage_price").rows()
    for market, (rmcp, capability, miles) in {PRODUCTS[p].market: f for p, *f in prices}.items():
        say(
            f"{market}: RMCP ${rmcp:,.2f} = capability price ${capability:,.2f} "
            f"+ mileage price ${miles:,.2f}, per MW per hour"
        )
    note("--format csv or --out FILE gives the working behind each figure")


def _show_reserves(awards: "pl.DataFrame", output: Output) -> None:
    if output != TO_TERMINAL:
        show(awards, output)
        return
    show(awards.sort("merit_order_price", maintain_order=True).select(_RESERVES_AT_A_GLANCE))
    say(f"SRMCP ${awards['srmcp'][0]:,.2f} per MWh")
    note("--format csv or --out FILE gives the working behind each figure")


def figures(text: str, option: str) -> float | dict[str, float]:
    """A number, or NAME=NUMBER pairs with commas between them."""
    if "=" not in text:
        return _number(text, option)
    parts = tuple(text.lower().split(","))
    named = pairs(parts, option)
    if len(named) < len(parts):
        raise InputError(f"{option} {text}: give each product once")
    return {name: _number(value, option) for name, value in named.items()}


def _number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{option}: '{text}' is not a number, such as 12.5") from None
