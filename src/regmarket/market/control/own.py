"""A user's own AGC controller, which takes the place of ours every two seconds."""

import math
from collections.abc import Callable, Mapping
from datetime import datetime
from numbers import Real
from typing import NamedTuple, TypeAlias

from regmarket.core.clock import iso
from regmarket.core.errors import InputError


class AgcReading(NamedTuple):
    """What a controller is told. `ace_mw` is generation less load, so above 0 calls for less.

    `up_mw` and `down_mw` are the regulation held each way, by the name of the signal that it
    follows: `reg`, or `rega` and `regd`.
    """

    time: datetime
    ace_mw: float
    up_mw: Mapping[str, float]
    down_mw: Mapping[str, float]


AgcController: TypeAlias = Callable[[AgcReading], float | Mapping[str, float]]


def signals_from(controller: AgcController, reading: AgcReading) -> list[float]:
    """Its answer for each signal, held within ±1. One number serves for every signal."""
    answer, names = controller(reading), reading.up_mw.keys()
    by_name = answer if isinstance(answer, Mapping) else dict.fromkeys(names, answer)
    is_sound = (isinstance(value, Real) and math.isfinite(value) for value in by_name.values())
    if by_name.keys() != names or not all(is_sound):
        raise InputError(
            f"`controller=` answered {answer!r} at {iso(reading.time)}; it must give a number "
            f"from -1 to 1, or a dict with one for {' and '.join(names)}"
        )
    return [min(max(float(by_name[name]), -1.0), 1.0) for name in names]
