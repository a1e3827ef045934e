import json
from datetime import date, datetime

import numpy as np
import polars as pl
import pytest

import regmarket
from regmarket.cases.checks import check_coverage
from regmarket.core.clock import EASTERN

THERMAL = {
    "must_run": 0,
    "power_output_minimum": 100,
    "power_output_maximum": 300,
    "ramp_up_limit": 120,
    "ramp_down_limit": 180,
    "time_up_minimum": 8,
    "time_down_minimum": 6,
    "unit_on_t0": 0,
    "time_up_t0": 0,
    "time_down_t0": 4,
    "startup": [{"lag": 6, "cost": 900}, {"lag": 12, "cost": 2000}],
    "piecewise_production": [
        {"mw": 100, "cost": 2500},
        {"mw": 200, "cost": 4500},
        {"mw": 300, "cost": 7500},
    ],
}
INSTANCE = {
    "demand": [200 + hour for hour in range(48)],
    "thermal_generators": {"Coal": THERMAL},
    "renewable_generators": {"Farm": {"power_output_maximum": [40] * 48}},
}

MATPOWER = """function mpc = pair
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 150 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 200 20; 2 0 0 0 0 1 100 1 80 0; 2 0 0 0 0 1 100 1 0 0];
mpc.branch = [1 2 0.01 0.1 0 120 0 0 0 0 1 -360 360];
mpc.gencost = [2 500 0 3 0.05 20 100; 2 0 0 3 0 60 0; 2 0 0 3 0 0 0];
"""

GEN_HEADER = (
    "GEN UID,Bus ID,Unit Type,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,Ramp Rate MW/Min,"
    "Start Time Hot Hr,Start Heat Hot MBTU,Non Fuel Start Cost $,Fuel Price $/MMBTU,Output_pct_0,"
    "Output_pct_1,Output_pct_2,Output_pct_3,HR_avg_0,HR_incr_1,HR_incr_2,HR_incr_3,VOM"
)


def profile(column, periods, value):
    rows = (f"2020,3,{day},{p},{value(day, p)}" for day in (7, 8, 9) for p in range(1, periods + 1))
    return "\n".join([f"Year,Month,Day,Period,{column}", *rows])


RTS = {
    "SourceData/bus.csv": "Bus ID,BaseKV,MW Load,Area\n1,230,0,1\n2,230,80,1",
    "SourceData/branch.csv": "UID,From Bus,To Bus,R,X,Cont Rating,STE Rating,Tr Ratio\n"
    "A1,1,2,0.01,0.1,175,200,0",
    "SourceData/gen.csv": f"{GEN_HEADER}\n"
    "1_CC_1,1,CC,200,80,4,6,4,0.5,300,50,4,0.4,0.7,1,NA,9000,6000,7000,NA,1\n"
    "1_WIND_1,1,WIND,300,0,0,0,300,0,0,0,0,0,0,0,NA,0,0,0,NA,0\n"
    "2_HYDRO_1,2,HYDRO,50,0,0,0,50,0,0,0,0,1,0,0,NA,0,0,0,NA,0\n"
    "2_COND_1,2,SYNC_COND,0,0,0,0,0,0,0,0,0,0,0,0,NA,0,0,0,NA,0",
    "SourceData/timeseries_pointers.csv": "Simulation,Category,Object,Parameter,Data File\n"
    "DAY_AHEAD,Area,1,MW Load,../series/load.csv\n"
    "REAL_TIME,Area,1,MW Load,../series/absent.csv\n"
    "DAY_AHEAD,Generator,2_HYDRO_1,PMax MW,../SERIES/hydro.csv\n"
    "DAY_AHEAD,Generator,1_WIND_1,PMax MW,../series/wind.csv\n"
    "REAL_TIME,Generator,1_WIND_1,PMax MW,../series/wind_5.csv",
    "series/load.csv": profile("1", 24, lambda day, _: 15 * day),
    "series/hydro.csv": profile("2_HYDRO_1", 24, lambda *_: 20),
    "series/wind.csv": profile("1_WIND_1", 24, lambda *_: 0),
    "series/wind_5.csv": profile("1_WIND_1", 288, lambda _, period: period),
}


def pglib(folder, name="2015-07-01_lw.json", **changes):
    (folder / name).write_text(json.dumps(INSTANCE | changes), encoding="utf-8")
    return folder / name


def rts(folder, changes=None):
    for name, text in (RTS | (changes or {})).items():
        (folder / "RTS_Data" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "RTS_Data" / name).write_text(text, encoding="utf-8")
    return folder


def row(frame, **key):
    return frame.filter(**key).row(0, named=True)


def at(*clock):
    return pl.col("interval_start").dt.epoch("s") == datetime(*clock, tzinfo=EASTERN).timestamp()


def test_pglib_uc_keeps_costs_limits_and_state(tmp_path):
    case = regmarket.import_case("pglib-uc", pglib(tmp_path))
    coal = row(case["resources"], resource="Coal")
    # $2,000 and $3,000 more for each 100 MW; $2,500 at 100 MW is $20 a MW and $500 besides.
    offer = case["energy_offers"].filter(resource="Coal")
    assert offer.select("mw", "price").rows() == [(200, 20), (300, 30)]
    assert (coal["no_load_cost"], coal["start_cost"], coal["initial_hours"]) == (500, 900, -4)
    assert (coal["ramp_mw_per_min"], coal["ramp_down_mw_per_min"]) == (2, 3)
    sixth_hour = case["loads"].filter(pl.col("interval_start").dt.hour() == 9).head(48)
    assert sixth_hour["forecast_mw"].sum() / 12 == pytest.approx(205, abs=0.02)
    check_coverage(case, date(2015, 7, 1), days=2)


def test_pglib_uc_takes_another_date_even_a_long_one(tmp_path):
    case = regmarket.import_case("pglib-uc", pglib(tmp_path), date="2026-11-01")
    check_coverage(case, date(2026, 11, 1))
    with pytest.raises(regmarket.InputError, match=r"has 48 hours, .* need 49"):
        regmarket.import_case("pglib-uc", pglib(tmp_path), date="2026-11-01", days=2)


def test_pglib_uc_plants_make_their_minimums(tmp_path):
    def plant(least, most):
        return {"power_output_minimum": [least] * 48, "power_output_maximum": [most] * 48}

    plants = {"RIVER_HYDRO": plant(60, 60), "ROOF_PV": plant(9, 9), "Farm": plant(10, 40)}
    source = pglib(tmp_path, renewable_generators=plants, reserves=[0] * 48)
    case = regmarket.import_case("pglib-uc", source)
    fixed = {("RIVER_HYDRO", 60), ("ROOF_PV", 9), ("Farm_MINIMUM", 10)}
    assert set(case["schedules"].select("resource", "mw").rows()) == fixed
    assert set(case["renewables"].select("resource", "actual_mw").rows()) == {("Farm", 30)}
    assert row(case["resources"], resource="RIVER_HYDRO")["kind"] == "hydro"
    assert "RIVER_HYDRO" not in case["regulation_offers"]["resource"]
    assert "RIVER_HYDRO" not in case["reserve_offers"]["resource"]
    assert case.settings.synthetic["left_out"].startswith("lag, reserves, ")


def falling(*costs):
    points = [{"mw": 100 * (n + 1), "cost": cost} for n, cost in enumerate(costs)]
    return {"thermal_generators": {"Coal": THERMAL | {"piecewise_production": points}}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"name": "summer.json"}, "holds no date; give `date=`"),
        ({"demand": None}, "demand: .* is this a PGLib-UC instance"),
        ({"demand": [1] * 30}, "Farm: 48 hours, but demand has 30"),
        ({"thermal_generators": {"Coal": THERMAL | {"ramp_up_limit": -1}}}, "Coal.ramp_up_limit"),
        ({"time_periods": 24}, "time_periods: 24 hours, but demand has 48"),
        (falling(2000, 5000, 6000), "Coal: its marginal cost falls"),
    ],
)
def test_a_wrong_pglib_uc_instance_is_refused(tmp_path, changes, message):
    with pytest.raises(regmarket.InputError, match=message):
        regmarket.import_case("pglib-uc", pglib(tmp_path, **changes))


def test_matpower_gets_sloped_offers_and_a_load_shape(tmp_path):
    (tmp_path / "pair.m").write_text(MATPOWER, encoding="utf-8")
    case = regmarket.import_case("matpower", tmp_path / "pair.m", date="2026-03-08", days=2)
    # The marginal cost of 0.05 P² + 20 P is 22 at 20 MW and 40 at 200 MW.
    offer = case["energy_offers"].filter(resource="G1").select("mw", "price", "sloped")
    assert offer.rows() == [(20, 22, True), (200, 40, True)]
    assert case["resources"].filter(~pl.col("regulation_only"))["resource"].to_list() == [
        "G1",
        "G2",
    ]
    assert case["loads"]["forecast_mw"].max() == pytest.approx(0.95 * 150)
    assert case.settings.requirement_scale == 150 / 150_000
    check_coverage(case, date(2026, 3, 8), days=2)


def test_matpower_with_dispatchable_load_alone_and_code(tmp_path):
    text = MATPOWER.replace("2 1 150", "2 1 0").replace("1 0 0];", "1 0 -150];")
    (tmp_path / "pair.m").write_text(text + "mpc.genfuel = {'ng'};\nedit_it", encoding="utf-8")
    with pytest.warns(regmarket.DataWarning) as caught:
        case = regmarket.import_case("matpower", tmp_path / "pair.m", ignore_code=True)
    assert ["code is ignored" in str(caught[0].message), len(caught)] == [True, 2]
    assert case["loads"]["forecast_mw"].max() == pytest.approx(0.95 * 150)
    assert "G3" not in case["resources"]["resource"]
    assert "mpc.genfuel" in case.settings.synthetic["left_out"]


@pytest.mark.parametrize(("warm", "cold", "heat"), [(5, 9, 300), (3, 9, 400), (1, 4, 700)])
def test_rts_gmlc_start_times_choose_the_heat_and_are_no_length(tmp_path, warm, cold, heat):
    header, *units = RTS["SourceData/gen.csv"].splitlines()
    header += ",Start Time Warm Hr,Start Time Cold Hr,Start Heat Warm MBTU,Start Heat Cold MBTU,FOR"
    text = "\n".join([header, *(f"{unit},{warm},{cold},400,700,0.1" for unit in units)])
    files = {"SourceData/gen.csv": text, "SourceData/dc_branch.csv": "UID\nDC1"}
    case = regmarket.import_case("rts-gmlc", rts(tmp_path, files))
    unit = row(case["resources"], resource="1_CC_1")  # It stays down for 4 hours.
    assert (unit["start_cost"], unit["start_minutes"]) == (heat * 4 + 50, 120)
    left_out = case.settings.synthetic["left_out"]
    assert "All of dc_branch.csv. Of gen.csv: for." in left_out


@pytest.mark.parametrize("inner", ["", "RTS_Data", "RTS_Data/SourceData"])
def test_rts_gmlc_prices_heat_rates(tmp_path, inner):
    case = regmarket.import_case("rts-gmlc", rts(tmp_path) / inner)
    unit = row(case["resources"], resource="1_CC_1")
    # 6 and 7 MMBtu/MWh at $4, and $1 of VOM. At 80 MW it burns 9, which is 3 × $4 × 80 more.
    offer = case["energy_offers"].filter(resource="1_CC_1")
    assert offer.select("mw", "price").rows() == [(140, 25), (200, 29)]
    assert (unit["no_load_cost"], unit["start_cost"]) == (960, 300 * 4 + 50)
    assert case.settings.date == date(2020, 3, 7)
    assert "2_COND_1" not in case["resources"]["resource"]


def test_rts_gmlc_maps_another_year_by_month_day_and_clock(tmp_path):
    case = regmarket.import_case("rts-gmlc", rts(tmp_path), date="2026-03-08", days=2)
    check_coverage(case, date(2026, 3, 8), days=2)
    assert case["loads"].filter(at(2026, 3, 8, 12))["forecast_mw"].item() == 15 * 8
    assert case["renewables"].filter(at(2026, 3, 8, 12))["actual_mw"].item() == 12 * 12 + 1
    assert set(case["schedules"]["mw"]) == {20}
    with pytest.raises(regmarket.InputError, match="no MW for month 3, day 10"):
        regmarket.import_case("rts-gmlc", tmp_path, date="2026-03-08", days=3)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("SourceData/gen.csv", "1_CC_1,1,", "1_CC_1,7,", "gen.csv, row 2, bus_id: 7 is not in"),
        ("SourceData/gen.csv", "6000,7000", "6000,5000", "row 2: the incremental heat rate"),
        ("SourceData/gen.csv", "6000,7000", "6000,high", "row 2, hr_incr_2: 'high' is not"),
        ("SourceData/timeseries_pointers.csv", "load.csv", "gone.csv", "gone.csv is not there"),
        ("series/hydro.csv", "2_HYDRO_1", "other", "hydro.csv, 2_HYDRO_1: no such column"),
        ("series/load.csv", "7,5,105", "7,5,", "no MW for month 3, day 7, period 5"),
    ],
)
def test_a_wrong_rts_gmlc_folder_is_refused(tmp_path, name, old, new, message):
    with pytest.raises(regmarket.InputError, match=message):
        regmarket.import_case("rts-gmlc", rts(tmp_path, {name: RTS[name].replace(old, new)}))


@pytest.mark.parametrize("kind", ["rts-gmlc", "pglib-uc", "matpower"])
@pytest.mark.parametrize("source", ["absent", "noise.bin", "."])
def test_a_source_of_another_kind_gets_one_message(cli, tmp_path, kind, source):
    (tmp_path / "noise.bin").write_bytes(bytes(range(256)))
    outcome = cli("import", kind, tmp_path / source, tmp_path / "case")
    assert outcome.code == 2
    assert not (tmp_path / "case").exists()


def test_the_command_writes_the_same_case_for_the_same_seed(cli, tmp_path):
    offers = []
    for folder, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert (
            cli("import", "pglib-uc", pglib(tmp_path), tmp_path / folder, "--seed", seed).code == 0
        )
        offers.append((tmp_path / folder / "regulation_offers.csv").read_bytes())
    assert offers[0] == offers[1] != offers[2]
    assert {"regulation_offers", "loads"} <= regmarket.read_case(
        tmp_path / "a"
    ).settings.synthetic.keys()


def test_every_real_pglib_uc_unit_costs_what_the_source_says(outside_data):
    source = outside_data / "pglib-uc" / "2015-07-01_lw.json"
    units = json.loads(source.read_bytes())["thermal_generators"]
    case = regmarket.import_case("pglib-uc", source)
    area = (pl.col("mw") - pl.col("mw").shift(fill_value=0)) * pl.col("price")
    costs = case["energy_offers"].group_by("resource").agg(area=area.sum())
    costs = costs.join(case["resources"], on="resource").filter(
        pl.col("resource").is_in(list(units))
    )
    assert costs.height == 978
    stated = [units[name]["piecewise_production"][-1]["cost"] for name in costs["resource"]]
    np.testing.assert_allclose(costs["area"] + costs["no_load_cost"], stated, atol=0.05)


def test_thirty_real_rts_gmlc_days_across_the_new_year(outside_data):
    case = regmarket.import_case("rts-gmlc", outside_data / "rts-gmlc", date="2025-12-15", days=30)
    check_coverage(case, date(2025, 12, 15), days=30)
    assert (case["buses"].height, case["lines"].height) == (73, 120)
    # The first row of REAL_TIME_wind.csv.
    first = case["renewables"].filter(at(2026, 1, 1), resource="317_WIND_1")
    assert first["actual_mw"].item() == 782.7
