"""What would add to a battery's revenue, one day of its plan, and what its cycles use up."""

from collections.abc import Iterator

import polars as pl

from regmarket.core.clock import in_eastern
from regmarket.report import words
from regmarket.report.html import charts, fields
from regmarket.report.html.document import Block, ReportTable, Text
from regmarket.report.sections.battery.revenue import MARKET_COLOURS, Scenario
from regmarket.report.source import Source
from regmarket.studies.battery.tables import PLAN, RAINFLOW

PERFECT_TRACKING = "Perfect tracking"

_DAY = in_eastern(pl.col("interval_start")).dt.date()


def gains(battery: Scenario) -> dict[str, tuple[float, str]]:
    """Each change that was tried: the dollars that it adds, and how they were found."""
    larger = f"{battery['energy_mwh'] + battery['power_mw']:,g} MWh"
    method = "Estimated from daily plans" if battery["what_ifs_estimated"] else "Run again"
    found = {
        "1 h more storage": (battery["further_hour_worth"], f"{method} with {larger}"),
        "Perfect foresight": (
            None if battery["foresight"] == "perfect" else battery["foresight_cost"],
            f"{method} on the real prices; a ceiling",
        ),
        PERFECT_TRACKING: (
            battery["tracking_gap"] if battery["perfect_revenue"] else None,
            "The same offers, settled at a score of 1",
        ),
    }
    return {name: (float(gain), how) for name, (gain, how) in found.items() if gain is not None}


def gains_table(battery: Scenario) -> Iterator[Block]:
    if not (found := gains(battery)):
        yield Text("No change was tried for this battery.")
        return
    dollars = pl.Series([gain for gain, _ in found.values()])
    columns = [
        fields.texts("With", found),
        fields.with_bars(fields.numbers("It would add", dollars, "$"), dollars),
    ]
    if (net := float(battery["net_of_wear"] or 0)) > 0:
        columns.append(fields.shares("Of its net", dollars / net, "", 1))
    columns.append(fields.texts("How it was found", (how for _, how in found.values())))
    caption = "Each is a change on its own, so they do not add up. What it would cost is left out."
    yield ReportTable("", columns, caption)


def plan_day(source: Source, battery: Scenario) -> Iterator[Block]:
    """The day on which the prices moved most, since the plan has most to decide on it."""
    periods = source.scan(PLAN).filter(scenario=battery["scenario"])
    price = pl.coalesce("lmp", "rmcp", "reserve_price")
    days = periods.group_by(day=_DAY).agg(spread=price.max() - price.min())
    widest = days.sort("spread", "day", descending=True, nulls_last=True).head(1).collect()
    day = widest["day"].item()
    rows = periods.filter(_DAY.eq(day)).sort("interval_start").collect()

    prices = []
    for title, column, market in (
        ("LMP", "lmp", "energy"),
        ("RMCP", "rmcp", "regulation"),
        ("Reserve price", "reserve_price", "reserve"),
    ):
        colour, expected = MARKET_COLOURS[market], f"forecast_{column}"
        if rows[column].count():
            prices.append(charts.intervals("steps", title, rows, column, colour))
        if rows[expected].count() and battery["foresight"] != "perfect":
            prices.append(
                charts.intervals(
                    "steps", f"{title}, expected", rows, expected, colour, dashed=True, width=1
                )
            )
    yield charts.chart(f"Prices on {words.long_date(day)}", "Price", words.PER_MWH, prices)

    orders = [
        charts.intervals("bars", title, rows, column, colour)
        for title, column, colour in (
            ("Energy", "energy_mw", MARKET_COLOURS["energy"]),
            ("RegUp" if rows["regdn_mw"].count() else "Regulation", "regulation_mw", charts.BLUE),
            ("Reserve", "reserve_mw", MARKET_COLOURS["reserve"]),
        )
        if rows[column].abs().sum()
    ]
    if rows["regdn_mw"].sum():
        lowered = rows.with_columns(-pl.col("regdn_mw"))
        orders.append(charts.intervals("bars", "RegDn", lowered, "regdn_mw", charts.SKY))
    orders.append(
        charts.intervals("steps", "Output, as run", rows, "output_mw", charts.INK, width=1.2)
    )
    caption = "Energy below zero is charging."
    yield charts.chart("What it offered and scheduled", "Power", "MW", orders, caption, digits=1)

    ends = charts.seconds(rows["interval_end"])
    charge = [
        charts.line(title, ends, 100 * charts.floats(rows[column]), colour, dashed=dashed)
        for title, column, colour, dashed in (
            ("As run", "charge", charts.ORANGE, False),
            ("As planned", "planned_charge", charts.INK, True),
        )
        if rows[column].count()
    ]
    yield charts.chart(
        "State of charge",
        "Charge",
        "%",
        charge,
        digits=1,
        size="short",
        within=(rows["interval_start"][0], rows["interval_end"][-1]),
        limits=[-2, 104],
    )


def life(best: Scenario, count: int) -> str:
    who = "The best battery" if count > 1 else "The battery"
    if best["life_years"] is None:
        return f"{who} never cycled."
    price, wear = words.dollars(best["wear_cost"]), words.round_dollars(best["wear"])
    return words.sentences(
        f"{who} used {words.percent(best['life_used'], 2)} of its cycle life, which at this pace "
        f"lasts {words.number(best['life_years'], 1)} years.",
        f"At {price} a MWh, wear cost {wear}." if best["wear_cost"] else None,
    )


def cycles_by_depth(source: Source, battery: Scenario) -> Iterator[Block]:
    bands = source.rows(RAINFLOW).filter(scenario=battery["scenario"]).sort("depth")
    bands = bands.with_columns(above=pl.col("depth").shift(fill_value=0)).filter(
        pl.col("cycles") > 0
    )
    if bands.height:
        depths = (f"{low:.0%} to {high:.0%}" for low, high in bands.select("above", "depth").rows())
        shares = bands["life_used"] / bands["life_used"].sum()
        columns = [
            fields.texts("Depth", depths),
            fields.numbers("Cycles", bands["cycles"], "", 1),
            fields.with_bars(fields.shares("Share of the ageing", shares, "", 1), shares),
        ]
        yield ReportTable("Rainflow cycles of its two-second state of charge", columns)
