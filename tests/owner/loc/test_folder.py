"""LOC from an owner's folder, against figures worked by hand."""

from datetime import timedelta

import pytest
from pytest import approx

import regmarket
from regmarket import DataWarning, InputError
from regmarket.core.errors import collected_warnings
from tests.market.systems import at
from tests.owner.loc.folders import (
    AREA,
    CC,
    CURVE,
    HELD,
    HOUR,
    LIMITS,
    credit,
    five_minutes,
    folder,
    lmps,
    loc,
)

pytestmark = pytest.mark.filterwarnings("ignore::regmarket.DataWarning")


def test_a_blank_loc_is_worked_out_and_made_whole():
    # (8 × 30 + 1,200 × 0.8) − 504, and four shoulders of 30 MW × ($80 − $30) ÷ 12 at that score.
    assert credit() == 696 + 4 * 125 * 0.8
    with pytest.warns(DataWarning, match="shoulder LOC is left out"):
        assert credit(lmps=lmps(first=14, last=15)) == 696


def test_a_stated_loc_stands_and_is_shown_beside_ours():
    stated = [HELD | {"lost_opportunity": 900, "shoulder_cost": 0}]
    assert credit(assignments=stated) == 8 * 30 + 900 * 0.8 - 504
    assert loc("stated_loc", assignments=stated) == [900] * 12
    assert loc(assignments=stated) == [AREA] * 12


@pytest.mark.parametrize(
    ("stated", "cost"),
    [
        ({"desired_mw": 580}, 10 * 50),
        ({"set_point_mw": 560}, 20 * 50 + 20 * 35),
        ({"reg_max_mw": 580}, 30 * 50 + 20 * 35),
        ({"self_scheduled": True}, 0),
    ],
)
def test_what_an_assignment_says_of_itself_stands(stated, cost):
    assert loc(assignments=[HELD | stated]) == [cost] * 12


def test_trld_starts_at_the_first_lmp_and_again_after_an_outage():
    spike = lmps(lambda time: 80 if time >= at(14) else 10)
    assert loc("desired_mw", lmps=spike)[:7] == [350, 400, 450, 500, 550, 600, 600]
    outage = [CC | {"interval_start": at(13, 30), "interval_end": at(14), "online": False}]
    assert loc("desired_mw", lmps=spike, dispatch=outage) == [600] * 12
    assert loc("desired_mw", "2021", lmps=spike) == [600] * 12


def test_desired_mw_follow_the_dispatch_runs_lmp_where_it_is_given():
    assert loc(lmps=lmps(dispatch_lmp=40)) == [10 * 50] * 12


@pytest.mark.parametrize(
    ("rules", "tables", "warned"),
    [
        ("2021", {}, True),
        ("2025", {}, True),
        # At $28 it would run at 500 MW, well inside its band.
        ("2022", {"lmps": lmps(28)}, True),
        ("2025", {"lmps": lmps(28)}, False),
        ("2018", {}, False),
        ("2021", {"lmps": lmps(dispatch_lmp=80)}, False),
        ("2021", {"assignments": [HELD | {"desired_mw": 600}]}, False),
        ("2021", {"dispatch": [HOUR | CC | {"desired_mw": 600}]}, False),
        ("2021", {"assignments": [HELD | {"lost_opportunity": 900}]}, False),
    ],
)
def test_desired_mw_from_the_pricing_runs_lmp_are_warned_of(rules, tables, warned):
    with collected_warnings() as said:
        loc(rules=rules, **tables)
    assert any("fast-start" in message for message in said) == warned


def test_limits_and_curves_change_by_the_hour():
    three_hours = [HELD | {"interval_start": at(13), "interval_end": at(16)}]
    derate = CC | {"interval_start": at(14), "eco_max_mw": 500}
    dearer = CC | {"interval_start": at(15), "mw": 600, "price": 70}
    costs = loc(
        rules="2012",
        assignments=three_hours,
        resources=[LIMITS, derate],
        energy_offers=[*CURVE, dearer],
    )
    assert costs[::12] == [AREA, 30 * (80 - 26), 30 * (80 - 70)]


def test_hourly_lmps_serve_with_a_warning():
    with pytest.warns(DataWarning, match="some LMPs are hourly.*CC1"):
        assert loc(lmps=lmps()[::12]) == [AREA] * 12


def test_pjms_export_of_several_nodes_is_read_as_it_is(tmp_path, cli):
    for name, rows in folder(resources=[LIMITS | {"bus": "river 18 kv"}], lmps=None).items():
        rows.write_csv(tmp_path / f"{name}.csv")
    lines = ["datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,total_lmp_rt"]
    for time in five_minutes(13, 16):
        stamps = (f"{each:%m/%d/%Y %I:%M:%S %p}" for each in (time, time - timedelta(hours=4)))
        both = ",".join(stamps)
        lines += [f"{both},1,PJM-RTO,35", f"{both},5021,RIVER 18 KV,80"]
    (tmp_path / "download (2).csv").write_text("\n".join(lines), encoding="utf-8")
    assert (
        cli("loc", tmp_path, "--format", "csv").table["lost_opportunity"].to_list() == [AREA] * 12
    )


@pytest.mark.parametrize(("rules", "output_mw"), [("2012", 587.5), ("2025", 570)])
def test_telemetry_biases_the_set_point_under_the_older_rules(rules, output_mw):
    """The signal holds at 0.5, for 585 MW, and the output is within the tolerance of that."""
    times = [at(13, 50) + timedelta(seconds=10 * n) for n in range(6 * 80)]
    telemetry = [{"time": t, "signal": 0.5, "output_mw": 587.5, "basepoint_mw": 570} for t in times]
    assert loc("settled_output_mw", rules, telemetry=telemetry) == approx([output_mw] * 12)


def test_a_missing_bias_is_warned_of():
    with pytest.warns(DataWarning, match="bias the set point by the mean signal"):
        loc(rules="2012")


def test_regup_and_regdn_share_one_loc():
    both = [HELD | {"product": "regup"}, HELD | {"product": "regdn", "assigned_mw": 10}]
    assert loc(rules="updown", assignments=both)[:2] == [AREA / 4, AREA * 3 / 4]


@pytest.mark.parametrize(
    ("scheduled", "per_mw"),
    [({"mw": 50}, 80 - 50), ({"mw": 50, "spill": True}, 80), ({"mw": -40}, 0)],
)
def test_hydro_is_paid_on_the_real_time_average_of_its_period(scheduled, per_mw):
    """On peak, four hours at $80 and twelve at $40 average $50. The plant's other unit rests."""
    dam = {"kind": "hydro", "eco_min_mw": -40, "eco_max_mw": 100, "plant": "Gorge"}
    assert loc(
        resources=[LIMITS | dam, LIMITS | dam | {"resource": "Other"}],
        energy_offers=None,
        schedules=[
            CC | {"interval_start": at(0)} | scheduled,
            {"resource": "Other", "interval_start": at(0), "mw": 0},
        ],
        lmps=lmps(lambda time: 80 if at(12) <= time < at(16) else 40, 0, 24),
    ) == approx([30 * per_mw] * 12)


def test_a_unit_that_is_called_on_recovers_its_start_once():
    # At 330 MW it spends 300 × $22 + 30 × $26 + $500 an hour, and earns 330 × $20.
    costs = loc(
        "commitment_cost",
        assignments=[HELD | {"called_on": True}],
        resources=[LIMITS | {"start_cost": 900, "no_load_cost": 500}],
        lmps=lmps(20),
    )
    assert sum(costs) == approx(900 + 7380 + 500 - 6600)


def test_reserves_opportunity_cost_is_worked_out_and_paid():
    reserve = {
        "assignments": None,
        "prices": None,
        "reserve_assignments": [HOUR | CC | {"participant": "RiverCo", "assigned_mw": 30}],
        "reserve_prices": [HOUR | {"price": 10}],
    }
    assert loc(**reserve) == [AREA] * 12
    assert credit("synchronized_lost_opportunity", **reserve) == AREA - 30 * 10


@pytest.mark.parametrize(
    ("kind", "before_mw", "cost"),
    [("combined_cycle", 600, AREA), ("combined_cycle", 520, 0), ("steam", 600, 0)],
)
def test_reserve_costs_nothing_while_a_unit_is_held_down_anyway(kind, before_mw, cost):
    """At 13:55 its base point is 570 MW: all that it can reach, or where steam must be by 14:00."""
    reserve = CC | {"interval_start": at(13, 55), "participant": "RiverCo", "assigned_mw": 30}
    points = [(at(13, 50), before_mw), (at(13, 55), 570)]
    assert loc(
        resources=[LIMITS | {"kind": kind}],
        reserve_assignments=[reserve],
        dispatch=[CC | {"interval_start": time, "energy_mw": mw} for time, mw in points],
    )[0] == approx(cost)


@pytest.mark.parametrize(("kind", "price"), [("suspension", 15), ("suspension_unassigned", 0)])
def test_a_suspension_sets_the_price(kind, price):
    prices = [
        {"interval_start": at(hour), "capability_price": posted, "mileage_price": 0}
        for hour, posted in ((13, 10), (15, 20))
    ]
    prices = [
        each | {"interval_end": each["interval_start"] + timedelta(hours=1)} for each in prices
    ]
    tables = {"prices": prices, "events": [{"start": at(14), "end": at(15), "kind": kind}]}
    assert credit("regulation_capability", **tables) == 30 * 0.8 * price
    assert (credit(**tables) > 0) == (price > 0)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"lmps": None}, "add lmps"),
        ({"resources": None}, "add resources"),
        ({"lmps": lmps(last=14)}, "the lmps have nothing for it then"),
        ({"lmps": lmps(bus="A") + lmps(bus="B")}, "give it a bus"),
        ({"lmps": lmps(bus="A"), "resources": [LIMITS | {"bus": "B"}]}, "no node 'B'"),
        ({"energy_offers": [CURVE[0] | {"resource": "CC 1"}]}, "CC 1 has no row in resources"),
        ({"energy_offers": [*CURVE, CC | {"mw": 650, "price": 9}]}, "prices may not fall"),
        ({"resources": [LIMITS | {"eco_min_mw": None}]}, "eco_min_mw: blank"),
        ({"resources": [LIMITS | {"eco_min_mw": 700}]}, "above the economic maximum"),
        ({"resources": [LIMITS | {"kind": "hydro"}], "energy_offers": None}, "the schedules have"),
        ({"dispatch": [HOUR | CC | {"online": False}]}, "set called_on"),
    ],
)
def test_data_that_cannot_give_the_loc_is_refused(tables, words):
    with pytest.raises(InputError, match=words):
        credit(**tables)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"assignments": [HELD, HELD | {"resource": "CC2"}]}, "for want of a row.*CC2"),
        ({"energy_offers": None}, "for want of an energy offer.*CC1"),
        ({"resources": None, "energy_offers": None}, "not used.*lmps alone"),
        ({"assignments": [HELD | {"assigned_mw": 200}]}, "does not fit between RegLo and RegHi"),
        ({"resources": [LIMITS, LIMITS | {"resource": "CC2"}]}, "are not used: CC2"),
        ({"resources": [LIMITS | {"RegMax (hi)": 590}]}, "columns are not used: RegMax"),
    ],
)
def test_what_is_doubtful_is_named(tables, words):
    with pytest.warns(DataWarning, match=words):
        credit(**tables)


def test_explain_and_the_report_draw_the_offer_curve(tmp_path):
    settled = regmarket.settle(folder())
    caption = "The shaded area is the LOC of $1,200.00/h"
    assert caption in str(regmarket.explain(settled, "CC1", "14:00"))
    regmarket.write_report(settled, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert caption in page and "<polygon" in page
