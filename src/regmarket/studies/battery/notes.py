"""What a reader of a backtest must know: its answer in words, and its caveats."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

import polars as pl

from regmarket.core.clock import HOUR, iso
from regmarket.energy.storage.ageing import DEFAULT_AGEING
from regmarket.owner.offers.prices import MARKETS
from regmarket.settlement.intervals import LENGTH, START
from regmarket.studies.battery.design import Battery
from regmarket.studies.battery.inputs import BacktestInputs
from regmarket.studies.battery.market import BacktestMarket
from regmarket.studies.battery.signal_files import Signals, extent

_LACKS = {
    "no_price": "a price",
    "no_signal": "the signal",
    "no_lmp": "an LMP",
    "no_reserve_price": "a reserve price",
}


def summary(scenarios: pl.DataFrame) -> Iterator[str]:
    """A sentence for each scenario."""
    for row in scenarios.iter_rows(named=True):
        ceiling = " (a ceiling: perfect foresight)" if row["foresight"] == "perfect" else ""
        yield f"{row['scenario']}: {_earned(row)}{ceiling}{_performed(row)}."


def caveats(
    inputs: BacktestInputs, market: BacktestMarket, batteries: Sequence[Battery]
) -> Iterator[str]:
    """What the results of a sweep rest on."""
    battery = batteries[0]
    yield (
        "Prices are taken as given: the battery's offer moves no price, is never mitigated, and "
        "clears in full wherever the published price covers it."
    )
    if inputs.prices.lmps is None:
        yield "No LMPs were given, so the cost of energy and the net revenue are not known."
    if inputs.signals and battery.may_sell("regulation"):
        yield from _regulation_caveats(inputs, inputs.signals, market, battery)
    if any(each.is_planned for each in batteries):
        yield from _plan_caveats(inputs, batteries)
    if inputs.prices.reserve is not None:
        yield (
            "Reserve is offered at $0 and paid at the real-time price. No event calls on it, so "
            "no energy is sold for one and no shortfall is repaid."
        )
    if any(each.price_scale != 1 for each in batteries):
        factors = " or ".join(dict.fromkeys(f"{each.price_scale:g}" for each in batteries))
        yield f"The prices of {', '.join(battery.scaled_markets)} are multiplied by {factors}."
    curve = "EPRI StorageVET's default" if battery.ageing == DEFAULT_AGEING else "your"
    yield (
        f"Life counts cycling alone, on {curve} ageing curve; calendar ageing and heat shorten it. "
        f"Capacity {'fades with the cycles' if battery.fade else 'does not fade'}."
    )
    uncounted = "Outages" if any(each.wear_cost for each in batteries) else "Wear's cost, outages"
    qualified = f"qualified with a historic score of {battery.historic_score:g}, and "
    yield (
        f"The battery starts {qualified if inputs.signals else ''}"
        f"{battery.target_charge:.0%} charged. {uncounted}, auxiliary load and the value of the "
        "energy left at the end are not counted."
    )


def _plan_caveats(inputs: BacktestInputs, batteries: Sequence[Battery]) -> Iterator[str]:
    foresights = {battery.foresight for battery in batteries}
    if "perfect" in foresights:
        yield "Perfect foresight is a ceiling: that plan knows prices that no trader could."
    if inputs.forecast is not None:
        yield "The plan takes your forecast as known at every deadline; that is not checked."
    elif foresights - {"perfect"}:
        yield "The plan expects yesterday's prices, and uses none published after a deadline."
    if batteries[0].may_sell("regulation"):
        yield (
            "The plan keeps energy and room in hand for the regulation that it offers "
            "(`regulation_minutes=`). With less it may earn more, at a lower score."
        )
    yield "Energy is self-scheduled at the LMPs given, with no day-ahead position."


def _regulation_caveats(
    inputs: BacktestInputs, signals: Signals, market: BacktestMarket, battery: Battery
) -> Iterator[str]:
    if signals.repeats:
        yield (
            f"The signal of {extent(signals.samples)} is repeated over the whole period; it "
            "is not the one that PJM sent with these prices."
        )
    two_signal = [r for r in market.regimes if r.rules.mileage.ratio == "to_rega"]
    products = [product for regime in two_signal for product in regime.terms]
    if products:
        yield f"Under the rules with two signals, the signal is taken as {products[0].title}."
    if any(product.has_benefits_factor for product in products):
        yield from _regd_caveats(inputs, battery)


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


def _regd_caveats(inputs: BacktestInputs, battery: Battery) -> Iterator[str]:
    yield f"RegD's benefits factor is taken as {battery.benefits_factor:g} throughout."
    if inputs.references.rega is not None:
        yield f"RegA's mileage is taken as {inputs.references.rega:g} an hour throughout."
    if inputs.references.published is not None:
        yield (
            "Mileage is paid on PJM's published figures in the hours that have them; state of "
            "charge and score follow the signal given."
        )


def _earned(row: Mapping[str, Any]) -> str:
    credits = f"{_dollars(row['revenue'] + row['reserve_revenue'])} of credits"
    if row["net_revenue"] is None:
        return credits
    worn = f", {_dollars(row['net_of_wear'])} after wear" if row["wear_cost"] else ""
    if not row["markets"]:
        return f"{credits}, {_dollars(row['net_revenue'])} after energy{worn}"
    parts = (
        f"{name} {_dollars(row[f'{name}_revenue'])}" for name in MARKETS if row[f"{name}_revenue"]
    )
    return f"{_dollars(row['net_revenue'])} net ({', '.join(parts) or 'no trades'}){worn}"


def _dollars(amount: Decimal) -> str:
    return f"{'−' if amount < 0 else ''}${abs(amount):,.2f}"


def _performed(row: Mapping[str, Any]) -> str:
    lost = f"; disqualified on {row['disqualified']}" if row["disqualified"] else ""
    if row["markets"] and "regulation" not in row["markets"]:
        return f", over {row['cycles']:,.1f} cycles"
    if row["score"] is None:
        return f"; it was never assigned{lost}"
    return (
        f", at a score of {row['score']:.3f} over {row['assigned_hours']:,g} h and "
        f"{row['cycles']:,.1f} cycles; perfect tracking would add ${row['tracking_gap']:,.2f}{lost}"
    )
