"""A case: a model, a solver, its settings and, if anything anneals, a back end."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qdp.backends.base import Backend, Role
from qdp.backends.cloud.guard import no_cloud
from qdp.models.base import Model
from qdp.plugins import model_choice, registry, shared_models
from qdp.qubo.program import Program
from qdp.solver import BuiltIn, Solver, anneals, may_be_random
from qdp.suites.keys import flatten, nested, prefixed, spelled
from qdp.suites.label import Label
from qdp.suites.parts import backend_name_of, build_backend, build_start, takes_start
from qdp.support.errors import InputError, UnsupportedError
from qdp.support.settings import Settings, build, digest

DEFAULT_BACKEND = "neal"


@dataclass(frozen=True)
class Case:
    """A case as plain data, for the manifest and for worker processes.

    The fields from `role` on come from the back end and the model, so that a stored run can be read
    without their code.

    Attributes
    ----------
    label : str
        The name that reports show.
    solver, backend : str
        Their names. `backend` is None if nothing anneals.
    settings : dict
        The settings under dotted keys, as `--set` takes them.
    key : str
        A digest of what is computed. It ignores the label and any setting left at its default.
    repeats : int
        The number of solves.
    timeout : float or None
        The most seconds that one solve may take.
    family : str
        The part of the label that the points of a sweep or a curve share.
    sweep : dict
        The settings that tell this point from the others of its family.
    stem : str
        The label without the back end.
    contender : str
        The family without the model's settings.
    on_ladder : bool
        Whether the case is a point of a curve, with settings from its solver's `ladder`.
    role : Role or None
        What the back end's reads stand for.
    paid : bool
        Whether the back end costs money.
    problem : dict
        The model's settings that define the problem. Cases are compared only if these agree.
    blank : dict
        The model's fields of a record, as they are when there is no answer to score.
    watched : list of str
        The errors that are checked when two runs are compared.
    sizes : dict
        The model's numbers that a scaling study may vary.
    has_instances : bool
        Whether the model has random instances.
    warnings : list of str
        Doubts about how the model's files were read, which each record repeats.
    is_random : bool
        Whether two runs may give different answers.
    for_equal_time : bool
        Whether the case is a control with extra reads, added to take as long as an annealer.
    """

    label: str
    solver: str
    backend: str | None
    settings: dict[str, Any]
    key: str
    repeats: int = 1
    timeout: float | None = None
    family: str = ""
    sweep: dict[str, Any] = field(default_factory=dict)
    stem: str = ""
    contender: str = ""
    on_ladder: bool = False
    role: Role | None = None
    paid: bool = False
    problem: dict[str, Any] = field(default_factory=dict)
    blank: dict[str, Any] = field(default_factory=dict)
    watched: list[str] = field(default_factory=list)
    sizes: dict[str, float] = field(default_factory=dict)
    has_instances: bool = False
    warnings: list[str] = field(default_factory=list)
    is_random: bool = True
    for_equal_time: bool = False

    @property
    def threads(self) -> int:
        """The number of threads that the solver or its back end is set to use."""
        of_sampler = self.settings.get("backend.options", {}).get("threads")
        threads = self.settings.get("threads", self.settings.get("backend.threads", of_sampler))
        return threads if isinstance(threads, int) else 1

    @property
    def reads(self) -> int | None:
        """The solver's `reads` setting, if it has one."""
        reads = self.settings.get("reads")
        return reads if isinstance(reads, int) and reads > 0 else None

    @property
    def method_at_any_effort(self) -> str:
        """A key that cases share if they differ only in back end, reads and anneal time."""
        settings = {
            key: value
            for key, value in self.settings.items()
            if key not in ("reads", "anneal_us") and not key.startswith("backend.")
        }
        return digest([self.solver, settings])


@dataclass(frozen=True)
class Resolved:
    """A case as live objects, which `resolve` builds.

    Attributes
    ----------
    solver_name, backend_name, model_name : str
        The canonical names of the parts. `backend_name` is None if nothing anneals.
    model : Model
        The problem.
    solver : Solver
        The solver that gives the answer.
    start : Solver or None
        The solver that runs first, and from whose answer `solver` begins.
    backend : Backend or None
        Where anneals are sent.
    warnings : sequence of str
        Doubts about how the model's files were read.
    """

    solver_name: str
    backend_name: str | None
    model_name: str
    model: Model
    solver: Solver
    start: Solver | None
    backend: Backend | None
    warnings: Sequence[str] = ()

    @property
    def stages(self) -> list[Solver]:
        """The solvers in the order that they run: any start, and then the solver."""
        return [self.start, self.solver] if self.start else [self.solver]

    def model_for(self, solver: Solver) -> Any:
        """Return the model as a solver gets it, which for some is in standard units."""
        if isinstance(solver, BuiltIn) and solver.in_standard_units:
            return self.model.standard_model()
        return self.model

    def check(self) -> None:
        """Raise UnsupportedError if a solver does not take the model.

        Each solver's own `check` is then called, and may raise anything.
        """
        for solver in reversed(self.stages):
            if reason := model_choice.refusal(type(solver), type(self.model), self.model_name):
                who = self.solver_name if solver is self.solver else "its start"
                raise UnsupportedError(f"{who} {reason}")
        self.model.check_problem()
        for solver in self.stages:
            solver.check(self.model_for(solver))

    @property
    def _model_name_setting(self) -> dict[str, str]:
        return {} if self.model_name == model_choice.DEFAULT_MODEL else {"name": self.model_name}

    def programs(self) -> Sequence[Program]:
        """Return the programs of the first stage, which is the only one that may anneal."""
        first = self.stages[0]
        return first.programs(self.model_for(first))

    @property
    def parts(self) -> list[Any]:
        """The solvers, the model, and any sampler or its class."""
        parts: list[Any] = [*self.stages, self.model]
        sampler = self.backend.plug_in if self.backend else None
        if sampler is not None:
            parts.append(sampler)
        return parts

    @property
    def files(self) -> list[registry.PluginFile]:
        """The plug-in files that the case's parts were loaded from."""
        kinds = (part if isinstance(part, type) else type(part) for part in self.parts)
        return [registry.FROM_FILES[kind] for kind in kinds if kind in registry.FROM_FILES]

    @contextmanager
    def running(self) -> Iterator[None]:
        """Enter the context in which any call into a plug-in must be made.

        In it, a plug-in sees its own folder's modules, and cannot use D-Wave's cloud.
        """
        with ExitStack() as stack:
            for file in reversed(self.files):
                stack.enter_context(file.scope.active())
            stack.enter_context(no_cloud())
            yield

    def settings(self, *, changed_only: bool = False) -> dict[str, Any]:
        """Return the settings under dotted keys, as `--set` takes them.

        With `changed_only`, those at their defaults are left out. The model's always are.
        """

        def dump(part: Settings | None) -> dict[str, Any]:
            return part.model_dump(mode="json", exclude_defaults=changed_only) if part else {}

        of_model = self._model_name_setting | self.model.changed_settings()
        return (
            dump(self.solver)
            | prefixed("model.", of_model)
            | prefixed("backend.", dump(self.backend))
        )

    def case(
        self,
        label: Label | None = None,
        repeats: int = 1,
        timeout: float | None = None,
        on_ladder: bool = False,
    ) -> Case:
        """Return this case as plain data. The arguments become the fields of those names."""
        scorer = self.model.make_scorer()
        sizes = self.model.instance_sizes()
        label = label or self.label()
        return Case(
            **names_of(label),
            solver=self.solver_name,
            backend=self.backend_name,
            settings=self.settings(),
            key=digest([self.solver_name, self.backend_name, self.settings(changed_only=True)]),
            repeats=repeats,
            timeout=timeout,
            on_ladder=on_ladder,
            role=self.backend.role if self.backend else None,
            paid=bool(self.backend and self.backend.paid),
            problem=self._model_name_setting | self.model.problem_settings(),
            blank=scorer.blank(),
            watched=list(scorer.watched),
            sizes=sizes or {},
            has_instances=sizes is not None,
            warnings=list(self.warnings),
            is_random=any(map(may_be_random, self.stages)),
        )

    def changed(self, settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
        """Return flat settings with `changes` laid over them, however either is spelled."""
        return self.spelled(settings) | self.spelled(changes)

    def spelled(self, flat: Mapping[str, Any]) -> dict[str, Any]:
        """Return flat settings with each key spelled as this solver and model spell it."""
        return spelled(flat, type(self.solver), type(self.model))

    def label(self, shown: Mapping[str, Any] | None = None) -> Label:
        """Return a label that shows the settings `shown`, or else all that were changed."""
        shown = dict(self.settings(changed_only=True) if shown is None else shown)
        words = self.solver_name
        if self.start and "start" in shown:
            start = shown.pop("start")
            words += f" from {start['solver']}"
            shown = prefixed("start.", start.get("settings", {})) | shown
        return Label.made(words, self.backend_name, shown)


def names_of(label: Label) -> dict[str, Any]:
    """Return the fields of a `Case` that come from its label."""
    return {
        "label": label.text,
        "family": label.family,
        "sweep": dict(label.point),
        "stem": label.on(None).text,
        "contender": label.without("model.").family,
    }


@no_cloud()
@registry.holding()
def resolve(
    solver: Any, backend: Any, settings: Mapping[str, Any], folder: Path | None = None
) -> Resolved:
    """Check a case's settings and build its model, solver and back end.

    Parameters
    ----------
    solver : str or type
        A solver's name, or a subclass of `Solver`.
    backend : str, dimod sampler or None
        With None, a solver that anneals gets the default back end.
    settings : mapping
        The solver's settings, and others under `model` and `backend`, nested or with dotted keys.
    folder : Path, optional
        Where relative paths start. By default it is the current folder.

    Returns
    -------
    Resolved
        The case as live objects.

    Raises
    ------
    InputError
        If a name, key or value is wrong.
    """
    values = nested(flatten(settings))
    for_model = _pop_table(values, "model", example="name")
    for_backend = _pop_table(values, "backend", example="KEY")
    model_name, model, doubts = shared_models.build(for_model, folder)

    is_solver_class = isinstance(solver, type) and issubclass(solver, Solver)
    if not (isinstance(solver, str) or is_solver_class):
        raise InputError(f"solver = {solver!r}: should be a name or a subclass of qdp.Solver.")
    solver_name = registry.canonical(registry.name_of(solver))
    solver_class = registry.solver_class(registry.name_of(solver), folder)
    backend_name = backend_name_of(backend)

    start = None
    if takes_start(solver_class) and values.get("start") is not None:
        start, values["start"], backend_name = build_start(values["start"], backend_name, folder)

    # The keys of the other parts are suggested when one of the solver's is unknown.
    other_keys = [f"model.{key}" for key in type(model).model_fields]
    built_backend = None
    if anneals(start or solver_class):
        if backend_name is None:
            backend_name = DEFAULT_BACKEND
        built_backend = build_backend(backend_name, for_backend, folder)
        backend_name = registry.canonical(backend_name)
        other_keys += [f"backend.{key}" for key in type(built_backend).model_fields]
        if model.needs_chip_samples():
            built_backend.stand_in_for_no_chip()
    elif backend_name is not None or for_backend:
        raise InputError(f"backend: {solver_name} does not anneal, so it takes no back end.")

    built_solver = build(solver_class, values, folder=folder, others=other_keys)
    return Resolved(
        solver_name, backend_name, model_name, model, built_solver, start, built_backend, doubts
    )


def _pop_table(values: dict[str, Any], name: str, example: str) -> dict[str, Any]:
    """Remove and return the settings under `name`. An error shows `example` as one of them."""
    table = values.pop(name, {})
    if not isinstance(table, dict):
        raise InputError(
            f"{name} = {table!r} is not a setting; those under it are, as in {name}.{example}."
        )
    return table
