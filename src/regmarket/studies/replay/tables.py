"""What `replay` returns beside the `regulation_awards` and `regulation_prices` of a run."""

from regmarket.core.schema import INTERVAL_END, INTERVAL_START, RESOURCE, RULES, Column, Table


def _figure(name: str, meaning: str, unit: str) -> Column:
    return Column(name, "number", meaning, unit, blanks=True)


RANK_PRICES = Table(
    "rank_prices",
    "Each award in each five minutes. The highest rank price of a market is its RMCP.",
    (
        INTERVAL_START,
        INTERVAL_END,
        RESOURCE,
        Column("product", "text", "The regulation product"),
        _figure("assigned_mw", "The auction's award", "MW"),
        Column("self_scheduled", "boolean", "It takes any price, and counts as 0 in every part"),
        _figure("forecast_lmp", "The LMP that the auction expected", "$/MWh"),
        _figure("lmp", "The LMP that came", "$/MWh"),
        _figure("desired_mw", "Its output without regulation; 0 if it would be offline", "MW"),
        _figure("loc_per_mw", "Lost opportunity cost at that LMP", "$/MW"),
        _figure("rank_price", "Offer and LOC ÷ (historic score × benefits factor)", "$/MW"),
    ),
    key=("interval_start", "resource", "product"),
)

HOURLY_PRICES = Table(
    "hourly_prices",
    "Each hour's mean prices, to set beside those that PJM publishes.",
    (
        INTERVAL_START,
        INTERVAL_END,
        Column("product", "text", "`reg`, which RegA and RegD meet together; `regup`; `regdn`"),
        _figure("lmp", "The LMP given; the plain mean of the regulators' buses", "$/MWh"),
        _figure("rmcp", "The regulation market clearing price", "$/MW"),
        _figure("capability_price", "RMCP less the mileage price", "$/MW"),
        _figure("mileage_price", "The highest adjusted mileage offer assigned", "$/MW"),
        _figure("requirement_mw", "Effective MW required", "MW"),
        _figure("deficit_mw", "Effective MW by which the auctions fell short", "MW"),
        _figure("assigned_mw", "Regulation awarded", "MW"),
        _figure("self_scheduled_mw", "The part of it that was self-scheduled", "MW"),
        RULES,
    ),
    key=("interval_start", "product"),
)
