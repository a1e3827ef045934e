"""What the dispatch and the operator do with regulation between auctions."""

from dataclasses import replace

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask
from regmarket.core.rulebook import Rulebook
from regmarket.core.rulebook.regulation import Operations
from regmarket.regulation.clearing.merit_order import Supply, fill


def reduced_ramp(
    ramp_mw_per_min: Array, assigned_mw: Array, member_percent: Array, rules: Operations
) -> Array:
    """MW/min left for energy while regulating (Manual 11, 2025, 3.8.1).

    `member_percent` is the least share of the ramp that the member sets aside for regulation.
    """
    aside = assigned_mw / rules.reduced_ramp_minutes
    if rules.member_ramp_percent:
        aside = np.maximum(aside, ramp_mw_per_min * member_percent / 100)
    return np.where(assigned_mw > 0, np.maximum(ramp_mw_per_min - aside, 0.0), ramp_mw_per_min)


def set_point_may_move(
    set_point_mw: Array, output_mw: Array, rules: Operations
) -> tuple[Mask, Mask]:
    """Whether a regulating unit's set point may rise, and whether it may fall.

    It waits for an output that lags by more than the dead band (Manual 11, 2012, 3.2.7).
    """
    band = np.maximum(rules.dead_band_share * np.abs(output_mw), rules.dead_band_mw)
    band = band + (NEGLIGIBLE_MW if rules.set_point_dead_band else np.inf)
    return output_mw >= set_point_mw - band, output_mw <= set_point_mw + band


def tolerated_deviation_mw(requirement_mw: Array | float, rules: Operations) -> Array:
    """How far the total may be from the requirement before the operator acts (2012, 3.2.9)."""
    return np.asarray(np.maximum(rules.band_share * requirement_mw, rules.band_mw))


def excess_beyond_band_mw(
    assigned_mw: Array, effective_mw_per_mw: Array, requirement_mw: float, rules: Operations
) -> float:
    """Effective MW above the requirement, or below it if negative; 0 if the operator lets it be."""
    excess = float((assigned_mw * effective_mw_per_mw).sum()) - requirement_mw
    is_beyond = abs(excess) > float(tolerated_deviation_mw(requirement_mw, rules)) + NEGLIGIBLE_MW
    return excess if is_beyond and (excess < 0 or rules.deselects_excess) else 0.0


def rebalance(assigned_mw: Array, supply: Supply, requirement_mw: float, rules: Rulebook) -> Array:
    """One market's assignments, in MW, after the operator has looked at their total.

    Within the band nothing changes. Below it, the cheapest resources that are not regulating
    are assigned; above it, the dearest are deselected, where the rules do that. Either brings
    the total back to the requirement (Manual 11, 2012, 3.2.9; 2025, 3.8.3).
    """
    excess = excess_beyond_band_mw(
        assigned_mw, supply.effective_mw_per_mw, requirement_mw, rules.operations
    )
    if excess < 0:
        idle = replace(supply, mw=np.where(assigned_mw > 0, assigned_mw, supply.mw))
        return fill(idle, requirement_mw, rules.clearing, assigned_mw)
    if excess > 0:
        # Deselection goes by cost alone, so the limit on load response plays no part.
        held = replace(supply, mw=assigned_mw, load_response=np.zeros_like(supply.load_response))
        return fill(held, requirement_mw, rules.clearing)
    return assigned_mw


def through_transitions(requirement_mw: Array, interval_minutes: int, rules: Operations) -> Array:
    """The MW to hold in each of a run of intervals, as assignments follow the requirement.

    A change begins before the new period and ends as long after its start (Manual 11, 2012,
    3.2.9). That it moves in a straight line is our assumption.
    """
    reach = rules.transition_minutes // interval_minutes
    if not reach:
        return requirement_mw
    weights = np.r_[0.5, np.ones(2 * reach - 1), 0.5]
    padded = np.pad(requirement_mw, reach, mode="edge")
    return np.convolve(padded, weights, mode="valid") / (2 * reach)
