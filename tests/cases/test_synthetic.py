"""The market that is made up for an imported system."""

import regmarket
from tests.market.systems import run

# 750 MW of capacity for a peak of 240 MW, whose requirement for regulation is about 1 MW.
THREE_UNITS = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 240 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 250 5; 1 0 0 0 0 1 100 1 250 5; 2 0 0 0 0 1 100 1 250 5];
mpc.branch = [1 2 0.01 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 3 0.1 5 0; 2 0 0 3 0.1 6 0; 2 0 0 3 0.1 7 0];
"""


def test_one_unit_of_a_small_system_regulates_and_the_others_hold_its_reserve(tmp_path):
    (tmp_path / "three.m").write_text(THREE_UNITS, encoding="utf-8")
    case = regmarket.import_case("matpower", tmp_path / "three.m")
    units = ["G1", "G2", "G3"]
    offered = dict(case["regulation_offers"]["resource", "offer_mw"].rows())
    assert [offered[name] for name in units] == [10, 10, 10]
    results = run(case, hours=0.5)
    assert len(set(results["regulation_assignments"]["resource"]) & set(units)) == 1
    assert results["violations"].is_empty()
