"""The exact answer by Howard's policy iteration, and an answer's losses against it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qdp.models.mdp.process import Indices, Process
from qdp.models.mdp.valuation import discounted_sum
from qdp.support.arrays import Floats

# Differences below this share of the numbers that they come from are rounding.
ROUNDING = 1e-13


class Optimum(NamedTuple):
    """The exact answer to a process that goes on for ever.

    Attributes
    ----------
    value, pairs
        The best value V* of each state, and a pair that earns it.
    relative
        V* without the constant that the process's `level` adds, which would cost digits.
    noise
        For each state, a regret so small that it is only rounding.
    random_loss
        max (V* − V^u), where u chooses among the allowed actions at random.
    """

    value: Floats
    pairs: Indices
    relative: Floats
    noise: Floats
    random_loss: float


def _worth(process: Process, pairs: Indices, relative: Floats) -> Floats:
    """Return what each of these pairs is worth, if `relative` is the value from then on."""
    later = process.transitions[pairs] @ relative
    return np.asarray(process.rewards[pairs] - process.level + process.beta * later)


@lru_cache(maxsize=8)
def optimum(process: Process) -> Optimum:
    """Solve the process by policy iteration with exact valuation."""
    matrix, beta, level = process.transitions, process.beta, process.level
    pairs, seen = process.greedy(np.zeros(process.size)), set()
    while hash(pairs.tobytes()) not in seen:  # Until no state gains, or only rounding moves one.
        seen.add(hash(pairs.tobytes()))
        relative = discounted_sum(matrix[pairs], process.rewards[pairs] - level, beta)
        best = process.greedy(relative, level)
        sizes = np.abs(process.rewards[best]) + beta * (matrix[best] @ np.abs(relative))
        noise = ROUNDING * sizes
        gains = _worth(process, best, relative) - _worth(process, pairs, relative)
        pairs = np.where(gains > noise, best, pairs)

    regret = process.mean_regret(relative, level, noise)
    random_loss = float(process.total_at_random(regret).max()) if regret.any() else 0.0
    value = np.where(np.abs(relative) <= noise, 0, relative) + level / (1 - beta)
    return Optimum(value, best, relative, noise, random_loss)


def value_lost(process: Process, pairs: Indices) -> Floats:
    """Return V* − V^π for each state. It is the discounted sum of regrets, so nothing cancels."""
    best = optimum(process)
    regrets = _worth(process, best.pairs, best.relative) - _worth(process, pairs, best.relative)
    regrets[regrets <= best.noise] = 0
    if not regrets.any():
        return regrets
    return discounted_sum(process.transitions[pairs], regrets, process.beta)


def losses(process: Process, pairs: Indices) -> dict[str, float]:
    """Return a policy's two errors, in percent."""
    best = optimum(process)
    return as_errors(value_lost(process, pairs), best.value, best.random_loss)


def as_errors(lost: Floats, best_value: Floats, random_loss: float) -> dict[str, float]:
    """Return the value lost as a percentage of what a random policy loses, and of the best value.

    A huge penalty shrinks only the first, and a constant in all rewards only the second. If the
    best value is 0 everywhere, a loss is no share of it, and the second is left out.
    """
    if not lost.any() or not random_loss:
        return {"value_loss": 0.0, "value_share": 0.0}
    errors, sizes = {"value_loss": float(100 * lost.max() / random_loss)}, np.abs(best_value)
    if sizes.any():
        floor = np.median(sizes[sizes > 0])
        errors["value_share"] = float(100 * (lost / np.maximum(sizes, floor)).max())
    return errors
