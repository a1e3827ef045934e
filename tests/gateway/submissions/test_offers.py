from datetime import date, timedelta

import pytest

from tests.gateway.support import (
    BATTERY,
    DAY,
    GARNET,
    GAS,
    MICA,
    OPERATOR,
    accepted,
    at,
    offer,
    refusal,
    update,
)

NEXT = str(DAY + timedelta(1))


def daily(api, day=DAY, market="regulation", who=MICA, resource=BATTERY):
    return [o for o in api.read(who, f"{market}/offers", day=day) if o["resource"] == resource]


def updates(api, *columns, day=DAY):
    rows = api.read(MICA, "regulation/updates", day=day)
    return [
        (row["interval_start"][11:16], row["interval_end"][11:16], *(row[c] for c in columns))
        for row in rows
    ]


def test_a_daily_offer_carries_over_until_it_is_replaced(start):
    api = start(days=4)
    days = [str(DAY + timedelta(n)) for n in range(4)]
    accepted(api.post(MICA, "regulation/offers", offer(day=days[3], offer_mw=2)))
    accepted(api.post(MICA, "regulation/offers", offer(day=days[1], offer_mw=5)))
    assert [daily(api, day)[0]["offer_mw"] for day in days] == [8, 5, 5, 2]
    assert [daily(api, day)[0]["capability_price"] is None for day in days] == [0, 1, 1, 1]
    assert {daily(api, day)[0]["certified_mw"] for day in days} == {8}


def test_an_update_replaces_its_hour_and_does_not_carry_over(api):
    first = update("14:00", interval_end=at("17:00"), offer_mw=3, capability_price=9)
    accepted(api.post(MICA, "regulation/updates", first))
    accepted(api.post(MICA, "regulation/updates", update("15:00", offer_mw=4)))
    accepted(api.post(MICA, "regulation/updates", update("16:00")))
    assert updates(api, "offer_mw", "capability_price") == [
        ("14:00", "15:00", 3, 9),
        ("15:00", "16:00", 4, None),
    ]
    assert updates(api, day=NEXT) == []


def test_availability_is_by_the_half_hour_and_survives_an_hourly_update(api):
    accepted(api.post(MICA, "regulation/availability", update("14:30", status="unavailable")))
    accepted(api.post(MICA, "regulation/updates", update("14:00", offer_mw=3)))
    assert updates(api, "status", "offer_mw") == [
        ("14:00", "14:30", None, 3),
        ("14:30", "15:00", "unavailable", 3),
    ]


def test_older_rules_take_availability_by_the_hour_and_no_price_updates(start):
    day = date(2014, 7, 15)
    api, row = start(first_day=day), {"resource": BATTERY, "product": "regd"}
    half = row | {"interval_start": at("14:30", day), "status": "unavailable"}
    assert "60-minute" in refusal(api.post(MICA, "regulation/availability", half), 422)
    price = row | {"interval_start": at("14:00", day), "capability_price": 5}
    assert "whole day" in refusal(api.post(MICA, "regulation/updates", price), 422)


def test_an_offer_with_no_product_is_for_both_regup_and_regdn(start):
    api = start(rules="updown")
    accepted(api.post(MICA, "regulation/offers", offer(offer_mw=3)))
    assert [(o["product"], o["offer_mw"]) for o in daily(api)] == [("regdn", 3), ("regup", 3)]


def test_an_unsupported_cost_offer_is_accepted_with_a_note_of_its_cap(api):
    response = api.post(MICA, "regulation/offers", offer(capability_cost=12.01))
    assert response.status_code == 201
    assert "is capped at $12" in response.json()["rows"][0]["note"]


def test_invalid_offers_are_refused_with_the_rule(api):
    for values, words in [
        ({"offer_mw": 8.5}, "above the 8 MW that it is certified for (Manual 11 (2025), 3.7.2)"),
        ({"capability_price": 100.01}, "above the $100 cap"),
        ({"capability_cost": None}, "a cost offer is required"),
        ({"min_offer_mw": 7.5}, "above the 7 MW offered"),
        ({"reg_min_mw": 2, "reg_max_mw": 1}, "above reg_max_mw"),
        ({"offer_mw": -1}, "offer_mw of -1 is negative (Manual 11 (2025), 3.2.4)"),
        ({"offer_mw": True}, "should be a number"),
        ({"offer_mw": "NaN"}, "finite"),
        ({"product": "regd"}, "the 2026 rules have no product 'regd'"),
        ({"certified_mw": 100}, "certified_mw: no such field"),
        ({"historic_score": 1}, "historic_score: no such field"),
        ({"day": "2027-01-01"}, "outside this market's days"),
        ({"day": 20260715}, "write it as in"),
    ]:
        assert words in refusal(api.post(MICA, "regulation/offers", offer(**values)), 422)
    for values, words in [
        ({"interval_start": at("14:30")}, "60-minute boundary"),
        ({"interval_end": at("01:00", NEXT)}, "not within the start's day"),
        ({"interval_end": at("14:00")}, "not within the start's day"),
        ({"interval_start": "9999-12-31T23:00"}, "check the year"),
        ({"offer_mw": 9}, "certified for"),
    ]:
        assert words in refusal(api.post(MICA, "regulation/updates", update(**values)), 422)
    assert api.read(MICA, "submissions") == []
    accepted(api.post(MICA, "regulation/offers", offer(capability_cost=12, capability_price=100)))


def test_a_daily_offer_may_not_spoil_an_update_that_stands(api):
    accepted(api.post(MICA, "regulation/updates", update("14:00", offer_mw=2)))
    message = refusal(api.post(MICA, "regulation/offers", offer(min_offer_mw=5)), 422)
    assert "with its update for 2026-07-15 14:00 EDT, min_offer_mw of 5" in message


def test_a_batch_applies_whole_or_not_at_all(api):
    batch = [
        update("14:00", offer_mw=3),
        update("15:00", offer_mw=30),
        update("16:00", offer_mw=40),
    ]
    answer = api.post(MICA, "regulation/updates", batch)
    assert [fault["row"] for fault in answer.json()["faults"]] == [2, 3]
    twice = [update("14:00", offer_mw=3), update("14:00", offer_mw=4)]
    assert "row 2: an earlier row" in refusal(api.post(MICA, "regulation/updates", twice), 409)
    assert updates(api) == api.read(MICA, "submissions") == []


def test_opting_out_bars_price_updates_alone(api):
    priced = update("14:00", interval_start=at("14:00", NEXT), capability_price=5)
    accepted(api.post(MICA, "regulation/updates", priced))
    election = {"day": NEXT, "opted_out": True}
    assert "update of a price" in refusal(api.post(MICA, "opt-out", election), 409)
    accepted(api.post(MICA, "regulation/updates", priced | {"capability_price": None}))
    accepted(api.post(MICA, "opt-out", election))
    assert "opted out" in refusal(api.post(MICA, "regulation/updates", priced), 422)
    accepted(
        api.post(MICA, "regulation/updates", priced | {"capability_price": None, "offer_mw": 1})
    )
    accepted(api.post(MICA, "regulation/updates", update("14:00", capability_price=5)))
    accepted(api.post(GARNET, "regulation/updates", priced | {"resource": GAS}))
    accepted(api.post(GARNET, "opt-out", {"day": NEXT, "opted_out": False}))


def test_reserve_offers_are_capped_with_a_note_or_refused(api):
    row = {"day": str(DAY), "resource": GAS, "offer_mw": 1, "price": 3}
    note = accepted(api.post(GARNET, "reserve/offers", row))["rows"][0]["note"]
    assert "$3/MWh is capped at $0.04" in note
    assert "must offer" in note
    assert daily(api, NEXT, "reserve", GARNET, GAS)[0]["offer_mw"] == 1
    small = {"interval_start": at("14:00"), "resource": GAS, "offer_mw": 0.05}
    assert "below the least capability" in refusal(api.post(GARNET, "reserve/updates", small), 422)
    assert "no daily reserve offer" in refusal(api.post(MICA, "reserve/updates", update()), 422)


def test_csv_upload(api):
    text = f"Resource;Offer MW;capability_cost;certified_mw\r\n{BATTERY};6,5;2;99\r\n"
    accepted(api.upload(MICA, "regulation/offers", text.encode("utf-16"), day=str(DAY)))
    assert [(o["offer_mw"], o["certified_mw"]) for o in daily(api)] == [(6.5, 8)]
    header = "interval_start,resource,offer_mw\n"
    rows = f"2026-07-15 14:00,{BATTERY},3\n2026-07-15 15:00,{BATTERY},30\n"
    message = refusal(api.upload(MICA, "regulation/updates", header + rows), 422)
    assert message.startswith("upload.csv, row 3: offer_mw of 30 is above the 8 MW")
    misspelt = header.replace("offer_mw", "ofer_mw") + rows
    assert "ofer_mw: no such column" in refusal(
        api.upload(MICA, "regulation/updates", misspelt), 422
    )
    assert "save it as CSV" in refusal(api.upload(MICA, "regulation/updates", b"PK\x03\x04"), 415)
    assert updates(api) == []


def test_what_is_downloaded_can_be_uploaded(api):
    before = api.read(GARNET, "regulation/updates"), api.read(GARNET, "reserve/offers")
    for path in ("regulation/offers", "regulation/updates", "reserve/offers"):
        file = api.get(GARNET, path, format="csv").content
        accepted(api.upload(GARNET, path, file, day=str(DAY)))
    assert (api.read(GARNET, "regulation/updates"), api.read(GARNET, "reserve/offers")) == before


def test_a_new_resource_offers_once_it_has_passed_its_tests(start):
    api = start()
    offered = {o["resource"] for o in api.read(GARNET, "regulation/offers")}
    new = next(name for name in api.read(GARNET, "me")["resources"] if name not in offered)
    row, test = offer(resource=new, offer_mw=4), {"resource": new, "score": 0.8, "mw": 4}
    for result in (test | {"kind": "self_test"}, test | {"score": 0.74}, test):
        assert "not qualified" in refusal(api.post(GARNET, "regulation/offers", row), 422)
        accepted(api.post(OPERATOR, "operator/tests", result))
    accepted(api.post(GARNET, "regulation/offers", row))
    assert "4 MW" in refusal(api.post(GARNET, "regulation/offers", row | {"offer_mw": 5}), 422)


def test_a_test_raises_the_certified_mw(api):
    accepted(api.post(OPERATOR, "operator/tests", {"resource": BATTERY, "score": 0.9, "mw": 9}))
    accepted(api.post(MICA, "regulation/offers", offer(offer_mw=9)))
    assert daily(api)[0]["certified_mw"] == 9


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"offer_mw": 6.5}, "above the 6 MW in force, and after lock-out it may only fall"),
        ({"reg_max_mw": 5.5}, "may only fall"),
        ({"reg_min_mw": -5.5}, "may only rise"),
        ({"status": "economic"}, "should be 'unavailable'"),
        ({"capability_price": 1}, "no such field"),
    ],
)
def test_after_lock_out_nothing_may_rise(api, values, words):
    standing = update("14:00", offer_mw=6, reg_min_mw=-5, reg_max_mw=5)
    accepted(api.post(MICA, "regulation/updates", standing))
    api.jump(at("13:26"))
    assert words in refusal(api.post(OPERATOR, "operator/reductions", update(**values)), 422)


def test_a_reduction_is_an_update_before_the_aso_and_a_deassignment_after(api):
    def reduce(clock, **values):
        return api.post(OPERATOR, "operator/reductions", update(clock, **values))

    assert "has not locked" in refusal(reduce("14:00", offer_mw=5), 409)
    api.jump(at("13:41"))
    accepted(reduce("14:30", offer_mw=5))
    accepted(reduce("14:00", reg_min_mw=-2, reg_max_mw=4))
    assert "may only fall" in refusal(reduce("14:00", reg_max_mw=5), 422)
    accepted(reduce("13:30", status="unavailable"))
    assert "no whole interval" in refusal(reduce("13:00", offer_mw=1), 409)
    assert updates(api, "offer_mw") == [("14:30", "15:00", 5)]
    events = [e for e in api.read(OPERATOR, "operator/events") if e["resource"] == BATTERY]
    assert [(e["kind"], e["start"], e["end"], e["mw"]) for e in events] == [
        ("pjm_deassignment", at("14:00"), at("14:30"), (4 - -2) / 2),
        ("self_deassignment", at("13:45"), at("14:00"), None),
    ]


def test_the_operators_mistakes_are_refused(api):
    api.jump(at("10:02"))
    span = {"end": at("11:00")}
    for path, body, status, words in [
        ("events", {"kind": "reserve_event", "start": at("10:00")}, 409, "before the clock"),
        ("events", {"kind": "suspension"}, 422, "end: blank"),
        ("events", {"kind": "suspension", "end": at("10:05")}, 422, "not after the start"),
        ("events", {"kind": "reserve_event", "zone": "WEST"}, 422, "no zone 'WEST'"),
        ("events", span | {"kind": "pjm_deassignment", "resource": "X"}, 422, "no resource 'X'"),
        ("tests", {"resource": BATTERY, "mw": 3}, 422, "score: blank"),
        ("clock", {"to": at("10:00")}, 422, "never goes back"),
        ("clock", {"minutes": 100_000}, 422, "72 hours"),
        ("clock", {"speed": 0.5}, 422, "from 1 to 3600"),
        ("defaults", {"participant": "Nobody", "in_default": True}, 422, "no participant"),
        ("tokens", {"participant": "Nobody"}, 422, "is not one of"),
    ]:
        assert words in refusal(api.post(OPERATOR, f"operator/{path}", body), status)
