"""RTS-GMLC's profiles, laid on Eastern operating days by month, day and clock time."""

from datetime import date, datetime
from pathlib import Path, PureWindowsPath

import numpy as np
import polars as pl

from regmarket.core.arrays import Array
from regmarket.core.clock import DISPATCH_MINUTES, INTERVALS_PER_HOUR, in_eastern, operating_day
from regmarket.core.errors import Fault, InputError
from regmarket.core.schema import Column, Table
from regmarket.files.reader.tables import read_table

POINTERS = Table(
    "timeseries_pointers",
    "Which file holds each series of RTS-GMLC.",
    tuple(
        Column(name, "text", meaning)
        for name, meaning in {
            "simulation": "DAY_AHEAD or REAL_TIME",
            "category": "Generator, Area or Reserve",
            "object": "The generator's or area's name",
            "parameter": "What the series gives",
            "data_file": "Its file, from the SourceData folder",
        }.items()
    ),
)

_PARAMETERS = ("PMax MW", "Natural_Inflow", "MW Load")
_CALENDAR = ("Month", "Day", "Period")
_SMOOTHING_INTERVALS = 7


class Profiles:
    """The series that `timeseries_pointers.csv` names and that are there."""

    def __init__(self, source_data: Path) -> None:
        pointers = read_table(source_data / f"{POINTERS.name}.csv", POINTERS)
        wanted = pointers.filter(pl.col("parameter").is_in(_PARAMETERS))
        self._home = source_data
        self._files = {
            (simulation, name): file
            for simulation, name, file in wanted.select("simulation", "object", "data_file").rows()
        }
        self._frames: dict[Path, pl.DataFrame] = {}

    def first_day(self, name: str) -> date:
        path, frame = self._day_ahead(name)
        try:
            return date(*map(int, frame.select("Year", "Month", "Day").row(0)))
        except (ValueError, TypeError, pl.exceptions.PolarsError):
            raise InputError(Fault("its first row has no date; give `date=`", path.name)) from None

    def peak_mw(self, names: list[str]) -> float:
        """The highest sum of some day-ahead series, over all the days that they have."""
        series = [self._day_ahead(name)[1].select(name) for name in names]
        total = pl.concat(series, how="horizontal").sum_horizontal()
        return float(np.nanmax(total.to_numpy()))

    def forecast(self, name: str, times: pl.Series, end: datetime) -> Array:
        """The hourly day-ahead series on five-minute `times`, which must be known up to `end`."""
        hourly = times.gather_every(INTERVALS_PER_HOUR)
        values = _values(*self._day_ahead(name), name, hourly, end, minutes=60)
        middles = (np.arange(len(times)) + 0.5) / INTERVALS_PER_HOUR
        return np.interp(middles, np.arange(len(values)) + 0.5, values)

    def real_time(self, name: str, times: pl.Series, end: datetime) -> tuple[Array, Array] | None:
        """A short-term forecast, which is the series' moving mean, and the series itself."""
        path = self._find("REAL_TIME", name)
        if path is None:
            return None
        actual = _values(path, self._frame(path, name), name, times, end, DISPATCH_MINUTES)
        mean = pl.Series(actual).rolling_mean(_SMOOTHING_INTERVALS, min_samples=1, center=True)
        return mean.to_numpy().clip(min=0), actual

    def _day_ahead(self, name: str) -> tuple[Path, pl.DataFrame]:
        path = self._find("DAY_AHEAD", name)
        if path is None:
            file = self._files.get(("DAY_AHEAD", name))
            message = f"{file} is not there" if file else "it names no day-ahead series"
            raise InputError(Fault(f"{message} for {name}", f"{POINTERS.name}.csv"))
        return path, self._frame(path, name)

    def _find(self, simulation: str, name: str) -> Path | None:
        """The pointers do not always spell a name with the capitals that it has."""
        # The inflow of 212_CSP_1 is listed under its store, 212_CSP_HEAD_STORAGE.
        store = f"{name.rpartition('_')[0]}_HEAD_STORAGE"
        file = self._files.get((simulation, name), self._files.get((simulation, store)))
        if file is None:
            return None
        path = self._home
        for part in PureWindowsPath(file).parts:
            others = path.iterdir() if path.is_dir() and not (path / part).exists() else ()
            path = next((p for p in others if p.name.lower() == part.lower()), path / part)
        return path if path.is_file() else None

    def _frame(self, path: Path, name: str) -> pl.DataFrame:
        if path not in self._frames:
            try:
                text = pl.read_csv(path.read_bytes(), infer_schema=False)
            except pl.exceptions.PolarsError as error:
                reason = str(error).splitlines()[0]
                raise InputError(Fault(f"cannot be read as CSV: {reason}", path.name)) from None
            numbers = pl.all().str.strip_chars().cast(pl.Float64, strict=False)
            self._frames[path] = text.select(numbers)
        frame = self._frames[path]
        if lacking := [column for column in (*_CALENDAR, name) if column not in frame.columns]:
            raise InputError(Fault("no such column", path.name, column=lacking[0]))
        return frame


def _values(
    path: Path, frame: pl.DataFrame, name: str, times: pl.Series, end: datetime, minutes: int
) -> Array:
    local = in_eastern(pl.col("time")).dt
    wanted = times.to_frame("time").with_columns(
        Month=local.month().cast(pl.Float64),
        Day=local.day().cast(pl.Float64),
        Period=(local.hour().cast(pl.Float64) * 60 + local.minute()) // minutes + 1,
    )
    rows = frame.select(*_CALENDAR, mw=pl.col(name)).unique(_CALENDAR, keep="first")
    found = wanted.join(rows, on=_CALENDAR, how="left", maintain_order="left")
    usable = pl.col("mw").is_between(0, 1e6).fill_null(False)
    missing = found.filter(~usable, pl.col("time") < end)
    if not missing.is_empty():
        day, period = operating_day(missing["time"][0]), missing["Period"][0]
        message = f"no MW for month {day.month}, day {day.day}, period {period:.0f}"
        raise InputError(Fault(f"{message}; choose other days", path.name, column=name))
    # Where the source ends with the last day, its last value holds for the look-ahead.
    return found.select(pl.when(usable).then("mw").forward_fill()).to_series().to_numpy()
