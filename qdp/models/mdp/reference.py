"""The exact answer, by Howard's policy iteration with exact valuation, and an answer's loss against it."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from qdp.arrays import Floats
from qdp.models.mdp.process import Indices, Process

# Gaps between actions below this share of the values compared are rounding.
ROUNDING = 1e-13
SMALL, MOST_SWEEPS = 300, 200


class Optimum(NamedTuple):
    """`regrets` is what each pair gives up if taken once. `chance` is max (V* − V^u), for uniform choices u."""

    value: Floats
    regrets: Floats
    chance: float


def discounted_sum(matrix: Any, rewards: Floats, beta: float) -> Floats:
    """(I − βP)⁻¹ r.

    Factorising a sparse chain that mixes quickly fills the memory, but on just those chains iteration is quick.
    """
    size = len(rewards)
    if isinstance(matrix, np.ndarray) or size <= SMALL:
        dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        return np.asarray(np.linalg.solve(np.eye(size) - beta * dense, rewards))
    system = sparse.identity(size, format="csr") - beta * matrix
    value, start = np.zeros(size), np.abs(rewards).max()
    for _ in range(3):  # Each round solves for what the last one left.
        left = rewards - system @ value
        if np.abs(left).max() <= 2e-15 * max(np.abs(value).max(), start):
            return value
        step, failed = linalg.bicgstab(system, left / np.abs(left).max(), rtol=1e-9, maxiter=MOST_SWEEPS)
        if failed > 0 or not np.isfinite(step).all():
            break
        value = value + np.abs(left).max() * step
    return np.asarray(linalg.spsolve(system.tocsc(), rewards))


@lru_cache(maxsize=32)
def optimum(process: Process) -> Optimum:
    matrix, beta = process.transitions, process.beta
    pairs = process.best_pairs(process.rewards)
    level = np.median(process.rewards[pairs])  # Taken out, so that a large constant costs no digits.
    rewards, seen = process.rewards - level, set()
    while True:
        value = discounted_sum(matrix[pairs], rewards[pairs], beta)
        worth = rewards + beta * (matrix @ value)
        best = process.best_pairs(worth)
        noise = ROUNDING * (np.abs(worth[best]) + np.median(np.abs(value)) + abs(level))
        gains = worth[best] - worth[pairs] > noise
        seen.add(hash(pairs.tobytes()))
        pairs = np.where(gains, best, pairs)
        if hash(pairs.tobytes()) in seen:  # No state gains, or only rounding moves the policy.
            break
    regrets = worth[best][process.states] - worth
    regrets[regrets <= noise[process.states]] = 0

    shares = 1 / np.diff(process.starts)[process.states]
    uniform = sparse.csr_matrix((shares, np.arange(len(shares)), process.starts))
    chance = discounted_sum(uniform @ matrix, uniform @ regrets, beta).max()
    return Optimum(value + level / (1 - beta), regrets, float(chance))


def value_loss(process: Process, pairs: Indices) -> float:
    """100 · max (V* − V^π) / max (V* − V^u). V* − V^π is the discounted sum of π's regrets, so nothing cancels."""
    best = optimum(process)
    if not best.regrets[pairs].any():
        return 0.0
    lost = discounted_sum(process.transitions[pairs], best.regrets[pairs], process.beta)
    return float(100 * lost.max() / best.chance)
