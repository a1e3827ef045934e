"""A battery, a combined cycle and pumped hydro, and how each one's historian names things."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace


@dataclass(frozen=True, kw_only=True)
class Plant:
    """`limits` is its row of `resources`, and `tags` has its historian's name for our columns."""

    name: str
    limits: Mapping[str, object]
    assigned_mw: float
    offer_price: float
    historic_score: float
    delay_seconds: int
    noise: float
    tags: Mapping[str, str]
    basepoint_mw: float = 0.0
    curve: Mapping[float, float] = field(default_factory=dict)


NODES = {"MARSH 34 KV": 1.02, "RIVERBEND 230 KV": 1.0, "HIGH LAKE 138 KV": 0.96}

BATTERY = Plant(
    name="MARSH_BESS",
    limits={
        "bus": "MARSH 34 KV",
        "kind": "storage",
        "eco_min_mw": -20.0,
        "eco_max_mw": 20.0,
        "ramp_mw_per_min": 200.0,
        "regulation_only": True,
    },
    assigned_mw=18.0,
    offer_price=3.0,
    historic_score=0.95,
    delay_seconds=2,
    noise=0.01,
    tags={
        "time": "Timestamp",
        "signal_mw": "BESS.AGC.REG_SIG",
        "response_mw": "BESS.AGC.REG_RESP",
        "assigned_mw": "BESS.AGC.AREG",
    },
)
COMBINED_CYCLE = Plant(
    name="RIVERBEND_CC",
    limits={
        "bus": "RIVERBEND 230 KV",
        "kind": "generator",
        "eco_min_mw": 250.0,
        "eco_max_mw": 550.0,
        "ramp_mw_per_min": 12.0,
    },
    assigned_mw=30.0,
    offer_price=8.0,
    historic_score=0.8,
    delay_seconds=20,
    noise=0.03,
    tags={
        "time": "DateTime",
        "signal_mw": "10CJA01:REGDMD",
        "output_mw": "10BAT01:NETMW",
        "basepoint_mw": "10CJA01:BASEPT",
        "assigned_mw": "10CJA01:REGASGN",
    },
    basepoint_mw=520.0,
    curve={250.0: 22.0, 450.0: 26.0, 550.0: 32.0},
)
PUMPED_HYDRO = Plant(
    name="HIGH_LAKE_PS",
    limits={
        "bus": "HIGH LAKE 138 KV",
        "kind": "hydro",
        "eco_min_mw": 60.0,
        "eco_max_mw": 200.0,
        "ramp_mw_per_min": 50.0,
    },
    assigned_mw=40.0,
    offer_price=4.0,
    historic_score=0.88,
    delay_seconds=10,
    noise=0.02,
    tags={
        "time": "Time",
        "signal": "U1 Reg Signal pu",
        "output_mw": "U1 Gen MW",
        "basepoint_mw": "U1 Setpoint MW",
        "assigned_mw": "U1 Reg Assigned",
    },
    basepoint_mw=160.0,
)
# The pumped hydro's MW by hour of the day: it pumps at night and generates at the two peaks.
HYDRO_SCHEDULE_MW = (-180.0,) * 6 + (0.0,) + (200.0,) * 6 + (0.0,) * 4 + (200.0,) * 4 + (0.0,) * 3


def plants(copies: int = 1) -> list[Plant]:
    """The three plants, and any further copies of them, numbered."""
    three = (BATTERY, COMBINED_CYCLE, PUMPED_HYDRO)
    others = (replace(p, name=f"{p.name}{n}") for n in range(2, copies + 1) for p in three)
    return [*three, *others]
