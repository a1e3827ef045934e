"""The spread of the built-in case's prices over a simulated month.

python -m benchmarks.price_shape [--date 2026-07-01] [--days 31] SEED...
"""

import argparse
import sys
from datetime import date

import polars as pl

import regmarket
from benchmarks.rows import markdown

NEAR_ZERO = 2.0
HEADINGS = (
    *("Seed", "Mean LMP", "Mean RMCP", "5th", "Median", "95th", "99th", "99th ÷ mean"),
    *(f"Hours under ${NEAR_ZERO:g}", "Self-scheduled", "Mean score", "Make-whole"),
)


def cells(results: regmarket.Results) -> list[str]:
    """Percentiles are of hourly prices. Make-whole is a share of regulation credits."""
    hour = pl.col("interval_start").dt.truncate("1h")
    rmcp = results["regulation_prices"].group_by(hour).agg(pl.mean("rmcp"))["rmcp"]
    prices = [results["system"]["energy_price"].mean(), rmcp.mean()]
    prices += [rmcp.quantile(share) for share in (0.05, 0.5, 0.95, 0.99)]
    mw, amount = pl.col("assigned_mw"), pl.col("amount").cast(pl.Float64)
    own, score = (
        results["regulation_assignments"]
        .select(
            own=mw.filter("self_scheduled").sum(), score=(mw * pl.col("score")).sum(), all=mw.sum()
        )
        .select(pl.col("own", "score") / pl.col("all"))
        .row(0)
    )
    credits = results["credits"].filter(pl.col("line_item").str.starts_with("regulation"))
    is_loc = pl.col("line_item") == "regulation_lost_opportunity"
    made_whole = credits.select(amount.filter(is_loc).sum() / amount.sum()).item()
    return [
        *(f"{price:.1f}" for price in (*prices, prices[-1] / prices[1])),
        f"{(rmcp < NEAR_ZERO).mean():.0%}",
        f"{own:.0%}",
        f"{score:.2f}",
        f"{made_whole:.1%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.price_shape", description=__doc__)
    parser.add_argument("seeds", nargs="+", type=int, metavar="SEED")
    parser.add_argument("--date", type=date.fromisoformat, default=date(2026, 7, 1))
    parser.add_argument("--days", type=int, default=31)
    options = parser.parse_args()
    sys.stdout.reconfigure(encoding="utf-8", line_buffering=True)
    print(markdown(HEADINGS), markdown(("---",) * len(HEADINGS)), sep="\n")
    for seed in options.seeds:
        results = regmarket.run(date=options.date, days=options.days, seed=seed)
        print(markdown((str(seed), *cells(results))))


if __name__ == "__main__":
    main()
