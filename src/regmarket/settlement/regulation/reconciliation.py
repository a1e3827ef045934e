"""Reconciling regulation charges to metered load (Manual 28, 2012, 4.4)."""

import polars as pl

from regmarket.core.checks import faults_where
from regmarket.core.clock import in_eastern
from regmarket.core.errors import refuse
from regmarket.core.money import to_amount, to_cents
from regmarket.settlement.line_items import RECONCILIATION
from regmarket.settlement.regulation.working import RECONCILIATION_CHARGES, RECONCILIATION_WORKING
from regmarket.settlement.tables import LOAD_RECONCILIATION

KWH_PER_MWH = 1000


def reconcile(differences: pl.DataFrame, determinants: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Energy without losses × the hour's billing determinant, totalled for each month."""
    hours = differences.join(determinants, on="interval_start", how="left", maintain_order="left")
    message = "the hour from {interval_start} has no billing determinant; give its loads or totals"
    undetermined = pl.col("billing_determinant").is_null()
    refuse(faults_where(hours, undetermined, "interval_start", message, "reconciliation"))
    energy = pl.col("energy_kwh") * (1 - pl.col("loss_factor")) / KWH_PER_MWH
    working = hours.sort(LOAD_RECONCILIATION.key).with_columns(
        energy_mwh=energy, dollars=energy * pl.col("billing_determinant")
    )
    month = in_eastern(pl.col("interval_start")).dt.truncate("1mo")
    months = (
        working.group_by(month, "participant")
        .agg(
            amount=to_amount(to_cents(pl.sum("dollars"))),
            rules=pl.col("rules").unique().sort().str.join(", "),
        )
        .with_columns(
            interval_end=pl.col("interval_start").dt.offset_by("1mo"),
            product=None,
            line_item=pl.lit(RECONCILIATION),
        )
        .sort("interval_start", "participant")
    )
    return {
        RECONCILIATION_CHARGES.name: RECONCILIATION_CHARGES.select(months),
        RECONCILIATION_WORKING.name: RECONCILIATION_WORKING.select(working),
    }
