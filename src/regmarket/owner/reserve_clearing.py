"""One interval of Synchronized Reserve, from a table of offers."""

import datetime
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from regmarket.cases.tables import RESERVE_OFFERS, RESOURCES
from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask
from regmarket.core.checks import faults_where
from regmarket.core.clock import as_day
from regmarket.core.errors import Fault, InputError, refuse, warn
from regmarket.core.rulebook import Rulebook, RuleChoice, rules_on
from regmarket.core.schema import RESOURCE, RULES, Column, Table
from regmarket.energy.offers.curves import FAR_MW, OfferCurves
from regmarket.energy.ramps import RampRates
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, read_table, source_name
from regmarket.owner.clear import checked_number, read_energy_offers
from regmarket.regulation.loc.schedules import EnergySchedules
from regmarket.regulation.offers.columns import among, flags, numbers
from regmarket.regulation.offers.tables import LARGEST, OFFERS
from regmarket.reserves import capability, opportunity
from regmarket.reserves.clearing import ClearedReserve, ReserveStack, clear_reserve
from regmarket.reserves.commitment import DemandLimits
from regmarket.reserves.offers import check_must_offer, validate_offers
from regmarket.reserves.tier1 import gives_tier1, tier1_estimate_mw
from regmarket.settlement.reserves.refunds import some_names

_OF_A_DAY_ONLY = ("notice_minutes", "shutdown_cost")

RESERVE_OFFERS_TO_CLEAR = Table(
    "reserve_offers_to_clear",
    "Synchronized Reserve offers for one interval. A unit is online unless it is a `condenser`.",
    (
        *(column for column in RESERVE_OFFERS.columns if column.name not in _OF_A_DAY_ONLY),
        RESOURCES["kind"],
        RESOURCES["eco_min_mw"],
        *(RESOURCES[name].as_optional() for name in ("eco_max_mw", "ramp_mw_per_min")),
        *(OFFERS[name] for name in ("lmp", "energy_schedule", "average_lmp", "spill")),
        replace(OFFERS["scheduled_mw"], meaning="Output of a resource with no energy offer"),
        replace(OFFERS["loc_per_mw"], meaning="Opportunity cost; if blank, estimated or 0"),
    ),
    key=("resource",),
)


def _figure(name: str, meaning: str, unit: str = "$/MWh") -> Column:
    return Column(name, "number", meaning, unit, blanks=True)


CLEARED_RESERVES = Table(
    "cleared_reserves",
    "The awards of one interval of Synchronized Reserve, with each offer's working.",
    (
        RESOURCE,
        _figure("assigned_mw", "Reserve assigned; under the tiers, Tier 2", "MW"),
        _figure("tier1_mw", "The Tier 1 estimate", "MW"),
        _figure("capability_mw", "What its offer, ramp and limits allow, Tier 1 included", "MW"),
        _figure("merit_order_price", "price_used + the next three"),
        _figure("opportunity_per_mw", "Opportunity cost of the whole capability, per MW"),
        _figure("energy_use_per_mw", "Power drawn to condense, per MW"),
        _figure("condensing_per_mw", "Start-up and hourly cost of condensing; sets no price"),
        _figure("price", "The offer as made"),
        _figure("price_cap", "The most that it may be"),
        _figure("price_used", "The offer within that cap; 0 if self-scheduled"),
        _figure("desired_mw", "Output without reserve", "MW"),
        _figure("set_point_mw", "Output with the reserve assigned", "MW"),
        _figure("lost_opportunity", "Opportunity cost of the reserve assigned", "$ per hour"),
        Column("inflexible", "boolean", "It is committed by the hour, and whole"),
        _figure("offer_mw", "Reserve offered", "MW"),
        _figure("must_offer_mw", "The least that it must offer; blank with no ramp rate", "MW"),
        Column("must_offer_met", "boolean", "It offers that much", optional=True),
        Column("reason", "text", "Why it has this award"),
        _figure("srmcp", "The cost of the next MW of Synchronized Reserve"),
        _figure("requirement_mw", "Both steps of the demand curve", "MW"),
        _figure("deficit_mw", "What is not met", "MW"),
        RULES,
    ),
    key=("resource",),
)

_LOAD = pl.col("kind") == "load_response"
_ESTIMATED = pl.col("loc_per_mw").is_null() & ~_LOAD
_HYDRO = (pl.col("kind") == "hydro") & ~pl.col("has_curve")


def clear_reserves(
    offers: TableSource,
    *,
    requirement: float,
    second_step_mw: float,
    energy_offers: TableSource | None,
    lmp: float | None,
    date: datetime.date | str | None,
    rules: RuleChoice,
    reading: ReadOptions | None,
) -> pl.DataFrame:
    """Clear one interval: a row for each offer, with its award, its working and its reason."""
    book = rules_on(as_day(date), rules)
    step_mw = np.array(
        [checked_number(requirement, "requirement"), checked_number(second_step_mw, "second step")]
    )
    energy = read_energy_offers(energy_offers, reading)
    table = _read_offers(offers, energy, lmp, reading)
    table = check_must_offer(validate_offers(table, book), book)
    estimated = energy.join(table.filter(_ESTIMATED), on="resource", how="semi")
    curves = EnergySchedules.of(table, estimated).running()
    positions = _positions(table, curves, book)
    stack, merit = _stack(table, curves, positions, book)
    load, batch = among(table, "kind", "load_response"), flags(table, "batch_load")
    limits = DemandLimits.of(load, batch, step_mw[0], book.reserves)
    cleared = clear_reserve(stack, step_mw, limits, book)

    held = replace(positions, assigned_mw=cleared.assigned_mw)
    lost = opportunity.reserve_opportunity_cost(curves, held)
    located, has_ramp = pl.Series(_is_located(table)), pl.col("ramp_mw_per_min").is_not_null()
    awards = table.with_columns(
        assigned_mw=cleared.assigned_mw,
        tier1_mw=stack.tier1_mw,
        capability_mw=stack.offered_mw + stack.tier1_mw,
        merit_order_price=merit.commitment,
        opportunity_per_mw=merit.opportunity,
        energy_use_per_mw=merit.energy_use,
        condensing_per_mw=merit.condensing,
        price_used=merit.offer,
        desired_mw=pl.when(located).then(pl.Series(lost.desired_mw)),
        set_point_mw=pl.when(located).then(pl.Series(lost.set_point_mw)),
        lost_opportunity=lost.cost + _given_per_mw(table) * cleared.assigned_mw,
        inflexible=stack.inflexible,
        must_offer_mw=pl.when(has_ramp).then("must_offer_mw"),
        must_offer_met=pl.when(has_ramp).then(pl.col("must_offer_note").is_null()),
        srmcp=cleared.srmcp,
        requirement_mw=step_mw.sum(),
        deficit_mw=cleared.deficit_mw,
        rules=pl.lit(book.name),
    ).pipe(_with_reasons, cleared, limits, book)
    _report(awards, energy)
    return CLEARED_RESERVES.select(awards)


def _read_offers(
    source: TableSource, energy: pl.DataFrame, lmp: float | None, reading: ReadOptions | None
) -> pl.DataFrame:
    table = read_table(source, RESERVE_OFFERS_TO_CLEAR, reading, origin=True)
    if table.is_empty():
        raise InputError(Fault("there are no offers in it", source_name(source, "offers")))
    if lmp is not None:
        table = table.with_columns(pl.col("lmp").fill_null(checked_number(lmp, "lmp", -LARGEST)))
    table = table.with_columns(has_curve=pl.col("resource").is_in(energy["resource"].implode()))
    refuse(_missing_inputs(table, energy))
    return table.sort("resource")


def _missing_inputs(table: pl.DataFrame, energy: pl.DataFrame) -> Iterator[Fault]:
    """A cost that lacks an input must not quietly become 0."""
    curve = _ESTIMATED & pl.col("has_curve")
    water = _ESTIMATED & _HYDRO & (pl.col("scheduled_mw") > 0)
    priced_water = _ESTIMATED & _HYDRO & (pl.col("average_lmp").is_not_null() | pl.col("spill"))
    for name, needed in (
        ("lmp", curve | water | (pl.col("condenser") & (pl.col("energy_use_mw") > 0))),
        ("eco_max_mw", curve | pl.col("scheduled_mw").is_not_null()),
        ("scheduled_mw", priced_water),
        ("average_lmp", water & ~pl.col("spill")),
    ):
        message = "blank, but {resource}'s cost of holding reserve cannot be estimated without it"
        yield from faults_where(table, needed & pl.col(name).is_null(), name, message)
    message = "{eco_min_mw} is above the economic maximum of {eco_max_mw}"
    yield from faults_where(
        table, pl.col("eco_min_mw") > pl.col("eco_max_mw"), "eco_min_mw", message
    )
    unscheduled = table.join(
        energy,
        left_on=["resource", "energy_schedule"],
        right_on=["resource", "schedule"],
        how="anti",
    )
    message = "{resource} has no energy offer with the schedule '{energy_schedule}'"
    named = curve & pl.col("energy_schedule").is_not_null()
    yield from faults_where(unscheduled, named, "energy_schedule", message)


def _is_located(table: pl.DataFrame) -> Mask:
    """The offers whose output is known, from an energy offer or a schedule."""
    known = _ESTIMATED & (pl.col("has_curve") | pl.col("scheduled_mw").is_not_null())
    return table.select(known).to_series().to_numpy()


def _given_per_mw(table: pl.DataFrame) -> Array:
    """Load has no opportunity cost, whatever is given for it (Manual 11, 2021, 4.2.6)."""
    return numbers(table, "loc_per_mw", 0.0) * ~among(table, "kind", "load_response")


def _positions(
    table: pl.DataFrame, curves: OfferCurves, rules: Rulebook
) -> opportunity.ReservePositions:
    """Each offer holding all that it can, beyond its Tier 1."""
    reserves, kind = rules.reserves, table["kind"].to_numpy()
    load, condensing = kind == "load_response", flags(table, "condenser")
    low_mw, high_mw = numbers(table, "eco_min_mw"), numbers(table, "eco_max_mw", FAR_MW)
    hydro = table.select(_HYDRO & _ESTIMATED).to_series().to_numpy()
    at = opportunity.ReservePositions(
        lmp=numbers(table, "lmp", 0.0),
        assigned_mw=np.zeros(table.height),
        eco_min_mw=low_mw,
        eco_max_mw=high_mw,
        spin_max_mw=numbers(table, "spin_max_mw"),
        condensing=condensing,
        exempt=load,
        hydro=hydro,
        scheduled_mw=numbers(table, "scheduled_mw", 0.0),
        average_lmp=numbers(table, "average_lmp", 0.0),
        spilling=flags(table, "spill"),
    )
    desired_mw = opportunity.reserve_opportunity_cost(curves, at).desired_mw
    ceiling_mw = capability.reserve_max_mw(high_mw, numbers(table, "spin_max_mw"))
    ramp, located = numbers(table, "ramp_mw_per_min", FAR_MW), _is_located(table)

    stands = table["rejection"].is_null().to_numpy() & ~among(table, "status", "unavailable")
    offer_mw = numbers(table, "offer_mw") * stands
    pinned = located & ~curves.offered & ~hydro
    least_mw = np.where(pinned | (hydro & (desired_mw < low_mw)), desired_mw, low_mw)
    capability_mw = np.where(
        condensing | load,
        capability.standby_capability_mw(offer_mw, high_mw, reserves),
        capability.online_capability(offer_mw, ramp, least_mw, ceiling_mw, reserves).synchronized,
    )
    eligible = gives_tier1(kind, flags(table, "tier1_exception"), reserves) & located
    eligible &= (ramp < FAR_MW) & ~condensing & ~among(table, "status", "self_scheduled")
    ramps = RampRates.flat(ramp, ramp)
    tier1_mw = tier1_estimate_mw(desired_mw, ceiling_mw, ramps, eligible, reserves)
    return replace(at, assigned_mw=np.maximum(capability_mw - tier1_mw, 0.0), tier1_mw=tier1_mw)


def _stack(
    table: pl.DataFrame, curves: OfferCurves, at: opportunity.ReservePositions, rules: Rulebook
) -> tuple[ReserveStack, opportunity.MeritOrderPrice]:
    """What the program chooses among, and the merit-order price of each whole offer."""
    lost = opportunity.reserve_opportunity_cost(curves, at)
    own, condensing = among(table, "status", "self_scheduled"), flags(table, "condenser")
    hourly = numbers(table, "condense_start_cost") + numbers(table, "condense_hourly_cost")
    merit = opportunity.merit_order_price(
        numbers(table, "price_used") * ~own,
        (lost.cost + _given_per_mw(table) * at.assigned_mw) * ~own,
        opportunity.energy_use_cost(at.lmp, numbers(table, "energy_use_mw")) * (condensing & ~own),
        hourly * (condensing & ~own),
        at.assigned_mw,
    )
    # Only those who move along a curve have an output in the program; the rest have a flat price.
    moves = (curves.offered | at.hydro) & ~condensing
    water = opportunity.water_margin(at.lmp, at.average_lmp, at.spilling)
    tier1_mw = np.zeros(table.height) + at.tier1_mw
    stack = ReserveStack(
        curves=curves,
        energy_value=np.where(at.hydro, water, at.lmp),
        low_mw=lost.set_point_mw * moves,
        high_mw=lost.desired_mw * moves,
        ceiling_mw=np.where(moves, np.fmin(at.eco_max_mw, at.spin_max_mw), FAR_MW),
        offered_mw=at.assigned_mw,
        tier1_mw=tier1_mw,
        price=replace(merit, opportunity=merit.opportunity * ~moves),
        self_scheduled=own,
        inflexible=capability.is_inflexible(
            table["kind"].to_numpy(), condensing, flags(table, "flexible"), rules.reserves
        ),
    )
    return stack, merit


def _with_reasons(
    awards: pl.DataFrame, cleared: ClearedReserve, limits: DemandLimits, rules: Rulebook
) -> pl.DataFrame:
    full = limits.capped @ cleared.assigned_mw >= limits.cap_mw - NEGLIGIBLE_MW
    mw, offered_mw = pl.col("assigned_mw"), pl.col("capability_mw") - pl.col("tier1_mw")
    limit = f"load is at its limit ({rules.cite('reserves.demand_share')})"
    reasons = {
        "unavailable": pl.col("status") == "unavailable",
        "all that it can hold is Tier 1": (offered_mw <= 0) & (pl.col("tier1_mw") > 0),
        "it has no capability": offered_mw <= 0,
        limit: pl.Series(full @ limits.capped) & (mw < offered_mw - NEGLIGIBLE_MW),
        "self-scheduled": pl.col("status") == "self_scheduled",
        "cleared": mw >= offered_mw - NEGLIGIBLE_MW,
        "cleared in part": mw > 0,
        "dearer than the penalty factor": pl.col("deficit_mw") > 0,
        "cheaper reserve meets the requirement": pl.lit(True),
    }
    texts = (pl.when(holds).then(pl.lit(text)) for text, holds in reasons.items())
    return awards.with_columns(reason=pl.coalesce("rejected: " + pl.col("rejection"), *texts))


def _report(awards: pl.DataFrame, energy: pl.DataFrame) -> None:
    offered = awards.filter(pl.col("status") != "unavailable")
    short = pl.when(~pl.col("must_offer_met")).then("must_offer_note")
    for finding in ("rejected: " + pl.col("rejection"), pl.col("cap_note"), short):
        found = offered.select("resource", note=finding).drop_nulls()
        if found.height:
            others = found["resource"][1:]
            also = f"; likewise {some_names(others)}" if others.len() else ""
            warn("{}: {}".format(*found.row(0)) + also)
    unknown = _ESTIMATED & pl.col("desired_mw").is_null() & (pl.col("kind") != "storage")
    for doubt, rows in (
        (
            "opportunity cost is 0 for want of an energy offer or a schedule",
            offered.filter(unknown),
        ),
        ("load response has no opportunity cost", offered.filter(_LOAD, pl.col("loc_per_mw") > 0)),
        ("an energy offer has no reserve offer", energy.join(awards, on="resource", how="anti")),
    ):
        if rows.height:
            warn(f"{doubt}: {some_names(rows['resource'].unique().sort())}")
    deficit_mw, required_mw = awards.select("deficit_mw", "requirement_mw").row(0)
    if deficit_mw > NEGLIGIBLE_MW:
        warn(f"shortage: Synchronized Reserve is {deficit_mw:,.6g} MW short of {required_mw:,g} MW")
