"""The endogenous grid method (Carroll 2006), which inverts the Euler equation, with no search."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from qdp.models.growth.answers import Table
from qdp.models.growth.model import Economy
from qdp.solver import BuiltIn, Solution, Task
from qdp.support.arrays import Floats, kernel
from qdp.support.machine import require_memory


class Egm(BuiltIn):
    """The endogenous grid method. It finds the policy and no value function."""

    is_random = False

    points: int = Field(
        default=200, ge=4, le=100_000_000, description="Nodes in the solver's own grid."
    )
    tolerance: float = Field(
        default=1e-7, gt=0, description="Stop when consumption changes by less than this share."
    )
    max_iterations: int = Field(
        default=100_000, ge=1, le=10**9, description="Give up after this many iterations."
    )

    in_standard_units = True
    stated_accuracy: ClassVar[Mapping[str, float]] = {"policy_max": 0.1, "consumption_max": 1}

    def check(self, economy: Economy) -> None:
        """Raise InputError if the grid would not fit in memory."""
        require_memory(100 * self.points * len(economy.z), f"points = {self.points:,}")

    def ladder(self, model: Economy) -> list[dict[str, Any]]:
        """Return ever finer grids, with ever tighter tolerances."""
        rungs = ((4, 1e-1), (8, 1e-2), (16, 1e-3), (50, 1e-4), (200, 1e-7), (1000, 1e-9))
        return [{"points": points, "tolerance": tolerance} for points, tolerance in rungs]

    def prepare(self, economy: Economy) -> None:
        """Compile the kernels by one iteration on a tiny grid."""
        Egm(points=4, max_iterations=1).solve(Task(economy))

    def solve(self, task: Task) -> Solution:
        """Return the policy as a table over the capital range.

        The grid of k' reaches well past that range and every state's steady state, so no bound
        binds.
        """
        economy = task.economy
        power = 1 / (1 - economy.alpha)
        lowest_steady_state = min(economy.productivity) ** power
        highest_steady_state = max(economy.productivity) ** power
        low, high = economy.bounds
        low = min(0.4 * low, 0.2 * lowest_steady_state, 0.2) * economy.steady_state
        high = max(high / 0.75, 2 * highest_steady_state, 2) * economy.steady_state
        capital = economy.solver_grid(self.points)
        preferences = (economy.beta, economy.crra)
        technology = (economy.alpha, economy.delta, economy.tfp * economy.z, economy.matrix)
        limits = (self.tolerance, self.max_iterations)
        choice, iterations, converged = _solve(
            capital, (low, high), preferences, technology, limits
        )
        return Solution(Table(capital, choice), iterations=iterations, converged=converged)


@kernel()
def _saved(
    resources: Floats, wealth: Floats, saving: Floats, slopes: Floats, choice: Floats
) -> None:
    """Fill `choice` with the saving at each of the rising `resources`, by linear interpolation.

    saving[j] is best at resources of wealth[j]. `slopes` is work space. All have shape (points,).
    """
    last = len(wealth) - 2
    for j in range(last + 1):
        slopes[j] = (saving[j + 1] - saving[j]) / (wealth[j + 1] - wealth[j])
    left = np.uint64(0)
    for i in range(len(resources)):
        have = resources[i]
        while left < last and wealth[left + np.uint64(1)] < have:
            left += np.uint64(1)
        if have < wealth[0]:  # Below the grid, head for c = 0 at no resources.
            choice[i] = saving[0] * have / wealth[0]
        else:
            choice[i] = saving[left] + (have - wealth[left]) * slopes[left]


@kernel(fastmath={"contract", "reassoc", "nsz"})
def _solve(
    capital: Floats,
    ends: tuple[float, float],
    preferences: tuple[float, float],
    technology: tuple[float, float, Floats, Floats],
    limits: tuple[float, int],
) -> tuple[Floats, int, bool]:
    """Return k' at each of `capital`, the iterations, and whether c settled to the tolerance.

    On a geometric grid of k' between `ends`, each iteration inverts the Euler equation,

        c = (β Σ P[z, z'] R(k', z') c(k', z')^(−γ))^(−1/γ),  R = α z' k'^(α−1) + 1 − δ,

    so that k' is best at resources of c + k'. The arguments are (β, γ), (α, δ, A z, P) and
    (tolerance, most iterations). Shapes: `capital` (points,), A z (states,), P (states, states),
    and k' (states, points).
    """
    beta, crra = preferences
    alpha, delta, levels, matrix = technology
    tolerance, max_iterations = limits
    states = len(levels)
    points = len(capital)
    saving = np.empty(points)
    powers = np.empty(points)
    saving[0] = ends[0]
    powers[0] = ends[0] ** alpha
    ratio = (ends[1] / ends[0]) ** (1 / (points - 1))
    for j in range(1, points):
        saving[j], powers[j] = saving[j - 1] * ratio, powers[j - 1] * ratio**alpha
    resources = np.empty((states, points))
    returns = np.empty((states, points))
    consumption = np.empty_like(resources)
    wealth = np.empty_like(resources)
    marginal = np.empty_like(resources)
    for z in range(states):
        for j in range(points):
            resources[z, j] = levels[z] * powers[j] + (1 - delta) * saving[j]
            returns[z, j] = beta * (alpha * levels[z] * powers[j] / saving[j] + 1 - delta)
            consumption[z, j] = resources[z, j]  # The last period of a finite life.

    choice = np.empty((states, points))
    slopes = np.empty(points)
    expected = np.empty(points)
    iterations, unsettled = 0, 1
    while unsettled and iterations < max_iterations:
        iterations = iterations + 1
        unsettled = 0
        unit = consumption[states // 2, points // 2]  # So that no power overflows.
        for z in range(states):
            for j in range(points):
                marginal[z, j] = unit / consumption[z, j]
            for j in range(points if crra != 1 else 0):
                marginal[z, j] = marginal[z, j] ** crra
            for j in range(points):
                marginal[z, j] *= returns[z, j]
        for z in range(states):
            expected[:] = 0
            for later in range(states):
                probability = matrix[z, later]
                if probability > 0:
                    for j in range(points):
                        expected[j] += probability * marginal[later, j]
            for j in range(points if crra != 1 else 0):
                expected[j] = expected[j] ** (1 / crra)
            for j in range(points):
                wealth[z, j] = saving[j] + unit / expected[j]
            _saved(resources[z], wealth[z], saving, slopes, choice[z])
            for j in range(points):
                new = resources[z, j] - choice[z, j]
                unsettled += abs(new - consumption[z, j]) > tolerance * consumption[z, j]
                consumption[z, j] = new

    for j in range(points):
        powers[j] = capital[j] ** alpha
    for z in range(states):
        for j in range(points):
            resources[z, j] = levels[z] * powers[j] + (1 - delta) * capital[j]
        _saved(resources[z], wealth[z], saving, slopes, choice[z])
    return choice, iterations, not unsettled
