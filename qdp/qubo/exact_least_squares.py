"""The exact minimum of a least-squares QUBO, by a search over its numbers and not over its bits.

Each number is one of evenly spaced levels, so this is integer least squares in a box. The search
is Schnorr and Euchner's (Mathematical Programming 66, 1994): depth first, trying the most promising
level first, and leaving any branch that already costs more than the best point so far.
"""

from collections.abc import Sequence

import numpy as np

from qdp.qubo.encoding import Encoding
from qdp.support.arrays import Floats, kernel

# With more numbers, even setting the search up is slow.
MOST_NUMBERS = 100
# About a second of work. Steps are counted, not seconds, so that every machine stops alike.
MOST_STEPS = 20_000_000


class OutOfReachError(Exception):
    """The exact minimum could not be found. The message says why."""


class ExactSearch:
    """Finds exact minima, with one cap on the steps of all its searches together."""

    def __init__(self, most_steps: int = MOST_STEPS) -> None:
        self.steps_left = most_steps

    def minimum(self, hessian: Floats, target: Floats, encodings: Sequence[Encoding]) -> Floats:
        """Return the encoded θ with the lowest θ'Hθ − 2b'θ.

        Parameters
        ----------
        hessian, target : shapes (n, n) and (n,)
            H and b.
        encodings
            One for each of the n entries of θ.

        Raises
        ------
        OutOfReachError
            If the search would pass its cap, or H is singular.
        """
        if len(encodings) > MOST_NUMBERS:
            raise OutOfReachError(f"the exact search takes at most {MOST_NUMBERS} coefficients")
        # With θ = start + step·k, the loss is k'Ak − 2c'k and a constant, for whole k in [0, top].
        start = np.array([code.start for code in encodings])
        step = np.array([code.step for code in encodings])
        top = np.array([2.0**code.bits - 1 for code in encodings])
        curvature = hessian * np.outer(step, step)
        pull = step * (target - hessian @ start)

        order = _search_order(curvature)
        levels = np.empty(len(order))
        levels[order] = self._best_levels(curvature[np.ix_(order, order)], pull[order], top[order])
        return np.asarray(start + step * levels)

    def _best_levels(self, curvature: Floats, pull: Floats, top: Floats) -> Floats:
        """Return the whole k in [0, top] with the lowest k'Ak − 2c'k."""
        # Imported here, since it is slow to load and no solve needs it.
        from scipy.optimize import lsq_linear

        unit = curvature.diagonal().max()
        curvature, pull = curvature / unit, pull / unit
        factor = np.linalg.cholesky(curvature).T.copy()
        # About the best real point in the box, bounds stay tight even if the free minimum is far.
        fit = lsq_linear(factor, np.linalg.solve(factor.T, pull), (0, top), method="bvls")
        slope = 2 * (curvature @ fit.x - pull)
        levels, self.steps_left = _search(factor, fit.x, slope, top, self.steps_left)
        if self.steps_left < 0:
            raise OutOfReachError("the exact search reached its cap on work")
        return levels


def _search_order(curvature: Floats) -> list[int]:
    """Order the numbers so that those which the loss pins down best come last.

    The search starts from the last, where a wrong level then costs most and is dropped soonest.
    """
    rest = curvature.copy()
    left = list(range(len(rest)))
    order = []
    while left:
        flattest = left.pop(int(np.argmin(rest.diagonal()[left])))
        pivot = rest[flattest, flattest]
        if not pivot > 1e-14 * curvature[flattest, flattest]:
            raise OutOfReachError("the loss does not pin down every coefficient")
        rest -= np.outer(rest[flattest], rest[flattest]) / pivot
        order.append(flattest)
    return order


@kernel()
def _search(
    factor: Floats, centre: Floats, slope: Floats, top: Floats, steps_left: int
) -> tuple[Floats, int]:
    """Return the whole k in [0, top] with the lowest |R(k − centre)|² + slope'k.

    `factor` is R, which is upper triangular. The steps left are returned too, and are negative if
    the search was cut short.
    """
    size = len(centre)
    # Measured from here, no number's term in `slope` is negative, so costs only rise with depth.
    cheap_end = np.where(slope > 0, 0.0, top)
    levels, best = np.zeros(size), np.zeros(size)
    lowest = np.inf
    # For each depth: the cost so far, the part of its row of R that is settled, its best real
    # level, and the nearest levels below and above that which are still to be tried.
    cost = np.zeros(size + 1)
    settled, ideal = np.zeros(size), np.zeros(size)
    below, above = np.zeros(size), np.zeros(size)

    i = size - 1
    is_new_branch = True
    while i < size and steps_left >= 0:
        steps_left -= 1
        pivot = factor[i, i]
        if is_new_branch:
            settled[i] = 0.0
            for j in range(i + 1, size):
                settled[i] += factor[i, j] * (levels[j] - centre[j])
            ideal[i] = centre[i] - settled[i] / pivot - slope[i] / (2 * pivot**2)
            below[i] = min(max(np.floor(ideal[i]), -1.0), top[i])
            above[i] = below[i] + 1
            is_new_branch = False

        has_below, has_above = below[i] >= 0, above[i] <= top[i]
        if has_below and (not has_above or ideal[i] - below[i] <= above[i] - ideal[i]):
            levels[i] = below[i]
            below[i] -= 1
        elif has_above:
            levels[i] = above[i]
            above[i] += 1
        else:
            i += 1
            continue

        row = pivot * (levels[i] - centre[i]) + settled[i]
        cost[i] = cost[i + 1] + row**2 + slope[i] * (levels[i] - cheap_end[i])
        if cost[i] >= lowest:
            i += 1  # The levels that are left at this depth cost more still.
        elif i == 0:
            lowest = cost[0]
            best = levels.copy()
        else:
            i -= 1
            is_new_branch = True
    return best, steps_left
