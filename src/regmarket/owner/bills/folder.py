"""Finding the tables of a settlement among the files of a folder."""

import difflib
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

from regmarket.core.errors import Fault, InputError, collected_warnings, refuse, warn
from regmarket.files import pjm
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import SUFFIXES, TableSource, read_header, source_name
from regmarket.files.stored.results import MANIFEST, read_results

SettleSource: TypeAlias = str | os.PathLike[str] | Mapping[str, TableSource]

# Tables that may come in several files, and how those files' names may begin.
IN_PARTS = {
    "prices": ("prices", "reg_prices", "reserve_market_results"),
    "totals": ("totals", "reg_zone_prelim_bill"),
    "mileage": ("mileage", "reg_market_results"),
    "telemetry": ("telemetry",),
    "reserve_prices": ("reserve_prices",),
}
# The table that each of PJM's layouts holds.
_EXPORTS = {
    "reg_prices": "prices",
    "reg_market_results": "mileage",
    "sync_reserve_summary": "reserve_prices",
    "reserve_events": "reserve_events",
}
# Layouts that list services, so that one file may hold the prices of regulation, reserves or both.
_OF_SERVICES = ("ancillary_services", "reserve_market_results")
_PRICE_VIEWS = {"prices": pjm.regulation_prices, "reserve_prices": pjm.reserve_prices}
# How alike two names must be for one to be a misspelling of the other.
_ALIKE = 0.8


def find_sources(
    source: SettleSource, names: Sequence[str], reading: ReadOptions | None
) -> dict[str, list[TableSource]]:
    """The files or frames of each table that is given. No file is passed over in silence."""
    if isinstance(source, Mapping):
        unknown = [name for name in source if name not in names]
        refuse(Fault(f"no table is called '{name}'; {_cure(name, names)}") for name in unknown)
        given = {name: found for name, found in source.items() if found is not None}
        return {name: _parts(name, found) for name, found in given.items()}
    folder = Path(source)
    if not os.path.isdir(folder):  # noqa: PTH112 (Path.is_dir raises on a very long name)
        raise InputError(f"{folder}: no such folder; give one that holds assignments and prices")
    if (folder / MANIFEST).is_file() and read_results(folder).command == "run":
        raise InputError(
            f"{folder} holds the results of `run`, which are settled already; "
            "`statements`, `audit` and `explain` take them as they are"
        )
    sources: dict[str, list[TableSource]] = {}
    strays = []
    for name, path in _named_files(folder, names):
        if name is None:
            strays.append(path)
        else:
            sources.setdefault(name, []).append(path)
    for name, paths in sources.items():
        if len(paths) > 1 and name not in IN_PARTS:
            files = " and ".join(source_name(path) for path in paths)
            raise InputError(f"{files} both hold {name}; keep one")
    absent = [name for name in names if name not in sources]
    also_reserve = sources.get("prices", []) if "reserve_assignments" in sources else []
    for path in [*strays, *map(Path, map(str, also_reserve))]:
        for name in _told_by_columns(path, reading):
            if name in absent and (name in IN_PARTS or name not in sources):
                warn(f"{path.name} is taken as {name}, from its columns")
                sources.setdefault(name, []).append(path)
                strays = [stray for stray in strays if stray != path]
    _report_strays(strays, [name for name in absent if name not in sources])
    return sources


def _told_by_columns(path: Path, reading: ReadOptions | None) -> list[str]:
    """The tables in an export of PJM's or of a historian, which nobody should have to rename."""
    try:
        header, layout = set(read_header(path, reading)), pjm.pjm_layout(path, reading)
    except InputError:
        return []
    if header & {"signal", "signal_mw"} and header & {"response_mw", "output_mw"}:
        return ["telemetry"]
    # A statement may show PJM's two prices as well, so they are no sign of its totals.
    if "total_pjm_rt_load_mwh" in header:
        return ["totals"]
    if layout in _OF_SERVICES:
        return [name for name in _PRICE_VIEWS if _has_prices(name, path, reading)]
    return [_EXPORTS[layout]] if layout in _EXPORTS else []


def _has_prices(name: str, path: Path, reading: ReadOptions | None) -> bool:
    try:
        with collected_warnings(silent=True):
            return not _PRICE_VIEWS[name](path, reading).is_empty()
    except InputError as error:
        # A fault in one of its rows shows that it has them, and is reported when it is read.
        return any(fault.row is not None for fault in error.faults)


def _parts(name: str, found: TableSource) -> list[TableSource]:
    return list(found) if name in IN_PARTS and isinstance(found, list | tuple) else [found]


def _named_files(folder: Path, names: Sequence[str]) -> Iterator[tuple[str | None, Path]]:
    for path in sorted(folder.iterdir()):
        if path.is_dir() and (name := path.name.lower()) in IN_PARTS:
            yield from ((name, part) for part in sorted(path.iterdir()) if _is_table(part))
        elif _is_table(path):
            stem = _plain(path)
            parts = (name for name, starts in IN_PARTS.items() if stem.startswith(starts))
            yield (stem if stem in names else next(parts, None)), path


def _is_table(path: Path) -> bool:
    """Hidden files, and the lock files that Excel leaves, are not."""
    return path.suffix.lower() in SUFFIXES and path.is_file() and path.name[0] not in ".~"


def _plain(path: Path) -> str:
    return path.stem.strip().lower().replace(" ", "_").replace("-", "_")


def _report_strays(strays: Sequence[Path], absent: Sequence[str]) -> None:
    refuse(
        Fault(f"no table has this name; rename it {near[0]}{path.suffix}, or move it", path.name)
        for path in strays
        if (near := difflib.get_close_matches(_plain(path), absent, 1, _ALIKE))
    )
    if strays:
        files = ", ".join(path.name for path in strays)
        warn(f"not read, since no table of a settlement has such a name: {files}")


def _cure(name: str, names: Sequence[str]) -> str:
    near = difflib.get_close_matches(str(name), names, 1)
    return f"did you mean {near[0]}?" if near else f"the tables are {', '.join(names)}"
