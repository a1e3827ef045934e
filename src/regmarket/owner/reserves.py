"""Single rules of reserves and real-time pricing, each from a table to a table."""

from dataclasses import replace

import numpy as np
import polars as pl

from regmarket.cases.tables import RAMP_SEGMENTS, RESERVE_OFFERS, RESOURCES
from regmarket.core.checks import faults_where
from regmarket.core.clock import operating_day
from regmarket.core.errors import InputError, refuse
from regmarket.core.products import RTO
from regmarket.core.rulebook import Rulebook, RuleChoice, built_in_names, load_rules, rules_on
from regmarket.core.schema import RESOURCE, RULES, Column, Table
from regmarket.energy.offers import fast_start
from regmarket.energy.offers.composite import composite_offer
from regmarket.energy.ramps import RampRates
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, read_table
from regmarket.owner.bills.reserves import read_reserve_table
from regmarket.reserves.capability import reserve_max_mw
from regmarket.reserves.requirements import demand_curves, requirement_mw, services
from regmarket.reserves.review import REVIEW_YEARS, annual_review
from regmarket.reserves.tier1 import gives_tier1, tier1_estimate_mw
from regmarket.settlement.reserves.tables import RESERVE_EVENTS

FAST_START_OFFERS = Table(
    "fast_start_offers",
    "Offers of resources that are running, for `composite_offers`.",
    (
        RESOURCE,
        Column("incremental_offer", "number", "The energy offer at its maximum", "$/MWh"),
        replace(RESOURCES["start_minutes"], default=0.0),
        *(
            RESOURCES[name]
            for name in (
                "eco_max_mw",
                "emergency_max_mw",
                "min_run_hours",
                "start_cost",
                "no_load_cost",
                "start_cost_verified",
                "no_load_cost_verified",
                "fixed_gen",
            )
        ),
        Column("minutes_online", "number", "Time since it started", "min", 0.0, minimum=0),
        Column("self_scheduled", "boolean", "Its owner committed it, not PJM", default=False),
        Column("emergency", "boolean", "PJM has called on its emergency range", default=False),
    ),
    key=("resource",),
)

COMPOSITE_OFFERS = Table(
    "composite_offers",
    "The offer at which each resource can set the LMP.",
    (
        RESOURCE,
        Column("composite_offer", "number", "The offer at its maximum, within the cap", "$/MWh"),
        Column("fast_start", "boolean", "The pricing run relaxes its commitment"),
        FAST_START_OFFERS["incremental_offer"],
        Column("max_mw", "number", "The output that costs are spread over", "MW"),
        Column("amortised_start_cost", "number", "As submitted", "$/MWh"),
        Column("amortised_no_load_cost", "number", "As submitted", "$/MWh"),
        Column("included_start_cost", "number", "After verification and the cap", "$/MWh"),
        Column("included_no_load_cost", "number", "After verification and the cap", "$/MWh"),
        RULES,
    ),
)

ONLINE_RESOURCES = Table(
    "online_resources",
    "Resources that follow economic dispatch, for `tier1_estimates`.",
    (
        RESOURCE,
        Column("output_mw", "number", "Present output", "MW"),
        *(RESOURCES[name] for name in ("kind", "eco_max_mw", "ramp_mw_per_min", "fixed_gen")),
        *(RESERVE_OFFERS[name] for name in ("spin_max_mw", "tier1_exception")),
    ),
    key=("resource",),
)

TIER1_ESTIMATES = Table(
    "tier1_estimates",
    "The Tier 1 reserve of each resource.",
    (
        RESOURCE,
        Column("tier1_mw", "number", "What it could add within ten minutes", "MW"),
        Column("eligible", "boolean", "Its kind gives Tier 1, and it follows dispatch"),
        ONLINE_RESOURCES["output_mw"],
        Column("reach_mw", "number", "Output after ten minutes of ramping", "MW"),
        Column("max_mw", "number", "The lesser of its economic and spin maximum", "MW"),
        RULES,
    ),
)

_ZONE = Column("zone", "text", "RTO, or a sub-zone", default=RTO)

RESERVE_ZONES = Table(
    "reserve_zones",
    "The RTO and its sub-zones in one interval, for `reserve_demand_curves`.",
    (
        _ZONE,
        Column("contingency_mw", "number", "The largest single contingency", "MW", minimum=0),
        Column("extension_mw", "number", "Extra reserve carried there", "MW", 0.0, minimum=0),
        Column("transferable_mw", "number", "Reserve that can come in", "MW", 0.0, minimum=0),
    ),
    key=("zone",),
)

RESERVE_DEMAND_CURVES = Table(
    "reserve_demand_curves",
    "The steps of each reserve demand curve.",
    (
        _ZONE,
        Column("service", "text", "synchronized, primary or thirty_minute"),
        Column("step", "integer", "1 or 2"),
        Column("from_mw", "number", "Reserve held in the zone where the step begins", "MW"),
        Column("to_mw", "number", "Where it ends", "MW"),
        Column("price", "number", "Its penalty factor", "$/MWh"),
        RULES,
    ),
)

EVENT_REVIEWS = Table(
    "event_reviews",
    "The annual reviews that a list of reserve events allows.",
    (
        Column("year", "integer", "The year in which the figure applies"),
        Column("days_between_events", "integer", "mean_days, rounded down", "days"),
        Column("mean_days", "number", "Mean time from one event's start to the next", "days"),
        Column("events", "integer", "Events in the period reviewed"),
        Column("start", "time", "Start of that period"),
        Column("end", "time", "Its end"),
        Column("covered", "boolean", "The list reaches past both ends of it"),
    ),
)


def composite_offers(
    offers: TableSource, *, rules: RuleChoice = None, reading: ReadOptions | None = None
) -> pl.DataFrame:
    """Each resource's offer in the pricing run (Manual 11, 2021, 2.7.1 to 2.7.5)."""
    book = rules_on(None, rules)
    rows = read_table(offers, FAST_START_OFFERS, reading).sort("resource")
    given = {column.name: column.to_numpy() for column in rows}
    run_hours, incremental = given["min_run_hours"], given["incremental_offer"]
    fast = fast_start.is_fast_start(
        given["start_minutes"], run_hours, ~given["fixed_gen"], book.energy
    )
    pooled = fast & ~given["self_scheduled"]
    max_mw = fast_start.applicable_max_mw(
        given["eco_max_mw"], given["emergency_max_mw"], given["emergency"]
    )
    start_up = fast_start.amortised_start_cost(
        given["start_cost"] * pooled, max_mw, run_hours, given["minutes_online"]
    )
    no_load = fast_start.amortised_no_load_cost(given["no_load_cost"], max_mw, pooled)
    verified = given["start_cost_verified"], given["no_load_cost_verified"]
    offer = composite_offer(incremental, start_up, no_load, *verified, book.energy)
    return COMPOSITE_OFFERS.select(
        rows.with_columns(
            composite_offer=np.minimum(incremental + offer.adder, offer.cap),
            fast_start=fast,
            max_mw=max_mw,
            amortised_start_cost=start_up,
            amortised_no_load_cost=no_load,
            included_start_cost=offer.start_up,
            included_no_load_cost=offer.no_load,
            rules=pl.lit(book.name),
        )
    )


def tier1_estimates(
    resources: TableSource,
    *,
    ramp_segments: TableSource | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> pl.DataFrame:
    """The Tier 1 reserve of each online resource (Manual 11, 2021, 4.2.1)."""
    book = _rules_with_tiers(rules)
    rows = read_table(resources, ONLINE_RESOURCES, reading).sort("resource")
    given = {column.name: column.to_numpy() for column in rows}
    ramps = _ramp_curves(rows, ramp_segments, reading)
    eligible = gives_tier1(given["kind"], given["tier1_exception"], book.reserves)
    eligible &= ~given["fixed_gen"]
    output_mw, max_mw = (
        given["output_mw"],
        reserve_max_mw(given["eco_max_mw"], given["spin_max_mw"]),
    )
    return TIER1_ESTIMATES.select(
        rows.with_columns(
            tier1_mw=tier1_estimate_mw(output_mw, max_mw, ramps, eligible, book.reserves),
            eligible=eligible,
            reach_mw=ramps.highest_mw(output_mw, book.reserves.response_minutes),
            max_mw=max_mw,
            rules=pl.lit(book.name),
        )
    )


def reserve_demand_curves(
    zones: TableSource | float, *, rules: RuleChoice = None, reading: ReadOptions | None = None
) -> pl.DataFrame:
    """The two steps of every reserve demand curve (Manual 11, 2021, 4.2.2.1)."""
    book = rules_on(None, rules)
    if isinstance(zones, int | float):
        zones = pl.DataFrame({"contingency_mw": [float(zones)]})
    rows = read_table(zones, RESERVE_ZONES, reading, origin=True)
    is_rto = pl.col("zone") == RTO
    if RTO not in rows["zone"]:
        raise InputError(f"the zones need a row for the {RTO}")
    into_rto = is_rto & (pl.col("transferable_mw") > 0)
    refuse(faults_where(rows, into_rto, "transferable_mw", "only a sub-zone can have any"))
    rows = rows.sort(~is_rto, "zone")
    curves = demand_curves(
        requirement_mw(rows["contingency_mw"].to_numpy(), book.reserves),
        book.reserves,
        extension_mw=rows["extension_mw"].to_numpy(),
        transferred_mw=rows["transferable_mw"].to_numpy()[1:, None],
    )
    names = [(z, s, n) for z in rows["zone"] for s in services(book.reserves) for n in (1, 2)]
    to_mw = curves.step_mw.cumsum(axis=1)
    steps = pl.DataFrame(names, ["zone", "service", "step"], orient="row").with_columns(
        from_mw=(to_mw - curves.step_mw).ravel(),
        to_mw=to_mw.ravel(),
        price=curves.step_price.ravel(),
        rules=pl.lit(book.name),
    )
    return RESERVE_DEMAND_CURVES.select(steps)


def days_between_events(events: TableSource, *, reading: ReadOptions | None = None) -> pl.DataFrame:
    """The average days between reserve events, for each year (Manual 11, 2021, 4.2.12)."""
    starts = read_reserve_table(events, RESERVE_EVENTS, reading)["start"].to_list()
    years = {operating_day(s).year + ahead for s in starts for ahead in range(1, REVIEW_YEARS + 2)}
    reviews = {year: annual_review(starts, year) for year in sorted(years)}
    rows = [
        (year, r.days_between_events, r.mean_days, r.events, r.start, r.end, r.covered)
        for year, r in reviews.items()
        if r.mean_days is not None
    ]
    return pl.DataFrame(rows, EVENT_REVIEWS.empty().schema, orient="row")


def _rules_with_tiers(choice: RuleChoice) -> Rulebook:
    if choice is None:
        books = [book for book in map(load_rules, built_in_names()) if book.effective]
        tiered = (book for book in books if book.reserves.design == "tiers")
        return max(tiered, key=lambda book: str(book.effective))
    book = rules_on(None, choice)
    if book.reserves.design != "tiers":
        raise InputError(f"the {book.name} rules have no Tier 1; choose earlier ones")
    return book


def _ramp_curves(
    resources: pl.DataFrame, source: TableSource | None, reading: ReadOptions | None
) -> RampRates:
    segments = RAMP_SEGMENTS.empty()
    if source is not None:
        segments = read_table(source, RAMP_SEGMENTS, reading, origin=True)
    rates = segments.join(
        resources.select("resource", "ramp_mw_per_min"), "resource", "left", maintain_order="left"
    ).with_columns(economic=pl.coalesce("mw_per_min", "ramp_mw_per_min"))
    slow = "{reserve_mw_per_min} is below the economic ramp rate of {resource}, {economic}"
    checks = (
        (pl.col("ramp_mw_per_min").is_null(), "resource", "{resource} is not among the resources"),
        (pl.col("reserve_mw_per_min") < pl.col("economic"), "reserve_mw_per_min", slow),
    )
    refuse(fault for check in checks for fault in faults_where(rates, *check))
    return RampRates.for_tier1(resources, segments)
