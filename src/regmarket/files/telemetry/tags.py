"""One export that holds several resources side by side, each under its own historian tags.

In `ReadOptions.columns`, "BESS.signal_mw" maps a column for the resource BESS alone, and a tag
such as "{resource}.REG_SIG" maps it for every resource that has a tag of that form.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

from regmarket.core.errors import Fault, InputError, warn
from regmarket.files.reader.columns import named
from regmarket.files.reader.options import ReadOptions, options_for
from regmarket.files.reader.sheet import Sheet, plain
from regmarket.files.reader.sources import TableSource, open_sheet
from regmarket.files.telemetry.batches import TELEMETRY

PLACEHOLDER = "{resource}"

Tags = dict[str, dict[str, str]]


def tags_by_resource(columns: Mapping[str, str]) -> Tags:
    """The columns that are mapped for one resource, by that resource."""
    tags: Tags = {}
    for key, theirs in columns.items():
        resource, _, ours = key.rpartition(".")
        if resource and plain(ours) not in TELEMETRY.names:
            known = ", ".join(TELEMETRY.names)
            raise InputError(f"`ReadOptions.columns=` maps {key}, but telemetry has only {known}")
        if resource:
            tags.setdefault(resource, {})[plain(ours)] = theirs
    return tags


def tagged_resources(source: TableSource, options: ReadOptions | None) -> dict[str, ReadOptions]:
    """Each resource whose own tags the source holds, and the options that read it."""
    options = options_for(source, options)
    listed = tags_by_resource(options.columns)
    general = {plain(ours): tag for ours, tag in options.columns.items() if "." not in ours}
    patterns = {ours: tag for ours, tag in general.items() if PLACEHOLDER in tag}
    if not listed and not patterns:
        return {}
    shared = {ours: tag for ours, tag in general.items() if ours not in patterns}
    sheet = open_sheet(source, options, TELEMETRY.name, TELEMETRY.names)
    matched = _matching(sheet, patterns)
    found = {}
    for resource in dict.fromkeys([*listed, *matched]):
        own = listed.get(resource, {})
        tags = matched.get(resource, {}) | own
        absent = [tag for tag in own.values() if not named(sheet, tag)]
        # Every file has a time column, so that alone does not show whose file it is.
        if all(tag in absent for ours, tag in tags.items() if ours != "time"):
            continue
        if absent:
            message = f"it has some of {resource}'s tags, but not {', '.join(absent)}"
            raise InputError(Fault(message, sheet.file))
        unmatched = [tag for ours, tag in patterns.items() if ours not in tags]
        if unmatched and not own:
            lacking = ", ".join(tag.replace(PLACEHOLDER, resource) for tag in unmatched)
            warn(f"{sheet.file}: {resource} is left out, since there is no column {lacking}")
        else:
            found[resource] = replace(options, columns=shared | tags)
    return found


def _matching(sheet: Sheet, patterns: Mapping[str, str]) -> Tags:
    tags: Tags = {}
    for ours, pattern in patterns.items():
        before, _, after = map(re.escape, pattern.strip().partition(PLACEHOLDER))
        for written in sheet.headers.values():
            if found := re.fullmatch(f"{before}(.+){after}", written, re.IGNORECASE):
                tags.setdefault(found[1], {})[ours] = written
    return tags
