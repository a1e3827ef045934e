"""What does more regulation buy? CPS1 and cost, as the requirement is scaled.

python examples/requirement.py --out study
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import polars as pl

import regmarket

SCALES = (0.25, 0.5, 0.75, 1.5)
MEASURES = {
    "cps1": "CPS1, points",
    "baal_minutes": "Minutes beyond the BAAL",
    "regulation_cost": "Regulation credits, $",
    "social_cost": "Social cost, $",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", help="a case's folder; by default, the built-in case")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--scales", type=float, nargs="+", default=SCALES)
    parser.add_argument("--out", type=Path, default=Path("study"))
    options = parser.parse_args()

    inputs = [{"regulation_scale": scale} for scale in options.scales]
    study = regmarket.compare(options.case, "2026", inputs=inputs, seeds=options.seeds)
    scales = study["parameters"].select("scenario", scale=pl.col("value").cast(pl.Float64))
    changes = (
        study["differences"]
        .filter(pl.col("measure").is_in(list(MEASURES)))
        .join(scales, "scenario")
        .select("measure", "scale", "baseline", "mean", "low", "high")
        .sort("measure", "scale")
    )
    options.out.mkdir(parents=True, exist_ok=True)
    changes.write_csv(options.out / "requirement.csv")
    draw(changes, options.seeds).savefig(options.out / "requirement.png", dpi=110)
    regmarket.write_results(study, options.out / "requirement")
    regmarket.write_report(study, options.out / "requirement.html")
    print(changes.write_csv(float_precision=2))


def draw(changes: pl.DataFrame, seeds: int) -> plt.Figure:
    figure, panels = plt.subplots(2, 2, figsize=(7, 5), sharex=True, layout="constrained")
    for axes, (measure, title) in zip(panels.flat, MEASURES.items(), strict=True):
        rows = changes.filter(measure=measure)
        axes.errorbar(rows["scale"], rows["mean"], rows["high"] - rows["mean"], fmt="o", capsize=4)
        axes.plot(1, 0, "s", color="grey")
        axes.axhline(0, color="grey", linewidth=1)
        axes.set_title(title)
    figure.supxlabel("Requirement, as a multiple of today's")
    figure.suptitle(f"Change from today's requirement (95% intervals, {seeds} seeds)")
    return figure


if __name__ == "__main__":
    main()
