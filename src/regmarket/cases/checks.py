"""What must hold across the rows and tables of a case.

An offer that breaks a market rule is no fault of the case: the day rejects it by name.
"""

import difflib
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace

import polars as pl

from regmarket.cases.case import TABLES, Case
from regmarket.cases.event_checks import malformed_events, warn_of_idle_fields
from regmarket.cases.series_checks import check_coverage, gaps, numbered, off_the_grid, overlaps
from regmarket.core.checks import conform, faults_where
from regmarket.core.clock import DISPATCH_INTERVAL, HOUR
from regmarket.core.errors import Fault, InputError, refuse
from regmarket.core.products import PRODUCT_NAMES, RTO
from regmarket.core.rulebook import Rulebook
from regmarket.regulation.offers.products import default_products
from regmarket.settlement.sharing import contract_faults, ownership

__all__ = [
    "case_faults",
    "check_case",
    "check_coverage",
    "check_products",
    "did_you_mean",
    "energy_offer_faults",
]

NEEDED_TABLES = ("buses", "resources", "loads")

# A column that names something, and the table and column that list such things.
_LISTED_IN = {
    "resource": ("resources", "resource"),
    "line": ("lines", "line"),
    "zone": ("buses", "zone"),
    **dict.fromkeys(("bus", "from_bus", "to_bus", "price_bus"), ("buses", "bus")),
}
_VARIABLE = pl.col("kind").is_in(["wind", "solar"])
_LOWEST_MW = pl.col("eco_min_mw").clip(upper_bound=0).alias("lowest")
_HIGHEST_MW = pl.max_horizontal("eco_max_mw", "emergency_max_mw").alias("highest")
_MOST_NAMES_SEARCHED = 5_000


def check_case(case: Case) -> Case:
    """The case with every table held to its schema; or an error that lists all its faults."""
    faults, sound = [], {}
    for name, frame in case.tables.items():
        if name not in TABLES:
            faults.append(Fault(f"a case has no such table{did_you_mean(name, TABLES)}", name))
            continue
        try:
            sound[name] = conform(frame, TABLES[name])
        except InputError as error:
            faults += error.faults
    checked = replace(case, tables=sound)
    refuse([*faults, *case_faults(checked, unreadable=case.tables.keys() - sound.keys())])
    warn_of_idle_fields(checked["events"], checked["resources"])
    return checked


def check_products(case: Case, rules: Rulebook) -> None:
    """Refuse rows that the rulebook would leave out, unless the case says that it expects that."""
    if case.settings.spans_designs:
        return
    products = rules.clearing.products
    known = {
        **dict.fromkeys(("regulation_offers", "regulation_updates", "events"), products),
        "requirements": ("reg", *products),
        "signal": [product.signal_name for product in rules.products],
    }
    message = (
        f"the {rules.name} rules have no product '{{product}}' here; choose other rules, or set "
        "spans_designs = true in case.toml to leave such rows out"
    )
    product, signal = pl.col("product"), case["signal"]
    signal = signal.with_columns(product.fill_null("reg")).filter(product.is_first_distinct())
    refuse(
        fault
        for name, names in known.items()
        for fault in faults_where(
            signal if name == "signal" else case[name],
            product.is_in(PRODUCT_NAMES) & ~product.is_in(names),
            "product",
            message,
            name,
        )
    )


def case_faults(case: Case, unreadable: Collection[str] = ()) -> Iterator[Fault]:
    """Faults across rows and tables, as far as they can be told without the `unreadable` ones."""
    lacking = {name for name in NEEDED_TABLES if name not in unreadable and case[name].is_empty()}
    for name in sorted(lacking):
        columns = ", ".join(column.name for column in TABLES[name].columns if column.required)
        yield Fault(f"a case needs this table, with at least one row of: {columns}", name)
    unusable = lacking.union(unreadable)
    for name in TABLES:
        if name not in unusable:
            yield from _unknown_names(case, name, unusable)
    for check, *needs in _CHECKS:
        if unusable.isdisjoint(needs):
            yield from check(*(numbered(case[name]) for name in needs))


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """The end of a message that offers the nearest known name, if one is near."""
    by_folded = {other.casefold(): other for other in sorted(known)}
    near = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.8)
    return f"; did you mean {by_folded[near[0]]}?" if near else ""


def _unknown_names(case: Case, table: str, unusable: set[str]) -> Iterator[Fault]:
    frame = case[table]
    for column, (home, listed) in _LISTED_IN.items():
        if column not in frame.columns or home in unusable or (table, column) == (home, listed):
            continue
        known = case[home][listed].drop_nulls().unique().to_list()
        known += [RTO] if column == "zone" and table != "zones" else []
        unknown = ~pl.col(column).is_in(pl.Series(known, dtype=pl.String).implode())
        if strangers := frame.filter(unknown)[column].unique(maintain_order=True).to_list():
            searched = strangers[: _MOST_NAMES_SEARCHED // max(len(known), 1)]
            cures = {name: did_you_mean(name, known) for name in searched}
            cure = pl.col(column).replace_strict(cures, default="", return_dtype=pl.String)
            message = f"'{{{column}}}' is not a {listed} in {home}{{cure}}"
            yield from faults_where(frame.with_columns(cure=cure), unknown, column, message, table)


def _above(frame: pl.DataFrame, table: str, low: str, high: str) -> list[Fault]:
    message = f"{{{low}}} is above {high}, {{{high}}}"
    return faults_where(frame, pl.col(low) > pl.col(high), low, message, table)


def _among(column: str, frame: pl.DataFrame) -> pl.Expr:
    return pl.col(column).is_in(frame[column].unique().implode())


def _with_resource(frame: pl.DataFrame, resources: pl.DataFrame, *columns: pl.Expr) -> pl.DataFrame:
    """The rows about known resources, with some facts about each."""
    return frame.join(resources.select("resource", *columns), on="resource", maintain_order="left")


def _outside_limits(frame: pl.DataFrame, table: str, column: str) -> list[Fault]:
    outside = ~pl.col(column).is_between("lowest", "highest")
    message = f"{{{column}}} is outside the {{lowest}} to {{highest}} MW of {{resource}}"
    return faults_where(frame, outside, column, message, table)


def _buses(buses: pl.DataFrame) -> list[Fault]:
    message = f"{RTO} is the whole system; leave it blank for a bus in no sub-zone"
    return faults_where(buses, pl.col("zone") == RTO, "zone", message, "buses")


def _sub_zones(buses: pl.DataFrame, zones: pl.DataFrame) -> list[Fault]:
    zone = pl.col("zone")
    unlisted = ~_among("zone", zones) & zone.is_first_distinct() & (zone != RTO)
    message = "{zone} has no row in zones; add one with its import_limit_mw"
    return faults_where(buses, unlisted, "zone", message, "buses")


def _lines(lines: pl.DataFrame) -> Iterator[Fault]:
    for column, wrong, message in (
        ("reactance", pl.col("reactance") == 0, "0 leaves the flow undefined; try 0.0001"),
        ("tap", pl.col("tap") == 0, "0 is no ratio; leave it blank for a plain line"),
        ("to_bus", pl.col("to_bus") == pl.col("from_bus"), "the line starts at {to_bus} too"),
    ):
        yield from faults_where(lines, wrong, column, message, "lines")
    yield from _above(lines, "lines", "limit_mw", "emergency_limit_mw")


def _resources(resources: pl.DataFrame) -> Iterator[Fault]:
    yield from _above(resources, "resources", "eco_min_mw", "eco_max_mw")
    yield from _above(resources, "resources", "eco_max_mw", "emergency_max_mw")
    limited = resources.with_columns(_LOWEST_MW, _HIGHEST_MW)
    yield from _outside_limits(limited, "resources", "initial_mw")
    hours = pl.col("initial_hours")
    for wrong, message in (
        (hours == 0, "0 is neither online (above 0) nor offline (below 0); blank means either"),
        (
            (hours < 0) & (pl.col("initial_mw") > 0),
            "{initial_hours} means offline, but initial_mw is {initial_mw}",
        ),
    ):
        yield from faults_where(resources, wrong, "initial_hours", message, "resources")


def energy_offer_faults(offers: pl.DataFrame) -> Iterator[Fault]:
    curve, price, basis = ("resource", "schedule"), pl.col("price"), pl.col("price_based")
    rising = offers.sort("mw").with_columns(before=price.shift().over(curve))
    message = (
        "{price} at {mw} MW is below the {before} that {resource} asks for less; it may not fall"
    )
    yield from faults_where(rising, price < pl.col("before"), "price", message, "energy_offers")
    mixed = basis != basis.first().over(curve)
    message = "differs within schedule {schedule} of {resource}; give all its rows the same"
    yield from faults_where(offers, mixed, "price_based", message, "energy_offers")


def _chosen_schedules(resources: pl.DataFrame, offers: pl.DataFrame) -> list[Fault]:
    offered = offers.select("resource", energy_schedule="schedule")
    unknown = resources.join(
        offered, on=["resource", "energy_schedule"], how="anti", maintain_order="left"
    )
    message = "energy_offers has no schedule '{energy_schedule}' for {resource}"
    named = pl.col("energy_schedule").is_not_null()
    return faults_where(unknown, named, "energy_schedule", message, "resources")


def _regulation_updates(updates: pl.DataFrame, offers: pl.DataFrame) -> Iterator[Fault]:
    table, product, daily = "regulation_updates", pl.col("product"), pl.col("daily")
    yield from off_the_grid(updates, table, HOUR / 2)
    yield from overlaps(updates, table, "resource", "product")
    yield from _above(updates, table, "reg_min_mw", "reg_max_mw")
    products = offers.group_by("resource").agg(daily=product.fill_null("any"))
    joined = updates.join(products, on="resource", how="left", maintain_order="left")
    general = daily.list.contains("any") & product.is_in(default_products())
    offered = daily.is_not_null() & (product.is_null() | general | product.is_in(daily))
    message = "{resource} has no daily offer of this product in regulation_offers to update"
    yield from faults_where(joined, ~offered, "resource", message, table)


def _reserve_updates(updates: pl.DataFrame, offers: pl.DataFrame) -> Iterator[Fault]:
    table = "reserve_updates"
    yield from off_the_grid(updates, table, HOUR)
    yield from overlaps(updates, table, "resource")
    message = "{resource} has no daily offer in reserve_offers to update"
    yield from faults_where(updates, ~_among("resource", offers), "resource", message, table)


def _requirements(requirements: pl.DataFrame) -> Iterator[Fault]:
    yield from off_the_grid(requirements, "requirements", DISPATCH_INTERVAL)
    yield from overlaps(requirements, "requirements", "product", "zone")
    zonal = pl.col("product").str.starts_with("reg") & (pl.col("zone") != RTO)
    message = "regulation is required of the whole RTO, not of {zone}; leave it blank"
    yield from faults_where(requirements, zonal, "zone", message, "requirements")


def _load_places(loads: pl.DataFrame, places: pl.DataFrame, buses: pl.DataFrame) -> Iterator[Fault]:
    first = pl.col("participant").is_first_distinct()
    if buses.height > 1:
        unplaced = first & ~_among("participant", places)
        message = "{participant} has no row in load_buses to say where its load is"
        yield from faults_where(loads, unplaced, "participant", message, "loads")
    weightless = pl.col("weight").sum().over("participant") <= 0
    for column, wrong, message in (
        ("participant", ~_among("participant", loads), "{participant} has no rows in loads"),
        ("weight", weightless, "the weights of {participant} must add up to more than 0"),
    ):
        yield from faults_where(places, first & wrong, column, message, "load_buses")


def _weather(
    renewables: pl.DataFrame, resources: pl.DataFrame, schedules: pl.DataFrame
) -> Iterator[Fault]:
    unknown = _VARIABLE & ~_among("resource", renewables) & ~_among("resource", schedules)
    message = "{resource} is {kind}, so renewables must say what it could produce"
    yield from faults_where(resources, unknown, "kind", message, "resources")
    firsts = renewables.filter(pl.col("resource").is_first_distinct())
    message = "{resource} is of kind {kind}, not wind or solar; put its output in schedules"
    kinds = _with_resource(firsts, resources, pl.col("kind"))
    yield from faults_where(kinds, ~_VARIABLE, "resource", message, "renewables")


def _schedules(schedules: pl.DataFrame, resources: pl.DataFrame) -> list[Fault]:
    limited = _with_resource(schedules, resources, _LOWEST_MW, _HIGHEST_MW)
    return _outside_limits(limited, "schedules", "mw")


def _commitment(commitment: pl.DataFrame, resources: pl.DataFrame) -> Iterator[Fault]:
    yield from off_the_grid(commitment, "commitment", HOUR)
    at_hand = _VARIABLE | (pl.col("kind") == "storage") | pl.col("regulation_only")
    known = _with_resource(commitment, resources, at_hand.alias("at_hand"))
    message = "{resource} is never committed, so cannot be offline; make its offers unavailable"
    yield from faults_where(
        known, pl.col("at_hand") & ~pl.col("online"), "online", message, "commitment"
    )


def _owners(owners: pl.DataFrame) -> tuple[Fault, ...]:
    try:
        ownership(owners)
    except InputError as error:
        return error.faults
    return ()


def _reserve_contracts(contracts: pl.DataFrame) -> Iterator[Fault]:
    yield from contract_faults(contracts)
    unclear = pl.col("mw").is_null() == pl.col("percent").is_null()
    yield from faults_where(
        contracts, unclear, "mw", "give either mw or percent", "reserve_bilaterals"
    )


# Each check, and the tables that it takes.
_CHECKS: tuple[tuple[Callable[..., Iterable[Fault]], *tuple[str, ...]], ...] = (
    (_buses, "buses"),
    (_sub_zones, "buses", "zones"),
    (_lines, "lines"),
    (_resources, "resources"),
    (energy_offer_faults, "energy_offers"),
    (_chosen_schedules, "resources", "energy_offers"),
    (
        lambda rows: _above(rows, "regulation_offers", "reg_min_mw", "reg_max_mw"),
        "regulation_offers",
    ),
    (_regulation_updates, "regulation_updates", "regulation_offers"),
    (_reserve_updates, "reserve_updates", "reserve_offers"),
    (_requirements, "requirements"),
    (lambda rows: gaps(rows, "loads"), "loads"),
    (lambda rows: gaps(rows, "renewables"), "renewables"),
    (_load_places, "loads", "load_buses", "buses"),
    (_weather, "renewables", "resources", "schedules"),
    (_schedules, "schedules", "resources"),
    (_commitment, "commitment", "resources"),
    (lambda rows: off_the_grid(rows, "day_ahead_lmps", HOUR), "day_ahead_lmps"),
    (lambda rows: off_the_grid(rows, "day_ahead_reserves", HOUR), "day_ahead_reserves"),
    (malformed_events, "events"),
    (_owners, "owners"),
    (contract_faults, "bilaterals"),
    (_reserve_contracts, "reserve_bilaterals"),
)
