"""The integer program against every commitment of a small fleet, each dispatched by hand."""

from itertools import product

import numpy as np
import pytest

from regmarket.energy.mip import search
from regmarket.energy.mip.problem import CommitmentCosts, CommitmentProblem, Need, StorageLimits
from regmarket.energy.mip.runs import Runs
from regmarket.energy.offers.curves import OfferCurves
from tests.energy.systems import keeps_its_times

PENALTY = 1000.0


def fleet(low, high, price, load_mw, *, no_load=0.0, start=0.0, run=1, down=1, before=9, **more):
    """Units with one price each. `load_mw` is at the boundaries between hours."""
    count, hours = len(low), len(load_mw) - 1

    def each(figure):
        return np.broadcast_to(figure, count).astype(float)

    def rows(figure, length):
        return np.tile(each(figure), (length, 1))

    low, high, price = each(low), each(high), each(price)
    curves = OfferCurves.from_points(count, np.arange(count), high, price, np.zeros(count, bool))
    every = np.arange(hours + 1)
    balance = Need(every, {"output": np.ones(count)}, np.array(load_mw, float), PENALTY, 30.0, True)
    ramp = each(more.get("ramp", 1e6))
    return CommitmentProblem(
        low_mw=rows(low, hours + 1),
        high_mw=rows(high, hours + 1),
        initial_mw=each(np.nan),
        ramp_up_mw_per_hour=ramp,
        ramp_down_mw_per_hour=ramp,
        reserve_mw=each(more.get("reserve", 0)),
        regulating_mw=rows(more.get("regulating", 0), hours + 1),
        runs=Runs(each(run), each(down), each(start), each(before), np.zeros((hours, count), int)),
        costs=CommitmentCosts(
            rows(no_load + np.maximum(low, 0) * price, hours),
            rows(start, hours),
            rows(0, hours),
            curves,
        ),
        storage=StorageLimits(
            each(more.get("capacity", 0)), each(0), each(more.get("efficiency", 1))
        ),
        needs=(balance, *(Need(every, *need, PENALTY) for need in more.get("needs", ()))),
    )


def best(problem, gap=0.0):
    return search.best_commitment(problem, gap, lambda output_mw: [])


def cost_by_merit_order(problem, online):
    """A unit that starts or stops at a boundary gives half its minimum; others fill the load."""
    low, high = problem.low_mw[0], problem.high_mw[0]
    price = problem.costs.curves.price_at(low, above=True)
    before = np.vstack([problem.runs.hours_before > 0, online])
    after = np.vstack([online, online[-1]])
    total = (problem.costs.online * online + problem.costs.start * (online & ~before[:-1])).sum()
    for at, load_mw in enumerate(problem.needs[0].demand_mw):
        hours = 0.5 if at in (0, len(online)) else 1.0
        left_mw = load_mw - low @ np.mean([online[max(at - 1, 0)], after[at]], axis=0)
        for unit in np.argsort(price):
            mw = np.clip(left_mw, 0, (high - low)[unit] * (before[at] & after[at])[unit])
            total, left_mw = total + hours * mw * price[unit], left_mw - mw
        total += PENALTY * abs(left_mw)
    return total


def random_fleet(seed, count, hours):
    draw = np.random.default_rng(seed)
    return fleet(
        low=draw.uniform(10, 40, count),
        high=draw.uniform(60, 120, count),
        price=draw.uniform(10, 60, count),
        load_mw=count * draw.uniform(30, 55, hours + 1),
        no_load=draw.uniform(0, 400, count),
        start=draw.uniform(0, 900, count),
        run=draw.integers(1, 4, count),
        down=draw.integers(1, 4, count),
        before=draw.choice([-9, 9, 9], count),
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_plan_is_the_cheapest_of_all_that_keep_their_times(seed):
    problem = random_fleet(seed, count=3, hours=4)
    runs = problem.runs
    terms = zip(runs.hours_before, runs.min_run_hours, runs.min_down_hours, strict=True)
    days = list(product([False, True], repeat=4))
    allowed = [[day for day in days if keeps_its_times(day, *its)] for its in terms]
    least = min(cost_by_merit_order(problem, np.array(each).T) for each in product(*allowed))
    plan = best(problem)
    assert plan.cost == pytest.approx(least)
    assert cost_by_merit_order(problem, plan.online) == pytest.approx(least)
    assert plan.gap < 1e-5


@pytest.mark.parametrize("seed", range(2))
def test_a_decomposed_search_brackets_the_best_cost(seed, monkeypatch):
    problem = random_fleet(seed, count=12, hours=5)
    least = best(problem).cost
    monkeypatch.setattr(search, "_SMALL", 0)
    relaxation = best(problem, gap=1.0).bound
    monkeypatch.setattr(search, "_LARGE", 0)
    plan = best(problem, gap=0.005)
    assert 0.999 * relaxation <= plan.bound <= relaxation + 0.01 <= least + 0.02
    assert least - 0.01 <= cost_by_merit_order(problem, plan.online) <= plan.cost + 0.01


def test_a_slow_ramp_calls_for_a_second_unit():
    """The load rises 60 MW in an hour."""

    def second_runs(ramp):
        load_mw = [40, 40, 40, 100, 100]
        units = {"before": [9, -9], "ramp": [ramp, 500]}
        return best(fleet([10, 10], [100, 100], [10, 50], load_mw, **units)).online[:, 1].any()

    assert not second_runs(60)
    assert second_runs(40)


def test_a_unit_that_regulates_holds_no_reserve():
    """Either unit could give the 10 MW of regulation or the 20 MW of reserve, but not both."""

    def units_online(*needs):
        terms = {"reserve": 20, "regulating": 10, "needs": needs, "before": np.nan}
        return best(fleet([10, 10], [100, 100], [10, 50], [50] * 3, **terms)).online[0].sum()

    regulation = {"regulation": np.ones(2)}, np.full(3, 10.0)
    reserve = {"reserve": np.ones(2)}, np.full(3, 20.0)
    assert (units_online(regulation), units_online(reserve)) == (1, 1)
    assert units_online(regulation, reserve) == 2


def test_storage_that_charged_earlier_saves_a_start():
    """The peak is 20 MW above the base unit, and lasts an hour."""

    def peaker_runs(capacity_mwh):
        terms = {"before": [9, -9, 9], "start": [0, 5000, 0], "capacity": [0, 0, capacity_mwh]}
        load_mw = [50, 50, 50, 120, 50]
        problem = fleet([10, 10, -30], [100, 50, 30], [10, 50, 0], load_mw, **terms)
        problem.runs.fixed[:, 2] = 1
        return best(problem).online[:, 1].any()

    assert not peaker_runs(40)
    assert peaker_runs(2)
