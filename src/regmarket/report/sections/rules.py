"""The rulebooks behind some results, and what in them is not PJM's own word."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from regmarket.core.rulebook import built_in_names, load_rules
from regmarket.explanation.assumptions import assumptions_that_mattered
from regmarket.report import words
from regmarket.report.html import fields
from regmarket.report.html.document import Block, Items, ReportTable, Section, Text
from regmarket.report.source import Source
from regmarket.settlement.assumptions import assumptions_of

_BASES = {"user": "Your own", "assumed": "Assumed", "reported": "Reported"}
_OVERLAP = (
    "These amounts would have to be worked out again without the assumption; that is not how far "
    "they would move. One amount may rest on several, so the rows do not add up."
)
_IS_METHOD = pl.col("parameter").str.starts_with("methods.")


def rules_section(
    source: Source,
    names: Iterable[str],
    *,
    notes: bool = True,
    occurred: Collection[str] | None = None,
) -> Section:
    """`occurred` names the circumstances of the results, where their tables do not show them."""
    books = list(dict.fromkeys(names))
    rows = _assumptions(source, books, occurred)
    blocks: list[Block] = [*_case(source.about("case"))]
    if notes and source.notes:
        blocks.insert(0, Items("Notes", source.notes))
    blocks += _tables(rows, len(books))
    blocks.append(Text("Every parameter, with its source:", "regmarket rules show RULES"))
    count = rows.filter(pl.col("basis") != "user").height
    finding = words.sentences(
        *map(_described, books),
        f"The results rest on {words.counted(count, 'point')} that no text of PJM's confirms: "
        "each is either assumed here or reported by others."
        if count
        else "",
    )
    return Section("Rules and assumptions", finding, blocks)


def stand_ins(source: Source) -> list[str]:
    """A sentence for each thing that took the place of missing data, with its dollars."""
    rows = assumptions_of(source.results).filter(kind="stand_in")
    sums = rows.group_by("meaning", maintain_order=True).agg(
        pl.sum("dollars"), pl.col("value").drop_nulls().unique(maintain_order=True).str.join(", ")
    )
    return [
        f"{meaning}{f' ({value})' if value else ''}: {words.dollars(dollars)} rests on that."
        for meaning, dollars, value in sums.iter_rows()
    ]


def _described(name: str) -> str:
    if name not in built_in_names():
        return f"Rulebook {name} is your own, and not PJM's."
    book = load_rules(name)
    since = f", from {words.long_date(book.effective)}" if book.effective else ""
    return f"Rulebook {name}{since}: “{book.title}”."


def _assumptions(
    source: Source, books: list[str], occurred: Collection[str] | None
) -> pl.DataFrame:
    """Those that mattered, with the rulebooks that make each. The user's own, then by dollars."""
    rows = assumptions_that_mattered(source.results, books, occurred)
    shared = rows.group_by(pl.exclude("rules", "set_by", "dollars"), maintain_order=True).agg(
        "rules", pl.sum("dollars")
    )
    return shared.sort(pl.col("basis") != "user", -pl.col("dollars"), maintain_order=True)


def _tables(rows: pl.DataFrame, books: int) -> Iterator[ReportTable]:
    basis, source = pl.col("basis").replace(_BASES), pl.col("source")
    needs_basis = ~source.str.starts_with(basis) & (pl.col("basis") != "user")
    rows = rows.with_columns(
        basis=pl.when(needs_basis).then(basis + ". " + source).otherwise(source.fill_null(basis)),
        value=pl.col("value").replace({"true": "yes", "false": "no"}),
        rules=pl.when(pl.col("rules").list.len() == books)
        .then(pl.lit("All"))
        .otherwise(pl.col("rules").list.join(", ")),
    )
    rows = rows.with_columns(
        pl.concat_str("basis", "counted", separator=". Counted: ", ignore_nulls=True)
    )
    values = {"What": "meaning", "Parameter": "parameter", "Value": "value"}
    for title, own, columns in (
        ("Values that mattered", rows.filter(~_IS_METHOD), values),
        ("Methods that mattered", rows.filter(_IS_METHOD), {"Method": "value"}),
    ):
        columns = columns | {"Basis": "basis"} | ({"Rules": "rules"} if books > 1 else {})
        told = [
            replace(fields.texts(heading, own[name]), is_aside=name in ("parameter", "basis"))
            for heading, name in columns.items()
        ]
        caption = ""
        if own["counted"].count():
            dollars = own.select(pl.when(pl.col("counted").is_not_null()).then("dollars"))
            told.insert(1, fields.numbers("Rests on it", dollars.to_series(), "$", 2))
            caption = _OVERLAP
        if own.height:
            yield ReportTable(title, told, caption, shown=6)


def _case(case: Mapping[str, Any] | object) -> Iterator[Items]:
    if isinstance(case, Mapping):
        facts = [*filter(None, [case.get("source")]), *case.get("synthetic", {}).values()]
        if (scale := case.get("requirement_scale", 1)) != 1:
            facts.append(f"Requirements are {100 * scale:.3g}% of PJM's, to suit its size.")
        if facts:
            yield Items("The case, and what in it is made up", facts)
