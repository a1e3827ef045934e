"""The regulation requirement: its hourly schedule, and next year's."""

import datetime
import math
import os
from pathlib import Path
from typing import Any

import polars as pl
import tomli_w

from regmarket.core.clock import as_day, day_bounds, operating_day
from regmarket.core.errors import Fault, InputError, warn
from regmarket.core.results import Results
from regmarket.core.rulebook import Rulebook, RuleChoice, built_in_names, rule_spans, rules_on
from regmarket.core.rulebook.regulation import Season
from regmarket.core.rulebook.writing import as_amendment
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, read_table, source_name
from regmarket.files.stored.atomic import staging
from regmarket.files.stored.results import MANIFEST, read_results
from regmarket.regulation.requirement.adjustment import COMMON, CONTROL, adjust_requirement
from regmarket.regulation.requirement.schedule import hourly_requirement

MOST_YEARS = 30


def requirement(
    first_day: datetime.date | str, last_day: datetime.date | str, *, rules: RuleChoice
) -> pl.DataFrame:
    """The scheduled requirement, in effective MW, for each hour of these days, both included."""
    first, last = as_day(first_day), as_day(last_day)
    if last < first:
        raise InputError(f"the last day, {last}, is before the first, {first}; swap them")
    if (last - first).days > MOST_YEARS * 366:
        raise InputError(f"{first} to {last} is more than {MOST_YEARS} years; check the years")
    spans = rule_spans(day_bounds(first)[0], day_bounds(last)[1], rules)
    return pl.concat(hourly_requirement(*span) for span in spans)


def adjust(
    control: TableSource | Results,
    *,
    l10_mw: float | None,
    rulebook: str | os.PathLike[str] | None,
    effective: datetime.date | None,
    rules: RuleChoice,
    reading: ReadOptions | None,
) -> pl.DataFrame:
    """Next year's requirement for each season and hour, from a year of ACE and deployment."""
    if isinstance(control, str | os.PathLike) and (Path(control) / MANIFEST).is_file():
        control = read_results(Path(control))
    if isinstance(control, Results):
        if rules is None and (last_used := control.about.get("rules", [None])[-1]):
            rules = _built_in(last_used)
        if l10_mw is None and "l10_mw" in control["summary"].columns:
            l10_mw = control["summary"].select(pl.max("l10_mw")).item()
        control = control["ace"].drop("frequency_error_hz", strict=False)
    if l10_mw is None:
        raise InputError("give `l10_mw=`; only the results of `run` carry their own L10")
    if not (math.isfinite(l10_mw) and l10_mw > 0):
        raise InputError(f"L10: {l10_mw:g} is not a number of MW above 0")
    table, name = read_table(control, CONTROL, reading), source_name(control, CONTROL.name)
    if table.drop_nulls(["ace_mw", "deployed_mw"]).is_empty():
        raise InputError(Fault("no row has both ace_mw and deployed_mw", name))
    first, last = map(operating_day, table["time"].sort().gather([0, -1]))
    book = rules_on(last, rules)
    result = adjust_requirement(table, l10_mw, book)
    _report_doubts(table, result, (last - first).days)
    if rulebook is not None:
        source = f"The annual adjustment of the {book.name} rules, on data of {first} to {last}"
        _write(_amendment(book, result, source, effective), Path(rulebook))
    return result


def _built_in(name: str) -> str:
    if name not in built_in_names():
        raise InputError(f"these results were run under your own rules, {name}; give `rules=`")
    return name


def _report_doubts(control: pl.DataFrame, result: pl.DataFrame, days: int) -> None:
    if empty := int((result["samples"] == 0).sum()):
        warn(f"{empty} of the {result.height} season-hours have no data, so no metric moves them")
    if control["baal_minutes"].null_count() == control.height:
        warn("there are no baal_minutes, so that metric raises no hour")
    elif days > 366:
        warn("the data spans more than a year, and BAAL minutes are summed over all of it")
    gaps = control["time"].sort().diff().drop_nulls()
    if len(gaps) and gaps.unique_counts().sort()[-1] < 0.9 * len(gaps):
        warn("the rows are unevenly spaced in time, yet each counts the same")


def _amendment(
    rules: Rulebook, result: pl.DataFrame, source: str, effective: datetime.date | None
) -> dict[str, Any]:
    """The rulebook `rules` with the adjusted schedules in place of its own."""

    def adjusted(schedule: str, seasons: tuple[Season, ...]) -> list[dict[str, Any]]:
        days = result.filter(schedule=schedule)["requirement_mw"].reshape((-1, 24)).to_list()
        return [season.model_dump() | {"mw": mw} for season, mw in zip(seasons, days, strict=True)]

    cited, old = {"basis": "user", "source": source}, rules.requirement
    schedules: dict[str, Any] = {"seasons": cited | {"value": adjusted(COMMON, old.seasons)}}
    if own := {name: adjusted(name, seasons) for name, seasons in old.by_product.items()}:
        schedules["by_product"] = cited | {"value": own}
    return as_amendment(rules, source, effective) | {"requirement": schedules}


def _write(book: dict[str, Any], path: Path) -> None:
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: a rulebook's name must end in .toml")
    with staging(path.parent, path) as stage:
        (stage / path.name).write_bytes(tomli_w.dumps(book).encode())
        (stage / path.name).replace(path)
