"""`settle.toml`, and units that each have their own historian tags."""

import tomllib
from datetime import UTC

import polars as pl
import pytest

import regmarket
from regmarket import InputError, ReadOptions
from tests.owner.bills.folders import awards, flat_prices, settle, steady, warned
from tests.settlement.bills import stack, sums, write

OURS = ("signal_mw", "response_mw", "assigned_mw")
# B responds with 4 MW of 6, so it scores 1 − 2 ÷ (3 + 5).
WIDE = pl.concat(
    [
        steady().rename(dict(zip(OURS, ("A.SIG", "A.OUT", "A.MW"), strict=True))),
        steady(response_mw=4.0)
        .select(OURS)
        .rename(dict(zip(OURS, ("B.SIG", "B.OUT", "B.MW"), strict=True))),
    ],
    how="horizontal",
)
PATTERNS = dict(zip(OURS, ("{resource}.SIG", "{resource}.OUT", "{resource}.MW"), strict=True))
LISTED = {
    f"{name}.{ours}": tag.format(resource=name) for name in "AB" for ours, tag in PATTERNS.items()
}

SETTINGS = """
format = 1

[options]
participant = "Owner"
already_running = true
historic_mileage = 15

[files."awards *.csv"]
table = "assignments"
unused = ["Notes"]
columns = { assigned_mw = "Cleared" }

[files."dam*.csv"]
table = "telemetry"
resource = "C"
timezone = "UTC"
columns = { response_mw = "Gate" }

[files."old*"]
skip = true

[resources.A]
columns = { signal_mw = "A.SIG", response_mw = "A.OUT", assigned_mw = "A.MW" }

[resources.B]
columns = { signal_mw = "B.SIG", response_mw = "B.OUT", assigned_mw = "B.MW" }
"""


def by_resource(results):
    return sums(results["credits"], "resource")


def held(*names):
    return stack(*(awards((0, 60, 10), resource=name) for name in names))


@pytest.fixture
def plants(tmp_path):
    cleared = held(*"ABC").drop("participant").rename({"assigned_mw": "Cleared"})
    files = {"awards 2026-01": cleared.with_columns(Notes=pl.lit("ok")), "old prices": WIDE}
    write(tmp_path, prices=flat_prices(), export=WIDE, **files)
    dam = steady(response_mw=2.0).rename({"response_mw": "Gate"})
    in_utc = pl.col("time").dt.convert_time_zone(str(UTC)).dt.replace_time_zone(None)
    dam.with_columns(in_utc).write_csv(tmp_path / "DAM.csv")
    (tmp_path / "settle.toml").write_text(SETTINGS)
    return tmp_path


@pytest.mark.parametrize("columns", [PATTERNS, LISTED])
def test_two_resources_in_one_export_are_scored_together(columns):
    scores = regmarket.score(WIDE, reading=ReadOptions(columns=columns))
    assert sorted(scores.select("resource", "score").unique().rows()) == [("A", 1), ("B", 0.75)]


def test_a_resource_that_lacks_one_of_its_tags_is_refused_or_named():
    with pytest.raises(InputError, match=r"some of B's tags, but not B\.MW"):
        regmarket.score(WIDE.drop("B.MW"), reading=ReadOptions(columns=LISTED))
    with pytest.warns(regmarket.DataWarning) as caught:
        regmarket.score(WIDE.drop("B.MW"), reading=ReadOptions(columns=PATTERNS))
    assert "B is left out, since there is no column B.MW" in str(caught[0].message)


def test_three_units_with_their_own_tags_settle_together(plants):
    results = settle(plants)
    assert by_resource(results) == {"A": "300.00", "B": "225.00", "C": "150.00"}
    assert results.warnings == ("export.csv is taken as telemetry, from its columns",)


def test_an_argument_overrides_the_file(plants):
    results = settle(plants, participant="Other", already_running=False, historic_score=0.4)
    assert sums(results["credits"], "participant", resource="A") == {"Other": "270.00"}


def test_saved_settings_settle_the_next_month_alike(cli, tmp_path):
    files = {"pi_2026-01": WIDE, "telemetry C": steady(response_mw=2.0), "memo 202601": held("Z")}
    january = write(tmp_path / "jan", prices=flat_prices(), assignments=held(*"ABC"), **files)
    options = [part for pair in PATTERNS.items() for part in ("--column", "=".join(pair))]
    options += ["--historic-score", "A=0.7", "--historic-mileage", "reg=15", "--rules", 2025]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        assert cli("settle", january, "--out", "bill", *options, "--save-settings").code == 0
        again = cli("settle", january, "--out", "bill", "--save-settings")
    assert (again.code, "is there already" in again.err) == (2, True)
    assert tomllib.loads((january / "settle.toml").read_text())["files"] == {
        "pi_*.csv": {"table": "telemetry"},
        "memo *.csv": {"skip": True},
        "telemetry C.csv": {"resource": "C"},
    }

    (january / "pi_2026-01.csv").rename(january / "pi_2026-02.csv")
    results = settle(january)
    assert by_resource(results) == {"A": "285.00", "B": "225.00", "C": "150.00"}
    assert (results.warnings, results["credits"]["rules"][0]) == ((), "2025")


def test_settings_for_a_file_that_is_absent_are_named(plants):
    with (plants / "settle.toml").open("a") as file:
        file.write('[files."trips.csv"]\ntable = "events"\n')
    assert warned(settle(plants), "settings for 'trips.csv', but the folder has no such file")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[options]", "needs its version, as in format = 1"),
        ("format = 2", "upgrade regmarket"),
        (
            "format = 1\n[options]\nhistoric_scor = 1",
            "no such setting; did you mean historic_score",
        ),
        ("format = 1\n[options]\nhistoric_mileage = 'x'", "options.historic_mileage: 'x' will not"),
        ("format = 1\n[options]\nhistoric_mileage = -1", "a mileage of -1"),
        ("format = 1\n[files.a]\ntable = 'price'", "did you mean prices"),
        ("format = 1\n[resources.A.columns]\nsignl = 'x'", "maps A.signl, but telemetry has"),
        ("format = 1\noptions.historic_score = 1\nresources.A.historic_score = 1", "not both"),
    ],
)
def test_settings_that_cannot_be_used_are_refused(plants, text, message):
    (plants / "settle.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        settle(plants)
