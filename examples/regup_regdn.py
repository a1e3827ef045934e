"""Do RegUp and RegDn cost more than one two-way product?

python examples/regup_regdn.py --out study

Everything but the products is held equal: both sides clear on cost offers, jointly with energy and
reserves, on scores earned under their own rules, with the signal's bias in their LOC.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import polars as pl

import regmarket

HELD_EQUAL = {"lost_opportunity.signal_bias": True, "clearing.method": "joint"}
MEASURES = {
    "regulation_cost": "Regulation credits",
    "rmcp": "RMCP of a two-way MW",
    "score": "Score",
    "ace_rms_mw": "ACE, root mean square",
    "production_cost": "Production cost",
    "social_cost": "Social cost",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", help="a case's folder; by default, the built-in case")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--warm-up-days", type=int, default=4)
    parser.add_argument("--out", type=Path, default=Path("study"))
    options = parser.parse_args()

    study = regmarket.compare(
        options.case,
        [regmarket.load_rules(name, HELD_EQUAL) for name in ("2026", "updown")],
        common_inputs={"price_offers": False},
        seeds=options.seeds,
        warm_up_days=options.warm_up_days,
    )
    regmarket.write_results(study, options.out / "regup_regdn")
    present(study, options.out)


def present(study: regmarket.Results, out: Path) -> None:
    changes = (
        study["differences"]
        .filter(pl.col("measure").is_in(list(MEASURES)))
        .select("measure", "baseline", pl.col("mean", "low", "high") / pl.col("baseline") * 100)
    )
    # A few days of shortage make most of the mean, so each seed is shown too.
    cost = pl.col("regulation_cost").cast(pl.Float64)
    one_product = cost.filter(pl.col("scenario") == study.about["baseline"]).first()
    two_products = cost.filter(pl.col("scenario") != study.about["baseline"]).first()
    by_seed = (
        study["draws"]
        .group_by("seed")
        .agg(credits=one_product, change=100 * (two_products / one_product - 1))
    )
    changes.write_csv(out / "regup_regdn.csv")
    draw(changes, by_seed).savefig(out / "regup_regdn.png", dpi=110)
    regmarket.write_report(study, out / "regup_regdn.html")
    print(study["parameters"].drop("scenario").write_csv(), changes.write_csv(float_precision=3))
    fell, median = (by_seed["change"] < 0).sum(), by_seed["change"].median()
    print(f"Credits fell on {fell} of {by_seed.height} seeds; the median change is {median:.1f}%.")


def draw(changes: pl.DataFrame, by_seed: pl.DataFrame) -> plt.Figure:
    figure, (means, seeds) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
    names, mean = changes["measure"].replace(MEASURES), changes["mean"]
    means.errorbar(mean, names, xerr=changes["high"] - mean, fmt="o", capsize=4)
    means.axvline(0, color="grey", linewidth=1)
    means.invert_yaxis()
    means.set(title=f"Mean of {by_seed.height} seeds, with 95% interval", xlabel="Change, %")
    seeds.semilogx(by_seed["credits"], by_seed["change"], "o")
    seeds.axhline(0, color="grey", linewidth=1)
    seeds.set(
        title="Each seed", xlabel="Credits with one product, $", ylabel="Change in credits, %"
    )
    figure.suptitle("RegUp and RegDn against one product")
    return figure


if __name__ == "__main__":
    main()
