"""The list of pages."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from regmarket.gateway.record.entries import Caller
from regmarket.gateway.web.pages import contracts, offering, operating, public, results
from regmarket.gateway.web.pages.blocks import Block, Visit
from regmarket.gateway.web.pages.forms import Form, FormField


@dataclass(frozen=True)
class SitePage:
    """`chooses` is what a visitor can pick at its top. A page that `is_live` reloads itself."""

    path: str
    title: str
    blocks: Callable[[Visit], list[Block]]
    audience: Literal["anyone", "members", "operator"] = "anyone"
    chooses: tuple[str, ...] = ()
    in_menu: bool = True
    is_live: bool = False

    @property
    def shows_results(self) -> bool:
        return self.path in ("/", "/awards", "/statement", "/explanation", "/operator/now")

    def admits(self, caller: Caller | None) -> bool:
        if caller is None:
            return self.audience == "anyone"
        return caller.is_operator or self.audience != "operator"


def _sign_in(visit: Visit) -> list[Block]:
    note = "The operator's is printed when the gateway first starts. The operator issues the rest."
    token = FormField("token", "Token", "password", required=True)
    back = FormField("back", "", "hidden", visit.query.get("back", ""))
    return [Form("sign_in", "With your token", note, [token, back], "Sign in")]


_DAY, _BOTH = ("day",), ("day", "resource")

SIGN_IN = SitePage("/sign-in", "Sign in", _sign_in)
PAGES = {
    page.path: page
    for page in (
        SitePage("/", "Prices", public.market, chooses=_DAY, is_live=True),
        SitePage("/deadlines", "Deadlines", public.deadlines, is_live=True),
        SitePage("/regulation", "Regulation", offering.regulation, "members", _BOTH),
        SitePage("/reserves", "Reserves", offering.reserves, "members", _BOTH),
        SitePage("/energy", "Energy", offering.energy, "members", _BOTH),
        SitePage("/bilaterals", "Bilaterals", contracts.bilaterals, "members"),
        SitePage("/awards", "Awards", results.awards, "members", _BOTH),
        SitePage("/statement", "Statement", results.statement, "members", _BOTH),
        SitePage("/explanation", "Explanation", results.explanation, "members", in_menu=False),
        SitePage("/record", "Record", results.record, "members"),
        SitePage("/operator", "Control", operating.control, "operator", _DAY),
        SitePage("/operator/now", "Now", operating.now, "operator", _DAY, is_live=True),
        SitePage("/operator/dispatch", "Dispatch", operating.dispatch, "operator", _DAY),
        SitePage("/operator/participants", "Participants", operating.participants, "operator"),
    )
}
