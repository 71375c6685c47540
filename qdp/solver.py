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
# The details in which the harness splits the error of a solver that has `reference_answers`.
ERROR_PARTS, ERROR_PARTS_NOTE = "error_parts", "error_parts_note"
# A plug-in may have had a setting of one of these names before the solver interface did.
warnings.filterwarnings(
    "ignore", 'Field name "(models|ladder|is_random)" in .* shadows an attribute', UserWarning
)


class _LazyPrograms:
    """The field `Task.programs`. It may be given a function, which is called on first use.

    A solver that never reads the field then spends no time on building the programs.
    """

    def __get__(self, task: "Task | None", _: type) -> Sequence[Program]:
        if task is None:
            return ()
        programs = vars(task)["programs"]
        if callable(programs):
            programs = programs()
            vars(task)["programs"] = programs
        return programs  # type: ignore[no-any-return]

    def __set__(
        self, task: "Task", programs: Sequence[Program] | Callable[[], Sequence[Program]]
    ) -> None:
        vars(task)["programs"] = programs


@dataclass(frozen=True)
class Task:
    """What `Solver.solve` is given: the model, a seed, and a way to anneal.

    The harness makes one for each solve. To try a solver that does not anneal, make one yourself.

    Attributes
    ----------
    economy : Model
        The model to solve, of any kind. `model` is the same object.
    seed : int
        The seed for the solver's own random numbers.
    prepared : object
        What the solver's `prepare` returned.
    programs : sequence of Program
        What the solver's `programs` returned.
    start : object or None
        The answer of the solver that ran first, if this one has a `start` setting.

    Examples
    --------
    >>> import qdp
    >>> task = qdp.Task(qdp.Economy(beta=0.9), seed=7)
    >>> task.model.beta, task.seed
    (0.9, 7)
    """

    economy: Any
    seed: int = 0
    prepared: Any = None
    programs: _LazyPrograms = _LazyPrograms()
    start: Any = None
    _execution: Execution | None = None

    @property
    def model(self) -> Any:
        """The same object as `economy`."""
        return self.economy

    def anneal(self, program: Program, initial_state: State | None = None) -> Bits:
        """Run a program on the chosen back end, and return its reads.

        Parameters
        ----------
        program : Program
            The QUBO, with the number of reads and the schedule.
        initial_state : mapping of variable to 0 or 1, optional
            Where a reverse anneal starts, in place of the program's own initial state.

        Returns
        -------
        ndarray of 0 and 1
            A row for each read, in the order taken. There is a column for each of the program's
            `variables`.

        Raises
        ------
        TypeError
            If the solver does not define `programs`.
        """
        if self._execution is None:
            raise TypeError("a solver that anneals must define programs()")
        return self._execution.anneal(program, initial_state)


@dataclass(frozen=True)
class Solution:
    """What `Solver.solve` returns: an answer, and what the solver has to say about it.

    Every argument after `answer` is given by name.

    Parameters
    ----------
    answer : object
        In the form that the model scores. For the growth model, `Parameters` or a `Table` will do.
    iterations : int, optional
        How many iterations the solver took.
    converged : bool, optional
        Whether its stopping rule was met. Leave it None if there is no such rule.
    details : mapping, optional
        Anything else for the record. It must be JSON data.
    warnings : str or sequence of str, optional
        What a reader of the result should know.
    trace : object, optional
        For qdp's own solvers: the iterates or reads that the model's figures show.
    reported_s : float, optional
        For qdp's own solvers: the solve time in seconds, as an outside program measured it.

    Examples
    --------
    >>> import qdp
    >>> answer = qdp.Parameters(0.31, -18.3, 1.45)
    >>> solution = qdp.Solution(answer, iterations=9, converged=False, warnings="Stopped early.")
    >>> solution.answer.x1, solution.warnings
    (0.31, ['Stopped early.'])
    """

    answer: Any
    _: KW_ONLY
    iterations: int | None = None
    converged: bool | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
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
    """The base class of every solver.

    Subclass it, declare settings as fields with defaults, and write `solve`. The other methods are
    optional, except that a solver that anneals needs `programs`.

    A solver never sees the true answer, and does not score, time or print. Only `solve` counts as
    wall-clock time, so nothing that it computes may be kept for the next call.

    Attributes
    ----------
    models : sequence of str
        The models that it takes, by their registered names or their classes' names. "*" is any
        model. On another model it is skipped.
    is_random : bool
        Set it to False if every run gives the same answer, whatever the seed and the machine's
        speed. One miss then shows that the solver never succeeds. It is not inherited, and a
        solver that does not set it is taken to be random.

    See Also
    --------
    qdp.solve : Run a solver once, and score its answer.
    qdp.check_solver : Test that a solver keeps to this interface.

    Examples
    --------
    This solver iterates on the slope of the growth model's value function.

    >>> import math
    >>> import qdp
    >>> class Slope(qdp.Solver):
    ...     steps: int = 50
    ...
    ...     def solve(self, task):
    ...         beta = task.model.beta
    ...         ab = task.model.alpha * beta
    ...         x3 = 0.5
    ...         for _ in range(self.steps):
    ...             x3 = 1 + ab * x3
    ...         x1 = ab * x3 / (1 + ab * x3)
    ...         x2 = (math.log(1 - x1) + ab * x3 * math.log(x1)) / (1 - beta)
    ...         return qdp.Solution(qdp.Parameters(x1, x2, x3), iterations=self.steps)
    >>> record = qdp.solve(Slope, settings={"steps": 30}).to_dict()
    >>> record["iterations"], round(record["parameters"]["x1"], 4)
    (30, 0.3167)
    """

    # The models that it takes. By default, only the growth model.
    models: ClassVar[Sequence[str]] = ("growth",)
    # It has no value here, which would become the default of a plug-in's setting of this name.
    is_random: ClassVar[bool]

    def check(self, model: Any, /) -> None:
        """Raise an error if the solver cannot take this model. It runs before any solve.

        Raises
        ------
        UnsupportedError
            For a calibration that the solver cannot handle.
        InputError
            For settings that are wrong for this model.
        """

    def prepare(self, model: Any, /) -> Any:
        """Do what the next calibration could reuse, such as compiling.

        Returns
        -------
        object
            Anything. `solve` finds it in `task.prepared`.
        """

    def programs(self, model: Any, /) -> Sequence[Program]:
        """Declare what one solve will submit, if the solver anneals.

        Returns
        -------
        sequence of Program
            A program of the right size for each submission. The harness uses them to check that
            they fit the chip, and to work out the QPU time, before anything is run.
        """
        return ()

    def ladder(self, model: Any) -> Sequence[Mapping[str, Any]]:
        """Return settings from cheap to dear, which a suite runs for `curve = true`.

        Returns
        -------
        sequence of mapping
            The settings to change for each run. Keys under `model.` and `backend.` may be used.
        """
        return ()

    def solve(self, task: Task) -> Solution:
        """Solve the task's model. Every solver defines this, and it is the part that is timed.

        Parameters
        ----------
        task : Task
            The model, the seed, and the way to anneal.

        Returns
        -------
        Solution
            The answer, which the harness then scores.
        """
        raise NotImplementedError(f"{type(self).__name__} defines no solve(self, task)")


@dataclass(frozen=True)
class ReferenceAnswers:
    """Two easier versions of an annealing solve. The harness scores them to split its error.

    Attributes
    ----------
    without_bits : callable
        Solves in the same form of value function, with real numbers and until it converges.
    without_sampler : callable
        Runs the same algorithm with each QUBO minimised exactly. It may raise `OutOfReachError`.
    """

    without_bits: Callable[[], Solution]
    without_sampler: Callable[[], Solution]


class BuiltIn(Solver):
    """The base class of qdp's own solvers, which may say more than the public interface does.

    Attributes
    ----------
    in_standard_units : bool
        Whether it is given the model in standard units, so that no answer depends on the units.
    stated_accuracy : mapping of str to float
        The errors, in percent, that it stays within at its default settings. A miss gets a warning.
    """

    in_standard_units: ClassVar[bool] = False
    stated_accuracy: ClassVar[Mapping[str, float]] = {}

    @classmethod
    def missing_from(cls, model: type[Model]) -> str | None:
        """Return what this solver needs and the model lacks, in words, if anything."""
        return None

    def ladder_on(self, model: Any, backend: Backend | None) -> Sequence[Mapping[str, Any]]:
        """Return the ladder for one back end. Override it if effort is set differently on each."""
        return self.ladder(model)

    def reference_answers(self, model: Any) -> ReferenceAnswers | None:
        """Offer the answers that show where this solver's error arises, if there are any."""
        return None

    def files(self) -> Sequence[Path]:
        """Return the files that the answer depends on, other than any that a setting names."""
        return ()


class QuboSolver(BuiltIn):
    """A solver for any model that has a `qubo`."""

    models = (ANY_MODEL,)

    @classmethod
    def missing_from(cls, model: type[Model]) -> str | None:
        """Name the QUBO as missing, unless the model has one."""
        return None if has_qubo(model) else "a qubo() method"


class Start(Settings):
    """The solver whose answer another starts from.

    The harness runs it first, and passes its answer on as `task.start`.

    Attributes
    ----------
    solver, backend : str
        Its name, and that of its back end if it anneals.
    settings : dict
        Its own settings.
    """

    solver: str
    backend: str | None = None
    settings: dict[str, Any] = Field(default_factory=dict)


def may_be_random(solver: Solver) -> bool:
    """Return whether two runs may give different answers, which is so unless the class says not.

    A subclass may add randomness, so only the solver's own class counts.
    """
    return anneals(solver) or vars(type(solver)).get("is_random") is not False


def anneals(solver: Solver | type[Solver]) -> bool:
    """Return whether the solver submits programs to a back end."""
    kind = solver if isinstance(solver, type) else type(solver)
    return kind.programs is not Solver.programs
