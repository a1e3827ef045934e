"""A rulebook's parameters and methods as rows of text."""

from functools import cache
from itertools import groupby
from typing import Any, NamedTuple

from regmarket.core.rulebook.loading import built_in_names, load_rules, parameter_meanings
from regmarket.core.rulebook.model import Rulebook
from regmarket.core.rulebook.regulation import Season
from regmarket.core.rulebook.section import Circumstance, RuleSection


class Parameter(NamedTuple):
    parameter: str
    value: str
    basis: str
    source: str | None
    set_by: str | None
    meaning: str


def parameter_rows(rules: Rulebook) -> list[Parameter]:
    rows = []
    for key, meaning in ({"effective": "Its first day"} | parameter_meanings()).items():
        if cited := rules.citations.get(key):
            value: Any = rules
            for name in key.split("."):
                value = getattr(value, name)
            rows.append(
                Parameter(key, _text(value), cited.basis, cited.source, cited.set_by, meaning)
            )
    return rows + [
        Parameter(f"methods.{name}", method.text, method.basis, None, None, "A way of working")
        for name, method in rules.methods.items()
    ]


def assumptions(rules: Rulebook) -> list[dict[str, str | None]]:
    """What does not rest on PJM's texts or data, as results keep it in `about`."""
    return [row._asdict() for row in parameter_rows(rules) if row.basis not in ("manual", "data")]


@cache
def circumstances() -> dict[str, Circumstance]:
    """When each parameter, and each method of a built-in rulebook, has a bearing on results."""
    found: dict[str, Circumstance] = {}
    for key in parameter_meanings():
        name, _, parameter = key.partition(".")
        section: Any = Rulebook.model_fields[name].annotation
        own = section.model_fields[parameter].json_schema_extra
        found[key] = own["when"] or section.matters_when
    for rules in map(load_rules, built_in_names()):
        found |= {f"methods.{name}": method.when for name, method in rules.methods.items()}
    return found


def _text(value: object) -> str:
    """A value much as TOML has it, with a season's hours run together."""
    if isinstance(value, Season):
        return f"{value.name} {value.first} to {value.last}: {_hours(value)}"
    if isinstance(value, RuleSection):
        return _text(value.model_dump(exclude_none=True))
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, tuple):
        if value and isinstance(value[0], Season):
            return "; ".join(map(_text, value))
        return "[" + ", ".join(map(_text, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _hours(season: Season) -> str:
    runs = []
    for mw, run in groupby(enumerate(season.mw, start=1), key=lambda entry: entry[1]):
        first, *rest = (hour for hour, _ in run)
        runs.append(f"{_text(mw)} in HE {first}" + (f"-{rest[-1]}" if rest else ""))
    return ", ".join(runs)
