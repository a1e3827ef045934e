"""Fifty clients submit updates to `regmarket serve` on loopback while the market clears.

Release 1 is given the same work, a quarter as much of it, and the two are compared by their rate.
"""

import http.client
import json
import os
import re
import secrets
import subprocess
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from benchmarks.bench import Bench
from benchmarks.release import release_1
from benchmarks.rows import Row
from benchmarks.timing import BenchmarkError, Timing, peak_mb_of, regmarket
from regmarket.gateway.record.database import database_url

CLIENTS, UPDATES = 50, 10_000
DAY, NEXT_DAY = "2026-07-15", "2026-07-16"

# The clock starts after the day-ahead closure, and stops well before the next day's first lock-out.
OPENING = f"{DAY}T13:30"
MOST_STEPS = 100
STEP_EVERY_SECONDS = 2.0


class Load(NamedTuple):
    timing: Timing
    per_second: float
    words: str


class Client:
    """One keep-alive connection."""

    def __init__(self, port: int, token: str) -> None:
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=300)
        self._headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}

    def call(self, path: str, body: dict | None = None, key: str | None = None):
        headers = self._headers | ({"Idempotency-Key": key} if key else {})
        method, content = ("POST", json.dumps(body).encode()) if body else ("GET", None)
        self._connection.request(method, f"/api/{path}", content, headers)
        response = self._connection.getresponse()
        answer = json.loads(response.read())
        if response.status >= 300:
            raise BenchmarkError(f"{path}: {answer['message']}")
        return answer

    def close(self) -> None:
        self._connection.close()


def call(port: int, token: str, path: str, body: dict | None = None):
    with closing(Client(port, token)) as client:
        return client.call(path, body)


def start(database: str, environment: Mapping[str, object]) -> tuple[subprocess.Popen, int, str]:
    """The server, its port, and a token for the operator."""
    options = ["--port", "0", "--database", database, "--date", DAY, "--days", "2", "--new-token"]
    command = regmarket("serve", "--clock", "stepped", *options)
    settings = os.environ | {name: str(value) for name, value in environment.items()}
    server = subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8", env=settings)
    greeting = ""
    for line in server.stdout:
        greeting += line
        if token := re.search(r"rm_\S+", line):
            return server, int(re.search(r"127\.0\.0\.1:(\d+)", greeting)[1]), token[0]
    raise BenchmarkError("the gateway did not start")


def bidders(port: int, operator: str) -> list[tuple[str, dict]]:
    """A token and a daily offer for each resource that offers regulation."""
    found = []
    for name in call(port, operator, "me")["participants"]:
        token = call(port, operator, "operator/tokens", {"participant": name})["token"]
        found += [(token, offer) for offer in call(port, token, "regulation/offers")]
    return found


def submit(port: int, token: str, offer: dict, numbers: range) -> list[tuple[int, float]]:
    """Each update's number in the record and its latency. No two updates are alike."""
    measured = []
    with closing(Client(port, token)) as client:
        for number in numbers:
            update = {
                "interval_start": f"{NEXT_DAY}T{number % 24:02}:00",
                "resource": offer["resource"],
                "offer_mw": offer["offer_mw"] * (1 - number / 1e6),
            }
            began = time.perf_counter()
            receipt = client.call("regulation/updates", update, key=str(number))
            measured.append((receipt["submission"], time.perf_counter() - began))
    return measured


def keep_clearing(port: int, operator: str, done: threading.Event) -> int:
    for step in range(1, MOST_STEPS + 1):
        call(port, operator, "operator/clock", {"minutes": 5})
        if done.wait(STEP_EVERY_SECONDS):
            return step
    return MOST_STEPS


def recorded_updates(port: int, operator: str) -> set[int]:
    found, before = set(), ""
    while page := call(port, operator, f"submissions?limit=10000{before}"):
        found |= {entry["id"] for entry in page if entry["kind"] == "regulation_updates"}
        before = f"&before={page[-1]['id']}"
    return found


def under_load(database: str, updates: int, environment: Mapping[str, object]) -> Load:
    """Every acknowledged update must be there after the server is killed and started again."""
    server, port, operator = start(database, environment)
    with server, ThreadPoolExecutor(CLIENTS + 1) as pool:
        done = threading.Event()
        try:
            call(port, operator, "operator/clock", {"to": OPENING})
            offers = bidders(port, operator)
            began = time.perf_counter()
            clearing = pool.submit(keep_clearing, port, operator, done)
            jobs = [
                pool.submit(submit, port, *offers[n % len(offers)], range(n, updates, CLIENTS))
                for n in range(CLIENTS)
            ]
            numbers, latencies = zip(*(p for job in jobs for p in job.result()), strict=True)
            timing = Timing(time.perf_counter() - began, peak_mb_of(server.pid))
            done.set()
            intervals = clearing.result()
            if call(port, operator, "market")["clearing_stopped"]:
                raise BenchmarkError("clearing stopped")
        finally:
            done.set()
            server.kill()
    server, port, operator = start(database, environment)
    with server:
        try:
            lost = updates - len(recorded_updates(port, operator).intersection(numbers))
        finally:
            server.kill()
    if lost:
        raise BenchmarkError(f"{lost:,} acknowledged updates were lost")
    median_ms, slow_ms = 1000 * np.percentile(latencies, [50, 99])
    words = (
        f"{updates:,} updates while {intervals} intervals clear, {updates / timing.seconds:,.0f} a "
        f"second, median {median_ms:,.0f} ms, 99th percentile {slow_ms:,.0f} ms"
    )
    return Load(timing, updates / timing.seconds, words)


@contextmanager
def empty_database(kind: str, bench: Bench) -> Iterator[str]:
    """On PostgreSQL, a schema of its own within the given database, which is dropped after."""
    name = f"regmarket_benchmark_{secrets.token_hex(6)}"
    if kind == "SQLite":
        yield str(bench.folder / f"{name}.sqlite")
        return
    url = database_url(bench.database)
    engine = sa.create_engine(url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE SCHEMA {name}")
        try:
            own = url.update_query_dict({"options": f"-csearch_path={name}"})
            yield own.render_as_string(hide_password=False)
        finally:
            connection.exec_driver_sql(f"DROP SCHEMA {name} CASCADE")


def measure(bench: Bench) -> Iterator[Row]:
    earlier = release_1(bench.folder)
    for kind in ["SQLite", *["PostgreSQL"] * bool(bench.database)]:
        with empty_database(kind, bench) as database:
            ours = under_load(database, UPDATES, {})
        with empty_database(kind, bench) as database:
            theirs = under_load(database, UPDATES // 4, earlier)
        work = f"Gateway on {kind}, {CLIENTS} clients: {ours.words}"
        against, ratio = f"Release 1: {theirs.words}", ours.per_second / theirs.per_second
        yield Row(work, ours.timing, against, ratio, "×", must=4, aim=10, speed_up=True)
