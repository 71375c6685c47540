"""Bellman sweeps and policy valuation, on a dense or a sparse matrix.

If the residual Tv − v has span d (its largest entry less its smallest), the policy that is best
against v loses at most βd/(1 − β) in any state (Puterman 1994, section 6.6). That holds for any v,
however it was found. So only the plain `bellman_sweep` decides whether a solver has converged, and
everything else here can change nothing but the speed.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdp.models.mdp.process import Process
from qdp.support.arrays import Floats, kernel

Pairs = NDArray[np.int64]

# The share of a state's own reward and value that rounding may add to its residual.
ROUNDING = 1e-13
# No state is held to a scale more than this many times its own, however large the other states'
# rewards are.
MOST_OVER_OWN = 100
# Valuation gives up on plain sweeps once four of them fail to halve the residual, and on any sweeps
# after this many.
SLOW, MOST_SWEEPS = 0.5, 100
BLOCK = 128
# numba checks a signed index for being negative, which slows the inner loops.
u64: Any = np.uint64


class Rows(NamedTuple):
    """A reward and a row of transition probabilities for each pair.

    The rows are in CSR form. With no `bounds`, `data` is dense, row after row.
    """

    rewards: Floats
    data: Floats
    columns: NDArray[Any]
    bounds: NDArray[Any]


class Scale(NamedTuple):
    """The size of the states' best rewards.

    `level` is what all share, and `least` the smallest size that is not 0.
    """

    level: float
    spread: float
    least: float


class Bellman(NamedTuple):
    """The Bellman equation to solve. State s has the rows from starts[s] up to starts[s + 1]."""

    rows: Rows
    starts: Pairs
    beta: float
    scale: Scale
    tolerance: float


class Skips(NamedTuple):
    """What lets a sweep pass over pairs.

    `ceilings` plus `risen` bounds each pair's worth, which rises by at most β times the largest
    rise in v.
    """

    ceilings: Floats
    risen: float
    listed: NDArray[np.uint32]


class Residual(NamedTuple):
    """The outcome of a sweep.

    `span` leaves out each state's own rounding. `changed` counts the states that took another
    action.
    """

    span: float
    converged: bool
    changed: int


@kernel(fastmath={"reassoc", "contract", "nsz"}, _nrt=False)
def _dense_row(data: Floats, row: Any, value: Floats) -> float:
    first, total = row * u64(len(value)), 0.0
    for n in range(len(value)):
        total += data[first + u64(n)] * value[n]
    return total


@kernel(inline="always")
def _expected(rows: Rows, row: Any, value: Floats) -> float:
    """Return Σ_s' P[row, s'] value[s']."""
    if len(rows.bounds) == 0:
        return _dense_row(rows.data, row, value)
    total = 0.0
    for n in range(rows.bounds[row], rows.bounds[row + u64(1)]):
        total += rows.data[n] * value[rows.columns[n]]
    return total


@kernel()
def myopic(rewards: Floats, starts: Pairs) -> tuple[Pairs, Floats, Scale]:
    """Return each state's pair of highest reward, that reward less the level, and the scale.

    This is the sweep from v = 0, which needs no transitions.
    """
    pairs, best = np.empty(len(starts) - 1, np.int64), np.empty(len(starts) - 1)
    for state in range(len(pairs)):
        chosen, top = u64(0), -np.inf
        for pair in range(u64(starts[state]), u64(starts[state + 1])):
            chosen, top = pair if rewards[pair] > top else chosen, max(rewards[pair], top)
        pairs[state], best[state] = chosen, top
    low, high = best.min(), best.max()
    level = min(max(0.0, low), high)  # Taking it out makes no state's numbers larger.
    best -= level
    least = np.inf
    for reward in best:
        least = min(least, abs(reward) if reward else np.inf)
    some = best[:: 1 + len(best) // 64].copy()
    return pairs, best, Scale(level, 4 * _median(np.abs(some - _median(some))) or high - low, least)


@kernel()
def _median(few: Floats) -> float:
    """Return the median, sorting in place. numba's own takes seconds to compile."""
    for n in range(1, len(few)):
        while n and few[n] < few[n - 1]:
            few[n], few[n - 1], n = few[n - 1], few[n], n - 1
    return float(few[len(few) // 2])


@kernel(fastmath={"contract", "nnan"}, _nrt=False)
def sweep(problem: Bellman, old: Floats, value: Floats, pairs: Pairs) -> int:
    """Set value[s] = max over the pairs of s of [r + β P old], and pairs[s] to the best one.

    `old`, `value` and `pairs` have shape (states,). Returns how many states changed their pair.
    """
    (rows, starts, beta, scale, _), changed = problem, 0
    for state in range(len(value)):
        best, top = u64(pairs[state]), -np.inf
        for pair in range(u64(starts[state]), u64(starts[state + 1])):
            worth = rows.rewards[pair] - scale.level + beta * _expected(rows, pair, old)
            best, top = pair if worth > top else best, max(worth, top)
        changed += best != u64(pairs[state])
        pairs[state], value[state] = best, top
    return changed


@kernel()
def bellman_sweep(problem: Bellman, value: Floats, pairs: Pairs) -> Residual:
    """Make one plain sweep over every pair, replacing `value` and `pairs`."""
    old = value.copy()
    return residual_of(problem, old, value, pairs, sweep(problem, old, value, pairs))


@kernel(_nrt=False)
def residual_of(
    problem: Bellman, old: Floats, value: Floats, pairs: Pairs, changed: int
) -> Residual:
    """Measure value − old, and decide whether the sweep has converged.

    It has if one number lies within the allowance of every state's residual. Each state gets an
    allowance of its own, so that a state with a huge penalty loosens no other's.
    """
    rows, _, beta, scale, tolerance = problem
    lowest, highest, floor, ceiling = np.inf, -np.inf, -np.inf, np.inf
    for state in range(len(value)):
        residual, reward = (
            value[state] - old[state],
            abs(rows.rewards[u64(pairs[state])] - scale.level),
        )
        if not np.isfinite(residual):
            return Residual(np.inf, False, changed)
        # The values may be far larger than those that they are heading for. Such an excess earns no
        # allowance, and the digits that it takes count against the sweep.
        size = min(abs(value[state]), 4 * abs(value[state] + residual * (beta / (1 - beta))))
        rounding = ROUNDING * (reward + size - (abs(value[state]) - size))
        own_scale = MOST_OVER_OWN * max(reward, (1 - beta) * size, scale.least)
        allowed = rounding + tolerance / 2 * min(scale.spread, own_scale)
        lowest, highest = min(lowest, residual + rounding), max(highest, residual - rounding)
        floor, ceiling = max(floor, residual - allowed), min(ceiling, residual + allowed)
    return Residual(max(highest - lowest, 0.0), floor <= ceiling, changed)


@kernel()
def value_iteration(
    problem: Bellman, value: Floats, pairs: Pairs, most: int
) -> tuple[Residual, int]:
    """Make up to `most` sweeps. Return the last residual, and the number made."""
    residual, sweeps = bellman_sweep(problem, value, pairs), 1
    while not residual.converged and sweeps < most:
        residual, sweeps = bellman_sweep(problem, value, pairs), sweeps + 1
    return residual, sweeps


class Chain(NamedTuple):
    """A policy's rows side by side, which makes a sweep several times quicker than in the whole
    matrix.

    State s has a copy of `pairs[s]`, from firsts[s] up to ends[s]. Its chances are times β, and
    that of staying in the state is apart from the rest.
    """

    rewards: Floats
    data: Floats
    columns: NDArray[np.uint32]
    firsts: NDArray[np.uint64]
    ends: NDArray[np.uint64]
    staying: Floats
    pairs: Pairs


@kernel()
def empty_chain(problem: Bellman) -> Chain:
    """Return a chain with no policy yet, and with room in each state for its longest row."""
    bounds, starts, size = problem.rows.bounds, problem.starts, len(problem.starts) - 1
    firsts = np.zeros(size + 1, np.uint64)
    for state in range(size):
        longest = u64(0 if len(bounds) else size)
        for pair in range(u64(starts[state]), u64(starts[state + 1] if len(bounds) else 0)):
            longest = max(longest, u64(bounds[pair + u64(1)] - bounds[pair]))
        firsts[state + 1] = firsts[state] + longest
    data, columns = np.empty(int(firsts[size])), np.empty(int(firsts[size]), np.uint32)
    return Chain(
        np.empty(size), data, columns, firsts, firsts.copy(), np.empty(size), np.full(size, -1)
    )


@kernel(_nrt=False)
def _copy_policy(problem: Bellman, pairs: Pairs, chain: Chain) -> None:
    """Copy the policy's rows into the chain, in the states whose pair has changed."""
    (rows, _, beta, scale, _), size = problem, len(pairs)
    is_dense = len(rows.bounds) == 0
    for state in range(size):
        pair = pairs[state]
        if pair == chain.pairs[state]:
            continue
        first = u64(pair * size) if is_dense else u64(rows.bounds[pair])
        end, chain.staying[state] = chain.firsts[state], 0
        for n in range(first, first + u64(size) if is_dense else u64(rows.bounds[pair + 1])):
            if rows.data[n]:
                other = n - first if is_dense else u64(rows.columns[n])
                if other == u64(state):
                    chain.staying[state] = beta * rows.data[n]
                else:
                    chain.data[end], chain.columns[end], end = (
                        beta * rows.data[n],
                        other,
                        end + u64(1),
                    )
        chain.rewards[state], chain.ends[state], chain.pairs[state] = (
            rows.rewards[pair] - scale.level,
            end,
            pair,
        )


@kernel(inline="always")
def _moved(chain: Chain, state: Any, value: Floats) -> float:
    """Return the state's reward plus the discounted value of the other states it may move to."""
    total: float = chain.rewards[state]
    for n in range(chain.firsts[state], chain.ends[state]):
        total += chain.data[n] * value[chain.columns[n]]
    return total


@kernel(fastmath={"contract", "nnan"}, _nrt=False)
def _follow_once(problem: Bellman, pairs: Pairs, chain: Chain, old: Floats, value: Floats) -> float:
    """Set value = r + β P old for one policy, and return the span of the change."""
    rows, _, beta, scale, _ = problem
    if len(rows.bounds):  # Dense rows are quicker where they are.
        _copy_policy(problem, pairs, chain)
    lowest, highest = np.inf, -np.inf
    for state in range(len(value)):
        if len(rows.bounds):
            new = _moved(chain, state, old) + chain.staying[state] * old[state]
        else:
            new = (
                rows.rewards[pairs[state]]
                - scale.level
                + beta * _dense_row(rows.data, u64(pairs[state]), old)
            )
        lowest, highest, value[state] = (
            min(lowest, new - old[state]),
            max(highest, new - old[state]),
            new,
        )
    return highest - lowest


@kernel()
def follow(problem: Bellman, pairs: Pairs, chain: Chain, value: Floats, wanted: float) -> bool:
    """Value a policy by plain sweeps, which suit a chain that mixes fast.

    Returns True once the residual's span is `wanted`, or False if the sweeps are too slow.
    """
    spare, earlier = np.empty_like(value), np.inf
    for sweeps in range(2, MOST_SWEEPS, 2):
        _follow_once(problem, pairs, chain, value, spare)
        span = _follow_once(problem, pairs, chain, spare, value)
        if span <= wanted:
            return True
        if sweeps % 4 == 2:
            if span > SLOW * earlier:
                break
            earlier = span
    return False


@kernel(fastmath={"contract", "nnan"}, _nrt=False)
def _up_and_down(chain: Chain, value: Floats) -> None:
    """Update each state's value in place, in rising order and then in falling order."""
    size = len(value)
    for step in range(2 * size):
        state = u64(step if step < size else 2 * size - 1 - step)
        value[state] = _moved(chain, state, value) * (1 / (1 - chain.staying[state]))


@kernel(fastmath={"reassoc", "contract", "nsz"})
def gauss_seidel(
    problem: Bellman, pairs: Pairs, chain: Chain, value: Floats, wanted: float
) -> bool:
    """Value a policy like `follow`, but in place, which carries value along a slow chain.

    The steps soon shrink by a steady ratio. So every third is stretched to the sum of all that
    would follow it.
    """
    _copy_policy(problem, pairs, chain)
    before = 0.0
    for sweeps in range(1, MOST_SWEEPS // 2):
        step = value.copy()
        _up_and_down(chain, value)
        squares = 0.0
        for state in range(len(value)):
            step[state] = value[state] - step[state]
            squares += step[state] ** 2
        if 4 * np.sqrt(squares / len(value)) <= wanted:
            return True
        ratio, before = min(np.sqrt(squares / before), problem.beta), squares
        for state in range(len(value) if sweeps % 3 == 0 else 0):
            value[state] += step[state] * (ratio / (1 - ratio))
    return False


@kernel(fastmath={"contract", "nnan"}, _nrt=False)
def skipping_sweep(
    problem: Bellman, chain: Chain, old: Floats, skips: Skips, value: Floats, pairs: Pairs
) -> Residual:
    """Sweep from `old`, but pass over the pairs which cannot be best (Hastings 1976).

    Which pairs need a look cannot be predicted, so they are listed without a branch and then taken
    in one run.
    """
    (rows, starts, beta, scale, _), (ceilings, risen, listed), changed = problem, skips, 0
    _follow_once(problem, pairs, chain, old, value)
    for block in range(0, len(value), BLOCK):
        count = u64(0)
        for state in range(u64(block), u64(min(block + BLOCK, len(value)))):
            top = ceilings[u64(pairs[state])] = value[state] - risen
            for pair in range(u64(starts[state]), u64(starts[state + u64(1)])):
                listed[count, 0], listed[count, 1] = pair, state
                count += u64(ceilings[pair] > top)
        moved = u64(len(value))
        for n in range(count):
            pair, state = u64(listed[n, 0]), u64(listed[n, 1])
            worth = rows.rewards[pair] - scale.level + beta * _expected(rows, pair, old)
            ceilings[pair], is_better = worth - risen, worth > value[state]
            changed, moved = changed + (is_better & (moved != state)), state if is_better else moved
            pairs[state], value[state] = (
                np.int64(pair) if is_better else pairs[state],
                max(worth, value[state]),
            )
    return residual_of(problem, old, value, pairs, changed)


def first_residual(best_rewards: Floats) -> Residual:
    """Return the residual of the sweep from v = 0."""
    span = float(best_rewards.max() - best_rewards.min())
    return Residual(span, span == 0, len(best_rewards))


def rows_of(process: Process) -> Rows:
    """Return the process's rewards and transitions as the kernels take them."""
    matrix = process.transitions
    if process.is_dense:
        return Rows(process.rewards, matrix.ravel(), np.empty(0, np.uint32), np.empty(0, np.uint32))
    unsigned = f"u{matrix.indices.itemsize}"  # numba checks a signed index for being negative.
    return Rows(
        process.rewards, matrix.data, matrix.indices.view(unsigned), matrix.indptr.view(unsigned)
    )
