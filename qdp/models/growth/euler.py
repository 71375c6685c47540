"""The true policy, from the Euler equation on an endogenous grid with cubic interpolation.

Capital and goods are measured in steady-state capital here, so the level of productivity drops out.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qdp.support.arrays import Floats, kernel
from qdp.support.errors import InputError

POINTS_PER_DECADE = 160
MOST_ITERATIONS = 400_000
# A widened range reaches this much past where capital can go.
MARGIN = 1.1


class Primitives(NamedTuple):
    """The settings of an `Economy` on which its true policy depends, as a key for caches."""

    alpha: float
    beta: float
    delta: float
    crra: float
    productivity: tuple[float, ...]
    transition: tuple[tuple[float, ...], ...]

    def output(self, capital: Floats) -> Floats:
        """Return y = A z kᵅ, shape (states, nodes), with the A that makes the steady state 1."""
        level = (1 / self.beta - 1 + self.delta) / self.alpha
        return np.asarray(level * np.array(self.productivity)[:, None] * capital**self.alpha)

    def resources(self, capital: Floats) -> Floats:
        """Return y + (1 − δ) k, shape (states, nodes)."""
        return np.asarray(self.output(capital) + (1 - self.delta) * capital)


class Policy(NamedTuple):
    """A policy on an endogenous grid.

    Attributes
    ----------
    model : Primitives
        The economy that it solves.
    saving : array, shape (points,)
        The grid of k'.
    wealth : array, shape (states, points)
        The resources at which each k' is best.
    """

    model: Primitives
    saving: Floats
    wealth: Floats

    def at(self, capital: Floats) -> Floats:
        """Return k', shape (states, len(capital)), for rising capital."""
        resources = self.model.resources(capital)
        choice = np.empty_like(resources)
        for z in range(len(choice)):
            _saved(resources[z], self.wealth[z], self.saving, choice[z])
        return choice


def _solve(model: Primitives, low: float, high: float, per_decade: int, tolerance: float) -> Policy:
    """Return the policy on a geometric grid of k', or raise InputError if it does not converge."""
    saving = np.geomspace(low, high, int(per_decade * np.log10(high / low)) + 8)
    resources = model.resources(saving)
    output = model.output(saving)
    returns = model.alpha * output / saving + 1 - model.delta
    # Right under log utility with full depreciation, and at the steady state in any economy.
    level = (1 / model.beta - 1 + model.delta) / model.alpha
    consumption = (1 - model.delta / level) * output
    discounted = model.beta * np.array(model.transition)
    wealth, change = _iterate(
        saving, resources, returns, discounted, model.crra, consumption, tolerance
    )
    if not change <= tolerance:
        raise InputError(
            "the reference solution of this economy did not converge, so nothing can be scored."
        )
    return Policy(model, saving, wealth)


@lru_cache(maxsize=64)
def reach(model: Primitives) -> tuple[float, float]:
    """Return the least and the most capital that the true policy keeps up.

    They are where it settles under the worst and the best luck for ever.
    """
    steady = np.array(model.productivity) ** (1 / (1 - model.alpha))
    low, high = steady.min(), steady.max()
    if len(steady) == 1 or (model.crra == 1 and model.delta == 1):
        return float(low), float(high)
    # Saving for a rainy day, and running it down, can take capital past the steady states of every
    # z.
    low, high = low / 2, high * 2
    for _ in range(12):
        capital = np.geomspace(low, high, 4000)
        rough_policy = _solve(model, low, high, POINTS_PER_DECADE // 6, 1e-8)
        growth = rough_policy.at(capital) / capital
        worst, best = growth.min(axis=0), growth.max(axis=0)
        if worst[0] > 1 > best[-1]:
            last_rising = np.argmax(worst <= 1) - 1
            first_falling = np.flatnonzero(best >= 1)[-1] + 1
            return float(capital[last_rising]), float(capital[first_falling])
        if not worst[0] > 1:
            low /= 8
        if not best[-1] < 1:
            high *= 8
    raise InputError(
        "capital has no bound that could be found in this economy, so nothing can be scored."
    )


def holding_range(model: Primitives, usual: tuple[float, float]) -> tuple[float, float]:
    """Return the range `usual`, widened at any end that the true policy would cross.

    A widened end is rounded, so that every machine agrees.
    """
    low, high = reach(model)
    return (
        usual[0] if low >= usual[0] else float(f"{low / MARGIN:.2g}"),
        usual[1] if high <= usual[1] else float(f"{high * MARGIN:.2g}"),
    )


@lru_cache(maxsize=16)
def true_policy(model: Primitives, bounds: tuple[float, float]) -> Policy:
    """Return the policy, solved on a grid that it never leaves, so that no bound shapes it."""
    low, high = reach(model)
    low = min(low, bounds[0]) / 1.5
    high = max(high, bounds[1]) * 1.5
    return _solve(model, low, high, POINTS_PER_DECADE, 1e-11)


@kernel()
def _saved(resources: Floats, wealth: Floats, saving: Floats, choice: Floats) -> None:
    """Fill `choice` with the saving at each of the rising `resources`, both of shape (nodes,).

    It is the cubic through the four nearest points of (`wealth`, `saving`), both of shape
    (points,).
    """
    left, last = 0, len(wealth) - 1
    for i in range(len(resources)):
        have = resources[i]
        if have <= wealth[0] or have >= wealth[last]:  # Off the grid, keep the share that is saved.
            end = 0 if have <= wealth[0] else last
            choice[i] = saving[end] * have / wealth[end]
            continue
        while wealth[left + 1] < have:
            left += 1
        first = min(max(left - 1, 0), last - 3)
        a, b, c, d = wealth[first], wealth[first + 1], wealth[first + 2], wealth[first + 3]
        ab = (saving[first + 1] - saving[first]) / (b - a)
        bc = (saving[first + 2] - saving[first + 1]) / (c - b)
        cd = (saving[first + 3] - saving[first + 2]) / (d - c)
        abc, bcd = (bc - ab) / (c - a), (cd - bc) / (d - b)
        cubic = saving[first] + (have - a) * (
            ab + (have - b) * (abc + (have - c) * (bcd - abc) / (d - a))
        )
        # Both saving and consumption rise with resources, which bounds the cubic.
        least = max(saving[left], have - wealth[left + 1] + saving[left + 1])
        choice[i] = min(max(cubic, least), saving[left + 1], have - wealth[left] + saving[left])


@kernel()
def _iterate(
    saving: Floats,
    resources: Floats,
    returns: Floats,
    discounted: Floats,
    crra: float,
    consumption: Floats,
    tolerance: float,
) -> tuple[Floats, float]:
    """Iterate on the Euler equation, and return the wealth and the last relative change in c.

        wealth[z, j] = saving[j] + (Σ discounted[z, z'] returns[z', j] c[z', j]^(−γ))^(−1/γ)

    `saving` has shape (points,), `discounted` = β P (states, states), and the other arrays (states,
    points). `consumption` is updated in place.
    """
    states, points = resources.shape
    wealth = np.empty_like(resources)
    marginal = np.empty_like(resources)
    choice = np.empty(points)
    change = np.inf
    for _ in range(MOST_ITERATIONS):
        # Marginal utility is taken against the first state's, so that no power overflows.
        unit = consumption[0].copy()
        for z in range(states):
            for j in range(points):
                marginal[z, j] = returns[z, j] * (unit[j] / consumption[z, j]) ** crra
        change = 0.0
        for z in range(states):
            for j in range(points):
                expected = 0.0
                for later in range(states):
                    expected += discounted[z, later] * marginal[later, j]
                wealth[z, j] = saving[j] + unit[j] * expected ** (-1 / crra)
            _saved(resources[z], wealth[z], saving, choice)
            for j in range(points):
                new = resources[z, j] - choice[j]
                change = max(change, abs(new / consumption[z, j] - 1))
                consumption[z, j] = new
        if not change > tolerance:
            break
    return wealth, change
