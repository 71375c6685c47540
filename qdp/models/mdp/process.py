"""A decision process in one standard form: a row for each allowed state and action."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qdp.models.array_files import content_digest
from qdp.models.mdp.valuation import discounted_sum
from qdp.support.arrays import Floats

Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Process:
    """A finite decision process, as pairs of a state and an action.

    The pairs are sorted by state and then by action. State s has the rows from starts[s] up to
    starts[s + 1].

    `transitions` has shape (pairs, states), and is a dense array or a CSR matrix, as it was given.
    """

    rewards: Floats
    transitions: Any
    starts: Indices
    actions: Indices
    beta: float
    coordinates: Floats | None = None

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self.starts) - 1

    @property
    def is_dense(self) -> bool:
        """Whether `transitions` is a dense array."""
        return isinstance(self.transitions, np.ndarray)

    @cached_property
    def states(self) -> Indices:
        """The state of each pair."""
        return np.repeat(np.arange(self.size), np.diff(self.starts))

    @cached_property
    def level(self) -> float:
        """A constant that every state's best reward holds.

        Taking it out saves digits, and changes no policy.
        """
        best = np.maximum.reduceat(self.rewards, self.starts[:-1])
        return float(np.clip(0, best.min(), best.max()))

    @cached_property
    def digest(self) -> str:
        """A hash that differs between any two processes."""
        matrix = self.transitions
        parts = [matrix] if self.is_dense else [matrix.data, matrix.indices, matrix.indptr]
        return content_digest([self.rewards, self.starts, self.actions, self.beta, *parts])

    def best_pairs(self, worth: Floats) -> Indices:
        """Return each state's first pair of the greatest worth."""
        is_best = worth == np.maximum.reduceat(worth, self.starts[:-1])[self.states]
        places = np.where(is_best, np.arange(len(worth)), len(worth) - 1)
        return np.asarray(np.minimum.reduceat(places, self.starts[:-1]))

    def greedy(self, value: Floats, shift: float = 0.0, scale: float = 1.0) -> Indices:
        """Return each state's best pair against `value`, with rewards (r − shift) / scale."""
        rewards = self.rewards if (shift, scale) == (0, 1) else (self.rewards - shift) / scale
        return self.best_pairs(rewards + self.beta * (self.transitions @ value))

    def written_out(self) -> Any:
        """Return the transitions as a dense or a sparse matrix."""
        return self.transitions

    def actions_of(self, pairs: Indices) -> Indices:
        """Return the policy that takes these pairs."""
        return self.actions[pairs].astype(np.int64, copy=False)

    def find_pairs(self, policy: Indices) -> Indices:
        """Return the pair that a policy takes in each state, or -1 where that is not allowed."""
        taken = np.flatnonzero(self.actions == policy[self.states])
        pairs = np.full(self.size, -1)
        pairs[self.states[taken]] = taken
        return pairs

    def pairs_of(self, policy: Indices) -> Indices:
        """Return the pair that a policy takes in each state. Raises ValueError if one is barred."""
        pairs = self.find_pairs(policy)
        if (pairs < 0).any():
            state = int(pairs.argmin())
            raise ValueError(
                f"the answer takes action {policy[state]} in state {state}, where it is not allowed"
            )
        return pairs

    # ---- Choosing among the allowed actions at random, which errors are measured against ----

    def uniform_choice(self) -> Any:
        """Return the sparse matrix, of shape (states, pairs), that averages each state's pairs."""
        shares = 1 / np.diff(self.starts)[self.states]
        return sparse.csr_matrix((shares, np.arange(len(shares)), self.starts))

    def mean_regret(self, value: Floats, shift: float, noise: Floats) -> Floats:
        """Return what one random choice gives up in each state. A regret within `noise` is 0."""
        worth = self.rewards - shift + self.beta * (self.transitions @ value)
        regrets = np.maximum.reduceat(worth, self.starts[:-1])[self.states] - worth
        regrets[regrets <= noise[self.states]] = 0
        return np.asarray(self.uniform_choice() @ regrets)

    def mean_next(self, value: Floats) -> Floats:
        """Return the expected value of the next state, after one random choice."""
        return np.asarray(self.uniform_choice() @ (self.transitions @ value))

    def total_at_random(self, flow: Floats) -> Floats:
        """Return the discounted sum of a flow that depends on the state, under random choices."""
        return discounted_sum(self.uniform_choice() @ self.transitions, flow, self.beta)
