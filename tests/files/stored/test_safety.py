"""What a command does at an unlucky moment, or when it is pointed at the wrong place."""

import errno
import io
import itertools
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl
import pytest

import regmarket
from regmarket import InputError, Results, read_results, write_results
from regmarket.cli import streams
from regmarket.core.paths import one_command
from regmarket.core.schema import RESOURCE, Table
from regmarket.files.reader.tables import read_table
from regmarket.files.stored import atomic
from regmarket.files.stored.results import check_destination
from regmarket.files.stored.writing import FORMATS, write_table

POSIX = pytest.mark.skipif(os.name != "posix", reason="needs links, limits or locales of POSIX")
ROWS = pl.DataFrame({"n": range(3)})
SIGNAL = b"time,signal\n2026-01-05 00:00:00,0\n2026-01-05 00:00:02,1\n"


def listed(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*"))


@POSIX
@pytest.mark.parametrize(
    "out", ["s.csv", "./s.csv", "new/../s.csv", "~/s.csv", "soft.csv", "hard.csv"]
)
def test_no_spelling_of_an_input_is_written_over(cli, saved, tmp_path, monkeypatch, out):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    signal = saved(SIGNAL, "s.csv")
    Path("soft.csv").symlink_to(signal)
    Path("hard.csv").hardlink_to(signal)
    outcome = cli("mileage", "s.csv", f"--out={out}")
    assert outcome.code == 2 and "this is an input" in outcome.err
    assert signal.read_bytes() == SIGNAL and listed(tmp_path) == ["hard.csv", "s.csv", "soft.csv"]
    assert cli("mileage", "s.csv", "--out", "other.csv").code == 0


def test_results_and_rulebooks_are_inputs_too(demo, saved, tmp_path):
    rules = saved('extends = "2025"', "mine.toml")
    with pytest.raises(InputError, match="this is an input"):
        regmarket.adjust(demo / "control.csv", l10_mw=260, rules=rules, rulebook=rules)
    write_results(Results("run", {"a": ROWS}), tmp_path / "out")
    with one_command(), pytest.raises(InputError, match="this is an input"):
        write_results(read_results(tmp_path / "out"), tmp_path / "out", "csv")
    # Two calls are two commands, and the second may well be meant to replace the files.
    write_results(read_results(tmp_path / "out"), tmp_path / "out", "csv")


def test_a_path_may_start_at_home(tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    write_results(Results("run", {"a": ROWS}), Path("~/out"))
    write_table(pl.DataFrame({"resource": ["A"]}), "~/t.csv")
    assert read_results("~/out")["a"].equals(ROWS)
    assert read_table("~/t.csv", Table("t", "", (RESOURCE,))).item() == "A"
    assert listed(tmp_path) == ["elsewhere", "out", "out/a.parquet", "out/results.json", "t.csv"]


def states_while_writing(write, folder, monkeypatch):
    """A copy of the folder before each move, which is what a kill at that moment would leave."""
    move, numbers, copies = atomic._move, itertools.count(), []

    def copy_and_move(source, target):
        copy = folder.with_name(f"killed{next(numbers)}")
        copies.append(shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("*.lock")))
        move(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(atomic, "_move", copy_and_move)
        write(folder)
    return copies


def test_the_next_command_recovers_results_from_a_kill(tmp_path, monkeypatch):
    def write(folder):
        write_results(Results("run", {"a": ROWS.head(1), "c": ROWS}), folder)

    write_results(Results("run", {"a": ROWS, "b": ROWS}), tmp_path / "out")
    killed = states_while_writing(write, tmp_path / "out", monkeypatch)
    assert len(killed) == 6
    for folder in killed:
        check_destination(folder, ["c.parquet"])
        assert listed(folder) == ["a.parquet", "b.parquet", "results.json"]
        assert read_results(folder)["a"].equals(ROWS)


def test_a_case_is_written_again_after_a_kill(demo, tmp_path, monkeypatch):
    case = regmarket.import_case("matpower", demo / "network.m")
    killed = states_while_writing(
        lambda to: regmarket.write_case(case, to), tmp_path / "c", monkeypatch
    )
    regmarket.write_case(case, killed[-1])
    assert listed(killed[-1]) == listed(tmp_path / "c")


def test_a_busy_folder_is_refused_until_its_command_ends(tmp_path):
    results = Results("run", {"a": ROWS})
    with ThreadPoolExecutor(1) as other:
        with one_command():
            check_destination(tmp_path, [])
            with pytest.raises(InputError, match="another command is writing here"):
                other.submit(write_results, results, tmp_path).result()
            other.submit(write_table, ROWS, tmp_path / "apart.csv").result()
            write_results(results, tmp_path)
        other.submit(write_results, results, tmp_path).result()
    assert listed(tmp_path) == ["a.parquet", "apart.csv", "results.json"]


@POSIX
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("format", FORMATS)
def test_a_disk_with_no_room_is_named_and_keeps_the_old_file(saved, tmp_path, format):
    import resource

    path, limits = saved(b"old", f"t.{format}"), resource.getrlimit(resource.RLIMIT_FSIZE)
    rows = pl.select(n=pl.int_range(50_000).hash())
    with pytest.raises(InputError, match=rf"t\.{format}: cannot be written \(file too large\)"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, limits[1]))
        try:
            write_table(rows, path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == b"old" and listed(tmp_path) == [path.name]


@pytest.mark.parametrize(("code", "exit_code"), [(errno.ENOSPC, 2), (errno.EINVAL, 0)])
def test_standard_output_that_is_full_or_closed(cli, monkeypatch, code, exit_code):
    class Refusing(io.StringIO):
        def write(self, text):
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr(streams, "_drop_the_rest", lambda stream: None)
    monkeypatch.setattr(sys, "stdout", Refusing())
    outcome = cli("requirement", "2026-01-05", "2026-01-05", "--format", "csv")
    assert outcome.code == exit_code
    assert ("standard output: cannot be written (no space" in outcome.err) == bool(exit_code)


@POSIX
def test_an_accent_in_an_ascii_locale(saved, tmp_path):
    ascii_only = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    arguments = ["mileage", saved(SIGNAL, "é.csv"), "--out", tmp_path / "ü.csv"]
    command = [sys.executable, "-m", "regmarket", *arguments]
    subprocess.run(command, env=os.environ | ascii_only, check=True, capture_output=True)
    assert pl.read_csv(tmp_path / "ü.csv")["mileage"].to_list() == [1]


def test_text_is_guarded_from_becoming_a_formula_and_numbers_are_not(tmp_path):
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)", "'=x", "-5", "'a", "a=1"]
    table = pl.DataFrame({"resource": names, "=mw": -1.5})
    write_results(Results("run", {"t": table}), tmp_path, "csv")
    header, *lines = (tmp_path / "t.csv").read_text("utf-8").splitlines()
    assert header == "resource,'=mw"
    assert lines == [f"'{name},-1.5" for name in names[:5]] + [f"{name},-1.5" for name in names[5:]]
    assert read_results(tmp_path)["t"].equals(table)
    assert (
        read_table(tmp_path / "t.csv", Table("t", "", (RESOURCE,))).to_series().to_list() == names
    )
