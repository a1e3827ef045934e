"""`explain` on a day's results, against figures worked by hand."""

import polars as pl
import pytest

import regmarket
from tests.market.systems import at, battery, offer, row, run, system, unit


@pytest.fixture(scope="module")
def results():
    """Mid sets an LMP of $30. Cell and Base meet the 30 MW, and Mid's $12 ÷ 0.6 is too dear."""
    units = [unit("Base", 20), unit("Mid", 30), unit("Peak", 60, 400, ramp=50), battery("Cell")]
    dear = offer("Mid", 10, 12, historic_score=0.6)
    return run(system(units, 300, [offer("Cell", 10, 2), offer("Base", 20, 5), dear], 30))


def test_an_award_its_price_and_its_credit(results):
    steps = regmarket.explain(results, "Base", "01:07")
    # Backing down from $30 at a cost of $20 loses $10 on each of 20 MW.
    ranked = row(steps, step="rank price, on its cost offer")
    assert (ranked["working"], ranked["value"]) == ("(5 + 0 × 15 + 10) ÷ 1", 15)
    assert row(steps, step="set point")["value"] == 180
    assert row(steps, step="LOC, area")["value"] == pytest.approx(200)
    assert row(steps, step="RMCP")["working"].endswith("set by Base")
    score = row(results["scores"], at(1, 5), resource="Base")["score"]
    credit = row(steps, step="regulation_capability")
    assert credit["value"] == pytest.approx(20 * score * 15 / 12, abs=0.005)
    assert credit["source"] == "PJM's 2023 package, F"


def test_why_an_offer_did_not_clear(results):
    steps = regmarket.explain(results, "Mid", "01:07")
    assigned = row(steps, step="assigned")
    assert assigned["value"] == 0
    assert "above the RMCP" in assigned["working"]
    assert steps.filter(pl.col("topic") == "Regulation credits").is_empty()


def test_a_loads_charge(results):
    steps = regmarket.explain(results, "Town", "01:07")
    assert row(steps, step="obligation")["working"].startswith("225 ÷ 300 × ")
    paid = results["credits"].filter(
        pl.col("interval_start") >= at(1), line_item="regulation_capability"
    )
    charge = row(steps, step="regulation_capability")["value"]
    assert charge == pytest.approx(0.75 * float(paid["amount"].sum()), abs=0.01)
