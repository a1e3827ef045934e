"""Whether a regulation offer keeps the rules, and if not, which one it breaks."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Mask
from regmarket.core.checks import shown
from regmarket.core.errors import InputError
from regmarket.core.rulebook import Rulebook
from regmarket.regulation.offers.columns import among, flags, numbers, texts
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
    miles = mileage_of(offers, mileage, rules)
    breaches = [*_quantities(offers), *_prices(offers, miles, rules)]
    if check_costs:
        breaches += _costs(offers, miles, rules)
    breaches += _unit(offers, rules)
    reasons = first_breaches(texts(offers, "rejection"), breaches, rules)
    capped = _capped_at_margin(offers, ~is_supported(offers) & check_costs, miles, rules)
    rejection = pl.Series(reasons, dtype=pl.String)
    return capped.with_columns(pl.when(rejection.is_null()).then("cap_note"), rejection=rejection)


def mileage_of(offers: pl.DataFrame, mileage: Mapping[str, float], rules: Rulebook) -> Array:
    """Each offer's historic mileage. A product that the rulebook lacks is an error."""
    miles = np.zeros(offers.height)
    for name in sorted(set(offers["product"].to_list()), key=str):
        if rules.product(name).name not in mileage:
            raise InputError(f"no mileage for {name}; add it, as in {name}=10")
        miles[among(offers, "product", name)] = mileage[name]
    return miles


def first_breaches(
    rejections: list[str | None], breaches: list[Breach], rules: Rulebook
) -> list[str | None]:
    """For each offer, its earlier rejection, else its first breach in words, else None."""
    reasons = list(rejections)
    for rows, topic, message, values in breaches:
        for row in np.flatnonzero(rows).tolist():
            if reasons[row] is None:
                words = message.format(*(shown(float(column[row])) for column in values))
                reasons[row] = f"{words} ({rules.cite(topic)})"
    return reasons


def _quantities(offers: pl.DataFrame) -> Iterator[Breach]:
    for name in _NEVER_NEGATIVE:
        values = numbers(offers, name)
        yield Breach(values < 0, "offer_structure", f"{name} of {{}} is negative", (values,))
    offered, certified = numbers(offers, "offer_mw"), numbers(offers, "certified_mw")
    message = "offer_mw of {} is above the {} MW that it is certified for"
    yield Breach(offered > certified + DUST, "certified_mw", message, (offered, certified))
    least = numbers(offers, "min_offer_mw")
    message = "min_offer_mw of {} is above the {} MW offered"
    # Setting the offer to 0 MW is how a resource sits out, whatever its minimum.
    too_high = (least > offered + DUST) & (offered > 0)
    yield Breach(too_high, "minimum_offer", message, (least, offered))


def _prices(offers: pl.DataFrame, miles: Array, rules: Rulebook) -> Iterator[Breach]:
    missing = np.isnan(numbers(offers, "capability_cost"))
    yield Breach(missing, "cost_offer", "capability_cost is blank, and a cost offer is required")
    whole = numbers(offers, "capability_price", 0) + numbers(offers, "mileage_price", 0) * miles
    cap = rules.offers.price_cap
    message = f"the price offer of ${{}}/MW, mileage included, is above the ${cap:g} cap"
    yield Breach(whole > cap + DUST, "offers.price_cap", message, (whole,))


def is_supported(offers: pl.DataFrame) -> Mask:
    supported: Mask = np.any([numbers(offers, name) > 0 for name in SUPPORTING_PARAMETERS], axis=0)
    return supported


def _capped_at_margin(
    offers: pl.DataFrame, rows: Mask, miles: Array, rules: Rulebook
) -> pl.DataFrame:
    """The offers, with the whole cost offer of `rows` held to the margin (2025, 3.2.4.1).

    The margin is part of the capability offer, so the mileage offer is cut first.
    """
    capability, movement = numbers(offers, "capability_cost"), numbers(offers, "mileage_cost", 0)
    whole, margin = capability + movement * miles, rules.offers.margin
    above = rows & (whole > margin + DUST)
    message = (
        f"its cost offer of ${{}}/MW, mileage included, is capped at ${margin:g} "
        "for want of supporting parameters"
    )
    breach = Breach(above, "cost_offer", message, (whole,))
    notes = first_breaches([None] * offers.height, [breach], rules)
    offers = offers.with_columns(cap_note=pl.Series(notes, dtype=pl.String))
    if not above.any():
        return offers
    left = np.maximum(margin - capability, 0.0)
    parts = {
        "capability_cost": np.where(above, np.minimum(capability, margin), capability),
        "mileage_cost": np.divide(
            left, miles, out=numbers(offers, "mileage_cost"), where=above & (movement * miles > 0)
        ),
    }
    return offers.with_columns(pl.Series(n, part, nan_to_null=True) for n, part in parts.items())


def _costs(offers: pl.DataFrame, miles: Array, rules: Rulebook) -> Iterator[Breach]:
    capability, movement = numbers(offers, "capability_cost"), numbers(offers, "mileage_cost", 0)
    supported = is_supported(offers)
    caps = cost_caps(offers, miles, rules)
    for name, cost, cap in zip(
        ("capability_cost", "mileage_cost"), (capability, movement), caps, strict=True
    ):
        message = f"{name} of ${{}} is above the ${{}} cap that its parameters support"
        yield Breach(supported & (cost > cap + DUST), "cost_offer", message, (cost, cap))


def cost_caps(offers: pl.DataFrame, miles: Array, rules: Rulebook) -> tuple[Array, Array]:
    """Both caps, each resource claiming only the costs that its kind may."""
    burns_fuel = ~among(offers, "kind", "hydro", "storage", "load_response")
    stores = among(offers, "kind", "storage") | flags(offers, "storage_model")
    claims_vom = flags(offers, "regulation_only") | (rules.offers.vom_for == "all")
    runs_lower = ~among(offers, "product", *rules.offers.no_heat_rate_term)
    fuel_cost = numbers(offers, "fuel_cost", 0) * burns_fuel
    heat_rate, eco_max = numbers(offers, "heat_rate_eco_max", 0), numbers(offers, "eco_max_mw")
    for_capability = capability_cap(
        heat_rate_reg_min=numbers(offers, "heat_rate_reg_min", 0),
        heat_rate_eco_max=heat_rate,
        fuel_cost=fuel_cost * runs_lower,
        reg_min_mw=numbers(offers, "reg_min_mw"),
        eco_max_mw=eco_max,
        rules=rules.offers,
    )
    for_mileage = mileage_cap(
        heat_rate_eco_max=heat_rate,
        fuel_cost=fuel_cost,
        eco_max_mw=eco_max,
        regulation_mw=numbers(offers, "offer_mw"),
        vom=numbers(offers, "vom", 0) * claims_vom,
        storage_losses=numbers(offers, "storage_losses", 0) * stores,
        historic_mileage=miles,
        rules=rules.offers,
    )
    return for_capability, for_mileage


def _unit(offers: pl.DataFrame, rules: Rulebook) -> Iterator[Breach]:
    clearing, hydro = rules.clearing, among(offers, "kind", "hydro")
    sells_energy = ~among(offers, "kind", "load_response") & ~flags(offers, "regulation_only")
    fixed = flags(offers, "fixed_gen") & ~hydro & clearing.bars_fixed_gen
    yield Breach(fixed, "clearing.bars_fixed_gen", "the Fixed Gen flag is set")
    lowest = np.fmin(numbers(offers, "reg_min_mw"), numbers(offers, "reg_max_mw"))
    negative = among(offers, "kind", "load_response") & (lowest < 0)
    message = "load response may not have a negative regulation limit"
    topic = "clearing.bars_negative_load_limits"
    yield Breach(negative & clearing.bars_negative_load_limits, topic, message)
    unscheduled = ~flags(offers, "has_energy_schedule", True) & sells_energy & ~hydro
    topic = "clearing.needs_energy_schedule"
    yield Breach(unscheduled & clearing.needs_energy_schedule, topic, "it has no energy schedule")
    offline = ~flags(offers, "online", True) & sells_energy
    start, run = numbers(offers, "start_minutes"), numbers(offers, "min_run_hours") * 60
    message = "it is offline, and gives no start_minutes or min_run_hours"
    yield Breach(offline & np.isnan(start + run), "offline_clearing", message)
    for minutes, limit, what in (
        (start, clearing.offline_max_start_minutes, "notification and start"),
        (run, clearing.offline_max_run_minutes, "minimum run"),
    ):
        message = f"it is offline, and its {what} of {{}} minutes is above {limit:g}"
        yield Breach(offline & (minutes > limit + DUST), "offline_clearing", message, (minutes,))
