"""The figure of an offer curve and its LOC, in characters and as SVG."""

import textwrap

import numpy as np

from regmarket.core.arrays import Array
from regmarket.explanation.offer_figure import OfferFigure

_COLUMNS, _ROWS, _LABEL_WIDTH = 60, 11, 10
_WIDTH, _HEIGHT = 440, 258
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 432, 30, 212
_OFFER, _LMP, _AREA, _MUTED = "#17222e", "#d55e00", "#56b4e9", "#566270"


def as_text(figure: OfferFigure) -> str:
    """The figure in ASCII, which any terminal can show."""
    (left, right), (bottom, top) = figure.shown_mw, figure.shown_prices
    mw = left + (np.arange(_COLUMNS) + 0.5) * (right - left) / _COLUMNS

    def row_of(price: Array | float) -> np.ndarray:
        return np.asarray(np.rint((top - price) / (top - bottom) * (_ROWS - 1)), int)

    offer, lmp = row_of(figure.offer_at(mw)), int(row_of(figure.lmp))
    edge = offer if figure.flat_price is None else row_of(figure.flat_price)
    rows, (low, high) = np.arange(_ROWS)[:, None], figure.moved_mw
    shaded = (mw > low) & (mw < high) & ((rows - lmp) * (rows - edge) <= 0)
    canvas = np.select([rows == offer, shaded, (rows == lmp)], ["=", "#", "-"], " ")
    prices = {row: f"{p:,.2f}" for row, p in ((0, top), (_ROWS - 1, bottom), (lmp, figure.lmp))}
    lines = [
        f"{prices.get(row, ''):>{_LABEL_WIDTH}} |{''.join(cells)}".rstrip()
        + (" LMP" if row == lmp else "")
        for row, cells in enumerate(canvas)
    ]
    first, last = (
        min(int((at - left) / (right - left) * _COLUMNS), _COLUMNS - 1) for at in (low, high)
    )
    axis = "".join("+" if column in (first, last) else "-" for column in range(_COLUMNS))
    indent = " " * (_LABEL_WIDTH + 2)
    marks = f"{low:,.1f}".rjust(first + 1).ljust(last) + f"{high:,.1f} MW"
    legend = textwrap.wrap(f"= offer, # LOC. {figure.caption}", _COLUMNS + _LABEL_WIDTH)
    return "\n".join(
        [f"{'$/MWh':>{_LABEL_WIDTH}}", *lines, f"{indent[:-1]}+{axis}", indent + marks]
        + [f"  {line}" for line in legend]
    )


def as_svg(figure: OfferFigure) -> str:
    """The figure as markup that holds only numbers and our own words."""
    (left, right), (bottom, top) = figure.shown_mw, figure.shown_prices
    floor = bottom - (top - bottom) / 8

    def x(mw: Array | float) -> Array | float:
        return _LEFT + (mw - left) / (right - left) * (_RIGHT - _LEFT)

    def y(price: Array | float) -> Array | float:
        return _BOTTOM - (price - floor) / (top - floor) * (_BOTTOM - _TOP)

    def points(mw: Array, price: Array) -> str:
        return " ".join(f"{a:.1f},{b:.1f}" for a, b in np.column_stack([x(mw), y(price)]))

    def label(text: str, at: tuple[object, object], anchor: str, colour: str = _MUTED) -> str:
        place = f'x="{at[0]:.1f}" y="{at[1]:.1f}" text-anchor="{anchor}"'
        return f'<text {place} fill="{colour}">{text}</text>'

    mw, price = figure.offer_between(left, right)
    parts = [
        f'<polygon points="{points(*figure.outline())}" fill="{_AREA}" fill-opacity="0.55"/>',
        f'<path d="M{_LEFT} {_TOP - 8}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="{_MUTED}"/>',
        f'<path d="M{_LEFT} {y(figure.lmp):.1f}H{_RIGHT}" stroke="{_LMP}" stroke-width="2"/>',
        f'<polyline points="{points(mw, price)}" fill="none" stroke="{_OFFER}" stroke-width="2"/>',
        label("$/MWh", (_LEFT - 6, _TOP - 16), "end"),
        label("LMP", (_RIGHT, y(figure.lmp) - 6), "end", _LMP),
        label(f"{figure.lmp:,.2f}", (_LEFT - 6, y(figure.lmp) + 4), "end", _LMP),
    ]
    # The offer is named at whichever end lies further from the LMP.
    end = 0 if abs(price[0] - figure.lmp) >= abs(price[-1] - figure.lmp) else -1
    at = (_RIGHT if end else _LEFT + 6, y(price[end]) - 6)
    parts.append(label("Offer", at, "end" if end else "start", _OFFER))
    parts.append(label(f"{price[end]:,.2f}", (_LEFT - 6, y(price[end]) + 4), "end", _OFFER))
    marks = (figure.output_name.capitalize(), figure.output_mw), ("Desired", figure.desired_mw)
    for name, output in marks:
        line = f"M{x(output):.1f} {_TOP}V{_BOTTOM + 5}"
        parts += [
            f'<path d="{line}" stroke="{_MUTED}" stroke-dasharray="3 3"/>',
            label(f"{output:,.1f} MW", (x(output), _BOTTOM + 20), "middle", _OFFER),
            label(name, (x(output), _BOTTOM + 37), "middle"),
        ]
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" width="100%" style="max-width:520px" '
        f'font-size="13" role="img" aria-label="{figure.caption}">{"".join(parts)}</svg>'
    )
