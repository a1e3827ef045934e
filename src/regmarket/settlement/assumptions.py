"""The dollars of a bill that rest on each assumption.

An amount rests on an assumption if it would have to be worked out again without it. One amount
may rest on several, so the rows do not add up, and none says how far the amount would move.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl

from regmarket.core.clock import HOUR
from regmarket.core.products import RESERVE_PRODUCTS
from regmarket.core.results import Results, scan
from regmarket.core.rulebook.listing import circumstances
from regmarket.core.schema import RULES, Column, Table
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
    PERFORMANCE_WORKING,
    SCORE_SOURCE,
)
from regmarket.settlement.reserves.tables import RESERVE_CREDIT_DETAILS
from regmarket.settlement.tables import CHARGES, CREDITS

_KINDS = ("stand_in", "parameter", "method")
_SIMULATED = "regulation_assignments"
# The result tables in which the amounts stand.
_TABLES = (CREDIT_WORKING.name, CHARGE_WORKING.name, CREDITS.name, CHARGES.name)

ASSUMPTIONS = Table(
    "assumptions",
    "Each assumption that money rests on. One amount may rest on several, so do not add the rows.",
    (
        Column("name", "text", "The rulebook's parameter or method, or what stood in for data"),
        Column("kind", "text", "Which of those it is", choices=_KINDS),
        Column("basis", "text", "Whose word it is", choices=("assumed", "reported", "user")),
        Column("meaning", "text", "What is assumed"),
        Column("value", "text", "The figure assumed, or its range", optional=True),
        Column("dollars", "money", "The amounts that rest on it, each without its sign", "$"),
        Column("counted", "text", "Which amounts those are"),
        RULES,
    ),
)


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


def _is(column: str, *values: str) -> pl.Expr:
    return pl.col(column).is_in(values)


_MEASURED = _is("score_source", "measured", "unscored")
_COMPOSITE = pl.col("correlation").is_not_null()
_WORKED_OUT = pl.col("reference").is_not_null()
_GAP = pl.col("missing_samples") > 0

_STAND_INS = {
    "mileage.initial": StandIn(
        "assumed",
        "Mileage is compared with the rulebook's figure, for want of RegA's or the historic one",
        _credit(MILEAGE, _is("reference_source", "assumed"), "of those intervals"),
        "reference_mileage",
    ),
    "stated_mileage": StandIn(
        "user",
        "Mileage is compared with one figure, though PJM's changes by the hour or the day",
        _credit(MILEAGE, _is("reference_source", "stated"), "of those intervals"),
        "reference_mileage",
    ),
    "estimated_mileage": StandIn(
        "assumed",
        "An interval with no signal takes the mean mileage of its day",
        _credit(MILEAGE, _is("mileage_source", "estimated"), "of those intervals"),
    ),
    "historic_score": StandIn(
        "assumed",
        "An interval that is not scored settles on the historic score",
        _credits(_is("score_source", "historic"), "of those intervals"),
        "stand_in_score",
    ),
    "no_historic_score": StandIn(
        "assumed",
        "With no historic score at hand, an interval that is not scored keeps its measured score",
        _credits(_is("score_source", "unscored"), "of those intervals"),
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
            _is("line_item", MILEAGE) & pl.col("total").is_null(),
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
        _is("score_source", "historic", "unscored"), "of intervals that were not scored"
    ),
    "telemetry_gap": _credits(_is("status", "missing_data"), "of intervals with missing data"),
    "mileage_measured": _credit(MILEAGE, _WORKED_OUT, "on a ratio that was worked out here"),
    "regulation_credited": _credits(pl.col("assigned_mw") > 0, "in all"),
    "regd_credited": _credits(_is("product", "regd"), "for RegD"),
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
        in_market("regulation") & _is("product", "regup", "regdn").fill_null(True),
        "Charges for RegUp and RegDn",
    ),
    "reserve_credited": _amounts(CREDITS, in_market("reserves"), "Reserve credits in all"),
    "reserve_charged": _amounts(CHARGES, in_market("reserves"), "Reserve charges in all"),
    "non_synchronized_credited": _amounts(
        CREDITS, _is("product", "non_synchronized"), "Non-Synchronized Reserve credits"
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
    "score.warm_up_minutes": _credits(_is("status", "warm_up"), "of intervals in a warm-up"),
    "score.min_run_minutes": _credits(_is("status", "short_run"), "of runs too short to score"),
    "score.min_signal": _credits(_is("status", "low_signal"), "of intervals with a low signal"),
    "mileage.max_gap_seconds": _credit(
        MILEAGE, _is("mileage_source", "measured") & _GAP, "of intervals with missing data"
    ),
    "mileage.ratio_per_hour": _credit(
        MILEAGE, _is("reference", "historic"), "on a ratio that was worked out here"
    ),
    "mileage.historic_lag_days": _credit(
        MILEAGE,
        _is("reference", "historic") & _is("reference_source", "measured"),
        "on a historic mileage that was measured here",
    ),
    "mileage.rega_floor": _credit(
        MILEAGE,
        _is("reference", "rega_floor"),
        "of hours in which RegA's mileage was below it",
    ),
}

Listed = Mapping[str, Sequence[Mapping[str, Any]]]


def assumptions_table(tables: Mapping[str, pl.DataFrame], listed: Listed) -> pl.DataFrame:
    """The `ASSUMPTIONS` of the tables of `settle` or `run`: stand-ins first, then by dollars.

    `listed` has `core.rulebook.listing.assumptions` of each rulebook, by its name.
    """
    sources = {name: scan(tables, name) for name in _TABLES if name in tables}
    if CREDIT_WORKING.name in sources:
        working = sources[CREDIT_WORKING.name]
        sources[CREDIT_WORKING.name] = _with_loc(_with_performance(working, tables), tables)
    if RESERVE_CREDIT_DETAILS.name not in tables:
        sources.pop(CREDITS.name, None)  # It is the longest, and only reserve is counted in it.
    rows = [
        row
        for rules, assumed in listed.items()
        for table, amounts in sources.items()
        for row in _summed(amounts.filter(rules=rules), table, assumed, rules)
    ]
    table = pl.DataFrame(rows, ASSUMPTIONS.empty().schema).filter(pl.col("dollars") != 0)
    return table.sort(pl.col("kind") != "stand_in", -pl.col("dollars"), "name", "rules")


def assumptions_of(results: Results) -> pl.DataFrame:
    """The `ASSUMPTIONS` that `settle` stored, or those of the credits of a `run` or a backtest."""
    if ASSUMPTIONS.name in results.tables:
        return results[ASSUMPTIONS.name].lazy().collect()
    listed = results.about.get("assumptions") or {}
    if results.command == "backtest":
        return _of_first_battery(results, listed)
    return assumptions_table(results, listed) if results.command == "run" else ASSUMPTIONS.empty()


def _of_first_battery(results: Results, listed: Listed) -> pl.DataFrame:
    """A sweep's batteries are alternatives, so their credits do not add up."""
    names, source = results["scenarios"]["scenario"], pl.col("reference_source")
    intervals = results["intervals"].filter(scenario=names[0])
    performance = intervals.with_columns(
        resource="scenario", score_source=SCORE_SOURCE, stand_in_score="historic_score"
    )
    if "reference_source" in intervals.columns:  # Release 0.1.0 did not store it.
        performance = performance.with_columns(
            source.replace("given", "stated"),
            reference=pl.when(_is("product", "rega", "regd"))
            .then(pl.lit("rega"))
            .otherwise(pl.lit("historic")),
        )
    tables = {
        CREDIT_WORKING.name: results[CREDIT_WORKING.name].filter(resource=names[0]),
        PERFORMANCE_WORKING.name: performance,
    }
    whose = f", for {names[0]}" if len(names) > 1 else ""
    return assumptions_table(tables, listed).with_columns(pl.col("counted") + pl.lit(whose))


def is_counted(parameter: str) -> bool:
    """Whether a parameter or method that has no row in `ASSUMPTIONS` had no bearing on the bill."""
    if circumstances().get(parameter) in _OF_LOC:
        return False
    return parameter in _STAND_INS or _exposure(parameter) is not None


def _exposure(parameter: str) -> Exposure | None:
    return _OF_PARAMETER.get(parameter) or _IN_CIRCUMSTANCE.get(circumstances().get(parameter, ""))


def _with_performance(working: pl.LazyFrame, tables: Mapping[str, pl.DataFrame]) -> pl.LazyFrame:
    """The credits' working, beside where each score and mileage ratio came from, if it is known."""
    if PERFORMANCE_WORKING.name in tables:
        performance = tables[PERFORMANCE_WORKING.name].lazy()
    elif _SIMULATED in tables:
        # A simulated day measures every score.
        scores = tables["scores"].lazy()
        performance = scores.with_columns(
            score_source=SCORE_SOURCE, stand_in_score="historic_score"
        )
    else:
        return working
    key = PERFORMANCE_WORKING.key
    added = set(PERFORMANCE_WORKING.names) & set(performance.collect_schema())
    added -= set(working.collect_schema())
    return working.join(performance.select(*key, *sorted(added)), key, "left", nulls_equal=True)


def _with_loc(working: pl.LazyFrame, tables: Mapping[str, pl.DataFrame]) -> pl.LazyFrame:
    """Beside each credit, how the LOC in it was worked out, if it was."""
    method, start = pl.col("loc_method"), pl.col("interval_start")
    signs = {"any_loc": method != "none", "hydro_loc": method == "hydro"}
    signs["rectangle_loc"] = method == "rectangle"
    if "loc_working" in tables:
        of_reserve = _is("product", *RESERVE_PRODUCTS).fill_null(False)
        rows = tables["loc_working"].lazy().filter(pl.col("stated_loc").is_null(), ~of_reserve)
    elif _SIMULATED in tables:
        rows = tables[_SIMULATED].lazy()
    else:
        return working
    if "loc_method" not in (known := rows.collect_schema()):
        return working
    if "hourly_lmp" in known:
        signs["hourly_lmp"] = pl.col("hourly_lmp")
    # LOC is worked out every five minutes, and a credit may be for those or for their hour.
    either = pl.concat(
        rows.group_by("resource", times, _hourly=pl.lit(is_hourly)).agg(
            sign.any().alias(name) for name, sign in signs.items()
        )
        for is_hourly, times in ((False, start), (True, start.dt.truncate(HOUR)))
    )
    key = ["resource", "interval_start", "_hourly"]
    return working.with_columns(_hourly=pl.col("hours") == 1).join(either, key, "left")


def _summed(
    amounts: pl.LazyFrame, table: str, assumed: Sequence[Mapping[str, Any]], rules: str
) -> Iterator[dict[str, Any]]:
    """A row for each assumption whose dollars stand in this table, all in one pass over it."""
    known = set(amounts.collect_schema())
    candidates = [
        (row, exposure)
        for row, exposure in _candidates(assumed)
        if exposure.table == table and known.issuperset(exposure.rows.meta.root_names())
    ]
    if not candidates:
        return
    # Many assumptions carry the same amounts, which are summed once.
    distinct = {id(exposure): exposure for _, exposure in candidates}
    sums = {str(key): own.dollars() for key, own in distinct.items()}
    for row, exposure in candidates:
        if row["kind"] == "stand_in" and row["value"]:
            values = pl.col(row["value"]).filter(exposure.rows)
            sums |= {f"{row['name']} least": values.min(), f"{row['name']} most": values.max()}
    found = amounts.select(**sums).collect(engine="streaming").row(0, named=True)
    for row, exposure in candidates:
        name, value = row["name"], row["value"]
        if row["kind"] == "stand_in" and value:
            ends = (found[f"{name} least"], found[f"{name} most"])
            value = " to ".join(dict.fromkeys(f"{end:.4g}" for end in ends if end is not None))
        dollars = found[str(id(exposure))]
        yield row | {
            "value": value,
            "dollars": dollars,
            "counted": exposure.counted,
            "rules": rules,
        }


def _candidates(assumed: Sequence[Mapping[str, Any]]) -> Iterator[tuple[dict[str, Any], Exposure]]:
    for name, (basis, meaning, exposure, column) in _STAND_INS.items():
        row = {"name": name, "kind": "stand_in", "basis": basis, "meaning": meaning}
        yield row | {"value": column}, exposure
    for listed in assumed:
        name = listed["parameter"]
        found = _exposure(name)
        if found and name not in _STAND_INS:
            is_method = name.startswith("methods.")
            described = {
                "name": name,
                "kind": "method" if is_method else "parameter",
                "basis": listed["basis"],
                "meaning": listed["value"] if is_method else listed["meaning"],
                "value": None if is_method else listed["value"],
            }
            yield described, found
