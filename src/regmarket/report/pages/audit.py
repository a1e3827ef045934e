"""The report of `audit`: a dispute pack."""

from collections.abc import Iterator

import polars as pl

from regmarket.core.results import Results
from regmarket.explanation.steps import Row
from regmarket.report import claims as told
from regmarket.report import words
from regmarket.report.html import fields
from regmarket.report.html.document import Block, ReportPage, ReportTable, Section, Text
from regmarket.report.sections.working import steps_of
from regmarket.report.source import Source
from regmarket.settlement.audit.tables import CLAIMS, DIFFERENCES, SET_ASIDE
from regmarket.settlement.line_items import title_of
from regmarket.settlement.regulation.working import CREDIT_WORKING, OBLIGATIONS

MOST_CLAIMS_IN_DETAIL = 40
MOST_LINES = 200


def page(source: Source) -> ReportPage:
    claims, lines = source.rows(CLAIMS), source.rows(DIFFERENCES)
    tolerance = source.about("tolerance") or ""
    scope = [source.about("statement")]
    sections = []
    if claims.height:
        scope.append(words.period(*claims.select(pl.min("start"), pl.max("end")).row(0)))
        scope.append(words.rulebooks(claims["rules"].drop_nulls()))
        sections.append(Section("Claims", "", [_overview(claims)]))
    tables = {table.name: source.rows(table) for table in (CREDIT_WORKING, OBLIGATIONS)}
    working = Results("audit", tables, source.results.about)
    for claim in claims.head(MOST_CLAIMS_IN_DETAIL).to_dicts():
        sections.append(_claim(claim, lines.filter(claim=claim["claim"]), working))
    return ReportPage(
        "Audit of a statement",
        scope,
        told.audit_answer(claims, tolerance),
        words.sentences(told.set_aside_in_words(source.rows(SET_ASIDE), tolerance), told.NOT_PJMS),
        sections=sections,
    )


def _overview(claims: pl.DataFrame) -> ReportTable:
    rows = claims.to_dicts()
    gap = fields.money("Difference", claims["difference"])
    if claims["side"].n_unique() > 1:  # Credits and charges have no one total.
        gap = fields.numbers("Difference", claims["difference"], "$", 2)
    columns = [
        fields.texts(
            "Claim", (f"{c['claim']}. {c['resource'] or c['participant'] or ''}" for c in rows)
        ),
        gap,
        fields.texts("In", claims["side"], lambda side: f"{side}s"),
        fields.texts("Period", (words.period(claim["start"], claim["end"]) for claim in rows)),
        fields.texts("Ground", map(told.claim_ground, rows)),
    ]
    caption = "A difference is the statement's amount less ours."
    if claims.height > MOST_CLAIMS_IN_DETAIL:
        caption += f" The largest {MOST_CLAIMS_IN_DETAIL} are set out below; the workbook has all."
    return ReportTable("", columns, caption, shown=MOST_CLAIMS_IN_DETAIL)


def _claim(claim: Row, lines: pl.DataFrame, working: Results) -> Section:
    finding = told.claim_finding(claim)
    blocks: list[Block] = [Text(f"Rule: {claim['section']}.")] if claim["section"] else []
    if parts := told.claim_parts(claim):
        names, amounts = zip(*parts, strict=True)
        columns = [
            fields.texts("Due to", names, lambda name: name[0].upper() + name[1:]),
            fields.money("Difference", pl.Series(amounts)),
        ]
        blocks.append(ReportTable("What the difference is due to", columns))
    blocks.append(
        Text(f"The largest line. {words.with_plain_times(claim['working'])}", is_finding=True)
    )
    blocks += _our_working(claim, lines.row(0, named=True), working)
    blocks.append(_lines(lines))
    title, _, when = told.claim_heading(claim).partition(", ")
    return Section(title, finding[0].upper() + finding[1:], blocks, when)


def _our_working(claim: Row, line: Row, working: Results) -> Iterator[Block]:
    """Our steps for a regulation line, where the line is one settlement interval."""
    table, whose = (
        (CREDIT_WORKING, "resource") if claim["side"] == "credit" else (OBLIGATIONS, "participant")
    )
    rows = working[table.name].filter(
        pl.col(whose).eq_missing(line[whose]), interval_start=line["interval_start"]
    )
    if "interval_end" in rows.columns:
        rows = rows.filter(interval_end=line["interval_end"])
    if rows.height and claim["line_items"].startswith(("regulation", "total")):
        alone = Results("audit", {table.name: rows}, working.about)
        yield from steps_of(alone, line[whose], line["interval_start"])


def _lines(lines: pl.DataFrame) -> ReportTable:
    rows = lines.head(MOST_LINES).sort("interval_start", "line_item")
    columns = [
        fields.texts("From", rows["interval_start"], words.moment),
        fields.money("Difference", rows["difference"]),
        fields.money("Ours", rows["ours"]),
        fields.money("Statement", rows["statement"]),
        fields.texts("Line item", rows["line_item"], title_of),
        fields.texts("Cause", rows["cause"]),
    ]
    caption = f"The largest {MOST_LINES} of {lines.height:,}; the workbook has all."
    return ReportTable("Its lines", columns, caption * (lines.height > MOST_LINES), shown=6)
