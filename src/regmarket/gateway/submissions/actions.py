"""Everything that can be submitted. The API's routes and the pages' forms are made from this."""

from dataclasses import dataclass

from regmarket.core.schema import Table
from regmarket.gateway.record.entries import Caller
from regmarket.gateway.refusals import ForbiddenError
from regmarket.gateway.submissions import (
    bilaterals,
    offers,
    operations,
    reductions,
    tables,
    telemetry,
)
from regmarket.gateway.submissions.checking import Check

MOST_ROWS = 2000
MOST_TELEMETRY_ROWS = 200_000


@dataclass(frozen=True)
class Action:
    """The same request twice in a row is a retry, unless the action is `repeatable`."""

    path: str
    title: str
    table: Table
    check: Check
    most_rows: int = MOST_ROWS
    repeatable: bool = False

    @property
    def kind(self) -> str:
        """Its name in the record."""
        return self.path.removeprefix("operator/").replace("/", "_").replace("-", "_")

    @property
    def by_operator(self) -> bool:
        return self.path.startswith("operator/")

    def check_sender(self, caller: Caller) -> None:
        if caller.is_operator != self.by_operator:
            sender = "the operator" if self.by_operator else "a participant"
            raise ForbiddenError(f"only {sender} may submit this")


_ALL = (
    Action("regulation/offers", "Daily offer", tables.REGULATION_OFFERS, offers.REGULATION.daily),
    Action(
        "regulation/updates", "Hourly update", tables.REGULATION_UPDATES, offers.REGULATION.hourly
    ),
    Action(
        "regulation/availability", "Availability", tables.AVAILABILITY, offers.check_availability
    ),
    Action("reserve/offers", "Daily offer", tables.RESERVE_OFFERS, offers.RESERVE.daily),
    Action("reserve/updates", "Hourly update", tables.RESERVE_UPDATES, offers.RESERVE.hourly),
    Action("opt-out", "Intraday opt-out", tables.OPT_OUT, offers.check_opt_out, most_rows=1),
    Action("bilaterals", "Report a bilateral", tables.BILATERALS, bilaterals.check_reports),
    Action(
        "bilateral/confirmations", "Confirm", tables.CONFIRMATIONS, bilaterals.check_confirmations
    ),
    Action("bilateral/deletions", "Delete", tables.DELETIONS, bilaterals.check_deletions),
    Action(
        "telemetry", "Telemetry", tables.TELEMETRY, telemetry.check_telemetry, MOST_TELEMETRY_ROWS
    ),
    Action("operator/clock", "Clock", tables.CLOCK, operations.check_clock, 1, repeatable=True),
    Action(
        "operator/approval-mode",
        "Approval",
        tables.APPROVAL_MODE,
        operations.check_approval_mode,
        1,
    ),
    Action("operator/approvals", "ASO case", tables.APPROVALS, operations.check_approvals),
    Action(
        "operator/reductions",
        "Reduction after lock-out",
        tables.REDUCTIONS,
        reductions.check_reduction,
        most_rows=1,
    ),
    Action("operator/events", "Event", tables.EVENTS, operations.check_events),
    Action("operator/tests", "Qualification test", tables.TESTS, operations.check_tests),
    Action("operator/defaults", "Default", tables.DEFAULTS, bilaterals.check_defaults),
)

ACTIONS = {action.kind: action for action in _ALL}
