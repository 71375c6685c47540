"""Value iteration and modified policy iteration, stopped by the bounds of MacQueen and Porteus."""

import math
from typing import Any

import numpy as np
from pydantic import Field

from qdp.models.mdp.base import MdpBase
from qdp.models.mdp.factored import FactoredProcess
from qdp.models.mdp.process import Process
from qdp.models.mdp.valuation import discounted_sum
from qdp.solver import Solution, Solver, Task
from qdp.support.arrays import Floats
from qdp_baselines.mdp import factored, kernels
from qdp_baselines.mdp.backward import backward_induction, compile_for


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

    def ladder(self, model: MdpBase) -> list[dict[str, Any]]:
        if model.finite_horizon:
            return [{}]
        return [{"tolerance": tolerance} for tolerance in (1.0, 1e-1, 1e-2, 1e-4, 1e-6)]

    def prepare(self, model: MdpBase) -> None:
        """Compile the kernels for this kind of process."""
        if model.finite_horizon:
            compile_for(model.finite_horizon)
        else:
            self.model_copy(update={"max_iterations": 2}).solve(Task(model))

    def solve(self, task: Task) -> Solution:
        """Choose the method that suits the process. With a horizon, one backward pass is exact."""
        process = task.model.process
        if task.model.finite_horizon:
            return backward_induction(task.model.finite_horizon)
        if isinstance(process, FactoredProcess):
            return _solution(process, *self.on_factors(process))
        return self.on_a_matrix(process)

    def on_factors(self, process: FactoredProcess) -> factored.Outcome:
        """Solve a process that was stated by functions."""
        raise NotImplementedError

    def on_a_matrix(self, process: Process) -> Solution:
        """Solve a process whose transitions are a dense or a sparse matrix."""
        raise NotImplementedError


def _solution(
    process: Process, pairs: kernels.Pairs, sweeps: int, residual: kernels.Residual
) -> Solution:
    # Rounding apart, no state's value under this policy falls short of the best by more than this.
    details = {"value_bound": process.beta * residual.span / (1 - process.beta)}
    return Solution(
        process.actions_of(pairs), iterations=sweeps, converged=residual.converged, details=details
    )


class ValueIteration(_Bounded):
    """Value iteration: Bellman sweeps until the error bound is met."""

    is_random = False

    def on_factors(self, process: FactoredProcess) -> factored.Outcome:
        return factored.value_iteration(process, self.tolerance, self.max_iterations)

    def on_a_matrix(self, process: Process) -> Solution:
        """Sweep from v = 0 until the bound is met."""
        pairs, value, problem = _first_sweep(process, self.tolerance)
        residual, sweeps = kernels.first_residual(value), 0
        if not residual.converged and self.max_iterations > 1:
            residual, sweeps = kernels.value_iteration(
                problem, value, pairs, self.max_iterations - 1
            )
        return _solution(process, pairs, 1 + sweeps, residual)


class PolicyIteration(_Bounded):
    """Modified policy iteration with error bounds, which skips the actions that cannot be best."""

    is_random = False

    def prepare(self, model: MdpBase) -> None:
        """Also compile the valuation that only slow chains call for."""
        super().prepare(model)
        if not (model.finite_horizon or isinstance(model.process, FactoredProcess)):
            pairs, value, problem = _first_sweep(model.process, self.tolerance)
            kernels.gauss_seidel(problem, pairs, kernels.empty_chain(problem), value, math.inf)

    def on_factors(self, process: FactoredProcess) -> factored.Outcome:
        return factored.policy_iteration(process, self.tolerance, self.max_iterations)

    def on_a_matrix(self, process: Process) -> Solution:
        """Value the policy, then improve it by a sweep, until a plain sweep meets the bound."""
        pairs, value, problem = _first_sweep(process, self.tolerance)
        residual, sweeps, valuation = kernels.first_residual(value), 1, _Valuation(process, problem)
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
        kernels.Bellman(kernels.rows_of(process), process.starts, process.beta, scale, tolerance),
    )
