"""Holding an owner's regulation tables against one another, so that nothing is lost in silence."""

from collections.abc import Mapping

import polars as pl

from regmarket.core.clock import HOUR, iso
from regmarket.core.errors import InputError, warn
from regmarket.core.products import RESERVE_PRODUCTS
from regmarket.core.rulebook import Rulebook
from regmarket.owner.bills.folder import Folder
from regmarket.owner.bills.inputs import Inputs
from regmarket.owner.scores.scoring import warn_of_each
from regmarket.settlement.intervals import START
from regmarket.settlement.regulation.deassignments import PJM, SELF, overlaps
from regmarket.settlement.regulation.performance import PERFORMANCE_WORKING

_SAME_SHARE = 1e-6
_FEWEST_SUMMED = 2
_HELD = pl.col("assigned_mw") > 0


def check_charges(inputs: Inputs, assignments: pl.DataFrame) -> None:
    """Refuse charges that cannot be worked out, and warn of those that may be of too few loads."""
    loads = inputs.loads
    if inputs.totals is not None:
        return
    if loads is None:
        if inputs.reconciliation is not None:
            raise InputError("reconciliation needs billing determinants; add loads or totals")
        if inputs.bilaterals is not None:
            warn("bilaterals change charges alone, and there are none without loads or totals")
        return
    cure = "if this is only part of the market, add PJM's reg_zone_prelim_bill export as totals"
    if assignments.is_empty():
        raise InputError(f"there are loads but no assignments to charge them for; {cure}")
    if loads["participant"].n_unique() == 1:
        name = loads["participant"][0]
        warn(f"{name} is the only load, so it is charged for the whole market; {cure}")
    elif inputs.prices_are_pjms:
        warn(f"the prices are PJM's, but these loads are charged as the whole market; {cure}")


def check_offers(assignments: pl.DataFrame, *, loc_is_worked_out: bool) -> None:
    """Warn where the make-whole may rest on a blank, or on LOC given twice."""
    pool = (pl.col("assigned_mw") > 0) & ~pl.col("self_scheduled")
    for name in ("offer_price",) if loc_is_worked_out else ("offer_price", "lost_opportunity"):
        if 0 < assignments[name].null_count() < assignments.height:
            gap = pool & pl.col(name).is_null() & (pl.col(name).count().over("resource") > 0)
            for row in assignments.filter(gap).head(1).iter_rows(named=True):
                warn(
                    f"{row['resource']} has no {name} at {iso(row['interval_start'])} but has one "
                    "at other times; a blank counts as 0 in the make-whole"
                )
    if assignments["product"].n_unique() > 1:
        loc = assignments.filter(pool, pl.col("lost_opportunity") > 0)
        key = pl.struct("interval_start", "resource", "lost_opportunity")
        for row in loc.filter(key.is_duplicated()).head(1).iter_rows(named=True):
            warn(
                f"two rows of {row['resource']} have the same lost_opportunity at "
                f"{iso(row['interval_start'])}; they are added, so each must be its product's share"
            )


def check_contracts(inputs: Inputs, *, with_reserves: bool) -> None:
    """Warn of bilaterals that move no obligation, or that move it from a name with no load."""
    if inputs.bilaterals is None:
        return
    is_reserve = pl.col("product").is_in(RESERVE_PRODUCTS).fill_null(False)
    if not with_reserves and inputs.bilaterals.select(is_reserve.any()).item():
        warn("the bilaterals for reserve are not used, since there are no reserve_assignments")
    if (loads := inputs.loads) is None or loads.is_empty():
        return
    contracts = inputs.bilaterals.filter(~is_reserve)
    first, last = loads.select(first=START.min(), last=START.max() + HOUR).row(0)
    outside = (pl.col("end") <= first) | (pl.col("start") >= last)
    if (idle := contracts.filter(outside)).height:
        buyer, seller, start = idle.select("buyer", "seller", "start").row(0)
        warn(
            f"{idle.height:,} of the bilaterals lie outside the hours of the loads and change "
            f"nothing, first that of {buyer} with {seller} from {iso(start)}"
        )
    buyers = set(contracts.filter(~outside)["buyer"]) - set(loads["participant"])
    if buyers and inputs.totals is None:
        warn(
            f"{', '.join(sorted(buyers))} buys bilaterally but has no load, so its obligation is "
            "negative; check that the name is as in the loads"
        )


def check_fields(assignments: pl.DataFrame, rules: Rulebook) -> None:
    """Warn of columns of the assignments that are filled in, but that these rules do not use."""
    factors = ("benefits_factor", "marginal_benefits_factor")
    costs = ("lost_opportunity", "shoulder_cost", "commitment_cost")
    pool = ~pl.col("self_scheduled")
    idle = {
        f"the {rules.name} rules have no benefits factor in credits": {
            name: (pl.col(name) != 1) & (not rules.benefits.in_credits) for name in factors
        },
        "a self-scheduled resource is not made whole": {
            name: ~pool & (pl.col(name) > 0) for name in costs
        },
    }
    for why, tests in idle.items():
        found = assignments.select(test.any().alias(name) for name, test in tests.items())
        if names := [column.name for column in found if column.any()]:
            warn(f"not used in some assignments, since {why}: {', '.join(names)}")


def check_events(events: pl.DataFrame, assignments: pl.DataFrame, *, measured: bool) -> None:
    """Say what the events do to assignments that have their own score, and which do nothing."""
    kind = pl.col("kind")
    if not measured and events.select((kind == "reserve_event").any()).item():
        warn("the reserve events in events change no score, since none is measured on telemetry")
    events = events.filter(kind.is_in([SELF, PJM]))
    if events.is_empty() or not assignments.select(_HELD.any()).item():
        return
    covered = overlaps(assignments, events)
    numbered = events.with_row_index("_event").with_columns(
        pl.col("resource").fill_null("every resource")
    )
    idle = numbered.join(covered, "_event", "anti", maintain_order="left")
    if idle.height:
        first = idle.row(0, named=True)
        warn(
            f"{idle.height:,} of the de-assignments in events cover no assignment and change "
            f"nothing, first that of {first['resource']} at {iso(first['start'])}"
        )
    given = assignments.with_row_index("_assignment").drop_nulls("score")
    applied = numbered.join(
        covered.join(given, "_assignment", "semi"), "_event", "semi", maintain_order="left"
    )
    warn_of_each(
        f"the {row['kind']} of {row['resource']} from {iso(row['start'])} to {iso(row['end'])} is "
        "applied to the MW and scores given; leave it out if they already allow for it"
        for row in applied.iter_rows(named=True)
    )


def check_all_used(folder: Folder, settled: Mapping[str, pl.DataFrame]) -> None:
    """Name each option and each table of regulation on which no amount rests."""
    stated, sources = folder.stated, folder.sources
    working = settled.get(PERFORMANCE_WORKING.name, PERFORMANCE_WORKING.empty())
    references = set(working.select("reference", "reference_source").unique().rows())
    scored = working.select((pl.col("score_source") != "given").any()).item()
    used = {
        "historic_score": scored,
        "already_running": scored,
        "hold_seconds": "scores" in settled,
        "assigned_mw": "scores" in settled,
        "historic_mileage": ("historic", "stated") in references,
        "rega_mileage": bool(references & {("rega", "stated"), ("rega_floor", "stated")}),
        "assignment_minutes": any("assignments" in name for name in sources),
    }
    unused = [f"`{name}=`" for name, needed in used.items() if getattr(stated, name) and not needed]
    published = pl.any_horizontal(pl.col("mileage_source", "reference_source") == "published")
    if "mileage" in sources and not working.select(published.any()).item():
        unused.append("the mileage table")
    if "regulation_credit_working" not in settled:
        regulation_only = ("events", "reconciliation", "prices")
        unused += (f"the {name} table" for name in regulation_only if _is_only(name, folder))
    if unused:
        warn(f"not used, since no amount rests on it: {', '.join(unused)}")


def _is_only(name: str, folder: Folder) -> bool:
    """Whether the table is given in a file that serves no other table."""
    others = [s for other, parts in folder.sources.items() if other != name for s in parts]
    return any(all(part is not other for other in others) for part in folder.sources.get(name, ()))


def check_owners(owners: pl.DataFrame, credits: pl.LazyFrame) -> None:
    """A misspelt resource in `owners` would leave the real one unsplit."""
    paid = credits.select("resource").unique().collect(engine="streaming")
    if idle := sorted(set(owners["resource"]) - set(paid["resource"])):
        warn(f"owners lists resources with no assignment: {', '.join(idle)}")


def check_loads(loads: pl.DataFrame, *, whole_market: bool) -> None:
    _warn_of_a_total(loads)
    if whole_market:
        _warn_of_missing_loads(loads)


def _warn_of_a_total(loads: pl.DataFrame) -> None:
    """PJM's metered load lists the RTO's total among its load areas, and so may a user's file."""
    load = pl.col("load_mwh")
    share = load / load.sum().over(START)
    is_sum = ((share - 0.5).abs() < _SAME_SHARE) & ((load > 0).sum().over(START) > _FEWEST_SUMMED)
    sums = loads.with_columns(_is_sum=is_sum).filter(pl.col("_is_sum").all().over("participant"))
    if sums["interval_start"].n_unique() > 1:
        warn(
            f"the load of {sums['participant'][0]} is the sum of the others in every hour; if it "
            "is their total, leave it out, or it is charged as one more load"
        )


def _warn_of_missing_loads(loads: pl.DataFrame) -> None:
    every = loads.select(START.unique()).join(
        loads.select(pl.col("participant").unique()), how="cross"
    )
    missing = every.join(loads, on=every.columns, how="anti").sort(every.columns)
    if missing.height:
        hour, participant = missing.row(0)
        more = f" ({missing.height - 1:,} more are missing)" if missing.height > 1 else ""
        warn(f"{participant} has no load in the hour from {iso(hour)}{more}; the others pay for it")
