"""Continuing a day that other code began, without restating anything that it posted.

The day is replayed from its start for the state of the system. Of the replay's results, only
those after the hand-over are posted.
"""

from datetime import date, datetime

import polars as pl

from regmarket.core.arrays import NEGLIGIBLE_MW
from regmarket.core.clock import HOUR, MINUTE, day_bounds
from regmarket.core.money import to_amount, to_cents
from regmarket.core.results import Results
from regmarket.core.rulebook import Rulebook
from regmarket.gateway.clock import floor_to
from regmarket.gateway.record.entries import Row
from regmarket.gateway.record.posted import PostedResults
from regmarket.gateway.record.store import RecordStore
from regmarket.gateway.wording import clock_time
from regmarket.settlement.sharing import charge_by_weight

_TIMES = ("interval_start", "time", "event_start", "start")
_POSTED_AHEAD = ("regulation_awards", "reserve_awards", "reserve_postings")
_UNBILLED = "unbilled"
_START = pl.col("interval_start")


def spliced(posted: Results, replayed: Results, kept: datetime, rules: Rulebook) -> Results:
    """The posted rows from before `kept`, and the replayed ones from then on."""
    tables = {
        name: _spliced(posted.get(name, table.clear()), table, _hand_over(name, kept, rules))
        for name, table in replayed.items()
    }
    if floor_to(kept, HOUR) < kept:
        rest = _rest_of_hour(tables["credits"], tables["charges"], replayed["charges"], kept)
        charges = pl.concat([tables["charges"], rest], how="diagonal_relaxed")
        tables["charges"] = charges.sort("interval_start", maintain_order=True)
    notes = list(dict.fromkeys([*posted.about["notes"], *replayed.about["notes"]]))
    about = {**posted.about, **replayed.about, "notes": notes}
    return Results(replayed.command, {**posted.tables, **tables}, about)


def kept_in_words(posted: PostedResults, day: date) -> list[str]:
    """What every reader of a day must know if other code posted some of it."""
    posting, (start, end) = posted.postings.get(day), day_bounds(day)
    if not (posting and (kept := posting.kept_through) and (results := posted.results(day))):
        return []
    by = "another release of regmarket, and are kept as they were"
    if kept == end:
        return [f"The results of {day} were posted by {by}.", *results.about.get(_UNBILLED, ())]
    lines = [
        f"The results up to {clock_time(kept)}, and the awards then out, were posted by {by}. "
        "Later ones come from running the day again under this release, so dispatch may jump."
    ]
    if start < kept != floor_to(kept, HOUR):
        lines.append(
            "What was still to be billed of that hour rests on this release's run of the whole "
            "hour, whose first minutes may differ from those posted."
        )
    return [*lines, *results.about.get(_UNBILLED, ())]


def note_unbilled(store: RecordStore, posted: PostedResults, resettled_by: dict[date, int]) -> None:
    """Other code may have stopped between taking a bilateral or telemetry and billing it."""
    for day in store.newly_kept:
        posting, last = posted.postings[day], resettled_by.get(day, 0)
        if posting.submission < last and (results := posted.results(day)):
            note = (
                f"That release stopped before it had billed submissions {posting.submission + 1} "
                f"to {last}, so the kept bill lacks any bilateral or telemetry among them."
            )
            noted = Results(results.command, results.tables, {**results.about, _UNBILLED: [note]})
            posted.post(posting, noted, store.carry(day))


def honoured_awards(
    posted: Results, replayed: Results, kept: datetime, rules: Rulebook
) -> list[Row]:
    """Events that hold each resource to its posted award, where the replay has cleared another."""
    key = ["interval_start", "resource", "product"]
    ahead = posted["regulation_awards"].filter(
        pl.col("interval_end") > kept, _hand_over("regulation_awards", kept, rules) > _START
    )
    both = ahead.join(replayed["regulation_awards"].select(*key, replayed_mw="assigned_mw"), on=key)
    differing = both.filter((pl.col("assigned_mw") - pl.col("replayed_mw")).abs() > NEGLIGIBLE_MW)
    return differing.select(
        "resource",
        "product",
        kind=pl.lit("manual_assignment"),
        start=_START.clip(kept),
        end="interval_end",
        mw="assigned_mw",
    ).to_dicts()


def _hand_over(table: str, kept: datetime, rules: Rulebook) -> datetime:
    """Awards are posted ahead of their period."""
    return kept + (rules.clearing.lead_minutes + 1) * MINUTE if table in _POSTED_AHEAD else kept


def _spliced(posted: pl.DataFrame, replayed: pl.DataFrame, kept: datetime) -> pl.DataFrame:
    name = next((name for name in _TIMES if name in replayed.columns), None)
    if name is None:
        return replayed
    time = pl.col(name)
    earlier, later = posted.filter(time < kept), time >= kept
    if "interval_end" in replayed.columns:
        # Under hourly settlement, the hour of the hand-over has not been billed at all.
        later |= (pl.col("interval_end") > kept) & ~time.is_in(earlier[name].implode())
    return pl.concat([replayed.clear(), earlier, replayed.filter(later)], how="diagonal_relaxed")


def _rest_of_hour(
    credits: pl.DataFrame, charges: pl.DataFrame, replayed: pl.DataFrame, kept: datetime
) -> pl.DataFrame:
    """Lines of their own for the credits of the hand-over's hour that are not yet charged.

    The payers share them as they share the replay's whole hour.
    """
    hour = floor_to(kept, HOUR)
    in_hour, cents = _START.is_between(hour, hour + HOUR, closed="left"), to_cents(pl.col("amount"))
    owed = pl.concat(
        [
            credits.filter(in_hour).select("line_item", cents=cents),
            charges.filter(in_hour).select("line_item", cents=-cents),
        ]
    )
    totals = owed.group_by("line_item").agg(pl.sum("cents")).filter(pl.col("cents") != 0)
    whole_hour = replayed.filter(in_hour)
    weights = whole_hour.group_by("interval_start", "participant", "line_item").agg(
        weight=cents.sum()
    )
    overall = weights.group_by("interval_start", "participant").agg(load_mwh=pl.sum("weight"))
    shares = charge_by_weight(totals.with_columns(interval_start=hour), weights, overall)
    only = pl.when(pl.col("product").n_unique() == 1).then(pl.first("product"))
    labels = whole_hour.group_by("line_item").agg(only, pl.first("rules"))
    return shares.join(labels, on="line_item", how="left", maintain_order="left").select(
        "participant",
        "line_item",
        "product",
        "rules",
        interval_start=kept,
        interval_end=hour + HOUR,
        amount=to_amount(pl.col("cents")),
    )
