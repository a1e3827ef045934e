"""PJM's layouts, in small files of our own."""

from datetime import UTC, date, datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest

import regmarket
from regmarket import DataWarning, InputError
from regmarket.files import pjm
from regmarket.samples import read as sample

pytestmark = pytest.mark.filterwarnings("error::regmarket.DataWarning")


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


@pytest.fixture
def export(saved):
    """A Data Miner file for 5 January 2026; each line starts with its time of day in UTC."""

    def save(columns, *lines, day="1/5/2026"):
        return saved(
            "\n".join([f"datetime_beginning_utc,{columns}", *(f"{day} {x}" for x in lines)])
        )

    return save


def minutes(frame):
    return (frame["interval_end"] - frame["interval_start"]).dt.total_minutes().to_list()


def test_the_command_reads_its_sample(cli, tmp_path):
    sample.write(tmp_path)
    outcome = cli("read", tmp_path / "pjm_prices.csv", "--format", "csv")
    assert outcome.table.columns[:4] == ["interval_start", "interval_end", "rmccp", "rmpcp"]
    assert outcome.table.height == 25 and outcome.err == ""
    assert outcome.table.row(1)[:2] == ("2025-11-02T01:00:00-04:00", "2025-11-02T01:00:00-05:00")


def test_a_file_without_times_is_refused(cli, saved):
    outcome = cli("read", saved("a,b\n1,2\n"))
    assert outcome.code == 2 and "--column interval_start=" in outcome.err


@pytest.mark.parametrize(
    ("columns", "cells", "layout"),
    [
        ("rmccp,rmpcp,total_pjm_rmccp_cr,total_pjm_rmpcp_cr", "20,2,9,9", "reg_zone_prelim_bill"),
        ("capability_clearing_price,performance_clearing_price", "20,2", "reg_prices"),
        ("area,capability_clearing_price,mileage_clearing_price", "RTO,20,2", "reg_prices"),
        ("service,mcp,reg_ccp,reg_pcp", "REG,22,20,2", "reserve_market_results"),
    ],
)
def test_regulation_prices_from_each_layout(export, columns, cells, layout):
    path = export(columns, f"5:05:00 AM,{cells}", f"5:00:00 AM,{cells}")
    assert pjm.pjm_layout(path) == layout
    assert pjm.regulation_prices(path).row(0) == (utc(2026, 1, 5, 5), utc(2026, 1, 5, 5, 5), 20, 2)


def test_the_long_layout(export):
    services = {
        "RTO Regulation Capability": 20,
        "RTO Regulation Mileage": 2,
        "MAD Non-Synchronized Reserve": 3,
        "RTO Secondary Reserve": 4,
        "RTO Synchronized Reserve": 5,
    }
    lines = [f"{h}:00,{name},Price,{price}" for h in (5, 6) for name, price in services.items()]
    path = export("ancillary_service,unit,value", *lines)
    assert pjm.regulation_prices(path).row(1)[2:] == (20, 2)
    assert [row[2:] for row in pjm.reserve_prices(path).head(3).rows()] == [
        ("MAD", "non_synchronized", 3),
        ("RTO", "secondary", 4),
        ("RTO", "synchronized", 5),
    ]


def test_reserve_prices_are_not_taken_for_regulations(export):
    path = export("service,mcp,mcp_capped,reg_ccp,reg_pcp", "5:00,SR,900,850,,", "6:00,SR,1,,,")
    with pytest.raises(InputError, match="no regulation prices here, only SR"):
        pjm.regulation_prices(path)
    with pytest.warns(DataWarning, match="the uncapped one is taken, for 1"):
        assert pjm.reserve_prices(path)["price"].to_list() == [850, 1]


def test_hours_then_five_minutes_with_gaps(export):
    clocks = "5:00", "7:00", "8:00", "9:00", "9:05", "10:00", "11:00"
    with pytest.warns(DataWarning, match=f"{1 + 10 + 11} intervals are missing"):
        frame = regmarket.read(export("rmccp,rmpcp", *(f"{clock},1,1" for clock in clocks)))
    assert minutes(frame) == [60, 60, 60, 5, 5, 5, 5]


def test_only_the_current_version_counts(export):
    lines = "5:00,7,30,FALSE,1", "5:00,7,31,true,2", "6:00,7,32,True,1"
    path = export("pnode_id,total_lmp_rt,row_is_current,version_nbr", *lines)
    with pytest.warns(DataWarning, match="1 row is superseded.*row 2"):
        assert pjm.lmps(path)["lmp"].to_list() == [31, 32]


def test_repeats_and_blanks(export):
    with pytest.warns(DataWarning, match="repeated exactly"):
        assert regmarket.read(export("rmccp,rmpcp", "5:00,1,1", "5:00,1,1", "6:00,1,1")).height == 2
    with pytest.warns(DataWarning, match="no price for 1"):
        assert pjm.regulation_prices(export("rmccp,rmpcp", "5:00,,", "6:00,1,1")).height == 1
    with pytest.warns(DataWarning, match="other values"), pytest.raises(InputError, match="row 3"):
        pjm.regulation_prices(export("rmccp,rmpcp", "5:00,1,1", "5:00,2,1", "6:00,1,1"))


def test_a_node_is_chosen_by_name_or_number(export):
    lines = [f"{hour}:00,{node}" for hour in (5, 6) for node in ("1,EAST,30", "02,WEST,40")]
    path = export("pnode_id,pnode_name,total_lmp_da", *lines)
    assert [pjm.lmps(path, node=node)["lmp"][0] for node in ("east", "02")] == [30, 40]
    for node in (None, "NORTH"):
        with pytest.raises(InputError, match="1 EAST"):
            pjm.lmps(path, node=node)


def test_mileage_before_and_after_the_redesign(export):
    columns = "rega_hourly,regd_hourly,rega_mileage,regd_mileage"
    old = pjm.hourly_mileage(export(columns, "5:00,6,30,5,33", "6:00,6,30,5,33", day="1/5/2024"))
    assert [row[2:] for row in old.head(2).rows()] == [("rega", 6, 5), ("regd", 30, 33)]
    new = pjm.hourly_mileage(export(columns, "5:00,9,0,10,0", "5:30,8,,10,"))
    assert [row[2:] for row in new.rows()] == [("reg", 9, 10), ("reg", 8, 10)]
    assert minutes(new) == [30, 30]


def test_gridstatus_tables(tmp_path):
    starts = pd.date_range("2025-11-02 00:55", periods=20, freq="5min", tz="US/Eastern")
    bounds = {"Interval Start": starts, "Interval End": starts + timedelta(minutes=5)}
    results = pd.DataFrame(
        {
            **bounds,
            "Ancillary Service": "PJM_RTO-Regulation",
            "Locale": "PJM RTO Reserve Zone",
            "Service Type": "Regulation",
            "Market Clearing Price": 22.0,
            "Regulation Capability Clearing Price": 20.0,
            "Regulation Performance Clearing Price": 2.0,
        }
    )
    results.to_csv(tmp_path / "saved.csv")
    expected = [(start, start + timedelta(minutes=5), 20, 2) for start in starts.tz_convert("UTC")]
    for source in (results, tmp_path / "saved.csv"):
        assert pjm.regulation_prices(source).rows() == expected
    assert regmarket.read(tmp_path / "saved.csv").equals(regmarket.read(results))
    prices = pd.DataFrame({"Time": starts, **bounds, "Location Id": 1, "LMP": 30.0})
    assert pjm.lmps(prices, node="1")["lmp"].to_list() == [30] * 20


def test_any_other_table_of_times(saved):
    lines = [f"2026-01-05 0:{minute}0,{area},7" for minute in "01" for area in ("East", "West")]
    path = saved("\n".join(["time,area,value", *lines]))
    assert pjm.pjm_layout(path) is None
    assert minutes(regmarket.read(path)) == [10] * 4


def test_the_monthly_signal_workbook(tmp_path):
    book = openpyxl.Workbook()
    for title, sign in (("Dynamic", 1), ("Traditional", -1)):
        sheet = book.create_sheet(title)
        sheet.append([None, date(2020, 7, 1), date(2020, 7, 2)])
        for clock, first, second in ((time(0), 1, 4), (time(23, 59, 58), 2, 5), (time(0), 3, 6)):
            sheet.append([clock, sign * first / 10, sign * second / 10])
    book.save(tmp_path / "07 2020.xlsx")
    with pytest.warns(DataWarning, match="missing"):
        regd = pjm.signal(tmp_path / "07 2020.xlsx").filter(product="regd")
    assert regd["signal"].to_list() == [0.1, 0.2, 0.4, 0.5, 0.6]
    assert regd["time"].gather([2, 4]).to_list() == [utc(2020, 7, 2, 4), utc(2020, 7, 3, 4)]


def test_the_single_signal_workbook(tmp_path):
    book = openpyxl.Workbook()
    for title, clock in (("2025-10-05", time(23, 59, 58)), ("10_6_2025", time(0))):
        sheet = book.create_sheet(title)
        sheet.append(["Time", "RegA"])
        sheet.append([clock, 0.5])
    book.save(tmp_path / "sample.xlsx")
    assert pjm.signal(tmp_path / "sample.xlsx").rows() == [
        (utc(2025, 10, 6, 3, 59, 58), "reg", 0.5),
        (utc(2025, 10, 6, 4), "reg", 0.5),
    ]


def test_a_column_per_day_on_the_day_that_clocks_go_forward(saved):
    path = saved(",3/8/2026\n1:59:58,0.1\n2:00:00,0\n3:00:00,0.2\n")
    with pytest.warns(DataWarning, match="1 samples lie in the hour that clocks skip"):
        assert pjm.signal(path)["signal"].to_list() == [0.1, 0.2]


def test_reserve_events(saved):
    path = saved(
        "Events\n\nEvent Start,Event End,Duration,Synchronized Reserve Zone,Synchronized Sub-Zone\n"
        "1/6/2026 9:00,1/6/2026 9:12,0:12,RTO,MAD\n1/5/2026 7:00,1/5/2026 7:09,0:09,RTO,\n"
    )
    assert pjm.reserve_events(path).rows() == [
        (utc(2026, 1, 5, 12), utc(2026, 1, 5, 12, 9), "RTO"),
        (utc(2026, 1, 6, 14), utc(2026, 1, 6, 14, 12), "MAD"),
    ]
    with pytest.raises(InputError, match="reg_zone_prelim_bill is needed"):
        pjm.billing_totals(path)


@pytest.mark.parametrize("columns", ["total_lmp_da,total_lmp_rt", "LMP DA,LMP RT"])
def test_a_blank_real_time_lmp_is_missing_and_not_the_day_ahead_one(export, columns):
    path = export(f"pnode_id,{columns}", "5:00,1,99,30", "6:00,1,98,", "7:00,1,97,32")
    for view in (pjm.lmps, pjm.lmps_by_node):
        with pytest.warns(DataWarning, match="no price for 1"):
            assert view(path)["lmp"].to_list() == [30, 32]
    assert pjm.lmps_by_node(path, day_ahead=True)["lmp"].to_list() == [99, 98, 97]
    chosen = regmarket.ReadOptions(columns={"lmp": columns.split(",")[0]})
    assert pjm.lmps(path, chosen)["lmp"].to_list() == [99, 98, 97]


def test_one_markets_rows_never_stand_in_for_the_others(export):
    day_ahead = [f"{hour}:00,DAY_AHEAD_HOURLY,HUB,99" for hour in (5, 6, 7)]
    real_time = [f"{hour}:00,REAL_TIME_HOURLY,HUB,30" for hour in (5, 6)]
    with pytest.warns(DataWarning, match="3 rows of day-ahead LMPs are left out"):
        found = pjm.lmps(export("Market,Location,LMP", *day_ahead, *real_time))
    assert found["lmp"].to_list() == [30, 30]
    with pytest.raises(InputError, match="day-ahead LMPs, where real-time"):
        pjm.lmps_by_node(export("Market,Location,LMP", *day_ahead))
    results = "service,mcp,as_req_mw,ircmwt2,nsr_mw", "5:00,SR,1,0,0,0", "6:00,SR,1,0,0,0"
    with pytest.warns(DataWarning, match="day-ahead market's results"):
        pjm.reserve_prices(export(*results))


def test_superseded_rows_go_before_the_repeated_hour_is_told_apart(saved):
    hours = [(0, 10), (1, 11), (1, 12), (2, 13)]
    lines = [f"11/3/2024 {h}:00,{v}" for h, lmp in hours for v in ("999,False", f"{lmp},True")]
    path = saved("\n".join(["datetime_beginning_ept,total_lmp_rt,row_is_current", *lines]))
    with pytest.warns(DataWarning, match="4 rows are superseded"):
        found = pjm.lmps(path)
    assert found["interval_start", "lmp"].rows() == [
        (utc(2024, 11, 3, 4 + n), 10 + n) for n in range(4)
    ]


def test_an_event_in_the_repeated_hour_is_left_out_and_the_others_keep_their_seconds(saved):
    path = saved(
        "Event Start,Event End,Synchronized Reserve Zone,Synchronized Subzone\n"
        "11/2/2025 1:20,11/2/2025 1:31,RTO,\n1/5/2026 7:00:01,1/5/2026 7:09,PJM RTO,MAD\n"
    )
    with pytest.warns(DataWarning, match="row 2: the event's time comes twice"):
        events = pjm.reserve_events(path)
    assert events.rows() == [(utc(2026, 1, 5, 12, 0, 1), utc(2026, 1, 5, 12, 9), "MAD")]


@pytest.mark.parametrize("last_row", ["", "24:00:00,0.9"])
def test_a_column_per_day_on_the_day_that_clocks_go_back(saved, last_row):
    path = saved(f",11/5/2017\n1:00:00,0.1\n2:00:00,0.2\n23:59:58,0.3\n{last_row}")
    with pytest.warns(DataWarning, match="time since midnight|missing"):
        times = pjm.signal(path)["time"].to_list()
    assert times == [utc(2017, 11, 5, 5), utc(2017, 11, 5, 6), utc(2017, 11, 6, 3, 59, 58)]


def test_a_column_of_times_that_goes_back_with_the_clocks(saved):
    path = saved(
        ",11/5/2017\n" + "".join(f"{t},0\n" for t in ("0:59", "1:00", "1:59", "1:00", "2:00"))
    )
    with pytest.warns(DataWarning, match="missing"):
        since_midnight = pjm.signal(path)["time"] - utc(2017, 11, 5, 4)
    assert since_midnight.dt.total_minutes().to_list() == [59, 60, 119, 120, 180]
