"""A battery's year: at PJM's real prices, on a year of recorded signal, and in a sweep.

A year in three markets is set against the same battery in regulation alone.
"""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.bench import Bench
from benchmarks.rows import Row, alone, times_as_long, times_faster
from benchmarks.timing import BenchmarkError, Command, first_run, in_turn, regmarket, timed
from regmarket import read
from regmarket.core.clock import DAY, DISPATCH_INTERVAL, HOUR, eastern_time, interval_starts

START = eastern_time(date(2026, 1, 1))
DAYS, STEPS_PER_DAY = 365, 43_200
BATTERY = ("--power-mw", 10, "--energy-mwh", 10)
FOUR_HOURS = ("--power-mw", 10, "--energy-mwh", 40, "--wear-cost", 10)
SWEEP = ("--power-mw", 10, "--energy-mwh", "2.5,5,10", "--policy", "basepoint,pause")


def measure(bench: Bench) -> Iterator[Row]:
    out, regd = bench.folder / "results", bench.source("pjm/regd_2020-07-22.csv")
    bill = bench.source("pjm/reg_zone_prelim_bill_2016.csv")
    market = bench.source("pjm/reserve_market_results_REG_2021-10-15_2022-10-14.csv")
    repeated = ("--signal", regd, "--repeat-signal")
    in_2016 = (
        *("--prices", bill, "--lmps", bench.source("pjm/rt_hrl_lmps_2016.csv"), *repeated),
        *("--mileage", bench.source("pjm/reg_market_results_2016.csv")),
    )
    prices, signal = write_year(bench.folder, regd)
    years = {
        "2016's prices and LMPs, a RegD day repeated": (in_2016, mean_of(bill, "rmccp"), 8784),
        "2021–22's prices, settled by five minutes": (
            ("--prices", market, "--rega-mileage", 6, *repeated),
            hourly_mean_of(market, "reg_ccp"),
            8760,
        ),
        "2025 rules, 15.8 million samples of signal": (
            ("--prices", prices, "--signal", signal),
            mean_of(prices, "capability_price"),
            8760,
        ),
    }

    def command(*options: object) -> Command:
        return regmarket("backtest", *options, "--out", out)

    for name, (files, mean_price, hours) in years.items():
        timed(command(*files, *BATTERY))
        check(out, mean_price, hours)
        (ours,) = in_turn(bench.repeats, command(*files, *BATTERY))
        yield alone(f"Backtest a year: {name}", ours, must=10)
    yield alone("Backtest 2016, compiling its loops first", first_run(command(*in_2016, *BATTERY)))
    shared, serial = in_turn(
        1, command(*in_2016, *SWEEP), command(*in_2016, *SWEEP, "--workers", 1)
    )
    yield times_faster("Backtest six batteries over 2016", shared, "one process", serial)

    lmps, reserve = write_other_markets(bench.folder, bench.source("pjm/rt_hrl_lmps_2016.csv"))
    files = ("--prices", prices, "--signal", signal, "--lmps", lmps, *FOUR_HOURS)
    stacked = (*files, "--reserve-prices", reserve, "--markets", "regulation,energy,reserve")
    timed(command(*stacked))
    check_stacked(out)
    single, lean, whole = in_turn(
        bench.repeats, command(*files), command(*stacked, "--no-what-ifs"), command(*stacked)
    )
    for name, ours in (("", lean), (", with its what-ifs", whole)):
        work = f"Backtest a year in three markets{name}"
        yield times_as_long(work, ours, "regulation alone", single, must=3, aim=1.5, most_mb=1000)


def check_stacked(results: Path) -> None:
    """It ran the whole year, earned in each market, and ended at its target charge."""
    row = pl.read_parquet(results / "scenarios.parquet").row(0, named=True)
    earned = [row[f"{market}_revenue"] for market in ("regulation", "energy", "reserve")]
    if row["left_out_hours"] or not all(earned) or abs(row["final_charge"] - 0.5) > 0.02:
        raise BenchmarkError(f"the stacked year earned {earned}, ending at {row['final_charge']}")


def check(results: Path, mean_price: float, hours: int) -> None:
    """The capability credit is near MW × mean score × mean price × hours."""
    row = pl.read_parquet(results / "scenarios.parquet").row(0, named=True)
    expected = row["offer_mw"] * row["score"] * mean_price * hours
    if (
        row["assigned_hours"] != hours
        or abs(float(row["capability_credit"]) / expected - 1) > 0.005
    ):
        raise BenchmarkError(
            f"${row['capability_credit']:,} over {row['assigned_hours']:g} h, "
            f"where about ${expected:,.0f} over {hours} h was expected"
        )


def mean_of(file: Path, column: str) -> float:
    return pl.read_csv(file, columns=[column])[column].mean()


def hourly_mean_of(file: Path, column: str) -> float:
    """Where some hours have twelve rows and others one."""
    hour = pl.col("datetime_beginning_utc").str.replace(r":\d\d:00", "")
    return (
        pl.read_csv(file, infer_schema_length=None)
        .group_by(hour)
        .agg(pl.mean(column))[column]
        .mean()
    )


def write_year(folder: Path, regd: Path) -> tuple[Path, Path]:
    """Made-up five-minute prices, and a signal in which each day is the RegD day, rotated."""
    random, end = np.random.default_rng(0), START + DAYS * DAY
    prices, signal = folder / "prices.csv", folder / "signal.parquet"
    intervals = interval_starts(START, end, DISPATCH_INTERVAL).to_frame()
    intervals.with_columns(
        capability_price=random.uniform(5, 80, intervals.height).round(2),
        mileage_price=random.uniform(0, 5, intervals.height).round(2),
    ).write_csv(prices)
    day = pl.read_csv(regd).to_series(1).to_numpy()[:STEPS_PER_DAY]
    days = [np.roll(day, shift) for shift in random.integers(STEPS_PER_DAY, size=DAYS)]
    times = interval_starts(START, end, DAY / STEPS_PER_DAY)
    pl.DataFrame({"time": times, "signal": np.concatenate(days)}).write_parquet(signal)
    return prices, signal


def write_other_markets(folder: Path, real_lmps: Path) -> tuple[Path, Path]:
    """2016's hourly LMPs, trebled so that energy competes, and made-up reserve prices."""
    hours = interval_starts(START, START + DAYS * DAY, HOUR).to_frame()
    lmp = 3 * read(real_lmps)["total_lmp_rt"].to_numpy()[: hours.height]
    price = np.random.default_rng(1).exponential(5, hours.height)
    lmps, reserve = folder / "lmps.csv", folder / "reserve_prices.csv"
    hours.with_columns(lmp=lmp.round(2)).write_csv(lmps)
    hours.with_columns(price=price.round(2)).write_csv(reserve)
    return lmps, reserve
