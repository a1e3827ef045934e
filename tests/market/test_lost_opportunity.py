"""LOC in the simulated day and in `clear`, against worked figures and each other."""

from datetime import timedelta

import polars as pl
import pytest
from pytest import approx

import regmarket
from tests.market.systems import at, column, event, hourly, offer, row, run, system, unit

# Big sets an LMP of $40 in all of these.
BIG = unit("Big", 40, 2000, ramp=200)


def turbine(price, **more):
    terms = {"must_run": False, "start_minutes": 5, "min_run_hours": 0.5, "min_down_hours": 0}
    terms |= {"kind": "combustion_turbine", "initial_hours": -5}
    return unit("GT", price, 60, 20, **terms | more)


def hydro(low=0):
    return unit("Dam", None, 100, low, ramp=100, kind="hydro")


OFFLINE = {"commitment": hourly(resource="GT", online=False)}


@pytest.mark.parametrize(
    ("plant", "rules", "product", "tables", "columns", "per_mw"),
    [
        # It backs down 10 MW, each of which earned $40 − $25.
        (unit("ST", 25, 100, 50), "2025", "reg", {}, {}, 15),
        # RegUp alone would cost that, and RegDn nothing; together they share the $150.
        (unit("ST", 25, 100, 50), "updown", None, {}, {}, 7.5),
        # Offline, it forgoes no profit, and its energy more than pays for itself.
        (turbine(20), "2025", "reg", OFFLINE, {"online": False}, 0),
        # (300 ÷ half an hour + 30 MW × ($50 − $40)) ÷ 10 MW.
        (turbine(50, start_cost=300), "2025", "reg", OFFLINE, {"online": False}, 90),
        # In the middle of its range, spilling hydro still loses the LMP on each MW of regulation.
        (
            hydro(),
            "2025",
            "reg",
            {"schedules": hourly(resource="Dam", mw=50, spill=True)},
            {"scheduled_mw": 50, "spill": True, "average_lmp": 40},
            40,
        ),
    ],
)
def test_clear_and_run_give_the_same_loc(plant, rules, product, tables, columns, per_mw):
    name = plant["resource"]
    offered = offer(name, 10, 1, product=product, mileage_cost=0)
    day = run(system([BIG, plant], 500, [offered], 10, **tables), rules, hours=0.5)
    energy = [{"resource": name, "mw": plant["eco_max_mw"], "price": plant["price"]}]
    auction = regmarket.clear(
        pl.DataFrame([plant | offered | columns]).drop("price"),
        requirement=10,
        mileage=10,
        energy_offers=pl.DataFrame(energy) if plant["price"] else None,
        lmp=40,
        rules=rules,
    )
    expected = approx([per_mw] * auction.height)
    assert column(auction, "loc_per_mw") == expected
    assert column(day["regulation_awards"], "loc_per_mw", interval_start=at(0)) == expected
    assert column(day["regulation_assignments"], "loc_per_mw", interval_start=at(0, 25)) == expected


def test_regup_and_regdn_share_their_loc_only_if_both_clear():
    def loc_per_mw(rival_cost):
        unit = {"resource": "ST", "eco_min_mw": 50, "eco_max_mw": 100, "capability_cost": 0}
        rival = {"resource": "Cell", "product": "regdn", "kind": "storage"}
        rival["capability_cost"] = rival_cost
        usual = {"supplier": "resource", "offer_mw": 10, "historic_score": 1, "mileage_cost": 0}
        awards = regmarket.clear(
            pl.DataFrame([unit, rival]).with_columns(**usual),
            requirement=10,
            mileage=10,
            energy_offers=pl.DataFrame({"resource": "ST", "mw": 100, "price": 25}),
            lmp=40,
            rules="updown",
        )
        return dict(awards.filter(resource="ST").select("product", "loc_per_mw").rows())

    assert loc_per_mw(rival_cost=8) == {"regup": 7.5, "regdn": 7.5}
    assert loc_per_mw(rival_cost=7) == {"regup": 15, "regdn": 0}


def test_a_de_assigned_turbine_recovers_what_it_spent_and_then_stops():
    deassigned = [event("pjm_deassignment", at(0, 10), at(2), resource="GT")]
    units, offers = [BIG, turbine(70, start_cost=300)], [offer("GT", 10, 0)]
    required = [{"interval_start": at(0), "interval_end": at(1), "requirement_mw": 10}]
    required += [{"interval_start": at(1), "interval_end": at(23), "requirement_mw": 0}]
    day = run(
        system(units, 500, offers, events=deassigned, requirements=required, **OFFLINE), hours=1
    )
    # The start, and $30 lost on 30 MW for ten minutes and on 20 MW for twenty.
    paid = day["credits"].filter(resource="GT")["amount"].sum()
    assert float(paid) == approx(300 + 30 * 30 / 6 + 30 * 20 / 3, abs=0.02)
    assert column(day["dispatch"], "online", resource="GT") == [True] * 6 + [False] * 6


def test_a_pumping_hour_is_left_out_of_hydros_average_lmp():
    tables = {
        "schedules": hourly(resource="Dam", mw=lambda hour: -100 if hour in (2, 3) else 0),
        "day_ahead_lmps": hourly(bus="A", lmp=lambda hour: 10 if hour in (2, 3) else 46),
    }
    day = run(system([BIG, hydro(low=-100)], 500, [offer("Dam", 10, 0)], 10, **tables), hours=0.5)
    assert row(day["regulation_prices"], at(0))["rmcp"] == approx(46 - 40)


@pytest.mark.parametrize(
    ("method", "priced", "settled"),
    [("regulation", 40, 400), ("deviation", 16, 160), ("set_point", 16, 90 * 40)],
)
def test_a_rulebook_chooses_the_mw_that_hydro_is_paid_on(method, priced, settled):
    # Spilling at an LMP of $40, it comes down from 94 MW to 90 to hold 10.
    schedule = hourly(resource="Dam", mw=94, spill=True)
    case = system([BIG, hydro()], 500, [offer("Dam", 10, 0)], 10, schedules=schedule)
    day = run(case, hours=0.5, **{"lost_opportunity.hydro_mw": method})
    held = row(day["regulation_assignments"], at(0, 25))
    assert (held["loc_per_mw"], held["lost_opportunity"]) == approx((priced, settled))


@pytest.mark.parametrize(("rules", "costs"), [("2012", [0, 0]), ("2018", [150, 150])])
def test_the_bias_is_the_mean_signal_of_the_settlement_interval(rules, costs):
    # It wants 100 MW, between steps at $10 and $70. The signal takes it 5 MW to either side.
    steps = [{"resource": "ST", "mw": mw, "price": price} for mw, price in ((100, 10), (150, 70))]
    swing = [
        {"time": at(0) + timedelta(minutes=minute), "product": product}
        | {"signal": 0.5 if minute % 60 < 30 else -0.5}
        for product in ("rega", "regd")
        for minute in range(24 * 60)
    ]
    case = system(
        [BIG, unit("ST", 10, 150, 50, ramp=600)],
        500,
        [offer("ST", 10, 1)],
        10,
        energy_offers=[{"resource": "Big", "mw": 2000, "price": 40}, *steps],
        signal=swing,
    )
    held = run(case, rules, hours=1, **{"lost_opportunity.tolerance_mw": 0})[
        "regulation_assignments"
    ]
    assert [row(held, at(0, m))["lost_opportunity"] for m in (15, 45)] == approx(costs, abs=1e-6)


def test_ramp_segments_limit_the_dispatch_and_trld():
    # From 50 MW: 4 MW/min to 80, then 1 MW/min to 90, then its own 2 MW/min.
    segments = [
        {"resource": "ST", "up_to_mw": top, "mw_per_min": r} for top, r in ((80, 4), (90, 1))
    ]
    steam = unit("ST", 25, 200, 50, ramp=2, initial_mw=50, initial_hours=9)
    climb = run(system([BIG, steam], 500, ramp_segments=segments), hours=0.5)["dispatch"]
    for name in ("energy_mw", "desired_mw"):
        assert column(climb, name, resource="ST")[:5] == approx([70, 82.5, 87.5, 95, 105])
