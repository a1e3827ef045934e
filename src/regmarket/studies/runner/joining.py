"""The results of several days as one."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import polars as pl

from regmarket.core.results import Results
from regmarket.studies.runner.checkpoints import OnDisk


def joined(days: Mapping[date, Results], notes: Sequence[str] = ()) -> Results:
    """Each table's rows in order of day. Lazy tables stay lazy, so they can be streamed."""
    ordered = {str(day): days[day] for day in sorted(days)}
    first = next(iter(ordered.values()))
    tables = {name: pl.concat([each[name] for each in ordered.values()]) for name in first}
    about = joined_about({day: each.about for day, each in ordered.items()})
    about |= {"days": len(days), "notes": [*notes, *about["notes"]]}
    return Results(first.command, tables, about)


def joined_about(parts: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """What describes several days or scenarios. The date and historic mileage are the first's."""
    abouts = list(parts.values())
    by_rules = {
        key: {rules: value for about in abouts for rules, value in about[key].items()}
        for key in ("citations", "assumptions")
    }
    return {
        **abouts[0],
        **by_rules,
        "rules": list(dict.fromkeys(name for about in abouts for name in about["rules"])),
        "notes": _labelled({label: about["notes"] for label, about in parts.items()}),
    }


def _labelled(notes: Mapping[str, Sequence[str]]) -> list[str]:
    """Each note once. One that is not under every label starts with those that it is under."""
    labels: dict[str, list[str]] = {}
    for label, own in notes.items():
        for note in dict.fromkeys(own):
            labels.setdefault(note, []).append(label)
    return [
        note if len(under) == len(notes) else f"{', '.join(under)}: {note}"
        for note, under in labels.items()
    ]


class ReadOnUse(Mapping[str, pl.DataFrame]):
    """Lazy tables that are read from their `store` each time they are asked for, and not held."""

    def __init__(self, tables: Mapping[str, pl.DataFrame], store: OnDisk) -> None:
        self.lazy, self.store = tables, store

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.lazy[name].lazy().collect()

    def __contains__(self, name: object) -> bool:
        return name in self.lazy

    def __iter__(self) -> Iterator[str]:
        return iter(self.lazy)

    def __len__(self) -> int:
        return len(self.lazy)
