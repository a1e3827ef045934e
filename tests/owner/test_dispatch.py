"""`regmarket dispatch`, and the MATPOWER files that it reads."""

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.io import savemat

import regmarket
from regmarket.files.matpower.source import read_matrices
from regmarket.files.matpower.tables import read_matpower
from regmarket.samples import dispatch as sample

TWO_BUSES = """\
function mpc = two_buses
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  70 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
  5 1 190 0 10 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
  70 0 0 0 0 1 100 1 300 0;
  5 0 0 0 0 1 100 1 300 0;
];
mpc.gencost = [
  2 0 0 3 0.05 10 0;
  2 0 0 3 0.10 12 0;
];
mpc.branch = [
  70 5 0.05 0.1 0 0 0 0 0 0 1;
];
"""
LINEAR = [("0.05 10 0", "0 10 0"), ("0.10 12 0", "0 12 0")]


@pytest.fixture
def edited(tmp_path):
    def write(*changes, encoding="utf-8"):
        text = TWO_BUSES
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "case.m").write_bytes(text.encode(encoding))
        return tmp_path / "case.m"

    return write


def test_quadratic_costs_meet_at_one_marginal_cost(edited):
    # 10 + 0.1 p = 12 + 0.2 (200 − p), so p = 140.
    table = regmarket.dispatch(edited(), losses=False)
    assert table["bus"].to_list() == [70, 5]
    assert table["lmp"].to_list() == approx([24, 24], abs=1e-5)
    assert table["generation_mw"].to_list() == approx([140, 60], abs=0.02)
    assert regmarket.dispatch(edited(), losses=False, linear_costs=True)["lmp"][0] == 10


def test_losses_converge_between_the_limits_of_linear_offers(edited):
    # The far unit runs until 10 = 12 × (1 − 2 × 0.0005 f), so f = 500 ÷ 3.
    table, flow = regmarket.dispatch(edited(), linear_costs=True), 500 / 3
    assert table["lmp"].to_list() == approx([10, 12], abs=1e-5)
    assert table["loss"].to_list() == approx([-2, 0], abs=1e-5)
    assert table["generation_mw"].to_list() == approx(
        [flow, 200 + 0.0005 * flow**2 - flow], abs=0.02
    )


def test_a_sloped_offer_at_its_end_prices_at_the_next_one(edited):
    file = edited(("1 300 0;\n  5", "1 200 0;\n  5"), ("0.10 12 0", "0.10 45 0"))
    assert regmarket.dispatch(file, losses=False)["lmp"].to_list() == approx([45, 45], abs=1e-3)


@pytest.mark.parametrize(
    ("cost", "lmp"),
    [
        ("1 0 0 3 0 0 150 1200 300 2850", 11),  # $8 up to 150 MW, then $11
        ("2 0 0 4 0.00005 0 2 0", 8),  # 3 × 0.00005 × 200² + 2
        ("2 0 0 2 9 500", 9),
        ("2 0 0 1 500", 0),
    ],
)
def test_each_form_of_cost(edited, cost, lmp):
    file = edited(("2 0 0 3 0.05 10 0", cost))
    assert regmarket.dispatch(file, losses=False)["lmp"][0] == approx(lmp, abs=0.001)


def test_negative_load_and_a_generator_that_consumes(edited):
    # Bus 70 gives 30 MW. The unit at bus 5 buys up to 40 MW at $12, so the other makes 210 MW.
    changes = ("70 3 0", "70 3 -30"), ("1 300 0;\n];", "1 0 -40;\n];")
    table = regmarket.dispatch(edited(*changes, *LINEAR), losses=False)
    assert table["generation_mw"].to_list() == [210, -40]


@pytest.mark.parametrize(
    ("changes", "encoding"),
    [
        ([("\n", "\r\n")], "utf-8-sig"),
        ([("\n", "  % é [1]; mpc.bus = 2\n")], "cp1252"),
        ([], "utf-16"),
        ([("70 5 0.05 0.1", "70, 5, 5e-2, ...\n .1,")], "utf-8"),
        ([(";\n  5", "; 5"), ("0 0 1;", "0 0 1 -360 360")], "utf-8"),
        ([("mpc.gen =", "%{\nmpc.gen = [1];\n%}\nmpc.bus_name = {'a'; 'b'};\nmpc.gen =")], "utf-8"),
        ([("12 0;\n", "12 0;\n 2 0 0 1 0;\n 2 0 0 1 0;\n")], "utf-8"),
    ],
)
def test_the_same_case_written_differently(edited, changes, encoding):
    expected = regmarket.dispatch(edited())
    assert regmarket.dispatch(edited(*changes, encoding=encoding)).equals(expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mpc.gencost", "mpc.other", "case.m: no mpc.gencost"),
        ("5 1 190", "5 1 19O", "case.m, mpc.bus, row 2: '19O' is not a number"),
        ("5 1 190", "5 1 NaN", "mpc.bus, row 2, Pd: nan is not a usable number"),
        ("5 1 190 0", "5 1 190", "mpc.bus, row 2: 12 numbers, but row 1 has 13"),
        ("5 1 190", "70 1 190", "row 2, bus_i: 70 is listed twice"),
        ("70 5 0.05", "70 6 0.05", "mpc.branch, row 1, tbus: 6 is not in mpc.bus"),
        ("1 300 0;\n];", "1 300 400;\n];", "row 2, Pmin: 400 is above Pmax, 300"),
        ("0.10 12 0", "-0.01 12 0", "mpc.gencost, row 2: marginal cost falls from 12 to 6"),
        ("3 0.10 12 0", "4 0.10 12 0", "row 2: n is 4"),
        ("  2 0 0 3 0.10 12 0;\n", "", "1 rows for 2 generators"),
        ("0 0 1;\n];", "0 0 1;", "line 16: a bracket in"),
        ("= 100;", "= 0;", "mpc.baseMVA: 0 is no base"),
        (
            "mpc.gen =",
            "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\nmpc.gen =",
            "case.m, line 8: 'mpc.bus(",
        ),
        ("5 1 190", "5 1 380/2", "mpc.bus, row 2: '380/2' is arithmetic"),
        ("0.10 12 0", "0.10 24/2 0", "mpc.gencost, row 2: '24/2' is arithmetic"),
        ("5 1 190 0", "5 1 200 - 10 0", "mpc.bus, row 2: '-' is not a number"),
        ("= 100;", "= [100 200];", "mpc.baseMVA: give one number"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(edited, cli, old, new, message):
    outcome = cli("dispatch", edited((old, new)))
    assert outcome.code == 2
    assert message in outcome.err


@pytest.mark.parametrize(
    "code",
    [
        "mpc = scale_load(0.5, mpc);",
        "mpc.bus(:, PD) = 0;",
        "mpc.bus(:, 2:4) = 1;",
        "mpc.bus(:, end) = 1;",
        "mpc.bus(:, 8) = [];",
        "mpc.bus(3) = 1;",
        "mpc.gencost(1, 5) = 0;",
        "mpc.baseMVA = 10;",
        "mpc.('bus')(1, 3) = 0;",
        "VMAX = 3;",
        "x = evalc('mpc.baseMVA = 1');",
        "run_my_edits",
        "if fixed, mpc.gen(1, 9) = 10; end",
    ],
)
def test_code_that_could_change_the_case_is_refused_or_ignored(edited, cli, code):
    as_written = regmarket.dispatch(edited(*LINEAR), losses=False)
    file = edited(*LINEAR, ("0 0 1;\n];", f"0 0 1;\n];\n{code}"))
    with pytest.raises(regmarket.InputError, match=r"case.m, line 19: .* is code"):
        regmarket.dispatch(file)
    outcome = cli("dispatch", file, "--no-losses", "--ignore-code", "--format", "csv")
    assert "code is ignored, on line 19" in outcome.err
    assert outcome.table["generation_mw"].equals(as_written["generation_mw"])


def test_a_matrix_that_is_scaled_as_it_is_written_is_refused(edited):
    with pytest.raises(regmarket.InputError, match=r"line 12: .*\] \* 2' is code"):
        regmarket.dispatch(edited(("12 0;\n]", "12 0;\n] * 2")))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "change",
    [
        ("mpc.gen =", "mpc.bus(:, 12) = 1.05;\nmpc.gen ="),
        ("mpc.gen =", "define_constants;\nv = 1.1;\nmpc.bus(:, [VMAX VMIN]) = v / 2;\nmpc.gen ="),
        ("230 1 1.1", "230 1 11/10"),
        ("mpc", "grid"),
    ],
)
def test_code_that_changes_no_column_in_use_is_read(edited, change):
    assert regmarket.dispatch(edited(change), losses=False)["lmp"][0] == approx(24, abs=1e-5)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (("0 0 1;", "0 0 1 -4.5 360;"), "angle limits"),
        (("mpc.gen =", "mpc.if.lims = [1 -80 80];\nmpc.gen ="), r"mpc.if \(interface limits"),
        (("mpc.gen =", "mpc.dcline = [70 5 1];\nmpc.gen ="), "DC lines"),
        (("230", "400/sqrt(3)"), "baseKV is arithmetic"),
    ],
)
def test_what_is_not_modelled_is_warned_of(edited, change, warning):
    with pytest.warns(regmarket.DataWarning, match=warning):
        assert regmarket.dispatch(edited(change), losses=False)["lmp"][0] == approx(24, abs=1e-5)


def test_version_1(edited):
    heading = ("function mpc", "function [baseMVA, bus, gen, branch, areas, gencost]")
    file = edited(heading, ("mpc.version = '2';", ""), ("mpc.", ""))
    assert regmarket.dispatch(file, losses=False)["lmp"][0] == approx(24, abs=1e-5)


@pytest.mark.parametrize("in_a_struct", [True, False])
def test_a_mat_file(edited, tmp_path, in_a_struct):
    matrices = read_matrices(edited(), ignore_code=False).matrices
    savemat(
        tmp_path / "case.mat", {"mpc": matrices | {"version": "2"}} if in_a_struct else matrices
    )
    assert regmarket.dispatch(tmp_path / "case.mat").equals(regmarket.dispatch(edited()))
    (tmp_path / "cut.mat").write_bytes((tmp_path / "case.mat").read_bytes()[:300])
    with pytest.raises(regmarket.InputError, match="damaged"):
        regmarket.dispatch(tmp_path / "cut.mat")


@pytest.mark.filterwarnings("ignore::regmarket.DataWarning")
@pytest.mark.parametrize("losses", [True, False])
@pytest.mark.parametrize(
    ("load", "gen", "gencost", "lmp"),
    [
        # The first unit is full at 100 MW, and the second makes 50 at 30 + 0.2 × 50.
        (150, [100, 200], ["3 0.05 10 0", "3 0.1 30 0"], 40),
        (50, [100], ["3 0.05 10 0"], 15),
        (0, [100], ["3 0.05 10 0"], 10),
        (50, [100], ["2 10 0"], 10),
        (50, [0], ["3 0.05 10 0"], 3700),
        (50, [], [], 3700),
        (0, [], [], 3700),
    ],
)
def test_one_bus(tmp_path, losses, load, gen, gencost, lmp):
    (tmp_path / "one.m").write_text(
        f"mpc.baseMVA = 100; mpc.bus = [1 3 {load} 0 0 0 1 1 0 230]; mpc.branch = zeros(0,13);\n"
        f"mpc.gen = [{';'.join(f'1 0 0 0 0 1 100 1 {mw} 0' for mw in gen)}];\n"
        f"mpc.gencost = [{';'.join(f'2 0 0 {cost}' for cost in gencost)}];",
        encoding="utf-8",
    )
    assert regmarket.dispatch(tmp_path / "one.m", losses=losses)["lmp"][0] == approx(lmp, abs=1e-3)


def test_a_missing_file_is_refused(cli, tmp_path):
    assert "cannot be read" in cli("dispatch", tmp_path / "none.m").err


@pytest.mark.parametrize("options", [[], ["--no-losses", "--linear-costs"]])
def test_an_overload_is_named(edited, cli, options):
    file = edited(("0.1 0 0", "0.1 0 150"), ("1 300 0;\n];", "0 300 0;\n];"), ("5 0.05", "5 0"))
    assert "L1_70_5 by 50.000 MW (limit 150)" in cli("dispatch", file, *options).err


def test_unserved_load_is_named_and_the_price_is_capped(edited, cli):
    outcome = cli("dispatch", edited(("190", "690")), "--no-losses", "--format", "csv")
    assert "100.000 MW of load is unserved in the main network" in outcome.err
    assert outcome.table["lmp"].to_list() == [3700, 3700]


def test_an_isolated_bus_takes_its_neighbours_price_or_none(edited, cli):
    more = "0.9;\n 8 4 50 0 0 0 1 1 0 230 1 1.1 0.9;\n 9 1 3 0 0 0 1 1 0 230 1 1.1 0.9;\n];"
    file = edited(("0.9;\n];", more), ("0 0 1;\n", "0 0 1;\n 5 8 0 0.1 0 0 0 0 0 0 1;\n"))
    outcome = cli("dispatch", file, "--linear-costs", "--format", "csv")
    assert outcome.table["lmp"].to_list()[:3] == approx([10, 12, 12], abs=1e-5)
    assert outcome.table["lmp"][3] is None
    assert outcome.table["energised"].to_list() == [True, True, False, False]
    assert "priced as a neighbour: bus 8" in outcome.err
    assert "unpriced: bus 9" in outcome.err
    assert "3.000 MW of load is unserved in the island of bus 9" in outcome.err


def test_the_sample_congests_and_each_price_is_its_generators_marginal_cost(tmp_path):
    sample.write(tmp_path)
    table = regmarket.dispatch(tmp_path / "network.m")
    output, lmp = table["generation_mw"], table["lmp"]
    assert (lmp[0], lmp[3]) == approx((18 + 0.008 * output[0], 42 + 0.06 * output[3]), abs=0.001)
    assert table["congestion"][0] < -1
    parts = table.select(pl.sum_horizontal("energy", "congestion", "loss")).to_series()
    assert parts.to_list() == approx(lmp.to_list())
    assert table["energy"][0] == approx(np.average(lmp, weights=table["load_mw"]))


def test_offers_and_no_load_cost_add_up_to_the_files_cost(edited):
    case = read_matpower(edited(("0.05 10 0", "0.05 10 70"), ("1 300 0;\n  5", "1 300 100;\n  5")))
    assert case.offers.row(0) == ("G1", 100, 20, True)
    assert case.generators["no_load_cost"][0] + 100 * 20 == 0.05 * 100**2 + 10 * 100 + 70
