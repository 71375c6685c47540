"""What an outside program is sent of a combinatorial problem, and how its bits are read."""

import contextlib
from typing import Any

import numpy as np

from qdp.models.binary import from_dimod, penalties
from qdp.models.binary.form import BinaryForm
from qdp.models.binary.problem import Problem
from qdp.support.errors import InputError


def _terms(problem: Problem) -> dict[str, Any]:
    low, high = np.minimum(problem.first, problem.second), np.maximum(problem.first, problem.second)
    pairs = zip(low.tolist(), high.tolist(), problem.weights.tolist(), strict=True)
    return {"linear": problem.linear.tolist(), "quadratic": list(pairs), "offset": problem.offset}


def request(form: BinaryForm) -> dict[str, Any]:
    """Return the QUBO as JSON data, as docs/plugins.md describes it.

    With constraints, it has `path`'s default penalties, and the problem itself goes with it. If
    those penalties would not fit in memory, only the problem does.
    """
    problem, data = form.problem, {"names": list(form.names)}
    if not problem.constraints:
        return data | _terms(problem)
    keys = ("columns", "coefficients", "low", "high")
    rows = [{key: getattr(row, key) for key in keys} for row in problem.constraints]
    with contextlib.suppress(InputError):
        qubo = penalties.penalised(problem, form.names, penalties.DEFAULT_PENALTY).qubo
        data = {"names": list(qubo.variables)} | _terms(from_dimod.as_problem(qubo))
    return data | {"objective": _terms(problem), "constraints": rows}


def answer(form: BinaryForm, given: Any) -> Any:
    """Return the answer that a list of bits stands for. Any slack bits at its end are dropped."""
    bits, size = np.asarray(given), form.problem.size
    is_too_long = bits.size > size and not form.problem.constraints
    if bits.ndim != 1 or len(bits) < size or is_too_long or not np.isin(bits, (0, 1)).all():
        raise ValueError(f'"bits" should be a list of 0 and 1, one for each of the {size:,} names')
    return form.answer(bits[:size].astype(np.int8))
