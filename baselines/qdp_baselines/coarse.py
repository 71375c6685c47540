"""Policy iteration on a coarse grid, with cubic interpolation and a continuous choice of k'.

A coarse grid with discrete choices leaves a value function whose slope is ragged, and the policy depends on
the slope. A smooth one is accurate enough for a grid hundreds of times finer.
"""

import numpy as np

from qdp.arrays import Floats, kernel


@kernel(inline="always")
def _cubic(row: Floats, position: float) -> tuple[float, float, float]:
    """The value and first two derivatives, per node, of the cubic through the four nearest nodes."""
    left = min(max(int(position), 1), len(row) - 3)
    t = position - left
    a, b, c, d = row[left - 1], row[left], row[left + 1], row[left + 2]
    square, cube = (a + c) / 2 - b, (d - a) / 6 + (b - c) / 2
    linear = c - b - square - cube
    return (
        b + t * (linear + t * (square + t * cube)),
        linear + t * (2 * square + 3 * t * cube),
        2 * square + 6 * t * cube,
    )


@kernel()
def refine(coarse: Floats, positions: Floats) -> Floats:
    """Each row interpolated at `positions`, which count coarse nodes from 0."""
    fine = np.empty((len(coarse), len(positions)))
    for z in range(len(coarse)):
        row = coarse[z]
        for i in range(len(positions)):
            fine[z, i] = _cubic(row, positions[i])[0]
    return fine


@kernel()
def _best(later: Floats, have: float, guess: float, low: float, step: float, weight: float, crra: float) -> float:
    """Solve the first-order condition by Newton's method inside a bracket."""
    a, b = low, min(low + step * (len(later) - 1), have - 1e-6 * (have - low))
    k = min(max(guess, a), b)
    for _ in range(60):
        _, slope, curve = _cubic(later, (k - low) / step)
        marginal = weight / (have - k if crra == 1 else (have - k) ** crra)
        surplus = slope / step - marginal
        a, b = (k, b) if surplus > 0 else (a, k)
        move = surplus / (crra * marginal / (have - k) - min(curve, 0.0) / step**2)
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
    value: Floats,
    saved: Floats,
    tolerance: float,
    max_sweeps: int,
) -> tuple[int, bool]:
    """Improve `value` and the policy `saved` in place. Returns the sweeps made and whether they settled."""
    states, nodes = value.shape
    low, step = capital[0], capital[1] - capital[0]
    later, reward, position = np.empty_like(value), np.empty_like(value), np.empty_like(value)
    howard_steps = min(int(1.5 / (1 - beta)) + 1, 2000)
    for sweep in range(1, max_sweeps + 1):
        _discount(matrix, value, beta, later)
        change = moved = 0.0
        for z in range(states):
            for i in range(nodes):
                k = _best(later[z], resources[z, i], saved[z, i], low, step, 1 - beta, crra)
                c = resources[z, i] - k
                reward[z, i] = (1 - beta) * (np.log(c) if crra == 1 else (c ** (1 - crra) - 1) / (1 - crra))
                position[z, i] = (k - low) / step
                new = reward[z, i] + _cubic(later[z], position[z, i])[0]
                change, moved = max(change, abs(new - value[z, i])), max(moved, abs(k / saved[z, i] - 1))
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
