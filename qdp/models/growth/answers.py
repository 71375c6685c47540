"""The two forms that an answer takes: the paper's three parameters, or a table."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qdp.models.growth.calibration import Calibration
from qdp.support.arrays import Floats


class Parameters(NamedTuple):
    """An answer to the growth model in three numbers: k' = x1·y and v = x2 + x3·ln y.

    Here y is output. The form suits log utility with full depreciation, where the true x1 is αβ and
    the true x3 is 1 / (1 − αβ).

    Parameters
    ----------
    x1 : float
        The share of output that is saved.
    x2 : float
        The intercept of the value function.
    x3 : float
        The slope of the value function in ln y.

    Examples
    --------
    >>> from qdp import Economy
    >>> answer = Parameters(x1=0.45, x2=-12.5, x3=1 / 0.55)
    >>> Economy(alpha=0.5, beta=0.9).score(answer)["policy_max"]
    0.0
    """

    x1: float
    x2: float
    x3: float


@dataclass(frozen=True, eq=False)
class Table:
    """An answer to the growth model on a grid, linear between the nodes and beyond the ends.

    Parameters
    ----------
    capital : array, shape (nodes,)
        Two or more rising levels of k. They need not be the economy's own grid.
    next_capital : array, shape (states, nodes)
        The k' that is chosen at each level of z and of k.
    value : array, shape (states, nodes), optional
        Lifetime utility, E Σ βᵗ u(c), with no factor (1 − β).

    Examples
    --------
    >>> from qdp import Economy
    >>> economy = Economy(alpha=0.5, beta=0.9)
    >>> capital = economy.capital(200)
    >>> answer = Table(capital, next_capital=0.45 * economy.output(capital))
    >>> economy.score(answer)["policy_max"] < 0.01  # In percent.
    True
    """

    capital: Floats
    next_capital: Floats
    value: Floats | None = None


Answer = Parameters | Table


def interpolate(x: Floats, nodes: Floats, values: Floats) -> Floats:
    """Interpolate `values` linearly at x, and carry the end segments on beyond the `nodes`."""
    left = np.clip(np.searchsorted(nodes, x) - 1, 0, len(nodes) - 2)
    slope = (values[left + 1] - values[left]) / (nodes[left + 1] - nodes[left])
    return np.asarray(values[left] + slope * (x - nodes[left]))


def policy(answer: Answer, economy: Calibration, capital: Floats) -> Floats:
    """Return k' in every state, shape (states, len(capital))."""
    if isinstance(answer, Parameters):
        return answer.x1 * economy.output(capital)
    return np.array([interpolate(capital, answer.capital, row) for row in answer.next_capital])


def scaled(answer: Answer, economy: Calibration, factor: float) -> Answer:
    """Return the answer for an economy whose k, y and c are all `factor` times as large."""
    shift = float(economy.utility(np.array(factor))) / (1 - economy.beta)
    if isinstance(answer, Parameters):
        return answer._replace(x2=answer.x2 + shift - answer.x3 * math.log(factor))
    value = None if answer.value is None else factor ** (1 - economy.crra) * answer.value + shift
    return Table(factor * answer.capital, factor * answer.next_capital, value)


def checked(answer: Answer, economy: Calibration) -> Answer:
    """Return a solver's answer with any lists made arrays; raise if its type or shape is wrong."""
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
    """Return whether every number in the answer is finite."""
    if isinstance(answer, Parameters):
        return all(map(math.isfinite, answer))
    return all(part is None or np.isfinite(part).all() for part in vars(answer).values())


def grid_warnings(answer: Answer) -> list[str]:
    """Return a warning if the policy touches an end of its grid, for solvers confined to one."""
    if isinstance(answer, Parameters):
        return []
    choice = answer.next_capital
    capital = answer.capital
    on_edge = choice[:, 0].min() <= capital[0] or choice[:, -1].max() >= capital[-1]
    if on_edge:
        return ["The policy is on the edge of the capital grid; the best choice may lie outside."]
    return []


def as_parameters(answer: Answer, economy: Calibration) -> tuple[float | None, ...]:
    """Return x1, x2 and x3 of any answer, or None for those that have no meaning.

    For a table, x1 is the mean of k'/y and x2 the intercept at the z nearest 1. x3 is the slope of
    v on ln y within each z: a pooled regression would mistake the states' intercepts for slope.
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
