"""The pages of a participant's own results and submissions."""

import polars as pl

from regmarket.gateway.record.entries import Row
from regmarket.gateway.refusals import NotFoundError
from regmarket.gateway.web import requests
from regmarket.gateway.web.pages.blocks import (
    Block,
    Link,
    Panel,
    Visit,
    grid,
    label,
    upload,
    written,
)

_PAGE = 100
_MOST_ROWS_SHOWN = 500


def awards(visit: Visit) -> list[Block]:
    view, resource = visit.view, visit.resource
    if resource is None:
        return [Panel("No awards", "You have no resources.")]
    regulation = _newest_first(view.posted("regulation/awards", resource))
    for row in regulation:
        row[""] = [_explain(visit, row)]
    blocks: list[Block] = [
        grid(
            f"Regulation awards of {resource}",
            regulation,
            (
                *("interval_start", "product", "assigned_mw", "offer_mw", "capability_mw"),
                *("offer_used", "tps_result", "rank_price", "reason", ""),
            ),
            day=view.day,
            note="PostedTable as each ASO case is run, newest first.",
        ),
        grid(
            "Scores",
            _newest_first(view.posted("scores", resource)),
            ("interval_start", "product", "score", "status"),
            day=view.day,
        ),
        grid(
            "Dispatch and reserve assignments",
            _newest_first(view.posted("dispatch", resource)),
            (
                *("interval_start", "energy_mw", "regulation_mw", "synchronized_mw"),
                *("non_synchronized_mw", "secondary_mw"),
            ),
            day=view.day,
        ),
    ]
    if visit.is_participant:
        note = "Columns time, resource and response_mw. It replaces the simulated response."
        blocks.append(upload("Upload your own telemetry", {"telemetry": "Telemetry"}, note))
    return blocks


def statement(visit: Visit) -> list[Block]:
    view, totals = visit.view, visit.view.statement()
    if totals.is_empty():
        return [Panel("No statement yet", f"Nothing of {view.day} has been settled for you.")]
    credited, charged = (sum(totals.filter(kind=k)["amount"]) for k in ("credit", "charge"))
    figures = {"Credits": credited, "Charges": charged, "Credits less charges": credited - charged}
    note = "Preliminary: bilaterals and telemetry may change it until their deadline the next day."
    credits = _newest_first(_by_line_item(view.posted("credits", visit.resource), "resource"))
    for row in credits:
        row[""] = [_explain(visit, row)] if row["resource"] in view.resources else []
    lines = [row | {"line_item": label(row["line_item"])} for row in totals.to_dicts()]
    blocks: list[Block] = [
        Panel(f"Statement for {view.day}", note, {k: f"${v:,.2f}" for k, v in figures.items()}),
        grid("Totals", lines, note="Dollars."),
        grid(f"Credits of {visit.resource}", credits, day=view.day, empty="None."),
        grid(
            "Charges",
            _newest_first(_by_line_item(view.posted("charges"), "participant")),
            day=view.day,
            empty="None.",
        ),
    ]
    return blocks if visit.resource else [*blocks[:2], blocks[3]]


def explanation(visit: Visit) -> list[Block]:
    time = requests.instant(visit.query.get("time", ""))
    working = visit.view.explanation(visit.resource or "", time)
    columns: tuple[str, ...] = ("step", "formula", "working", "value", "unit", "source")
    if working["product"].drop_nulls().n_unique() > 1:
        columns = ("product", *columns)
    return [
        grid(f"{topic}: {visit.resource} at {written(time)}", steps, columns)
        for (topic,), steps in working.group_by("topic", maintain_order=True)
    ]


def record(visit: Visit) -> list[Block]:
    view = visit.view
    if "submission" in visit.query:
        submission = view.submission(number(visit.query["submission"]))
        sender = submission.caller.participant or "The operator"
        note = f"{sender}, at {written(submission.time)}; rows: {len(submission.rows):,}."
        title = f"Submission {submission.id}: {label(submission.kind)}"
        return [grid(title, submission.rows[:_MOST_ROWS_SHOWN], note=note)]
    before = number(visit.query["before"]) if "before" in visit.query else None
    rows = [
        row
        | {"participant": row["participant"] or "Operator", "kind": label(row["kind"])}
        | {"": [Link("Show", visit.address(submission=row["id"]))]}
        for row in view.submissions(before, _PAGE)
    ]
    note = "Time is by the market's clock, and Received by the machine's. Nothing is ever removed."
    columns = ("id", "time", "participant", "kind", "token", "received", "")
    blocks: list[Block] = [grid("Submissions", rows, columns, note=note)]
    if len(rows) == _PAGE:
        blocks.append(Panel("", controls=[Link("Older", visit.address(before=rows[-1]["id"]))]))
    return blocks


def number(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise NotFoundError(f"'{text[:40]}' is not the number of anything here")
    return int(text)


def _newest_first(frame: pl.DataFrame) -> list[Row]:
    return sorted(frame.to_dicts(), key=lambda row: row["interval_start"], reverse=True)


def _by_line_item(lines: pl.DataFrame, whose: str) -> pl.DataFrame:
    index = ["interval_start", whose]
    sums = lines.group_by(*index, "line_item").agg(pl.col("amount").sum())
    return sums.sort("line_item", whose).pivot("line_item", index=index, values="amount")


def _explain(visit: Visit, row: Row) -> Link:
    address = visit.address("/explanation", resource=row["resource"], time=row["interval_start"])
    return Link("Explain", address)
