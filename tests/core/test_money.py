from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction
from math import floor

import polars as pl
from hypothesis import assume, example, given
from hypothesis import strategies as st

from regmarket.core.money import split_cents, to_amount, to_cents


@given(st.integers(-(10**5), 10**5), st.integers(0, 10**4))
@example(1005, 100)
@example(-2675, 100)
def test_products_round_half_up_as_on_paper(thousandths, hundredths):
    on_paper = Decimal(thousandths) / 1000 * Decimal(hundredths) / 100
    dollars = pl.lit(thousandths / 1000 * (hundredths / 100))
    amount = pl.select(to_amount(to_cents(dollars))).item()
    assert amount == on_paper.quantize(Decimal("0.01"), ROUND_HALF_UP)


@given(st.integers(-(10**8), 10**8), st.lists(st.integers(-50, 200), min_size=1, max_size=9))
@example(100, [1, 1, 1])
@example(-100, [1, 1, 1])
@example(7, [5, -2, 0])
def test_a_split_is_the_largest_remainder_in_exact_arithmetic(total, weights):
    assume(sum(weights) != 0)
    exact = [Fraction(total * weight, sum(weights)) for weight in weights]
    expected = [floor(share) for share in exact]
    by_remainder = sorted(range(len(exact)), key=lambda n: (expected[n] - exact[n], n))
    for n in by_remainder[: total - sum(expected)]:
        expected[n] += 1
    names = [f"P{n}" for n in range(len(weights))]
    shares = pl.DataFrame({"hour": 1, "name": names, "total": total, "weight": weights}).reverse()
    split = split_cents(shares, total="total", weight="weight", group=["hour"], name="name")
    assert split["cents"].to_list() == expected
