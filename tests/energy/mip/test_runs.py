from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from regmarket.energy.mip.runs import Runs
from tests.energy.systems import keeps_its_times


@given(
    profit=st.lists(st.integers(-9, 9), min_size=5, max_size=5),
    run=st.integers(1, 4),
    down=st.integers(1, 4),
    start_cost=st.integers(0, 8),
    before=st.sampled_from([-3, -1, 1, 3]),
)
def test_a_units_runs_are_the_best_of_all_that_keep_its_times(
    profit, run, down, start_cost, before
):
    def earned(online):
        starts = sum(
            now and not was for was, now in zip([before > 0, *online], online, strict=False)
        )
        return np.dot(online, profit * 2) - starts * start_cost

    figures = (np.array([float(figure)]) for figure in (run, down, start_cost, before))
    today = tuple(Runs(*figures, np.zeros((5, 1), int)).best(np.array([profit], float).T)[:, 0])
    # It plans for today and a tomorrow like it.
    allowed = [
        on for on in product([False, True], repeat=10) if keeps_its_times(on, before, run, down)
    ]
    assert max(earned(on) for on in allowed if on[:5] == today) == max(map(earned, allowed))
