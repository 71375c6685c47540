"""What random guesses achieve on a problem. They show what a gap or a target is worth."""

import math
from typing import NamedTuple

import numpy as np

from qdp.models.binary.problem import Problem

GUESSES = 100


class Guesses(NamedTuple):
    """The outcome of the same `GUESSES` random answers every time.

    `best` is the lowest cost among the feasible ones, or None if there is none. `least_positive`
    is the lowest cost above 0, feasible or not.
    """

    best: float | None
    least_positive: float


_by_digest: dict[str, Guesses] = {}


def guesses(problem: Problem) -> Guesses:
    """Flip a coin for each bit, `GUESSES` times over."""
    if problem.digest not in _by_digest:
        bits = np.random.default_rng(0).integers(2, size=(GUESSES, problem.size), dtype=np.int8)
        best, costs = problem.best_of(bits), problem.costs(bits)
        above_rounding = costs[costs > 1e-14 * np.abs(problem.terms).sum()]
        _by_digest[problem.digest] = Guesses(
            problem.cost(best) if problem.is_feasible(best) else None,
            float(above_rounding.min(initial=math.inf)),
        )
    return _by_digest[problem.digest]


def scale_at_zero(problem: Problem) -> float:
    """Return the cost that counts as a gap of 100 % when the best cost is 0.

    It is the least step in cost, so that only a best answer is within a target. If costs have no
    step, it is the least difference between two terms, or the best guess if that is smaller.
    """
    if problem.step:
        return problem.step
    sizes = np.unique(np.abs(problem.terms))
    differences = np.diff(sizes, prepend=0)
    # One unit in the last place is only rounding, and so is a tiny term beside an ordinary term.
    real = differences[differences > 1.5 * np.spacing(np.maximum(sizes, np.median(sizes)))]
    return min(float(real.min(initial=problem.fine_scale)), guesses(problem).least_positive)
