"""The prices that a battery trades on, real or forecast, brought to one five-minute table."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal, TypeAlias, get_args

import polars as pl

from regmarket.core.checks import conform, faults_where
from regmarket.core.clock import DISPATCH_INTERVAL, HOUR, in_eastern, interval_starts, iso
from regmarket.core.errors import Fault, InputError, collected_warnings, refuse, warn
from regmarket.core.products import PRODUCT_NAMES, RTO
from regmarket.core.rulebook import Rulebook
from regmarket.core.schema import INTERVAL_START, Column, Table
from regmarket.files import pjm
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, read_table, source_name
from regmarket.files.telemetry.batches import TelemetrySource, each_source
from regmarket.owner.bills.reserves import read_reserve_table
from regmarket.settlement.intervals import END, START, cut, on_grid, settlement_interval
from regmarket.settlement.regulation.prices import interval_prices
from regmarket.settlement.reserves.tables import RESERVE_PRICES, SYNCHRONIZED
from regmarket.settlement.tables import PRICES

MarketName: TypeAlias = Literal["regulation", "energy", "reserve"]
MARKETS: tuple[MarketName, ...] = get_args(MarketName)

# The capability and mileage price of the first regulation market, and of the second, if any.
REGULATION_COLUMNS = (
    ("capability_price", "mileage_price"),
    ("regdn_capability_price", "regdn_mileage_price"),
)
MARKET_COLUMNS: dict[MarketName, tuple[str, ...]] = {
    "regulation": (*REGULATION_COLUMNS[0], *REGULATION_COLUMNS[1]),
    "energy": ("lmp",),
    "reserve": ("reserve_price",),
}

_LARGEST_PRICE = 1e5


def _price(name: str, meaning: str, unit: str, least: float = -_LARGEST_PRICE) -> Column:
    return Column(
        name, "number", meaning, unit, optional=True, minimum=least, maximum=_LARGEST_PRICE
    )


FORECAST = Table(
    "forecast",
    "Prices that a battery's plan expects, by the hour, the half hour or five minutes.",
    (
        INTERVAL_START,
        Column("interval_end", "time", "By default, told from the rows' spacing", optional=True),
        _price("lmp", "LMP at the battery's bus", "$/MWh"),
        replace(
            _price("capability_price", "Regulation's capability price", "$/MW per hour"),
            aliases=("rmccp", "rmcp"),
        ),
        _price(
            "mileage_price",
            "Its mileage price; if absent, the other is the whole RMCP",
            "$/MW per hour",
        ),
        _price("reserve_price", "Synchronized Reserve's price", "$/MWh", least=0),
        Column(
            "product",
            "text",
            "For RegUp and RegDn, the one that the regulation prices are for",
            optional=True,
            choices=PRODUCT_NAMES,
        ),
    ),
    key=("interval_start", "product"),
)

_RESERVE_PRICES = replace(
    RESERVE_PRICES,
    columns=tuple(
        replace(column, aliases=("reserve_price", "srmcp")) if column.name == "price" else column
        for column in RESERVE_PRICES.columns
    ),
)


@dataclass(frozen=True)
class Prices:
    """`regulation` has the rows of settlement's `prices`. `lmps` and `reserve` are by five
    minutes, with the time at which each price was `published`. None is a market not given."""

    regulation: pl.DataFrame | None = None
    lmps: pl.DataFrame | None = None
    reserve: pl.DataFrame | None = None

    @property
    def markets(self) -> tuple[MarketName, ...]:
        given = zip(MARKETS, (self.regulation, self.lmps, self.reserve), strict=True)
        return tuple(market for market, rows in given if rows is not None)

    @property
    def lmps_are_hourly(self) -> bool:
        return (
            self.lmps is None or self.lmps.select(on_grid(pl.col("published"), HOUR).all()).item()
        )

    def by_five_minutes(self, start: datetime, end: datetime, rules: Rulebook) -> pl.DataFrame:
        """Every five minutes, with all of `MARKET_COLUMNS`, and when the last was `published`."""
        table = interval_starts(start, end, DISPATCH_INTERVAL).to_frame()
        table = table.with_columns(published=START + DISPATCH_INTERVAL)
        for rows in (self.lmps, self.reserve, *self._regulation_by_market(start, end, rules)):
            if rows is not None:
                table = table.join(rows, "interval_start", "left", maintain_order="left")
                latest = pl.max_horizontal("published", "published_right")
                table = table.with_columns(published=latest).drop("published_right")
        absent = (n for names in MARKET_COLUMNS.values() for n in names if n not in table.columns)
        return table.with_columns(pl.lit(None, pl.Float64).alias(name) for name in absent)

    def _regulation_by_market(
        self, start: datetime, end: datetime, rules: Rulebook
    ) -> list[pl.DataFrame]:
        if self.regulation is None:
            return []
        rows = self.regulation.filter(end > START, END.fill_null(START + HOUR) > start)
        with collected_warnings(silent=True):  # Settlement says how coarse prices affect credits.
            priced = interval_prices(rows, rules)
        length, hour = settlement_interval(rules), START.dt.truncate(HOUR)
        finer_hours = rows.filter(~on_grid(START, HOUR / 2))
        is_fine = hour.is_in(finer_hours.select(hour).to_series().implode())
        slots = cut(
            priced.with_columns(
                interval_end=START + length,
                published=pl.when(is_fine).then(START + length).otherwise(hour + HOUR),
            ),
            DISPATCH_INTERVAL,
        )
        return [
            slots.filter(market=market).select(
                START, "published", **dict(zip(names, REGULATION_COLUMNS[0], strict=True))
            )
            for market, names in zip(rules.clearing.markets, REGULATION_COLUMNS, strict=False)
        ]


def chosen_markets(markets: str | Iterable[str], argument: str) -> tuple[MarketName, ...]:
    """The markets named, in their usual order. Text may list several, with commas."""
    listed = [markets] if isinstance(markets, str) else markets
    names = [word.lower() for text in listed for word in text.replace(",", " ").split()]
    if unknown := [name for name in names or ["''"] if name not in MARKETS]:
        raise InputError(f"`{argument}={unknown[0]}`: give one or more of {', '.join(MARKETS)}")
    return tuple(market for market in MARKETS if market in names)


def listed_sources(sources: TelemetrySource | None) -> list[TableSource]:
    if sources is None or (isinstance(sources, list | tuple) and not sources):
        return []
    return each_source(sources)


def read_lmps(
    sources: Sequence[TableSource], node: str | None, reading: ReadOptions | None
) -> pl.DataFrame | None:
    if not sources:
        if node is not None:
            raise InputError(f"`node={node}`: there are no LMPs to choose from; add `lmps=`")
        return None
    rows = pl.concat(pjm.lmps(source, reading, node) for source in sources)
    if rows.is_empty():
        raise InputError("there are no LMPs in the files given; give others, or leave out `lmps=`")
    return _five_minutes(rows, "lmp", "LMPs")


def read_reserve_prices(
    sources: Sequence[TableSource], zone: str, reading: ReadOptions | None
) -> pl.DataFrame | None:
    """Synchronized Reserve's prices in one zone, from PJM's exports or from `reserve_prices`."""
    if not sources:
        return None
    columns = ["interval_start", "interval_end", "zone", "product", "price"]
    parts = (read_reserve_table(source, _RESERVE_PRICES, reading) for source in sources)
    rows = pl.concat(_with_ends(part.select(columns)) for part in parts)
    rows = rows.filter(product=SYNCHRONIZED)
    own = rows.filter(pl.col("zone").str.to_lowercase() == zone.lower())
    if own.is_empty():
        zones = ", ".join(rows["zone"].unique().sort())
        cure = f"choose a `reserve_zone=` of {zones}" if zones else "give a file that has some"
        raise InputError(f"there are no Synchronized Reserve prices for {zone}; {cure}")
    return _five_minutes(own.rename({"price": "reserve_price"}), "reserve_price", "reserve prices")


def read_forecast(
    sources: Sequence[TableSource],
    reading: ReadOptions | None,
    node: str | None = None,
    zone: str = RTO,
) -> Prices:
    """A forecast from tables like `FORECAST`, and from PJM's exports such as day-ahead LMPs."""
    parts = [_forecast_part(source, reading, node, zone) for source in sources]
    regulation = [part.regulation for part in parts if part.regulation is not None]

    def joined(frames: list[pl.DataFrame | None], name: str, what: str) -> pl.DataFrame | None:
        given = [frame for frame in frames if frame is not None]
        return _one_each(pl.concat(given), name, what) if given else None

    return Prices(
        pl.concat(regulation, how="diagonal") if regulation else None,
        joined([part.lmps for part in parts], "lmp", "forecast LMPs"),
        joined([part.reserve for part in parts], "reserve_price", "forecast reserve prices"),
    )


def refuse_short_forecast(
    table: pl.DataFrame, markets: Collection[MarketName], rules: Rulebook
) -> None:
    """`table` has the five minutes for which a plan needs a forecast of these markets."""
    most = len(REGULATION_COLUMNS[0]) * len(rules.clearing.markets)
    for name in (name for market in markets for name in MARKET_COLUMNS[market][:most]):
        if (lacking := table.filter(pl.col(name).is_null())["interval_start"]).len():
            first, last = table["interval_start"][0], table["interval_start"][-1]
            message = (
                f"no {name} for {len(lacking) * DISPATCH_INTERVAL / HOUR:,.4g} h, first at "
                f"{iso(lacking[0])}; it must cover {iso(first)} to {iso(last + DISPATCH_INTERVAL)}"
            )
            raise InputError(Fault(message, "forecast"))


def _forecast_part(
    source: TableSource, reading: ReadOptions | None, node: str | None, zone: str
) -> Prices:
    layout, name = pjm.pjm_layout(source, reading), source_name(source, FORECAST.name)
    if layout == "lmps":
        return Prices(lmps=read_lmps([source], node, reading))
    if layout:
        return _published_prices(source, reading, zone)
    rows = _with_ends(read_table(source, FORECAST, reading, origin=True))
    given = {n for n in FORECAST.names if rows[n].null_count() < rows.height}
    if not given & {"lmp", "capability_price", "reserve_price"}:
        raise InputError(Fault("it has no lmp, capability_price or reserve_price", name))
    if "mileage_price" not in given:
        rows = rows.with_columns(mileage_price=0.0)
        if "capability_price" in given:
            warn(f"{name}: with no mileage_price, the capability price is taken as the whole RMCP")
    regulation = rows.drop_nulls(REGULATION_COLUMNS[0])
    lmps, reserve = (
        _five_minutes(rows.drop_nulls(column), column, name) if column in given else None
        for column in ("lmp", "reserve_price")
    )
    return Prices(conform(regulation, PRICES, name) if regulation.height else None, lmps, reserve)


def _published_prices(source: TableSource, reading: ReadOptions | None, zone: str) -> Prices:
    """One export may hold regulation's prices, reserve's, or both."""
    try:
        regulation = conform(pjm.regulation_prices(source, reading), PRICES)
    except InputError:
        if not holds_reserve_prices(source, reading):
            raise
        regulation = None
    sources = [source] if holds_reserve_prices(source, reading) else []
    return Prices(regulation, reserve=read_reserve_prices(sources, zone, reading))


def holds_reserve_prices(source: TableSource, reading: ReadOptions | None) -> bool:
    """Whether it is one of PJM's exports, with Synchronized Reserve among its services."""
    try:
        with collected_warnings(silent=True):
            return SYNCHRONIZED in pjm.reserve_prices(source, reading)["product"]
    except InputError:
        return False


def _with_ends(rows: pl.DataFrame) -> pl.DataFrame:
    """A row with no end lasts an hour, a half hour or five minutes, as its day's starts fall."""
    day = in_eastern(START).dt.date()

    def falls_on(step: timedelta) -> pl.Expr:
        whole_day = on_grid(START, step).all().over(day) & (START.n_unique().over(day) > 1)
        return pl.when(whole_day | on_grid(START, step).all()).then(step)

    length = pl.coalesce(falls_on(HOUR), falls_on(HOUR / 2), DISPATCH_INTERVAL)
    return rows.with_columns(END.fill_null(START + length))


def _five_minutes(rows: pl.DataFrame, name: str, what: str) -> pl.DataFrame:
    off_grid = ~(on_grid(START, DISPATCH_INTERVAL) & on_grid(END, DISPATCH_INTERVAL)) | END.le(
        START
    )
    message = "{interval_start} to {interval_end} is not a whole number of five-minute intervals"
    refuse(faults_where(rows, off_grid, "interval_start", message, what))
    slots = cut(rows.with_columns(published=END), DISPATCH_INTERVAL)
    return _one_each(slots.select("interval_start", name, "published"), name, what)


def _one_each(slots: pl.DataFrame, name: str, what: str) -> pl.DataFrame:
    """Files may overlap, as long as they agree."""
    slots = slots.unique(["interval_start", name], maintain_order=True)
    for start in slots.filter(START.is_duplicated())["interval_start"].head(1):
        raise InputError(f"the files give different {what} for {iso(start)}; keep one")
    return slots
