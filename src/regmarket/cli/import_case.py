"""`regmarket import`."""

import datetime
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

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
    ignore_code: Annotated[bool, Parameter(negative=())] = False,
    format: FolderFormat = "csv",
) -> None:
    """Make a case from a public test system.

    What the source lacks, such as regulation offers and suppliers, is made up from the seed.
    The case's case.toml says what, and how, and lists what was left out.

    Parameters
    ----------
    kind
        The source's format.
    source
        RTS-GMLC's folder, a PGLib-UC .json file, or a MATPOWER .m or .mat file.
    case
        The folder to write. A case that is already there is replaced.
    date
        The first day (YYYY-MM-DD). By default the source's own, or 2026-07-15 for MATPOWER.
    days
        How many days. By default one, or all that a PGLib-UC file holds.
    seed
        The seed of everything that is made up.
    ignore_code
        Read a MATPOWER file's matrices as written, although its code could change them.
    """
    made = regmarket.import_case(
        kind, source, date=date, days=days, seed=seed, ignore_code=ignore_code
    )
    regmarket.write_case(made, case, format=format)
    counts = ", ".join(f"{name} {made[name].height:,}" for name in ("resources", "buses", "lines"))
    note(f"Wrote {case}, which starts on {made.settings.date}: {counts}.")
    made_up = ", ".join(name for name in made.settings.synthetic if name != "left_out")
    note(f"Made up, as case.toml explains: {made_up}. It also lists what was left out.")
