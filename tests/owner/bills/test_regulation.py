"""Each row, file and field of an owner's regulation tables is used, refused or named."""

from datetime import UTC

import polars as pl
import pytest

from regmarket import InputError
from tests.owner.bills.folders import (
    at,
    awards,
    capability,
    events,
    flat_prices,
    settle,
    steady,
    warned,
)
from tests.settlement.bills import HOUR, NOON, NOON_2012, loads, stack, sums, write

GIVEN = {"score": 1.0, "mileage_ratio": 1.0}
HISTORY = {"already_running": True, "historic_score": 0.9, "historic_mileage": 15}
PJM, SELF = "pjm_deassignment", "self_deassignment"

SOURCES = {
    "telemetry": {"telemetry": steady()},
    "awards and telemetry": {"assignments": awards((0, 60, 10)), "telemetry": steady()},
    "telemetry that shows it": {
        "assignments": awards((0, 60, 10)),
        "telemetry": stack(steady(0, 29), steady(30, 60, assigned_mw=0.0)),
    },
    "given scores": {"assignments": awards((0, 60, 10), **GIVEN)},
}


@pytest.mark.parametrize("kind", [PJM, SELF])
@pytest.mark.parametrize("source", SOURCES)
def test_a_deassigned_half_hour_is_not_paid(source, kind):
    results = settle(SOURCES[source] | {"events": events(kind, 30, 60)}, **HISTORY)
    assert capability(results) == 150  # 10 MW × $30 × half an hour
    assert not warned(results, "awards and the telemetry differ")


@pytest.mark.parametrize(
    ("event", "dollars"),
    [
        (events(PJM, 30, 60, mw=4.0), 210),  # (10 + 4) ÷ 2 MW × $30
        (events(PJM, 32, 60), 160),  # 32 minutes
        (events(SELF, 32, 60), 160),  # The interval from 12:30 scores 2 ÷ 5.
        (events(SELF, 31, 60), 150),  # It scores 1 ÷ 5, which forfeits it.
        (stack(events(PJM, 0, 30, mw=4.0), events(PJM, 15, 30, mw=2.0)), 195),
        (events(PJM, 30, 60, resource="B"), 300),
        (events(PJM, 30, 60, product="regd"), 300),
    ],
)
def test_events_apply_to_given_scores_by_time_mw_resource_and_product(event, dollars):
    held = awards((0, 60, 10), product="reg", **GIVEN)
    results = settle({"assignments": held, "events": event})
    assert capability(results) == dollars
    assert warned(results, "change nothing" if dollars == 300 else "is applied to the MW")


def test_an_hour_that_the_telemetry_shows_as_halved_is_not_halved_again():
    rows = stack(steady(0, 29, NOON_2012), steady(30, 60, NOON_2012, assigned_mw=0.0))
    tables = {"telemetry": rows, "events": events(PJM, 30, 60, NOON_2012)}
    results = settle(tables, NOON_2012, product="rega", **HISTORY)
    assert results["regulation_credit_working"]["assigned_mw"].to_list() == [pytest.approx(5)]


def test_before_2025_a_self_deassignment_leaves_the_part_of_the_hour_regulated():
    tables = {"telemetry": steady(0, 60, NOON_2012), "events": events(SELF, 10, 60, NOON_2012)}
    results = settle(tables, NOON_2012, product="rega", **HISTORY)
    assert capability(results) == 10 * 30 / 6


def test_a_deassignment_takes_the_loc_with_the_mw_but_not_the_cost_of_running():
    held = awards((0, 60, 10), lost_opportunity=600.0, commitment_cost=120.0, **GIVEN)
    paid = sums(settle({"assignments": held, "events": events(PJM, 30, 60)})["credits"])
    assert paid["lost_opportunity"] == "270.00"  # 600 ÷ 2 + 120 − 150


def test_a_reserve_event_of_the_folder_excuses_the_score():
    rows = stack(steady(0, 19), steady(20, 39, response_mw=-30.0), steady(40, 60))
    called = pl.DataFrame({"start": [at(20)], "end": at(30)})
    # The event and the ten minutes after it settle on 0.9: 200 + 100 × 0.9.
    assert capability(settle({"telemetry": rows, "reserve_events": called}, **HISTORY)) == 290


@pytest.mark.parametrize(
    ("present", "missing_from"),
    [([(0, 60), (180, 240)], 60), ([(120, 240)], 0), ([(0, 120)], 120)],
)
@pytest.mark.parametrize("with_mw", [True, False])
def test_an_outage_of_the_historian_settles_on_the_historic_score(present, missing_from, with_mw):
    rows = stack(*(steady(*span) for span in present))
    tables = {"assignments": awards((0, 240, 10)), "telemetry": rows}
    results = settle(tables if with_mw else tables | {"telemetry": rows[:, :3]}, **HISTORY)
    assert capability(results) == 2 * 300 + 2 * 270
    assert warned(results, "missing in 24 of its intervals, which settle on the historic score")
    assert results["award_differences"].select("start", "end", "finding").rows() == [
        (at(missing_from), at(missing_from + 120), "no_telemetry")
    ]


def test_an_outage_with_no_score_to_settle_on_is_refused():
    with pytest.raises(InputError, match=r"no telemetry at .*T12:00.*`historic_score=`"):
        settle({"assignments": awards((0, 180, 10)), "telemetry": steady(120, 180)})


def test_awards_and_telemetry_that_disagree_are_listed_and_the_awards_are_paid():
    rows = stack(steady(0, 119), steady(120, 149, assigned_mw=0.0), steady(150, 240))
    held = awards((0, 60, 10), (60, 120, 4), (120, 179, 10), (180, 180.5, 9))
    results = settle({"assignments": held, "telemetry": rows}, **HISTORY)
    assert results["award_differences"].drop("resource", "product").rows() == [
        (at(60), at(120), "different_mw", 4, 10, 6),
        (at(120), at(150), "no_assignment", 10, 0, -5),
        (at(180.5), at(240), "no_award", 0, 10, pytest.approx(59.5 / 6)),
    ]
    assert warned(results, "4 MW are awarded and 10 telemetered from 2026-01-15T13:00")
    within = pl.col("interval_start").is_between(at(60).astimezone(UTC), at(145).astimezone(UTC))
    paid = results["credits"].filter(within)
    assert sums(paid)["capability"] == "255.00"  # 4 MW × $30, and 10 MW × 0.9 × $30 ÷ 2


def test_telemetry_of_a_resource_with_no_award_is_a_finding():
    rows = stack(steady(resource="A"), steady(resource="B"))
    results = settle({"assignments": awards((0, 60, 10)), "telemetry": rows}, **HISTORY)
    assert results["award_differences"].select("resource", "finding").rows() == [("B", "no_award")]


def test_telemetry_under_another_name_is_refused():
    with pytest.raises(InputError, match="the telemetry has no A, only a"):
        settle({"assignments": awards((0, 60, 10)), "telemetry": steady(resource="a")})


def test_part_of_an_hour_stands_for_the_hours_mileage():
    # The signal moves 0.2 a minute, or 12 an hour, in the half hour that is telemetered.
    moving = pl.Series([4.0, 6.0] * 16)[:31]
    rows = steady(0, 30, NOON_2012, signal_mw=moving, response_mw=moving)
    results = settle({"telemetry": rows}, NOON_2012, product="regd", rega_mileage=4, rules="2013")
    ratio = results["regulation_credit_working"]["mileage_ratio"].item()
    assert ratio == pytest.approx(12 * 29 / 30 / 4)  # The first sample makes no step.


def contract(start=NOON, buyer="X"):
    terms = {"start": [start], "end": start + HOUR, "buyer": buyer, "seller": "Y", "mw": 1.0}
    return {"bilaterals": pl.DataFrame(terms), "loads": loads(X=1, Y=1)}


PAID = {"assignments": awards((0, 60, 10), **GIVEN)}
TOTALS = pl.DataFrame({"interval_start": [NOON]}).with_columns(
    pl.lit(1.0).alias(f"total_pjm_{name}")
    for name in ("rt_load_mwh", "assigned_reg", "self_sched_reg", "reg_purchases", "loc_credit")
)


@pytest.mark.parametrize(
    ("tables", "options", "warning"),
    [
        ({"assignments": awards((0, 60, 10), LOC=5.0, **GIVEN)}, {}, "not used: LOC"),
        ({"events": events("reserve_event", 0, 9)}, {}, "change no score"),
        (contract(NOON + HOUR), {}, "outside the hours of the loads"),
        (contract(buyer="x"), {}, "x buys bilaterally but has no load"),
        ({"totals": TOTALS}, {}, "totals are not used"),
        ({}, {"historic_score": 0.9, "rega_mileage": 5}, "`historic_score=`, `rega_mileage=`"),
        ({"telemetry": steady(Spare=1.0)}, {}, "not used: Spare"),
        ({"telemetry": steady()}, {}, "telemetry is not used for scores"),
        ({"telemetry": steady().drop("signal_mw")}, {}, "nor can it be read"),
    ],
)
def test_what_changes_no_amount_is_named(tables, options, warning):
    results = settle(PAID | tables, **options)
    assert capability(results) == 300
    assert warned(results, warning)


def test_tables_that_agree_raise_no_warning():
    assert not settle(PAID | contract()).warnings
    assert not settle(SOURCES["awards and telemetry"], **HISTORY).warnings


def test_a_later_historic_score_is_named():
    held = stack(awards((0, 30, 10), historic_score=0.9), awards((30, 60, 10), historic_score=0.5))
    assert warned(settle({"assignments": held, "telemetry": steady()}), "only the first historic")


def test_a_file_or_folder_that_cannot_be_read_as_a_table_is_named(tmp_path):
    folder = write(tmp_path, prices=flat_prices(), **PAID)
    (folder / "events.ods").write_text("start,end,kind")
    (folder / "february").mkdir()
    assert warned(settle(folder), ".xls: events.ods, february")
