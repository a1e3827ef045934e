"""The files that the portfolio's owner would gather for `settle`."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import tomli_w

from regmarket.core.arrays import Array
from regmarket.core.clock import (
    AGC_SECONDS,
    DISPATCH_INTERVAL,
    HOUR,
    MINUTE,
    day_bounds,
    in_eastern,
    interval_starts,
    operating_day,
)
from regmarket.core.seeds import draws
from regmarket.files.stored.writing import write_table
from regmarket.owner.bills.settings import FORMAT, SETTINGS_FILE
from regmarket.samples.portfolio.plants import HYDRO_SCHEDULE_MW, NODES, Plant, plants
from regmarket.samples.signals import late, wandering_signal

OWNER = "River Power"
HISTORIC_MILEAGE = 12.0
# The hydro unit goes on regulating for this long after its award of the first morning ends.
OVERRUN = 30 * MINUTE

_START = pl.col("interval_start")
_HOUR_OF_DAY = in_eastern(_START).dt.hour()
_SCHEDULED_MW = _HOUR_OF_DAY.replace_strict(range(24), HYDRO_SCHEDULE_MW)


def write_folder(folder: Path, start: datetime, end: datetime, copies: int = 1) -> None:
    """The portfolio from one whole hour to another. LMPs and schedules cover those whole days."""
    fleet = plants(copies)
    days = day_bounds(operating_day(start))[0], day_bounds(operating_day(end - MINUTE))[1]
    hours = interval_starts(start, end, HOUR).to_frame()
    awards = {plant.name: _awards(plant, hours) for plant in fleet}
    tables = {
        "assignments": _as_desk_sheet(pl.concat(awards.values())),
        "prices": _prices(start, end),
        "lmps": _lmps(*days),
        "resources": pl.DataFrame(
            {"resource": plant.name, "regulation_only": False, **plant.limits} for plant in fleet
        ),
        "energy_offers": pl.DataFrame(
            {"resource": plant.name, "mw": mw, "price": price}
            for plant in fleet
            for mw, price in plant.curve.items()
        ),
        "schedules": pl.concat(
            interval_starts(*days, HOUR)
            .to_frame()
            .with_columns(resource=pl.lit(plant.name), mw=_SCHEDULED_MW)
            for plant in fleet
            if _is_hydro(plant)
        ),
    }
    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")
    signal = wandering_signal((end - start) // MINUTE, "portfolio")
    for plant in fleet:
        export = _historian_export(plant, awards[plant.name], signal, start, end)
        export.write_csv(folder / f"{plant.name} {operating_day(start):%Y-%m}.csv")
    (folder / SETTINGS_FILE).write_text(_settings(fleet), encoding="utf-8")


def _is_hydro(plant: Plant) -> bool:
    return plant.limits["kind"] == "hydro"


def _awards(plant: Plant, hours: pl.DataFrame) -> pl.DataFrame:
    """Hydro regulates while it generates, until 11:00; the others do throughout."""
    held = hours.filter(_SCHEDULED_MW > 0, _HOUR_OF_DAY < 11) if _is_hydro(plant) else hours
    return held.with_columns(
        resource=pl.lit(plant.name), assigned_mw=plant.assigned_mw, offer_price=plant.offer_price
    )


def _as_desk_sheet(awards: pl.DataFrame) -> pl.DataFrame:
    return awards.select(
        in_eastern(_START).dt.date().alias("Date"),
        (_HOUR_OF_DAY + 1).alias("Hour Ending"),
        pl.exclude("interval_start"),
    )


def _prices(start: datetime, end: datetime) -> pl.DataFrame:
    random = draws(0, "portfolio prices")
    intervals = interval_starts(start, end, DISPATCH_INTERVAL).to_frame()
    return intervals.with_columns(
        capability_price=random.uniform(15, 45, intervals.height).round(2),
        mileage_price=random.uniform(0.5, 3, intervals.height).round(2),
    )


def _lmps(start: datetime, end: datetime) -> pl.DataFrame:
    """A winter's day, with a peak in the morning and another in the evening."""
    intervals = interval_starts(start, end, DISPATCH_INTERVAL).to_frame()
    hour = intervals.select(_HOUR_OF_DAY + _START.dt.minute() / 60).to_series().to_numpy()
    peaks = 50 * np.exp(-((hour - 9) ** 2) / 4) + 35 * np.exp(-((hour - 18.5) ** 2) / 4)
    system = 28 + peaks + draws(0, "portfolio lmps").normal(0, 3, len(hour))
    return pl.concat(
        intervals.with_columns(bus=pl.lit(node), lmp=(system * share).round(2))
        for node, share in NODES.items()
    ).with_columns(dispatch_lmp="lmp")


def _historian_export(
    plant: Plant, awards: pl.DataFrame, signal: Array, start: datetime, end: datetime
) -> pl.DataFrame:
    """A row every two seconds, under the plant's own tags, in local time with no zone."""
    times = interval_starts(start, end, timedelta(seconds=AGC_SECONDS)).to_frame()
    held = _START.dt.truncate(HOUR).is_in(awards["interval_start"].implode())
    if _is_hydro(plant):
        ended = awards.filter(_HOUR_OF_DAY == 10)["interval_start"][0] + HOUR
        held |= _START.is_between(ended, ended + OVERRUN, closed="left")
    mw = times.select(held * plant.assigned_mw).to_series().to_numpy()
    error = draws(0, f"portfolio {plant.name}").normal(0, plant.noise, len(mw))
    response = mw * (late(signal, plant.delay_seconds) + error)
    channels = {
        "signal": signal.round(4),
        "signal_mw": (mw * signal).round(2),
        "response_mw": response.round(2),
        "output_mw": (plant.basepoint_mw + response).round(2),
        "basepoint_mw": np.full(len(mw), plant.basepoint_mw),
        "assigned_mw": mw,
    }
    rows = times.with_columns(time=in_eastern(_START).dt.to_string("%Y-%m-%d %H:%M:%S"), **channels)
    return rows.select(pl.col(ours).alias(tag) for ours, tag in plant.tags.items())


def _settings(fleet: list[Plant]) -> str:
    return tomli_w.dumps(
        {
            "format": FORMAT,
            "options": {
                "participant": OWNER,
                "already_running": True,
                "historic_mileage": HISTORIC_MILEAGE,
            },
            "files": {
                f"{plant.name} *": {
                    "table": "telemetry",
                    "resource": plant.name,
                    "columns": dict(plant.tags),
                }
                for plant in fleet
            },
            "resources": {plant.name: {"historic_score": plant.historic_score} for plant in fleet},
        }
    )
