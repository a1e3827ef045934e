"""The list of pages."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from regmarket.gateway.pages import offering, operating, public, results
from regmarket.gateway.pages.blocks import Block, Field, Form, Visit
from regmarket.gateway.record import Caller


@dataclass(frozen=True)
class Page:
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
    token = Field("token", "Token", "password", required=True)
    return [Form("sign_in", "With your token", note, [token], "Sign in")]


_DAY, _BOTH = ("day",), ("day", "resource")

SIGN_IN = Page("/sign-in", "Sign in", _sign_in)
PAGES = {
    page.path: page
    for page in (
        Page("/", "Prices", public.market, chooses=_DAY),
        Page("/deadlines", "Deadlines", public.deadlines),
        Page("/regulation", "Regulation", offering.regulation, "members", _BOTH),
        Page("/reserves", "Reserves", offering.reserves, "members", _BOTH),
        Page("/bilaterals", "Bilaterals", offering.bilaterals, "members"),
        Page("/awards", "Awards", results.awards, "members", _BOTH),
        Page("/statement", "Statement", results.statement, "members", _BOTH),
        Page("/explanation", "Explanation", results.explanation, "members", in_menu=False),
        Page("/record", "Record", results.record, "members"),
        Page("/operator", "Control", operating.control, "operator", _DAY),
        Page("/operator/dispatch", "Dispatch", operating.dispatch, "operator", _DAY),
        Page("/operator/participants", "Participants", operating.participants, "operator"),
    )
}
