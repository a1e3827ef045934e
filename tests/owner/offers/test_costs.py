"""The highest valid cost offer, against arithmetic and against the doors that judge it."""

import warnings

import polars as pl
import pytest

import regmarket
from regmarket.files.stored.case import write_case
from tests.market import systems

GAS = {
    "resource": "CC1",
    "kind": "combined_cycle",
    "offer_mw": 30,
    "historic_score": 0.8,
    "eco_max_mw": 600,
    "reg_min_mw": 350,
    "heat_rate_eco_max": 6800,
    "heat_rate_reg_min": 7300,
    "fuel_cost": 3.5,
}
CELL = {"resource": "Cell", "kind": "storage", "offer_mw": 20, "historic_score": 0.95}
CELL |= {"vom": 4, "storage_losses": 3}


def costs(*units, mileage=15, **options):
    with warnings.catch_warnings(record=True, action="always") as seen:
        offers = regmarket.offer(pl.DataFrame(units, strict=False), mileage=mileage, **options)
    return offers, [str(warning.message) for warning in seen]


def test_a_gas_units_caps_and_their_working():
    offers, warned = costs(GAS)
    row = offers.row(0, named=True)
    assert row["low_load_fuel"] == pytest.approx(500 * 350 / 1000 * 3.5 / 250)
    assert (row["margin"], row["capability_cost"]) == (12, 14.45)
    assert row["unsteady_fuel"] == pytest.approx(6800 * 0.0035 * 600 / 1000 * 3.5 / 30)
    assert row["mileage_cost"] == 0.111066  # 1.666 ÷ 15, rounded down
    assert not warned


@pytest.mark.parametrize(
    ("changes", "date", "per_mw", "note"),
    [
        ({"regulation_only": True}, "2025-10-01", 7, ""),
        ({}, "2025-10-01", 7, "as is assumed"),
        ({"regulation_only": False}, "2025-10-01", 3, "only a regulation-only resource"),
        ({"regulation_only": False}, "2025-09-30", 7, ""),
        ({"kind": "hydro", "vom": None}, "2025-10-01", 0, "only storage may"),
        ({"vom": None, "fuel_cost": 3}, "2025-10-01", 3, "may claim no fuel"),
        ({"vom": None, "storage_losses": None}, "2025-10-01", 0, "the whole offer is the margin"),
    ],
)
def test_each_kind_claims_only_what_the_dates_rules_allow(changes, date, per_mw, note):
    offers, warned = costs(CELL | changes, mileage=10, date=date)
    assert offers.select("capability_cost", "mileage_cost").row(0) == (12, per_mw / 10)
    assert len(warned) == bool(note)
    assert not note or (note in warned[0] and note in offers["note"].item())


def test_regup_has_no_fuel_term_and_each_way_has_half_the_margin():
    offers, _ = costs(GAS, rules="updown")
    assert offers.select("product", "capability_cost").rows() == [("regup", 6), ("regdn", 8.45)]


def test_a_missing_limit_is_named_and_not_taken_as_zero_in_silence():
    offers, warned = costs(GAS | {"reg_min_mw": None})
    assert offers["capability_cost"].item() == 12
    assert warned == ["some fuel cost is not counted for want of reg_min_mw: CC1"]


def test_an_offer_that_breaks_another_rule_is_named():
    _, warned = costs(GAS | {"certified_mw": 25})
    assert warned[0].startswith("CC1 would still be rejected: offer_mw of 30 is above the 25 MW")


@pytest.mark.parametrize("part", ["capability_cost", "mileage_cost"])
def test_clear_takes_the_offer_and_rejects_one_a_hair_higher(part):
    offers, _ = costs(GAS | {"loc_per_mw": 2}, CELL)
    options = {"requirement": 43, "mileage": 15}
    with warnings.catch_warnings(action="error"):
        awards = regmarket.clear(offers, **options)
    assert awards["assigned_mw"].to_list() == [30, 20]
    assert awards["rank_price"][0] == pytest.approx((14.45 + 1.666 + 2) / 0.8, abs=1e-4)
    with pytest.warns(regmarket.DataWarning):
        higher = regmarket.clear(offers.with_columns(pl.col(part) + 2e-6), **options)
    assert higher["reason"].str.contains("cap that its parameters support").all()


def test_a_case_takes_the_file_as_it_is(cli, tmp_path):
    pl.DataFrame([GAS]).write_csv(units := tmp_path / "units.csv")
    case = systems.system(
        [systems.unit("CC1", 20, 600, 300, kind="combined_cycle")],
        load=450,
        regulation_mw=8,
        settings={"historic_mileage": {"reg": 15}},
    )
    write_case(case, folder := tmp_path / "case")
    file = folder / "regulation_offers.csv"
    assert cli("offer", units, "--mileage", 15, "--date", systems.DAY, "--out", file).code == 0
    with warnings.catch_warnings(action="error"):
        case = regmarket.read_case(folder)
    award = systems.run(case, hours=0.5)["regulation_awards"].row(0, named=True)
    assert award["assigned_mw"] == pytest.approx(10)
    assert (award["capability_offer"], award["mileage_offer"]) == (14.45, 0.111066)


def test_the_terminal_never_rounds_an_offer_up(cli, tmp_path):
    pl.DataFrame([CELL]).write_csv(units := tmp_path / "units.csv")
    assert "0.4666 " in cli("offer", units, "--mileage", 15).out


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"heat_rate_eco_max": 6.8}, {}, "row 1, heat_rate_eco_max: 6.8 is less fuel"),
        ({"heat_rate_eco_max": None}, {}, "give both heat rates"),
        ({"reg_min_mw": 600}, {}, "600 is not below the economic maximum"),
        ({"fuel_cost": -1}, {}, "fuel_cost"),
        ({"offer_mw": 0}, {}, "offer_mw"),
        ({"product": "regd"}, {}, "these rules have no product 'regd'"),
        ({}, {"mileage": 0}, "`mileage=` is 0"),
        ({}, {"mileage": {"regd": 30}, "rules": "2021"}, "no mileage for rega"),
    ],
)
def test_bad_units_are_refused(changes, options, message):
    with pytest.raises(regmarket.InputError, match=message):
        costs(GAS | changes, **options)
