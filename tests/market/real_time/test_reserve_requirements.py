"""The requirements of a day, and the prices when they are not met."""

import pytest
from pytest import approx

from tests.market.reserve_systems import BLOCK, held, price, reserve
from tests.market.systems import at, column, event, row, run, system, unit

FIVE_MINUTES = 1 / 12
HOMES = ("Town", "B"), ("Village", "A")


def required(results, time, product="synchronized", zone="RTO"):
    return row(results["requirements"], time, product=product, zone=zone)["requirement_mw"]


@pytest.mark.parametrize(
    ("rules", "trips_with", "synchronized", "primary"),
    [
        ("2022", None, 100, 150),
        ("2022", "Station", 161, 241),
        ("2023", None, 130, 195),
        ("2026", None, 120, 180),
    ],
)
def test_requirements_follow_the_largest_contingency(rules, trips_with, synchronized, primary):
    pair = [BLOCK, unit("Twin", 10, 60.4, 60.4)]
    units = [*(each | {"trips_with": trips_with} for each in pair), unit("Spare", 30, 400)]
    results = run(system(units, 170), rules, 0.25)
    assert required(results, at(0, 10)) == synchronized
    assert required(results, at(0, 10), "primary") == primary


def two_zones(*events, spare_mw=400, import_limit_mw=0):
    units = [BLOCK | {"bus": "B"}, unit("East", 30, spare_mw, ramp=40, bus="B")]
    return system(
        [*units, unit("West", 30, spare_mw, ramp=40)],
        100,
        buses=[{"bus": "A"}, {"bus": "B", "zone": "EAST"}],
        lines=[{"line": "Tie", "from_bus": "A", "to_bus": "B", "reactance": 0.1}],
        zones=[{"zone": "EAST", "import_limit_mw": import_limit_mw}],
        load_buses=[{"participant": n, "bus": bus, "weight": 1} for n, bus in HOMES],
        reserve_offers=[reserve("East", 400, 0.04), reserve("West", 400, 0.01)],
        requirements=[
            {"interval_start": at(0), "product": name, "zone": zone, "requirement_mw": 0}
            for name, zone in (("reg", "RTO"), ("thirty_minute", "RTO"))
        ],
        events=list(events),
    )


@pytest.mark.parametrize(("zone", "east_mw", "west_mw"), [("EAST", 25, 0), (None, 0, 25)])
def test_an_extension_raises_its_zone_and_the_rto_while_it_lasts(zone, east_mw, west_mw):
    extension = event("reserve_extension", at(0, 5), at(0, 10), mw=25, zone=zone)
    results = run(two_zones(extension), "2022", 0.25)
    # Primary is 151.9 MW in both zones. EAST exports 25 MW, so 25 MW of reserve can come in.
    assert held(results, "East") == approx([126.9, 126.9 + east_mw, 126.9])
    assert held(results, "West") == approx([25, 25 + west_mw, 25])


def test_four_shortages_are_priced_at_two_penalty_factors():
    results = run(two_zones(spare_mw=10), "2021", FIVE_MINUTES)
    east = row(results["reserve_prices"], at(0), zone="EAST", product="synchronized")
    assert (east["uncapped_price"], east["price"]) == (4 * 850, 2 * 850)
    assert price(results, at(0), "non_synchronized", "EAST") <= east["price"]


@pytest.mark.parametrize(("zone", "called"), [("EAST", ["East"]), (None, ["East", "West"])])
def test_a_sub_zones_event_calls_only_its_own_resources(zone, called):
    call = event("reserve_event", at(0, 2), at(0, 12), zone=zone)
    results = run(two_zones(call, import_limit_mw=60), "2022", 1 / 3)
    assert column(results["reserve_responses"], "resource") == called
