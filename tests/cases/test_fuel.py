from datetime import UTC, datetime

import polars as pl
import pytest

from regmarket import InputError, import_case
from regmarket.cases.case import Case, Settings
from regmarket.cases.fuel import with_gas_price


def two_units(**changes):
    gas = {"resource": "GAS", "fuel": "gas", "heat_rate": 7000.0, "fuel_price": 3.0} | changes
    coal = {"resource": "COAL", "fuel": "coal", "heat_rate": 10000.0, "fuel_price": 2.0}
    shared = {"participant": "P", "bus": "B", "eco_max_mw": 100.0, "ramp_mw_per_min": 5.0}
    regulation = {
        "offer_mw": 10.0,
        "capability_cost": 15.0,
        "mileage_cost": 0.1,
        "reg_min_mw": 40.0,
        "heat_rate_eco_max": 9000.0,
        "heat_rate_reg_min": 12500.0,
        "fuel_cost": 3.0,
    }
    update = {"interval_start": datetime(2026, 7, 15, tzinfo=UTC), "capability_cost": 13.0}
    return Case(Settings(), {}).with_tables(
        resources=pl.DataFrame([u | shared | {"no_load_cost": 300.0} for u in (gas, coal)]),
        energy_offers=pl.DataFrame(
            {"resource": ["GAS", "GAS", "COAL"], "mw": [50.0, 100, 100], "price": [23.0, 29, 22]}
        ),
        regulation_offers=pl.DataFrame([{"resource": n} | regulation for n in ("GAS", "COAL")]),
        regulation_updates=pl.DataFrame([{"resource": "GAS"} | update]),
    )


def test_the_fuel_in_each_offer_moves_and_the_rest_stays():
    dear = with_gas_price(two_units(), 6)
    # $23 is 7 MMBtu × $3 and $2 that is not fuel; the $6 rise is 2 MMBtu more.
    assert dear["energy_offers"]["price"].to_list() == [7 * 6 + 2, 9 * 6 + 2, 22]
    assert dear["resources"]["no_load_cost"].to_list() == [600, 300]
    assert dear["resources"]["fuel_price"].to_list() == [6, 2]
    # Manual 15's heat rate term: 3.5 MMBtu/MWh × 40 MW × $3 more ÷ 60 MW = $7.
    offers = dear["regulation_offers"]
    assert offers["capability_cost"].to_list() == pytest.approx([22, 15])
    assert offers["mileage_cost"].to_list() == pytest.approx([0.2, 0.1])
    assert offers["fuel_cost"].to_list() == [6, 3]
    assert dear["regulation_updates"]["capability_cost"].to_list() == pytest.approx([20])


def test_going_back_to_the_first_price_gives_the_first_offers():
    back = with_gas_price(with_gas_price(two_units(fuel="Natural Gas"), 7.3), 3)
    assert back["energy_offers"]["price"].to_list() == pytest.approx([23, 29, 22])


def test_an_imported_system_keeps_its_fuel(outside_data):
    case = with_gas_price(import_case("rts-gmlc", outside_data / "rts-gmlc"), 5)
    first = dict(case["energy_offers"].group_by("resource").agg(pl.min("price")).rows())
    # gen.csv: a combined cycle at 5,970 Btu/kWh, and an oil turbine at 9,456 on $10.3494.
    assert first["107_CC_1"] == pytest.approx(5.970 * 5, abs=0.02)
    assert first["101_CT_1"] == pytest.approx(9.456 * 10.3494, abs=0.02)


@pytest.mark.parametrize(
    ("changes", "price", "message"),
    [
        ({}, 0, "above 0"),
        ({}, float("nan"), "above 0"),
        ({"fuel": None}, 4, "no resource of case burns gas"),
        ({"heat_rate": None}, 4, "a heat_rate and a fuel_price above 0 in resources for GAS"),
    ],
)
def test_a_price_that_cannot_be_applied_is_refused(changes, price, message):
    with pytest.raises(InputError, match=message):
        with_gas_price(two_units(**changes), price)
