"""`regmarket backtest`."""

import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

from regmarket.cli.options import AS_SAVED, FolderFormat, Reading, Rules
from regmarket.cli.running.progress import Cluster, Workers, progress_bar
from regmarket.cli.streams import note
from regmarket.core.errors import InputError
from regmarket.core.results import Results

SOME_FAILED = 1

_MARKET, _BATTERY, _OFFER, _PLAN, _WEAR = map(
    Group.create_ordered, ("Market", "Battery", "Offer", "Several markets", "Wear")
)
_SEVERAL = Parameter(consume_multiple=True, negative=(), show_default=",".join)
Files = Annotated[tuple[Path, ...], _SEVERAL, Parameter(group=_MARKET, show_default=False)]
BatterySweep = Annotated[tuple[str, ...], _SEVERAL, Parameter(group=_BATTERY)]
OfferSweep = Annotated[tuple[str, ...], _SEVERAL, Parameter(group=_OFFER)]
MarketSweep = Annotated[tuple[str, ...], _SEVERAL, Parameter(group=_MARKET)]
PlanSweep = Annotated[tuple[str, ...], _SEVERAL, Parameter(group=_PLAN)]
_NO_DEFAULT = Parameter(show_default=False)

# A terminal has room for these.
AT_A_GLANCE = ("revenue", "energy_cost", "net_revenue", "tracking_gap", "score", "cycles")
BY_MARKET = ("regulation_revenue", "energy_revenue", "reserve_revenue", "net_revenue")


def backtest(
    *,
    prices: Files = (),
    signal: Files = (),
    lmps: Files = (),
    node: Annotated[str | None, Parameter(group=_MARKET)] = None,
    reserve_prices: Files = (),
    reserve_zone: Annotated[str, Parameter(group=_MARKET)] = "RTO",
    repeat_signal: Annotated[bool, Parameter(group=_MARKET, negative=())] = False,
    product: Annotated[Literal["regd", "rega"] | None, Parameter(group=_MARKET)] = None,
    mileage: Files = (),
    rega_mileage: Annotated[float | None, Parameter(group=_MARKET)] = None,
    historic_mileage: Annotated[float | None, Parameter(group=_MARKET)] = None,
    first_day: Annotated[datetime.date | None, Parameter(group=_MARKET)] = None,
    last_day: Annotated[datetime.date | None, Parameter(group=_MARKET)] = None,
    price_scale: MarketSweep = ("1",),
    scaled_markets: MarketSweep = ("regulation", "energy", "reserve"),
    power_mw: BatterySweep,
    energy_mwh: BatterySweep,
    efficiency: BatterySweep = ("0.85",),
    delay_seconds: BatterySweep = ("2",),
    policy: BatterySweep = ("basepoint",),
    recharge_share: BatterySweep = ("0.1",),
    recharge_hours: Annotated[float, Parameter(group=_BATTERY)] = 1,
    target_charge: Annotated[float, Parameter(group=_BATTERY)] = 0.5,
    offer_mw: Annotated[OfferSweep, _NO_DEFAULT] = (),
    capability_offer: OfferSweep = ("0",),
    mileage_offer: OfferSweep = ("0",),
    offers: Annotated[Path | None, Parameter(group=_OFFER)] = None,
    self_scheduled: Annotated[bool, Parameter(group=_OFFER, negative=())] = False,
    historic_score: Annotated[float, Parameter(group=_OFFER)] = 1,
    benefits_factor: Annotated[float, Parameter(group=_OFFER)] = 1,
    requalify_days: Annotated[int | None, Parameter(group=_OFFER)] = None,
    markets: Annotated[PlanSweep, _NO_DEFAULT] = (),
    foresight: Annotated[PlanSweep, _NO_DEFAULT] = (),
    forecast: Annotated[tuple[Path, ...], _SEVERAL, _NO_DEFAULT, Parameter(group=_PLAN)] = (),
    regulation_minutes: Annotated[PlanSweep, _NO_DEFAULT] = (),
    what_ifs: Annotated[bool, Parameter(group=_PLAN)] = True,
    wear_cost: Annotated[tuple[str, ...], _SEVERAL, Parameter(group=_WEAR)] = ("0",),
    ageing_curve: Annotated[Path | None, Parameter(group=_WEAR)] = None,
    fade: Annotated[bool, Parameter(group=_WEAR, negative=())] = False,
    out: Path | None = None,
    format: FolderFormat = "parquet",
    rules: Rules = None,
    workers: Workers = None,
    cluster: Cluster = None,
    reading: Reading = AS_SAVED,
) -> int:
    """Find what a battery would have earned, in one market or several, taking prices as given.

    Parameters
    ----------
    prices
        PJM's exports of regulation prices, or a table of capability_price and mileage_price.
    signal
        PJM's signal files, or a table of time and signal.
    lmps
        PJM's LMP exports, or a table of interval_start and lmp. Without them, energy is not priced.
    node
        The name or number of the node, where the LMPs have several.
    reserve_prices
        PJM's exports of Synchronized Reserve prices, or a table of interval_start and price.
    reserve_zone
        The zone whose reserve price the battery earns.
    repeat_signal
        Repeat the signal over all the prices.
    product
        What is offered under the rules with two signals. By default the signal's own, else RegD.
    mileage
        PJM's reg_market_results exports.
    rega_mileage
        RegA's ΔMW/MW per hour, which RegD's mileage is compared with.
    historic_mileage
        The signal's historic ΔMW/MW per hour. By default PJM's, else that of its earlier days.
    first_day
        The first day to use (YYYY-MM-DD).
    last_day
        The last day to use.
    price_scale
        A factor on prices, such as 0.5. May be several.
    scaled_markets
        The markets whose prices --price-scale changes.
    power_mw
        The most that it can charge or discharge. Give several, as in 5,10,20, to run every
        combination with the other options that may be several.
    energy_mwh
        What it can discharge from full. May be several.
    efficiency
        For the round trip. May be several.
    delay_seconds
        How late it follows the signal. May be several.
    policy
        How it recharges: basepoint (on power held back), offset (by straying from the signal),
        pause (by sitting out a period) or none. May be several.
    recharge_share
        The share of its power that basepoint and offset recharge with. May be several.
    recharge_hours
        The time in which basepoint and offset aim to be back at the target.
    target_charge
        The state of charge that it starts at and steers back to.
    offer_mw
        By default, all the power that the policy does not hold back. May be several.
    capability_offer
        In $/MW per hour. May be several.
    mileage_offer
        In $/ΔMW. May be several.
    offers
        Your own hourly table: interval_start, offer_mw, and any of capability_offer,
        mileage_offer, reserve_mw and energy_mw.
    self_scheduled
        Regulate at any price, with no offer.
    historic_score
        Its historic score at the start.
    benefits_factor
        What a MW of RegD is worth in MW of RegA.
    requalify_days
        Days that it is out after a disqualification. By default it stays out.
    markets
        Any of regulation,energy,reserve. A rolling linear program divides the battery among them.
    foresight
        What the plan expects: yesterday (the default), or perfect, a ceiling. May be both.
    forecast
        Your own forecast: interval_start with lmp, capability_price, mileage_price and
        reserve_price; or PJM's exports, such as day-ahead LMPs.
    regulation_minutes
        The energy and the room that the plan keeps in hand, as minutes of its regulation MW. By
        default a quarter of its duration, from 7.5 to 15. May be several.
    what_ifs
        Also run each plan with an hour more of storage, and with perfect foresight.
    wear_cost
        In $/MWh discharged. May be several.
    ageing_curve
        A table of depth and cycles: how long the battery lasts. By default, EPRI StorageVET's.
    fade
        Let the capacity fall as cycle life is used up.
    out
        The folder for the tables and the report.
    """
    from regmarket.api.backtest import backtest as run
    from regmarket.cli.folder import write_with_report

    swept: dict[str, Any] = _numbers(
        power_mw=power_mw,
        energy_mwh=energy_mwh,
        efficiency=efficiency,
        delay_seconds=delay_seconds,
        recharge_share=recharge_share,
        offer_mw=offer_mw,
        capability_offer=capability_offer,
        mileage_offer=mileage_offer,
        regulation_minutes=regulation_minutes,
        wear_cost=wear_cost,
        price_scale=price_scale,
    )
    swept["policy"] = [word.lower() for word in _words(policy)]
    swept["foresight"] = [word.lower() for word in _words(foresight)] or None
    with progress_bar("backtest") as progress:
        results = run(
            prices,
            signal,
            **swept,
            recharge_hours=recharge_hours,
            target_charge=target_charge,
            self_scheduled=self_scheduled,
            historic_score=historic_score,
            benefits_factor=benefits_factor,
            requalify_days=requalify_days,
            offers=offers,
            markets=markets or None,
            forecast=forecast,
            ageing_curve=ageing_curve,
            fade=fade,
            what_ifs=what_ifs,
            scaled_markets=scaled_markets,
            reserve_prices=reserve_prices,
            reserve_zone=reserve_zone,
            lmps=lmps,
            node=node,
            product=product,
            repeat_signal=repeat_signal,
            mileage=mileage,
            rega_mileage=rega_mileage,
            historic_mileage=historic_mileage,
            first_day=first_day,
            last_day=last_day,
            rules=rules,
            reading=reading.options(),
            workers=workers,
            cluster=cluster,
            progress=lambda done, total: progress(done, total) if total > 1 else None,
        )
    _show(results)
    if out:
        report = write_with_report(results, out, format)
        note(f"wrote {len(results)} tables to {out}; open {report}")
    return SOME_FAILED if results.about["failed"] else 0


def _words(texts: tuple[str, ...]) -> list[str]:
    return [word for text in texts for word in text.replace(",", " ").split()]


def _numbers(**options: tuple[str, ...]) -> dict[str, list[float]]:
    """The options that were given, each as its numbers."""
    numbers: dict[str, list[float]] = {}
    for name, texts in options.items():
        try:
            numbers |= {name: [float(word) for word in _words(texts)]} if texts else {}
        except ValueError:
            option = f"--{name.replace('_', '-')} {' '.join(texts)}"
            raise InputError(f"{option}: give a number, or several, as in 5,10,20") from None
    return numbers


def _show(results: Results) -> None:
    """One battery by month, or several side by side; then what the figures rest on."""
    import polars as pl

    from regmarket.cli.output import show
    from regmarket.report.flags import with_flags

    about, scenarios = results.about, results["scenarios"]
    note(f"{about['start']} to {about['end']}; rules: {', '.join(about['rules'])}")
    stacked = "plan" in results
    figures = [*BY_MARKET, "planned_revenue", "score", "cycles"] if stacked else [*AT_A_GLANCE]
    if stacked or scenarios["wear_cost"].sum():
        figures += ["net_of_wear"] if scenarios["wear_cost"].sum() else []
        figures += ["net_per_kw_month", "life_years"]
    if scenarios.height > 1:
        table = scenarios.select("scenario", *figures, "assigned_hours", "disqualified")
    else:
        note(about["summary"][0])
        months = results["months"].with_columns(pl.col("month").dt.strftime("%Y-%m"))
        table = pl.concat([months, scenarios.with_columns(month=pl.lit("total"))], how="diagonal")
        credits = [] if stacked else [pl.col("^.*_credit$").name.replace("_credit", "")]
        table = table.select("month", *credits, *figures)
    digits = {"score": 3, "cycles": 1, "net_per_kw_month": 2, "life_years": 1}
    table = table.with_columns(pl.col(n).round(digits[n]) for n in digits if n in table.columns)
    table = table.select(column.name for column in table if column.count())
    show(
        table.rename({name: name.removesuffix("_revenue") for name in BY_MARKET[:-1]}, strict=False)
    )
    if (
        scenarios.height == 1
        and (row := scenarios.row(0, named=True))["foresight_cost"] is not None
    ):
        roughly = "about " if row["what_ifs_estimated"] else ""
        note(
            f"an hour more of storage would add {roughly}${row['further_hour_worth']:z,.0f}, "
            f"and perfect foresight {roughly}${row['foresight_cost']:z,.0f}"
        )
    for caveat in about["notes"][: len(about["notes"]) - len(about["warnings"])]:
        note(f"note: {with_flags(caveat)}")
