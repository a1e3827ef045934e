"""Single rules of reserves and real-time pricing, each from a table to a table."""

import polars as pl

from regmarket.core.public import public
from regmarket.core.rulebook import RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.owner import reserves as work


@public
def composite_offers(
    offers: TableSource, *, rules: RuleChoice = None, reading: ReadOptions | None = None
) -> pl.DataFrame:
    """Each resource's offer in the pricing run (Manual 11, 2021, 2.7.1 to 2.7.5).

    Load response gives its shutdown cost as `start_cost`, and its minimum down time as
    `min_run_hours`.
    """
    return work.composite_offers(offers, rules=rules, reading=reading)


@public
def tier1_estimates(
    resources: TableSource,
    *,
    ramp_segments: TableSource | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> pl.DataFrame:
    """The Tier 1 reserve of each online resource (Manual 11, 2021, 4.2.1).

    By default the rules are the last that had a Tier 1.
    """
    return work.tier1_estimates(
        resources, ramp_segments=ramp_segments, rules=rules, reading=reading
    )


@public
def reserve_demand_curves(
    zones: TableSource | float, *, rules: RuleChoice = None, reading: ReadOptions | None = None
) -> pl.DataFrame:
    """The two steps of every reserve demand curve (Manual 11, 2021, 4.2.2.1).

    `zones` is a table with a row for the RTO and each sub-zone, or just the RTO's largest
    contingency in MW.
    """
    return work.reserve_demand_curves(zones, rules=rules, reading=reading)


@public
def days_between_events(events: TableSource, *, reading: ReadOptions | None = None) -> pl.DataFrame:
    """The average days between reserve events, for each year (Manual 11, 2021, 4.2.12).

    `events` is PJM's list, or any table of `start` and `end`.
    """
    return work.days_between_events(events, reading=reading)
