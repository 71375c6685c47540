"""The endogenous grid method (Carroll 2006), which inverts the Euler equation and searches for nothing."""

import numpy as np

from qdp.arrays import Floats, kernel
from qdp.models.growth.answers import Table, interpolate
from qdp.models.growth.calibration import Calibration


def endogenous_grid(
    economy: Calibration, points: int, tolerance: float, max_iterations: int
) -> tuple[Table, int, bool]:
    """The policy, the number of iterations and whether they converged.

    The grid of k' reaches well past the scored range, and past every state's own steady state, so that
    no bound shapes the policy there.
    """
    reach = economy.z ** (1 / (1 - economy.alpha))
    ends = 0.2 * min(1, reach.min()), 2 * max(1, reach.max())
    saving = economy.steady_state * np.geomspace(*ends, points)
    returns = economy.alpha * economy.output(saving) / saving + 1 - economy.delta
    discounted = economy.beta * economy.matrix
    wealth, iterations, change = _iterate(
        saving, economy.resources(saving), returns, discounted, economy.crra, tolerance, max_iterations
    )
    capital = economy.capital(points)
    pairs = zip(economy.resources(capital), wealth, strict=True)
    choice = np.array([interpolate(have, needed, saving) for have, needed in pairs])
    return Table(capital, choice), iterations, change <= tolerance


@kernel()
def _iterate(
    saving: Floats,
    resources: Floats,
    returns: Floats,
    discounted: Floats,
    crra: float,
    tolerance: float,
    max_iterations: int,
) -> tuple[Floats, int, float]:
    """wealth[z, j]: the resources at which saving[j] is optimal. Stops on the relative change in c."""
    states, points = resources.shape
    consumption = resources.copy()  # The last period of a finite life.
    wealth, marginal = np.empty_like(resources), np.empty_like(resources)
    iterations, change = 0, np.inf
    while change > tolerance and iterations < max_iterations:
        iterations, change = iterations + 1, 0.0
        for z in range(states):
            for j in range(points):
                c = consumption[z, j]
                marginal[z, j] = returns[z, j] / (c if crra == 1 else c**crra)
        for z in range(states):
            for j in range(points):
                expected = 0.0
                for later in range(states):
                    expected += discounted[z, later] * marginal[later, j]
                wealth[z, j] = saving[j] + (1 / expected if crra == 1 else expected ** (-1 / crra))
            left = 0
            for j in range(points):
                have = resources[z, j]
                while left < points - 2 and wealth[z, left + 1] < have:
                    left += 1
                if have < wealth[z, 0]:  # Below the grid, head for c = 0 at no resources.
                    kept = saving[0] * have / wealth[z, 0]
                else:
                    share = (have - wealth[z, left]) / (wealth[z, left + 1] - wealth[z, left])
                    kept = saving[left] + share * (saving[left + 1] - saving[left])
                change = max(change, abs((have - kept) / consumption[z, j] - 1))
                consumption[z, j] = have - kept
    return wealth, iterations, change
