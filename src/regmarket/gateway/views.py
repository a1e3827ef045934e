"""What each caller may read. The API and the pages show nothing that does not come from here."""

import io
import tempfile
import zipfile
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

import polars as pl

import regmarket
from regmarket.cases.case import TABLES
from regmarket.core.clock import operating_day
from regmarket.core.results import Results
from regmarket.gateway import day_case
from regmarket.gateway.bilaterals import parties, status_at
from regmarket.gateway.day_case import frame_of
from regmarket.gateway.record import Caller, Row, Submission
from regmarket.gateway.refusals import ForbiddenError, NotFoundError
from regmarket.gateway.service import Gateway


@dataclass(frozen=True)
class Posted:
    """A result table. A public one lists its columns, so that a new one is never let out."""

    table: str
    meaning: str
    public: tuple[str, ...] = ()


_WHEN = ("interval_start", "interval_end")
POSTED = {
    "regulation/prices": Posted(
        "regulation_prices",
        "Regulation's five-minute prices.",
        (*_WHEN, "product", "rmcp", "capability_price", "mileage_price", "rules"),
    ),
    "reserve/prices": Posted(
        "reserve_prices", "Reserve prices.", (*_WHEN, "zone", "product", "price", "rules")
    ),
    "requirements": Posted(
        "requirements",
        "Regulation and reserve requirements.",
        (*_WHEN, "zone", "product", "requirement_mw", "rules"),
    ),
    "lmps": Posted(
        "lmps", "Energy prices.", (*_WHEN, "bus", "lmp", "energy", "congestion", "loss", "rules")
    ),
    "signal": Posted("signal", "The regulation signal so far.", ("time", "product", "signal")),
    "regulation/awards": Posted(
        "regulation_awards", "Your awards, with the offer used, validated MW and TPS result."
    ),
    "dispatch": Posted("dispatch", "Your energy, regulation and reserve MW in each interval."),
    "scores": Posted("scores", "Your performance scores."),
    "credits": Posted("credits", "Your credits."),
    "charges": Posted("charges", "Your charges."),
}


class View:
    """One caller's view of one operating day. A stranger's caller is None."""

    def __init__(self, gateway: Gateway, caller: Caller | None, day: date | None = None) -> None:
        self.gateway, self.caller, self.market = gateway, caller, gateway.market
        self.now = gateway.desk.now()
        self.day = day or self.market.nearest_day(self.now)
        self.market.check_day(self.day)
        self.resources = self.market.resources_of(caller.participant) if caller else []

    def posted(self, name: str, resource: str | None = None) -> pl.DataFrame:
        """A table of `POSTED`, which is empty and has no columns until the day's first posting."""
        posted, results = POSTED[name], self.gateway.board.results(self.day)
        self.check_resource(resource)
        if results is None:
            return pl.DataFrame()
        frame = results[posted.table]
        if posted.public:
            return frame.select(column for column in posted.public if column in frame.columns)
        frame = self._own(frame)
        return frame.filter(resource=resource) if resource and "resource" in frame else frame

    def statement(self) -> pl.DataFrame:
        """The day's totals so far, by participant and line item."""
        totals = [
            lines.group_by("participant", "line_item")
            .agg(pl.col("amount").sum())
            .select("participant", pl.lit(kind).alias("kind"), "line_item", "amount")
            .sort("participant", "line_item")
            for kind in ("credit", "charge")
            if (lines := self.posted(f"{kind}s")).width
        ]
        return pl.concat(totals) if totals else pl.DataFrame()

    def explanation(self, resource: str, time: datetime) -> pl.DataFrame:
        self.check_resource(resource)
        results = self.gateway.board.results(operating_day(time))
        if results is None:
            raise NotFoundError(f"nothing has been posted for {operating_day(time)}")
        own = {name: self._without_others(frame) for name, frame in results.items()}
        return regmarket.explain(Results(results.command, own, results.about), resource, time)

    def offers(self, market: str) -> pl.DataFrame:
        """The daily offers in force."""
        with self.gateway.desk.reading() as (book, _):
            if market == "regulation":
                keys, offer = book.regulation_keys(self.day), day_case.regulation_offer
            else:
                keys, offer = book.reserves.keys(self.day), day_case.reserve_offer
            rows = [offer(book, key, self.day) for key in keys if key[0] in self.resources]
        return frame_of(rows, TABLES[f"{market}_offers"])

    def updates(self, market: str) -> pl.DataFrame:
        """The updates in force, availability among them."""
        with self.gateway.desk.reading() as (book, _):
            if market == "regulation":
                offers, keys = book.regulation, book.regulation_keys(self.day)
            else:
                offers, keys = book.reserves, book.reserves.keys(self.day)
            rows = day_case.updates(offers, [k for k in keys if k[0] in self.resources], self.day)
        return frame_of(rows, TABLES[f"{market}_updates"])

    def standing(self) -> Row:
        """Who the caller is."""
        name = self._known.participant
        with self.gateway.desk.reading() as (book, _):
            return {
                "role": "participant" if name else "operator",
                "participant": name,
                "resources": self.resources,
                "participants": self.market.participants,
                "opted_out": book.opted_out(name, self.day),
                "in_default": name in book.in_default,
            }

    def bilaterals(self) -> list[Row]:
        caller = self._known
        with self.gateway.desk.reading() as (book, now):
            return [
                bilateral | {"status": status_at(bilateral, now, self.market)}
                for bilateral in book.bilaterals.values()
                if caller.is_operator or caller.participant in parties(bilateral)
            ]

    def submissions(self, before: int | None, most: int) -> list[Row]:
        return self.gateway.store.latest_submissions(self._known, before, most)

    def submission(self, number: int) -> Submission:
        found = self.gateway.store.submission(number)
        if found and self._known.participant in (None, found.caller.participant):
            return found
        raise NotFoundError(f"you have no submission {number}")

    def tokens(self) -> list[Row]:
        self._check_operator()
        return [
            {"id": t.id, "participant": t.participant, "issued": t.issued, "revoked": t.revoked}
            for t in self.gateway.access.tokens()
        ]

    def case_table(self, name: str) -> pl.DataFrame:
        self._check_operator()
        with self.gateway.desk.reading() as (book, _):
            return day_case.day_case(book, self.day)[name]

    def case_archive(self) -> bytes:
        """The day as a case for `regmarket run`, in a ZIP file."""
        self._check_operator()
        with self.gateway.desk.reading() as (book, _):
            case = day_case.day_case(book, self.day)
        archive = io.BytesIO()
        with (
            tempfile.TemporaryDirectory() as folder,
            zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as files,
        ):
            regmarket.write_case(case, Path(folder))
            for path in sorted(Path(folder).iterdir()):
                files.write(path, path.name)
        return archive.getvalue()

    @property
    def _known(self) -> Caller:
        assert self.caller is not None, "a route must have a stranger sign in first"
        return self.caller

    def _check_operator(self) -> None:
        if not self._known.is_operator:
            raise ForbiddenError("only the operator may read this")

    def check_resource(self, resource: str | None) -> None:
        if resource is not None and resource not in self.resources:
            raise ForbiddenError(f"'{resource}' is not one of your resources")

    def _own(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Money goes by participant, since owners share a resource; the rest by resource."""
        if self._known.is_operator:
            return frame
        if "amount" in frame.columns or "resource" not in frame.columns:
            return frame.filter(pl.col("participant") == self._known.participant)
        return frame.filter(
            pl.col("resource").is_in(pl.Series(self.resources, dtype=pl.String).implode())
        )

    def _without_others(self, frame: pl.DataFrame) -> pl.DataFrame:
        return self._own(frame) if {"resource", "participant"} & set(frame.columns) else frame
