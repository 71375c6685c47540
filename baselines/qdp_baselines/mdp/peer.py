"""QuantEcon's own solvers, as a peer."""

import warnings
from typing import Any, Literal

import numpy as np
from pydantic import Field

from qdp.models.mdp.base import MdpBase
from qdp.models.mdp.horizon import Horizon
from qdp.solver import Solution, Solver, Task


class QuantEcon(Solver):
    """QuantEcon's DiscreteDP.solve, the real library."""

    is_random = False

    models = ("mdp",)

    method: Literal["modified_policy_iteration", "policy_iteration", "value_iteration"] = Field(
        default="modified_policy_iteration", description="The library's method."
    )
    epsilon: float = Field(
        default=1e-3, gt=0, description="The library's tolerance, in the units of the rewards."
    )
    k: int = Field(
        default=20, ge=0, description="Valuation sweeps in each step of modified policy iteration."
    )
    max_iterations: int = Field(
        default=100_000, ge=2, le=10**9, description="Give up after this many iterations."
    )

    def ladder(self, model: MdpBase) -> list[dict[str, Any]]:
        """Return tolerances from loose to tight, and then the exact method.

        That is left off large sparse problems, where the factorisation can take minutes.
        """
        if model.finite_horizon:
            return [{}]
        rungs: list[dict[str, Any]] = [{"epsilon": epsilon} for epsilon in (10.0, 0.1, 1e-3, 1e-6)]
        if self.method == "modified_policy_iteration" and model.process.size <= 10_000:
            rungs.append({"method": "policy_iteration"})
        return rungs

    def prepare(self, model: MdpBase) -> Any:
        """Build the DiscreteDP. That only states the problem, which is on no solver's clock."""
        from quantecon.markov import DiscreteDP

        if model.finite_horizon:
            return _for_each_period(model, model.finite_horizon)
        problem = DiscreteDP(**model.arrays())
        problem.solve("modified_policy_iteration", max_iter=1, k=1)
        return problem

    def solve(self, task: Task) -> Solution:
        """Call the library's `solve`, or with a horizon its Bellman operator for each period."""
        if horizon := task.model.finite_horizon:
            policy = np.empty((len(horizon.stages), len(horizon.terminal)), dtype=int)
            value = horizon.terminal
            for period, problem in reversed(list(enumerate(task.prepared))):
                value = problem.bellman_operator(value, sigma=policy[period])
            return Solution(policy, iterations=len(policy), converged=True)
        result = task.prepared.solve(
            self.method, epsilon=self.epsilon, max_iter=self.max_iterations, k=self.k
        )
        # The library stops at its limit without saying so.
        return Solution(
            result.sigma,
            iterations=result.num_iter,
            converged=result.num_iter < self.max_iterations,
        )


def _for_each_period(model: MdpBase, horizon: Horizon) -> list[Any]:
    """Return a DiscreteDP for each period. Periods that are alike share one."""
    from quantecon.markov import DiscreteDP

    made = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "infinite horizon solution methods are disabled")
        for period, stage in enumerate(horizon.stages):
            if stage not in made:
                made[stage] = DiscreteDP(**model.arrays(period))
    return [made[stage] for stage in horizon.stages]
