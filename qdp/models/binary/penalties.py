"""Turn a constrained problem into one QUBO, by adding a penalty for each constraint.

The penalty for `low ≤ total ≤ high` is weight · (total + slack − high)², where new bits let the
slack take any whole value from 0 to high − low. It can be 0 only if the constraint holds, and is
otherwise at least the weight. So with enough weight, the QUBO's lowest state is the best answer.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import dimod
import numpy as np
from scipy import sparse

from qdp.models.binary.constraints import Constraint, as_matrix
from qdp.models.binary.exact import EPSILON
from qdp.models.binary.labels import binary_steps, made_distinct
from qdp.models.binary.problem import Problem
from qdp.models.binary.small_coefficients import SmallRows, small_rows
from qdp.support.errors import InputError
from qdp.support.machine import require_memory

DEFAULT_PENALTY = 2.0
# A coupling is held several times over: here, by dimod, and by the sampler.
BYTES_PER_COUPLING = 400
# A chip sets each bias to about 1 % of its range, so it cannot tell one step in more than this.
STEPS_ON_A_CHIP = 100


class Equations(NamedTuple):
    """The constraints as equations in bits: the problem's own, and then those in `new_names`."""

    rows: list[Constraint]
    new_names: list[str]
    warnings: list[str]


def equations(problem: Problem) -> Equations:
    """Write each constraint as equations, or raise InputError if its penalty is too large."""
    small = small_rows(problem.constraints, problem.size)
    names: list[str] = []

    def new_bits(name: str, span: int) -> list[tuple[int, int]]:
        """Add an integer from 0 to `span`, and return the column and the step of each bit."""
        steps, first = binary_steps(span), problem.size + len(names)
        names.extend(f"{name}_{n}" for n in range(len(steps)))
        return list(enumerate(steps, first))

    carries = [new_bits(f"carry_{n}", high - low) for n, (low, high) in enumerate(small.carries)]
    rows = []
    for place, row in enumerate(small.rows):
        terms, side = [], row.high
        for column, coefficient in zip(row.columns, row.coefficients, strict=True):
            if coefficient:
                bits = [(column, 1)] if column < problem.size else carries[column - problem.size]
                terms += [(bit, coefficient * step) for bit, step in bits]
                side -= coefficient * small.bounds(column)[0]
        terms += new_bits(f"slack_of constraint {place}", row.high - row.low)
        columns, coefficients = tuple(bit for bit, _ in terms), tuple(size for _, size in terms)
        rows.append(Constraint(columns, coefficients, side, side, row.number))

    _check_memory(rows, problem.size + len(names))
    return Equations(rows, names, _range_warnings(small))


def _check_memory(rows: list[Constraint], size: int) -> None:
    """Refuse penalties that would not fit in memory. Each couples every two of its bits."""
    if rows:
        couplings = min(sum(len(row.columns) ** 2 for row in rows), size**2) // 2
        longest = max(rows, key=lambda row: len(row.columns))
        require_memory(
            BYTES_PER_COUPLING * couplings,
            f"qubo(): a penalty couples every two bits of its constraint, and constraint "
            f"{longest.number} has {len(longest.columns):,}. With {couplings:,} couplings, the "
            "QUBO",
        )


def _range_warnings(small: SmallRows) -> list[str]:
    """Warn of the constraint that needs the finest steps, if a chip cannot resolve them."""
    finest = max([*small.rows, *small.split], key=lambda row: row.largest, default=None)
    if finest is None or finest.largest <= STEPS_ON_A_CHIP:
        return []
    return [
        f"To be exact, constraint {finest.number} must resolve 1 part in {finest.largest:,}. "
        "That "
        f"is more range than a chip has, which is about 1 in {STEPS_ON_A_CHIP}, and it is hard for "
        "any sampler. Round the constraint's numbers if the problem allows it."
    ]


class Penalised(NamedTuple):
    """A problem as one QUBO. The problem's own bits come first."""

    qubo: dimod.BinaryQuadraticModel
    warnings: list[str]


def penalised(problem: Problem, names: Sequence[str], penalty: float) -> Penalised:
    """Return the QUBO of a problem whose bits have these names.

    Missing a constraint by one step costs `penalty` times the most that one bit can change the
    cost.
    """
    if not problem.constraints:
        couplings = (problem.first, problem.second, problem.weights)
        return Penalised(_qubo(problem.linear, couplings, problem.offset, names), [])
    rows, new_names, warnings = equations(problem)
    size, weight = problem.size + len(new_names), penalty * problem.largest_change
    matrix, sides = as_matrix(rows, size), np.array([row.high for row in rows], dtype=float)

    # |Ax − b|² = x'A'Ax − 2b'Ax + b'b, and a bit times itself is the bit.
    products = matrix.T @ matrix
    linear = weight * (products.diagonal() - 2 * (matrix.T @ sides))
    linear[: problem.size] += problem.linear
    own = sparse.csr_matrix((problem.weights, (problem.first, problem.second)), (size, size))
    pairs = sparse.tril(2 * weight * products + own + own.T, -1).tocsr().tocoo()
    offset = problem.offset + weight * float(sides @ sides)

    largest = max(np.abs(linear).max(), np.abs(pairs.data).max(initial=0))
    if not np.isfinite(largest + offset):
        raise InputError(f"penalty = {penalty:g} makes the QUBO's numbers overflow. Lower it.")
    if EPSILON * largest > 0.01 * (problem.step or problem.fine_scale):
        warnings.append(
            "The penalties are so large that rounding blurs the objective. Lower `penalty`."
        )
    all_names = made_distinct([*names, *new_names])
    return Penalised(_qubo(linear, (pairs.row, pairs.col, pairs.data), offset, all_names), warnings)


def _qubo(
    linear: Any, couplings: Any, offset: float, names: Sequence[str]
) -> dimod.BinaryQuadraticModel:
    return dimod.BQM.from_numpy_vectors(linear, couplings, offset, "BINARY", variable_order=names)
