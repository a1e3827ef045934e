"""A battery, its offer and its recharge policy; and a sweep over several of them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from regmarket.core.checks import shown
from regmarket.core.errors import Fault, InputError, refuse
from regmarket.studies.battery.tables import POLICY_NAMES

MOST_SCENARIOS = 1_000

# The least and the most of each setting, and what to give.
_LIMITS = {
    "power_mw": (0.001, 1e5, "MW, above 0"),
    "energy_mwh": (0.001, 1e7, "MWh, above 0"),
    "efficiency": (0.01, 1, "a fraction of 1, such as 0.85"),
    "delay_seconds": (0, 3600, "seconds, from 0 to 3600"),
    "offer_mw": (0.001, 1e5, "MW, above 0"),
    "capability_offer": (0, 1e5, "$/MW per hour, 0 or more"),
    "mileage_offer": (0, 1e5, "$/ΔMW, 0 or more"),
    "recharge_share": (0, 0.99, "a fraction below 1, such as 0.1"),
    "recharge_hours": (0.1, 1e3, "hours, 0.1 or more"),
    "target_charge": (0, 1, "a fraction of 1, such as 0.5"),
    "historic_score": (0, 1, "a fraction of 1, such as 0.95"),
    "benefits_factor": (0.001, 10, "a factor above 0, such as 1"),
    "requalify_days": (1, 36_500, "days, 1 or more"),
}
# How a setting that the sweep varies reads in a scenario's name.
_LABELS = {
    "efficiency": "efficiency {}",
    "delay_seconds": "{} s late",
    "policy": "{}",
    "offer_mw": "{} MW offered",
    "capability_offer": "${}/MW",
    "mileage_offer": "${}/ΔMW",
    "recharge_share": "recharge share {}",
}


@dataclass(frozen=True, kw_only=True)
class Battery:
    """The settings are those of `regmarket.backtest`."""

    power_mw: float
    energy_mwh: float
    efficiency: float
    delay_seconds: float
    policy: str
    offer_mw: float | None
    capability_offer: float
    mileage_offer: float
    self_scheduled: bool
    recharge_share: float
    recharge_hours: float
    target_charge: float
    historic_score: float
    benefits_factor: float
    requalify_days: int | None

    def __post_init__(self) -> None:
        refuse(map(Fault, self._faults()))

    @property
    def offered_mw(self) -> float:
        """The `basepoint` policy holds some power back, since its range must fit around it."""
        if self.offer_mw is not None:
            return float(self.offer_mw)
        held_back = self.recharge_share if self.policy == "basepoint" else 0.0
        return round(self.power_mw * (1.0 - held_back), 9)

    def _faults(self) -> Iterator[str]:
        for name, (least, most, wanted) in _LIMITS.items():
            value = getattr(self, name)
            if value is None and name in ("offer_mw", "requalify_days"):
                continue
            if isinstance(value, str) or value is None or not least <= value <= most:
                yield f"`{name}={shown(value)}`: give {wanted}"
                return
        if self.policy not in POLICY_NAMES:
            yield f"`policy={self.policy}`: give one of {', '.join(POLICY_NAMES)}"
        if self.offered_mw > self.power_mw:
            yield f"`offer_mw={self.offered_mw:g}` is above the battery's {self.power_mw:g} MW"
        if self.self_scheduled and (self.capability_offer or self.mileage_offer):
            yield "a self-scheduled battery has no offer price; give one or the other"


def sweep(choices: Mapping[str, Sequence[Any]], **shared: Any) -> dict[str, Battery]:
    """A battery for every combination of the choices, by a name that tells it from the others."""
    distinct = {name: list(dict.fromkeys(values)) for name, values in choices.items()}
    refuse(Fault(f"`{name}=` has no value") for name in distinct if not distinct[name])
    if (count := math.prod(map(len, distinct.values()))) > MOST_SCENARIOS:
        raise InputError(f"that is {count:,} scenarios; sweep at most {MOST_SCENARIOS:,} at a time")
    varied = [name for name in _LABELS if len(distinct.get(name, ())) > 1]
    batteries = (
        Battery(**dict(zip(distinct, values, strict=True)), **shared)
        for values in product(*distinct.values())
    )
    return {_name(battery, varied): battery for battery in batteries}


def _name(battery: Battery, varied: Sequence[str]) -> str:
    size = f"{shown(float(battery.power_mw))} MW / {shown(float(battery.energy_mwh))} MWh"
    settled = replace(battery, offer_mw=battery.offered_mw)
    return ", ".join([size, *(_LABELS[n].format(shown(getattr(settled, n))) for n in varied)])
