"""The dollars of a bill that rest on each assumption.

An amount rests on an assumption if it would have to be worked out again without it. One amount
may rest on several, so the rows do not add up, and none says how far the amount would move.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from regmarket.core.clock import HOUR
from regmarket.core.products import RESERVE_PRODUCTS
from regmarket.core.results import Results, scan
from regmarket.core.schema import RULES, Column, Table
from regmarket.settlement.exposures import STAND_INS, Exposure, exposure_of, is_one_of
from regmarket.settlement.regulation.performance import PERFORMANCE_WORKING, SCORE_SOURCE
from regmarket.settlement.regulation.working import CHARGE_WORKING, CREDIT_WORKING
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
            reference=pl.when(is_one_of("product", "rega", "regd"))
            .then(pl.lit("rega"))
            .otherwise(pl.lit("historic")),
        )
    tables = {
        CREDIT_WORKING.name: results[CREDIT_WORKING.name].filter(resource=names[0]),
        PERFORMANCE_WORKING.name: performance,
    }
    whose = f", for {names[0]}" if len(names) > 1 else ""
    return assumptions_table(tables, listed).with_columns(pl.col("counted") + pl.lit(whose))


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
        of_reserve = is_one_of("product", *RESERVE_PRODUCTS).fill_null(False)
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
    for name, (basis, meaning, exposure, column) in STAND_INS.items():
        row = {"name": name, "kind": "stand_in", "basis": basis, "meaning": meaning}
        yield row | {"value": column}, exposure
    for listed in assumed:
        name = listed["parameter"]
        found = exposure_of(name)
        if found and name not in STAND_INS:
            is_method = name.startswith("methods.")
            described = {
                "name": name,
                "kind": "method" if is_method else "parameter",
                "basis": listed["basis"],
                "meaning": listed["value"] if is_method else listed["meaning"],
                "value": None if is_method else listed["value"],
            }
            yield described, found
