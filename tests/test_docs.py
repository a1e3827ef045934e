"""The docs' examples run, their links lead somewhere, and the table reference is current."""

import re
import runpy
import shlex
import shutil
import warnings
from collections import Counter

import pytest

import regmarket
from regmarket.cli.app import parser
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def text(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    """Blocks marked `sh` and `python` are run. Those marked `text` need a server or other data."""
    return [block for block in BLOCK.findall(text(page)) if block[0] in ("sh", "python")]


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", BLOCK.sub("", text(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_a_pages_examples_run_in_order(page, demo, cli, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in examples(page):
        if language == "python":
            with warnings.catch_warnings(action="ignore", category=regmarket.DataWarning):
                exec(compile(code, page.name, "exec"), names)
            continue
        for line in code.splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "regmarket"
            outcome = cli(*arguments)
            assert outcome.code == 0, f"{line}\n{outcome.err}"


def test_commands_that_need_a_server_or_other_data_are_at_least_understood():
    blocks = (block for page in PAGES for block in BLOCK.findall(text(page)))
    lines = [line for language, code in blocks if language == "text" for line in code.splitlines()]
    shown = [shlex.split(line, comments=True) for line in lines if line.startswith("regmarket ")]
    assert shown
    for _, *arguments in shown:
        parser().parse_args(arguments, exit_on_error=False)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_page_and_a_heading(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", BLOCK.sub("", text(page))):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "index.md"
    assert [page for page in PAGES[1:] if f"({page.name})" not in text(index)] == [index]


def test_no_two_tables_of_the_reference_share_a_heading():
    headings = re.findall(r"^### .*$", text(ROOT / "docs" / "tables.md"), re.MULTILINE)
    assert [heading for heading, count in Counter(headings).items() if count > 1] == []


@pytest.mark.parametrize("script", ["table_reference.py", "python_reference.py"])
def test_a_generated_reference_is_current(script):
    reference = runpy.run_path(str(ROOT / "docs" / script))
    assert text(reference["PAGE"]) == reference["page"](), f"run python docs/{script}"
