"""What must hold for any system, tried on seeded ones that are full of ties and breakpoints."""

from dataclasses import fields, replace

import numpy as np
import pytest

from regmarket.energy.network.contingencies import islanding_contingencies
from regmarket.energy.network.losses import LoadReference
from tests.energy.systems import random_conditions, random_system, with_more_reserve

SEEDS = range(60)
A_LITTLE = 1e-3


def drawn(seed):
    rng = np.random.default_rng(seed)
    system = random_system(rng)
    return rng, system, random_conditions(rng, system)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_price_is_the_cost_of_a_little_more_demand(seed):
    _, system, now = drawn(seed)
    dispatcher = system.dispatcher()
    solution = dispatcher.solve(now)

    def cost_per_mw(more):
        added = dispatcher.solve(more).cost - solution.cost
        return pytest.approx(added / A_LITTLE, rel=1e-5, abs=1e-3)

    # Unserved load and surplus are spread by load shares, which more load at one bus would move.
    balanced = not (solution.unserved_mw.any() or solution.surplus_mw.any())
    if balanced or not len(solution.limits.line):
        for price, extra in zip(solution.lmp, A_LITTLE * np.eye(len(now.load_mw)), strict=True):
            assert price == cost_per_mw(replace(now, load_mw=now.load_mw + extra))
    demands = np.vstack([np.eye(4), system.layout.products])
    prices = [*solution.requirement_price, *solution.product_price]
    for price, extra in zip(prices, A_LITTLE * demands, strict=True):
        assert price == cost_per_mw(with_more_reserve(now, extra))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_warm_start_changes_nothing(seed):
    rng, system, _ = drawn(seed)
    warm, last_flow = system.dispatcher(), None
    for _ in range(5):
        now = replace(random_conditions(rng, system), last_flow_mw=last_flow)
        ours, cold = warm.solve(now), system.dispatcher().solve(now)
        for a, b in (ours, cold), (ours.limits, cold.limits):
            for name in {field.name for field in fields(a)} - {"limits"}:
                np.testing.assert_allclose(
                    getattr(a, name), getattr(b, name), 0, 1e-6, err_msg=name
                )
        last_flow = ours.steadied_flow_mw if seed % 2 else None


@pytest.mark.parametrize("seed", SEEDS)
def test_limits_hold_or_are_reported(seed):
    _, system, now = drawn(seed)
    network, layout, terms, dust = system.network, system.layout, now.reserves, 1e-6
    dispatcher = system.dispatcher()
    now = replace(now, last_flow_mw=dispatcher.solve(now).flow_mw)
    solution = dispatcher.solve(now)
    output, held, limits = solution.energy_mw, solution.held_mw, solution.limits

    assert (output >= now.low_mw - dust).all() and (output <= now.high_mw + dust).all()
    assert (held >= 0).all() and (held <= terms.max_mw * layout.offered + dust).all()
    assert (output + held.sum(axis=0) <= terms.ceiling_mw + dust).all()
    assert (output - held[2] >= terms.floor_mw - dust).all()
    assert held[layout.capped[0]].sum() <= terms.cap_mw[0] + dust
    supplied = output.sum() + solution.unserved_mw.sum() - solution.surplus_mw.sum()
    assert supplied == pytest.approx(now.load_mw.sum() + solution.loss_mw)
    spare = (layout.counts * held).sum(axis=(1, 2)) - terms.step_mw.sum(axis=1)
    assert (spare + solution.shortage_mw.sum(axis=1) >= -dust).all()
    # Whatever is held serves some requirement that has nothing to spare.
    assert (layout.counts[spare <= dust] > 0).any(axis=0)[held > dust].all()
    parts = solution.energy_price + solution.congestion_price + solution.loss_price
    assert parts == pytest.approx(solution.lmp, abs=dust)

    injection = np.bincount(system.resource_bus, output, network.bus_count) - now.load_mw
    states = {None: [], **network.contingencies}
    for name in states.keys() - set(islanding_contingencies(network)):
        # The network is solved again without the lines, rather than by outage factors.
        after = network.without(np.isin(np.arange(network.line_count), states[name]))
        flow = LoadReference(after, now.load_mw, None).flow_mw(injection)
        allowed = network.limit_mw.copy()
        for line in range(network.line_count):
            allowed[line] += limits.overload_mw[limits.line == line].max(initial=0)
        assert (np.abs(flow) <= allowed + 10 * dust).all()
