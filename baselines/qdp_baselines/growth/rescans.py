"""AFV's iterations, to the last bit, without repeating the scans whose outcome is known.

AFV's scan is a series of decisions: step from k'_j to k'_(j+1) if the gain in continuation value
exceeds the cost in utility. Costs never change, so a scan's outcome stands as long as each gain
stays above the cost of the node that took that step, and below the costs of the nodes that declined
it. Keeping those two bounds for every j turns an iteration into a comparison and a table look-up.
Only where a gain leaves its bounds is the scan run again, and only until it rejoins the old policy.

Throughout, `later` is one state's continuation value β Σ P[z, z'] V[z', ·], shape (nodes,).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdp.support.arrays import Floats, Ints, kernel

# The scan compares two rounded sums. A gain this near a bound, relative to their terms, could go
# either way.
ROUNDING = 1.01 * 2.0**-52
BLOCK = 64
# Steps below a window are taken for granted, as concavity allows, if the lowest choice is this far
# above it.
CLEARANCE = 24
# How an attempt ends: with the answer, with a choice near a window's edge, or with no value in a
# window still moving.
FINISHED = 0
TOO_NARROW = 1
SETTLED_EARLY = 2
# How far the series for marginal utility reaches. Its relative error is below the fourth power of
# this.
NEAR = 0.005
u64 = np.uint64


Places = NDArray[np.uint32]


class Scan(NamedTuple):
    """What is remembered of one state's last scan.

    Attributes
    ----------
    choice : array, shape (nodes in the window,)
        The node that each node chose.
    taken, declined : arrays, shape (nodes,)
        For each step, the highest cost at which it was taken and the lowest that was declined.
    """

    choice: Ints
    taken: Floats
    declined: Floats


@kernel(inline="always")
def _reward(c: float, beta: float, crra: float) -> float:
    """Return (1 − β) u(c), rounded exactly as in `vfi`.

    It is repeated here because numba's cache sees only one file.
    """
    if c <= 0:
        return -np.inf
    return float((1 - beta) * (np.log(c) if crra == 1 else (c ** (1 - crra) - 1) / (1 - crra)))


@kernel()
def _discount(row: Floats, value: Floats, low: int, beta: float, later: Floats) -> None:
    """Fill `later` with β Σ row[z']·value[z', low:], in the order of `vfi`, two states a pass.

    `row` has shape (states,), and `value` (states, nodes).
    """
    used = np.flatnonzero(row)
    for n in range(0, len(used), 2):
        a = used[n]
        b = used[min(n + 1, len(used) - 1)]
        p = row[a]
        q = row[b] if b != a else 0.0
        x = value[a, low:]
        y = value[b, low:]
        factor = beta if n + 2 >= len(used) else 1.0
        if n == 0:
            for j in range(len(later)):
                later[j] = factor * (p * x[j] + q * y[j])
        else:
            for j in range(len(later)):
                later[j] = factor * (later[j] + p * x[j] + q * y[j])


@kernel(inline="always")
def _is_safe(here: float, above: float, taken: float, declined: float) -> bool:
    """Return whether taken < above − here < declined, by more than rounding."""
    gain = above - here
    margin = ROUNDING * abs(here)
    return (gain - margin > taken) & (gain + margin < declined)


@kernel(_nrt=False)
def _first_doubt(later: Floats, taken: Floats, declined: Floats, start: int, stop: int) -> int:
    """Return the first step from `start` whose gain is not safely inside its bounds, or `stop`.

    The gain of step j is later[j + 1] − later[j]. The arrays have shape (nodes,).
    """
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
    """Return the first i from `start` with rising[i] ≥ value. It is usually near `start`."""
    while start + BLOCK < len(rising) and rising[u64(start + BLOCK)] < value:
        start += BLOCK
    count = 0
    for n in range(min(BLOCK, len(rising) - start)):
        count += rising[u64(start + n)] < value
    return start + count


@kernel(inline="always")
def _anchor(c: float, beta: float, crra: float) -> tuple[float, float]:
    """Return the marginal reward (1 − β) c^(−γ), and a bound on rounding near c.

    Rounding moves the gap between two rewards there by less than that bound.
    """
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
    """Scan again from each step that is in doubt, until the old policy is rejoined.

    Step j pays at node i if

        later[j + 1] − later[j] > (1 − β) (u(resources[i] − k[j]) − u(resources[i] − k[j + 1])).

    That cost is the step's length times the marginal reward at its middle, which a short series
    about a nearby anchor gives. Only a decision that is too close for that takes the exact rewards.
    `afresh` trusts no bound or old choice.

    `resources` has one entry for each node of the window, and k' is chosen from capital[low:]. It
    updates `scan`, lists the nodes whose choice changed in `moved`, and returns their count.
    """
    choice, taken, declined = scan
    nodes = len(capital)
    inverse = 0.0
    marginal = 0.0
    rounding = 0.0
    count = 0
    i = 0
    step = low
    second = crra * (crra + 1) / 2
    third = crra * (crra + 1) * (crra + 2) / 6
    stop = min(choice[-1] + 1, nodes - 1)
    if afresh:
        declined[low] = np.inf
    while True:
        if not afresh:
            step = _first_doubt(later, taken, declined, step, stop)
            if step >= stop:
                return count
            i = _first_at_least(choice, step, max(i - 1, 0))
        j = int(choice[i - 1]) if i else low
        rejoined = False
        while not rejoined:
            have = resources[u64(i)]
            while j + 1 < nodes:
                here, above = u64(j), u64(j + 1)
                length = capital[above] - capital[here]
                gain = later[above] - later[here]
                middle = have - capital[here] - length / 2
                x = middle * inverse - 1
                if abs(x) * (crra + 3) > NEAR and middle > length:
                    inverse, x = 1 / middle, 0.0
                    marginal, rounding = _anchor(middle, beta, crra)
                cost = length * marginal * (1 - x * (crra - x * (second - x * third)))
                coarse = length * inverse * (crra + 2)
                slack = cost * (coarse * coarse + NEAR**4) + rounding
                pays = gain > cost
                if (
                    not abs(gain - cost) > slack + 2 * ROUNDING * abs(later[here])
                    or coarse > 0.1
                    or middle <= length
                ):
                    now = _reward(have - capital[here], beta, crra)
                    then = _reward(have - capital[above], beta, crra)
                    cost = now - then
                    slack = ROUNDING * abs(now)
                    pays = not then + later[above] <= now + later[here]
                if not pays:
                    declined[here] = cost - slack
                    break
                taken[here], declined[above], j = cost + slack, np.inf, j + 1
            was, choice[u64(i)], moved[u64(count)] = choice[u64(i)], j, i
            count = count + int(j != was)
            i = i + 1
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
    work: Floats,
    limits: tuple[float, int],
    windows: Ints,
    policies: Ints,
) -> tuple[int, Ints, Floats, int, float]:
    """Make the iterations of `vfi.iterate`, whose formula and first six arguments it shares.

    Parameters
    ----------
    old, work : arrays, shapes (states, nodes) and (3, states, nodes)
        Work space.
    limits : tuple
        The tolerance and the most iterations.
    windows : array, shape (any, 2)
        Iteration t updates only the nodes from windows[t, 0] up to windows[t, 1], and all of them
        after the last window.
    policies : array, shape (any, 2, nodes)
        As far as there are rows, policies[t] gets each node's lowest and highest choice over the
        states.

    Returns
    -------
    tuple
        How it ended, the choices, the value, the iterations and the last change.
    """
    states, nodes = value.shape
    tolerance, max_iterations = limits
    choice = np.full((states, nodes), nodes, dtype=np.int32)
    moved = np.empty(nodes + 1, np.uint32)
    # One row of continuation values serves each state in turn, so that it stays in the processor's
    # cache.
    later = np.empty(nodes)
    reward = work[0]
    taken = work[1]
    declined = work[2]
    first = 0
    last = nodes
    was = (-1, -1, -1, -1)
    for iteration in range(1, max_iterations + 1):
        old, value, low, high = value, old, first, last
        first, last = (
            (windows[iteration, 0], windows[iteration, 1])
            if iteration < len(windows)
            else (0, nodes)
        )
        afresh = was != (low, high, first, last)
        was = (low, high, first, last)
        for z in range(states):
            _discount(matrix[z], old, low, beta, later[low:high])
            at = choice[z, first:last]
            have = resources[z, first:last]
            earned = reward[z, first:last]
            scan = Scan(at, taken[z], declined[z])
            count = _rescan(low, capital[:high], have, later, beta, crra, scan, moved, afresh)
            if (low > 0 and at[0] < low + CLEARANCE) or (high < nodes and at[-1] >= high - 1):
                return TOO_NARROW, choice, value, iteration, np.inf
            # Apart from the scan, so that the processor can work on several at once.
            for n in range(count):
                earned[moved[n]] = _reward(have[moved[n]] - capital[u64(at[moved[n]])], beta, crra)
            _look_up(value[z, first:last], earned, at, later)
        if iteration < len(policies):
            _record_range(choice, policies[iteration])
        if iteration == max_iterations or not _differs(
            value, old, max(first, low), min(last, high), tolerance
        ):
            if min(last - first, high - low) < nodes:
                return SETTLED_EARLY, choice, value, iteration, np.inf
            break
    change = 0.0
    for z in range(states):
        for i in range(nodes):
            change = max(change, abs(value[z, i] - old[z, i]))
    return FINISHED, choice, value, iteration, change


@kernel(_nrt=False)
def _record_range(choice: Ints, ends: Ints) -> None:
    """Fill `ends`, shape (2, nodes), with the min and max of `choice`, shape (states, nodes)."""
    for z in range(len(choice)):
        for i in range(choice.shape[1]):
            ends[0, i] = min(ends[0, i], choice[z, i]) if z else choice[z, i]
            ends[1, i] = max(ends[1, i], choice[z, i]) if z else choice[z, i]


@kernel()
def _look_up(value: Floats, reward: Floats, choice: Ints, later: Floats) -> None:
    """Set value[i] = reward[i] + later[choice[i]] for each node of one state's window."""
    for i in range(len(value)):
        value[i] = reward[i] + later[np.uint32(choice[i])]


@kernel()
def _differs(new: Floats, old: Floats, low: int, high: int, tolerance: float) -> bool:
    """Return whether |new − old| > tolerance at any node from `low` up to `high`.

    Both have shape (states, nodes). Until the last iterations, the first node is usually proof
    enough.
    """
    for z in range(len(new)):
        for i in range(low, high):
            if abs(new[z, i] - old[z, i]) > tolerance:
                return True
    return False
