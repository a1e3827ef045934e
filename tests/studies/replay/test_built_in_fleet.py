import polars as pl
import pytest

import regmarket


@pytest.mark.filterwarnings("ignore:the LMPs are coarser")
def test_it_follows_pjms_prices_of_july_2022(outside_data):
    lmps = outside_data / "pjm" / "rt_hrl_lmps_2022-07.xlsx"
    pjm = regmarket.read(outside_data / "pjm" / "reserve_market_results_REG_2022-07.xlsx")
    hours = regmarket.replay(lmps=lmps, gas_price=7.3)["hourly_prices"].join(pjm, "interval_start")
    assert hours.height == 744
    assert hours["rmcp"].mean() == pytest.approx(hours["mcp"].mean(), rel=0.2)
    assert hours["rmcp"].quantile(0.95) == pytest.approx(hours["mcp"].quantile(0.95), rel=0.3)
    assert hours.select(pl.corr("rmcp", "mcp")).item() >= 0.6


def test_the_command_writes_and_prints_what_the_function_returns(demo, cli, tmp_path):
    lmps, day = demo / "replay" / "lmps.csv", "2026-07-15"
    options = "--first-day", day, "--rules", "updown", "--gas-price", 4, "--out", tmp_path
    ran = cli("replay", demo / "case", "--lmps", lmps, *options)
    assert ran.code == 0, ran.err
    written = regmarket.read_results(tmp_path)
    returned = regmarket.replay(lmps=lmps, first_day=day, rules="updown", gas_price=4)
    assert written["regulation_prices"].equals(returned["regulation_prices"])
    mean = returned["hourly_prices"].filter(product="regup")["rmcp"].mean()
    headline = f"RegUp averaged ${mean:,.2f}"
    assert headline in ran.out
    assert headline in (tmp_path / "report.html").read_text(encoding="utf-8")
    hours = returned["hourly_prices"]
    assert 0.4 < hours["self_scheduled_mw"].sum() / hours["assigned_mw"].sum() < 0.5
