"""The opportunity cost of an owner's reserve, through the same rule as the simulated day."""

from dataclasses import replace

import numpy as np
import polars as pl

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask
from regmarket.core.clock import DISPATCH_INTERVAL, DISPATCH_MINUTES
from regmarket.core.products import RESERVE_PRODUCTS
from regmarket.core.rulebook import Rulebook
from regmarket.owner.loc.coverage import covered, grid_for
from regmarket.owner.loc.forgone import water_values
from regmarket.owner.loc.grid import PlantGrid
from regmarket.owner.loc.inputs import PlantData
from regmarket.owner.loc.spans import warn_of
from regmarket.regulation.offers.columns import flags, numbers
from regmarket.reserves.opportunity import (
    ReservePositions,
    energy_use_cost,
    reserve_opportunity_cost,
)
from regmarket.settlement.intervals import START

_MW, _PRODUCT = pl.col("assigned_mw"), pl.col("product")
_SLOT = (START.dt.truncate(DISPATCH_INTERVAL), "resource")
# One such row shows that a turbine makes no energy, whatever its other rows leave unsaid.
_STANDS_BY = pl.col("condensing") | (_PRODUCT == "non_synchronized")


def reserve_costs(
    data: PlantData, pieces: pl.DataFrame, regulation: pl.DataFrame, rules: Rulebook
) -> pl.DataFrame:
    """Reserve assignments of at most five minutes, with the costs that follow from the LMP.

    Each cost is in a column named `worked_` and its own name, and is blank where the data does
    not cover a row that can do without. `regulation` has each five minutes' set point.
    """
    grid = grid_for(data, pieces, rules)
    cells = grid.cells(pieces)
    hydro, kind = grid.hydro[cells], grid.kind[cells[1]]
    state = pieces.select(
        condensing=_once(pl.col("condensing") & (_MW > 0)),
        running=_once(pl.col("called_on")),
        standing_by=(_STANDS_BY & (_MW > 0)).any().over(_SLOT),
    )
    condensing, called_on = flags(state, "condensing"), flags(pieces, "called_on")
    generating = grid.online[cells] & (hydro | ~flags(state, "standing_by"))
    generating &= (pieces["product"] != "non_synchronized").to_numpy()
    holds = (numbers(pieces, "assigned_mw") > 0) & (kind != "load_response")
    gives_up = holds & (generating | condensing) & ~flags(grid.fleet, "regulation_only")[cells[1]]
    blank = pieces["lost_opportunity"].is_null().to_numpy() & ~flags(pieces, "self_scheduled")
    priced = grid.offers_energy[cells[1]] | hydro
    warn_of(
        "reserve's opportunity cost is 0 for want of an energy offer",
        pieces.filter(gives_up & blank & ~priced)["resource"],
    )
    uncosted = called_on & np.isnan(
        numbers(pieces, "energy_cost") + numbers(pieces, "energy_revenue")
    )
    limits = grid.limits[grid.terms[cells]]
    draw_mw = numbers(limits, "energy_use_mw", 0) * condensing
    needed = (gives_up & priced & blank) | uncosted | ((draw_mw > 0) & blank)
    known = covered(grid, pieces, cells, needed)
    no_start = pieces.select(pl.sum("start_cost").over("resource") == 0).to_series().to_numpy()
    warn_of(
        "a start for reserve is not recovered, since the start_cost in resources is for "
        "regulation; give a called_on unit's start_cost in reserve_assignments",
        pieces.filter(called_on & no_start & (numbers(limits, "start_cost", 0) > 0))["resource"],
    )

    wanted = grid.marked(pieces.filter(gives_up))
    water = water_values(
        grid, grid.marked(regulation), wanted & grid.marked(pieces.filter(blank)), wanted
    )
    at = _positions(grid, pieces, limits, water[cells], exempt=~(gives_up & known))
    held_mw = _held_down_mw(grid, pieces, regulation)
    at = replace(at, desired_mw=np.where(np.isnan(at.desired_mw), held_mw, at.desired_mw))
    curves = grid.offers.running()[grid.terms[cells]]
    desired_mw, set_point_mw, cost = reserve_opportunity_cost(curves, at)
    method = np.select(
        [~(gives_up & priced), hydro, condensing], ["none", "hydro", "condensing"], "area"
    )
    output_mw = np.where(np.isnan(grid.energy_mw[cells]), set_point_mw, grid.energy_mw[cells])
    running = flags(state, "running")
    worked = {
        "lost_opportunity": np.where(known | (method == "none"), np.nan_to_num(cost), np.nan),
        "energy_use_cost": energy_use_cost(at.lmp, draw_mw * (output_mw <= NEGLIGIBLE_MW)),
        "no_load_cost": numbers(limits, "no_load_cost") * running,
        "energy_cost": curves.cost_between(np.zeros(len(cost)), output_mw) * running,
        "energy_revenue": at.lmp * output_mw * running,
        "desired_mw": desired_mw,
        "set_point_mw": set_point_mw,
    }
    return pieces.with_columns(
        *(pl.Series(f"worked_{name}", mw, nan_to_null=True) for name, mw in worked.items()),
        lmp=pl.Series(at.lmp, nan_to_null=True),
        loc_method=method,
        water_value=pl.when(hydro).then(water[cells] * ~grid.spill[cells]),
        spill=grid.spill[cells] & hydro,
    )


def _once(marked: pl.Expr) -> pl.Expr:
    """Of a resource's `marked` rows at one time, that of the best product, which bears the cost."""
    quality = _PRODUCT.cast(pl.Enum(RESERVE_PRODUCTS)).to_physical()
    return marked & (quality == quality.filter(marked).min().over(_SLOT)).fill_null(False)


def _positions(
    grid: PlantGrid,
    pieces: pl.DataFrame,
    limits: pl.DataFrame,
    water: Array,
    exempt: Mask,
) -> ReservePositions:
    def of(product: str, column: str = "assigned_mw") -> pl.Expr:
        return pl.when(_PRODUCT.eq(product)).then(column).max().over(_SLOT).fill_null(0)

    secondary, cells = _PRODUCT.eq("secondary"), grid.cells(pieces)
    beside = pieces.select(
        tier1_mw=of("synchronized", "tier1_mw"),
        better_mw=of("synchronized") * secondary,
        lesser_mw=of("secondary") * ~secondary,
    )
    return ReservePositions(
        lmp=grid.lmp[cells],
        assigned_mw=numbers(pieces, "assigned_mw"),
        eco_min_mw=numbers(limits, "eco_min_mw"),
        eco_max_mw=numbers(limits, "eco_max_mw"),
        spin_max_mw=numbers(pieces, "spin_max_mw"),
        tier1_mw=numbers(beside, "tier1_mw"),
        better_mw=numbers(beside, "better_mw"),
        lesser_mw=numbers(beside, "lesser_mw"),
        condensing=flags(pieces, "condensing"),
        exempt=exempt,
        hydro=grid.hydro[cells],
        scheduled_mw=grid.scheduled_mw[cells],
        average_lmp=water,
        spilling=grid.spill[cells],
        desired_mw=numbers(pieces, "desired_mw"),
        set_point_mw=numbers(pieces, "set_point_mw"),
    )


def _held_down_mw(grid: PlantGrid, pieces: pl.DataFrame, regulation: pl.DataFrame) -> Array:
    """The base point of a unit that could be no higher without its reserve; otherwise NaN.

    It is rising as fast as it can, or is on its way to a regulation set point, for which its
    shoulder pays.
    """
    interval, resource = cells = grid.cells(pieces)
    before_mw, output_mw = grid.energy_mw[interval - 1, resource], grid.energy_mw[cells]
    ramps, rules = grid.ramps[grid.terms[cells]], grid.rules.lost_opportunity
    reachable_mw = ramps.highest_mw(before_mw, DISPATCH_MINUTES)
    (set_point_mw,) = grid.spread(regulation, "set_point_mw")
    set_point_mw[:, ~np.isin(grid.kind, rules.prepositioned_kinds)] = np.nan
    for ahead in range(rules.shoulder_intervals):
        coming_mw = set_point_mw[np.minimum(interval + 1 + ahead, grid.shape[0] - 1), resource]
        in_time_mw = ramps.reversed().highest_mw(coming_mw, ahead * DISPATCH_MINUTES)
        reachable_mw = np.fmin(reachable_mw, in_time_mw)
    generating = ~flags(pieces, "condensing") & ~grid.hydro[cells]
    return np.where(generating & (output_mw >= reachable_mw - NEGLIGIBLE_MW), output_mw, np.nan)
