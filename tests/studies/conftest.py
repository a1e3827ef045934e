"""Days that several tests share."""

from dataclasses import dataclass, field
from datetime import date

import pytest

import regmarket
from regmarket.market.day import run_day
from regmarket.studies.runner import days
from tests.market.systems import small_case

# The rules change at the first midnight.
FIRST_DAY = date(2025, 9, 30)


@pytest.fixture(scope="session")
def case_folder(tmp_path_factory):
    """Three days of a small system."""
    folder = tmp_path_factory.mktemp("case")
    regmarket.write_case(small_case(FIRST_DAY, days=3), folder)
    return folder


@dataclass
class Solver:
    """Stands between a study and `run_day`. It solves each distinct day once in a session."""

    solved: dict
    asked: list = field(default_factory=list)
    trouble: dict = field(default_factory=dict)

    def __call__(self, case, day, rules, carry, progress, *more):
        self.asked.append(day)
        if error := self.trouble.get(day) or self.trouble.get(rules.name):
            raise error
        tables = tuple((name, table.write_csv()) for name, table in sorted(case.tables.items()))
        key = (case.settings.model_dump_json(), tables, day, rules.name, carry and carry.to_json())
        key += tuple(getattr(each, "name", each) for each in more)
        if key not in self.solved:
            self.solved[key] = run_day(case, day, rules, carry, progress, *more)
        return self.solved[key]


@pytest.fixture(scope="session")
def solved_days():
    return {}


@pytest.fixture
def solver(solved_days, monkeypatch):
    """`asked` lists the days run in this process; `trouble` makes a day or a rulebook raise."""
    monkeypatch.setattr(days, "run_day", stand_in := Solver(solved_days))
    return stand_in
