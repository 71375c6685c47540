"""The exact answer by Howard's policy iteration, and an answer's losses against it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qdp.models.mdp.process import Indices, Process
from qdp.models.mdp.valuation import discounted_sum
from qdp.support.arrays import Floats

# Differences below this share of the numbers that they come from are rounding.
ROUNDING = 1e-13


class Optimum(NamedTuple):
    """The best value V* of each state, and what other choices lose.

    `regrets` is what each pair gives up if taken once. `chance` is max (V* − V^u), for uniform
    choices u.
    """

    value: Floats
    regrets: Floats
    chance: float


@lru_cache(maxsize=32)
def optimum(process: Process) -> Optimum:
    """Solve the process by policy iteration with exact valuation."""
    matrix, beta = process.transitions, process.beta
    pairs = process.best_pairs(process.rewards)
    rewards, seen = process.rewards - process.level, set()
    while (
        hash(pairs.tobytes()) not in seen
    ):  # Until no state gains, or only rounding moves the policy.
        seen.add(hash(pairs.tobytes()))
        value = discounted_sum(matrix[pairs], rewards[pairs], beta)
        worth = rewards + beta * (matrix @ value)
        best = process.best_pairs(worth)
        noise = ROUNDING * (np.abs(process.rewards[best]) + beta * (matrix[best] @ np.abs(value)))
        pairs = np.where(worth[best] - worth[pairs] > noise, best, pairs)
    regrets = worth[best][process.states] - worth
    regrets[regrets <= noise[process.states]] = 0
    value = np.where(np.abs(value) <= noise, 0, value) + process.level / (1 - beta)

    shares = 1 / np.diff(process.starts)[process.states]
    uniform = sparse.csr_matrix((shares, np.arange(len(shares)), process.starts))
    chance = discounted_sum(uniform @ matrix, uniform @ regrets, beta).max()
    return Optimum(value, regrets, float(chance))


def losses(process: Process, pairs: Indices) -> dict[str, float]:
    """Return a policy's two errors, in percent.

    V* − V^π is the discounted sum of π's regrets, so nothing cancels. A huge penalty shrinks only
    `value_loss`, and a constant in all rewards only `value_share`. If V* is 0 in every state, a
    loss is no share of it, and `value_share` is left out.
    """
    best = optimum(process)
    if not best.regrets[pairs].any():
        return {"value_loss": 0.0, "value_share": 0.0}
    lost = discounted_sum(process.transitions[pairs], best.regrets[pairs], process.beta)
    errors, sizes = {"value_loss": float(100 * lost.max() / best.chance)}, np.abs(best.value)
    if sizes.any():
        errors["value_share"] = float(
            100 * (lost / np.maximum(sizes, np.median(sizes[sizes > 0]))).max()
        )
    return errors
