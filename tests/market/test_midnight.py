"""Midnight is an ordinary hour: what happens around it is what happens around noon."""

from datetime import timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import regmarket
from regmarket.core.clock import HOUR
from regmarket.market.day import OperatingDay
from regmarket.market.next_day import Tomorrow
from regmarket.market.state.carry import Carry
from tests.market.systems import (
    DAY,
    assert_balanced,
    at,
    battery,
    column,
    event,
    offer,
    row,
    system,
    unit,
    update,
)

NEXT = DAY + timedelta(1)
MIDNIGHT = at(0, day=NEXT)
RULES = regmarket.load_rules("2025")


def needs(product, mw, *spans):
    """A requirement of `mw` in the spans, and of 0 in every other hour of two days."""
    return [
        {"interval_start": hour, "product": product}
        | {"requirement_mw": mw * any(start <= hour < end for start, end in spans)}
        for hour in (at(0) + number * HOUR for number in range(48))
    ]


def steam_case(*runs):
    """At an LMP of $40, a $10 steam unit comes down from 100 to 90 MW to regulate."""
    return system(
        [unit("Big", 40, 9000, ramp=900), unit("Steam", 10, 100, 50, ramp=5, kind="steam")],
        1500,
        [offer("Steam", 10, 1)],
        days=2,
        requirements=needs("reg", 10, *runs),
    )


def shoulders(results):
    rows = results["regulation_assignments"].filter(pl.col("shoulder_cost") > 0)
    return dict(rows.select("interval_start", "shoulder_cost").rows())


def test_a_run_from_midnight_is_prepositioned_and_paid_the_shoulder_before_it():
    case = steam_case((at(12), at(13)), (MIDNIGHT, MIDNIGHT + HOUR))
    results = regmarket.run(case, days=2, rules="2025")
    # Two intervals of 10 MW × ($40 − $10), before and after each run.
    ends = (at(12), at(12, 55), MIDNIGHT, at(0, 55, NEXT))
    assert shoulders(results) == pytest.approx(dict.fromkeys(ends, 50))
    for start in (at(11, 55), at(23, 55)):
        assert row(results["dispatch"], start, resource="Steam")["energy_mw"] == pytest.approx(90)
    assert row(results["dispatch"], at(23, 40), resource="Steam")["energy_mw"] == 100
    assert at(23, 50) in results["loc_shoulders"]["shoulder_start"]
    assert_balanced(results)


def test_a_run_that_ends_at_midnight_is_paid_the_shoulder_after_it(tmp_path):
    case = steam_case((at(11), at(12)), (at(23), MIDNIGHT))
    results = regmarket.run(case, days=2, rules="2025", checkpoints=tmp_path)
    assert shoulders(results)[at(23, 55)] == pytest.approx(50)
    made_whole = results["credits"].filter(line_item="regulation_lost_opportunity")
    assert row(made_whole, at(23, 55))["amount"] > 40
    credits = results["credits"].filter(pl.col("interval_start") < MIDNIGHT)["amount"].sum()
    assert results["summary"]["charges"].to_list() == [credits, 0]
    assert_balanced(results)
    resumed = regmarket.run(case, days=2, rules="2025", checkpoints=tmp_path)
    assert_frame_equal(resumed["credits"], results["credits"])


def test_a_suspension_takes_the_mean_of_the_hours_on_both_days():
    case = system(
        [unit("Big", 40, 9000, ramp=900), battery("Cell")],
        1500,
        [offer("Cell", 10, 1)],
        10,
        days=2,
        events=[event("suspension", at(22), at(2, day=NEXT))],
        regulation_updates=[
            update("Cell", at(21), at(22), capability_cost=10),
            update("Cell", at(2, day=NEXT), at(3, day=NEXT), capability_cost=2),
        ],
    )
    results = regmarket.run(case, days=2, rules="2025")
    prices = column(results["regulation_prices"], "rmcp", suspended=True)
    assert prices == pytest.approx([(10 + 2) / 2] * 48, abs=0.005)
    paid = row(results["credits"], at(23), line_item="regulation_capability")["amount"]
    score = row(results["scores"], at(23))["settled_score"]
    assert float(paid) == pytest.approx(10 * score * 6 / 12, abs=0.005)
    assert not any("suspension" in note for note in results.about["notes"])
    assert_balanced(results)


@pytest.fixture(scope="module")
def evening():
    """A turbine is needed to regulate from midnight, and another for load soon after."""
    quick = {"must_run": False, "start_minutes": 10, "min_run_hours": 0.5, "no_load_cost": 100}
    case = system(
        [
            unit("Big", 20, 1000, ramp=100),
            unit("Jet", 200, 40, 10, kind="combustion_turbine", **quick),
            unit("Peak", 90, 300, 10, ramp=60, kind="combustion_turbine", **quick),
        ],
        lambda hour: 1200 if hour >= 24 else 700,
        [offer("Jet", 10, 1)],
        days=2,
        requirements=needs("reg", 10, (MIDNIGHT, MIDNIGHT + HOUR))
        + [
            each for name in ("synchronized", "primary", "thirty_minute") for each in needs(name, 0)
        ],
        settings={"requirement_scale": 0.001},
        commitment=[
            {"interval_start": at(0) + hour * HOUR, "resource": name, "online": False}
            for hour in range(48)
            for name in ("Jet", "Peak")
        ],
    )
    today = OperatingDay(case, DAY, RULES, tomorrow=Tomorrow(case, RULES))
    today.advance(at(23, 25))
    too_soon, preview = today.next_day_results(), today.preview_awards()
    today.advance(at(23, 30))
    posted = today.next_day_results()
    today.advance(MIDNIGHT)
    tomorrow = OperatingDay(case, NEXT, RULES, Carry.from_json(today.carry().to_json()))
    tomorrow.advance(MIDNIGHT + HOUR)
    return too_soon, preview, posted, today.results(), tomorrow.results()


def test_the_next_days_first_awards_are_posted_half_an_hour_ahead_and_stand(evening):
    too_soon, preview, posted, today, tomorrow = evening
    assert too_soon is None
    for awards in (preview, posted["regulation_awards"]):
        assert awards.select("interval_start", "assigned_mw").rows() == [(MIDNIGHT, 10)]
    for name in ("regulation_awards", "reserve_postings"):
        assert_frame_equal(tomorrow[name].filter(interval_start=MIDNIGHT), posted[name])
    assert today["regulation_awards"]["interval_start"].max() == at(23, 30)


def test_a_unit_called_on_for_midnight_starts_before_it_and_recovers_its_costs(evening):
    *_, today, tomorrow = evening
    assert row(today["dispatch"], at(23, 55), resource="Jet")["energy_mw"] > 0
    assert row(tomorrow["regulation_assignments"], MIDNIGHT, resource="Jet")["called_on"]


def test_it_sced_sees_the_load_after_midnight(evening):
    *_, today, tomorrow = evening
    # Load passes Big's 1,000 MW at 00:06, and Peak needs ten minutes to start.
    assert row(today["dispatch"], at(23, 55), resource="Peak")["online"]
    assert "unserved_load" not in tomorrow["violations"]["kind"]


def test_a_reserve_event_goes_on_past_midnight_and_is_measured_whole():
    case = system(
        [unit("Base", 20, 900, ramp=50), unit("Slack", 60, 100, ramp=4, reserve_response=0.75)],
        days=2,
        requirements=needs("reg", 0) + needs("synchronized", 40, (at(0), at(23, day=NEXT))),
        reserve_offers=[
            {"resource": "Base", "status": "unavailable", "offer_mw": 0},
            {"resource": "Slack", "offer_mw": 40},
        ],
        events=[event("reserve_event", at(23, 55), at(0, 15, NEXT), mw=40)],
    )
    today = OperatingDay(case, DAY, RULES)
    today.advance(MIDNIGHT)
    results, carry = today.close()
    response = row(results["reserve_responses"], resource="Slack")
    assert (response["response_mw"], response["shortfall_mw"]) == pytest.approx((30, 10))
    tomorrow = OperatingDay(case, NEXT, RULES, Carry.from_json(carry.to_json()))
    tomorrow.advance(at(0, 20, NEXT))
    later = tomorrow.results()
    # It has risen to 75% of its 40 MW, and ramps down only once the event is over.
    held_mw = column(later["dispatch"], "energy_mw", resource="Slack")
    assert held_mw == pytest.approx([30, 30, 30, 10])
    assert later["reserve_events"].is_empty()
