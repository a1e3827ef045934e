"""A backtest from start to finish: read the files, run each battery, and gather the tables."""

from collections.abc import Iterable, Mapping
from datetime import date
from functools import partial
from typing import Any

import polars as pl

from regmarket.core.clock import iso
from regmarket.core.errors import InputError, collected_warnings, warn
from regmarket.core.results import Results
from regmarket.core.rulebook import RuleChoice
from regmarket.core.rulebook.listing import assumptions
from regmarket.owner.offers.prices import chosen_markets
from regmarket.settlement.regulation.working import citations
from regmarket.studies.battery import notes
from regmarket.studies.battery.design import Battery, sweep
from regmarket.studies.battery.market import BacktestMarket
from regmarket.studies.battery.reading import BacktestFiles
from regmarket.studies.battery.scenario import run_battery
from regmarket.studies.battery.strategies.outlook import check_forecast
from regmarket.studies.battery.strategies.standing import check_offers, read_offers
from regmarket.studies.battery.wear import read_ageing_curve
from regmarket.studies.runner.workers import Failure, Progress, map_tasks

__all__ = ["BacktestFiles", "backtest"]

# Starting other processes takes about as long as this many days of one battery.
_DAYS_WORTH_SHARING = 700


def backtest(
    files: BacktestFiles,
    *,
    swept: Mapping[str, Any],
    markets: str | Iterable[str] | None,
    scaled_markets: str | Iterable[str],
    days: tuple[date | None, date | None],
    rules: RuleChoice,
    workers: int | None,
    cluster: str | None,
    progress: Progress | None,
    **shared: Any,
) -> Results:
    """`regmarket.backtest`. `swept` and `shared` are the other settings of a `Battery`."""
    with collected_warnings() as doubts:
        batteries = sweep(
            {name: _listed(values) for name, values in swept.items()},
            markets=() if markets is None else chosen_markets(markets, "markets"),
            scaled_markets=chosen_markets(scaled_markets, "scaled_markets"),
            ageing=read_ageing_curve(files.ageing_curve, files.reading),
            offers=read_offers(files.offers, files.reading),
            **shared,
        )
        inputs = files.read(next(iter(batteries.values())))
        market = inputs.market(*days, rules)
        for gap in notes.gaps(market):
            warn(gap)
        check_forecast(batteries.values(), inputs, market)
        for name, battery in batteries.items():
            check_offers(name, battery, market)
        caveats = [*notes.caveats(inputs, market, [*batteries.values()])]
        del inputs  # A year of signal, as it was read, is large.
        tables, failed = _run(batteries, market, workers, cluster, progress)
    books = [regime.rules for regime in market.regimes]
    about = {
        "start": iso(market.regimes[0].span.start),
        "end": iso(market.regimes[-1].span.end),
        "rules": [book.name for book in books],
        "signal_repeated": files.repeat_signal,
        "summary": list(notes.summary(tables["scenarios"])),
        "notes": [*caveats, *notes.sentences(doubts)],
        "warnings": doubts,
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
    names = dict.fromkeys(name for own in done.values() for name in own)
    tables = {name: pl.concat(own[name] for own in done.values() if name in own) for name in names}
    return tables, failures


def _listed(values: Any) -> list[Any]:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return list(values) if several else [values]
