"""The DC network: its islands, and the flows that injections cause. It is factored once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
import scipy  # Its parts load when they are first used, and a single bus needs none.

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.errors import InputError
from regmarket.core.frames import positions, positions_of_each

# A line with less reactance than this, per unit, is a closed switch and is given this much.
SWITCH_REACTANCE = 1e-6
# Up to this many lines × buses, dense products are quicker than the calls that sparse ones take.
_SMALL = 10_000


@dataclass(frozen=True, eq=False)
class Network:
    """Buses and lines by position. Flow is `susceptance` (MW/rad) × (angle difference − `shift`).

    A line loses `loss_per_mw2` × flow² MW. One that is out keeps its place and has no
    susceptance, and one with no limit has an infinite one. `contingencies` holds the lines that
    each takes out, in the order of their names.
    """

    bus_count: int
    from_bus: Integers
    to_bus: Integers
    susceptance: Array
    shift: Array
    loss_per_mw2: Array
    limit_mw: Array
    emergency_limit_mw: Array
    contingencies: Mapping[str, Integers] = field(default_factory=dict)

    @classmethod
    def single_bus(cls) -> "Network":
        """A system with no network: everything is at bus 0."""
        ends, none = np.empty(0, np.int64), np.empty(0)
        return cls(1, ends, ends, none, none, none, none, none)

    @classmethod
    def from_tables(
        cls,
        buses: pl.DataFrame,
        lines: pl.DataFrame,
        contingencies: pl.DataFrame | None = None,
        base_mva: float = 100.0,
    ) -> "Network":
        """From the tables of a case. Buses and lines keep their order."""

        def column(name: str, blank: float | Array) -> Array:
            given = lines[name].cast(pl.Float64).to_numpy() if name in lines else np.nan
            return np.where(np.isnan(given), blank, given) + np.zeros(lines.height)

        reactance = lines["reactance"].cast(pl.Float64).to_numpy() * column("tap", 1.0)
        reactance = np.where(np.abs(reactance) < SWITCH_REACTANCE, SWITCH_REACTANCE, reactance)
        limit_mw = column("limit_mw", np.inf)
        outages = {}
        if contingencies is not None and not contingencies.is_empty():
            placed = contingencies.with_columns(at=positions(contingencies["line"], lines["line"]))
            sets = placed.group_by("contingency").agg(pl.col("at").unique().sort())
            outages = {name: np.array(at) for name, at in sets.sort("contingency").iter_rows()}
        from_bus, to_bus = positions_of_each([lines["from_bus"], lines["to_bus"]], buses["bus"])
        return cls(
            bus_count=buses.height,
            from_bus=from_bus,
            to_bus=to_bus,
            susceptance=base_mva / reactance,
            shift=np.radians(column("shift_degrees", 0.0)),
            loss_per_mw2=column("resistance", 0.0) / base_mva,
            limit_mw=limit_mw,
            emergency_limit_mw=column("emergency_limit_mw", limit_mw),
            contingencies=outages,
        )

    def without(self, out: Mask) -> "Network":
        """The same network with the lines marked `out` open."""
        return replace(
            self,
            susceptance=np.where(out, 0.0, self.susceptance),
            loss_per_mw2=np.where(out, 0.0, self.loss_per_mw2),
        )

    @cached_property
    def line_count(self) -> int:
        return len(self.from_bus)

    @cached_property
    def is_small(self) -> bool:
        return self.line_count * self.bus_count <= _SMALL

    @cached_property
    def island(self) -> Integers:
        """Each bus's island. They are numbered from the one with most buses, which is 0."""
        if self.bus_count == 1:
            return np.zeros(1, np.int64)
        closed = self.susceptance != 0
        ends = self.from_bus[closed], self.to_bus[closed]
        graph = scipy.sparse.csr_array((np.ones(closed.sum()), ends), shape=(self.bus_count,) * 2)
        label = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
        rank: Integers = np.argsort(np.argsort(-np.bincount(label), kind="stable"))[label]
        return rank

    @cached_property
    def island_count(self) -> int:
        return int(self.island.max()) + 1

    @cached_property
    def line_island(self) -> Integers:
        return self.island[self.from_bus]

    @cached_property
    def reference_buses(self) -> Integers:
        """The first bus of each island. No result depends on the choice."""
        return np.unique(self.island, return_index=True)[1]

    @cached_property
    def incidence(self) -> Any:
        """Sparse [line, bus]: 1 where the line starts and −1 where it ends."""
        count = self.line_count
        ends = np.column_stack([self.from_bus, self.to_bus]).ravel()
        entries = np.tile([1.0, -1.0], count), ends, 2 * np.arange(count + 1)
        return scipy.sparse.csr_array(entries, shape=(count, self.bus_count))

    @cached_property
    def flow_per_angle(self) -> Any:
        """Sparse [line, bus], in MW/rad."""
        return scipy.sparse.diags_array(self.susceptance) @ self.incidence

    @cached_property
    def shift_flow_mw(self) -> Array:
        """What phase shifters drive round the network when nothing is injected."""
        driven = -self.susceptance * self.shift
        return driven - self.transfer(self.incidence.T @ driven) if driven.any() else driven

    def transfer(self, injection_mw: Array) -> Array:
        """Line flows from injections [bus] or [bus, case] that the reference buses take back."""
        if not self.line_count:
            return injection_mw[:0]
        if self.is_small:
            return self._all_shift_factors @ injection_mw
        flow: Array = self.flow_per_angle @ self._factors.solve(injection_mw)
        return flow

    def sensitivity(self, line_weight: Array) -> Array:
        """For each bus, the weighted sum of the flows that a MW sent to the reference causes."""
        if self.is_small and self.line_count:
            return self._all_shift_factors.T @ line_weight
        if not line_weight.any():
            return np.zeros((self.bus_count, *line_weight.shape[1:]))
        by_bus: Array = self._factors.solve(self._angle_weight @ line_weight)
        return by_bus

    def shift_factors(self, line_weights: Any, buses: Integers) -> Array:
        """`sensitivity` for each row of sparse weights, at `buses` alone: [row, bus]."""
        if self.is_small:
            return np.asarray(line_weights @ self._all_shift_factors[:, buses])
        at_ends = (line_weights @ self.flow_per_angle).toarray()
        factors: Array = self._factors.solve(at_ends.T).T[:, buses]
        return factors

    def by_island(self, at_buses: Array) -> Array:
        """Each island's total."""
        if self.island_count == 1:
            return np.add.reduce(at_buses, keepdims=True)
        return np.bincount(self.island, at_buses).astype(np.float64)

    def of_own_island(self, at_buses: Array) -> Array:
        """For each bus its island's total, in a shape that broadcasts."""
        totals = self.by_island(at_buses)
        return totals if len(totals) == 1 else totals[self.island]

    @cached_property
    def _all_shift_factors(self) -> Array:
        return np.asarray(self.flow_per_angle @ self._factors.solve(np.eye(self.bus_count)))

    @cached_property
    def _angle_weight(self) -> Any:
        return self.flow_per_angle.T

    @cached_property
    def _factors(self) -> Any:
        # Tying each reference bus to ground fixes its island's angles and keeps every bus's row.
        ground = np.zeros(self.bus_count)
        ground[self.reference_buses] = np.abs(self.susceptance).mean() + 1
        matrix = self.incidence.T @ self.flow_per_angle + scipy.sparse.diags_array(ground)
        try:
            return factor(matrix)
        except RuntimeError:
            raise InputError(
                "the network's flows are not determined: positive and negative reactances cancel"
            ) from None


def factor(symmetric: Any) -> Any:
    """Sparse LU, with the settings that are quickest for matrices shaped like a power grid."""
    return scipy.sparse.linalg.splu(
        symmetric.tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=1e-3,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True},
    )
