"""A submission is obeyed as it reads or refused, and its receipt says what is then in force."""

from datetime import date

import pytest

from regmarket.gateway.submissions.actions import ACTIONS
from tests.gateway.support import BASE, CELL, DAY, OPERATOR, TOWN, accepted, at, in_force, refusal

NEXT = "2026-07-16"
DAILY = "economic, offer 10 MW, capability cost $2/MW"
RESERVE_OFFERS = {"reserve_offers": [{"resource": "Base", "offer_mw": 20.0}]}


def hour(clock="14:00", **values):
    return {"interval_start": at(clock), "resource": "Cell"} | values


def statuses(api):
    rows = api.read(CELL, "regulation/updates")
    return [(row["interval_start"][11:16], row["status"], row["offer_mw"]) for row in rows]


def test_every_kind_of_submission_says_what_it_put_in_force(small):
    api, told = small(tables=RESERVE_OFFERS), {}

    def send(who, kind, body):
        told[kind] = in_force(api.post(who, ACTIONS[kind].path, body))

    api.step(at("00:10"))
    base, span = {"resource": "Base", "offer_mw": 20}, {"start": at("10:00"), "end": at("12:00")}
    send(CELL, "regulation_updates", hour(offer_mw=3))
    send(CELL, "regulation_availability", hour("15:30", status="unavailable"))
    send(BASE, "regulation_offers", base | {"day": NEXT, "capability_cost": 15})
    send(BASE, "reserve_offers", base | {"day": NEXT, "price": 3})
    send(BASE, "reserve_updates", hour(resource="Base", offer_mw=5))
    send(BASE, "energy_offers", {"day": NEXT, "resource": "Base", "mw": 200, "price": 25})
    send(CELL, "opt_out", {"day": NEXT, "opted_out": True})
    send(TOWN, "bilaterals", span | {"seller": CELL, "mw": 3})
    send(CELL, "bilateral_confirmations", {"bilateral": 1})
    send(CELL, "bilateral_deletions", {"bilateral": 1})
    send(
        CELL,
        "telemetry",
        [{"time": at(t), "resource": "Cell", "response_mw": 0} for t in ("00:01", "00:02")],
    )
    send(OPERATOR, "approval_mode", {"automatic": False})
    send(OPERATOR, "approvals", {"interval_start": at("05:00"), "approved": True})
    send(OPERATOR, "reductions", hour("00:30", offer_mw=4))
    send(OPERATOR, "events", span | {"kind": "requirement", "mw": 25})
    send(OPERATOR, "event_withdrawals", {"event": 2})
    send(OPERATOR, "tests", {"resource": "Cell", "score": 0.9, "mw": 12})
    send(OPERATOR, "defaults", {"participant": TOWN, "in_default": True})
    send(OPERATOR, "clock", {"minutes": 5})
    expected = {
        "regulation_updates": "Cell, 2026-07-15 14:00 to 15:00 EDT, is as updated: economic, "
        "offer 3 MW",
        "regulation_availability": "2026-07-15 15:30 to 16:00 EDT, is as updated: unavailable",
        "regulation_offers": "from 2026-07-16 on is: economic, offer 20 MW, capability cost $12/MW",
        "reserve_offers": "price $0.04/MWh (price capped)",
        "reserve_updates": "Base, 2026-07-15 14:00 to 15:00 EDT, is as updated: economic, "
        "offer 5 MW",
        "energy_offers": "from 2026-07-16 on is: $25/MWh up to 200 MW",
        "opt_out": "Cell Co has opted out of intraday updates of prices from 2026-07-16 on",
        "bilaterals": "counts if Cell Co confirms it before 2026-07-16 13:30 EDT",
        "bilateral_confirmations": "in force: Town buys 3 MW of regulation from Cell Co",
        "bilateral_deletions": "Bilateral 1 is cancelled",
        "telemetry": "Cell, 2026-07-15 00:01 to 00:02 EDT, is your own telemetry (samples: 2)",
        "approval_mode": "withheld, unless you approve it",
        "approvals": "2026-07-15 05:00 to 05:30 EDT is approved",
        "reductions": "Cell holds at most 4 MW, 2026-07-15 00:30 to 01:00 EDT",
        "events": "Event 2 is in force: Requirement, 25 MW, 2026-07-15 10:00 to 12:00 EDT",
        "event_withdrawals": "Event 2 is withdrawn",
        "tests": "Cell is qualified for 12 MW",
        "defaults": "Town is in default",
        "clock": "The clock shows 2026-07-15 00:15 EDT",
    }
    assert expected.keys() == ACTIONS.keys()
    assert {kind: words for kind, words in told.items() if expected[kind] not in words} == {}


def test_a_placeholder_in_an_upload_is_no_blank(small):
    api, header = small(), "interval_start,interval_end,resource,offer_mw,capability_price\n"
    accepted(api.post(CELL, "regulation/updates", hour(offer_mw=3)))
    for cell in ("#N/A", "NaN", "-", "#VALUE!"):
        rows = f"{at('14:00')},,Cell,{cell},\n{at('15:00')},,Cell,1,{cell}\n"
        faults = api.upload(CELL, "regulation/updates", header + rows).json()["faults"]
        assert [(f["row"], f["column"]) for f in faults] == [
            (2, "offer_mw"),
            (3, "capability_price"),
        ]
    ended = f"{at('14:00')},#N/A,Cell,1,\n"
    assert "interval_end" in refusal(api.upload(CELL, "regulation/updates", header + ended), 422)
    defaulted = "resource,offer_mw,capability_cost,mileage_cost\nCell,5,1,#N/A\n"
    assert "mileage_cost" in refusal(api.upload(CELL, "regulation/offers", defaulted, day=DAY), 422)
    assert statuses(api) == [("14:00", None, 3)]


def test_what_an_upload_leaves_unread_is_in_its_receipt(small):
    text = "resource,offer_mw,capability_cost,certified_mw\nCell,5,1,99\n"
    (note,) = accepted(small().upload(CELL, "regulation/offers", text, day=DAY))["notes"]
    assert "were not read: certified_mw" in note


def test_an_update_takes_its_status_with_it(small):
    api = small()
    for later, standing in (({}, []), ({"offer_mw": 3}, [("14:00", None, 3)])):
        accepted(api.post(CELL, "regulation/updates", hour(status="unavailable")))
        assert statuses(api) == [("14:00", "unavailable", None)]
        told = in_force(api.post(CELL, "regulation/updates", hour(**later)))
        assert statuses(api) == standing
        assert (f"is the daily offer: {DAILY}" in told) == (not later)


def test_availability_is_withdrawn_by_a_blank_of_its_own(small):
    api = small()
    accepted(api.post(CELL, "regulation/availability", hour("14:30", status="unavailable")))
    told = in_force(api.post(CELL, "regulation/updates", hour()))
    assert "14:30 to 15:00 EDT, is as updated: unavailable" in told
    daily = {"day": str(DAY), "resource": "Cell", "offer_mw": 5, "capability_cost": 1}
    told = in_force(api.post(CELL, "regulation/offers", daily))
    assert "An update still supersedes it, 2026-07-15 14:30 to 15:00 EDT: unavailable" in told
    accepted(api.post(CELL, "regulation/availability", hour("14:30")))
    assert statuses(api) == []


def test_an_update_with_no_product_reaches_a_resource_that_offers_only_regd(small):
    offers = [{"resource": "Cell", "product": "regd", "offer_mw": 9.0, "capability_cost": 1.0}]
    api = small(day=date(2021, 10, 5), tables={"regulation_offers": offers})
    update = hour(interval_start=at("14:00", "2021-10-05"), offer_mw=3)
    assert "offer of Cell (RegD)" in in_force(api.post(CELL, "regulation/updates", update))


def test_a_repeat_is_a_retry_only_while_its_receipt_holds(small):
    api, contract = small(), {"seller": CELL, "start": at("10:00"), "end": at("12:00"), "mw": 3}
    accepted(api.post(TOWN, "bilaterals", contract))
    assert api.post(TOWN, "bilaterals", contract).json()["repeated"]
    accepted(api.post(CELL, "bilateral/deletions", {"bilateral": 1}))
    assert "Bilateral 2 is reported" in in_force(api.post(TOWN, "bilaterals", contract))


def test_an_energy_offer_moves_the_price_from_its_day_on(small):
    api, mid = small(), {"day": str(DAY), "resource": "Mid"}
    falling = [mid | {"mw": 50, "price": 40}, mid | {"mw": 200, "price": 35}]
    assert "row 2, price: 35 at 200 MW" in refusal(
        api.post("Mid Co", "energy/offers", falling), 422
    )
    cell = mid | {"resource": "Cell", "mw": 5, "price": 1}
    assert "not dispatched" in refusal(api.post(CELL, "energy/offers", cell), 422)
    curve = [mid | {"mw": 50, "price": 35}, mid | {"mw": 200, "price": 44}]
    accepted(api.post("Mid Co", "energy/offers", curve))
    dearer = mid | {"schedule": "price", "price_based": True, "mw": 200, "price": 90}
    assert "runs on its schedule 'cost'" in in_force(api.post("Mid Co", "energy/offers", dearer))
    api.step(at("00:05"))
    # Base makes at most 200 of the 300 MW, so Mid is on its second step.
    assert [row["lmp"] for row in api.read(TOWN, "lmps")] == [44]
    assert "locked" in refusal(api.post("Mid Co", "energy/offers", curve), 409)
    assert [p["price"] for p in api.read("Mid Co", "energy/offers", day=NEXT)] == [35, 44, 90]


def test_a_bilateral_out_of_all_proportion_is_queried_or_refused(small):
    api, contract = small(), {"seller": CELL, "start": at("10:00"), "end": at("12:00"), "mw": 30}
    assert accepted(api.post(TOWN, "bilaterals", contract))["notes"] == []
    (query,) = accepted(api.post(TOWN, "bilaterals", contract | {"mw": 31}))["notes"]
    assert "31 MW is more than the whole market's highest requirement, 30 MW" in query
    assert accepted(api.post(CELL, "bilateral/confirmations", {"bilateral": 2}))["notes"] == [query]
    for values, words in [
        ({"mw": 5000}, "is it in kW?"),
        ({"mw": 5000, "product": "synchronized"}, "is it in kW?"),
        ({"end": at("12:00", "2062-07-15")}, "past this market's last day, 2026-07-16"),
    ]:
        assert words in refusal(api.post(TOWN, "bilaterals", contract | values), 422)


@pytest.mark.parametrize(("end", "deletion"), [("01:00", {}), ("20:00", {"whole": True})])
def test_past_hours_of_a_bilateral_can_be_deleted_until_its_deadline(small, end, deletion):
    def sold():
        api.gateway.clearing.catch_up()
        return sum(float(row["amount"]) for row in api.read(CELL, "charges"))

    api = small()
    for number in (1, 2):
        contract = {"seller": CELL, "start": at("00:00"), "end": at(end), "mw": 3 * number}
        accepted(api.post(TOWN, "bilaterals", contract))
        accepted(api.post(CELL, "bilateral/confirmations", {"bilateral": number}))
    api.step(at("01:00"))
    before = sold()
    assert "cancelled" in in_force(
        api.post(TOWN, "bilateral/deletions", deletion | {"bilateral": 2})
    )
    assert sold() == pytest.approx(before * 3 / 9, abs=0.03) and before > 1
    api.jump(at("13:30", NEXT))
    assert "locked" in refusal(
        api.post(TOWN, "bilateral/deletions", deletion | {"bilateral": 1}), 409
    )


def test_a_file_that_leaves_out_another_row_is_no_retry(small):
    api, content = small(), f"interval_start,resource,offer_mw\n{at('05:00')},Cell,3\n"
    accepted(api.upload(CELL, "regulation/updates", content))
    receipt = accepted(api.upload(CELL, "regulation/updates", content + "Total,,3"))
    assert "row 3" in receipt["notes"][0]
    assert api.upload(CELL, "regulation/updates", content + "Total,,3").json()["repeated"]
