import pytest

from regmarket.core.errors import DataWarning
from tests.market.systems import at, event, small_case


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (event("suspension", at(1), at(2), resource="Cell"), "resource: suspension does not use"),
        (event("self_deassignment", at(1), at(2), resource="Cell", mw=3.0), "row 1, mw: self_"),
        (event("load_management", at(1), at(2), resource="Base"), "Base is not load response"),
    ],
)
def test_a_field_that_has_no_effect_is_named(given, words):
    with pytest.warns(DataWarning, match=words):
        small_case(events=[given])
