"""A decision process in one standard form: a row for each allowed state and action."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdp.models.array_files import content_digest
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

    def pairs_of(self, policy: Indices) -> Indices:
        """Return the pair that a policy takes in each state. Raises ValueError if one is barred."""
        pairs = np.flatnonzero(self.actions == policy[self.states])
        if len(pairs) < self.size:
            state = int(np.setdiff1d(np.arange(self.size), self.states[pairs])[0])
            raise ValueError(
                f"the answer takes action {policy[state]} in state {state}, where it is not allowed"
            )
        return pairs
