"""What a solver is given and what it returns."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field

from qdp.backends.base import Backend, Execution
from qdp.models.base import Model, has_qubo
from qdp.qubo.program import Program, State
from qdp.support.arrays import Bits
from qdp.support.settings import Settings

ANY_MODEL = "*"
# A plug-in may have had a setting of one of these names before the solver interface did.
warnings.filterwarnings(
    "ignore", 'Field name "(models|ladder)" in .* shadows an attribute', UserWarning
)


class _MadeOnUse:
    """A field that may be given as a function, which is called when the field is first read."""

    def __get__(self, task: "Task | None", _: type) -> Sequence[Program]:
        if task is None:
            return ()
        if callable(made := vars(task)["programs"]):
            made = vars(task)["programs"] = made()
        return made  # type: ignore[no-any-return]

    def __set__(
        self, task: "Task", programs: Sequence[Program] | Callable[[], Sequence[Program]]
    ) -> None:
        vars(task)["programs"] = programs


@dataclass(frozen=True)
class Task:
    """One solve. `prepared` and `programs` are what the solver's methods of those names returned."""

    economy: Any
    seed: int = 0
    prepared: Any = None
    programs: _MadeOnUse = _MadeOnUse()
    start: Any = None
    _execution: Execution | None = None

    @property
    def model(self) -> Any:
        """The same object as `economy`."""
        return self.economy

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

    answer: Any
    _: KW_ONLY
    iterations: int | None = None
    converged: bool | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    # Internal: what the model's own figures need of the way to the answer, and the solve time that an outside
    # program measured.
    trace: Any = None
    reported_s: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.warnings, str):
            object.__setattr__(self, "warnings", [self.warnings] if self.warnings else [])
        if isinstance(self.converged, str):
            raise TypeError(
                f"converged should be True, False or None, not the text {self.converged!r}"
            )


class Solver(Settings):
    """Subclass this, declare settings as fields with defaults, and write `solve`.

    A solver never sees the true answer, and does not score, time or print. Only `solve` counts as
    wall-clock time, so nothing that it computes may be kept for the next call.
    """

    # The models that it takes, by their registered names or their classes' names. On another it is skipped.
    models: ClassVar[Sequence[str]] = ("growth",)

    def check(self, model: Any, /) -> None:
        """Raise UnsupportedError for a calibration that the solver cannot handle, or InputError."""

    def prepare(self, model: Any, /) -> Any:
        """Do what the next calibration could reuse, such as compiling. The result becomes `task.prepared`."""

    def programs(self, model: Any, /) -> Sequence[Program]:
        """For a solver that anneals: a program of the right size for each submission of one solve."""
        return ()

    def ladder(self, model: Any) -> Sequence[Mapping[str, Any]]:
        """Settings from cheap to dear, which `curve = true` runs. Keys under `model.` and `backend.` may be used."""
        return ()

    def solve(self, task: Task) -> Solution:
        raise NotImplementedError(f"{type(self).__name__} defines no solve(self, task)")


class BuiltIn(Solver):
    """What qdp's own solvers may say beyond the public interface."""

    # Whether it is given the model in standard units, so that no answer depends on the units.
    in_standard_units: ClassVar[bool] = False
    # The errors, in percent, that it stays within at its default settings. A miss gets a warning.
    stated_accuracy: ClassVar[Mapping[str, float]] = {}

    @classmethod
    def missing_from(cls, model: type[Model]) -> str | None:
        """Return what this solver needs and the model lacks, in words, if anything."""
        return None

    def ladder_on(self, model: Any, backend: Backend | None) -> Sequence[Mapping[str, Any]]:
        """For a solver whose effort is set in another way on each back end."""
        return self.ladder(model)

    def files(self) -> Sequence[Path]:
        """Those that the answer depends on, other than any that a setting names."""
        return ()


class QuboSolver(BuiltIn):
    """A solver for any model that has a `qubo`."""

    models = (ANY_MODEL,)

    @classmethod
    def missing_from(cls, model: type[Model]) -> str | None:
        return None if has_qubo(model) else "the variables of a method qubo()"


class Start(Settings):
    """The solver whose answer seeds another. The harness runs it first and passes on `task.start`."""

    solver: str
    backend: str | None = None
    settings: dict[str, Any] = Field(default_factory=dict)


def anneals(solver: Solver | type[Solver]) -> bool:
    kind = solver if isinstance(solver, type) else type(solver)
    return kind.programs is not Solver.programs
