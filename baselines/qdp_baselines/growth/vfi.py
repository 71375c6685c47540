"""Value function iteration as Aruoba and Fernández-Villaverde (2015) describe it.

It is the published yardstick.
"""

import numpy as np

from qdp.solver import Solution, Task
from qdp.support.arrays import Floats, Ints, kernel
from qdp_baselines.growth.grid import GridIteration, arrays, first_value


class Vfi(GridIteration):
    """AFV's value function iteration, on one thread."""

    is_random = False

    def solve(self, task: Task) -> Solution:
        """Iterate on the economy's full grid until the value settles."""
        economy = task.economy
        capital = economy.solver_grid()
        value = first_value(task, capital)
        choice = np.zeros(value.shape, dtype=np.int32)
        model = arrays(economy, capital)
        iterations, change = iterate(*model, value, choice, self.tolerance, self.max_iterations)
        return self.solution(economy, capital, choice, value, iterations, change)


@kernel(inline="always")
def _utility(c: float, crra: float) -> float:
    """Return u(c) = ln c or (c^(1−γ) − 1) / (1 − γ), and −∞ unless c is above 0."""
    if c <= 0:
        return -np.inf
    return float(np.log(c) if crra == 1 else (c ** (1 - crra) - 1) / (1 - crra))


@kernel()
def iterate(
    capital: Floats,
    resources: Floats,
    matrix: Floats,
    beta: float,
    crra: float,
    value: Floats,
    choice: Ints,
    tolerance: float,
    max_iterations: int,
) -> tuple[int, float]:
    """Update `value` and `choice` in place, and return the iterations and the last change.

        V[z, i] ← max over j of (1 − β) u(resources[z, i] − capital[j]) + β Σ P[z, z'] V[z', j]

    `value` and the best j, `choice`, have shape (states, nodes). See `grid.Arrays` for the rest.
    """
    states, nodes = value.shape
    expected = np.empty_like(value)
    iterations, change = 0, np.inf
    while change > tolerance and iterations < max_iterations:
        iterations = iterations + 1
        change = 0.0
        expected[:] = 0
        for z in range(states):
            for later in range(states):
                probability = matrix[z, later]
                for j in range(nodes):
                    expected[z, j] += probability * value[later, j]
        for z in range(states):
            # The policy rises with capital, so each scan starts where the last one stopped.
            best_at = 0
            for i in range(nodes):
                best = -np.inf
                for j in range(best_at, nodes):
                    utility = _utility(resources[z, i] - capital[j], crra)
                    trial = (1 - beta) * utility + beta * expected[z, j]
                    if trial <= best:  # The objective is concave, so it will not rise again.
                        break
                    best, best_at = trial, j
                change = max(change, abs(best - value[z, i]))
                value[z, i], choice[z, i] = best, best_at
    return iterations, change
