import polars as pl
import pytest

from regmarket.core.checks import MOST_FAULTS_OF_A_KIND, conform
from regmarket.core.errors import InputError
from regmarket.core.results import Results
from regmarket.core.schema import Column, Table
from regmarket.core.seeds import draws

UNITS = Table(
    "units",
    "A table for these tests.",
    (
        Column("name", "text", "Its name"),
        Column("mw", "number", "Its size", minimum=0, maximum=10),
        Column("kind", "text", "What it is", default="gas", choices=("gas", "coal")),
        Column("note", "text", "Anything", optional=True),
    ),
    key=("name",),
)


def faults(**columns):
    with pytest.raises(InputError) as caught:
        conform(pl.DataFrame(columns), UNITS, "units.csv")
    return caught.value.faults


def test_defaults_fill_blanks_and_optional_columns_stay_null():
    frame = pl.DataFrame({"extra": 1, "mw": [0, 10], "name": ["a", "b"], "kind": [None, "coal"]})
    assert conform(frame, UNITS).rows() == [("a", 0.0, "gas", None), ("b", 10.0, "coal", None)]


def test_every_fault_is_listed_with_its_place():
    found = faults(
        name=["a", "b", "{c}", "a"], mw=[None, -1, 11, 1], kind=["gas", "gas", "{oil}", "gas"]
    )
    assert [(f.row, f.column) for f in found] == [
        (1, "mw"),
        (2, "mw"),
        (3, "mw"),
        (3, "kind"),
        (4, None),
    ]
    assert str(found[2]) == "units.csv, row 3, mw: 11 is above 10"
    assert "'{oil}'" in found[3].message


def test_a_missing_column_and_a_non_finite_number_are_refused():
    assert faults(name=["a"])[0].column == "mw"
    assert "not a finite number" in faults(name=["a"], mw=[float("nan")])[0].message


def test_many_faults_of_a_kind_are_counted():
    found = faults(name=[str(n) for n in range(100)], mw=[-1.0] * 100)
    assert found[-1].message.startswith(f"and {100 - MOST_FAULTS_OF_A_KIND} more")


def test_results_say_which_tables_they_have():
    results = Results("settle", {"credits": UNITS.empty()})
    assert "charges" not in results
    with pytest.raises(InputError, match="no charges, only credits"):
        results["charges"]


def test_draws_depend_on_seed_and_purpose_alone():
    assert draws(1, "a", 2).random() == draws(1, "a", 2).random()
    assert len({draws(*key).random() for key in ((1, "a", 2), (2, "a", 2), (1, "a2"))}) == 3
