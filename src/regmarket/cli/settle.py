"""`regmarket settle`."""

from pathlib import Path
from typing import Annotated

import polars as pl
from cyclopts import Parameter

from regmarket.api import settle as api
from regmarket.cli.options import AS_SAVED, FolderFormat, Reading, Rules, pairs
from regmarket.cli.output import note
from regmarket.core.clock import iso
from regmarket.core.errors import InputError
from regmarket.core.results import Results
from regmarket.files.results import write_results
from regmarket.settlement.tables import SIDES


def settle(
    folder: Path,
    /,
    *,
    out: Path,
    format: FolderFormat = "parquet",
    rules: Rules = None,
    historic_mileage: str | None = None,
    rega_mileage: float | None = None,
    hold_seconds: float | None = None,
    statements: Annotated[bool, Parameter(show_default=False)] = True,
    reading: Reading = AS_SAVED,
) -> None:
    """Work out regulation and reserve credits and charges.

    Parameters
    ----------
    folder
        Holds assignments and prices (or PJM's export), and any of loads, totals, owners,
        bilaterals, reconciliation, telemetry, events, mileage and the reserve tables.
    out
        The folder for the results.
    historic_mileage
        With telemetry, the signal's historic ΔMW/MW per hour: a number, or regup=7,regdn=8.
    rega_mileage
        With telemetry under RegA and RegD rules, RegA's ΔMW/MW per hour.
    hold_seconds
        How long a value holds, for telemetry that reports only changes.
    statements
        Write an xlsx statement for each participant and month, as is the default.
    """
    results = api.settle(
        folder,
        historic_mileage=_mileage(historic_mileage),
        rega_mileage=rega_mileage,
        hold_seconds=hold_seconds,
        rules=rules,
        reading=reading.options(),
    )
    workbooks = api.statements(results) if statements else {}
    extras = {f"statements/{name}": content for name, content in workbooks.items()}
    write_results(results, out, format, extras=extras)
    print(_summary(results))
    also = f" and {len(workbooks):,} statements" if workbooks else ""
    note(f"wrote {len(results)} tables{also} to {out}")


def _mileage(text: str | None) -> float | dict[str, float] | None:
    try:
        if text is None or "=" not in text:
            return None if text is None else float(text)
        named = pairs(tuple(text.split(",")), "--historic-mileage")
        return {name.lower(): float(value) for name, value in named.items()}
    except ValueError:
        message = f"--historic-mileage {text}: give a number, or regup=7,regdn=8"
        raise InputError(message) from None


def _summary(results: Results) -> str:
    """The period, the rules, and the sum of each line item."""
    sums = pl.concat(
        results[name]
        .lazy()
        .group_by("line_item", "rules", maintain_order=True)
        .agg(pl.sum("amount"), pl.min("interval_start"), pl.max("interval_end"))
        .with_columns(side=pl.lit(side))
        for name, side in SIDES.items()
        if name in results
    ).collect()
    if sums.is_empty():
        return "Nothing earned a credit or a charge."
    start, end = sums.select(pl.min("interval_start"), pl.max("interval_end")).row(0)
    rules = ", ".join(sums["rules"].unique(maintain_order=True))
    sides = sums["side"].unique(maintain_order=True).to_list()
    lines = [f"{iso(start)} to {iso(end)}; rules: {rules}", ""]
    lines.append(f"{'$':34}" + "".join(f"{side + 's':>18}" for side in sides))
    for item in (*sums["line_item"].unique(maintain_order=True), "total"):
        rows = sums if item == "total" else sums.filter(line_item=item)
        amounts = (rows.filter(side=side)["amount"].sum() for side in sides)
        lines.append(f"{item:34}" + "".join(f"{amount:>18,.2f}" for amount in amounts))
    return "\n".join(lines)
