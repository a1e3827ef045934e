"""A battery, its offer and its strategy; and a sweep over several of them."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Literal, TypeAlias, get_args

import polars as pl

from regmarket.core.checks import shown
from regmarket.core.errors import Fault, InputError, refuse
from regmarket.core.products import Product
from regmarket.energy.storage.ageing import AgeingCurve
from regmarket.owner.offers.prices import MarketName

PolicyName: TypeAlias = Literal["basepoint", "offset", "pause", "none"]
Foresight: TypeAlias = Literal["yesterday", "perfect"]
POLICY_NAMES: tuple[str, ...] = get_args(PolicyName)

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
    "wear_cost": (0, 1e5, "$/MWh discharged, 0 or more"),
    "price_scale": (0, 100, "a factor from 0 to 100, such as 0.5"),
    "regulation_minutes": (0, 600, "minutes, from 0 to 600"),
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
    "foresight": "foresight {}",
    "regulation_minutes": "{} min in hand",
    "wear_cost": "wear ${}/MWh",
    "price_scale": "prices × {}",
}


@dataclass(frozen=True, kw_only=True)
class Battery:
    """One scenario of `regmarket.backtest`, under that function's names.

    `markets` is empty unless the user chose some. `offers` is the user's table, by five minutes.
    """

    power_mw: float
    energy_mwh: float
    efficiency: float
    delay_seconds: float
    policy: str | Callable[..., Any]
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
    markets: tuple[MarketName, ...]
    foresight: str | None
    regulation_minutes: float | None
    what_ifs: bool
    wear_cost: float
    ageing: AgeingCurve
    fade: bool
    price_scale: float
    scaled_markets: tuple[MarketName, ...]
    offers: pl.DataFrame | None = field(compare=False)

    def __post_init__(self) -> None:
        refuse(map(Fault, self._faults()))

    @property
    def is_planned(self) -> bool:
        """Whether the linear program runs it, and not a policy or the user's offers."""
        return bool(self.markets) and self.offers is None and not callable(self.policy)

    @property
    def policy_name(self) -> str:
        if isinstance(self.policy, str):
            return "plan" if self.is_planned else self.policy
        return str(getattr(self.policy, "__name__", type(self.policy).__name__))

    @property
    def holds_power_back(self) -> bool:
        """Whether its regulation range must fit around a basepoint."""
        return self.policy == "basepoint" or callable(self.policy)

    @property
    def offered_mw(self) -> float:
        """The regulation that it offers; for a plan, the most that it may."""
        if not self.may_sell("regulation"):
            return 0.0
        if self.offer_mw is not None:
            return float(self.offer_mw)
        held_back = self.recharge_share if self.holds_power_back and not self.is_planned else 0.0
        return round(self.power_mw * (1.0 - held_back), 9)

    def may_sell(self, market: MarketName) -> bool:
        return not self.markets or market in self.markets

    def benefits_factor_of(self, product: Product) -> float:
        return self.benefits_factor if product.has_benefits_factor else 1.0

    def _faults(self) -> Iterator[str]:
        for name, (least, most, wanted) in _LIMITS.items():
            value = getattr(self, name)
            if value is None and name in ("offer_mw", "requalify_days", "regulation_minutes"):
                continue
            if isinstance(value, str) or value is None or not least <= value <= most:
                yield f"`{name}={shown(value)}`: give {wanted}"
                return
        if not callable(self.policy) and self.policy not in POLICY_NAMES:
            yield f"`policy={self.policy}`: give one of {', '.join(POLICY_NAMES)}"
        elif self.is_planned and self.policy != "basepoint":
            yield f"`policy={self.policy}`: with `markets=` the plan recharges; leave one out"
        if self.foresight not in (None, *get_args(Foresight)):
            yield f"`foresight={self.foresight}`: give yesterday or perfect, or a `forecast=`"
        elif self.foresight and not self.is_planned:
            yield "`foresight=` is for the plan; give `markets=`, and no strategy of your own"
        if self.offered_mw > self.power_mw:
            yield f"`offer_mw={self.offered_mw:g}` is above the battery's {self.power_mw:g} MW"
        if self.self_scheduled and (self.capability_offer or self.mileage_offer):
            yield "a self-scheduled battery has no offer price; give one or the other"


def sweep(choices: Mapping[str, Sequence[Any]], **shared: Any) -> dict[str, Battery]:
    """A battery for every combination of the choices, by a name that tells it from the others."""
    distinct = {
        name: [value for place, value in enumerate(values) if value not in values[:place]]
        for name, values in choices.items()
    }
    refuse(Fault(f"`{name}=` has no value") for name in distinct if not distinct[name])
    if (count := math.prod(map(len, distinct.values()))) > MOST_SCENARIOS:
        raise InputError(f"that is {count:,} scenarios; sweep at most {MOST_SCENARIOS:,} at a time")
    varied = [name for name in _LABELS if len(distinct.get(name, ())) > 1]
    batteries = (
        Battery(**dict(zip(distinct, values, strict=True)), **shared)
        for values in product(*distinct.values())
    )
    named = {_name(battery, varied): battery for battery in batteries}
    if len(named) < count and any(map(callable, distinct["policy"])):
        raise InputError("`policy=` has two functions of one name; define each under its own")
    return named


def _name(battery: Battery, varied: Sequence[str]) -> str:
    size = f"{shown(float(battery.power_mw))} MW / {shown(float(battery.energy_mwh))} MWh"
    settings = vars(battery) | {"offer_mw": battery.offered_mw, "policy": battery.policy_name}
    return ", ".join([size, *(_LABELS[name].format(shown(settings[name])) for name in varied)])
