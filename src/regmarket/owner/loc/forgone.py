"""What an owner's resources would have done without their assignments, and water's worth."""

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Mask
from regmarket.core.clock import in_eastern
from regmarket.owner.loc.grid import PlantGrid
from regmarket.owner.loc.spans import warn_of
from regmarket.regulation.loc.hydro import water_value
from regmarket.regulation.loc.set_point import economic_range, track_desired
from regmarket.settlement.intervals import START


def desired_mw(grid: PlantGrid, stated_mw: Array) -> Array:
    """[interval, resource]: TRLD, the economic output or the schedule; NaN offline or unknown.

    Tracking starts at the economic output, and again after an outage or a gap in the data. A
    figure in `stated_mw` stands, and tracking goes on from it.
    """
    eco_min, eco_max = grid.limit("eco_min_mw"), grid.limit("eco_max_mw")
    running, stated = grid.online & grid.known, ~np.isnan(stated_mw)
    near = np.where(np.isnan(grid.energy_mw), (eco_min + eco_max) / 2, grid.energy_mw)
    desired = np.where(stated, stated_mw, grid.scheduled_mw)
    units = np.flatnonzero(grid.dispatchable.any(axis=0))
    tracked = np.full(len(units), np.nan)
    for day in grid.days if len(units) else []:
        terms, cells = grid.terms[day, units], (day, units)
        economic = economic_range(
            grid.curves[terms.ravel()],
            *(values[cells].ravel() for values in (grid.dispatch_lmp, eco_min, eco_max)),
        )
        least, most = (edge.reshape(terms.shape) for edge in economic)
        mw = np.where(stated[cells], stated_mw[cells], np.clip(near[cells], least, most))
        if grid.rules.lost_opportunity.desired == "tracking":
            highest, tracking, reset = eco_max[cells], running[cells], stated[cells]
            changes = np.r_[True, np.diff(terms, axis=0).any(axis=1)]
            for now in range(len(mw)):
                if changes[now]:
                    ramps = grid.ramps[terms[now]]
                mw[now] = tracked = track_desired(
                    tracked,
                    (least[now], most[now]),
                    ramps,
                    eco_max_mw=highest[now],
                    start_mw=mw[now],
                    tracking=tracking[now],
                    reset=reset[now],
                )
        desired[cells] = np.where(grid.dispatchable[cells], mw, desired[cells])
    return np.where(running | (grid.hydro & grid.known), desired, np.nan)


def water_values(grid: PlantGrid, regulating: Mask, needed: Mask, wanted: Mask) -> Array:
    """[interval, resource]: hydro's average real-time LMP, on the days of the cells `wanted`.

    Without its base point, a unit operates while it is scheduled or `regulating`. One whose
    economic maximum is 0 is not available. It warns if data is missing for a cell `needed`.
    """
    values = np.zeros(grid.shape)
    units = np.flatnonzero(grid.hydro.any(axis=0))
    plants = grid.fleet.select(
        pl.struct("plant", alone=pl.when(pl.col("plant").is_null()).then("resource")).rank("dense")
    )
    plant = plants.to_series().to_numpy().astype(np.int64)[units]
    operating = (np.nan_to_num(grid.scheduled_mw) != 0) | regulating
    output = np.where(np.isnan(grid.energy_mw), operating, grid.energy_mw)
    available = grid.limit("eco_max_mw") != 0
    hours = grid.starts.to_frame().select(in_eastern(START).dt.hour()).to_series().to_numpy()
    first, last = grid.rules.lost_opportunity.hydro_peak_hours
    on_peak = (hours >= first) & (hours <= last)
    needed, incomplete = needed & grid.hydro & ~grid.spill, np.zeros(grid.shape[1], bool)
    for day in (day for day in grid.days if (wanted[day] & grid.hydro[day]).any()):
        cells = day, units
        lmp = np.where(grid.known[cells], grid.lmp[cells], np.nan)
        values[cells] = water_value(
            lmp, output[cells], available[cells], plant, hours[day], grid.rules.lost_opportunity
        )
        for period in (on_peak[day], ~on_peak[day]):
            unknown = (plant[:, None] == plant) @ np.isnan(lmp[period]).any(axis=0)
            incomplete[units] |= needed[cells][period].any(axis=0) & unknown
    warn_of(
        "hydro's average LMP needs its plant's LMPs and schedules for the whole on-peak or "
        "off-peak period of the day; it is an estimate from the part given",
        grid.names.filter(incomplete),
    )
    return values
