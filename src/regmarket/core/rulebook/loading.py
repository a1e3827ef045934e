"""Rulebook files. Each holds only what it changes in the one that it extends."""

import difflib
import os
import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, TypeAlias

from pydantic import ValidationError

from regmarket.core.errors import Fault, InputError, refuse
from regmarket.core.rulebook.model import Rulebook
from regmarket.core.toml import check_format, read_toml

FORMAT = 1
LONGEST_CHAIN = 20

RuleChoice: TypeAlias = str | os.PathLike[str] | Rulebook | None

_BOOKS = resources.files(__package__) / "books"
_HEADER = ("format", "name", "title", "extends", "effective", "methods", "sections")
_NOT_PARAMETERS = (*_HEADER, "citations")


@cache
def built_in_names() -> tuple[str, ...]:
    files = (entry.name for entry in _BOOKS.iterdir())
    return tuple(sorted(name.removesuffix(".toml") for name in files if name.endswith(".toml")))


def load_rules(
    choice: str | os.PathLike[str] | Rulebook, overrides: Mapping[str, Any] | None = None
) -> Rulebook:
    """A rulebook by name or from a TOML file, with any overrides: {"benefits.floor": 0}."""
    rules = choice if isinstance(choice, Rulebook) else _load(os.fspath(choice), Path(), 0)
    if not overrides:
        return rules
    changes = ", ".join(f"{key}={value}" for key, value in overrides.items())
    amendment: dict[str, Any] = {"title": rules.title}
    for key, value in overrides.items():
        section, _, parameter = key.partition(".")
        amendment.setdefault(section, {})[parameter] = value
    return _amend(rules, amendment, f"{rules.name} with {changes}", "overrides")


def parameter_names() -> list[str]:
    """Every "section.parameter" that a rulebook sets."""
    return list(parameter_meanings())


def parameter_meanings() -> dict[str, str]:
    return {
        f"{section}.{name}": field.description or ""
        for section, holder in Rulebook.model_fields.items()
        if section not in _NOT_PARAMETERS
        for name, field in getattr(holder.annotation, "model_fields", {}).items()
    }


@cache
def _built_in(name: str) -> Rulebook:
    return _validated(_built_in_fields(name), f"{name}.toml")


def _built_in_fields(name: str) -> dict[str, Any]:
    amendment = _built_in_file(name)
    base = _built_in_fields(amendment["extends"]) if "extends" in amendment else None
    return _amended(base, amendment, name)


@cache
def _built_in_file(name: str) -> dict[str, Any]:
    return tomllib.loads((_BOOKS / f"{name}.toml").read_text(encoding="utf-8"))


def _load(choice: str, folder: Path, depth: int) -> Rulebook:
    if choice.lower() in built_in_names():
        return _built_in(choice.lower())
    path = folder / choice
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a very long name)
        names = ", ".join(built_in_names())
        raise InputError(f"no rulebook '{choice}'; give one of {names}, or a TOML file")
    if depth > LONGEST_CHAIN:
        raise InputError(Fault("the rulebooks extend one another in a circle", path.name))
    amendment = read_toml(path)
    check_format(amendment.get("format", FORMAT), FORMAT, path.name)
    if "extends" not in amendment:
        raise InputError(Fault('say which rulebook it amends, as in extends = "2025"', path.name))
    base = _load(str(amendment["extends"]), path.parent, depth + 1)
    name = str(amendment.get("name", path.stem))
    # A result must never pass a user's rules off as PJM's.
    name = f"{name} (amended)" if name in built_in_names() else name
    return _amend(base, amendment, name, path.name)


def _amend(base: Rulebook, amendment: dict[str, Any], name: str, file: str) -> Rulebook:
    refuse(_unknown_keys(amendment, file))
    return _validated(_amended(base.model_dump(), amendment, name), file)


def _amended(base: dict[str, Any] | None, amendment: dict[str, Any], name: str) -> dict[str, Any]:
    """A rulebook's fields, made by changing those of `base`."""
    book = base or {"citations": {}, "methods": {}, "sections": {}}
    book["title"] = amendment.get("title", f"Amends {base['name']}" if base else name)
    book["name"] = name
    book["effective"] = _cited(book, "effective", amendment.get("effective"))
    if book["effective"] is None:
        del book["citations"]["effective"]
    book["methods"] |= amendment.get("methods", {})
    book["sections"] |= amendment.get("sections", {})
    for section in (key for key in amendment if key not in _HEADER):
        for parameter, entry in amendment[section].items():
            value = _cited(book, f"{section}.{parameter}", entry)
            book.setdefault(section, {})[parameter] = value
    return book


def _validated(book: dict[str, Any], file: str) -> Rulebook:
    try:
        return Rulebook.model_validate(book)
    except ValidationError as error:
        raise InputError(
            *(Fault(e["msg"], file, column=".".join(map(str, e["loc"]))) for e in error.errors())
        ) from None


def _cited(book: dict[str, Any], key: str, entry: Any) -> Any:
    """Record an entry's citation and return its value. A bare value is the user's own."""
    cited = entry if isinstance(entry, dict) and "value" in entry else {"value": entry}
    citation = {"basis": "user", "source": f"Set in {book['name']}", "set_by": book["name"]}
    book["citations"][key] = citation | {k: v for k, v in cited.items() if k != "value"}
    return cited["value"]


def _unknown_keys(amendment: dict[str, Any], file: str) -> Iterator[Fault]:
    known = parameter_names()
    for section, entries in amendment.items():
        is_table = isinstance(entries, dict)
        if section in ("methods", "sections") and not is_table:
            yield Fault(f"must be a table, written [{section}]", file, column=section)
        if section in _HEADER:
            continue
        for key in [f"{section}.{name}" for name in entries] if is_table and entries else [section]:
            if key not in known and not (is_table and any(k.startswith(f"{key}.") for k in known)):
                near = difflib.get_close_matches(key, [*known, *_HEADER], n=1)
                cure = f"did you mean {near[0]}?" if near else "`regmarket rules show` lists them"
                yield Fault(f"no such parameter; {cure}", file, column=key)
