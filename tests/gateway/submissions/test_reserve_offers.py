"""Reserve offers from day to day (Manual 11, 2021, 4.2.1 and 4.2.4)."""

from tests.gateway.support import DAY, GARNET, GAS, accepted, at, refusal
from tests.market.systems import system, unit

NEXT = "2026-07-16"


def test_an_offer_carries_over_and_an_update_does_not(api):
    accepted(api.post(GARNET, "reserve/offers", {"day": str(DAY), "resource": GAS, "offer_mw": 7}))
    change = {"interval_start": at("14:00"), "resource": GAS, "offer_mw": 3}
    accepted(api.post(GARNET, "reserve/updates", change))
    offers = {row["resource"]: row for row in api.read(GARNET, "reserve/offers", day=NEXT)}
    assert offers[GAS]["offer_mw"] == 7
    assert [row["offer_mw"] for row in api.read(GARNET, "reserve/updates", day=DAY)] == [3]
    assert api.read(GARNET, "reserve/updates", day=NEXT) == []


def test_opting_out_bars_an_update_of_the_price_alone(api):
    accepted(api.post(GARNET, "opt-out", {"day": NEXT, "opted_out": True}))
    change = {"interval_start": at("14:00", NEXT), "resource": GAS}
    assert "opted out" in refusal(api.post(GARNET, "reserve/updates", change | {"price": 0}), 422)
    accepted(api.post(GARNET, "reserve/updates", change | {"offer_mw": 3, "spin_max_mw": 90}))


def test_the_must_offer_goes_by_the_top_ramp_segment(start):
    segments = [{"resource": "Gen", "up_to_mw": 200, "mw_per_min": 5}]
    api = start(case=system([unit("Gen", 30, ramp=1)], 100, ramp_segments=segments), days=1)
    offer = {"day": str(DAY), "resource": "Gen", "offer_mw": 44}
    assert (
        "must offer 45 MW"
        in accepted(api.post("Gen Co", "reserve/offers", offer))["rows"][0]["note"]
    )
