"""A month of PJM's LMPs through `regmarket replay`, with the built-in fleet."""

from collections.abc import Iterator

import polars as pl

from benchmarks.bench import Bench
from benchmarks.rows import Row, alone
from benchmarks.timing import BenchmarkError, in_turn, regmarket, timed

LMPS, HOURS = "pjm/rt_hrl_lmps_2022-07.xlsx", 744


def measure(bench: Bench) -> Iterator[Row]:
    out = bench.folder / "results"
    for rules, auctions in (("2021", "hourly"), ("2025", "half-hourly")):
        options = "--gas-price", 7.3, "--rules", rules, "--out", out
        command = regmarket("replay", "--lmps", bench.source(LMPS), *options)
        timed(command)
        if pl.read_parquet(out / "hourly_prices.parquet")["rmcp"].count() != HOURS:
            raise BenchmarkError("the replay did not price every hour")
        (ours,) = in_turn(bench.repeats, command)
        yield alone(f"Replaying a month, {auctions} auctions", ours, must=15, most_mb=1024)
