from datetime import UTC, date, datetime

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from regmarket import DataWarning, InputError, read_results
from regmarket.core.rulebook import load_rules
from regmarket.owner.bills.reserves import settle_reserve_tables
from regmarket.owner.reserves import days_between_events
from regmarket.samples import settle_reserves as sample
from regmarket.settlement.reserves.bill import settle_reserves
from tests.settlement.reserves.rows import (
    DAY,
    HOUR,
    MINUTE,
    NOON,
    contract,
    held,
    load,
    price,
    response,
    sums,
    table,
)


def settle(assignments, prices, rules="2021", **tables):
    frames = {name: table(*rows) for name, rows in tables.items()}
    return settle_reserves(table(*assignments), table(*prices), load_rules(rules), **frames)


def bills(result, **only):
    return sums(result, "charges", "participant", **only)


def test_pool_scheduled_reserve_alone_is_made_whole():
    costs = {"offer_price": 2, "lost_opportunity": 120, "energy_use_cost": 60, "start_cost": 36}
    result = settle([held(12, **costs), held(12, "S", self_scheduled=True, **costs)], [price(10)])
    made_whole = 2 * 12 + 120 + 60 + 36 - 120
    assert sums(result, resource="G") == {
        "synchronized_reserve": 120,
        "synchronized_lost_opportunity": made_whole,
    }
    assert sums(result, resource="S") == {"synchronized_reserve": 120}


@pytest.mark.parametrize(("rules", "rows", "made_whole"), [("2021", 12, 60), ("2017", 1, None)])
def test_the_rulebook_sets_the_interval_of_the_make_whole(rules, rows, made_whole):
    half = 30 * MINUTE
    prices = [price(0, length=half), price(20, start=NOON + half, length=half)]
    result = settle([held(12, lost_opportunity=120)], prices, rules)
    assert result["reserve_credit_details"].height == rows
    assert sums(result)["synchronized_reserve"] == 120
    assert sums(result).get("synchronized_lost_opportunity") == made_whole


def test_two_part_settlement():
    award = {"interval_start": NOON, "mw": 24.0, "price": 5.0}
    awards = [award | {"resource": "G"}, award | {"resource": "Off", "participant": "Gen"}]
    result = settle([held(36)], [price(8)], "2025", day_ahead=awards)
    assert sums(result, resource="G") == {"synchronized_day_ahead": 120, "synchronized_reserve": 96}
    assert sums(result, resource="Off") == {
        "synchronized_day_ahead": 120,
        "synchronized_reserve": -192,
    }
    with pytest.warns(DataWarning, match="no day-ahead reserve"):
        earlier = settle([held(36)], [price(8)], "2021", day_ahead=awards)
    assert sums(earlier) == {"synchronized_reserve": 288}


def test_lesser_reserves_are_paid_their_price_and_charged_by_load():
    products = {"non_synchronized": 4, "secondary": 1}
    result = settle(
        [held(12, product=name) for name in products],
        [price(value, name) for name, value in products.items()],
        "2025",
        loads=[load("A", 300), load("B", 100)],
    )
    assert sums(result) == {"non_synchronized_reserve": 48, "secondary_reserve": 12}
    assert bills(result) == {"A": 45, "B": 15}


@pytest.mark.parametrize(("lesser", "credit"), [(0, 50 * 24 * 15 / 60), (3, 30 * 10)])
def test_tier1_earns_on_its_response_or_on_its_estimate(lesser, credit):
    prices = [price(10), price(lesser, "non_synchronized")]
    event = response(24.0, start=NOON + 12 * MINUTE)
    result = settle([held(0, tier1_mw=30)], prices, responses=[event])
    assert sums(result) == {"synchronized_tier1": credit}


@pytest.mark.parametrize(("terms", "paid_mw"), [({}, 24), ({"expected_mw": 12.0}, 12)])
def test_tier1_with_no_estimate_is_paid_on_its_response(terms, paid_mw):
    prices = [price(100), price(5, "non_synchronized")]
    result = settle([held(0)], prices, responses=[response(24.0, **terms)])
    assert sums(result) == {"synchronized_tier1": 50 * paid_mw * 15 / 60}


def test_it_is_so_even_while_a_neighbour_is_paid_on_its_estimate():
    prices = [price(100), price(5, "non_synchronized")]
    assignments = [held(0), held(0, resource="Other", tier1_mw=10)]
    result = settle(assignments, prices, responses=[response(24.0)])
    assert sums(result) == {
        "synchronized_tier1": pytest.approx(50 * 24 * 15 / 60 + 10 * 100, abs=0.06)
    }


CALLED_ON = {"called_on": True, "no_load_cost": 600, "energy_cost": 1800, "energy_revenue": 1200}


@pytest.mark.parametrize(
    ("rules", "mw", "srmcp", "recovered"),
    [
        ("2025", 0, 0, 2400 + 1200),
        ("2025", 60, 10, 2400 + 1200 - 600),
        ("2025", 60, 70, 0),
        ("2017", 60, 10, 2400 + 1200 - 600),
    ],
)
def test_a_unit_started_for_reserve_recovers_what_its_earnings_leave(rules, mw, srmcp, recovered):
    assignments = [held(mw, start_cost=2400, **CALLED_ON)]
    result = settle(assignments, [price(srmcp)], rules, loads=[load("A", 3), load("B", 1)])
    assert sums(result).get("synchronized_cost_recovery", 0) == recovered
    assert "synchronized_lost_opportunity" not in sums(result)
    charged = bills(result, line_item="synchronized_cost_recovery")
    assert charged.get("A", 0) == recovered * 3 / 4


def test_the_margin_on_every_product_counts_against_cost_recovery():
    assignments = [held(12, **CALLED_ON), held(24, product="secondary")]
    result = settle(assignments, [price(10), price(5, "secondary")], "2025")
    assert sums(result)["synchronized_cost_recovery"] == 1200 - 120 - 120


def test_the_costs_of_condensing_and_of_being_called_are_made_whole():
    assignments = [
        held(12, condense_cost=180, deployment_cost=60),
        held(0, "H", deployment_cost=36),
    ]
    assert sums(settle(assignments, [price(10)]), line_item="synchronized_lost_opportunity") == {
        "synchronized_lost_opportunity": 180 + 60 - 120 + 36
    }


@pytest.mark.parametrize(("rules", "repaid"), [("2021", 12 + 24), ("2025", 12 + 12)])
def test_a_shortfall_is_repaid_all_day(rules, repaid):
    later, tomorrow = NOON + 5 * HOUR, NOON + DAY
    result = settle(
        [held(36), held(48, start=later), held(36, start=tomorrow)],
        [price(10, start=start) for start in (NOON, later, tomorrow)],
        rules,
        responses=[response(24.0)],
    )
    assert sums(result)["synchronized_shortfall"] == -10 * repaid


def test_a_shortfall_in_part_of_an_hour_and_its_make_whole():
    assignment = held(20, length=30 * MINUTE, lost_opportunity=600)
    assert sums(settle([assignment], [price(10)], "2017", responses=[response(15.0)])) == {
        "synchronized_reserve": 100,
        "synchronized_shortfall": -25,
        "synchronized_lost_opportunity": (300 - 100) * 15 / 20,
    }


@pytest.mark.parametrize("event", [response(0.0, minutes=9), response(24.0, expected_mw=24.0)])
def test_no_shortfall_in_a_short_event_or_against_the_expected_response(event):
    assert sums(settle([held(36)], [price(10)], responses=[event])) == {"synchronized_reserve": 360}


def test_an_unknown_response_is_not_a_failure():
    events = [{"start": NOON + 10 * MINUTE, "end": NOON + 25 * MINUTE}]
    with pytest.warns(DataWarning, match="no response figure for G, H"):
        result = settle(
            [held(36), held(12, "H")], [price(10)], responses=[response(None)], events=events
        )
    assert sums(result) == {"synchronized_reserve": 480}


def refund(**tables):
    """12 MW short, after 20 days of an hour at $10; yesterday only 6 MW were assigned."""
    days = [NOON - n * DAY for n in range(21)]
    earlier = [held(6 if day == NOON - DAY else 36, start=day) for day in days[1:]]
    return settle(
        [held(36)],
        [price(10, start=day) for day in days],
        responses=[response(24.0)],
        earlier_assignments=earlier,
        loads=[load("A", 1)],
        **tables,
    )


def test_the_refund_reaches_back_the_average_days_between_events():
    result = refund()
    assert sums(result)["synchronized_refund"] == -10 * (6 + 13 * 12)
    assert sums(result)["synchronized_reserve"] == 360
    assert bills(result) == {"A": 360 - 120 - 1620}
    assert result["reserve_failures"].rows() == [("G", date(2021, 10, 20))]


def test_the_refund_stops_at_the_last_failure():
    result = refund(last_failures=[{"resource": "G", "last_failure": date(2021, 10, 17)}])
    assert sums(result)["synchronized_refund"] == -10 * (6 + 12)  # The 18th and the 19th.


def test_no_day_is_refunded_twice():
    days = [NOON + n * DAY for n in range(3)]
    result = settle(
        [held(12, start=day) for day in days],
        [price(10, start=day) for day in days],
        responses=[response(0.0, start=days[0]), response(0.0, start=days[2])],
    )
    assert sums(result) == {
        "synchronized_reserve": 360,
        "synchronized_shortfall": -240,
        "synchronized_refund": -120,
    }


def test_a_list_of_events_gives_the_average():
    starts = [datetime(2018, 10, 1, tzinfo=UTC) + n * 5.9 * DAY for n in range(140)]
    result = refund(events=[{"start": start, "end": start + MINUTE} for start in starts * 2])
    assert sums(result)["synchronized_refund"] == -10 * (6 + 4 * 12)


def test_a_list_that_stops_short_does_not():
    starts = [datetime(2018, 10, 1, tzinfo=UTC) + n * DAY for n in range(40)]
    with pytest.warns(DataWarning, match="14 days between events stand"):
        result = refund(events=[{"start": start, "end": start + MINUTE} for start in starts])
    assert result["reserve_shortfalls"]["refund_days"].to_list() == [14]


def test_pjms_own_list_of_events(outside_data):
    # 37 events from 12 November 2015 to 21 September 2017: 679 days in 36 gaps.
    # 41 events from 1 November 2014 to 12 October 2016: 711 days in 40 gaps.
    events = outside_data / "pjm" / "historical-spin-events.xls"
    reviews = days_between_events(events).filter(pl.col("year").is_in([2017, 2018]))
    assert reviews.select("events", "days_between_events").rows() == [(41, 17), (37, 18)]

    start = datetime(2018, 1, 3, 8, tzinfo=UTC)
    tables = {
        "reserve_assignments": table(held(36, start=start)),
        "reserve_history": table(*(held(36, start=start - n * DAY) for n in range(1, 25))),
        "reserve_prices": table(*(price(10, start=start - n * DAY) for n in range(25))),
        "reserve_responses": table(response(24.0, start=start, minutes=13)),
        "reserve_events": events,
    }
    assert sums(settle_reserve_tables(tables))["synchronized_refund"] == -18 * 12 * 10


def test_prices_from_a_pjm_export(outside_data):
    # The first two hours of September 2024 cleared at $0.03 and $0.04.
    start = datetime(2024, 9, 1, 4, tzinfo=UTC)
    tables = {
        "reserve_assignments": table(held(120, start=start, length=2 * HOUR)),
        "reserve_prices": outside_data / "pjm" / "ancillary_services_RTO_SR_2024-09.csv",
    }
    assert sums(settle_reserve_tables(tables)) == {"synchronized_reserve": 8.4}


def test_the_review_covers_two_years_to_the_end_of_october():
    days = [(2018, 10, 31), (2018, 11, 1), (2019, 6, 1), (2020, 10, 31), (2020, 11, 1)]
    events = table(*({"start": datetime(*d, 12), "end": datetime(*d, 13)} for d in days))
    review = days_between_events(events).filter(year=2021)
    assert review.select("events", "days_between_events", "covered").row(0) == (3, 730 // 2, True)


def test_tier1_and_self_scheduling_meet_their_owners_obligation():
    result = settle(
        [
            held(0, "T1", tier1_mw=60, participant="A"),
            held(24, "Own", self_scheduled=True, participant="B"),
            held(36, lost_opportunity=480),
        ],
        [price(10), price(1, "non_synchronized")],
        loads=[load("A", 100), load("B", 100), load("C", 100)],
    )
    # Each owes 40 MW. A's spare 20 MW of Tier 1 leaves B and C 30 each; B self-schedules 24.
    assert bills(result, line_item="synchronized_tier1") == {"A": 400, "B": 100, "C": 100}
    assert bills(result, line_item="synchronized_reserve") == {"B": 300, "C": 300}
    assert bills(result, line_item="synchronized_lost_opportunity") == {"B": 20, "C": 100}


ZONAL = [held(36), held(24, "E", zone="East")]
ZONAL_LOADS = [load("A", 300), load("B", 100, zone="East")]


@pytest.mark.parametrize(
    ("east", "expected"), [(10, {"A": 450, "B": 150}), (25, {"A": 360, "B": 600})]
)
def test_a_sub_zone_pays_for_itself_only_when_its_price_separates(east, expected):
    assert (
        bills(settle(ZONAL, [price(10), price(east, zone="East")], loads=ZONAL_LOADS)) == expected
    )


def test_a_sub_zone_without_load_is_charged_to_everyone():
    with pytest.warns(DataWarning, match="separate in East"):
        result = settle(ZONAL, [price(10), price(25, zone="East")], loads=[load("A", 1)])
    assert bills(result) == {"A": 960}


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({"mw": 6.0}, {"A": 360, "B": 450, "Gen": 150}),
        ({"mw": 6.0, "end": NOON + 30 * MINUTE}, {"A": 360, "B": 525, "Gen": 75}),
        ({"percent": 50.0}, {"A": 360, "B": 300, "Gen": 300}),
        ({"percent": 50.0, "zone": "RTO"}, {"A": 360, "B": 600}),
        ({"mw": 6.0, "zone": "RTO"}, {"A": 360, "B": 540, "Gen": 60}),
        ({"mw": 6.0, "product": "non_synchronized"}, {"A": 360, "B": 600}),
    ],
)
def test_bilaterals_move_obligation_in_their_zone(terms, expected):
    prices, bought = [price(10), price(25, zone="East")], [contract("B", "Gen", **terms)]
    assert bills(settle(ZONAL, prices, loads=ZONAL_LOADS, bilaterals=bought)) == expected


def test_load_under_a_sharing_agreement_owes_nothing():
    loads = [load("A", 1), load("B", 9, exempt=True)]
    assert bills(settle([held(12)], [price(10)], loads=loads)) == {"A": 120}


def test_owners_share_credits_and_tier1():
    owners = [
        {"resource": "G", "participant": p, "share": s} for p, s in (("A", 0.75), ("B", 0.25))
    ]
    prices = [price(10), price(1, "non_synchronized")]
    result = settle([held(0, tier1_mw=48)], prices, owners=owners, loads=[load("C", 1)])
    assert sums(result, by="participant") == {"A": 360, "B": 120}
    assert result["reserve_obligations"]["tier1_mw"].to_list() == [36, 12, 0]


@pytest.mark.parametrize(
    ("assignments", "tables", "message"),
    [
        ([held(1, zone="East")], {}, "no synchronized price in East"),
        ([held(1, tier1_mw=5)], {}, "no non_synchronized price"),
        ([held(1, called_on=True)], {}, "no_load_cost: blank, but G is called_on"),
        ([held(1, product="secondary")], {}, "2021 rules have no secondary reserve"),
        ([held(1), held(1, start=NOON + 5 * MINUTE, length=5 * MINUTE)], {}, "overlaps"),
        ([held(1, start=NOON + MINUTE)], {}, "on a five-minute mark"),
        ([held(1)], {"responses": [response(1.0, "X")]}, "X is in no reserve assignment"),
        ([held(1)], {"responses": [response(1.0, minutes=-1)]}, "must be after the start"),
        ([held(1)], {"loads": [load("A", 1, NOON + HOUR)]}, "no load to charge"),
        (
            [held(1)],
            {"loads": [load("A", 1)], "bilaterals": [contract("A", "B", mw=1.0, percent=1.0)]},
            "either mw or percent",
        ),
    ],
)
def test_bad_input_is_refused(assignments, tables, message):
    with pytest.raises(InputError, match=message):
        settle(assignments, [price(10)], **tables)


def test_rows_without_an_end():
    def unended(rows):
        return [
            {name: value for name, value in row.items() if name != "interval_end"} for row in rows
        ]

    hours = [NOON + n * HOUR for n in range(3)]
    assignments = unended(held(12, start=hour) for hour in hours)
    prices = unended(price(10, start=hour) for hour in hours)
    assert sums(settle(assignments, prices, "2017")) == {"synchronized_reserve": 360}
    assert sums(settle(assignments[:1], prices[:1])) == {"synchronized_reserve": 10}
    assert sums(settle([held(12)], prices)) == {"synchronized_reserve": 120}
    with pytest.raises(InputError, match="add interval_end"):
        settle(assignments, prices)
    with pytest.raises(InputError, match="no synchronized price"):
        settle([held(12)], prices[:1])


def random_market(seed, rules):
    rng, reserves = np.random.default_rng(seed), load_rules(rules).reserves
    starts = [NOON + 5 * n * MINUTE for n in range(24)]
    zones, parties = ("RTO", "East"), "ABCD"
    tiers = reserves.design == "tiers"
    assignments = [
        held(
            rng.choice([0, rng.uniform(0, 30)]),
            f"R{n}",
            start,
            5 * MINUTE,
            participant=parties[n % 4],
            zone=zones[n % 3 == 0],
            product=product,
            tier1_mw=rng.uniform(0, 9) * (tiers and product == "synchronized"),
            self_scheduled=n == 2,
            lost_opportunity=rng.uniform(0, 300),
        )
        for start in starts
        for n in range(5)
        for product in reserves.products
    ]
    prices = [
        price(
            rng.choice([0, 7.77, 31.01]) * (start < NOON + HOUR) + 1,
            product,
            zone,
            start,
            5 * MINUTE,
        )
        for start in starts
        for zone in zones
        for product in reserves.products
    ]
    hours = (NOON, NOON + HOUR)
    return {
        "assignments": assignments,
        "prices": prices,
        "loads": [
            load(p, rng.uniform(1, 99), h, zone=z) for h in hours for p in "ABE" for z in zones
        ],
        "responses": [response(rng.uniform(0, 20), f"R{n}") for n in range(5)],
        "bilaterals": [contract("A", "D", mw=40.0), contract("B", "C", percent=33.0, zone="East")],
        "owners": [{"resource": "R1", "participant": p, "share": 1 / 3} for p in "ABF"],
    }


@pytest.mark.parametrize("rules", ["2012", "2021", "2025"])
@pytest.mark.parametrize("seed", range(3))
def test_charges_equal_credits_in_every_hour_for_any_row_order(rules, seed):
    market = random_market(seed, rules)
    result = settle(rules=rules, **market)
    hour = pl.col("interval_start").dt.truncate("1h")
    paid, billed = (
        result[name].group_by(hour, "line_item").agg(pl.sum("amount")).filter(pl.col("amount") != 0)
        for name in ("credits", "charges")
    )
    assert paid.height > 4
    assert_frame_equal(paid, billed, check_row_order=False)
    backward = settle(rules=rules, **{name: rows[::-1] for name, rows in market.items()})
    for name, frame in result.items():
        assert_frame_equal(frame, backward[name], check_exact=True)


def test_a_folder_across_a_change_of_rules():
    last, first = datetime(2022, 9, 30, 16, tzinfo=UTC), datetime(2022, 10, 1, 16, tzinfo=UTC)
    tables = {
        "reserve_assignments": table(held(36, start=last), held(36, start=first)),
        "reserve_prices": table(price(10, start=last), price(10, start=first)),
        "reserve_responses": table(response(24.0, start=first)),
    }
    with pytest.warns(DataWarning, match="refund for 14 days, but the assignments reach back 1"):
        result = settle_reserve_tables(tables)
    assert sums(result, by="rules") == {"2021": 360, "2022": 360 - 120 - 120}


def test_the_command_on_the_sample(cli, tmp_path):
    sample.write(tmp_path)
    outcome = cli("settle", tmp_path / "settle_reserves", "--out", tmp_path / "bill")
    assert outcome.code == 0, outcome.err
    result = read_results(tmp_path / "bill")
    assert result["credits"]["amount"].sum() == result["charges"]["amount"].sum() > 0
    assert result["reserve_shortfalls"].select("resource", "shortfall_mw").rows() == [("CT_1", 6)]


def test_without_reserve_tables_there_is_nothing_to_settle():
    assert settle_reserve_tables({"loads": table(load("A", 1))}) == {}
