"""Every name in docs/manual-map.md is true."""

import ast
import pkgutil
import re
from functools import cache

import pytest

from tests.conftest import ROOT

LINES = (ROOT / "docs" / "manual-map.md").read_text(encoding="utf-8").splitlines()
HEADER, _, *ROWS = (
    [cell.strip() for cell in line[1:-1].split("|")] for line in LINES if line.startswith("|")
)


def names(cell):
    found = re.findall(r"`([^`]+)`", cell)
    assert cell == ", ".join(f"`{name}`" for name in found)
    return found


@cache
def defined_in(file):
    tree = ast.parse((ROOT / "tests" / file).read_text(encoding="utf-8"))
    return {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: " ".join(row[:2]))
def test_a_row_names_a_function_and_a_test_that_exist_or_is_left_out(row):
    assert len(row) == len(HEADER)
    text, section, rule, functions, tests = row
    assert re.search(r"20\d\d", text)
    assert section
    assert bool(functions) == bool(tests) == (not rule.startswith("Left out: "))
    for name in names(functions):
        assert callable(pkgutil.resolve_name(f"regmarket.{name}"))
    for name in names(tests):
        file, test = name.split("::")
        assert test.startswith("test_")
        assert test in defined_in(file)
