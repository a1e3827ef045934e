"""`loc`: the working of an owner's lost opportunity cost alone, from the folder of `settle`."""

from dataclasses import replace

import polars as pl

from regmarket.core.errors import InputError
from regmarket.core.rulebook import RuleChoice, split_by_rules
from regmarket.files.reader.options import ReadOptions
from regmarket.owner.bills.folder import SettleSource, open_folder
from regmarket.owner.bills.inputs import Stated, read_inputs
from regmarket.owner.bills.regulation import folder_events, paid_assignments
from regmarket.owner.bills.reserves import RESERVE_INPUTS, read_reserve_table
from regmarket.owner.bills.settle import TABLE_NAMES
from regmarket.owner.loc.filling import OwnerLoc
from regmarket.owner.loc.inputs import read_plant_data
from regmarket.owner.loc.tables import WORKING
from regmarket.settlement.intervals import with_ends

# Nobody is paid here, so the assignments need not say whose they are.
_ANY_PARTICIPANT = "owner"


def lost_opportunity(
    tables: SettleSource, stated: Stated, rules: RuleChoice, reading: ReadOptions | None
) -> pl.DataFrame:
    """The `loc_working` that `settle` would give, with no need of prices or scores."""
    folder = open_folder(tables, TABLE_NAMES, stated, rules, reading)
    stated = replace(folder.stated, participant=folder.stated.participant or _ANY_PARTICIPANT)
    folder, sources = replace(folder, stated=stated), folder.sources
    reserve = stated.naming(RESERVE_INPUTS[0])
    data = read_plant_data(sources, stated.naming, folder.reading)
    if data is None or not sources.keys() & {"assignments", "telemetry", reserve.name}:
        raise InputError(
            "lost opportunity cost needs resources and lmps, energy_offers or hydro's schedules, "
            "and assignments, telemetry or reserve_assignments"
        )
    loc = OwnerLoc(data)
    awarded = {
        name: parts for name, parts in sources.items() if name in ("assignments", "resources")
    }
    inputs = read_inputs(awarded, stated, folder.reading)
    paid_assignments(folder, inputs, folder_events(folder), loc, scored=False)
    if reserve.name in sources:
        held = stated.ended(read_reserve_table(sources[reserve.name][0], reserve, folder.reading))
        for book, rows in split_by_rules(reserve.empty() if held is None else held, folder.rules):
            loc.fill_reserves(with_ends(rows, book), book)
    return loc.tables()[WORKING.name]
