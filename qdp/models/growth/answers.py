"""The two forms that an answer takes: the paper's three parameters, or a table."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qdp.models.growth.calibration import Calibration
from qdp.support.arrays import Floats


class Parameters(NamedTuple):
    """k' = x1·y and v = x2 + x3·ln y."""

    x1: float
    x2: float
    x3: float


@dataclass(frozen=True, eq=False)
class Table:
    """A policy on a grid, linear between the nodes and beyond the ends.

    `capital` rises and has shape (nodes,). `next_capital` and `value` have shape (states, nodes).
    `value` is lifetime utility, E Σ βᵗ u(c), with no factor (1 − β).
    """

    capital: Floats
    next_capital: Floats
    value: Floats | None = None


Answer = Parameters | Table


def interpolate(x: Floats, nodes: Floats, values: Floats) -> Floats:
    """Linear interpolation that carries the end segments on."""
    left = np.clip(np.searchsorted(nodes, x) - 1, 0, len(nodes) - 2)
    slope = (values[left + 1] - values[left]) / (nodes[left + 1] - nodes[left])
    return np.asarray(values[left] + slope * (x - nodes[left]))


def policy(answer: Answer, economy: Calibration, capital: Floats) -> Floats:
    """k' in every state, shape (states, len(capital))."""
    if isinstance(answer, Parameters):
        return answer.x1 * economy.output(capital)
    return np.array([interpolate(capital, answer.capital, row) for row in answer.next_capital])


def scaled(answer: Answer, economy: Calibration, factor: float) -> Answer:
    """The same answer for an economy whose capital, output and consumption are all `factor` times as large."""
    shift = float(economy.utility(np.array(factor))) / (1 - economy.beta)
    if isinstance(answer, Parameters):
        return answer._replace(x2=answer.x2 + shift - answer.x3 * math.log(factor))
    value = None if answer.value is None else factor ** (1 - economy.crra) * answer.value + shift
    return Table(factor * answer.capital, factor * answer.next_capital, value)


def checked(answer: Answer, economy: Calibration) -> Answer:
    """A solver's answer with its shapes verified, and any lists made arrays."""
    if isinstance(answer, Parameters):
        return Parameters(*map(float, answer))
    if not isinstance(answer, Table):
        raise TypeError(
            f"the answer should be qdp.Parameters or qdp.Table, not {type(answer).__name__}"
        )
    capital = np.asarray(answer.capital, dtype=float)
    if capital.ndim != 1 or len(capital) < 2 or (np.diff(capital) <= 0).any():
        raise ValueError("the table's capital should be two or more rising numbers")
    shape = (len(economy.z), len(capital))
    choice = np.asarray(answer.next_capital, dtype=float)
    value = None if answer.value is None else np.asarray(answer.value, dtype=float)
    for name, array in (("next_capital", choice), ("value", value)):
        if array is not None and array.shape != shape:
            raise ValueError(
                f"the table's {name} has shape {array.shape}; (states, nodes) is {shape}"
            )
    return Table(capital, choice, value)


def is_finite(answer: Answer) -> bool:
    if isinstance(answer, Parameters):
        return all(map(math.isfinite, answer))
    return all(part is None or np.isfinite(part).all() for part in vars(answer).values())


def grid_warnings(answer: Answer) -> list[str]:
    """For a solver that can choose k' only within its grid: a warning if the policy touches an end."""
    if isinstance(answer, Parameters):
        return []
    choice, capital = answer.next_capital, answer.capital
    on_edge = choice[:, 0].min() <= capital[0] or choice[:, -1].max() >= capital[-1]
    return (
        ["The policy is on the edge of the capital grid; the best choice may lie outside."]
        if on_edge
        else []
    )


def as_parameters(answer: Answer, economy: Calibration) -> tuple[float | None, ...]:
    """x1, x2 and x3 of any answer, or None for those that have no meaning.

    For a table, x1 is the mean of k'/y and x2 the intercept at the z nearest 1. x3 is the slope of v on
    ln y within each z: a pooled regression would mistake the states' intercepts for slope.
    """
    if not economy.has_closed_form:
        return (None, None, None)
    if isinstance(answer, Parameters):
        return answer
    output = economy.output(answer.capital)
    x1 = float(np.mean(answer.next_capital / output))
    if answer.value is None:
        return (x1, None, None)
    log_output = np.log(output)
    centred = log_output - log_output.mean(axis=1, keepdims=True)
    x3 = float(np.sum(centred * answer.value) / np.sum(centred**2))
    middle = np.argmin(np.abs(economy.z - 1))
    return (x1, float(np.mean(answer.value[middle] - x3 * log_output[middle])), x3)
