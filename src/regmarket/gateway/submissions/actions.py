"""Everything that can be submitted. The API's routes and the pages' forms are made from this."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from regmarket.core.schema import Table
from regmarket.gateway.record.entries import Caller, Row
from regmarket.gateway.refusals import ForbiddenError
from regmarket.gateway.submissions import (
    bilaterals,
    energy,
    events,
    offers,
    operations,
    reductions,
    tables,
    telemetry,
)
from regmarket.gateway.submissions.checking import Check, CheckContext, Description
from regmarket.gateway.submissions.offers import REGULATION, RESERVE

MOST_ROWS = 2000
MOST_TELEMETRY_ROWS = 200_000


@dataclass(frozen=True, eq=False)
class Action:
    """`prepare` does ahead of `check`, for the rows of many submissions, what is costly in it."""

    path: str
    title: str
    table: Table
    check: Check
    describe: Description
    most_rows: int = MOST_ROWS
    prepare: Callable[[CheckContext, list[Row]], None] | None = None

    @cached_property
    def kind(self) -> str:
        """Its name in the record."""
        return self.path.removeprefix("operator/").replace("/", "_").replace("-", "_")

    @property
    def by_operator(self) -> bool:
        return self.path.startswith("operator/")

    @property
    def sets_clock(self) -> bool:
        return self.kind == "clock"

    def check_sender(self, caller: Caller) -> None:
        if caller.is_operator != self.by_operator:
            sender = "the operator" if self.by_operator else "a participant"
            raise ForbiddenError(f"only {sender} may submit this")


_ALL = (
    Action(
        "regulation/offers",
        "Daily offer",
        tables.REGULATION_OFFERS,
        REGULATION.daily,
        REGULATION.describe_daily,
    ),
    Action(
        "regulation/updates",
        "Hourly update",
        tables.REGULATION_UPDATES,
        REGULATION.hourly,
        REGULATION.describe_periods,
        prepare=REGULATION.prepare_hourly,
    ),
    Action(
        "regulation/availability",
        "Availability",
        tables.AVAILABILITY,
        offers.check_availability,
        REGULATION.describe_periods,
    ),
    Action(
        "reserve/offers",
        "Daily offer",
        tables.RESERVE_OFFERS,
        RESERVE.daily,
        RESERVE.describe_daily,
    ),
    Action(
        "reserve/updates",
        "Hourly update",
        tables.RESERVE_UPDATES,
        RESERVE.hourly,
        RESERVE.describe_periods,
        prepare=RESERVE.prepare_hourly,
    ),
    Action(
        "energy/offers",
        "Energy offer",
        tables.ENERGY_OFFERS,
        energy.check_curves,
        energy.describe_curves,
    ),
    Action(
        "opt-out",
        "Intraday opt-out",
        tables.OPT_OUT,
        offers.check_opt_out,
        offers.describe_opt_out,
        most_rows=1,
    ),
    Action(
        "bilaterals",
        "Report a bilateral",
        tables.BILATERALS,
        bilaterals.check_reports,
        bilaterals.describe_bilaterals,
    ),
    Action(
        "bilateral/confirmations",
        "Confirm",
        tables.CONFIRMATIONS,
        bilaterals.check_confirmations,
        bilaterals.describe_bilaterals,
    ),
    Action(
        "bilateral/deletions",
        "Delete",
        tables.DELETIONS,
        bilaterals.check_deletions,
        bilaterals.describe_bilaterals,
    ),
    Action(
        "telemetry",
        "Telemetry",
        tables.TELEMETRY,
        telemetry.check_telemetry,
        telemetry.describe_telemetry,
        MOST_TELEMETRY_ROWS,
    ),
    Action(
        "operator/clock",
        "Clock",
        tables.CLOCK,
        operations.check_clock,
        operations.describe_clock,
        most_rows=1,
    ),
    Action(
        "operator/approval-mode",
        "Approval",
        tables.APPROVAL_MODE,
        operations.check_approval_mode,
        operations.describe_approval_mode,
        most_rows=1,
    ),
    Action(
        "operator/approvals",
        "ASO case",
        tables.APPROVALS,
        operations.check_approvals,
        operations.describe_approvals,
    ),
    Action(
        "operator/reductions",
        "Reduction after lock-out",
        tables.REDUCTIONS,
        reductions.check_reduction,
        reductions.describe_reduction,
        most_rows=1,
    ),
    Action("operator/events", "Event", tables.EVENTS, events.check_events, events.describe_events),
    Action(
        "operator/event/withdrawals",
        "Withdraw",
        tables.EVENT_WITHDRAWALS,
        events.check_withdrawals,
        events.describe_events,
    ),
    Action(
        "operator/tests",
        "Qualification test",
        tables.TESTS,
        operations.check_tests,
        operations.describe_tests,
    ),
    Action(
        "operator/defaults",
        "Default",
        tables.DEFAULTS,
        bilaterals.check_defaults,
        bilaterals.describe_bilaterals,
    ),
)

ACTIONS = {action.kind: action for action in _ALL}
