"""The backtest on users' files: PJM's own, files with gaps, and bad input."""

import csv
from datetime import date
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import polars as pl
import pytest

import regmarket
from regmarket.core.clock import eastern_time
from regmarket.samples import backtest as sample
from tests.studies.backtesting import (
    HOUR,
    MIDNIGHT,
    PER_HOUR,
    backtest,
    lmps,
    noted,
    prices,
    signal,
    square,
    steady,
    totals,
    wandering,
)


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def cents(dollars):
    return dollars.quantize(Decimal("0.01"), ROUND_HALF_UP)


@pytest.fixture(scope="module")
def regd(outside_data):
    path = outside_data / "pjm" / "regd_2020-07-22.csv"
    return path, [Decimal(row["7/22/2020"]) for row in rows_of(path)][: 24 * PER_HOUR]


def test_july_2022_equals_the_figure_worked_out_by_hand(outside_data, regd):
    pjm, (signal_file, day) = outside_data / "pjm", regd
    hours = [range(hour * PER_HOUR, (hour + 1) * PER_HOUR) for hour in range(24)]
    # The day follows itself, so its first step is from its own last sample.
    mileage = [sum(abs(day[n] - day[n - 1]) for n in hour) for hour in hours]
    sold_mwh = [10 * sum(day[n] for n in hour) / PER_HOUR for hour in hours]
    year = rows_of(pjm / "reserve_market_results_REG_2021-10-15_2022-10-14.csv")
    july = [row for row in year if row["datetime_beginning_ept"].startswith("7/")]
    lmp = pl.read_excel(pjm / "rt_hrl_lmps_2022-07.xlsx")["total_lmp_rt"]
    assert len(july) == len(lmp) == 744
    capability = paid_mileage = energy = 0
    for n, row in enumerate(july):
        # 10 MW at a score of 1, in twelve intervals that are each rounded; RegA's mileage is 6.
        capability += 12 * cents(10 * Decimal(row["reg_ccp"]) / 12)
        paid_mileage += 12 * cents(10 * mileage[n % 24] / 6 * Decimal(row["reg_pcp"]) / 12)
        energy -= cents(sold_mwh[n % 24] * Decimal(str(lmp[n])))

    results = backtest(
        pjm / "reserve_market_results_REG_2022-07.xlsx",
        signal_file,
        lmps=pjm / "rt_hrl_lmps_2022-07.xlsx",
        repeat_signal=True,
        rega_mileage=6,
        efficiency=0.85,
    )
    row = results["scenarios"].row(0, named=True)
    assert (row["capability_credit"], row["mileage_credit"]) == (capability, paid_mileage)
    assert (row["revenue"], row["energy_cost"]) == (capability + paid_mileage, energy)
    assert (row["score"], row["limited_hours"], row["tracking_gap"]) == (1, 0, 0)
    assert noted(results, "is repeated") and noted(results, "RegA's mileage is taken as 6")


def test_2016_is_paid_on_pjms_published_mileage(outside_data, regd):
    files = [
        outside_data / "pjm" / f"reg_{n}_2016.csv" for n in ("zone_prelim_bill", "market_results")
    ]
    bill, market = (
        [row for row in rows_of(file) if row["datetime_beginning_ept"].startswith("11/6/")]
        for file in files
    )
    expected = sum(
        cents(10 * Decimal(price["rmccp"]))
        + cents(
            10 * Decimal(price["rmpcp"]) * Decimal(m["regd_hourly"]) / Decimal(m["rega_hourly"])
        )
        for price, m in zip(bill, market, strict=True)
    )
    day = date(2016, 11, 6)
    results = backtest(files, regd[0], repeat_signal=True, first_day=day, last_day=day)
    assert results["scenarios"].select("revenue", "assigned_hours").row(0) == (expected, 25)

    day = date(2016, 2, 3)
    results = backtest(files, regd[0], repeat_signal=True, first_day=day, last_day=day)
    assert noted(results, "lack RegA's mileage in 2 of the 24 hours")
    with pytest.raises(regmarket.InputError, match="has mileage but no prices"):
        backtest(files[1], regd[0], repeat_signal=True)


def test_a_signal_is_repeated_only_on_request():
    results = backtest(prices(3), signal(square(1)))
    assert (totals(results)["revenue"], results.about["signal_repeated"]) == (240, False)
    assert noted(results, "repeat_signal=True") and not noted(results, "is repeated")
    with pytest.raises(regmarket.InputError, match=r"no time in common.*repeat_signal=True"):
        backtest(prices(3), signal(square(1), MIDNIGHT - 48 * HOUR))


@pytest.mark.parametrize("gap", ["no_price", "no_signal", "no_lmp"])
def test_a_gap_is_left_out_and_is_never_zero(gap):
    files = {"no_price": prices(3), "no_signal": signal(steady(0.1, 3)), "no_lmp": lmps(3)}
    # The second hour is missing, but for a row at its very end.
    time = pl.nth(0)
    files[gap] = files[gap].filter((time < MIDNIGHT + HOUR) | (time >= MIDNIGHT + 1.9 * HOUR))
    results = backtest(files["no_price"], files["no_signal"], lmps=files["no_lmp"], energy_mwh=10)
    hours = results["hours"]
    assert hours["revenue"].to_list() == [240, None, 240]
    assert hours["energy_cost"].to_list() == [-30, None, -30]
    assert hours["charge"].to_list() == pytest.approx([0.4, 0.4, 0.3])
    assert set(results["intervals"]["outcome"][12:24]) == {gap}
    assert totals(results)["left_out_hours"] == 1 and noted(results, "1 h are left out")


def test_a_whole_rulebook_without_prices_or_signal_is_left_out():
    starts = [eastern_time(date(2021, 8, 31)) + 23 * HOUR, eastern_time(date(2022, 10, 1))]
    results = backtest(
        [prices(1, start=start) for start in starts],
        [signal(square(1), start) for start in starts],
        rega_mileage=6,
    )
    assert results["months"]["revenue"].to_list() == [240, *[None] * 13, 240]


def test_historic_mileage_is_that_of_the_signals_earlier_days():
    values = np.concatenate([square(24, 0.25), square(24, 0.5)])
    results = backtest(prices(48), signal(values), historic_mileage=None)
    # The first day has no history, and takes the assumed 15.
    ratios = results["intervals"]["mileage_ratio"].gather([100, 400]).to_list()
    assert ratios == pytest.approx([30 / 15, 60 / 30], rel=1e-3)
    assert noted(results, "assumed reg mileage of 15")


def test_the_product_chooses_among_the_signals_of_a_file():
    start = eastern_time(date(2020, 7, 22))
    both = signal(square(1), start).select("time", RegA=pl.col("signal") / 5, RegD="signal")
    market = prices(1, start=start), both
    assert totals(backtest(*market))["discharged_mwh"] == 2.5
    assert totals(backtest(*market, product="rega"))["discharged_mwh"] == 0.5
    assert set(backtest(market[0], both.drop("RegD"))["intervals"]["product"]) == {"rega"}
    with pytest.raises(regmarket.InputError, match="the signal is rega"):
        backtest(market[0], both.drop("RegD"), product="regd")


def test_a_node_is_chosen_among_many():
    nodes = pl.concat(
        lmps(2, lmp).with_columns(pnode_name=pl.lit(name)) for name, lmp in (("A", 10), ("B", 70))
    )
    market = prices(2), signal(steady(-0.1, 2))
    assert totals(backtest(*market, lmps=nodes, node="b"))["energy_cost"] == 140
    with pytest.raises(regmarket.InputError, match="choose a `node=` of A, B"):
        backtest(*market, lmps=nodes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"efficiency": 85}, "`efficiency=85`: give a fraction of 1"),
        ({"energy_mwh": [10, 0]}, "`energy_mwh=0`"),
        ({"power_mw": float("nan")}, "`power_mw=nan`"),
        ({"power_mw": []}, "`power_mw=` has no value"),
        ({"policy": "greedy"}, "`policy=greedy`: give one of basepoint"),
        ({"offer_mw": 11}, "above the battery's 10 MW"),
        ({"power_mw": 0.05}, "the least that PJM takes is 0.1 MW"),
        ({"capability_offer": 50, "mileage_offer": 1}, r"\$110/MW.*above the \$100 cap"),
        ({"capability_offer": 5, "self_scheduled": True}, "has no offer price"),
        ({"first_day": date(2026, 2, 1)}, "no time in common within the days asked for"),
        ({"lmps": [lmps(2, 30), lmps(2, 31)]}, "different LMPs for 2026-01-15T00:00"),
        ({"node": "A"}, "add `lmps=`"),
        ({"signal": signal(square(2, 10))}, "row 1, signal: 10 at .* is far outside ±1"),
        ({"signal": [signal(square(2)), signal(square(2, 1))]}, "a second value"),
        ({"signal": signal(square(0.25))}, "every clearing period .* has no signal"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(regmarket.InputError, match=message):
        backtest(**{"prices": prices(2), "signal": signal(square(2))} | options)


def test_the_command_sweeps_and_writes_a_report(cli, tmp_path):
    sample.write(tmp_path)
    files = [
        f"--{name}={tmp_path / 'backtest' / name}.csv" for name in ("prices", "signal", "lmps")
    ]
    sweep = "--power-mw", 10, "--energy-mwh", "1,2", 4, "--policy", "none,Pause"
    done = cli("backtest", *files, *sweep, "--repeat-signal", "--out", tmp_path / "out")
    assert done.code == 0, done.err
    results = regmarket.read_results(tmp_path / "out")
    assert results["scenarios"].height == 6
    for name, net in results["scenarios"].select("scenario", "net_revenue").rows():
        assert any(name in line and str(net) in line for line in done.out.splitlines())
    assert "is repeated" in done.err and "Prices are taken as given" in done.err
    assert (tmp_path / "out" / "report.html").stat().st_size

    done = cli("backtest", *files, "--power-mw", "ten", "--energy-mwh", 1)
    assert (done.code, done.err.split(":")[1]) == (2, " --power-mw ten")


def test_a_historians_names_apply_to_the_signal_alone(cli, tmp_path):
    prices(1).write_csv(tmp_path / "prices.csv")
    signal(square(1)).rename({"time": "Stamp", "signal": "AGC.REG"}).write_csv(tmp_path / "s.csv")
    done = cli(
        *("backtest", "--prices", tmp_path / "prices.csv", "--signal", tmp_path / "s.csv"),
        *("--column", "time=Stamp", "--column", "signal=AGC.REG", "--policy", "none"),
        *("--power-mw", 10, "--energy-mwh", 10, "--delay-seconds", 0),
    )
    assert "$240.00 of credits" in done.err
    assert [line.split()[0] for line in done.out.splitlines()[2:]] == ["2026-01", "total"]


def test_a_signal_read_in_pieces_is_the_same_signal(monkeypatch):
    uneven = signal(wandering(2)).filter(pl.int_range(pl.len()) % 7 < 3)
    whole = backtest(prices(2, mileage=3), uneven)["worst_day"]
    monkeypatch.setattr("regmarket.studies.battery.signal._STEPS_AT_ONCE", 101)
    assert backtest(prices(2, mileage=3), uneven)["worst_day"].equals(whole)
