"""A report says why: the peak price as a sum, forfeits, shortfalls, and what is doubtful."""

import html
import io
import json
import re

import openpyxl
import polars as pl
import pytest

import regmarket
from regmarket.report.writing import report_html
from tests.market.systems import at, event, offer, run, system, unit
from tests.settlement.bills import assignments, loads, prices, stack, write

pytestmark = pytest.mark.filterwarnings("ignore::regmarket.DataWarning")


def text_of(results):
    page = report_html(results).decode().split("</main>")[0].split("</style>")[1]
    return " ".join(html.unescape(re.sub(r"<script.*?</script>|<[^>]+>", " ", page)).split())


def supply_chart(results):
    page = report_html(results).decode().split('class="chart stack"')[1]
    return json.loads(re.search(r'application/json">(.*?)</script>', page)[1])


@pytest.fixture(scope="module")
def day():
    units = [unit("Base", 20, 200), unit("Mid", 30), unit("Spare", 60, 400, ramp=50)]
    events = [event("unapproved_aso", at(1), at(1, 30))]
    return run(
        system(units, 300, [offer("Base", 20, 5, historic_score=0.8)], 8, events=events), hours=2
    )


def test_the_peak_price_is_shown_as_a_sum(day):
    # Base gives up $30 − $20 on each MW: (5 + 10) ÷ 0.8 = 18.75.
    assert "Base, 00:00 5.00 10.00 0.800 18.75 30.00" in text_of(day)
    assert "offered $5.00 and lost $10.00" in text_of(day)


def test_the_supply_chart_opens_on_the_auction_of_the_peak_price(day):
    spike = pl.when(pl.col("interval_start") == at(1, 45)).then(99.0).otherwise("rmcp")
    tables = {**day, "regulation_prices": day["regulation_prices"].with_columns(rmcp=spike)}
    assert supply_chart(regmarket.Results("run", tables, day.about))["opening"]["auction"] == 3


def test_a_withheld_auction_has_no_price(day):
    first, _, withheld, *_ = supply_chart(day)["markets"][0]["auctions"]
    assert "cleared at $18.75" in first["outcome"]
    assert "not approved" in withheld["outcome"] and "$" not in withheld["outcome"]
    assert withheld["price"] is None


def test_a_forfeit_has_its_working():
    held = stack(assignments(), assignments(resource="B", score=0.2))
    told = text_of(regmarket.settle({"assignments": held, "prices": prices()}))
    assert "Credits forfeited: B" in told and "score of 0.2 is below 0.25" in told


def test_a_reserve_shortfall_has_its_working(demo):
    bill = regmarket.settle(demo / "settle_reserves")
    short = bill["reserve_shortfalls"].row(0, named=True)
    assert re.search(
        rf"Synchronized shortfall credit of −\$[\d.]+: {short['resource']}", text_of(bill)
    )
    assert "−shortfall_mw × price × hours" in text_of(bill)


def test_the_headline_of_a_score_names_the_cause_of_the_worst_interval(demo):
    details = regmarket.score_details(demo / "telemetry.csv")
    scores = details["scores"].with_row_index()
    # Many intervals are a little late, and one has no response.
    scores = scores.with_columns(
        status=pl.lit("scored"),
        score=pl.when(index=5).then(0.1).otherwise(0.7),
        cause=pl.when(index=5).then(pl.lit("no_response")).otherwise(pl.lit("lag")),
        cause_size=20.0,
    )
    told = text_of(regmarket.Results("score", {**details, "scores": scores}, details.about))
    assert "The worst scored 0.100, because of no response." in told
    assert f"The commonest cause, in {scores.height - 1}, was a late response." in told


def test_warnings_lead_the_stored_report_and_the_statement(cli, tmp_path):
    tables = {"assignments": assignments(count=12), "prices": prices(count=12)}
    folder = write(tmp_path / "in", **tables, loads=loads(X=100, Y=300))
    assert "match it to the cent" in text_of(regmarket.settle(folder))
    (folder / "stray.csv").write_text("a\n1\n", encoding="utf-8")
    assert "stray.csv" in cli("settle", folder, "--out", tmp_path / "bill").err
    stored = regmarket.read_results(tmp_path / "bill")
    told = text_of(stored)
    assert told.index("stray.csv") < told.index("Owner is owed $237.60")
    assert "to the cent" not in told
    book = openpyxl.load_workbook(io.BytesIO(regmarket.statements(stored)["2026-01 Owner.xlsx"]))
    assert "stray.csv" in book.active["A1"].value and "stray.csv" in book["Summary"]["A4"].value


def test_a_days_assumptions_carry_dollars_where_they_can_be_told_apart(day):
    listed = regmarket.assumptions_for(day)
    charged = day["charges"].filter(pl.col("line_item").str.starts_with("regulation"))
    of_charges = listed.filter(parameter="methods.regulation_charges")
    assert of_charges["dollars"].item() == charged["amount"].abs().sum() > 0
    assert listed["dollars"].null_count() == listed["counted"].null_count() > 0
