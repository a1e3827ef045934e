from decimal import Decimal

import regmarket
from tests.market.systems import row
from tests.studies.backtesting import backtest, prices, signal, square


def test_a_backtest_shows_the_dollars_on_its_stated_mileage():
    results = backtest(prices(2, mileage=3.0), signal(square(2)), energy_mwh=[10_000, 20_000])
    stated = row(regmarket.assumptions_for(results), parameter="stated_mileage")
    first = results["scenarios"]["scenario"][0]
    credits = results["regulation_credit_working"].filter(resource=first)["mileage_credit"]
    # About 10 MW × $3 × 2 hours at a ratio of 1, for one battery and not for both.
    assert stated["dollars"] == credits.sum()
    assert Decimal(55) < stated["dollars"] <= Decimal(60)
    assert (stated["value"], stated["counted"].endswith(first)) == ("60", True)
