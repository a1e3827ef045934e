"""`regmarket replay`."""

import datetime
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import regmarket
from regmarket.cli.folder import write_with_report
from regmarket.cli.options import AS_SAVED, FolderFormat, Reading, Rules
from regmarket.cli.running.options import check_out, overrides
from regmarket.cli.running.progress import progress_bar
from regmarket.cli.streams import say
from regmarket.report.pages.replay import findings
from regmarket.studies.replay.replaying import TABLES


def replay(
    case: Path | None = None,
    /,
    *,
    lmps: Annotated[tuple[Path, ...], Parameter(consume_multiple=True, negative=())],
    node: str | None = None,
    first_day: datetime.date | None = None,
    last_day: datetime.date | None = None,
    gas_price: float | None = None,
    out: Path = Path("results"),
    format: FolderFormat = "parquet",
    rules: Rules = None,
    changes: Annotated[tuple[str, ...], Parameter(name="--set", negative=())] = (),
    seed: int | None = None,
    reading: Reading = AS_SAVED,
) -> None:
    """Clear and price a fleet's regulation offers on given LMPs, with no dispatch.

    Parameters
    ----------
    case
        A case's folder, of any date. Without one, the built-in fleet.
    lmps
        PJM's LMP exports, or tables of interval_start and lmp.
    node
        The name or number of the node, where the LMPs have several.
    first_day
        The first day (YYYY-MM-DD). By default, that of the LMPs.
    last_day
        The last day. By default, that of the LMPs.
    gas_price
        The period's price of gas, in $/MMBtu. By default, the case's own.
    out
        The folder for the tables and report.html. Earlier results there are replaced.
    changes
        SECTION.PARAMETER=VALUE: amend the rules. `regmarket rules show` lists the parameters.
    seed
        The seed of the built-in fleet's offers and outages.
    """
    check_out(out, format, TABLES)
    with progress_bar("Replaying") as progress:
        results = regmarket.replay(
            case,
            lmps=lmps,
            node=node,
            first_day=first_day,
            last_day=last_day,
            gas_price=gas_price,
            rules=rules,
            overrides=overrides(*changes),
            seed=seed,
            progress=progress,
            reading=reading.options(),
        )
    report = write_with_report(results, out, format)
    say("\n".join(findings(results)))
    say(f"\nWrote {len(results)} tables and {report}")
