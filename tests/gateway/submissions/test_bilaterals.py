from tests.gateway.support import GARNET, HEARTLAND, MICA, OPERATOR, accepted, at, refusal

NEXT = "2026-07-16"


def report(api, **values):
    contract = {"seller": MICA, "start": at("10:00"), "end": at("20:00"), "mw": 3} | values
    return api.post(HEARTLAND, "bilaterals", contract)


def agreed(api, **values):
    number = {"bilateral": accepted(report(api, **values))["rows"][0]["bilateral"]}
    accepted(api.post(MICA, "bilateral/confirmations", number))
    return number


def states(api):
    return [(b["status"], b["end"]) for b in api.read(HEARTLAND, "bilaterals")]


def test_the_buyer_reports_and_the_seller_alone_confirms(api):
    accepted(report(api))
    first = {"bilateral": 1}
    assert "only its seller" in refusal(api.post(HEARTLAND, "bilateral/confirmations", first), 403)
    for path in ("bilateral/confirmations", "bilateral/deletions"):
        assert "no bilateral 1" in refusal(api.post(GARNET, path, first), 404)
    assert api.read(GARNET, "bilaterals") == []
    assert states(api) == [("reported", at("20:00"))]
    accepted(api.post(MICA, "bilateral/confirmations", first))
    assert states(api) == [("confirmed", at("20:00"))]
    assert "no such field" in refusal(report(api, bilateral=1, mw=9), 422)


def test_deletion_ends_it_at_the_current_hour_or_cancels_it(api):
    running, coming = agreed(api), agreed(api, start=at("18:00"))
    api.jump(at("14:59:59"))
    accepted(api.post(HEARTLAND, "bilateral/deletions", running))
    accepted(api.post(MICA, "bilateral/deletions", coming))
    assert states(api) == [("ended", at("14:00")), ("cancelled", at("20:00"))]
    assert "already over" in refusal(api.post(MICA, "bilateral/deletions", running), 409)
    assert "already cancelled" in refusal(api.post(MICA, "bilateral/confirmations", coming), 409)


def test_a_default_ends_and_blocks_them(api):
    agreed(api, end=at("11:00"))
    agreed(api, end=at("20:00", NEXT))
    agreed(api, start=at("10:00", NEXT), end=at("12:00", NEXT))
    accepted(report(api, mw=4))
    api.jump(at("14:10"))
    default = {"participant": MICA, "in_default": True}
    accepted(api.post(OPERATOR, "operator/defaults", default))
    assert states(api) == [
        ("confirmed", at("11:00")),
        ("ended", at("00:00", NEXT)),
        ("cancelled", at("12:00", NEXT)),
        ("cancelled", at("20:00")),
    ]
    assert "in default" in refusal(report(api, mw=5), 409)
    accepted(report(api, seller=GARNET))
    accepted(api.post(OPERATOR, "operator/defaults", default | {"in_default": False}))
    accepted(report(api, mw=5))


def test_what_cannot_be_a_bilateral(api):
    for values, words in [
        ({"seller": HEARTLAND}, "not another participant"),
        ({"seller": "Nobody"}, "not another participant"),
        ({"end": at("10:00")}, "not after the start"),
        ({"start": at("10:30")}, "60-minute boundary"),
        ({"mw": 0}, "MW above 0"),
        ({"mw": None, "percent": 10}, "only a reserve bilateral"),
        ({"product": "synchronized", "percent": 10}, "in its place"),
        ({"product": "synchronized", "zone": "WEST"}, "not one of: RTO, EAST"),
        ({"product": "regup"}, "no product 'regup'"),
    ]:
        assert words in refusal(report(api, **values), 422)
    accepted(report(api, product="synchronized", mw=None, percent=10, zone="EAST"))
