"""The public classes that are built from a user's own frames, which go through the reader.

`regmarket.Case` and `regmarket.Network` are these. Their bases lie below the reader, and take only
frames that it has already typed.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import polars as pl
import polars.selectors as cs

from regmarket.cases.case import FORMAT, TABLES, Case
from regmarket.cases.checks import did_you_mean
from regmarket.cases.tables import BUSES, CONTINGENCIES, LINES
from regmarket.core.checks import without_origin
from regmarket.core.errors import Fault, refuse
from regmarket.core.public import check_type
from regmarket.energy.network.model import Network
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, read_table
from regmarket.files.stored.case import assemble_case, read_tables, settings_from

# Only a contingency needs a line's name.
_ANY_LINES = replace(LINES, columns=(LINES["line"].as_optional(), *LINES.columns[1:]), key=())


@dataclass(frozen=True, eq=False, repr=False)
class EditableCase(Case):
    """A fleet, its network and offers, and the load that it serves.

    `case["resources"]` is a table, empty if the case has none, and `case.settings` holds what
    `case.toml` does. Wherever a table is given, it may be a Polars or pandas frame or a file's
    path, and a time without a zone is Eastern.
    """

    def __post_init__(self) -> None:
        untyped = {
            name: source
            for name, source in self.tables.items()
            if name in TABLES and not _is_typed(source, name)
        }
        if untyped:
            object.__setattr__(self, "tables", {**self.tables, **_read(untyped, None)})

    @classmethod
    def from_tables(
        cls,
        settings: Mapping[str, Any] | None = None,
        *,
        reading: ReadOptions | None = None,
        **tables: TableSource,
    ) -> Self:
        """Build a case from frames or files, and check it as `read_case` checks a folder.

        Parameters
        ----------
        settings
            What `case.toml` would say, such as `{"name": "Town", "requirement_scale": 0.01}`.
        reading
            What the tables do not say themselves, such as the zone of their times.
        **tables
            Each table by its name. `resources` and `loads` are needed.

        Returns
        -------
        Case

        Examples
        --------
        >>> unit = {"resource": "Steam", "participant": "Owner", "bus": "Town"}
        >>> limits = {"eco_max_mw": 100, "ramp_mw_per_min": 2}
        >>> hours = {"interval_start": [f"2026-07-15 {hour}:00" for hour in range(24)]}
        >>> load = {"participant": "Town", "forecast_mw": 50, "actual_mw": 51}
        >>> regmarket.Case.from_tables(
        ...     {"name": "Town"},
        ...     resources=pl.DataFrame(unit | limits),
        ...     energy_offers=pl.DataFrame({"resource": "Steam", "mw": 100, "price": 30}),
        ...     loads=pl.DataFrame(hours | load),
        ... )
        <Case Town: 1 resources>
        """
        check_type("settings", settings, Mapping[str, Any] | None)
        check_type("reading", reading, ReadOptions | None)
        stated, faults = settings_from({"format": FORMAT, **(settings or {})}, "settings")
        faults += _unknown_tables(tables)
        known = {name: source for name, source in tables.items() if name in TABLES}
        case = assemble_case(stated, known, reading, faults)
        return cls(case.settings, case.tables)

    # No table is called "reading", which the checker cannot know.
    def with_tables(  # type: ignore[override]
        self, *, reading: ReadOptions | None = None, **tables: TableSource
    ) -> Self:
        """Replace some tables. The checks across tables wait until the case is run or written.

        Parameters
        ----------
        reading
            What the tables do not say themselves, such as the zone of their times.
        **tables
            Each new table by its name.

        Returns
        -------
        Case
            A new case; this one is unchanged.

        Examples
        --------
        >>> trip = {"start": "2026-07-15 17:00", "kind": "reserve_event"}
        >>> case = regmarket.built_in_case().with_tables(events=pl.DataFrame(trip))
        >>> print(case["events"]["start"][0])
        2026-07-15 21:00:00+00:00
        """
        check_type("reading", reading, ReadOptions | None)
        refuse(_unknown_tables(tables))
        return replace(self, tables={**self.tables, **_read(tables, reading)})


def editable(case: Case) -> EditableCase:
    return EditableCase(case.settings, case.tables)


class ReadableNetwork(Network):
    """A DC network for `Dispatcher`: `single_bus()`, or `from_tables(buses, lines)`."""

    @classmethod
    def from_tables(
        cls,
        buses: TableSource,
        lines: TableSource,
        contingencies: TableSource | None = None,
        base_mva: float = 100.0,
    ) -> Network:
        """Build a network from the tables of a case. Buses and lines keep their order.

        Parameters
        ----------
        buses, lines, contingencies
            Frames or files, with the columns of the case's tables of these names.
        base_mva
            The base of the lines' per-unit data, in MVA.

        Returns
        -------
        Network

        Examples
        --------
        >>> regmarket.Network.from_tables("demo/case/buses.csv", "demo/case/lines.csv").bus_count
        8
        """
        check_type("base_mva", base_mva, float)
        if isinstance(lines, pl.DataFrame):  # An infinite limit is none, as a blank one is.
            limits = (each for each in lines if "limit" in each.name and each.dtype.is_float())
            if endless := [each.name for each in limits if each.max() == math.inf]:
                lines = lines.with_columns(cs.by_name(endless).replace(math.inf, None))
        outages = None if contingencies is None else read_table(contingencies, CONTINGENCIES)
        tables = read_table(buses, BUSES), read_table(lines, _ANY_LINES), outages
        return super().from_tables(*tables, base_mva)


def _is_typed(source: TableSource, name: str) -> bool:
    return isinstance(source, pl.DataFrame) and source.schema == TABLES[name].empty().schema


def _read(
    sources: Mapping[str, TableSource], reading: ReadOptions | None
) -> dict[str, pl.DataFrame]:
    tables, faults = read_tables(sources, reading)
    refuse(faults)
    return {name: without_origin(frame) for name, frame in tables.items()}


def _unknown_tables(names: Mapping[str, object]) -> list[Fault]:
    return [
        Fault(f"a case has no such table{did_you_mean(name, TABLES)}", name)
        for name in names
        if name not in TABLES
    ]
