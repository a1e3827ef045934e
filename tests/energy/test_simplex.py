"""The compiled simplex method, held to HiGHS and to programs worked by hand."""

from dataclasses import fields, replace

import numpy as np
import pytest

from regmarket.energy import dispatcher as dispatching
from regmarket.energy.lp.draft import Draft
from regmarket.energy.lp.simplex import engine
from regmarket.energy.lp.simplex.relaxation import Relaxation
from regmarket.energy.problem import Conditions
from tests.energy.systems import floats, one_bus, random_conditions, random_system


@pytest.fixture
def without_highs(monkeypatch):
    """Call it once the answers of HiGHS are in hand; a fall back on HiGHS then fails."""
    return lambda: monkeypatch.setattr(dispatching, "HighsEngine", None)


def assert_same(ours, theirs):
    for a, b in (ours, theirs), (ours.limits, theirs.limits):
        for name in {field.name for field in fields(a)} - {"limits"}:
            np.testing.assert_allclose(getattr(a, name), getattr(b, name), 0, 1e-6, err_msg=name)


@pytest.mark.parametrize("seed", range(60))
def test_it_gives_the_dispatch_and_prices_of_highs(seed, without_highs):
    rng = np.random.default_rng(seed)
    system = random_system(rng)
    highs, answers, last_flow = system.dispatcher(), [], None
    for _ in range(6):
        now = replace(random_conditions(rng, system), last_flow_mw=last_flow)
        answers.append((now, highs.solve(now)))
        last_flow = answers[-1][1].steadied_flow_mw if seed % 2 else None
    without_highs()
    compiled = system.dispatcher(repeated=True)
    for now, answer in answers:
        assert_same(compiled.solve(now), answer)


def three_units(load_mw):
    return Conditions(floats(load_mw), np.zeros(3), np.full(3, 100.0))


@pytest.mark.parametrize(
    ("offers", "load_mw", "output_mw", "price"),
    [
        ((10, 30, 50), 100, [100, 0, 0], 30),
        ((20, 20, 20), 150, [100, 50, 0], 20),
        # The last unit is cheaper by less than the weight that puts equal offers in order.
        ((20.000002, 20.000002, 20), 150, [50, 0, 100], 20.000002),
    ],
)
def test_breakpoints_and_ties(offers, load_mw, output_mw, price, without_highs):
    without_highs()
    solution = one_bus(*offers).dispatcher(repeated=True).solve(three_units(load_mw))
    assert solution.energy_mw.tolist() == pytest.approx(output_mw)
    assert solution.lmp == pytest.approx([price], abs=1e-7)


def test_an_answer_with_no_proof_is_left_to_highs(monkeypatch):
    dispatcher = one_bus(10, 30, 50).dispatcher(repeated=True)
    assert dispatcher.solve(three_units(50)).lmp == [10]
    with monkeypatch.context() as patch:
        patch.setattr(engine, "optimise", lambda *_: False)
        solution = dispatcher.solve(three_units(150))
    assert (solution.energy_mw.tolist(), solution.lmp) == ([100, 50, 0], [30])
    assert dispatcher.solve(three_units(250)).lmp == [50]


def test_a_relaxation_follows_its_bounds_and_recovers_from_impossible_ones():
    # 15 MW from units of 10 MW each, which cost 1, 2 and 3 at full output.
    draft = Draft({})
    units = draft.add_columns(np.zeros(3), np.ones(3))
    draft.add_row(units, np.full(3, 10.0), least=15)
    relaxation = Relaxation(draft, floats(1, 2, 3))

    def shares(*most):
        return relaxation.solve(units, np.zeros(3), floats(*most))

    assert shares(1, 1, 1) == pytest.approx([1, 0.5, 0])
    assert shares(1, 0, 1) == pytest.approx([1, 0, 0.5])
    assert shares(1, 0, 0) is None
    assert shares(0, 1, 1) == pytest.approx([0, 1, 0.5])


def test_highs_sees_what_was_added_to_a_draft_or_changed_since_its_last_run():
    def least(*cost):
        highs = draft.in_highs()
        highs.changeColsCost(len(cost), np.arange(len(cost)), floats(*cost))
        highs.run()
        return highs.getSolution().col_value

    draft = Draft({"output_flag": False})
    units = draft.add_columns(np.zeros(2), np.full(2, 10.0))
    draft.add_row(units, np.ones(2), least=15)
    assert least(1, 2) == [10, 5]
    draft.upper[0] = 7.5
    # The second unit now runs in whole blocks of 4 MW.
    blocks = draft.add_columns(np.zeros(1), np.full(1, 9.0), whole=True)
    draft.add_row(np.append(1, blocks), floats(1, -4), least=0, most=0)
    assert least(1, 2, 0) == pytest.approx([7, 8, 2])
