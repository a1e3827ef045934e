"""Reading the files of a backtest, and holding them to what its markets need."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from regmarket.core.errors import InputError, warn
from regmarket.files import pjm
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, read_header, source_name
from regmarket.files.telemetry.batches import TelemetrySource
from regmarket.owner.bills.inputs import Stated, read_inputs
from regmarket.owner.bills.telemetry import published_mileage
from regmarket.owner.offers.prices import (
    Prices,
    holds_reserve_prices,
    listed_sources,
    read_forecast,
    read_lmps,
    read_reserve_prices,
)
from regmarket.regulation.mileage.reference import References
from regmarket.studies.battery.design import Battery
from regmarket.studies.battery.inputs import BacktestInputs
from regmarket.studies.battery.signal_files import read_signals


@dataclass(frozen=True, kw_only=True)
class BacktestFiles:
    """The files of `regmarket.backtest` and how to take them, under that function's names."""

    prices: TelemetrySource | None
    signal: TelemetrySource | None
    lmps: TelemetrySource | None
    node: str | None
    reserve_prices: TelemetrySource | None
    reserve_zone: str
    forecast: TelemetrySource | None
    offers: TableSource | None
    ageing_curve: TableSource | None
    product: str | None
    repeat_signal: bool
    mileage: TelemetrySource | None
    rega_mileage: float | None
    historic_mileage: float | None
    reading: ReadOptions | None

    def read(self, battery: Battery) -> BacktestInputs:
        """The prices, signal and forecast. `battery` is any of the sweep's."""
        reading, signal = self.reading, listed_sources(self.signal)
        exports, with_mileage = _part_exports(listed_sources(self.prices), reading)
        regulates = battery.may_sell("regulation") or bool(exports and signal)
        published = published_mileage([*with_mileage, *listed_sources(self.mileage)], reading)
        reserve = self._reserve_prices(battery, exports)
        if not regulates and (signal or (exports and reserve is None)):
            warn("regulation is not among the `markets=`, so its prices or signal are not used")
        prices = Prices(
            _regulation_prices(exports, reading) if regulates else None,
            read_lmps(listed_sources(self.lmps), self.node, reading),
            reserve,
        )
        if "energy" in battery.markets and prices.lmps is None:
            raise InputError("energy is among the `markets=`, so give `lmps=`")
        forecast = listed_sources(self.forecast)
        if forecast and not battery.is_planned:
            raise InputError("`forecast=` is for the plan; give `markets=`, and no strategy")
        return BacktestInputs(
            prices,
            read_signals(signal, self.product, reading, repeats=self.repeat_signal)
            if regulates
            else None,
            References(self.historic_mileage, self.rega_mileage, published),
            read_forecast(forecast, reading, self.node, self.reserve_zone) if forecast else None,
        )

    def _reserve_prices(
        self, battery: Battery, exports: Sequence[TableSource]
    ) -> pl.DataFrame | None:
        sources = listed_sources(self.reserve_prices)
        if "reserve" in battery.markets and not sources:
            sources = [each for each in exports if holds_reserve_prices(each, self.reading)]
            if not sources:
                raise InputError("reserve is among the `markets=`, so give `reserve_prices=`")
        has_strategy = battery.offers is not None or callable(battery.policy)
        if sources and not ("reserve" in battery.markets if battery.markets else has_strategy):
            warn("reserve is not among the `markets=`, so `reserve_prices=` is not used")
            return None
        return read_reserve_prices(sources, self.reserve_zone, self.reading)


def _part_exports(
    sources: Sequence[TableSource], reading: ReadOptions | None
) -> tuple[list[TableSource], list[TableSource]]:
    """Those that hold prices, and those that hold mileage: PJM's reg_market_results."""
    prices, mileage = [], []
    for source in sources:
        has_mileage = pjm.pjm_layout(source, reading) == "reg_market_results"
        mileage += [source] if has_mileage else []
        priced = not has_mileage or {"rmccp", "reg_ccp"} & set(read_header(source, reading))
        prices += [source] if priced else []
    if mileage and not prices:
        raise InputError(
            f"{source_name(mileage[0], 'prices')} is PJM's reg_market_results, which has mileage "
            "but no prices; add reg_zone_prelim_bill, reg_prices or reserve_market_results"
        )
    return prices, mileage


def _regulation_prices(sources: Sequence[TableSource], reading: ReadOptions | None) -> pl.DataFrame:
    if not sources:
        raise InputError("there are no regulation prices; give `prices=`, or other `markets=`")
    prices = read_inputs({"prices": sources}, Stated(), reading).prices
    if prices is None or prices.is_empty():
        raise InputError("there are no regulation prices; give a file that has some")
    return prices
