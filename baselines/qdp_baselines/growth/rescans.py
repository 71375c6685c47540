"""AFV's iterations, to the last bit, without repeating the scans whose outcome is known.

AFV's scan is a series of decisions: step from k'_j to k'_(j+1) if the gain in continuation value exceeds
the cost in utility. Costs never change, so a scan's outcome stands as long as each gain stays above the cost
of the node that took that step, and below the costs of the nodes that declined it. Keeping those two bounds
for every j turns an iteration into a comparison and a table look-up. Only where a gain leaves its bounds is
the scan run again, and only until it rejoins the old policy.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdp.support.arrays import Floats, Ints, kernel

# The scan compares two rounded sums. A gain this near a bound, relative to their terms, could go either way.
ROUNDING = 1.01 * 2.0**-52
BLOCK = 64
# Steps below a window are taken for granted, as concavity allows, if the lowest choice is this far above it.
CLEARANCE = 24
# How an attempt ends: with the answer, with a choice near a window's edge, or with no value in a window still moving.
FINISHED, TOO_NARROW, STILL = 0, 1, 2
# How far the series for marginal utility reaches. Its relative error is below the fourth power of this.
NEAR = 0.005
u64 = np.uint64


Places = NDArray[np.uint32]


class Scan(NamedTuple):
    """Each node's choice, and for each step the highest cost at which it was taken and the lowest that was declined."""

    choice: Ints
    taken: Floats
    declined: Floats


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
    low: int,
    capital: Floats,
    resources: Floats,
    later: Floats,
    beta: float,
    crra: float,
    scan: Scan,
    moved: Places,
    afresh: bool,
) -> int:
    """Scan again from each step that is in doubt, until the old policy is rejoined. Lists and counts the nodes moved.

    A step costs its length times the marginal utility at its middle, which a short series about a nearby anchor
    gives. Only a decision that is too close for that takes the exact rewards. `afresh` trusts no bound or old choice.
    """
    (choice, taken, declined), nodes = scan, len(capital)
    inverse, marginal, rounding, count, i, step = 0.0, 0.0, 0.0, 0, 0, low
    second, third = crra * (crra + 1) / 2, crra * (crra + 1) * (crra + 2) / 6
    stop = min(choice[-1] + 1, nodes - 1)
    if afresh:
        declined[low] = np.inf
    while True:
        if not afresh:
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
                if (
                    not abs(gain - cost) > slack + 2 * ROUNDING * abs(later[here])
                    or coarse > 0.1
                    or middle <= length
                ):
                    now, then = (
                        _reward(have - capital[here], beta, crra),
                        _reward(have - capital[above], beta, crra),
                    )
                    cost, slack, pays = (
                        now - then,
                        ROUNDING * abs(now),
                        not then + later[above] <= now + later[here],
                    )
                if not pays:
                    declined[here] = cost - slack
                    break
                taken[here], declined[above], j = cost + slack, np.inf, j + 1
            was, choice[u64(i)], moved[u64(count)] = choice[u64(i)], j, i
            count, i = count + int(j != was), i + 1
            if i == len(choice):
                taken[j] = -np.inf  # No node takes the step above the last one's choice.
                return count
            rejoined = (not afresh) & (j == was) & (j > step) & (choice[u64(i)] > j)
        step = j


@kernel()
def iterate(
    capital: Floats,
    resources: Floats,
    matrix: Floats,
    beta: float,
    crra: float,
    value: Floats,
    old: Floats,
    room: Floats,
    limits: tuple[float, int],
    windows: Ints,
    policies: Ints,
) -> tuple[int, Ints, Floats, int, float]:
    """How it ended, the policy, the value, the iterations and the last change. `old` and `room` are work space.

    Iteration t updates only the nodes from windows[t, 0] up to windows[t, 1], and all of them after the last window.
    As far as there are rows, policies[t] gets each node's lowest and highest choice over the states.
    """
    (states, nodes), (tolerance, max_iterations) = value.shape, limits
    choice, moved = np.full((states, nodes), nodes, dtype=np.int32), np.empty(nodes + 1, np.uint32)
    # One row of continuation values serves each state in turn, so that it stays in the processor's cache.
    later, reward, taken, declined = np.empty(nodes), room[0], room[1], room[2]
    first, last, was = 0, nodes, (-1, -1, -1, -1)
    for iteration in range(1, max_iterations + 1):
        old, value, low, high = value, old, first, last
        first, last = (
            (windows[iteration, 0], windows[iteration, 1])
            if iteration < len(windows)
            else (0, nodes)
        )
        afresh, was = was != (low, high, first, last), (low, high, first, last)
        for z in range(states):
            _discount(matrix[z], old, low, beta, later[low:high])
            at, have, earned = (
                choice[z, first:last],
                resources[z, first:last],
                reward[z, first:last],
            )
            scan = Scan(at, taken[z], declined[z])
            count = _rescan(low, capital[:high], have, later, beta, crra, scan, moved, afresh)
            if (low > 0 and at[0] < low + CLEARANCE) or (high < nodes and at[-1] >= high - 1):
                return TOO_NARROW, choice, value, iteration, np.inf
            for n in range(
                count
            ):  # Apart from the scan, so that the processor can work on several at once.
                earned[moved[n]] = _reward(have[moved[n]] - capital[u64(at[moved[n]])], beta, crra)
            _look_up(value[z, first:last], earned, at, later)
        if iteration < len(policies):
            _note(choice, policies[iteration])
        if iteration == max_iterations or not _differs(
            value, old, max(first, low), min(last, high), tolerance
        ):
            if min(last - first, high - low) < nodes:
                return STILL, choice, value, iteration, np.inf
            break
    change = 0.0
    for z in range(states):
        for i in range(nodes):
            change = max(change, abs(value[z, i] - old[z, i]))
    return FINISHED, choice, value, iteration, change


@kernel(_nrt=False)
def _note(choice: Ints, ends: Ints) -> None:
    for z in range(len(choice)):
        for i in range(choice.shape[1]):
            ends[0, i] = min(ends[0, i], choice[z, i]) if z else choice[z, i]
            ends[1, i] = max(ends[1, i], choice[z, i]) if z else choice[z, i]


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
