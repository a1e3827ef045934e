"""Handing the day to settlement, as a user would hand it their own tables."""

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers
from regmarket.core.checks import without_origin
from regmarket.core.clock import DISPATCH_MINUTES, INTERVALS_PER_HOUR
from regmarket.core.products import RTO
from regmarket.market.after_day.elapsed import Elapsed, labels
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.settlement.regulation.bill import settle_regulation
from regmarket.settlement.reserves.bill import settle_reserves
from regmarket.settlement.reserves.tables import RESERVE_FAILURES
from regmarket.settlement.tables import ASSIGNMENTS, CHARGES, CREDITS


def regulation_bill(
    inputs: DayInputs, intervals: int, assignments: pl.DataFrame, prices: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    """Regulation's part of the bill, once the day's first `intervals` have run."""
    case, settled = inputs.case, _settled_intervals(inputs, intervals)
    over, loads = pl.col("interval_start") < inputs.timeline.time(settled), _loads(inputs, settled)
    held = assignments.filter(over, pl.sum_horizontal("assigned_mw", "commitment_cost") > 0)
    billed = settle_regulation(
        held.select(name for name in ASSIGNMENTS.names if name in held.columns),
        prices.filter(over),
        inputs.rules,
        loads=loads.group_by("interval_start", "participant", maintain_order=True).agg(
            pl.sum("load_mwh")
        ),
        owners=_given(case["owners"]),
        bilaterals=_given(case["bilaterals"]),
    )
    return dict(billed)


def both_markets(
    regulation: dict[str, pl.DataFrame], reserves: dict[str, pl.DataFrame]
) -> dict[str, pl.DataFrame]:
    """The credits and the charges of the two markets together, in order of time."""
    joined = {}
    for name in (CREDITS.name, CHARGES.name):
        rows = pl.concat([regulation[name], reserves[name]])
        joined[name] = rows[np.argsort(rows["interval_start"].to_numpy(), kind="stable")]
    return joined


def _settled_intervals(inputs: DayInputs, intervals: int) -> int:
    length = inputs.rules.settlement.interval_minutes // DISPATCH_MINUTES
    return intervals // length * length


def reserve_bill(day: Elapsed, tables: dict[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """The reserves' part of the bill, for the settlement intervals that are over."""
    inputs, fleet = day.inputs, day.fleet
    settled = _settled_intervals(inputs, len(day))
    end = day.timeline.time(settled)
    over, carry = pl.col("interval_start") < end, inputs.carry
    zones = labels(day.nesting.zones, fleet.zone)
    homes = fleet.table.select("resource", "participant", zone=zones)
    awards = inputs.case["day_ahead_reserves"].filter(
        over, pl.col("interval_start") >= inputs.timeline.start
    )
    prices = tables["reserve_prices"].filter(over)
    responses = tables["reserve_responses"].filter(pl.col("event_start") < end)
    earlier, failures = None, None
    if carry is not None:
        earlier = _given(carry.earlier_reserve.assignments().join(homes, on="resource"))
        prices = pl.concat([carry.earlier_reserve.prices(), prices], how="diagonal")
        failures = pl.DataFrame(
            list(carry.last_failures.items()), RESERVE_FAILURES.empty().schema, orient="row"
        )
    return settle_reserves(
        tables["reserve_assignments"].filter(over),
        prices,
        day.rules,
        loads=_loads(inputs, settled),
        day_ahead=awards.join(homes, on="resource"),
        events=tables["reserve_events"].filter(pl.col("start") < end),
        responses=responses.join(homes, on="resource"),
        owners=_given(day.case["owners"]),
        bilaterals=_given(inputs.case["reserve_bilaterals"]),
        earlier_assignments=earlier,
        last_failures=failures,
        until=end,
    )


def _given(table: pl.DataFrame) -> pl.DataFrame | None:
    return None if table.is_empty() else without_origin(table)


def _loads(day: DayInputs, intervals: int) -> pl.DataFrame:
    """Hourly load by participant and reserve zone."""
    timeline, in_zone = day.timeline, day.fleet.bus_in_zone.copy()
    in_zone[0] = ~in_zone[1:].any(axis=0)
    share: Array = np.maximum([timeline.load_shares.at(buses) for buses in in_zone], 0.0).T
    first: Integers = np.arange(0, intervals, INTERVALS_PER_HOUR)
    metered = timeline.metered_load_mw[:intervals] / INTERVALS_PER_HOUR
    hourly = np.add.reduceat(metered, first) if intervals else metered
    hour, entity, zone = np.nonzero(np.broadcast_to(share, (len(first), *share.shape)))
    return pl.DataFrame(
        {
            "interval_start": timeline.starts.gather(first[hour]),
            "participant": labels(timeline.entities, entity),
            "zone": labels([RTO, *day.fleet.sub_zones], zone),
            "load_mwh": hourly[hour, entity] * share[entity, zone],
        }
    )
