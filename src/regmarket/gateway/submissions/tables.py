"""What may be submitted. Requests, forms and the API's specification all come from these."""

from dataclasses import replace

from regmarket.cases import tables as case
from regmarket.core.products import PRODUCT_NAMES, RESERVE_PRODUCTS
from regmarket.core.schema import PARTICIPANT, RESOURCE, Column, Table
from regmarket.gateway.clock import FASTEST
from regmarket.owner.offers.tables import COST_OFFERS, PASSED_ON

# Columns of a case's offer tables that are PJM's to set, so no submission changes them.
PJM_COLUMNS = ("certified_mw", "historic_score", "batch_load", "tier1_exception")

_DAY = Column("day", "date", "The first operating day that it holds for")
_START = case.REGULATION_UPDATES["interval_start"]
_END = Column("interval_end", "time", "Its end; one period on if blank", optional=True)
_PRODUCT = replace(
    case.REGULATION_OFFERS["product"],
    meaning="The regulation product; blank means the single signal, RegA, or RegUp and RegDn",
)
_BILATERAL = Column("bilateral", "integer", "The bilateral's number", minimum=1, maximum=2**31)
_UPDATE = (
    "An update replaces the hour's earlier one, whole. A blank keeps the daily value, "
    "so an update that is all blank withdraws the earlier one."
)


def _daily(table: Table, meaning: str) -> Table:
    own = (_PRODUCT if c.name == "product" else c for c in table.columns)
    return Table(table.name, meaning, (_DAY, *(c for c in own if c.name not in PJM_COLUMNS)))


REGULATION_OFFERS = _daily(
    case.REGULATION_OFFERS,
    "A daily offer replaces the one in force, whole, and carries over to later days.",
)

# What else `regmarket offer` writes beside a daily offer: its working, and the resource's facts.
BESIDE_OFFERS = frozenset(column.name for column in (*COST_OFFERS.columns, *PASSED_ON))

REGULATION_UPDATES = Table(
    "regulation_updates",
    _UPDATE,
    tuple(_PRODUCT if c.name == "product" else c for c in case.REGULATION_UPDATES.columns),
)

AVAILABILITY = Table(
    "availability",
    "The regulation status for a half hour, or for an hour under the older rules. "
    "It outlasts an update that has no status; a blank withdraws it.",
    (_START, _END, RESOURCE, _PRODUCT, case.REGULATION_UPDATES["status"]),
)

RESERVE_OFFERS = _daily(
    case.RESERVE_OFFERS,
    "A daily Synchronized Reserve offer replaces the one in force, whole, and carries over.",
)

RESERVE_UPDATES = Table(
    "reserve_updates",
    _UPDATE,
    case.RESERVE_UPDATES.columns,
)

ENERGY_OFFERS = _daily(
    case.ENERGY_OFFERS,
    "The points of a resource's schedule replace its curve, whole, and carry over.",
)

OPT_OUT = Table(
    "opt_out",
    "The election to make no intraday updates of prices. It locks with the daily offers.",
    (_DAY, Column("opted_out", "boolean", "Prices stay as in the daily offers")),
)

BILATERALS = Table(
    "bilaterals",
    "A bilateral, as its buyer reports it. It counts once the seller has confirmed it.",
    (
        Column("seller", "text", "The participant that takes on the obligation"),
        Column("start", "time", "Its first hour"),
        Column("end", "time", "The end of its last hour"),
        Column(
            "product",
            "text",
            "What is bought; regulation if blank",
            optional=True,
            choices=("regup", "regdn", *RESERVE_PRODUCTS),
        ),
        Column("mw", "number", "Obligation moved", "MW", optional=True, minimum=0, maximum=1e6),
        Column(
            "percent",
            "number",
            "For reserves, a share of the buyer's obligation in place of MW",
            "%",
            optional=True,
            minimum=0,
            maximum=100,
        ),
        Column("zone", "text", "For reserves, where; the buyer’s zones if blank", optional=True),
    ),
)

CONFIRMATIONS = Table("confirmations", "The seller confirms a bilateral.", (_BILATERAL,))

DELETIONS = Table(
    "deletions",
    "Either party deletes a bilateral. One that has started ends at the current hour; "
    "until its deadline, one that is over is removed whole.",
    (
        _BILATERAL,
        Column("whole", "boolean", "Remove its past hours too, until its deadline", optional=True),
    ),
)

TELEMETRY = Table(
    "telemetry",
    "A resource's own response, which replaces the simulated one from its first time to its last.",
    (
        Column("time", "time", "When it was measured"),
        RESOURCE,
        Column("response_mw", "number", "Output less base point", "MW", minimum=-1e6, maximum=1e6),
    ),
)

CLOCK = Table(
    "clock",
    "Step the clock forward, set its speed, or both.",
    (
        Column("minutes", "number", "Step by", "min", optional=True, minimum=0, maximum=1e6),
        Column("to", "time", "Or step to this time", optional=True),
        Column(
            "speed",
            "number",
            "0 stands still between steps, 1 is real time, and more is accelerated",
            optional=True,
            minimum=0,
            maximum=FASTEST,
        ),
    ),
)

APPROVAL_MODE = Table(
    "approval_mode",
    "Whether an ASO case on which the operator has not decided is approved.",
    (Column("automatic", "boolean", "Cases are approved unless the operator withholds them"),),
)

APPROVALS = Table(
    "approvals",
    "Approve or withhold the ASO case of a period. Withheld, the assignments carry forward.",
    (_START, _END, Column("approved", "boolean", "The case is approved")),
)

REDUCTIONS = Table(
    "reductions",
    "A reduction that a participant asks for after lock-out. Nothing may be raised or widened.",
    (
        _START,
        _END,
        RESOURCE,
        _PRODUCT,
        replace(case.REGULATION_UPDATES["status"], choices=("unavailable",)),
        *(case.REGULATION_UPDATES[name] for name in ("offer_mw", "reg_min_mw", "reg_max_mw")),
    ),
)

OPERATOR_EVENTS = tuple(kind for kind in case.EVENT_KINDS if kind != "unapproved_aso")

EVENTS = Table(
    "events",
    "De-assign or assign, change the requirement, call a reserve event or suspend the market. "
    "An entry replaces an earlier one for the same subject and time.",
    (
        replace(case.EVENTS["kind"], choices=OPERATOR_EVENTS),
        Column("start", "time", "When it begins; the next interval if blank", optional=True),
        *(
            c
            for c in case.EVENTS.columns
            if c.name not in ("kind", "start", "entered", "withdrawn")
        ),
    ),
)

_EVENT = Column("event", "integer", "The event's number", minimum=1, maximum=2**31)

EVENTS_IN_FORCE = Table("events", case.EVENTS.meaning, (*case.EVENTS.columns, _EVENT))

EVENT_WITHDRAWALS = Table(
    "event_withdrawals",
    "Withdraw an event. One that has begun ends with the current five minutes.",
    (_EVENT,),
)

TESTS = Table(
    "tests",
    "A qualification test, or a change of communication path, recorded as of now.",
    (
        RESOURCE,
        Column("product", "text", "The product tested", optional=True, choices=PRODUCT_NAMES),
        *(case.REGULATION_TESTS[name] for name in ("kind", "score", "mw")),
    ),
)

DEFAULTS = Table(
    "defaults",
    "Declare a participant in default, which ends and blocks its bilaterals, or lift that.",
    (PARTICIPANT, Column("in_default", "boolean", "It is in default")),
)

TOKENS = Table(
    "tokens",
    "Whom a new token is for.",
    (replace(PARTICIPANT, meaning="The participant; the operator if blank").as_optional(),),
)

CSV_OPTIONS = Table(
    "csv_options",
    "What a CSV file does not say itself.",
    (
        Column("day", "date", "For CSV: the day of rows that name none", optional=True),
        Column("timezone", "text", "For CSV: the zone of times that name none", optional=True),
        Column("date_order", "text", "For CSV: 1/2/2026", optional=True, choices=("mdy", "dmy")),
        Column("decimal", "text", "For CSV: its mark", optional=True, choices=("point", "comma")),
        Column("encoding", "text", "For CSV: such as cp1252", optional=True),
    ),
)
