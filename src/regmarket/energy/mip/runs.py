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
        return np.where(self.fixed == 0, self._within_times(profit, asked), self.fixed > 0)

    def is_overruled(self, profit: Array) -> Mask:
        """The units whose fixed hours cannot all be kept within their minimum times."""
        is_broken = (self.fixed != 0) & (self._within_times(profit, None) != (self.fixed > 0))
        return np.asarray(is_broken.any(axis=0))

    def whole_hours(self) -> tuple[Integers, Integers]:
        """The minimum run and the minimum rest."""
        return _whole(self.min_run_hours, 1), _whole(self.min_down_hours, 1)

    def hours_owed(self) -> Integers:
        """The first hours, in which a unit must stay as it was to complete a minimum time."""
        least = np.where(self.hours_before > 0, self.min_run_hours, self.min_down_hours)
        return _whole(np.nan_to_num(least - np.abs(self.hours_before)), 0)

    def tomorrows_worth(self, profit: Array) -> tuple[Array, Array, Array]:
        """What the end of the plan is worth, in $, if tomorrow is like today.

        First, by unit, the worth of being online rather than offline. Then, by [hour, unit], that
        of a start and of a stop whose minimum time reaches into tomorrow, which is at most 0.
        """
        tomorrow, units = profit[-_DAY_HOURS:], np.arange(profit.shape[1])
        _, _, if_on, if_off = self._decisions(tomorrow)
        earned = np.vstack([np.zeros(len(units)), tomorrow.cumsum(axis=0)])
        hours_left = np.arange(len(profit), 0, -1)[:, None]
        run, rest = ((least - hours_left).clip(0, len(tomorrow)) for least in self.whole_hours())
        return (
            if_on[0] - if_off[0],
            earned[run, units] + if_on[run, units] - if_on[0],
            if_off[rest, units] - if_off[0],
        )

    def _within_times(self, profit: Array, asked: Integers | Mask | None) -> Mask:
        insisted = INSIST * (np.zeros(profit.shape) if asked is None else asked)
        today = profit + insisted + _FIXED * self.fixed
        # Tomorrow is taken to be like today, or a unit would stop tonight and be missed then.
        tomorrow = (profit + _TOMORROW_WEIGHT * insisted)[-_DAY_HOURS:]
        starts, stops, if_on, if_off = self._decisions(np.vstack([today, tomorrow]))
        return self._follow(starts, stops, if_on[0] > if_off[0], len(profit))

    def earnings(self, online: Mask, profit: Array) -> Array:
        """Each unit's profit over its hours online, less its starts."""
        starts = (online & ~self.shifted(online)[:-1]).sum(axis=0)
        earned: Array = (profit * online).sum(axis=0) - starts * self.start_cost
        return earned

    def shifted(self, online: Mask) -> Mask:
        """[boundary, unit]: online in the hour before each boundary, from the first to the last."""
        unknown = np.isnan(self.hours_before)
        return np.vstack([np.where(unknown, online[0], self.hours_before > 0), online])

    def _decisions(self, worth: Array) -> tuple[Mask, Mask, Array, Array]:
        """By backward induction: when a free unit starts and when it stops.

        Then what it earns from each hour on, if it is online and if it is offline.
        """
        hours, units = len(worth), np.arange(worth.shape[1])
        earned, if_on, if_off = np.zeros((3, hours + 1, len(units)))
        for hour in range(hours):  # Far quicker than a cumulative sum down the columns.
            np.add(earned[hour], worth[hour], out=earned[hour + 1])
        # Where each hour's run and rest would end, as cells of [hour, unit].
        ran, rested = (
            np.minimum(np.arange(hours)[:, None] + least, hours) * len(units) + units
            for least in self.whole_hours()
        )
        by_running = earned.take(ran) - earned[:-1] - self.start_cost
        starting, staying, stopping = np.empty((3, hours, len(units)))
        for hour in reversed(range(hours)):
            starting[hour] = by_running[hour] + if_on.take(ran[hour])
            staying[hour], stopping[hour] = worth[hour] + if_on[hour + 1], if_off.take(rested[hour])
            if_on[hour] = np.maximum(staying[hour], stopping[hour])
            if_off[hour] = np.maximum(starting[hour], if_off[hour + 1])
        starts, stops = starting > if_off[1:], stopping > staying
        return starts, stops, if_on, if_off

    def _follow(self, starts: Mask, stops: Mask, best_on: Mask, hours: int) -> Mask:
        run, down = self.whole_hours()
        state = np.where(np.isnan(self.hours_before), best_on, self.hours_before > 0)
        free_from = self.hours_owed()
        online = np.empty((hours, len(state)), bool)
        for hour in range(hours):
            switches = (free_from <= hour) & np.where(state, stops[hour], starts[hour])
            online[hour] = state = state ^ switches
            free_from = np.where(switches, hour + np.where(state, run, down), free_from)
        return online


def _whole(hours: Array, least: int) -> Integers:
    return np.maximum(np.ceil(hours - 1e-9), least).astype(np.int64)
