"""What each caller may read. The API and the pages show nothing that does not come from here."""

import io
import tempfile
import zipfile
from datetime import date, datetime
from pathlib import Path

import polars as pl

from regmarket.cases.case import TABLES
from regmarket.core.clock import operating_day
from regmarket.explanation.topics import explain
from regmarket.gateway.clearing import day_case
from regmarket.gateway.clearing.day_case import frame_of
from regmarket.gateway.clearing.disclosure import POSTED, known_to, own_part, public_part
from regmarket.gateway.record.entries import Caller, Row, Submission
from regmarket.gateway.refusals import ForbiddenError, NotFoundError
from regmarket.gateway.service import Gateway
from regmarket.gateway.submissions.bilaterals import parties, status_at
from regmarket.studies.runner.case_sources import write_case


class CallerView:
    """One caller's view of one operating day. A stranger's caller is None."""

    def __init__(self, gateway: Gateway, caller: Caller | None, day: date | None = None) -> None:
        self.gateway, self.caller, self.market = gateway, caller, gateway.market
        self.now = gateway.intake.now()
        self.day = day or self.market.nearest_day(self.now)
        self.market.check_day(self.day)
        self.resources = self.market.resources_of(caller.participant) if caller else []

    def posted(self, name: str, resource: str | None = None) -> pl.DataFrame:
        """A table of `POSTED`, which is empty and has no columns until the day's first posting."""
        posted, results = POSTED[name], self.gateway.posted.results(self.day)
        self.check_resource(resource)
        if results is None:
            return pl.DataFrame()
        if posted.public:
            return public_part(results, posted.table)
        frame = results[posted.table]
        if participant := self._known.participant:
            frame = own_part(frame, participant, self.resources)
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

    def explanation(self, name: str, time: datetime) -> pl.DataFrame:
        """For a resource, or for a participant's charges."""
        participant = self._known.participant
        if name not in ([participant] if participant else self.market.participants):
            self.check_resource(name)
        results = self.gateway.posted.results(operating_day(time))
        if results is None:
            raise NotFoundError(f"nothing has been posted for {operating_day(time)}")
        if participant:
            results = known_to(results, participant, self.resources)
        return explain(results, name, time)

    def offers(self, market: str) -> pl.DataFrame:
        """The daily offers in force."""
        with self.gateway.intake.reading() as (book, _):
            if market == "regulation":
                keys, offer = book.regulation_keys(self.day), day_case.regulation_offer
            else:
                keys, offer = book.reserves.keys(self.day), day_case.reserve_offer
            rows = [offer(book, key, self.day) for key in keys if key[0] in self.resources]
        # The case's historic score is only the opening one; the awards show the one in force.
        return frame_of(rows, TABLES[f"{market}_offers"]).drop("historic_score", strict=False)

    def updates(self, market: str) -> pl.DataFrame:
        """The updates in force, availability among them."""
        with self.gateway.intake.reading() as (book, _):
            if market == "regulation":
                offers, keys = book.regulation, book.regulation_keys(self.day)
            else:
                offers, keys = book.reserves, book.reserves.keys(self.day)
            rows = day_case.updates(offers, [k for k in keys if k[0] in self.resources], self.day)
        return frame_of(rows, TABLES[f"{market}_updates"])

    def standing(self) -> Row:
        """Who the caller is."""
        name = self._known.participant
        with self.gateway.intake.reading() as (book, _):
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
        with self.gateway.intake.reading() as (book, now):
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
        with self.gateway.intake.reading() as (book, _):
            return day_case.day_case(book, self.day)[name]

    def case_archive(self) -> bytes:
        """The day as a case for `regmarket run`, in a ZIP file."""
        self._check_operator()
        with self.gateway.intake.reading() as (book, _):
            case = day_case.day_case(book, self.day)
        archive = io.BytesIO()
        with (
            tempfile.TemporaryDirectory() as folder,
            zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as files,
        ):
            write_case(case, Path(folder))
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
