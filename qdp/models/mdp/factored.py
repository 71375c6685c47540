"""A decision process whose transition matrix Q is kept as three small factors.

With states on a grid and shocks that move by themselves, most of Q repeats the shocks' matrix.
So Q v is worked out in three steps:

1. Average v over the shocks' next levels, once for each state.
2. Interpolate that average at each destination: a next state, with today's shocks.
3. Look up each pair's destination. Many pairs share one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab

from qdp.models.array_files import content_digest
from qdp.models.mdp.process import Indices, Process
from qdp.models.mdp.valuation import discounted_sum
from qdp.support.arrays import Floats, kernel
from qdp.support.machine import require_memory

# numba checks a signed index for being negative, which slows the inner loops.
u64: Any = np.uint64


@dataclass(frozen=True, eq=False)
class Factors:
    """The three factors of Q. They answer `Q @ v` and `Q[pairs]` as a matrix would.

    Attributes
    ----------
    shocks : shape (levels, levels)
        The matrix of all the shocks together, which are the last part of a state.
    weights : sparse, shape (destinations, states)
        How each destination is split between the states around it.
    destinations : shape (pairs,)
        The destination of each pair.
    """

    shocks: Floats
    weights: Any
    destinations: Any

    def at_destinations(self, value: Floats) -> Floats:
        """Return the expected value of each destination: steps 1 and 2."""
        averaged = value.reshape(-1, len(self.shocks)) @ self.shocks.T
        return np.asarray(self.weights @ averaged.ravel())

    def __matmul__(self, value: Floats) -> Floats:
        return np.asarray(self.at_destinations(value)[self.destinations])

    @cached_property
    def _averaging(self) -> Any:
        points = self.weights.shape[1] // len(self.shocks)
        return sparse.kron(sparse.identity(points), sparse.csr_matrix(self.shocks), format="csr")

    def __getitem__(self, pairs: Any) -> Any:
        return self.weights[self.destinations[pairs]] @ self._averaging


class FactoredProcess(Process):
    """A process whose `transitions` are `Factors`. Its sweeps allocate no per-pair array."""

    @cached_property
    def digest(self) -> str:
        factors, weights = self.transitions, self.transitions.weights
        parts = [factors.shocks, factors.destinations, weights.data, weights.indices]
        return content_digest([self.rewards, self.starts, self.actions, self.beta, *parts])

    def written_out(self) -> Any:
        """Return Q as a sparse matrix, for a solver that takes nothing else."""
        factors = self.transitions
        per_row = factors.weights.nnz / factors.weights.shape[0] * len(factors.shocks)
        needed = 24 * len(self.rewards) * min(per_row, self.size)
        require_memory(needed, f"written out for {len(self.rewards):,} pairs, the matrix Q")
        return factors[:]

    def sweep(self, value: Floats, shift: float = 0.0) -> tuple[Indices, Floats]:
        """Return each state's best pair against `value`, and its worth less `shift`."""
        later = self.beta * self.transitions.at_destinations(value)
        return _best(self.rewards, shift, self.starts, self.transitions.destinations, later)

    def greedy(self, value: Floats, shift: float = 0.0, scale: float = 1.0) -> Indices:
        return self.sweep(scale * value, shift)[0]

    def mean_regret(self, value: Floats, shift: float, noise: Floats) -> Floats:
        later = self.beta * self.transitions.at_destinations(value)
        tops = self.sweep(value, shift)[1] + shift
        destinations = self.transitions.destinations
        return _mean_regret(self.rewards, self.starts, destinations, later, tops, noise)

    def mean_next(self, value: Floats) -> Floats:
        factors = self.transitions
        return _mean_of_pairs(self.starts, factors.destinations, factors.at_destinations(value))

    def total_at_random(self, flow: Floats) -> Floats:
        """Solve by iteration, since the matrix of random choices is nearly dense."""
        shape = (self.size, self.size)
        system = LinearOperator(shape, lambda v: v - self.beta * self.mean_next(v), dtype=float)
        with np.errstate(all="ignore"):
            total, failed = bicgstab(system, flow / flow.max(), rtol=1e-11, maxiter=300)
        if failed or not np.isfinite(total).all():
            return discounted_sum(self.uniform_choice() @ self.written_out(), flow, self.beta)
        return np.asarray(flow.max() * total)

    def find_pairs(self, policy: Indices) -> Indices:
        return _find_pairs(self.starts, self.actions, policy)


@kernel(fastmath={"contract", "nnan"})
def _best(
    rewards: Floats, shift: float, starts: Indices, destinations: Any, later: Floats
) -> tuple[Indices, Floats]:
    """Return, for each state, the argmax and max over its pairs p of r[p] − shift + later[d[p]].

    `rewards` and `destinations` have shape (pairs,), and `later` (destinations,).
    """
    size = len(starts) - 1
    pairs, worths = np.empty(size, np.int64), np.empty(size)
    for state in range(size):
        best, top = u64(starts[state]), -np.inf
        for pair in range(u64(starts[state]), u64(starts[state + 1])):
            worth = rewards[pair] - shift + later[destinations[pair]]
            if worth > top:
                best, top = pair, worth
        pairs[state], worths[state] = best, top
    return pairs, worths


@kernel()
def _mean_regret(
    rewards: Floats, starts: Indices, destinations: Any, later: Floats, tops: Floats, noise: Floats
) -> Floats:
    """Return, for each state s, the mean over its pairs p of tops[s] − r[p] − later[d[p]].

    A regret of at most noise[s] counts as 0.
    """
    means = np.zeros(len(tops))
    for state in range(len(tops)):
        for pair in range(starts[state], starts[state + 1]):
            regret = tops[state] - rewards[pair] - later[destinations[pair]]
            if regret > noise[state]:
                means[state] += regret
        means[state] /= starts[state + 1] - starts[state]
    return means


@kernel(fastmath={"reassoc"})
def _mean_of_pairs(starts: Indices, destinations: Any, later: Floats) -> Floats:
    """Return, for each state, the mean over its pairs p of later[destinations[p]]."""
    means = np.empty(len(starts) - 1)
    for state in range(len(means)):
        total = 0.0
        for pair in range(u64(starts[state]), u64(starts[state + 1])):
            total += later[destinations[pair]]
        means[state] = total / (starts[state + 1] - starts[state])
    return means


@kernel()
def _find_pairs(starts: Indices, actions: Any, policy: Indices) -> Indices:
    """Return the pair that takes action policy[s] in each state s, or -1 where there is none."""
    pairs = np.full(len(policy), -1)
    for state in range(len(policy)):
        for pair in range(starts[state], starts[state + 1]):
            if actions[pair] == policy[state]:
                pairs[state] = pair
                break
    return pairs
