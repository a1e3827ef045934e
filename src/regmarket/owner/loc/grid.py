"""An owner's plant data on the five-minute grid, and the desired MW and water value that follow."""

from datetime import datetime
from functools import cached_property
from itertools import pairwise

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.clock import DISPATCH_INTERVAL, TIME, in_eastern, interval_starts
from regmarket.core.frames import positions
from regmarket.core.rulebook import Rulebook
from regmarket.energy.ramps import RampRates
from regmarket.owner.loc.inputs import PlantData
from regmarket.regulation.loc.schedules import EnergySchedules
from regmarket.regulation.offers.columns import flags, numbers
from regmarket.settlement.intervals import END, LENGTH, START

Cells = tuple[Integers, Integers]


class PlantGrid:
    """Arrays of [interval, resource] over [start, end), with NaN where nothing is given.

    Limits and curves change seldom, so they are kept once for each stretch in which they hold:
    `terms` is each cell's row of `limits`, `offers`, `curves` and `ramps`.
    """

    def __init__(self, data: PlantData, start: datetime, end: datetime, rules: Rulebook) -> None:
        self.data, self.start, self._end, self.rules = data, start, end, rules
        self.starts = interval_starts(start, end, DISPATCH_INTERVAL)
        self.fleet = data.resources.unique("resource", keep="first").sort("resource")
        self.names = self.fleet["resource"]
        self.shape = len(self.starts), len(self.names)

        stretches = self._stretches()
        self.limits = _in_force(stretches, data.resources, ["resource"])
        points = self._points(stretches)
        self.offers = EnergySchedules.of(self.limits, points, on="stretch")
        every = np.arange(stretches.height)
        self.curves = self.offers.for_lost_opportunity(every, every < 0, rules.lost_opportunity)
        self.ramps = RampRates.economic(self.limits, data.ramp_segments)
        first = np.zeros(self.shape, np.int64)
        first[self.cells(stretches)] = every
        self.terms: Integers = np.maximum.accumulate(first, axis=0)

        lmps = data.lmps.join(self.fleet.select("resource", "bus"), on="bus").with_columns(
            coarse=LENGTH > DISPATCH_INTERVAL
        )
        self.lmp, dispatch_lmp, coarse = self.spread(lmps, "lmp", "dispatch_lmp", "coarse")
        self.has_dispatch_lmp = ~np.isnan(dispatch_lmp)
        self.dispatch_lmp = np.where(self.has_dispatch_lmp, dispatch_lmp, self.lmp)
        self.lmp_is_hourly = coarse > 0
        self._scheduled_mw, spill = self.spread(data.schedules, "mw", "spill")
        self.spill = spill > 0
        online, self.energy_mw, self.stated_mw = self.spread(
            data.dispatch, "online", "energy_mw", "desired_mw"
        )
        self.online, self.said_online = online != 0, online > 0

    def cells(self, rows: pl.DataFrame) -> Cells:
        """The interval and resource that each row starts in."""
        return self.place(rows["interval_start"]), positions(rows["resource"], self.names)

    def marked(self, rows: pl.DataFrame) -> Mask:
        """The cells that rows start in. Those outside the grid are left out."""
        marked = np.zeros(self.shape, bool)
        marked[self.cells(rows.filter(START.is_between(self.start, self._end, "left")))] = True
        return marked

    def place(self, times: pl.Series) -> Integers:
        """The interval that each time falls in, which may lie outside the grid."""
        elapsed = (times - self.start).dt.total_seconds().to_numpy()
        return np.asarray(elapsed // DISPATCH_INTERVAL.total_seconds(), np.int64)

    def spread(self, rows: pl.DataFrame, *columns: str) -> list[Array]:
        """Each column of rows that span whole intervals, on the grid."""
        first, resource = self.cells(rows)
        first, stop = np.clip((first, self.place(rows["interval_end"])), 0, self.shape[0])
        row = np.repeat(np.arange(rows.height), stop - first)
        interval = np.arange(len(row)) + (stop - np.cumsum(stop - first))[row]
        grids = [np.full(self.shape, np.nan) for _ in columns]
        for grid, column in zip(grids, columns, strict=True):
            grid[interval, resource[row]] = numbers(rows, column)[row]
        return grids

    def limit(self, column: str) -> Array:
        """A numeric column of `resources`, as it stands in each cell."""
        return numbers(self.limits, column)[self.terms]

    @cached_property
    def kind(self) -> np.ndarray:
        return self.fleet["kind"].to_numpy().astype(str)

    @cached_property
    def offers_energy(self) -> Mask:
        """By resource: it has an energy offer at some time."""
        return self.names.is_in(self.data.energy_offers["resource"].implode()).to_numpy()

    @cached_property
    def has_schedule(self) -> Mask:
        """By resource: its owner sets its output."""
        return self.names.is_in(self.data.schedules["resource"].implode()).to_numpy()

    @cached_property
    def dispatchable(self) -> Mask:
        """The dispatch chooses its output. The rest follow their owner's schedule."""
        own_choice = self.has_schedule | flags(self.fleet, "regulation_only")
        fixed = flags(self.limits, "fixed_gen")[self.terms]
        return np.asarray(self.offers_energy & ~own_choice & ~fixed)

    @cached_property
    def hydro(self) -> Mask:
        """Hydro that runs on a schedule, and so has hydro's own range and LOC."""
        own_formula = (self.kind == "hydro") & ~flags(self.fleet, "storage_model")
        return np.asarray(own_formula & ~self.dispatchable)

    @cached_property
    def scheduled_mw(self) -> Array:
        """Output that the owner sets: a schedule, or else where the resource rests."""
        low, high = self.limit("eco_min_mw"), self.limit("eco_max_mw")
        resting = np.clip(np.nan_to_num(self.limit("initial_mw")), low, high)
        scheduled = np.clip(self._scheduled_mw, np.minimum(low, 0.0), high)
        return np.where(self.has_schedule | self.hydro, scheduled, resting)

    @cached_property
    def gaps(self) -> dict[str, Mask]:
        """For each table, the cells in which LOC would need it and it gives nothing."""
        return {
            "resources": np.isnan(self.limit("eco_max_mw")),
            "lmps": np.isnan(self.lmp),
            "energy_offers": self.offers_energy & ~self.hydro & ~self.curves.offered[self.terms],
            "schedules": (self.has_schedule | self.hydro) & np.isnan(self._scheduled_mw),
        }

    @cached_property
    def known(self) -> Mask:
        return np.asarray(~np.logical_or.reduce(list(self.gaps.values())))

    @cached_property
    def days(self) -> list[slice]:
        """The intervals of each operating day."""
        day = self.starts.to_frame().select(in_eastern(START).dt.date().rle_id()).to_series()
        edges = np.searchsorted(day.to_numpy(), np.arange(day[-1] + 2))
        return [slice(*ends) for ends in pairwise(edges)]

    def _stretches(self) -> pl.DataFrame:
        """A row for each resource and each time at which its limits or offers may change."""
        dated = (self.data.resources, self.data.energy_offers)
        times = [
            self.fleet.select("resource", interval_start=pl.lit(self.start, TIME)),
            *(rows.select("resource", interval_start=t) for rows in dated for t in (START, END)),
        ]
        within = pl.concat(times).filter(START.is_between(self.start, self._end, closed="left"))
        return within.unique().sort("resource", "interval_start").with_row_index("stretch")

    def _points(self, stretches: pl.DataFrame) -> pl.DataFrame:
        """The points of every schedule that is in force in each `stretch`."""
        points, by = self.data.energy_offers, ["resource", "schedule"]
        curves = points.select(*by, START, END, since=START).unique()
        wanted = stretches.join(curves.select(by).unique(), on="resource")
        found = _in_force(wanted.sort("stretch"), curves.with_columns(found=True), by)
        return (
            found.filter("found")
            .select("stretch", *by, interval_start="since")
            .join(points, on=[*by, "interval_start"], nulls_equal=True)
        )


def _in_force(times: pl.DataFrame, rows: pl.DataFrame, by: list[str]) -> pl.DataFrame:
    """Beside each of `times`, the dated row that covers it, or else the undated one, or blanks."""
    rows = rows.sort(*by, "interval_start").with_row_index("_dated")
    dated = rows.drop_nulls("interval_start").select(*by, START, END, "_dated")
    undated = rows.filter(START.is_null()).select(*by, _undated="_dated")
    covering = pl.when(END.is_null() | START.lt(END)).then("_dated")
    chosen = (
        times.join_asof(dated, on="interval_start", by=by, check_sortedness=False)
        .join(undated, on=by, how="left", maintain_order="left")
        .select(pl.coalesce(covering, "_undated"))
    )
    values = rows.drop(*by, "interval_start", "interval_end", "_dated")
    return times.with_columns(values.select(pl.all().gather(chosen.to_series())))
