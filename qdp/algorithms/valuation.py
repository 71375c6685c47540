"""Policy valuation on an annealer, as `hybrid` and `hybrid-zoom` do it.

Valuing a policy is a least-squares problem: find the θ with the lowest θ'Hθ − 2b'θ. Here H is
called `hessian` and b is `target`. With θ written in bits, that is a QUBO.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from qdp.models.growth.answers import Parameters
from qdp.qubo.encoding import Encoding, decode, least_squares_qubo, widths
from qdp.qubo.program import Program
from qdp.solver import Task
from qdp.support.arrays import Bits, Floats
from qdp.support.errors import UnsupportedError
from qdp.support.machine import require_memory

MAX_VARIABLES = 2000
# Given H, b and how θ is written in bits, it returns a row for each θ that it found, best first.
Minimiser = Callable[[Floats, Floats, Sequence[Encoding]], Floats]


class Iterate(NamedTuple):
    """The policy, and the value function's coefficients θ, after one iteration.

    `on_edge` names the coefficients that the edge of the box held back.
    """

    policy: Any
    theta: Floats
    on_edge: Sequence[str] = ()


def check_size(coefficients: int, bits: int | Sequence[int], reads: int) -> None:
    """Raise an error if the QUBO has too many variables, or its reads would not fit in memory."""
    size = sum(widths(bits, coefficients))
    if size > MAX_VARIABLES:
        raise UnsupportedError(
            f"bits and {coefficients:,} coefficients give {size:,} QUBO variables; "
            f"the limit is {MAX_VARIABLES}. Use fewer bits, or a basis of lower degree."
        )
    require_memory(24 * size * reads, f"reads = {reads:,} of {size} variables")


def least_squares_program(
    hessian: Floats, target: Floats, encodings: Sequence[Encoding], reads: int, anneal_us: float
) -> Program:
    """Return a forward anneal of the QUBO whose ground state minimises θ'Hθ − 2b'θ."""
    qubo = least_squares_qubo(hessian, target, encodings)
    return Program(qubo, reads, schedule=((0.0, 0.0), (anneal_us, 1.0)))


def sort_by_energy(program: Program, reads: Bits) -> Bits:
    """Return the reads, lowest energy first."""
    energies = program.qubo.energies((reads, program.variables))
    return reads[np.argsort(energies, kind="stable")]


def annealer(task: Task, reads: int, anneal_us: float) -> Minimiser:
    """Return the minimiser that anneals the QUBO, and turns each read's bits into a θ."""

    def minimise(hessian: Floats, target: Floats, encodings: Sequence[Encoding]) -> Floats:
        program = least_squares_program(hessian, target, encodings, reads, anneal_us)
        return decode(encodings, sort_by_energy(program, task.anneal(program)))

    return minimise


def run_iterations(
    iterates: Iterator[Iterate], *, with_trace: bool
) -> tuple[Iterate, list[Parameters]]:
    """Run an algorithm to its end, and return its last iterate and its trace.

    The trace holds (x1, x2, x3) after each iteration, so only the paper's form has one. In a
    basis a policy may be large, and none but the last is kept.
    """
    if not with_trace:
        return deque(iterates, maxlen=1).pop(), []
    history = list(iterates)
    return history[-1], [Parameters(x1, *theta) for x1, theta, _ in history]
