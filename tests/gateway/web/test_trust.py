"""Every route as a stranger and as the wrong participant, and the guards in front of them."""

import json
import re

import polars as pl
import pytest

from regmarket.cases.built_in.case import built_in_case
from regmarket.gateway.submissions.actions import ACTIONS
from regmarket.gateway.web.pages.site import PAGES
from tests.gateway.support import (
    BATTERY,
    DAY,
    GARNET,
    GAS,
    HEARTLAND,
    MICA,
    OPERATOR,
    Local,
    accepted,
    at,
    offer,
    refusal,
    update,
)

PUBLIC = {"market", "regulation/prices", "reserve/prices", "requirements", "lmps"}
PUBLIC |= {"signal", "mileage", "reserve/postings"}

# What Mica could send, or for the bilaterals did. Garnet has no part in any of it.
MICAS = {
    "regulation_offers": offer(day="2026-07-16"),
    "regulation_updates": update(offer_mw=1),
    "regulation_availability": update(status="unavailable"),
    "reserve_offers": {"day": "2026-07-16", "resource": BATTERY, "offer_mw": 1},
    "reserve_updates": update(offer_mw=1),
    "energy_offers": {"day": "2026-07-16", "resource": BATTERY, "mw": 1, "price": 1},
    "bilateral_confirmations": {"bilateral": 1},
    "bilateral_deletions": {"bilateral": 1},
    "telemetry": {"time": at("00:01"), "resource": BATTERY, "response_mw": 0},
    "bilaterals": {"buyer": MICA, "seller": HEARTLAND},
    "opt_out": {"day": "2026-07-16", "opted_out": True, "participant": MICA},
}


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """Half an hour into the day, with Mica's offer as submission 1 and its bilateral 1."""
    api = Local(tmp_path_factory.mktemp("trust") / "gateway.sqlite")
    accepted(api.post(MICA, "regulation/offers", offer(capability_price=9.87)))
    contract = {"seller": MICA, "start": at("00:00"), "end": at("20:00"), "mw": 3}
    accepted(api.post(HEARTLAND, "bilaterals", contract))
    api.step(at("00:30"))
    yield api
    api.close()


def api_routes(api):
    """From the specification, so that a new route is tested as soon as it exists."""
    paths = api.client.get("/openapi.json").json()["paths"]
    assert all(path.startswith("/api/") for path in paths)
    return [
        (method, path.removeprefix("/api/").replace("{number}", "1"))
        for path, methods in paths.items()
        for method in methods
    ]


def record(api):
    return api.read(OPERATOR, "submissions"), api.read(OPERATOR, "operator/tokens")


def names_of_others(api, who):
    own = api.read(who, "me")["resources"]
    return [name for name in api.read(OPERATOR, "me")["resources"] if name not in own]


def test_every_api_route_as_a_stranger(running):
    revoked = accepted(running.post(OPERATOR, "operator/tokens", {"participant": MICA}))
    running.client.delete(f"/api/operator/tokens/{revoked['id']}", headers=running.headers(None))
    with_cookie, _ = running.signed_in(OPERATOR)
    before, resources = record(running), running.read(OPERATOR, "me")["resources"]
    for method, path in api_routes(running):
        for client, token in (
            (running.client, None),
            (running.client, "rm_wrong"),
            (running.client, revoked["token"]),
            (with_cookie, None),
        ):
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            answer = client.request(method, f"/api/{path}", headers=headers)
            assert answer.status_code == (200 if path in PUBLIC and method == "get" else 401), path
            assert not [name for name in (*resources, MICA, HEARTLAND) if name in answer.text]
    assert record(running) == before


def test_every_api_route_as_the_wrong_participant(running):
    secrets = [*names_of_others(running, GARNET), MICA, HEARTLAND]
    before = record(running)
    by_path = {action.path: kind for kind, action in ACTIONS.items()}
    for method, path in api_routes(running):
        if path.startswith("operator/"):
            answer = running.client.request(method, f"/api/{path}", headers=running.headers(GARNET))
            assert answer.status_code == 403, path
        elif method == "post":
            answer = running.post(GARNET, path, MICAS[by_path[path]])
            assert answer.status_code in (403, 404) or "no such field" in answer.text, path
        else:
            for resource in (GAS, BATTERY, None):
                query = {"time": at("00:15")} | ({"resource": resource} if resource else {})
                answer = running.get(GARNET, path, **query)
                assert answer.status_code in (200, 403, 404, 422), path
                told = answer.text.replace(f"'{BATTERY}' is not one of your", "")
                known = (MICA, HEARTLAND) if path == "me" else ()  # Whom it may contract with.
                assert not [name for name in secrets if name in told and name not in known], path
    assert record(running) == before
    assert BATTERY in running.get(MICA, "submissions/1").text


def test_anothers_resource_is_answered_like_one_that_does_not_exist(running):
    answers = [
        refusal(running.post(GARNET, "regulation/updates", update(resource=name)), 403)
        for name in (BATTERY, "NO_SUCH")
    ]
    assert answers[0].replace(BATTERY, "NO_SUCH") == answers[1]


def test_every_page_as_a_stranger(running):
    browser, before = running.browser(), record(running)
    resources = running.read(OPERATOR, "me")["resources"]
    for path in [*PAGES, "/case.zip", "/results.zip"]:
        shown = browser.get(path, params={"receipt": 1, "submission": 1})
        sent = browser.post(path, data={"action": "clock", "minutes": 5})
        if path in ("/", "/deadlines"):
            assert (shown.status_code, sent.status_code) == (200, 405)
            assert not [name for name in (*resources, MICA) if name in shown.text]
        else:
            assert (shown.status_code, shown.headers["location"]) == (303, "/sign-in")
            assert sent.status_code in (303, 405)
    assert browser.post("/sign-in", data={"token": "rm_wrong"}).status_code == 401
    assert record(running) == before


def test_every_page_and_form_as_the_wrong_participant(running):
    browser, proof = running.signed_in(GARNET)
    secrets, before = names_of_others(running, GARNET), record(running)
    for path in [*PAGES, "/case.zip"]:
        for query in ({"resource": GAS}, {"resource": BATTERY}, {"submission": 1}, {"receipt": 1}):
            answer = browser.get(path, params=query | {"time": at("00:15")})
            if path.startswith(("/operator", "/case")):
                assert answer.status_code == 403
            told = answer.text.replace(f"{BATTERY}&#39; is not one", "").replace(f"={BATTERY}", "")
            assert not [name for name in secrets if name in told], (path, query)
    forms = {kind: {} for kind in ACTIONS} | MICAS | {"issue": {}, "revoke": {"token": 1}}
    del forms["bilaterals"], forms["opt_out"]  # These have no field that could name another.
    for kind, values in forms.items():
        answer = browser.post("/record", data=values | {"action": kind, "proof": proof})
        assert answer.status_code in (403, 404), kind
    assert record(running) == before


def test_the_operator_does_not_offer_for_a_participant(running):
    assert "only a participant" in refusal(
        running.post(OPERATOR, "regulation/updates", update()), 403
    )


def test_forms_are_safe_from_other_sites(api):
    browser, proof = api.signed_in(OPERATOR)
    _, anothers_proof = api.signed_in(OPERATOR)
    form = {"action": "clock", "minutes": 5, "proof": proof}
    for changes, headers in [
        ({"proof": ""}, {}),
        ({"proof": anothers_proof}, {}),
        ({"proof": "é"}, {}),
        ({}, {"Origin": "http://127.0.0.1:8001"}),
        ({}, {"Origin": "null"}),
        ({}, {"Sec-Fetch-Site": "same-site"}),
    ]:
        assert browser.post("/operator", data=form | changes, headers=headers).status_code == 403
    assert browser.post("/sign-out", data={}).status_code == 403
    foreign = {"Sec-Fetch-Site": "cross-site"}
    sign_in = api.browser().post("/sign-in", data={"token": api.tokens[OPERATOR]}, headers=foreign)
    assert sign_in.status_code == 403
    assert api.read(OPERATOR, "submissions") == []
    for _ in range(2):
        own = browser.post("/operator", data=form, headers={"Origin": "http://127.0.0.1:8000"})
        assert own.headers["location"] == "/operator?receipt=1"


def test_the_cookie_is_not_the_token_and_ends_with_it(api):
    api.headers(MICA)
    browser = api.browser()
    cookie = browser.post("/sign-in", data={"token": api.tokens[MICA]}).headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=strict" in cookie
    assert api.tokens[MICA] not in cookie
    assert browser.get("/record").status_code == 200
    assert api.client.delete("/api/operator/tokens/2", headers=api.headers(None)).status_code == 204
    assert browser.get("/record").status_code == 303
    api.restart()
    assert api.get(MICA, "me").status_code == 401
    last = api.client.delete("/api/operator/tokens/1", headers=api.headers(None))
    assert "last token" in refusal(last, 409)


def test_signing_out_ends_the_session_itself(api):
    browser, proof = api.signed_in(MICA)
    kept = dict(browser.cookies)
    browser.post("/sign-out", data={"proof": proof})
    browser.cookies.update(kept)
    assert browser.get("/record").status_code == 303


def test_only_loopback_names_are_answered(running):
    for host, status in [
        ("localhost:8000", 200),
        ("[::1]:8000", 200),
        ("gateway.test", 403),
        ("[", 403),
    ]:
        for path in ("/", "/api/market"):
            answer = running.client.get(path, headers={"Host": host})
            assert answer.status_code == status
            assert "default-src 'none'" in answer.headers["content-security-policy"]


def test_oversized_and_malformed_requests(running):
    def send(content, media_type="application/json", **headers):
        headers |= running.headers(MICA) | {"Content-Type": media_type}
        return running.client.post("/api/regulation/updates", content=content, headers=headers)

    declared_only = send(b"{}", **{"Content-Length": "5000000000"})
    assert "limit of 1,000,000 bytes" in refusal(declared_only, 413)
    assert "limit of 1,000,000 bytes" in refusal(send(iter([b" " * 600_000] * 2)), 413)
    assert "limit of 2,000" in refusal(send(json.dumps([update()] * 2001)), 413)
    assert "Content-Type" in refusal(send(b"<offer/>", "text/xml"), 415)
    for body in (
        b"",
        b"{",
        b"[]",
        b"[1]",
        b"null",
        b"\xff",
        b"[" * 9999,
        b'{"resource": "\\ud800"}',
    ):
        assert send(body).status_code == 422, body
    for body in (b"", b"\x00\x01", b"resource\n", b'"'):
        assert send(body, "text/csv").status_code == 422, body
    assert send(b"{}", **{"Idempotency-Key": "k" * 129}).status_code == 422
    for path, query in [("scores", {"day": "soon"}), ("submissions/99999999999999999999", {})]:
        assert running.get(MICA, path, **query).status_code == 422
    assert running.get(MICA, "nothing").json()["code"] == "not_found"


def test_users_text_stays_text(start):
    name, case = '<b id="x">O\'Neil & Sons</b>', built_in_case(DAY)
    renamed = case["resources"].with_columns(pl.col("participant").replace(MICA, name))
    api = start(case=case.with_tables(resources=renamed), days=1)
    browser, proof = api.signed_in(name)
    operator, _ = api.signed_in(OPERATOR)
    typed = {"action": "bilaterals", "form": "whole", "seller": name, "mw": name, "proof": proof}
    for answer in (
        browser.post("/bilaterals", data=typed),
        browser.get("/awards", params={"resource": name}),
        operator.get("/operator/participants"),
    ):
        assert "&lt;b id=" in answer.text
        assert "<b id" not in answer.text


def test_pages_load_nothing_from_elsewhere(running):
    browser, _ = running.signed_in(OPERATOR)
    for path in PAGES:
        answer = browser.get(path, params={"resource": BATTERY, "time": at("00:15")})
        assert answer.status_code == 200, path
        assert "<script" not in answer.text
        addresses = re.findall(r'(?:href|src|action)="([^"]*)"', answer.text)
        assert all(re.match("/(?!/)", address) for address in addresses)
    assert running.client.get("/docs").status_code == 404
