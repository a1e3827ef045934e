from datetime import date, datetime

import numpy as np
import polars as pl
import pytest

import regmarket
from regmarket.core.clock import EASTERN
from regmarket.regulation.mileage.measures import historic_mileage, mileage_ratio
from tests.regulation.scoring.telemetry import at, telemetry, without

NEW, OLD = regmarket.load_rules("2025").mileage, regmarket.load_rules("2021").mileage


def signal(*points):
    """Points of (minute, per unit)."""
    return pl.DataFrame(
        {"time": [at(m) for m, _ in points], "signal": [1.0 * s for _, s in points]}
    )


CYCLE = signal((0, 0), (1, 1), (2, 0), (3, -1), (4, 0))


def test_a_full_cycle_is_four_miles_or_two_for_each_half():
    assert regmarket.mileage(CYCLE)["mileage"].item() == 4
    halves = regmarket.mileage(CYCLE, rules="updown")
    assert halves.select("product", "mileage").rows() == [("regdn", 2), ("regup", 2)]


def test_a_step_through_zero_is_split_between_regup_and_regdn():
    halves = regmarket.mileage(signal((0, 0.25), (1, -0.5)), rules="updown")
    assert halves.select("product", "mileage").rows() == [("regdn", 0.5), ("regup", 0.25)]


def test_a_step_belongs_to_the_interval_of_its_later_sample_and_is_not_clipped():
    miles = regmarket.mileage(signal((3, 0), (4, 0.5), (5, 1.33)), every="5m")
    assert miles.select("interval_start", "mileage").rows() == [(at(0), 0.5), (at(5), 0.83)]


def test_no_step_is_counted_across_a_gap_unless_the_hold_is_lengthened():
    gapped = signal((0, 0), (1, 0.25), (3, 1), (4, 0.5))
    with pytest.warns(regmarket.DataWarning, match="a gap from 2026-01-15T08:01"):
        assert regmarket.mileage(gapped)["mileage"].item() == 0.75
    assert regmarket.mileage(gapped, hold_seconds=120)["mileage"].item() == 1.5


def test_a_change_of_assignment_is_no_movement_of_the_signal():
    def assigned(t):
        return np.where(t < 900, 10, 20)

    frame = telemetry(30, signal=lambda t: assigned(t) * t / 1798, assigned=assigned)
    assert regmarket.mileage(frame)["mileage"].item() == pytest.approx(1)


def test_a_signal_in_mw_is_doubted():
    with pytest.warns(regmarket.DataWarning, match="per unit"):
        regmarket.mileage(telemetry().select("time", signal="signal_mw"))


def test_pjms_layout_with_a_column_for_each_day(tmp_path):
    path = tmp_path / "regd.csv"
    path.write_text(",7/22/2020,7/23/2020\n0:00:00,0,1\n0:00:02,0.5,-1\n", encoding="utf-8")
    with pytest.warns(regmarket.DataWarning, match="a gap"):
        assert regmarket.mileage(path)["mileage"].to_list() == [0.5, 2]


def test_the_mileage_ratio_of_each_design():
    assert mileage_ratio(np.array([1.5]), 5, 15.0, NEW) == pytest.approx([12 * 1.5 / 15])
    assert mileage_ratio(np.array([33.0, 33.0]), 60, np.array([6.0, 0.0]), OLD) == pytest.approx(
        [5.5, 330]
    )


def test_historic_mileage_takes_the_initial_figure_for_days_not_yet_seen():
    historic = historic_mileage(np.full(31, 45.0), NEW, initial=15)
    assert historic[[0, 1, 30, 31]] == pytest.approx([15, (29 * 15 + 45) / 30, 45, 45])


def test_the_command_gives_historic_mileage_once_it_has_thirty_days():
    start = datetime(2026, 1, 1, tzinfo=EASTERN)
    frame = telemetry(31 * 1440, start=start, step=60, signal=lambda t: t // 60 % 2)
    historic = regmarket.mileage(frame)["historic_mileage"]
    assert historic.null_count() == 30 * 24
    assert historic[-1] == pytest.approx(60 * 0.1, abs=0.001)  # The first sample makes no step.


def test_settlement_gets_the_score_that_settles_and_the_mileage():
    frame = telemetry(30, signal=lambda t: 6 + t // 60 % 2).drop("assigned_mw")
    assigned = pl.DataFrame(
        {
            "interval_start": [at(0)],
            "interval_end": [at(25)],
            "resource": ["B"],
            "assigned_mw": [10.0],
        }
    )
    prices = assigned.select("interval_start", "interval_end", capability_price=1, mileage_price=1)
    with pytest.warns(regmarket.DataWarning):
        tables = {
            "telemetry": without(frame, 15.5, 19.5),
            "assignments": assigned,
            "prices": prices,
        }
        result = regmarket.settle(tables, participant="P", historic_score={"B": 0.8})["scores"]
    assert result.select("resource", "assigned_mw", "settled_score", "mileage").rows() == [
        ("B", 10, 0.8, 0.4),
        ("B", 10, 0.8, 0.5),
        ("B", 10, 1, 0.5),
        ("B", 10, 0.8, 0.1),
        ("B", 10, 1, 0.5),
    ]


@pytest.mark.filterwarnings("ignore::regmarket.DataWarning")
class TestPjmFiles:
    def test_rega_by_the_hour(self, outside_data):
        miles = regmarket.mileage(outside_data / "pjm" / "rega_2017-08-01_02_16h-24h.csv")
        expected = [3.9920, 4.0861, 4.8569, 3.9136, 4.5987, 5.1688, 6.4199, 7.1761]
        assert miles["interval_start"][0] == datetime(2017, 8, 1, 16, tzinfo=EASTERN)
        assert miles["mileage"].head(8).to_list() == pytest.approx(expected, abs=5e-5)

    @pytest.mark.parametrize("every", ["5m", "1h"])
    @pytest.mark.parametrize(
        ("file", "total"), [("regd_2020-07-22.csv", 665.671), ("regd_40min_test.csv", 19.317)]
    )
    def test_regd_in_all(self, outside_data, file, total, every):
        miles = regmarket.mileage(outside_data / "pjm" / file, every=every)
        assert miles["mileage"].sum() == pytest.approx(total, abs=5e-4)

    @pytest.mark.parametrize("product", ["rega", "regd"])
    def test_historic_mileage_of_2016_lags_by_eight_days(self, outside_data, product):
        rows = pl.read_csv(
            outside_data / "pjm" / "reg_market_results_2016.csv", infer_schema_length=None
        )
        day = pl.col("datetime_beginning_ept").str.split(" ").list.first().str.to_date("%m/%d/%Y")
        days = (
            rows.filter(pl.col("is_approved") == 1)
            .group_by(day.alias("day"))
            .agg(
                mean=pl.col(f"{product}_hourly").mean(),
                published=pl.col(f"{product}_mileage").median(),
            )
            .sort("day")
        )
        assert (
            days["day"].to_list()
            == pl.date_range(date(2016, 1, 1), date(2016, 12, 31), eager=True).to_list()
        )
        rule = regmarket.load_rules("2015", {"mileage.historic_lag_days": 8}).mileage
        ours = historic_mileage(days["mean"].to_numpy(), rule)[:-1]
        assert ours[37:] == pytest.approx(days["published"].to_numpy()[37:], abs=0.06)
