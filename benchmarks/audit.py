"""Auditing a statement of a million lines, against release 1."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import polars as pl

from benchmarks.bench import Bench
from benchmarks.release import release_1
from benchmarks.rows import Row, times_faster
from benchmarks.settlement import DAYS, write_inputs
from benchmarks.timing import BenchmarkError, in_turn, regmarket, timed
from regmarket.files.stored.writing import write_table

LINES = 1_000_000
# Enough for that many lines, at three to an interval.
RESOURCES = 38
# One line in so many has a wrong score, and so a wrong amount.
ONE_WRONG_IN = {"a thousandth differ": 1000, "all differ": 1}
TARGETS = {"must": 3, "aim": 10, "most_mb": 1024}


def measure(bench: Bench) -> Iterator[Row]:
    folder, earlier = bench.folder, release_1(bench.folder)
    write_inputs(folder / "inputs", RESOURCES, DAYS)
    settle = "settle", folder / "inputs", "--no-statements", "--out"
    timed(regmarket(*settle, folder / "bill"))
    timed(regmarket(*settle, folder / "earlier_bill"), earlier)
    for case, every in ONE_WRONG_IN.items():
        statement, found = folder / "statement.csv", folder / "found.parquet"
        write_statement(folder / "bill", statement, every)
        audit = regmarket("audit", folder / "bill", statement, "--out", found)
        theirs = regmarket("audit", folder / "earlier_bill", statement, "--out", found)
        before, ours = in_turn(bench.repeats, partial(timed, theirs, earlier), audit)
        check_found(found, LINES // every)
        yield times_faster(
            f"Auditing a million lines; {case}", ours, "Release 1", before, **TARGETS
        )


def write_statement(bill: Path, statement: Path, every: int) -> None:
    """A line for each credit, with its factors. A wrong line is $1 high, on another score."""
    key = ["interval_start", "resource"]
    working = pl.read_parquet(bill / "regulation_credit_working.parquet")
    factors = working.select(*key, "assigned_mw", "score", "capability_price")
    credits = pl.read_parquet(bill / "credits.parquet").sort(*key, "participant", "line_item")
    lines = credits.select(*key, "participant", "line_item", "amount").join(factors, key)
    line = pl.int_range(pl.len())
    is_wrong = ((line % every == 0) & (line < LINES)).cast(pl.Int64)
    wrong = lines.with_columns(pl.col("amount") + is_wrong, pl.col("score") - 0.02 * is_wrong)
    write_table(wrong, statement)


def check_found(found: Path, planted: int) -> None:
    differences = pl.read_parquet(found)["difference"]
    if not len(differences) == differences.sum() == planted:
        raise BenchmarkError(f"{planted:,} errors were planted, and {len(differences):,} found")
