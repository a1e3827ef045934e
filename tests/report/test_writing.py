from datetime import date

import numpy as np
import polars as pl
import pytest

import regmarket
from regmarket.report.html.thinning import thinned
from regmarket.report.sections.tracking import by_key
from tests.market.systems import small_case


def test_thinning_keeps_every_peak_and_gap():
    times = np.delete(np.arange(100_000), slice(40_000, 41_000))
    signal = np.sin(times / 500)
    signal[[123, 77_777]] = 9, -9
    kept_times, (kept,) = thinned(times, [signal], 1000)
    assert len(kept) < 1100
    assert kept_times[np.nanargmax(kept)] == 123
    assert kept_times[np.nanargmin(kept)] == 78_777
    assert kept_times[np.isnan(kept)].tolist() == [40_000]


def test_a_day_of_a_run_can_be_chosen_and_a_wrong_one_is_refused(tmp_path):
    regmarket.write_results(regmarket.run(small_case(days=2), days=2), tmp_path / "run")
    for day, name in ((date(2026, 7, 15), "15 July"), ("2026-07-16", "16 July")):
        regmarket.write_report(tmp_path / "run", tmp_path / "day.html", day=day)
        assert f"<small>{name}" in (tmp_path / "day.html").read_text(encoding="utf-8")
    with pytest.raises(regmarket.InputError, match="from 2026-07-15 to 2026-07-16"):
        regmarket.write_report(tmp_path / "run", tmp_path / "day.html", day="2026-07-17")
    with pytest.raises(regmarket.InputError, match=r"must end in \.html"):
        regmarket.write_report(tmp_path / "run", tmp_path / "day.csv")


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 2, 1, 3]])
def test_a_resources_rows_are_found_whether_or_not_they_stand_together(order):
    rows = pl.DataFrame({"resource": [*"AAAB"], "product": [None, None, "reg", "reg"]})
    found = by_key(rows.with_row_index()[order])
    assert {key: own["index"].to_list() for key, own in found.items()} == {
        ("A", None): [0, 1],
        ("A", "reg"): [2],
        ("B", "reg"): [3],
    }
