"""A folder of results."""

import json
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from regmarket.core.results import Results
from regmarket.files.writing import write_table


def write_results(
    results: Results,
    folder: str | Path,
    format: str = "parquet",
    extras: Mapping[str, bytes] | None = None,
) -> None:
    """Write each table as `folder/<table>.<format>`."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in results.items():
        write_table(table, folder / f"{name}.{format}")
    for name, content in (extras or {}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    manifest = {"command": results.command, "about": dict(results.about), "tables": list(results)}
    (folder / "results.json").write_text(json.dumps(manifest), encoding="utf-8")


def read_results(folder: str | Path) -> Results:
    """The results that `write_results` wrote."""
    folder = Path(folder)
    manifest = json.loads((folder / "results.json").read_text(encoding="utf-8"))
    tables = {name: pl.read_parquet(folder / f"{name}.parquet") for name in manifest["tables"]}
    return Results(manifest["command"], tables, manifest["about"])
