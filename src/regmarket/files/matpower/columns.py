"""MATPOWER's matrices, and the columns of each that a DC dispatch uses."""

MATRICES = ("baseMVA", "bus", "gen", "branch", "gencost", "dcline")

# By the names in a file's comments, and their positions from 0.
USED = {
    "bus": {"bus_i": 0, "type": 1, "Pd": 2, "Gs": 4, "area": 6, "baseKV": 9},
    "gen": {"bus": 0, "status": 7, "Pmax": 8, "Pmin": 9},
    "branch": {"fbus": 0, "tbus": 1, "r": 2, "x": 3, "rateA": 5, "rateC": 7}
    | {"ratio": 8, "angle": 9, "status": 10},
}
ANGLE_LIMITS = (11, 12)

_IN_ORDER = (
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
    "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
)
# The names by which code refers to a column, and its number there, from 1.
CONSTANTS = {name: number for names in _IN_ORDER for number, name in enumerate(names.split(), 1)}
