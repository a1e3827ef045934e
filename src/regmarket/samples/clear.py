"""Sample offers: `offers.csv` for the single signal, and more kinds under `clear/`."""

from pathlib import Path

import numpy as np
import polars as pl

from regmarket.core.seeds import draws
from regmarket.files.stored.writing import write_table

TRY = ("clear DIR/offers.csv --requirement 100 --mileage 15",)

SEED = 2025

# Resource, supplier, kind, MW offered, usual score, usual LOC per MW.
_FLEET = (
    ("BESS_1", "Alder Storage", "storage", 20, 0.96, 0),
    ("BESS_2", "Birch Power", "storage", 15, 0.94, 0),
    ("CC_1", "Birch Power", "combined_cycle", 40, 0.85, 9),
    ("CC_2", "Cedar Energy", "combined_cycle", 35, 0.82, 11),
    ("CT_1", "Dogwood Generation", "combustion_turbine", 20, 0.78, 12),
    ("HYDRO_1", "Elm Hydro", "hydro", 30, 0.9, 6),
    ("LOAD_1", "Fir Demand", "load_response", 8, 0.8, 0),
    ("STEAM_1", "Cedar Energy", "steam", 25, 0.66, 40),
    ("STEAM_2", "Dogwood Generation", "steam", 15, 0.35, 8),
)


def write(folder: Path) -> None:
    (folder / "clear").mkdir(parents=True, exist_ok=True)
    offers, storage = _offers(), pl.col("kind") == "storage"
    write_table(offers, folder / "offers.csv")
    two_signals = offers.with_columns(product=pl.when(storage).then(pl.lit("regd")))
    write_table(
        two_signals.with_columns(pl.col("product").fill_null("rega")),
        folder / "clear" / "rega_regd.csv",
    )
    thermal = pl.col("kind").is_in(["combined_cycle", "combustion_turbine", "steam"])
    limits = offers.filter(thermal | storage).with_columns(
        eco_min_mw=pl.col("offer_mw") * pl.when(storage).then(-1).otherwise(4),
        eco_max_mw=pl.col("offer_mw") * pl.when(storage).then(1).otherwise(10),
    )
    write_table(limits.drop("loc_per_mw"), folder / "clear" / "with_limits.csv")
    write_table(_energy_offers(limits.filter(thermal)), folder / "clear" / "energy_offers.csv")


def _offers() -> pl.DataFrame:
    random, count = draws(SEED, "offers"), len(_FLEET)
    resource, supplier, kind, mw, score, loc = zip(*_FLEET, strict=True)
    cost = random.uniform(2, 8, count).round(2)
    return pl.DataFrame(
        {
            "resource": resource,
            "supplier": supplier,
            "kind": kind,
            "status": ["self_scheduled"] + ["economic"] * (count - 1),
            "offer_mw": mw,
            "historic_score": (np.array(score) + random.uniform(-0.02, 0.02, count)).round(2),
            "capability_cost": cost,
            "mileage_cost": random.uniform(0, 0.1, count).round(2),
            "capability_price": (cost * random.uniform(0.8, 2, count)).round(2),
            "mileage_price": random.uniform(0, 0.2, count).round(2),
            "loc_per_mw": (np.array(loc) * random.uniform(0.9, 1.1, count)).round(2),
        }
    )


def _energy_offers(units: pl.DataFrame) -> pl.DataFrame:
    first_price = draws(SEED, "energy").uniform(20, 32, units.height).round(2)
    ends = (("eco_min_mw", first_price), ("eco_max_mw", (first_price * 1.4).round(2)))
    points = (units.select("resource", mw=mw, price=price, sloped=True) for mw, price in ends)
    return pl.concat(points).sort("resource", "mw")
