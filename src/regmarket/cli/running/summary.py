"""What `run` says when it ends."""

import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from regmarket.core.clock import EASTERN
from regmarket.core.results import Results
from regmarket.settlement.line_items import in_market
from regmarket.studies.comparison.measures import weighted_mean

MOST_LISTED = 8
WIDTH = 100

_LABEL = 12


def summary(results: Results, format: str) -> str:
    """The headline figures, the violations by name, and the notes. Tables may be lazy."""
    days = results["summary"].lazy().collect()
    first, last = days["date"][0], days["date"][-1]
    when = f"{first:%A} {first}" if first == last else f"{first} to {last}"
    hours = days["hours"].sum()
    name, rules = results.about["case"]["name"], " then ".join(results.about["rules"])
    lines = [f"{name}: {when} ({hours:,g} hours), rules {rules}", ""]
    for label, text in _headlines(days):
        lines.append(f"{label:{_LABEL}}{text}")
    for number, text in enumerate(_violations(results, format, is_one_day=first == last)):
        lines.append(f"{'' if number else 'Violations':{_LABEL}}{text}")
    notes = results.about["notes"]
    lines += ["", *map(wrapped_note, notes[:MOST_LISTED])] if notes else []
    if len(notes) > MOST_LISTED:
        lines.append(f"{len(notes) - MOST_LISTED:,} more notes are in the report.")
    return "\n".join(lines)


def next_steps(results: Results, out: Path, case: Path | None) -> str:
    """Commands to try, which run as they stand."""
    commands = []
    if credit := _largest_credit(results):
        time = credit["interval_start"].astimezone(EASTERN).isoformat(timespec="minutes")
        commands.append(["explain", out.as_posix(), credit["resource"], time])
    where = [case.as_posix()] if case else []
    commands.append(["compare", *where, "--date", results.about["date"]])
    if case is None:
        commands.append(["example", "demo"])
    lines = ("  regmarket " + " ".join(map(shell_word, command)) for command in commands)
    return "\n".join(("Open the report, or try:", *lines))


def wrapped_note(text: str) -> str:
    return textwrap.fill(text, WIDTH, initial_indent="Note: ", subsequent_indent="      ")


def shell_word(word: str) -> str:
    """Double quotes serve in the shells of Windows too."""
    return word if all(c.isalnum() or c in "_./:+-" for c in word) else f'"{word}"'


def _headlines(days: pl.DataFrame) -> Iterator[tuple[str, str]]:
    def total(name: str) -> Any:
        return days[name].sum()

    def mean(name: str, by: str, form: str, power: int = 1) -> str:
        value = days.select(weighted_mean(pl.col(name) ** power, by) ** (1 / power)).item()
        return "none" if value is None else form.format(value)

    yield (
        "Energy",
        f"{total('load_mwh'):,.0f} MWh at {mean('energy_price', 'load_mwh', '${:,.2f}/MWh')}; "
        f"production cost ${total('production_cost'):,.0f}; "
        f"social cost ${total('social_cost'):,.0f}",
    )
    yield (
        "Regulation",
        f"{total('regulation_mwh'):,.0f} MWh held; "
        f"mean RMCP {mean('rmcp', 'hours', '${:,.2f}/MW per hour')}; "
        f"{mean('mitigated_share', 'regulation_mwh', '{:.0%}')} failed the TPS test",
    )
    yield (
        "Control",
        f"ACE {mean('ace_rms_mw', 'hours', '{:,.1f} MW', power=2)} root mean square; "
        f"CPS1 {mean('cps1', 'hours', '{:,.0f}%')}; {total('baal_minutes'):,} BAAL minutes; "
        f"mean score {mean('score', 'regulation_mwh', '{:.1%}')}",
    )
    yield (
        "Reserves",
        f"mean Synchronized price {mean('synchronized_price', 'hours', '${:,.2f}/MWh')}",
    )
    yield (
        "Credits",
        f"regulation ${total('regulation_credits'):,.2f} "
        f"(make-whole ${total('regulation_lost_opportunity'):,.2f}); "
        f"reserves ${total('reserve_credits'):,.2f}",
    )
    yield "Charges", f"${total('charges'):,.2f}"


def _violations(results: Results, format: str, is_one_day: bool) -> Iterator[str]:
    worst = (
        results["violations"]
        .lazy()
        .group_by("constraint")
        .agg(pl.len(), pl.max("mw"), pl.max("price"), pl.min("interval_start"))
        .sort("mw", "constraint", descending=[True, False])
        .collect()
    )
    if worst.is_empty():
        yield "none"
    for name, count, mw, price, first in worst.head(MOST_LISTED).iter_rows():
        start = first.astimezone(EASTERN).strftime("%H:%M" if is_one_day else "%Y-%m-%d %H:%M")
        when = f"at {start}" if count == 1 else f"in {count:,} intervals from {start}"
        priced = "" if price is None else f", ${price:,.0f}/MWh"
        yield f"{name}: up to {mw:,.1f} MW{priced}, {when}"
    if worst.height > MOST_LISTED:
        yield f"and {worst.height - MOST_LISTED:,} more, all in violations.{format}"


def _largest_credit(results: Results) -> dict[str, Any] | None:
    regulation = results["credits"].lazy().filter(in_market("regulation"))
    order = ["amount", "interval_start", "resource"]
    largest = regulation.select(order).top_k(1, by=order).collect(engine="streaming")
    return largest.row(0, named=True) if largest.height else None
