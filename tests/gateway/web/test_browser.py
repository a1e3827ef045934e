"""The pages, in headless Chromium. REGMARKET_TEST_SCREENSHOTS names a folder for their pictures."""

import csv
import os
import re
import socket
import threading
import zipfile
from datetime import date, datetime, timedelta
from pathlib import Path

import pytest
import uvicorn

from tests.browser import chromium, page  # noqa: F401
from tests.gateway.support import BASE, CELL, DAY, OPERATOR, TOWN, at

EVE = DAY - timedelta(1)
WIDE, NARROW = 1280, 390
RESERVE_OFFERS = {"reserve_offers": [{"resource": "Base", "offer_mw": 50}]}


class Visitor:
    """Someone at the browser, with the gateway's API beside it to check what they did."""

    def __init__(self, page, api, url):  # noqa: F811
        self.page, self.api, self.url = page, api, url
        page.set_default_timeout(120_000)

    def sign_in(self, who, path="/sign-in"):
        self.api.headers(who)
        if path:
            self.page.goto(self.url + path)
        self.page.get_by_label("Token").fill(self.api.tokens[who])
        self.press("Sign in")

    def go_to(self, title, within=None):
        (within or self.page).get_by_role("link", name=title, exact=True).first.click()

    def press(self, text, within=None):
        (within or self.page).get_by_role("button", name=text, exact=True).first.click()

    def field(self, form, name):
        return self.page.locator(f'#{form} [name="{name}"]')

    def submit(self, form, **values):
        self.page.locator(f"#{form}").evaluate("form => form.open = true")
        for name, value in values.items():
            field = self.field(form, name)
            kind = field.evaluate("field => field.type")
            if kind == "file":
                field.set_input_files({"name": "a.csv", "mimeType": "text/csv", "buffer": value})
            elif kind == "select-one":
                field.select_option(value)
            else:
                field.fill(value)
        self.page.locator(f"#{form} button").click()

    def section(self, title):
        return self.page.locator("section").filter(has=self.page.locator("h2", has_text=title))

    def rows(self, title):
        headings, *rows = self.section(title).first.evaluate(
            "s => [...s.querySelectorAll('tr')].map(r => [...r.cells].map(c => c.innerText))"
        ) or [[]]
        return [dict(zip(headings, row, strict=True)) for row in rows]

    def download(self, text, within=None):
        with self.page.expect_download() as download:
            self.go_to(text, within)
        return download.value.path()

    @property
    def text(self):
        return self.page.locator("body").inner_text()

    @property
    def receipt(self):
        assert not self.page.get_by_role("alert").count(), self.refusal
        return self.page.get_by_role("status").inner_text()

    @property
    def refusal(self):
        return self.page.get_by_role("alert").inner_text()

    def look(self, name):
        """At both widths: nothing spills, no label shrinks, and a table that is cut says so."""
        assert not re.findall(
            r"\b[a-z]+_[a-z_]+\b|--[a-z]",
            self.page.locator("h2, th, label, .note")
            .evaluate_all("all => all.map(each => each.innerText).join(' ')")
            .replace("response_mw", ""),
        )
        for width in (NARROW, WIDE):
            self.page.set_viewport_size({"width": width, "height": 900})
            found = self.page.evaluate(_MEASURES)
            assert found == {"spills": False, "tiny": 0, "uncued": 0}, (name, width)
            if folder := os.environ.get("REGMARKET_TEST_SCREENSHOTS"):
                rules = self.api.gateway.market.rules(DAY).name
                self.page.screenshot(
                    path=Path(folder, f"{rules}-{name}-{width}.png"), full_page=True
                )


_MEASURES = """async () => {
  await new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)));
  const all = selector => [...document.querySelectorAll(selector)];
  return {
    spills: document.documentElement.scrollWidth > innerWidth,
    tiny: all('svg text').filter(label => label.getBoundingClientRect().height < 11).length,
    uncued: all('.scroll').filter(
      box => box.scrollWidth > box.clientWidth + 1 && !box.querySelector('.cue').offsetHeight
    ).length,
  };
}"""


@pytest.fixture
def visit(small, page):  # noqa: F811
    """Opens a gateway on `small_case`, on a free port of the loopback address."""
    servers = []

    def open_site(**options):
        api, listener = (
            small(tables=RESERVE_OFFERS, **options),
            socket.create_server(("127.0.0.1", 0)),
        )
        server = uvicorn.Server(uvicorn.Config(api.app, log_config=None, lifespan="off"))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        servers.append((server, thread, url := f"http://127.0.0.1:{listener.getsockname()[1]}"))
        return Visitor(page, api, url)

    yield open_site
    for server, thread, url in servers:
        server.should_exit = server.force_exit = True
        thread.join()
        assert all(address.startswith(url) for address in page.requested)
    assert [error for error in page.errors if not re.search("status of 4(09|22)", error)] == []


@pytest.mark.parametrize("rules", ["2021", "2026"])
def test_a_day_of_bidding(visit, rules):
    user = visit(rules=rules)
    make_offers(user)
    meet_the_lock(user)
    operate(user)
    read_the_results(user)


def make_offers(user):
    user.sign_in(CELL)
    assert "will lock at 2026-07-14 11:00, in 2 h 0 min" in user.text
    user.go_to("Change")
    user.submit("regulation_offers", offer_mw="6.5", capability_cost="1", min_offer_mw="7")
    assert "Min offer MW of 7 is above the 6.5 MW offered" in user.refusal
    assert user.field("regulation_offers", "offer_mw").input_value() == "6.5"
    user.look("refused")
    user.submit("regulation_offers", min_offer_mw="", capability_cost="15")
    assert "from 2026-07-15 on is: economic, offer 6.5 MW" in user.receipt
    assert user.rows("Daily offers")[0]["Capability cost"] == "12.00 (capped from 15.00)"
    user.submit("regulation_offers", capability_cost="1")

    header = b"interval_start,resource,offer_mw,status\n"
    user.submit("upload", action="regulation_updates", file=header + b"01:00,Cell,#N/A,")
    assert "Row 2, offer_mw: '#N/A' is not a value" in user.refusal
    user.submit("upload", file=header + b"01:00,Cell,3,\n05:00,Cell,,unavailable")
    assert "2026-07-15 05:00 to 06:00 EDT, is as updated: unavailable" in user.receipt
    user.go_to("Change", user.section("Hourly updates"))
    assert user.field("regulation_updates", "offer_mw").input_value() == "3"
    user.submit("regulation_updates", offer_mw="4")
    user.look("regulation")
    user.press("Withdraw", user.section("Hourly updates").locator("tr").last)
    assert "05:00 to 06:00 EDT, is the daily offer: economic" in user.receipt
    (update,) = user.api.read(CELL, "regulation/updates")
    assert (update["interval_start"], update["offer_mw"]) == (at("01:00"), 4)
    user.submit("regulation_availability", interval_start=at("09:00"))  # As the form starts.
    assert "is as updated: unavailable" in user.receipt

    user.sign_in(BASE)
    user.go_to("Energy")
    user.submit("energy_offers", **{"price.1": "22"})
    assert user.rows("Energy offers of Base")[0]["Price"] == "22.00"
    user.look("energy")
    user.go_to("Reserves")
    user.submit("reserve_updates", offer_mw="40")
    assert "offer 40 MW" in user.receipt
    user.look("reserves")


def meet_the_lock(user):
    user.api.jump(at("14:15", EVE))
    user.sign_in(CELL)
    user.go_to("Change")
    assert (
        "2026-07-15 is locked" in user.text and not user.field("regulation_offers", "day").count()
    )
    user.look("locked")
    user.go_to("Change the offer for 2026-07-16 instead")
    user.submit("regulation_offers", offer_mw="5")
    assert "from 2026-07-16 on" in user.receipt and "Daily offers for 2026-07-16" in user.text
    assert user.api.read(CELL, "regulation/offers", day=DAY)[0]["offer_mw"] == 6.5


def operate(user):
    user.api.step(at("00:00"))
    user.sign_in(OPERATOR)
    user.press("Approve each case by hand")
    awards = {row["Resource"]: row["Assigned MW"] for row in user.rows("were it to run now")}
    user.look("control")
    user.press("Approve")
    user.press("Approve cases automatically")
    user.go_to("Dispatch")
    user.submit("events", kind="suspension", resource="Cell", end=f"{DAY}T00:45")
    assert "Resource" in user.refusal
    user.submit("events", resource="", start=f"{DAY}T00:25")
    user.submit("events", kind="requirement", start=f"{DAY}T00:10", end=f"{DAY}T00:20", mw="90")
    user.submit("events", kind="requirement", start=f"{DAY}T08:00", end=f"{DAY}T09:00", mw="20")
    user.look("dispatch")
    user.press("Withdraw")
    assert "Event 3 is withdrawn" in user.receipt
    user.go_to("Control")
    for _ in range(4):
        user.press("Step 5 minutes")
    user.go_to("Now")
    assert {row["Resource"] for row in user.rows("Regulation assigned")} == {"Base", "Cell", "Pack"}
    assert user.rows("Shortages")[0]["Constraint"] == "reg requirement"
    user.look("now")
    user.api.step(at("00:30"))
    user.go_to("Prices")
    assert "market is suspended, until 00:45" in user.text and "00:25 (provisional)" in user.text
    user.look("prices")
    user.api.step(at("02:00"))
    user.go_to("Prices")
    assert "suspended, until" not in user.text and "provisional" not in user.text.lower()
    previewed = at("02:00" if user.api.options["rules"] == "2021" else "01:00")
    cleared = user.api.read(OPERATOR, "regulation/awards")
    assert awards == {
        row["resource"]: f"{row['assigned_mw']:.2f}"
        for row in cleared
        if row["interval_start"] == previewed
    }


def read_the_results(user):
    user.sign_in(CELL)
    user.go_to("Awards")
    awards = {row["From"]: row["Assigned MW"] for row in user.rows("Regulation awards")}
    assert (awards["00:00"], awards["01:00"]) == ("6.50", "4.00")
    user.look("awards")

    def at_0105(path):
        return next(r for r in user.api.read(CELL, path) if r["interval_start"] == at("01:05"))

    user.go_to("Statement")
    assert "Preliminary" in user.text
    (credit,) = (row for row in user.rows("Credits of Cell") if row["From"] == "01:05")
    rate = at_0105("scores")["settled_score"] * at_0105("regulation/prices")["capability_price"]
    assert float(credit["Regulation capability"]) == round(4 * rate / 12, 2) > 0
    hours = [float(row["Credits"]) for row in user.rows("Hourly totals")]
    with user.download("Download the statement (CSV)").open() as file:
        total = sum(float(row["amount"]) for row in csv.DictReader(file))
    assert len(hours) == 2 and sum(hours) == pytest.approx(total)
    archive = zipfile.ZipFile(user.download("Download every table of the day (ZIP)"))
    assert {"credits.csv", "regulation_awards.csv", "statement.csv"} <= set(archive.namelist())
    user.look("statement")
    user.go_to("Explain", user.section("Credits of Cell").locator("tr", has_text="01:05"))
    assert f"{float(credit['Regulation capability']):g}" in user.text
    user.look("explanation")

    user.sign_in(TOWN)
    user.go_to("Statement")
    charge = user.rows("Charges")[0]["Regulation capability"]
    user.go_to("Explain")
    assert charge.rstrip("0").rstrip(".") in user.text
    user.look("charge")
    user.go_to("Bilaterals")
    user.submit("bilaterals", mw="5000")
    assert "is it in kW?" in user.refusal
    user.submit("bilaterals", mw="5")
    assert "Town buys 5 MW of regulation" in user.receipt
    user.look("bilaterals")


def test_no_form_is_lost_or_carried_out_twice(visit):
    user = visit()
    user.sign_in(OPERATOR)
    user.go_to("Participants")
    user.submit("issue", participant=CELL)
    user.api.tokens[CELL] = user.page.locator("#secret").inner_text()
    user.page.reload()
    assert user.page.locator("#secret").inner_text() == user.api.tokens[CELL]
    assert len(user.api.read(OPERATOR, "operator/tokens")) == 2
    user.look("participants")

    user.sign_in(CELL)
    user.page.context.clear_cookies()
    user.submit("regulation_updates", interval_start=at("07:00"), offer_mw="2.5")
    assert "Not recorded" in user.text and user.api.read(CELL, "submissions") == []
    user.sign_in(CELL, path=None)
    assert "Not recorded" in user.text
    user.submit("regulation_updates")
    assert "07:00 to 08:00 EDT, is as updated: economic, offer 2.5 MW" in user.receipt


def test_the_night_that_has_an_hour_twice(visit):
    day = date(2026, 11, 1)
    user = visit(day=day)
    user.sign_in(CELL)
    user.submit("regulation_updates", interval_start=f"{day}T01:00:00-05:00", offer_mw="2")
    assert "01:00 to 02:00 EST" in user.receipt
    user.sign_in(TOWN)
    user.go_to("Bilaterals")
    user.submit("bilaterals", start=f"{day}T01:00", end=f"{day}T02:00", mw="1")
    assert "choose EDT or EST" in user.refusal
    user.look("autumn")
    user.submit("bilaterals", **{"start.offset": "-04:00"})
    assert "01:00 EDT to 2026-11-01 02:00 EST" in user.receipt


def test_the_largest_telemetry_uploads_from_its_page(visit):
    user = visit()
    user.api.step(at("00:30"))
    user.sign_in(CELL)
    user.go_to("Awards")
    assert min(float(row["Score"]) for row in user.rows("Scores")) > 0.9
    start = datetime.fromisoformat(at("00:00"))
    times = [(start + timedelta(seconds=2 * n)).isoformat() for n in range(900)]
    # Few samples make the full size, with the spaces that some exports pad their cells with.
    lines = [f"{time},Cell,{'9':>8850}" for time in times]
    content = "\n".join(["time,resource,response_mw", *lines]).encode()
    assert 7_990_000 < len(content) <= 8_000_000
    user.submit("upload", file=content)
    assert "is your own telemetry (samples: 900)" in user.receipt
    assert min(float(row["Score"]) for row in user.rows("Scores")) < 0.5
