"""Each unit's most profitable hours online, within its minimum run and down times."""

from dataclasses import dataclass

import numpy as np

from regmarket.core.arrays import Array, Integers, Mask

# $ for an hour that is asked for, which outweighs any profit; and for one that is fixed.
INSIST = 1e9
_FIXED = 1e12

_DAY_HOURS = 24
_TOMORROW_WEIGHT = 0.01


@dataclass(frozen=True)
class Runs:
    """What binds each unit from hour to hour.

    `hours_before` is the time online so far, negative for time offline and NaN where either
    will do. `fixed` [hour, unit] is 1 where a unit must be online, −1 offline, and else 0.
    """

    min_run_hours: Array
    min_down_hours: Array
    start_cost: Array
    hours_before: Array
    fixed: Integers

    def best(self, profit: Array, asked: Integers | Mask | None = None) -> Mask:
        """online[hour, unit] for the most `profit`, which is what each hour online earns in $.

        `asked` is like `fixed`, but holds only as far as the units' times allow.
        """
        hours = len(profit)
        insisted = INSIST * (np.zeros(profit.shape) if asked is None else asked)
        today = profit + insisted + _FIXED * self.fixed
        # Tomorrow is taken to be like today, or a unit would stop tonight and be missed then.
        tomorrow = (profit + _TOMORROW_WEIGHT * insisted)[-_DAY_HOURS:]
        online = self._follow(*self._decisions(np.vstack([today, tomorrow])), hours)
        return np.where(self.fixed == 0, online, self.fixed > 0)

    def earnings(self, online: Mask, profit: Array) -> Array:
        """Each unit's profit over its hours online, less its starts."""
        starts = (online & ~self.shifted(online)[:-1]).sum(axis=0)
        earned: Array = (profit * online).sum(axis=0) - starts * self.start_cost
        return earned

    def shifted(self, online: Mask) -> Mask:
        """[boundary, unit]: online in the hour before each boundary, from the first to the last."""
        unknown = np.isnan(self.hours_before)
        return np.vstack([np.where(unknown, online[0], self.hours_before > 0), online])

    def _decisions(self, worth: Array) -> tuple[Mask, Mask, Mask]:
        """By backward induction: when a free unit starts, when it stops, and how best to begin."""
        hours, units = len(worth), np.arange(worth.shape[1])
        run, down = _whole(self.min_run_hours, 1), _whole(self.min_down_hours, 1)
        earned = np.vstack([np.zeros(len(units)), worth.cumsum(axis=0)])
        if_on, if_off = np.zeros((2, hours + 1, len(units)))
        starts, stops = np.zeros((2, hours, len(units)), bool)
        for hour in reversed(range(hours)):
            ran, rested = np.minimum(hour + run, hours), np.minimum(hour + down, hours)
            starting = earned[ran, units] - earned[hour] - self.start_cost + if_on[ran, units]
            staying, stopping = worth[hour] + if_on[hour + 1], if_off[rested, units]
            starts[hour], stops[hour] = starting > if_off[hour + 1], stopping > staying
            if_on[hour] = np.maximum(staying, stopping)
            if_off[hour] = np.maximum(starting, if_off[hour + 1])
        return starts, stops, if_on[0] > if_off[0]

    def _follow(self, starts: Mask, stops: Mask, best_on: Mask, hours: int) -> Mask:
        run, down = _whole(self.min_run_hours, 1), _whole(self.min_down_hours, 1)
        state = np.where(np.isnan(self.hours_before), best_on, self.hours_before > 0)
        owed = np.where(state, self.min_run_hours, self.min_down_hours) - np.abs(self.hours_before)
        free_from = _whole(np.nan_to_num(owed), 0)
        online = np.empty((hours, len(state)), bool)
        for hour in range(hours):
            switches = (free_from <= hour) & np.where(state, stops[hour], starts[hour])
            online[hour] = state = state ^ switches
            free_from = np.where(switches, hour + np.where(state, run, down), free_from)
        return online


def _whole(hours: Array, least: int) -> Integers:
    return np.maximum(np.ceil(hours - 1e-9), least).astype(np.int64)
