"""From the arrays of QuantEcon's DiscreteDP to a Process, with a message for each usual mistake."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qdp.models.array_files import is_one_number, numbers, read_arrays
from qdp.models.mdp import toolboxes
from qdp.models.mdp.axes import (
    CHOICES,
    ORDERS,
    Axes,
    fitting,
    rivals,
    sums_to_one,
)
from qdp.models.mdp.horizon import MOST_PERIODS
from qdp.models.mdp.process import Indices, Process
from qdp.models.probabilities import ROW_SUM_TOLERANCE
from qdp.support.arrays import Floats

CSR_PARTS = ("Q_data", "Q_indices", "Q_indptr")
NAMES = ("R", "Q", "beta", "s_indices", "a_indices", "coordinates", *CSR_PARTS)
# The value after the last period, as qdp, QuantEcon and CompEcon call it.
TERMINALS = ("terminal", "v_term", "vterm")
# What single precision leaves in a row's sum, and what 1 - .9 - .1 leaves below 0.
EXACT_ENOUGH, ROUNDING = 1e-6, 1e-12
AMBIGUOUS = (
    "model.file has as many states as actions, so Q's shape cannot tell the order of its axes. "
    f"It was read as QuantEcon's Q[s, a, s']. {CHOICES}."
)


class InFile(NamedTuple):
    """What a file states. `warnings` say what may have been misread."""

    process: Process
    periods: int | None
    terminal: Floats | None
    warnings: list[str]


def from_file(path: Path, beta: float | None, axes: Axes | None) -> InFile:
    """Read the process, and any horizon and terminal value. Raises ValueError."""
    aliases = [alias for each in toolboxes.ALIASES.values() for alias in each]
    contents = read_arrays(
        path, [*NAMES, *aliases, *TERMINALS], ["Q", *CSR_PARTS, *toolboxes.ALIASES["Q"]]
    )
    arrays = contents.arrays
    stated = [
        arrays[name].item() for name in ("beta", "discount") if is_one_number(arrays.get(name))
    ]
    if beta is None and len(set(stated)) > 1:
        raise ValueError(
            f"has beta = {stated[0]:g} and discount = {stated[1]:g}. "
            "Set model.beta to the one that is meant"
        )
    used = toolboxes.names_used(arrays)
    read = [used.get(name, name) for name in NAMES if name not in CSR_PARTS or "Q" not in used]
    arrays, order, warnings = toolboxes.translated(
        arrays, axes, is_matlab=path.suffix.lower() == ".mat"
    )
    try:
        process = process_of(arrays, beta, order, warnings)
    except ValueError as error:
        if str(error).startswith("lacks"):
            held = ", ".join(contents.names[:20]) or "nothing"
            raise ValueError(". ".join([str(error), *contents.faults, f"It has: {held}"])) from None
        raise
    if axes is None and "s_indices" not in arrays:
        doubts = _doubts(np.atleast_3d(arrays["Q"]), used["Q"], order or "s,a,s", process)
        warnings = doubts + warnings
    horizon = contents.horizon()
    terminals = [name for name in TERMINALS if name in arrays][:1]
    read += [*terminals, *(horizon or ())[:1]]
    return InFile(
        process,
        _periods(*horizon) if horizon else None,
        _terminal(arrays, terminals[0], process.size) if terminals else None,
        warnings + contents.warnings(read),
    )


def _periods(name: str, value: float) -> int:
    if value % 1 or not 1 <= value <= MOST_PERIODS:
        raise ValueError(
            f"has a horizon, {name} = {value:g}, which should be a whole number from 1 to "
            f"{MOST_PERIODS:,}. If {name} means something else, save the file without it"
        )
    return int(value)


def _terminal(arrays: Mapping[str, Any], name: str, size: int) -> Floats:
    values = numbers(arrays[name], name).ravel()
    if len(values) != size or not np.isfinite(values).all():
        raise ValueError(f"{name} should hold a finite value for each of the {size:,} states")
    return np.array(values)


def _doubts(matrix: Any, name: str, order: Axes, process: Process) -> list[str]:
    """Warn if a dense array, whose order the user did not give, could be read in another order.

    Raises ValueError where no toolbox's custom settles it.
    """
    if name == "Q" and process.size > 1 and matrix.shape == (process.size,) * 3:
        return [AMBIGUOUS]
    others = rivals(matrix, order, process.states, process.actions)
    if not others:
        return []
    if name != "Q" and order == "s,a,s" and matrix.shape[1] > 1:
        raise ValueError(
            f"{name} sums to 1 along both axes of states, so the next state could be either. "
            "Set model.axes to s',a,s if it comes first, as in POMDPs.jl, or to s,a,s if last"
        )
    return [
        f"model.file's {name} was read in the order {order}, but its probabilities also sum to 1 "
        f"in the order {' or '.join(others)}, which is another problem. Set model.axes."
    ]


def process_of(
    arrays: Mapping[str, Any],
    beta: float | None = None,
    axes: Axes | None = None,
    warnings: list[str] | None = None,
) -> Process:
    """Check the arrays and make a process of them. Raises ValueError.

    `beta` replaces that of the arrays, and `axes` is the order of a dense Q. It adds to `warnings`.
    """
    in_pairs = "s_indices" in arrays or "a_indices" in arrays
    in_parts = "Q" not in arrays and any(name in arrays for name in CSR_PARTS)
    needed = ["R", *(CSR_PARTS if in_parts else ["Q"]), *(["beta"] if beta is None else [])]
    if in_pairs or in_parts:
        needed += ["s_indices", "a_indices"]
    if missing := [name for name in needed if name not in arrays]:
        raise ValueError(f"lacks {' and '.join(missing)}")
    beta = _discount(arrays["beta"]) if beta is None else beta
    rewards = numbers(arrays["R"].toarray() if sparse.issparse(arrays["R"]) else arrays["R"], "R")
    if not rewards.size or rewards.max() == np.inf:
        raise ValueError("R should hold finite rewards, and -inf where an action is not allowed")
    if in_pairs and axes not in (None, "s,a,s"):
        raise ValueError(
            "is in pair form, where Q has a row for each pair, so model.axes has no meaning"
        )
    states, actions, matrix = (
        _pair_form(arrays, rewards) if in_pairs else _product_form(arrays["Q"], rewards, axes)
    )

    size, rewards = matrix.shape[1], rewards.ravel()
    order = np.lexsort((actions, states))
    if len(twice := np.flatnonzero((np.diff(states[order]) == 0) & (np.diff(actions[order]) == 0))):
        pair = order[twice[0]]
        raise ValueError(f"the pair of state {states[pair]} and action {actions[pair]} is repeated")
    order = order[rewards[order] > -np.inf]
    if not np.array_equal(order, np.arange(len(rewards))):
        rewards, states, actions, matrix = (
            rewards[order],
            states[order],
            actions[order],
            matrix[order],
        )
    if len(idle := np.flatnonzero(np.bincount(states, minlength=size) == 0)):
        raise ValueError(
            f"state {idle[0]} has no action that is allowed, counting from 0; every state needs one"
        )
    try:
        matrix = _stochastic(matrix, states, actions, [] if warnings is None else warnings)
    except ValueError as error:
        raise ValueError(f"{error}{_other_order(arrays.get('Q'))}") from None
    starts = np.searchsorted(states, np.arange(size + 1))
    return Process(
        rewards.copy(), matrix, starts, actions, beta, _coordinates(arrays.get("coordinates"), size)
    )


def _discount(given: Any) -> float:
    beta = numbers(given, "beta")
    if beta.size != 1 or not 0 <= beta.item() <= 1:
        raise ValueError(
            f"beta is {beta.ravel()[:3].tolist()}, and should be one number from 0 to 1"
        )
    return float(beta.item())


def _product_form(given: Any, rewards: Floats, axes: Axes | None) -> tuple[Indices, Indices, Any]:
    """Return each pair's state, action and row of probabilities, from R[s, a] and a dense Q."""
    if rewards.ndim != 2 or sparse.issparse(given) or (np.ndim(given) != 3 and len(rewards) > 1):
        raise ValueError(
            f"R has shape {rewards.shape} and Q {np.shape(given)}. "
            "Give R[s, a] with a dense Q[s, a, s'], or R[pair] "
            "and Q[pair, s'] with s_indices and a_indices"
        )
    size, choices = rewards.shape
    matrix = np.atleast_3d(given)  # MATLAB drops a last dimension of 1.
    wanted = (size, choices, size)
    orders = [name for name, order in ORDERS.items() if matrix.transpose(order).shape == wanted]
    if (axes or "s,a,s") not in orders:
        hint = ""
        if orders:
            hint = f'. Q seems to be transposed: set model.axes = "{orders[0]}"'
        elif sorted(matrix.shape) == sorted((choices, size, choices)):
            hint = ". R seems to be transposed"
        raise ValueError(
            f"Q has shape {matrix.shape}, which does not fit R[s, "
            f"a] of {rewards.shape} in the order "
            f"{axes or 's,a,s'}{hint}"
        )
    matrix = matrix.transpose(ORDERS[axes or "s,a,s"])
    states, actions = np.divmod(np.arange(size * choices), choices)
    return states, actions, matrix.reshape(size * choices, size)


def _whole(given: Any, name: str) -> Indices:
    values = numbers(given, name).ravel()
    if not len(values) or not (0 <= values.min() <= values.max() < 2**53) or (values % 1).any():
        raise ValueError(f"{name} should hold whole numbers, counting from 0")
    return np.asarray(values, dtype=np.int64)


def _pair_form(arrays: Mapping[str, Any], rewards: Floats) -> tuple[Indices, Indices, Any]:
    """Return each pair's state, action and row of probabilities, checking that the shapes fit."""
    states, actions = (
        _whole(arrays["s_indices"], "s_indices"),
        _whole(arrays["a_indices"], "a_indices"),
    )
    pairs = len(states)
    if rewards.size != pairs or len(actions) != pairs or max(rewards.shape, default=1) != pairs:
        raise ValueError(
            "R, s_indices and a_indices should have one entry for each pair; "
            f"R has shape {rewards.shape}, and the "
            f"others have {pairs} and {len(actions)}"
        )
    matrix = arrays["Q"] if "Q" in arrays else _from_parts(arrays, states)
    if isinstance(matrix, list):
        raise ValueError("Q is a cell array, and with s_indices it should be one matrix")
    if matrix.ndim != 2 or matrix.shape[0] != pairs:
        hint = ". It seems to be transposed" if matrix.shape[-1:] == (pairs,) else ""
        raise ValueError(
            f"Q has shape {matrix.shape}, and should have a row for each of the {pairs} pairs{hint}"
        )
    size = matrix.shape[1]
    if states.max() >= size:
        raise ValueError(
            f"s_indices names state {states.max()}, and Q has columns for only {size} states"
        )
    if size > pairs + 1:
        raise ValueError(
            f"Q has columns for {size} states and there are {pairs} pairs, "
            "so some state has no action"
        )
    return states, actions, sparse.csr_matrix(matrix) if sparse.issparse(matrix) else matrix


def _from_parts(arrays: Mapping[str, Any], states: Indices) -> Any:
    """Make the sparse Q from its three arrays in CSR form."""
    data = numbers(arrays["Q_data"], "Q_data").ravel()
    columns, starts = (
        _whole(arrays["Q_indices"], "Q_indices"),
        _whole(arrays["Q_indptr"], "Q_indptr"),
    )
    size = int(max(states.max(), columns.max())) + 1
    if len(starts) != len(states) + 1:
        hint = (
            ". Q seems to be transposed, or in CSC form"
            if len(starts) - 1 == len(np.unique(states))
            else ""
        )
        raise ValueError(
            f"Q_indptr has {len(starts)} entries; "
            f"CSR form has one more than the {len(states)} pairs{hint}"
        )
    if (
        starts[0] != 0
        or starts[-1] != len(data)
        or len(columns) != len(data)
        or (np.diff(starts) < 0).any()
    ):
        raise ValueError("Q_data, Q_indices and Q_indptr do not make a matrix in CSR form")
    return sparse.csr_matrix((data, columns, starts), shape=(len(states), size))


def _stochastic(matrix: Any, states: Indices, actions: Indices, warnings: list[str]) -> Any:
    """Copy Q with its rows scaled to sum to 1. Pairs that are not allowed are already gone."""
    entries = matrix.data if sparse.issparse(matrix) else matrix
    if entries.dtype.kind not in "biuf":
        raise ValueError(f"Q should hold real numbers, not {entries.dtype}")
    matrix = (
        matrix.astype(float)
        if sparse.issparse(matrix)
        else np.array(matrix, dtype=float, order="C")
    )
    sums = np.asarray(matrix.sum(axis=1)).ravel()

    def refuse(is_wrong: Any, fault: str) -> None:
        if is_wrong.any():
            row = int(is_wrong.argmax())
            where = f"state {states[row]} and action {actions[row]}"
            raise ValueError(f"Q's row for {where}, counting from 0, {fault.format(sums[row])}")

    refuse(np.isnan(sums), "has NaN")
    if matrix.min() < 0:
        refuse(
            np.asarray((matrix < -ROUNDING).sum(axis=1)).ravel() > 0, "has a negative probability"
        )
        entries = matrix.data if sparse.issparse(matrix) else matrix
        entries[entries < 0] = 0
    refuse(
        np.abs(sums - 1) > ROW_SUM_TOLERANCE + ROUNDING,
        "sums to {:.9g}, and each row should sum to 1",
    )
    if (worst := np.abs(sums - 1).max()) > EXACT_ENOUGH:
        warnings.append(
            f"model.file has rows whose sums are up to {worst:.1g} from 1. "
            "Each was scaled to sum to 1."
        )
    if not sparse.issparse(matrix):
        matrix /= sums[:, None]
        return matrix
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    matrix.data /= np.repeat(sums, np.diff(matrix.indptr))
    return sparse.csr_matrix((matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)


def _other_order(matrix: Any) -> str:
    """Return a hint if Q sums to 1 along another axis, and otherwise no text."""
    if matrix is None or matrix.dtype.kind not in "biuf" or not matrix.sum():
        return ""
    if matrix.ndim == 2:
        sums = np.asarray(matrix.sum(axis=0))
        is_turned = ((abs(sums - 1) <= ROW_SUM_TOLERANCE) | (sums == 0)).all()
        return ". Its columns do sum to 1, so Q seems to be transposed" if is_turned else ""
    orders = [f'"{axes}"' for axes in fitting(matrix) if sums_to_one(matrix, axes)]
    if not orders:
        return ""
    return f". Q seems to be transposed: it sums to 1 with model.axes = {' or '.join(orders)}"


def _coordinates(given: Any, size: int) -> Floats | None:
    """Check the states' coordinates, and give them a row for each state."""
    if given is None:
        return None
    points = numbers(given, "coordinates")
    if points.size == size:
        points = points.reshape(size, 1)
    if points.ndim != 2 or len(points) != size or not points.size or not np.isfinite(points).all():
        raise ValueError(
            f"coordinates has shape {points.shape}, "
            f"and should be finite with a row for each of {size} states"
        )
    return np.array(points)
