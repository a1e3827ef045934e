"""Keeping text in a CSV file from opening in a spreadsheet as a formula.

Text that starts as a formula does is written after an apostrophe, and the reader takes that off.
So is text that already looks guarded, which therefore comes back as it was.
"""

import polars as pl

_FORMULA = r"'*[=+\-@\t\r]"
_SIGNED_NUMBER = r"^[-+]([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"


def guarded(text: pl.Expr) -> pl.Expr:
    is_formula = text.str.contains(f"^{_FORMULA}") & ~text.str.contains(_SIGNED_NUMBER)
    return pl.when(is_formula).then("'" + text).otherwise(text)


def unguarded(text: pl.Expr) -> pl.Expr:
    return text.str.replace(f"^'({_FORMULA})", "${1}")


def guarded_names(names: list[str]) -> dict[str, str]:
    """Each column's name as a CSV file's header has it."""
    written = pl.select(guarded(pl.lit(pl.Series(names, dtype=pl.String)))).to_series()
    return dict(zip(names, written, strict=True))
