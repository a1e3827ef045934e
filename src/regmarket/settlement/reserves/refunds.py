"""Failures to respond to a reserve event, and the refund for the days before."""

from datetime import datetime, timedelta

import polars as pl

from regmarket.core.checks import without_origin
from regmarket.core.clock import DISPATCH_INTERVAL, HOUR, iso, operating_day
from regmarket.core.errors import refuse, warn
from regmarket.core.money import to_cents
from regmarket.core.products import RTO
from regmarket.core.rulebook import Rulebook
from regmarket.reserves.response import event_faults, is_short_event, shortfall_mw
from regmarket.reserves.review import annual_review
from regmarket.settlement.intervals import settlement_interval
from regmarket.settlement.reserves.intervals import day_of, with_price
from regmarket.settlement.reserves.tables import SYNCHRONIZED

MOST_NAMED = 5


def judged_responses(responses: pl.DataFrame, parts: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Responses with the assignment that each was held to, and its `shortfall_mw`.

    `parts` are five-minute assignments. A response that is not known is no failure.
    """
    refuse(event_faults(responses, "event_start", "event_end", "reserve_responses"))
    held = _held_at(responses.select("event_start").unique(), parts)
    return (
        without_origin(responses)
        .join(
            held.select("event_start", "resource", _held="assigned_mw"),
            on=["event_start", "resource"],
            how="left",
        )
        .with_columns(is_short_event(rules), assigned_mw=pl.coalesce("assigned_mw", "_held", 0.0))
        .with_columns(shortfall_mw())
        .drop("_held")
        .sort("event_start", "resource")
    )


def warn_of_unverified(
    events: pl.DataFrame, responses: pl.DataFrame, parts: pl.DataFrame, rules: Rulebook
) -> None:
    """Say which resources were in an event, yet are settled with no response figure."""
    listed = events.select(event_start="start", event_end="end", called="zone")
    if responses.height:
        # An event that only a response tells of was called at least where that resource is.
        told = responses.select("event_start", "event_end", called="zone").unique()
        listed = pl.concat([listed, told.join(listed, on="event_start", how="anti")])
    due = _held_at(listed.filter(~is_short_event(rules)), parts).filter(
        (pl.col("called") == RTO) | (pl.col("called") == pl.col("zone"))
    )
    key = ["event_start", "resource"]
    blank = responses.filter(pl.col("response_mw").is_null()).select(key)
    unknown = pl.concat([due.join(responses, on=key, how="anti").select(key), blank]).unique()
    for (start,), rows in unknown.sort(key).group_by("event_start", maintain_order=True):
        assert isinstance(start, datetime)
        warn(
            f"the event of {iso(start)} has no response figure for {some_names(rows['resource'])}; "
            "no shortfall or Tier 1 response is settled without one"
        )


def with_refunds(
    failures: pl.DataFrame,
    parts: pl.DataFrame,
    prices: pl.DataFrame,
    events: pl.DataFrame,
    last_failures: pl.DataFrame,
    rules: Rulebook,
) -> pl.DataFrame:
    """Add the retroactive refund of each failure, in cents (Manual 11, 2021, 4.2.12).

    It is the shortfall at the SRMCP in each interval assigned in the days before the event's:
    as many as the average between events, or as have passed since the last failure if fewer.
    The day of that failure has been repaid already, so it is left out.
    """
    day, length = pl.col("_day"), settlement_interval(rules)
    rows = failures.sort("event_start", "resource").with_columns(_day=day_of("event_start"))
    reviews = pl.DataFrame(
        [(year, *_review(events, year, rules)) for year in rows["_day"].dt.year().unique().sort()],
        {"_year": pl.Int32, "days_between_events": pl.Int64, "reviewed_events": pl.Int64},
        orient="row",
    )
    known = pl.when(pl.col("last_failure") <= day).then("last_failure")
    since = ((day - pl.col("last_failure")).dt.total_days() - 1).clip(lower_bound=0)
    days = pl.min_horizontal("days_between_events", since) * rules.reserve_events.retroactive_refund
    first_day = parts.select(day_of("interval_start").min()).item()
    given = (day - pl.lit(first_day, pl.Date)).dt.total_days().fill_null(0)
    rows = (
        rows.with_columns(_year=day.dt.year())
        .join(reviews, on="_year", maintain_order="left")
        .join(last_failures, on="resource", how="left", maintain_order="left")
        .with_columns(last_failure=pl.max_horizontal(day.shift().over("resource"), known))
        .with_columns(refund_days=days, days_given=given.clip(0, days))
        .with_columns(interval_start=pl.col("event_start").dt.truncate(length))
    )
    refunds = _refunds(rows, parts, prices, length)
    return rows.join(
        refunds, on=["event_start", "resource"], how="left", maintain_order="left"
    ).with_columns(pl.col("refund_mwh", "refund_credit").fill_null(0))


def latest_failures(failures: pl.DataFrame, last_failures: pl.DataFrame) -> pl.DataFrame:
    """Each resource's last failure, for the settlement of later days."""
    new = failures.select("resource", last_failure=day_of("event_start"))
    both = pl.concat([last_failures, new])
    return both.group_by("resource").agg(pl.max("last_failure")).sort("resource")


def _refunds(
    failures: pl.DataFrame, parts: pl.DataFrame, prices: pl.DataFrame, length: timedelta
) -> pl.DataFrame:
    failure = ["event_start", "resource"]
    terms = failures.select(*failure, "shortfall_mw", "refund_days", "_day")
    days_before = (pl.col("_day") - day_of("interval_start")).dt.total_days()
    mwh = pl.min_horizontal("shortfall_mw", "assigned_mw") * (DISPATCH_INTERVAL / HOUR)
    refunded = (
        parts.filter(pl.col("product") == SYNCHRONIZED, pl.col("assigned_mw") > 0)
        .join(terms, on="resource")
        .filter(days_before.is_between(1, pl.col("refund_days")))
        .sort(*failure, "interval_start")
        .with_columns(pl.col("interval_start").dt.truncate(length))
        .group_by(*failure, "interval_start", "zone", "product", maintain_order=True)
        .agg(mwh=mwh.sum())
    )
    cents = to_cents(-pl.col("mwh") * pl.col("price"))
    return (
        with_price(refunded, prices)
        .group_by(failure)
        .agg(refund_mwh=pl.sum("mwh"), refund_credit=cents.sum())
    )


def _review(events: pl.DataFrame, year: int, rules: Rulebook) -> tuple[int, int]:
    """The average days between events for `year`, and how many events gave it."""
    review, default = annual_review(events["start"], year), rules.reserve_events.days_between_events
    if review.days_between_events is None:
        return default, 0
    if review.covered:
        return review.days_between_events, review.events
    warn(
        f"reserve_events does not reach from before {operating_day(review.start)} to after "
        f"{operating_day(review.end)}, so the rulebook's {default} days between events stand"
    )
    return default, 0


def _held_at(events: pl.DataFrame, parts: pl.DataFrame) -> pl.DataFrame:
    """The Synchronized assignments in force as each event began."""
    starts = events.with_columns(
        interval_start=pl.col("event_start").dt.truncate(DISPATCH_INTERVAL)
    )
    held = parts[["interval_start", "resource", "zone", "product", "assigned_mw"]]
    return starts.join(held, on="interval_start").filter(
        pl.col("product") == SYNCHRONIZED, pl.col("assigned_mw") > 0
    )


def some_names(names: pl.Series) -> str:
    """The first few, for a message."""
    more = f" and {names.len() - MOST_NAMED:,} more" if names.len() > MOST_NAMED else ""
    return ", ".join(names.head(MOST_NAMED)) + more
