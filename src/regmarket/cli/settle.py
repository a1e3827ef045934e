"""`regmarket settle`."""

from pathlib import Path
from typing import Annotated

import polars as pl
from cyclopts import Parameter

from regmarket.api import settle as api
from regmarket.cli.folder import write_with_report
from regmarket.cli.options import AS_SAVED, FolderFormat, Reading, Rules, pairs
from regmarket.cli.score import Product, historic_scores
from regmarket.cli.streams import note, say
from regmarket.core.clock import iso
from regmarket.core.errors import InputError
from regmarket.core.results import Results, scan_subtotals
from regmarket.report.words import counted
from regmarket.settlement.intervals import END, START
from regmarket.settlement.tables import SIDES


def settle(
    folder: Path,
    /,
    *,
    out: Path,
    format: FolderFormat = "parquet",
    rules: Rules = None,
    resource: str | None = None,
    participant: str | None = None,
    product: Product = None,
    assignment_minutes: int | None = None,
    assigned_mw: float | None = None,
    historic_score: Annotated[tuple[str, ...], Parameter(negative=(), show_default=False)] = (),
    already_running: bool | None = None,
    historic_mileage: str | None = None,
    rega_mileage: float | None = None,
    hold_seconds: float | None = None,
    statements: Annotated[bool, Parameter(show_default=False)] = True,
    save_settings: Annotated[bool, Parameter(negative=(), show_default=False)] = False,
    reading: Reading = AS_SAVED,
) -> None:
    """Work out regulation and reserve credits and charges.

    Parameters
    ----------
    folder
        Holds assignments and prices (or PJM's export), and any of loads, totals, owners,
        bilaterals, reconciliation, telemetry, events, mileage and the reserve tables. With
        resources, lmps, and energy_offers or schedules, a blank LOC is worked out. Its
        settle.toml, if it has one, gives the options that are not given here.
    out
        The folder for the results and report.html.
    resource
        The resource's name, where the files give none.
    participant
        Who is paid or charged, where the files do not say.
    assignment_minutes
        How long an assignment with no interval_end lasts; by default, a settlement interval.
    assigned_mw
        With telemetry and no assignments, a constant assignment in MW.
    historic_score
        With telemetry, what an unscored interval settles on: 0.85, or RESOURCE=0.85 for each.
    already_running
        The assignment began before the telemetry, so its first minutes are scored too.
    historic_mileage
        With telemetry, the signal's historic ΔMW/MW per hour: a number, or regup=7,regdn=8.
    rega_mileage
        With telemetry under RegA and RegD rules, RegA's ΔMW/MW per hour.
    hold_seconds
        How long a value holds, for telemetry that reports only changes.
    statements
        Write an xlsx statement for each participant and month, as is the default.
    save_settings
        Write settle.toml in the folder, with these options and what was inferred of its files.
    """
    results = api.settle(
        folder,
        resource=resource,
        participant=participant,
        product=product,
        assignment_minutes=assignment_minutes,
        assigned_mw=assigned_mw,
        historic_score=historic_scores(historic_score),
        already_running=already_running,
        historic_mileage=_mileage(historic_mileage),
        rega_mileage=rega_mileage,
        hold_seconds=hold_seconds,
        rules=rules,
        reading=reading.options(),
        save_settings=save_settings,
    )
    workbooks = api.statements(results) if statements else {}
    extras = {f"statements/{name}": content for name, content in workbooks.items()}
    report = write_with_report(results, out, format, extras)
    say(_summary(results))
    also = f" and {counted(len(workbooks), 'statement')}" if workbooks else ""
    note(f"wrote {len(results)} tables{also} to {out}; open {report}")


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
        scan_subtotals(results, name, "payee")
        .group_by("line_item", "rules", maintain_order=True)
        .agg(pl.sum("amount"), START.min(), END.max())
        .with_columns(side=pl.lit(side))
        for name, side in SIDES.items()
        if name in results
    ).collect(engine="streaming")
    if sums.is_empty():
        return "Nothing earned a credit or a charge."
    start, end = sums.select(START.min(), END.max()).row(0)
    rules = ", ".join(sums["rules"].unique(maintain_order=True))
    sides = sums["side"].unique(maintain_order=True).to_list()
    lines = [f"{iso(start)} to {iso(end)}; rules: {rules}", ""]
    lines.append(f"{'$':34}" + "".join(f"{side + 's':>18}" for side in sides))
    for item in (*sums["line_item"].unique(maintain_order=True), "total"):
        rows = sums if item == "total" else sums.filter(line_item=item)
        amounts = (rows.filter(side=side)["amount"].sum() for side in sides)
        lines.append(f"{item:34}" + "".join(f"{amount:>18,.2f}" for amount in amounts))
    return "\n".join(lines)
