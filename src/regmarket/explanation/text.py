"""An explanation as text, for a terminal or a notebook."""

from collections.abc import Iterator
from html import escape
from itertools import groupby
from typing import Any

import polars as pl

from regmarket.core.clock import EASTERN, iso
from regmarket.explanation.drawing import as_svg, as_text
from regmarket.explanation.offer_figure import OfferFigure
from regmarket.explanation.steps import STEPS, Row, figure


class Explanation(pl.DataFrame):
    """The table `steps`, which prints as working. A frame cut down from it prints as any other.

    Where LOC is an area on an offer curve, its `figure` is drawn below the steps.
    """

    figure: OfferFigure | None = None

    def __str__(self) -> str:
        if not self._has_steps():
            return super().__str__()
        drawn = f"\n\nOffer curve\n{as_text(self.figure)}" if self.figure else ""
        return self._working() + drawn

    def _repr_html_(self, **options: Any) -> str:
        if not self._has_steps():
            return super()._repr_html_(**options)
        drawn = f"{as_svg(self.figure)}<p>{self.figure.caption}</p>" if self.figure else ""
        return f'<pre style="white-space: pre-wrap">{escape(self._working())}</pre>{drawn}'

    def _working(self) -> str:
        return "\n".join(_text(self)).strip()

    def _has_steps(self) -> bool:
        return self.height > 0 and self.schema == STEPS.empty().schema


def _text(steps: pl.DataFrame) -> Iterator[str]:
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
