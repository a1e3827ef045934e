"""Work on a second thread loses neither its warnings nor its errors."""

import pytest

from regmarket.core.background import meanwhile
from regmarket.core.errors import InputError, collected_warnings, warn


def test_its_warnings_follow_those_given_while_it_ran():
    def work():
        warn("from the other thread")
        return 7

    with collected_warnings(silent=True) as messages, meanwhile(work) as finished:
        warn("from this thread")
        assert finished() == 7
    assert messages == ["from this thread", "from the other thread"]


def test_its_error_is_raised_where_its_result_is_asked_for():
    def work():
        raise InputError("no price")

    with meanwhile(work) as finished, pytest.raises(InputError, match="no price"):
        finished()
