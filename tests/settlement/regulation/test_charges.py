"""Regulation charges and their reconciliation (Manual 28, 2012, 4.3 and 4.4)."""

from datetime import datetime
from decimal import Decimal

import polars as pl
import pytest

from regmarket import DataWarning, InputError, settle
from regmarket.core.clock import EASTERN
from tests.settlement.bills import HOUR, NOON, assignments, loads, prices, stack, sums, three

pytestmark = pytest.mark.filterwarnings("error::regmarket.core.errors.DataWarning")

# 30 MW from the pool and 10 of X's own, both after their scores. Prices are 24 and 2, and the
# ratio 1.5: capability credits are $960, mileage $120, and the make-whole 1,110 − 810 = $300.
SUPPLY = stack(
    assignments(count=12, assigned_mw=30.0, score=1.0, offer_price=37.0),
    assignments(
        count=12, resource="B", participant="X", assigned_mw=20.0, score=0.5, self_scheduled=True
    ),
).with_columns(mileage_ratio=1.5)


def market(rules=None, **tables):
    usual = {"assignments": SUPPLY, "prices": prices(count=12), "loads": loads(X=500, Y=500)}
    return settle(usual | tables, rules=rules)


def contract(mw, start=NOON, **columns):
    terms = {"start": [start], "end": NOON + HOUR, "buyer": "Y", "seller": "Z", "mw": float(mw)}
    return pl.DataFrame(terms | columns)


def test_load_ratio_shares_and_net_purchases():
    results = market()
    # Each owes 20 MW. X buys 10 of them from the market and Y all 20.
    assert sums(results["charges"], participant="X") == three(480, 60, 100)
    assert sums(results["charges"], participant="Y") == three(480, 60, 200)
    assert results["regulation_obligations"]["net_purchase_mw"].to_list() == [10, 20]


def test_a_bilateral_moves_obligation_to_a_seller_with_no_load():
    charges = market(bilaterals=contract(5))["charges"]
    assert sums(charges, participant="Y") == three(360, 45, 150)
    assert sums(charges, participant="Z") == three(120, 15, 50)


def test_a_bilateral_for_half_an_hour_counts_half():
    assert market(bilaterals=contract(10, NOON + HOUR / 2))["charges"].equals(
        market(bilaterals=contract(5))["charges"]
    )


def test_buying_more_than_the_obligation_is_a_negative_charge_with_no_loc():
    charges = market(bilaterals=contract(30))["charges"]
    assert sums(charges, participant="Y") == three(-240, -30, 0)
    assert sums(charges, participant="Z") == three(720, 90, 225)  # 30 of the 40 MW purchased


def test_a_contract_for_reserve_leaves_regulation_alone():
    with pytest.warns(DataWarning, match="bilaterals for reserve are not used"):
        charges = market(bilaterals=contract(5, product="synchronized"))["charges"]
    assert charges.equals(market()["charges"])


def test_joint_owners_share_self_supply():
    owners = pl.DataFrame({"resource": "B", "participant": ["X", "Y"], "share": 0.5})
    results = market(owners=owners)
    assert results["regulation_obligations"]["self_scheduled_mw"].to_list() == [5, 5]
    assert sums(results["charges"], participant="X") == three(480, 60, 150)


def test_forfeited_mw_are_not_supplied():
    forfeited = SUPPLY.with_columns(pl.col("score").replace(0.5, 0.2))
    owed = market(assignments=forfeited)["regulation_obligations"]
    assert owed.select("obligation_mw", "self_scheduled_mw").rows() == [(15, 0), (15, 0)]


def test_regup_and_regdn_are_charged_apart_and_their_loc_together():
    held = stack(
        SUPPLY.with_columns(product=pl.lit("regup")),
        assignments(count=12, resource="C", product="regdn", score=1.0),
    )
    priced = stack(prices(count=12, product="regup"), prices(count=12, product="regdn"))
    charges = market(
        "updown", assignments=held, prices=priced, bilaterals=contract(5, product="regdn")
    )["charges"]
    assert sums(charges, "product", participant="Y") == {
        "regup": "540.00",
        "regdn": "0.00",
        "None": "150.00",
    }
    assert sums(charges, "product", participant="Z") == {"regdn": "132.00", "None": "37.50"}


def test_with_no_loads_there_are_credits_alone():
    results = market(loads=None)
    assert results["charges"].is_empty()
    assert sums(results["credits"]) == three(960, 120, 300)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"loads": loads(NOON + HOUR, X=1, Y=1)}, "12:00:00-05:00 has credits but no load"),
        ({"loads": loads(X=0, Y=0), "bilaterals": contract(5)}, "has credits but no load"),
        ({"loads": loads(NOON + HOUR / 2, X=1, Y=1)}, "is not the start of an hour"),
        ({"bilaterals": contract(5, NOON + HOUR)}, "is not after the start"),
        ({"bilaterals": contract(5, seller="Y")}, "Y is the buyer too"),
        ({"assignments": None}, "loads but no assignments.*reg_zone_prelim_bill"),
        ({"prices": None}, "assignments but no prices"),
        ({"load": loads(X=1)}, "no table is called 'load'; did you mean loads"),
    ],
)
def test_charges_that_cannot_be_worked_out_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        market(**tables)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"loads": loads(X=500)}, "X is the only load, so it is charged for the whole market"),
        ({"loads": stack(loads(X=1), loads(NOON + HOUR, X=1, Y=1))}, "Y has no load in the hour"),
        ({"loads": None, "bilaterals": contract(5)}, "bilaterals change charges alone"),
    ],
)
def test_doubtful_charges_are_warned_of(tables, message):
    with pytest.warns(DataWarning, match=message):
        market(**tables)


TOTALS = pl.DataFrame(
    {
        "interval_start": [NOON],
        "rmccp": 24.0,
        "rmpcp": 2.0,
        "total_pjm_rt_load_mwh": 1000.0,
        "total_pjm_loc_credit": 300.0,
        "total_pjm_reg_purchases": 30.0,
        "total_pjm_self_sched_reg": 10.0,
        "total_pjm_assigned_reg": 30.0,
        "total_pjm_rmccp_cr": 960.0,
        "total_pjm_rmpcp_cr": 120.0,
    }
)


def test_a_lone_load_on_the_totals_pays_what_it_would_in_the_whole_market():
    alone = settle({"loads": loads(Y=500), "totals": TOTALS, "bilaterals": contract(5)})
    assert sums(alone["charges"], participant="Y") == three(360, 45, 150)
    assert alone["credits"].is_empty()
    with_own = market(assignments=SUPPLY.filter(resource="B"), loads=loads(X=500), totals=TOTALS)
    assert sums(with_own["charges"]) == three(480, 60, 100)


def test_without_credit_totals_a_load_pays_obligation_times_price():
    totals = TOTALS.drop("total_pjm_rmccp_cr", "total_pjm_rmpcp_cr")
    with pytest.warns(DataWarning, match="the mileage part is an estimate"):
        charges = settle({"loads": loads(Y=500), "totals": totals})["charges"]
    # Half of 40 MW, at 24 and 2; and 20 of the 30 MW purchased, of $300.
    assert sums(charges) == three(480, 40, 200)


def test_loc_goes_by_load_when_nobody_purchased():
    totals = TOTALS.with_columns(total_pjm_reg_purchases=0.0)
    results = settle({"loads": loads(Y=250), "totals": totals})
    assert sums(results["charges"])["lost_opportunity"] == "75.00"
    assert results["regulation_charge_working"]["basis"][-1] == "load"


@pytest.mark.parametrize(
    ("own", "message"),
    [(loads(NOON + HOUR, Y=5), "totals have no hour from"), (loads(Y=5000), "is it in kWh")],
)
def test_a_load_must_fit_the_totals(own, message):
    with pytest.raises(InputError, match=message):
        settle({"loads": own, "totals": TOTALS})


def test_a_lone_load_on_pjms_own_export(outside_data):
    export = outside_data / "pjm" / "reg_zone_prelim_bill_2016.csv"
    own = loads(datetime(2016, 1, 1, tzinfo=EASTERN), Y=751.8671993)  # 1% of PJM's load.
    with pytest.warns(DataWarning, match="the mileage part is an estimate"):
        charges = settle({"loads": own, "totals": export})["charges"]
    # 1% of (328.708 + 174.835) MW at 8.70 and 1.24; and 5.03543 of 453.564 MW purchased, of $23.22.
    assert sums(charges) == three(43.81, 6.24, 0.26)


def test_pjms_assigned_regulation_leaves_out_what_is_self_scheduled(outside_data):
    # Were self-scheduled MW inside the assigned figure, purchases would fall below it.
    hours = pl.read_csv(outside_data / "pjm" / "reg_zone_prelim_bill_2016.csv")
    assert (hours["total_pjm_reg_purchases"] > hours["total_pjm_assigned_reg"]).all()


def metered(start=NOON, **columns):
    return pl.DataFrame({"interval_start": start, "participant": "Y", **columns})


def test_reconciliation_at_the_billing_determinant_may_be_negative():
    differences = metered(contract=["a", "b"], energy_kwh=[-30_000.0, 10_000.0], loss_factor=0.05)
    results = market(reconciliation=differences)
    assert results["billing_determinants"]["billing_determinant"].to_list() == [1.38]
    # −20 MWh × 0.95 × $1,380 / 1,000 MWh, for the month.
    month = results["reconciliation_charges"].select("interval_start", "interval_end", "amount")
    january, february = (datetime(2026, n, 1, tzinfo=EASTERN) for n in (1, 2))
    assert month.rows() == [(january, february, Decimal("-26.22"))]
    assert results["charges"]["amount"].sum() == results["credits"]["amount"].sum()


def test_reconciliation_is_rounded_once_for_the_month_and_needs_only_the_totals():
    totals = stack(TOTALS, TOTALS.with_columns(pl.col("interval_start") + HOUR))
    differences = metered([NOON, NOON + HOUR], energy_kwh=3.0)  # $0.00414 in each hour.
    results = settle({"totals": totals, "reconciliation": differences})
    assert sums(results["reconciliation_charges"]) == {"reconciliation": "0.01"}


def test_reconciliation_needs_a_determinant_for_each_hour():
    with pytest.raises(InputError, match="13:00:00-05:00 has no billing determinant"):
        market(reconciliation=metered([NOON + HOUR], energy_kwh=1.0))
