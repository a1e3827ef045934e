"""Claims: how differences are grouped, and the dollars that are due to each factor."""

from decimal import Decimal

import numpy as np
import openpyxl
import polars as pl
import pytest

from regmarket import DataWarning, InputError, audit, settle
from tests.settlement.bills import HOUR, MINUTE, NOON, assignments, loads, prices, stack, write

START = pl.col("interval_start")
FACTORS = ("assigned_mw", "score", "mileage_ratio", "capability_price", "mileage_price")
WEEK = 7 * 288


def statement(count=1, **factors):
    """A's credits by the manual's formulas, at the usual factors but for these."""
    rows = assignments(count=count).with_columns(capability_price=24.0, mileage_price=2.0)
    rows = rows.with_columns(**factors).drop("participant")
    supplied = pl.col("assigned_mw") * pl.col("score") / 12
    return rows.with_columns(
        capability_credit=(supplied * pl.col("capability_price")).round(2),
        mileage_credit=(supplied * pl.col("mileage_ratio") * pl.col("mileage_price")).round(2),
    )


def bill(count=1, **columns):
    return settle(
        {"assignments": assignments(count=count, **columns), "prices": prices(count=count)}
    )


def due(claim):
    parts = {name[7:]: float(x) for name, x in claim.items() if name.startswith("due_to_") and x}
    assert sum(Decimal(str(part)) for part in parts.values()) == claim["difference"]
    return parts


def during(first_hour, hours, value, otherwise):
    span = START.is_between(NOON + first_hour * HOUR, NOON + (first_hour + hours) * HOUR, "left")
    return pl.when(span).then(value).otherwise(otherwise)


def test_two_factors_share_a_difference_and_the_larger_is_named():
    theirs = statement(score=0.8, capability_price=12.0)
    claim, of_mileage = audit(bill(), theirs, claims=True).to_dicts()
    # Capability falls from 18 to 8. The score's part is −0.1 × 10 × mean(24, 12) ÷ 12 = −1.50,
    # and the price's is −12 × 10 × mean(0.9, 0.8) ÷ 12 = −8.50. Mileage loses 0.20 to the score.
    assert due(claim) == {"score": -1.5, "capability_price": -8.5}
    assert (of_mileage["factor"], due(of_mileage)) == ("score", {"score": -0.2})
    assert (claim["factor"], claim["evidence"]) == ("capability_price", "shown")
    assert (claim["start"], claim["end"]) == (NOON, NOON + 5 * MINUTE)
    assert "Manual" in claim["section"] and "capability_price 24" in claim["working"]
    line = audit(bill(), theirs).row(0, named=True)
    assert line["factor"] == "capability_price"
    assert line["cause"].startswith("capability_price is 12 on the statement, 24 in ours; score")


def test_a_make_whole_that_offsets_a_price_is_in_the_same_claim():
    ours = bill(offer_price=6.0, lost_opportunity=240.0)
    # The cost is 23.00. At a price of 22, credits are 16.50 + 1.80, so 4.70 is made whole.
    theirs = statement(capability_price=22.0).with_columns(lost_opportunity_credit=4.7)
    for shown in (theirs, theirs.drop(FACTORS)):
        (claim,) = audit(ours, shown, claims=True).to_dicts()
        assert (claim["factor"], claim["lines"], claim["difference"]) == ("capability_price", 2, 0)


def test_a_score_below_the_threshold_takes_the_whole_credit():
    theirs = statement(score=0.2).with_columns(capability_credit=0.0, mileage_credit=0.0)
    assert due(audit(bill(), theirs, claims=True).row(0, named=True)) == {"score": -19.8}


def test_a_joint_owner_is_due_its_share():
    owners = pl.DataFrame({"resource": "A", "participant": ["P", "Q"], "share": [0.75, 0.25]})
    ours = settle({"assignments": assignments(), "prices": prices(), "owners": owners})
    theirs = statement(capability_price=12.0).with_columns(pl.col("^.*_credit$") / 4)
    (claim,) = audit(ours, theirs, participant="Q", claims=True).to_dicts()
    assert due(claim) == {"capability_price": -2.25}


def test_an_hourly_statement_is_attributed_over_its_twelve_intervals():
    theirs = statement(assigned_mw=5.0).with_columns(pl.col("^.*_credit$") * 12)
    (claim,) = audit(bill(12), theirs, claims=True, by="hour").to_dicts()
    assert due(claim) == {"assigned_mw": -118.8}
    assert claim["end"] == NOON + HOUR


def test_a_charge_is_due_to_the_load_and_not_to_the_obligation_that_follows_from_it():
    ours = settle(
        {
            "assignments": assignments(count=12),
            "prices": prices(count=12),
            "loads": loads(X=100, Y=300),
        }
    )
    # X owes a quarter of 9 MW and of 216.00. With 110 MWh, it would be 2.475 MW and 59.40.
    theirs = pl.DataFrame(
        {"interval_start": NOON, "load_mwh": 110, "obligation_mw": 2.475, "capability_charge": 59.4}
    )
    (claim,) = audit(ours, theirs, participant="X", by="hour", claims=True).to_dicts()
    assert due(claim) == {"load_mwh": 5.4}


def test_regup_and_regdn_share_a_make_whole_and_a_claim():
    held = stack(*(assignments(product=p, offer_price=30.0) for p in ("regup", "regdn")))
    priced = [prices(product="regup"), prices(product="regdn")]
    ours = settle({"assignments": held, "prices": stack(*priced)}, rules="updown")
    # Cost is 50.00 and credits 39.60. A RegUp price of 12 takes 9.00 off, all made whole again.
    theirs = stack(
        statement(capability_price=12.0, product=pl.lit("regup"), lost_opportunity_credit=19.4),
        statement(product=pl.lit("regdn")),
    )
    lines = audit(ours, theirs)
    assert lines["factor"].to_list() == ["capability_price"] * 2
    assert due(audit(ours, theirs, claims=True).row(0, named=True)) == {}


@pytest.fixture(scope="module")
def week():
    return bill(WEEK)


def planted(noise=0.0):
    """Five errors, two of them in the same factor."""
    scores = 0.9 + np.random.default_rng(0).uniform(-noise, noise, WEEK).round(4)
    return statement(
        WEEK,
        score=during(3, 2, 0.6, pl.lit(pl.Series(scores))),
        capability_price=during(10, 1, 30.0, during(50, 3, 20.0, 24.0)),
        mileage_ratio=during(70, 24, 0.6, 1.2),
    ).filter(during(120, 4, False, True))


FIVE = ["missing_line", "mileage_ratio", "score", "capability_price", "capability_price"]


def test_five_errors_are_five_claims(week):
    claims = audit(week, planted(), claims=True)
    assert claims["factor"].to_list() == FIVE
    # 48 × 19.80; 288 × 0.90; 24 × 6.60; 36 × 3.00; 12 × 4.50.
    assert claims["difference"].cast(float).to_list() == [-950.4, -259.2, -158.4, -108, 54]


def test_noise_in_the_score_is_one_more_claim(week):
    claims = audit(week, planted(0.004), claims=True)
    assert claims.filter(~pl.col("slight"))["factor"].to_list() == FIVE
    assert claims.filter("slight")["factor"].to_list() == ["score"]
    assert all(due(claim) for claim in claims.to_dicts())


@pytest.mark.parametrize("hidden", [(), FACTORS])
def test_a_tolerance_sets_noise_aside_and_totals_it(week, hidden):
    theirs = planted(0.004).drop(hidden)
    with pytest.warns(DataWarning, match="sets aside") as caught:
        claims = audit(week, theirs, claims=True, tolerance={"score": 0.005})
    assert claims.height == 5
    whole = theirs.select(pl.sum_horizontal("^.*_credit$").sum()).item() - WEEK * 19.8
    rest = whole - float(claims["difference"].sum())
    assert f"${abs(rest):,.2f} {'above' if rest > 0 else 'below'}" in str(caught[0].message)


def test_two_different_ratios_are_not_called_alike():
    ours = bill(assigned_mw=1000.0)  # 1,800.00 and 180.00.
    theirs = statement().select(START, capability_credit=1771.2, mileage_credit=178.74)
    assert not any(
        "in capability and mileage alike" in cause for cause in audit(ours, theirs)["cause"]
    )


def test_columns_that_are_not_used_are_listed():
    with pytest.warns(DataWarning, match="not used: Adjustment, Notes"):
        audit(bill(), statement().with_columns(Adjustment=-500.0, Notes=pl.lit("see call")))
    long = bill()["credits"].select(START, "line_item", "amount", total_credit=5.0)
    with pytest.warns(DataWarning, match="total_credit is not used"):
        audit(bill(), long, side="credit")


def test_an_unknown_factor_in_the_tolerance_is_refused():
    with pytest.raises(InputError, match="no factor 'scores'; did you mean score"):
        audit(bill(), statement(), tolerance={"scores": 0.01})


@pytest.fixture
def files(cli, tmp_path):
    folder = write(tmp_path / "month", assignments=assignments(resource="=A"), prices=prices())
    (folder / "stray.csv").write_text("a\n1\n", encoding="utf-8")
    assert cli("settle", folder, "--out", tmp_path / "bill").code == 0
    write(tmp_path, statement=statement(score=0.8, resource=pl.lit("=A")))
    return tmp_path / "bill", tmp_path / "statement.csv"


def test_a_nightly_job_can_fail_on_a_difference(cli, files):
    assert cli("audit", *files).code == 0
    outcome = cli("audit", *files, "--claims", "--fail-on-difference")
    assert outcome.code == 3 and "the statement credits $2.20 less than we do" in outcome.out
    assert cli("audit", *files, "--fail-on-difference", "--tolerance", "score=0.1").code == 0
    assert cli("audit", *files, "--fail-on-difference", "--tolerance", "2").code == 0
    assert "give dollars" in cli("audit", *files, "--tolerance", "score=x").err


def test_the_pack_carries_the_claims_and_the_warnings_of_the_bill(cli, files, tmp_path):
    for name in ("pack.xlsx", "pack.html"):
        assert cli("audit", *files, "--claims", "--out", tmp_path / name).code == 0
    book = openpyxl.load_workbook(tmp_path / "pack.xlsx")
    summary = [cell.value or "" for cell in book.active["A"]]
    assert "stray.csv" in summary[1] and "credits $2.20 less" in summary[2]
    claim = dict(zip(*book["Claims"].iter_rows(values_only=True), strict=True))
    assert (claim["resource"], claim["due_to_score"]) == ("=A", -2.2)
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    page = (tmp_path / "pack.html").read_text(encoding="utf-8")
    assert page.index("stray.csv") < page.index("<h1>") < page.index("10 × 0.9 × 24 × (1/12)")
