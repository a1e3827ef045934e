"""Each deadline, a second either side. The instants are worked out by hand from the manuals."""

from datetime import date, datetime, timedelta

import pytest

from tests.gateway.support import (
    BATTERY,
    DAY,
    GARNET,
    GAS,
    HEARTLAND,
    MICA,
    OPERATOR,
    accepted,
    at,
    offer,
    refusal,
    update,
)

EVE = DAY - timedelta(1)


def shifted(instant, seconds):
    return (datetime.fromisoformat(instant) + timedelta(seconds=seconds)).isoformat()


def requests_for(day, hour, period):
    """Who sends what, for each kind of deadline."""
    gas = {"resource": GAS, "offer_mw": 5}
    contract = {"seller": MICA, "start": hour, "end": shifted(hour, 3600), "mw": 1}
    return {
        "daily": (GARNET, "regulation/offers", gas | {"day": day, "capability_cost": 1}),
        "daily_reserve": (GARNET, "reserve/offers", gas | {"day": day}),
        "opt_out": (GARNET, "opt-out", {"day": day, "opted_out": True}),
        "update": (GARNET, "regulation/updates", gas | {"interval_start": hour}),
        "reserve_update": (GARNET, "reserve/updates", gas | {"interval_start": hour}),
        "availability": (
            GARNET,
            "regulation/availability",
            {"resource": GAS, "interval_start": period, "status": "unavailable"},
        ),
        "approval": (OPERATOR, "operator/approvals", {"interval_start": period, "approved": True}),
        "bilateral": (HEARTLAND, "bilaterals", contract),
    }


# The day, an hour of it, a period in that hour, and when each kind locks.
DAYS = {
    "summer": (
        ("2026-07-15", "2026-07-15T14:00-04:00", "2026-07-15T14:30-04:00"),
        {
            "daily daily_reserve opt_out": "2026-07-14T14:15-04:00",
            "reserve_update": "2026-07-15T12:55-04:00",
            "update": "2026-07-15T13:25-04:00",
            "availability": "2026-07-15T13:55-04:00",
            "approval": "2026-07-15T14:00-04:00",
            "bilateral": "2026-07-16T13:30-04:00",
        },
    ),
    "the hour after the skipped one": (
        ("2026-03-08", "2026-03-08T03:00-04:00", "2026-03-08T03:30-04:00"),
        {
            "daily daily_reserve opt_out": "2026-03-07T14:15-05:00",
            "reserve_update": "2026-03-08T00:55-05:00",
            "update": "2026-03-08T01:25-05:00",
            "availability": "2026-03-08T01:55-05:00",
            "approval": "2026-03-08T03:00-04:00",
            "bilateral": "2026-03-09T13:30-04:00",
        },
    ),
    "the repeated hour": (
        ("2026-11-01", "2026-11-01T01:00-05:00", "2026-11-01T01:30-05:00"),
        {
            "daily daily_reserve opt_out": "2026-10-31T14:15-04:00",
            "reserve_update": "2026-11-01T00:55-04:00",
            "update": "2026-11-01T01:25-04:00",
            "availability": "2026-11-01T01:55-04:00",
            "approval": "2026-11-01T01:00-05:00",
            "bilateral": "2026-11-02T13:30-05:00",
        },
    ),
    "the day before clocks go back": (
        ("2026-10-31", "2026-10-31T00:00-04:00", "2026-10-31T00:00-04:00"),
        {"update availability": "2026-10-30T23:25-04:00", "bilateral": "2026-11-01T13:30-05:00"},
    ),
    "the day after clocks go forward": (
        ("2026-03-09", "2026-03-09T05:00-04:00", "2026-03-09T05:00-04:00"),
        {"daily daily_reserve": "2026-03-08T14:15-04:00"},
    ),
    "the day after clocks go back": (
        ("2026-11-02", "2026-11-02T05:00-05:00", "2026-11-02T05:00-05:00"),
        {"daily daily_reserve": "2026-11-01T14:15-05:00"},
    ),
    "2012 rules": (
        ("2012-11-04", "2012-11-04T02:00-05:00", "2012-11-04T02:00-05:00"),
        {
            "daily daily_reserve": "2012-11-03T18:00-04:00",
            "update availability reserve_update approval": "2012-11-04T01:00-05:00",
            "bilateral": "2012-11-05T16:00-05:00",
        },
    ),
    "2021 rules": (
        ("2022-03-13", "2022-03-13T03:00-04:00", "2022-03-13T03:00-04:00"),
        {
            "daily daily_reserve": "2022-03-12T14:15-05:00",
            "update availability reserve_update": "2022-03-13T00:55-05:00",
            "bilateral": "2022-03-14T13:30-04:00",
        },
    ),
}


@pytest.mark.parametrize(("subject", "locks"), DAYS.values(), ids=DAYS)
def test_each_deadline_a_second_either_side(start, subject, locks):
    api, sent = start(first_day=date.fromisoformat(subject[0]), days=1), requests_for(*subject)
    for kinds, instant in locks.items():
        api.jump(shifted(instant, -1))
        for kind in kinds.split():
            accepted(api.post(*sent[kind]))
        for seconds in (0, 1):
            api.jump(shifted(instant, seconds))
            for kind in kinds.split():
                answer = api.post(*sent[kind])
                assert "locked at" in refusal(answer, 409)
                assert answer.json()["code"] == "late"
                assert answer.json()["rule"].startswith(("deadlines.", "clearing."))


@pytest.mark.parametrize(
    ("day", "closes", "reopens"),
    [
        ("2026-07-15", "2026-07-14T11:00-04:00", "2026-07-14T13:30-04:00"),
        ("2026-03-09", "2026-03-08T11:00-04:00", "2026-03-08T13:30-04:00"),
        ("2026-11-02", "2026-11-01T11:00-05:00", "2026-11-01T13:30-05:00"),
        ("2013-07-15", "2013-07-14T12:00-04:00", "2013-07-14T16:00-04:00"),
    ],
)
def test_the_next_day_is_closed_while_day_ahead_clears(start, day, closes, reopens):
    api = start(first_day=date.fromisoformat(day))
    sent = requests_for(day, at("14:00", day), at("14:00", day))
    kinds = ("daily", "daily_reserve", "update", "availability", "reserve_update")
    for instant, seconds, status in (
        (closes, -1, 201),
        (closes, 1, 409),
        (reopens, -1, 409),
        (reopens, 1, 201),
    ):
        api.jump(shifted(instant, seconds))
        assert [api.post(*sent[kind]).status_code for kind in kinds] == [status] * len(kinds)


def test_the_closure_leaves_other_days_open(api):
    api.jump(at("12:00"))
    accepted(api.post(MICA, "regulation/updates", update("18:00", offer_mw=3)))
    tomorrow = offer(day=str(DAY + timedelta(1)))
    assert "day-ahead closure" in refusal(api.post(MICA, "regulation/offers", tomorrow), 409)


@pytest.mark.parametrize(("seconds", "status"), [(-1, 201), (1, 409)])
def test_the_seller_confirms_by_the_same_deadline(api, seconds, status):
    contract = {"seller": MICA, "start": at("23:00"), "end": at("00:00", "2026-07-17"), "mw": 1}
    accepted(api.post(HEARTLAND, "bilaterals", contract))
    api.jump(shifted("2026-07-16T13:30-04:00", seconds))
    assert api.post(MICA, "bilateral/confirmations", {"bilateral": 1}).status_code == status
    assert api.read(MICA, "bilaterals")[0]["status"] == ("confirmed" if seconds < 0 else "lapsed")


def test_a_users_rulebook_moves_a_deadline(start, tmp_path):
    rules = tmp_path / "sooner.toml"
    rules.write_text('extends = "2025"\n[deadlines]\ndaily_offers = 09:30:00\n', encoding="utf-8")
    api = start(rules=rules)
    api.jump(at("09:29:59", EVE))
    accepted(api.post(MICA, "regulation/offers", offer()))
    api.jump(at("09:30:01", EVE))
    assert "09:30:00" in refusal(api.post(MICA, "regulation/offers", offer()), 409)


def test_the_market_lists_what_locks_next(api):
    api.jump(at("09:26"))
    listed = api.client.get("/api/market").json()["deadlines"]
    assert [(d["subject"].split(" for ")[0], d["locks"]) for d in listed[:3]] == [
        ("Regulation availability", at("09:55")),
        ("Reserve updates", at("09:55")),
        ("Regulation updates", at("10:25")),
    ]


@pytest.mark.parametrize("time", ["2026-11-01T01:00", "2026-03-08T02:00"])
def test_a_time_that_clocks_repeat_or_skip_needs_its_offset(api, time):
    body = {"interval_start": time, "resource": BATTERY, "offer_mw": 1}
    assert "add -04:00 or -05:00" in refusal(api.post(MICA, "regulation/updates", body), 422)
