"""A user's statement, long or wide, as one line for each amount."""

import re
from collections.abc import Collection, Mapping

import polars as pl

from regmarket.core.checks import faults_where
from regmarket.core.errors import Fault, InputError, column_mapping, refuse, warn
from regmarket.core.frames import distinct
from regmarket.settlement.audit.tables import FACTOR_NAMES, SPELLINGS, TOTAL, WIDE_COLUMNS, Side

_SIDE_WORD = re.compile(r"_?(credit|charge)s?$")
_OURS = {spelling: item for item, spellings in SPELLINGS.items() for spelling in spellings}


def statement_lines(
    statement: pl.DataFrame,
    items: Collection[str],
    renamed: Mapping[str, str],
    side: Side | None,
    file: str,
) -> pl.DataFrame:
    """A row for each `amount`, with our name for its `line_item`, and its `side` where known.

    `items` are the line items that we have; `renamed` maps ours to the statement's.
    """
    wide = [column.name for column in WIDE_COLUMNS] + sorted(items)
    filled = [name for name in (*wide, "amount") if statement[name].count()]
    if not filled:
        cure = f"map yours with {column_mapping('amount')} or {column_mapping('capability_credit')}"
        raise InputError(Fault(f"there is no column of amounts; {cure}", file))
    statement = statement.drop(name for name in FACTOR_NAMES if not statement[name].count())
    if statement["line_item"].count():
        for name in ("line_item", "amount"):
            refuse(faults_where(statement, pl.col(name).is_null(), name, "blank", file))
        for name in sorted({*filled} & {*wide}):
            warn(f"{file}: {name} is not used, since the amounts are in line_item and amount")
        lines = statement.drop(wide).with_columns(_wide=False)
    else:
        lines = pl.concat(
            statement.with_columns(
                line_item=pl.lit(TOTAL if name == "amount" else name), amount=name
            )
            .drop_nulls("amount")
            .drop(wide)
            for name in filled
        ).with_columns(_wide=True)
    theirs = {_plain(name): ours for ours, name in renamed.items()}
    named = {name: _recognised(name, items, theirs) for name in distinct(lines["line_item"])}
    sides = {name: said for name, (_, said) in named.items() if said}
    said = pl.col("line_item").replace_strict(sides, default=None) if sides else pl.lit(None)
    renames = {name: item for name, (item, _) in named.items() if item != name}
    of_resource = pl.when(pl.col("resource").is_not_null()).then(pl.lit("credit"))
    return lines.with_columns(
        pl.col("line_item").replace(renames) if renames else "line_item",
        side=pl.coalesce("side", said, pl.lit(side, pl.String), of_resource),
    )


def _recognised(
    name: str, items: Collection[str], theirs: Mapping[str, str]
) -> tuple[str, str | None]:
    """Our line item for a name such as "RMCCP Credit", and the side that the name gives."""
    plain = theirs.get(_plain(name), _plain(name))
    said = _SIDE_WORD.search(plain)
    stem = _SIDE_WORD.sub("", plain)
    item = stem if stem in items else _OURS.get(re.sub(r"^reg(ulation)?_", "", stem), name)
    return item, said[1] if said else None


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.lower()).strip("_")
