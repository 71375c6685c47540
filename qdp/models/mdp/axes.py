"""The order in which an array of transitions holds the state s, the action a and the next state s'.

Where an order has no prime, the second s is the next state.
"""

import re
from typing import Any, Literal

import numpy as np

from qdp.models.array_files import numbers
from qdp.models.probabilities import ROW_SUM_TOLERANCE

Axes = Literal["s,a,s", "a,s,s", "s,s,a", "s',a,s", "a,s',s", "s',s,a"]
# Where the axes of state, action and next state lie in each order.
ORDERS: dict[Axes, tuple[int, int, int]] = {
    "s,a,s": (0, 1, 2),
    "a,s,s": (1, 0, 2),
    "s,s,a": (0, 2, 1),
    "s',a,s": (2, 1, 0),
    "a,s',s": (2, 0, 1),
    "s',s,a": (1, 2, 0),
}
CHOICES = (
    "Set model.axes to a,s,s for pymdptoolbox and CompEcon, s,s,a for MATLAB's MDPtoolbox, "
    "s,a,s for QuantEcon, or s',a,s for POMDPs.jl"
)


def spelled(given: Any) -> str:
    """Spell an order as `Axes` does, from text such as [a, s, s'] or sp,a,s, or from a list."""
    text = ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    text = re.sub(r"[′’‘ʹ´`]|(?<=\bs)p\b", "'", text.casefold())
    parts = re.findall(r"""([a-z]+)(['"\d]*)""", text)
    letters = [letter for letter, _ in parts]
    # The next state has the longer mark, as in s', or the higher number, as in s2.
    marks = [(len(mark), mark) for letter, mark in parts if letter == "s"]
    if len(marks) == 2 and marks[0] > marks[1]:
        letters[letters.index("s")] = "s'"
    return ",".join(letters)


def has_next_state_first(axes: Axes | None) -> bool:
    """Return whether s' comes before s in this order of axes."""
    return axes is not None and "'" in axes


def fitting(matrix: Any) -> list[Axes]:
    """List the orders in which the array has as many next states as states."""
    if matrix.ndim != 3:
        return []
    shape = matrix.shape
    return [axes for axes, (state, _, after) in ORDERS.items() if shape[state] == shape[after]]


def sums_to_one(matrix: Any, axes: Axes) -> bool:
    """Whether each row sums to 1 in this order, or to 0 as for an action that is not allowed."""
    sums = matrix.sum(axis=ORDERS[axes][2])
    return bool(((abs(sums - 1) <= ROW_SUM_TOLERANCE) | (sums == 0)).all())


def inferred(matrix: Any, name: str) -> Axes:
    """Find the order in which the shape fits and the rows sum to 1. Raises ValueError."""
    orders = [axes for axes in fitting(matrix) if not has_next_state_first(axes)]
    if not orders:
        raise ValueError(
            f"{name} has shape {matrix.shape}, "
            "and should have two axes of states and one of actions"
        )
    if len(orders) == 1 or len(matrix) == 1:
        return orders[0]
    matrix = numbers(matrix, name)
    orders = [axes for axes in orders if sums_to_one(matrix, axes)]
    if len(orders) != 1:
        raise ValueError(
            "has as many states as actions, "
            f"so the order of {name}'s axes cannot be told. {CHOICES}"
        )
    return orders[0]


def rivals(matrix: Any, chosen: Axes, states: Any, actions: Any) -> list[Axes]:
    """List the other orders in which the allowed pairs make a valid but different process."""
    as_read = matrix.transpose(ORDERS[chosen])
    found = []
    for axes, order in ORDERS.items():
        other = matrix.transpose(order)
        if axes == chosen or other.shape != as_read.shape:
            continue
        sums = other.sum(axis=2)[states, actions]
        if (abs(sums - 1) <= ROW_SUM_TOLERANCE).all() and not np.allclose(other, as_read):
            found.append(axes)
    return found
