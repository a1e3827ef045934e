from datetime import date, timedelta
from itertools import pairwise

import polars as pl
import pytest

from regmarket.core.clock import eastern_time
from regmarket.core.errors import InputError
from regmarket.core.rulebook import built_in_names, load_rules, rules_on, split_by_rules
from regmarket.core.rulebook.loading import parameter_meanings

STARTS = {
    "2012": date(2012, 10, 1),
    "2013": date(2013, 10, 1),
    "2015": date(2015, 12, 14),
    "2017": date(2017, 1, 9),
    "2018": date(2018, 4, 1),
    "2021": date(2021, 9, 1),
    "2022": date(2022, 10, 1),
    "2023": date(2023, 5, 19),
    "2025": date(2025, 10, 1),
    "2026": date(2026, 1, 9),
}


@pytest.fixture
def own(tmp_path):
    def write(text, name="mine", encoding="utf-8"):
        (tmp_path / f"{name}.toml").write_text(text, encoding=encoding)
        return tmp_path / f"{name}.toml"

    return write


@pytest.mark.parametrize("name", built_in_names())
def test_every_parameter_is_explained_and_cited(name):
    rules = load_rules(name)
    for key, meaning in parameter_meanings().items():
        citation = rules.citations[key]
        assert meaning, key
        assert citation.basis != "user", key
        assert citation.source and not citation.source.startswith("Set in"), key


def test_each_rulebook_starts_on_its_day():
    for (earlier, _), (name, first) in pairwise(STARTS.items()):
        assert [rules_on(first - timedelta(1)).name, rules_on(first).name] == [earlier, name]
    assert rules_on(None).name == rules_on(date(2099, 1, 1)).name == "2026"
    with pytest.raises(InputError, match="before 2012-10-01"):
        rules_on(date(2012, 9, 30))


def test_a_named_rulebook_applies_on_any_day():
    assert rules_on(date(2010, 1, 1), "2025").name == "2025"


def test_rows_are_split_at_eastern_midnight():
    midnight = eastern_time(STARTS["2025"])
    frame = pl.DataFrame({"interval_start": [midnight, midnight - timedelta(minutes=5), midnight]})
    assert [(r.name, rows.height) for r, rows in split_by_rules(frame)] == [
        ("2023", 1),
        ("2025", 2),
    ]


def test_a_user_can_date_regup_and_regdn(own):
    path = own('extends = "updown"\neffective = 2027-10-01')
    assert rules_on(date(2027, 9, 30), path).name == "2026"
    assert rules_on(date(2027, 10, 1), path).clearing.markets == ("regup", "regdn")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_changes_only_what_it_names(own, encoding):
    own('extends = "2015"\n[benefits]\nfloor = 0', "base")
    text = 'extends = "base.toml"\n[benefits]\ncurve = [[0, 2], [0.5, 0]]'
    rules = load_rules(own(text, encoding=encoding))
    assert (rules.benefits.curve, rules.benefits.floor) == (((0, 2), (0.5, 0)), 0)
    assert rules.citations["benefits.curve"].basis == "user"
    assert rules.clearing == load_rules("2015").clearing


def test_a_users_rules_never_pass_for_pjms(own):
    assert load_rules(own('extends = "2025"', "2025")).name == "2025 (amended)"
    assert load_rules("2025", {"offers.margin": 5}).name == "2025 with offers.margin=5"
    assert load_rules("2025").offers.margin == 12


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[offers]\nmargin = 1", "which rulebook it amends"),
        ('extends = "mine.toml"', "circle"),
        ('extends = "2025"\nformat = 99', "upgrade"),
        ('extends = "2025"\n[offers]\nmargn = 1', "did you mean offers.margin"),
        ('extends = "2025"\n[offers]\nmargin = -1', "offers.margin"),
        ('extends = "2025"\n[offers]\nmargin = nan', "offers.margin"),
        ('extends = "2025"\n[benefits]\ncurve = [[0, 1], [0.5, 2]]', "factors do not"),
        ('extends = "2025"\n[clearing]\nproducts = ["reg", "regd"]', "reg alone"),
        ('extends = "2025"\n[requirement]\nseasons = []', "every day must be in one"),
        ('extends = "2025"\n[mileage]\ninitial = { rega = 5 }', "needs a figure for reg"),
        ('extends = "2025"\n[mileage]\nmax_gap_seconds = 1', "mileage.max_gap_seconds"),
        ("extends = ", "not valid TOML"),
    ],
)
def test_a_wrong_rulebook_is_refused_with_its_cure(own, text, words):
    with pytest.raises(InputError, match=words):
        load_rules(own(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_editors_save_it(tmp_path, encoding):
    text = 'extends\u00a0= "2018"\r[benefits]\r\nfloor = 0.05\r'
    (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
    assert load_rules(tmp_path / "mine.toml").benefits.floor == 0.05
