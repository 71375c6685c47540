"""Value iteration and policy iteration on a factored process, whose Q is never written out."""

import numpy as np

from qdp.models.mdp.factored import FactoredProcess
from qdp.models.mdp.valuation import discounted_sum
from qdp.support.arrays import Floats
from qdp_baselines.mdp import kernels
from qdp_baselines.mdp.climbing import climb_and_value

Outcome = tuple[kernels.Pairs, int, kernels.Residual]


def _sweep(
    process: FactoredProcess, bellman: kernels.Bellman, old: Floats
) -> tuple[kernels.Pairs, Floats, kernels.Residual]:
    """Make a full sweep, and judge it by the same bound as one on a matrix."""
    pairs, value = process.sweep(old, bellman.scale.level)
    return pairs, value, kernels.residual_of(bellman, old, value, pairs, 0)


def _start(
    process: FactoredProcess, tolerance: float
) -> tuple[kernels.Pairs, Floats, kernels.Bellman, kernels.Residual]:
    """Make the sweep from v = 0, and set the scale of the tolerance from it."""
    pairs, value, scale = kernels.myopic(process.rewards, process.starts)
    none = np.empty(0, np.uint32)
    rows = kernels.Rows(process.rewards, np.empty(0), none, none)
    bellman = kernels.Bellman(rows, process.starts, process.beta, scale, tolerance)
    return pairs, value, bellman, kernels.first_residual(value)


def value_iteration(process: FactoredProcess, tolerance: float, most: int) -> Outcome:
    """Return the policy, the number of sweeps and the last residual, after up to `most` sweeps."""
    pairs, value, bellman, residual = _start(process, tolerance)
    sweeps = 1
    while not residual.converged and sweeps < most:
        pairs, value, residual = _sweep(process, bellman, value)
        sweeps += 1
    return pairs, sweeps, residual


def policy_iteration(process: FactoredProcess, tolerance: float, most: int) -> Outcome:
    """Return the same, but improve and value the policy cheaply between the full sweeps.

    A policy is valued exactly if sweeps are too slow, or if it has come up before. If it then
    comes up again, only rounding is moving it.
    """
    pairs, value, bellman, residual = _start(process, tolerance)
    enough, sweeps, is_quick = tolerance * bellman.scale.spread / 4, 1, True
    seen, valued_exactly = set[int](), set[int]()
    while not residual.converged and sweeps < most:
        policy = hash(pairs.tobytes())
        if policy in valued_exactly:
            break
        is_quick = is_quick and policy not in seen
        seen.add(policy)
        is_quick = is_quick and climb_and_value(process, pairs, value, residual.span, enough)
        if not is_quick:
            valued_exactly.add(hash(pairs.tobytes()))
            rewards = process.rewards[pairs] - bellman.scale.level
            value = discounted_sum(process.transitions[pairs], rewards, process.beta)
        pairs, value, residual = _sweep(process, bellman, value)
        sweeps += 1
    return pairs, sweeps, residual
