"""Check the grids and shocks that a user's model returns, and lay them out as axes."""

import keyword
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qdp.models.probabilities import ROW_SUM_TOLERANCE
from qdp.support.arrays import Floats
from qdp.support.errors import InputError

PERIOD, NEXT = "period", "next_"
Grids = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Space:
    """The points of each state, shock and action, by name, and each shock's matrix.

    A state of the process is a point of every state and a level of every shock, numbered in
    row-major order. Its actions are numbered likewise.
    """

    states: Grids
    shocks: Grids
    actions: Grids
    matrices: dict[str, Floats]
    # The names of the grids that were given as False and True. They are kept as 0 and 1.
    booleans: frozenset[str] = frozenset()

    def along_axes(self, grids: Grids) -> dict[str, Any]:
        """Give each grid an axis of its own and its first type, as the user's functions get it."""
        axes = zip(grids, np.ix_(*grids.values()), strict=True)
        return {name: x.astype(bool) if name in self.booleans else x for name, x in axes}

    @property
    def states_and_shocks(self) -> Grids:
        """The states and then the shocks: all that a policy depends on."""
        return self.states | self.shocks

    @property
    def size(self) -> int:
        """The number of states of the process."""
        return count(self.states_and_shocks)

    def coordinates(self) -> Floats:
        """Return each state's point on every grid, with shape (states of the process, grids)."""
        mesh = np.meshgrid(*self.states_and_shocks.values(), indexing="ij")
        return np.column_stack([each.ravel() for each in mesh]).astype(float)


def shape(grids: Grids) -> tuple[int, ...]:
    """Return the length of each grid."""
    return tuple(map(len, grids.values()))


def count(grids: Grids) -> int:
    """Return the number of combinations of the grids' points."""
    return math.prod(shape(grids))


def points_of(grids: Grids, number: Any) -> dict[str, Any]:
    """Return the point on each grid of a combination, or of an array of them, given its number."""
    places = np.unravel_index(number, shape(grids))
    return {name: grid[n] for (name, grid), n in zip(grids.items(), places, strict=True)}


def in_words(point: Mapping[str, Any]) -> str:
    """Return text such as "assets = 0, income = 0.5"."""
    return ", ".join(f"{name} = {np.asarray(x).item():.6g}" for name, x in point.items())


def checked_space(model: str, states: Any, shocks: Any, actions: Any) -> Space:
    """Return the space of what the three methods of a model gave, or raise InputError."""
    given = {"states": states, "shocks": {} if shocks is None else shocks, "actions": actions}
    _check_names(model, given)
    if not actions:
        raise InputError(f"{model}.actions() should give at least one action.")
    if not (states or shocks):
        raise InputError(f"{model}.states() should give at least one state.")
    chains = {name: _chain(x, f"{model}.shocks(): {name}") for name, x in given["shocks"].items()}
    return Space(
        {name: _grid(x, f"{model}.states(): {name}") for name, x in states.items()},
        {name: levels for name, (levels, _) in chains.items()},
        {name: _grid(x, f"{model}.actions(): {name}") for name, x in actions.items()},
        {name: matrix for name, (_, matrix) in chains.items()},
        _boolean_names({**states, **actions}, given["shocks"]),
    )


def _boolean_names(grids: Grids, shocks: Mapping[str, Any]) -> frozenset[str]:
    """Return the names of the arguments whose points were given as False and True."""
    for name, chain in shocks.items():
        levels = getattr(chain, "state_values", None) if hasattr(chain, "P") else chain[0]
        grids = grids | {name: levels, NEXT + name: levels}
    return frozenset(name for name, points in grids.items() if np.asarray(points).dtype == bool)


def _check_names(model: str, given: Mapping[str, Any]) -> None:
    """Check that each method gave a dict, whose names can all be told apart as arguments."""
    for method, table in given.items():
        if not isinstance(table, Mapping):
            raise InputError(
                f'{model}.{method}() should return a dict such as {{"name": ...}}, '
                f"not {type(table).__name__}."
            )
    taken = {PERIOD: "the period", "self": "the model"}
    taken |= {f"{NEXT}{name}": f"the next level of {name}" for name in given["shocks"]}
    for method, table in given.items():
        for name in table:
            if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
                raise InputError(
                    f"{model}.{method}(): {name!r} cannot be the name of a function's argument. "
                    "Use letters, digits and underscores, and no word that Python reserves."
                )
            if name in taken:
                raise InputError(
                    f"{model}.{method}(): the name {name!r} already stands for {taken[name]}."
                )
            taken[name] = f"one of the {method}"


def _numbers(given: Any, where: str) -> Any:
    """Return finite numbers as an array. Whole ones stay whole, so that they can index arrays."""
    try:
        array = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
    except ValueError:
        raise InputError(f"{where} has rows of different lengths.") from None
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"{where} should hold numbers, not {given!r:.40}. Number any categories 0, 1, 2."
        )
    if not np.isfinite(array).all():
        raise InputError(f"{where} holds NaN or infinity.")
    return array.astype(float if array.dtype.kind == "f" else np.int64)


def _points(given: Any, where: str) -> Any:
    points = _numbers(given, where)
    if points.ndim != 1 or not len(points):
        raise InputError(
            f"{where} should be a list of one or more numbers, and has shape {points.shape}."
        )
    return points


def _grid(given: Any, where: str) -> Any:
    """Return a grid, which must rise."""
    grid = _points(given, where)
    if len(falls := np.flatnonzero(np.diff(grid) <= 0)):
        first, second = grid[falls[0]], grid[falls[0] + 1]
        raise InputError(
            f"{where} should be sorted and have no repeats, but {first:g} is followed by "
            f"{second:g}. np.unique sorts a grid."
        )
    return grid


def _chain(given: Any, where: str) -> tuple[Any, Floats]:
    """Return a shock's levels, and its matrix with each row scaled to sum to 1."""
    if hasattr(given, "P") and hasattr(given, "state_values"):  # QuantEcon's MarkovChain.
        levels = given.state_values
        given = (np.arange(given.P.shape[0]) if levels is None else levels, given.P)
    if not (isinstance(given, tuple | list) and len(given) == 2 and hasattr(given[1], "__len__")):
        raise InputError(f"{where} should be (levels, matrix), or a QuantEcon MarkovChain.")
    levels = _points(given[0], f"{where}'s first part, its levels,")
    matrix, size = _numbers(given[1], f"{where}'s matrix").astype(float), len(levels)
    if matrix.shape == (size,):  # The same chances whatever today's level is.
        matrix = np.tile(matrix, (size, 1))
    if matrix.shape != (size, size):
        raise InputError(
            f"{where} has {size} levels, so its matrix should be {size} by {size}, "
            f"and it has shape {matrix.shape}."
        )
    if matrix.min() < -1e-12:
        raise InputError(f"{where}'s matrix has a negative probability, {matrix.min():g}.")
    matrix = np.maximum(matrix, 0)
    sums = matrix.sum(axis=1)
    if len(wrong := np.flatnonzero(np.abs(sums - 1) > ROW_SUM_TOLERANCE + 1e-12)):
        is_turned = np.allclose(matrix.sum(axis=0), 1, atol=ROW_SUM_TOLERANCE)
        hint = " Its columns do, so it may be transposed." if is_turned else ""
        raise InputError(
            f"{where}'s matrix has a row that sums to {sums[wrong[0]]:.6g}, that of the level "
            f"{levels[wrong[0]]:g}. Each row should sum to 1.{hint}"
        )
    return levels, matrix / sums[:, None]
