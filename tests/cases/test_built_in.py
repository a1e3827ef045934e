from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import regmarket
from regmarket.cases.built_in.outages import forced_outages
from regmarket.cases.checks import check_case, check_coverage
from regmarket.core.clock import DAY, day_bounds

SERIES = ("loads", "renewables", "schedules", "regulation_updates")


def of_day(frame, day):
    return frame.filter(pl.col("interval_start").is_between(*day_bounds(day), closed="left"))


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        (date(2026, 3, 8), 23),
        (date(2026, 11, 1), 25),
        (date(2024, 2, 29), 24),
        (date(2099, 12, 31), 24),
    ],
)
def test_it_is_a_sound_case_on_any_day(day, hours):
    case = check_case(regmarket.built_in_case(day))
    check_coverage(case, day)
    assert of_day(case["loads"], day)["interval_start"].n_unique() == 12 * hours


def test_a_day_is_the_same_in_any_span():
    day = date(2026, 11, 1)
    alone, among = regmarket.built_in_case(day), regmarket.built_in_case("2026-10-20", days=20)
    for name, frame in alone.tables.items():
        if name in SERIES:
            assert_frame_equal(of_day(frame, day), of_day(among[name], day), check_exact=True)
        elif name == "events":
            start, end = day_bounds(day)
            touches = (pl.col("start") < end) & (pl.col("end") > start)
            assert frame.filter(touches).height
            assert_frame_equal(frame.filter(touches), among[name].filter(touches))
        else:
            assert_frame_equal(frame, among[name], check_exact=True)


def test_the_seed_draws_offers_weather_and_outages():
    first, second = (regmarket.built_in_case(seed=seed) for seed in (0, 1))
    for name in ("energy_offers", "regulation_offers", "loads", "renewables", "events"):
        assert not first[name].equals(second[name])


def test_load_never_jumps_even_when_the_clocks_change():
    loads = regmarket.built_in_case("2026-03-07", days=3)["loads"]
    total = loads.group_by("interval_start").agg(pl.sum("actual_mw")).sort("interval_start")
    assert total["actual_mw"].pct_change().abs().max() < 0.015


def test_units_are_out_for_their_share_of_the_time_and_never_twice_at_once():
    first, days = date(2020, 1, 1), 3000
    trips = forced_outages(first, days, seed=0)
    assert not trips.select(
        (pl.col("start") <= pl.col("end").shift().over("resource")).any()
    ).item()
    steam = trips.filter(pl.col("resource").str.contains("_ST_"))
    out = steam.select((pl.col("end") - pl.col("start")).sum()).item()
    assert out / (7 * days * DAY) == pytest.approx(0.09, abs=0.015)


def test_the_load_forecast_misses_by_about_one_percent_and_at_times_by_five():
    loads = regmarket.built_in_case("2026-07-01", days=60)["loads"]
    total = loads.group_by("interval_start").agg(pl.sum("actual_mw", "forecast_mw"))
    miss = (total["actual_mw"] / total["forecast_mw"] - 1).abs()
    assert 0.01 < miss.mean() < 0.02
    assert 0.04 < miss.max() < 0.08


def test_it_has_every_kind_of_resource_and_offer():
    case = regmarket.built_in_case()
    kinds = "nuclear steam combined_cycle combustion_turbine hydro wind solar storage load_response"
    assert set(case["resources"]["kind"]) == set(kinds.split())
    assert case["resources"]["participant"].n_unique() >= 6
    assert set(case["regulation_offers"]["product"]) == {"reg", "rega", "regd", "regup", "regdn"}
    assert (
        set(case["energy_offers"]["sloped"])
        == set(case["energy_offers"]["price_based"])
        == {True, False}
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"days": 0}, "give 1 or more"),
        ({"days": 400, "date": "2099-01-01"}, "last day supported"),
        ({"date": "15/7/2026"}, "not a date"),
        ({"seed": -1}, "the seed is -1"),
    ],
)
def test_impossible_requests_are_refused(options, message):
    with pytest.raises(regmarket.InputError, match=message):
        regmarket.built_in_case(**options)
