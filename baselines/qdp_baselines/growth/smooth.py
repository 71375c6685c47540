"""Kernels for a smooth value function: solve on a coarse grid with a continuous k', and carry it to a fine one.

A coarse grid with discrete choices leaves a value function whose slope is ragged, and the policy depends on
the slope. A smooth one is accurate enough for a grid hundreds of times finer.
"""

from typing import Any

import numpy as np

from qdp.support.arrays import Floats, kernel

BLOCK, NEAR = 64, 0.02
u64 = np.uint64


@kernel(inline="always")
def _coefficients(row: Floats, left: int) -> tuple[float, float, float, float]:
    """The cubic through nodes left − 1 to left + 2, in the distance from `left`, lowest power first."""
    a, b, c, d = row[left - 1], row[left], row[left + 1], row[left + 2]
    square, cube = (a + c) * 0.5 - b, (d - a) * (1 / 6) + (b - c) * 0.5
    return b, c - b - square - cube, square, cube


@kernel(inline="always")
def _cubic(row: Floats, position: float) -> tuple[float, float, float]:
    """The value and its first two derivatives at a position that counts nodes from 0."""
    left = min(max(int(position), 1), len(row) - 3)
    t = position - left
    a, b, c, d = _coefficients(row, left)
    return a + t * (b + t * (c + t * d)), b + t * (2 * c + 3 * t * d), 2 * c + 6 * t * d


@kernel(fastmath={"contract"}, _nrt=False)
def _refine_row(coarse: Floats, fine: Floats) -> None:
    few, nodes, start = len(coarse), len(fine), 0
    ratio = (few - 1) / (nodes - 1)
    for left in range(1, few - 2):
        stop = nodes if left == few - 3 else int((left + 1) / ratio) + 1
        a, b, c, d = _coefficients(coarse, left)
        piece, first = fine[start:stop], start * ratio - left
        for i in range(len(piece)):
            t = first + np.int32(i) * ratio
            piece[i] = a + t * (b + t * (c + t * d))
        start = stop


@kernel()
def refine(coarse: Floats, nodes: int) -> Floats:
    """Each row interpolated at `nodes` evenly spread points."""
    fine = np.empty((len(coarse), nodes))
    for z in range(len(coarse)):
        _refine_row(coarse[z], fine[z])
    return fine


@kernel(fastmath={"contract"})
def fine_sweep(
    capital: Floats,
    technology: tuple[Floats, Floats, float],
    coarse: Floats,
    matrix: Floats,
    beta: float,
    crra: float,
    shown: Floats,
    table: Floats,
) -> float:
    """One Bellman update, on a fine grid, of the smooth value function `coarse`. Returns the largest change.

    table[0] gets the choices, as entries of `shown`, and table[1] the new value over (1 − β).

    Resources are z·output + kept·capital, from `technology`. They and the continuation values are made one state at
    a time, since fresh memory would cost more than all the arithmetic.

    A step h from k'_j costs h·u'(c) at its midpoint, to a part in (h/c)², so the consumption at which it
    starts to pay is known in advance and the scan needs no utility but that of its final choice.
    """
    (levels, output, kept), nodes = technology, len(capital)
    later, needed, coarse_later = np.empty(nodes), np.empty(nodes), np.empty_like(coarse)
    have, worth, changes, scale = np.empty(BLOCK), np.empty(BLOCK), np.zeros(BLOCK), 1 / (1 - beta)
    _discount(matrix, coarse, beta, coarse_later)
    for z in range(len(levels)):
        saved, value = table[0, z], table[1, z]
        _refine_row(coarse_later[z], later)
        _refine_row(coarse[z], value)
        j, known = u64(0), u64(0)
        for first in range(0, nodes, BLOCK):
            count, start = min(BLOCK, nodes - first), u64(first)
            for n in range(count):
                have[n] = levels[z] * output[start + u64(n)] + kept * capital[start + u64(n)]
            while known < nodes and (known == 0 or have[count - 1] > needed[known - u64(1)]):
                known = _thresholds(capital, later, beta, crra, known, needed)
            for n in range(count):
                j += u64(have[n] > needed[j])  # Without a branch, since it is as often true as not.
                while have[n] > needed[j]:
                    j += u64(1)
                saved[start + u64(n)], have[n], worth[n] = shown[j], have[n] - capital[j], later[j]
            _rewards(have, count, beta, crra)
            for n in range(count):
                new = have[n] + worth[n]
                gap = abs(new - value[start + u64(n)])
                changes[n], value[start + u64(n)] = (
                    gap if gap > changes[n] else changes[n],
                    new * scale,
                )
    return float(changes.max())


@kernel(_nrt=False)
def _thresholds(
    capital: Floats, later: Floats, beta: float, crra: float, first: Any, needed: Floats
) -> Any:
    """For a block of steps from `first`: the resources above which each pays. Returns the block's end."""
    last = min(first + u64(BLOCK), u64(len(capital) - 1))
    for j in range(first, last):
        needed[j] = (
            (1 - beta) * (capital[j + u64(1)] - capital[j]) / max(later[j + u64(1)] - later[j], 0.0)
        )
    for j in range(first, last if crra != 1 else first):
        needed[j] = needed[j] ** (1 / crra)
    for j in range(first, last):
        step = capital[j + u64(1)] - capital[j]
        needed[j] = capital[j] + step / 2 + max(step, needed[j])
    needed[-1] = np.inf
    return last + u64(last + u64(1) == len(capital))


@kernel(fastmath={"contract"}, _nrt=False)
def _rewards(c: Floats, count: int, beta: float, crra: float) -> None:
    """In place. Neighbouring nodes consume nearly the same, so a series about the middle one is exact to rounding."""
    middle, far = c[count // 2], 0
    inverse, reach = 1 / middle, NEAR * middle / (crra + 3)
    for n in range(count):
        far += not abs(c[n] - middle) < reach
    if far:
        for n in range(count):
            c[n] = _reward(c[n], beta, crra)
        return
    level, slope = (
        _reward(middle, beta, crra),
        (1 - beta) * (1.0 if crra == 1 else middle ** (1 - crra)),
    )
    second, third, fourth, fifth = crra / 2, (crra + 1) / 3, (crra + 2) / 4, (crra + 3) / 5
    for n in range(count):
        x = (c[n] - middle) * inverse
        c[n] = level + slope * x * (
            1 - second * x * (1 - third * x * (1 - fourth * x * (1 - fifth * x)))
        )


@kernel(inline="always")
def _reward(c: float, beta: float, crra: float) -> float:
    return float((1 - beta) * (np.log(c) if crra == 1 else (c ** (1 - crra) - 1) / (1 - crra)))


@kernel(inline="always")
def _position(k: float, low: float, step: float, in_logs: bool) -> float:
    """Counting nodes from 0. In logarithms, `step` is that of ln k."""
    return float((np.log(k / low) if in_logs else k - low) / step)


@kernel()
def _best(
    later: Floats,
    have: float,
    guess: float,
    capital: Floats,
    step: float,
    in_logs: bool,
    weight: float,
    crra: float,
) -> float:
    """Solve the first-order condition by Newton's method inside a bracket."""
    low = capital[0]
    a, b = low, min(capital[-1], have - 1e-6 * (have - low))
    k = min(max(guess, a), b)
    for _ in range(60):
        _, slope, curve = _cubic(later, _position(k, low, step, in_logs))
        width, curve = (k * step, curve - slope * step) if in_logs else (step, curve)
        marginal = weight / (have - k if crra == 1 else (have - k) ** crra)
        surplus = slope / width - marginal
        a, b = (k, b) if surplus > 0 else (a, k)
        move = surplus / (crra * marginal / (have - k) - min(curve, 0.0) / width**2)
        if abs(move) < 1e-7 * k or b - a < 1e-10 * k:
            return float(min(max(k + move, a), b))
        k = k + move if a < k + move < b else (a + b) / 2
    return k


@kernel()
def _discount(matrix: Floats, value: Floats, beta: float, later: Floats) -> None:
    for z in range(len(value)):
        for i in range(value.shape[1]):
            later[z, i] = 0
        for following in range(len(value)):
            weight = beta * matrix[z, following]
            if weight:
                for i in range(value.shape[1]):
                    later[z, i] += weight * value[following, i]


@kernel()
def solve_level(
    capital: Floats,
    technology: tuple[Floats, float, float],
    matrix: Floats,
    beta: float,
    crra: float,
    in_logs: bool,
    lasting: Floats,
    value: Floats,
    saved: Floats,
    tolerance: float,
    max_sweeps: int,
) -> tuple[int, bool, float]:
    """Improve `value` and the policy `saved` in place.

    Returns the sweeps made, whether they settled, and the most that k' moved: as a share of itself if `in_logs`.
    """
    (states, nodes), before = value.shape, saved.copy()
    (levels, alpha, kept), resources = technology, np.empty_like(value)
    for i in range(nodes):
        output = capital[i] ** alpha
        for z in range(states):
            resources[z, i] = levels[z] * output + kept * capital[i]
    low, step = capital[0], np.log(capital[1] / capital[0]) if in_logs else capital[1] - capital[0]
    later, reward, position = np.empty_like(value), np.empty_like(value), np.empty_like(value)
    howard_steps = min(int(1.5 / (1 - beta)) + 1, 2000)
    for sweep in range(1, max_sweeps + 1):
        _discount(matrix, value, beta, later)
        change = moved = 0.0
        for z in range(states):
            for i in range(nodes):
                k = _best(
                    later[z], resources[z, i], saved[z, i], capital, step, in_logs, 1 - beta, crra
                )
                reward[z, i] = _reward(resources[z, i] - k, beta, crra)
                position[z, i] = _position(k, low, step, in_logs)
                new = reward[z, i] + _cubic(later[z], position[z, i])[0]
                change = max(change, abs(new - value[z, i]) / max(1.0, 1e-4 * abs(new)))
                moved = max(moved, abs(k / saved[z, i] - 1))
                value[z, i], saved[z, i] = new, k
        if change <= tolerance and moved <= 1e-6:  # The value alone settles on a wrong policy.
            farthest = total = 0.0
            for z in range(states):
                for i in range(nodes):
                    farthest = max(
                        farthest, abs(saved[z, i] - before[z, i]) / (saved[z, i] if in_logs else 1)
                    )
                    total += value[z, i]
            return sweep, bool(np.isfinite(total)), farthest
        _follow(reward, position, matrix, beta, lasting, value, later, howard_steps)
    return max_sweeps, False, np.inf


@kernel()
def _follow(
    reward: Floats,
    position: Floats,
    matrix: Floats,
    beta: float,
    lasting: Floats,
    value: Floats,
    later: Floats,
    most: int,
) -> None:
    """Howard steps, until they move each state's values nearly alike. `lasting` gives all the rest of such a move."""
    states, nodes = value.shape
    shifts, first = np.empty(states), 0.0
    for _ in range(most):
        _discount(matrix, value, beta, later)
        uneven = 0.0
        for z in range(states):
            row, middle = later[z], nodes // 2
            shifts[z] = reward[z, middle] + _cubic(row, position[z, middle])[0] - value[z, middle]
            for i in range(nodes):
                new = reward[z, i] + _cubic(row, position[z, i])[0]
                uneven, value[z, i] = max(uneven, abs(new - value[z, i] - shifts[z])), new
        first = first or uneven
        if uneven <= 0.01 * first:
            for z in range(states):
                shift = 0.0
                for other in range(states):
                    shift += lasting[z, other] * shifts[other]
                for i in range(nodes):
                    value[z, i] += shift
            return


@kernel()
def spaced(capital: Floats, nodes: int, in_logs: bool) -> Floats:
    """Over the same range. numpy takes longer over this than a coarse sweep takes."""
    low, high, points = capital[0], capital[-1], np.empty(nodes)
    for n in range(nodes):
        share = n / (nodes - 1)
        points[n] = low * (high / low) ** share if in_logs else low + share * (high - low)
    return points
