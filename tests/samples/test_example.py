"""`regmarket example`: its files, the commands that it suggests, and the user's edits."""

import io
import shlex
import sys

import pytest

import regmarket
from regmarket.cli.app import COMMANDS, main

# These take whole days, and have tests of their own.
SLOW = ("run", "compare")


def test_every_suggested_command_runs(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = [shlex.split(line)[1:] for line in cli("example", "my demo").out.splitlines()]
    assert {"run", "score", "qualify", "mileage", "settle", "audit", "explain", "read"} <= {
        command[0] for command in commands
    }
    for command in commands:
        if command[0] not in SLOW:
            outcome = cli(*command)
            assert outcome.code == 0, outcome.err
    written, built_in = regmarket.read_case("my demo/case"), regmarket.built_in_case()
    assert written["resources"].equals(built_in["resources"])


def test_an_edited_file_is_kept_unless_the_user_says_otherwise(tmp_path):
    files = regmarket.example(tmp_path)
    edited, deleted, own = tmp_path / "offers.csv", tmp_path / "signal.csv", tmp_path / "notes.txt"
    assert {edited, deleted} <= set(files)
    original = edited.read_bytes()
    edited.write_bytes(b"mine")
    own.write_bytes(b"mine")
    deleted.unlink()
    with pytest.warns(regmarket.DataWarning, match="kept your own offers.csv in"):
        regmarket.example(tmp_path)
    assert (edited.read_bytes(), deleted.exists()) == (b"mine", True)
    regmarket.example(tmp_path, overwrite=True)
    assert (edited.read_bytes(), own.read_bytes()) == (original, b"mine")


def test_a_file_is_no_folder(cli, tmp_path):
    (tmp_path / "demo").write_bytes(b"mine")
    outcome = cli("example", tmp_path / "demo")
    assert (outcome.code, (tmp_path / "demo").read_bytes()) == (2, b"mine")
    assert "name a folder" in outcome.err


@pytest.mark.parametrize(("encoding", "times"), [("ascii", "x"), ("cp1252", "×")])
def test_every_command_speaks_in_a_terminal_that_is_not_utf8(
    cli, tmp_path, monkeypatch, encoding, times
):
    monkeypatch.chdir(tmp_path)
    commands = [shlex.split(line)[1:] for line in cli("example", "demo").out.splitlines()]
    terminal = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", terminal)
    for command in [*commands, ["rules", "show"], ["example", "d\u8ba1"]]:
        assert command[0] in SLOW or main(command) == 0
    for name, *_ in COMMANDS:
        assert main([name, "--help"]) == 0
    said = terminal.buffer.getvalue().decode(encoding)
    assert f"assigned_mw {times} score" in said
    assert "max(0, cost - capability_credit" in said
