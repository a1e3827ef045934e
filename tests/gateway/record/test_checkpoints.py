"""A day and a restart read no more of the record late in a market than early."""

from datetime import timedelta

from regmarket.gateway.clearing.day_case import day_case
from regmarket.gateway.record import checkpoints
from regmarket.gateway.record.book import MarketBook
from tests.gateway.support import BASE, CELL, DAY, OPERATOR, TOWN, accepted, at

DAYS = [DAY + timedelta(n) for n in range(7)]


def test_a_checkpoint_stands_for_the_whole_record_before_it(small, monkeypatch):
    api = small(days=len(DAYS))
    for n, day in enumerate(DAYS, start=1):
        api.jump(at("09:00", day - timedelta(1)))
        span = {"start": at("10:00", day), "end": at("12:00", day)}
        hour = {"interval_start": at("10:00", day), "resource": "Cell", "offer_mw": n}
        daily = {"day": str(day), "resource": "Base"}
        for who, path, body in [
            (CELL, "regulation/updates", hour),
            (BASE, "regulation/offers", daily | {"offer_mw": n, "capability_cost": 1}),
            (BASE, "energy/offers", daily | {"mw": 200, "price": n}),
            (TOWN, "bilaterals", span | {"seller": CELL, "mw": n}),
            (CELL, "bilateral/confirmations", {"bilateral": n}),
            (OPERATOR, "operator/events", span | {"kind": "requirement", "mw": n}),
        ]:
            accepted(api.post(who, path, body, key=f"{path} {n}"))
    store, market = api.gateway.store, api.gateway.market
    sizes = [len(store.checkpoint(day)) for day in DAYS[2:-1]]
    assert max(sizes) - min(sizes) < 150  # Only the number of each day's last resettlement stays.
    whole = MarketBook(market)
    for submission in store.submissions():
        whole.enter(submission)
    for day in DAYS:
        expected = day_case(whole, day)
        with api.gateway.intake.reading(day) as book:
            got = day_case(book, day)
        for name in ("regulation_offers", "regulation_updates", "energy_offers"):
            assert got[name].equals(expected[name])
        assert got["events"].filter(mw=DAYS.index(day) + 1).height == 1
    assert checkpoints.book_before(store, market, DAYS[5]).last_submission == 6 * 7 - 1 + 1

    entered, enter = [], MarketBook.enter
    monkeypatch.setattr(MarketBook, "enter", lambda book, s: entered.append(s) or enter(book, s))
    api.restart()
    assert len(entered) == 6
    assert [each["mw"] for each in api.read(TOWN, "bilaterals")] == [1, 2, 3, 4, 5, 6, 7]
    assert api.read(CELL, "regulation/updates", day=DAY)[0]["offer_mw"] == 1
    first = {"interval_start": at("10:00"), "resource": "Cell", "offer_mw": 1}
    assert api.post(CELL, "regulation/updates", first, key="regulation/updates 1").json()[
        "repeated"
    ]
