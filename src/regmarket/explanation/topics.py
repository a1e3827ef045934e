"""The working behind an award, a price, a credit or a charge, read from the results."""

import difflib
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property

import polars as pl

from regmarket.core.clock import DISPATCH_INTERVAL, HOUR, iso, operating_day
from regmarket.core.errors import Fault, InputError
from regmarket.core.results import Results
from regmarket.core.schema import INTERVAL_END, INTERVAL_START, Column, Table
from regmarket.explanation import market, money, regulating
from regmarket.explanation.lost_opportunity import lost_opportunity, shoulder
from regmarket.explanation.offer_figure import OfferFigure
from regmarket.explanation.steps import STEPS, Step, Topic
from regmarket.explanation.text import Explanation
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, read_header, read_table, source_name
from regmarket.files.stored.results import read_results
from regmarket.regulation.clearing.awards import AWARDS
from regmarket.regulation.scoring.table import SCORES

_AWARDS = "regulation_awards"
_RESOURCE_TABLES = (
    _AWARDS,
    "dispatch",
    "scores",
    "regulation_credit_working",
    "reserve_credit_details",
    "reserve_shortfalls",
)
_PARTICIPANT_TABLES = ("credits", "charges", "regulation_obligations", "reconciliation_working")
_HOURLY = ("regulation_obligations", "regulation_charge_working", "reconciliation_working")
_TIME = Table("time", "The time to explain.", (Column("time", "time", "Any time in the interval"),))
_START = pl.col("interval_start")


def explain(
    results: Results | TableSource,
    name: str,
    time: datetime | str | None = None,
    *,
    reading: ReadOptions | None = None,
) -> Explanation:
    """The steps behind a resource's award, price, score and credits, or a participant's charges."""
    found = _loaded(results, reading)
    _check_name(found, name)
    moment = _Moment(found, name, _instant(found, time, reading))
    steps = [*_of_resource(moment), *_of_participant(moment)]
    if not steps:
        raise InputError(_nothing_then(moment))
    explanation = Explanation(steps, STEPS.empty().schema)
    explanation.figure = _offer_figure(moment)
    return explanation


@dataclass(frozen=True)
class _Moment:
    results: Results
    name: str
    instant: datetime | None

    def rows(self, table: str, whose: str | None = None) -> pl.DataFrame:
        """A table's rows at this time: all, or those with this name in the column `whose`."""
        if table not in self.results:
            return pl.DataFrame()
        rows = self.results[table]
        wanted = rows[whose] == self.name if whose else pl.repeat(True, rows.height, eager=True)
        if "interval_start" in rows.columns and wanted.any():
            if "interval_end" not in rows.columns:
                length = HOUR if table in _HOURLY else DISPATCH_INTERVAL
                rows = rows.with_columns(interval_end=_START + length)
            starts, ends = rows["interval_start"], rows["interval_end"]
            wanted &= self.instant is not None and (starts <= self.instant) & (ends > self.instant)
        return rows[wanted.arg_true()]

    def topics(self, title: str, rows: pl.DataFrame) -> list[Topic]:
        cited = self.results.about.get("citations", {})
        return [Topic(title, {"rules": self.rules} | row, cited) for row in rows.to_dicts()]

    @cached_property
    def rules(self) -> str | None:
        """The rulebook at this time, for the tables of `run` that name none."""
        system = self.rows("system")
        return system["rules"][0] if system.height else None

    def steps(
        self, title: str, rows: pl.DataFrame, tell: Callable[[Topic], Iterator[Step]]
    ) -> Iterator[Step]:
        for topic in self.topics(title, rows):
            yield from tell(topic)


def _of_resource(at: _Moment) -> Iterator[Step]:
    def own(table: str) -> pl.DataFrame:
        return at.rows(table, "resource")

    offers, dispatched, assigned = own(_AWARDS), own("dispatch"), own("regulation_assignments")
    held, reserves = own("regulation_credit_working"), own("reserve_credit_details")
    sets_a_price = pl.any_horizontal("sets_rmcp", "sets_mileage_price")
    setters = at.rows(_AWARDS).filter(sets_a_price).to_dicts() if offers.height else []
    yield from at.steps("Auction", offers, lambda topic: market.award(topic, setters))
    if offers.is_empty():
        yield from at.steps("Auction", dispatched, market.no_offer)
    yield from at.steps("Dispatch", dispatched, market.dispatch)
    yield from at.steps("Regulating", assigned, regulating.assignment)
    if assigned.height:
        moved = at.rows("mileage").join(assigned, on="product", how="semi", maintain_order="left")
        yield from at.steps("Regulating", moved, regulating.mileage)
    yield from at.steps("Lost opportunity", own("loc_working"), lost_opportunity)
    yield from at.steps("Shoulders", own("loc_shoulders"), shoulder)
    markets = {market.market_of(row) for rows in (held, offers) for row in rows.to_dicts()}
    for topic in at.topics("Real-time price", at.rows("regulation_prices")):
        if market.market_of(topic.row) in markets:
            markets.remove(market.market_of(topic.row))
            yield from market.real_time_prices(topic)
    yield from at.steps("Performance", own("scores"), market.score)
    yield from money.regulation_credits(at.topics("Regulation credits", held))
    if reserves.height and (priced := at.rows("reserve_prices")).height:
        priced = priced.join(reserves, on=["zone", "product"], how="semi", maintain_order="left")
        yield from at.steps("Reserve price", priced, market.reserve_price)
    yield from at.steps("Reserve credits", reserves, money.reserve_credits)
    yield from at.steps("Reserve event", own("reserve_shortfalls"), money.reserve_shortfall)
    if (paid := own("credits")).height and paid["participant"].n_unique() > 1:
        yield from at.steps("Joint owners", paid.filter(pl.col("amount") != 0), money.owner_part)


def _offer_figure(at: _Moment) -> OfferFigure | None:
    curve = at.rows("loc_curves", "resource")
    rows = (at.rows(table, "resource") for table in ("regulation_assignments", "loc_working"))
    figures = (OfferFigure.of(row, curve) for table in rows for row in table.to_dicts())
    return next(filter(None, figures), None)


def _of_participant(at: _Moment) -> Iterator[Step]:
    for title, table, tell in (
        ("Regulation charges", "regulation_obligations", money.regulation_obligation),
        ("Regulation charges", "regulation_charge_working", money.regulation_charge),
        ("Reconciliation", "reconciliation_working", money.reconciliation),
        ("Reserve charges", "reserve_obligations", money.reserve_obligation),
        ("Reserve charges", "reserve_charge_details", money.reserve_charge),
    ):
        yield from at.steps(title, at.rows(table, "participant"), tell)
    if (paid := at.rows("credits", "participant")).height:
        others = paid.filter(pl.col("resource") != at.name, pl.col("amount") != 0)
        yield from at.steps("Credits", others, money.participant_credit)


def _loaded(source: Results | TableSource, reading: ReadOptions | None) -> Results:
    if isinstance(source, Results):
        return source
    if isinstance(source, str | os.PathLike) and not os.path.isfile(source):  # noqa: PTH113
        return read_results(os.fspath(source))
    header = set(read_header(source, reading))
    if {"rank_price", "reason"} <= header:
        times = (INTERVAL_START, INTERVAL_END) if "interval_start" in header else ()
        awards = replace(AWARDS, columns=(*times, *AWARDS.columns), key=())
        return Results("clear", {_AWARDS: read_table(source, awards, reading)})
    if {"score", "status"} <= header:
        return Results("score", {"scores": read_table(source, SCORES, reading)})
    cure = "give the folder that `settle` or `run` wrote, or a table from `clear` or `score`"
    raise InputError(Fault(f"there is no working in it to explain; {cure}", source_name(source)))


def _named(results: Results) -> Iterator[tuple[pl.DataFrame, str]]:
    """Each table that can say something, and its column of names."""
    for tables, column in ((_RESOURCE_TABLES, "resource"), (_PARTICIPANT_TABLES, "participant")):
        yield from ((results[table], column) for table in tables if table in results)


def _check_name(results: Results, name: str) -> None:
    if any((rows[column] == name).any() for rows, column in _named(results)):
        return
    names = sorted({each for rows, column in _named(results) for each in rows[column].unique()})
    by_case = {each.casefold(): each for each in names}
    near = [by_case[each] for each in difflib.get_close_matches(name.casefold(), by_case, 3)]
    more = f" and {len(names) - 10:,} more" if len(names) > 10 else ""
    listed = f"they have {', '.join(names[:10]) or 'none'}{more}"
    cure = f"did you mean {' or '.join(near)}?" if near else listed
    raise InputError(f"these results have no resource or participant '{name}'; {cure}")


def _instant(
    results: Results, time: datetime | str | None, reading: ReadOptions | None
) -> datetime | None:
    if isinstance(time, datetime) and time.tzinfo:
        return time.astimezone(UTC)
    dated = [
        rows for rows, _ in _named(results) if "interval_start" in rows.columns and rows.height
    ]
    if not dated:
        return None
    ends = [rows.select(first=_START.min(), last=_START.max()).row(0) for rows in dated]
    first, last = min(first for first, _ in ends), max(last for _, last in ends)
    cure = f"give one from {iso(first)} to {iso(last)}"
    if time is None:
        raise InputError(f"these results need a time; {cure}")
    options = replace(reading or ReadOptions(), columns={})
    if options.date is None and operating_day(first) == operating_day(last):
        options = replace(options, date=operating_day(first))
    text = time if isinstance(time, str) else time.isoformat()
    if options.date is None and text.strip()[:3].count(":"):
        raise InputError(f"{text} has no date, and these results span several days; {cure}")
    try:
        instant: datetime = read_table(pl.DataFrame({"time": [text]}), _TIME, options).item()
    except InputError as error:
        raise InputError(f"{error.faults[0].message}; {cure}") from None
    return instant


def _nothing_then(at: _Moment) -> str:
    starts = pl.concat(
        rows.filter(pl.col(column) == at.name).select(_START) for rows, column in _named(at.results)
    )
    away = (_START - at.instant).abs()
    nearest, first, last = starts.select(
        nearest=_START.sort_by(away, _START).first(), first=_START.min(), last=_START.max()
    ).row(0)
    when = iso(at.instant) if at.instant else "that time"
    return (
        f"these results have nothing for {at.name} at {when}; its intervals start from "
        f"{iso(first)} to {iso(last)}, the nearest at {iso(nearest)}"
    )
