"""Small systems for the tests of the engine: worked by hand, or drawn from a seed."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import polars as pl

from regmarket import load_rules
from regmarket.energy.dispatcher import Dispatcher
from regmarket.energy.network.model import Network
from regmarket.energy.offers.curves import OfferCurves
from regmarket.energy.problem import Conditions, ReserveLayout, ReserveTerms

RULES = load_rules("2025").energy


def floats(*values):
    return np.array(values, dtype=float)


def curves_of(*offers, sloped=False):
    """Each offer is a price, or a list of (MW, price) points."""
    offers = [offer if isinstance(offer, list) else [(1, offer)] for offer in offers]
    owner, mw, price = np.array([(at, *p) for at, offer in enumerate(offers) for p in offer]).T
    return OfferCurves.from_points(
        len(offers), owner.astype(int), mw * 1.0, price * 1.0, np.full(len(mw), sloped)
    )


def network_of(bus_count, lines, contingencies=(), **columns):
    """Lines are (from, to, reactance, limit); a contingency is a list of their positions."""
    frame = pl.DataFrame(
        [(str(at), str(a), str(b), x, limit) for at, (a, b, x, limit) in enumerate(lines)],
        schema={"line": str, "from_bus": str, "to_bus": str, "reactance": float, "limit_mw": float},
        orient="row",
    ).with_columns(pl.Series(name, values, pl.Float64) for name, values in columns.items())
    outages = pl.DataFrame(
        [(f"C{at}", str(line)) for at, out in enumerate(contingencies) for line in out],
        schema={"contingency": str, "line": str},
        orient="row",
    )
    buses = pl.DataFrame({"bus": [str(bus) for bus in range(bus_count)]})
    return Network.from_tables(buses, frame, outages)


@dataclass
class System:
    network: Network
    resource_bus: np.ndarray
    curves: OfferCurves
    layout: ReserveLayout | None = None

    def dispatcher(self, **options):
        return Dispatcher(
            self.network, self.resource_bus, self.curves, RULES, self.layout, **options
        )

    def solve(self, load_mw, high_mw, low_mw=None, **rest):
        high = floats(*high_mw)
        low = 0 * high if low_mw is None else floats(*low_mw)
        return self.dispatcher().solve(Conditions(floats(*load_mw), low, high, **rest))


def one_bus(*offers, layout=None, sloped=False):
    curves = curves_of(*offers, sloped=sloped)
    return System(Network.single_bus(), np.zeros(len(offers), int), curves, layout)


def random_system(rng):
    """Round numbers throughout, so that ties and breakpoints are the rule."""
    buses, count = int(rng.integers(1, 7)), int(rng.integers(3, 9))
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, buses)]
    if buses > 1:
        ends += [tuple(rng.choice(buses, 2, replace=False)) for _ in range(rng.integers(5))]
    lines = [(a, b, rng.choice([0.1, 0.2]), rng.choice([10, 20, 40, 500])) for a, b in ends]
    contingencies = [
        rng.choice(len(lines), rng.integers(1, 3), replace=False)
        for _ in range(rng.integers(4) if len(lines) > 2 else 0)
    ]
    network = network_of(buses, lines, contingencies, resistance=[0.01] * len(lines))
    offers = [
        [(10 * (k + 1), price) for k, price in enumerate(sorted(10 * rng.integers(0, 5, size)))]
        for size in rng.integers(1, 8, count)
    ]
    # Layers: the best reserve, a lesser one, and regulation, which needs room both ways.
    counts = np.zeros((4, 3, count))
    counts[0, 0], counts[1, :2], counts[2, 0, : count // 2] = 1, 1, 1
    counts[3, 2] = rng.choice([0.5, 1.0], count)
    capped = np.zeros((1, 3, count), bool)
    capped[0, 0, -2:] = True
    layout = ReserveLayout(
        offered=rng.random((3, count)) < 0.7,
        raises=np.array([True, True, True]),
        lowers=np.array([False, False, True]),
        counts=counts,
        capped=capped,
        products=floats([1, 1, 0, 0], [1, 1, 1, 0]),
    )
    return System(network, rng.integers(buses, size=count), curves_of(*offers), layout)


def random_conditions(rng, system):
    count, buses = len(system.curves), system.network.bus_count
    online = rng.random(count) < 0.85
    low = rng.choice([-10.0, 0.0, 0.0, 10.0], count) * online
    high = (low + 10.0 * rng.integers(0, 8, count)) * online
    terms = ReserveTerms(
        min_mw=np.zeros((3, count)),
        max_mw=10.0 * rng.integers(0, 3, (3, count)),
        price=rng.choice([0.0, 0.0, 5.0], (3, count)),
        ceiling_mw=high + rng.choice([0, 0, 10], count),
        floor_mw=low,
        step_mw=10.0 * np.column_stack([rng.integers(1, 4, 4), rng.integers(0, 2, 4)]),
        step_price=np.tile([850.0, 300.0], (4, 1)),
        cap_mw=floats(rng.choice([10, 20])),
    )
    return Conditions(10.0 * rng.integers(1, 2 + 2 * count // buses, buses), low, high, terms)


def with_more_reserve(conditions, extra_mw):
    step_mw = conditions.reserves.step_mw + np.outer(extra_mw, [1, 0])
    return replace(conditions, reserves=replace(conditions.reserves, step_mw=step_mw))


def keeps_its_times(online, hours_before, run, down):
    """Every run and rest but the last, which goes on, is long enough."""
    past = [] if np.isnan(hours_before) else [hours_before > 0] * int(abs(hours_before))
    spells = [(state, len(list(hours))) for state, hours in groupby([*past, *online])]
    ended = spells[:-1] if past else spells[1:-1]
    return all(length >= (run if state else down) for state, length in ended)
