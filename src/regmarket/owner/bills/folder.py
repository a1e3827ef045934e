"""Finding the tables of a settlement among the files of a folder."""

import difflib
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl

from regmarket.core.errors import Fault, InputError, collected_warnings, refuse, warn
from regmarket.core.rulebook import RuleChoice
from regmarket.files import pjm
from regmarket.files.pjm.layouts import DAY_AHEAD_LMPS, REAL_TIME_LMPS
from regmarket.files.reader.options import ReadOptions, file_matches
from regmarket.files.reader.sources import one_or_several
from regmarket.files.reader.tables import SUFFIXES, TableSource, read_header, source_name
from regmarket.files.stored.atomic import replacing
from regmarket.files.stored.results import stored_command
from regmarket.files.telemetry.batches import each_source
from regmarket.files.telemetry.tags import tagged_resources
from regmarket.owner.bills.inputs import Stated
from regmarket.owner.bills.settings import (
    SETTINGS_FILE,
    FolderSettings,
    read_settings,
    settings_path,
    settings_text,
)

SettleSource: TypeAlias = (
    str | os.PathLike[str] | Mapping[str, TableSource | Sequence[TableSource] | None]
)

# Tables that may come in several files, and how those files' names may begin.
IN_PARTS = {
    "prices": ("prices", "reg_prices", "reserve_market_results"),
    "totals": ("totals", "reg_zone_prelim_bill"),
    "mileage": ("mileage", "reg_market_results"),
    "telemetry": ("telemetry",),
    "reserve_prices": ("reserve_prices",),
    "lmps": ("lmps", "rt_fivemin_hrl_lmps", "rt_hrl_lmps"),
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
# Files that nobody would expect to be read as a table.
_NOT_DATA = (".toml", ".md", ".html", ".pdf", ".docx", ".png", ".py", ".ipynb", ".ini", ".db")


@dataclass(frozen=True)
class Folder:
    """The files or frames of each table, and the options given, with those of `settle.toml`.

    `path` is None for tables that were given by name. `inferred` gathers what was worked out about
    each file, by its name within the folder, to be saved as settings.
    """

    sources: dict[str, list[TableSource]]
    stated: Stated
    rules: RuleChoice
    reading: ReadOptions
    path: Path | None = None
    settings: FolderSettings = field(default_factory=FolderSettings)
    inferred: dict[str, dict[str, Any]] = field(default_factory=dict)

    def telemetry_resources(self, assignments: pl.DataFrame | None) -> dict[str, str]:
        """By file name, the resource of telemetry that names none.

        It is the one in the settings, else the only one assigned, else the one in the file's name.
        """
        assigned = [] if assignments is None else assignments["resource"].unique().to_list()
        names = {}
        for source in each_source(self.sources["telemetry"]):
            file = source_name(source, "telemetry")
            path = Path(source if isinstance(source, str | os.PathLike) else file)
            in_name = [name for name in assigned if _words(name) in _words(path.stem)]
            if said := self.settings.of_file(path).resource:
                names[file] = said
            elif self.stated.resource:
                continue
            elif len(assigned) == 1:
                names[file] = assigned[0]
            elif len(in_name) == 1 and self._is_nameless(source):
                names[file] = in_name[0]
                self.inferred.setdefault(file, {})["resource"] = in_name[0]
                warn(f"{file} is taken as the telemetry of {in_name[0]}, from its name")
        return names

    def _is_nameless(self, source: TableSource) -> bool:
        header = read_header(source, self.reading)
        return "resource" not in header and not tagged_resources(source, self.reading)

    def check_settings_can_be_saved(self) -> None:
        if self.path is None:
            raise InputError("`save_settings=True` needs a folder of tables to save them in")
        if existing := settings_path(self.path):
            message = "is there already; edit it, or move it away to have another written"
            raise InputError(Fault(message, str(existing)))

    def save_settings(self) -> None:
        if self.path is not None:
            text = settings_text(self.path, self.stated, self.rules, self.reading, self.inferred)
            with replacing(self.path / SETTINGS_FILE) as draft:
                draft.write_text(text, encoding="utf-8")


def open_folder(
    source: SettleSource,
    names: Sequence[str],
    stated: Stated,
    rules: RuleChoice,
    reading: ReadOptions | None,
) -> Folder:
    """Find the tables of these `names`. No file is passed over in silence."""
    if isinstance(source, Mapping):
        unknown = [name for name in source if name not in names]
        refuse(Fault(f"no table is called '{name}'; {_cure(name, names)}") for name in unknown)
        given = {name: _parts(name, found) for name, found in source.items() if found is not None}
        return Folder(given, stated, rules, reading or ReadOptions())
    path = Path(source)
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a very long name)
        raise InputError(f"{path}: no such folder; give one that holds assignments and prices")
    if stored_command(path) == "run":
        raise InputError(
            f"{path} holds the results of `run`, which are settled already; "
            "`statements`, `audit` and `explain` take them as they are"
        )
    settings = read_settings(path)
    refuse(
        Fault(f"no table is called '{own.table}'; {_cure(own.table, names)}", SETTINGS_FILE)
        for own in settings.files.values()
        if own.table is not None and own.table not in names
    )
    options = settings.stated(stated), settings.rules(rules, path), settings.read_options(reading)
    folder = Folder({}, *options, path, settings)
    _find_sources(folder, path, names)
    return folder


def _find_sources(folder: Folder, home: Path, names: Sequence[str]) -> None:
    sources, strays = folder.sources, []
    files = list(_named_files(home, names))
    for by_name, path in files:
        own = folder.settings.of_file(path)
        if own.skip:
            continue
        if (name := own.table or by_name) and _is_table(path):
            sources.setdefault(name, []).append(path)
        else:
            strays.append(path)
    for pattern, own in folder.settings.files.items():
        if not own.skip and not any(file_matches(path, pattern) for _, path in files):
            warn(f"{SETTINGS_FILE} has settings for '{pattern}', but the folder has no such file")
    for name, paths in sources.items():
        if len(paths) > 1 and name not in IN_PARTS:
            both = " and ".join(source_name(path) for path in paths)
            raise InputError(f"{both} both hold {name}; keep one")
    absent = [name for name in names if name not in sources]
    also_reserve = sources.get("prices", []) if "reserve_assignments" in sources else []
    for path in [*filter(_is_table, strays), *(p for p in also_reserve if isinstance(p, Path))]:
        for name in _told_by_columns(path, folder.reading):
            is_mapped = name == "telemetry" and tagged_resources(path, folder.reading)
            if is_mapped or (name in absent and (name in IN_PARTS or name not in sources)):
                warn(f"{path.name} is taken as {name}, from its columns")
                sources.setdefault(name, []).append(path)
                if path in strays:
                    strays.remove(path)
                    folder.inferred[path.name] = {"table": name}
    _report_strays(strays, [name for name in absent if name not in sources])
    folder.inferred.update({path.name: {"skip": True} for path in strays})


def _told_by_columns(path: Path, reading: ReadOptions) -> list[str]:
    """The tables in an export of PJM's or of a historian, which nobody should have to rename."""
    try:
        header, layout = set(read_header(path, reading)), pjm.pjm_layout(path, reading)
    except InputError:
        return []
    has_channels = header & {"signal", "signal_mw"} and header & {"response_mw", "output_mw"}
    if has_channels or tagged_resources(path, reading):
        return ["telemetry"]
    # A statement may show PJM's two prices as well, so they are no sign of its totals.
    if "total_pjm_rt_load_mwh" in header:
        return ["totals"]
    if layout == "lmps" and (header & {*REAL_TIME_LMPS} or not header & {*DAY_AHEAD_LMPS}):
        return ["lmps"]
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


def _parts(name: str, found: TableSource | Sequence[TableSource]) -> list[TableSource]:
    parts = list(one_or_several(found))
    if len(parts) != 1 and not (parts and name in IN_PARTS):
        raise InputError(f"`tables=` has {len(parts)} files or frames for {name}; give one")
    return parts


def _named_files(folder: Path, names: Sequence[str]) -> Iterator[tuple[str | None, Path]]:
    """Each file or folder that could hold a table, and the table that its name says it holds."""
    for path in _visible(folder):
        if path.is_dir() and (name := path.name.lower()) in IN_PARTS:
            yield from ((name, part) for part in _visible(path))
        elif path.is_file() or (path.is_dir() and stored_command(path) is None):
            stem = _plain(path)
            parts = (name for name, starts in IN_PARTS.items() if stem.startswith(starts))
            yield (stem if stem in names else next(parts, None)), path


def _visible(folder: Path) -> list[Path]:
    """Without hidden files, the lock files that Excel leaves, and documents."""
    return [
        path
        for path in sorted(folder.iterdir())
        if path.name[0] not in ".~" and path.suffix.lower() not in _NOT_DATA
    ]


def _is_table(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and path.is_file()


def _words(text: str) -> str:
    return " " + re.sub(r"[\W_]+", " ", text.casefold()).strip() + " "


def _plain(path: Path) -> str:
    return path.stem.strip().lower().replace(" ", "_").replace("-", "_")


def _report_strays(strays: Sequence[Path], absent: Sequence[str]) -> None:
    refuse(
        Fault(f"no table has this name; rename it {near[0]}{path.suffix}, or move it", path.name)
        for path in strays
        if _is_table(path) and (near := difflib.get_close_matches(_plain(path), absent, 1, _ALIKE))
    )
    if files := ", ".join(path.name for path in strays if _is_table(path)):
        warn(
            f"not read, since no table of a settlement has such a name: {files}. To read one, give "
            'its table and columns under [files."NAME"] in settle.toml'
        )
    if others := ", ".join(path.name for path in strays if not _is_table(path)):
        warn(f"not read, since a table is a file that ends in {', '.join(SUFFIXES)}: {others}")


def _cure(name: str, names: Sequence[str]) -> str:
    near = difflib.get_close_matches(str(name), names, 1)
    return f"did you mean {near[0]}?" if near else f"the tables are {', '.join(names)}"
