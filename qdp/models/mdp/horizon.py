"""A decision process that ends: its exact answer by backward induction, and an answer's losses."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qdp.models.mdp.process import Indices, Process
from qdp.models.mdp.reference import ROUNDING, as_errors
from qdp.support.arrays import Floats
from qdp.support.machine import require_memory

MOST_PERIODS = 100_000


class BestPlan(NamedTuple):
    """The exact answer. Each array has a row for each period and a column for each state.

    `value` has one more row, for after the end. A loss up to `noise` is rounding. `random_loss` is
    the most that is lost, from any period and state, by choosing allowed actions at random.
    """

    value: Floats
    pairs: Indices
    noise: Floats
    random_loss: float


@dataclass(frozen=True, eq=False)
class Horizon:
    """A process for each period, and the value of each state after the last.

    Periods that are alike share one process.
    """

    stages: tuple[Process, ...]
    terminal: Floats

    def __post_init__(self) -> None:
        periods, size = len(self.stages), len(self.terminal)
        require_memory(64 * periods * size, f"periods = {periods:,} with {size:,} states")

    @cached_property
    def best(self) -> BestPlan:
        """The exact answer, by backward induction."""
        shape = (len(self.stages), len(self.terminal))
        value = np.vstack([np.empty(shape), self.terminal])
        pairs, noise = np.empty(shape, dtype=np.int64), np.empty(shape)
        at_random, random_loss = np.zeros(shape[1]), 0.0
        for period, stage in reversed(list(enumerate(self.stages))):
            later = value[period + 1]
            pairs[period] = best = stage.greedy(later)
            rows, rewards = stage.transitions[best], stage.rewards[best]
            value[period] = rewards + stage.beta * (rows @ later)
            noise[period] = ROUNDING * (np.abs(rewards) + stage.beta * (rows @ np.abs(later)))
            regret = stage.mean_regret(later, 0.0, noise[period])
            at_random = regret + stage.beta * stage.mean_next(at_random)
            random_loss = max(random_loss, float(at_random.max()))
        return BestPlan(value, pairs, noise, random_loss)

    def pairs_of(self, policy: Indices) -> Indices:
        """Return the pair that a policy takes in each period and state, or raise ValueError."""
        pairs = []
        for period, (stage, actions) in enumerate(zip(self.stages, policy, strict=True)):
            try:
                pairs.append(stage.pairs_of(actions))
            except ValueError as error:
                raise ValueError(f"in period {period}, {error}") from None
        return np.array(pairs)

    def value_lost(self, pairs: Indices) -> Floats:
        """Return V* − V^π for each period and state, as the discounted sum of π's regrets."""
        best, lost = self.best, np.zeros((len(self.stages) + 1, len(self.terminal)))
        for period, stage in reversed(list(enumerate(self.stages))):
            rows = stage.transitions[pairs[period]]
            worth = stage.rewards[pairs[period]] + stage.beta * (rows @ best.value[period + 1])
            regrets = best.value[period] - worth
            regrets[regrets <= best.noise[period]] = 0
            lost[period] = regrets + stage.beta * (rows @ lost[period + 1])
        return lost[:-1]

    def losses(self, pairs: Indices) -> dict[str, float]:
        """Return a policy's two errors. Each is the worst over every period and state."""
        value = np.where(np.abs(self.best.value[:-1]) <= self.best.noise, 0, self.best.value[:-1])
        return as_errors(self.value_lost(pairs), value, self.best.random_loss)
