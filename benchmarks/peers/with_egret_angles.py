"""Egret with bus angles on HiGHS, its fastest mode where many lines bind."""

from egret.models.dcopf import create_btheta_dcopf_model
from with_egret import solver_of


def network(problem):
    # HiGHS's default, the simplex method, is slower here.
    mode = {"dcopf_model_generator": create_btheta_dcopf_model, "options": {"solver": "ipm"}}
    return solver_of(problem, "highs", **mode)
