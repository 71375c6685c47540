"""The answers that count as true, computed from the calibration."""

import math
from functools import lru_cache

import numpy as np

from qdp.models.growth import euler
from qdp.models.growth.answers import Answer, Parameters, Table
from qdp.models.growth.calibration import Calibration
from qdp.models.growth.paper_form import losses

REFERENCE_POINTS = 20_000


def closed_form(economy: Calibration) -> Parameters:
    """Return the exact solution under log utility and full depreciation.

    x2 is as it would be without shocks.
    """
    saving = economy.alpha * economy.beta
    from_saving = saving * math.log(saving) + economy.beta * math.log(economy.tfp)
    level = math.log(1 - saving) + from_saving / (1 - saving)
    return Parameters(saving, level / (1 - economy.beta), 1 / (1 - saving))


@lru_cache(maxsize=64)
def projection(economy: Calibration) -> Parameters | None:
    """Return the fixed point of exact parametric policy iteration on all nodes, evenly spread.

    x2 absorbs the mean residual, so x3 minimises the residual's variance whatever x1 is. There is
    none if that x3 is negative, as large and lasting shocks can make it.
    """
    loss = losses(economy, economy.nodes)
    if not loss.has_fixed_point:
        return None
    x3 = -loss.covariance / loss.var_zeta
    x1 = loss.alpha_beta * x3 / (1 + loss.alpha_beta * x3)
    slope = loss.mean_zeta + loss.alpha_beta * math.log(x1)
    level = loss.mean_log_y + math.log(1 - x1) + slope * x3
    return Parameters(x1, level / (1 - economy.beta), x3)


@lru_cache(maxsize=16)
def true_policy(economy: Calibration) -> Answer:
    """Return the closed form if there is one, or else a fine table from the Euler equation."""
    if economy.has_closed_form:
        return closed_form(economy)
    solved = euler.true_policy(economy.primitives, economy.bounds)
    capital = np.geomspace(solved.saving[0], solved.saving[-1], REFERENCE_POINTS)
    return Table(economy.steady_state * capital, economy.steady_state * solved.at(capital))
