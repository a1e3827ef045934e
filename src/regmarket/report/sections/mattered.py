"""Which of a rulebook's assumptions had a bearing on some results."""

from collections.abc import Iterator

import polars as pl

from regmarket.report.source import Source, streamed

_PRODUCT = pl.col("product")
_WORKING, _RESERVES = "regulation_credit_working", "reserve_credit_details"

# Something that can happen in results, and the rows of a table that show that it did.
_SIGNS: tuple[tuple[str, str, pl.Expr], ...] = (
    ("market", "summary", pl.col("hours") > 0),
    ("scores", "scores", pl.col("status").is_not_null()),
    ("correlation", "scores", pl.col("correlation").is_not_null()),
    ("precision", "scores", pl.col("correlation").is_null() & pl.col("precision").is_not_null()),
    ("unscored", "scores", pl.col("status") != "scored"),
    ("gaps", "scores", pl.col("missing_samples") > 0),
    ("mileage", "mileage", pl.col("mileage") > 0),
    ("mileage", "scores", pl.col("mileage") > 0),
    ("regd", "regulation_awards", _PRODUCT == "regd"),
    ("single", "regulation_awards", _PRODUCT.is_in(["reg", "regup", "regdn"])),
    ("two_markets", _WORKING, _PRODUCT == "regdn"),
    ("screen_return", "regulation_awards", pl.col("screened") & (pl.col("assigned_mw") > 0)),
    ("regulation_short", "violations", pl.col("kind") == "regulation"),
    ("reserve_short", "violations", pl.col("kind") == "reserve"),
    ("overload", "violations", pl.col("kind") == "line"),
    ("imbalance", "violations", pl.col("kind").is_in(["unserved_load", "surplus"])),
    ("suspension", "regulation_prices", pl.col("suspended")),
    ("operator", "regulation_assignments", pl.col("state") == "operator"),
    ("loc", "regulation_assignments", pl.col("lost_opportunity") > 0),
    ("hydro", "regulation_assignments", pl.col("loc_method") == "hydro"),
    ("rectangle", "regulation_assignments", pl.col("loc_method") == "rectangle"),
    ("losses", "system", pl.col("loss_mw") > 0),
    ("fast_start", "dispatch", pl.col("offer_adder") > 0),
    ("sub_zone", "requirements", pl.col("transferred_mw") > 0),
    ("shoulder", _WORKING, pl.col("shoulder_cost") > 0),
    ("hourly", _WORKING, pl.col("hours") == 1),
    (
        "make_whole",
        _WORKING,
        (pl.col("lost_opportunity_credit") > 0) & (pl.col("mileage_offer") > 0),
    ),
    ("regd_credits", _WORKING, _PRODUCT == "regd"),
    ("charges", "regulation_obligations", pl.col("obligation_mw") > 0),
    ("reserves", _RESERVES, pl.col("assigned_mw") > 0),
    ("reserve_make_whole", _RESERVES, pl.col("make_whole_credit") > 0),
    ("non_synchronized", _RESERVES, _PRODUCT == "non_synchronized"),
    ("tier1", _RESERVES, pl.col("tier1_credit") > 0),
    ("reserve_charges", "reserve_obligations", pl.col("obligation_mw") > 0),
    ("event", "reserve_responses", pl.col("response_mw").is_not_null()),
    ("shortfall", "reserve_shortfalls", pl.col("shortfall_mw") > 0),
)

# What must have happened for an assumption to matter, by the start of its name. The first match
# decides. Any other is taken to matter wherever the market was run.
_NEEDS = {
    "never": "adjustment. deadlines. offers.lock methods.opt_out methods.bilateral_default "
    "methods.net_ace methods.qualification_order methods.test_score_in_history "
    "mileage.historic_lag_days",
    "correlation": "score.window_samples score.max_delay score.free_delay score.flat_signal "
    "score.min_signal methods.flat_correlation",
    "precision": "score.signal_mean_over score.signal_weight score.grace",
    "unscored": "score.min_run score.warm_up score.event_recovery methods.unscored_intervals "
    "methods.partly_scored methods.daily_historic_score",
    "gaps": "score.hold_seconds mileage.max_gap_seconds",
    "scores": "score.",
    "regd_credits": "benefits.in_credits",
    "regd": "benefits. signal.traditional signal.dynamic signal.neutrality mileage.rega_floor "
    "methods.one_signal methods.benefits_stack methods.five_minute_mileage",
    "single": "signal.single",
    "market": "mileage.initial",
    "mileage": "mileage.",
    "two_markets": "methods.two_market_charges requirement.by_product",
    "screen_return": "clearing.screen_yields methods.screened_return",
    "regulation_short": "clearing.shortage_penalty",
    "reserve_short": "reserves.price_caps",
    "overload": "energy.transmission_penalty",
    "imbalance": "energy.balance_penalty energy.price_cap methods.energy_before_regulation",
    "suspension": "methods.suspension",
    "operator": "operations.band",
    "shoulder": "lost_opportunity.no_shoulder lost_opportunity.shoulder methods.shoulder",
    "loc": "lost_opportunity.",
    "hydro": "methods.hydro",
    "rectangle": "methods.rectangle",
    "losses": "methods.losses",
    "fast_start": "energy.fast_start methods.self_scheduled_fast_start",
    "sub_zone": "methods.reserve_transfer",
    "hourly": "methods.hourly_integration",
    "make_whole": "settlement.offer_at_actual_mileage",
    "credits": "settlement.",
    "charges": "methods.regulation_supplied methods.regulation_charges",
    "reserves": "reserves.design reserves.two_part_settlement",
    "reserve_make_whole": "methods.reserve_make_whole",
    "non_synchronized": "methods.non_synchronized",
    "tier1": "reserve_events.tier1 methods.tier1",
    "reserve_charges": "methods.reserve_charges",
    "shortfall": "reserve_events.retroactive reserve_events.days_between methods.reserve_refund "
    "methods.event_shortfall",
    "event": "reserve_events. methods.response_caps methods.sustained_output "
    "methods.reserve_deployment",
}


def happenings(source: Source) -> set[str]:
    """What the tables show to have happened."""
    return set(_found(source)) | ({"credits"} if _WORKING in source else set())


def need_of(assumption: str) -> str:
    matches = (need for need, names in _NEEDS.items() if assumption.startswith((*names.split(),)))
    return next(matches, "market")


def _found(source: Source) -> Iterator[str]:
    for table in dict.fromkeys(table for _, table, _ in _SIGNS if table in source):
        rows = source.scan(table)
        columns = set(rows.collect_schema())
        signs = {
            happening: sign.any()
            for happening, of, sign in _SIGNS
            if of == table and columns.issuperset(sign.meta.root_names())
        }
        yield from (found.name for found in streamed(rows.select(**signs)) if found.any())
