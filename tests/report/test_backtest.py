"""What a backtest's report says first, for each way of running a battery."""

import html
import re

import numpy as np
import polars as pl

from regmarket.core.results import Results
from regmarket.report.writing import report_html
from tests.browser import chromium, page  # noqa: F401
from tests.studies.backtesting import (
    backtest,
    lmps,
    planned,
    prices,
    reserve_prices,
    signal,
    square,
)

# Buy 10 MWh at $20, and sell them at $50.
TWO_HOURS = lmps(2, [20, 50])


def said(results, tag):
    found = re.findall(rf"<{tag}[^>]*>(.*?)</{tag}>", report_html(results).decode(), re.DOTALL)
    return [html.unescape(re.sub("<.*?>", "", text)).strip() for text in found]


def test_perfect_foresight_is_called_a_ceiling_and_energy_alone_shows_no_tracking():
    results = planned(lmps=TWO_HOURS, markets="energy", wear_cost=5)
    assert said(results, "h1") == [
        "This 10 MW, 20 MWh battery could at best have earned $250 after the cost of energy "
        "and wear, with perfect foresight."
    ]
    assert "Tracking" not in said(results, "h2")


def test_a_ceiling_does_not_lead_a_sweep():
    results = planned(lmps=TWO_HOURS, markets="energy", foresight=["perfect", "yesterday"])
    assert "without foresight, 10 MW / 20 MWh, foresight yesterday," in said(results, "h1")[0]


def test_a_function_without_lmps_counts_its_reserve():
    results = backtest(
        prices(4),
        signal(square(4)),
        reserve_prices=reserve_prices(4, 6),
        policy=lambda _: {"regulation_mw": 0, "reserve_mw": 10},
        offer_mw=10,
    )
    # Regulation's first hour had locked, and reserve's first two: 10 × $24 + 2 × 10 × $6.
    assert "earned $360 before the cost of energy" in said(results, "h1")[0]


def test_results_without_the_later_columns_and_tables_still_open():
    results = backtest(prices(1), signal(square(1)), lmps=lmps(1))
    later = "^(.*_of_wear|wear.*|life_.*|foresight.*|markets|(regulation|energy|reserve)_revenue)$"
    tables = {n: t.drop(pl.selectors.matches(later)) for n, t in results.items() if n != "rainflow"}
    assert "earned $240 " in said(Results("backtest", tables, results.about), "h1")[0]


def test_the_investors_questions_come_first_and_fit_a_phone(page, tmp_path):  # noqa: F811
    results = planned(
        prices(48),
        signal(square(1)),
        repeat_signal=True,
        lmps=lmps(48, np.resize([30] * 18 + [200] * 3 + [30] * 3, 48)),
        reserve_prices=reserve_prices(48, 5),
        markets="regulation,energy,reserve",
        foresight="yesterday",
        what_ifs=True,
    )
    (file := tmp_path / "report.html").write_bytes(report_html(results))
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(file.as_uri())
    titles = page.locator("section h2").all_inner_texts()
    assert titles[titles.index("Revenue by market") :][:4] == [
        "Revenue by market",
        "What would add to it",
        "One day’s plan",
        "Wear",
    ]
    row = results["scenarios"].row(0, named=True)
    for change, column in (("1 h more", "further_hour_worth"), ("foresight", "foresight_cost")):
        assert row[column] > 0
        assert f"{row[column]:,.0f}" in page.locator("tr", has_text=change).inner_text()
    plan = page.locator("figure.chart", has_text="What it offered and scheduled")
    plan.scroll_into_view_if_needed()
    plan.locator(".main-svg").first.wait_for()
    assert page.errors == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
