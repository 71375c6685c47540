"""Kernels that solve on a coarse grid with a continuous k', and carry the value to a fine one.

A coarse grid with discrete choices leaves a value function whose slope is ragged, and the policy
depends on the slope. A smooth one is accurate enough for a grid hundreds of times finer.

Throughout, `later` is the continuation value β Σ P[z, z'] V[z', ·], `have` is the resources at a
node, and the reward is (1 − β) u(c).
"""

from typing import Any

import numpy as np

from qdp.support.arrays import Floats, kernel

# Nodes that `fine_sweep` handles together.
BLOCK = 64
# How far the series for utility reaches, as a share of consumption, times γ + 3.
NEAR = 0.02
u64 = np.uint64


@kernel(inline="always")
def _coefficients(row: Floats, left: int) -> tuple[float, float, float, float]:
    """Return the coefficients of the cubic through row[left − 1] to row[left + 2].

    It is a polynomial in the distance from `left`, and the lowest power comes first.
    """
    a, b, c, d = row[left - 1], row[left], row[left + 1], row[left + 2]
    square = (a + c) * 0.5 - b
    cube = (d - a) * (1 / 6) + (b - c) * 0.5
    return b, c - b - square - cube, square, cube


@kernel(inline="always")
def _cubic(row: Floats, position: float) -> tuple[float, float, float]:
    """Return the cubic interpolant of `row`, shape (nodes,), and its first two derivatives.

    `position` counts nodes from 0.
    """
    left = min(max(int(position), 1), len(row) - 3)
    t = position - left
    a, b, c, d = _coefficients(row, left)
    return a + t * (b + t * (c + t * d)), b + t * (2 * c + 3 * t * d), 2 * c + 6 * t * d


@kernel(fastmath={"contract"}, _nrt=False)
def _refine_row(coarse: Floats, fine: Floats) -> None:
    """Fill `fine`, shape (nodes,), with the piecewise cubic through `coarse`, shape (few,)."""
    few = len(coarse)
    nodes = len(fine)
    start = 0
    ratio = (few - 1) / (nodes - 1)
    for left in range(1, few - 2):
        stop = nodes if left == few - 3 else int((left + 1) / ratio) + 1
        a, b, c, d = _coefficients(coarse, left)
        piece = fine[start:stop]
        first = start * ratio - left
        for i in range(len(piece)):
            t = first + np.int32(i) * ratio
            piece[i] = a + t * (b + t * (c + t * d))
        start = stop


@kernel()
def refine(coarse: Floats, nodes: int) -> Floats:
    """Interpolate `coarse`, shape (states, few), at evenly spread points: (states, nodes)."""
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
    unscaled: Floats,
    table: Floats,
) -> float:
    """Make one Bellman update of `coarse` on a fine grid, and return the largest change.

        V[z, i] = max over j of (1 − β) u(levels[z] output[i] + kept k[i] − k[j]) + later[z, j]

    A step h from k'_j costs h·u'(c) at its midpoint, to a part in (h/c)², so the consumption at
    which it starts to pay is known in advance and the scan needs no utility but that of its final
    choice. Resources and continuation values are made one state at a time, since fresh memory would
    cost more than all the arithmetic.

    Parameters
    ----------
    capital, unscaled : arrays, shape (nodes,)
        The fine grid in the economy's unit, and as the answer gives it.
    technology : tuple
        `levels`, shape (states,), `output` = kᵅ, shape (nodes,), and `kept` = 1 − δ.
    coarse : array, shape (states, few)
        The smooth value function.
    table : array, shape (2, states, nodes)
        table[0] gets the choices, as entries of `unscaled`, and table[1] gets V / (1 − β).
    """
    levels, output, kept = technology
    nodes = len(capital)
    later = np.empty(nodes)
    needed = np.empty(nodes)
    coarse_later = np.empty_like(coarse)
    have = np.empty(BLOCK)
    worth = np.empty(BLOCK)
    changes = np.zeros(BLOCK)
    scale = 1 / (1 - beta)
    _discount(matrix, coarse, beta, coarse_later)
    for z in range(len(levels)):
        saved = table[0, z]
        value = table[1, z]
        _refine_row(coarse_later[z], later)
        _refine_row(coarse[z], value)
        j, known = u64(0), u64(0)
        for first in range(0, nodes, BLOCK):
            count = min(BLOCK, nodes - first)
            start = u64(first)
            for n in range(count):
                have[n] = levels[z] * output[start + u64(n)] + kept * capital[start + u64(n)]
            while known < nodes and (known == 0 or have[count - 1] > needed[known - u64(1)]):
                known = _thresholds(capital, later, beta, crra, known, needed)
            for n in range(count):
                j += u64(have[n] > needed[j])  # Without a branch, since it is as often true as not.
                while have[n] > needed[j]:
                    j += u64(1)
                saved[start + u64(n)], have[n], worth[n] = (
                    unscaled[j],
                    have[n] - capital[j],
                    later[j],
                )
            _rewards(have, count, beta, crra)
            for n in range(count):
                new = have[n] + worth[n]
                gap = abs(new - value[start + u64(n)])
                changes[n] = gap if gap > changes[n] else changes[n]
                value[start + u64(n)] = new * scale
    return float(changes.max())


@kernel(_nrt=False)
def _thresholds(
    capital: Floats, later: Floats, beta: float, crra: float, first: Any, needed: Floats
) -> Any:
    """Find the resources above which each step pays, for a block from `first`. Return its end.

        needed[j] = k[j] + h/2 + max(h, ((1 − β) h / (later[j + 1] − later[j]))^(1/γ))

    Here h = k[j + 1] − k[j], and all arrays have shape (nodes,).
    """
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
    """Replace the first `count` entries of `c`, shape (BLOCK,), with (1 − β) u(c).

    Neighbouring nodes consume nearly the same, so a Taylor series about the middle one is exact to
    rounding.
    """
    middle, far = c[count // 2], 0
    inverse = 1 / middle
    reach = NEAR * middle / (crra + 3)
    for n in range(count):
        far += not abs(c[n] - middle) < reach
    if far:
        for n in range(count):
            c[n] = _reward(c[n], beta, crra)
        return
    level = _reward(middle, beta, crra)
    slope = (1 - beta) * (1.0 if crra == 1 else middle ** (1 - crra))
    second = crra / 2
    third = (crra + 1) / 3
    fourth = (crra + 2) / 4
    fifth = (crra + 3) / 5
    for n in range(count):
        x = (c[n] - middle) * inverse
        c[n] = level + slope * x * (
            1 - second * x * (1 - third * x * (1 - fourth * x * (1 - fifth * x)))
        )


@kernel(inline="always")
def _reward(c: float, beta: float, crra: float) -> float:
    """Return (1 − β) u(c)."""
    return float((1 - beta) * (np.log(c) if crra == 1 else (c ** (1 - crra) - 1) / (1 - crra)))


@kernel(inline="always")
def _position(k: float, low: float, step: float, in_logs: bool) -> float:
    """Return where k is on the grid, counting nodes from 0. In logs, `step` is that of ln k."""
    return float((np.log(k / low) if in_logs else k - low) / step)


@kernel()
def _best_saving(
    later: Floats,
    have: float,
    guess: float,
    capital: Floats,
    step: float,
    in_logs: bool,
    weight: float,
    crra: float,
) -> float:
    """Return the k' at which later'(k') = weight · u'(have − k'), or an end of its range.

    It uses Newton's method inside a bracket. `later` and `capital` have shape (nodes,).
    """
    low = capital[0]
    a = low
    b = min(capital[-1], have - 1e-6 * (have - low))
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
    """Fill `later` with β · matrix @ value. Both it and `value` have shape (states, nodes)."""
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
    multiplier: Floats,
    value: Floats,
    saved: Floats,
    tolerance: float,
    max_sweeps: int,
) -> tuple[int, bool, float]:
    """Improve `value` and the policy `saved` in place, by Bellman sweeps and Howard steps.

        V[z, i] ← max over k' of (1 − β) u(levels[z] k[i]ᵅ + kept k[i] − k') + later[z](k')

    `technology` is (levels, α, kept). Shapes: `capital` (nodes,), levels (states,), `value` and
    `saved` (states, nodes), and `matrix` and `multiplier` = (I − βP)⁻¹ βP (states, states).

    Returns the sweeps made, whether they settled, and the most that k' moved: as a share of itself
    if `in_logs`.
    """
    states, nodes = value.shape
    before = saved.copy()
    levels, alpha, kept = technology
    resources = np.empty_like(value)
    for i in range(nodes):
        output = capital[i] ** alpha
        for z in range(states):
            resources[z, i] = levels[z] * output + kept * capital[i]
    low = capital[0]
    step = np.log(capital[1] / capital[0]) if in_logs else capital[1] - capital[0]
    later = np.empty_like(value)
    reward = np.empty_like(value)
    position = np.empty_like(value)
    howard_steps = min(int(1.5 / (1 - beta)) + 1, 2000)
    for sweep in range(1, max_sweeps + 1):
        _discount(matrix, value, beta, later)
        change = moved = 0.0
        for z in range(states):
            for i in range(nodes):
                k = _best_saving(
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
        _howard_steps(reward, position, matrix, beta, multiplier, value, later, howard_steps)
    return max_sweeps, False, np.inf


@kernel()
def _howard_steps(
    reward: Floats,
    position: Floats,
    matrix: Floats,
    beta: float,
    multiplier: Floats,
    value: Floats,
    later: Floats,
    most: int,
) -> None:
    """Repeat V ← reward + later(position) in place, until each state's values move nearly alike.

    All further steps would then add `multiplier` @ shifts, which is added at once. `matrix` and
    `multiplier` have shape (states, states), and the other arrays (states, nodes).
    """
    states, nodes = value.shape
    shifts = np.empty(states)
    first = 0.0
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
                    shift += multiplier[z, other] * shifts[other]
                for i in range(nodes):
                    value[z, i] += shift
            return


@kernel()
def spaced(capital: Floats, nodes: int, in_logs: bool) -> Floats:
    """Return `nodes` points over the range of `capital`, evenly spread in k or in ln k.

    numpy takes longer over this than a coarse sweep takes.
    """
    low = capital[0]
    high = capital[-1]
    points = np.empty(nodes)
    for n in range(nodes):
        share = n / (nodes - 1)
        points[n] = low * (high / low) ** share if in_logs else low + share * (high - low)
    return points
