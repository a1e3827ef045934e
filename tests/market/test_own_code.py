"""A user's AGC controller and bidding functions."""

from datetime import timedelta

import pytest
from pytest import approx

import regmarket
from regmarket import InputError
from regmarket.core.clock import HOUR
from regmarket.market.day import OperatingDay
from tests.market.systems import DAY, at, column, row, small_case


def controlled(controller, rules="2025"):
    day = OperatingDay(small_case(), DAY, regmarket.load_rules(rules), controller=controller)
    day.advance(at(0, 30))
    return day.results()


def test_a_controller_hears_ace_and_its_answer_is_the_signal():
    heard = []

    def integral(reading):
        heard.append(reading)
        return -sum(each.ace_mw for each in heard) / 10 / reading.up_mw["reg"]

    results, idle = controlled(integral), controlled(lambda _: 0)
    assert [each.ace_mw for each in heard] == results["ace"]["ace_mw"].to_list()
    assert [each.time for each in heard] == results["ace"]["time"].to_list()
    assert heard[0].up_mw == heard[0].down_mw == {"reg": 30}
    expected = -results["ace"]["ace_mw"].cum_sum() / 300
    assert results["signal"]["signal"].to_list() == approx(expected.to_list())
    assert set(idle["ace"]["regulation_mw"]) == {0}
    assert results["summary"]["ace_rms_mw"][0] < idle["summary"]["ace_rms_mw"][0] / 2


def test_rega_and_regd_each_get_their_own_signal_within_one():
    signal = controlled(lambda _: {"regd": -3, "rega": 0.25}, "2021")["signal"]
    assert set(signal.select("product", "signal").rows()) == {("rega", 0.25), ("regd", -1)}


@pytest.mark.parametrize("answer", [None, float("nan"), {"regd": 0}, "up"])
def test_an_answer_that_is_no_signal_is_refused(answer):
    with pytest.raises(InputError, match=r"`controller=` answered .* at 2026-07-15T00:00:00"):
        controlled(lambda _: answer)


def test_a_bidder_is_asked_at_each_deadline_and_sees_only_what_its_owner_would():
    asked, seen, midnight = [], {}, at(0, day=DAY + timedelta(1))

    def bidder(request):
        asked.append((request.time, request.hour))
        if request.hour in (at(0), at(12), midnight + 3 * HOUR):
            seen[request.hour] = request.posted
        return {"offer_mw": 4} if request.hour in (at(0), at(12), midnight) else None

    results = regmarket.run(small_case(days=2), days=2, rules="2025", bidders={"Cell": bidder})
    hours = [at(0) + number * HOUR for number in range(49)]
    assert asked == [(hour - timedelta(minutes=35), hour) for hour in hours]
    small = column(results["regulation_awards"], "interval_start", resource="Cell", assigned_mw=4)
    assert small == [hour + part * HOUR for hour in (at(0), at(12), midnight) for part in (0, 0.5)]

    assert seen[at(0)] is None
    posted = seen[at(12)]
    assert posted["regulation_prices"]["interval_end"].max() == at(11, 25)
    assert "rmcp_set_by" not in posted["regulation_prices"].columns
    for name in ("regulation_awards", "dispatch", "credits", "profits"):
        assert set(posted[name]["resource"]) == {"Cell"}
    price = row(seen[midnight + 3 * HOUR]["regulation_prices"], at(23))["rmcp"]
    assert price == row(results["regulation_prices"], at(23))["rmcp"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bidders": {"Peak": print}}, "no regulation offer for"),
        ({"bidders": {"Cell": lambda _: {"price": 3}}}, "give None, or a dict with some of"),
        ({"bidders": {"Cell": lambda _: {"product": "regd"}}}, "the products are reg"),
        ({"bidders": {"Cell": lambda _: {"status": "off"}}}, "the bidder of Cell answered"),
        ({"bidders": {"Cell": lambda _: {"offer_mw": "ten"}}}, "the bidder of Cell answered"),
        (
            {"bidders": {"Cell": lambda _: {"offer_mw": float("inf")}}},
            "the bidder of Cell answered",
        ),
        ({"controller": abs, "block_days": 1}, "run in this process"),
    ],
)
def test_what_cannot_be_used_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        regmarket.run(small_case(), **options)
