"""Kernels for a smooth value function: solve on a coarse grid with a continuous k', and carry it to a fine one.

A coarse grid with discrete choices leaves a value function whose slope is ragged, and the policy depends on
the slope. A smooth one is accurate enough for a grid hundreds of times finer.
"""

import numpy as np

from qdp.arrays import Floats, Ints, kernel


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


@kernel()
def refine(coarse: Floats, nodes: int) -> Floats:
    """Each row interpolated at `nodes` evenly spread points."""
    states, few = coarse.shape
    fine, ratio = np.empty((states, nodes)), (few - 1) / (nodes - 1)
    for z in range(states):
        start = 0
        for left in range(1, few - 2):
            stop = nodes if left == few - 3 else int((left + 1) / ratio) + 1
            a, b, c, d = _coefficients(coarse[z], left)
            piece, first = fine[z, start:stop], start * ratio - left
            for i in range(len(piece)):
                t = first + np.int32(i) * ratio
                piece[i] = a + t * (b + t * (c + t * d))
            start = stop
    return fine


@kernel()
def fine_sweep(
    capital: Floats, resources: Floats, matrix: Floats, beta: float, crra: float, value: Floats, choice: Ints
) -> float:
    """One Bellman update of a smooth `value` on a fine grid, in place. Returns the largest change.

    A step h from k'_j costs h·u'(c) at its midpoint, to a part in (h/c)², so the consumption at which it
    starts to pay is known in advance and the scan needs no utility but that of its final choice.
    """
    states, nodes = value.shape
    later = np.empty_like(value)
    _discount(matrix, value, beta, later)
    change = 0.0
    for z in range(states):
        j, needed = -1, -np.inf
        for i in range(nodes):
            while resources[z, i] > needed:
                j, needed = j + 1, np.inf
                if j + 1 < nodes and later[z, j + 1] > later[z, j]:
                    step = capital[j + 1] - capital[j]
                    worth = (1 - beta) * step / (later[z, j + 1] - later[z, j])
                    needed = capital[j] + step / 2 + max(step, worth if crra == 1 else worth ** (1 / crra))
            new = _reward(resources[z, i] - capital[j], beta, crra) + later[z, j]
            change = max(change, abs(new - value[z, i]))
            value[z, i], choice[z, i] = new, j
    return change


@kernel(inline="always")
def _reward(c: float, beta: float, crra: float) -> float:
    return float((1 - beta) * (np.log(c) if crra == 1 else (c ** (1 - crra) - 1) / (1 - crra)))


@kernel(inline="always")
def _position(k: float, low: float, step: float, in_logs: bool) -> float:
    """Counting nodes from 0. In logarithms, `step` is that of ln k."""
    return float((np.log(k / low) if in_logs else k - low) / step)


@kernel()
def _best(
    later: Floats, have: float, guess: float, capital: Floats, step: float, in_logs: bool, weight: float, crra: float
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
    later[:] = 0
    for z in range(len(value)):
        for following in range(len(value)):
            weight = beta * matrix[z, following]
            if weight:
                for i in range(value.shape[1]):
                    later[z, i] += weight * value[following, i]


@kernel()
def solve_level(
    capital: Floats,
    resources: Floats,
    matrix: Floats,
    beta: float,
    crra: float,
    in_logs: bool,
    value: Floats,
    saved: Floats,
    tolerance: float,
    max_sweeps: int,
) -> tuple[int, bool]:
    """Improve `value` and the policy `saved` in place. Returns the sweeps made and whether they settled."""
    states, nodes = value.shape
    low, step = capital[0], np.log(capital[1] / capital[0]) if in_logs else capital[1] - capital[0]
    later, reward, position = np.empty_like(value), np.empty_like(value), np.empty_like(value)
    howard_steps = min(int(1.5 / (1 - beta)) + 1, 2000)
    for sweep in range(1, max_sweeps + 1):
        _discount(matrix, value, beta, later)
        change = moved = 0.0
        for z in range(states):
            for i in range(nodes):
                k = _best(later[z], resources[z, i], saved[z, i], capital, step, in_logs, 1 - beta, crra)
                reward[z, i] = _reward(resources[z, i] - k, beta, crra)
                position[z, i] = _position(k, low, step, in_logs)
                new = reward[z, i] + _cubic(later[z], position[z, i])[0]
                change = max(change, abs(new - value[z, i]) / max(1.0, 1e-4 * abs(new)))
                moved = max(moved, abs(k / saved[z, i] - 1))
                value[z, i], saved[z, i] = new, k
        if change <= tolerance and moved <= 1e-6:  # The value alone settles on a wrong policy.
            return sweep, True
        for _ in range(howard_steps):
            _discount(matrix, value, beta, later)
            for z in range(states):
                row = later[z]
                for i in range(nodes):
                    value[z, i] = reward[z, i] + _cubic(row, position[z, i])[0]
    return max_sweeps, False
