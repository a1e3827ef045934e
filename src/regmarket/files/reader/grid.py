"""Finding the table in a grid of text: its header, its rows, and what is plainly not data."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import polars as pl
import polars.selectors as cs

from regmarket.core.checks import ORIGIN_ROW
from regmarket.core.errors import Fault, InputError, warn
from regmarket.files import limits
from regmarket.files.reader.sheet import name_columns, squashed

# The header, and the start of a trailer, lie within this many filled rows of their end.
ROWS_SEARCHED = 100

BEYOND = "_beyond"

Row = tuple[int, Sequence[str]]

_VALUE = re.compile(r"[-+($]*\.?\d(\d?-[a-z]{3}-)?[\d\s.,:/+\-TZ*%)]*([AP]M)?", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_UNIT = re.compile(
    r"[(\[]?((\$|usd)(/.+)?|[kmg]wh?(/.+)?|%|-+|s|sec|min|h|hours|p\.?u\.?|utc|gmt|e[psd]t"
    r"|[ymdhs]{2,4}([-/: ][ymdhs]{2,4})+)[)\]]?",
    re.IGNORECASE,
)
_END_MARK = re.compile(r"\W*end( of \w+)?\W*|`{3}|[-=*_\x1a]+", re.IGNORECASE)
_REMARK = re.compile(
    r"#.*|.*:(\s.*)?|\(?\d+ (rows?|records?)\b.*|(©|copyright|generated|exported|printed) .*",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"(grand |sub-?)?(totals?|sum|average):?", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    """`last_row` is the header's own row, or the row of units below it.

    `width` counts the blank cells at its end too.
    """

    names: dict[str, str]
    cells: Sequence[str]
    last_row: int
    preamble: str
    known: int
    width: int


def find_header(rows: Sequence[Row], words: Collection[str], file: str) -> Header:
    """The header among the first rows: the one with the most of `words`, which are squashed."""
    rows = [(number, cells) for number, cells in rows if any(cells)][:ROWS_SEARCHED]
    if not rows:
        raise InputError(Fault("it is empty; a header row is needed", file))
    widest = max(_filled(cells) for _, cells in rows)

    def merit(index: int) -> tuple[int, bool, bool, int]:
        cells = rows[index][1]
        # A blank corner is the header of a column of times.
        width = _filled(cells) + (not cells[0])
        wide = width > widest / 2
        return _known(cells, words), wide, wide and not _is_value(cells[0]), width

    best = max(range(len(rows)), key=merit)
    number, cells = rows[best]
    written = list(cells[: max(i for i, cell in enumerate(cells) if cell) + 1])
    limits.refuse_above(len(written), limits.MOST_COLUMNS, "columns", file, "split it")
    names = name_columns(written)
    if best + 1 < len(rows) and _are_units(rows[best + 1][1]):
        number, units = rows[best + 1]
        for name, unit in zip(names, units, strict=False):
            names[name] += f" ({unit.strip('()[]')})" if unit.strip("-") else ""
    preamble = " ".join(cell for _, above in rows[:best] for cell in above if cell)
    if known := _known(cells, words):
        _refuse_data_above(rows[:best], _filled(cells), file)
    return Header(names, written, number, preamble, known, len(cells))


def data_rows(
    grid: pl.DataFrame, header: Header, file: str, wanted: Collection[str]
) -> pl.DataFrame:
    """The grid's rows below the header, less blank ones, the header again, notes and a trailer.

    The grid has the header's names as its first columns, trimmed and null where blank. Any text
    to their right is in `BEYOND`. A row that a boolean column flags is never taken for blank.
    """
    rows = grid.filter(pl.col(ORIGIN_ROW) > header.last_row)
    headless = dict.fromkeys(headless_columns(header.names))
    notes = [name for name in (*headless, BEYOND) if name in grid and name not in wanted]
    warn_of_notes(rows, notes, file)
    headed = [name for name in header.names if name not in headless]
    header_again = pl.all_horizontal(
        pl.col(name).eq_missing(text or None)
        for name, text in zip(header.names, header.cells, strict=True)
    )
    is_filled = pl.any_horizontal(pl.col(headed).is_not_null(), cs.boolean())
    rows = rows.with_columns(pl.lit(None, pl.String).alias(name) for name in notes)
    rows = rows.filter(is_filled, ~header_again)
    for _ in range(ROWS_SEARCHED):
        if rows.is_empty() or not _ends_in_trailer(rows.select(*headed, ORIGIN_ROW), file):
            break
        rows = rows.head(-1)
    return rows.drop(BEYOND, strict=False)


def headless_columns(headers: Mapping[str, str]) -> list[str]:
    """The columns with no heading. The first is not one: a blank corner heads times or an index."""
    return [name for name, text in islice(headers.items(), 1, None) if not text]


def warn_of_notes(rows: pl.DataFrame, columns: Collection[str], file: str) -> None:
    for name in columns:
        if (notes := rows[name]).count():
            first = notes.is_not_null().arg_true()[0]
            warn(
                f"{file}, row {rows[ORIGIN_ROW][first]}: '{notes[first]!s:.60}' is in a column "
                f"with no heading, which is left out ({notes.count():,} such in all)"
            )


def may_be_trailer(cells: Sequence[object]) -> bool:
    """Whether a last row needs the closer look of `data_rows`."""
    filled = [cell for cell in cells if cell is not None]
    return len(filled) < len(cells) or bool(_SUMMARY.fullmatch(str(filled[0]).strip()))


def _ends_in_trailer(rows: pl.DataFrame, file: str) -> bool:
    *last, number = rows.row(-1)
    filled = [cell for cell in last if cell]
    if not filled:
        return False
    label, above = filled[0], rows.head(-1).drop(ORIGIN_ROW)
    first_row = above.row(0) if above.height else ()
    sparse = len(filled) < (_filled(first_row) or len(last))
    # Words in a column of times or numbers cannot be one of its values.
    column = above.to_series(last.index(label)).drop_nulls().head(ROWS_SEARCHED)
    misplaced = len(column) > 0 and all(map(_is_value, column)) and label[0].isalpha()
    if _SUMMARY.fullmatch(label) and above.height:
        if not (misplaced or sparse or _adds_up(above, last)):
            warn(f"{file}, row {number}: '{label}' is read as data; remove it if it is a summary")
            return False
    elif not sparse or len(filled) > 2:
        return False
    elif len(filled) == 1 and _END_MARK.fullmatch(label):
        return True
    elif not (_REMARK.fullmatch(label) and not _is_value(label)) and not (
        misplaced and len(filled) == 1
    ):
        return False
    warn(f"{file}, row {number}: '{label[:60]}' is below the data and is left out")
    return True


def _adds_up(above: pl.DataFrame, last: Sequence[str | None]) -> bool:
    """Whether some cell of the last row is the sum of those above it."""
    for column, cell in zip(above, last, strict=True):
        cells = pl.concat([column, pl.Series([cell], dtype=pl.String)])
        numbers = cells.str.replace_all("[$, ]", "").cast(pl.Float64, strict=False)
        if numbers[-1] and math.isclose(numbers.head(-1).sum(), numbers[-1], abs_tol=0.01):
            return True
    return False


def _refuse_data_above(rows: Sequence[Row], width: int, file: str) -> None:
    for number, cells in rows:
        values = sum(map(_is_value, cells))
        labelled = any(cell.endswith(":") for cell in cells)
        if _filled(cells) >= width and values >= min(width, 2) and not labelled:
            message = "this looks like data, but stands above the header; move or remove it"
            raise InputError(Fault(message, file, number))


def _known(cells: Sequence[str], words: Collection[str]) -> int:
    labels = [cell for cell in cells if cell and not cell.endswith(":")]
    found = {squashed(form) for cell in labels for form in (cell, _BRACKETED.sub("", cell))}
    return len(found.intersection(words))


def _are_units(cells: Sequence[str]) -> bool:
    units = [cell for cell in cells if cell]
    return all(map(_UNIT.fullmatch, units)) and any(len(u) > 1 or u in "$%-" for u in units)


def _is_value(cell: str | None) -> bool:
    return bool(cell and _VALUE.fullmatch(cell))


def _filled(cells: Sequence[str | None]) -> int:
    return sum(map(bool, cells))
