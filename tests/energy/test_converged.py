"""Sloped offers and losses together, on seeded networks with every awkward feature."""

from dataclasses import replace

import numpy as np
import pytest

from regmarket.energy.converged import converged_dispatch
from regmarket.energy.problem import Conditions
from tests.energy.systems import RULES, curves_of, network_of

pytestmark = pytest.mark.filterwarnings("error")


def awkward_system(rng):
    buses, count = int(rng.integers(2, 25)), int(rng.integers(2, 10))
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, buses)]
    ends += [tuple(rng.choice(buses, 2, replace=False)) for _ in range(buses // 2)]
    size = len(ends)
    reactance = rng.choice([1, -0.1, 0], size, p=[0.9, 0.05, 0.05]) * rng.uniform(0.02, 0.2, size)
    limits = [None if rng.random() < 0.3 else rng.uniform(30, 300) for _ in ends]
    network = network_of(
        buses,
        [(*pair, x, limit) for pair, x, limit in zip(ends, reactance, limits, strict=True)],
        resistance=np.abs(reactance) * rng.uniform(0, 0.2, size),
        shift_degrees=(rng.random(size) < 0.1) * (reactance != 0) * rng.uniform(-3, 3, size),
    ).without(rng.random(size) < 0.05)
    low, high = rng.choice([-20.0, 0, 0, 10], count), rng.uniform(50, 300, count)
    price, rise = rng.uniform(0, 60, count), rng.choice([0, 1, 20], count)
    offers = [[(a, p), (b, p + r)] for a, b, p, r in zip(low, high, price, rise, strict=True)]
    now = Conditions(rng.uniform(-5, 50, buses), low, high)
    return network, rng.integers(buses, size=count), curves_of(*offers, sloped=True), now


@pytest.mark.parametrize("seed", range(15))
def test_every_unit_wants_its_output_and_losses_are_those_of_the_flows(seed):
    network, bus, curves, now = awkward_system(np.random.default_rng(seed))
    solution = converged_dispatch(network, bus, curves, RULES, now, losses=True)
    lmp = solution.lmp[bus]
    least, most = (
        np.clip(curves.mw_at(lmp + gap), now.low_mw, now.high_mw) for gap in (-0.01, 0.01)
    )
    assert (least - 1e-6 <= solution.energy_mw).all() and (solution.energy_mw <= most + 1e-6).all()
    true_loss = (network.loss_per_mw2 * solution.flow_mw**2).sum()
    assert solution.loss_mw == pytest.approx(true_loss, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_a_price_is_the_cost_of_a_little_more_load(seed):
    network, bus, curves, now = awkward_system(np.random.default_rng(seed))
    network = replace(network, limit_mw=np.full(network.line_count, np.inf))
    solution = converged_dispatch(network, bus, curves, RULES, now, losses=False)
    more = replace(now, load_mw=now.load_mw + 0.01 * (np.arange(network.bus_count) == bus[0]))
    added = converged_dispatch(network, bus, curves, RULES, more, losses=False).cost - solution.cost
    assert solution.lmp[bus[0]] == pytest.approx(added / 0.01, abs=0.01)
