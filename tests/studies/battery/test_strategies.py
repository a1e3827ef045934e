"""The user's own strategy: a function, or a table of hourly offers."""

import polars as pl
import pytest

import regmarket
from tests.studies.backtesting import (
    HOUR,
    MIDNIGHT,
    backtest,
    lmps,
    noted,
    prices,
    reserve_prices,
    signal,
    square,
    steady,
    totals,
)


def hourly(**columns):
    count = len(next(iter(columns.values())))
    return lmps(count).select("interval_start").hstack(pl.DataFrame(columns, strict=False))


def test_a_function_is_asked_every_five_minutes_and_sees_only_what_is_published():
    states = []
    backtest(prices(3), signal(square(3)), lmps=lmps(3, [20, 50, 90]), policy=states.append)
    assert [state.time for state in states] == [MIDNIGHT + n * HOUR / 12 for n in range(36)]
    # An hourly LMP is known only as its hour ends.
    assert [state.lmp for state in states] == [None] * 12 + [20] * 12 + [50] * 12
    assert states[23].prices["lmp"].to_list() == [20] * 12
    assert (states[0].charge, states[0].regulation_mw, states[0].prices.height) == (0.5, 9, 0)

    states.clear()
    backtest(prices(1, range(12)), signal(square(1)), policy=states.append)
    assert states[3].prices["capability_price"].to_list() == [0, 1, 2]


def test_a_function_sets_the_basepoint():
    def sell_when_dear(state):
        return 4 if (state.lmp or 0) > 40 else -1

    results = backtest(lmps=lmps(3, [20, 50, 90]), markets="energy", policy=sell_when_dear)
    assert totals(results)["net_revenue"] == -20 - 50 + 4 * 90
    assert totals(results)["policy"] == "sell_when_dear"


def test_a_basepoint_that_does_not_fit_beside_regulation_is_cut_with_a_warning():
    results = backtest(prices(1), signal(steady(0, 1)), policy=lambda state: 5)
    assert totals(results)["discharged_mwh"] == pytest.approx(1)
    assert noted(results, "n 12 five-minute intervals")


@pytest.mark.parametrize(("minute", "first_hour"), [(25, 1), (30, 2)])
def test_a_functions_offer_waits_for_the_first_hour_that_has_not_locked(minute, first_hour):
    def withdraw(state):
        return {"regulation_mw": 2} if state.time >= MIDNIGHT + minute * HOUR / 60 else None

    results = backtest(prices(3), signal(square(3)), policy=withdraw)
    assigned = results["intervals"]["assigned_mw"].gather_every(12).to_list()
    assert assigned == [9] * first_hour + [2] * (3 - first_hour)


def test_a_function_may_sell_reserve_which_locks_earlier():
    options = {"reserve_prices": reserve_prices(3, 6), "markets": "reserve"}
    results = backtest(**options, policy=lambda state: {"reserve_mw": 5})
    assert results["hours"]["reserve_revenue"].to_list() == [0, 0, 30]


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda state: 1 / (state.time.minute - 20), r"00:20:00-05:00 the policy raised ZeroDiv"),
        (lambda state: float("nan"), "returned nan: give MW as a finite number"),
        (lambda state: "charge", "returned 'charge'"),
        (lambda state: {"mw": 1}, "the orders are energy_mw, regulation_mw, reserve_mw"),
        (lambda state: {"regulation_mw": 11}, "from 0.1 to 10"),
        (lambda state: {"reserve_mw": 1}, "without `reserve_prices=`"),
    ],
)
def test_a_functions_fault_is_reported_with_its_time(policy, message):
    with pytest.raises(regmarket.InputError, match=message):
        backtest(prices(1), signal(square(1)), policy=policy)


def test_hourly_offers_set_mw_and_price_and_reserve_waits_behind_regulation():
    offers = hourly(offer_mw=[10, 4, 6, 0], capability_offer=[0, 25, 20, None], reserve_mw=[3] * 4)
    market = prices(5), signal(square(5))
    results = backtest(*market, offers=offers, reserve_prices=reserve_prices(5, 2))
    outcomes = results["intervals"]["outcome"].gather_every(12).to_list()
    assert outcomes == ["assigned", "priced_out", "assigned", "not_offered", "not_offered"]
    assert results["hours"]["revenue"].to_list() == [240, 0, 144, 0, 0]
    assert results["hours"]["reserve_revenue"].to_list() == [0, 6, 0, 6, 0]
    assert noted(results, "leave out 1 hours")


def test_reserve_is_held_only_as_far_as_the_charge_sustains_it():
    offers = hourly(offer_mw=[0], reserve_mw=[10])
    options = {"reserve_prices": reserve_prices(1, 12), "markets": "reserve", "energy_mwh": 3}
    # 1.5 MWh last the half hour at 3 MW.
    assert totals(backtest(offers=offers, **options))["reserve_revenue"] == 36


@pytest.mark.parametrize(
    ("offers", "message"),
    [
        (hourly(offer_mw=[5, 11]), "row 2, offer_mw: 11 MW.*above the battery's 10 MW"),
        (hourly(offer_mw=[8], energy_mw=[-3]), "above the battery's 10 MW"),
        (hourly(offer_mw=[5, 5], capability_offer=[0, 101]), "01:00:00-05:00: .*the \\$100 cap"),
        (hourly(offer_mw=[0.05]), "the least that PJM takes"),
        (hourly(offer_mw=[5], reserve_mw=[1]), "without `reserve_prices=`"),
        (hourly(offer_mw=[5], product=["regd"]), "offers reg at .*, not regd"),
        (hourly(offer_mw=[5]).with_columns(pl.first() + HOUR / 2), "not whole hours"),
        (hourly(offer_mw=[5]).with_columns(pl.first() + 9 * HOUR), "no hour within"),
    ],
)
def test_bad_offers_are_refused(offers, message):
    with pytest.raises(regmarket.InputError, match=message):
        backtest(prices(2), signal(square(2)), offers=offers)
