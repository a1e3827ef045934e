"""The whole regulation settlement under one rulebook (Manual 28, 2012, section 4)."""

import polars as pl

from regmarket.core.clock import HOUR
from regmarket.core.money import to_amount
from regmarket.core.results import OnFirstUse, scan_subtotals
from regmarket.core.rulebook import Rulebook
from regmarket.settlement.line_items import bill_order, check_balance
from regmarket.settlement.regulation.charges import (
    billing_determinants,
    own_market,
    published_charges,
    published_market,
    shared_charges,
)
from regmarket.settlement.regulation.credits import (
    bill_tables,
    price_assignments,
)
from regmarket.settlement.regulation.obligations import obligations, self_supplied
from regmarket.settlement.regulation.working import (
    CHARGE_WORKING,
    CREDIT_WORKING,
    DETERMINANTS,
    OBLIGATIONS,
    completed,
)
from regmarket.settlement.tables import (
    ASSIGNMENTS,
    BILATERALS,
    CHARGES,
    CREDITS,
    LOADS,
    PRICES,
    TOTALS,
)


def settle_regulation(
    assignments: pl.DataFrame,
    prices: pl.DataFrame,
    rules: Rulebook,
    *,
    loads: pl.DataFrame | None = None,
    owners: pl.DataFrame | None = None,
    bilaterals: pl.DataFrame | None = None,
    totals: pl.DataFrame | None = None,
) -> OnFirstUse:
    """`credits`, `charges` and their working, from typed frames that may lack optional columns.

    With `loads` alone the input is the whole market, and charges equal credits to the cent.
    With `totals`, charges are shares of PJM's figures. With neither, `charges` is empty.
    """
    priced = price_assignments(
        completed(assignments, ASSIGNMENTS), completed(prices, PRICES), rules
    )
    credited = bill_tables(priced, owners, rules)
    tables: dict[str, pl.DataFrame | pl.LazyFrame] = {
        CREDITS.name: credited.scan(CREDITS.name),
        CHARGES.name: CHARGES.empty(),
        CREDIT_WORKING.name: credited.scan(CREDIT_WORKING.name),
    }
    if loads is None and totals is None:
        return OnFirstUse(tables, credited.subtotals)

    loads = LOADS.empty() if loads is None else loads
    contracts = None if bilaterals is None else completed(bilaterals, BILATERALS)
    market = (
        own_market(priced, loads)
        if totals is None
        else published_market(completed(totals, TOTALS), loads, rules)
    )
    owed = obligations(market, loads, self_supplied(priced, owners), contracts, rules)
    charges = (
        shared_charges(market, owed, loads, rules)
        if totals is None
        else published_charges(market, owed)
    )
    billed = charges.sort("interval_start", "participant", bill_order(), "product").with_columns(
        interval_end=pl.col("interval_start") + HOUR, amount=to_amount(pl.col("cents"))
    )
    if totals is None:
        check_balance(scan_subtotals(credited, CREDITS.name, "payee").collect(), billed)
    tables |= {
        table.name: table.select(frame.with_columns(rules=pl.lit(rules.name)))
        for table, frame in (
            (CHARGES, billed),
            (OBLIGATIONS, owed),
            (CHARGE_WORKING, billed),
            (DETERMINANTS, billing_determinants(market, loads)),
        )
    }
    return OnFirstUse(tables, credited.subtotals)
