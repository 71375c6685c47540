"""Parametric policy iteration for a decision process: V = Φθ, with a row of Φ for each state."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from qdp.models.mdp.horizon import Horizon
from qdp.models.mdp.process import Indices, Process
from qdp.models.mdp.valuation import discounted_sum
from qdp.support.arrays import Floats

# The share of a value by which two exact valuations of equally good policies may differ.
ROUNDING = 1e-10


def table(size: int) -> Floats:
    """Return Φ for a table of values, as a level and each other state's gap from the first.

    The level is what a Bellman residual pins down least. Mixed into every coefficient, it would
    make a narrow valley.
    """
    columns = np.eye(size)
    columns[:, 0] = 1
    return columns


def most_terms(coordinates: Floats, degree: int) -> int:
    """Return the number of monomials up to this total degree."""
    return math.comb(coordinates.shape[1] + degree, degree)


def polynomials(coordinates: Floats, degree: int) -> Floats:
    """Return Φ for polynomials of the coordinates, with shape (states, terms).

    They are products of Chebyshev polynomials up to this total degree, made orthogonal. Any that
    adds nothing is left out.
    """
    size, dimensions = coordinates.shape
    low, width = coordinates.min(axis=0), np.ptp(coordinates, axis=0)
    powers = chebvander(2 * (coordinates - low) / np.where(width > 0, width, 1) - 1, degree)
    columns, kept = np.empty((min(most_terms(coordinates, degree), size), size)), 0
    for total in range(degree + 1):
        for factors in itertools.combinations_with_replacement(range(dimensions), total):
            column = np.ones(size)
            for dimension in set(factors):
                column *= powers[:, dimension, factors.count(dimension)]
            for _ in range(2):  # Gram and Schmidt's step, twice against rounding.
                column -= columns[:kept] @ column @ columns[:kept] / size
            if (length := np.sqrt(column @ column / size)) > 1e-8 and kept < size:
                columns[kept], kept = column / length, kept + 1
    return columns[:kept].T


def _reward_units(stages: Sequence[Process]) -> tuple[float, float]:
    """Return the mean and the spread of the states' best rewards, which serve as 0 and 1."""
    best = np.concatenate([np.maximum.reduceat(x.rewards, x.starts[:-1]) for x in stages])
    return float(best.mean()), float(best.std() or np.ptp(stages[0].rewards) or 1)


class Linear:
    """The form V = Φθ. A policy is a pair for each state.

    Rewards are shifted and scaled, so that no answer depends on their units.
    """

    def __init__(self, process: Process, columns: Floats) -> None:
        self.process, self.columns = process, columns
        self.shift, self.scale = _reward_units([process])

    def first_guess(self) -> Floats:
        """Return zeros, against which the best policy is the myopic one."""
        return np.zeros(self.columns.shape[1])

    def improve(self, theta: Floats) -> Indices:
        return self.process.greedy(self.columns @ theta, self.shift, self.scale)

    def normal_equations(self, pairs: Indices) -> tuple[Floats, Floats]:
        """Return X'X and X'y for the mean squared Bellman residual |(Φ − βPΦ)θ − r|²."""
        rows = self.columns - self.process.beta * (self.process.transitions[pairs] @ self.columns)
        rewards = (self.process.rewards[pairs] - self.shift) / self.scale
        return rows.T @ rows / len(rows), rows.T @ rewards / len(rows)

    def answer(self, pairs: Indices, theta: Floats) -> Indices:
        return self.process.actions_of(self.improve(theta))


class LinearOverPeriods:
    """The form V_t = Φ_t θ, with one θ for all periods. A policy has a row for each period.

    `columns` has shape (periods, states, terms). The value after the end is known, and not fitted.
    """

    def __init__(self, horizon: Horizon, columns: Floats) -> None:
        self.stages, self.columns = horizon.stages, columns
        self.shift, self.scale = _reward_units(list(dict.fromkeys(horizon.stages)))
        self.terminal = (horizon.terminal - horizon.terminal.mean()) / self.scale

    def first_guess(self) -> Floats:
        """Return zeros."""
        return np.zeros(self.columns.shape[2])

    def improve(self, theta: Floats) -> Indices:
        """Return each period's best pairs against the next period's value."""
        later = [*(self.columns[1:] @ theta), self.terminal]
        steps = zip(self.stages, later, strict=True)
        return np.array([stage.greedy(value, self.shift, self.scale) for stage, value in steps])

    def normal_equations(self, pairs: Indices) -> tuple[Floats, Floats]:
        """Return X'X and X'y for the mean squared Bellman residual over all periods and states."""
        rows, targets = self.columns.copy(), np.empty(pairs.shape)
        for period, stage in enumerate(self.stages):
            moves = stage.transitions[pairs[period]]
            targets[period] = (stage.rewards[pairs[period]] - self.shift) / self.scale
            if period + 1 < len(self.stages):
                rows[period] -= stage.beta * (moves @ self.columns[period + 1])
            else:
                targets[period] += stage.beta * (moves @ self.terminal)
        rows = rows.reshape(pairs.size, -1)
        return rows.T @ rows / pairs.size, rows.T @ targets.ravel() / pairs.size

    def answer(self, pairs: Indices, theta: Floats) -> Indices:
        """Return the actions that are best against θ."""
        best = zip(self.stages, self.improve(theta), strict=True)
        return np.array([stage.actions_of(each) for stage, each in best])


class ExactTable:
    """The form in which θ is the table of values itself, and each policy is valued exactly.

    Least squares would let one state with a huge penalty swamp all the others.
    """

    def __init__(self, process: Process) -> None:
        self.process, self.rewards = process, process.rewards - process.level

    def first_guess(self) -> Floats:
        return np.zeros(self.process.size)

    def improve(self, theta: Floats) -> Indices:
        return self.process.best_pairs(
            self.rewards + self.process.beta * (self.process.transitions @ theta)
        )

    def value(self, pairs: Indices) -> Floats:
        return discounted_sum(
            self.process.transitions[pairs], self.rewards[pairs], self.process.beta
        )

    def has_settled(self, before: Floats, theta: Floats, tolerance: float) -> bool:
        """Return whether no state's value moved by more than `tolerance` of one period's share.

        A change that is small beside one period's reward could still add up over all of them.
        """
        flow = (1 - self.process.beta) * np.abs(theta)
        return bool((np.abs(theta - before) <= tolerance * flow + ROUNDING * np.abs(theta)).all())

    def answer(self, pairs: Indices, theta: Floats) -> Indices:
        return self.process.actions_of(self.improve(theta))
