"""`regmarket clear`."""

from pathlib import Path

from regmarket.api import clear as api
from regmarket.cli.options import AS_SAVED, TO_TERMINAL, Output, Reading, Rules, pairs
from regmarket.cli.output import show
from regmarket.cli.streams import note, say
from regmarket.core.errors import InputError
from regmarket.core.products import PRODUCTS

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
    mileage: str,
    energy_offers: Path | None = None,
    lmp: float | None = None,
    hour_ending: int | None = None,
    rules: Rules = None,
    reading: Reading = AS_SAVED,
    output: Output = TO_TERMINAL,
) -> None:
    """Clear one regulation auction, and give every offer a reason.

    The terminal shows the awards and prices; --format and --out give all the working. --date
    chooses the rules in force on that day.

    Parameters
    ----------
    offers
        A table with resource, supplier, offer_mw, historic_score, capability_cost and
        mileage_cost.
    requirement
        Effective MW: a number, or regup=400,regdn=300.
    mileage
        Historic mileage in ΔMW/MW per hour: a number, or rega=6,regd=33.
    energy_offers
        Energy curves (resource, mw, price), from which a blank loc_per_mw is estimated.
    lmp
        The forecast LMP, in $/MWh, of offers that give none.
    hour_ending
        The hour, 1 to 24. It matters where the rules have excursion hours.
    """
    awards = api.clear(
        offers,
        requirement=_figures(requirement, "--requirement"),
        mileage=_figures(mileage, "--mileage"),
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


def _figures(text: str, option: str) -> float | dict[str, float]:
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
