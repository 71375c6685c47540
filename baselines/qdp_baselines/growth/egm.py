"""The endogenous grid method as a baseline."""

from typing import Any

from pydantic import Field

from qdp.machine import require_memory
from qdp.models.growth.egm import endogenous_grid
from qdp.models.growth.model import Economy
from qdp.solver import Solution, Solver, Task


class Egm(Solver):
    """The endogenous grid method. It finds the policy and no value function."""

    points: int = Field(default=200, ge=4, le=100_000_000)
    tolerance: float = Field(default=1e-7, gt=0)
    max_iterations: int = Field(default=100_000, ge=1, le=10**9)

    def check(self, economy: Economy) -> None:
        require_memory(100 * self.points * len(economy.z), f"points = {self.points:,}")

    def ladder(self, model: Economy) -> list[dict[str, Any]]:
        rungs = ((4, 1e-1), (8, 1e-2), (16, 1e-3), (50, 1e-4), (200, 1e-7), (1000, 1e-9))
        return [{"points": points, "tolerance": tolerance} for points, tolerance in rungs]

    def prepare(self, economy: Economy) -> None:
        endogenous_grid(economy, 4, self.tolerance, 1)

    def solve(self, task: Task) -> Solution:
        table, iterations, converged = endogenous_grid(task.economy, self.points, self.tolerance, self.max_iterations)
        return Solution(table, iterations=iterations, converged=converged)
