"""Charts against time, described for assets/charts.js with their numbers packed."""

from base64 import b64encode
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any, Literal, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from regmarket.core.arrays import Array, Integers
from regmarket.report.html.document import Chart

Series: TypeAlias = dict[str, Any]
Span: TypeAlias = tuple[datetime, datetime]

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, RED = COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
)
INK, GREY = "#17222e", "#aab4be"

# Four bytes hold the cents of any amount below this.
_LARGEST_IN_SINGLE = 50_000


def chart(
    title: str,
    axis: str,
    unit: str,
    series: Sequence[Series],
    caption: str = "",
    *,
    digits: int = 2,
    size: Literal["", "short", "tall"] = "",
    within: Span | None = None,
    marks: Sequence[tuple[str, Span]] = (),
    **options: object,
) -> Chart:
    """`axis` names what is measured in `unit`, and `marks` are spans to shade, with our labels."""
    lean = list(series)
    for place, (before, this) in enumerate(pairwise(series), 1):
        if (this["x"], this.get("end")) == (before["x"], before.get("end")):
            lean[place] = {key: value for key, value in this.items() if key not in ("x", "end")}
    drawing = {
        "series": lean,
        "axis": ", ".join(filter(None, (axis, unit))),
        "unit": unit,
        "digits": digits,
        "size": size,
        "range": within and [edge.timestamp() for edge in within],
        "marks": [
            {"label": label, "start": start.timestamp(), "end": end.timestamp()}
            for label, (start, end) in marks
        ],
    }
    return Chart(title, drawing | options, caption)


def line(name: str, times: Integers, values: Array, colour: str, **style: object) -> Series:
    """Samples, at `times` in seconds."""
    shape = {"kind": "line", "x": packed_times(times), "y": packed(values)}
    return {"name": name, "colour": colour, **shape, **style}


def intervals(
    kind: Literal["steps", "bars", "band"],
    name: str,
    rows: pl.DataFrame,
    column: str,
    colour: str,
    *,
    low: str = "",
    label: str = "",
    **style: object,
) -> Series:
    """A column of intervals that are in order. `low` is a band's foot; `label` goes in the tip."""
    series = {"kind": kind, "name": name, "colour": colour, **style}
    series["x"] = packed_times(seconds(rows["interval_start"]))
    series["end"] = packed_times(seconds(rows["interval_end"]))
    series["y"] = packed(floats(rows[column]))
    if low:
        series["low"] = packed(floats(rows[low]))
    if label:
        names, index = coded(rows[label])
        series["labels"] = {"names": names, "index": index}
    return series


def seconds(times: pl.Series) -> Integers:
    return times.to_numpy().view(np.int64) // 1_000_000


def floats(column: pl.Series) -> Array:
    return (column if column.dtype == pl.Float64 else column.cast(pl.Float64)).to_numpy()


def coded(texts: pl.Series) -> tuple[list[str], dict[str, Any]]:
    """Each distinct text once, and every row's place among them."""
    listed = texts.to_list()
    names: dict[str, int] = {}
    place = {text: names.setdefault(text or "", len(names)) for text in dict.fromkeys(listed)}
    places = np.fromiter(map(place.__getitem__, listed), np.int64, len(listed))
    return list(names), packed(places, "u2" if len(names) < 2**16 else "i4")


def packed(values: ArrayLike, dtype: str = "") -> dict[str, Any]:
    array = np.asarray(values)
    dtype = dtype or ("f8" if np.count_nonzero(np.abs(array) > _LARGEST_IN_SINGLE) else "f4")
    return {"dtype": dtype, "bdata": b64encode(array.astype(f"<{dtype}").tobytes()).decode()}


def packed_times(times: Integers) -> dict[str, Any]:
    origin, steps = int(times[0]) if len(times) else 0, times[1:] - times[:-1]
    if np.count_nonzero(steps != steps[:1]):
        return {"origin": origin, **packed(times - origin, "i4" if np.ptp(times) < 2**31 else "f8")}
    return {"origin": origin, "step": int(steps[0]) if len(steps) else 0, "count": len(times)}
