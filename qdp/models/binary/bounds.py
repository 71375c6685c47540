"""Find bounds for integers that only the constraints bound, such as slack variables."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

# dimod gives an integer with no stated bound one of about this size.
UNBOUNDED = 2.0**52
MOST_ROUNDS, MOST_PROGRAMMES = 50, 200
Bounds = dict[Hashable, list[float]]


def implied_bounds(cqm: Any, wide: Sequence[Hashable]) -> Bounds:
    """Return [lowest, highest] for each of the `wide` integers. An end may still be infinite.

    No feasible answer lies outside them. They may be a little loose, which does no harm, since the
    constraints themselves still judge every answer.
    """
    bounds = {
        label: [_stated(cqm.lower_bound(label)), _stated(cqm.upper_bound(label))]
        for label in cqm.variables
    }
    rows = _as_upper_limits(cqm)
    wanted = set(wide)
    for _ in range(MOST_ROUNDS):
        if not sum(_tighten(terms, limit, bounds, wanted & terms.keys()) for terms, limit in rows):
            break
    still_open = [label for label in wide if not np.isfinite(bounds[label]).all()]
    if rows and 0 < len(still_open) <= MOST_PROGRAMMES:
        _by_linear_programmes(rows, bounds, still_open)
    return {label: bounds[label] for label in wide}


def _stated(bound: float) -> float:
    return math.copysign(math.inf, bound) if abs(bound) >= UNBOUNDED else float(bound)


def _as_upper_limits(cqm: Any) -> list[tuple[dict[Hashable, float], float]]:
    """Return the constraints in the form Σ coefficient · variable ≤ limit."""
    rows = []
    for given in cqm.constraints.values():
        limit = float(given.rhs - given.lhs.offset)
        for sign in {"<=": [1], ">=": [-1], "==": [1, -1]}[given.sense.value]:
            terms = {label: sign * float(bias) for label, bias in given.lhs.iter_linear() if bias}
            if math.isfinite(limit):
                rows.append((terms, sign * limit))
    return rows


def _tighten(
    terms: dict[Hashable, float], limit: float, bounds: Bounds, wanted: set[Hashable]
) -> int:
    """Bound each `wanted` variable by what the others' least values leave. Count the changes."""
    least = {label: min(bias * end for end in bounds[label]) for label, bias in terms.items()}
    open_ended = {label for label, value in least.items() if math.isinf(value)}
    finite = [value for value in least.values() if math.isfinite(value)]
    total, margin = math.fsum(finite), 1e-12 * (abs(limit) + math.fsum(map(abs, finite)))
    changes = 0
    for label in wanted:
        if open_ended <= {label}:
            others = total if label in open_ended else total - least[label]
            end, (low, high) = (limit - others + margin) / terms[label], bounds[label]
            if terms[label] > 0:
                bounds[label] = [low, min(high, math.floor(end))]
            else:
                bounds[label] = [max(low, math.ceil(end)), high]
            changes += bounds[label] != [low, high]
    return changes


def _by_linear_programmes(rows: list[Any], bounds: Bounds, wanted: list[Hashable]) -> None:
    """Bound variables that no one constraint bounds, by minimising and maximising each."""
    place = {label: n for n, label in enumerate(bounds)}
    entries = [
        (n, place[x], bias) for n, (terms, _) in enumerate(rows) for x, bias in terms.items()
    ]
    row, column, bias = np.array(entries).reshape(-1, 3).T
    matrix = sparse.csr_matrix(
        (bias, (row.astype(int), column.astype(int))), (len(rows), len(place))
    )
    limits = [limit for _, limit in rows]
    for label in wanted:
        for side, sign in enumerate((1, -1)):
            direction = np.zeros(len(place))
            direction[place[label]] = sign
            result = linprog(direction, matrix, limits, bounds=list(bounds.values()))
            if result.status == 0 and math.isinf(bounds[label][side]):
                bounds[label][side] = sign * math.ceil(result.fun - 1e-6 * (1 + abs(result.fun)))
