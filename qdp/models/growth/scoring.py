"""How far an answer is from the truth. Every error is an absolute percentage."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from qdp.arrays import Floats
from qdp.models.growth.answers import Answer, Parameters, Table, policy
from qdp.models.growth.calibration import Economy
from qdp.models.growth.reference import closed_form, projection, true_policy

POLICY_POINTS = 401
EULER_POINTS = 41


def errors(answer: Answer, parameters: Sequence[float | None], economy: Economy) -> dict[str, Any]:
    """The record's `error_pct`."""
    exact = economy.has_closed_form
    euler = euler_errors(answer, economy)
    return {
        "closed_form": _gaps(parameters, closed_form(economy) if exact else None),
        "projection": _gaps(parameters, projection(economy) if exact else None),
        "policy_max": policy_max(answer, economy),
        "euler_max": None if euler is None else float(euler.max()),
        "euler_mean": None if euler is None else float(euler.mean()),
    }


def _gaps(values: Sequence[float | None], truth: Parameters | None) -> dict[str, float | None]:
    return {
        name: None if value is None or truth is None else 100 * abs(value / truth[index] - 1)
        for index, (name, value) in enumerate(zip(Parameters._fields, values, strict=True))
    }


@lru_cache(maxsize=16)
def _truth_on_range(economy: Economy) -> tuple[Floats, Floats, Floats]:
    capital = economy.capital(POLICY_POINTS)
    return capital, policy(true_policy(economy), economy, capital), economy.capital(EULER_POINTS)


def policy_max(answer: Answer, economy: Economy) -> float:
    """The largest gap from the true k' over the capital range and all z, at and between a table's nodes."""
    if isinstance(answer, Parameters) and economy.has_closed_form:  # Both policies are shares of output.
        return 100 * abs(answer.x1 / (economy.alpha * economy.beta) - 1)
    capital, truth, _ = _truth_on_range(economy)
    gap = np.abs(policy(answer, economy, capital) / truth - 1).max()
    if isinstance(answer, Table):
        inside = (answer.capital >= capital[0]) & (answer.capital <= capital[-1])
        at_nodes = policy(true_policy(economy), economy, answer.capital[inside])
        gap = np.abs(answer.next_capital[:, inside] / at_nodes - 1).max(initial=gap)
    return 100 * float(gap)


def euler_errors(answer: Answer, economy: Economy) -> Floats | None:
    """|c*/c − 1|, where c* satisfies the Euler equation given the policy tomorrow; a row for each state.

    None when the policy leaves nothing to consume or to produce with.
    """
    if isinstance(answer, Parameters) and economy.has_closed_form and 0 < answer.x1 < 1:  # Capital cancels out.
        right = economy.alpha * economy.beta * economy.matrix.sum(axis=1, keepdims=True)
        return np.asarray(100 * np.abs(answer.x1 / right - 1))
    capital = _truth_on_range(economy)[2]
    saved = policy(answer, economy, capital)
    today = economy.resources(capital) - saved
    if min(saved.min(), today.min()) <= 0:
        return None
    flat = saved.ravel()
    tomorrow = economy.resources(flat) - policy(answer, economy, flat)
    if tomorrow.min() <= 0:
        return None
    returns = economy.alpha * economy.output(flat) / flat + 1 - economy.delta
    marginal = (returns * tomorrow**-economy.crra).reshape(-1, *saved.shape)
    expected = economy.beta * np.einsum("ij,jik->ik", economy.matrix, marginal)
    return np.asarray(100 * np.abs(expected ** (-1 / economy.crra) / today - 1))


def consumption_after_shock(answer: Answer, economy: Economy, periods: int = 10) -> list[float]:
    """Consumption from the steady state, with z at its lowest for one period and then back nearest 1."""
    capital = np.array([economy.steady_state])
    path = []
    for period in range(periods):
        state = np.argmin(economy.z if period == 0 else np.abs(economy.z - 1))
        saved = policy(answer, economy, capital)[state]
        path.append(float(economy.resources(capital)[state, 0] - saved[0]))
        capital = np.maximum(saved, 0)
    return path
