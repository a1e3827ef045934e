"""What a battery would have earned from regulation, at PJM's prices."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from functools import partial
from typing import Any, Literal, TypeAlias

import polars as pl

from regmarket.core.clock import iso
from regmarket.core.errors import DataWarning, InputError, warn
from regmarket.core.results import Results
from regmarket.core.rulebook import RuleChoice
from regmarket.core.rulebook.listing import assumptions
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.files.telemetry.batches import TelemetrySource, each_source
from regmarket.owner.bills.telemetry import References, published_mileage
from regmarket.regulation.offers.validation import validate_offers
from regmarket.settlement.regulation.working import citations
from regmarket.studies.battery import notes
from regmarket.studies.battery.design import Battery, sweep
from regmarket.studies.battery.earnings import run_battery
from regmarket.studies.battery.inputs import Data, part_exports, read_lmps, read_prices
from regmarket.studies.battery.market import BacktestMarket
from regmarket.studies.battery.signal_files import read_signals
from regmarket.studies.runner.workers import Failure, Progress, map_tasks

Policy: TypeAlias = Literal["basepoint", "offset", "pause", "none"]
Numbers: TypeAlias = float | Iterable[float]

# Starting other processes takes about as long as this many days of one battery.
_DAYS_WORTH_SHARING = 700


def backtest(
    prices: TelemetrySource,
    signal: TelemetrySource,
    *,
    power_mw: Numbers,
    energy_mwh: Numbers,
    efficiency: Numbers = 0.85,
    delay_seconds: Numbers = 2,
    policy: Policy | Iterable[Policy] = "basepoint",
    offer_mw: Numbers | None = None,
    capability_offer: Numbers = 0,
    mileage_offer: Numbers = 0,
    recharge_share: Numbers = 0.1,
    recharge_hours: float = 1,
    target_charge: float = 0.5,
    self_scheduled: bool = False,
    historic_score: float = 1,
    benefits_factor: float = 1,
    requalify_days: int | None = None,
    lmps: TelemetrySource | None = None,
    node: str | None = None,
    product: str | None = None,
    repeat_signal: bool = False,
    mileage: TelemetrySource | None = None,
    rega_mileage: float | None = None,
    historic_mileage: float | None = None,
    first_day: date | None = None,
    last_day: date | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """A battery's credits, energy cost, score and cycles, taking `prices` as given."""
    choices = {
        "power_mw": power_mw,
        "energy_mwh": energy_mwh,
        "efficiency": efficiency,
        "delay_seconds": delay_seconds,
        "policy": policy,
        "offer_mw": offer_mw,
        "capability_offer": capability_offer,
        "mileage_offer": mileage_offer,
        "recharge_share": recharge_share,
    }
    batteries = sweep(
        {name: _listed(values) for name, values in choices.items()},
        recharge_hours=recharge_hours,
        target_charge=target_charge,
        self_scheduled=self_scheduled,
        historic_score=historic_score,
        benefits_factor=benefits_factor,
        requalify_days=requalify_days,
    )
    with _noting() as doubts:
        exports, with_mileage = part_exports(_files(prices), reading)
        published = published_mileage([*with_mileage, *_files(mileage)], reading)
        data = Data(
            references=References(historic_mileage, rega_mileage, published),
            prices=read_prices(exports, reading),
            signals=read_signals(_files(signal), product, reading, repeats=repeat_signal),
            lmps=read_lmps(_files(lmps), node, reading),
        )
        market = data.market(first_day, last_day, rules)
        for gap in notes.gaps(market):
            warn(gap)
        _check_offers(batteries, market)
    tables, failed = _run(batteries, market, workers, cluster, progress)
    warned = notes.sentences([*doubts, *map(str, failed)])
    books = [regime.rules for regime in market.regimes]
    caveats = notes.caveats(data, market, next(iter(batteries.values())))
    about = {
        "start": iso(market.regimes[0].span.start),
        "end": iso(market.regimes[-1].span.end),
        "rules": [book.name for book in books],
        "signal_repeated": repeat_signal,
        "summary": list(notes.summary(tables["scenarios"])),
        "notes": [*caveats, *warned],
        "warnings": warned,
        "failed": {failure.name: failure.reason for failure in failed},
        "citations": {book.name: citations(book) for book in books},
        "assumptions": {book.name: assumptions(book) for book in books},
    }
    return Results("backtest", tables, about)


def _run(
    batteries: Mapping[str, Battery],
    market: BacktestMarket,
    workers: int | None,
    cluster: str | None,
    progress: Progress | None,
) -> tuple[dict[str, pl.DataFrame], list[Failure]]:
    """The tables of all the scenarios that ran, and why each of the others did not."""
    days = sum((regime.span.end - regime.span.start).days for regime in market.regimes)
    if workers is None and cluster is None and days * len(batteries) < _DAYS_WORTH_SHARING:
        workers = 1
    tasks = {
        name: partial(run_battery, name, battery, market) for name, battery in batteries.items()
    }
    done, failures = map_tasks(tasks, workers=workers, cluster=cluster, progress=progress)
    if not done:
        first = failures[0]
        raise (
            InputError(str(first))
            if first.is_bad_input
            else RuntimeError(f"{first}\n{first.trace}")
        )
    for failure in failures:
        warn(str(failure))
    names = next(iter(done.values()))
    tables = {name: pl.concat(own[name] for own in done.values()) for name in names}
    return tables, failures


def _check_offers(batteries: Mapping[str, Battery], market: BacktestMarket) -> None:
    """Refuse an offer that PJM would refuse on some day."""
    offers = pl.DataFrame(
        [(b.offered_mw, b.capability_offer, b.mileage_offer, 0.0) for b in batteries.values()],
        dict.fromkeys(("offer_mw", "capability_price", "mileage_price", "capability_cost"), float),
        orient="row",
    )
    for regime in market.regimes:
        least_mw = regime.rules.clearing.min_capability_mw
        for product, terms in regime.terms.items():
            most = {product.name: terms.select(pl.max("historic_mileage")).item()}
            own = offers.with_columns(product=pl.lit(product.name))
            checked = validate_offers(own, most, regime.rules, check_costs=False)
            for name, mw, why in zip(batteries, own["offer_mw"], checked["rejection"], strict=True):
                if mw < least_mw:
                    why = f"it offers {mw:g} MW, and the least that PJM takes is {least_mw:g} MW"
                if why:
                    raise InputError(f"{name}, under the {regime.rules.name} rules: {why}")


@contextmanager
def _noting() -> Iterator[list[str]]:
    """Collect the warnings about the data, each once, and pass them on at the end."""
    doubts: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            yield doubts
    finally:
        doubts += dict.fromkeys(str(w.message) for w in caught if w.category is DataWarning)
        for doubt in doubts:
            warn(doubt)
        for other in (w for w in caught if w.category is not DataWarning):
            warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)


def _files(sources: TelemetrySource | None) -> list[TableSource]:
    if sources is None or (isinstance(sources, list | tuple) and not sources):
        return []
    return each_source(sources)


def _listed(values: Any) -> list[Any]:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return list(values) if several else [values]
