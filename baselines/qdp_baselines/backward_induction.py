"""The exact solver for every model that has a last period."""

from typing import Any

from qdp.models.entry import induction
from qdp.models.entry.model import Entry
from qdp.models.mdp.base import MdpBase
from qdp.solver import Solution, Solver, Task
from qdp.support.errors import UnsupportedError
from qdp_baselines.mdp.backward import backward_induction, compile_for


class BackwardInduction(Solver):
    """Exact dynamic programming over all states, from the last period back to the first."""

    is_random = False

    models = ("entry", "mdp")

    def check(self, model: Entry | MdpBase) -> None:
        """Refuse a process with no end, and an entry problem with too many states."""
        if isinstance(model, Entry):
            induction.check_size(model.markets)
        elif not model.finite_horizon:
            raise UnsupportedError(
                "backward-induction needs a last period, which model.periods sets."
            )

    def ladder(self, model: Any) -> list[dict[str, Any]]:
        """Return one rung, since it is exact and has no effort to set."""
        return [{}]

    def prepare(self, model: Entry | MdpBase) -> None:
        """Compile the kernels, on a tiny problem or on one period of this one."""
        if isinstance(model, Entry):
            induction.best_path(Entry(width=2, periods=2).markets)
        elif horizon := model.finite_horizon:
            compile_for(horizon)

    def solve(self, task: Task) -> Solution:
        if not isinstance(task.model, Entry):
            return backward_induction(task.model.finite_horizon)
        markets = task.model.markets
        return Solution(induction.best_path(markets), iterations=markets.periods, converged=True)
