"""The endogenous grid method as a baseline."""

from pydantic import Field

from qdp.machine import require_memory
from qdp.models.growth.calibration import Economy
from qdp.models.growth.egm import endogenous_grid
from qdp.solver import Solution, Solver, Task


class Egm(Solver):
    """The endogenous grid method. It finds the policy and no value function."""

    points: int = Field(default=200, ge=4, le=100_000_000)
    tolerance: float = Field(default=1e-7, gt=0)
    max_iterations: int = Field(default=100_000, ge=1, le=10**9)

    def check(self, economy: Economy) -> None:
        require_memory(100 * self.points * len(economy.z), f"points = {self.points:,}")

    def prepare(self, economy: Economy) -> None:
        endogenous_grid(economy, 4, self.tolerance, 1)

    def solve(self, task: Task) -> Solution:
        table, iterations, converged = endogenous_grid(task.economy, self.points, self.tolerance, self.max_iterations)
        return Solution(table, iterations=iterations, converged=converged)
