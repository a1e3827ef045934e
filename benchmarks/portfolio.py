"""An owner's month-end: a battery, a combined cycle and pumped hydro, on 2-second telemetry."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from benchmarks.bench import Bench
from benchmarks.rows import Row, alone, times_as_large, times_as_long
from benchmarks.settlement import DAYS, START
from benchmarks.timing import BenchmarkError, Command, in_turn, regmarket, timed
from regmarket import read_results
from regmarket.core.clock import DAY, HOUR
from regmarket.files.stored.writing import write_table
from regmarket.samples.portfolio.folder import write_folder
from regmarket.samples.portfolio.statement import statement

COPIES = 10
PLANTED_ERRORS = 5


def measure(bench: Bench) -> Iterator[Row]:
    three, many = bench.folder / "three", bench.folder / "many"
    settle, settle_many = prepared(three, 1), prepared(many, COPIES)
    billed, claims = three / "statement.csv", three / "claims.csv"
    write_table(statement(read_results(three / "bill"), START + DAYS // 2 * DAY + 8 * HOUR), billed)
    options = "--claims", "--tolerance", "score=0.005", "--out", claims
    audit = regmarket("audit", three / "bill", billed, *options)
    ours, audited, larger = in_turn(bench.repeats, settle, audit, settle_many)
    if (count := pl.read_csv(claims).height) != PLANTED_ERRORS:
        raise BenchmarkError(f"{PLANTED_ERRORS} errors were planted, and gave {count} claims")

    yield alone("Settling three plants for a month, from 2-second telemetry", ours)
    yield alone("Auditing their statement", audited)
    work = f"Growth: settling {3 * COPIES} such plants"
    yield times_as_long(work, larger, "Three", ours, must=COPIES)
    yield times_as_large(work, larger, "Three", ours, must=COPIES)


def prepared(folder: Path, copies: int) -> Command:
    """The command that settles a new portfolio, once it has been seen to score every interval."""
    write_folder(folder / "inputs", START, START + DAYS * DAY, copies)
    command = regmarket("settle", folder / "inputs", "--out", folder / "bill")
    timed(command)
    working = pl.read_parquet(folder / "bill" / "performance_working.parquet")
    measured = working.filter(score_source="measured")
    if measured["resource"].n_unique() != 3 * copies or measured.height < 0.9 * working.height:
        raise BenchmarkError(f"only {measured.height:,} of {working.height:,} scores were measured")
    return command
