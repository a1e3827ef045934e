"""A rulebook as the content of a TOML file."""

from datetime import date
from typing import Any

from regmarket.core.rulebook.loading import FORMAT, built_in_names, load_rules
from regmarket.core.rulebook.model import Rulebook


def as_amendment(rules: Rulebook, title: str, effective: date | None) -> dict[str, Any]:
    """An amendment that stands alone: it repeats what `rules` changed in a built-in rulebook."""
    setters = {citation.set_by for citation in rules.citations.values()}
    base = [name for name in built_in_names() if name in setters][-1]
    values = rules.model_dump(exclude_none=True)
    book: dict[str, Any] = {"format": FORMAT, "title": title, "extends": base}
    if effective:
        book["effective"] = effective
    for key, citation in rules.citations.items():
        section, _, parameter = key.partition(".")
        if parameter and citation.set_by not in built_in_names():
            entry = citation.model_dump(exclude={"set_by"}) | {"value": values[section][parameter]}
            book.setdefault(section, {})[parameter] = entry
    for table, inherited in load_rules(base).model_dump(include={"methods", "sections"}).items():
        if own := {key: it for key, it in values[table].items() if inherited.get(key) != it}:
            book[table] = own
    return book
