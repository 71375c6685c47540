"""Turn the next states that `transition` gives into weights on the grid's points."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qdp.models.decision.grids import Space, count, shape
from qdp.support.arrays import Floats

# A next state this close to a grid point, as a share of the step, is on it but for rounding.
ON_A_POINT = 1e-9


class Destinations(NamedTuple):
    """Where some pairs lead. Each array has a row for each destination.

    Attributes
    ----------
    weights : sparse, shape (destinations, states of the process)
        The share that goes to each state.
    off_grid, undefined : shape (destinations, state variables)
        Whether that variable may go past an end of its grid, and whether it may be NaN.
    """

    weights: Any
    off_grid: Any
    undefined: Any


def averaging_matrix(space: Space, followed: Sequence[str]) -> Floats:
    """Return the matrix of all shocks together, leaving in place those that are `followed`.

    A shock is followed if `transition` asks for its next level. Each next level then leads
    somewhere else, so its chances are in the destinations' weights instead.
    """
    together: Any = np.ones((1, 1))
    for name, matrix in space.matrices.items():
        together = np.kron(together, np.eye(len(matrix)) if name in followed else matrix)
    return np.asarray(together)


def destinations_of(
    space: Space, followed: Sequence[str], levels: Any, next_states: Sequence[Floats]
) -> Destinations:
    """Split each destination between the grid points around it, in proportion.

    Parameters
    ----------
    followed
        The shocks whose next levels `transition` asks for. Each combination of them is an outcome.
    levels : shape (destinations,)
        The number of today's combination of the shocks.
    next_states
        For each state variable, its next value, with shape (destinations, outcomes).
    """
    chances, next_levels = _outcomes(space, followed, levels)
    grids, possible = list(space.states.values()), chances > 0
    below, shares = [], []
    off_grid = np.zeros((len(levels), len(grids)), dtype=bool)
    undefined = off_grid.copy()
    for n, (grid, values) in enumerate(zip(grids, next_states, strict=True)):
        lower, share, is_outside = _located(grid, values)
        below.append(lower)
        shares.append(share)
        off_grid[:, n] = (is_outside & possible).any(axis=1)
        undefined[:, n] = (np.isnan(values) & possible).any(axis=1)

    rows, columns, weights = [], [], []
    for corner in itertools.product((0, 1), repeat=len(grids)):
        point, weight = np.zeros_like(next_levels), chances
        for is_upper, grid, lower, share in zip(corner, grids, below, shares, strict=True):
            point = point * len(grid) + lower + is_upper
            weight = weight * (share if is_upper else 1 - share)
        kept = np.nonzero(weight)
        rows.append(kept[0])
        columns.append(point[kept] * count(space.shocks) + next_levels[kept])
        weights.append(weight[kept])
    entries = (np.concatenate(weights), (np.concatenate(rows), np.concatenate(columns)))
    return Destinations(sparse.csr_matrix(entries, (len(levels), space.size)), off_grid, undefined)


def _outcomes(space: Space, followed: Sequence[str], levels: Any) -> tuple[Floats, Any]:
    """Return each outcome's chance and its shocks' number. Both are (destinations, outcomes)."""
    outcomes = list(itertools.product(*(range(len(space.shocks[name])) for name in followed)))
    chances = np.ones((len(levels), len(outcomes)))
    number = np.zeros(chances.shape, dtype=np.int64)
    todays = np.unravel_index(levels, shape(space.shocks)) if space.shocks else ()
    for (name, matrix), today in zip(space.matrices.items(), todays, strict=True):
        level = today[:, None]
        if name in followed:
            level = np.array(outcomes)[:, followed.index(name)]
            chances *= matrix[today[:, None], level]
        number = number * len(matrix) + level
    return chances, number


def _located(grid: Any, values: Floats) -> tuple[Any, Floats, Any]:
    """Return each value's point below, the share for the point above, and if it is outside."""
    values = np.where(np.isnan(values), grid[0], values)
    if len(grid) == 1:
        is_outside = ~np.isclose(values, grid[0], rtol=ON_A_POINT, atol=ON_A_POINT)
        return np.zeros(values.shape, dtype=np.int64), np.zeros(values.shape), is_outside
    lower = np.clip(np.searchsorted(grid, values, side="right") - 1, 0, len(grid) - 2)
    share = (values - grid[lower]) / (grid[lower + 1] - grid[lower])
    is_outside = (share < -ON_A_POINT) | (share > 1 + ON_A_POINT)
    share[share < ON_A_POINT] = 0
    share[share > 1 - ON_A_POINT] = 1
    return lower, share, is_outside
