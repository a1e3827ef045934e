"""Which amounts of a bill rest on each stand-in, parameter and method."""

from collections.abc import Collection
from typing import NamedTuple

import polars as pl

from regmarket.core.rulebook.listing import circumstances
from regmarket.core.schema import Table
from regmarket.settlement.line_items import (
    CREDIT_COLUMNS,
    LINE_ITEMS,
    LOST_OPPORTUNITY,
    MILEAGE,
    RESERVE_CREDITS,
    in_market,
)
from regmarket.settlement.regulation.working import (
    CHARGE_WORKING,
    CREDIT_WORKING,
)
from regmarket.settlement.tables import CHARGES, CREDITS


class Exposure(NamedTuple):
    """The amounts that rest on an assumption: `columns` in some `rows` of a result table."""

    table: str
    rows: pl.Expr
    columns: Collection[str]
    counted: str

    def dollars(self) -> pl.Expr:
        return pl.sum_horizontal(
            pl.col(name).filter(self.rows).abs().sum() for name in self.columns
        )


class StandIn(NamedTuple):
    """What took the place of data that was not given. `value` is the figure, where it has one."""

    basis: str
    meaning: str
    exposure: Exposure
    value: str | None = None


def _credits(rows: pl.Expr, which: str) -> Exposure:
    return Exposure(
        CREDIT_WORKING.name, rows, CREDIT_COLUMNS.values(), f"Regulation credits {which}"
    )


def _credit(name: str, rows: pl.Expr, which: str) -> Exposure:
    item = LINE_ITEMS[name]
    counted = f"{item.short_title} credits {which}"
    return Exposure(CREDIT_WORKING.name, rows, [item.column], counted)


def _amounts(table: Table, rows: pl.Expr, counted: str) -> Exposure:
    return Exposure(table.name, rows, ["amount"], counted)


def _reserve(counted: str, *columns: str) -> Exposure:
    names = [item.name for item in RESERVE_CREDITS if item.column in columns]
    return _amounts(CREDITS, pl.col("line_item").is_in(names), counted)


def is_one_of(column: str, *values: str) -> pl.Expr:
    return pl.col(column).is_in(values)


_MEASURED = is_one_of("score_source", "measured", "unscored")
_COMPOSITE = pl.col("correlation").is_not_null()
_WORKED_OUT = pl.col("reference").is_not_null()
_GAP = pl.col("missing_samples") > 0

STAND_INS = {
    "mileage.initial": StandIn(
        "assumed",
        "Mileage is compared with the rulebook's figure, for want of RegA's or the historic one",
        _credit(MILEAGE, is_one_of("reference_source", "assumed"), "of those intervals"),
        "reference_mileage",
    ),
    "stated_mileage": StandIn(
        "user",
        "Mileage is compared with one figure, though PJM's changes by the hour or the day",
        _credit(MILEAGE, is_one_of("reference_source", "stated"), "of those intervals"),
        "reference_mileage",
    ),
    "estimated_mileage": StandIn(
        "assumed",
        "An interval with no signal takes the mean mileage of its day",
        _credit(MILEAGE, is_one_of("mileage_source", "estimated"), "of those intervals"),
    ),
    "historic_score": StandIn(
        "assumed",
        "An interval that is not scored settles on the historic score",
        _credits(is_one_of("score_source", "historic"), "of those intervals"),
        "stand_in_score",
    ),
    "no_historic_score": StandIn(
        "assumed",
        "With no historic score at hand, an interval that is not scored keeps its measured score",
        _credits(is_one_of("score_source", "unscored"), "of those intervals"),
    ),
    "hourly_prices": StandIn(
        "assumed",
        "A price that lasts longer than five minutes stands for each five-minute price",
        _credits(pl.col("coarse_prices"), "of those intervals"),
    ),
    "hourly_lmps": StandIn(
        "assumed",
        "An hourly LMP stands for each five-minute LMP",
        _credit(LOST_OPPORTUNITY, pl.col("hourly_lmp"), "of those intervals"),
    ),
    "estimated_mileage_charge": StandIn(
        "assumed",
        "PJM's totals lack the mileage credits, so the charge leaves out the mileage ratios",
        _amounts(
            CHARGE_WORKING,
            is_one_of("line_item", MILEAGE) & pl.col("total").is_null(),
            "Mileage charges of those hours",
        ),
    ),
}

# Another way of working out LOC could give a credit where this one gives none.
_OF_LOC = {
    "lost_opportunity": _credit(LOST_OPPORTUNITY, pl.col("any_loc"), "on LOC worked out here"),
    "hydro_loc": _credit(LOST_OPPORTUNITY, pl.col("hydro_loc"), "on hydro's formula"),
    "rectangle_loc": _credit(LOST_OPPORTUNITY, pl.col("rectangle_loc"), "on the rectangle"),
}

# What rests on the parameters and methods of each circumstance.
_IN_CIRCUMSTANCE: dict[str, Exposure] = {
    **_OF_LOC,
    "scored": _credits(_MEASURED, "on a measured score"),
    "correlation_scored": _credits(_MEASURED & _COMPOSITE, "on a measured score"),
    "precision_scored": _credits(_MEASURED, "on a measured score"),
    "unscored_interval": _credits(
        is_one_of("score_source", "historic", "unscored"), "of intervals that were not scored"
    ),
    "telemetry_gap": _credits(
        is_one_of("status", "missing_data"), "of intervals with missing data"
    ),
    "mileage_measured": _credit(MILEAGE, _WORKED_OUT, "on a ratio that was worked out here"),
    "regulation_credited": _credits(pl.col("assigned_mw") > 0, "in all"),
    "regd_credited": _credits(is_one_of("product", "regd"), "for RegD"),
    "hourly_settlement": _credits(pl.col("hours") == 1, "that were settled by the hour"),
    "shoulder_loc": _credit(
        LOST_OPPORTUNITY, pl.col("shoulder_cost") > 0, "of intervals with a shoulder"
    ),
    "mileage_offer_made_whole": _credit(
        LOST_OPPORTUNITY, pl.col("mileage_offer") > 0, "of intervals with a mileage offer"
    ),
    "regulation_charged": _amounts(CHARGES, in_market("regulation"), "Regulation charges in all"),
    "regup_and_regdn": _amounts(
        CHARGES,
        in_market("regulation") & is_one_of("product", "regup", "regdn").fill_null(True),
        "Charges for RegUp and RegDn",
    ),
    "reserve_credited": _amounts(CREDITS, in_market("reserves"), "Reserve credits in all"),
    "reserve_charged": _amounts(CHARGES, in_market("reserves"), "Reserve charges in all"),
    "non_synchronized_credited": _amounts(
        CREDITS, is_one_of("product", "non_synchronized"), "Non-Synchronized Reserve credits"
    ),
    "reserve_made_whole": _reserve("Reserve lost opportunity credits", "make_whole_credit"),
    "reserve_cost_recovered": _reserve("Reserve cost recovery credits", "cost_recovery_credit"),
    "tier1_credited": _reserve("Tier 1 credits", "tier1_credit"),
    "event_shortfall": _reserve("Shortfalls and refunds", "shortfall_credit", "refund_credit"),
    "reserve_event": _reserve(
        "Tier 1 credits, shortfalls and refunds",
        "tier1_credit",
        "shortfall_credit",
        "refund_credit",
    ),
}

# Parameters that bear on fewer amounts than their circumstance does.
_OF_PARAMETER: dict[str, Exposure] = {
    "score.warm_up_minutes": _credits(is_one_of("status", "warm_up"), "of intervals in a warm-up"),
    "score.min_run_minutes": _credits(
        is_one_of("status", "short_run"), "of runs too short to score"
    ),
    "score.min_signal": _credits(
        is_one_of("status", "low_signal"), "of intervals with a low signal"
    ),
    "mileage.max_gap_seconds": _credit(
        MILEAGE, is_one_of("mileage_source", "measured") & _GAP, "of intervals with missing data"
    ),
    "mileage.ratio_per_hour": _credit(
        MILEAGE, is_one_of("reference", "historic"), "on a ratio that was worked out here"
    ),
    "mileage.historic_lag_days": _credit(
        MILEAGE,
        is_one_of("reference", "historic") & is_one_of("reference_source", "measured"),
        "on a historic mileage that was measured here",
    ),
    "mileage.rega_floor": _credit(
        MILEAGE,
        is_one_of("reference", "rega_floor"),
        "of hours in which RegA's mileage was below it",
    ),
}


def is_counted(parameter: str) -> bool:
    """Whether a parameter or method that has no row in `ASSUMPTIONS` had no bearing on the bill."""
    if circumstances().get(parameter) in _OF_LOC:
        return False
    return parameter in STAND_INS or exposure_of(parameter) is not None


def exposure_of(parameter: str) -> Exposure | None:
    return _OF_PARAMETER.get(parameter) or _IN_CIRCUMSTANCE.get(circumstances().get(parameter, ""))
