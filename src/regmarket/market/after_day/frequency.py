"""What regulation bought: the day's frequency, CPS1 and minutes beyond the BAAL."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Mask
from regmarket.core.clock import AGC_SECONDS, MINUTE, interval_starts
from regmarket.core.frames import from_arrays
from regmarket.market.after_day.elapsed import Elapsed
from regmarket.market.inputs.disturbance import outside_error_hz
from regmarket.market.results.tables import CONTROL_PERFORMANCE
from regmarket.regulation import control_performance as nerc

STEPS_PER_MINUTE = 60 // AGC_SECONDS
# A system with no load still has a bias to divide by.
_LEAST_PEAK_MW = 1.0


@dataclass(frozen=True)
class ControlPerformance:
    """`error_hz` is by two-second step, and `minutes` is the table `control_performance`."""

    error_hz: Array
    minutes: pl.DataFrame
    bias_mw: float

    @classmethod
    def of(cls, day: Elapsed) -> "ControlPerformance":
        rules, agc, timeline = day.rules.frequency, day.agc, day.timeline
        peak_mw = max(float(timeline.forecast_load_mw.sum(axis=1).max()), _LEAST_PEAK_MW)
        bias_mw, steps = rules.bias_share * peak_mw, agc.steps(0, len(day))
        outside = outside_error_hz(day.case.settings.seed, day.inputs.day, len(agc.ace_mw), rules)
        error_hz = nerc.frequency_error_hz(agc.ace_mw[steps], outside[steps], bias_mw, rules)
        ace, error = (
            each.reshape(-1, STEPS_PER_MINUTE).mean(axis=1)
            for each in (agc.ace_mw[steps], error_hz)
        )
        starts = interval_starts(timeline.start, timeline.end, MINUTE).head(len(ace))
        limit_mw = nerc.baal_mw(error, bias_mw, rules)
        columns = {
            "interval_start": starts,
            "interval_end": starts + MINUTE,
            "ace_mw": ace,
            "frequency_error_hz": error,
            "bias_mw": np.full(len(ace), -bias_mw),
            "cps1_factor": nerc.compliance_factor(ace, error, bias_mw, rules),
            "baal_mw": limit_mw,
            "beyond_baal": nerc.is_beyond(ace, limit_mw),
        }
        minutes = CONTROL_PERFORMANCE.select(from_arrays(columns))
        return cls(error_hz, minutes, bias_mw)

    @property
    def beyond(self) -> Mask:
        return self.minutes["beyond_baal"].to_numpy()

    def by_step(self) -> dict[str, Array]:
        """The columns that `ace` takes."""
        minutes = np.repeat(self.beyond / STEPS_PER_MINUTE, STEPS_PER_MINUTE)
        return {"frequency_error_hz": self.error_hz, "baal_minutes": minutes}

    def figures(self, day: Elapsed) -> dict[str, float | None]:
        """Those of `summary`."""
        factors = self.minutes["cps1_factor"].to_numpy()
        return {
            "cps1": nerc.cps1_percent(factors) if len(factors) else None,
            "baal_minutes": int(self.beyond.sum()),
            "l10_mw": nerc.l10_mw(self.bias_mw, day.rules.frequency),
        }

    def notes(self, day: Elapsed) -> Iterator[str]:
        longest, allowed = nerc.longest_run(self.beyond), day.rules.frequency.baal_limit_minutes
        if longest > allowed:
            yield f"ACE was beyond the BAAL for {longest} minutes in a row; NERC allows {allowed}"
