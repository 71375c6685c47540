"""The exact classical rival for any model that has a `qubo`."""

from typing import Any

import numpy as np
from pydantic import Field

from qdp.models.base import Model
from qdp.models.binary import integer_program
from qdp.models.binary.problem import Problem
from qdp.solver import QuboSolver, Solution, Task

OUT_OF_TIME = "The search stopped at its time_limit, so its answer depends on the machine's speed."
TOO_WIDE = (
    "The problem's numbers span too many digits for HiGHS to prove its answer, which may not be "
    "the best."
)


class Milp(QuboSolver):
    """A model's whole QUBO as an integer programme with cycle inequalities, in SciPy's HiGHS."""

    time_limit: float = Field(
        default=60.0,
        gt=0,
        le=1e6,
        description="Seconds, after which the best answer so far is given.",
    )

    def check(self, model: Model) -> None:
        _ = model.binary_form().problem

    def ladder(self, model: Model) -> list[dict[str, Any]]:
        return [{"time_limit": seconds} for seconds in (0.02, 0.1, 0.5, 2.5, 10.0)]

    def prepare(self, model: Model) -> None:
        """Load and compile the search. A frustrated triangle takes each of its steps once."""
        integer_program.search(
            Problem(-np.ones(3), np.array([0, 0, 1]), np.array([1, 2, 2]), np.full(3, 2.0)), 1
        )

    def solve(self, task: Task) -> Solution:
        """Search until the answer is proven or the time is up.

        Stopping at the limit is what was asked for, so it is a warning and not a failure to
        converge.
        """
        binary = task.model.binary_form()
        found = integer_program.search(binary.for_search, self.time_limit)
        bound = found.bound
        if found.proven:  # The search added rounded terms, and the model's own sum is exact.
            exact = binary.cost(found.bits)
            bound = exact if binary.problem.step else min(bound, exact)
        return Solution(
            binary.answer(found.bits),
            iterations=found.nodes,
            converged=found.proven if found.finished else None,
            details={"bound": binary.sign * bound, "proven": found.proven},
            warnings=[] if found.proven else [TOO_WIDE if found.finished else OUT_OF_TIME],
        )
