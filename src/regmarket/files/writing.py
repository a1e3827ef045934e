"""Writing one table."""

from pathlib import Path

import polars as pl

from regmarket.core.clock import in_eastern


def as_text(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(
        in_eastern(pl.col(pl.Datetime("us", "UTC"))).dt.to_string("%Y-%m-%dT%H:%M:%S%.f%:z")
    )


def write_table(frame: pl.DataFrame, path: Path) -> None:
    """Write CSV, Parquet or xlsx, by the path's extension."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        frame.write_parquet(path)
    elif path.suffix == ".xlsx":
        as_text(frame).write_excel(path)
    else:
        as_text(frame).write_csv(path)
