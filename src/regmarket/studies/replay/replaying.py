"""`replay`: a case's regulation offers through the auctions and prices of many days."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from regmarket.cases.case import Case
from regmarket.cases.checks import check_case, check_products
from regmarket.cases.fuel import BURNS_GAS, with_gas_price
from regmarket.core.arrays import Array
from regmarket.core.clock import DAY, HOUR, INTERVALS_PER_HOUR, as_day, day_bounds, iso
from regmarket.core.errors import InputError, warn
from regmarket.core.products import PRODUCTS
from regmarket.core.results import Results
from regmarket.core.rulebook import Rulebook, RuleChoice, load_rules, rules_on
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.fleet import Fleet
from regmarket.market.results.tables import REGULATION_AWARDS, REGULATION_PRICES
from regmarket.studies.replay.auctions import clear_day
from regmarket.studies.replay.day import FORCED_OUTAGE, ReplayDay, Yesterday, replay_day
from regmarket.studies.replay.lmps import daily_lmps
from regmarket.studies.replay.outlook import outlooks
from regmarket.studies.replay.prices import price_day
from regmarket.studies.replay.regulators import Regulators
from regmarket.studies.replay.tables import HOURLY_PRICES, RANK_PRICES
from regmarket.studies.runner.case_sources import built_in_case, read_case
from regmarket.studies.runner.study import CaseChoice
from regmarket.studies.runner.workers import Progress

TABLES = (REGULATION_AWARDS, REGULATION_PRICES, RANK_PRICES, HOURLY_PRICES)

# The median LMP ÷ the price of gas, in MMBtu/MWh, wherever gas sets the price of energy.
_USUAL_HEAT_RATES = (6, 16)
_MARKET = pl.col("product").replace({name: each.market for name, each in PRODUCTS.items()})


def replay(
    case: CaseChoice,
    *,
    lmps: Sequence[TableSource],
    node: str | None,
    first_day: datetime.date | str | None,
    last_day: datetime.date | str | None,
    gas_price: float | None,
    rules: RuleChoice,
    overrides: Mapping[str, Any] | None,
    seed: int | None,
    progress: Progress | None,
    reading: ReadOptions | None,
) -> Results:
    """The awards and prices of every day that the LMPs cover whole."""
    if not lmps:
        raise InputError("`lmps=` is needed: a file of LMPs, such as PJM's rt_hrl_lmps")
    if case is not None and seed is not None:
        raise InputError("`seed=` draws the built-in case; a replay of your own draws nothing")
    chosen = None if rules is None else load_rules(rules)
    given = _case(case)
    buses = _regulating_buses(given)
    span = {"first_day": as_day(first_day), "last_day": as_day(last_day)}
    prices = daily_lmps(lmps, buses, node=node, reading=reading, **span)
    first, last = min(prices), max(prices)
    books = {day: load_rules(rules_on(day, chosen), overrides) for day in prices}
    if case is None:
        given = built_in_case(first, days=(last - first).days + 1, seed=seed or 0)
    for book in {each.clearing.products: each for each in books.values()}.values():
        check_products(given, book)
    given = with_gas_price(given, gas_price)
    if gas_price is None:
        _warn_of_gas_price(given, prices)

    regulators = Regulators(given, day_bounds(first)[0], day_bounds(last)[1])
    days: list[list[pl.DataFrame]] = []
    notes: dict[str, str] = {}
    for tables, day_notes in _days(regulators, buses, prices, books):
        days.append(tables)
        notes = day_notes | notes
        if progress:
            progress(len(days), len(prices))
    for note in sorted(notes.values()):
        warn(note)
    about = {
        "case": given.settings.model_dump(mode="json"),
        "rules": list(dict.fromkeys(book.name for book in books.values())),
        "gas_price": _gas_price(given),
    }
    joined = (pl.concat(parts, rechunk=True) for parts in zip(*days, strict=True))
    return Results("replay", dict(zip((t.name for t in TABLES), joined, strict=True)), about)


def _case(choice: CaseChoice) -> Case:
    if choice is None:
        return built_in_case()
    return check_case(choice) if isinstance(choice, Case) else read_case(choice)


def _regulating_buses(case: Case) -> list[str]:
    if case["regulation_offers"].is_empty():
        raise InputError(f"{case.settings.name} has no regulation_offers to clear")
    offering = case["resources"].join(case["regulation_offers"], "resource", "semi")
    return offering["bus"].unique().sort().to_list()


def _days(
    regulators: Regulators,
    buses: list[str],
    prices: Mapping[datetime.date, Array],
    books: Mapping[datetime.date, Rulebook],
) -> Iterator[tuple[list[pl.DataFrame], dict[str, str]]]:
    """Each day's `TABLES`, and its notes by what they are about."""
    fleet = Fleet.from_case(regulators.case)
    # A resource that only shares a plant or a fault with a regulator needs no LMP of its own.
    column = np.array([buses.index(bus) if bus in buses else 0 for bus in fleet.table["bus"]])
    closing: dict[datetime.date, Yesterday] = {}
    for date, outlook in outlooks(regulators.case, fleet, prices, column):
        inputs = DayInputs.of(regulators.on(date), date, books[date], None)
        yesterday = closing.pop(date - DAY, None)
        day = replay_day(inputs, outlook, yesterday)
        auctions = clear_day(day, yesterday)
        closing[date] = auctions.closing
        five_minute, ranks = price_day(day, auctions)
        hourly = _hourly(auctions.awards, five_minute, prices[date])
        yield [auctions.awards, five_minute, ranks, hourly], _notes(day, auctions.awards)


def _hourly(awards: pl.DataFrame, prices: pl.DataFrame, lmp: Array) -> pl.DataFrame:
    hour = pl.col("interval_start").dt.truncate(HOUR)
    held = pl.col("assigned_mw")
    auctions = awards.group_by("interval_start", _MARKET).agg(
        pl.max("requirement_mw", "deficit_mw"),
        held.sum(),
        self_scheduled_mw=held.filter("self_scheduled").sum(),
    )
    means = prices.group_by(hour, _MARKET, "rules", maintain_order=True).agg(
        pl.mean("rmcp", "capability_price", "mileage_price")
    )
    hours = means["interval_start"].rank("dense").to_numpy() - 1
    lmps = lmp.mean(axis=1).reshape(-1, INTERVALS_PER_HOUR).mean(axis=1)
    rows = means.with_columns(lmp=lmps[hours], interval_end=hour + HOUR).join(
        auctions.group_by(hour, "product").agg(pl.selectors.float().mean()),
        on=["interval_start", "product"],
        how="left",
        maintain_order="left",
    )
    return HOURLY_PRICES.select(rows)


def _notes(day: ReplayDay, awards: pl.DataFrame) -> dict[str, str]:
    """The rules that offers broke. Being offline, out or unavailable breaks none."""
    broken = day.offers.with_columns(awards["interval_start"]).filter(
        "online", pl.col("rejection") != FORCED_OUTAGE, pl.col("status") != "unavailable"
    )
    key = ["resource", "product"]
    firsts = broken.unique(key, keep="first")
    notes = {note: note for note in day.book.notes}
    for name, product, start, why in firsts.select(*key, "interval_start", "rejection").rows():
        offer = f"The {product} offer of {name}"
        notes[offer] = f"{offer} was rejected, first for {iso(start)}: {why}"
    return notes


def _gas_price(case: Case) -> float | None:
    price: float | None = case["resources"].filter(BURNS_GAS).select(pl.median("fuel_price")).item()
    return price


def _warn_of_gas_price(case: Case, prices: Mapping[datetime.date, Array]) -> None:
    """LOC is the gap between LMP and offer, so offers at another year's gas distort it."""
    gas, lmp = _gas_price(case), float(np.median(np.vstack(list(prices.values()))))
    if gas and not _USUAL_HEAT_RATES[0] <= lmp / gas <= _USUAL_HEAT_RATES[1]:
        warn(
            f"the case burns gas at ${gas:.2f}/MMBtu, which does not fit a median LMP of "
            f"${lmp:,.2f}; give the period's own `gas_price=`"
        )
