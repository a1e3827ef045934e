"""Credits and charges from a user's own tables and PJM's exports."""

from regmarket.core.errors import InputError
from regmarket.core.results import OnFirstUse, Results, scan, scan_subtotals, stacked
from regmarket.core.rulebook import RuleChoice, rules_on
from regmarket.core.rulebook.listing import assumptions
from regmarket.files.reader.options import ReadOptions
from regmarket.files.stored.results import ResultsSource, as_results
from regmarket.owner.bills import checks
from regmarket.owner.bills.folder import Folder, SettleSource, open_folder
from regmarket.owner.bills.inputs import Stated, read_inputs
from regmarket.owner.bills.regulation import settle_regulation_tables, spans_of
from regmarket.owner.bills.reserve_checks import check_not_regulating
from regmarket.owner.bills.reserves import RESERVE_INPUTS, holds_reserve, settle_reserve_tables
from regmarket.owner.loc.filling import OwnerLoc
from regmarket.owner.loc.inputs import read_plant_data
from regmarket.owner.loc.tables import PLANT_TABLES
from regmarket.settlement.assumptions import ASSUMPTIONS, assumptions_table
from regmarket.settlement.regulation.working import CREDIT_WORKING, citations
from regmarket.settlement.reserves.tables import RESERVE_CREDIT_DETAILS
from regmarket.settlement.tables import CREDITS

TABLE_NAMES = (
    "assignments",
    "prices",
    "loads",
    "totals",
    "owners",
    "bilaterals",
    "reconciliation",
    "telemetry",
    "events",
    "mileage",
    *(table.name for table in (*RESERVE_INPUTS, *PLANT_TABLES)),
)


def settle(
    tables: SettleSource,
    stated: Stated,
    rules: RuleChoice,
    reading: ReadOptions | None,
    *,
    save_settings: bool = False,
) -> Results:
    """Regulation and reserve `credits` and `charges`, with the working of each."""
    folder = open_folder(tables, TABLE_NAMES, stated, rules, reading)
    if save_settings:
        folder.check_settings_can_be_saved()
    settled = _settled(folder)
    # The credits are the longest, and cover no time that their working does not.
    scans = (scan(settled, name) for name in settled if name != CREDITS.name)
    dated = [rows for rows in scans if "interval_start" in rows.collect_schema()]
    books = [span.rules for span in spans_of(dated, folder.rules)] or [rules_on(None, folder.rules)]
    listed = {book.name: assumptions(book) for book in books}
    settled = stacked([settled, {ASSUMPTIONS.name: assumptions_table(settled, listed)}])
    if save_settings:
        folder.save_settings()
    cited = {book.name: citations(book) for book in books}
    return Results("settle", settled, {"citations": cited, "assumptions": listed})


def statements(results: ResultsSource) -> dict[str, bytes]:
    """An xlsx statement for each participant and month, by file name."""
    from regmarket.files.stored.statements import monthly_statements

    results = as_results(results)
    if CREDITS.name not in results:
        raise InputError("these results have no credits; give those of `settle` or `run`")
    return monthly_statements(results)


def _settled(folder: Folder) -> OnFirstUse:
    sources = folder.sources
    plants = read_plant_data(sources, folder.stated.naming, folder.reading)
    loc = None if plants is None else OwnerLoc(plants)
    regulates = bool(sources.keys() & {"assignments", "telemetry", "totals"})
    regulates = regulates or not holds_reserve(sources)
    shared = {name: parts for name, parts in sources.items() if name in ("loads", "owners")}
    inputs = read_inputs(sources if regulates else shared, folder.stated, folder.reading)
    # Regulation goes first, since the worth of hydro's water depends on when it regulates.
    regulation = settle_regulation_tables(folder, inputs, loc) if regulates else OnFirstUse({})
    reserves = settle_reserve_tables(
        sources,
        stated=folder.stated,
        rules=folder.rules,
        reading=folder.reading,
        fill_opportunity=None if loc is None else loc.fill_reserves,
    )
    if not regulation and not reserves:
        raise InputError("there is nothing to settle; the reserve tables have no rows")
    settled = stacked([regulation, reserves, {} if loc is None else loc.tables()])

    if regulation and reserves:
        check_not_regulating(settled[RESERVE_CREDIT_DETAILS.name], settled[CREDIT_WORKING.name])
    if inputs.owners is not None:
        checks.check_owners(inputs.owners, scan_subtotals(settled, CREDITS.name, "payee"))
    if inputs.loads is not None:
        checks.check_loads(inputs.loads, whole_market=inputs.totals is None)
    checks.check_contracts(inputs, with_reserves=bool(reserves))
    checks.check_all_used(folder, settled)
    return settled
