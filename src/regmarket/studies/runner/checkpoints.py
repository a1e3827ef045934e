"""Where finished days wait until the whole run has ended."""

import hashlib
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from importlib import metadata
from pathlib import Path
from typing import Protocol

import polars as pl

import regmarket
from regmarket.cases.case import TABLES, Case
from regmarket.core.errors import InputError
from regmarket.core.results import Results
from regmarket.files.stored.results import scan_results, write_results
from regmarket.studies.runner.days import Block, Day

CARRY = "carry.json"

# What a day's figures depend on, beside its input.
_OUR_CODE = ("core", "energy", "regulation", "reserves", "settlement", "cases", "market")
_LIBRARIES = ("highspy", "numba", "numpy", "polars", "scipy")
_BATCH_ROWS = 50_000


class DayStore(Protocol):
    def keep(self, day: Day) -> None: ...

    def results(self, day: date) -> Results | None:
        """A finished day, whose tables may be lazy."""

    def hold(self, day: date, tables: Mapping[str, pl.DataFrame], /) -> Mapping[str, pl.DataFrame]:
        """Somewhere for the tables of a day that was settled again. They may come back lazy."""

    def remaining(self, block: Block) -> Block:
        """The days of the block that have yet to run, and the state that they start from."""


class InMemory:
    def __init__(self) -> None:
        self._days: dict[date, Results] = {}

    def keep(self, day: Day) -> None:
        self._days[day.date] = day.results

    def results(self, day: date) -> Results | None:
        return self._days.get(day)

    def hold(self, _: date, tables: Mapping[str, pl.DataFrame]) -> Mapping[str, pl.DataFrame]:
        return tables

    def remaining(self, block: Block) -> Block:
        return block


class OnDisk:
    """A folder of ordinary results for each day, in `home/<fingerprint>/<date>`.

    Another case, other rules or another version have another fingerprint, so their days are
    never taken for this run's, and never replaced by them.
    """

    def __init__(self, home: Path, case: Case, blocks: Sequence[Block]) -> None:
        self.folder = home / fingerprint(case, blocks)

    def keep(self, day: Day) -> None:
        folder = self.folder / str(day.date)
        shutil.rmtree(folder, ignore_errors=True)  # What a killed run had half written.
        write_results(day.results, folder, extras={CARRY: day.carry.encode()})

    def results(self, day: date) -> Results | None:
        try:
            return scan_results(self.folder / str(day))
        except InputError:
            return None

    def hold(self, day: date, tables: Mapping[str, pl.DataFrame]) -> Mapping[str, pl.DataFrame]:
        folder = self.folder / str(day) / "resettled"
        shutil.rmtree(folder, ignore_errors=True)
        write_results(Results("run", tables), folder)
        return scan_results(folder)

    def remaining(self, block: Block) -> Block:
        for day in sorted(block.rules):
            if self.results(day) is None:
                break
            block = block.after(day, (self.folder / str(day) / CARRY).read_text(encoding="utf-8"))
        return block

    def other_runs(self) -> list[Path]:
        days = self.folder.parent.glob(f"*/*/{CARRY}")
        return sorted({path.parents[1] for path in days} - {self.folder})

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        with suppress(OSError):
            self.folder.parent.rmdir()


def fingerprint(case: Case, blocks: Sequence[Block]) -> str:
    """A name for one run, which changes with anything that could change its results."""
    digest = hashlib.sha256()
    for part in _ingredients(case, blocks):
        digest.update(hashlib.sha256(part).digest())
    return digest.hexdigest()[:16]


def _ingredients(case: Case, blocks: Sequence[Block]) -> Iterator[bytes]:
    yield " ".join((regmarket.__version__, *map(metadata.version, _LIBRARIES))).encode()
    # A checkout changes without a new version number.
    for package in _OUR_CODE:
        for path in sorted(Path(regmarket.__file__).with_name(package).rglob("*.py")):
            yield path.read_bytes()
    yield case.settings.model_dump_json().encode()
    for name in TABLES:
        yield name.encode()
        for rows in case[name].iter_slices(_BATCH_ROWS):
            yield rows.write_csv().encode()
    for block in blocks:
        yield f"block, then {block.next_rules.model_dump_json()}".encode()
        for day, rules in sorted(block.rules.items()):
            yield f"{day} {rules.model_dump_json()}".encode()
