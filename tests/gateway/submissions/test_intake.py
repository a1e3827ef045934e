"""Arrival times, turns, rates and groups. Each test holds the intake still, so times nothing."""

import threading
from datetime import datetime

import pytest
import sqlalchemy as sa

from regmarket.gateway.record.entries import Caller
from regmarket.gateway.refusals import LateError, TooManyError
from regmarket.gateway.submissions import tables
from regmarket.gateway.submissions.actions import ACTIONS
from regmarket.gateway.submissions.arrivals import MOST_IN_HAND
from regmarket.gateway.web import requests
from tests.gateway.support import BASE, CELL, OPERATOR, accepted, at, refusal


def arrive(api, who, key=None):
    return api.gateway.intake.arrivals.admit(Caller(9, who), ACTIONS["regulation_updates"], key, 0)


def read(api, arrival, resource, mw, clock="01:00"):
    typed = {"interval_start": at(clock), "resource": resource, "offer_mw": str(mw)}
    rows = requests.from_form(typed, tables.REGULATION_UPDATES)
    api.gateway.intake.arrivals.ready(arrival, rows, ())
    return arrival.receipt


def behind_a_commit(api, monkeypatch, queue_up, then=lambda append, group: append(group)):
    """Run `queue_up` while one submission is being saved, and save the next group by `then`."""
    append, saving, release = api.gateway.store.append, threading.Event(), threading.Event()
    groups = []

    def held(group):
        groups.append(group)
        saving.set()
        assert release.wait(60)
        return then(append, group) if len(groups) == 2 else append(group)

    monkeypatch.setattr(api.gateway.store, "append", held)
    first = read(api, arrive(api, CELL), "Cell", 9, "05:00")
    assert saving.wait(60)
    try:
        receipts = queue_up()
        assert not first.done()
    finally:
        release.set()
    for receipt in receipts:
        receipt.exception(60)
    return receipts, groups


def test_a_submission_is_timed_by_its_arrival_and_clearing_waits_for_it(small):
    api = small()
    api.step(at("00:24:56"))  # Updates for 01:00 lock at 00:25, and its case runs at 00:30.
    in_time = arrive(api, CELL)
    api.jump(at("00:40"))
    accepted(
        api.post(BASE, "regulation/updates", {"interval_start": at("09:00"), "resource": "Base"})
    )
    api.gateway.clearing.catch_up()
    assert api.read(CELL, "market")["posted_through"] == at("00:20")
    late = read(api, arrive(api, CELL), "Cell", 2)
    receipt = read(api, in_time, "Cell", 3).result(60)
    assert receipt.submission.time == datetime.fromisoformat(at("00:24:56"))
    assert isinstance(late.exception(60), LateError)
    for _ in ("as it runs", "and as it is replayed"):
        api.step(at("00:45") if _ == "as it runs" else at("00:50"))
        assert [row["assigned_mw"] for row in api.read(CELL, "regulation/awards")] == [10, 10, 3]
        api.restart()


def test_senders_take_turns_and_are_committed_together(small, monkeypatch):
    def flood_then_one():
        flood = [read(api, arrive(api, CELL), "Cell", n / 20) for n in range(MOST_IN_HAND)]
        with pytest.raises(TooManyError, match="in hand"):
            arrive(api, CELL)
        return [*flood, read(api, arrive(api, BASE), "Base", 5)]

    api = small()
    receipts, groups = behind_a_commit(api, monkeypatch, flood_then_one)
    numbers = [receipt.result().submission.id for receipt in receipts]
    assert numbers == [2, *range(4, MOST_IN_HAND + 3), 3]
    assert [len(group) for group in groups] == [1, MOST_IN_HAND + 1]
    assert api.read(CELL, "regulation/updates")[0]["offer_mw"] == (MOST_IN_HAND - 1) / 20


def test_a_refusal_or_a_retry_in_a_group_leaves_the_others_alone(small, monkeypatch):
    def mixed():
        sent = [
            ("a", "Cell", 3),
            ("b", "Cell", -1),
            ("a", "Cell", 3),
            ("c", "Base", 1),
            ("d", "Cell", 4),
        ]
        return [read(api, arrive(api, CELL, key), name, mw) for key, name, mw in sent]

    api = small()
    (first, negative, retry, foreign, last), _ = behind_a_commit(api, monkeypatch, mixed)
    assert "negative" in str(negative.exception()) and "not one of your" in str(foreign.exception())
    assert (retry.result().repeated, retry.result().submission) == (True, first.result().submission)
    assert "offer 4 MW" in last.result().submission.in_force[0]


@pytest.mark.parametrize("committed", [False, True])
def test_a_group_whose_save_fails_is_acknowledged_to_nobody(
    small, database, monkeypatch, committed
):
    def fail(append, group):
        if not committed:  # The database itself refuses the last row, after taking the others.
            append([*group, group[0]])
        append(group)
        raise sa.exc.OperationalError(None, None, OSError("the connection broke"))

    def two():
        return [read(api, arrive(api, who, "k"), who.split()[0], 3) for who in (CELL, BASE)]

    api = small(database)
    receipts, _ = behind_a_commit(api, monkeypatch, two, fail)
    assert all(isinstance(receipt.exception(), sa.exc.DBAPIError) for receipt in receipts)
    assert len(api.read(OPERATOR, "regulation/updates")) == 1 + 2 * committed
    assert [receipt.result(60).repeated for receipt in two()] == [committed] * 2
    assert [entry["id"] for entry in api.read(OPERATOR, "submissions")] == [3, 2, 1]


def test_past_the_rate_a_participant_is_told_when_to_retry(small):
    def send(who, **query):
        return api.post(
            who, "regulation/updates", [{"interval_start": at("09:00"), "resource": who.split()[0]}]
        )

    api = small(rate=0.001)  # One in 1,000 s, of which the allowance holds 10 s.
    accepted(send(CELL))
    answer = send(CELL)
    assert "more than 0.001 submissions a second" in refusal(answer, 429)
    assert (answer.json()["code"], 900 < int(answer.headers["Retry-After"]) <= 991) == (
        "too_many",
        True,
    )
    accepted(send(BASE))
