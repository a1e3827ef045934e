"""What each caller may read. The API and the pages show nothing that does not come from here."""

import io
import tempfile
import zipfile
from datetime import date, datetime
from pathlib import Path
from typing import Literal

import polars as pl

from regmarket.cases.case import TABLES
from regmarket.core.clock import HOUR, day_bounds, operating_day
from regmarket.explanation.topics import explain
from regmarket.gateway.clearing import day_case
from regmarket.gateway.clearing.kept import kept_in_words
from regmarket.gateway.clearing.midnight import awaits_later_days, suspension_priced_at
from regmarket.gateway.record.book import BILATERAL_KINDS, MarketBook
from regmarket.gateway.record.entries import Caller, Row, Submission, frame_of
from regmarket.gateway.record.offer_book import Key, joined
from regmarket.gateway.refusals import ForbiddenError, NotFoundError
from regmarket.gateway.service import Gateway
from regmarket.gateway.submissions import deadlines, energy
from regmarket.gateway.submissions.bilaterals import parties, status_at
from regmarket.gateway.submissions.checking import CheckContext
from regmarket.gateway.submissions.events import withdrawal_obstacle
from regmarket.gateway.submissions.offers import MARKETS
from regmarket.market.results.disclosure import POSTED, known_to, own_part, public_part
from regmarket.studies.runner.case_sources import write_case

_SUSPENSIONS = ("suspension", "suspension_unassigned")


class CallerView:
    """One caller's view of one operating day. The caller is None if nobody has signed in."""

    def __init__(self, gateway: Gateway, caller: Caller | None, day: date | None = None) -> None:
        self.gateway, self.caller, self.market = gateway, caller, gateway.market
        self.now = gateway.intake.now()
        self.today = self.market.nearest_day(self.now)
        self.day = day or self.today
        self.market.check_day(self.day)
        self.rules = self.market.rules(self.day)
        self.resources = self.market.resources_of(caller.participant) if caller else []

    def posted(self, name: str, resource: str | None = None) -> pl.DataFrame:
        """A table of `POSTED`, which is empty and has no columns until the day's first posting."""
        posted, results = POSTED[name], self.gateway.posted.results(self.day)
        self.check_resource(resource)
        if results is None or posted.table not in results:
            return pl.DataFrame()
        frame = public_part(results, posted.table) if posted.public else results[posted.table]
        if "posted" in frame.columns:
            frame = frame.filter(pl.col("posted") <= self.now)
        if posted.public:
            return self._with_provisional(frame) if name == "regulation/prices" else frame
        if participant := self._known.participant:
            frame = own_part(frame, participant, self.resources)
        return frame.filter(resource=resource) if resource and "resource" in frame else frame

    def suspension(self) -> Row | None:
        """The `start` and `end` of the suspension that the market is in, if it is in one."""
        with self.gateway.intake.reading(self.today) as book:
            spans = [{"start": start, "end": end} for start, end in book.suspensions(*_SUSPENSIONS)]
        return next((span for span in spans if span["start"] <= self.now < span["end"]), None)

    def is_final(self) -> bool:
        """Whether the day's bill has closed, and every submission that bears on it is in it."""
        start, end = day_bounds(self.day)
        posting, intake = self.gateway.posted.postings.get(self.day), self.gateway.intake
        if not deadlines.bilaterals(start, self.rules).bars(intake.arrivals.horizon()):
            return False
        if not posting or posting.through < end:
            return False
        with intake.reading() as book:
            resettled_by = book.resettled_by.get(self.day, 0)
        with intake.reading(self.day) as book:
            if awaits_later_days(posting, book):
                return False
        return posting.kept_through == end or posting.submission >= resettled_by

    def kept(self) -> list[str]:
        """What to know of the day's results if another release posted some of them."""
        return kept_in_words(self.gateway.posted, self.day)

    def statement(self, *, hourly: bool = False) -> pl.DataFrame:
        """The day's totals so far, by participant and line item, and by the hour if asked."""
        hour = [pl.col("interval_start").dt.truncate(HOUR)] * hourly
        when = ["interval_start"] * hourly
        totals = [
            lines.group_by(*hour, "participant", "line_item")
            .agg(pl.col("amount").sum())
            .select(*when, "participant", pl.lit(kind).alias("kind"), "line_item", "amount")
            .sort(*when, "participant", "line_item")
            for kind in ("credit", "charge")
            if (lines := self.posted(f"{kind}s")).width
        ]
        return pl.concat(totals).with_columns(final=self.is_final()) if totals else pl.DataFrame()

    def every_table(self) -> dict[str, pl.DataFrame]:
        """All that the caller may read of the day, by name."""
        tables = {"statement": self.statement(), "hourly_statement": self.statement(hourly=True)}
        tables |= {posted.table: self.posted(name) for name, posted in POSTED.items()}
        tables |= {f"{market}_offers": self.offers(market) for market in (*MARKETS, "energy")}
        tables |= {f"{market}_updates": self.updates(market) for market in MARKETS}
        return {name: table for name, table in tables.items() if table.width}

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
        """The daily offers as they were submitted."""
        with self.gateway.intake.reading(self.day) as book:
            if market == "energy":
                return energy.curves(book, self.day, self.resources)
            rows = [day_case.daily_offer(book, key, self.day) for key in self._keys(book, market)]
        # The case's historic score is only the opening one; the awards show the one in force.
        return frame_of(rows, TABLES[f"{market}_offers"]).drop("historic_score", strict=False)

    def updates(
        self, market: str, layer: Literal["hourly", "availability"] | None = None
    ) -> pl.DataFrame:
        """The updates in force, availability among them; or those of one layer."""
        with self.gateway.intake.reading(self.day) as book:
            offers, span = MARKETS[market].book_of(book), day_bounds(self.day)
            values = getattr(offers, layer).at if layer else offers.changes
            rows = [row for key in self._keys(book, market) for row in joined(values, key, *span)]
        return frame_of(rows, TABLES[f"{market}_updates"])

    def capped(self, market: str, rows: list[Row]) -> list[Row]:
        """For each daily offer or update, the prices that a cap puts in place of its own."""
        with self.gateway.intake.reading(self.day) as book:
            context = CheckContext(self.market, book, self.gateway.posted, self._known, self.now)
            return MARKETS[market].capped(context, self.day, rows)

    def running_schedule(self, resource: str) -> str:
        self.check_resource(resource)
        with self.gateway.intake.reading(self.day) as book:
            return energy.running_schedule(book, resource, self.day)

    def standing(self) -> Row:
        """Who the caller is."""
        name = self._known.participant
        with self.gateway.intake.reading(self.day) as book:
            opted_out = book.opted_out(name, self.day)
        with self.gateway.intake.reading() as book:
            return {
                "role": "participant" if name else "operator",
                "participant": name,
                "resources": self.resources,
                "participants": self.market.participants,
                "opted_out": opted_out,
                "in_default": name in book.in_default,
            }

    def bilaterals(self) -> list[Row]:
        """All of the caller's. Those that the book has forgotten are read from the record."""
        with self.gateway.intake.reading() as book:
            found, count = dict(book.bilaterals), book.bilateral_count
        if len(found) < count:
            whole = MarketBook(self.market)
            for submission in self.gateway.store.submissions(kinds=BILATERAL_KINDS):
                whole.enter(submission)
            found = whole.bilaterals
        return [
            bilateral | {"status": status_at(bilateral, self.now, self.market)}
            for bilateral in found.values()
            if self._known.participant in (None, *parties(bilateral))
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

    def events(self) -> list[Row]:
        """The events in force from the day's eve on. A withdrawn one ends where it was cut."""
        self._check_operator()
        with self.gateway.intake.reading(self.day) as book:
            return [
                event
                | ({"end": book.event_end(event)} if event.get("withdrawn") else {})
                | {
                    "withdrawable": "event" in event
                    and not withdrawal_obstacle(book, event, self.now)
                }
                for event in day_case.events(book, self.day)
                if book.event_end(event) > event["start"]
            ]

    def engine_table(self, name: str) -> pl.DataFrame:
        """Any result table of the day, whole."""
        self._check_operator()
        results = self.gateway.posted.results(self.day)
        return pl.DataFrame() if results is None else results.get(name, pl.DataFrame())

    def notices(self) -> list[str]:
        """What the day's engine could not use, or had to leave out."""
        self._check_operator()
        about = results.about if (results := self.gateway.posted.results(self.day)) else {}
        return [*about.get("notes", ()), *about.get("warnings", ())]

    def preview(self) -> pl.DataFrame:
        """The awards of the next ASO case, were it to run now."""
        self._check_operator()
        return self.gateway.clearing.preview()

    def case_table(self, name: str) -> pl.DataFrame:
        self._check_operator()
        with self.gateway.intake.reading(self.day) as book:
            return day_case.day_case(book, self.day)[name]

    def case_archive(self) -> bytes:
        """The day as a case for `regmarket run`, in a ZIP file."""
        self._check_operator()
        with self.gateway.intake.reading(self.day) as book:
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

    def check_resource(self, resource: str | None) -> None:
        if resource is not None and resource not in self.resources:
            raise ForbiddenError(f"'{resource}' is not one of your resources")

    @property
    def _known(self) -> Caller:
        assert self.caller is not None, "a route must have its caller sign in first"
        return self.caller

    def _check_operator(self) -> None:
        if not self._known.is_operator:
            raise ForbiddenError("only the operator may read this")

    def _keys(self, book: MarketBook, market: str) -> list[Key]:
        regulation = market == "regulation"
        keys = book.regulation_keys(self.day) if regulation else book.reserves.daily.keys(self.day)
        return [key for key in keys if key[0] in self.resources]

    def _with_provisional(self, prices: pl.DataFrame) -> pl.DataFrame:
        posting, provisional = self.gateway.posted.postings[self.day], pl.lit(False)
        with self.gateway.intake.reading(self.day) as book:
            for start, end in book.suspensions("suspension"):
                if (posting.known_through or posting.through) < suspension_priced_at(end, book):
                    touched = (pl.col("interval_end") > start) & (pl.col("interval_start") < end)
                    provisional |= touched
        is_open = pl.col("interval_start") >= (posting.kept_through or self.market.start)
        return prices.with_columns(provisional=provisional & is_open)
