"""Bellman sweeps and policy valuation, on a dense or a sparse matrix.

If the residual Tv − v has span d (its largest entry less its smallest), the policy that is best against v loses at
most βd/(1 − β) in any state (Puterman 1994, section 6.6). So a constant error in v never matters.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdp.arrays import Floats, kernel

Pairs = NDArray[np.int64]
# The pair chosen in each state, the Bellman sweeps made, the residual's span, and whether that met the tolerance.
Outcome = tuple[Pairs, int, float, bool]

SUMS = {"reassoc", "contract", "nsz"}
ROUNDING = 4e-15
# Valuation turns to Gauss and Seidel's sweeps once a plain one leaves more than this share of the residual.
SLOW = 0.75
MOST_VALUATION_SWEEPS = 100
# Search directions that the accelerated sweeps keep.
KEPT = 3
BLOCK = 128
# The rows of a dense matrix are copied for those sweeps if at most this share of their entries is not zero.
SPARSE_ENOUGH = 0.15
u64 = np.uint64


class Rows(NamedTuple):
    """A CSR matrix. With no `bounds`, `data` is a dense one, row after row."""

    data: Floats
    columns: NDArray[Any]
    bounds: NDArray[Any]


class Chain(NamedTuple):
    """A policy's rewards and rows, side by side, which makes a sweep several times quicker than in the whole matrix.

    State s moves by entries firsts[s] up to ends[s], times β, and stays with `staying`. It is a copy of `pairs[s]`.
    """

    rewards: Floats
    data: Floats
    columns: NDArray[np.uint32]
    firsts: NDArray[np.uint64]
    ends: NDArray[np.uint64]
    staying: Floats
    pairs: Pairs


@kernel(fastmath=SUMS, _nrt=False)
def _dense_row(data: Floats, row: int, value: Floats) -> float:
    """The inner product of `value` with a row of `data`."""
    first, total = u64(row * len(value)), 0.0
    for n in range(len(value)):
        total += data[first + u64(n)] * value[n]
    return total


@kernel(inline="always")
def _expected(rows: Rows, row: int, value: Floats) -> float:
    if len(rows.bounds) == 0:
        return _dense_row(rows.data, row, value)
    total = 0.0
    for n in range(rows.bounds[u64(row)], rows.bounds[u64(row + 1)]):
        total += rows.data[n] * value[rows.columns[n]]
    return total


@kernel()
def _first_sweep(rewards: Floats, starts: Pairs, tolerance: float) -> tuple[Pairs, Floats, float]:
    """From v = 0, which needs no transitions: the pairs, their rewards about the median, and the span to reach.

    The spread is a median, since a huge penalty in a few states must not loosen the tolerance.
    """
    size = len(starts) - 1
    pairs, value = np.empty(size, np.int64), np.empty(size)
    for state in range(size):
        best, most = starts[state], -np.inf
        for pair in range(starts[state], starts[state + 1]):
            if rewards[u64(pair)] > most:
                best, most = pair, rewards[u64(pair)]
        pairs[state], value[state] = best, most
    some = value[:: 1 + size // 64].copy()
    middle = _median(some)
    for n in range(len(some)):
        some[n] = abs(some[n] - middle)
    return pairs, value - middle, tolerance * (4 * _median(some) or some.max()) + ROUNDING * abs(middle)


@kernel()
def _median(few: Floats) -> float:
    """Sorts them in place. numba's own takes seconds to compile."""
    for n in range(1, len(few)):
        while n and few[n] < few[n - 1]:
            few[n], few[n - 1], n = few[n - 1], few[n], n - 1
    return float(few[len(few) // 2])


@kernel(_nrt=False)
def _span(value: Floats, new: Floats) -> float:
    """Two states at a time, since each comparison waits for the last."""
    low = high = other_low = other_high = new[-1] - value[-1]
    for half in range(len(value) // 2):
        change, other = new[2 * half] - value[2 * half], new[2 * half + 1] - value[2 * half + 1]
        low, high, other_low, other_high = (
            min(low, change),
            max(high, change),
            min(other_low, other),
            max(other_high, other),
        )
    return float(max(high, other_high) - min(low, other_low))


@kernel(fastmath=SUMS, _nrt=False)
def _advance(value: Floats, new: Floats) -> float:
    """Copy `new` to `value`, less a constant. Returns how much of a residual's span may be rounding."""
    middle = len(value) // 2
    a, b, c = new[0] - value[0], new[middle] - value[middle], new[-1] - value[-1]
    squares, level = 0.0, max(min(a, b), min(max(a, b), c))  # A median, since one state may hold a huge penalty.
    for state in range(len(value)):
        squares += new[state] * new[state]
        value[state] = new[state] - level
    return float(ROUNDING * np.sqrt(squares))


@kernel(_nrt=False)
def _sweep(rewards: Floats, rows: Rows, starts: Pairs, beta: float, value: Floats, new: Floats, pairs: Pairs) -> None:
    for state in range(len(value)):
        best, top = 0, -np.inf
        for pair in range(starts[state], starts[state + 1]):
            worth = rewards[u64(pair)] + beta * _expected(rows, pair, value)
            if worth > top:
                best, top = pair, worth
        pairs[state], new[state] = best, top


@kernel()
def value_iteration(rewards: Floats, rows: Rows, starts: Pairs, beta: float, tolerance: float, most: int) -> Outcome:
    pairs, new, goal = _first_sweep(rewards, starts, tolerance)
    value, sweeps = np.zeros_like(new), 1
    span, noise = _span(value, new), _advance(value, new)
    while span > goal + noise and sweeps < most:
        _sweep(rewards, rows, starts, beta, value, new, pairs)
        span, noise = _span(value, new), _advance(value, new)
        sweeps += 1
    return pairs, sweeps, span, span <= goal + noise


@kernel()
def policy_iteration(rewards: Floats, rows: Rows, starts: Pairs, beta: float, tolerance: float, most: int) -> Outcome:
    """A pair's worth rises by at most β times the largest rise in v, so most pairs need no look (Hastings 1976).

    `ceilings` plus `risen` bounds the worth of each pair, and `runners_up` does so for all but a state's chosen one.
    """
    pairs, new, goal = _first_sweep(rewards, starts, tolerance)
    size, is_dense = len(pairs), len(rows.bounds) == 0
    value, last, ceilings, runners_up = np.zeros(size), np.zeros(size), rewards.copy(), np.full(size, np.inf)
    chain, room = _empty_chain(rows, starts), np.empty((2 * KEPT + 1, size))
    listed = np.empty(len(rewards) + BLOCK + 1, np.uint32)
    span, noise = _span(value, new), _advance(value, new)
    sweeps, changed, risen, least_span, is_slow = 1, size, 0.0, np.inf, False
    while span > goal + noise and sweeps < most:
        # The fewer states change their action, the more exactly the policy is worth valuing.
        least_span = min(least_span, span)
        wanted = max(min(0.15, 2 * changed / size) * least_span, (goal + noise) / 2)
        in_chain = (is_slow or not is_dense) and _copy_policy(rewards, rows, pairs, beta, chain)
        before, tries = np.inf, 4
        for attempt in range(MOST_VALUATION_SWEEPS):
            _follow(rewards, rows, pairs, beta, chain, in_chain, value, new)
            left = _span(value, new)
            if left <= wanted or attempt == MOST_VALUATION_SWEEPS - 1:
                break
            if left > SLOW * before and not is_slow:
                is_slow, in_chain = True, _copy_policy(rewards, rows, pairs, beta, chain)
            if is_slow and in_chain and tries and left < before:
                tries -= 1
                _gauss_seidel(chain, (new.sum() - value.sum()) / size, value, wanted, room)
            else:
                _advance(value, new)
            before = left
        rise = -np.inf
        for state in range(size):
            rise, last[state] = max(rise, value[state] - last[state]), value[state]
        risen += beta * rise
        changed = _improve(rewards, rows, starts, beta, value, new, pairs, ceilings, runners_up, risen, listed)
        span, noise = _span(value, new), _advance(value, new)
        sweeps += 1
    return pairs, sweeps, span, span <= goal + noise


@kernel(fastmath={"contract"}, _nrt=False)
def _improve(
    rewards: Floats,
    rows: Rows,
    starts: Pairs,
    beta: float,
    value: Floats,
    new: Floats,
    pairs: Pairs,
    ceilings: Floats,
    runners_up: Floats,
    risen: float,
    listed: NDArray[np.uint32],
) -> int:
    """A Bellman sweep, given the chosen pairs' worth in `new`. Returns the number of states whose action changed.

    Which pairs need a look cannot be predicted, so they are listed without a branch and then taken in one run.
    """
    changed, size = 0, len(value)
    for block in range(0, size, BLOCK):
        in_doubt = count = u64(0)
        for state in range(block, min(block + BLOCK, size)):
            listed[in_doubt] = state
            in_doubt += u64(runners_up[u64(state)] > new[u64(state)] - risen)
        for n in range(in_doubt):
            at = u64(listed[n])
            top = ceilings[u64(pairs[at])] = new[at] - risen
            for pair in range(u64(starts[at]), u64(starts[at + u64(1)])):
                listed[in_doubt + count] = pair
                count += u64(ceilings[pair] > top)
        for n in range(in_doubt, in_doubt + count):
            ceilings[listed[n]] = rewards[listed[n]] + beta * _expected(rows, listed[n], value) - risen
        for n in range(in_doubt):
            at = u64(listed[n])
            top, second, best = -np.inf, -np.inf, u64(0)
            for pair in range(u64(starts[at]), u64(starts[at + u64(1)])):
                worth = ceilings[pair]
                best = u64(pair) if worth > top else best
                second, top = max(second, min(worth, top)), max(worth, top)
            runners_up[at] = second
            is_better = top > ceilings[u64(pairs[at])]
            pairs[at] = np.int64(best) if is_better else pairs[at]
            new[at], changed = top + risen, changed + is_better
    return changed


@kernel()
def _empty_chain(rows: Rows, starts: Pairs) -> Chain:
    """With room in each state for its longest row."""
    size = len(starts) - 1
    firsts = np.zeros(size + 1, np.uint64)
    for state in range(size):
        longest = u64(0 if len(rows.bounds) else SPARSE_ENOUGH * size)
        for pair in range(starts[state], starts[state + 1] if len(rows.bounds) else 0):
            longest = max(longest, u64(rows.bounds[u64(pair + 1)] - rows.bounds[u64(pair)]))
        firsts[state + 1] = firsts[state] + longest
    entries = int(firsts[size])
    data, columns = np.empty(entries), np.empty(entries, np.uint32)
    return Chain(np.empty(size), data, columns, firsts, firsts.copy(), np.empty(size), np.full(size, -1))


@kernel(_nrt=False)
def _copy_policy(rewards: Floats, rows: Rows, pairs: Pairs, beta: float, chain: Chain) -> bool:
    """Only the states whose pair has changed. False if a dense row is too full."""
    size, is_dense = len(pairs), len(rows.bounds) == 0
    for state in range(size):
        pair = pairs[state]
        if pair == chain.pairs[state]:
            continue
        first = u64(pair * size) if is_dense else u64(rows.bounds[pair])
        last = first + u64(size) if is_dense else u64(rows.bounds[pair + 1])
        end, chain.staying[state], chain.pairs[state] = chain.firsts[state], 0, -1
        for n in range(first, last):
            if rows.data[n] == 0:
                continue
            other = u64(n - first) if is_dense else u64(rows.columns[n])
            if other == state:
                chain.staying[state] = beta * rows.data[n]
            elif end == chain.firsts[state + 1]:
                return False
            else:
                chain.data[end], chain.columns[end], end = beta * rows.data[n], other, end + u64(1)
        chain.rewards[state], chain.ends[state], chain.pairs[state] = rewards[pair], end, pair
    return True


@kernel(inline="always")
def _moved(chain: Chain, state: Any, value: Floats) -> float:
    total = 0.0
    for n in range(chain.firsts[state], chain.ends[state]):
        total += chain.data[n] * value[chain.columns[n]]
    return total


@kernel(fastmath={"contract"}, _nrt=False)
def _follow(
    rewards: Floats, rows: Rows, pairs: Pairs, beta: float, chain: Chain, in_chain: bool, value: Floats, new: Floats
) -> None:
    """A plain sweep of the policy, which is the best kind on a chain that mixes quickly."""
    if in_chain:
        for state in range(len(value)):
            new[state] = chain.rewards[state] + chain.staying[state] * value[state] + _moved(chain, state, value)
    else:
        for state in range(len(value)):
            new[state] = rewards[u64(pairs[state])] + beta * _expected(rows, pairs[state], value)


@kernel(fastmath={"contract"}, _nrt=False)
def _up_and_down(chain: Chain, weight: float, level: float, start: Floats, change: Floats) -> None:
    """What two sweeps in place would add to `start`, with the rewards times `weight` and less `level`."""
    size = len(start)
    for state in range(size):
        change[state] = start[state]
    for step in range(2 * size):
        at = u64(step if step < size else 2 * size - 1 - step)
        change[at] = (weight * chain.rewards[at] - level + _moved(chain, at, change)) * (1 / (1 - chain.staying[at]))
    for state in range(size):
        change[state] -= start[state]


@kernel(fastmath=SUMS, _nrt=False)
def _add(total: Floats, weight: float, part: Floats) -> None:
    for n in range(len(total)):
        total[n] += weight * part[n]


@kernel()
def _gauss_seidel(chain: Chain, level: float, value: Floats, wanted: float, room: Floats) -> None:
    """Sweeps in place carry value along a slow chain in one go. Each step leaves the least to do (Orthomin).

    `level` is the residual's constant part. `steps[n]` changes the residual by `effects[n]`, which are orthogonal.
    """
    residual, steps, effects, lengths = room[0], room[1 : KEPT + 1], room[KEPT + 1 :], np.zeros(KEPT)
    _up_and_down(chain, 1.0, level, value, residual)
    left = np.inf
    for turn in range(MOST_VALUATION_SWEEPS):
        before, left = left, _dense_row(residual, 0, residual)
        if 36 * left <= len(value) * wanted**2 or left > 0.98 * before:  # A span is about six standard deviations.
            break
        now = turn % KEPT
        for state in range(len(value)):
            steps[now, state] = residual[state]
        _up_and_down(chain, 0.0, 0.0, steps[now], effects[now])
        for other in range(min(turn, KEPT)):
            if other != now:
                overlap = _dense_row(effects[now], 0, effects[other]) / lengths[other]
                _add(effects[now], -overlap, effects[other])
                _add(steps[now], -overlap, steps[other])
        lengths[now] = _dense_row(effects[now], 0, effects[now])
        if not lengths[now] > 0:
            break
        length = -_dense_row(residual, 0, effects[now]) / lengths[now]
        _add(value, length, steps[now])
        _add(residual, length, effects[now])
    _add(value, 1.0, residual)
