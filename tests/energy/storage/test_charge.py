"""The state of charge, on numbers and on arrays."""

import numpy as np
import pytest

from regmarket.energy.storage.charge import output_to_reach_mwh, stored_after_mwh, within_charge_mw


def test_losses_are_taken_on_charging_alone():
    # From 5 of 10 MWh at 80%: 2 out, 2 in, more out than there is, and more in than fits.
    after = stored_after_mwh(np.full(4, 5.0), np.array([2.0, -2, 6, -7]), 10, 0.8)
    assert after.tolist() == pytest.approx([3, 6.6, 0, 10])
    assert (output_to_reach_mwh(5, 3, 0.8), output_to_reach_mwh(5, 7, 0.8)) == (2, -2.5)


def test_output_is_held_to_what_the_charge_allows():
    # In half an hour, 2 MWh give 4 MW, and 8 MWh of room take 8 ÷ 0.8 ÷ 0.5 = 20 MW.
    held = within_charge_mw(np.array([3.0, 5, -19, -25]), 2, 10, 0.8, 0.5)
    assert held.tolist() == [3, 4, -19, -20]
