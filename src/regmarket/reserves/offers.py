"""Synchronized Reserve offers: what is refused, what is capped, and what is too small."""

import polars as pl

from regmarket.core.arrays import NEGLIGIBLE_MW
from regmarket.core.rulebook import Rulebook
from regmarket.energy.ramps import RampRates

# Dollars that differ by less than this are the same price.
SAME_PRICE = 1e-9


def offer_cap(rules: Rulebook) -> pl.Expr:
    """$/MWh that a Synchronized offer may reach, from `om_cost` (Manual 11, 2021, 4.2.1).

    It is null where the cap rests on a cost that is blank.
    """
    reserves = rules.reserves
    cost = pl.col("om_cost") if reserves.offer_cap_adds_cost else pl.lit(0.0)
    return cost + reserves.offer_margin


def validate_offers(offers: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Add `price_cap`, `price_used`, `rejection` and `cap_note` (Manual 11, 2021, 4.2.1).

    It reads `offer_mw`, `price`, `om_cost` and any costs of condensing; a blank price or cost is
    0. The two texts cite their section, and are null for an offer that stands as it was made.
    """
    reserves, section = rules.reserves, rules.cite("reserve_offer")
    mw, price = pl.col("offer_mw"), pl.col("price").fill_null(0.0)
    cap = offer_cap(rules).fill_null(reserves.offer_margin)
    least = reserves.min_capability_mw
    too_small = f"{{}} MW is below the least capability, {least:g} MW; offer that or 0"
    rejection = (
        pl.when(price < 0)
        .then(pl.format("a price of {} is negative", _number(price)))
        .when((mw < least) & (mw != 0))
        .then(pl.format(too_small, _number(mw)))
    )
    if "condense_to_gen_cost" in offers.columns:
        to_gen, start = pl.col("condense_to_gen_cost"), pl.col("condense_start_cost")
        too_dear = "its condense-to-gen cost of ${} is above its condense start-up cost of ${}"
        rejection = rejection.when(to_gen > start + SAME_PRICE).then(
            pl.format(too_dear, _number(to_gen), _number(start))
        )
    basis = f"O&M cost plus ${reserves.offer_margin:.2f}"
    basis = basis if reserves.offer_cap_adds_cost else "the offer cap"
    capped = pl.format(f"${{}}/MWh is capped at ${{}}, {basis}", _number(price), _number(cap))
    cap_source = rules.cite("reserves.offer_margin")
    return offers.with_columns(
        price_cap=cap,
        price_used=pl.min_horizontal(price, cap),
        rejection=rejection + f" ({section})",
        cap_note=pl.when(price > cap + SAME_PRICE).then(capped + f" ({cap_source})"),
    )


def must_offer_limits(resources: pl.DataFrame, ramps: RampRates) -> pl.DataFrame:
    """What `check_must_offer` reads. The ramp is that of the segment with the maximum in it."""
    rate, _ = ramps.rates_at(resources["eco_max_mw"].to_numpy() - NEGLIGIBLE_MW)
    return resources.select("resource", "kind", "eco_min_mw", "eco_max_mw", ramp_mw_per_min=rate)


def check_must_offer(generators: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Add `must_offer_mw`, and a `must_offer_note` where less is offered (2021, 4.2.1).

    It reads `kind`, `ramp_mw_per_min`, `eco_min_mw`, `eco_max_mw` and `offer_mw`, which is null
    for no offer. Load response need not offer, nor the kinds that are expected to offer zero.
    PJM follows a short offer up with its owner; the offer itself stands.
    """
    reserves = rules.reserves
    exempt = ["load_response", *(kind for kind in reserves.no_tier1_kinds if kind != "hydro")]
    ramp_mw = pl.col("ramp_mw_per_min") * reserves.response_minutes * reserves.must_offer_share
    span_mw = (pl.col("eco_max_mw") - pl.col("eco_min_mw")).clip(lower_bound=0.0)
    due = pl.when(pl.col("kind").is_in(exempt)).then(0.0).otherwise(ramp_mw.clip(None, span_mw))
    offered = pl.col("offer_mw").fill_null(0.0)
    note = pl.format("it offers {} MW, and must offer {} MW", _number(offered), _number(due))
    short = (offered < due - NEGLIGIBLE_MW) & (due >= reserves.min_capability_mw)
    return generators.with_columns(
        must_offer_mw=due,
        must_offer_note=pl.when(short).then(note + f" ({rules.cite('reserves.must_offer_share')})"),
    )


def _number(value: pl.Expr) -> pl.Expr:
    return value.cast(pl.Float64).round(6).cast(pl.String).str.strip_suffix(".0")
