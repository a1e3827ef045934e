"""Every report opens offline in Chromium, draws its charts, and shows users' names as text."""

import polars as pl
import pytest

import regmarket
from tests.browser import chromium, page  # noqa: F401
from tests.market.systems import at, battery, event, offer, system, unit
from tests.settlement.bills import assignments, prices, stack

pytestmark = pytest.mark.filterwarnings("ignore::regmarket.DataWarning")

# It would end a script, add an element, and be a link to Plotly, if any took it for markup.
NAME = "</script><img src=x onerror=alert(1)><a href='x'>R&D</a> %{y}"


def awkward_case(days=1):
    units = [unit("Base", 20, 200), unit("Mid", 30), unit("Spare", 60, 400, ramp=50), battery(NAME)]
    offers = [offer(NAME, 20, 4), offer("Base", 20, 5)]
    events = [event("trip", at(15), at(16), resource="Mid")]
    return system(units, 300, offers, 30, days=days, settings={"name": NAME}, events=events)


def renamed(path, old):
    return pl.read_csv(path).with_columns(pl.col(pl.String).replace(old, NAME))


def of_run(_):
    return regmarket.run(awkward_case())


def of_two_days(_):
    return regmarket.run(awkward_case(2), days=2, rules="2021")


def of_compare(_):
    return regmarket.compare(awkward_case(), ["2025", "updown"], workers=1)


def of_score(demo):
    return regmarket.score_details(
        pl.read_csv(demo / "telemetry.csv").with_columns(resource=pl.lit(NAME))
    )


def of_settle(demo):
    tables = {path.stem: renamed(path, "Cove Storage") for path in (demo / "settle").iterdir()}
    return regmarket.settle(tables)


def of_backtest(demo):
    prices, signal, lmps = (demo / "backtest" / f"{n}.csv" for n in ("prices", "signal", "lmps"))
    return regmarket.backtest(
        prices, signal, lmps=lmps, repeat_signal=True, power_mw=10, energy_mwh=[1, 10], workers=1
    )


def opened(page, results, folder):  # noqa: F811
    regmarket.write_report(results, folder / "report.html")
    page.goto((folder / "report.html").as_uri())
    return page


@pytest.mark.parametrize(
    "make", [of_run, of_two_days, of_compare, of_score, of_settle, of_backtest]
)
def test_a_report_draws_every_chart_offline_and_names_stay_text(page, make, demo, tmp_path):  # noqa: F811
    opened(page, make(demo), tmp_path)
    # Charts are drawn as they come into view, and those behind a choice when it is made.
    page.evaluate("document.querySelectorAll('.panel').forEach(panel => panel.hidden = false)")
    charts = page.locator("figure.chart").all()
    assert charts
    for chart in charts:
        chart.scroll_into_view_if_needed()
        chart.locator(".main-svg").first.wait_for()
    assert page.errors == []
    assert [url for url in page.requested if not url.startswith(("data:", "blob:"))] == [page.url]
    assert page.locator("img, a:not([href^='#'])").count() == 0
    assert make is of_backtest or NAME in page.inner_text("body")
    assert page.locator("h2").last.inner_text().startswith("Rule")


def test_a_day_leads_with_its_cost_and_shows_any_auction(page, tmp_path):  # noqa: F811
    results = of_run(None)
    opened(page, results, tmp_path)
    regulation = results["credits"].filter(pl.col("line_item").str.starts_with("regulation"))
    assert f"Regulation cost ${regulation['amount'].sum():,.0f}" in page.inner_text("h1")
    stack = page.locator("figure.stack")
    stack.scroll_into_view_if_needed()
    stack.locator(".main-svg").first.wait_for()
    stack.locator("input[type=range]").fill("29")  # The half hour that starts at 14:30.
    assert "14:30" in stack.locator("h3").inner_text()
    # Base is marginal: $5 and $10 of lost margin on each MW, at a score of 1.
    assert "$15.00" in stack.locator(".outcome").inner_text()


def test_a_narrow_table_keeps_its_names_hides_no_digit_and_prints_whole(page, tmp_path):  # noqa: F811
    held = stack(*(assignments(resource=f"Unit {n}", assigned_mw=16_000.0) for n in range(20)))
    page.set_viewport_size({"width": 390, "height": 800})
    opened(page, regmarket.settle({"assignments": held, "prices": prices()}), tmp_path)
    table = page.locator("figure.table", has_text="What each resource held")
    table.scroll_into_view_if_needed()
    table.locator(".cue").wait_for()
    name, held_mwh = (table.locator("tbody td").nth(column) for column in (0, 1))
    left = name.bounding_box()["x"]
    table.locator(".scroll").evaluate("scroll => scroll.scrollLeft = 25")
    table.locator("tbody td:nth-child(2).cut").first.wait_for()
    assert name.bounding_box()["x"] == left
    assert held_mwh.evaluate("cell => getComputedStyle(cell).color") == "rgba(0, 0, 0, 0)"
    assert table.locator("tbody tr:visible").count() == 10
    page.emulate_media(media="print")
    assert table.locator("tbody tr:visible").count() == 20
