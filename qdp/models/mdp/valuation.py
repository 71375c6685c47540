"""The exact value of following a policy for ever.

It is accurate in each state, however large another state's value is. A solver that swaps rows would
mix the rounding of a state worth −1e21 into all the others. But I − βP is diagonally dominant, so
it needs no swaps. Without them, a state's value takes nothing from the states that it cannot reach.
"""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import bicgstab, splu

from qdp.support.arrays import Floats

SMALL, MOST_ROUNDS, MOST_STEPS = 300, 8, 200
ROUNDING = 1e-15


def discounted_sum(matrix: Any, rewards: Floats, beta: float) -> Floats:
    """Return (I − βP)⁻¹ r, for a dense or a sparse P of shape (states, states)."""
    size = len(rewards)
    if isinstance(matrix, np.ndarray) or size <= SMALL:
        system = np.eye(size) - beta * (
            matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        )
        # LAPACK swaps no rows of the transpose, whose diagonal dominates each column.
        return np.asarray(linalg.lu_solve(linalg.lu_factor(system.T), rewards, trans=1))
    system = sparse.identity(size, format="csr") - beta * matrix
    value = _by_iteration(system, rewards)
    if value is None:
        value = splu(system.tocsc(), diag_pivot_thresh=0, options={"SymmetricMode": True}).solve(
            rewards
        )
    return np.asarray(value)


def _by_iteration(system: Any, rewards: Floats) -> Floats | None:
    """Solve the system by iteration, or return None if that is slow.

    Factorising a sparse chain that mixes quickly fills the memory, but on just those chains
    iteration is quick. Each round solves for what the last one left, in the states where that is
    more than their own rounding.
    """
    value, sizes = np.zeros(len(rewards)), abs(system)
    for _ in range(MOST_ROUNDS):
        left = rewards - system @ value
        rounding = ROUNDING * (np.abs(rewards) + sizes @ np.abs(value))
        if (np.abs(left) <= rounding).all():
            return value
        left[np.abs(left) <= rounding / 2] = 0
        with np.errstate(all="ignore"):
            step, failed = bicgstab(
                system, left / np.abs(left).max(), rtol=1e-9, maxiter=MOST_STEPS
            )
        if failed > 0 or not np.isfinite(step).all():
            break
        value = value + np.abs(left).max() * step
    return None
