from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import regmarket
from regmarket.core.clock import TIME, eastern_time
from regmarket.core.rulebook import load_rules
from regmarket.regulation.requirement.adjustment import limit_step_down, steps
from regmarket.samples import adjust as sample
from tests.regulation.making import array

RULES = load_rules("2025").adjustment


def hourly(day, rules=None):
    return regmarket.requirement(day, day, rules=rules)["requirement_mw"].to_list()


@pytest.mark.parametrize(
    ("file", "column", "first", "last", "rows"),
    [
        ("reg_market_results_2016.csv", "requirement", "2016-01-01", "2017-01-01", 8_770),
        (
            "reserve_market_results_REG_2021-10-15_2022-10-14.csv",
            "as_req_mw",
            "2021-10-15",
            "2022-10-15",
            20_376,
        ),
    ],
)
def test_requirement_equals_pjms_published_figures(outside_data, file, column, first, last, rows):
    published = pl.read_csv(outside_data / "pjm" / file, infer_schema_length=None)
    if "is_approved" in published.columns:
        published = published.filter(is_approved=1)
    start = pl.col("datetime_beginning_utc").str.strptime(TIME, "%m/%d/%Y %I:%M:%S %p")
    both = published.with_columns(interval_start=start.dt.truncate("1h")).join(
        regmarket.requirement(first, last), on="interval_start"
    )
    assert both.height == published.height >= rows
    assert both["requirement_mw"].to_list() == both[column].to_list()


@pytest.mark.parametrize(
    ("days", "high", "between"),
    [
        (["2026-11-02", "2028-02-29"], [*range(5, 11), *range(17, 25)], [1, 11]),
        (["2026-03-01", "2026-04-30"], [1, *range(6, 10), *range(19, 25)], [2, 10]),
        (["2026-05-01", "2026-09-15"], [1, *range(5, 25)], [2]),
        (["2026-09-16", "2025-10-31"], [*range(6, 10), *range(18, 25)], [1, 10]),
    ],
)
def test_schedule_of_the_redesign(days, high, between):
    expected = [750 if h in high else 650 if h in between else 550 for h in range(1, 25)]
    assert [hourly(day) for day in days] == [expected] * 2


def test_days_of_23_and_25_hours_go_by_the_clock():
    assert hourly("2016-03-13") == [525] * 4 + [700] * 19
    assert hourly("2016-11-06") == [525] * 6 + [700] * 19


def test_rules_change_at_midnight(cli):
    table = cli("requirement", "2025-09-30", "2025-10-01", "--format", "csv").table
    assert table["rules"].to_list() == [2023] * 24 + [2025] * 24
    assert table["requirement_mw"][23:25].to_list() == [800, 650]


def own_regdn():
    year = {"name": "year", "first": "01-01", "last": "12-31", "mw": [300] * 24}
    return load_rules("updown", {"requirement.by_product": {"regdn": [year]}, "offers.margin": 7})


def test_a_product_may_have_its_own_schedule():
    assert hourly("2026-01-05", own_regdn())[:4] == [650, 300, 550, 300]


@pytest.mark.parametrize(
    ("first", "last", "words"),
    [
        ("2012-09-30", "2012-10-01", "before 2012-10-01"),
        ("2026-01-02", "2026-01-01", "swap"),
        ("2026-01-01", "2062-01-01", "30 years"),
        ("0026-01-01", "0026-01-02", "check the year"),
        ("2026-02-30", "2026-03-01", "not a date"),
    ],
)
def test_bad_spans_are_refused(cli, first, last, words):
    outcome = cli("requirement", first, last)
    assert outcome.code == 2
    assert words in outcome.err


def test_thresholds_of_table_one():
    assert steps(array(0.099, 0.1, 0.499, 0.5, 0.6, np.nan), RULES.ace_out_of_bounds).tolist() == [
        -1,
        0,
        0,
        1,
        2,
        0,
    ]
    assert steps(array(0, 49, 50, 75), RULES.baal_minutes).tolist() == [0, 0, 1, 2]
    assert steps(array(0.19, 0.2, 0.8, 0.9), RULES.utilization).tolist() == [-1, 0, 1, 2]
    assert steps(array(0, 0.074, 0.075, 0.1), RULES.pegged).tolist() == [0, 0, 1, 2]


def test_step_down_limit_cascades_and_wraps_past_midnight():
    day = array(*[500] * 23, 900)
    assert limit_step_down(day, RULES).tolist() == [750, 600, *[500] * 21, 900]
    open_ended = load_rules("2025", {"adjustment.step_down_wraps": False}).adjustment
    assert limit_step_down(day, open_ended).tolist() == day.tolist()


def control():
    """Winter's hours ending 11 (hard, at 650 MW) and 3 (calm, at 550 MW), on two days."""
    rows = []
    for day in (date(2026, 1, 5), date(2026, 2, 5)):
        for step in range(12):
            at = eastern_time(day) + timedelta(minutes=5 * step)
            deployed = -600.0 if step < 6 else 420.0
            rows.append((at + timedelta(hours=10), 0.0, deployed, 600.0, 2.5))
            rows.append((at + timedelta(hours=2), 450.0, 60.0, 600.0, 0.0))
    return pl.DataFrame(
        rows, ["time", "ace_mw", "deployed_mw", "held_mw", "baal_minutes"], orient="row"
    )


@pytest.mark.filterwarnings("ignore::regmarket.core.errors.DataWarning")
def test_adjustment_from_data_to_a_usable_rulebook(tmp_path):
    path = tmp_path / "next.toml"
    with pytest.warns(regmarket.DataWarning, match="94 of the 96"):
        result = regmarket.adjust(control(), l10_mw=220, rulebook=path, effective=date(2027, 1, 1))
    metrics = result.select("ace_out_of_bounds", "baal_minutes", "utilization", "pegged")
    assert metrics.row(10) == (0.5, 60, 0.85, 0.5)  # +25, +25, +25 and +50.
    assert metrics.row(2) == (0, 0, 0.1, 0)  # Net ACE is 390, within 440: −25 and −25.
    assert hourly("2027-01-04", path)[:13] == [650, 550, 500, 550, *[750] * 6, 775, 625, 550]
    assert result["step_down_mw"][11] == 75
    assert hourly("2026-12-31", path)[10] == 650


@pytest.mark.filterwarnings("ignore::regmarket.core.errors.DataWarning")
def test_the_rulebook_keeps_the_users_own_changes(tmp_path):
    regmarket.adjust(control(), l10_mw=220, rulebook=tmp_path / "next.toml", rules=own_regdn())
    rules = load_rules(tmp_path / "next.toml")
    assert rules.offers.margin == 7
    assert rules.requirement.by_product["regdn"][0].mw[10] == 425


def test_adjust_command_on_its_sample(cli, tmp_path):
    sample.write(tmp_path)
    arguments = "adjust", tmp_path / "control.csv", "--l10"
    table = cli(*arguments, 250, "--out", tmp_path / "next.toml", "--format", "csv").table
    assert table["samples"].to_list() == [24] * 96
    summer = table.filter(season="summer")["requirement_mw"].to_list()
    assert hourly("2027-07-01", tmp_path / "next.toml") == summer
    assert "L10" in cli(*arguments, 0).err
