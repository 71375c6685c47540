"""The answers that count as true, computed from the calibration."""

import math
from functools import lru_cache

from qdp.errors import InputError
from qdp.models.growth.answers import Answer, Parameters
from qdp.models.growth.calibration import Calibration
from qdp.models.growth.egm import endogenous_grid
from qdp.models.growth.parametric import losses

REFERENCE_POINTS = 10_000


def closed_form(economy: Calibration) -> Parameters:
    """The exact solution under log utility and full depreciation, with x2 as it is without shocks."""
    saving = economy.alpha * economy.beta
    level = math.log(1 - saving) + saving * math.log(saving) / (1 - saving)
    return Parameters(saving, level / (1 - economy.beta), 1 / (1 - saving))


@lru_cache(maxsize=64)
def projection(economy: Calibration) -> Parameters:
    """The fixed point of exact parametric policy iteration on all of the economy's nodes, evenly spread.

    x2 absorbs the mean residual, so x3 minimises the residual's variance whatever x1 is.
    """
    loss = losses(economy, economy.nodes)
    x3 = -loss.covariance / loss.var_zeta
    x1 = loss.alpha_beta * x3 / (1 + loss.alpha_beta * x3)
    level = loss.mean_log_y + math.log(1 - x1) + (loss.mean_zeta + loss.alpha_beta * math.log(x1)) * x3
    return Parameters(x1, level / (1 - economy.beta), x3)


@lru_cache(maxsize=16)
def true_policy(economy: Calibration) -> Answer:
    """The closed form where there is one, and otherwise the endogenous grid method on a fine grid."""
    if economy.has_closed_form:
        return closed_form(economy)
    table, _, converged = endogenous_grid(economy, REFERENCE_POINTS, 1e-11, 100_000)
    if not converged:
        raise InputError("the reference solution of this economy did not converge, so nothing can be scored.")
    return table
