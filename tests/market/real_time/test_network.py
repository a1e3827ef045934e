"""Congestion, contingencies and outages within the operating day."""

from pytest import approx

from tests.market.systems import at, column, event, row, run, system, unit


def two_lines(east_mw=600, **tables):
    """Cheap power at A, 300 MW of load at B, and a spur to C."""
    tie = {"from_bus": "A", "to_bus": "B", "reactance": 0.1, "limit_mw": 120}
    return system(
        [unit("West", 20, 900, ramp=100), unit("East", 50, east_mw, ramp=100, bus="B")],
        buses=[{"bus": name} for name in "ABC"],
        lines=[
            *({"line": name, "emergency_limit_mw": 150} | tie for name in ("North", "South")),
            {"line": "Spur", "from_bus": "B", "to_bus": "C", "reactance": 0.1},
        ],
        load_buses=[{"participant": n, "bus": "B", "weight": 1} for n in ("Town", "Village")],
        **tables,
    )


def west_mw(results, time):
    return row(results["dispatch"], time, resource="West")["energy_mw"]


def test_a_full_line_separates_prices():
    results = run(two_lines(), hours=0.25)
    prices = results["lmps"].filter(interval_start=at(0, 10))
    assert prices["lmp", "energy", "congestion"].rows() == [(20, 50, -30), (50, 50, 0), (50, 50, 0)]
    assert west_mw(results, at(0, 10)) == approx(2 * 120)


def test_a_contingency_holds_the_flow_to_what_one_line_can_carry():
    results = run(two_lines(contingencies=[{"contingency": "storm", "line": "North"}]), hours=0.25)
    assert west_mw(results, at(0, 10)) == approx(150)
    bound = row(results["congestion"], at(0, 10))
    assert (bound["line"], bound["contingency"]) == ("South", "storm")


def test_an_overload_is_priced_and_named():
    results = run(two_lines(east_mw=20), hours=0.25)
    over = results["violations"].filter(interval_start=at(0, 10), kind="line")
    assert over["constraint"].to_list() == ["line North", "line South"]
    assert over["mw", "price"].rows() == [approx(((300 - 20) / 2 - 120, 2000))] * 2


def test_outages_redispatch_and_a_dead_bus_takes_its_neighbours_price():
    out = [event("line_outage", at(0, 10), at(0, 20), line=name) for name in ("North", "Spur")]
    results = run(two_lines(events=out), hours=0.5)
    assert column(results["dispatch"], "energy_mw", resource="West") == approx(
        [240, 240, 120, 120, 240, 240]
    )
    assert column(results["lmps"], "lmp", bus="C") == [50] * 6


def test_the_system_price_of_two_islands_is_weighted_by_their_load():
    case = system(
        [unit("West", 10, 900, ramp=100), unit("East", 30, 900, ramp=100, bus="B")],
        buses=[{"bus": "A"}, {"bus": "B"}],
        load_buses=[
            {"participant": name, "bus": bus, "weight": 1}
            for name, bus in (("Town", "A"), ("Village", "B"))
        ],
    )
    assert column(run(case, hours=0.25)["summary"], "energy_price") == approx(
        [0.75 * 10 + 0.25 * 30]
    )
