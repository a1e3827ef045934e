"""How a run's time and memory grow with ten times the days, resources and buses."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

import regmarket as library
from benchmarks.bench import Bench
from benchmarks.days import check_results, checked_run, imported
from benchmarks.dispatch_problems import SMALL_NETWORK
from benchmarks.rows import Row, times_as_large, times_as_long
from benchmarks.timing import Timing, in_turn, regmarket, timed

TIMES = 10
FEW_DAYS = 3
# Per unit on a base of 100 MVA: short enough to change no flow, and not so short as to be lost.
SPUR_REACTANCE = 0.001


def measure(bench: Bench) -> Iterator[Row]:
    month = imported(bench, "rts-gmlc", "rts-gmlc", "--days", TIMES * FEW_DAYS)
    (few,) = in_turn(bench.repeats, checked_run(bench, month, "--days", FEW_DAYS))
    out = bench.folder / "month"
    many = timed(regmarket("run", month, "--days", TIMES * FEW_DAYS, "--rules=2025", "--out", out))
    check_results(out)
    work = f"Growth: {TIMES * FEW_DAYS} RTS-GMLC days"
    yield times_as_long(work, many, f"{FEW_DAYS} days", few, must=11)
    yield times_as_large(work, many, f"{FEW_DAYS} days", few, must=1.5)

    fleet = library.import_case("rts-gmlc", bench.source("rts-gmlc"))
    yield from _grown(bench, "resources", fleet, with_split_resources(fleet))
    network = library.import_case("matpower", bench.source(SMALL_NETWORK))
    yield from _grown(bench, "buses", network, with_spurs(network))


def _grown(bench: Bench, table: str, small: library.Case, large: library.Case) -> Iterator[Row]:
    before, after = (_day(bench, case, bench.folder / "grown") for case in (small, large))
    work = f"Growth: a day with {large[table].height:,} {table}"
    against = f"{small[table].height:,} {table}"
    yield times_as_long(work, after, against, before)
    yield times_as_large(work, after, against, before)


def _day(bench: Bench, case: library.Case, folder: Path) -> Timing:
    library.write_case(case, folder, format="parquet")
    return in_turn(bench.repeats, checked_run(bench, folder))[0]


def with_split_resources(case: library.Case) -> library.Case:
    """The same system, with each resource as ten of a tenth its size."""
    parts = pl.DataFrame({"part": [f"_{number}" for number in range(TIMES)]})
    sized = pl.selectors.matches(r"(^|_)(mwh?|mw_per_min)$|^(start|no_load)_cost$")
    split = {
        name: table.join(parts, how="cross")
        .with_columns(sized / TIMES, resource=pl.col("resource") + pl.col("part"))
        .drop("part")
        for name, table in case.tables.items()
        if "resource" in table.columns
    }
    return case.with_tables(**split)


def with_spurs(case: library.Case) -> library.Case:
    """The same system, with a ring of nine more buses at each bus."""
    ring = case["buses"].join(pl.DataFrame({"step": range(TIMES)}), how="cross")

    def bus_at(step: pl.Expr) -> pl.Expr:
        return pl.when(step % TIMES == 0).then("bus").otherwise(pl.format("{}_{}", "bus", step))

    step = pl.col("step")
    lines = ring.select(
        line=pl.format("ring_{}_{}", "bus", step),
        from_bus=bus_at(step),
        to_bus=bus_at(step + 1),
        reactance=SPUR_REACTANCE,
    )
    return case.with_tables(
        buses=ring.with_columns(bus=bus_at(step)).drop("step"),
        lines=pl.concat([case["lines"], lines], how="diagonal_relaxed"),
    )
