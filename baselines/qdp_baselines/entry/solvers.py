"""The entry problem solved without looking ahead."""

from typing import Any

import numpy as np
from pydantic import Field

from qdp.models.binary import integer_program
from qdp.models.entry import induction
from qdp.models.entry.model import Entry
from qdp.solver import Solution, Solver, Task
from qdp_baselines.backward_induction import BackwardInduction

# Users may hold the first under this module's name.
__all__ = ["BackwardInduction", "Myopic"]

# Up to this many markets, trying every choice for one period is quicker than a MILP.
MOST_TO_TRY = 22
TINY = Entry(width=2, periods=2)


class Myopic(Solver):
    """The best choice for each period alone. It shows what looking ahead is worth."""

    models = ("entry",)

    time_limit: float = Field(
        default=1.0,
        gt=0,
        le=1e6,
        description=f"Above {MOST_TO_TRY} markets, the seconds for each period's MILP.",
    )

    def ladder(self, model: Entry) -> list[dict[str, Any]]:
        """Return one rung, with the settings as they are."""
        return [{}]

    def prepare(self, model: Entry) -> None:
        """Compile the kernels and load the MILP solver, by solving a tiny problem."""
        induction.best_path(TINY.markets)
        integer_program.search(TINY.markets.problem(), 1)

    def solve(self, task: Task) -> Solution:
        """Return the path that takes each period's best choice, given the period before."""
        markets = task.model.markets
        path = np.zeros((markets.periods + 1, markets.size), dtype=np.int8)
        is_best = True
        for period in range(markets.periods):
            alone = markets.one_period(period, path[period])
            if markets.size <= MOST_TO_TRY:
                path[period + 1] = induction.best_path(alone)[0]
            else:
                found = integer_program.search(alone.problem(capped=True), self.time_limit)
                path[period + 1] = found.bits
                is_best = is_best and found.proven
        stopped = "A period's search stopped at its time_limit, so its choice may not be the best."
        return Solution(path[1:], iterations=markets.periods, warnings=[] if is_best else [stopped])
