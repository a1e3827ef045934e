"""What holds for every public function: its docstring, its types, its errors and its results."""

import ast
import doctest
import inspect
import re
import shutil
import warnings
from collections import Counter
from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

import regmarket
from regmarket.report.flags import with_flags
from tests.conftest import ROOT
from tests.settlement.bills import assignments, prices

SOURCE = ROOT / "src" / "regmarket"
FUNCTIONS = [name for name in regmarket.__all__ if inspect.isfunction(getattr(regmarket, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_describes_each_argument_and_its_example_runs(
    name, demo, tmp_path, monkeypatch
):
    function = getattr(regmarket, name)
    text, signature = inspect.getdoc(function), inspect.signature(function)
    listed = text.partition("Parameters\n---")[2].partition("\n\n")[0]
    described = {
        each for line in listed.splitlines() if line[0] != " " for each in line.split(", ")
    }
    assert {each.partition(" ")[0] for each in described} >= signature.parameters.keys()
    assert "Returns\n---" in text or signature.return_annotation in (None, "None")
    assert function.__wrapped__

    shutil.copytree(demo, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(
        text, {"regmarket": regmarket, "pl": pl}, name, "", 0
    )
    with warnings.catch_warnings(action="ignore", category=regmarket.DataWarning):
        outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: regmarket.run(days="3"), "`days=` takes a whole number, not '3'"),
        (
            lambda: regmarket.run(rules=2025),
            "`rules=` takes text or a path or a Rulebook, not 2025",
        ),
        (lambda: regmarket.settle(["assignments.csv"]), "`tables=` takes"),
        (lambda: regmarket.score("t.csv", already_running="no"), "takes True or False, not 'no'"),
        (lambda: regmarket.score("t.csv", historic_score={"A": "high"}), "each value is a number"),
        (lambda: regmarket.read({"time": [1]}), "`file=` takes text or a path or a frame"),
        (lambda: regmarket.read("t.csv", reading={"sheet": "May"}), "takes a ReadOptions"),
        (lambda: regmarket.write_results({}, "out"), "`results=` takes a Results"),
    ],
)
def test_a_wrong_type_is_refused_by_name(call, message):
    with pytest.raises(regmarket.InputError, match=re.escape(message)):
        call()


def test_numpy_scalars_and_decimals_are_numbers():
    bill = regmarket.settle({"assignments": assignments(), "prices": prices()})
    assert regmarket.audit(bill, bill["credits"], tolerance=Decimal("0.01")).is_empty()
    case = regmarket.built_in_case(days=np.int64(1))
    assert case.settings.date == date(2026, 7, 15)


def test_the_command_line_shows_an_argument_as_its_flag():
    message = (
        "give `hold_seconds=`, `rules=2025`, `repeat_signal=True`, `losses=False` or "
        '`ReadOptions.columns={"signal": "Reg D"}`; see `reason`'
    )
    assert with_flags(message) == (
        "give --hold-seconds, --rules 2025, --repeat-signal, --no-losses or "
        "--column signal=Reg D; see `reason`"
    )


def modules(*but):
    paths = (path for path in SOURCE.rglob("*.py") if path.relative_to(SOURCE).parts[0] not in but)
    return [(path, ast.parse(path.read_text(encoding="utf-8"))) for path in paths]


def test_no_rule_module_names_a_flag():
    named = [
        f"{path.name}:{node.lineno}"
        for path, tree in modules("__init__.py", "cli", "gateway", "report", "samples")
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and re.search(r"(?<![\w-])--[a-z]{3}", str(node.value))
    ]
    assert named == []


def test_each_class_name_stands_for_one_thing():
    names = Counter(
        node.name for _, tree in modules() for node in tree.body if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


@pytest.fixture(scope="module")
def bill():
    return regmarket.settle({"assignments": assignments(resource="<b>"), "prices": prices()})


def test_results_go_to_pandas_with_float_money_and_eastern_times(bill):
    credits = bill.to_pandas()["credits"]
    assert credits["amount"].tolist() == [18.0, 1.8, 0.0] and credits["amount"].dtype == float
    assert credits["interval_start"][0].isoformat() == "2026-01-15T12:00:00-05:00"


def test_a_notebook_shows_a_summary_and_readable_working(bill):
    assert "18.00" in bill._repr_html_() and "<code>credits</code> (3)" in bill._repr_html_()
    steps = regmarket.explain(bill, "<b>", "12:00")
    assert "regulation_capability: $18.00" in str(steps)
    assert "= 10 × 0.9 × 24 × (1/12)" in steps._repr_html_()
    assert "shape: " in str(steps.select("step", "value"))
