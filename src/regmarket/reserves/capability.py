"""How much reserve a resource can hold, and whether it needs an hour's commitment."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from regmarket.core.arrays import Array, Mask
from regmarket.core.rulebook.real_time import Reserves


@dataclass(frozen=True)
class Capability:
    """The most MW of each product. They add up: Secondary is what comes after ten minutes."""

    synchronized: Array
    non_synchronized: Array
    secondary: Array


def reserve_max_mw(eco_max_mw: Array, spin_max_mw: Array) -> Array:
    """The most output in an event; a spin maximum of NaN is none (Manual 11, 2021, 4.2.1)."""
    return np.fmin(eco_max_mw, spin_max_mw)


def online_capability(
    offer_mw: Array, ramp_mw_per_min: Array, eco_min_mw: Array, max_mw: Array, rules: Reserves
) -> Capability:
    """What an online resource could hold at best; the dispatch makes the room below `max_mw`.

    Synchronized Reserve is limited by the offer and by the energy ramp rate, and none is held
    below the economic minimum (Manual 11, 2021, 4.1 and 4.2.1; 2025, 4.4.3).
    """
    span_mw = np.maximum(max_mw - eco_min_mw, 0.0)
    ten_minute_mw = np.minimum(ramp_mw_per_min * rules.response_minutes, span_mw)
    thirty_minute_mw = np.minimum(ramp_mw_per_min * rules.secondary_minutes, span_mw)
    synchronized = _at_least_minimum(np.minimum(offer_mw, ten_minute_mw), rules)
    secondary = _secondary_mw(thirty_minute_mw - synchronized, rules)
    return Capability(synchronized, np.zeros(synchronized.shape), secondary)


def can_start_for_reserve(kind: ArrayLike, rules: Reserves) -> Mask:
    """Resources of a kind that may hold reserve while offline."""
    return ~np.isin(kind, rules.no_offline_kinds)


def offline_capability(
    start_minutes: Array,
    ramp_mw_per_min: Array,
    eco_min_mw: Array,
    eco_max_mw: Array,
    can_start: Mask,
    rules: Reserves,
) -> Capability:
    """What an offline resource holds (Manual 11, 2021, 4.2.2; 2025, 4.4.3).

    It reaches its minimum after `start_minutes`, and ramps for the time that is left.
    """

    def reached_mw(minutes: float) -> Array:
        ramped_mw = np.maximum(eco_min_mw, 0.0) + ramp_mw_per_min * (minutes - start_minutes)
        in_time = can_start & (start_minutes <= minutes)
        return np.where(in_time, np.minimum(ramped_mw, eco_max_mw), 0.0)

    ten_minute_mw = _at_least_minimum(reached_mw(rules.response_minutes), rules)
    secondary = _secondary_mw(reached_mw(rules.secondary_minutes) - ten_minute_mw, rules)
    return Capability(np.zeros_like(secondary), ten_minute_mw, secondary)


def standby_capability_mw(offer_mw: Array, max_mw: Array, rules: Reserves) -> Array:
    """Synchronized MW of a condenser, or of load that is ready to curtail (2021, 4.2.1)."""
    return _at_least_minimum(np.minimum(offer_mw, max_mw), rules)


def is_inflexible(kind: ArrayLike, condensing: Mask, flexible: Mask, rules: Reserves) -> Mask:
    """Resources that are committed by the hour (Manual 11, 2021, 4.1; 2025, 4.4.3).

    They are condensers and load response, and with one Synchronized product storage too. Load
    response and storage may elect to be `flexible`.
    """
    kinds = ("load_response", "storage") if rules.design == "unified" else ("load_response",)
    return condensing | (np.isin(kind, kinds) & ~flexible)


def carried_over_mw(
    day_ahead_mw: Array,
    condenser_or_inflexible_load: Mask,
    min_run_hours: Array,
    notice_minutes: Array,
    committed_otherwise: Mask,
    rules: Reserves,
) -> Array:
    """Day-ahead Synchronized MW that stay committed in real time (Manual 11, 2025, 4.4.3).

    `committed_otherwise` marks those that now provide energy or regulation.
    """
    shortest, longest = rules.carry_over_notice_minutes
    carried = (
        condenser_or_inflexible_load
        & ~committed_otherwise
        & (min_run_hours * 60 <= rules.carry_over_max_run_minutes)
        & (notice_minutes >= shortest)
        & (notice_minutes <= longest)
    )
    return np.where(carried & rules.two_part_settlement, day_ahead_mw, 0.0)


def _at_least_minimum(mw: Array, rules: Reserves) -> Array:
    return np.where(mw >= rules.min_capability_mw, mw, 0.0)


def _secondary_mw(mw: Array, rules: Reserves) -> Array:
    return _at_least_minimum(mw, rules) if "secondary" in rules.products else np.zeros(mw.shape)
