"""The relaxation of a large fleet's commitment, by Dantzig-Wolfe decomposition.

The few rows that join the units make every simplex step slow. So each unit *proposes* its best
day at a set of prices for the needs, and a small program blends the proposals and gives new
prices. What the units earn at any prices proves a bound on the cost. Prices move within a box
about the best so far, or they would swing between 0 and the penalties.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask
from regmarket.energy.mip.formulation import CommitmentProgram, Solved
from regmarket.energy.mip.model import Model
from regmarket.energy.mip.problem import Need
from regmarket.energy.mip.units import UnitPrograms

_MOST_ROUNDS = 40
# A box's first reach each way in $/MW, and its growth while its price presses on it. An energy
# price is guessed well; the others start from 0 and may end at a penalty.
_ENERGY_BOX, _ENERGY_GROWTH = 1.0, 1.5
_OTHER_BOX, _OTHER_GROWTH = 8.0, 4.0
# $/MW. At a price of exactly 0, a unit would propose no reserve though it cost nothing.
_LEAST_PRICE = 1e-3
# The proposals that are not worth adding could together save at most this share of the tolerance.
_FORGONE = 0.9
_SAME_SHARE = 1e-6
_PRIMAL = 4


class DecomposedProgram:
    """`tolerance` is the share of the cost by which an answer may exceed its bound."""

    def __init__(self, program: CommitmentProgram, tolerance: float) -> None:
        self._program, self._tolerance = program, tolerance
        self._units = UnitPrograms(program)
        self._limits = program.lower[program.online], program.upper[program.online]
        self._count = int(program.resource.max()) + 1
        # The blend's first rows give each resource's proposals weights that sum to 1.
        self._blend = Model(presolve="off", simplex_strategy=_PRIMAL)
        self._blend.add_rows(sparse.csr_array((self._count, 0)), 1, 1)
        self._proposals = sparse.csc_array((len(program.cost), 0))
        self._weights, self._proposer, self._shortfalls, self._surpluses = np.empty(
            (4, 0), np.int64
        )
        self._shares = np.empty((len(program.online), 0))  # [hour, proposal] online
        self._needs: list[Need] = []
        self._best_prices = self._box = np.empty(0)

    def require(self, needs: Sequence[Need]) -> None:
        blend, new = self._blend, self._program.rows_of(needs)
        self._needs += needs
        self._rows = new if len(needs) == len(self._needs) else self._program.rows_of(self._needs)
        placed = sparse.eye_array(blend.highs.getNumCol(), format="csr")[self._weights]
        rows = blend.add_rows(new.matrix @ self._proposals @ placed, new.demand_mw, new.demand_mw)
        slack = sparse.eye_array(blend.highs.getNumRow(), format="csc")[:, rows]
        self._shortfalls = np.r_[self._shortfalls, blend.add_columns(new.price, 0, np.inf, slack)]
        self._surpluses = np.r_[self._surpluses, blend.add_columns(new.price, 0, np.inf, -slack)]
        self._best_prices = np.r_[self._best_prices, new.likely_price]
        self._box = np.r_[self._box, np.where(new.is_exact, _ENERGY_BOX, _OTHER_BOX)]

    def relaxed(self, lower: Array, upper: Array) -> Solved:
        """Near the least cost with each unit online by any share within these [hour, resource]."""
        has_none = self._allow_only(lower, upper)
        bound = self._propose(self._best_prices, np.where(has_none, np.inf, -np.inf))
        for _ in range(_MOST_ROUNDS):
            values, is_pressed = self._blend_within_box()
            cost = self._cost(values)
            enough = self._tolerance * abs(self._program.cost @ values)
            if cost - bound <= enough:
                break
            to_beat, prices = np.split(self._blend.row_duals, [self._count])
            if (proven := self._propose(prices, to_beat - _FORGONE * enough / self._count)) > bound:
                bound, self._best_prices = proven, prices
                growth = np.where(self._rows.is_exact, _ENERGY_GROWTH, _OTHER_GROWTH)
                self._box = self._box * np.where(is_pressed, growth, 1)
        return Solved(values, cost, bound)

    def _allow_only(self, lower: Array, upper: Array) -> Mask:
        """Bar the proposals outside these bounds, and return the resources left with none."""
        self._limits, own = (lower, upper), self._proposer
        outside = np.maximum(lower[:, own] - self._shares, self._shares - upper[:, own])
        is_allowed = (outside <= _SAME_SHARE).all(axis=0)
        self._blend.set_bounds(self._weights, 0, np.where(is_allowed, np.inf, 0))
        return ~np.isin(np.arange(self._count), own[is_allowed])

    def _propose(self, prices: Array, to_beat: Array) -> float:
        """Add each resource's best day, if its net cost beats the blend's; return the bound."""
        program, rows = self._program, self._rows
        prices = np.where(rows.is_exact, prices, np.maximum(prices, _LEAST_PRICE))
        net_cost = program.cost - prices @ rows.matrix
        values = self._units.solve(net_cost, *self._limits)
        days = sparse.csc_array((values, (np.arange(len(values)), program.resource)))
        days.eliminate_zeros()
        better = np.flatnonzero(net_cost @ days < to_beat)
        days, own = days[:, better], sparse.eye_array(self._count, format="csc")[:, better]
        entries = sparse.vstack([own, rows.matrix @ days])
        weights = self._blend.add_columns(program.cost @ days, 0, np.inf, entries)
        self._weights, self._proposer = np.r_[self._weights, weights], np.r_[self._proposer, better]
        self._proposals = sparse.hstack([self._proposals, days], format="csc")
        self._shares = np.hstack([self._shares, values[program.online][:, better]])
        return float(net_cost @ values + prices @ rows.demand_mw)

    def _blend_within_box(self) -> tuple[Array, Mask]:
        """The program's columns, and the needs whose price the box holds back."""
        rows = self._rows
        floor = np.where(rows.is_exact, -rows.price, 0)
        highest = np.minimum(self._best_prices + self._box, rows.price)
        lowest = np.maximum(self._best_prices - self._box, floor)
        self._blend.set_costs(self._shortfalls, highest)
        self._blend.set_costs(self._surpluses, -lowest)
        blended = self._blend.solve()
        is_pressed = (blended[self._shortfalls] > NEGLIGIBLE_MW) & (highest < rows.price)
        is_pressed |= (blended[self._surpluses] > NEGLIGIBLE_MW) & (lowest > floor)
        return self._proposals @ blended[self._weights], is_pressed

    def _cost(self, values: Array) -> float:
        rows = self._rows
        short_mw = rows.demand_mw - rows.matrix @ values
        missed_mw = np.where(rows.is_exact, np.abs(short_mw), np.maximum(short_mw, 0))
        return float(self._program.cost @ values + rows.price @ missed_mw)
