"""Reserve offers for one interval, with the energy offers behind their opportunity cost."""

from pathlib import Path

import polars as pl

from regmarket.files.stored.writing import write_table

TRY = (
    "clear DIR/clear/reserve_offers.csv --reserves --requirement 150 --lmp 42 "
    "--energy-offers DIR/clear/reserve_energy_offers.csv",
)

_LIMITS = ("resource", "kind", "offer_mw", "price", "eco_min_mw", "eco_max_mw", "ramp_mw_per_min")
_FLEET = (
    ("BESS_1", "storage", 20, 0.0, -20, 20, 20),
    ("CC_1", "combined_cycle", 80, 0.02, 200, 500, 8),
    ("CT_1", "combustion_turbine", 45, 0.04, 20, 45, 5),
    ("HYDRO_1", "hydro", 50, 0.0, 0, 50, 25),
    ("LOAD_1", "load_response", 15, 0.04, 0, 15, 15),
    ("STEAM_1", "steam", 30, 0.0, 150, 400, 3),
)
_SPECIAL_TERMS = {
    "CT_1": {"condenser": True, "energy_use_mw": 1.5, "condense_start_cost": 90.0},
    "HYDRO_1": {"scheduled_mw": 50.0, "average_lmp": 36.0},
}
_CURVES = (
    ("CC_1", 400, 28.0),
    ("CC_1", 500, 38.0),
    ("CT_1", 45, 85.0),
    ("STEAM_1", 380, 31.0),
    ("STEAM_1", 400, 47.0),
)


def write(folder: Path) -> None:
    """Write two files under clear/. CC_1 is marginal, at $0.02 + ($42 − $38)."""
    (folder / "clear").mkdir(parents=True, exist_ok=True)
    rows = [dict(zip(_LIMITS, row, strict=True)) | _SPECIAL_TERMS.get(row[0], {}) for row in _FLEET]
    write_table(pl.DataFrame(rows), folder / "clear" / "reserve_offers.csv")
    curves = pl.DataFrame(_CURVES, ["resource", "mw", "price"], orient="row")
    write_table(curves, folder / "clear" / "reserve_energy_offers.csv")
