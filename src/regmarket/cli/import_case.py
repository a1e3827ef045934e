"""`regmarket import`."""

import datetime
from pathlib import Path
from typing import Literal

import regmarket
from regmarket.cli.options import FolderFormat
from regmarket.cli.streams import note


def import_case(
    kind: Literal["rts-gmlc", "pglib-uc", "matpower"],
    source: Path,
    case: Path,
    /,
    *,
    date: datetime.date | None = None,
    days: int | None = None,
    seed: int = 0,
    format: FolderFormat = "csv",
) -> None:
    """Make a case from a public test system.

    What the source lacks, such as regulation offers and suppliers, is made up from the seed.
    The case's case.toml says what, and how.

    Parameters
    ----------
    kind
        The source's format.
    source
        RTS-GMLC's folder, a PGLib-UC .json file, or a MATPOWER .m file.
    case
        The folder to write. A case that is already there is replaced.
    date
        The first day (YYYY-MM-DD). By default the source's own, or 2026-07-15 for MATPOWER.
    days
        How many days. By default one, or all that a PGLib-UC file holds.
    seed
        The seed of everything that is made up.
    """
    made = regmarket.import_case(kind, source, date=date, days=days, seed=seed)
    regmarket.write_case(made, case, format=format)
    counts = ", ".join(f"{name} {made[name].height:,}" for name in ("resources", "buses", "lines"))
    note(f"Wrote {case}, which starts on {made.settings.date}: {counts}.")
    note(f"Made up, as case.toml explains: {', '.join(made.settings.synthetic)}.")
