"""Whether a regulation offer keeps the rules, and if not, which one it breaks."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Mask
from regmarket.core.checks import shown
from regmarket.core.errors import InputError
from regmarket.core.rulebook import Rulebook
from regmarket.regulation.offers.array_table import ArrayTable, Values
from regmarket.regulation.offers.cost_caps import capability_cap, mileage_cap

SUPPORTING_PARAMETERS = (
    "heat_rate_eco_max",
    "heat_rate_reg_min",
    "fuel_cost",
    "vom",
    "storage_losses",
)
_NEVER_NEGATIVE = (
    "offer_mw",
    "min_offer_mw",
    "capability_cost",
    "mileage_cost",
    "capability_price",
    "mileage_price",
    *SUPPORTING_PARAMETERS,
)

# A figure that is exactly at its limit on paper passes, whatever floating point makes of it.
DUST = 1e-9


class Breach(NamedTuple):
    """The offers that break one rule. Each {} of `message` takes the offer's next value."""

    rows: Mask
    topic: str
    message: str
    values: tuple[Array, ...] = ()


def validate_offers(
    offers: pl.DataFrame, mileage: Mapping[str, float], rules: Rulebook, *, check_costs: bool = True
) -> pl.DataFrame:
    """The offers with `rejection`: the first rule that each breaks and its section, or null.

    A cost offer that has no supporting parameters is capped, not rejected, and has a `cap_note`.
    It needs `product`, `offer_mw` and `capability_cost`, and checks whatever else it finds: the
    other columns of a regulation offer, and the resource's `kind`, `eco_max_mw`, `fixed_gen`,
    `regulation_only`, `storage_model`, `has_energy_schedule`, `online`, `start_minutes` and
    `min_run_hours`. A `rejection` already there stands. `mileage` is historic, by product.
    Without `check_costs`, cost offers count as validated already.
    """
    found = findings(ArrayTable.of(offers), mileage, rules, check_costs=check_costs)
    return offers.with_columns(
        pl.Series(name, values, pl.String if isinstance(values, list) else None, nan_to_null=True)
        for name, values in found.items()
    )


def findings(
    offers: ArrayTable, mileage: Mapping[str, float], rules: Rulebook, *, check_costs: bool = True
) -> dict[str, Values]:
    """The columns that `validate_offers` adds or changes."""
    miles, supported = mileage_of(offers, mileage, rules), is_supported(offers)
    breaches = [*_quantities(offers), *_prices(offers, miles, rules)]
    if check_costs:
        breaches += _costs(offers, supported, miles, rules)
    breaches += _unit(offers, rules)
    reasons = first_breaches(offers.texts("rejection"), breaches, rules)
    notes, capped = _capped_at_margin(offers, ~supported & check_costs, miles, rules)
    notes = [note if why is None else None for note, why in zip(notes, reasons, strict=True)]
    return {"cap_note": notes, **capped, "rejection": reasons}


def mileage_of(offers: ArrayTable, mileage: Mapping[str, float], rules: Rulebook) -> Array:
    """Each offer's historic mileage. A product that the rulebook lacks is an error."""
    miles = np.zeros(offers.height)
    for name in sorted(map(str, set(offers.texts("product")))):
        if rules.product(name).name not in mileage:
            raise InputError(f"no mileage for {name}; add it, as in {name}=10")
        miles[offers.among("product", name)] = mileage[name]
    return miles


def first_breaches(
    rejections: list[str | None], breaches: list[Breach], rules: Rulebook
) -> list[str | None]:
    """For each offer, its earlier rejection, else its first breach in words, else None."""
    reasons = list(rejections)
    for rows, topic, message, values in breaches:
        if not (new := [row for row in rows.nonzero()[0].tolist() if reasons[row] is None]):
            continue
        source, figures = rules.cite(topic), [column[new].tolist() for column in values]
        for row, *own in zip(new, *figures, strict=True):
            reasons[row] = _in_words(message, source, *own)
    return reasons


@lru_cache(maxsize=4096)
def _in_words(message: str, source: str, *figures: float) -> str:
    """Most offers that break a rule do so all day."""
    return f"{message.format(*(shown(float(figure) + 0.0) for figure in figures))} ({source})"


def _quantities(offers: ArrayTable) -> Iterator[Breach]:
    for name in _NEVER_NEGATIVE:
        values = offers.numbers(name)
        yield Breach(values < 0, "offer_structure", f"{name} of {{}} is negative", (values,))
    offered, certified = offers.numbers("offer_mw"), offers.numbers("certified_mw")
    message = "offer_mw of {} is above the {} MW that it is certified for"
    yield Breach(offered > certified + DUST, "certified_mw", message, (offered, certified))
    least = offers.numbers("min_offer_mw")
    message = "min_offer_mw of {} is above the {} MW offered"
    # Setting the offer to 0 MW is how a resource sits out, whatever its minimum.
    too_high = (least > offered + DUST) & (offered > 0)
    yield Breach(too_high, "minimum_offer", message, (least, offered))


def _prices(offers: ArrayTable, miles: Array, rules: Rulebook) -> Iterator[Breach]:
    missing = np.isnan(offers.numbers("capability_cost"))
    yield Breach(missing, "cost_offer", "capability_cost is blank, and a cost offer is required")
    whole = offers.numbers("capability_price", 0) + offers.numbers("mileage_price", 0) * miles
    cap = rules.offers.price_cap
    message = f"the price offer of ${{}}/MW, mileage included, is above the ${cap:g} cap"
    yield Breach(whole > cap + DUST, "offers.price_cap", message, (whole,))


def is_supported(offers: ArrayTable) -> Mask:
    given = np.array([offers.numbers(name) for name in SUPPORTING_PARAMETERS]) > 0
    return np.asarray(given.any(axis=0))


def _capped_at_margin(
    offers: ArrayTable, rows: Mask, miles: Array, rules: Rulebook
) -> tuple[list[str | None], dict[str, Array]]:
    """Notes, and any new costs, once the whole cost offer of `rows` is held to the margin.

    The margin is part of the capability offer, so the mileage offer is cut first (2025, 3.2.4.1).
    """
    capability, movement = offers.numbers("capability_cost"), offers.numbers("mileage_cost", 0)
    whole, margin = capability + movement * miles, rules.offers.margin
    above = rows & (whole > margin + DUST)
    message = (
        f"its cost offer of ${{}}/MW, mileage included, is capped at ${margin:g} "
        "for want of supporting parameters"
    )
    breach = Breach(above, "cost_offer", message, (whole,))
    notes = first_breaches([None] * offers.height, [breach], rules)
    if not above.any():
        return notes, {}
    left, kept = np.maximum(margin - capability, 0.0), offers.numbers("mileage_cost").copy()
    return notes, {
        "capability_cost": np.where(above, np.minimum(capability, margin), capability),
        "mileage_cost": np.divide(left, miles, out=kept, where=above & (movement * miles > 0)),
    }


def _costs(offers: ArrayTable, supported: Mask, miles: Array, rules: Rulebook) -> Iterator[Breach]:
    capability, movement = offers.numbers("capability_cost"), offers.numbers("mileage_cost", 0)
    caps = cost_caps(offers, miles, rules)
    for name, cost, cap in zip(
        ("capability_cost", "mileage_cost"), (capability, movement), caps, strict=True
    ):
        message = f"{name} of ${{}} is above the ${{}} cap that its parameters support"
        yield Breach(supported & (cost > cap + DUST), "cost_offer", message, (cost, cap))


def cost_caps(offers: ArrayTable, miles: Array, rules: Rulebook) -> tuple[Array, Array]:
    """Both caps, each resource claiming only the costs that its kind may."""
    burns_fuel = ~offers.among("kind", "hydro", "storage", "load_response")
    stores = offers.among("kind", "storage") | offers.flags("storage_model")
    claims_vom = offers.flags("regulation_only") | (rules.offers.vom_for == "all")
    runs_lower = ~offers.among("product", *rules.offers.no_heat_rate_term)
    fuel_cost = offers.numbers("fuel_cost", 0) * burns_fuel
    heat_rate, eco_max = offers.numbers("heat_rate_eco_max", 0), offers.numbers("eco_max_mw")
    for_capability = capability_cap(
        heat_rate_reg_min=offers.numbers("heat_rate_reg_min", 0),
        heat_rate_eco_max=heat_rate,
        fuel_cost=fuel_cost * runs_lower,
        reg_min_mw=offers.numbers("reg_min_mw"),
        eco_max_mw=eco_max,
        rules=rules.offers,
    )
    for_mileage = mileage_cap(
        heat_rate_eco_max=heat_rate,
        fuel_cost=fuel_cost,
        eco_max_mw=eco_max,
        regulation_mw=offers.numbers("offer_mw"),
        vom=offers.numbers("vom", 0) * claims_vom,
        storage_losses=offers.numbers("storage_losses", 0) * stores,
        historic_mileage=miles,
        rules=rules.offers,
    )
    return for_capability, for_mileage


def _unit(offers: ArrayTable, rules: Rulebook) -> Iterator[Breach]:
    clearing, hydro = rules.clearing, offers.among("kind", "hydro")
    sells_energy = ~offers.among("kind", "load_response") & ~offers.flags("regulation_only")
    fixed = offers.flags("fixed_gen") & ~hydro & clearing.bars_fixed_gen
    yield Breach(fixed, "clearing.bars_fixed_gen", "the Fixed Gen flag is set")
    lowest = np.fmin(offers.numbers("reg_min_mw"), offers.numbers("reg_max_mw"))
    negative = offers.among("kind", "load_response") & (lowest < 0)
    message = "load response may not have a negative regulation limit"
    topic = "clearing.bars_negative_load_limits"
    yield Breach(negative & clearing.bars_negative_load_limits, topic, message)
    unscheduled = ~offers.flags("has_energy_schedule", True) & sells_energy & ~hydro
    topic = "clearing.needs_energy_schedule"
    yield Breach(unscheduled & clearing.needs_energy_schedule, topic, "it has no energy schedule")
    offline = ~offers.flags("online", True) & sells_energy
    start, run = offers.numbers("start_minutes"), offers.numbers("min_run_hours") * 60
    message = "it is offline, and gives no start_minutes or min_run_hours"
    yield Breach(offline & np.isnan(start + run), "offline_clearing", message)
    for minutes, limit, what in (
        (start, clearing.offline_max_start_minutes, "notification and start"),
        (run, clearing.offline_max_run_minutes, "minimum run"),
    ):
        message = f"it is offline, and its {what} of {{}} minutes is above {limit:g}"
        yield Breach(offline & (minutes > limit + DUST), "offline_clearing", message, (minutes,))
