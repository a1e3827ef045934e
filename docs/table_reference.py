"""Write docs/tables.md from the tables' schemas: python docs/table_reference.py"""

import inspect
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from regmarket.core.schema import Column, Table

PAGE = Path(__file__).with_name("tables.md")

# Each heading's tables: all those of a module, or the one that `module:NAME` names.
GROUPS = {
    "A case": ["cases.tables"],
    "Results of run": [
        "market.results.tables",
        "market.inputs.reserve_offers:OFFER_NOTES",
        "market.results.reserve_postings",
    ],
    "Clear and dispatch": [
        "regulation.offers.tables:OFFERS",
        "regulation.clearing.awards:AWARDS",
        "owner.dispatch:BUS_PRICES",
    ],
    "Requirement and adjust": [
        "regulation.requirement.schedule:REQUIREMENT",
        "regulation.requirement.adjustment:CONTROL",
        "regulation.requirement.adjustment:ADJUSTMENTS",
    ],
    "Score, qualify and mileage": [
        "files.telemetry.batches:TELEMETRY",
        "files.telemetry.events:INTERRUPTIONS",
        "regulation.scoring.table:SCORES",
        "regulation.scoring.review",
        "regulation.scoring.qualification_test:QUALIFICATION",
        "regulation.mileage.table:MILEAGE",
    ],
    "Regulation settlement": [
        "settlement.tables",
        "settlement.regulation.working",
        "settlement.regulation.performance",
        "owner.scores.performance:SETTLED_SCORES",
        "owner.bills.awards:AWARD_DIFFERENCES",
        "settlement.assumptions:ASSUMPTIONS",
    ],
    "Lost opportunity cost": [
        *(
            f"owner.loc.tables:{name}"
            for name in ("RESOURCES", "ENERGY_OFFERS", "SCHEDULES", "LMPS", "DISPATCH")
        ),
        "owner.loc.tables:LOC_COLUMNS",
        "owner.loc.tables:WORKING",
        "regulation.loc.tables",
    ],
    "Audit and explain": ["settlement.audit.tables", "explanation.steps:STEPS"],
    "Clear reserves": ["owner.reserve_clearing"],
    "Verify": ["owner.verify:EVENT_TELEMETRY", "reserves.response:RESPONSES"],
    "Reserve settlement": ["settlement.reserves.tables"],
    "Single reserve rules": ["owner.reserves"],
    "Offer": ["owner.offers.tables", "owner.offers.prices:FORECAST"],
    "Backtest": ["studies.battery.tables"],
    "Replay": ["studies.replay.tables"],
    "Compare": ["studies.comparison.tables"],
    "Rules": ["core.rulebook.tables"],
}

INTRODUCTION = """\
# Tables

Every table that regmarket reads or writes, from the schemas that also check them. \
`python docs/table_reference.py` writes this page. The gateway's requests are described at its \
`/openapi.json`.

In a file that you give, a column with a default may be left out or blank, and so may one marked \
optional. The columns in bold are a table's key: no two rows may share them.
"""


def tables_at(place: str) -> list[Table]:
    """Of a whole module, only the tables that it defines and not those that it imports."""
    path, _, only = place.partition(":")
    module = import_module(f"regmarket.{path}")
    if only:
        return [getattr(module, only)]
    source = inspect.getsource(module)
    defined = (value for name, value in vars(module).items() if f"\n{name} = " in source)
    return [value for value in defined if isinstance(value, Table)]


def page() -> str:
    groups = {
        heading: [table for place in places for table in tables_at(place)]
        for heading, places in GROUPS.items()
    }
    every = [table for tables in groups.values() for table in tables]
    lines = [INTRODUCTION]
    for heading, tables in groups.items():
        anchor = heading.lower().replace(",", "").replace(" ", "-")
        lines.append(f"- [{heading}](#{anchor}): {', '.join(f'`{t.name}`' for t in tables)}")
    for heading, tables in groups.items():
        lines += ["", f"## {heading}"]
        for table in tables:
            shares_name = sum(each.name == table.name for each in every) > 1
            lines += _section(table, f" ({heading.lower()})" if shares_name else "")
    return "\n".join(lines) + "\n"


def _section(table: Table, use: str) -> Iterator[str]:
    yield from ("", f"### `{table.name}`{use}", "", table.meaning, "")
    yield from ("| Column | Type | Default | Meaning |", "|---|---|---|---|")
    for column in table.columns:
        name = f"**`{column.name}`**" if column.name in table.key else f"`{column.name}`"
        cells = (name, column.unit or column.kind, _default(column), _meaning(column))
        yield "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _default(column: Column) -> str:
    if column.default is None:
        return "optional" if column.optional else ""
    return f"{column.default:g}" if type(column.default) is float else str(column.default).lower()


def _meaning(column: Column) -> str:
    parts = [column.meaning.rstrip(".")]
    if column.choices:
        parts.append("One of " + ", ".join(f"`{choice}`" for choice in column.choices))
    if column.minimum is not None and column.maximum is not None:
        parts.append(f"From {column.minimum:,.10g} to {column.maximum:,.10g}")
    elif column.minimum is not None:
        parts.append(f"At least {column.minimum:,.10g}")
    elif column.maximum is not None:
        parts.append(f"At most {column.maximum:,.10g}")
    return ". ".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
