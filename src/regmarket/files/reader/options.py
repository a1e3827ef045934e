"""What a user can say about a file that the file does not say itself."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Settles what would otherwise be ambiguous in a file.

    `columns` maps our names to the file's. `timezone` is that of times that name none, and
    `date` the day of times that have none.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    timezone: str | None = None
    date: datetime.date | None = None
    date_order: Literal["mdy", "dmy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
