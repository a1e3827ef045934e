"""Each table of gridstatus 0.37 that we read, with all its columns, as pandas saves it."""

import pytest

import regmarket
from regmarket import DataWarning
from regmarket.files import pjm

pytestmark = pytest.mark.filterwarnings("error")

NODE = "Location Id,Location Name,Location Type,Voltage,Equipment,Zone"
RESULTS = "Ancillary Service,Locale,Service Type,Market Clearing Price,Market Clearing Price Capped"
MW = "Ancillary Service Required,Total MW,Assigned MW,Self-Scheduled MW"
OTHER_MW = (
    "Interface Reserve Capability MW,Demand Response MW Assigned,"
    "Non-Synchronized Reserve MW Assigned"
)
REAL_TIME_RESULTS = (
    f"{RESULTS},Regulation Capability Clearing Price,Regulation Performance Clearing Price,"
    f"{MW},Tier 1 MW,{OTHER_MW},REGD MW"
)
MONTHLY = (
    "Requirement,RegD SSMW,RegA SSMW,RegD Procure,RegA Procure,Total MW,Deficiency,RTO Perfscore,"
    "RegA Mileage,RegD Mileage,RegA Hourly,RegD Hourly,Is Approved,Modified Datetime UTC"
)
MONTHLY_CELLS = "800,1,2,3,4,10,0,0.9,5,30,6,33,1,2026-02-01 12:00:00+00:00"


@pytest.fixture
def table(saved):
    def write(header, cells):
        times = "2025-01-06 00:00:00-05:00,2025-01-06 01:00:00-05:00"
        return saved(f",Interval Start,Interval End,{header}\n0,{times},{cells}\n")

    return write


@pytest.mark.parametrize(
    ("header", "cells", "view", "values"),
    [
        (
            "Time,Market,Location Id,Location Name,Location Short Name,Location Type,LMP,Energy,"
            "Congestion,Loss",
            "2025-01-06 00:00:00-05:00,REAL_TIME_HOURLY,1,A,A,HUB,30,27,2,1",
            pjm.lmps,
            [(30,)],
        ),
        (
            "Location,Location Type,LMP,Energy,Congestion,Loss",
            "A,HUB,30,27,2,1",
            pjm.lmps,
            [(30,)],
        ),
        (f"{NODE},LMP,Energy,Congestion,Loss", "1,A,HUB,,,,30,27,2,1", pjm.lmps, [(30,)]),
        (
            f"{NODE},LMP RT,Energy RT,Congestion RT,Loss RT,LMP DA,Energy DA,Congestion DA,Loss DA",
            "1,A,GEN,230 KV,U1,PS,30,27,2,1,99,97,1,1",
            pjm.lmps,
            [(30,)],
        ),
        (
            REAL_TIME_RESULTS,
            "PJM_RTO-Regulation,PJM RTO Reserve Zone,Regulation,22,22,20,2,525,530,300,230,,,9,,99",
            pjm.regulation_prices,
            [(20, 2)],
        ),
        *(
            (
                REAL_TIME_RESULTS,
                f"MAD-{service},Mid-Atlantic/Dominion Reserve Subzone,{service},900,850,,,"
                "1,1,1,0,0,0,0,0,",
                pjm.reserve_prices,
                [("MAD", product, 850)],
            )
            for service, product in {
                "Synchronized Reserve": "synchronized",
                "Primary Reserve": "non_synchronized",
                "Thirty Minutes Reserve": "secondary",
            }.items()
        ),
        (
            "Area,Regulation Quantity,Regulation Requirement,Market Clearing Price,"
            "Market Capped Clearing Price,Capability Clearing Price,Performance Clearing Price",
            "PJM_RTO,530,525,22,22,20,2",
            pjm.regulation_prices,
            [(20, 2)],
        ),
        (MONTHLY, MONTHLY_CELLS, pjm.hourly_mileage, [("rega", 6, 5), ("regd", 33, 30)]),
        (
            "NERC Region,Mkt Region,Zone,Load Area,MW,Is Verified",
            "RFC,WEST,AEP,AEPAPT,9,True",
            regmarket.read,
            [("RFC", "WEST", "AEP", "AEPAPT", 9, True)],
        ),
        (
            "Duration,Duration Minutes,Synchronized Reserve Zone,Synchronized Subzone,"
            "Percent Deployed",
            "01:00:00,60,PJM RTO,MidAtlantic-Dominion (MAD),100",
            pjm.reserve_events,
            [("MAD",)],
        ),
    ],
)
def test_each_value_comes_from_its_own_column(table, header, cells, view, values):
    assert [row[2:] for row in view(table(header, cells)).rows()] == values


def test_a_forecast_or_a_day_ahead_price_is_not_passed_off_as_the_real_time_one(table):
    header = "Case Approval Time,Location Id,Location Name,Location Short Name,LMP,Energy"
    with pytest.warns(DataWarning, match="IT SCED's forecasts"):
        pjm.lmps(table(header, "2025-01-05 23:31:07-05:00,1,A,A,30,27"))
    cells = "RTO-SR,PJM RTO Reserve Zone,Synchronized Reserve,3,3,1,1,1,0,0,0,0"
    with pytest.warns(DataWarning, match="day-ahead market's results"):
        pjm.reserve_prices(table(f"{RESULTS},{MW},{OTHER_MW}", cells))


def test_half_hours_that_gridstatus_ends_an_hour_on(saved):
    starts_and_ends = ("00:00", "01:00"), ("00:30", "01:30"), ("01:00", "02:00")
    rows = "".join(
        f"2026-01-05 {start}:00-05:00,2026-01-05 {end}:00-05:00,{MONTHLY_CELLS}\n"
        for start, end in starts_and_ends
    )
    with pytest.warns(DataWarning, match="next row"):
        read = regmarket.read(saved(f"Interval Start,Interval End,{MONTHLY}\n{rows}"))
    assert (read["interval_end"] - read["interval_start"]).dt.total_minutes().to_list() == [30] * 3
