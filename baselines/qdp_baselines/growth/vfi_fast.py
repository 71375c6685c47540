"""The same iterates as `vfi`, to the last bit, without repeating the scans whose outcome is known.

AFV's scan is a series of decisions: step from k'_j to k'_(j+1) if the gain in continuation value exceeds
the cost in utility. Costs never change, so a scan's outcome stands as long as each gain stays above the cost
of the node that took that step, and below the costs of the nodes that declined it. Keeping those two bounds
for every j turns an iteration into a comparison and a table look-up. Only where a gain leaves its bounds is
the scan run again, and only until it rejoins the old policy.

Once the policy's range has settled, values outside it feed into nothing, so they are left alone until the
last few iterations. That takes the steps far below the lowest choice for granted, as concavity allows.
"""

import numpy as np

from qdp.arrays import Floats, Ints, kernel
from qdp.solver import Solution, Task
from qdp_baselines.growth.grid import ValueIteration, arrays, first_value

# The scan compares two rounded sums. A gain this near a bound, relative to their terms, could go either way.
ROUNDING = 1.01 * 2.0**-52
BLOCK = 64
# Nodes kept on either side of the policy's range.
PADDING = 128


class VfiFast(ValueIteration):
    """The answer of vfi, iteration for iteration, with nearly all logarithms removed."""

    def solve(self, task: Task) -> Solution:
        economy = task.economy
        capital = economy.capital()
        model = arrays(economy, capital)
        limits = (self.tolerance, self.max_iterations)
        result = _iterate(*model, first_value(task, capital), *limits, PADDING)
        if result[2] == 0:  # The values that were left alone turned out to matter.
            result = _iterate(*model, first_value(task, capital), *limits, len(capital))
        return self.solution(economy, capital, *result)


@kernel(inline="always")
def _reward(c: float, beta: float, crra: float) -> float:
    """Must round exactly as in `vfi`. It is repeated here because numba's cache sees only one file."""
    if c <= 0:
        return -np.inf
    return float((1 - beta) * (np.log(c) if crra == 1 else (c ** (1 - crra) - 1) / (1 - crra)))


@kernel()
def _discount(row: Floats, value: Floats, low: int, beta: float, later: Floats) -> None:
    """later = β Σ row[z']·value[z', low:], summed in the order of `vfi`, two states a pass."""
    used = np.flatnonzero(row)
    for n in range(0, len(used), 2):
        a, b = used[n], used[min(n + 1, len(used) - 1)]
        p, q, x, y = row[a], row[b] if b != a else 0.0, value[a, low:], value[b, low:]
        factor = beta if n + 2 >= len(used) else 1.0
        if n == 0:
            for j in range(len(later)):
                later[j] = factor * (p * x[j] + q * y[j])
        else:
            for j in range(len(later)):
                later[j] = factor * (later[j] + p * x[j] + q * y[j])


@kernel(inline="always")
def _is_safe(here: float, above: float, taken: float, declined: float) -> bool:
    gain, margin = above - here, ROUNDING * abs(here)
    return (gain - margin > taken) & (gain + margin < declined)


@kernel(inline="always")
def _first_doubt(later: Floats, taken: Floats, declined: Floats, start: int, stop: int) -> int:
    """The first step from `start` whose gain is not safely inside its bounds, or `stop`."""
    while start + BLOCK <= stop:
        safe = 0
        for n in range(BLOCK):  # No early exit and no signed index, so that it vectorises.
            j = np.uint64(start + n)
            safe += _is_safe(later[j], later[j + np.uint64(1)], taken[j], declined[j])
        if safe < BLOCK:
            break
        start += BLOCK
    while start < stop and _is_safe(later[start], later[start + 1], taken[start], declined[start]):
        start += 1
    return start


@kernel()
def _rescan(
    step: int,
    low: int,
    capital: Floats,
    resources: Floats,
    later: Floats,
    beta: float,
    crra: float,
    choice: Ints,
    reward: Floats,
    taken: Floats,
    declined: Floats,
) -> int:
    """Scan again from the first node that faces `step`. Returns the first step that is still unchecked."""
    nodes = len(capital)
    first = int(np.searchsorted(choice, step))
    j = int(choice[first - 1]) if first else low
    for i in range(first, nodes):
        now = _reward(resources[i] - capital[j], beta, crra)
        while j + 1 < nodes:
            above = _reward(resources[i] - capital[j + 1], beta, crra)
            margin = ROUNDING * abs(now)
            if above + later[j + 1] <= now + later[j]:
                declined[j] = now - above - margin
                break
            taken[j], now, j = now - above + margin, above, j + 1
            declined[j] = np.inf
        rejoined = j == choice[i] and j > step and i + 1 < nodes and choice[i + 1] > j
        choice[i], reward[i] = j, now
        if rejoined:
            return j
    taken[j] = -np.inf  # No node takes the step above the last one's choice.
    return nodes


@kernel()
def _iterate(
    capital: Floats,
    resources: Floats,
    matrix: Floats,
    beta: float,
    crra: float,
    value: Floats,
    tolerance: float,
    max_iterations: int,
    padding: int,
) -> tuple[Ints, Floats, int, float]:
    """The policy, value, iterations and last change. No iterations means that `padding` was too little."""
    states, nodes = value.shape
    choice = np.zeros((states, nodes), dtype=np.int32)
    reward, old, later = np.empty_like(value), np.empty_like(value), np.empty_like(value)
    taken, declined = np.full((states, nodes), np.inf), np.full((states, nodes), np.inf)
    low, high, ends = 0, nodes, (-nodes, -nodes)
    for iteration in range(1, max_iterations + 1):
        old, value = value, old
        for z in range(states):
            _discount(matrix[z], old, low, beta, later[z, low:high])
            at, gains, step = choice[z], later[z], low
            bounds = (taken[z], declined[z])
            while True:
                stop = min(at[-1] + 1, nodes - 1)
                step = _first_doubt(gains, bounds[0], bounds[1], step, stop)
                if step >= stop:
                    break
                step = _rescan(step, low, capital, resources[z], gains, beta, crra, at, reward[z], *bounds)
            _look_up(value[z, low:high], reward[z, low:high], at[low:high], later[z])

        before, ends = ends, (int(choice[:, 0].min()), int(choice[:, -1].max()))
        moving = _differs(value, old, low, high, tolerance)
        if high - low == nodes and not (moving and iteration < max_iterations):
            return choice, value, iteration, np.abs(value - old).max()
        if not moving or (low > 0 and ends[0] < low + padding // 4) or (high < nodes and ends[1] >= high - 1):
            break
        if iteration >= max_iterations - 1 or not _differs(value, old, low, high, 1.1 * tolerance / beta**2):
            for z in range(states if high - low < nodes else 0):
                _look_up(value[z], reward[z], choice[z], later[z])
            low, high = 0, nodes
        elif high - low == nodes and abs(ends[0] - before[0]) + abs(ends[1] - before[1]) <= 2:
            low, high = max(ends[0] - padding, 0), min(ends[1] + padding, nodes)
    return choice, value, 0, np.inf


@kernel()
def _look_up(value: Floats, reward: Floats, choice: Ints, later: Floats) -> None:
    for i in range(len(value)):
        value[i] = reward[i] + later[np.uint32(choice[i])]


@kernel()
def _differs(new: Floats, old: Floats, low: int, high: int, tolerance: float) -> bool:
    """One node is proof enough, and until the last iterations it is usually the first."""
    for z in range(len(new)):
        for i in range(low, high):
            if abs(new[z, i] - old[z, i]) > tolerance:
                return True
    return False
