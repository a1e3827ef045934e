"""The highest cost offer that validation accepts, with its working (Manual 15, 2.8)."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from regmarket.cases.tables import ENERGY_OFFERS
from regmarket.core.arrays import Array
from regmarket.core.checks import ORIGIN_ROW, faults_where
from regmarket.core.clock import as_day
from regmarket.core.errors import Fault, InputError, refuse, warn
from regmarket.core.rulebook import Rulebook, RuleChoice, rules_on
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, read_table, source_name
from regmarket.owner.clear import figures_by_name, some_names, with_energy_roles
from regmarket.owner.offers.tables import COST_OFFERS, PASSED_ON, UNITS
from regmarket.regulation.offers.array_table import ArrayTable
from regmarket.regulation.offers.products import with_default_products
from regmarket.regulation.offers.tables import OFFERS
from regmarket.regulation.offers.validation import (
    DUST,
    SUPPORTING_PARAMETERS,
    cost_caps,
    is_supported,
    mileage_of,
    validate_offers,
)

DECIMALS = 6
# No unit turns fuel into power better than this, in Btu/kWh.
_LOSSLESS_HEAT_RATE = 3412

_AT_MAX, _AT_MIN = pl.col("heat_rate_eco_max"), pl.col("heat_rate_reg_min")


def offer(
    units: TableSource,
    *,
    mileage: float | Mapping[str, float],
    date: datetime.date | str | None,
    rules: RuleChoice,
    reading: ReadOptions | None,
) -> pl.DataFrame:
    """`regmarket.offer`."""
    day = as_day(date)
    book = rules_on(day, rules)
    offers = cost_offers(read_units(units, book, reading), read_mileage(mileage, book), book)
    return offers.with_columns(day=day) if day else offers


def read_mileage(mileage: float | Mapping[str, float], rules: Rulebook) -> dict[str, float]:
    by_product = figures_by_name(mileage, rules.clearing.products, "mileage", rules)
    if not all(by_product.values()):
        raise InputError("`mileage=` is 0; give the historic mileage in ΔMW/MW per hour")
    return by_product


def read_units(source: TableSource, rules: Rulebook, reading: ReadOptions | None) -> pl.DataFrame:
    """The units in the order given, each with a product of the rulebook."""
    schema = replace(UNITS, columns=(*UNITS.columns, *PASSED_ON))
    units = read_table(source, schema, reading, origin=True)
    if units.is_empty():
        raise InputError(Fault("there are no units in it", source_name(source, UNITS.name)))
    refuse(_impossible_heat_rates(units))
    units, known = with_default_products(units, rules), rules.clearing.products
    foreign = (
        f"these rules have no product '{{product}}', only {' and '.join(known)}; "
        "choose others with `rules=` or `date=`"
    )
    refuse(faults_where(units, ~pl.col("product").is_in(known), "product", foreign))
    twice = "a blank stands for {product}, which {resource} offers in another row; keep one"
    refuse(faults_where(units, ~pl.struct(UNITS.key).is_last_distinct(), "product", twice))
    return units.with_columns(pl.col("supplier").fill_null(pl.col("resource"))).sort(
        ORIGIN_ROW, maintain_order=True
    )


def cost_offers(units: pl.DataFrame, mileage: Mapping[str, float], rules: Rulebook) -> pl.DataFrame:
    """The rows of `COST_OFFERS`, and then the other offer columns that the units fill."""
    defaults = (
        pl.col(c.name).fill_null(c.default) for c in OFFERS.columns if c.default is not None
    )
    judged = with_energy_roles(units.with_columns(defaults), ENERGY_OFFERS.empty())
    offers = ArrayTable.of(judged)
    miles = mileage_of(offers, mileage, rules)
    capability, movement = map(rounded_down, cost_caps(offers, miles, rules))

    def claimed(*costs: str) -> Array:
        """The $/MW that validation allows for movement, were these the only costs."""
        alone = ArrayTable.of(judged.drop(set(SUPPORTING_PARAMETERS) - set(costs)))
        return cost_caps(alone, np.ones(len(miles)), rules)[1].round(DECIMALS)

    judged = judged.with_columns(
        capability_cost=capability,
        mileage_cost=movement,
        low_load_fuel=(capability - rules.offers.margin).round(DECIMALS),
        margin=rules.offers.margin,
        unsteady_fuel=claimed("heat_rate_eco_max", "fuel_cost"),
        allowed_vom=claimed("vom"),
        allowed_losses=claimed("storage_losses"),
        historic_mileage=miles,
        whole_offer=(capability + movement * miles).round(DECIMALS),
        rules=pl.lit(rules.name),
        supported=is_supported(offers),
        only_by_default=pl.col("regulation_only") & units["regulation_only"].is_null(),
    )
    remarks = _remarks(rules)
    _warn(judged, remarks, mileage, rules)
    found = (pl.when(applies).then(pl.lit(words)) for words, applies in remarks.items())
    note = pl.concat_str(found, separator="; ", ignore_nulls=True).replace("", None)
    # A blank is left blank, since an auction with energy offers may read it otherwise.
    capped = COST_OFFERS.select(judged.with_columns(units["regulation_only"], note=note))
    return capped.hstack([units[c.name] for c in PASSED_ON if units[c.name].count()])


def rounded_down(prices: Array, decimals: int = DECIMALS) -> Array:
    """An offer that is rounded up would be above its cap."""
    scale = 10**decimals
    floored: Array = np.floor((prices + DUST / 2) * scale) / scale
    return floored


def _impossible_heat_rates(units: pl.DataFrame) -> Iterator[Fault]:
    for rate in ("heat_rate_eco_max", "heat_rate_reg_min"):
        too_good = pl.col(rate).is_between(0, _LOSSLESS_HEAT_RATE, closed="none")
        message = f"{{{rate}}} is less fuel than a kWh holds; give Btu/kWh, such as 7000"
        yield from faults_where(units, too_good, rate, message)
    message = "blank or 0, so all of {resource}'s fuel would count as extra; give both heat rates"
    lone = (_AT_MIN > 0) & (_AT_MAX.fill_null(0) == 0)
    yield from faults_where(units, lone, "heat_rate_eco_max", message)
    message = "{reg_min_mw} is not below the economic maximum of {eco_max_mw}"
    yield from faults_where(
        units, pl.col("reg_min_mw") >= pl.col("eco_max_mw"), "reg_min_mw", message
    )


def _remarks(rules: Rulebook) -> dict[str, pl.Expr]:
    """What an owner should know of a cost that was given, and the rows to which it applies."""
    has_fuel = pl.any_horizontal(pl.col("fuel_cost") > 0, _AT_MAX > 0)
    burns = ~pl.col("kind").is_in(["hydro", "storage", "load_response"])
    has_low_load_term = ~pl.col("product").is_in(rules.offers.no_heat_rate_term)
    needed = dict.fromkeys(("fuel_cost", "heat_rate_eco_max", "eco_max_mw"), has_fuel & burns)
    needed |= dict.fromkeys(
        ("heat_rate_reg_min", "reg_min_mw"), has_fuel & burns & has_low_load_term
    )
    lacks = {
        f"some fuel cost is not counted for want of {name}": rows & pl.col(name).is_null()
        for name, rows in needed.items()
    }
    claims_vom, claims_losses = pl.col("allowed_vom") > 0, pl.col("allowed_losses") > 0
    return {
        "with no supporting parameters, the whole offer is the margin": ~pl.col("supported"),
        **lacks,
        "hydro, storage and load response may claim no fuel": has_fuel & ~burns,
        "only a regulation-only resource may claim VOM": (pl.col("vom") > 0) & ~claims_vom,
        "VOM counts only if it sells no energy, as is assumed while regulation_only is blank": (
            claims_vom & pl.col("only_by_default") & (rules.offers.vom_for != "all")
        ),
        "only storage may claim storage losses": (pl.col("storage_losses") > 0) & ~claims_losses,
    }


def _warn(
    offers: pl.DataFrame,
    remarks: Mapping[str, pl.Expr],
    mileage: Mapping[str, float],
    rules: Rulebook,
) -> None:
    unscored = {"an auction will want a historic_score": pl.col("historic_score").is_null()}
    for words, applies in {**remarks, **unscored}.items():
        if len(names := offers.filter(applies)["resource"]):
            warn(f"{words}: {some_names(names)}")
    if {"rega", "regd"} <= set(offers["product"]) and mileage["rega"] == mileage["regd"]:
        warn("one mileage stands for both RegA and RegD; give each, as in rega=6,regd=33")
    rejected = validate_offers(offers, mileage, rules).drop_nulls("rejection")
    for (rejection,), rows in rejected.group_by("rejection", maintain_order=True):
        warn(f"{some_names(rows['resource'])} would still be rejected: {rejection}")
