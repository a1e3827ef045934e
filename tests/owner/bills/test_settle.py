"""`regmarket settle` on a folder: its files, PJM's exports, telemetry and the statements."""

import io
from datetime import datetime
from decimal import Decimal

import numpy as np
import openpyxl
import polars as pl
import pytest

from regmarket import DataWarning, InputError, read_results, settle
from regmarket.core.clock import EASTERN
from regmarket.files.stored.statements import file_names
from regmarket.owner.bills.settle import statements
from regmarket.samples import settle as sample
from regmarket.samples import settle_reserves as reserve_sample
from tests.settlement.bills import (
    HOUR,
    MINUTE,
    NOON,
    assignments,
    loads,
    prices,
    stack,
    sums,
    three,
    write,
)


def test_the_sample_settles_and_the_summary_balances(cli, tmp_path):
    sample.write(tmp_path)
    outcome = cli("settle", tmp_path / "settle", "--out", tmp_path / "bill", "--format", "csv")
    assert (outcome.code, "warning" in outcome.err) == (0, False)
    total = read_results(tmp_path / "bill")["credits"]["amount"].sum()
    assert outcome.out.split()[-3:] == ["total", f"{total:,}", f"{total:,}"]
    assert (tmp_path / "bill" / "statements" / "2026-01 Cove Storage.xlsx").is_file()


def test_regulation_and_reserves_share_one_bill(tmp_path):
    reserve_sample.write(tmp_path)
    start = reserve_sample.HOUR_START
    folder = write(
        tmp_path / "settle_reserves", assignments=assignments(start), prices=prices(start)
    )
    with pytest.warns(DataWarning, match="refund"):
        results = settle(folder)
    assert {"capability", "synchronized_reserve"} <= sums(results["credits"]).keys()
    assert sums(results["credits"]) == sums(results["charges"])


def test_prices_may_come_in_several_overlapping_files(tmp_path):
    later = prices(NOON + 5 * MINUTE, 2)
    write(tmp_path, assignments=assignments(count=3), prices_a=prices(count=2), prices_b=later)
    assert sums(settle(tmp_path)["credits"]) == three(54, 5.4, 0)


def test_a_misspelt_table_is_refused_and_a_stray_file_is_named(cli, tmp_path):
    folder = write(tmp_path / "in", assignments=assignments(), prices=prices(), notes=prices())
    assert "such a name: notes.csv" in cli("settle", folder, "--out", tmp_path / "a").err
    write(folder, bilateral=prices())
    outcome = cli("settle", folder, "--out", tmp_path / "b")
    assert outcome.code == 2
    assert "bilateral.csv: no table has this name; rename it bilaterals.csv" in outcome.err
    assert not (tmp_path / "b").exists()


def test_two_files_for_one_table_are_refused(tmp_path):
    write(tmp_path, assignments=assignments(), prices=prices())
    assignments().write_parquet(tmp_path / "Assignments.parquet")
    with pytest.raises(InputError, match="both hold assignments"):
        settle(tmp_path)


def test_a_fault_names_the_file_and_row(tmp_path):
    write(tmp_path, assignments=assignments(count=3), prices=prices(count=2))
    with pytest.raises(InputError, match=r"assignments\.csv, row 4, interval_start: A is assigned"):
        settle(tmp_path)


def test_an_empty_folder_has_nothing_to_settle(tmp_path):
    with pytest.raises(InputError, match="nothing to settle"):
        settle(tmp_path)


def test_a_price_export_in_pjms_layout(tmp_path):
    write(tmp_path, assignments=assignments(count=2))
    (tmp_path / "reserve_market_results.csv").write_text(
        "datetime_beginning_utc,datetime_beginning_ept,locale,service,mcp,reg_ccp,reg_pcp\n"
        "1/15/2026 5:00:00 PM,1/15/2026 12:00:00 PM,PJM_RTO,REG,26,24,2\n"
        "1/15/2026 5:00:00 PM,1/15/2026 12:00:00 PM,PJM_RTO,SR,9,,\n"
        "1/15/2026 5:05:00 PM,1/15/2026 12:05:00 PM,PJM_RTO,REG,50,48,2\n",
        encoding="utf-8",
    )
    assert sums(settle(tmp_path)["credits"]) == three(54, 3.6, 0)


@pytest.mark.filterwarnings("ignore::regmarket.core.errors.DataWarning")
def test_pjms_own_export_across_its_change_to_five_minute_rows(outside_data):
    export = outside_data / "pjm" / "reserve_market_results_REG_2021-10-15_2022-10-14.csv"
    start = datetime(2022, 8, 31, 23, tzinfo=EASTERN)
    held = assignments(start, interval_end=start + 2 * HOUR, assigned_mw=12.0, score=1.0)
    rows = pl.read_csv(export, infer_schema=False)
    stamp = pl.col("datetime_beginning_ept")
    hourly = rows.filter(stamp == "8/31/2022 11:00:00 PM")["reg_ccp"].item()
    five_minute = rows.filter(stamp.str.contains(r"^9/1/2022 12:\d\d:00 AM"))["reg_ccp"]
    paid = settle({"assignments": held, "prices": export})["credits"]
    # 12 MW for five minutes earn the price itself.
    assert Decimal(sums(paid)["capability"]) == 12 * Decimal(hourly) + sum(
        map(Decimal, five_minute)
    )


def telemetry(start=NOON, **columns):
    """An hour of a signal that moves by 0.01 of 10 MW every 2 s: 18 ΔMW/MW. It is met exactly."""
    steps = np.arange(-1, 1800)
    signal = 5 + 0.1 * np.abs(steps % 60 - 30)
    stamps = [start + int(step) * MINUTE / 30 for step in steps]
    return pl.DataFrame({"time": stamps, "signal_mw": signal, "response_mw": signal, **columns})


def from_telemetry(start=NOON, rows=None, extra=None, **options):
    held = assignments(start, interval_end=start + HOUR).drop("score", "mileage_ratio")
    rows = telemetry(start, assigned_mw=10.0) if rows is None else rows
    tables = {"assignments": held, "prices": prices(start, 12), "telemetry": rows}
    return settle(tables | (extra or {}), **options)


def test_telemetry_gives_the_score_and_the_ratio_to_historic_mileage():
    results = from_telemetry(historic_mileage=12)
    assert sums(results["credits"]) == three(240, 30, 0)  # 10 MW × 18 / 12 × $2
    assert results["scores"]["status"].to_list()[-1] == "scored"


def test_an_assumed_historic_mileage_is_warned_of():
    with pytest.warns(DataWarning, match="assumed reg mileage of 15 an hour"):
        assert sums(from_telemetry()["credits"])["mileage"] == "24.00"


@pytest.mark.parametrize("rules", ["2017", "2022"])
def test_before_the_redesign_the_ratio_is_to_the_hours_rega_mileage(rules):
    working = from_telemetry(rega_mileage=6, rules=rules)["regulation_credit_working"]
    assert working["mileage_ratio"].to_numpy() == pytest.approx(3)


def test_pjms_published_mileage_gives_the_ratio_without_telemetry(outside_data):
    start = datetime(2016, 1, 1, tzinfo=EASTERN)
    tables = {
        "assignments": assignments(start, product="regd").drop("mileage_ratio"),
        "prices": outside_data / "pjm" / "reg_zone_prelim_bill_2016.csv",
        "mileage": outside_data / "pjm" / "reg_market_results_2016.csv",
    }
    with pytest.warns(DataWarning, match="reg_market_results"):
        paid = settle(tables)["credits"]
    assert sums(paid) == three(78.3, 22.5, 0)  # 9 × 8.70; 9 × 12.5 / 6.2 × 1.24


def test_telemetry_and_prices_are_enough():
    rows = telemetry(assigned_mw=10.0, resource="BESS").slice(1)
    paid = from_telemetry(rows=rows, extra={"assignments": None}, historic_mileage=12)["credits"]
    assert sums(paid, "participant", line_item="regulation_capability") == {"BESS": "240.00"}


def test_a_gap_in_telemetry_settles_on_history_and_says_so():
    gap = pl.col("time").is_between(NOON + 28 * MINUTE, NOON + 36 * MINUTE)
    held = assignments(interval_end=NOON + HOUR, historic_score=0.6).drop("score", "mileage_ratio")
    with pytest.warns(DataWarning) as caught:
        results = from_telemetry(
            rows=telemetry(assigned_mw=10.0).filter(~gap),
            extra={"assignments": held},
            historic_mileage=12,
        )
    assert any("take that day's mean mileage" in str(warning.message) for warning in caught)
    assert results["regulation_credit_working"]["score"][6] == pytest.approx(0.6, abs=0.01)


def test_an_assignment_far_from_the_telemetry_is_refused():
    with pytest.raises(InputError, match="blank, but A holds 10 MW"):
        from_telemetry(rows=telemetry(NOON - 48 * HOUR, assigned_mw=10.0), historic_mileage=12)


@pytest.mark.parametrize("mileage", ["0", "nan", "regx=3", "many"])
def test_an_unusable_mileage_is_refused(cli, tmp_path, mileage):
    folder = write(tmp_path / "in", assignments=assignments(), prices=prices())
    outcome = cli("settle", folder, "--out", tmp_path / "out", "--historic-mileage", mileage)
    assert (outcome.code, "mileage" in outcome.err) == (2, True)


def test_a_statement_for_each_participant_and_eastern_month():
    last = datetime(2026, 1, 31, 23, 55, tzinfo=EASTERN)
    name = '=HYPERLINK("x")'
    hours = [
        loads(hour, **{name: 1, "Y": 3}) for hour in (last.replace(minute=0), last + 5 * MINUTE)
    ]
    held = assignments(last, 2, resource="007", participant=name)
    books = statements(
        settle({"assignments": held, "prices": prices(last, 2), "loads": stack(*hours)})
    )
    assert sorted(books) == [
        f"2026-0{m} {who}.xlsx" for m in (1, 2) for who in ("Y", "_HYPERLINK(_x_)")
    ]
    book = openpyxl.load_workbook(io.BytesIO(books["2026-01 _HYPERLINK(_x_).xlsx"]))
    assert (book["Summary"]["A1"].value, book["Summary"]["A1"].data_type) == (name, "s")
    assert list(book["Summary"].values)[-1] == ("Total", 19.8, 4.95, 14.85)
    assert list(book["Resources"].values)[-2] == ("007", 18, 1.8, 0, 19.8)
    assert list(book["Daily charges"].values)[-2][0] == datetime(2026, 1, 31)


def test_file_names_are_safe_and_distinct():
    names = file_names(["../a", "A/b", "a:b", "Öl & Gas", "x" * 300, "."])
    assert names == {
        "../a": "_a",
        "A/b": "A_b",
        "a:b": "a_b (2)",
        "Öl & Gas": "Öl & Gas",
        "x" * 300: "x" * 60,
        ".": "_",
    }


def test_a_historian_export_needs_no_new_column_or_name(cli, tmp_path):
    rows = telemetry().slice(1).rename({"signal_mw": "AGC"}).with_columns(response_mw=0.0)
    folder = write(tmp_path / "in", prices=prices(count=12), Export_7=rows)
    options = ["--column", "signal_mw=AGC", "--assigned-mw", 10, "--historic-mileage", 12]
    options += ["--resource", "B", "--participant", "Me", "--historic-score", 0.5]
    outcome = cli("settle", folder, "--out", tmp_path / "bill", *options)
    assert "Export_7.csv is taken as telemetry" in outcome.err
    paid = read_results(tmp_path / "bill")["credits"]
    assert paid.select("resource", "participant").unique().rows() == [("B", "Me")]
    # It never responds, so only the warm-up earns, on history: 10 MW × 0.5 × $24 × 10 minutes.
    assert sums(paid)["capability"] == "20.00"
    assert (
        cli("settle", folder, "--out", tmp_path / "bill", *options, "--already-running").code == 0
    )
    assert sums(read_results(tmp_path / "bill")["credits"])["capability"] == "0.00"


def test_hourly_assignments_with_no_names_and_no_ends():
    held = assignments(count=3, minutes=60).drop("resource", "participant")
    tables = {"assignments": held, "prices": prices(count=36)}
    with pytest.raises(InputError, match="`participant=` names"):
        settle(tables, resource="B")
    with pytest.raises(InputError, match="`assignment_minutes=`"):
        settle(tables, resource="B", participant="Me")
    paid = settle(tables, resource="B", participant="Me", assignment_minutes=60)["credits"]
    assert sums(paid) == three(648, 64.8, 0)  # 3 h × 9 MW × $24, and × 1.2 × $2


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"assigned_mw": 5}, "for telemetry alone"),
        ({"assignment_minutes": 7}, "give one of 5, 15"),
        ({"product": "regx"}, "give one of reg"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(option, message):
    with pytest.raises(InputError, match=message):
        settle({"assignments": assignments(), "prices": prices()}, **option)


def test_an_export_is_told_by_its_columns_but_a_statement_is_not(cli, tmp_path):
    when = {"datetime_beginning_utc": ["1/15/2026 5:00:00 PM", "1/15/2026 5:05:00 PM"]}
    folder = write(
        tmp_path / "in",
        assignments=assignments(),
        download=pl.DataFrame(when | {"service": "REG", "reg_ccp": 24, "reg_pcp": 2}),
        january=pl.DataFrame(when | {"rmccp": 99, "rmpcp": 9, "capability_credit": 1}),
    )
    outcome = cli("settle", folder, "--out", tmp_path / "bill")
    assert "download.csv is taken as prices" in outcome.err
    assert "has such a name: january.csv" in outcome.err
    assert sums(read_results(tmp_path / "bill")["credits"]) == three(18, 1.8, 0)


def test_a_total_among_the_loads_is_pointed_out():
    hourly = stack(*(loads(start, X=1, Y=2, RTO=3) for start in (NOON, NOON + HOUR)))
    with pytest.warns(DataWarning, match="load of RTO is the sum of the others"):
        settle({"assignments": assignments(), "prices": prices(), "loads": hourly})
