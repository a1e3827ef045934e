"""Small systems whose day can be worked by hand."""

from dataclasses import replace
from datetime import date, time, timedelta

import polars as pl

import regmarket
from regmarket import Case
from regmarket.cases.case import Settings
from regmarket.cases.checks import check_case
from regmarket.core.clock import HOUR, day_bounds, eastern_time, interval_starts
from regmarket.market.day import OperatingDay

DAY = date(2026, 7, 15)


def at(hour, minute=0, day=DAY):
    return eastern_time(day, time(hour, minute))


def unit(name, price, high=200, low=0, ramp=20, **more):
    """A must-run generator with one flat offer; a `price` of None makes no energy offer."""
    limits = {"eco_min_mw": low, "eco_max_mw": high, "ramp_mw_per_min": ramp}
    exact = {"noise": 0, "delay_seconds": 0, "must_run": price is not None}
    names = {"resource": name, "participant": f"{name} Co", "bus": "A", "price": price}
    return names | limits | exact | more


def battery(name, mw=20, **more):
    return unit(name, None, mw, -mw, 60 * mw, kind="storage", regulation_only=True, **more)


def offer(name, mw, cost, **more):
    return {"resource": name, "offer_mw": mw, "capability_cost": cost, "historic_score": 1.0} | more


def system(units, load=300, offers=(), regulation_mw=0, day=DAY, days=1, settings=None, **tables):
    """One bus, unless `buses` are given. `load` is MW, or a function of the hour from midnight."""
    start, end = day_bounds(day)[0], day_bounds(day + timedelta(days - 1))[1]
    hours = interval_starts(start, end, HOUR)
    mw = [load(hour) if callable(load) else load for hour in range(len(hours))]
    rows = {
        "buses": [{"bus": "A"}],
        "resources": [{k: v for k, v in each.items() if k != "price"} for each in units],
        "energy_offers": [
            {"resource": each["resource"], "mw": each["eco_max_mw"], "price": each["price"]}
            for each in units
            if each["price"] is not None
        ],
        "regulation_offers": list(offers),
        "loads": [
            {"interval_start": hour, "participant": name, "forecast_mw": part, "actual_mw": part}
            for hour, total in zip(hours, mw, strict=True)
            for name, part in (("Town", 0.75 * total), ("Village", 0.25 * total))
        ],
        "requirements": [
            {"interval_start": start, "interval_end": end, "requirement_mw": regulation_mw}
        ],
    } | tables
    frames = {name: pl.DataFrame(each, strict=False) for name, each in rows.items() if each}
    chosen = {"name": "small", "date": day, "requirement_scale": 0.01} | (settings or {})
    return check_case(Case(Settings(**chosen), {}).with_tables(**frames))


def small_case(day=DAY, days=1, **tables):
    """Three generators and two batteries, which meet 30 MW of regulation at an LMP of $30."""
    units = [
        unit("Base", 20, 200),
        unit("Mid", 30, 200),
        unit("Peak", 60, 400, ramp=50),
        battery("Cell", energy_mwh=200),
        battery("Pack", energy_mwh=200),
    ]
    offers = [offer("Cell", 10, 2), offer("Pack", 10, 4), offer("Base", 20, 5)]
    return system(units, 300, offers, 30, day, days, **tables)


def committed_by(method, case):
    return replace(case, settings=case.settings.model_copy(update={"commitment": method}))


def run(case, rules="2025", hours=2, carry=None, **overrides):
    """The results of a case's first hours."""
    book = regmarket.load_rules(rules, overrides)
    day = OperatingDay(case, case.settings.date, book, carry)
    day.advance(day.inputs.timeline.start + hours * HOUR)
    return day.results()


def row(table, start=None, **equal):
    """The one row of a table that starts then and has these values."""
    if start is not None:
        equal["interval_start"] = start
    return table.row(
        by_predicate=pl.all_horizontal(pl.col(k) == v for k, v in equal.items()), named=True
    )


def column(table, name, **equal):
    """One column of the rows that have these values."""
    return (table.filter(**equal) if equal else table)[name].to_list()


def event(kind, start, end=None, **more):
    return {"kind": kind, "start": start, "end": end} | more


def update(name, start, end, **values):
    return {"resource": name, "interval_start": start, "interval_end": end} | values


def hourly(**values):
    """A row for each hour of the day. A callable value is a function of the hour."""
    return [
        {"interval_start": at(hour)} | {k: v(hour) if callable(v) else v for k, v in values.items()}
        for hour in range(24)
    ]


def steady_signal(level, *products):
    minutes = [at(0) + timedelta(minutes=minute) for minute in range(24 * 60)]
    return [{"time": t, "product": p, "signal": level} for p in products for t in minutes]


def assert_balanced(results):
    """Every hour's charges equal its credits, to the cent."""
    hour = pl.col("interval_start").dt.truncate("1h")
    credits, charges = (
        results[name].group_by(hour).agg(pl.sum("amount")).filter(pl.col("amount") != 0)
        for name in ("credits", "charges")
    )
    assert dict(credits.rows()) == dict(charges.rows())
