"""The signal's mileage, and the two-second tables of control."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers
from regmarket.core.clock import AGC_SECONDS, DISPATCH_MINUTES, INTERVALS_PER_HOUR, TIME
from regmarket.core.products import PRODUCTS, Product
from regmarket.market.after_day.elapsed import Elapsed, labels
from regmarket.market.results.tables import ACE, MILEAGE, SIGNAL
from regmarket.market.state.control import signal_row
from regmarket.regulation.mileage.measures import interval_mileage
from regmarket.regulation.mileage.reference import References, with_reference_mileage
from regmarket.regulation.scoring.sampling import SECOND_US, to_us

_STEP_US = AGC_SECONDS * SECOND_US


@dataclass(frozen=True)
class Movement:
    """One product's signal by interval: its mileage, the ratio that settles, and its mean."""

    mileage: Array
    ratio: Array
    mean_signal: Array


def movements(day: Elapsed) -> dict[str, Movement]:
    measured = [*day.rules.products]
    if day.rules.mileage.ratio == "to_rega":
        measured.append(PRODUCTS["rega"])
    mileage = {product.name: _mileage(day, product) for product in dict.fromkeys(measured)}
    interval, product = day.grid(len(mileage))
    rows = day.frame(
        interval,
        product=labels(list(mileage), product),
        mileage=np.column_stack(list(mileage.values())).ravel() * INTERVALS_PER_HOUR,
    )
    ratios = with_reference_mileage(rows, References(day.inputs.historic_mileage), day.rules)

    def ratio(name: str) -> Array:
        return ratios.filter(product=name)["mileage_ratio"].to_numpy()

    def mean_signal(product: Product) -> Array:
        signal = product.part_of(day.agc.signal_of(product, len(day)))
        return np.asarray(day.agc.by_interval(signal).mean(axis=1))

    return {
        p.name: Movement(mileage[p.name], ratio(p.name), mean_signal(p)) for p in day.rules.products
    }


def _mileage(day: Elapsed, product: Product) -> Array:
    # A first day has no sample before midnight to step from.
    lead = int(day.carry is not None)
    signal = day.agc.signal_of(product, len(day), lead=lead)
    times_us = to_us(day.timeline.start) + (np.arange(len(signal)) - lead) * _STEP_US
    return interval_mileage(times_us, signal, product, DISPATCH_MINUTES, day.rules.mileage)[1]


def mileage_table(day: Elapsed, moved: dict[str, Movement]) -> pl.DataFrame:
    interval, product = day.grid(len(moved))
    historic = day.inputs.historic_mileage
    frame = day.frame(
        interval,
        product=labels(list(moved), product),
        mileage=np.column_stack([each.mileage for each in moved.values()]).ravel(),
        historic_mileage=np.array([historic[name] for name in moved])[product],
        mileage_ratio=np.column_stack([each.ratio for each in moved.values()]).ravel(),
    )
    return MILEAGE.select(frame)


def control_tables(day: Elapsed, frequency: dict[str, Array]) -> dict[str, pl.DataFrame]:
    agc, steps = day.agc, day.agc.steps(0, len(day))
    times_us: Integers = to_us(day.timeline.start) + np.arange(steps.stop) * _STEP_US
    time = pl.Series("time", times_us).cast(TIME)
    sent = {signal_row(product): product for product in day.rules.products}
    signals = [
        pl.DataFrame({"time": time, "signal": agc.signal_of(product, len(day))}).with_columns(
            product=pl.lit(product.signal_name)
        )
        for product in sent.values()
    ]
    ace = agc.ace_mw[steps]
    deployed, offers = ace - agc.imbalance_mw[steps], day.offers
    up, down = (day.log.held_mw[: len(day), None] @ way for way in (offers.raises, offers.lowers))
    held = np.where(agc.by_interval(deployed) < 0, down, up).ravel()
    control = {"time": time, "ace_mw": ace, "regulation_mw": deployed, "held_mw": held}
    return {
        SIGNAL.name: SIGNAL.select(pl.concat(signals)),
        ACE.name: ACE.select(pl.DataFrame(control | frequency)),
    }
