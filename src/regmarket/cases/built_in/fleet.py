"""The invented system behind the built-in case: about a tenth of PJM, cheap in the west."""

from typing import NamedTuple

from regmarket.cases.synthetic.offers import Row

SUB_ZONE = "EAST"
IMPORT_LIMIT_MW = 3600.0

# Bus, voltage in kV, and whether it lies in the sub-zone.
BUSES = (
    ("PRAIRIE", 345, False),
    ("LAKESIDE", 345, False),
    ("VALLEY", 345, False),
    ("RIDGE", 500, False),
    ("FORKS", 500, False),
    ("PIEDMONT", 500, True),
    ("HARBOR", 230, True),
    ("CAPE", 230, True),
)

# From, to, reactance per unit, and limit in MW. RIDGE-PIEDMONT is the one that congests.
LINES = (
    ("PRAIRIE", "LAKESIDE", 0.010, 2400),
    ("PRAIRIE", "VALLEY", 0.012, 2400),
    ("LAKESIDE", "VALLEY", 0.014, 1800),
    ("LAKESIDE", "FORKS", 0.012, 2400),
    ("VALLEY", "RIDGE", 0.008, 2800),
    ("RIDGE", "FORKS", 0.012, 1800),
    ("RIDGE", "PIEDMONT", 0.010, 1100),
    ("FORKS", "HARBOR", 0.014, 2400),
    ("PIEDMONT", "HARBOR", 0.010, 1800),
    ("PIEDMONT", "CAPE", 0.014, 1500),
    ("HARBOR", "CAPE", 0.012, 1500),
)

# Each load-serving entity's mean load at each of its buses, in MW.
LOADS = {
    "Heartland Electric": {"PRAIRIE": 700, "LAKESIDE": 1100},
    "Uplands Cooperative": {"VALLEY": 700, "RIDGE": 350, "FORKS": 450},
    "Tidewater Light": {"HARBOR": 1400, "CAPE": 700},
    "Foothill Municipal": {"PIEDMONT": 1100},
    "Basalt Power": {"LAKESIDE": 300, "PIEDMONT": 300, "HARBOR": 400},
}

BASALT, COBALT, FLINT = "Basalt Power", "Cobalt Generation", "Flint Energy"
GARNET, JASPER, MICA = "Garnet Resources", "Jasper Hydro", "Mica Storage"
ONYX, QUARTZ = "Onyx Demand Services", "Quartz Renewables"


class Fuel(NamedTuple):
    """A fuel and its delivered price in $/MMBtu."""

    name: str
    price: float


GAS, OIL, URANIUM = Fuel("gas", 3.5), Fuel("oil", 16.0), Fuel("nuclear", 0.7)
WESTERN_COAL, EASTERN_COAL = Fuel("coal", 2.0), Fuel("coal", 2.7)


class Design(NamedTuple):
    """What units of one type share.

    For each MW of capacity, `start_cost` is in $ and `no_load_heat` in MMBtu an hour. `vom` is in
    $/MWh. `heat_rise` is the incremental heat rate at each point of the offer, as a multiple of
    that at minimum output. A unit spends `outage_share` of the time on forced outages, which
    last `outage_hours` on average.
    """

    kind: str
    minimum: float
    ramp_per_min: float
    start_minutes: float
    min_run_hours: float
    min_down_hours: float
    start_cost: float
    no_load_heat: float
    vom: float
    heat_rise: tuple[float, ...]
    sloped: bool
    outage_share: float
    outage_hours: float


_STEAM_RISE, _TURBINE_RISE = (1, 1.07, 1.2, 1.4), (1, 1.04, 1.11, 1.2)
# The top of a combined cycle's range is duct firing.
_DUCT_RISE = (1, 1.07, 1.18, 1.4)

NUCLEAR = Design("nuclear", 0.95, 0.002, 1440, 72, 48, 200, 0, 0, (1,), False, 0.015, 120)
STEAM = Design("steam", 0.40, 0.012, 480, 12, 8, 70, 0.9, 3, _STEAM_RISE, True, 0.09, 72)
COMBINED = Design("combined_cycle", 0.45, 0.022, 150, 5, 4, 18, 0.6, 2, _DUCT_RISE, True, 0.04, 48)
FRAME = Design(
    "combustion_turbine", 0.5, 0.06, 25, 2, 1, 25, 1.1, 5, _TURBINE_RISE, False, 0.06, 48
)
AERO = Design(
    "combustion_turbine", 0.4, 0.15, 8, 0.5, 1, 8, 0.8, 14, _TURBINE_RISE, False, 0.06, 48
)


class Thermal(NamedTuple):
    """A unit, with its incremental heat rate at minimum output in Btu/kWh."""

    name: str
    supplier: str
    bus: str
    design: Design
    mw: float
    fuel: Fuel
    heat_rate: float


THERMAL = (
    Thermal("ALDER_NUC_1", BASALT, "LAKESIDE", NUCLEAR, 540, URANIUM, 10200),
    Thermal("ALDER_NUC_2", BASALT, "LAKESIDE", NUCLEAR, 540, URANIUM, 10400),
    Thermal("BIRCH_NUC_1", COBALT, "PRAIRIE", NUCLEAR, 520, URANIUM, 10600),
    Thermal("CEDAR_NUC_1", FLINT, "PIEDMONT", NUCLEAR, 480, URANIUM, 10800),
    Thermal("DOGWOOD_ST_1", COBALT, "VALLEY", STEAM, 500, WESTERN_COAL, 8600),
    Thermal("DOGWOOD_ST_2", COBALT, "VALLEY", STEAM, 500, WESTERN_COAL, 9000),
    Thermal("ELM_ST_1", BASALT, "PRAIRIE", STEAM, 460, WESTERN_COAL, 10000),
    Thermal("ELM_ST_2", BASALT, "PRAIRIE", STEAM, 460, EASTERN_COAL, 9000),
    Thermal("FIR_ST_1", GARNET, "RIDGE", STEAM, 420, EASTERN_COAL, 9800),
    Thermal("FIR_ST_2", GARNET, "RIDGE", STEAM, 380, EASTERN_COAL, 11000),
    Thermal("GINKGO_ST_1", FLINT, "HARBOR", STEAM, 350, GAS, 10800),
    Thermal("HAZEL_CC_1", GARNET, "VALLEY", COMBINED, 520, GAS, 5600),
    Thermal("HAZEL_CC_2", GARNET, "VALLEY", COMBINED, 520, GAS, 5700),
    Thermal("IRONWOOD_CC_1", COBALT, "RIDGE", COMBINED, 500, GAS, 5900),
    Thermal("JUNIPER_CC_1", BASALT, "FORKS", COMBINED, 520, GAS, 6200),
    Thermal("JUNIPER_CC_2", BASALT, "FORKS", COMBINED, 480, GAS, 6600),
    Thermal("LARCH_CC_1", FLINT, "LAKESIDE", COMBINED, 480, GAS, 6800),
    Thermal("MAPLE_CC_1", FLINT, "PIEDMONT", COMBINED, 480, GAS, 7100),
    Thermal("MAPLE_CC_2", FLINT, "PIEDMONT", COMBINED, 480, GAS, 7800),
    Thermal("OAK_CC_1", GARNET, "HARBOR", COMBINED, 460, GAS, 7500),
    Thermal("OAK_CC_2", GARNET, "HARBOR", COMBINED, 460, GAS, 8400),
    Thermal("POPLAR_CC_1", COBALT, "CAPE", COMBINED, 440, GAS, 8200),
    Thermal("QUINCE_CT_1", BASALT, "LAKESIDE", FRAME, 220, GAS, 10200),
    Thermal("QUINCE_CT_2", BASALT, "LAKESIDE", FRAME, 220, GAS, 11500),
    Thermal("ROWAN_CT_1", COBALT, "PIEDMONT", FRAME, 220, GAS, 10800),
    Thermal("ROWAN_CT_2", COBALT, "PIEDMONT", FRAME, 220, GAS, 12800),
    Thermal("SPRUCE_CT_1", GARNET, "CAPE", FRAME, 200, GAS, 12200),
    Thermal("SPRUCE_CT_2", GARNET, "CAPE", FRAME, 200, OIL, 11000),
    Thermal("TUPELO_CT_1", FLINT, "HARBOR", AERO, 110, GAS, 10400),
    Thermal("TUPELO_CT_2", FLINT, "HARBOR", AERO, 110, GAS, 12500),
    Thermal("WALNUT_CT_1", GARNET, "FORKS", AERO, 110, GAS, 11500),
    Thermal("WALNUT_CT_2", GARNET, "FORKS", AERO, 110, OIL, 9500),
    Thermal("YEW_CT_1", COBALT, "CAPE", AERO, 100, OIL, 10500),
    Thermal("YEW_CT_2", COBALT, "CAPE", AERO, 100, OIL, 12000),
)
# Their owners keep them online whatever the price, as those of the nuclear units do.
SELF_COMMITTED = ("DOGWOOD_ST_1", "DOGWOOD_ST_2", "ELM_ST_1", "ELM_ST_2")
CONDENSERS = ("WALNUT_CT_2", "YEW_CT_1", "YEW_CT_2")

HYDRO_PLANT, HYDRO_BUS, HYDRO_MW = "WILLOW_FALLS", "RIDGE", 90.0
# The hours of the day in which each unit of the plant runs high; the first never stops.
HYDRO_HOURS = {"WILLOW_HY_1": (6, 22), "WILLOW_HY_2": (7, 21), "WILLOW_HY_3": (16, 20)}

# Name, supplier, bus, MW and hours of storage.
BATTERIES = (
    ("ASPEN_BESS", MICA, "HARBOR", 8.0, 1.0),
    ("BEECH_BESS", MICA, "PRAIRIE", 5.0, 0.5),
    ("CYPRESS_BESS", QUARTZ, "PIEDMONT", 6.0, 2.0),
    ("HOLLY_BESS", FLINT, "CAPE", 3.0, 1.0),
)

# Name, kind, bus and MW.
RENEWABLES = (
    ("LINDEN_WIND", "wind", "PRAIRIE", 450.0),
    ("PINE_WIND", "wind", "RIDGE", 250.0),
    ("SUMAC_SOLAR", "solar", "PIEDMONT", 300.0),
)

_LOAD_RESPONSE = {"participant": ONYX, "kind": "load_response", "start_minutes": 10.0}
WATER_HEATERS: Row = _LOAD_RESPONSE | {
    "resource": "WATER_HEATERS_DR",
    "bus": "HARBOR",
    "eco_max_mw": 8.0,
    "ramp_mw_per_min": 16.0,
    "regulation_only": True,
}
# Load that sells reserve and, at its price in $/MWh, energy.
CURTAILABLE: tuple[tuple[Row, float], ...] = tuple(
    (
        _LOAD_RESPONSE
        | {"resource": name, "bus": bus, "eco_max_mw": mw, "ramp_mw_per_min": mw / 5},
        price,
    )
    for name, bus, mw, price in (
        ("COLD_STORE_DR", "CAPE", 30.0, 240.0),
        ("STEEL_MILL_DR", "VALLEY", 50.0, 400.0),
    )
)
BATCH_LOAD = "STEEL_MILL_DR"
