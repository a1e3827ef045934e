"""The built-in fleet, replayed on PJM's LMPs, beside PJM's regulation prices.

python -m benchmarks.calibration [--data FOLDER] [--seeds N] [--without-held-out]
"""

import argparse
import os
import sys
import warnings
from calendar import monthrange
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple

import polars as pl

import regmarket
from benchmarks.rows import markdown


class Period(NamedTuple):
    """Some months of one year. `gas_price` is Henry Hub's rough mean for it, in $/MMBtu."""

    title: str
    year: int
    months: range
    gas_price: float
    lmps: str
    prices: str
    is_held_out: bool = False


_FILES_OF_2016 = "rt_hrl_lmps_2016.csv", "reg_zone_prelim_bill_2016.csv"
_FILES_OF_2022 = "rt_hrl_lmps_2022-07.xlsx", "reserve_market_results_REG_2022-07.xlsx"
PERIODS = (
    Period("2016, odd months", 2016, range(1, 13, 2), 2.5, *_FILES_OF_2016),
    Period("July 2022", 2022, range(7, 8), 7.3, *_FILES_OF_2022),
    Period("2016, even months (held out)", 2016, range(2, 13, 2), 2.5, *_FILES_OF_2016, True),
)
HEADINGS = (
    *("Period", "Prices", "Mean", "5th", "Median", "95th", "99th"),
    *("Correlation with PJM", "Self-scheduled"),
)


def hours(period: Period, data: Path, seed: int) -> pl.DataFrame:
    """Our `hourly_prices`, with PJM's RMCP as `pjm`."""
    folder = data / "pjm"
    lmps, published = (regmarket.read(folder / name) for name in (period.lmps, period.prices))
    parts = ("rmccp", "rmpcp") if "rmccp" in published.columns else ("reg_ccp", "reg_pcp")
    ours = pl.concat(
        regmarket.replay(
            lmps=lmps,
            first_day=date(period.year, month, 1),
            last_day=date(period.year, month, monthrange(period.year, month)[1]),
            gas_price=period.gas_price,
            seed=seed,
        )["hourly_prices"]
        for month in period.months
    )
    pjm = published.select("interval_start", pjm=pl.sum_horizontal(parts, ignore_nulls=False))
    return ours.join(pjm.drop_nulls(), on="interval_start")


def rows(period: Period, data: Path, seeds: int) -> Iterator[tuple[str, ...]]:
    for seed in range(seeds):
        both = hours(period, data, seed)
        if seed == 0:
            to_lmp = both.select(pl.corr("pjm", "lmp")).item()
            yield (period.title, "PJM", *_spread(both, "pjm"), f"(LMP: {to_lmp:.2f})", "")
        share = pl.sum("self_scheduled_mw") / pl.sum("assigned_mw")
        correlation, share = both.select(pl.corr("pjm", "rmcp"), share).row(0)
        yield ("", f"Seed {seed}", *_spread(both, "rmcp"), f"{correlation:.2f}", f"{share:.0%}")


def _spread(both: pl.DataFrame, column: str) -> list[str]:
    """The mean and the percentiles. Ours say by how much the two with a target differ."""
    measures = [pl.mean, *(lambda name, q=q: pl.quantile(name, q) for q in (0.05, 0.5, 0.95, 0.99))]
    cells = []
    for place, measure in enumerate(measures):
        value, pjm = (both.select(measure(name)).item() for name in (column, "pjm"))
        has_target = column != "pjm" and place in (0, 3)
        cells.append(f"{value:.1f}" + f" ({value / pjm - 1:+.0%})" * has_target)
    return cells


def main() -> None:
    beside_checkout = Path(__file__).parents[2] / "shared" / "data"
    parser = argparse.ArgumentParser("python -m benchmarks.calibration", description=__doc__)
    data = os.environ.get("REGMARKET_TEST_DATA", beside_checkout)
    parser.add_argument("--data", type=Path, default=data, help="holds the folder pjm")
    parser.add_argument("--seeds", type=int, default=1, help="draws of offers and outages")
    parser.add_argument("--without-held-out", action="store_true", help="for use while tuning")
    options = parser.parse_args()
    if not (options.data / "pjm").is_dir():
        parser.error(f"there is no folder pjm in {options.data}; name its parent with --data")
    sys.stdout.reconfigure(encoding="utf-8", line_buffering=True)
    warnings.filterwarnings("ignore", "the LMPs are coarser", regmarket.DataWarning)
    print(markdown(HEADINGS), markdown(("---",) * len(HEADINGS)), sep="\n")
    for period in PERIODS:
        if not (period.is_held_out and options.without_held_out):
            for row in rows(period, options.data, options.seeds):
                print(markdown(row))


if __name__ == "__main__":
    main()
