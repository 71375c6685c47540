"""The entry problem's data, a path's profit, and that profit as a quadratic in the path's bits."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qdp.models.array_files import content_digest, numbers
from qdp.models.binary.problem import Problem
from qdp.support.arrays import Bits, Floats

RHO, DEVIATION, MOST_SPILLOVER = 0.7, 0.5, 2.0


@dataclass(frozen=True, eq=False)
class Markets:
    """The data of one entry problem.

    `profit` has shape (periods, markets), and `spillover` is symmetric with a zero diagonal.
    """

    profit: Floats
    spillover: Floats
    beta: float
    entry_cost: float
    exit_cost: float

    @property
    def periods(self) -> int:
        """The length of the path."""
        return len(self.profit)

    @property
    def size(self) -> int:
        """The number of markets."""
        return len(self.spillover)

    @cached_property
    def digest(self) -> str:
        """A hash that differs between any two problems."""
        return content_digest(
            [self.profit, self.spillover, [self.beta, self.entry_cost, self.exit_cost]]
        )

    def value(self, paths: Bits) -> Floats:
        """Return each path's discounted profit. `paths` has shape (..., periods, markets)."""
        inside = np.asarray(paths, dtype=float)
        moves = np.diff(inside, axis=-2, prepend=0)
        flows = inside * (self.profit + inside @ self.spillover / 2)
        flows -= self.entry_cost * (moves > 0) + self.exit_cost * (moves < 0)
        return np.asarray(flows.sum(axis=-1) @ self.beta ** np.arange(self.periods))

    @cached_property
    def most_gain(self) -> float:
        """The discounted sum of all that pays, which no path's profit exceeds."""
        scrap = self.size * (max(-self.entry_cost, 0) + max(-self.exit_cost, 0))
        flows = (
            np.maximum(self.profit, 0).sum(axis=1) + np.maximum(self.spillover, 0).sum() / 2 + scrap
        )
        return float(flows @ self.beta ** np.arange(self.periods))

    @cached_property
    def typical(self) -> float:
        """The size of an ordinary profit, whatever huge numbers stand for what is forbidden."""
        sizes = np.abs(self.profit[self.profit != 0])
        return min(float(np.quantile(sizes, 0.25)) if len(sizes) else 1.0, self.most_gain or np.inf)

    def problem(self, *, capped: bool = False) -> Problem:
        """Return minus the profit as a function of the path's bits, period after period.

        With b for the last period's a, switching costs F·a + X·b − (F + X)·a·b.

        Staying out earns 0, so the best path bears no cost above `most_gain`. `capped` cuts such
        costs to twice that. The best path and its profit stay the same, and a cost of 1e9 no longer
        hides the rest from a solver.
        """
        discounts = self.beta ** np.arange(self.periods)[:, None]
        with np.errstate(divide="ignore", over="ignore"):
            cap = (2 * self.most_gain + self.typical if capped else np.inf) / discounts
        entry_cost, exit_cost = np.minimum(self.entry_cost, cap), np.minimum(self.exit_cost, cap)
        linear = discounts * (np.maximum(self.profit, -cap) - entry_cost)
        linear[:-1] -= discounts[1:] * exit_cost[1:]
        places = np.arange(linear.size).reshape(linear.shape)
        i, j = np.nonzero(np.triu(self.spillover))
        staying = np.broadcast_to((discounts * (entry_cost + exit_cost))[1:], places[1:].shape)
        first, second = np.append(places[:, i], places[:-1]), np.append(places[:, j], places[1:])
        weights = np.append(discounts * np.maximum(self.spillover[i, j], -cap), staying)
        used = weights != 0
        return Problem(
            -linear.ravel(), first[used], second[used], -weights[used], unit=self.typical
        )

    def one_period(self, period: int, before: Bits) -> "Markets":
        """Return one period as a problem of its own, for a firm that was in the markets `before`.

        Only its best choice is the same as in the real period, and not its profit.
        """
        gains = self.profit[period] + np.where(before, self.exit_cost, -self.entry_cost)
        # A gain beyond all of a market's spillovers settles its choice, and any more would only
        # swamp the others.
        enough = 2 * np.abs(self.spillover).sum(axis=1) + self.typical
        return replace(
            self, profit=np.clip(gains, -enough, enough)[None], entry_cost=0.0, exit_cost=0.0
        )


def on_a_grid(width: int, height: int, periods: int, instance: int) -> tuple[Floats, Floats]:
    """Draw the profits and the spillovers of markets on a grid.

    Each profit offsets half of its market's spillovers, so that no choice is obvious.
    """
    rng, places = np.random.default_rng(instance), np.arange(width * height).reshape(height, width)
    first, second = np.append(places[:, :-1], places[:-1]), np.append(places[:, 1:], places[1:])
    spillover = np.zeros((places.size, places.size))
    spillover[first, second] = spillover[second, first] = rng.uniform(
        -MOST_SPILLOVER, MOST_SPILLOVER, len(first)
    )
    shocks = rng.normal(0, DEVIATION, (periods, places.size))
    for period in range(1, periods):
        shocks[period] = RHO * shocks[period - 1] + np.sqrt(1 - RHO**2) * shocks[period]
    return shocks - spillover.sum(axis=1) / 2, spillover


def from_arrays(arrays: dict[str, Any]) -> tuple[Floats, Floats]:
    """Check a file's arrays, and return its profits and spillovers. Raises ValueError."""
    dense = {
        name: array.toarray() if hasattr(array, "toarray") else array
        for name, array in arrays.items()
    }
    profit, spillover = (
        np.array(numbers(dense[name], name), ndmin=2, order="C") for name in ("profit", "spillover")
    )
    size = len(spillover)
    if spillover.shape != (size, size) or not size:
        raise ValueError(f"spillover has shape {spillover.shape}, and should be square")
    if profit.ndim != 2 or profit.shape[1] != size or not profit.size:
        hint = ". It seems to be transposed" if len(profit) == size else ""
        raise ValueError(
            f"profit has shape {profit.shape}, and should have a column for each of {size} "
            f"markets{hint}"
        )
    if not (np.isfinite(profit).all() and np.isfinite(spillover).all()):
        raise ValueError("profit and spillover should be finite")
    if np.diag(spillover).any():
        raise ValueError(
            "spillover's diagonal should be zero; a market's own profit goes in profit"
        )
    if np.abs(spillover - spillover.T).max() > 1e-9 * np.abs(spillover).max():
        raise ValueError(
            "spillover should be symmetric, with each pair's spillover on both sides of the "
            "diagonal"
        )
    return profit, (spillover + spillover.T) / 2
