"""The two small problems of the paper's appendix, which need two cycles."""

import numpy as np

from qdp.backends.base import Execution
from qdp.qubo.polynomial import bit
from qdp.qubo.products import SharedProducts
from qdp.qubo.program import Group, Program, Turns, reverse_schedule

z0, z1, z2, z3 = (bit(f"z{index}") for index in range(4))
PROBLEMS = {
    "H_s": (z0 - z1 - 2 * z0 * z1, (Group("1", ("z0",)), Group("2", ("z1",))), [1, 1]),
    "H_c": (
        z2 * (2 + z0 - 2 * z0 * z1) + z3 * (2 - z1 - 2 * z0 * z1),
        (Group("1", ("z0",), "z2"), Group("2", ("z1",), "z3")),
        [1, 1, 0, 1],
    ),
}


def turns_of(polynomial, groups, cycles):
    return Turns(tuple(polynomial.terms), np.array(list(polynomial.terms.values())), groups, cycles)


def share_correct(name, backend, cycles, offset=0.09, reads=1000):
    """The share of reads at the global minimum, starting from all zeros."""
    polynomial, groups, minimum = PROBLEMS[name]
    first, second = (group.variables for group in groups)
    turns = turns_of(polynomial, groups, cycles)
    qubo = SharedProducts(turns.terms, first, second).qubo(turns.coefficients)
    program = Program(
        qubo,
        reads,
        reverse_schedule(cycles),
        outputs=tuple(polynomial.variables),
        turns=turns,
        initial_state=dict.fromkeys(qubo.variables, 0),
        offsets={v: offset if v.split("*")[0] in first else -offset for v in qubo.variables},
    )
    return (Execution(backend, seed=0).anneal(program) == minimum).all(axis=1).mean()
