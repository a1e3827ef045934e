"""A replayed day's five-minute prices: the awards again, at the LMPs that came."""

from dataclasses import replace

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers
from regmarket.core.clock import DISPATCH_INTERVAL
from regmarket.market.results.tables import REGULATION_PRICES
from regmarket.regulation.clearing.pricing import adjusted_offers, real_time_prices
from regmarket.regulation.loc.positions import band_mw, priced_loc_per_mw
from regmarket.regulation.offers.columns import numbers
from regmarket.studies.replay.auctions import Auctions
from regmarket.studies.replay.day import ReplayDay, without_start
from regmarket.studies.replay.tables import RANK_PRICES


def price_day(day: ReplayDay, auctions: Auctions) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`regulation_prices` and `rank_prices`. No signal is sent, so mileage is the historic one."""
    inputs, book, rules = day.inputs, day.book, day.inputs.rules
    assigned = numbers(auctions.awards, "assigned_mw").reshape(-1, len(book))
    interval, offer = np.nonzero(np.repeat(assigned > 0, inputs.period_length, axis=0))
    award = interval // inputs.period_length * len(book) + offer
    awards, cells = auctions.awards[award], (interval, book.resource[offer])
    expected = without_start(day.expected, auctions.running)[award]
    at = replace(
        expected,
        lmp=day.lmp[cells],
        desired_mw=np.nan_to_num(day.desired_mw[cells]),
        high_mw=np.minimum(day.ceiling_mw[award], inputs.timeline.actual_max_mw[cells]),
        water_value=day.water_value[cells],
        spill=inputs.timeline.spill[cells],
    )
    full = rules.lost_opportunity.per_full_capability
    band = band_mw(
        numbers(awards, "capability_mw" if full else "assigned_mw"),
        (book.raises[offer], book.lowers[offer]),
        interval * len(inputs.fleet) + cells[1],
        np.ones(len(offer), bool),
    )
    parts = {
        "capability_offer": numbers(awards, "capability_offer", 0),
        "mileage_offer": numbers(awards, "mileage_offer", 0),
        "loc_per_mw": priced_loc_per_mw(at, *band, rules),
        "historic_mileage": book.mileage[offer],
        "effective_mw_per_mw": numbers(awards, "effective_mw") / numbers(awards, "assigned_mw"),
    }
    starts = inputs.timeline.starts.gather(interval)
    ranks = awards.with_columns(
        interval_start=starts,
        interval_end=starts + DISPATCH_INTERVAL,
        forecast_lmp=expected.lmp,
        lmp=at.lmp,
        desired_mw=at.forgone_mw,
        loc_per_mw=parts["loc_per_mw"],
        rank_price=adjusted_offers(*parts.values()).rank_price,
    )
    parts["actual_mileage"] = parts["historic_mileage"]
    return _prices(day, auctions.awards, interval, offer, parts), RANK_PRICES.select(ranks)


def _prices(
    day: ReplayDay,
    awards: pl.DataFrame,
    interval: Integers,
    offer: Integers,
    parts: dict[str, Array],
) -> pl.DataFrame:
    inputs, book, rules, count = day.inputs, day.book, day.inputs.rules, len(day.lmp)
    names = np.array([*book.daily["resource"], None])
    factors = numbers(awards, "marginal_benefits_factor").reshape(-1, len(book))
    factor = np.fmin.reduce(factors[:, book.dynamic], axis=1, initial=np.nan)
    starts, frames = inputs.timeline.starts.head(count), []
    for number, market in enumerate(rules.clearing.markets):
        figures, setters = np.zeros((count, 3)), np.full((count, 2), -1)
        rows = np.flatnonzero(book.market[offer] == number)
        for own in np.split(rows, np.flatnonzero(np.diff(interval[rows])) + 1) if len(rows) else ():
            priced = real_time_prices(**{n: v[own] for n, v in parts.items()}, rules=rules.clearing)
            figures[interval[own[0]]] = priced[:3]
            setters[interval[own[0]]] = offer[own[list(priced[3:])]]
        prices = pl.DataFrame(figures, ["rmcp", "capability_price", "mileage_price"], orient="row")
        frames += [
            prices.with_columns(
                interval_start=starts,
                interval_end=starts + DISPATCH_INTERVAL,
                product=pl.lit(product.name),
                rmcp_set_by=pl.Series(names[setters[:, 0]].tolist(), dtype=pl.String),
                mileage_set_by=pl.Series(names[setters[:, 1]].tolist(), dtype=pl.String),
                marginal_benefits_factor=pl.Series(
                    np.repeat(factor, inputs.period_length)
                    if product.has_benefits_factor
                    else np.full(count, np.nan),
                    nan_to_null=True,
                ),
                suspended=False,
                rules=pl.lit(rules.name),
            )
            for product in rules.products
            if product.market == market
        ]
    return REGULATION_PRICES.select(pl.concat(frames)).sort("interval_start", maintain_order=True)
