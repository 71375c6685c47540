"""What a solver is given, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

from pydantic import Field

from qdp.arrays import Bits, Floats
from qdp.backends.base import Execution
from qdp.models.growth.answers import Answer, Parameters
from qdp.models.growth.calibration import Economy
from qdp.qubo.program import Program, State
from qdp.settings import Settings


@dataclass(frozen=True)
class Task:
    """One solve. `prepared` and `programs` are what the solver's methods of those names returned."""

    economy: Economy
    seed: int = 0
    prepared: Any = None
    programs: Sequence[Program] = ()
    start: Answer | None = None
    _execution: Execution | None = None

    def anneal(self, program: Program, initial_state: State | None = None) -> Bits:
        """Run a program on the case's back end: 0/1 reads in the order taken, a column for each variable."""
        if self._execution is None:
            raise TypeError("a solver that anneals must define programs()")
        return self._execution.anneal(program, initial_state)


@dataclass(frozen=True)
class Solution:
    """An answer, and what the solver has to say about it.

    `converged` is None for a solver that has no stopping rule. `details` must be JSON data.
    """

    answer: Answer
    _: KW_ONLY
    iterations: int | None = None
    converged: bool | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    # Internal: the parameters after each iteration; each read's parameters, shape (reads, 3); and the
    # solve time that an outside program measured.
    history: Sequence[Parameters] = ()
    candidates: Floats | None = None
    reported_s: float | None = None


class Solver(Settings):
    """Subclass this, declare settings as fields with defaults, and write `solve`.

    A solver never sees the true answer, and does not score, time or print. Only `solve` counts as
    wall-clock time, so nothing that it computes may be kept for the next call.
    """

    def check(self, economy: Economy) -> None:
        """Raise UnsupportedError for an economy that the solver cannot handle, or InputError."""

    def prepare(self, economy: Economy) -> Any:
        """Do what is paid once, such as compiling. The result becomes `task.prepared`."""

    def programs(self, economy: Economy) -> Sequence[Program]:
        """For a solver that anneals: a program of the right size for each submission of one solve."""
        return ()

    def solve(self, task: Task) -> Solution:
        raise NotImplementedError(f"{type(self).__name__} defines no solve(self, task)")

    def _files(self) -> Sequence[Path]:
        """Files that the answer depends on. A run does not resume once they have changed."""
        return ()


class Start(Settings):
    """The solver whose answer seeds another. The harness runs it first and passes on `task.start`."""

    solver: str
    backend: str | None = None
    settings: dict[str, Any] = Field(default_factory=dict)


def anneals(solver: Solver | type[Solver]) -> bool:
    kind = solver if isinstance(solver, type) else type(solver)
    return kind.programs is not Solver.programs
