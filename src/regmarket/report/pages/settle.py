"""The report of `settle`."""

from collections.abc import Iterator

import polars as pl

from regmarket.owner.bills.awards import AWARD_DIFFERENCES
from regmarket.report import words
from regmarket.report.html import fields
from regmarket.report.html.document import Block, Figure, ReportPage, ReportTable, Section
from regmarket.report.sections.lost_opportunity import lost_opportunity_section
from regmarket.report.sections.money import Ledger, leader, total
from regmarket.report.sections.prices import credited_prices
from regmarket.report.sections.rules import rules_section, stand_ins
from regmarket.report.sections.working import working_section
from regmarket.report.source import Source, span, streamed
from regmarket.settlement.line_items import CREDIT_COLUMNS, REGULATION_CREDITS
from regmarket.settlement.regulation.working import CREDIT_WORKING

MOST_RESOURCES = 1500
MOST_DIFFERENCES = 500

_MWH = pl.col("assigned_mw") * pl.col("hours")


def page(source: Source) -> ReportPage:
    ledger = Ledger(source)
    if ledger.span is None:
        return ReportPage("Settlement", [], "Nothing earned a credit or a charge.")
    held = _held(source.scan(CREDIT_WORKING))
    return ReportPage(
        "Settlement",
        [words.period(*ledger.span), words.rulebooks(ledger.rules)],
        _answer(ledger, is_doubtful=bool(source.warnings)),
        words.sentences(leader(ledger.credits, "earned", "resource"), _forfeits(held)),
        [*_figures(ledger)],
        source.notes,
        [
            ledger.section(),
            *_award_differences(source),
            *_regulation(source.scan(CREDIT_WORKING), held),
            *lost_opportunity_section(source, "loc_working"),
            *working_section(source),
            rules_section(source, ledger.rules, notes=False),
        ],
        caveats=stand_ins(source),
    )


def _answer(ledger: Ledger, *, is_doubtful: bool) -> str:
    def who(rows: pl.DataFrame, verb: str) -> str:
        names = rows.filter(pl.col("amount") != 0)["participant"].unique()
        names = names if len(names) else rows["participant"].unique()
        subject = f"{names[0]} is" if len(names) == 1 else f"{len(names):,} participants are"
        return f"{subject} {verb} {words.dollars(total(rows))}"

    sides = ((ledger.credits, "owed"), (ledger.charges, "charged"))
    amounts = ", and ".join(who(rows, verb) for rows, verb in sides if rows.height)
    if is_doubtful:  # That the charges match says nothing of what the input left out.
        return f"{amounts}, subject to the warnings above."
    if ledger.charges.height and ledger.credits.height and ledger.paid() == total(ledger.charges):
        return f"{who(*sides[0])}, and the charges to load match it to the cent."
    return f"{amounts}."


def _figures(ledger: Ledger) -> Iterator[Figure]:
    present = set(ledger.credits["line_item"])
    if present.intersection(CREDIT_COLUMNS):
        for item in REGULATION_CREDITS:
            paid = words.dollars(ledger.paid(item.name))
            yield Figure(item.short_title, paid, "regulation credits")
    if reserves := present.difference(CREDIT_COLUMNS):
        yield Figure("Reserves", words.dollars(ledger.paid(*reserves)), "credits")
    if ledger.charges.height:
        payers = words.counted(ledger.charges["participant"].n_unique(), "participant")
        yield Figure("Charges", words.dollars(total(ledger.charges)), f"to {payers}")


def _held(working: pl.LazyFrame) -> pl.DataFrame:
    credits = pl.sum_horizontal(CREDIT_COLUMNS.values())
    rows = working.with_columns(
        mwh=_MWH,
        scored_mwh=_MWH * pl.col("score"),
        forfeited=(pl.col("assigned_mw") > 0) & ~pl.col("earns"),
        credits=credits,
    )
    sums = streamed(
        rows.group_by("resource").agg(pl.sum("mwh", "scored_mwh", "forfeited", "credits"))
    )
    return sums.sort(-pl.col("credits"), "resource")


def _forfeits(held: pl.DataFrame) -> str:
    rows = held.filter(pl.col("forfeited") > 0).sort(
        "forfeited", "resource", descending=[True, False]
    )
    if rows.is_empty():
        return ""
    count = words.counted(int(rows["forfeited"].sum()), "interval")
    return f"{words.listed(rows['resource'], 3)} forfeited {count} for a low score."


def _award_differences(source: Source) -> Iterator[Section]:
    title = "Awards against telemetry"
    if AWARD_DIFFERENCES.name not in source:
        return
    every = source.rows(AWARD_DIFFERENCES)
    if every.is_empty():
        yield Section(title, "The telemetry shows the MW that were awarded, throughout.")
        return
    rows = every.head(MOST_DIFFERENCES)
    columns = [
        fields.texts("Resource", rows["resource"]),
        fields.texts("When", map(words.period, rows["start"], rows["end"])),
        fields.texts(
            "Finding", rows["finding"], lambda name: words.title(name).replace("mw", "MW")
        ),
        fields.numbers("Awarded", rows["awarded_mw"], "MW", 1),
        fields.numbers("Telemetered", rows["telemetered_mw"], "MW", 1),
        fields.numbers("Telemetered less awarded", rows["mwh"], "MWh", 1),
    ]
    if rows["product"].count():
        columns.insert(1, fields.texts("Product", rows["product"], words.title))
    names = words.listed(every["resource"].unique(maintain_order=True))
    count = words.counted(every.height, "period")
    finding = f"They disagree in {count}, for {names}. The awards are settled."
    cut = f"The first {rows.height:,}; the table {AWARD_DIFFERENCES.name} has them all."
    table = ReportTable("Where they disagree", columns, cut if every.height > rows.height else "")
    yield Section(title, finding, [table])


def _regulation(working: pl.LazyFrame, held: pl.DataFrame) -> Iterator[Section]:
    if (whole := span(working)) is None:
        return
    held = held.head(MOST_RESOURCES).with_columns(
        score=pl.col("scored_mwh") / pl.col("mwh"),
        rate=pl.col("credits").cast(pl.Float64) / pl.when(pl.col("mwh") > 0).then("mwh"),
    )
    columns = [
        fields.texts("Resource", held["resource"]),
        fields.numbers("Held", held["mwh"], "MWh", 1),
        fields.numbers("Mean score", held["score"], "by MW", 3),
        fields.numbers("Forfeited", held["forfeited"], "intervals"),
        fields.numbers("Credits", held["credits"], "$", 2),
        fields.with_bars(fields.numbers("Earned", held["rate"], "$/MWh held", 2), held["rate"]),
    ]
    blocks: list[Block] = [
        *credited_prices(working, whole),
        ReportTable("What each resource held and earned", columns, shown=10),
    ]
    yield Section(
        "Regulation",
        "Prices are those of the times when regulation was held.",
        blocks,
    )
