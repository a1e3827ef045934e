import pytest
from pytest import approx

from regmarket.core.rulebook import load_rules
from regmarket.regulation.offers.cost_caps import capability_cap, mileage_cap
from regmarket.regulation.offers.validation import validate_offers
from tests.regulation.making import array, offer, table

# The example of Manual 15, 2.8, whose mileage is 5.
STEAM = {
    "fuel_cost": 1.5,
    "heat_rate_reg_min": 12_500,
    "heat_rate_eco_max": 9_000,
    "reg_min_mw": 40,
    "eco_max_mw": 100,
}


def rejection(rules="2025", check_costs=True, **change):
    book = load_rules(rules)
    offers = table([offer("A", 10, 1.0, product=book.clearing.products[0]) | change])
    mileage = dict.fromkeys(book.clearing.products, 5)
    return validate_offers(offers, mileage, book, check_costs=check_costs)["rejection"][0]


def test_cost_caps_of_pjms_example():
    unit, rules = {name: array(value) for name, value in STEAM.items()}, load_rules("2025").offers
    assert capability_cap(**unit, rules=rules) == approx([15.5])
    del unit["heat_rate_reg_min"], unit["reg_min_mw"]
    more = {"regulation_mw": array(10), "vom": array(0), "storage_losses": array(0)}
    assert mileage_cap(**unit, **more, historic_mileage=array(5), rules=rules) == approx([0.0945])


@pytest.mark.parametrize(
    "change",
    [
        STEAM | {"capability_cost": 15.5, "mileage_cost": 0.0945},
        {"capability_cost": 11.0, "mileage_cost": 0.2},
        {"capability_cost": 40.0, "check_costs": False},
        {"capability_price": 90.0, "mileage_price": 2.0},
        {"certified_mw": 10, "min_offer_mw": 10},
        {"offer_mw": 0, "min_offer_mw": 5},
        {"vom": 2, "mileage_cost": 0.4, "regulation_only": True},
        {"vom": 2, "mileage_cost": 0.4, "rules": "2012"},
        {"storage_losses": 3, "mileage_cost": 0.6, "kind": "storage"},
        STEAM | {"capability_cost": 9.5, "product": "regdn", "rules": "updown"},
        {"fixed_gen": True, "kind": "hydro"},
        {"fixed_gen": True, "has_energy_schedule": False, "rules": "2012"},
        {"kind": "load_response", "reg_min_mw": -1, "rules": "2012"},
        {"has_energy_schedule": False, "regulation_only": True},
        {"online": False, "start_minutes": 10, "min_run_hours": 0.5},
        {"online": False, "start_minutes": 10, "min_run_hours": 1, "rules": "2012"},
    ],
)
def test_offers_at_their_limits_pass(change):
    assert rejection(**change) is None


@pytest.mark.parametrize(
    ("change", "words", "section"),
    [
        (STEAM | {"capability_cost": 15.51}, "above the $15.5 cap", "3.2.4.1"),
        (STEAM | {"mileage_cost": 0.1}, "above the $0.0945 cap", "3.2.4.1"),
        (STEAM | {"capability_cost": 13, "kind": "hydro"}, "above the $12 cap", "3.2.4.1"),
        (STEAM | {"capability_cost": 6.5, "rules": "updown"}, "above the $6 cap", "3.2.4.1"),
        ({"vom": 2, "mileage_cost": 0.4}, "above the $0 cap", "3.2.4.1"),
        ({"storage_losses": 3, "mileage_cost": 0.6}, "above the $0 cap", "3.2.4.1"),
        ({"capability_cost": None}, "cost offer is required", "3.2.4.1"),
        ({"capability_price": 91.0, "mileage_price": 2.0}, "$101/MW", "3.2.4.2"),
        ({"capability_price": 51.0, "rules": "updown"}, "$50 cap", "Halved"),
        ({"certified_mw": 8}, "10 is above the 8 MW", "3.7.2"),
        ({"min_offer_mw": 11}, "11 is above the 10 MW offered", "3.7.2.1"),
        ({"offer_mw": -1}, "offer_mw of -1 is negative", "3.2"),
        ({"mileage_price": -0.5}, "mileage_price of -0.5 is negative", "3.2"),
        ({"kind": "load_response", "reg_min_mw": -1}, "negative regulation limit", "3.2.7"),
        ({"fixed_gen": True}, "Fixed Gen", "3.2.6"),
        ({"has_energy_schedule": False}, "no energy schedule", "3.6.1"),
        ({"online": False, "start_minutes": 11, "min_run_hours": 0.5}, "11 minutes", "3.7.4"),
        ({"online": False, "start_minutes": 5, "min_run_hours": 1}, "60 minutes", "3.7.4"),
        ({"online": False}, "gives no start_minutes", "3.7.4"),
    ],
)
def test_a_breach_names_its_rule_and_section(change, words, section):
    assert words in rejection(**change)
    assert section in rejection(**change)


@pytest.mark.parametrize(
    ("rules", "offered", "capped"),
    [
        ("2025", (15.0, 0.0), (12, 0)),
        ("2025", (15.0, 0.4), (12, 0)),
        ("2025", (11.0, 0.3), (11, (12 - 11) / 5)),
        ("2012", (15.0, None), (12, None)),
        ("updown", (7.0, 0.0), (6, 0)),
    ],
)
def test_an_unsupported_cost_offer_is_capped_and_not_rejected(rules, offered, capped):
    book, parts = load_rules(rules), ("capability_cost", "mileage_cost")
    product = book.clearing.products[0]
    dear = offer("A", 10, 0, product=product) | dict(zip(parts, offered, strict=True))
    offers = table([dear, offer("B", 10, 3.0, product=product, mileage_cost=0.1)])
    checked = validate_offers(offers, {product: 5}, book)
    assert checked.select(parts).rows() == [approx(capped), (3, 0.1)]
    assert checked["rejection"].to_list() == [None, None]
    assert f"capped at ${capped[0] + 5 * (capped[1] or 0):g} " in checked["cap_note"][0]
    assert checked["cap_note"][1] is None
