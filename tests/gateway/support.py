"""A gateway as its users meet it: in this process, or started by its own command."""

import re
import subprocess
import sys
from datetime import date, datetime

import httpx
from starlette.testclient import TestClient

from regmarket.core.clock import EASTERN
from regmarket.gateway.record.market import MarketOptions
from regmarket.gateway.service import CONSOLE, Gateway
from regmarket.gateway.submissions.actions import ACTIONS
from regmarket.gateway.submissions.arrivals import DEFAULT_RATE
from regmarket.gateway.submissions.operations import LONGEST_STEP
from regmarket.gateway.web.app import create_app

DAY = date(2026, 7, 15)

# Participants of the built-in case. ASPEN_BESS is certified for 8 MW.
MICA, GARNET, HEARTLAND = "Mica Storage", "Garnet Resources", "Heartland Electric"
OPERATOR = None
BATTERY, GAS = "ASPEN_BESS", "OAK_CC_1"

# Participants of `small_case`, whose batteries Cell and Pack offer 10 MW each.
CELL, BASE, TOWN = "Cell Co", "Base Co", "Town"


def at(clock, day=DAY):
    """Eastern time, as text: at("14:00")."""
    return datetime.fromisoformat(f"{day}T{clock}").replace(tzinfo=EASTERN).isoformat()


def offer(**values):
    return {"day": str(DAY), "resource": BATTERY, "offer_mw": 7, "capability_cost": 1} | values


def update(clock="14:00", **values):
    return {"interval_start": at(clock), "resource": BATTERY} | values


def accepted(response):
    assert response.status_code == 201, response.text
    return response.json()


def in_force(response):
    """The words of a receipt."""
    return " ".join(accepted(response)["in_force"])


def refusal(response, status):
    assert response.status_code == status, response.text
    return response.json()["message"]


class Api:
    """Calls the API as any participant, or as the operator."""

    def headers(self, who):
        if who not in self.tokens:
            issued = self.post(OPERATOR, "operator/tokens", {"participant": who})
            self.tokens[who] = accepted(issued)["token"]
        return {"Authorization": f"Bearer {self.tokens[who]}"}

    def post(self, who, path, body, key=None):
        headers = self.headers(who) | ({"Idempotency-Key": key} if key else {})
        return self.client.post(f"/api/{path}", json=body, headers=headers)

    def upload(self, who, path, content, **query):
        headers = self.headers(who) | {"Content-Type": "text/csv"}
        return self.client.post(f"/api/{path}", content=content, params=query, headers=headers)

    def get(self, who, path, **query):
        return self.client.get(f"/api/{path}", params=query, headers=self.headers(who))

    def read(self, who, path, **query):
        response = self.get(who, path, **query)
        assert response.status_code == 200, response.text
        return response.json()

    def step(self, to):
        accepted(self.post(OPERATOR, "operator/clock", {"to": to}))
        assert not self.read(OPERATOR, "market")["clearing_stopped"]


class Local(Api):
    def __init__(self, database, rate=DEFAULT_RATE, **options):
        self.rate = rate
        self.database, self.options = database, {"first_day": DAY, "days": 2, "speed": 0} | options
        self._open()
        self.tokens = {OPERATOR: self.gateway.access.issue(None)[1]}

    def _open(self):
        self.gateway = Gateway(self.database, MarketOptions(**self.options), self.rate)
        self.app = create_app(self.gateway)
        self.client = self.browser()

    def restart(self):
        self.close()
        self._open()

    def close(self):
        self.gateway.close()

    def jump(self, to):
        """Move the clock without clearing, for the tests that read no result."""
        to, intake = datetime.fromisoformat(to), self.gateway.intake
        while intake.now() < to:
            stop = min(to, intake.now() + LONGEST_STEP)
            intake.submit(CONSOLE, ACTIONS["clock"], [{"to": stop, "minutes": None, "speed": None}])
        assert intake.now().timestamp() == to.timestamp()

    def browser(self):
        return TestClient(self.app, base_url="http://127.0.0.1:8000", follow_redirects=False)

    def signed_in(self, who):
        """A browser, and the proof that its forms carry."""
        browser = self.browser()
        self.headers(who)
        assert browser.post("/sign-in", data={"token": self.tokens[who]}).status_code == 303
        return browser, re.search(r'name="proof" value="(\w+)"', browser.get("/record").text)[1]


class Served(Api):
    """`regmarket serve`, on a free port of the loopback address."""

    def __init__(self, database, *options, tokens=None):
        command = [sys.executable, "-m", "regmarket", "serve", "--port", "0"]
        self.process = subprocess.Popen(
            [*command, "--database", str(database), *options],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        self.greeting = ""
        for line in self.process.stdout:
            self.greeting += line
            if line.startswith("Ctrl+C"):
                break
        assert "Ctrl+C" in self.greeting, self.greeting
        self.url = re.search(r"http://127\.0\.0\.1:\d+", self.greeting)[0]
        self.client = httpx.Client(base_url=self.url, timeout=300, trust_env=False)
        self.tokens = dict(tokens or {})
        if printed := re.search(r"rm_\S+", self.greeting):
            self.tokens[OPERATOR] = printed[0]

    def kill(self):
        """Stop it with no warning, and return what it wrote after its greeting."""
        self.process.kill()
        self.process.wait()
        if self.process.stdout.closed:
            return ""
        with self.process.stdout as output:
            return output.read()
