"""One regulation auction, from a table of offers."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real

import polars as pl

from regmarket.cases.tables import ENERGY_OFFERS
from regmarket.core.arrays import NEGLIGIBLE_MW
from regmarket.core.checks import ORIGIN_ROW, faults_where, shown
from regmarket.core.clock import FIRST_DAY, as_day, eastern_time
from regmarket.core.errors import Fault, InputError, refuse, warn
from regmarket.core.rulebook import Rulebook, RuleChoice, rules_on
from regmarket.core.schema import Column, Table
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, read_header, read_table, source_name
from regmarket.regulation.clearing.auction import clear_auction
from regmarket.regulation.clearing.awards import AWARDS
from regmarket.regulation.loc.estimates import with_estimates
from regmarket.regulation.loc.formulas import earns_lost_opportunity
from regmarket.regulation.offers.columns import among, flags, numbers
from regmarket.regulation.offers.eligibility import below_floor, benefits_floor
from regmarket.regulation.offers.products import with_default_products
from regmarket.regulation.offers.tables import LARGEST, OFFERS
from regmarket.regulation.offers.validation import SUPPORTING_PARAMETERS, validate_offers

MOST_NAMED = 10
HOURS_PER_DAY = 24

CLEARED_OFFERS = Table(
    "cleared_offers",
    "The awards of a single auction, and where LOC was estimated, the outputs it lies between.",
    (
        *AWARDS.columns,
        Column("desired_mw", "number", "Output without regulation", "MW", blanks=True),
        Column("set_point_mw", "number", "Output at its full capability", "MW", blanks=True),
    ),
    key=AWARDS.key,
)

_WATER = (pl.col("kind") == "hydro") & ~pl.col("storage_model")


def clear(
    offers: TableSource,
    *,
    requirement: float | Mapping[str, float],
    mileage: float | Mapping[str, float],
    energy_offers: TableSource | None,
    lmp: float | None,
    date: datetime.date | str | None,
    hour_ending: int | None,
    rules: RuleChoice,
    reading: ReadOptions | None,
) -> pl.DataFrame:
    """Clear one auction: a row for each offer, with its award, its working and its reason."""
    day = as_day(date)
    book = rules_on(day, rules)
    required = figures_by_name(requirement, book.clearing.markets, "requirement", book)
    miles = figures_by_name(mileage, book.clearing.products, "mileage", book)
    if missing := [market for market in book.clearing.markets if market not in required]:
        raise InputError(f"requirement: none for {missing[0]}; add it, as in {missing[0]}=500")
    table = _read_offers(offers, book, reading)
    if lmp is not None:
        table = table.with_columns(pl.col("lmp").fill_null(checked_number(lmp, "lmp", -LARGEST)))
    energy = read_energy_offers(energy_offers, reading)
    table = with_energy_roles(table, energy)
    refuse(_estimate_faults(table, energy))

    supported = not set(SUPPORTING_PARAMETERS).isdisjoint(read_header(offers, reading))
    table = validate_offers(table, miles, book, check_costs=supported)
    table = with_estimates(table, energy, required, miles, book)
    day = day or book.effective or FIRST_DAY
    start = None if hour_ending is None else _hour_start(day, hour_ending)
    awards = clear_auction(table, required, miles, book, start)
    if start is None:
        _report_excursion_hours(awards, day, book)
    if not isinstance(mileage, Mapping) and set(awards["product"]) >= {"rega", "regd"}:
        warn("one mileage stands for both RegA and RegD; give each, as in rega=6,regd=33")
    _report_offers(table, energy, book)
    _report_shortages(awards, required, book)
    working = table.select(*AWARDS.key, "desired_mw", "set_point_mw")
    return CLEARED_OFFERS.select(awards.join(working, on=AWARDS.key, maintain_order="left"))


def figures_by_name(
    given: float | Mapping[str, float], names: Sequence[str], what: str, rules: Rulebook
) -> dict[str, float]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, checked_number(given, what))
    if unknown := [name for name in given if name not in names]:
        raise InputError(
            f"{what}: the {rules.name} rules have no {what} for '{unknown[0]}', "
            f"only for {' and '.join(names)}"
        )
    return {name: checked_number(value, f"{what} {name}") for name, value in given.items()}


def checked_number(value: object, what: str, least: float = 0.0) -> float:
    if not isinstance(value, Real) or not least <= float(value) <= LARGEST:
        raise InputError(
            f"{what}: {shown(value)} is not a number from {least:,.0f} to {LARGEST:,.0f}"
        )
    return float(value)


def _hour_start(day: datetime.date, hour_ending: int) -> datetime.datetime:
    if not 1 <= hour_ending <= HOURS_PER_DAY:
        raise InputError(f"`hour_ending=` is {hour_ending}; give 1 to {HOURS_PER_DAY}")
    return eastern_time(day, datetime.time(hour_ending - 1))


def _read_offers(source: TableSource, rules: Rulebook, reading: ReadOptions | None) -> pl.DataFrame:
    """The offers, each with a product of the rulebook."""
    table = read_table(source, OFFERS, reading, origin=True)
    if table.is_empty():
        raise InputError(Fault("there are no offers in it", source_name(source, OFFERS.name)))
    product, known = pl.col("product"), rules.clearing.products
    table = with_default_products(table, rules)
    checks = (
        (
            ~product.is_in(known),
            "product",
            f"these rules have no product '{{product}}', only {' and '.join(known)}; "
            "choose others with `rules=` or `date=`",
        ),
        (
            ~pl.struct(OFFERS.key).is_last_distinct(),
            "product",
            "a blank stands for {product}, which {resource} offers in another row; keep one",
        ),
        (
            pl.col("supplier") != pl.col("supplier").first().over("resource"),
            "supplier",
            "{resource} has another supplier in its other row; give it one",
        ),
    )
    refuse(fault for check in checks for fault in faults_where(table, *check))
    return table.sort(OFFERS.key)


def read_energy_offers(source: TableSource | None, reading: ReadOptions | None) -> pl.DataFrame:
    if source is None:
        return ENERGY_OFFERS.empty()
    # The user's column names and sheet describe the table of offers to clear.
    options = replace(reading, columns={}, sheet=None) if reading else None
    points = read_table(source, ENERGY_OFFERS, options, origin=True).sort(ENERGY_OFFERS.key)
    falls = pl.col("price").diff().over("resource", "schedule") < 0
    message = "{price} is below the price of {resource}'s point before it; prices may not fall"
    refuse(faults_where(points, falls, "price", message))
    return points.select(ENERGY_OFFERS.names)


def with_energy_roles(table: pl.DataFrame, energy: pl.DataFrame) -> pl.DataFrame:
    has_curve = pl.col("resource").is_in(energy["resource"].implode())
    no_energy = (
        (pl.col("kind") == "storage") & ~has_curve & (pl.col("loc_per_mw").fill_null(0) == 0)
    )
    table = table.with_columns(pl.col("regulation_only").fill_null(no_energy), has_curve=has_curve)
    earns = earns_lost_opportunity(
        among(table, "status", "self_scheduled"),
        among(table, "kind", "load_response"),
        flags(table, "regulation_only"),
    )
    available = (pl.col("status") != "unavailable") & pl.Series(earns)
    return table.with_columns(to_estimate=pl.col("loc_per_mw").is_null() & available)


def _estimate_faults(table: pl.DataFrame, energy: pl.DataFrame) -> Iterator[Fault]:
    """An estimate that lacks an input must not quietly become an LOC of 0."""
    rows = table.unique(ORIGIN_ROW, keep="first").sort(ORIGIN_ROW)
    hydro_inputs = pl.col("scheduled_mw", "average_lmp").is_not_null()
    water = pl.col("to_estimate") & _WATER & (pl.any_horizontal(hydro_inputs) | pl.col("spill"))
    curve = pl.col("to_estimate") & ~_WATER & pl.col("has_curve")
    for name, needed in (
        ("lmp", curve | water),
        ("eco_max_mw", curve | water),
        ("eco_min_mw", curve),
        ("scheduled_mw", water),
        ("average_lmp", water & ~pl.col("spill")),
    ):
        message = "blank, but {resource}'s LOC cannot be estimated without it; or give loc_per_mw"
        yield from faults_where(rows, needed & pl.col(name).is_null(), name, message)
    inverted = pl.col("eco_min_mw") > pl.col("eco_max_mw")
    message = "{eco_min_mw} is above the economic maximum of {eco_max_mw}"
    yield from faults_where(rows, inverted, "eco_min_mw", message)
    named = rows.filter(curve & pl.col("energy_schedule").is_not_null()).join(
        energy,
        left_on=["resource", "energy_schedule"],
        right_on=["resource", "schedule"],
        how="anti",
    )
    message = "{resource} has no energy offer with the schedule '{energy_schedule}'"
    yield from faults_where(named, pl.col("to_estimate"), "energy_schedule", message)


def _report_offers(table: pl.DataFrame, energy: pl.DataFrame, rules: Rulebook) -> None:
    offered = table.filter(pl.col("status") != "unavailable")
    rejected = offered.drop_nulls("rejection").select("resource", "rejection")
    rejected = rejected.unique(maintain_order=True)
    for resource, rejection in rejected.head(MOST_NAMED).iter_rows():
        warn(f"{resource} is rejected: {rejection}")
    if rejected.height > MOST_NAMED:
        warn(f"{rejected.height - MOST_NAMED:,} more offers are rejected; `reason` says why")
    unpriced = pl.col("to_estimate") & pl.col("lmp").is_not_null() & pl.col("loc_per_mw").is_null()
    limited = pl.any_horizontal(pl.col("reg_min_mw", "reg_max_mw").is_not_null())
    scheduled = ~_WATER & pl.col("scheduled_mw").is_not_null()
    spellings = pl.col("supplier").n_unique().over(pl.col("supplier").str.to_lowercase())
    for doubt, names in (
        (
            "a cost offer with no supporting parameters is capped, as `reason` says",
            offered.drop_nulls("cap_note")["resource"],
        ),
        (
            "ineligible for want of a historic score",
            offered.filter(pl.col("historic_score").is_null())["resource"],
        ),
        (
            "a blank mileage cost counts as 0",
            offered.filter(pl.col("mileage_cost").is_null())["resource"],
        ),
        (
            "LOC is 0 for want of an energy offer or a hydro schedule",
            offered.filter(unpriced)["resource"],
        ),
        (
            "hydro regulates from 0 to eco_max_mw under these rules, whatever its other limits",
            offered.filter(_WATER & limited & rules.clearing.hydro_range_from_zero)["resource"],
        ),
        (
            "these rules use scheduled_mw only for hydro that is not enrolled as storage",
            offered.filter(scheduled & (not rules.clearing.range_above_schedule))["resource"],
        ),
        (
            "an energy offer has no regulation offer",
            energy.join(table, on="resource", how="anti")["resource"],
        ),
        (
            "suppliers that differ only in case are tested apart",
            offered.filter(spellings > 1)["supplier"],
        ),
    ):
        if len(names):
            warn(f"{doubt}: {some_names(names)}")


def _report_excursion_hours(awards: pl.DataFrame, day: datetime.date, rules: Rulebook) -> None:
    """Name the offers whose eligibility depends on an hour that was not given."""
    hours = rules.benefits.excursion_hours
    floor = benefits_floor(_hour_start(day, hours[0]), rules.benefits) if hours else 0.0
    regd = awards.filter("eligible", product="regd")
    if len(barred := regd.filter(below_floor(numbers(regd, "benefits_factor"), floor))["resource"]):
        warn(
            f"in hours ending {', '.join(map(str, hours))}, RegD with a benefits factor below "
            f"{floor:g} is ineligible; give `hour_ending=` if this is one: {some_names(barred)}"
        )


def some_names(names: pl.Series) -> str:
    found = names.unique().sort()
    return ", ".join(found.head(MOST_NAMED)) + (" and more" if len(found) > MOST_NAMED else "")


def _report_shortages(awards: pl.DataFrame, required: Mapping[str, float], rules: Rulebook) -> None:
    for market, mw in required.items():
        products = [product.name for product in rules.products if product.market == market]
        met = float(awards.filter(pl.col("product").is_in(products))["effective_mw"].sum())
        if mw - met > NEGLIGIBLE_MW:
            warn(f"shortage: {market} has a deficit of {mw - met:,.6g} of its {mw:,g} effective MW")
