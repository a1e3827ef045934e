"""A participant's own telemetry, in place of the simulated response."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

from regmarket.core.clock import DISPATCH_INTERVAL, iso, operating_day
from regmarket.core.errors import Fault
from regmarket.gateway.clock import floor_to
from regmarket.gateway.record.entries import Row
from regmarket.gateway.refusals import LateError
from regmarket.gateway.submissions import deadlines
from regmarket.gateway.submissions.checking import CheckContext, each, invalid
from regmarket.gateway.wording import span_words


def check_telemetry(context: CheckContext, rows: list[Row]) -> list[Row]:
    """It is taken once its time has come, and until its day's bill closes with the bilaterals."""
    seen: set[tuple[str, datetime]] = set()
    first, last = (pick(rows, key=lambda row: row["time"]) for pick in (min, max))

    def check_name(row: Row) -> Iterator[Row]:
        context.resource(row["resource"])
        yield row

    def check_time(row: Row) -> Iterator[Row]:
        time = row["time"]
        context.market.check_day(operating_day(time))
        if time > context.now:
            raise invalid("time", f"{iso(time)} has not come; the clock shows {iso(context.now)}")
        closes = deadlines.bilaterals(time, context.market.rules(time))
        if closes.bars(context.now):
            message = f"the bill of {operating_day(time)} closed at {iso(closes.locks)}"
            raise LateError(Fault(message, column="time"), rule=closes.rule)
        context.check_not_kept("time", time)
        yield row

    each(list({row["resource"]: row for row in reversed(rows)}.values()), check_name)
    each([first] if first is last else [first, last], check_time)
    for row in rows:
        if (sample := (row["resource"], row["time"])) in seen:
            each([row], _repeated)
        seen.add(sample)
    return rows


def describe_telemetry(context: CheckContext, rows: list[Row]) -> Iterator[str]:
    times: dict[str, list[datetime]] = defaultdict(list)
    for row in rows:
        times[row["resource"]].append(row["time"])
    for resource, own in times.items():
        first, last = min(own), max(own)
        yield (
            f"The response of {resource}, {span_words(first, last)}, is your own telemetry "
            f"(samples: {len(own):,})."
        )
        end = floor_to(last, DISPATCH_INTERVAL) + DISPATCH_INTERVAL
        held = context.posted.during("dispatch", first, end, resource)
        if held.height and not (held["regulation_mw"] > 0).any():
            yield f"{resource} has held no regulation in that time, so it has no score to change."


def _repeated(row: Row) -> list[Row]:
    raise invalid("time", f"a second row for {row['resource']} at {iso(row['time'])}; keep one")
