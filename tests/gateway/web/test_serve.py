import socket
from datetime import UTC, datetime, timedelta

import pytest

from regmarket.cli import serve as command
from regmarket.gateway.record.database import database_url, describe
from tests.gateway.support import OPERATOR


def test_by_default_the_clock_is_real_and_a_lost_token_can_be_replaced(serve, tmp_path):
    database, before = tmp_path / "gateway.sqlite", datetime.now(UTC)
    first = serve(database, "--days", "2")
    market = first.read(OPERATOR, "market")
    assert market["clock"] == "real"
    assert before <= datetime.fromisoformat(market["time"]) <= datetime.now(UTC) + timedelta(0, 1)
    first.kill()
    second = serve(database, "--new-token", "--clock", "stepped")
    assert second.read(OPERATOR, "market")["clock"] == "stepped"
    assert second.read(OPERATOR, "me")["role"] == "operator"
    second.tokens = first.tokens
    assert second.get(OPERATOR, "me").status_code == 401


def test_a_taken_port_is_named_before_anything_is_made(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        outcome = cli("serve", "--port", port, "--database", tmp_path / "gateway.sqlite")
    assert (outcome.code, f"port {port} is taken" in outcome.err) == (2, True)
    assert list(tmp_path.iterdir()) == []


def test_a_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setattr(command, "find_spec", lambda name: None if name == "fastapi" else name)
    outcome = cli("serve")
    assert outcome.code == 2
    assert (
        'needs fastapi; in regmarket\'s folder, install the extra with: pip install ".[gateway]"'
        in outcome.err
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--clock", "fast"), "give real, stepped, or a speed"),
        (("--days", "0"), "give 1 to 366"),
        (("--date", "2011-01-01"), "before 2012-10-01"),
        (("--date", "9999-12-31"), "check the year"),
        (("--database", ""), "is empty"),
        (("--database", ":memory:"), "in memory alone"),
        (("--database", "sqlite://"), "in memory alone"),
        (("--rate", "0"), "above 0"),
        (("--database", "mysql://"), "give a SQLite file, or a URL"),
        (("--database", "absent/gateway.sqlite"), "unable to open"),
        (("--database", "notes.txt"), "not a database"),
    ],
)
def test_bad_options(cli, tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").write_text("Not a database. " * 50, encoding="utf-8")
    outcome = cli("serve", "--port", 0, *options)
    assert (outcome.code, words in outcome.err) == (2, True), outcome.err


def test_an_empty_variable_is_no_database(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("REGMARKET_DATABASE", "")
    outcome = cli("serve", "--port", 0, "--days", 0)
    assert (outcome.code, "is empty" in outcome.err) == (2, True), outcome.err


def test_a_databases_password_is_never_shown():
    for url in ("postgresql://me:hush@/market", "postgres://me@/market?password=hush"):
        assert "hush" not in describe(database_url(url))
