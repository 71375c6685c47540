"""Read the dimod model that `Model.qubo` returns, and refuse what an annealer cannot take."""

import math
import os
import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import dimod
import numpy as np

from qdp.models.binary import constraints
from qdp.models.binary.constraints import Constraint
from qdp.models.binary.labels import Labels, binary_steps, in_standard_order
from qdp.models.binary.objective import Objective
from qdp.models.binary.problem import Problem
from qdp.support.errors import InputError
from qdp.support.machine import require_memory

MOST_BITS = 30
# Products of numbers in this range, and of their whole multiples, neither overflow nor vanish.
SMALLEST, LARGEST = 1e-100, 1e100
DEPENDS_ON_HASH_SEED = (
    "model: dimod.make_quadratic can build another QUBO in each Python process. One seed may then "
    "give several answers, and saved reads may not replay. Start Python with PYTHONHASHSEED=0, as "
    "the qdp command does, or save the QUBO once and load it in qubo()."
)


class ParsedModel(NamedTuple):
    """A dimod model as a problem in bits, with what is needed to answer in the user's terms."""

    problem: Problem
    labels: Labels
    objective: Objective
    warnings: list[str]


def read(given: Any) -> ParsedModel:
    """Read a dimod BQM or CQM. Spins and integers become bits."""
    rows: list[Constraint] = []
    if isinstance(given, dimod.BinaryQuadraticModel):
        lowest, step = (-1, 2) if given.vartype is dimod.SPIN else (0, 1)
        labels = in_standard_order([(label, lowest, (step,)) for label in given.variables])
        objective = _objective_of_bqm(given, labels)
    elif isinstance(given, dimod.ConstrainedQuadraticModel):
        _check_kinds_of_constraint(given)
        given, constants = _without_fractional_constants(given)
        bounds = _bounds(given)
        variables = [_variable(given, label, *bounds[label]) for label in given.variables]
        labels = replace(in_standard_order(variables), constants=constants)
        objective, rows = _objective_of_cqm(given, labels), _constraints(given, labels)
    else:
        raise InputError(f"qubo() should return a dimod BQM or CQM, not {type(given).__name__}.")
    if not any(variable.steps for variable in labels.variables):
        raise InputError("qubo() returned a model with no variables to choose.")
    _check_range(
        np.concatenate([objective.linear, objective.weights, [objective.offset]]), "the objective"
    )

    is_reduced = bool(getattr(given, "info", {}).get("reduction"))
    may_differ = is_reduced and os.environ.get("PYTHONHASHSEED") != "0"
    problem = replace(objective.in_bits(labels), constraints=tuple(sorted(rows)))
    return ParsedModel(problem, labels, objective, [DEPENDS_ON_HASH_SEED] if may_differ else [])


def as_problem(qubo: dimod.BinaryQuadraticModel) -> Problem:
    """Return a QUBO as a problem whose bits are in the QUBO's own order."""
    linear, (first, second, weights), offset = qubo.to_numpy_vectors(list(qubo.variables))
    return Problem(linear.astype(float), first, second, weights.astype(float), float(offset))


def _check_range(numbers: Any, where: str) -> None:
    """Refuse NaN, infinity, and numbers too large or too small to calculate with."""
    sizes = np.abs(numbers)
    if not np.isfinite(sizes).all():
        raise InputError(
            f"qubo(): {where} holds a number that is NaN or infinite. "
            "To forbid something, use a constraint with finite numbers."
        )
    beyond = sizes[(sizes > LARGEST) | ((sizes > 0) & (sizes < SMALLEST))]
    if len(beyond):
        raise InputError(
            f"qubo(): {where} holds a number of size {beyond[0]:.3g}, which is out of range. "
            f"Keep sizes between {SMALLEST:g} and {LARGEST:g}."
        )


def _check_kinds_of_constraint(cqm: dimod.ConstrainedQuadraticModel) -> None:
    """Refuse a quadratic or a soft constraint, by its name."""
    for number, (label, given) in enumerate(cqm.constraints.items(), 1):
        is_named = not re.fullmatch(r"c[0-9a-f]{6}", str(label))  # dimod makes up such names.
        name = f"constraint {number}, {label!r}," if is_named else f"constraint {number}"
        if any(bias for _, _, bias in given.lhs.iter_quadratic()):
            raise InputError(f"qubo(): {name} is quadratic, and qdp takes only linear ones.")
        if given.lhs.is_soft():
            raise InputError(
                f"qubo(): {name} is soft. Drop its weight, or put it in the objective."
            )


def _without_fractional_constants(
    cqm: dimod.ConstrainedQuadraticModel,
) -> tuple[Any, dict[Hashable, float]]:
    """Take out the real variables that their bounds fix at a fraction, and return their values."""
    constants = {
        label: float(cqm.lower_bound(label))
        for label in cqm.variables
        if cqm.vartype(label) is dimod.REAL
        and cqm.lower_bound(label) == cqm.upper_bound(label)
        and cqm.lower_bound(label) % 1
    }
    return (cqm.fix_variables(constants, inplace=False) if constants else cqm), constants


def _bounds(cqm: dimod.ConstrainedQuadraticModel) -> dict[Hashable, list[float]]:
    """Return each variable's bounds. Those that are too far apart come from the constraints."""
    bounds = {x: [cqm.lower_bound(x), cqm.upper_bound(x)] for x in cqm.variables}
    integers = [label for label in bounds if cqm.vartype(label) is dimod.INTEGER]
    if wide := [x for x in integers if bounds[x][1] - bounds[x][0] >= 2**MOST_BITS]:
        from qdp.models.binary.bounds import implied_bounds  # It loads SciPy's optimisers.

        bounds |= implied_bounds(cqm, wide)
    return bounds


def _variable(
    cqm: dimod.ConstrainedQuadraticModel, label: Hashable, low: float, high: float
) -> tuple[Hashable, int, tuple[int, ...]]:
    """Return a variable's label, its lowest value, and the steps that its bits add to that."""
    kind = cqm.vartype(label)
    if kind is dimod.REAL and low != high:
        raise InputError(
            f"qubo(): the variable {label!r} is real, and an annealer takes only whole numbers."
        )
    if kind is dimod.SPIN:
        return label, -1, (2,)
    if high - low >= 2**MOST_BITS:
        raise InputError(
            f"qubo(): give the integer {label!r} bounds that are less than 2^{MOST_BITS} apart. "
            "The constraints imply none."
        )
    lowest = math.ceil(low)
    span = math.floor(high) - lowest
    if span < 0:
        raise InputError(f"qubo(): no answer meets the bounds and constraints on {label!r}.")
    return label, lowest, binary_steps(span)


def _objective_of_bqm(bqm: dimod.BinaryQuadraticModel, labels: Labels) -> Objective:
    order = [variable.label for variable in labels.variables]
    linear, (first, second, weights), offset = bqm.to_numpy_vectors(order, sort_indices=True)
    return Objective(linear.astype(float), first, second, weights.astype(float), float(offset))


def _objective_of_cqm(cqm: dimod.ConstrainedQuadraticModel, labels: Labels) -> Objective:
    """Return the objective with its terms in the order of the variables."""
    place = {variable.label: n for n, variable in enumerate(labels.variables)}
    linear = np.zeros(len(place))
    for label, bias in cqm.objective.iter_linear():
        linear[place[label]] = bias
    pairs = [(*sorted((place[u], place[v])), bias) for u, v, bias in cqm.objective.iter_quadratic()]
    first, second, weights = np.array(sorted(pairs), dtype=float).reshape(-1, 3).T
    first, second = first.astype(int), second.astype(int)

    widths = np.array([len(variable.steps) for variable in labels.variables], dtype=int)
    couplings = int(widths[first] @ widths[second])
    require_memory(
        100 * couplings, f"qubo(): in bits the objective has {couplings:,} couplings, so it"
    )
    return Objective(linear, first, second, weights, float(cqm.objective.offset))


def _constraints(cqm: dimod.ConstrainedQuadraticModel, labels: Labels) -> list[Constraint]:
    """Return the constraints in whole numbers, numbered in the user's order."""
    by_label = {variable.label: variable for variable in labels.variables}
    rows = []
    for number, given in enumerate(cqm.constraints.values(), 1):
        left = given.lhs
        terms = [(by_label[label], float(bias)) for label, bias in left.iter_linear()]
        constant, side, sense = float(left.offset), float(given.rhs), given.sense.value
        if (sense, side) in (("<=", math.inf), (">=", -math.inf)):
            continue
        _check_range([*(bias for _, bias in terms), constant, side], f"constraint {number}")
        rows.append(constraints.from_terms(terms, constant, sense, side, number))
    return rows
