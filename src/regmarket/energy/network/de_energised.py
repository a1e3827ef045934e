"""The LMP of a bus that outages have cut off (Manual 11, 2021, 2.7.2)."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from regmarket.core.arrays import Integers, Mask
from regmarket.core.frames import positions
from regmarket.energy.problem import Solution

NOT_FOUND = -1


@dataclass(frozen=True)
class Replacements:
    """`price_bus` [bus] is the position of the bus whose LMP each takes, or `NOT_FOUND`.

    `not_found` names the buses for which the operator must be told that the search failed.
    """

    price_bus: Integers
    not_found: list[str]

    def applied_to(self, solution: Solution) -> Solution:
        """The solution with the replacements' prices. A bus that found none still has NaN."""
        source = np.where(self.price_bus == NOT_FOUND, np.arange(len(solution.lmp)), self.price_bus)
        return replace(
            solution,
            lmp=solution.lmp[source],
            energy_price=solution.energy_price[source],
            congestion_price=solution.congestion_price[source],
            loss_price=solution.loss_price[source],
        )


def find_replacements(buses: pl.DataFrame, lines: pl.DataFrame, energised: Mask) -> Replacements:
    """For each de-energised bus, the energised one that stands in (Manual 11, 2021, 2.7.2).

    The operator's `price_bus` comes first. The search then tries the station's buses at the same
    voltage, its other buses, and the neighbouring stations by falling admittance of the line to
    them. A bus with no `station` is one by itself, and ties go by name. `lines` must include
    those that are out.
    """
    own_station = pl.format("bus {}", "bus")
    sites = buses.select(
        "bus",
        "voltage_kv",
        "price_bus",
        station=pl.format("station {}", "station").fill_null(own_station),
        energised=pl.Series(energised),
    )
    dead = sites.filter(~pl.col("energised"))
    live = sites.filter("energised").select("station", found="bus", found_kv="voltage_kv")
    searches = (
        dead.join(live, left_on="price_bus", right_on="found", coalesce=False),
        dead.join(live, on="station").sort(
            pl.col("voltage_kv").ne_missing(pl.col("found_kv")), "found"
        ),
        dead.join(_neighbours(sites, lines), on="station")
        .join(live, left_on="far_station", right_on="station")
        .sort("impedance", "far_station", pl.col("found") != pl.col("far_bus"), "found"),
    )
    found = pl.concat(search.select("bus", "found") for search in searches)
    first = found.unique("bus", keep="first")
    price_bus = np.where(energised, np.arange(buses.height), NOT_FOUND)
    price_bus[positions(first["bus"], buses["bus"])] = positions(first["found"], buses["bus"])
    return Replacements(price_bus, buses["bus"].filter(price_bus == NOT_FOUND).to_list())


def _neighbours(sites: pl.DataFrame, lines: pl.DataFrame) -> pl.DataFrame:
    """Each line from each of its ends: `station, far_station, far_bus, impedance`."""
    impedance = (pl.col("resistance") ** 2 + pl.col("reactance") ** 2).sqrt()
    ends = pl.concat(
        lines.select(bus=near, far_bus=far, impedance=impedance)
        for near, far in (("from_bus", "to_bus"), ("to_bus", "from_bus"))
    )
    far_ends = sites.select(far_bus="bus", far_station="station")
    return (
        ends.join(sites.select("bus", "station"), on="bus").join(far_ends, on="far_bus").drop("bus")
    )
