"""Every name in the manual map is true."""

import ast
import pkgutil
import re
from functools import cache

import pytest

from regmarket.cli.app import COMMANDS
from tests.conftest import ROOT

PAGES = sorted((ROOT / "docs" / "manual-map").glob("*.md"))
HEADER = ["Section", "Clause", "Commands", "Function", "Test"]


def rows_of(page):
    lines = page.read_text(encoding="utf-8").splitlines()
    header, _, *rows = (
        [cell.strip() for cell in line[1:-1].split("|")] for line in lines if line.startswith("|")
    )
    assert header == HEADER
    return rows


def names(cell):
    found = re.findall(r"`([^`]+)`", cell)
    assert cell == ", ".join(f"`{name}`" for name in found)
    return found


@cache
def defined_in(file):
    tree = ast.parse((ROOT / "tests" / file).read_text(encoding="utf-8"))
    return {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}


@pytest.mark.parametrize(
    "row",
    [pytest.param(row, id=f"{page.stem} {row[0]}") for page in PAGES for row in rows_of(page)],
)
def test_a_row_names_commands_functions_and_tests_that_exist_or_is_left_out(row):
    section, clause, commands, functions, tests = row
    assert section
    assert bool(commands) == bool(functions) == bool(tests) == (not clause.startswith("Left out: "))
    assert set(names(commands)) <= {name for name, *_ in COMMANDS}
    for name in names(functions):
        assert callable(pkgutil.resolve_name(f"regmarket.{name}"))
    for name in names(tests):
        file, test = name.split("::")
        assert test.startswith("test_")
        assert test in defined_in(file)


def test_the_index_links_to_every_page():
    index = (ROOT / "docs" / "manual-map.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"\(manual-map/(.*?)\)", index)) == [page.name for page in PAGES]
