"""`regmarket explain`."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import polars as pl

from regmarket.api import explain as api
from regmarket.cli.options import AS_SAVED, TO_TERMINAL, Output, Reading
from regmarket.cli.output import show
from regmarket.cli.streams import say
from regmarket.core.clock import EASTERN, iso
from regmarket.explanation.steps import Row, figure


def explain(
    results: Path,
    name: str,
    time: str | None = None,
    /,
    *,
    reading: Reading = AS_SAVED,
    output: Output = TO_TERMINAL,
) -> None:
    """Show the working behind an award, a price, a score, a credit or a charge.

    Parameters
    ----------
    results
        The folder that `settle` or `run` wrote, or a table saved from `clear` or `score`.
    name
        A resource, or a participant for its charges.
    time
        Any time in the interval, such as 2026-01-15T14:25, or 14:25 for results of one day.
    """
    steps = api.explain(results, name, time, reading=reading.options())
    if output == TO_TERMINAL:
        say("\n".join(_text(name, steps)))
    else:
        show(steps, output)


def _text(name: str, steps: pl.DataFrame) -> Iterator[str]:
    rules = ", ".join(steps["rules"].drop_nulls().unique(maintain_order=True))
    yield f"{name}, under the {rules} rules" if rules else name
    several = steps["product"].drop_nulls().n_unique() > 1
    for heading, rows in groupby(steps.iter_rows(named=True), _heading):
        yield f"\n{heading}"
        for step in rows:
            yield from _lines(step, with_product=several)


def _heading(step: Row) -> str:
    if step["interval_start"] is None:
        return str(step["topic"])
    end = step["interval_end"].astimezone(EASTERN)
    return f"{step['topic']}, {iso(step['interval_start'])} to {end:%H:%M}"


def _lines(step: Row, *, with_product: bool) -> Iterator[str]:
    label, product = step["step"], step["product"]
    if with_product and product and not label.startswith(f"{product}_"):
        label += f" ({product})"
    source = f"   [{step['source']}]" if step["source"] else ""
    if step["value"] is None:
        yield f"  {label}: {step['working']}{source}"
        return
    yield f"  {label}: {_amount(step['value'], step['unit'])}{source}"
    if step["formula"]:
        yield f"      = {step['formula']}"
        yield f"      = {step['working']}"
    elif step["working"]:
        yield f"      {step['working']}"


def _amount(value: float, unit: str | None) -> str:
    if unit == "$" and round(value, 2) == value:
        return f"{'-' * (value < 0)}${abs(value):,.2f}"
    if unit and unit.startswith("$"):
        return f"{'-' * (value < 0)}${figure(abs(value))}{unit[1:]}"
    return f"{figure(value)} {unit or ''}".rstrip()
