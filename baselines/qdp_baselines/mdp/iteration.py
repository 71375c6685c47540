"""Value iteration and modified policy iteration, stopped by the bounds of MacQueen and Porteus."""

import math
from typing import Any

import numpy as np
from pydantic import Field

from qdp.models.mdp.model import Mdp
from qdp.models.mdp.process import Process
from qdp.models.mdp.valuation import discounted_sum
from qdp.solver import Solution, Solver, Task
from qdp.support.arrays import Floats
from qdp_baselines.mdp import kernels


class _Bounded(Solver):
    models = ("mdp",)

    tolerance: float = Field(
        default=1e-6,
        gt=0,
        description=(
            "Stop when the Bellman residual's span is this share of the spread of the best rewards."
        ),
    )
    max_iterations: int = Field(
        default=100_000, ge=1, le=10**9, description="Give up after this many Bellman sweeps."
    )

    def ladder(self, model: Mdp) -> list[dict[str, Any]]:
        return [{"tolerance": tolerance} for tolerance in (1.0, 1e-1, 1e-2, 1e-4, 1e-6)]

    def prepare(self, model: Mdp) -> None:
        """Compile the kernels for this kind of matrix."""
        pairs, value, problem = _first_sweep(model.process, self.tolerance)
        kernels.value_iteration(problem, value, pairs, 1)


def _solution(
    process: Process, pairs: kernels.Pairs, sweeps: int, residual: kernels.Residual
) -> Solution:
    # Rounding apart, no state's value under this policy falls short of the best by more than this.
    details = {"value_bound": process.beta * residual.span / (1 - process.beta)}
    return Solution(
        process.actions[pairs], iterations=sweeps, converged=residual.converged, details=details
    )


class ValueIteration(_Bounded):
    """Value iteration: Bellman sweeps until the error bound is met."""

    def solve(self, task: Task) -> Solution:
        """Sweep from v = 0 until the bound is met."""
        process = task.model.process
        pairs, value, problem = _first_sweep(process, self.tolerance)
        residual, sweeps = _first_residual(value), 0
        if not residual.converged and self.max_iterations > 1:
            residual, sweeps = kernels.value_iteration(
                problem, value, pairs, self.max_iterations - 1
            )
        return _solution(process, pairs, 1 + sweeps, residual)


class PolicyIteration(_Bounded):
    """Modified policy iteration with error bounds, which skips the actions that cannot be best."""

    def prepare(self, model: Mdp) -> None:
        super().prepare(model)
        pairs, value, problem = _first_sweep(model.process, self.tolerance)
        kernels.gauss_seidel(problem, pairs, kernels.empty_chain(problem), value, math.inf)
        self.model_copy(update={"max_iterations": 2}).solve(Task(model))

    def solve(self, task: Task) -> Solution:
        """Value the policy, then improve it by a sweep, until a plain sweep meets the bound."""
        process = task.model.process
        pairs, value, problem = _first_sweep(process, self.tolerance)
        residual, sweeps, valuation = _first_residual(value), 1, _Valuation(process, problem)
        listed = np.empty((len(process.rewards) + 1, 2), np.uint32)
        skips, old = (
            kernels.Skips(process.rewards - problem.scale.level, 0.0, listed),
            np.zeros_like(value),
        )
        while (
            not residual.converged
            and sweeps < self.max_iterations
            and not valuation.has_valued(pairs)
        ):
            before, old, sweeps = old, valuation.of(pairs, value, residual), sweeps + 1
            skips = skips._replace(risen=skips.risen + process.beta * (old - before).max())
            residual = kernels.skipping_sweep(problem, valuation.chain, old, skips, value, pairs)
            if residual.converged or sweeps == self.max_iterations or valuation.has_valued(pairs):
                value = old.copy()
                residual = kernels.bellman_sweep(problem, value, pairs)
        return _solution(process, pairs, sweeps, residual)


class _Valuation:
    """Values each policy by the cheapest method that has not proved too slow.

    It tries two kinds of sweep, and then solves exactly.
    """

    def __init__(self, process: Process, problem: kernels.Bellman) -> None:
        self._process, self._problem, self._least_span = process, problem, math.inf
        self._sweeps = [kernels.follow, kernels.gauss_seidel]
        self.chain = kernels.empty_chain(problem)
        self._valued_exactly: set[int] = set()

    def has_valued(self, pairs: kernels.Pairs) -> bool:
        """Return whether this policy was valued exactly before, so that only rounding moves it."""
        return not self._sweeps and hash(pairs.tobytes()) in self._valued_exactly

    def of(self, pairs: kernels.Pairs, start: Floats, residual: kernels.Residual) -> Floats:
        """Return the policy's value, starting from `start`.

        The fewer states have changed their action, the more exactly the policy is worth valuing.
        """
        process, problem, value = self._process, self._problem, start.copy()
        self._least_span = span = min(self._least_span, residual.span)
        enough = min(problem.tolerance * problem.scale.spread / 2, span / 10)
        wanted = max(min(0.1, 2 * residual.changed / process.size) * span, enough)
        while self._sweeps:
            if self._sweeps[0](problem, pairs, self.chain, value, wanted):
                return value
            del self._sweeps[0]
        self._valued_exactly.add(hash(pairs.tobytes()))
        return discounted_sum(
            process.transitions[pairs], process.rewards[pairs] - problem.scale.level, process.beta
        )


def _first_sweep(
    process: Process, tolerance: float
) -> tuple[kernels.Pairs, Floats, kernels.Bellman]:
    pairs, value, scale = kernels.myopic(process.rewards, process.starts)
    return (
        pairs,
        value,
        kernels.Bellman(_rows(process), process.starts, process.beta, scale, tolerance),
    )


def _first_residual(best_rewards: Floats) -> kernels.Residual:
    span = float(best_rewards.max() - best_rewards.min())
    return kernels.Residual(span, span == 0, len(best_rewards))


def _rows(process: Process) -> kernels.Rows:
    """Return the process's rewards and transitions as the kernels take them."""
    matrix = process.transitions
    if process.is_dense:
        return kernels.Rows(
            process.rewards, matrix.ravel(), np.empty(0, np.uint32), np.empty(0, np.uint32)
        )
    unsigned = f"u{matrix.indices.itemsize}"  # numba checks a signed index for being negative.
    return kernels.Rows(
        process.rewards, matrix.data, matrix.indices.view(unsigned), matrix.indptr.view(unsigned)
    )
