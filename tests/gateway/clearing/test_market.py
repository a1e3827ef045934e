"""The market behind the gateway."""

import io
import json
import threading
import zipfile
from datetime import UTC, datetime
from decimal import Decimal

import polars as pl
import pytest

import regmarket
from regmarket.files.stored.writing import as_text
from regmarket.gateway.clearing.replay import DayReplay
from regmarket.gateway.web.pages.site import PAGES
from regmarket.market.results.disclosure import POSTED
from tests.gateway.support import BASE, CELL, DAY, OPERATOR, TOWN, Local, accepted, at, refusal
from tests.market.systems import small_case

NEXT = "2026-07-16"
BATTERY, OTHER_BATTERY, GAS = "Cell", "Pack", "Base"


def offer(**values):
    return {"day": str(DAY), "resource": BATTERY, "offer_mw": 7, "capability_cost": 1} | values


def update(clock="14:00", **values):
    return {"interval_start": at(clock), "resource": BATTERY} | values


@pytest.fixture
def api(small):
    return small()


def event(api, kind, **values):
    accepted(api.post(OPERATOR, "operator/events", {"kind": kind} | values))


def rows_at(api, path, clock, **query):
    rows = api.read(OPERATOR, path, day=str(DAY), **query)
    return [row for row in rows if row["interval_start"] == at(clock)]


def total(api, who, path, line_item, day=DAY):
    rows = api.read(who, path, day=str(day))
    return sum(Decimal(row["amount"]) for row in rows if row["line_item"] == line_item)


def assert_same(rows, expected):
    """Whether a price is provisional depends on when it is read, so `run` has no such column."""
    got = [{name: row[name] for name in row if name != "provisional"} for row in rows]
    columns = list(got[0]) if got else expected.columns
    assert got == json.loads(as_text(expected.select(columns)).write_json())


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    """A day of offers and of the operator's acts, with a restart in it, up to 00:30 the next."""
    case = small_case(DAY, 2, reserve_offers=[{"resource": GAS, "offer_mw": 50}])
    api = Local(tmp_path_factory.mktemp("played") / "gateway.sqlite", case=case)
    accepted(api.post(CELL, "regulation/offers", offer()))
    accepted(api.post(CELL, "regulation/offers", offer(day=NEXT, offer_mw=6)))
    api.step(at("01:00"))
    accepted(api.post(CELL, "regulation/updates", update("02:00", offer_mw=3)))
    accepted(api.post(CELL, "regulation/availability", update("03:30", status="unavailable")))
    reserve = update("03:00", resource=GAS, offer_mw=1)
    accepted(api.post(BASE, "reserve/updates", reserve))
    accepted(api.post(CELL, "regulation/updates", update("05:00", offer_mw=2)))
    withheld = {"interval_start": at("05:00"), "approved": False}
    accepted(api.post(OPERATOR, "operator/approvals", withheld))
    api.step(at("06:10"))
    event(api, "self_deassignment", resource=BATTERY, end=at("06:30"))
    accepted(api.post(OPERATOR, "operator/reductions", update("06:30", offer_mw=4)))
    api.step(at("07:30"))
    api.restart()
    event(api, "requirement", end=at("09:00"), mw=40)
    event(api, "manual_assignment", resource=GAS, start=at("09:10"), end=at("09:30"), mw=2)
    event(api, "reserve_event", start=at("10:02"))
    event(api, "suspension", start=at("12:00"), end=at("13:00"))
    accepted(api.post(OPERATOR, "operator/tests", {"resource": GAS, "kind": "path_change"}))
    api.step(at("20:00"))
    accepted(api.post(OPERATOR, "operator/approval-mode", {"automatic": False}))
    accepted(api.post(CELL, "regulation/updates", update("21:00", offer_mw=1)))
    approved = {"interval_start": at("21:30"), "approved": True}
    accepted(api.post(OPERATOR, "operator/approvals", approved))
    api.step(at("21:10"))
    accepted(api.post(OPERATOR, "operator/approval-mode", {"automatic": True}))
    api.step(at("00:30", NEXT))
    yield api
    api.close()


def test_the_same_offers_give_the_same_results_as_run(played, tmp_path):
    archive = played.get(OPERATOR, "operator/case", day=str(DAY)).content
    zipfile.ZipFile(io.BytesIO(archive)).extractall(tmp_path)
    expected = regmarket.run(tmp_path)
    for path, posted in POSTED.items():
        if posted.table in expected:
            assert_same(played.read(OPERATOR, path, day=str(DAY)), expected[posted.table])
    assert {"regulation_awards", "regulation_prices", "reserve_prices", "credits"} <= {*expected}


@pytest.mark.parametrize("rules", ["2021", "2026"])
def test_midnight_is_an_ordinary_hour_as_it_is_in_run(small, rules):
    """Base fills the requirement, and on the second day Cell leaves it 6 MW more."""
    span = {"start": at("23:40"), "end": at("00:20", NEXT)}
    api = small(rules=rules)
    accepted(api.post(CELL, "regulation/offers", offer(day=NEXT, offer_mw=4, capability_cost=2)))
    event(api, "suspension", **span)
    api.step(at("22:55" if rules == "2021" else "23:25"))
    assert api.read(CELL, "regulation/awards", day=NEXT) == []
    previewed = {row["resource"]: row["assigned_mw"] for row in api.read(None, "operator/preview")}
    api.step(at("23:45"))
    ahead = api.read(OPERATOR, "regulation/awards", day=NEXT)
    # The batteries' historic scores have fallen just below 1, and Base makes up for that.
    about = pytest.approx({GAS: 16, BATTERY: 4, OTHER_BATTERY: 10}, abs=0.02)
    assert {row["resource"]: row["assigned_mw"] for row in ahead} == about == previewed
    browser, _ = api.signed_in(OPERATOR)
    assert "first awards are out" in browser.get("/awards").text
    for path in PAGES:
        query = {"day": NEXT, "resource": BATTERY, "time": at("00:00", NEXT)}
        assert browser.get(path, params=query).status_code == 200, path
    api.step(at("00:30", NEXT))
    assert api.read(CELL, "regulation/prices", day=DAY)[-1]["provisional"]
    assert "Daily offers for 2026-07-16" in browser.get("/regulation").text
    api.step(at("03:00", NEXT))
    assert not api.read(CELL, "regulation/prices", day=DAY)[-1]["provisional"]
    assert api.read(OPERATOR, "regulation/awards", day=NEXT)[:3] == ahead

    second_day = {"interval_start": at("00:00", NEXT), "interval_end": at("00:00", "2026-07-17")}
    case = small_case(DAY, 2).with_tables(
        regulation_updates=pl.DataFrame([second_day | {"resource": BATTERY, "offer_mw": 4}]),
        events=pl.DataFrame([span | {"kind": "suspension", "entered": at("09:00", "2026-07-14")}]),
    )
    expected = regmarket.run(case, days=2, rules=rules)
    until = at("02:00", NEXT)
    is_before = pl.col("interval_start") < datetime.fromisoformat(until).astimezone(UTC)
    for path in ("regulation/awards", "regulation/prices", "dispatch", "credits", "charges"):
        got = [row for day in (DAY, NEXT) for row in api.read(OPERATOR, path, day=day)]
        got = [row for row in got if row["interval_start"] < until]
        assert_same(got, expected[POSTED[path].table].filter(is_before))


def test_offers_and_updates_reach_the_auction(played):
    awards = {
        row["interval_start"]: row
        for row in played.read(CELL, "regulation/awards", day=str(DAY), resource=BATTERY)
    }
    assigned = [
        awards[at(clock)]["assigned_mw"] for clock in ("01:30", "02:00", "02:30", "03:00", "03:30")
    ]
    assert assigned == [7, 3, 3, 7, 0]
    award = awards[at("02:00")]
    assert (award["offer_used"], award["capability_mw"]) == ("cost", 3)
    assert award["tps_result"] in ("pass", "fail")
    assert played.read(CELL, "regulation/awards", resource=BATTERY)[0]["offer_mw"] == 6


def test_an_unapproved_case_carries_assignments_forward(played):
    def held(clock):
        return rows_at(played, "dispatch", clock, resource=BATTERY)[0]["regulation_mw"]

    assert [held(clock) for clock in ("04:55", "05:00", "05:30")] == [7, 7, 2]
    assert [held(clock) for clock in ("20:55", "21:00", "21:30")] == [7, 7, 1]


def test_the_operators_acts_take_effect(played):
    assert rows_at(played, "scores", "06:15", resource=BATTERY)[0]["score"] == 0
    assert rows_at(played, "dispatch", "06:40", resource=BATTERY)[0]["regulation_mw"] == 4
    assert rows_at(played, "regulation/awards", "08:30")[0]["requirement_mw"] == 40
    assert (
        "communication path"
        in rows_at(played, "regulation/awards", "14:00", resource=GAS)[0]["reason"]
    )
    assert "event" in rows_at(played, "scores", "10:05", resource=BATTERY)[0]["status"]


def test_a_statement_adds_up_and_is_explained(played):
    lines = played.read(CELL, "statement", day=str(DAY))
    credited = (row for row in lines if row["kind"] == "credit")
    (capability,) = (row for row in credited if row["line_item"] == "regulation_capability")
    assert (
        Decimal(capability["amount"]) == total(played, CELL, "credits", capability["line_item"]) > 0
    )
    credits = rows_at(played, "credits", "02:20", resource=BATTERY)
    (credit,) = (row for row in credits if row["line_item"] == "regulation_capability")
    explanation = played.get(CELL, "explanation", resource=BATTERY, time=at("02:20"))
    assert credit["amount"].rstrip("0").rstrip(".") in explanation.text


def test_a_bilateral_confirmed_the_next_day_moves_yesterdays_charges(played):
    def charges():
        played.gateway.clearing.catch_up()
        return [total(played, who, "charges", "regulation_capability") for who in (TOWN, CELL)]

    before, prices = charges(), played.read(CELL, "regulation/prices", day=str(DAY))
    contract = {"seller": CELL, "start": at("14:00"), "end": at("16:00"), "mw": 5}
    accepted(played.post(TOWN, "bilaterals", contract))
    assert charges() == before
    played.restart()
    accepted(played.post(CELL, "bilateral/confirmations", {"bilateral": 1}))
    buyer, seller = charges()
    assert seller > before[1] == 0
    assert abs(buyer + seller - before[0]) <= Decimal("0.04")  # A cent of rounding each, an hour.
    assert played.read(CELL, "regulation/prices", day=str(DAY)) == prices


def test_own_telemetry_replaces_the_simulated_response(api):
    def scores(resource):
        api.gateway.clearing.catch_up()
        return [row["score"] for row in api.read(OPERATOR, "scores", resource=resource)]

    accepted(api.post(CELL, "regulation/offers", offer()))
    api.step(at("00:30"))
    simulated, neighbour = scores(BATTERY), scores(OTHER_BATTERY)
    signal = pl.DataFrame(api.read(CELL, "signal")).filter(pl.col("time") >= at("00:15"))
    for share in (0, 1):
        response = signal.select(
            "time", resource=pl.lit(BATTERY), response_mw=share * 7 * pl.col("signal")
        )
        accepted(api.upload(CELL, "telemetry", response.write_csv()))
        own = scores(BATTERY)
        assert own[:2] == simulated[:2]
        assert own[3:] == pytest.approx([1, 1, 1]) if share else max(own[3:]) < min(simulated[3:])
    assert scores(OTHER_BATTERY) == neighbour
    sample = {"time": at("00:31"), "resource": BATTERY, "response_mw": 0}
    assert "has not come" in refusal(api.post(CELL, "telemetry", sample), 422)
    api.jump(at("13:29:59", NEXT))
    assert "second row" in refusal(api.post(CELL, "telemetry", [sample, sample]), 422)
    accepted(api.post(CELL, "telemetry", sample))
    api.jump(at("13:30:01", NEXT))
    assert "closed at" in refusal(api.post(CELL, "telemetry", sample), 409)


def test_submissions_do_not_wait_for_clearing(api, monkeypatch):
    clearing, release = threading.Event(), threading.Event()
    advance = DayReplay.advance

    def held_up(*arguments):
        clearing.set()
        assert release.wait(60)
        advance(*arguments)

    monkeypatch.setattr(DayReplay, "advance", held_up)
    api.headers(CELL)
    step = threading.Thread(target=api.step, args=(at("00:05"),))
    step.start()
    assert clearing.wait(60)
    accepted(api.post(CELL, "regulation/updates", update(offer_mw=1)))
    assert api.read(CELL, "market")["posted_through"] is None
    release.set()
    step.join()
    assert api.read(CELL, "market")["posted_through"] == at("00:05")


@pytest.mark.parametrize(("speed", "since"), [(1, "00:24:59.5"), (3600, "00:00")])
def test_a_running_clock_locks_and_clears_by_itself(api, speed, since):
    api.jump(at(since))
    accepted(api.post(CELL, "regulation/updates", update("01:00", offer_mw=3)))
    accepted(api.post(OPERATOR, "operator/clock", {"speed": speed}))
    api.gateway.clearing.start()
    for _ in range(1200):
        if len(api.read(CELL, "regulation/prices", day=DAY)) >= 5:
            break
        threading.Event().wait(0.1)
    market = api.read(CELL, "market")
    through, now = (datetime.fromisoformat(market[name]) for name in ("posted_through", "time"))
    assert datetime.fromisoformat(at("00:25")) <= through <= now
    assert "locked at" in refusal(api.post(CELL, "regulation/updates", update("01:00")), 409)


def test_a_failure_in_clearing_is_shown_and_tried_again(api, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(DayReplay, "results", lambda _: 1 / 0)
        accepted(api.post(OPERATOR, "operator/clock", {"to": at("00:05")}))
    assert api.read(CELL, "market")["clearing_stopped"]
    assert "ZeroDivisionError" in api.signed_in(OPERATOR)[0].get("/operator").text
    api.step(at("00:10"))
    assert len(api.read(CELL, "regulation/prices")) == 2
