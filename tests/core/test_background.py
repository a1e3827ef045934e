"""Work on a second thread loses neither its warnings nor its errors."""

import pytest

from regmarket.core.background import meanwhile
from regmarket.core.errors import InputError, collected_warnings, warn
from regmarket.core.paths import as_input, one_command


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


def test_a_file_that_it_reads_counts_as_an_input_of_the_command(tmp_path):
    with one_command() as command, meanwhile(lambda: as_input(tmp_path / "loads.csv")) as finished:
        path = finished()
    assert command.inputs == {path}
