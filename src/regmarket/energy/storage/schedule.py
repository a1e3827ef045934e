"""A battery's most profitable schedule at given prices, as one linear program that rolls on.

Regulation and reserve are offered by the hour, and energy is scheduled in each step of the hour.
The hours lie in a ring: as the horizon rolls, the hour that has passed becomes the last one, so
the matrix never changes and each solve starts from the last basis.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.products import Product
from regmarket.energy.lp.solver import Matrix, Program, Solver, scattered

# In $ per MWh. It keeps the battery still when moving gains nothing, and settles ties one way.
_TIE_COST = 1e-4
# A locked offer is worth this many times the highest price, so it gives way only where it must.
_LOCKED_WORTH = 10.0
# Reserve worth less than this share of the hour's regulation is dropped without another solve.
_MINOR_SHARE = 0.05
# Per unit of the battery's power.
_NEGLIGIBLE = 1e-7

# Until a signal has been seen, a MW of regulation is taken to move this many MW each way.
USUAL_MOVEMENT = 0.25


@dataclass(frozen=True, kw_only=True)
class StorageModel:
    """What the program knows of a battery.

    Each MW of regulation keeps `regulation_hours` of energy, and of room, in hand. On average it
    discharges `raising_share` MW and charges `lowering_share` MW. Each MW of reserve keeps
    `reserve_hours` of energy; None is no reserve. `wear_cost` is in $ per MWh discharged. A
    battery that does not `trade` buys only the energy that it needs, and sells none for profit.
    """

    power_mw: float
    efficiency: float
    steps_per_hour: int
    trades: bool = True
    wear_cost: float = 0.0
    products: tuple[Product, ...] = ()
    regulation_mw: float = 0.0
    regulation_hours: float = 0.0
    raising_share: float = USUAL_MOVEMENT
    lowering_share: float = USUAL_MOVEMENT
    reserve_hours: float | None = None

    @cached_property
    def raised(self) -> Array:
        """By product, the mean MW discharged for each MW held."""
        return np.array([self.raising_share * product.raises for product in self.products])

    @cached_property
    def lowered(self) -> Array:
        """By product, the mean MW charged for each MW held."""
        return np.array([self.lowering_share * product.lowers for product in self.products])


def regulation_hours(power_mw: float, energy_mwh: float, minutes: float | None) -> float:
    """The hours of energy, and of room, to keep for each MW of regulation.

    Unless `minutes` are given, it is a quarter of the battery's duration, from 7.5 to 15 minutes.
    """
    if minutes is None:
        return min(max(energy_mwh / power_mw / 4, 0.125), 0.25)
    return minutes / 60


class HourlyPrices(NamedTuple):
    """`lmp` is [hour, step] in $/MWh, and NaN where the battery must stand still.

    `regulation` is [hour, product] and `reserve` [hour], both as the credit for a MW held for the
    hour, and NaN where none can be held.
    """

    lmp: Array
    regulation: Array
    reserve: Array


class StorageSchedule(NamedTuple):
    """`output_mw`, and `stored_mwh` at each step's end, are [hour, step]. `regulation_mw` is
    [hour, product] and `reserve_mw` [hour]. Output leaves out the movement that regulation adds.
    """

    output_mw: Array
    stored_mwh: Array
    regulation_mw: Array
    reserve_mw: Array


class LockedOffers(NamedTuple):
    """The offers of the first hours, which can no longer change; shaped as in a schedule."""

    regulation_mw: Array
    reserve_mw: Array


class HourlyMoney(NamedTuple):
    """Dollars in each hour. `energy` is sold less bought, that of regulation's movement too."""

    regulation: Array
    energy: Array
    reserve: Array
    wear: Array

    @property
    def revenue(self) -> Array:
        return self.regulation + self.energy + self.reserve

    @property
    def profit(self) -> Array:
        return self.revenue - self.wear


def hourly_money(
    schedule: StorageSchedule, prices: HourlyPrices, model: StorageModel
) -> HourlyMoney:
    """What a schedule earns at these prices. Regulation with no price is not assigned."""
    lmp, regulation, reserve = (np.where(price == price, price, 0.0) for price in prices)
    held_mw = schedule.regulation_mw * (prices.regulation == prices.regulation)
    raised_mw, lowered_mw = held_mw @ model.raised, held_mw @ model.lowered
    return HourlyMoney(
        regulation=(held_mw * regulation).sum(axis=1),
        energy=((schedule.output_mw + (raised_mw - lowered_mw)[:, None]) * lmp).mean(axis=1),
        reserve=schedule.reserve_mw * reserve,
        wear=(np.maximum(schedule.output_mw, 0).mean(axis=1) + raised_mw) * model.wear_cost,
    )


def offered_mw(mw: Array, least_mw: float) -> Array:
    """Scheduled MW as an offer: rounded down to the kW, and 0 below the least that PJM takes."""
    whole_kw = np.floor(mw * 1000 + 1e-4) / 1000
    return np.where(whole_kw >= least_mw, whole_kw, 0.0)


class Scheduler:
    """Schedules a horizon of `hours`, again and again. It works per unit of the battery's power."""

    def __init__(self, model: StorageModel, hours: int) -> None:
        self.model, self.hours = model, hours
        self._columns = _HourColumns.of(model)
        self._rows = _HourRows(model, self._columns)
        self._matrix = self._rows.ring(hours)
        self._tie_cost = self._matrix.tie_cost.reshape(hours, -1).copy()
        self._tie_cost[:, self._columns.stored] = 0.0
        self._tie_cost[:, self._columns.services] *= -1
        self._solver = Solver()

    def schedule(
        self,
        prices: HourlyPrices,
        *,
        stored_mwh: float,
        final_mwh: float,
        capacity_mwh: float,
        locked: LockedOffers | None = None,
        regulation_share: Array | None = None,
        first_hour: int = 0,
        firm_hours: int | None = None,
    ) -> StorageSchedule:
        """The schedule that goes from `stored_mwh` to `final_mwh`, or as near as it can.

        `regulation_share` is the most of its power that may regulate, [hour, product]. `first_hour`
        numbers the horizon's start, so that a later horizon finds each hour in its place. In the
        first `firm_hours`, by default all, the battery never charges and discharges at once, nor
        holds regulation and reserve at once. Later hours may share their time.
        """
        model, at, power_mw = self.model, self._columns, self.model.power_mw
        cost, upper = self._costs_and_limits(prices, capacity_mwh / power_mw)
        worth = -cost[:firm_hours, at.services]
        if regulation_share is not None:
            upper[:, at.regulation] = np.minimum(upper[:, at.regulation], regulation_share)
        locked_hours = 0 if locked is None else len(locked.reserve_mw)
        if locked is not None and locked_hours:
            self._lock(cost, upper, locked)

        first = stored_mwh / power_mw
        fall = upper[:, at.discharge].sum() / model.steps_per_hour
        rise = upper[:, at.charge].sum() / model.steps_per_hour * model.efficiency
        final = min(max(final_mwh / power_mw, first - fall), first + rise)
        lower = np.zeros_like(upper)
        lower[-1, at.stored.stop - 1] = upper[-1, at.stored.stop - 1] = final
        row_bounds = self._rows.bounds(
            self.hours, capacity_mwh / power_mw, first - final, is_locked=locked_hours > 0
        )
        place = (np.arange(self.hours) + first_hour) % self.hours
        while True:
            values = self._solve(place, cost, (lower, upper), row_bounds)
            if not self._bar_clashes(values[:firm_hours], upper[:firm_hours], worth):
                break
        values *= power_mw
        output_mw = values[:, at.discharge] - values[:, at.charge]
        return StorageSchedule(
            output_mw, values[:, at.stored], values[:, at.regulation], values[:, -1]
        )

    def _costs_and_limits(self, prices: HourlyPrices, capacity: float) -> tuple[Array, Array]:
        """Both [hour, column]."""
        model, at = self.model, self._columns
        cost, upper = np.zeros((2, self.hours, at.width))
        moves = prices.lmp == prices.lmp
        lmp = np.where(moves, prices.lmp, 0.0)
        bought, sold = (lmp, lmp) if model.trades else (np.maximum(lmp, 0), np.minimum(lmp, 0))
        cost[:, at.charge] = bought / model.steps_per_hour
        cost[:, at.discharge] = (model.wear_cost - sold) / model.steps_per_hour
        movement = lmp.sum(axis=1)[:, None] / model.steps_per_hour * (model.raised - model.lowered)
        cost[:, at.regulation] = model.wear_cost * model.raised - prices.regulation - movement
        cost[:, -1] = -prices.reserve
        upper[:, at.charge] = upper[:, at.discharge] = moves
        upper[:, at.stored] = capacity
        upper[:, at.regulation] = model.regulation_mw / model.power_mw
        upper[:, -1] = model.reserve_hours is not None
        closed = cost != cost
        cost[closed] = upper[closed] = 0.0
        return cost, upper

    def _lock(self, cost: Array, upper: Array, locked: LockedOffers) -> None:
        """Locked offers keep their power. Their energy is kept as far as the charge allows."""
        at, hours = self._columns, len(locked.reserve_mw)
        regulation, reserve = (mw / self.model.power_mw for mw in locked)
        upper[:hours, at.regulation], upper[:hours, -1] = regulation, reserve
        upper[:hours, at.charge] *= 1 - regulation.max(axis=1, initial=0, where=at.lowers)[:, None]
        raising = regulation.max(axis=1, initial=0, where=at.raises) + reserve
        upper[:hours, at.discharge] *= np.maximum(1 - raising, 0)[:, None]
        cost[:hours, at.services] = -_LOCKED_WORTH * (1 + np.abs(cost).max())

    def _solve(
        self, place: Integers, cost: Array, bounds: tuple[Array, Array], rows: tuple[Array, Array]
    ) -> Array:
        """The columns' values. Every array is in order of time, and `place` is that in the ring."""
        hour = np.argsort(place)
        lower, upper = (
            np.concatenate([column[hour], row[hour]], axis=None)
            for column, row in zip(bounds, rows, strict=True)
        )
        self._solver.run(Program(self._matrix, (cost[hour] + self._tie_cost).ravel(), lower, upper))
        values: Array = self._solver.column_values().reshape(self.hours, -1)[place]
        values[values < _NEGLIGIBLE] = 0.0
        return values

    def _bar_clashes(self, values: Array, upper: Array, worth: Array) -> bool:
        """Bar the lesser of any two things that are done at once, and say if any was barred."""
        at, barred = self._columns, False
        charge, discharge = values[:, at.charge], values[:, at.discharge]
        if (both := charge * discharge > 0).any():
            fills = charge * self.model.efficiency > discharge
            upper[:, at.discharge][both & fills] = upper[:, at.charge][both & ~fills] = 0.0
            barred = True
        if (both := values[:, -1] * values[:, at.regulation].sum(axis=1) > 0).any():
            earned = values[:, at.services] * worth
            regulating, reserving = earned[:, :-1].sum(axis=1), earned[:, -1]
            upper[both & (regulating >= reserving), -1] = 0.0
            upper[both & (regulating < reserving), at.regulation] = 0.0
            values[both, -1] = 0.0
            barred |= bool((both & (reserving >= _MINOR_SHARE * regulating)).any())
        return barred


class _HourColumns(NamedTuple):
    """Where one hour's columns lie. Reserve is the last, and `services` has regulation too."""

    charge: slice
    discharge: slice
    stored: slice
    regulation: slice
    services: slice
    raises: Mask
    lowers: Mask
    width: int

    @staticmethod
    def of(model: StorageModel) -> "_HourColumns":
        steps, count = model.steps_per_hour, 3 * model.steps_per_hour + len(model.products) + 1
        return _HourColumns(
            charge=slice(0, steps),
            discharge=slice(steps, 2 * steps),
            stored=slice(2 * steps, 3 * steps),
            regulation=slice(3 * steps, count - 1),
            services=slice(3 * steps, count),
            raises=np.array([product.raises for product in model.products], bool),
            lowers=np.array([product.lowers for product in model.products], bool),
            width=count,
        )


class _HourRows:
    """One hour's rows, over the columns of the hour before and then its own.

    In order: the balance of each step, the limits of power, and at the hour's start and each
    step's end the energy kept in hand, and then the room.
    """

    def __init__(self, model: StorageModel, at: _HourColumns) -> None:
        before, own = np.split(np.eye(2 * at.width), 2)
        charge, discharge, regulation = own[at.charge], own[at.discharge], own[at.regulation]
        stored, reserve = np.vstack([before[at.stored][-1:], own[at.stored]]), own[-1]
        up, down = at.raises @ regulation, at.lowers @ regulation

        drift = (model.efficiency * model.lowered - model.raised) @ regulation
        gained = (model.efficiency * charge - discharge + drift) / model.steps_per_hour
        balance = np.diff(stored, axis=0) - gained

        power = [charge + discharge + (at.raises & at.lowers) @ regulation]
        if not (at.raises & at.lowers).all():
            power.append(charge + down)
        if model.reserve_hours is not None or not at.lowers.all():
            power.append(discharge + up + reserve)
        if model.reserve_hours is not None and model.products:
            power.append(regulation * model.power_mw / model.regulation_mw + reserve)

        kept = model.regulation_hours * up + (model.reserve_hours or 0.0) * reserve
        room = model.regulation_hours * down * model.efficiency
        energy = [stored + edge for edge in (-kept, room) if edge.any()]
        self._block = np.vstack([balance, *power, *energy])
        self._power = slice(len(balance), len(balance) + sum(map(len, power)))
        self._openings = slice(self._power.stop, None, len(stored))

    def ring(self, hours: int) -> Matrix:
        before, own = np.hsplit(self._block, 2)
        same, previous = (sparse.csr_array(np.roll(np.eye(hours), -ago, axis=1)) for ago in (0, 1))
        rows = sparse.csr_array(sparse.kron(previous, before) + sparse.kron(same, own))
        rows.eliminate_zeros()
        keys = np.arange(sum(rows.shape))
        entries = rows.indptr, rows.indices, rows.data
        return Matrix(entries, keys, _TIE_COST * (1 + scattered(keys[: rows.shape[1]])))

    def bounds(
        self, hours: int, capacity: float, surplus: float, *, is_locked: bool
    ) -> tuple[Array, Array]:
        """Lower and upper, [hour, row].

        In the ring the first hour follows the last, but it starts with `surplus` more energy.
        """
        lower, upper = np.zeros((2, hours, len(self._block)))
        upper[:, self._power] = 1.0
        upper[:, self._power.stop :] = capacity
        lower[0, 0] = upper[0, 0] = surplus
        # Nothing can now change the charge with which a locked first hour starts.
        slack = np.inf if is_locked else 0.0
        lower[0, self._openings] -= surplus + slack
        upper[0, self._openings] -= surplus - slack
        return lower, upper
