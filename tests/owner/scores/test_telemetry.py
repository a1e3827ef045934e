"""Telemetry as users bring it."""

from datetime import datetime

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import regmarket
from regmarket import DataWarning, InputError
from regmarket.core.clock import EASTERN, EASTERN_NAME
from regmarket.files.telemetry import batches as reader
from regmarket.files.telemetry import fleet as telemetry_fleet
from regmarket.samples import mileage, qualify, score
from tests.regulation.scoring.telemetry import at, saved, telemetry, wave, without

LATE = telemetry(response=lambda t: wave(t - 24))
EXPECTED = regmarket.score(LATE)
signal, response = pl.col("signal_mw"), pl.col("response_mw")


def named(frame, name):
    return frame.with_columns(resource=pl.lit(name))


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (LATE.with_columns(signal=signal / 10).drop("signal_mw"), {}),
        (LATE.with_columns(output_mw=response + 50, basepoint_mw=50.0).drop("response_mw"), {}),
        (LATE.drop("assigned_mw"), {"assigned_mw": 10}),
        (LATE.sample(fraction=1, shuffle=True, seed=1), {}),
        (
            LATE.rename({"signal_mw": "AGC.REG"}),
            {"reading": regmarket.ReadOptions(columns={"signal_mw": "AGC.REG"})},
        ),
        (telemetry(60.02, response=lambda t: wave(t - 24)).head(1801), {}),
    ],
)
def test_other_forms_give_the_same_scores(frame, options):
    columns = ["interval_start", "score", "status"]
    ours = regmarket.score(frame, **options)
    assert ours.height == 12
    assert_frame_equal(ours.select(columns).head(11), EXPECTED.select(columns).head(11))


def test_a_test_wave_with_elapsed_time_and_its_own_names(cli, tmp_path):
    rows = (f"0:{s // 60:02}:{s % 60:02},0.6,4" for s in range(0, 2401, 2))
    path = tmp_path / "wave.csv"
    path.write_text("\n".join([",RegDTest,Response (MW)", *rows]), encoding="utf-8")
    options = ["--column", "signal=RegDTest", "--assigned-mw", 10, "--format", "csv"]
    assert cli("qualify", path, *options).table.select("score", "rules").row(0) == (0.75, 2026)
    assert cli("qualify", path, *options, "--date", "2020-07-22").table["rules"].item() == 2018


def test_a_pandas_frame_is_telemetry_too():
    pandas = pytest.importorskip("pandas")
    assert_frame_equal(regmarket.score(pandas.DataFrame(LATE.to_dict(as_series=False))), EXPECTED)


def test_a_file_that_reports_only_changes_needs_a_longer_hold():
    steps = telemetry(signal=lambda t: t // 240 % 5, response=lambda t: (t - 30) // 240 % 5)
    changed = [
        pl.when(c.ne_missing(c.shift()) | (pl.int_range(pl.len()) == 1799)).then(c)
        for c in (signal, response)
    ]
    sparse = steps.with_columns(changed).filter(signal.is_not_null() | response.is_not_null())
    with pytest.warns(DataWarning, match="hold_seconds="):
        assert set(regmarket.score(sparse)["status"]) == {"missing_data"}
    assert_frame_equal(regmarket.score(sparse, hold_seconds=240), regmarket.score(steps))


def test_a_value_holds_for_a_minute_and_no_longer():
    assert set(regmarket.score(telemetry(step=70), hold_seconds=60)["missing_samples"][:-1]) == {0}
    with pytest.warns(DataWarning, match="gaps"):
        assert set(regmarket.score(telemetry(step=80))["status"]) == {"missing_data"}


def test_files_that_follow_one_another_are_one_resource(tmp_path):
    # They share a row, as daily exports do, and their names are out of order.
    files = [saved(LATE[900:], tmp_path / "a.csv"), saved(LATE[:901], tmp_path / "b.parquet")]
    with pytest.warns(DataWarning) as caught:
        assert_frame_equal(regmarket.score(files), EXPECTED)
    assert "taken as one resource" in str(caught[0].message)


def test_files_that_overlap_are_a_resource_each(tmp_path):
    saved(LATE, tmp_path / "east.csv"), saved(telemetry(), tmp_path / "west.csv")
    with pytest.warns(DataWarning, match="a resource of its own"):
        scores = regmarket.score(tmp_path)
    assert_frame_equal(scores.filter(resource="east"), named(EXPECTED, "east"))
    assert set(scores.filter(resource="west")["score"]) == {1}


def test_one_resource_can_be_taken_from_a_fleet():
    fleet = pl.concat([named(LATE, "007"), named(telemetry(), "NA")])
    assert_frame_equal(regmarket.score(fleet, resource="007"), named(EXPECTED, "007"))
    with pytest.raises(InputError, match="no rows for 7"):
        regmarket.score(fleet, resource="7")


@pytest.mark.filterwarnings("ignore::regmarket.DataWarning")
@pytest.mark.parametrize("order", ["by resource", "by time", "shuffled", "local time"])
def test_parquet_in_batches_equals_the_whole(order, tmp_path, monkeypatch):
    start = datetime(2025, 11, 2, 0, 10, tzinfo=EASTERN)
    one = without(
        telemetry(240, start=start, response=lambda t: wave(t - 24), step=3), 20, 24, start
    )
    blanks = one.with_columns(pl.when(pl.int_range(pl.len()) % 7 == 0).then(response))
    fleet = pl.concat([named(one, "A"), named(without(blanks, 175, 236, start), "B")])
    stored = {
        "by resource": fleet,
        "by time": fleet.sort("time"),
        "shuffled": fleet.sample(fraction=1, shuffle=True, seed=2),
        "local time": fleet.with_columns(
            pl.col("time").dt.convert_time_zone(EASTERN_NAME).dt.replace_time_zone(None)
        ),
    }[order]
    path = saved(stored, tmp_path / "fleet.parquet")
    monkeypatch.setattr(reader, "BATCH_ROWS", 701)
    monkeypatch.setattr(telemetry_fleet, "ROWS_IN_MEMORY", 5000)
    assert_frame_equal(regmarket.score(path), regmarket.score(fleet), check_exact=True)
    assert_frame_equal(regmarket.mileage(path), regmarket.mileage(fleet))


@pytest.mark.parametrize("statistics", [True, False])
def test_one_name_in_a_long_parquet_file_does_not_hide_another(statistics, tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "BATCH_ROWS", 400)
    path, other = tmp_path / "units.parquet", named(telemetry(), "B")

    def scored(*frames):
        pl.concat(frames).write_parquet(path, statistics=statistics, row_group_size=300)
        return regmarket.score(path)

    alone = scored(named(LATE, " A "))
    assert alone["resource"].unique().to_list() == ["A"]
    assert alone["score"].equals(EXPECTED["score"])
    assert_frame_equal(scored(named(LATE, "A"), other), pl.concat([alone, regmarket.score(other)]))
    with pytest.raises(InputError, match=f"row {LATE.height + 1}, resource: blank"):
        scored(named(LATE, "A"), other.head(1).with_columns(resource=pl.lit(None, pl.String)))


def test_a_fault_deep_in_parquet_names_its_own_row(tmp_path, monkeypatch):
    frame = telemetry(assigned=lambda t: np.where(t == 3000, -1, 10))
    monkeypatch.setattr(reader, "BATCH_ROWS", 400)
    with pytest.raises(InputError, match=r"unit\.parquet, row 1501, assigned_mw: -1"):
        regmarket.score(saved(frame, tmp_path / "unit.parquet"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (-response, "inverted"),
        (response * 1000, "kW"),
        (response + 80, "basepoint"),
        (signal / 10, "per unit"),
        (signal * 1000, "times the assignment"),
        (pl.col("assigned_mw") * 1000, "dwarfs"),
    ],
)
def test_doubtful_units_are_reported(change, message):
    with pytest.warns(DataWarning, match=message):
        regmarket.score(LATE.with_columns(change), historic_score=1)


def test_a_regdn_signal_written_as_positive_is_reported():
    with pytest.warns(DataWarning, match="RegDn negative"):
        regmarket.score(telemetry(signal=6, response=1), product="regdn", rules="updown")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("frame", [LATE, telemetry(signal=6, response=4), telemetry(signal=0)])
def test_clean_telemetry_draws_no_warning(frame):
    assert regmarket.score(frame).height == 12


def test_rows_that_disagree_at_a_stamp_are_set_aside_in_any_order():
    frame = pl.concat([telemetry(signal=6, response=4), telemetry(signal=6, response=90)[500]])
    for rows in (frame, frame.reverse()):
        with pytest.warns(DataWarning, match="disagree at 1 stamp, first at 2026-01-15T08:16:40"):
            assert set(regmarket.score(rows)["score"]) == {0.75}


def test_two_resources_without_their_names_are_refused(tmp_path):
    path = saved(pl.concat([LATE, telemetry()]), tmp_path / "both.csv")
    with pytest.raises(InputError, match=r"both\.csv, row 2, time: .*columns=..resource"):
        regmarket.score(path)


@pytest.mark.parametrize("year", [2025, 2062, 2226])
def test_a_mistyped_year_is_refused(year, tmp_path):
    path = saved(LATE, tmp_path / "unit.csv")
    lines = path.read_text(encoding="utf-8").splitlines()
    lines[100] = lines[100].replace("2026-", f"{year}-")
    path.write_text("\n".join(lines), encoding="utf-8")
    with pytest.raises(InputError, match=rf"unit\.csv, row 101, time: .*{year}"):
        regmarket.score(path)


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (LATE.drop("assigned_mw"), [], "--assigned-mw"),
        (LATE.drop("response_mw"), [], "no column response_mw, or output_mw and basepoint_mw"),
        (LATE.head(0), [], "no rows"),
        (LATE.head(1), [], "nothing to score"),
        (telemetry(assigned=0), [], "nothing to score"),
        (LATE, ["--historic-score", "85"], "fraction of 1"),
        (LATE, ["--hold-seconds", "0"], "--hold-seconds"),
        (LATE, ["--assigned-mw", "nan"], "--assigned-mw"),
        (telemetry(start=datetime(2011, 5, 5, tzinfo=EASTERN)), [], "before 2012-10-01"),
    ],
)
def test_bad_input_exits_with_one_message(frame, options, message, cli, tmp_path):
    outcome = cli("score", saved(frame, tmp_path / "unit.csv"), *options)
    assert outcome.code == 2
    assert message in outcome.err


def test_an_event_that_ends_before_it_starts_is_refused():
    backwards = pl.DataFrame({"start": [at(9)], "end": [at(5)], "kind": ["reserve_event"]})
    with pytest.raises(InputError, match="is not after the start"):
        regmarket.score(LATE, events=backwards)


def test_the_commands_run_on_their_samples(cli, tmp_path):
    for sample in (mileage, qualify, score):
        sample.write(tmp_path)
    options = ["--events", tmp_path / "deassignments.csv", "--historic-score", "BESS_1=0.9"]
    outcome = cli(
        "score",
        tmp_path / "telemetry.csv",
        *options,
        "--format",
        "csv",
        "--details",
        tmp_path / "all",
    )
    assert set(outcome.table["cause"]) == {None, "lag", "gain", "offset", "saturation"}
    assert "BESS_1 (reg): 30 of 36 intervals scored" in outcome.err
    assert regmarket.read_results(tmp_path / "all")["hourly_scores"].height == 3
    assert "warm_up" in cli("score", tmp_path / "telemetry.csv").out
    assert (
        cli("qualify", tmp_path / "qualification_test.csv", "--format", "csv")
        .table["passed"]
        .item()
    )
    assert (
        cli("mileage", tmp_path / "signal.csv", "--every", "5m", "--format", "csv").table.height
        == 24
    )
