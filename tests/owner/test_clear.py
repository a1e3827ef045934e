import pandas as pd
import pytest
from pytest import approx

import regmarket
from regmarket.samples import clear as sample
from tests.regulation.making import column, offer, table

HEADER = "resource,supplier,offer_mw,historic_score,capability_cost,mileage_cost"
EXAMPLE = f"""{HEADER},status,loc_per_mw
A,a,10,0.9,5,0.5,self_scheduled,
B,b,20,0.8,4,0.4,,0
C,c,20,0.5,2,0.1,economic,7
D,d,50,1.0,12,0,economic,19
"""
LIMITS = {"eco_min_mw": 0.0, "eco_max_mw": 10.0}

pytestmark = pytest.mark.filterwarnings("ignore:shortage")


@pytest.fixture
def clear(cli, tmp_path):
    def run(text, *options, requirement=30, mileage=10):
        (tmp_path / "offers.csv").write_text(text, encoding="utf-8")
        needs = f"--requirement={requirement}", f"--mileage={mileage}"
        return cli("clear", tmp_path / "offers.csv", *needs, *options)

    return run


def test_worked_example(clear):
    awards = clear(EXAMPLE, "--format", "csv").table
    assert column(awards) == approx([10, 20, 10, 0])
    assert awards.select("rmcp", "capability_price", "mileage_price", "rules").row(0) == (
        20,
        15,
        5,
        2026,
    )
    assert "RMCP $20.00" in clear(EXAMPLE).out


def test_the_date_chooses_the_rules_and_so_the_blank_product(clear):
    awards = clear(EXAMPLE, "--date", "2016-06-01", "--format", "csv", mileage="rega=6").table
    assert set(awards.select("product", "rules").rows()) == {("rega", 2015)}


def test_a_blank_product_offers_both_directions(clear):
    options = "--rules", "updown", "--format", "csv"
    awards = clear(EXAMPLE, *options, requirement="regup=30,RegDn=9").table
    assert column(awards.filter(product="regup")) == approx([10, 20, 10, 0])
    assert column(awards.filter(product="regdn")) == approx([10, 0, 0, 0])


def test_a_rejection_and_a_shortage_are_reported_and_the_auction_goes_on(clear):
    text = f"{HEADER},certified_mw\nBESS_2,a,25,1,1,0,20\nB,b,-3,1,1,0,\nC,c,20,1,40,0,\n"
    outcome = clear(text, "--format", "csv")
    assert column(outcome.table) == [0, 0, 20]
    assert "BESS_2 is rejected: offer_mw of 25 is above the 20 MW" in outcome.err
    assert "deficit of 10 " in outcome.err


def test_gaps_that_move_the_result_are_reported(clear):
    doubts = clear(f"{HEADER}\nA,Elm,10,,1,0\nB,elm,40,1,1,\n").err
    assert "historic score: A" in doubts
    assert "counts as 0: B" in doubts
    assert "tested apart: Elm, elm" in doubts


def test_costs_are_checked_once_a_supporting_column_is_there(clear):
    outcome = clear(f"{HEADER},fuel_cost\nC,c,40,1,40,0,\n", "--format", "csv")
    assert outcome.table.select("assigned_mw", "rmcp").row(0) == (30, 12)
    assert "$40/MW, mileage included, is capped at $12" in outcome.table["reason"][0]
    assert "is capped, as `reason` says: C" in outcome.err
    assert clear(f"{HEADER}\nC,c,40,1,40,0\n", "--format", "csv").table["rmcp"][0] == 40


@pytest.mark.parametrize(
    ("options", "regd_mw", "doubted"),
    [
        (("--date", "2016-06-01", "--hour-ending", 18), 0, False),
        (("--date", "2016-06-01", "--hour-ending", 17), 30, False),
        (("--date", "2016-06-01"), 30, True),
        (("--rules", "2015", "--hour-ending", 7), 0, False),
        (("--date", "2018-07-31", "--hour-ending", 21), 0, False),
        (("--date", "2018-08-01", "--hour-ending", 21), 30, False),
        (("--date", "2018-08-01"), 30, False),
        (("--date", "2016-06-01", "--rules", "2021", "--hour-ending", 18), 30, False),
        (("--date", "2015-12-13", "--hour-ending", 18), 30, False),
    ],
)
def test_regd_below_a_factor_of_one_is_barred_in_excursion_hours(clear, options, regd_mw, doubted):
    # From 2015, 30% of the requirement has a factor of 2.9 × (1 − 30 ÷ 40) = 0.725.
    text = f"{HEADER},product\nA,a,100,1,9,0,rega\nD,d,30,1,1,0,regd\n"
    outcome = clear(text, *options, "--format", "csv", requirement=100, mileage="rega=6,regd=33")
    assert column(outcome.table)[1] == regd_mw
    assert ("floor of 1 in an excursion hour" in outcome.table["reason"][1]) == (not regd_mw)
    assert ("give --hour-ending if this is one: D" in outcome.err) == doubted


def test_an_hour_outside_the_day_is_refused(clear):
    assert "--hour-ending is 0; give 1 to 24" in clear(EXAMPLE, "--hour-ending", 0).err


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (f"{HEADER},product\nA,a,1,1,1,0,regd\n", {}, "row 2, product: these rules have no"),
        (f"{HEADER},product\nA,a,1,1,1,0,reg\nA,a,1,1,1,0,\n", {}, "row 3, product"),
        (f"{HEADER}\nA,a,1,85,1,0\n", {}, "row 2, historic_score"),
        (f"{HEADER}\n", {}, "offers.csv"),
        (f"{HEADER},eco_min_mw,eco_max_mw\nA,a,1,1,1,0,9,5\n", {}, "row 2, eco_min_mw"),
        (f"{HEADER},kind,scheduled_mw\nA,a,1,1,1,0,hydro,5\n", {}, "row 2, average_lmp"),
        (EXAMPLE, {"requirement": "lots"}, "not a number"),
        (EXAMPLE, {"requirement": "-5"}, "not a number from 0"),
        (EXAMPLE, {"requirement": "nan"}, "not a number from 0"),
        (EXAMPLE, {"mileage": "rega=6,regd=33"}, "no mileage for 'rega'"),
        (EXAMPLE, {"mileage": "reg=6,reg=7"}, "once"),
    ],
)
def test_bad_input_is_named(clear, text, options, words):
    outcome = clear(text, **options)
    assert outcome.code == 2
    assert words in outcome.err


def sloped(resource, schedule="cost", prices=(20.0, 40.0), **more):
    point = {"resource": resource, "schedule": schedule, "sloped": True, **more}
    return [point | {"mw": mw, "price": price} for mw, price in zip((2, 10), prices, strict=True)]


def estimate(offers, energy=None, rules="2025", lmp=50):
    energy = table(energy) if energy else None
    return regmarket.clear(
        table(offers), requirement=1, mileage=10, energy_offers=energy, lmp=lmp, rules=rules
    )


@pytest.mark.parametrize(("rules", "loc"), [("2025", 160), ("2022", 240)])
def test_loc_from_limits_curve_and_lmp(rules, loc):
    # A range of 0 to 4 MW holds 2 MW each way at 2 MW, which is PJM's example of LOC.
    awards = estimate([offer("A", 9, 1, product=None, reg_max_mw=4, **LIMITS)], sloped("A"), rules)
    working = awards.select("capability_mw", "desired_mw", "set_point_mw", "loc_per_mw")
    assert working.row(0) == approx((2, 10, 2, loc / 2))


def test_loc_is_on_the_schedule_that_the_rules_choose():
    energy = sloped("A") + sloped("A", "price", (30.0, 50.0), price_based=True)
    unit = [offer("A", 2, 1, product=None, reg_max_mw=4, energy_schedule="price", **LIMITS)]
    assert estimate(unit, energy)["loc_per_mw"][0] == approx(80 / 2)
    assert estimate(unit, energy, "2012")["loc_per_mw"][0] == approx(160 / 2)
    with pytest.raises(regmarket.InputError, match="no energy offer with the schedule 'price'"):
        estimate(unit, sloped("A"))


def test_a_curve_without_an_lmp_is_refused_and_an_lmp_without_a_curve_is_doubted():
    with pytest.raises(regmarket.InputError, match="lmp: blank"):
        estimate([offer("A", 2, 1, **LIMITS)], sloped("A"), lmp=None)
    with pytest.warns(regmarket.DataWarning, match="LOC is 0.*: A"):
        estimate([offer("A", 2, 1, **LIMITS)])


def test_hydro_has_its_own_loc_unless_enrolled_as_storage():
    water = LIMITS | {"kind": "hydro", "scheduled_mw": 10.0, "average_lmp": 44.0}
    awards = estimate(
        [offer("H", 4, 1, **water), offer("S", 4, 1, storage_model=True, kind="hydro", **LIMITS)],
        sloped("S"),
    )
    assert column(awards, "loc_per_mw") == approx([6, 50 - 35])  # Both give up 6 to 10 MW.


@pytest.mark.parametrize(("rules", "mw"), [("2022", (70 - 50) / 2), ("2025", 90 / 2)])
def test_hydro_regulates_from_zero_only_from_2025(clear, rules, mw):
    limits = "eco_min_mw,eco_max_mw,reg_min_mw,reg_max_mw"
    text = f"{HEADER},kind,{limits}\nH,h,50,1,1,0,hydro,30,90,50,70\n"
    outcome = clear(text, "--rules", rules, "--format", "csv", requirement=50)
    assert column(outcome.table) == [mw]
    assert ("whatever its other limits: H" in outcome.err) == (rules == "2025")


@pytest.mark.parametrize(("rules", "mw"), [("2012", (100 - 84) / 2), ("2025", 20)])
def test_a_unit_self_scheduled_for_energy_regulates_above_that_output(clear, rules, mw):
    text = f"{HEADER},eco_min_mw,eco_max_mw,scheduled_mw\nG,g,20,1,1,0,40,100,84\n"
    outcome = clear(text, "--rules", rules, "--format", "csv")
    assert column(outcome.table) == [mw]
    assert ("not enrolled as storage: G" in outcome.err) == (rules == "2025")


def test_an_offline_unit_carries_its_start():
    start = {"online": False, "start_minutes": 5, "min_run_hours": 0.5, "start_cost": 50}
    awards = estimate([offer("A", 2, 1, no_load_cost=10, **start, **LIMITS)], sloped("A"), lmp=15)
    assert awards["loc_per_mw"][0] == approx((50 * 2 + 10 + 2 * (20 - 15)) / 2)


def test_solar_sells_regdn_at_no_loss_and_regup_at_the_energy_it_gives_up():
    plant = LIMITS | {"kind": "solar"}
    offers = [offer("ALONE", 10, 1, product="regdn", **plant)]
    offers += [offer("BOTH", mw, 1, product=p, **plant) for p, mw in (("regdn", 6), ("regup", 4))]
    free = (0.0, 0.0)
    awards = estimate(offers, sloped("ALONE", prices=free) + sloped("BOTH", prices=free), "updown")
    assert column(awards, "capability_mw") == [10, 6, 4]
    assert column(awards, "loc_per_mw") == approx([0, 0, 4 * 50 / 4])
    assert column(awards) == [1, 0, 1]


def test_the_sample_clears_from_a_file_and_from_pandas(tmp_path):
    sample.write(tmp_path)
    path, needs = tmp_path / "offers.csv", {"requirement": 90, "mileage": 15}
    awards = regmarket.clear(path, **needs)
    assert awards["effective_mw"].sum() == approx(90)
    assert regmarket.clear(pd.read_csv(path), **needs).equals(awards)
