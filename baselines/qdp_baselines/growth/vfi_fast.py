"""The same iterates as `vfi`, to the last bit, without repeating the scans whose outcome is known.

AFV's scan is a series of decisions: step from k'_j to k'_(j+1) if the gain in continuation value exceeds
the cost in utility. Costs never change, so a scan's outcome stands as long as each gain stays above the cost
of the node that took that step, and below the costs of the nodes that declined it. Keeping those two bounds
for every j turns an iteration into a comparison and a table look-up. Only where a gain leaves its bounds is
the scan run again, and only until it rejoins the old policy.

Once the policy's range has settled, values outside it feed into nothing, so they are left alone until the
last few iterations. That takes the steps far below the lowest choice for granted, as concavity allows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdp.arrays import Floats, Ints, kernel
from qdp.solver import Solution, Task
from qdp_baselines.growth.grid import ValueIteration, arrays, first_value

# The scan compares two rounded sums. A gain this near a bound, relative to their terms, could go either way.
ROUNDING = 1.01 * 2.0**-52
BLOCK = 64
# Nodes kept on either side of the policy's range.
PADDING = 128
# How far the series for marginal utility reaches. Its relative error is below the fourth power of this.
NEAR = 0.005
u64 = np.uint64


Places = NDArray[np.uint32]


class Scan(NamedTuple):
    """Each node's choice, and for each step the highest cost at which it was taken and the lowest that was declined."""

    choice: Ints
    taken: Floats
    declined: Floats


class VfiFast(ValueIteration):
    """The answer of vfi, iteration for iteration, without the scans whose outcome is known."""

    def solve(self, task: Task) -> Solution:
        economy = task.economy
        capital = economy.capital()
        model = arrays(economy, capital)
        for padding in (PADDING, len(capital)):
            value = first_value(task, capital)
            room = np.full((3, *value.shape), np.inf)  # From numpy, which asks for large pages.
            choice, value, iterations, change = _iterate(
                *model, value, np.empty_like(value), room, self.tolerance, self.max_iterations, padding
            )
            if iterations:  # Otherwise the values that were left alone turned out to matter.
                break
        return self.solution(economy, capital, choice, value, iterations, change)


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


@kernel(_nrt=False)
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


@kernel(_nrt=False)
def _first_at_least(rising: Ints, value: int, start: int) -> int:
    """It is at or after `start`, and usually near it."""
    while start + BLOCK < len(rising) and rising[u64(start + BLOCK)] < value:
        start += BLOCK
    count = 0
    for n in range(min(BLOCK, len(rising) - start)):
        count += rising[u64(start + n)] < value
    return start + count


@kernel(inline="always")
def _anchor(c: float, beta: float, crra: float) -> tuple[float, float]:
    """The marginal reward at c, and more than rounding could move the gap between two rewards near there."""
    power = 1.0 if crra == 1 else c ** (1 - crra)
    size = abs(np.log(c)) if crra == 1 else (power + 1) / abs(1 - crra)
    return (1 - beta) * power / c, 8 * ROUNDING * (1 - beta) * (power + size)


@kernel(_nrt=False)
def _rescan(
    low: int, capital: Floats, resources: Floats, later: Floats, beta: float, crra: float, scan: Scan, moved: Places
) -> int:
    """Scan again from each step that is in doubt, until the old policy is rejoined. Lists and counts the nodes moved.

    A step costs its length times the marginal utility at its middle, which a short series about a nearby anchor
    gives. Only a decision that is too close for that takes the exact rewards.
    """
    (choice, taken, declined), nodes = scan, len(capital)
    inverse, marginal, rounding, count, i, step = 0.0, 0.0, 0.0, 0, 0, low
    second, third = crra * (crra + 1) / 2, crra * (crra + 1) * (crra + 2) / 6
    stop = min(choice[-1] + 1, nodes - 1)
    while True:
        step = _first_doubt(later, taken, declined, step, stop)
        if step >= stop:
            return count
        i = _first_at_least(choice, step, max(i - 1, 0))
        j, rejoined = int(choice[i - 1]) if i else low, False
        while not rejoined:
            have = resources[u64(i)]
            while j + 1 < nodes:
                here, above = u64(j), u64(j + 1)
                length, gain = capital[above] - capital[here], later[above] - later[here]
                middle = have - capital[here] - length / 2
                x = middle * inverse - 1
                if abs(x) * (crra + 3) > NEAR and middle > length:
                    inverse, x = 1 / middle, 0.0
                    marginal, rounding = _anchor(middle, beta, crra)
                cost = length * marginal * (1 - x * (crra - x * (second - x * third)))
                coarse = length * inverse * (crra + 2)
                slack, pays = cost * (coarse * coarse + NEAR**4) + rounding, gain > cost
                if not abs(gain - cost) > slack + 2 * ROUNDING * abs(later[here]) or coarse > 0.1 or middle <= length:
                    now, then = _reward(have - capital[here], beta, crra), _reward(have - capital[above], beta, crra)
                    cost, slack, pays = now - then, ROUNDING * abs(now), not then + later[above] <= now + later[here]
                if not pays:
                    declined[here] = cost - slack
                    break
                taken[here], declined[above], j = cost + slack, np.inf, j + 1
            was, choice[u64(i)], moved[u64(count)] = choice[u64(i)], j, i
            count, i = count + int(j != was), i + 1
            if i == nodes:
                taken[j] = -np.inf  # No node takes the step above the last one's choice.
                return count
            rejoined = (j == was) & (j > step) & (choice[u64(i)] > j)
        step = j


@kernel()
def _iterate(
    capital: Floats,
    resources: Floats,
    matrix: Floats,
    beta: float,
    crra: float,
    value: Floats,
    old: Floats,
    room: Floats,
    tolerance: float,
    max_iterations: int,
    padding: int,
) -> tuple[Ints, Floats, int, float]:
    """The policy, value, iterations and last change. No iterations means that `padding` was too little."""
    states, nodes = value.shape
    choice, moved = np.full((states, nodes), nodes, dtype=np.int32), np.empty(nodes + 1, np.uint32)
    # One row of continuation values serves each state in turn, so that it stays in the processor's cache.
    later, reward, taken, declined = np.empty(nodes), room[0], room[1], room[2]
    low, high, ends = 0, nodes, (-nodes, -nodes)
    for iteration in range(1, max_iterations + 1):
        old, value = value, old
        for z in range(states):
            _discount(matrix[z], old, low, beta, later[low:high])
            at, have = choice[z], resources[z]
            count = _rescan(low, capital, have, later, beta, crra, Scan(at, taken[z], declined[z]), moved)
            for n in range(count):  # Apart from the scan, so that the processor can work on several at once.
                reward[z, moved[n]] = _reward(have[moved[n]] - capital[u64(at[moved[n]])], beta, crra)
            _look_up(value[z, low:high], reward[z, low:high], at[low:high], later)

        before, ends = ends, (int(choice[:, 0].min()), int(choice[:, -1].max()))
        moving = _differs(value, old, low, high, tolerance)
        if high - low == nodes and not (moving and iteration < max_iterations):
            return choice, value, iteration, np.abs(value - old).max()
        if not moving or (low > 0 and ends[0] < low + padding // 4) or (high < nodes and ends[1] >= high - 1):
            break
        if iteration >= max_iterations - 1 or not _differs(value, old, low, high, 1.1 * tolerance / beta**2):
            for z in range(states if high - low < nodes else 0):
                _discount(matrix[z], old, low, beta, later[low:high])
                _look_up(value[z], reward[z], choice[z], later)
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
