"""Steepest descent: flip the bit that gains most, until none gains. It ignores constraints."""

import numpy as np

from qdp.models.binary.problem import Problem
from qdp.support.arrays import Bits, Floats, Ints, kernel


def polished(answers: Bits, problem: Problem) -> Bits:
    """Return each answer after steepest descent. `answers` has shape (answers, size)."""
    ends, others = (
        np.append(problem.first, problem.second),
        np.append(problem.second, problem.first),
    )
    order = np.argsort(ends, kind="stable")
    starts = np.searchsorted(ends[order], np.arange(problem.size + 1))
    gains, result = np.tile(-problem.weights, 2)[order], np.array(answers, dtype=np.int8, order="C")
    least = 1e-14 * problem.largest_change  # Any less could be rounding, and go round in circles.
    _descend(
        result,
        -problem.linear,
        starts.astype(np.int32),
        others[order].astype(np.int32),
        gains,
        least,
    )
    return result


def compile_it() -> None:
    """Compile the kernel, so that no timed solve has to."""
    nothing = np.zeros(0, dtype=int)
    polished(np.zeros((1, 1), dtype=np.int8), Problem(np.ones(1), nothing, nothing, np.zeros(0)))


@kernel()
def _descend(
    answers: Bits, linear: Floats, starts: Ints, others: Ints, weights: Floats, least: float
) -> None:
    """Improve each row of `answers`, of shape (answers, size), in place.

    Flipping bit i gains (1 − 2x_i)(linear[i] + Σ_j w_ij x_j). Its neighbours j and their w_ij are
    `others` and `weights` from starts[i] to starts[i + 1]. A gain up to `least` counts as none.
    """
    size = len(linear)
    gains, promising = np.empty(size), np.empty(size + len(others), np.uint32)
    for answer in answers:
        count = 0
        for bit in range(size):
            gain = linear[bit]
            for edge in range(np.uint32(starts[bit]), np.uint32(starts[bit + 1])):
                gain += weights[edge] * answer[np.uint32(others[edge])]
            gains[bit] = gain * (1 - 2 * answer[bit])
            promising[count] = bit
            count += gains[bit] > least
        while True:  # Only the few bits that would gain are searched for the best.
            best, most, kept = -1, least, 0
            for n in range(count):
                bit = promising[kept] = promising[n]
                kept += gains[bit] > least
                best, most = (int(bit), gains[bit]) if gains[bit] > most else (best, most)
            if best < 0:
                break
            count, step = kept, 1 - 2 * answer[best]
            answer[best], gains[best] = 1 - answer[best], -most
            for edge in range(starts[best], starts[best + 1]):
                other, before = others[edge], gains[others[edge]]
                gains[other] += step * weights[edge] * (1 - 2 * answer[other])
                promising[count] = other
                count += before <= least < gains[other]
