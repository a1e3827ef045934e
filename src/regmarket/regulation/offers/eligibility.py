"""Whether a valid offer may take part in an auction. The auction and the backtest both ask here."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Mask
from regmarket.core.clock import TIME, in_eastern
from regmarket.core.products import Product
from regmarket.core.rulebook import Rulebook
from regmarket.core.rulebook.regulation import Benefits
from regmarket.regulation.offers.validation import DUST, Breach, first_breaches


def why_ineligible(
    product: Product,
    starts: pl.Series,
    *,
    capability_mw: float,
    historic_score: float | None,
    benefits_factor: float,
    rules: Rulebook,
) -> pl.Series:
    """For each interval in `starts`, why the auction bars one offer; null where it is eligible.

    The words are those of the auction's `reason`. `benefits_factor` counts for RegD alone.
    """
    score = np.array([historic_score], dtype=float)
    breaches = list(threshold_breaches(np.array([capability_mw], dtype=float), score, rules))
    (reason,) = first_breaches([None], breaches, rules)
    if reason or not product.has_benefits_factor:
        return pl.repeat(reason, len(starts), dtype=pl.String, eager=True).alias("reason")
    floors = benefits_floors(starts, rules.benefits)
    reasons = {
        floor: floor_reason(floor, rules.benefits)
        for floor in np.unique(floors).tolist()
        if below_floor(np.array(benefits_factor), floor)
    }
    return pl.Series("reason", [reasons.get(floor) for floor in floors.tolist()], dtype=pl.String)


def threshold_breaches(
    capability_mw: Array, historic_score: Array, rules: Rulebook
) -> Iterator[Breach]:
    """The offers whose score or capability is too low (Manual 11, 2025, 3.2.1 and 3.2.2)."""
    topic, threshold = "clearing.min_historic_score", rules.clearing.min_historic_score
    yield Breach(~(historic_score > 0), topic, "it has no historic score above 0")
    message = f"its historic score of {{}} is below {threshold:.0%}"
    yield Breach(historic_score < threshold - DUST, topic, message, (historic_score,))
    least = rules.clearing.min_capability_mw
    message = f"its capability of {{}} MW is below the minimum of {least:g} MW"
    small = ~(capability_mw >= max(least - DUST, DUST))
    yield Breach(small, "clearing.min_capability_mw", message, (capability_mw,))


def benefits_floors(starts: pl.Series, rules: Benefits) -> Array:
    """The lowest benefits factor that is eligible in each interval: higher in excursion hours."""
    if not rules.excursion_hours:
        return np.full(len(starts), rules.floor)
    local = in_eastern(pl.first())
    excursion = (local.dt.hour() + 1).is_in(rules.excursion_hours) & (
        local.dt.date() <= rules.excursion_last_day
    )
    raised = starts.to_frame().select(excursion).to_series().to_numpy()
    return np.where(raised, max(rules.excursion_floor, rules.floor), rules.floor)


def benefits_floor(start: datetime | None, rules: Benefits) -> float:
    """The floor of one auction. With no `start`, it is that of an ordinary hour."""
    if start is None or not rules.excursion_hours:
        return rules.floor
    return float(
        benefits_floors(pl.Series([start]).dt.convert_time_zone("UTC").cast(TIME), rules)[0]
    )


def below_floor(benefits_factor: Array, floor: float) -> Mask:
    """Factors too small to clear. Even with no floor, a factor of 0 gives no effective MW."""
    return (benefits_factor < floor - DUST) | (benefits_factor < DUST)


def floor_reason(floor: float, rules: Benefits) -> str:
    hours = " in an excursion hour" if floor > rules.floor else ""
    return f"its benefits factor is 0 or below the floor of {floor:g}{hours}"
