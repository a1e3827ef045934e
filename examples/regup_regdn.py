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
    changes = (
        study["differences"]
        .filter(pl.col("measure").is_in(list(MEASURES)))
        .select("measure", "baseline", pl.col("mean", "low", "high") / pl.col("baseline") * 100)
    )
    options.out.mkdir(parents=True, exist_ok=True)
    changes.write_csv(options.out / "regup_regdn.csv")
    draw(changes, options.seeds).savefig(options.out / "regup_regdn.png", dpi=110)
    regmarket.write_results(study, options.out / "regup_regdn")
    regmarket.write_report(study, options.out / "regup_regdn.html")
    print(study["parameters"].drop("scenario").write_csv(), changes.write_csv(float_precision=3))


def draw(changes: pl.DataFrame, seeds: int) -> plt.Figure:
    figure, axes = plt.subplots(figsize=(7, 3), layout="constrained")
    names, mean = changes["measure"].replace(MEASURES), changes["mean"]
    axes.errorbar(mean, names, xerr=changes["high"] - mean, fmt="o", capsize=4)
    axes.axvline(0, color="grey", linewidth=1)
    axes.invert_yaxis()
    axes.set_xlabel(f"Change with RegUp and RegDn, % (95% intervals, {seeds} seeds)")
    return figure


if __name__ == "__main__":
    main()
