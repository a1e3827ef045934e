"""The three plants of `example`, from their files to the claims."""

from decimal import Decimal

import polars as pl
import pytest

import regmarket
from regmarket.core.clock import HOUR
from regmarket.samples.portfolio import START
from regmarket.samples.portfolio.statement import statement
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::regmarket.DataWarning")

PLANTED = {
    ("MARSH_BESS", "score", 1),
    ("MARSH_BESS", "missing_line", 3),
    ("RIVERBEND_CC", "lost_opportunity", 1),
    ("RIVERBEND_CC", "mileage_ratio", 3),
    ("HIGH_LAKE_PS", "assigned_mw", 0),
}


@pytest.fixture(scope="module")
def bill(demo):
    return regmarket.settle(demo / "portfolio")


def found(claims):
    hour = (pl.col("start") - START) / HOUR
    return set(claims.select("resource", "factor", hour).rows())


def test_each_plant_is_scored_on_its_own_tags_and_has_its_own_kind_of_loc(bill):
    assert set(bill["performance_working"]["score_source"]) == {"measured"}
    methods = bill["loc_working"].select("resource", "loc_method").unique()
    assert dict(methods.rows()) == {
        "MARSH_BESS": "none",
        "RIVERBEND_CC": "area",
        "HIGH_LAKE_PS": "hydro",
    }
    at_nine = bill["loc_working"].filter(resource="RIVERBEND_CC", interval_start=START + HOUR)
    assert at_nine["lost_opportunity"].item() == pytest.approx(30 * (at_nine["lmp"].item() - 32))
    (overrun,) = bill["award_differences"].select("resource", "finding", "mwh").rows()
    assert overrun == ("HIGH_LAKE_PS", "no_award", 40 / 2)
    assert len(bill.warnings) == 1


def test_five_errors_are_five_claims(bill):
    claims = regmarket.audit(bill, statement(bill, START, noise=0), claims=True)
    assert (claims.height, found(claims)) == (5, PLANTED)


def test_noise_in_the_score_adds_a_slight_claim_for_each_plant_unless_it_is_tolerated(bill, demo):
    noisy = demo / "portfolio_statement.csv"
    claims = regmarket.audit(bill, noisy, claims=True)
    assert found(claims.filter(~pl.col("slight"))) == PLANTED
    # A gap that the statement's four decimals hide shows as rounding.
    slight = claims.filter("slight", pl.col("factor") != "rounding")
    assert slight["factor"].to_list() == ["score"] * 3

    dispute = regmarket.audit_details(bill, noisy, tolerance={"score": 0.005})
    assert (dispute["claims"].height, found(dispute["claims"])) == (5, PLANTED)
    billed = pl.read_csv(noisy).select(pl.sum_horizontal(pl.col("^.*_credit$")).sum()).item()
    whole = Decimal(f"{billed:.2f}") - bill["credits"]["amount"].sum()
    assert dispute["claims"]["difference"].sum() + dispute["set_aside"]["difference"].sum() == whole


@pytest.mark.parametrize("noise", [0, 0.003])
def test_amounts_alone_do_not_hide_a_wrong_loc_among_slight_differences(bill, noise):
    amounts = statement(bill, START, noise).select("interval_start", "resource", "^.*_credit$")
    claims = regmarket.audit(bill, amounts, claims=True)
    of_loc = claims.filter(factor="offer_price or lost_opportunity", slight=False)
    assert of_loc.select("resource", "start", "lines").rows() == [
        ("RIVERBEND_CC", START + HOUR, 12)
    ]
    assert claims.filter("slight")["difference"].abs().sum() < 5


def test_the_walk_through_quotes_these_figures(bill, demo):
    page = (ROOT / "docs" / "walkthroughs.md").read_text(encoding="utf-8")
    billed = demo / "portfolio_statement.csv"
    claims = regmarket.audit(bill, billed, claims=True, tolerance={"score": 0.005})
    for amount in (bill["credits"]["amount"].sum(), *claims["difference"]):
        assert f"${abs(amount):,.2f}" in page


def test_an_audit_in_batches_gives_the_same_claims(bill, demo, monkeypatch):
    billed = demo / "portfolio_statement.csv"
    whole = regmarket.audit_details(bill, billed)
    monkeypatch.setattr("regmarket.settlement.audit.differences.BATCH_LINES", 70)
    batched = regmarket.audit_details(bill, billed)
    assert whole["differences"].height > 3 * 70
    assert all(batched[name].equals(whole[name]) for name in whole)
