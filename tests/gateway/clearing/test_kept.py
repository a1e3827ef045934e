"""What another release posted is never restated, and its readers are told so.

Release 1 wrote `gateway-2021.sqlite`. The operator had raised the requirement from 30 to 35 MW
until 03:00, which its auctions ignored and this release's obey. It posted 20 minutes and two
hours' awards, and stopped just after taking the confirmation of bilateral 2, as submission 12.
"""

import io
import shutil
import sqlite3
from contextlib import closing
from decimal import Decimal

import polars as pl
import pytest

import regmarket
from regmarket.gateway.clearing.replay import DayReplay
from regmarket.gateway.record import store
from regmarket.market.results.disclosure import POSTED
from tests.conftest import ROOT
from tests.gateway.support import CELL, DAY, OPERATOR, TOWN, accepted, at, refusal

FIXTURES = ROOT / "tests" / "fixtures"
NEXT = "2026-07-16"


def stored_tables(database):
    with closing(sqlite3.connect(database)) as connection:
        files = connection.execute("SELECT name, parquet FROM results").fetchall()
    return {name: pl.read_parquet(io.BytesIO(content)) for name, content in files}


def total(api, path):
    return sum(Decimal(row["amount"]) for row in api.read(OPERATOR, path))


@pytest.fixture
def reopen(start, tmp_path):
    def open_copy(name):
        database = shutil.copy(FIXTURES / name, tmp_path)
        case, before = regmarket.read_case(FIXTURES / "format-1" / "case"), stored_tables(database)
        return start(database, case=case, rules="2021", days=1), before

    return open_copy


@pytest.mark.parametrize("name", ["format-1/gateway-2021.sqlite", "format-2/gateway.sqlite"])
def test_every_posted_row_of_a_half_run_day_stays(reopen, name):
    api, before = reopen(name)
    for clock in ("00:25", "02:05"):
        api.step(at(clock))
        api.restart()
        now = api.gateway.posted.results(DAY)
        for table in {posted.table for posted in POSTED.values()} & set(before):
            was = before[table]
            if table == "requirements":  # Those of intervals yet to run have no MW held so far.
                was = was.drop_nulls("held_mw")
            assert was.join(now[table], on=was.columns, how="anti", nulls_equal=True).is_empty()
        assert total(api, "credits") == total(api, "charges") > 0
    starts = [row["interval_start"] for row in api.read(TOWN, "regulation/prices")]
    assert len(starts) == 2 * len(set(starts)) == 2 * 25  # RegA and RegD.


def test_a_day_of_release_1_continues_under_todays_rules_and_says_so(reopen):
    api, before = reopen("format-1/gateway-2021.sqlite")
    api.step(at("02:05"))
    assert api.gateway.market.case.settings.commitment == "heuristic"
    # Base fills what the batteries' 17 MW leave, and holds the award that release 1 posted.
    awards = api.read(OPERATOR, "regulation/awards", resource="Base")
    assert [row["assigned_mw"] for row in awards] == [13, 13, 18, 13]
    held = [row["regulation_mw"] for row in api.read(OPERATOR, "dispatch", resource="Base")]
    assert held == [13] * 24 + [18]
    # An update's status was availability then, which a later blank update left standing.
    assert [row["status"] for row in api.read(CELL, "regulation/updates")] == ["unavailable"]

    market = api.client.get("/api/market").json()
    assert market["kept_through"] == at("00:20")
    page = api.signed_in(TOWN)[0].get("/statement").text
    for words in ("up to 2026-07-15 00:20 EDT", "of that hour", "billed submissions 11 to 12"):
        assert words in " ".join(market["kept"]) and words in page
    late = {"seller": CELL, "start": at("00:00"), "end": at("02:00"), "mw": 1}
    assert "is kept as it was" in refusal(api.post(TOWN, "bilaterals", late), 409)
    accepted(api.post(TOWN, "bilaterals", late | {"start": at("01:00")}))
    paid = (
        before["credits"]
        .filter(resource="Cell", line_item="regulation_capability")
        .row(0, named=True)
    )
    steps = api.get(CELL, "explanation", resource="Cell", time=at("00:00")).text
    assert f"{float(paid['amount']):g}" in steps


def test_a_record_of_format_2_reads_as_it_was_meant(reopen):
    api, _ = reopen("format-2/gateway.sqlite")
    assert api.read(CELL, "regulation/updates") == []
    assert "is the daily offer" in api.read(CELL, "submissions/3")["in_force"][0]
    assert [point["price"] for point in api.read("Base Co", "energy/offers")] == [22]
    assert [(e["event"], e["mw"]) for e in api.read(OPERATOR, "operator/events")] == [(2, 25)]


def test_a_whole_day_of_other_code_is_never_run_again(small, monkeypatch):
    api = small()
    api.step(at("00:10", NEXT))
    before = [api.read(OPERATOR, path, day=DAY) for path in ("regulation/prices", "charges")]
    monkeypatch.setattr(store, "code_digest", lambda: "a later release")
    replayed, begin = [], DayReplay.__init__
    monkeypatch.setattr(DayReplay, "__init__", lambda *a: replayed.append(a[-1]) or begin(*a))
    api.restart()
    contract = {"seller": CELL, "start": at("05:00", NEXT), "end": at("06:00", NEXT), "mw": 1}
    accepted(api.post(TOWN, "bilaterals", contract))
    accepted(api.post(CELL, "bilateral/confirmations", {"bilateral": 1}))
    api.step(at("00:20", NEXT))
    assert list(map(str, replayed)) == [NEXT]
    assert [api.read(OPERATOR, p, day=DAY) for p in ("regulation/prices", "charges")] == before
    assert not api.read(TOWN, "statement", day=DAY)[0]["final"]
    api.jump(at("13:30", NEXT))
    assert api.read(TOWN, "statement", day=DAY)[0]["final"]
    assert "Final: the day closed" in api.signed_in(TOWN)[0].get(f"/statement?day={DAY}").text
