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


class Design(NamedTuple):
    """What units of one type share. Costs are for each MW of capacity."""

    kind: str
    minimum: float
    ramp_per_min: float
    start_minutes: float
    min_run_hours: float
    min_down_hours: float
    start_cost: float
    no_load_cost: float
    price_rise: float
    sloped: bool


NUCLEAR = Design("nuclear", 0.95, 0.002, 1440, 72, 48, 200, 0, 0.0, False)
COAL = Design("steam", 0.40, 0.012, 480, 12, 8, 70, 2.0, 0.35, True)
COMBINED = Design("combined_cycle", 0.45, 0.022, 150, 5, 4, 18, 2.2, 0.40, True)
FRAME = Design("combustion_turbine", 0.50, 0.06, 25, 2, 1, 25, 4.0, 0.20, False)
AERO = Design("combustion_turbine", 0.40, 0.15, 8, 0.5, 1, 8, 3.0, 0.20, False)


class Thermal(NamedTuple):
    """A unit, its price at minimum output in $/MWh, and the regulation that it offers."""

    name: str
    supplier: str
    bus: str
    design: Design
    mw: float
    price: float
    regulation_mw: float = 0


THERMAL = (
    Thermal("ALDER_NUC_1", BASALT, "LAKESIDE", NUCLEAR, 540, 7),
    Thermal("ALDER_NUC_2", BASALT, "LAKESIDE", NUCLEAR, 540, 7.5),
    Thermal("BIRCH_NUC_1", COBALT, "PRAIRIE", NUCLEAR, 520, 8),
    Thermal("CEDAR_NUC_1", FLINT, "PIEDMONT", NUCLEAR, 480, 8.5),
    Thermal("DOGWOOD_ST_1", COBALT, "VALLEY", COAL, 500, 21, 8),
    Thermal("DOGWOOD_ST_2", COBALT, "VALLEY", COAL, 500, 22.5),
    Thermal("ELM_ST_1", BASALT, "PRAIRIE", COAL, 460, 24, 8),
    Thermal("ELM_ST_2", BASALT, "PRAIRIE", COAL, 460, 28),
    Thermal("FIR_ST_1", GARNET, "RIDGE", COAL, 420, 31, 6),
    Thermal("FIR_ST_2", GARNET, "RIDGE", COAL, 380, 35),
    Thermal("GINKGO_ST_1", FLINT, "HARBOR", COAL, 350, 41),
    Thermal("HAZEL_CC_1", GARNET, "VALLEY", COMBINED, 520, 19, 12),
    Thermal("HAZEL_CC_2", GARNET, "VALLEY", COMBINED, 520, 20),
    Thermal("IRONWOOD_CC_1", COBALT, "RIDGE", COMBINED, 500, 21.5, 12),
    Thermal("JUNIPER_CC_1", BASALT, "FORKS", COMBINED, 520, 23, 12),
    Thermal("JUNIPER_CC_2", BASALT, "FORKS", COMBINED, 480, 26),
    Thermal("LARCH_CC_1", FLINT, "LAKESIDE", COMBINED, 480, 27, 10),
    Thermal("MAPLE_CC_1", FLINT, "PIEDMONT", COMBINED, 480, 27.5, 10),
    Thermal("MAPLE_CC_2", FLINT, "PIEDMONT", COMBINED, 480, 31),
    Thermal("OAK_CC_1", GARNET, "HARBOR", COMBINED, 460, 29, 10),
    Thermal("OAK_CC_2", GARNET, "HARBOR", COMBINED, 460, 34),
    Thermal("POPLAR_CC_1", COBALT, "CAPE", COMBINED, 440, 33, 10),
    Thermal("QUINCE_CT_1", BASALT, "LAKESIDE", FRAME, 220, 42),
    Thermal("QUINCE_CT_2", BASALT, "LAKESIDE", FRAME, 220, 46),
    Thermal("ROWAN_CT_1", COBALT, "PIEDMONT", FRAME, 220, 44, 8),
    Thermal("ROWAN_CT_2", COBALT, "PIEDMONT", FRAME, 220, 50),
    Thermal("SPRUCE_CT_1", GARNET, "CAPE", FRAME, 200, 48),
    Thermal("SPRUCE_CT_2", GARNET, "CAPE", FRAME, 200, 55),
    Thermal("TUPELO_CT_1", FLINT, "HARBOR", AERO, 110, 52, 10),
    Thermal("TUPELO_CT_2", FLINT, "HARBOR", AERO, 110, 58),
    Thermal("WALNUT_CT_1", GARNET, "FORKS", AERO, 110, 56, 10),
    Thermal("WALNUT_CT_2", GARNET, "FORKS", AERO, 110, 64),
    Thermal("YEW_CT_1", COBALT, "CAPE", AERO, 100, 78),
    Thermal("YEW_CT_2", COBALT, "CAPE", AERO, 100, 92),
)
CONDENSERS = ("WALNUT_CT_2", "YEW_CT_1", "YEW_CT_2")

HYDRO_PLANT, HYDRO_BUS, HYDRO_MW, HYDRO_REGULATION_MW = "WILLOW_FALLS", "RIDGE", 90.0, 6.0
# The hours of the day in which each unit of the plant runs high; the first never stops.
HYDRO_HOURS = {"WILLOW_HY_1": (6, 22), "WILLOW_HY_2": (7, 21), "WILLOW_HY_3": (16, 20)}

# Name, supplier, bus, MW, hours of storage, and how its regulation is offered.
BATTERIES = (
    ("ASPEN_BESS", MICA, "HARBOR", 8.0, 1.0, "economic"),
    ("BEECH_BESS", MICA, "PRAIRIE", 5.0, 0.5, "self_scheduled"),
    ("CYPRESS_BESS", QUARTZ, "PIEDMONT", 6.0, 2.0, "economic"),
    ("HOLLY_BESS", FLINT, "CAPE", 3.0, 1.0, "self_scheduled"),
)

# Name, kind, bus and MW.
RENEWABLES = (
    ("LINDEN_WIND", "wind", "PRAIRIE", 450.0),
    ("PINE_WIND", "wind", "RIDGE", 250.0),
    ("SUMAC_SOLAR", "solar", "PIEDMONT", 300.0),
)
SOLAR_REGULATION_MW = 10.0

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
