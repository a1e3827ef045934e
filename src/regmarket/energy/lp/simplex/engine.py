"""The dispatch on a small network, as the compiled simplex method takes it."""

import numpy as np

from regmarket.core.arrays import Array, Integers
from regmarket.energy.lp.engine import Question, RequirementWorth
from regmarket.energy.lp.formulation import Formulation
from regmarket.energy.lp.next_mw import squeeze
from regmarket.energy.lp.simplex.basis import (
    KeyedBasis,
    carry_over,
    first_basis,
    make_stale,
    with_totals,
)
from regmarket.energy.lp.simplex.optimum import Variables, all_reduced_costs, optimise, price_shifts
from regmarket.energy.network.limits import RECENT_LIMITS, Limits
from regmarket.energy.network.losses import LoadReference


class UnprovedError(ArithmeticError):
    """The pivots ended without a proven optimum."""


class SimplexEngine:
    """An `Engine` that keeps every column and row, so that only new limits change its matrix."""

    def __init__(self, form: Formulation) -> None:
        self._form = form
        self._program: _Program | None = None
        self._recent: dict[Limits, _Program] = {}
        self._duals = self._prices = np.empty(0)

    def solve(self, question: Question, *, priced: bool) -> tuple[Array, Array]:
        interval, program = question.interval, self._program
        if program is None or program.limits is not question.limits:
            program = self._program = self._program_for(question.limits)
        if self._form.network.line_count:
            program.use_factors(question.reference)
        variables, columns, rows = program.variables, program.columns, program.rows
        variables.cost[columns], variables.upper[columns] = interval.cost, interval.width
        variables.lower[rows], variables.upper[rows] = interval.row_lower, interval.row_upper
        variables.upper[rows.stop :] = question.room_mw
        is_proved = optimise(program.matrix, program.basis, variables)
        if is_proved and priced:
            is_proved, self._duals, self._prices = price_shifts(
                program.matrix, program.basis, variables, program.shifted_rows, program.shifts
            )
        if not is_proved:
            self._program = None
            raise UnprovedError
        return variables.value[columns], variables.value[columns.stop : rows.start]

    def _program_for(self, limits: Limits) -> "_Program":
        """With as much of the last basis as it has a place for."""
        if limits not in self._recent:
            if len(self._recent) == RECENT_LIMITS:
                self._recent.clear()
            self._recent[limits] = _Program(self._form, limits)
        self._recent[limits].start_from(self._program)
        return self._recent[limits]

    def prices(self) -> tuple[Array, Array]:
        return self._prices[1:], -self._duals[self._form.row_count :]

    def worth(self) -> RequirementWorth:
        assert self._program is not None
        form, program = self._form, self._program
        reduced = all_reduced_costs(program.matrix, program.basis, program.variables.cost)
        rent = np.maximum(-reduced[form.holdings], 0.0) * program.variables.value[form.holdings]
        return RequirementWorth(reduced[program.rows][form.needs], rent)


class _Program:
    """Variables: the formulation's `columns`, the overloads, its `rows`, and the `limits`.

    `shifts` has a row for the `squeeze`, for each bus and for each reserve demand.
    """

    def __init__(self, form: Formulation, limits: Limits) -> None:
        self._form, self.limits = form, limits
        first_total, rows = form.column_count + len(limits.ratings), form.row_count + len(limits)
        self.columns = slice(0, form.column_count)
        self.rows = slice(first_total, first_total + form.row_count)
        self._lay_out(first_total, rows)

        cost, tie_cost, lower, upper, value = np.zeros((5, first_total + rows))
        overloads = slice(form.column_count, first_total)
        cost[overloads], upper[overloads] = form.overload_cost, np.inf
        tie_cost[:first_total] = np.append(form.tie_cost, form.overload_tie_cost(limits))
        lower[self.rows.stop :] = -np.inf
        self.variables = Variables(cost, tie_cost, lower, upper, value)

        self._keys = form.keys(np.arange(form.column_count), np.arange(form.row_count), limits)
        self.basis = first_basis(self.matrix)
        self._first_side = self.basis.side.copy()

        network, demands = form.network, form.reserve_demands
        self.shifted_rows = np.r_[: form.needs.stop, form.row_count : rows]
        self.shifts = np.zeros((1 + network.bus_count + len(demands), len(self.shifted_rows)))
        every_island = np.ones(network.island_count, bool)
        self.shifts[0] = squeeze(every_island, demands.shape[1], limits, len(self.shifted_rows))
        self.shifts[1 + network.bus_count :, form.needs] = demands
        self._by_bus = self.shifts[1 : 1 + network.bus_count]
        self._by_bus[np.arange(network.bus_count), network.island] = 1.0
        self._reference: LoadReference | None = None
        self._buses = np.arange(network.bus_count)
        self._to_reference = network.sensitivity(limits.by_line)
        self._same_island = network.island[:, None] == network.line_island[limits.line]

    def start_from(self, earlier: "_Program | None") -> None:
        self.basis.side[:] = self._first_side
        make_stale(self.basis)
        if earlier is not None:
            carry_over(KeyedBasis(earlier._keys, earlier.basis.side), self._keys, self.basis)

    def use_factors(self, reference: LoadReference) -> None:
        """Take this interval's loss factors, and its shift factors to the load."""
        if reference is self._reference:
            return
        by_bus, self._reference = self._by_bus, reference
        by_bus[self._buses, self._form.network.island] = reference.delivery_factor
        if len(self.limits):
            to_load = self._to_reference - reference.share @ self._to_reference
            by_bus[:, self._form.needs.stop :] = to_load * self._same_island
        self.matrix.value[self._varying] = -by_bus.take(self._varying_cell)
        make_stale(self.basis)

    def _lay_out(self, first_total: int, rows: int) -> None:
        """The matrix, and the cell of `shifts` by bus that each entry of an injection takes."""
        form, limits = self._form, self.limits
        every_limit = np.arange(len(limits))
        limit, injecting = (
            at.ravel() for at in np.indices((len(limits), len(form.injecting)), np.int64)
        )
        parts: list[tuple[Integers, Integers, Array]] = [
            (form.row, form.column, form.coefficient),
            (form.row_count + limit, form.injecting[injecting], np.zeros(len(limit))),
            (
                form.row_count + every_limit,
                form.column_count + limits.rating,
                -np.ones(len(limits)),
            ),
        ]
        row, column, value = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(column, kind="stable")
        self.matrix = with_totals(row[order], column[order], value[order], (rows, first_total))

        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        self._varying = place[np.append(form.delivering, len(form.row) + np.arange(len(limit)))]
        bus = np.append(form.delivering_bus, form.resource_bus[form.injector[injecting]])
        shifted = np.append(form.row[form.delivering], form.needs.stop + limit)
        self._varying_cell = bus * (form.needs.stop + len(limits)) + shifted
