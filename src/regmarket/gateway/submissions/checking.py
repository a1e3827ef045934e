"""What the checks of a submission have to go on, and how they name a faulty row."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any, TypeAlias

from regmarket.core.checks import ORIGIN_FILE, ORIGIN_ROW
from regmarket.core.clock import DAY, HOUR, MINUTE, day_bounds, iso, operating_day
from regmarket.core.errors import Fault, InputError
from regmarket.gateway.clock import ceil_to, floor_to
from regmarket.gateway.record.book import MarketBook
from regmarket.gateway.record.entries import Caller, Row
from regmarket.gateway.record.market import HostedMarket
from regmarket.gateway.record.posted import PostedResults
from regmarket.gateway.refusals import ConflictError, ForbiddenError, RefusedError

Check: TypeAlias = Callable[["CheckContext", list[Row]], list[Row]]
# From the rows as recorded, once they are in the book: what is now in force, in sentences.
Description: TypeAlias = Callable[["CheckContext", list[Row]], Iterable[str]]


@dataclass(frozen=True)
class CheckContext:
    """A check takes this and the rows, changes nothing, and returns the rows to record."""

    market: HostedMarket
    book: MarketBook
    posted: PostedResults
    caller: Caller
    now: datetime
    # Offers already validated, which the submissions of a group share.
    verdicts: dict[object, dict[object, Any]] = field(default_factory=dict)

    def resource(self, name: str) -> Row:
        """The caller's resource. Another's gets the same answer as one that does not exist."""
        resource = self.market.resources.get(name)
        if resource and self.caller.participant in (None, resource["participant"]):
            return resource
        if self.caller.is_operator:
            raise invalid("resource", f"the case has no resource '{name}'")
        raise ForbiddenError(Fault(f"'{name}' is not one of your resources", column="resource"))

    def span(self, row: Row, length: timedelta) -> tuple[datetime, datetime]:
        """A row's start and end, which hold whole periods of one of the market's days."""
        start = row["interval_start"]
        self.market.check_day(operating_day(start))
        end = row.get("interval_end") or start + length
        check_whole("interval_start", start, length)
        check_whole("interval_end", end, length)
        midnight = day_bounds(operating_day(start))[1]
        if not start < end <= midnight:
            cure = f"give a time after the start, and no later than {iso(midnight)}"
            raise invalid("interval_end", f"{iso(end)} is not within the start's day; {cure}")
        return start, end

    def check_end(self, column: str, end: datetime) -> None:
        if end > self.market.end + DAY:
            last = self.market.last_day
            raise invalid(column, f"{iso(end)} is past this market's last day, {last}")

    @property
    def open_from(self) -> datetime:
        """The first hour whose bill may change: what other code posted is never restated."""
        return ceil_to(self.posted.kept_through or self.market.start, HOUR)

    def check_not_kept(self, column: str, start: datetime) -> None:
        if start < self.open_from:
            message = (
                f"the bill before {iso(self.open_from)} was posted by another release of "
                "regmarket, and is kept as it was; start from that time"
            )
            raise ConflictError(Fault(message, column=column))


def invalid(column: str | None, message: str, rule: str | None = None) -> RefusedError:
    return RefusedError(Fault(message, column=column), rule=rule)


def check_whole(column: str, instant: datetime, length: timedelta) -> None:
    if floor_to(instant, length) != instant:
        raise invalid(column, f"{iso(instant)} is not on a {length // MINUTE}-minute boundary")


def each(rows: list[Row], check: Callable[[Row], Iterable[Row]]) -> list[Row]:
    """What `check` makes of every row; or one refusal, of the first's kind, with every fault."""
    accepted: list[Row] = []
    errors: list[InputError] = []
    faults: list[Fault] = []
    for row in rows:
        try:
            accepted += check(row)
        except InputError as error:
            errors.append(error)
            file, number = row.get(ORIGIN_FILE), row.get(ORIGIN_ROW)
            faults += [replace(fault, file=file, row=number) for fault in error.faults]
    if not errors:
        return accepted
    if isinstance(first := errors[0], RefusedError):
        raise type(first)(*faults, rule=first.rule)
    raise RefusedError(*faults)
