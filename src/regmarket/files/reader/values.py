"""Cells as numbers, text and booleans, however a spreadsheet has dressed them."""

import re
from collections.abc import Iterable
from typing import Literal, TypeAlias

import numpy as np
import polars as pl

from regmarket.core.errors import warn
from regmarket.core.frames import distinct
from regmarket.core.money import to_amount, to_cents
from regmarket.core.schema import Column
from regmarket.files.formulas import unguarded
from regmarket.files.reader.sheet import Place, squashed, trim

Mark: TypeAlias = Literal["point", "comma"]

# What spreadsheets and historians write where they have no value.
NO_VALUE = (
    *("na", "n/a", "#n/a", "nan", "null", "(null)", "\\n", "none", "-", "--", "---", "???"),
    *("bad", "bad input", "bad quality", "no data", "no result", "no sample", "invalid data"),
    *("i/o timeout", "comm fail", "not connect", "shutdown", "intf shut", "arc off-line"),
    *("scan off", "calc failed", "pt created", "configure", "over range", "under range"),
    "[-11059] no good data for calculation",
)

_EXPONENT = r"([eE][-+]?\d+)?"
_DIGITS: dict[Mark, str] = {
    "point": rf"^((\d+|[1-9]\d{{0,2}}([, ']\d{{3}})+)(\.\d*)?|\.\d+){_EXPONENT}$",
    "comma": rf"^((\d+|[1-9]\d{{0,2}}([. ']\d{{3}})+)(,\d*)?|,\d+){_EXPONENT}$",
}
_SIGNED = r"^(?:\+?(?<plus>[^-+(].*?)|-(?<minus>.+)|\((?<brackets>.+)\))(?<after>-)?$"
_TRUTHS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), False),
}
# More names than this repeat, and are quicker to look at once each.
_FEW_NAMES = 100_000
_LARGEST_WHOLE = 1e15


def decimal_mark(
    columns: Iterable[pl.Series], separator: str | None, chosen: Mark | None
) -> Mark | None:
    """The decimal mark that the cells prove, else the one chosen or that the separator implies."""
    texts = [values for values in columns if values.dtype == pl.String]
    if not texts:
        return chosen
    cells = pl.concat(values.alias("cells") for values in texts)
    has_comma = cells.str.contains(",", literal=True)
    if not has_comma.any() and separator != ";" and chosen != "comma":
        return "point"
    marked = cells.filter(has_comma | cells.str.contains(".", literal=True))
    digits = marked.str.normalize("NFKC").str.extract(r"([\d.,]+(?:[ '][\d.,]+)*)")
    point, comma = (digits.str.contains(_DIGITS[mark]) for mark in ("point", "comma"))
    points, commas = (point & ~comma).sum(), (comma & ~point).sum()
    if points and commas and chosen:
        return chosen
    if points or commas:
        return "point" if points >= commas else "comma"
    return chosen or ("point" if separator == "," else None)


def read_numbers(
    values: pl.Series, column: Column, header: str, mark: Mark | None, place: Place
) -> pl.Series:
    """A column of kind number, integer or money."""
    if values.dtype.is_decimal() and column.kind == "money":
        values = values.cast(pl.String)
        mark = "point"
    if values.dtype == pl.Float32:  # By way of text, so that 0.9 stays 0.9.
        values = values.cast(pl.String).cast(pl.Float64)
    if values.dtype.is_numeric():
        numbers = values.cast(pl.Float64)
        if _may_be_blank(column) and (gaps := numbers.is_nan()).any():
            _warn_of_gaps(numbers, gaps, place)
            numbers = numbers.fill_nan(None)
    elif mark == "point" and (bare := _bare_numbers(values)) is not None:
        numbers = bare
    else:
        numbers = _from_text(trim(values), column, mark, place)
    if "%" in header and _is_fraction(column):
        numbers = _as_fractions(numbers, values, place)
    if column.kind == "number":
        return numbers
    too_large = ~(numbers.abs() < _LARGEST_WHOLE)
    place.blame(values, too_large, "{value} is out of range")
    numbers = _without(numbers, too_large)
    if column.kind == "money":
        return pl.select(to_amount(to_cents(pl.lit(numbers)))).to_series()
    place.blame(values, numbers != numbers.round(), "{value} is not a whole number")
    return numbers.cast(pl.Int64)


def read_text(values: pl.Series, column: Column, *, is_csv: bool) -> pl.Series:
    """Names stay as written, but for padding. Choices match in any case and spacing."""
    text = values.cast(pl.String)
    if values.dtype.is_float():  # pandas turns the name 7 into 7.0 when its column has a gap.
        text = text.fill_null("NaN").str.strip_suffix(".0").replace("NaN", None)
    if len(text) <= _FEW_NAMES and not (is_csv or column.choices) and _is_plain(text):
        return text
    is_one_name = len(text) > 0 and text[0] == text[-1] and text.eq_missing(text[0]).all()
    written = distinct(text.head(1) if is_one_name else text)
    tidy = trim(written.str.normalize("NFC").str.replace_all("\u00a0", " "))
    if is_csv:
        tidy = pl.select(unguarded(pl.lit(tidy))).to_series()
    if column.choices:
        choices = {squashed(choice): choice for choice in column.choices}
        matched = [cell and choices.get(squashed(cell), cell) for cell in tidy]
        tidy = pl.Series(matched, dtype=pl.String)
    return text if tidy.equals(written) else text.replace(written, tidy)


def _is_plain(text: pl.Series) -> bool:
    """Whether every name is ASCII with no padding, so that there is nothing to tidy."""
    every = np.frombuffer(f"|{text.str.join('|').item()}|".encode(), np.uint8)
    is_edge = (every == ord("|")) | (every == ord(" "))
    is_printable = every.min() >= ord(" ") and every.max() <= ord("~")
    # Two edges together are padding or an empty name, or else rare enough to take the long way.
    return bool(is_printable and not (is_edge[1:] & is_edge[:-1]).any())


def read_booleans(values: pl.Series, place: Place) -> pl.Series:
    if values.dtype == pl.Boolean:
        return values
    text = trim(values)
    truths = text.str.to_lowercase().replace_strict(_TRUTHS, default=None, return_dtype=pl.Boolean)
    place.blame(text, truths.is_null() & text.is_not_null(), "'{value}' is not true or false")
    return truths


def _bare_numbers(values: pl.Series) -> pl.Series | None:
    """The numbers, if every cell is a plain one, as in most columns."""
    if values.dtype != pl.String:
        return None
    numbers = values.cast(pl.Float64, strict=False)
    is_bare = numbers.null_count() == values.null_count() and numbers.is_finite().all()
    return numbers if is_bare else None


def _from_text(text: pl.Series, column: Column, mark: Mark | None, place: Place) -> pl.Series:
    numbers = text.cast(pl.Float64, strict=False)
    dressed = text.is_not_null() & ~numbers.is_finite().fill_null(False)
    if mark != "point":
        dressed |= text.str.contains(".", literal=True).fill_null(False)
    if not dressed.any():
        return numbers
    rows, cells = dressed.arg_true(), text.filter(dressed)
    place = Place(place.file, place.column, place.rows.filter(dressed), place.faults)
    found = _undressed(cells, column, mark or "point")
    wrong = ~found.is_finite().fill_null(False)
    if mark is None:
        unclear = (found != _undressed(cells, column, "comma")).fill_null(False)
        place.blame(
            cells,
            unclear,
            "'{value}' can be read two ways; give `ReadOptions.decimal=point` or comma",
        )
    if _may_be_blank(column):
        gaps = cells.str.to_lowercase().is_in(NO_VALUE)
        _warn_of_gaps(cells, gaps, place)
        wrong &= ~gaps
    other = _undressed(cells, column, "point" if mark == "comma" else "comma").is_finite()
    mixed = wrong & other.fill_null(False)
    place.blame(cells, mixed, f"'{{value}}' is not a number with a decimal {mark}, as others are")
    unit = f" of {column.unit}" if column.unit and " " not in column.unit else ""
    place.blame(cells, wrong & ~mixed, f"'{{value}}' is not a number{unit}")
    return numbers.scatter(rows, _without(found, ~found.is_finite()))


def _undressed(cells: pl.Series, column: Column, mark: Mark) -> pl.Series:
    """Numbers without their currency, unit, grouping and accountants' signs."""
    text = cells.str.normalize("NFKC").str.replace_all("[−–]", "-").str.replace_all("’", "'")
    if column.unit:
        text = text.str.replace(rf"(?i)\s*{re.escape(column.unit)}$", "")
    if "$" in column.unit or not column.unit:
        text = text.str.replace(r"\s*(US\$|USD|\$)\s*", "")
    percent = text.str.contains("%", literal=True) & _is_fraction(column)
    text = text.str.replace(r"\s*%(\)?)$", "${1}").zip_with(percent, text)
    parts = text.str.extract_groups(_SIGNED).struct.unnest()
    digits = pl.coalesce("plus", "minus", "brackets").str.strip_chars()
    grouping = "[, ']" if mark == "point" else "[. ']"
    bare = digits.str.replace_all(grouping, "").str.replace(",", ".", literal=True)
    # Shifting the exponent keeps 57% equal to 0.57, which dividing need not.
    size = pl.when(percent).then(bare + "e-2").otherwise(bare).cast(pl.Float64, strict=False)
    signs = pl.col("plus").is_null().cast(pl.Int8) + pl.col("after").is_not_null()
    valid = digits.str.contains(_DIGITS[mark]) & (signs < 2)
    return parts.select(pl.when(valid).then(size * (1 - 2 * signs))).to_series()


def _as_fractions(numbers: pl.Series, cells: pl.Series, place: Place) -> pl.Series:
    """Numbers under a header that says %. Excel keeps a cell that shows 90% as 0.9."""
    bare = ~cells.cast(pl.String).str.contains("%", literal=True).fill_null(True)
    if (numbers.filter(bare).abs() > 1.5).any():
        return (numbers / 100).round(12).zip_with(bare, numbers)
    if bare.any():
        warn(f"{place}: the header says %, but the values are near 1 and are read as fractions")
    return numbers


def _warn_of_gaps(cells: pl.Series, gaps: pl.Series, place: Place) -> None:
    if gaps.any():
        row, cell = place.rows.filter(gaps)[0], cells.filter(gaps)[0]
        warn(f"{place}: '{cell}' in row {row} is read as missing ({gaps.sum():,} such in all)")


def _without(values: pl.Series, wrong: pl.Series) -> pl.Series:
    return pl.select(pl.when(~wrong).then(values)).to_series()


def _may_be_blank(column: Column) -> bool:
    """A default never stands in for a value that failed."""
    return column.default is None and (column.optional or column.blanks)


def _is_fraction(column: Column) -> bool:
    return column.kind == "number" and not re.search(r"[$%]|^(MWh?|h|min|s)$", column.unit)
