"""Value iteration and modified policy iteration, each stopped by the bounds of MacQueen and Porteus."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import Field

from qdp.models.mdp.model import Mdp
from qdp.models.mdp.process import Process
from qdp.solver import Solution, Solver, Task
from qdp_baselines.mdp import kernels


class _Bounded(Solver):
    models = ("mdp",)

    tolerance: float = Field(
        default=1e-6,
        gt=0,
        description="Stop when the Bellman residual's span is this share of the spread of the best rewards.",
    )
    max_iterations: int = Field(default=100_000, ge=1, le=10**9, description="Give up after this many Bellman sweeps.")

    def ladder(self, model: Mdp) -> list[dict[str, Any]]:
        return [{"tolerance": tolerance} for tolerance in (1.0, 1e-1, 1e-2, 1e-4, 1e-6)]

    def prepare(self, model: Mdp) -> None:
        self.model_copy(update={"max_iterations": 1}).solve(Task(model))

    def _run(self, kernel: Callable[..., kernels.Outcome], process: Process) -> Solution:
        arguments = (process.rewards, _rows(process), process.starts, process.beta)
        pairs, iterations, span, converged = kernel(*arguments, self.tolerance, self.max_iterations)
        # No state's value under this policy falls short of the best by more than this, in the rewards' units.
        details = {"value_bound": process.beta * span / (1 - process.beta)}
        return Solution(process.actions[pairs], iterations=iterations, converged=converged, details=details)


class ValueIteration(_Bounded):
    """Value iteration: Bellman sweeps until the error bound is met."""

    def solve(self, task: Task) -> Solution:
        return self._run(kernels.value_iteration, task.model.process)


class PolicyIteration(_Bounded):
    """Modified policy iteration with error bounds, which skips the actions that cannot be best."""

    def solve(self, task: Task) -> Solution:
        return self._run(kernels.policy_iteration, task.model.process)


def _rows(process: Process) -> kernels.Rows:
    matrix = process.transitions
    if process.is_dense:
        return kernels.Rows(matrix.ravel(), np.empty(0, np.uint32), np.empty(0, np.uint32))
    unsigned = f"u{matrix.indices.itemsize}"  # numba checks a signed index for being negative.
    return kernels.Rows(matrix.data, matrix.indices.view(unsigned), matrix.indptr.view(unsigned))
