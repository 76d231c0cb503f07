"""The columns of MATPOWER's tables, under the names that case files use for them."""


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_MULTIPLIERS = "MU_PMAX MU_PMIN MU_QMAX MU_QMIN"
_BRANCH = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"
_FLOWS = "PF QF PT QT MU_SF MU_ST"
_GEN = "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"
_CAPABILITY = "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF"

COLUMNS = {
    "bus": _names(
        "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"
    ),
    "gen": _names(f"{_GEN} {_CAPABILITY} {_MULTIPLIERS}"),
    "branch": _names(f"{_BRANCH} ANGMIN ANGMAX {_FLOWS} MU_ANGMIN MU_ANGMAX"),
    "gencost": _names("MODEL STARTUP SHUTDOWN NCOST COST"),
    "ne_branch": _names(f"{_BRANCH} ANGMIN ANGMAX CONSTRUCTION_COST"),
    "dcline": _names("F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1"),
}
#: The fewest columns that each table may have.
LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "ne_branch": 14, "dcline": 17}

_BUS_TYPES = _names("PQ PV REF NONE")
_COST_MODELS = _names("PW_LINEAR POLYNOMIAL")
#: What `define_constants` defines.
CONSTANTS = {
    name: number
    for names in (
        _BUS_TYPES,
        _COST_MODELS,
        *(COLUMNS[table] for table in ("bus", "gen", "branch", "gencost")),
    )
    for number, name in enumerate(names, 1)
}
#: What each `idx_` function returns. The order is not always that of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": _BUS_TYPES + COLUMNS["bus"],
    "idx_gen": _names(f"{_GEN} {_MULTIPLIERS} {_CAPABILITY}"),
    "idx_brch": _names(f"{_BRANCH} {_FLOWS} ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX"),
    "idx_cost": _COST_MODELS + COLUMNS["gencost"],
}
