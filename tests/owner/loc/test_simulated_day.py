"""`settle` and `run` agree to the cent, on a fleet in which every kind of LOC is paid."""

import polars as pl
import pytest

import regmarket
from tests.market.reserve_systems import BLOCK, offline, reserve, reserve_system, turbine
from tests.market.systems import at, battery, event, hourly, offer, run, system, unit, update
from tests.owner.loc.exporting import credits_of, owners_tables

pytestmark = pytest.mark.filterwarnings("ignore::regmarket.DataWarning")

PRICES = {"Base": ((600, 20),), "Big": ((300, 30), (500, 45), (2000, 70))}
QUICK = {"min_run_hours": 0.5, "min_down_hours": 0, "initial_hours": -5}
SLOPE = ((100, 18), (160, 26), (200, 50))


def regulating_fleet(product):
    """The LMP steps from $30 to $70 and back. Steam is out of the market for the second hour."""
    units = [
        unit("Base", 20, 600, ramp=200),
        unit("Big", 30, 2000, ramp=200),
        unit("Steam", 18, 200, 100, ramp=4, kind="steam", noise=0.1, delay_seconds=10),
        unit("Dam", None, 100, 10, ramp=100, kind="hydro", plant="Gorge"),
        unit("Pump", None, 80, -60, ramp=100, kind="hydro", plant="Gorge"),
        turbine("Jet", 90, 60, 20, start_cost=300, no_load_cost=120, **QUICK),
        battery("Cell", energy_mwh=500),
    ]
    curves = [
        *({"resource": n, "mw": mw, "price": p} for n, own in PRICES.items() for mw, p in own),
        *({"resource": "Steam", "mw": mw, "price": p, "sloped": True} for mw, p in SLOPE),
        {"resource": "Jet", "mw": 60, "price": 90},
    ]
    offers = [offer(name, 10, 5, mileage_cost=0) for name in ("Dam", "Pump", "Jet")]
    offers.append(offer("Steam", 10, 5, reg_min_mw=130, reg_max_mw=170))
    return system(
        units,
        lambda hour: (950, 1250, 1700, 900)[hour % 4],
        [*offers, offer("Cell", 10, 2, product=product)],
        200,
        energy_offers=curves,
        ramp_segments=[{"resource": "Steam", "up_to_mw": 180, "mw_per_min": 6}],
        schedules=[
            *hourly(resource="Dam", mw=100, spill=lambda hour: hour == 1),
            *hourly(resource="Pump", mw=lambda hour: (-60, 0, 80, 0)[hour % 4], spill=False),
        ],
        commitment=offline("Jet"),
        regulation_updates=[update("Steam", at(1), at(2), status="unavailable")],
        events=[
            event("self_deassignment", at(0, 10), at(0, 20), resource="Jet"),
            event("pjm_deassignment", at(0, 40), at(1), resource="Jet"),
            event("self_deassignment", at(2, 20), at(2, 40), resource="Steam"),
        ],
    )


def assert_same_credits(case, day, names, rules, *, told_desired_mw=False):
    tables = owners_tables(case, day, names, told_desired_mw=told_desired_mw)
    settled = regmarket.settle(tables, rules=rules)
    assert credits_of(settled, names) == credits_of(day, names)
    return settled


@pytest.mark.parametrize(
    ("rules", "product"),
    [("2012", "regd"), ("2017", "regd"), ("2021", "regd"), ("2025", None), ("updown", None)],
)
def test_an_owners_folder_gives_the_days_regulation_credits(rules, product):
    case = regulating_fleet(product)
    day = run(case, rules, hours=3)
    names = ["Steam", "Dam", "Pump", "Jet", "Cell"]
    # Jet's fast-start offer sets an LMP that is not the one which desired MW follow.
    told = rules == "2021"
    working = assert_same_credits(case, day, names, rules, told_desired_mw=told)["loc_working"]
    paid = working.group_by("resource").agg(pl.sum("lost_opportunity", "^.*[rt]_cost$"))
    paid = paid.rows_by_key("resource", named=True, unique=True)
    assert all(paid[name]["lost_opportunity"] > 0 for name in names[:3])
    assert paid["Steam"]["shoulder_cost"] > 0 and paid["Jet"]["commitment_cost"] > 0


def test_each_resource_alone_settles_from_csv_files(tmp_path, cli):
    case = regulating_fleet(None)
    day = run(case, hours=1.5)
    for name in ("Steam", "Pump"):
        (folder := tmp_path / name).mkdir()
        for table, rows in owners_tables(case, day, [name], told_desired_mw=True).items():
            rows.write_csv(folder / f"{table}.csv")
        outcome = cli("settle", folder, "--rules", "2025", "--out", tmp_path / f"{name}_bill")
        assert outcome.code == 0, outcome.err
        settled = regmarket.read_results(tmp_path / f"{name}_bill")
        assert credits_of(settled, [name]) == credits_of(day, [name])
        alone = regmarket.lost_opportunity(folder, rules="2025")
        assert alone.equals(settled["loc_working"])


@pytest.mark.parametrize("rules", ["2012", "2025"])
def test_an_owners_folder_gives_the_days_reserve_credits(rules):
    """A generator, a condenser and hydro are all needed, and all would rather sell energy."""
    units = [
        BLOCK,
        unit("Big", 40, 2000, ramp=200, kind="nuclear"),
        unit("Steam", 25, 200, 100, ramp=4, kind="steam"),
        unit("Dam", None, 100, 0, ramp=100, kind="hydro"),
        turbine("Jet", 35, 50, 20, start_minutes=120),
    ]
    offers = [reserve("Steam", 40), reserve("Dam", 30)]
    offers.append(reserve("Jet", 50, condenser=True, energy_use_mw=2, condense_start_cost=60))
    schedules = hourly(resource="Dam", mw=100, spill=True)
    case = reserve_system(units, 630, 120, offers, schedules=schedules, commitment=offline("Jet"))
    day = run(case, rules, hours=1)
    working = assert_same_credits(case, day, ["Steam", "Dam", "Jet"], rules)["loc_working"]
    methods = working.filter(pl.col("lost_opportunity") > 0)["loc_method"]
    assert set(methods) == {"area", "hydro", "condensing"}
