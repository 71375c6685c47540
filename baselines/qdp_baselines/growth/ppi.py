"""Parametric policy iteration with both steps exact."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from qdp.models.base import Model
from qdp.models.growth.answers import Parameters
from qdp.models.growth.paper_form import START, losses
from qdp.parametric import AnyForm, Iterations
from qdp.solver import Solution, Task
from qdp.support.arrays import Floats, kernel


class Ppi(AnyForm):
    """Parametric policy iteration, with exact improvement and least-squares valuation."""

    tolerance: float = Field(
        default=1e-9, gt=0, description="Stop when no coefficient changes by more than this."
    )
    max_iterations: Iterations = Field(
        default=100, description="Give up after this many iterations."
    )

    stated_accuracy: ClassVar[Mapping[str, float]] = {"policy_max": 1, "consumption_max": 1}

    def ladder(self, model: Model) -> list[dict[str, Any]]:
        return model.parametric_steps().ladder() or [
            {"tolerance": tolerance} for tolerance in (1e-1, 1e-3, 1e-9)
        ]

    def prepare(self, model: Model) -> None:
        self.model_copy(update={"max_iterations": 1}).solve(Task(model))

    def solve(self, task: Task) -> Solution:
        if not self.in_paper_form(task.model):
            return self._in_a_basis(task.model)
        loss = losses(task.economy, self.valuation_nodes)
        path, converged = _iterate(*loss, *START, self.tolerance, self.max_iterations)
        history = [Parameters(*row) for row in path.tolist()]
        return Solution(history[-1], iterations=len(history), converged=converged, trace=history)

    def _in_a_basis(self, model: Model) -> Solution:
        form = model.parametric_steps().exact_form(self.degree, self.valuation_nodes)
        theta = form.first_guess()
        iterations, converged = 0, False
        while not converged and iterations < self.max_iterations:
            policy = form.improve(theta)
            before, theta = theta, form.value(policy)
            iterations, converged = iterations + 1, form.has_settled(before, theta, self.tolerance)
        answer, details = form.answer(policy, theta), {"basis_functions": len(theta)}
        return Solution(
            answer,
            iterations=iterations,
            converged=converged,
            details=details,
            warnings=model.parametric_steps().edge_warnings(answer),
        )


@kernel()
def _iterate(
    alpha_beta: float,
    beta: float,
    mean_log_y: float,
    mean_zeta: float,
    var_log_y: float,
    covariance: float,
    var_zeta: float,
    x1: float,
    x2: float,
    x3: float,
    tolerance: float,
    max_iterations: int,
) -> tuple[Floats, bool]:
    """The parameters after each iteration, and whether they stopped moving."""
    path = np.empty((max_iterations, 3))
    for n in range(max_iterations):
        old1, old2, old3 = x1, x2, x3
        x1 = alpha_beta * x3 / (1 + alpha_beta * x3)
        x3 = -covariance / var_zeta
        x2 = (mean_log_y + np.log1p(-x1) + (mean_zeta + alpha_beta * np.log(x1)) * x3) / (1 - beta)
        path[n, 0], path[n, 1], path[n, 2] = x1, x2, x3
        if max(abs(x1 - old1), abs(x2 - old2), abs(x3 - old3)) <= tolerance:
            return path[: n + 1], True
    return path, False
