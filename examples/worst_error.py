"""The worst Bellman error of a candidate value function, on more states than can be searched.

A firm is in or out of each market on a grid, and earns the same profits for ever. The candidate is
a quadratic in those bits, fitted on a few hundred random states. How much can one Bellman step
still raise it, at any state? That maximum over the state s and the action a is one QUBO of two bits
for each market.
"""

from functools import cached_property

import dimod
import numpy as np

import qdp


class WorstError(qdp.Model):
    """The state and action at which a fitted value function is most wrong."""

    width: int = 4
    height: int | None = None
    instance: int = 0
    beta: float = 0.95
    cost: float = 10.0  # Of entering a market, and of leaving one.

    @cached_property
    def pairs(self):
        """The neighbours on the grid, as two arrays of markets."""
        grid = np.arange(self.width * (self.height or self.width)).reshape(-1, self.width)
        return np.append(grid[:, :-1], grid[:-1]), np.append(grid[:, 1:], grid[1:])

    @property
    def markets(self):
        return self.width * (self.height or self.width)

    def features(self, states):
        """Return for each row of bits a constant, the bits, and the products of neighbours."""
        first, second = self.pairs
        return np.column_stack([np.ones(len(states)), states, states[:, first] * states[:, second]])

    @cached_property
    def profit(self):
        """A period's profit, as a coefficient for each feature.

        Spillovers between neighbours have both signs.
        """
        rng = np.random.default_rng(self.instance)
        spillovers = rng.uniform(-2, 2, len(self.pairs[0]))
        halves = sum(np.bincount(ends, spillovers / 2, self.markets) for ends in self.pairs)
        return np.concatenate([[0], rng.normal(0, 0.5, self.markets) - halves, spillovers])

    def bellman(self, states, value):
        """Return each state's best action, found one market at a time, and its worth."""
        worth, (first, second) = self.profit + self.beta * value, self.pairs
        links = np.zeros((self.markets, self.markets))
        links[first, second] = links[second, first] = worth[1 + self.markets :]
        actions = states.copy()
        for market in list(range(self.markets)) * 4:
            gain = worth[1 + market] + actions @ links[market]
            actions[:, market] = gain + self.cost * (2 * states[:, market] - 1) > 0
        return actions, self.features(actions) @ worth - self.cost * (actions != states).sum(axis=1)

    @cached_property
    def candidate(self):
        """The value function that iteration by least squares gives.

        It is part of the problem, so it is worked out once.
        """
        states = np.random.default_rng([self.instance, 1]).integers(
            2, size=(300 + 4 * self.markets, self.markets)
        )
        fit, value = np.linalg.pinv(self.features(states)), np.zeros(len(self.profit))
        for _ in range(150):
            value = fit @ self.bellman(states, value)[1]
        return value

    def quadratic(self, coefficients, letter):
        """The function with these coefficients, of the bits (letter, 0), (letter, 1), ..."""
        labels, size = [(letter, market) for market in range(self.markets)], 1 + self.markets
        pairs = (*self.pairs, coefficients[size:])
        return dimod.BQM.from_numpy_vectors(
            coefficients[1:size], pairs, coefficients[0], "BINARY", variable_order=labels
        )

    def qubo(self):
        """qdp minimises, so this is minus the error: V(s) + cost(s, a) − profit(a) − β V(a)."""
        qubo = self.quadratic(self.candidate, "s")
        qubo.update(self.quadratic(-self.profit - self.beta * self.candidate, "a"))
        for market in range(self.markets):  # s + a − 2sa is 1 where the two differ.
            qubo.add_linear_from({("s", market): self.cost, ("a", market): self.cost})
            qubo.add_quadratic(("s", market), ("a", market), -2 * self.cost)
        return qubo


class RandomStates(qdp.Solver):
    """The usual check: look at random states, each with the best action that is found for it."""

    models = ("WorstError",)
    states: int = 2000

    def ladder(self, model):
        return [{"states": states} for states in (200, 2000, 20000)]

    def solve(self, task):
        model = task.model
        states = np.random.default_rng(task.seed).integers(2, size=(self.states, model.markets))
        actions, worth = model.bellman(states, model.candidate)
        worst = np.argmax(worth - model.features(states) @ model.candidate)
        chosen = {"s": states[worst], "a": actions[worst]}
        return qdp.Solution(
            {(letter, n): bit for letter, bits in chosen.items() for n, bit in enumerate(bits)}
        )
