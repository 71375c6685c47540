"""How far an answer is from the truth. Every error is an absolute percentage."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from qdp.models.assessment import HEADLINE
from qdp.models.growth.answers import Answer, Parameters, Table, policy
from qdp.models.growth.calibration import Calibration
from qdp.models.growth.reference import closed_form, projection, true_policy
from qdp.support.arrays import Floats

POLICY_POINTS = 401
EULER_POINTS = 41


def errors(
    answer: Answer, parameters: Sequence[float | None], economy: Calibration
) -> dict[str, Any]:
    """Return the record's `error_pct`, for an answer and its x1, x2 and x3."""
    exact = economy.has_closed_form
    euler = euler_errors(answer, economy)
    return {
        **largest_gaps(answer, economy),
        "euler_max": None if euler is None else float(euler.max()),
        "euler_mean": None if euler is None else float(euler.mean()),
        "closed_form": _gaps(parameters, closed_form(economy) if exact else None),
        "projection": _gaps(parameters, projection(economy) if exact else None),
    }


def _gaps(values: Sequence[float | None], truth: Parameters | None) -> dict[str, float | None]:
    return {
        name: None if value is None or truth is None else 100 * abs(value / truth[index] - 1)
        for index, (name, value) in enumerate(zip(Parameters._fields, values, strict=True))
    }


@lru_cache(maxsize=16)
def _truth_on_range(economy: Calibration) -> tuple[Floats, Floats, Floats]:
    """Return the capital at which policies are scored, the true k' there, and the Euler grid."""
    capital = economy.solver_grid(POLICY_POINTS)
    truth = policy(true_policy(economy), economy, capital)
    return capital, truth, economy.solver_grid(EULER_POINTS)


def largest_gaps(answer: Answer, economy: Calibration) -> dict[str, float]:
    """Return the largest gaps from the true k' and the true c, over the capital range and all z.

    A table is scored at its nodes and between them. The headline is the larger gap, because either
    alone can flatter: with little depreciation k' is nearly k, whatever is consumed.
    """
    if isinstance(answer, Parameters) and economy.has_closed_form:
        # Both policies are shares of output.
        share = economy.alpha * economy.beta
        in_capital = abs(answer.x1 / share - 1)
        in_consumption = abs(answer.x1 - share) / (1 - share)
    else:
        capital, truth, _ = _truth_on_range(economy)
        in_capital, in_consumption = _relative_gaps(
            policy(answer, economy, capital), truth, economy.resources(capital)
        )
    if isinstance(answer, Table):
        inside = (answer.capital >= capital[0]) & (answer.capital <= capital[-1])
        nodes = answer.capital[inside]
        truth = policy(true_policy(economy), economy, nodes)
        at_nodes = _relative_gaps(answer.next_capital[:, inside], truth, economy.resources(nodes))
        in_capital = max(in_capital, at_nodes[0])
        in_consumption = max(in_consumption, at_nodes[1])
    return {
        HEADLINE: 100 * max(in_capital, in_consumption),
        "policy_max": 100 * in_capital,
        "consumption_max": 100 * in_consumption,
    }


def _relative_gaps(choice: Floats, truth: Floats, resources: Floats) -> tuple[float, float]:
    gap = np.abs(choice - truth)
    in_capital = gap / truth
    in_consumption = gap / (resources - truth)
    return float(in_capital.max(initial=0)), float(in_consumption.max(initial=0))


def euler_errors(answer: Answer, economy: Calibration) -> Floats | None:
    """Return |c*/c − 1| in percent, where c* meets the Euler equation given tomorrow's policy.

    It is None when the policy leaves nothing to consume or to produce with.
    """
    if isinstance(answer, Parameters) and economy.has_closed_form and 0 < answer.x1 < 1:
        # Capital cancels out.
        right = economy.alpha * economy.beta * economy.matrix.sum(axis=1, keepdims=True)
        return np.asarray(100 * np.abs(answer.x1 / right - 1))
    capital = _truth_on_range(economy)[2]
    saved = policy(answer, economy, capital)
    today = economy.resources(capital) - saved
    if min(saved.min(), today.min()) <= 0:
        return None
    known = np.ones(saved.shape, dtype=bool)
    if isinstance(answer, Table):
        # Off its grid a table says nothing, and the error would be the extrapolation's.
        low, high = answer.capital[0] * (1 - 1e-3), answer.capital[-1] * (1 + 1e-3)
        known = (np.minimum(saved, capital) >= low) & (np.maximum(saved, capital) <= high)
    states = np.nonzero(known)[0]
    flat = saved[known]
    tomorrow = economy.resources(flat) - policy(answer, economy, flat)
    if not known.any() or tomorrow.min() <= 0:
        return None
    returns = economy.alpha * economy.output(flat) / flat + 1 - economy.delta
    marginal_ratio = (today[known] / tomorrow) ** economy.crra
    expected = economy.beta * (economy.matrix[states].T * returns * marginal_ratio).sum(axis=0)
    return np.asarray(100 * np.abs(expected ** (-1 / economy.crra) - 1))


def consumption_after_shock(answer: Answer, economy: Calibration, periods: int = 10) -> list[float]:
    """Return the path of consumption from the steady state, after one bad shock.

    z is at its lowest for one period, and then back at the level nearest 1.
    """
    capital = np.array([economy.steady_state])
    path = []
    for period in range(periods):
        state = np.argmin(economy.z if period == 0 else np.abs(economy.z - 1))
        saved = policy(answer, economy, capital)[state]
        path.append(float(economy.resources(capital)[state, 0] - saved[0]))
        capital = np.maximum(saved, 0)
    return path
