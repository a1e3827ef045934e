"""Which of a rulebook's assumptions had a bearing on some results."""

from collections.abc import Collection, Iterable, Iterator

import polars as pl

from regmarket.core.results import Results, scan
from regmarket.core.rulebook import built_in_names
from regmarket.core.rulebook.listing import circumstances
from regmarket.core.rulebook.section import Circumstance
from regmarket.core.rulebook.tables import PARAMETERS, show_rules
from regmarket.files.stored.results import ResultsSource, as_results
from regmarket.settlement.assumptions import assumptions_of
from regmarket.settlement.exposures import is_counted

_PRODUCT = pl.col("product")
_WORKING, _RESERVES = "regulation_credit_working", "reserve_credit_details"
_LOC_SIGNS: dict[Circumstance, pl.Expr] = {
    "lost_opportunity": pl.sum_horizontal("lost_opportunity", "commitment_cost") > 0,
    "hydro_loc": pl.col("loc_method") == "hydro",
    "rectangle_loc": pl.col("loc_method") == "rectangle",
}

# Each circumstance, a table, and the rows of that table which show that it occurred.
_SIGNS: tuple[tuple[Circumstance, str, pl.Expr], ...] = (
    ("market_run", "summary", pl.col("hours") > 0),
    ("scored", "scores", pl.col("status").is_not_null()),
    ("correlation_scored", "scores", pl.col("correlation").is_not_null()),
    (
        "precision_scored",
        "scores",
        pl.col("correlation").is_null() & pl.col("precision").is_not_null(),
    ),
    ("unscored_interval", "scores", pl.col("status") != "scored"),
    ("telemetry_gap", "scores", pl.col("missing_samples") > 0),
    ("mileage_measured", "mileage", pl.col("mileage") > 0),
    ("mileage_measured", "scores", pl.col("mileage") > 0),
    ("regd_offered", "regulation_awards", _PRODUCT == "regd"),
    ("single_signal", "regulation_awards", _PRODUCT.is_in(["reg", "regup", "regdn"])),
    ("regup_and_regdn", _WORKING, _PRODUCT == "regdn"),
    (
        "screened_offer_cleared",
        "regulation_awards",
        pl.col("screened") & (pl.col("assigned_mw") > 0),
    ),
    ("regulation_shortage", "violations", pl.col("kind") == "regulation"),
    ("reserve_shortage", "violations", pl.col("kind") == "reserve"),
    ("line_overload", "violations", pl.col("kind") == "line"),
    ("energy_imbalance", "violations", pl.col("kind").is_in(["unserved_load", "surplus"])),
    ("suspension", "regulation_prices", pl.col("suspended")),
    ("operator_assignment", "regulation_assignments", pl.col("state") == "operator"),
    *(
        (circumstance, table, sign)
        for table in ("regulation_assignments", "loc_working")
        for circumstance, sign in _LOC_SIGNS.items()
    ),
    ("losses", "system", pl.col("loss_mw") > 0),
    ("fast_start_priced", "dispatch", pl.col("offer_adder") > 0),
    ("reserve_transfer", "requirements", pl.col("transferred_mw") > 0),
    ("regulation_credited", _WORKING, pl.col("assigned_mw") > 0),
    ("shoulder_loc", _WORKING, pl.col("shoulder_cost") > 0),
    ("hourly_settlement", _WORKING, pl.col("hours") == 1),
    (
        "mileage_offer_made_whole",
        _WORKING,
        (pl.col("lost_opportunity_credit") > 0) & (pl.col("mileage_offer") > 0),
    ),
    ("regd_credited", _WORKING, _PRODUCT == "regd"),
    ("regulation_charged", "regulation_obligations", pl.col("obligation_mw") > 0),
    ("reserve_credited", _RESERVES, pl.col("assigned_mw") > 0),
    ("reserve_made_whole", _RESERVES, pl.col("make_whole_credit") > 0),
    ("reserve_cost_recovered", _RESERVES, pl.col("cost_recovery_credit") > 0),
    ("non_synchronized_credited", _RESERVES, _PRODUCT == "non_synchronized"),
    ("tier1_credited", _RESERVES, pl.col("tier1_credit") > 0),
    ("reserve_charged", "reserve_obligations", pl.col("obligation_mw") > 0),
    ("reserve_event", "reserve_responses", pl.col("response_mw").is_not_null()),
    ("event_shortfall", "reserve_shortfalls", pl.col("shortfall_mw") > 0),
)


def assumptions_that_mattered(
    results: Results, rulebooks: Iterable[str], occurred: Collection[str] | None = None
) -> pl.DataFrame:
    """Each rulebook's assumptions that bear on the results, and whatever the user changed in it.

    The table is `parameters`, with the `dollars` that rest on each and how they were `counted`,
    largest first, and with rows for what stood in for missing data. `occurred` names the
    circumstances, for results whose tables do not show them.
    """
    occurred = set(circumstances_in(results) if occurred is None else occurred)
    stored = dict(results.about.get("assumptions") or {})
    tables = [
        pl.DataFrame([row | {"rules": name} for row in stored[name]], PARAMETERS.empty().schema)
        if name in stored
        else show_rules(name, assumptions=True)
        for name in rulebooks
        if name in stored or name in built_in_names()
    ]
    every = pl.concat([PARAMETERS.empty(), *tables]).filter(pl.col("parameter") != "effective")
    when = circumstances()
    bearing = [name for name in every["parameter"] if when.get(name, "market_run") in occurred]
    if "assumptions" in results.tables:
        # Such results are a bill alone, so what moved no dollar of it had no bearing.
        bearing = [name for name in bearing if not is_counted(name)]
    return _with_dollars(every, bearing, assumptions_of(results))


def _with_dollars(every: pl.DataFrame, bearing: list[str], money: pl.DataFrame) -> pl.DataFrame:
    key, dollars = ["parameter", "rules"], pl.col("dollars")
    money = money.rename({"name": "parameter"})
    stand_ins = money.filter(kind="stand_in")
    parameters = (
        every.join(stand_ins, key, "anti", maintain_order="left")
        .join(money.select(*key, "dollars", "counted"), key, "left", maintain_order="left")
        .filter(
            pl.col("parameter").is_in(bearing) | (pl.col("basis") == "user") | dollars.is_not_null()
        )
    )
    stand_ins = stand_ins.join(every.select(*key, "source", "set_by"), key, "left")
    rows = pl.concat([stand_ins.select(parameters.columns).sort(key), parameters])
    return rows.sort(dollars, descending=True, nulls_last=True, maintain_order=True)


def assumptions_behind(source: ResultsSource) -> pl.DataFrame:
    """The assumptions that some results rest on, with the dollars of those that moved money."""
    results = as_results(source)
    return assumptions_that_mattered(results, rulebooks_of(results))


def rulebooks_of(results: Results) -> list[str]:
    about = results.about
    if names := about.get("rules") or about.get("citations") or about.get("assumptions"):
        return list(names)
    tables = (results[name] for name in ("scores", "credits") if name in results.tables)
    return sorted({name for table in tables for name in table["rules"].unique()})


def circumstances_in(results: Results) -> Iterator[str]:
    """The circumstances that the result tables show to have occurred."""
    for table in dict.fromkeys(table for _, table, _ in _SIGNS if table in results.tables):
        rows = scan(results, table)
        columns = set(rows.collect_schema())
        signs = [
            sign.any().alias(circumstance)
            for circumstance, of, sign in _SIGNS
            if of == table and columns.issuperset(sign.meta.root_names())
        ]
        found = rows.select(signs).collect(engine="streaming")
        yield from (column.name for column in found if column.any())
