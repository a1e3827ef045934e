"""Fifty clients submit 10,000 updates to `regmarket serve` on loopback while the market clears."""

import http.client
import json
import re
import subprocess
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np

from benchmarks.bench import Bench
from benchmarks.rows import Row
from benchmarks.timing import BenchmarkError, Timing, peak_mb_of, regmarket

CLIENTS, UPDATES = 50, 10_000
DAY, NEXT_DAY = "2026-07-15", "2026-07-16"

# The clock starts after the day-ahead closure, and stops well before the next day's first lock-out.
OPENING = f"{DAY}T13:30"
MOST_STEPS = 100
STEP_EVERY_SECONDS = 2.0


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


def start(database: str) -> tuple[subprocess.Popen, int, str]:
    """The server, its port, and a token for the operator."""
    options = ["--port", "0", "--database", database, "--date", DAY, "--days", "2", "--new-token"]
    command = regmarket("serve", "--clock", "stepped", *options)
    server = subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8")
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


def measure(bench: Bench) -> Iterator[Row]:
    """Lost updates are counted after the server has been killed and started again."""
    database = bench.database or str(bench.folder / "gateway.sqlite")
    server, port, operator = start(database)
    with server, ThreadPoolExecutor(CLIENTS + 1) as pool:
        done = threading.Event()
        try:
            call(port, operator, "operator/clock", {"to": OPENING})
            offers = bidders(port, operator)
            began = time.perf_counter()
            clearing = pool.submit(keep_clearing, port, operator, done)
            jobs = [
                pool.submit(submit, port, *offers[n % len(offers)], range(n, UPDATES, CLIENTS))
                for n in range(CLIENTS)
            ]
            numbers, latencies = zip(*(p for job in jobs for p in job.result()), strict=True)
            ours = Timing(time.perf_counter() - began, peak_mb_of(server.pid))
            done.set()
            intervals = clearing.result()
            if call(port, operator, "market")["clearing_stopped"]:
                raise BenchmarkError("clearing stopped")
        finally:
            done.set()
            server.kill()
    server, port, operator = start(database)
    with server:
        try:
            lost = UPDATES - len(recorded_updates(port, operator).intersection(numbers))
        finally:
            server.kill()
    median_ms, slow_ms = 1000 * np.percentile(latencies, [50, 99])
    work = (
        f"Gateway on {'PostgreSQL' if bench.database else 'SQLite'}, {CLIENTS} clients, "
        f"{UPDATES:,} updates while {intervals} intervals clear: {UPDATES / ours.seconds:,.0f} a "
        f"second, median {median_ms:,.0f} ms, 99th percentile {slow_ms:,.0f} ms"
    )
    yield Row(work, ours, "", lost, " lost", must=0)
