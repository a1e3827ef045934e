"""What a user can say about a file that the file does not say itself."""

import datetime
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import PurePath
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Settles what would otherwise be ambiguous in a file.

    `columns` maps our names to the file's. `timezone` is that of times that name none, and
    `date` the day of times that have none. `unused` columns are left unread without a warning.

    Where one export holds several resources' telemetry, `columns` takes "BESS.signal_mw" for one
    resource, or a tag such as "{resource}.REG_SIG" for all. `files` has further options for the
    files whose names match each pattern, such as "bess_*.csv".
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    timezone: str | None = None
    date: datetime.date | None = None
    date_order: Literal["mdy", "dmy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    unused: Sequence[str] = ()
    files: Mapping[str, "ReadOptions"] = field(default_factory=dict)

    def overlaid(self, other: "ReadOptions") -> "ReadOptions":
        """These options, with whatever `other` says taking their place."""
        said = {f.name: value for f in fields(other) if (value := getattr(other, f.name))}
        said |= {
            "columns": {**self.columns, **other.columns},
            "unused": (*self.unused, *other.unused),
            "files": {**self.files, **other.files},
        }
        return replace(self, **said)


def options_for(source: object, options: ReadOptions | None) -> ReadOptions:
    """The options with which one file or frame is read."""
    own = options or ReadOptions()
    if own.files and isinstance(source, str | os.PathLike):
        matching = [more for pattern, more in own.files.items() if file_matches(source, pattern)]
        own = replace(own, files={})
        for more in matching:
            own = own.overlaid(more)
    return own


def file_matches(path: str | os.PathLike[str], pattern: str) -> bool:
    """Whether the path ends as a pattern such as "telemetry/*.csv" does, in any letter case."""
    parts = PurePath(pattern.lower().replace("\\", "/"))
    return bool(parts.parts) and PurePath(os.fspath(path).lower()).match(str(parts))
