"""The operator's events, through the gateway and through `run`."""

import io
import zipfile

import pytest

import regmarket
from tests.gateway.support import OPERATOR, accepted, at, in_force, refusal
from tests.market import systems


def enter(api, kind, start, end=None, **values):
    times = {"start": at(start), "end": end and at(end)}
    return api.post(OPERATOR, "operator/events", {"kind": kind} | times | values)


def listed(api):
    events = api.read(OPERATOR, "operator/events")
    return sorted((e["start"][11:16], e["end"][11:16], e["mw"]) for e in events)


def by_period(api, column, resource="Cell"):
    return [row[column] for row in api.read(OPERATOR, "regulation/awards", resource=resource)]


def test_auctions_buy_the_requirement_that_stood_when_they_ran(small, tmp_path):
    api = small()
    api.step(at("00:00"))  # The cases for 00:00 and 00:30 have run.
    receipt = accepted(enter(api, "requirement", "00:30", "03:30", mw=25))
    assert "before 2026-07-15 01:00 EDT" in receipt["notes"][0]
    told = in_force(enter(api, "requirement", "01:30", "02:00", mw=15))
    assert "Event 1 is withdrawn" in told
    assert listed(api) == [("00:30", "01:30", 25), ("01:30", "02:00", 15), ("02:00", "03:30", 25)]
    api.step(at("02:00"))  # The case for 02:30 has run.
    accepted(api.post(OPERATOR, "operator/event/withdrawals", {"event": 4}))
    api.step(at("03:00"))
    assert by_period(api, "requirement_mw") == [30, 30, 25, 15, 25, 25, 30, 30]
    held = [r for r in api.read(OPERATOR, "requirements") if r["product"] == "reg"]
    assert [r["requirement_mw"] for r in held[3:36:6]] == [30, 25, 25, 15, 30, 30]

    zipfile.ZipFile(io.BytesIO(api.get(OPERATOR, "operator/case").content)).extractall(
        tmp_path / "c"
    )
    ran = systems.run(regmarket.read_case(tmp_path / "c"), hours=3)
    for path, table, name in (
        ("regulation/awards", "regulation_awards", "assigned_mw"),
        ("regulation/prices", "regulation_prices", "rmcp"),
        ("credits", "credits", "amount"),
    ):
        got = [float(row[name]) for row in api.read(OPERATOR, path)]
        assert got == pytest.approx(list(map(float, ran[table][name])), abs=1e-9)


def test_a_second_entry_for_the_same_period_replaces_the_first(small):
    api = small()
    for mw in (40, 20):
        accepted(enter(api, "requirement", "00:00", "00:30", mw=mw))
    for end in ("14:00", "13:00"):
        accepted(enter(api, "suspension", "12:00", end))
    assert listed(api) == [("00:00", "00:30", 20), ("12:00", "13:00", None)]
    api.step(at("00:00"))
    assert by_period(api, "requirement_mw") == [20, 30]


def test_an_auction_passes_over_a_resource_that_it_knows_will_be_out(small):
    api = small()
    accepted(enter(api, "pjm_deassignment", "00:30", "01:00", resource="Cell"))
    accepted(enter(api, "pjm_deassignment", "01:00", "01:30", resource="Cell", mw=4))
    accepted(enter(api, "trip", "01:40", "02:00", resource="Cell"))
    api.step(at("01:30"))
    assert by_period(api, "assigned_mw") == [10, 0, 4, 0, 10]


def test_what_has_begun_is_cut_short_unless_it_has_happened(small):
    def withdraw(number):
        return api.post(OPERATOR, "operator/event/withdrawals", {"event": number})

    api = small()
    accepted(enter(api, "suspension_unassigned", "00:00", "02:00"))
    accepted(enter(api, "trip", "00:05", "02:00", resource="Peak"))
    api.step(at("00:12"))
    assert api.read(OPERATOR, "market")["suspended"]
    assert "Event 1 ends at 2026-07-15 00:15 EDT" in in_force(withdraw(1))
    assert "it has happened" in refusal(withdraw(2), 409)
    assert "withdrawn already" in refusal(withdraw(1), 409)
    assert "no event 3" in refusal(withdraw(3), 404)
    api.step(at("00:20"))
    assert [p["suspended"] for p in api.read(OPERATOR, "regulation/prices")] == [1, 1, 1, 0]


def test_what_would_do_nothing_or_something_else_is_refused(small):
    offers = [systems.offer(name, 10, 2) for name in ("Cell", "Pack", "Base", "Peak")]
    commitment = systems.hourly(resource="Peak", online=lambda hour: hour >= 12)
    api = small(tables={"regulation_offers": offers, "commitment": commitment})
    first = {"interval_start": at("00:00"), "approved": False}
    assert "nothing to carry" in refusal(api.post(OPERATOR, "operator/approvals", first), 422)
    api.step(at("00:00"))
    for kind, values, words in [
        ("suspension", {"resource": "Cell"}, "resource: suspension does not use it"),
        ("self_deassignment", {"resource": "Cell", "mw": 3}, "mw: self_deassignment does not"),
        ("load_management", {"resource": "Cell"}, "Cell is not load response"),
        ("scores_unavailable", {}, "no day starts in this span"),
        ("manual_assignment", {"resource": "Peak", "mw": 5}, "it is offline"),
        ("manual_assignment", {"resource": "Cell", "mw": 11}, "more than the 10 MW that it has"),
        ("manual_reserve", {"resource": "Peak", "mw": 5}, "it is offline"),
        ("energy_call", {"resource": "Peak", "mw": 401}, "more than the 400 MW that it has"),
        ("gas_contingency", {"resource": "Peak", "mw": 1}, "gas_contingency does not use it"),
        ("pjm_deassignment", {"resource": "Cell", "mw": 11}, "more than the 10 MW that it has"),
    ]:
        assert words in refusal(enter(api, kind, "05:00", "06:00", **values), 422)
    accepted(enter(api, "manual_assignment", "13:00", "14:00", resource="Peak", mw=5))
    changed = {"resource": "Cell", "kind": "path_change", "score": 1}
    assert "has none" in refusal(api.post(OPERATOR, "operator/tests", changed), 422)


def test_run_names_the_same_obstacles():
    events = [
        systems.event("manual_assignment", systems.at(0), systems.at(1), resource="Cell", mw=11.0),
        systems.event("unapproved_aso", systems.at(0)),
    ]
    notes = " ".join(systems.run(systems.small_case(events=events), hours=0.25).about["notes"])
    assert "11 MW is more than the 10 MW that it has" in notes
    assert "nothing to carry forward" in notes


def test_the_operator_sees_a_cases_awards_before_it_runs(small):
    api = small()
    api.step(at("00:10"))
    accepted(api.post(OPERATOR, "operator/approval-mode", {"automatic": False}))
    accepted(enter(api, "requirement", "01:00", "01:30", mw=15))
    shown = api.read(OPERATOR, "operator/preview")
    assert {(row["interval_start"], row["resource"], row["assigned_mw"]) for row in shown} == {
        (at("01:00"), "Cell", 10),
        (at("01:00"), "Pack", 5),
        (at("01:00"), "Base", 0),
    }
    api.step(at("00:30"))
    assert by_period(api, "assigned_mw", "Pack") == [10, 10, 10]  # It was not approved.
