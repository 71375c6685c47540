"""Put the arrays of pymdptoolbox, MDPtoolbox and CompEcon into the forms of a DiscreteDP."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from qdp.models.array_files import numbers
from qdp.models.mdp.axes import ORDERS, Axes, has_next_state_first, inferred

# Other names for QuantEcon's arrays. `transfunc` is a table of next states.
ALIASES = {"R": ("reward",), "Q": ("P", "transprob", "transfunc"), "beta": ("discount",)}
FROM_ONE = "model.file counts from 1. qdp's answers and messages count states and actions from 0."


def names_used(arrays: Mapping[str, Any]) -> dict[str, str]:
    """Return, for each of QuantEcon's names, the first of it and its aliases in the file."""
    known = {
        name: [each for each in (name, *others) if each in arrays]
        for name, others in ALIASES.items()
    }
    return {
        name: found[0]
        for name, found in known.items()
        if found and not (name == "Q" != found[0] and "Q_data" in arrays)
    }


def translated(
    given: Mapping[str, Any], axes: Axes | None, *, is_matlab: bool
) -> tuple[dict[str, Any], Axes | None, list[str]]:
    """Return QuantEcon's arrays, the order of a dense Q, and warnings. Raises ValueError."""
    used = names_used(given)
    arrays = {
        name: x for name, x in given.items() if not (name.endswith("_indices") and np.size(x) == 0)
    }
    arrays |= {name: given[alias] for name, alias in used.items()}
    if "s_indices" in arrays:
        return _counted_from_zero(arrays, axes)
    if "R" not in arrays or "Q" not in arrays:
        return arrays, axes, []
    if used["Q"] == "transfunc":
        return _from_next_states(arrays, is_matlab)
    if isinstance(arrays["Q"], list):
        cells, rewards = arrays["Q"], arrays["R"]
        if has_next_state_first(axes):
            cells, rewards = _turned(cells), _turned(rewards)
        return arrays | _from_matrices(cells, rewards), None, []
    if sparse.issparse(arrays["Q"]):
        return arrays, axes, []
    matrix = np.atleast_3d(arrays["Q"])  # MATLAB drops a last dimension of 1.
    if used["Q"] != "Q":
        axes = axes or inferred(matrix, used["Q"])
    if matrix.ndim == 3:
        arrays["R"] = _by_pair(arrays["R"], matrix, ORDERS[axes or "s,a,s"])
    return arrays, axes, []


def _turned(given: Any) -> Any:
    """Swap s and s' in a cell array or in R[s', s, a]. Other arrays stay as they are."""
    if isinstance(given, list):
        return [getattr(each, "T", each) for each in given]
    return given.swapaxes(0, 1) if np.ndim(given) == 3 else given


def _dense(array: Any) -> Any:
    return numbers(array.toarray() if sparse.issparse(array) else array, "R")


def _by_pair(rewards: Any, matrix: Any, order: tuple[int, int, int]) -> Any:
    """Make R[s, a] from a reward for each state or for each transition.

    Any other shape is left for the caller to name.
    """
    odds = matrix.transpose(order)
    if isinstance(rewards, list):
        rewards = np.stack([_dense(each) for each in rewards], axis=1).transpose(np.argsort(order))
    rewards = _dense(rewards)
    if rewards.shape == matrix.shape:
        with np.errstate(invalid="ignore"):
            expected = np.where(odds > 0, odds * rewards.transpose(order), 0).sum(
                axis=2
            ) / odds.sum(axis=2)
        return np.where(odds.any(axis=2), expected, -np.inf)
    return _for_each_action(rewards, *odds.shape[:2])


def _for_each_action(rewards: Any, states: int, actions: int) -> Any:
    is_by_state = rewards.size == states and max(rewards.shape, default=1) == states
    return np.repeat(rewards.reshape(states, 1), actions, axis=1) if is_by_state else rewards


def _pairs(rewards: Any, matrix: Any) -> dict[str, Any]:
    """Return the pair form of R[s, a] and a matrix in which the states run fastest."""
    actions, states = np.divmod(np.arange(rewards.size), len(rewards))
    return {"R": rewards.T.ravel(), "Q": matrix, "s_indices": states, "a_indices": actions}


def _from_matrices(cells: list[Any], rewards: Any) -> dict[str, Any]:
    """Make the pair form from a cell array with a matrix for each action. They stay sparse."""
    shapes = {getattr(each, "shape", ()) for each in cells}
    size = max(max(shapes, default=()), default=0)
    if shapes != {(size, size)}:
        raise ValueError(
            "the cell array of transitions should hold a square matrix of one size for each action"
        )
    matrices = [sparse.csr_matrix(each, dtype=float) for each in cells]
    if not isinstance(rewards, list) and np.shape(rewards) == (size, size, len(cells)):
        rewards = list(np.moveaxis(rewards, 2, 0))
    if isinstance(rewards, list):
        if [np.shape(each) for each in rewards] != [(size, size)] * len(cells):
            raise ValueError(
                "the cell array of rewards should have the same shapes as that of transitions"
            )
        totals = [
            np.asarray(odds.multiply(x).sum(axis=1) / odds.sum(axis=1))
            for odds, x in zip(matrices, rewards, strict=True)
        ]
        rewards = np.hstack(totals)
    rewards = _for_each_action(_dense(rewards), size, len(cells))
    if rewards.shape != (size, len(cells)):
        raise ValueError(
            f"R has shape {rewards.shape}, and there are {size} states and {len(cells)} actions"
        )
    return _pairs(rewards, sparse.vstack(matrices, format="csr"))


def _from_next_states(
    arrays: dict[str, Any], is_matlab: bool
) -> tuple[dict[str, Any], None, list[str]]:
    """Make the pair form from CompEcon's table of next states, which counts from 0 or 1."""
    table = numbers(arrays["Q"], "transfunc")
    rewards = _for_each_action(_dense(arrays["R"]), *table.shape) if table.ndim == 2 else None
    if rewards is None or rewards.shape != table.shape:
        raise ValueError(
            "transfunc and the rewards should both have a "
            "row for each state and a column for each action"
        )
    allowed, size = rewards > -np.inf, len(table)
    low, high = table[allowed].min(initial=1), table[allowed].max(initial=0)
    first = int(low > 0 and (high == size or is_matlab))
    if low < first or high >= size + first or (table[allowed] % 1).any():
        raise ValueError(
            f"transfunc should name one of {size} states, and it runs from {low:g} to {high:g}"
        )
    targets = np.where(allowed, table - first, 0).T.ravel().astype(np.int64)
    matrix = sparse.csr_matrix(
        (np.ones(table.size), targets, np.arange(table.size + 1)), (table.size, size)
    )
    unsure = (
        f"model.file's transfunc names neither state 0 nor {size}. "
        f"It was read as counting from {first}."
    )
    warnings = [FROM_ONE] if first else []
    if low > 0 and high < size:
        warnings = [unsure]
    return arrays | _pairs(rewards, matrix), None, warnings


def _counted_from_zero(
    arrays: dict[str, Any], axes: Axes | None
) -> tuple[dict[str, Any], Axes | None, list[str]]:
    """Shift the indices that count from 1.

    Every state has an action, so states that start at 1 count from 1, unless Q has a column to
    spare.
    """
    names = [
        name
        for name in ("s_indices", "a_indices", "Q_indices", "Q_indptr")
        if np.size(arrays.get(name, ()))
    ]
    indices = {name: numbers(arrays[name], name) for name in names}
    states = indices["s_indices"]
    from_one = states.min() == 1 and (
        "Q" not in arrays or np.shape(arrays["Q"])[-1:] == (states.max(),)
    )
    shifted: list[str] = [
        name
        for name in ("s_indices", "a_indices")
        if from_one and name in names and indices[name].min() >= 1
    ]
    starts_at_one = bool("Q_indptr" in names and indices["Q_indptr"].min() == 1)
    if starts_at_one:
        shifted.append("Q_indptr")
    if "Q_indices" in names and indices["Q_indices"].min() >= 1:
        count = states.max() + 1 - from_one
        if starts_at_one or indices["Q_indices"].max() == count:
            shifted.append("Q_indices")
    return (
        arrays | {name: indices[name] - 1 for name in shifted},
        axes,
        [FROM_ONE] if shifted else [],
    )
