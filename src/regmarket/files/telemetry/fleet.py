"""Telemetry from one file or many, sorted out by resource and product."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.core.clock import iso
from regmarket.core.errors import Fault, InputError, column_mapping, warn
from regmarket.core.products import PRODUCTS, Product
from regmarket.core.rulebook.regulation import Mileage, Score
from regmarket.files.telemetry.batches import TelemetryFile
from regmarket.files.telemetry.shelf import Shelf
from regmarket.files.telemetry.track import Odometer, Sampler, Schedule, Stretch
from regmarket.regulation.scoring.sampling import HOUR_US, from_us

UNNAMED = "resource"
ROWS_IN_MEMORY = 16_000_000
# More stamps in conflict than this is no slip of a historian, but a second resource.
MOST_CONFLICTS = 0.05
# So few rows, so far from all the others, have the wrong year.
STRAY_ROWS, STRAY_DAYS = 5, 180


class Key(NamedTuple):
    resource: str
    product: str | None

    def __str__(self) -> str:
        name = "the telemetry" if self.resource == UNNAMED else self.resource
        return name if self.product is None else f"{name} ({self.product})"


@dataclass(frozen=True, kw_only=True)
class Request:
    """What to take from the files.

    `resource` and `product` select rows, or name those of a file without that column. Rows go
    on the grid if `sampling` is given, and mileage is added up for each of `mileage_of`, and
    for the rows' own product.
    """

    resource: str | None = None
    product: str | None = None
    assigned_mw: float | None = None
    schedules: Mapping[Key, Schedule] = field(default_factory=dict)
    sampling: Score | None = None
    mileage: Mileage
    mileage_of: Sequence[Product] = ()
    with_output: bool = False
    shelf: Shelf = field(default_factory=Shelf)


class Track:
    """The telemetry of one resource and product."""

    def __init__(self, key: Key, file: TelemetryFile, request: Request) -> None:
        schedule = _schedule(key, file, request)
        self.key, self.files = key, [file]
        self.sampler: Sampler | None = None
        if request.sampling:
            self.sampler = Sampler(request.sampling, schedule, request.shelf, request.with_output)
        products = list(request.mileage_of)
        if products and key.product:
            products.append(PRODUCTS[key.product])
        parts = {(product.raises, product.lowers): product for product in products}
        self.odometer = Odometer(request.mileage, list(parts.values()), schedule)
        self.in_order = True
        self.rows = self.repeats = self.blank_assignments = 0
        self.conflicts: list[int] = []
        self._last_us: int | None = None

    def add(self, rows: pl.DataFrame, file: TelemetryFile) -> None:
        """Take a batch. If it reaches back before the last one, `in_order` becomes false."""
        if file not in self.files:
            if file.channels != self.files[0].channels:
                raise InputError(
                    f"{file.name} and {self.files[0].name} hold {self.key} in different columns "
                    f"({', '.join(file.channels)} against {', '.join(self.files[0].channels)})"
                )
            self.files.append(file)
        self.rows += rows.height
        if not self.in_order:
            return
        times_us = rows["time"].to_physical().to_numpy()
        steps_us = np.diff(times_us)
        if steps_us.min(initial=1) <= 0:
            rows = self._tidied(rows, file.channels)
            times_us = rows["time"].to_physical().to_numpy()
            steps_us = np.diff(times_us)
        if self._last_us is not None and times_us[0] <= self._last_us:
            self.in_order, self.sampler = False, None
            return
        self._last_us = int(times_us[-1])
        channels = {name: rows[name].to_numpy() for name in file.channels}
        if "assigned_mw" in channels:
            self.blank_assignments += rows["assigned_mw"].null_count()
        if self.sampler:
            self.sampler.add(times_us, channels, int(steps_us.max(initial=0)))
        if self.odometer.products:
            self.odometer.add(times_us, channels)

    @property
    def stretches(self) -> list[Stretch]:
        return self.sampler.stretches() if self.sampler else []

    def fault(self, time_us: int, message: str) -> Fault:
        """A fault at the first row that has this time."""
        rows = ((file.name, file.row_at(from_us(time_us))) for file in self.files)
        name, row = next((place for place in rows if place[1]), (self.files[0].name, None))
        return Fault(message, name, row, "time")

    def _tidied(self, rows: pl.DataFrame, channels: Sequence[str]) -> pl.DataFrame:
        """The rows by time, one to a stamp. A value that two rows disagree on is left blank."""
        rows = rows.select("time", *channels).sort("time")
        time = pl.col("time")
        shared = rows.select((time.eq_missing(time.shift(1))) | time.eq_missing(time.shift(-1)))
        if not shared.to_series().any():
            return rows
        agree = [pl.col(name).min().eq_missing(pl.col(name).max()) for name in channels]
        merged = (
            rows.filter(shared.to_series())
            .group_by("time")
            .agg(
                *(pl.when(a).then(pl.col(n).min()) for a, n in zip(agree, channels, strict=True)),
                agreed=pl.all_horizontal(agree),
                repeats=pl.len() - 1,
            )
        )
        self.repeats += int(merged.filter("agreed")["repeats"].sum())
        self.conflicts += merged.filter(~pl.col("agreed"))["time"].to_physical().to_list()
        return pl.concat([rows.filter(~shared.to_series()), merged.select(rows.columns)]).sort(
            "time"
        )


def read_tracks(files: Sequence[TelemetryFile], request: Request) -> list[Track]:
    """Each resource and product in the files, by name."""
    named = _in_order_and_named(files, request.resource)
    tracks: dict[Key, Track] = {}
    for key, rows, file in _batches(named, request):
        if key not in tracks:
            tracks[key] = Track(key, file, request)
        tracks[key].add(rows, file)
    if not tracks:
        wanted = " and ".join(name for name in (request.resource, request.product) if name)
        raise InputError(Fault(f"no rows for {wanted}", files[0].name))
    while unsorted := _as_many_as_fit([t for t in tracks.values() if not t.in_order]):
        tracks |= _read_whole(unsorted, named, request)
    for track in tracks.values():
        _check_stamps(track)
    return [tracks[key] for key in sorted(tracks, key=lambda k: (k.resource, k.product or ""))]


def _in_order_and_named(
    files: Sequence[TelemetryFile], resource: str | None
) -> dict[TelemetryFile, str]:
    """The files by their first times, each with the resource that it holds if it names none.

    Such files continue one resource if they follow one another in time, and are a resource each
    if they overlap.
    """
    if len(files) == 1:
        return {files[0]: resource or UNNAMED}
    spans, room = {}, ROWS_IN_MEMORY
    for file in files:
        first, last, kept = file.span(room)
        spans[file], room = (first, last), room - kept
    files = sorted(files, key=spans.__getitem__)
    nameless = [file for file in files if "resource" not in file.labels and not file.resource]
    overlap = any(spans[b][0] < spans[a][1] for a, b in pairwise(nameless))
    if resource or not overlap:
        if not resource and len(nameless) > 1:
            warn(
                f"{len(nameless)} files name no resource and follow one another in time, so they "
                "are taken as one resource; `resource=NAME` says so"
            )
        return dict.fromkeys(files, resource or UNNAMED)
    warn(
        f"{len(nameless)} files name no resource and overlap in time, so each is taken as a "
        "resource of its own; `resource=NAME` makes them one"
    )
    stems = Counter(Path(file.name).stem for file in nameless)
    names = {file: Path(file.name).stem for file in files}
    for number, file in enumerate(nameless, 1):
        if stems[names[file]] > 1:
            names[file] = str(file.source) if isinstance(file.source, Path) else f"table {number}"
    return names


def _batches(
    named: Mapping[TelemetryFile, str], request: Request
) -> Iterator[tuple[Key, pl.DataFrame, TelemetryFile]]:
    for file, name in named.items():
        for batch in file.batches():
            for labels, rows in _by_labels(batch, file.labels):
                resource = labels.get("resource") or file.resource or name
                product = labels.get("product") or request.product
                if request.resource in (None, resource) and request.product in (None, product):
                    for key in _keys(Key(resource, product), file, request):
                        yield key, rows, file


def _by_labels(
    batch: pl.DataFrame, labels: Sequence[str]
) -> Iterator[tuple[dict[str, str | None], pl.DataFrame]]:
    varies = batch.select(pl.col(n).ne_missing(pl.col(n).first()).any() for n in labels)
    mixed = [name for name in labels if varies[name].item()]
    for rows in batch.partition_by(mixed) if mixed else [batch]:
        yield {name: rows.head(1)[name][0] for name in labels}, rows


def _keys(key: Key, file: TelemetryFile, request: Request) -> list[Key]:
    """Rows that have neither a product nor an assignment serve each product that is scheduled."""
    if key.product or "assigned_mw" in file.channels:
        return [key]
    return [known for known in request.schedules if known.resource == key.resource] or [key]


def _schedule(key: Key, file: TelemetryFile, request: Request) -> Schedule | None:
    if "assigned_mw" in file.channels or (not request.sampling and "signal" in file.channels):
        return None
    if request.assigned_mw is not None:
        return Schedule.constant(request.assigned_mw)
    if request.schedules:
        unassigned = request.schedules.get(Key(key.resource, None), Schedule.constant(0.0))
        return request.schedules.get(key, unassigned)
    cure = (
        f"give a constant with `assigned_mw=`, or name yours with {column_mapping('assigned_mw')}"
    )
    raise InputError(Fault(f"no such column; {cure}", file.name, column="assigned_mw"))


def _as_many_as_fit(tracks: Sequence[Track]) -> set[Key]:
    rows = np.cumsum([track.rows for track in tracks])
    return {track.key for track in tracks[: max(1, int((rows <= ROWS_IN_MEMORY).sum()))]}


def _read_whole(
    keys: set[Key], named: Mapping[TelemetryFile, str], request: Request
) -> dict[Key, Track]:
    """Read the files again for resources whose rows are out of order from batch to batch."""
    parts: dict[Key, list[tuple[pl.DataFrame, TelemetryFile]]] = {key: [] for key in keys}
    for key, rows, file in _batches(named, request):
        if key in keys:
            parts[key].append((rows.select("time", *file.channels), file))
    tracks = {}
    while parts:
        key, found = parts.popitem()
        files = list(dict.fromkeys(file for _, file in found))
        tracks[key] = Track(key, files[0], request)
        tracks[key].files = files
        tracks[key].add(pl.concat(rows for rows, _ in found), files[0])
    return tracks


def _check_stamps(track: Track) -> None:
    if track.conflicts:
        count, first = len(track.conflicts), min(track.conflicts)
        stamps = "1 stamp" if count == 1 else f"{count:,} stamps"
        what = f"rows of {track.key} disagree at {stamps}, first at {iso(from_us(first))}"
        if count > max(1, MOST_CONFLICTS * track.rows):
            cure = (
                "if they are different resources, name their column with "
                f"{column_mapping('resource')}"
            )
            raise InputError(track.fault(first, f"{what}; keep one row a stamp, or, {cure}"))
        warn(f"{what}; the values in dispute were set aside, and those before them hold")
    if track.repeats:
        warn(f"{track.repeats:,} rows of {track.key} repeat a stamp and agree; each counts once")
    if track.blank_assignments:
        warn(
            f"assigned_mw is blank in {track.blank_assignments:,} rows of {track.key}; the value "
            "before a blank holds, so write 0 where there is no assignment"
        )
    _refuse_strays(track)


def _refuse_strays(track: Track) -> None:
    stretches = track.stretches
    rows, seen = sum(stretch.rows for stretch in stretches), 0
    for before, after in pairwise(stretches):
        seen += before.rows
        days = (after.first_us - before.last_us) // (24 * HOUR_US)
        if days >= STRAY_DAYS and min(seen, rows - seen) <= STRAY_ROWS:
            stray = before.last_us if seen < rows - seen else after.first_us
            message = f"{iso(from_us(stray))} is {days:,} days from the other rows; check its year"
            raise InputError(track.fault(stray, message))
