"""What the database promises, on SQLite and on PostgreSQL."""

import threading
import time
from datetime import UTC, datetime, timedelta

import httpx
import polars as pl
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from regmarket import InputError
from regmarket.cases.built_in.case import built_in_case
from regmarket.gateway.record import schema
from regmarket.gateway.record.store import RecordStore
from tests.gateway.support import (
    CELL,
    DAY,
    HEARTLAND,
    MICA,
    OPERATOR,
    accepted,
    at,
    offer,
    refusal,
    update,
)

CONTRACT = {"seller": MICA, "start": at("10:00"), "end": at("20:00"), "mw": 3}


def run_sql(database, statement):
    store = RecordStore(database)
    try:
        with store.transaction() as connection:
            connection.exec_driver_sql(statement)
    finally:
        store.close()


def test_the_migrations_make_the_schema_that_the_code_expects(database):
    store = RecordStore(database)
    with store.transaction() as connection:
        options = {"version_table": schema.VERSION_TABLE}
        context = MigrationContext.configure(connection, opts=options)
        assert compare_metadata(context, schema.METADATA) == []
    store.close()


def test_the_record_says_who_what_and_when_and_cannot_be_changed(start, database):
    api, before = start(database), datetime.now(UTC)
    accepted(api.post(MICA, "regulation/offers", offer()))
    for statement in ("UPDATE submissions SET kind = 'other'", "DELETE FROM submissions"):
        with (
            pytest.raises(sa.exc.DBAPIError, match="append-only"),
            api.gateway.store.transaction() as connection,
        ):
            connection.exec_driver_sql(statement)
    api.restart()
    entry = api.read(MICA, "submissions/1")
    assert (entry["participant"], entry["kind"]) == (MICA, "regulation_offers")
    assert entry["time"] == at("09:00", "2026-07-14")
    assert before <= datetime.fromisoformat(entry["received"]) <= datetime.now(UTC)
    assert entry["rows"][0].items() >= offer().items()


def test_a_retry_is_not_recorded_twice(start, database):
    api = start(database)
    first = accepted(api.post(MICA, "regulation/offers", offer(), key="a"))
    accepted(api.post(HEARTLAND, "bilaterals", CONTRACT, key="a"))
    assert api.post(HEARTLAND, "bilaterals", CONTRACT).json()["repeated"]
    api.jump(at("00:00"))
    api.restart()
    again = api.post(MICA, "regulation/offers", offer(), key="a")
    assert (again.status_code, again.json()) == (200, first | {"repeated": True})
    assert "other content" in refusal(api.post(MICA, "regulation/updates", update(), key="a"), 409)
    assert len(api.read(MICA, "submissions")) == len(api.read(HEARTLAND, "bilaterals")) == 1
    accepted(api.post(HEARTLAND, "bilaterals", CONTRACT, key="b"))


def test_a_commit_whose_answer_was_lost_is_found_again(start, database, monkeypatch):
    api = start(database)
    append = api.gateway.store.append

    def append_and_break(submissions):
        append(submissions)
        raise sa.exc.OperationalError(None, None, OSError("the connection broke"))

    with monkeypatch.context() as patch:
        patch.setattr(api.gateway.store, "append", append_and_break)
        assert "retry" in refusal(api.post(HEARTLAND, "bilaterals", CONTRACT, key="a"), 503)
    assert api.post(HEARTLAND, "bilaterals", CONTRACT, key="a").json()["repeated"]
    assert len(api.read(HEARTLAND, "bilaterals")) == 1


def test_a_kill_during_writes_loses_nothing_that_was_acknowledged(serve, database):
    first = serve(database, "--date", str(DAY), "--days", "1", "--clock", "stepped")
    first.headers(HEARTLAND)
    acknowledged, unanswered, enough = {}, [], threading.Event()

    def batch(number):
        return [
            CONTRACT | {"mw": number / 1000, "start": at(f"{hour}:00")} for hour in (10, 11, 12)
        ]

    def write(numbers):
        for number in numbers:
            try:
                answer = first.post(HEARTLAND, "bilaterals", batch(number), key=str(number))
            except httpx.TransportError:
                return unanswered.append(number)
            acknowledged[number] = answer.json()["submission"]
            if len(acknowledged) >= 100:
                enough.set()
        return None

    writers = [threading.Thread(target=write, args=(range(n, 10**5, 8),)) for n in range(1, 9)]
    for writer in writers:
        writer.start()
    assert enough.wait(120)
    logged = first.kill()
    for writer in writers:
        writer.join()

    second = serve(database, tokens=first.tokens)
    assert "rm_" not in logged + second.greeting
    assert len(unanswered) == 8
    sizes = pl.DataFrame(second.read(HEARTLAND, "bilaterals"))["mw"].value_counts()
    assert set(sizes["count"]) == {3}
    assert set(acknowledged) <= set((sizes["mw"] * 1000).round()) <= {*acknowledged, *unanswered}
    for number in [*acknowledged, *unanswered]:
        answer = second.post(HEARTLAND, "bilaterals", batch(number), key=str(number)).json()
        assert answer["submission"] == acknowledged.setdefault(number, answer["submission"])
    assert len(second.read(HEARTLAND, "bilaterals")) == 3 * len(acknowledged)


def test_a_restart_continues_and_clears_no_interval_twice(small, database):
    def cleared():
        with api.gateway.store.transaction() as connection:
            return connection.execute(schema.CLEARED.select().order_by("interval_start")).all()

    api = small(database)
    accepted(api.post(CELL, "regulation/offers", offer(resource="Cell")))
    api.step(at("00:30"))
    before, prices = cleared(), api.read(CELL, "regulation/prices")
    api.restart()
    assert api.read(CELL, "market")["time"] == at("00:30")
    assert api.read(CELL, "regulation/prices") == prices
    api.step(at("01:00"))
    assert (len(before), len(cleared())) == (6, 12)
    assert cleared()[:6] == before
    assert api.read(CELL, "regulation/prices")[:6] == prices


@pytest.mark.parametrize("committed", [False, True])
def test_a_failure_while_results_are_saved_loses_and_repeats_nothing(
    small, database, monkeypatch, committed
):
    api = small(database)
    api.step(at("00:05"))
    post = api.gateway.store.post

    def fail(posting, results, carry, cleared):
        post(posting, results, carry, cleared if committed else [*cleared, *cleared])
        raise sa.exc.OperationalError(None, None, OSError("the connection broke"))

    with monkeypatch.context() as patch:
        patch.setattr(api.gateway.store, "post", fail)
        accepted(api.post(OPERATOR, "operator/clock", {"minutes": 5}))
    market = api.read(CELL, "market")
    assert (market["clearing_stopped"], market["posted_through"]) == (True, at("00:05"))
    api.step(at("00:15"))
    assert len(api.read(CELL, "regulation/prices")) == 3


def test_a_second_gateway_is_kept_out(start, database):
    start(database)
    with pytest.raises(InputError, match="another gateway is using it"):
        start(database)


def test_a_newer_schema_is_refused(database):
    run_sql(database, "UPDATE schema_version SET version_num = '99'")
    with pytest.raises(InputError, match=r"schema is version 99.*upgrade regmarket"):
        RecordStore(database)


def test_another_programs_database_is_left_alone(database):
    run_sql(database, "DROP TABLE schema_version")
    with pytest.raises(InputError, match="not a gateway's"):
        RecordStore(database)


def test_a_database_of_another_market_is_refused(start, database):
    case = built_in_case(DAY, 2)
    start(database, case=case).close()
    changed = case.with_tables(loads=case["loads"].with_columns(pl.col("actual_mw") + 1))
    for options, words in [
        ({}, "another case, 'built-in'"),
        ({"case": changed}, "another case"),
        ({"case": case, "rules": "2022"}, "leave `rules=` out"),
        ({"case": case, "days": 1}, "from 2026-07-15 to 2026-07-16"),
    ]:
        with pytest.raises(InputError, match=words):
            start(database, **options)
    start(database, case=case.with_tables(loads=case["loads"].reverse()))


def test_tokens_are_stored_as_hashes(start, tmp_path):
    api = start(tmp_path / "tokens.sqlite")
    accepted(api.post(MICA, "regulation/offers", offer()))
    api.close()
    stored = b"".join(path.read_bytes() for path in tmp_path.glob("tokens.sqlite*"))
    assert MICA.encode() in stored
    assert not any(token[3:].encode() in stored for token in api.tokens.values())


@pytest.mark.parametrize(("speed", "passes"), [(1, True), (600, False)])
def test_time_passes_in_an_outage_only_on_a_real_clock(start, speed, passes):
    api = start(speed=speed)
    accepted(api.post(MICA, "regulation/offers", offer()))
    stopped = api.gateway.intake.now()
    api.close()
    down = time.monotonic()
    time.sleep(0.2)
    outage = timedelta(seconds=time.monotonic() - down)
    api.restart()
    elapsed, whole = api.gateway.intake.now() - stopped, time.monotonic() - down
    if passes:
        assert elapsed >= outage
    else:
        assert elapsed <= (timedelta(seconds=whole) - outage) * speed
