"""The LOC of an owner's regulation assignments, through the same rules as the simulated day."""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask
from regmarket.core.checks import faults_where
from regmarket.core.clock import DISPATCH_MINUTES
from regmarket.core.errors import refuse
from regmarket.core.rulebook import Rulebook
from regmarket.owner.loc.coverage import covered, grid_for
from regmarket.owner.loc.forgone import desired_mw, water_values
from regmarket.owner.loc.grid import Cells, PlantGrid
from regmarket.owner.loc.inputs import PlantData
from regmarket.owner.loc.spans import warn_of
from regmarket.owner.loc.tables import WORKING
from regmarket.regulation.loc.formulas import earns_lost_opportunity
from regmarket.regulation.loc.positions import Positions
from regmarket.regulation.loc.settled import HeldRegulation, settled_loc
from regmarket.regulation.loc.shoulders import Surroundings
from regmarket.regulation.loc.tables import LOC_CURVES, LOC_SHOULDERS
from regmarket.regulation.loc.working import curves_table, shoulders_table
from regmarket.regulation.offers.capability import regulation_range
from regmarket.regulation.offers.columns import flags, numbers
from regmarket.settlement.regulation.deassignments import SELF

_HELD = pl.col("assigned_mw") > 0


class Neighbours(NamedTuple):
    """What bears on LOC beyond the rows being worked: rows of five minutes, and spans of time.

    `held` has every assignment, under whichever rules. `events` has the suspensions and
    de-assignments.
    """

    held: pl.DataFrame
    events: pl.DataFrame


def regulation_working(
    data: PlantData, rows: pl.DataFrame, beside: Neighbours, rules: Rulebook
) -> dict[str, pl.DataFrame]:
    """`loc_working`, `loc_shoulders` and `loc_curves` for `five_minute_rows` under one rulebook.

    A row that states its own LOC is left out if the data does not cover it.
    """
    grid = grid_for(data, rows, rules, tracking=rules.lost_opportunity.desired == "tracking")
    has_loc = _has_loc(grid, rows, cells := grid.cells(rows))
    needed = has_loc & rows["stated_loc"].is_null().to_numpy()
    withdrawn = _during(grid, beside.events.filter(kind=SELF))
    # A unit that was called on recovers its costs while PJM idles it, but not while its owner does.
    counts = ~withdrawn[cells] | (numbers(rows, "assigned_mw") > 0)
    rows = rows.filter((covered(grid, rows, cells, needed & counts) | ~has_loc) & counts)
    cells = grid.cells(rows)

    held = beside.held
    regulating, called_on = (grid.marked(held.filter(each)) for each in (_HELD, "called_on"))
    (stated_mw,) = grid.spread(held.drop_nulls("desired_mw"), "desired_mw")
    stated_mw = np.where(np.isnan(stated_mw), grid.stated_mw, stated_mw)
    desired = desired_mw(grid, stated_mw)
    starts = _starts(grid, regulating, called_on, withdrawn)
    at = _positions(grid, rows, cells, desired, regulating, starts)
    _check(grid, rows, cells, at)
    taken = regulating | _during(grid, beside.events.filter(kind="suspension_unassigned"))
    around = Surroundings(
        lmp=grid.lmp,
        desired_mw=desired,
        taken=taken,
        curves=grid.curves,
        ramps=grid.ramps,
        terms=grid.terms,
    )
    settled = settled_loc(at, _held(rows, cells, rules), around, rules)
    rows = rows.with_columns(settled.working, rules=pl.lit(rules.name))
    _warn_of_estimates(grid, rows, taken)
    _warn_of_pricing_run(grid, rows.filter(np.isnan(stated_mw[cells])))
    return {
        WORKING.name: WORKING.select(rows.with_columns(hourly_lmp=None)),
        LOC_SHOULDERS.name: shoulders_table(rows, settled.shoulders),
        LOC_CURVES.name: curves_table(rows, at.curves),
    }


def _during(grid: PlantGrid, events: pl.DataFrame) -> Mask:
    """The cells that start within an event. One that names no resource covers them all."""
    during = np.zeros(grid.shape, bool)
    for start, end, resource in events.select("start", "end", "resource").rows():
        times = grid.starts.is_between(start, end, closed="left").to_numpy()
        during[times] |= resource is None or (grid.names == resource).to_numpy()
    return during


def _earns(grid: PlantGrid, rows: pl.DataFrame, cells: Cells) -> Mask:
    return earns_lost_opportunity(
        flags(rows, "self_scheduled"),
        grid.kind[cells[1]] == "load_response",
        flags(grid.fleet, "regulation_only")[cells[1]],
    )


def _has_loc(grid: PlantGrid, rows: pl.DataFrame, cells: Cells) -> Mask:
    """Rows that a formula applies to. Warns of those that have none for want of an offer."""
    priced = grid.offers_energy[cells[1]] | grid.hydro[cells] | flags(rows, "called_on")
    earns = _earns(grid, rows, cells)
    warn_of(
        "LOC is 0 for want of an energy offer; if a resource sells no energy, set regulation_only",
        rows.filter(earns & ~priced, pl.col("stated_loc").is_null())["resource"],
    )
    return np.asarray(earns & priced)


def _positions(
    grid: PlantGrid,
    rows: pl.DataFrame,
    cells: Cells,
    desired: Array,
    regulating: Mask,
    starts: Array,
) -> Positions:
    terms, hydro, rules = grid.terms[cells], grid.hydro[cells], grid.rules
    limits, earns = grid.limits[terms], _earns(grid, rows, cells) & grid.known[cells]
    low, high = _range(grid, rows, cells, limits)
    started = flags(rows, "called_on") & ~hydro
    wanted = grid.marked(rows.filter(earns, pl.col("stated_loc").is_null()))
    return Positions(
        curves=grid.offers.for_lost_opportunity(terms, started, rules.lost_opportunity),
        kind=grid.kind[cells[1]],
        earns=earns,
        lmp=grid.lmp[cells],
        desired_mw=np.where(grid.online[cells] | hydro, desired[cells], 0.0),
        eco_min_mw=numbers(limits, "eco_min_mw"),
        low_mw=low,
        high_mw=high,
        hydro=hydro,
        water_value=water_values(grid, regulating, wanted, grid.marked(rows))[cells],
        spill=grid.spill[cells],
        called_on=started,
        start_cost=numbers(limits, "start_cost") * starts[cells],
        no_load_cost=numbers(limits, "no_load_cost"),
    )


def _range(
    grid: PlantGrid, rows: pl.DataFrame, cells: Cells, limits: pl.DataFrame
) -> tuple[Array, Array]:
    """RegLo and RegHi. An assignment's own regulation limits replace its resource's."""
    reg_min, reg_max = (
        numbers(rows.select(pl.col(name).fill_null(limits[name])), name)
        for name in ("reg_min_mw", "reg_max_mw")
    )
    eco_min, eco_max = numbers(limits, "eco_min_mw"), numbers(limits, "eco_max_mw")
    free = grid.dispatchable[cells] | np.isin(grid.kind[cells[1]], ("storage", "wind", "solar"))
    own_mw = np.where(free, np.nan, grid.scheduled_mw[cells])
    return regulation_range(
        eco_min, eco_max, reg_min, reg_max, grid.hydro[cells], grid.rules.clearing, own_mw
    )


def _starts(grid: PlantGrid, regulating: Mask, called_on: Mask, withdrawn: Mask) -> Array:
    """Starts per clearing period, through the first period of a spell called on from offline.

    A shorter spell recovers its start sooner. A unit may synchronise ahead of its assignment by
    as long as a start may take. Time that its owner has `withdrawn` does not end a spell.
    """
    clearing = grid.rules.clearing
    period = clearing.period_minutes // DISPATCH_MINUTES
    ahead = int(clearing.offline_max_start_minutes // DISPATCH_MINUTES)
    spell, starts = called_on | withdrawn, np.zeros(grid.shape)
    for first, unit in np.argwhere(spell & ~np.roll(spell | regulating, 1, axis=0)):
        before = slice(max(first - 1 - ahead, 0), first), unit
        if not grid.said_online[first - 1, unit] or not grid.online[before].all():
            length = np.cumprod(spell[first : first + period, unit]).sum()
            starts[first : first + length, unit] = period / length
    return starts


def _held(rows: pl.DataFrame, cells: Cells, rules: Rulebook) -> HeldRegulation:
    """A blank product is RegA or RegD, which both move either way."""
    product = rows["product"]
    raises, lowers = (
        product.is_in([each.name for each in rules.products if getattr(each, way)]).fill_null(True)
        for way in ("raises", "lowers")
    )
    return HeldRegulation(
        interval=cells[0],
        resource=cells[1],
        raises=raises.to_numpy(),
        lowers=lowers.to_numpy(),
        mw=numbers(rows, "assigned_mw"),
        mean_signal=numbers(rows, "mean_signal"),
        actual_mw=numbers(rows, "actual_mw"),
        set_point_mw=numbers(rows, "set_point_mw"),
    )


def _check(grid: PlantGrid, rows: pl.DataFrame, cells: Cells, at: Positions) -> None:
    """Refuse a unit that regulates while offline, and name one that its range cannot hold."""
    offline = at.earns & at.curves.offered & ~(grid.online[cells] | at.hydro | at.called_on)
    message = (
        "{resource} regulates at {interval_start}, when dispatch has it offline; "
        "if PJM started it to regulate, set called_on"
    )
    paid = pl.col("score").ne_missing(0)
    refuse(faults_where(rows.filter(offline), paid, "called_on", message, "assignments"))
    held = _held(rows, cells, grid.rules)
    room = held.summed(held.mw * held.raises + held.mw * held.lowers)
    too_wide = (
        at.earns & (at.curves.offered | at.hydro) & (room > at.high_mw - at.low_mw + NEGLIGIBLE_MW)
    )
    warn_of(
        "an assignment does not fit between RegLo and RegHi, so check the limits; its LOC is "
        "taken with the room left below RegHi",
        rows.filter(too_wide)["resource"],
    )


def _warn_of_estimates(grid: PlantGrid, rows: pl.DataFrame, taken: Mask) -> None:
    """Name the resources whose LOC lacks its bias, its tolerance or some of its shoulders."""
    rules = grid.rules.lost_opportunity
    worked = rows.filter(_HELD, pl.col("loc_method") != "none", pl.col("stated_loc").is_null())
    moved = worked.filter(pl.col("hydro_mw").is_null() | (rules.hydro_mw != "regulation"))
    for applies, column, what in (
        (rules.signal_bias, "mean_signal", "bias the set point by the mean signal"),
        (
            rules.tolerance_mw > 0,
            "actual_mw",
            "take the actual output where it is near the set point",
        ),
    ):
        warn_of(
            f"the {grid.rules.name} rules {what}, but there is no telemetry of it and no "
            f"{column} in the assignments, so LOC is an estimate without that",
            moved.filter(applies, pl.col(column).is_null())["resource"],
        )
    eligible = rows.filter(_HELD, pl.col("loc_method").is_in(["area", "rectangle"]))
    reach = rules.shoulder_intervals
    padded = np.pad(grid.marked(eligible), ((reach, reach), (0, 0)))
    shoulder = sliding_window_view(padded, 2 * reach + 1, axis=0).any(axis=2) & ~taken & grid.online
    unknown = (shoulder & ~grid.known).any(axis=0) & ~np.isin(grid.kind, rules.no_shoulder_kinds)
    warn_of(
        f"shoulder LOC is left out where the LMPs, limits or offers do not cover the "
        f"{rules.shoulder_intervals * DISPATCH_MINUTES} minutes before or after regulating",
        grid.names.filter(unknown),
    )


def _warn_of_pricing_run(grid: PlantGrid, rows: pl.DataFrame) -> None:
    """Name those of `rows` whose desired MW had to follow the settled LMP, if that can matter.

    An area of 0 at the settled LMP's own economic output is 0 at any other; a rectangle is not.
    """
    cells, method = grid.cells(rows), pl.col("loc_method")
    has_cost = pl.sum_horizontal("lost_opportunity", "shoulder_cost") > 0
    guessed = rows.filter(
        grid.rules.energy.fast_start_pricing,
        grid.dispatchable[cells] & ~grid.has_dispatch_lmp[cells],
        _HELD & pl.col("stated_loc").is_null(),
        (method == "rectangle") | ((method == "area") & has_cost),
    )
    warn_of(
        "desired MW follow the dispatch run's LMP, which is not the settled one while a fast-start "
        "unit sets the price; with no desired_mw, and no dispatch_lmp in the lmps, LOC is an "
        "estimate from the settled LMP",
        guessed["resource"],
    )
