"""Parametric policy iteration with both steps exact."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from qdp.models.base import Model
from qdp.models.growth.answers import Parameters
from qdp.models.growth.model import Economy
from qdp.models.growth.paper_form import START, losses
from qdp.parametric import (
    Degree,
    Iterations,
    ParametricSolver,
    ValuationNodes,
    check_form,
    in_paper_form,
    iterate_exactly,
)
from qdp.solver import Solution, Task
from qdp.support.arrays import Floats, kernel


class Ppi(ParametricSolver):
    """Parametric policy iteration, with exact improvement and least-squares valuation."""

    is_random = False

    valuation_nodes: ValuationNodes = 100
    degree: Degree = None
    tolerance: float = Field(
        default=1e-9, gt=0, description="Stop when no coefficient changes by more than this."
    )
    max_iterations: Iterations = Field(
        default=100, description="Give up after this many iterations."
    )

    stated_accuracy: ClassVar[Mapping[str, float]] = {"policy_max": 1, "consumption_max": 1}

    def solve(self, task: Task) -> Solution:
        """Iterate in the paper's three parameters where they apply, and otherwise in a basis."""
        if in_paper_form(task.model, self.degree):
            return self._solve_in_paper_form(task.model)
        return self._solve_in_basis(task.model)

    def _solve_in_basis(self, model: Model) -> Solution:
        """Run Algorithm 1 with both steps exact, and warn if the answer presses on a bound."""
        steps = model.parametric_steps()
        form = steps.exact_form(self.degree, self.valuation_nodes)
        solution = iterate_exactly(form, self.tolerance, self.max_iterations)
        return replace(solution, warnings=steps.edge_warnings(solution.answer))

    def _solve_in_paper_form(self, economy: Economy) -> Solution:
        """Run the same steps in compiled code, since each has a closed form."""
        loss = losses(economy, self.valuation_nodes)
        path, converged = _iterate(*loss, *START, self.tolerance, self.max_iterations)
        history = [Parameters(*row) for row in path.tolist()]
        return Solution(history[-1], iterations=len(history), converged=converged, trace=history)

    def check(self, model: Model) -> None:
        """Refuse a form that does not suit the model."""
        check_form(model, self.degree, self.valuation_nodes)

    def prepare(self, model: Model) -> None:
        """Compile the kernels, by running one iteration."""
        self.model_copy(update={"max_iterations": 1}).solve(Task(model))

    def ladder(self, model: Model) -> list[dict[str, Any]]:
        """Return ever larger bases if the model has a choice, or else ever tighter tolerances."""
        bases = model.parametric_steps().ladder()
        return bases or [{"tolerance": tolerance} for tolerance in (1e-1, 1e-3, 1e-9)]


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
    """Return the parameters after each iteration, and whether they stopped moving.

    The first seven arguments are the fields of `Losses`. Each iteration sets

        x1 = αβ x3 / (1 + αβ x3)                                    which minimises g_p
        x3 = −cov(ln y, ζ) / var(ζ)                                 and these two, g_v
        x2 = (E ln y + ln(1 − x1) + (E ζ + αβ ln x1) x3) / (1 − β)

    The array has shape (iterations, 3), with a row of (x1, x2, x3) for each.
    """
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
