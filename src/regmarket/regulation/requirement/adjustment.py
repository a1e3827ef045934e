"""The annual adjustment of the requirement (PJM's 2023 package, B)."""

import numpy as np
import polars as pl

from regmarket.core.arrays import Array
from regmarket.core.rulebook import Rulebook
from regmarket.core.rulebook.regulation import Adjustment, Metric, Season
from regmarket.core.schema import RULES, Column, Table
from regmarket.regulation.offers.validation import DUST
from regmarket.regulation.requirement.schedule import HOUR_ENDING, SEASON, season_and_hour

COMMON = "common"
METRICS = ("ace_out_of_bounds", "baal_minutes", "utilization", "pegged")

CONTROL = Table(
    "control",
    "How the system was controlled, at even steps of five minutes or less.",
    (
        Column("time", "time", "When it was measured", aliases=("interval_start",)),
        Column("ace_mw", "number", "Control ACE", "MW", blanks=True, aliases=("ace",)),
        Column(
            "deployed_mw",
            "number",
            "Regulation deployed; positive when raising",
            "MW",
            blanks=True,
            aliases=("regmw", "regulation_mw"),
        ),
        Column(
            "held_mw",
            "number",
            "Regulation assigned",
            "MW",
            blanks=True,
            minimum=0,
            aliases=("treg",),
        ),
        Column(
            "baal_minutes",
            "number",
            "Minutes of this step in which ACE was beyond the BAAL",
            "min",
            optional=True,
            minimum=0,
            maximum=60,
        ),
    ),
    key=("time",),
)


def _figure(name: str, meaning: str, unit: str = "") -> Column:
    return Column(name, "number", meaning, unit, blanks=True)


ADJUSTMENTS = Table(
    "adjustments",
    "The four metrics of each season and hour, and the requirement that follows from them.",
    (
        Column("schedule", "text", "`common`, or the product that has a schedule of its own"),
        SEASON,
        HOUR_ENDING,
        _figure("previous_mw", "The requirement so far", "MW"),
        _figure("requirement_mw", "Next year's requirement", "MW"),
        _figure("ace_out_of_bounds", "Share of the time that Net ACE was out of bounds"),
        _figure("baal_minutes", "Time beyond the BAAL", "min"),
        _figure("utilization", "Regulation deployed ÷ regulation held"),
        _figure("pegged", "Share of the time at full deployment"),
        *(_figure(f"{name}_mw", f"What `{name}` adds", "MW") for name in METRICS),
        _figure("step_down_mw", "What the step-down limit adds", "MW"),
        Column("samples", "integer", "Rows of data with ACE and deployment"),
        RULES,
    ),
)


def adjust_requirement(control: pl.DataFrame, l10_mw: float, rules: Rulebook) -> pl.DataFrame:
    """The `ADJUSTMENTS` of the common schedule, and of each product that has its own."""
    schedules = {COMMON: rules.requirement.seasons} | dict(rules.requirement.by_product.items())
    adjusted = pl.concat(
        adjust_schedule(control, seasons, l10_mw, rules.adjustment).with_columns(
            schedule=pl.lit(schedule), rules=pl.lit(rules.name)
        )
        for schedule, seasons in schedules.items()
    )
    return ADJUSTMENTS.select(adjusted)


def control_metrics(
    control: pl.DataFrame, seasons: tuple[Season, ...], l10_mw: float, rules: Adjustment
) -> pl.DataFrame:
    """The four metrics for every hour of every season, in order; null where there is no data.

    Net ACE is what ACE would have been with no regulation deployed.
    """
    season, hour = season_and_hour(control["time"], seasons)
    deployed, held = pl.col("deployed_mw"), pl.col("held_mw")
    net_ace = pl.col("ace_mw") - deployed
    regulating = deployed.is_not_null() & (held > 0)
    baal = pl.col("baal_minutes")
    measured = (
        control.with_columns(slot=season * 24 + hour)
        .sort("time")
        .group_by("slot")
        .agg(
            ace_out_of_bounds=(net_ace.abs() > rules.ace_bound_l10 * l10_mw + DUST).mean(),
            baal_minutes=pl.when(baal.count() > 0).then(baal.sum()),
            utilization=deployed.abs().filter(regulating).mean() / held.filter(regulating).mean(),
            pegged=(deployed.abs() >= rules.pegged_from * held).filter(regulating).mean(),
            samples=net_ace.count(),
        )
    )
    slots = pl.DataFrame({"slot": np.arange(len(seasons) * 24)})
    return (
        slots.join(measured, on="slot", how="left", maintain_order="left")
        .with_columns(pl.col(METRICS).round(9), pl.col("samples").fill_null(0))
        .drop("slot")
    )


def steps(values: Array, metric: Metric) -> Array:
    """How many steps a metric moves the requirement: −1, 0, 1 or 2. NaN moves nothing."""
    lower_below = -np.inf if metric.lower_below is None else metric.lower_below
    return np.select(
        [values >= metric.raise_twice_from, values >= metric.raise_from, values < lower_below],
        [2.0, 1.0, -1.0],
    )


def limit_step_down(hourly_mw: Array, rules: Adjustment) -> Array:
    """A day's requirements, each raised until it is within the limit of the hour before."""
    limited, hours = hourly_mw.copy(), len(hourly_mw)
    # A second lap carries a rise at the end of the day on through the morning.
    for hour in range(1, 2 * hours if rules.step_down_wraps else hours):
        least = limited[(hour - 1) % hours] - rules.step_down_mw
        limited[hour % hours] = max(limited[hour % hours], least)
    return limited


def adjust_schedule(
    control: pl.DataFrame, seasons: tuple[Season, ...], l10_mw: float, rules: Adjustment
) -> pl.DataFrame:
    """Next year's requirement for each season and hour, beside its metrics and their effects."""
    metrics = control_metrics(control, seasons, l10_mw, rules)
    previous = np.array([season.mw for season in seasons], dtype=float).ravel()
    moves = {
        f"{name}_mw": steps(metrics[name].to_numpy(), getattr(rules, name)) * rules.step_mw
        for name in METRICS
    }
    moved = np.maximum(previous + sum(moves.values()), 0.0)
    limited = np.concatenate([limit_step_down(day, rules) for day in moved.reshape(-1, 24)])
    return metrics.with_columns(
        season=pl.Series([season.name for season in seasons for _ in season.mw]),
        hour_ending=np.tile(np.arange(1, 25), len(seasons)),
        previous_mw=previous,
        requirement_mw=limited,
        step_down_mw=limited - moved,
        **moves,
    )
