"""`regmarket audit`: statements of each shape, and the causes that it names."""

from datetime import datetime
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

from regmarket import DataWarning, InputError, ReadOptions, audit, read_results, settle
from regmarket.core.clock import EASTERN
from regmarket.samples import audit as statement_sample
from regmarket.samples import settle as sample
from tests.settlement.bills import (
    HOUR,
    MINUTE,
    NOON,
    assignments,
    loads,
    prices,
    stack,
    times,
    write,
)

START = pl.col("interval_start")


@pytest.fixture(scope="module")
def results():
    """Two hours in which each of A's intervals earns 18.00, 1.80 and 3.20; B's, 36.00 and 3.60."""
    held = stack(
        assignments(count=24, offer_price=6.0, lost_opportunity=240.0),
        assignments(count=24, resource="B", participant="Other", assigned_mw=20.0),
    )
    hourly = stack(loads(X=100, Y=300), loads(NOON + HOUR, X=100, Y=300))
    return settle({"assignments": held, "prices": prices(count=24), "loads": hourly})


def wide(**third):
    """A's true statement, but for these values in its third interval."""
    factors = {"assigned_mw": 10.0, "score": 0.9, "capability_price": 24.0}
    amounts = {"capability_credit": 18.0, "mileage_credit": 1.8, "lost_opportunity_credit": 3.2}
    rows = pl.DataFrame({"interval_start": times(count=24), "resource": "A", **factors, **amounts})
    at = NOON + 10 * MINUTE
    return rows.with_columns(
        pl.when(START.eq(at)).then(value).otherwise(name).alias(name)
        for name, value in third.items()
    )


def told(found):
    return [
        (item.removeprefix("regulation_"), float(difference), cause)
        for item, difference, cause in found.select("line_item", "difference", "cause").rows()
    ]


def test_a_true_statement_has_no_differences(results):
    assert audit(results, wide()).is_empty()
    assert audit(results, results["credits"]).is_empty()
    assert audit(results, results["charges"], side="charge").is_empty()


def test_the_factor_that_differs_is_named_and_the_largest_comes_first(results):
    found = audit(results, wide(score=0.8, capability_credit=16.0, mileage_credit=1.6))
    cause = "score is 0.8 on the statement, 0.9 in ours"
    assert told(found) == [("capability", -2, cause), ("mileage", -0.2, cause)]
    assert found["factor"].to_list() == ["score", "score"]
    assert found["interval_start"][0] == NOON + 10 * MINUTE


def test_a_factor_that_is_only_rounded_is_not_blamed():
    results = settle({"assignments": assignments(score=0.9012), "prices": prices()})
    statement = wide().head(1).select(START, "resource", "score", capability_credit=20.0)
    assert told(audit(results, statement))[0][2].startswith("the factors shown agree (score)")


@pytest.mark.parametrize(
    ("third", "cause"),
    [
        ({"capability_credit": -18.0}, "the sign is reversed"),
        ({"capability_credit": 0.0}, "the statement has 0"),
        ({"capability_credit": 18.01}, "rounding"),
        ({"capability_credit": 216.0}, "a factor of 12"),
        ({"capability_credit": 9.0}, "-50.0%: likely the capability price"),
        ({"mileage_credit": 2.7}, "+50.0%: likely the mileage ratio or price"),
        (
            {"capability_credit": 9.0, "mileage_credit": 0.9},
            "-50.0% in capability and mileage alike",
        ),
        ({"capability_credit": None}, "missing from the statement"),
    ],
)
def test_without_factors_the_pattern_suggests_a_cause(results, third, cause):
    found = audit(results, wide(**third).drop("assigned_mw", "score", "capability_price"))
    assert found.height == len(third)
    assert found["cause"][0].startswith(cause)


def test_a_credit_that_we_forfeit_is_explained():
    results = settle({"assignments": assignments(score=0.2), "prices": prices()})
    statement = wide().head(1).select(START, "resource", "capability_credit")
    assert "we forfeit it" in audit(results, statement)["cause"][0]


def test_missing_extra_and_repeated_lines_of_a_long_statement(results):
    lines = results["credits"].filter(resource="A").sort(START, maintain_order=True)
    extra = lines.head(1).with_columns(START - HOUR, amount=Decimal("50.00"))
    found = audit(results, stack(lines.head(-1), lines[1], extra))
    assert told(found) == [
        ("capability", 50, "extra: we have no such line"),
        ("lost_opportunity", -3.2, "missing from the statement"),
        ("mileage", 1.8, "the statement has this line 2 times"),
    ]
    assert found.select("ours", "statement").null_count().row(0) == (1, 1)


@pytest.fixture(scope="module")
def twins():
    """One owner's A and B, which each earn 18.00, 1.80 and 3.20 in one interval."""
    held = (assignments(resource=name, offer_price=6.0, lost_opportunity=240.0) for name in "AB")
    return settle({"assignments": stack(*held), "prices": prices()})


def test_a_plant_that_the_statement_lacks_is_named_and_can_be_claimed(twins):
    with pytest.warns(DataWarning, match=r"nothing for B, so \$23.00 of our credits"):
        assert audit(twins, wide().head(1)).is_empty()
    found = audit(twins, wide().head(1), participant=twins["credits"]["participant"][0])
    assert (set(found["resource"]), found["difference"].sum()) == ({"B"}, -23)


def test_an_amount_that_the_statement_has_no_column_for_is_named(results):
    # 24 intervals at 3.20. B is another participant's, and so no loss of this one's.
    with pytest.warns(DataWarning) as warned:
        assert audit(results, wide().drop("lost_opportunity_credit")).is_empty()
    assert [str(warning.message) for warning in warned] == [
        "the statement has nothing for regulation_lost_opportunity, so $76.80 of our credits are "
        "not compared"
    ]


@pytest.mark.parametrize(
    ("amounts", "repeated"), [([18, 9], False), ([9, 9], False), ([36, 36], True)]
)
def test_rows_of_unnamed_plants_are_not_taken_for_repeats(twins, amounts, repeated):
    statement = pl.DataFrame({"time": NOON, "capability_credit": amounts})
    assert ("2 times" in audit(twins, statement)["cause"][0]) == repeated


def test_a_make_whole_of_nothing_is_not_put_down_to_a_forfeit(twins):
    statement = pl.DataFrame(
        {"time": NOON, "Unit Name": ["A", "B"], "Reg Lost Opportunity Cost Credit ($)": [3.2, 0]}
    )
    found = audit(twins, statement).select("resource", "cause")
    assert found.rows() == [("B", "the statement has 0: it makes nothing whole")]


def test_an_hourly_statement_with_its_own_names(results):
    statement = pl.DataFrame(
        {
            "Hour": times(count=2, minutes=60),
            "Unit": "A",
            "Reg MW": [10, 5],
            "RMCCP Credit": [216, 108],
        }
    )
    mapping = ReadOptions(
        columns={"interval_start": "Hour", "resource": "Unit", "assigned_mw": "Reg MW"}
    )
    assert told(audit(results, statement, reading=mapping)) == [
        ("capability", -108, "assigned_mw is 5 on the statement, 10 in ours")
    ]


def test_a_monthly_statement_of_credits_and_charges(results, tmp_path):
    path = tmp_path / "statement.csv"
    path.write_text(
        "Month,Participant,Line item,Amount\n"
        "2026-01,Owner,Regulation Capability Credit,$432.00\n"
        "2026-01,Owner,RMPCP credit,$43.20\n"
        "2026-01,Owner,2340,$70.00\n"
        '2026-01,Y,Capability charges,"$1,972.00"\n'
        "2026-01,Y,Mileage charges,$97.20\n"
        "2026-01,Y,LOC charges,$57.60\n",
        encoding="utf-8",
    )
    found = audit(results, path, line_items={"regulation_lost_opportunity": "2340"})
    assert found.select("participant", "side", pl.col("difference").cast(float)).rows() == [
        ("Y", "charge", 1000),  # Three quarters of 24 × (18 + 36) is 972.
        ("Owner", "credit", -6.8),
    ]


def test_a_charge_is_traced_to_the_load(results):
    statement = pl.DataFrame(
        {
            "interval_start": times(count=2, minutes=60),
            "load_mwh": [100, 110],
            "amount": [187.8, 206.58],
        }
    )
    found = audit(results, statement, participant="X")
    assert told(found) == [("total", 18.78, "load_mwh is 110 on the statement, 100 in ours")]


def test_a_total_is_listed_only_if_it_does_not_follow_from_its_parts(results):
    statement = wide(capability_credit=19.0)
    total = pl.sum_horizontal("^.*_credit$")
    assert audit(results, statement.with_columns(total_credit=total)).height == 1
    assert (
        audit(
            results,
            statement.with_columns(total_credit=pl.when(total > 23.5).then(30).otherwise(total)),
        ).height
        == 2
    )


def test_five_minute_lines_against_hourly_rules_are_summed():
    results = settle(
        {"assignments": assignments(count=24), "prices": prices(count=24)}, rules="2017"
    )
    statement = wide(capability_credit=20.0).drop("lost_opportunity_credit")
    assert audit(results, statement).select(START, "difference").rows() == [(NOON, 2)]


def test_regup_and_regdn_are_told_apart():
    held = stack(assignments(product="regup"), assignments(product="regdn", assigned_mw=5.0))
    priced = stack(prices(product="regup"), prices(product="regdn"))
    results = settle({"assignments": held, "prices": priced}, rules="updown")
    swapped = results["credits"].with_columns(
        pl.col("product").replace({"regup": "regdn", "regdn": "regup"})
    )
    assert audit(results, results["credits"]).is_empty()
    assert sorted(audit(results, swapped)["difference"].cast(float)) == [-9, -0.9, 0.9, 9]


def test_our_days_outside_the_statement_are_warned_of():
    held = stack(assignments(), assignments(NOON + 24 * HOUR))
    results = settle({"assignments": held, "prices": held.select(START, rmccp=24.0, rmmcp=2.0)})
    with pytest.warns(DataWarning, match="3 of our lines lie outside"):
        assert audit(results, results["credits"].sort(START).head(3)).is_empty()


def test_tolerance_leaves_out_small_differences(results):
    found = audit(results, wide(capability_credit=18.01, mileage_credit=1.82), tolerance=0.01)
    assert found["line_item"].to_list() == ["regulation_mileage"]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        (wide().select(START, "resource", "score"), "no column of amounts"),
        (wide().drop("resource"), "give `participant=` or `resource=`"),
        (wide().select(START, amount=1.0), "`side=credit` or `side=charge`"),
        (wide().with_columns(resource=pl.lit("a1")), "no credits for resource 'a1', only for A, B"),
        (
            wide().select(
                START, "resource", line_item=pl.lit("loc"), amount=pl.when(START.gt(NOON)).then(1.0)
            ),
            "amount: blank",
        ),
    ],
)
def test_a_statement_that_cannot_be_matched_is_refused(results, statement, message):
    with pytest.raises(InputError, match=message):
        audit(results, statement)


@pytest.mark.parametrize("form", ["parquet", "csv", "xlsx"])
def test_the_sample_statement_has_its_two_errors(cli, tmp_path, form):
    sample.write(tmp_path)
    statement_sample.write(tmp_path)
    cli(
        "settle",
        tmp_path / "settle",
        "--out",
        tmp_path / "bill",
        "--format",
        form,
        "--no-statements",
    )
    found = cli("audit", tmp_path / "bill", tmp_path / "statement.csv", "--format", "csv").table
    assert found["factor"].to_list() == ["capability_price", "score", "score"]


def test_three_errors_planted_in_the_bill_for_a_real_regd_day(cli, tmp_path, outside_data):
    signal = pl.read_csv(outside_data / "pjm" / "regd_2020-07-22.csv")[:, 1].to_numpy()[:43_200]
    midnight = datetime(2020, 7, 22, tzinfo=EASTERN)
    stamps = pl.datetime_range(midnight, midnight + 24 * HOUR, "2s", closed="left", eager=True)
    late = np.concatenate([np.full(15, signal[0]), signal[:-15]])  # By 30 s.
    price = np.random.default_rng(0).uniform(10, 60, 288).round(2)
    folder = write(
        tmp_path / "day",
        telemetry=pl.DataFrame({"time": stamps, "signal": signal, "response_mw": 10 * late}),
        assignments=assignments(midnight, 288).drop("score", "mileage_ratio"),
        prices=prices(midnight, 288, capability_price=price),
    )
    bill = tmp_path / "bill"
    assert (
        cli("settle", folder, "--out", bill, "--rules", "2025", "--historic-mileage", 28).code == 0
    )

    # The statement is worked out here, from the samples, by the manual's formulas.
    asked, given = 10 * signal[::5], 10 * late[::5]
    error = np.minimum(np.abs(given - asked), np.abs(np.append(given[1:], given[-1]) - asked))
    score = 1 - error.reshape(288, 30).mean(1) / (0.5 * np.abs(asked).reshape(288, 30).mean(1) + 5)
    ratio = 12 * np.abs(np.diff(signal, prepend=signal[0])).reshape(288, 150).sum(1) / 28
    assert 0.7 < score.mean() < 0.9
    price[100] += 5
    ratio[200] /= 2
    statement = pl.DataFrame(
        {
            "interval_start": times(midnight, 288),
            "resource": "A",
            "score": score.round(4),
            "mileage_ratio": ratio.round(4),
            "capability_price": price,
            "capability_credit": (10 * score * price / 12).round(2),
            "mileage_credit": (10 * score * ratio * 2 / 12).round(2),
        }
    )
    statement[250, "mileage_credit"] = None
    write(tmp_path, statement=statement)

    found = cli("audit", bill, tmp_path / "statement.csv", "--format", "csv").table
    assert found.sort(START).select(START, "line_item", pl.coalesce("factor", "cause")).rows() == [
        ("2020-07-22T08:20:00-04:00", "regulation_capability", "capability_price"),
        ("2020-07-22T16:40:00-04:00", "regulation_mileage", "mileage_ratio"),
        ("2020-07-22T20:50:00-04:00", "regulation_mileage", "missing from the statement"),
    ]
    assert read_results(bill)["credits"]["rules"].unique().to_list() == ["2025"]
