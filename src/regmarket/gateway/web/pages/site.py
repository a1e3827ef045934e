"""The list of pages."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from regmarket.gateway.record.entries import Caller
from regmarket.gateway.web.pages import offering, operating, public, results
from regmarket.gateway.web.pages.blocks import Block, Form, FormField, Visit


@dataclass(frozen=True)
class SitePage:
    """`chooses` is what a visitor can pick at its top."""

    path: str
    title: str
    blocks: Callable[[Visit], list[Block]]
    audience: Literal["anyone", "members", "operator"] = "anyone"
    chooses: tuple[str, ...] = ()
    in_menu: bool = True

    def admits(self, caller: Caller | None) -> bool:
        if caller is None:
            return self.audience == "anyone"
        return caller.is_operator or self.audience != "operator"


def _sign_in(_: Visit) -> list[Block]:
    note = "The operator's is printed when the gateway first starts. The operator issues the rest."
    token = FormField("token", "Token", "password", required=True)
    return [Form("sign_in", "With your token", note, [token], "Sign in")]


_DAY, _BOTH = ("day",), ("day", "resource")

SIGN_IN = SitePage("/sign-in", "Sign in", _sign_in)
PAGES = {
    page.path: page
    for page in (
        SitePage("/", "Prices", public.market, chooses=_DAY),
        SitePage("/deadlines", "Deadlines", public.deadlines),
        SitePage("/regulation", "Regulation", offering.regulation, "members", _BOTH),
        SitePage("/reserves", "Reserves", offering.reserves, "members", _BOTH),
        SitePage("/bilaterals", "Bilaterals", offering.bilaterals, "members"),
        SitePage("/awards", "Awards", results.awards, "members", _BOTH),
        SitePage("/statement", "Statement", results.statement, "members", _BOTH),
        SitePage("/explanation", "Explanation", results.explanation, "members", in_menu=False),
        SitePage("/record", "Record", results.record, "members"),
        SitePage("/operator", "Control", operating.control, "operator", _DAY),
        SitePage("/operator/dispatch", "Dispatch", operating.dispatch, "operator", _DAY),
        SitePage("/operator/participants", "Participants", operating.participants, "operator"),
    )
}
