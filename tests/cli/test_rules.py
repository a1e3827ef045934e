import regmarket
from regmarket.core.rulebook.loading import parameter_names


def test_bare_command_lists_the_rulebooks(cli):
    table = cli("rules", "--format", "csv").table
    assert table.equals(cli("rules", "list", "--format", "csv").table)
    assert table.select("name", "effective", "basis").rows()[-2:] == [
        ("2026", "2026-01-09", "manual"),
        ("updown", None, None),
    ]


def test_show_gives_every_parameter_with_its_source(cli):
    table = cli("rules", "show", "2017", "--format", "csv").table
    assert set(parameter_names()) < set(table["parameter"])
    rows = {row["parameter"]: row for row in table.to_dicts()}
    assert rows["benefits.curve"]["value"] == "[[0, 2.9], [0.4, 0]]"
    assert rows["benefits.curve"]["set_by"] == 2015
    assert "12-01 to 02-29: 525 in HE 1-4, 800 in HE 5-9" in rows["requirement.seasons"]["value"]


def test_compare_shows_only_what_differs(cli):
    table = cli("rules", "compare", "2013", "2015", "--format", "csv").table
    assert table["parameter"].to_list() == [
        "effective",
        "benefits.curve",
        "benefits.excursion_hours",
    ]
    assert table["first"][1] == "[[0, 2.9], [0.62, 0]]"
    assert regmarket.compare_rules("2025", "2025").is_empty()
    assert "methods.half_signal_score" in regmarket.compare_rules("updown", "2025")["parameter"]


def test_assumptions_list_figures_and_methods(cli):
    one = cli("rules", "assumptions", "2025", "--format", "csv").table
    assert set(one["basis"]) == {"assumed", "reported"}
    assert {"clearing.min_award_mw", "methods.aso"} < set(one["parameter"])
    assert "clearing.screen_multiple" not in one["parameter"]
    every = cli("rules", "assumptions", "--format", "csv").table
    assert every.filter(parameter="clearing.screen_multiple")["rules"].to_list() == ["2012"]


def test_an_unknown_rulebook_is_refused(cli):
    outcome = cli("rules", "show", "2019")
    assert outcome.code == 2
    assert "no rulebook '2019'" in outcome.err


def test_the_terminal_leaves_no_parameter_out(cli):
    lines = cli("rules", "show", "2025").out.splitlines()
    assert set(parameter_names()) < {line.split(" = ")[0] for line in lines}
    assert "clearing.period_minutes = 60 -> 30" in cli("rules", "compare", "2022", "2025").out
