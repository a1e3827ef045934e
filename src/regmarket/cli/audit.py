"""`regmarket audit`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import polars as pl
from cyclopts import Parameter

from regmarket.api import audit as api
from regmarket.cli.options import AS_SAVED, TO_TERMINAL, Output, Reading, pairs
from regmarket.cli.output import show
from regmarket.cli.streams import note, say
from regmarket.core.errors import InputError
from regmarket.report.writing import SUFFIXES, WORKBOOK, write_report
from regmarket.settlement.audit.tables import Period, Side

DIFFERS = 3
MOST_CLAIMS_SHOWN = 20


def audit(
    results: Path,
    statement: Path,
    /,
    *,
    claims: Annotated[bool, Parameter(negative=())] = False,
    by: Period | None = None,
    side: Side | None = None,
    participant: str | None = None,
    resource: str | None = None,
    line_item: Annotated[tuple[str, ...], Parameter(negative=(), show_default=False)] = (),
    tolerance: Annotated[tuple[str, ...], Parameter(negative=(), show_default=False)] = (),
    fail_on_difference: Annotated[bool, Parameter(negative=())] = False,
    reading: Reading = AS_SAVED,
    output: Output = TO_TERMINAL,
) -> int:
    """List where a statement differs from our amounts, largest first, with the likely cause.

    Parameters
    ----------
    results
        The folder that `settle` or `run` wrote.
    statement
        A time, and either line_item and amount or a column for each amount, such as
        capability_credit. Factors such as score or capability_price help to name causes.
    claims
        Group the differences into claims. Then --out NAME.html or NAME.xlsx writes a dispute
        pack that can be sent as it is.
    by
        What each line covers. By default, this is told from the times.
    side
        What the amounts are, where the statement does not say.
    participant
        Whose statement it is, or whose lines to audit.
    resource
        The resource that it is for, or whose lines to audit.
    line_item
        OURS=THEIRS: the statement's name for one of our line items.
    tolerance
        Set aside differences of this many dollars or fewer, or within a gap in a factor, such
        as score=0.005. They are still totalled.
    fail_on_difference
        Exit with 3 if any difference remains.
    """
    options: dict[str, Any] = {
        "by": by,
        "side": side,
        "participant": participant,
        "resource": resource,
        "line_items": pairs(line_item, "--line-item"),
        "tolerance": _tolerances(tolerance),
        "reading": reading.options(),
    }
    pack = output.out
    if pack and pack.suffix.lower() in (*SUFFIXES, *[WORKBOOK] * claims):
        dispute = api.audit_details(results, statement, **options)
        found = dispute["claims" if claims else "differences"]
        write_report(dispute, pack)
        note(f"wrote the dispute pack to {pack}")
        output = replace(output, out=None)
    else:
        found = api.audit(results, statement, claims=claims, **options)
    if claims and output == TO_TERMINAL:
        from regmarket.report.claims import claim_in_words  # It loads the rulebooks.

        for claim in found.head(MOST_CLAIMS_SHOWN).iter_rows(named=True):
            say("\n  ".join(claim_in_words(claim)) + "\n")
        if found.height > MOST_CLAIMS_SHOWN:
            note(f"{found.height:,} claims; see them all with --format csv or --out FILE")
    elif found.height or output != TO_TERMINAL:
        show(found.drop("interval_end", strict=False) if output == TO_TERMINAL else found, output)
    _sum_up(found, is_tolerant=any(options["tolerance"].values()))
    return DIFFERS if fail_on_difference and found.height else 0


def _tolerances(texts: tuple[str, ...]) -> dict[str, float]:
    named = pairs(
        tuple(text if "=" in text else f"dollars={text}" for text in texts), "--tolerance"
    )
    try:
        return {name: float(value.removeprefix("$")) for name, value in named.items()}
    except ValueError:
        cure = "give dollars, or a factor and its gap, such as score=0.005"
        raise InputError(f"--tolerance {' '.join(texts)}: {cure}") from None


def _sum_up(found: pl.DataFrame, *, is_tolerant: bool) -> None:
    """`found` is the differences, or the claims."""
    if found.is_empty():
        note("the statement agrees with our amounts" + " within the tolerance" * is_tolerant)
    count = pl.sum("lines") if "lines" in found.columns else pl.len()
    sums = found.group_by("side").agg(count, pl.sum("difference")).sort("side")
    for side, lines, total in sums.rows():
        note(
            f"{lines:,} of the {side}s differ; in all, the statement's are "
            f"${abs(total):,.2f} {'above' if total > 0 else 'below'} ours"
        )
