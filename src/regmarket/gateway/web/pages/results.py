"""The pages of a participant's own results and submissions."""

from dataclasses import replace

import polars as pl

from regmarket.core.clock import DAY, day_bounds
from regmarket.gateway.record.entries import Row
from regmarket.gateway.refusals import NotFoundError
from regmarket.gateway.submissions import deadlines
from regmarket.gateway.web import requests
from regmarket.gateway.web.guards import LARGEST_TELEMETRY
from regmarket.gateway.web.pages.blocks import (
    CONTROLS,
    Block,
    Link,
    Panel,
    Visit,
    grid,
    newest_first,
    written,
)
from regmarket.gateway.web.pages.forms import upload
from regmarket.gateway.web.pages.messages import in_words
from regmarket.gateway.wording import clock_time, label

_PAGE = 100
_MOST_ROWS_SHOWN = 500


def awards(visit: Visit) -> list[Block]:
    view, resource = visit.view, visit.resource
    if resource is None:
        return [Panel("No awards", "You have no resources.")]
    regulation = newest_first(view.posted("regulation/awards", resource))
    for row in regulation:
        row[CONTROLS] = [_explain(visit, row)]
    blocks: list[Block] = [
        grid(
            f"Regulation awards of {resource}",
            regulation,
            (
                *("interval_start", "product", "assigned_mw", "offer_mw", "capability_mw"),
                *("offer_used", "tps_result", "rank_price", "reason", CONTROLS),
            ),
            day=view.day,
            note="Posted as each ASO case is run, newest first.",
        ),
        grid(
            "Reserve awards",
            newest_first(view.posted("reserve/awards", resource)),
            (
                "interval_start",
                "offer_mw",
                "inflexible_mw",
                "self_scheduled_mw",
                "tier1_mw",
                "merit_order_price",
            ),
            day=view.day,
            note="Inflexible and self-scheduled reserve, and Tier 1, posted before each hour.",
            empty="None.",
        ),
        grid(
            "Scores",
            newest_first(view.posted("scores", resource)),
            ("interval_start", "product", "score", "status"),
            day=view.day,
        ),
        grid(
            "Dispatch and reserve assignments",
            newest_first(view.posted("dispatch", resource)),
            (
                *("interval_start", "energy_mw", "regulation_mw", "synchronized_mw"),
                *("non_synchronized_mw", "secondary_mw"),
            ),
            day=view.day,
        ),
    ]
    if view.day == view.today and (tomorrow := view.day + DAY) in view.gateway.posted.postings:
        ahead = Link(f"Show {tomorrow}", visit.address(day=tomorrow))
        blocks.insert(0, Panel("Tomorrow's first awards are out", controls=[ahead]))
    if visit.is_participant:
        note = (
            f"Columns time, resource and response_mw, up to {LARGEST_TELEMETRY // 10**6} MB. "
            "It replaces the simulated response."
        )
        kinds = {"telemetry": "Telemetry"}
        blocks.append(upload("Upload your own telemetry", kinds, note, view.day))
    return blocks


def statement(visit: Visit) -> list[Block]:
    view, totals = visit.view, visit.view.statement()
    if totals.is_empty():
        return [Panel("No statement yet", f"Nothing of {view.day} has been settled for you.")]
    credited, charged = (sum(totals.filter(kind=k)["amount"]) for k in ("credit", "charge"))
    figures = {"Credits": credited, "Charges": charged, "Credits less charges": credited - charged}
    closes = clock_time(deadlines.bilaterals(day_bounds(view.day)[0], view.rules).locks)
    note = (
        f"Preliminary: the rest of the day, bilaterals and telemetry may change it until {closes}."
    )
    if totals["final"].all():
        note = f"Final: the day closed at {closes}."
    credits = newest_first(_by_line_item(view.posted("credits", visit.resource), "resource"))
    for row in credits:
        row[CONTROLS] = [_explain(visit, row)] * (row["resource"] in view.resources)
    charges = newest_first(_by_line_item(view.posted("charges"), "participant"))
    for row in charges:
        row[CONTROLS] = [_explain(visit, row)]
    downloads = [
        Link("Download the statement (CSV)", visit.address(download="totals")),
        Link("Download every table of the day (ZIP)", f"/results.zip?day={view.day}"),
    ]
    dollars = {name: f"{'−' * (v < 0)}${abs(v):,.2f}" for name, v in figures.items()}
    return [
        Panel(f"Statement for {view.day}", note, dollars, downloads),
        grid("Totals", totals, ("line_item", "amount", "kind", "participant"), note="Dollars."),
        grid("Hourly totals", _hourly_totals(view.statement(hourly=True)), day=view.day),
        *(
            [grid(f"Credits of {visit.resource}", credits, day=view.day, empty="None.")]
            * bool(visit.resource)
        ),
        grid("Charges", charges, day=view.day, empty="None."),
    ]


def explanation(visit: Visit) -> list[Block]:
    time = requests.instant(visit.query.get("time", ""))
    name = visit.query.get("participant") or visit.resource or ""
    working = visit.view.explanation(name, time)
    columns: tuple[str, ...] = ("step", "value", "unit", "formula", "working", "source")
    if working["product"].drop_nulls().n_unique() > 1:
        columns = (columns[0], "product", *columns[1:])
    return [
        grid(f"{topic}: {name} at {written(time)}", steps, columns)
        for (topic,), steps in working.group_by("topic", maintain_order=True)
    ]


def record(visit: Visit) -> list[Block]:
    view = visit.view
    if "submission" in visit.query:
        submission = view.submission(number(visit.query["submission"]))
        sender = submission.caller.participant or "The operator"
        note = f"{sender}, at {written(submission.time)}; rows: {len(submission.rows):,}."
        title = f"Submission {submission.id}: {label(submission.kind)}"
        receipt = [{"in_force": line} for line in submission.in_force]
        receipt += [{"note": in_words(line)} for line in submission.notes]
        shown = grid(title, submission.rows[:_MOST_ROWS_SHOWN], note=note)
        return [
            replace(shown, rows=submission.rows),
            *[grid("Its receipt", receipt)] * bool(receipt),
        ]
    before = number(visit.query["before"]) if "before" in visit.query else None
    rows = [
        row
        | {"participant": row["participant"] or "Operator"}
        | {CONTROLS: [Link("Show", visit.address(submission=row["id"]))]}
        for row in view.submissions(before, _PAGE)
    ]
    note = "Time is by the market's clock, and Received by the machine's. Nothing is ever removed."
    columns = ("id", "time", "participant", "kind", "token", "received", CONTROLS)
    blocks: list[Block] = [grid("Submissions", rows, columns, note=note)]
    if len(rows) == _PAGE:
        blocks.append(Panel("", controls=[Link("Older", visit.address(before=rows[-1]["id"]))]))
    return blocks


def number(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise NotFoundError(f"'{text[:40]}' is not the number of anything here")
    return int(text)


def _hourly_totals(lines: pl.DataFrame) -> pl.DataFrame:
    credits, charges = (
        pl.col("amount").filter(pl.col("kind") == k).sum() for k in ("credit", "charge")
    )
    hours = lines.group_by("interval_start").agg(credits=credits, charges=charges)
    net = pl.col("credits") - pl.col("charges")
    return hours.with_columns(credits_less_charges=net).sort("interval_start", descending=True)


def _by_line_item(lines: pl.DataFrame, whose: str) -> pl.DataFrame:
    index = ["interval_start", whose]
    sums = lines.group_by(*index, "line_item").agg(pl.col("amount").sum())
    return sums.sort("line_item", whose).pivot("line_item", index=index, values="amount")


def _explain(visit: Visit, row: Row) -> Link:
    """A resource's row, or else a participant's."""
    whose = {name: row[name] for name in ["resource" if "resource" in row else "participant"]}
    return Link("Explain", visit.address("/explanation", time=row["interval_start"], **whose))
