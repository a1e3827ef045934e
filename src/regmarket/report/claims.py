"""An audit's claims in words, for its page, its workbook and the terminal."""

from decimal import Decimal

import polars as pl

from regmarket.explanation.steps import Row
from regmarket.report import words
from regmarket.settlement.audit.tables import DUE_TO, OTHER

NOT_PJMS = "The amounts called ours were worked out by regmarket, which is independent of PJM."

_FACTORS = {
    "assigned_mw": "the assigned MW",
    "score": "the performance score",
    "lost_opportunity": "the lost opportunity cost",
    "offer_price": "the offer",
    "load_mwh": "the load",
    "total_load_mwh": "the market's load",
    "supplied_mw": "the regulation supplied",
    "bought_mw": "the MW bought bilaterally",
    "sold_mw": "the MW sold bilaterally",
    "self_scheduled_mw": "the self-scheduled MW",
    "market_credits": "the market's credits",
    OTHER: "rounding, or what the statement does not show",
}
_OF_WHOLE_LINES = {
    "missing_line": "the missing lines",
    "extra_line": "the extra lines",
    "repeated_line": "the repeated lines",
}
_PATTERNS = {
    "missing_line": "The statement lacks these lines.",
    "extra_line": "We have no such lines.",
    "repeated_line": "The statement repeats these lines.",
    "sign": "The sign is reversed.",
    "forfeit": "We forfeit these credits for a low score, and the statement does not.",
    "not_billed": "The statement has 0 for these lines.",
    "rounding": "The amounts differ by rounding.",
    "interval_length": "The amounts differ by a factor of 12, as an hour does from five minutes.",
    "unexplained": "The statement does not show why.",
}


def factor_title(name: str) -> str:
    return _FACTORS.get(name) or "the " + name.removesuffix("_mw").replace("_", " ")


def claim_heading(claim: Row) -> str:
    whose = [claim["resource"] or claim["participant"], words.period(claim["start"], claim["end"])]
    return ", ".join([f"Claim {claim['claim']}", *filter(None, whose)])


def claim_ground(claim: Row) -> str:
    if claim["factor"] in _PATTERNS:
        return _PATTERNS[claim["factor"]]
    factors = " or ".join(map(factor_title, claim["factor"].split(" or ")))
    if claim["evidence"] == "inferred":
        return f"The amounts suggest a {'slight ' * claim['slight']}difference in {factors}."
    return f"{factors[0].upper()}{factors[1:]} differs{' slightly' * claim['slight']}."


def claim_finding(claim: Row) -> str:
    lines = words.counted(claim["lines"], "line")
    return (
        f"{gap_in_words(claim['difference'], claim['side'])}, over {lines}. {claim_ground(claim)}"
    )


def claim_parts(claim: Row) -> list[tuple[str, Decimal]]:
    """The dollars due to each factor, largest first. They sum to the claim's difference."""
    parts = [(factor_title(name.removeprefix("due_to_")), claim[name]) for name in DUE_TO]
    if claim["factor"] in _OF_WHOLE_LINES:
        parts = [(_OF_WHOLE_LINES[claim["factor"]], claim["difference"])]
    return sorted((part for part in parts if part[1]), key=lambda part: -abs(part[1]))


def claim_in_words(claim: Row) -> list[str]:
    """A claim's heading and finding, then its parts, working and rule."""
    parts = "; ".join(f"{name}, {words.dollars(amount)}" for name, amount in claim_parts(claim))
    return [
        f"{claim_heading(claim)}: {claim_finding(claim)}",
        *([f"Due to {parts}."] if parts else []),
        f"The largest line. {words.with_plain_times(claim['working'])}",
        *([f"Rule: {claim['section']}."] if claim["section"] else []),
    ]


def gap_in_words(difference: Decimal, side: str) -> str:
    if not difference:
        return f"the statement's {side}s differ but come to the same total"
    verb = "credits" if side == "credit" else "charges"
    more = "more" if difference > 0 else "less"
    return f"the statement {verb} {words.dollars(abs(difference))} {more} than we do"


def audit_answer(claims: pl.DataFrame, tolerance: str) -> str:
    if claims.is_empty():
        return f"The statement agrees with our amounts{f' within {tolerance}' * bool(tolerance)}."
    sides = claims.group_by("side").agg(pl.sum("difference")).sort("side", descending=True)
    gaps = ", and ".join(gap_in_words(difference, side) for side, difference in sides.rows())
    return f"In {words.counted(claims.height, 'claim')}, {gaps}."


def set_aside_in_words(set_aside: pl.DataFrame, tolerance: str) -> str:
    sides = set_aside.group_by("side").agg(pl.sum("lines", "difference")).sort("side")
    return words.sentences(
        *(
            f"Set aside as within {tolerance}: {words.counted(lines, 'line')}, "
            f"in which {gap_in_words(difference, side)}."
            for side, lines, difference in sides.rows()
        )
    )
