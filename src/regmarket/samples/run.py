"""The built-in case."""

from pathlib import Path

from regmarket.studies.runner.case_sources import built_in_case, write_case

TRY = ("run DIR/case --out day",)


def write(folder: Path) -> None:
    write_case(built_in_case(), folder / "case")
