"""The report of `backtest`. It answers an investor's questions first."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import polars as pl

from regmarket.core.clock import HOUR
from regmarket.report import words
from regmarket.report.html import charts, fields
from regmarket.report.html.document import Block, Choice, Figure, ReportPage, ReportTable, Section
from regmarket.report.html.thinning import by_period, coarse_enough
from regmarket.report.sections.battery import revenue, tracking, worth
from regmarket.report.sections.battery.revenue import MARKET_COLOURS, Scenario
from regmarket.report.sections.battery.tracking import MOST_POINTS
from regmarket.report.sections.prices import credited_prices
from regmarket.report.sections.rules import rules_section
from regmarket.report.sections.tracking import MOST_SAMPLES, MOST_SAMPLES_IN_ALL
from regmarket.report.source import Source, span, streamed
from regmarket.studies.battery.tables import HOURS, INTERVALS, PLAN, RAINFLOW, SCENARIOS

MOST_PANELS = 24

_EARNED = pl.coalesce("net_of_wear", "net_revenue", "revenue")
_IS_CEILING = pl.col("foresight").eq_missing("perfect")


def page(source: Source) -> ReportPage:
    # The results of release 1 lack the later columns.
    batteries = pl.concat([SCENARIOS.empty(), source.rows(SCENARIOS)], how="diagonal_relaxed")
    batteries = batteries.with_columns(stacked=PLAN.name in source).sort(
        _IS_CEILING, -_EARNED, nulls_last=True, maintain_order=True
    )
    whole, rules = span(source.scan(HOURS)), source.about("rules")
    failed = [f"{name} failed: {why}" for name, why in dict(source.about("failed")).items()]
    if whole is None or not batteries["revenue"].count():
        return ReportPage(
            "Battery backtest",
            [],
            "No time could be tested.",
            cautions=[*failed, *source.notes],
        )
    shown = batteries.head(MOST_PANELS).to_dicts()
    best = shown[0]
    return ReportPage(
        "Battery backtest",
        [words.period(*whole), words.rulebooks(rules)],
        _answer(best, batteries),
        _detail(best),
        figures=[*_figures(best)],
        cautions=[*failed, *_disqualified(best)],
        caveats=source.notes,
        sections=[
            *_sweep(batteries),
            *_sections(source, shown, whole),
            rules_section(source, rules, notes=False, occurred=_circumstances(source)),
        ],
    )


def _sections(source: Source, shown: Sequence[Scenario], whole: charts.Span) -> Iterator[Section]:
    best = shown[0]

    def section(title: str, finding: str, blocks: Callable[[Scenario], Iterable[Block]]) -> Section:
        panels = [(row["scenario"], [*blocks(row)]) for row in shown]
        return Section(title, finding, [Choice("Battery", panels)])

    if best["stacked"]:
        yield section("Revenue by market", "", lambda row: revenue.by_market(source, row, whole))
        if any(map(worth.gains, shown)):
            yield section("What would add to it", "", worth.gains_table)
        finding = "The day on which prices moved most."
        yield section("One day’s plan", finding, lambda row: worth.plan_day(source, row))
    else:
        yield section("Earnings", "", lambda row: revenue.by_line_item(source, row, whole))
    if RAINFLOW.name in source:
        yield section(
            "Wear", worth.life(best, len(shown)), lambda row: worth.cycles_by_depth(source, row)
        )
    if best["stacked"] and not any(row["perfect_revenue"] for row in shown):
        return
    if best["stacked"]:
        yield section("Regulation", "", lambda row: revenue.by_line_item(source, row, whole))
    yield _prices(source, best["scenario"], whole)
    most = min(MOST_SAMPLES, MOST_SAMPLES_IN_ALL // len(shown))
    yield section(
        "Tracking",
        tracking.limits(best, len(shown)),
        lambda row: tracking.tracking(source, row["scenario"], whole, most),
    )


def _answer(best: Scenario, batteries: pl.DataFrame) -> str:
    who = f"This {best['power_mw']:,g} MW, {best['energy_mwh']:,g} MWh battery"
    if batteries.height > 1:
        some_see_ahead = best["foresight"] != "perfect" and "perfect" in batteries["foresight"]
        who = f"The best battery{' without foresight' * some_see_ahead}, {best['scenario']},"
    if best["net_revenue"] is None:
        amount, after = (
            best["revenue"] + (best["reserve_revenue"] or 0),
            "before the cost of energy",
        )
    elif best["wear_cost"]:
        amount, after = best["net_of_wear"], "after the cost of energy and wear"
    else:
        amount, after = best["net_revenue"], "after the cost of energy"
    earned = f"{'lost' if amount < 0 else 'earned'} {words.round_dollars(abs(amount))} {after}"
    if best["foresight"] == "perfect":
        return f"{who} could at best have {earned}, with perfect foresight."
    return f"{who} would have {earned}."


def _detail(best: Scenario) -> str:
    if not best["stacked"]:
        perfect = best["perfect_revenue"]
        return (
            f"Its regulation credits are {words.percent(best['revenue'] / perfect)} of the "
            f"{words.round_dollars(perfect)} that perfect tracking would have earned."
            if perfect
            else ""
        )
    parts = words.listed(
        f"{words.round_dollars(amount)} from {market}"
        for market in MARKET_COLOURS
        if (amount := best[f"{market}_revenue"])
    )
    planned, net = (words.round_dollars(best[n]) for n in ("planned_revenue", "net_revenue"))
    return words.sentences(
        parts and f"It made {parts}.",
        None
        if best["planned_revenue"] is None
        else f"Before wear, the plan expected {planned} and got {net}.",
        "No trader knows these prices ahead, so this is a ceiling."
        * (best["foresight"] == "perfect"),
    )


def _figures(best: Scenario) -> Iterator[Figure]:
    if best["net_per_kw_month"] is not None:
        unit = "a month, after wear" if best["wear_cost"] else "a month, before wear"
        yield Figure("For each kW", words.dollars(best["net_per_kw_month"]), unit)
    if best["stacked"]:
        for change, (gain, _) in worth.gains(best).items():
            roughly = best["what_ifs_estimated"] and change != worth.PERFECT_TRACKING
            unit = "is about what it adds" if roughly else "is what it would add"
            yield Figure(change, words.round_dollars(gain), unit)
    else:
        hours = f"in {words.number(best['assigned_hours'])} hours assigned"
        yield Figure("Regulation credits", words.round_dollars(best["revenue"]), hours)
        if best["energy_cost"] is not None:
            cost = words.round_dollars(best["energy_cost"])
            yield Figure("Energy cost", cost, "bought less sold, at LMP")
        yield Figure("Gap to perfect", words.round_dollars(best["tracking_gap"]), "credits missed")
    if best["score"] is not None:
        yield Figure("Score", words.number(best["score"], 3), "mean, as settled")
    cycles = words.number(best["cycles"], 1)
    if best["life_years"] is None:
        yield Figure("Cycles", cycles, "full discharges")
    else:
        yield Figure(
            "Cycle life",
            f"{words.number(best['life_years'], 1)} years",
            f"{cycles} cycles so far",
        )


def _disqualified(best: Scenario) -> Iterator[str]:
    if best["disqualified"]:
        yield f"Its score would have disqualified it from {words.long_date(best['disqualified'])}."


def _sweep(batteries: pl.DataFrame) -> Iterator[Section]:
    if batteries.height < 2:
        return
    money = {"Credits": "revenue", "Energy cost": "energy_cost"}
    if batteries["stacked"].any():
        parts = {market.title(): f"{market}_revenue" for market in MARKET_COLOURS}
        money = {title: name for title, name in parts.items() if batteries[name].abs().sum()}
    money |= {"Net": "net_revenue"} | (
        {"After wear": "net_of_wear"} if batteries["wear"].sum() else {}
    )
    amounts = [(title, batteries[name]) for title, name in money.items() if batteries[name].count()]
    amounts = amounts or [("Credits", batteries["revenue"])]
    columns = [fields.numbers(title, values, "$") for title, values in amounts]
    per_mw = amounts[-1][1].cast(pl.Float64) / batteries["power_mw"]
    table = [
        fields.texts("Battery", batteries["scenario"]),
        *columns[:-1],
        fields.with_bars(columns[-1], amounts[-1][1]),
        fields.numbers("Per kW", batteries["net_per_kw_month"], "$/kW-month", 2)
        if batteries["net_per_kw_month"].count()
        else fields.numbers("For each MW", per_mw, "$"),
        fields.numbers("Gap to perfect", batteries["tracking_gap"], "$"),
        *(
            fields.numbers(title, batteries[name], unit, digits)
            for title, name, unit, digits in (
                ("Score", "score", "", 3),
                ("Cycles", "cycles", "", 1),
                ("Life", "life_years", "years", 1),
            )
            if batteries[name].count()
        ),
    ]
    caption = "The cost of the battery itself is not counted."
    if "perfect" in batteries["foresight"]:
        caption += " Perfect foresight is a ceiling."
    if batteries.height > MOST_PANELS:
        caption += f" The sections below have the best {MOST_PANELS}."
    least, most = (words.round_dollars(amounts[-1][1].drop_nulls().sort()[end]) for end in (0, -1))
    spread = f"from {least} to {most}" if least != most else f"the same, {most}"
    yield Section(
        "Batteries",
        f"The {batteries.height:,} batteries earned {spread}.",
        [ReportTable("", table, caption)],
    )


def _prices(source: Source, name: str, whole: charts.Span) -> Section:
    intervals = source.scan(INTERVALS).filter(scenario=name)
    blocks = [*credited_prices(intervals, whole)]
    every, period = coarse_enough(*whole, MOST_POINTS, HOUR)
    lmps = by_period(source.scan(HOURS).filter(scenario=name), every, [], lmp=pl.mean("lmp"))
    if lmps["lmp"].count():
        series = [charts.intervals("steps", "LMP", lmps, "lmp", charts.PINK)]
        blocks.append(
            charts.chart(
                f"LMP, mean of each {period}", "Price", words.PER_MWH, series, size="short"
            )
        )
    return Section("Prices", "The published prices, which the battery does not move.", blocks)


def _circumstances(source: Source) -> set[str]:
    signs = {
        "unscored_interval": (pl.col("status") != "scored").any(),
        "regd_credited": (pl.col("product") == "regd").any(),
        "correlation_scored": pl.col("product").is_in(["rega", "regd"]).any(),
        "precision_scored": pl.col("product").is_in(["reg", "regup", "regdn"]).any(),
        "mileage_offer_made_whole": (pl.col("lost_opportunity_credit") > 0).any(),
    }
    found = {sign.name for sign in streamed(source.scan(INTERVALS).select(**signs)) if sign.any()}
    return {"scored", "mileage_measured", "regulation_credited"} | found
