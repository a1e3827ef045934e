"""`settle.toml`: a folder's options and column mappings, so that next month is one command."""

import datetime
import os
import re
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any, Literal

import tomli_w
from pydantic import BaseModel, ConfigDict, ValidationError

from regmarket.cases.checks import did_you_mean
from regmarket.core.errors import Fault, InputError
from regmarket.core.rulebook import Rulebook, RuleChoice, built_in_names
from regmarket.core.toml import check_format, read_toml
from regmarket.files.reader.options import ReadOptions, file_matches
from regmarket.files.telemetry.tags import tags_by_resource
from regmarket.owner.bills.inputs import Stated

SETTINGS_FILE = "settle.toml"
FORMAT = 1

# A year and a month, and perhaps a day, in a file's name.
_DATE = re.compile(r"(?<!\d)20\d\d[-_. ]?(0[1-9]|1[0-2])([-_. ]?[0-3]\d)?(?!\d)")


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, defer_build=True)


class OptionSettings(_Part):
    """The arguments of `settle`."""

    resource: str | None = None
    participant: str | None = None
    product: str | None = None
    assignment_minutes: int | None = None
    assigned_mw: float | None = None
    historic_score: float | None = None
    already_running: bool | None = None
    historic_mileage: float | dict[str, float] | None = None
    rega_mileage: float | None = None
    hold_seconds: float | None = None
    rules: str | int | None = None


class ReadingSettings(_Part):
    """The fields of `ReadOptions`."""

    timezone: str | None = None
    date: datetime.date | None = None
    date_order: Literal["mdy", "dmy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    unused: list[str] = []
    columns: dict[str, str] = {}

    def options(self) -> ReadOptions:
        return ReadOptions(**self.model_dump(include=set(ReadingSettings.model_fields)))


class FileSettings(ReadingSettings):
    """For the files whose names match a pattern: what they hold, and how to read them."""

    table: str | None = None
    resource: str | None = None
    skip: bool = False


class ResourceSettings(_Part):
    historic_score: float | None = None
    columns: dict[str, str] = {}


class FolderSettings(_Part):
    format: int = FORMAT
    options: OptionSettings = OptionSettings()
    reading: ReadingSettings = ReadingSettings()
    files: dict[str, FileSettings] = {}
    resources: dict[str, ResourceSettings] = {}

    def of_file(self, path: Path) -> FileSettings:
        """What the patterns that match the file say; where they disagree, the last."""
        said: dict[str, Any] = {}
        for pattern, settings in self.files.items():
            if file_matches(path, pattern):
                said |= settings.model_dump(exclude_defaults=True)
        return FileSettings(**said)

    def stated(self, given: Stated) -> Stated:
        """The options given, and the file's in place of those that are not."""
        saved = self.options.model_dump(exclude={"rules"}, exclude_none=True)
        scores = {
            name: own.historic_score
            for name, own in self.resources.items()
            if own.historic_score is not None
        }
        if scores and "historic_score" in saved:
            message = "give it under [options] for every resource, or for each one, not both"
            raise InputError(Fault(message, SETTINGS_FILE, column="historic_score"))
        if scores:
            saved["historic_score"] = scores
            if isinstance(given.historic_score, Mapping):
                given = replace(given, historic_score={**scores, **given.historic_score})
        unsaid = {name: value for name, value in saved.items() if getattr(given, name) is None}
        return replace(given, **unsaid)

    def rules(self, given: RuleChoice, folder: Path) -> RuleChoice:
        """A rulebook's file is found from the folder."""
        if given is not None or self.options.rules is None:
            return given
        name = str(self.options.rules)
        return folder / name if name.lower().endswith(".toml") else name

    def read_options(self, given: ReadOptions | None) -> ReadOptions:
        tags = {
            f"{name}.{ours}": theirs
            for name, own in self.resources.items()
            for ours, theirs in own.columns.items()
        }
        files = {pattern: own.options() for pattern, own in self.files.items()}
        saved = self.reading.options().overlaid(ReadOptions(columns=tags, files=files))
        return saved.overlaid(given) if given else saved


def read_settings(folder: Path) -> FolderSettings:
    """The folder's settings; none, if it has no such file."""
    if (path := settings_path(folder)) is None:
        return FolderSettings()
    stated = read_toml(path)
    check_format(stated.get("format"), FORMAT, path.name)
    try:
        return FolderSettings.model_validate(stated)
    except ValidationError as invalid:
        faults = {_fault(error, path.name) for error in invalid.errors()}
        by_key = {fault.column: fault for fault in sorted(faults, key=str, reverse=True)}
        raise InputError(*reversed(by_key.values())) from None


def settings_path(folder: Path) -> Path | None:
    found = (path for path in sorted(folder.iterdir()) if path.name.lower() == SETTINGS_FILE)
    return next(found, None)


def _fault(error: Mapping[str, Any], file: str) -> Fault:
    section, *rest = map(str, error["loc"])
    parts: dict[str, type[BaseModel]] = {
        "options": OptionSettings,
        "reading": ReadingSettings,
        "files": FileSettings,
        "resources": ResourceSettings,
    }
    # Below a setting, pydantic names the alternatives of its type, which mean nothing to a user.
    place = [section, *rest[: 2 if section in ("files", "resources") else 1]]
    message = f"{error['input']!r:.60} will not do: {error['msg']}"
    if error["type"] == "extra_forbidden":
        known = (parts[section] if rest else FolderSettings).model_fields
        cure = did_you_mean(place[-1], known) or f"; use {', '.join(known)}"
        message = f"no such setting{cure}"
    return Fault(message, file, column=".".join(place))


def settings_text(
    folder: Path,
    stated: Stated,
    rules: RuleChoice,
    reading: ReadOptions,
    inferred: Mapping[str, Mapping[str, Any]],
) -> str:
    """A settings file that repeats a settlement. `inferred` has `FileSettings` by file name."""
    options = {field.name: getattr(stated, field.name) for field in fields(stated)}
    resources: dict[str, dict[str, Any]] = {}
    if isinstance(stated.historic_score, Mapping):
        scores = options.pop("historic_score")
        resources = {name: {"historic_score": float(score)} for name, score in scores.items()}
    for name, tags in tags_by_resource(reading.columns).items():
        resources.setdefault(name, {})["columns"] = tags
    shared = {ours: theirs for ours, theirs in reading.columns.items() if "." not in ours}
    files = {pattern: asdict(own) for pattern, own in reading.files.items()}
    for name, pattern in _patterns(inferred).items():
        files[pattern] = {**inferred[name], **files.get(pattern, {})}
    settings = {
        "format": FORMAT,
        "options": options | {"rules": _rules_name(rules, folder)},
        "reading": asdict(replace(reading, columns=shared, files={})),
        "files": files,
        "resources": resources,
    }
    heading = "# `regmarket settle` reads this file. An option given to the command overrides it.\n"
    if stated.historic_score or stated.historic_mileage or stated.rega_mileage:
        heading += "# Historic scores and mileage are this period's: bring them up to date.\n"
    return heading + tomli_w.dumps(_without_blanks(settings))


def _patterns(inferred: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    """Each file's name with any date as `*`, unless that would match a file of another sort."""
    patterns = {}
    for name, settings in inferred.items():
        exact = re.sub(r"[\[*?]", r"[\g<0>]", name)
        loose = _DATE.sub("*", exact)
        matched = (own for other, own in inferred.items() if file_matches(other, loose))
        patterns[name] = loose if all(own == settings for own in matched) else exact
    return patterns


def _rules_name(rules: RuleChoice, folder: Path) -> str | None:
    if isinstance(rules, Rulebook):
        if rules.name not in built_in_names() or any(
            cited.basis == "user" for cited in rules.citations.values()
        ):
            raise InputError("`save_settings=True` needs `rules=` as a name or a file")
        return rules.name
    if rules is None or not str(rules).lower().endswith(".toml"):
        return None if rules is None else str(rules)
    path = Path(os.fspath(rules)).resolve()
    inside = path.is_relative_to(folder.resolve())
    return (path.relative_to(folder.resolve()) if inside else path).as_posix()


def _without_blanks(settings: Mapping[str, Any]) -> dict[str, Any]:
    values = (
        (name, _without_blanks(value) if isinstance(value, Mapping) else value)
        for name, value in settings.items()
    )
    return {name: value for name, value in values if value not in (None, {}, [], ())}
