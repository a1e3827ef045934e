"""What a reader of a backtest must know: its answer in words, and its caveats."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from regmarket.core.clock import HOUR, iso
from regmarket.settlement.intervals import LENGTH, START
from regmarket.studies.battery.design import Battery
from regmarket.studies.battery.inputs import Data
from regmarket.studies.battery.market import BacktestMarket
from regmarket.studies.battery.signal_files import extent

_LACKS = {"no_price": "a price", "no_signal": "the signal", "no_lmp": "an LMP"}


def summary(scenarios: pl.DataFrame) -> Iterator[str]:
    """A sentence for each scenario."""
    for row in scenarios.iter_rows(named=True):
        yield f"{row['scenario']}: {_earned(row)}{_performed(row)}."


def caveats(data: Data, market: BacktestMarket, battery: Battery) -> Iterator[str]:
    """What the result rests on. `battery` is any of the sweep's."""
    yield (
        "Prices are taken as given: the battery's offer moves no price, is never mitigated, and "
        "clears in full wherever the published price covers it."
    )
    if data.signals.repeats:
        yield (
            f"The signal of {extent(data.signals.samples)} is repeated over the whole period; it "
            "is not the one that PJM sent with these prices."
        )
    if data.lmps is None:
        yield "No LMPs were given, so the cost of energy and the net revenue are not known."
    two_signal = [r for r in market.regimes if r.rules.mileage.ratio == "to_rega"]
    products = [product for regime in two_signal for product in regime.terms]
    if products:
        yield f"Under the rules with two signals, the signal is taken as {products[0].title}."
    if any(product.has_benefits_factor for product in products):
        yield from _regd_caveats(data, battery)
    yield (
        f"The battery starts qualified with a historic score of {battery.historic_score:g}, and "
        f"{battery.target_charge:.0%} charged. Wear, outages, auxiliary load and the value of the "
        "energy left at the end are not counted."
    )


def gaps(market: BacktestMarket) -> Iterator[str]:
    """The time that is left out, by what the data lacks."""
    terms = pl.concat(next(iter(regime.terms.values())) for regime in market.regimes)
    lacking = terms.drop_nulls("gap").group_by("gap", maintain_order=True)
    for gap, hours, first in lacking.agg(hours=(LENGTH / HOUR).sum(), first=START.min()).rows():
        yield (
            f"for want of {_LACKS[gap]}, {round(hours, 6):,g} h are left out, first from "
            f"{iso(first)}; the totals are for the rest of the time alone"
        )


def sentences(warnings: Sequence[str]) -> list[str]:
    """Warnings as notes. One that starts with a name, such as a file's, keeps its case."""
    starts_with_word = (text.split(" ", 1)[0].isalpha() for text in warnings)
    return [
        (text[0].upper() + text[1:] if is_word else text) + "."
        for text, is_word in zip(warnings, starts_with_word, strict=True)
    ]


def _regd_caveats(data: Data, battery: Battery) -> Iterator[str]:
    yield f"RegD's benefits factor is taken as {battery.benefits_factor:g} throughout."
    if data.references.rega is not None:
        yield f"RegA's mileage is taken as {data.references.rega:g} an hour throughout."
    if data.references.published is not None:
        yield (
            "Mileage is paid on PJM's published figures in the hours that have them; state of "
            "charge and score follow the signal given."
        )


def _earned(row: Mapping[str, Any]) -> str:
    earned = f"${row['revenue']:,.2f} of credits"
    if (net := row["net_revenue"]) is None:
        return earned
    return f"{earned}, {'−' if net < 0 else ''}${abs(net):,.2f} after energy"


def _performed(row: Mapping[str, Any]) -> str:
    lost = f"; disqualified on {row['disqualified']}" if row["disqualified"] else ""
    if row["score"] is None:
        return f"; it was never assigned{lost}"
    return (
        f", at a score of {row['score']:.3f} over {row['assigned_hours']:,g} h and "
        f"{row['cycles']:,.1f} cycles; perfect tracking would add ${row['tracking_gap']:,.2f}{lost}"
    )
