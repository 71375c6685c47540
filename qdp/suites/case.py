"""A case: a model, a solver, its settings and, if anything anneals, a back end."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

from qdp.backends.base import Backend, Role
from qdp.backends.cloud.guard import no_cloud
from qdp.models.base import Model
from qdp.plugins import model_choice, registry
from qdp.qubo.program import Program
from qdp.solver import BuiltIn, Solver, Start, anneals
from qdp.suites.keys import flatten, nested, spelled
from qdp.suites.label import Label
from qdp.support.errors import InputError, UnsupportedError
from qdp.support.settings import Settings, build, digest

DEFAULT_BACKEND = "neal"


@dataclass(frozen=True)
class Case:
    """A case as plain data, for the manifest and for worker processes.

    `key` is a digest of what is computed, so it ignores the label and any setting left at its default.
    `family` is the label that the points of a sweep or a curve share, and `sweep` holds this point's values. `stem` is
    the label without the back end, and `contender` the family without the model's settings.
    The fields from `role` on come from the back end and the model, so that a stored run can be read without their code.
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

    @property
    def threads(self) -> int:
        threads = self.settings.get("threads", self.settings.get("backend.threads"))
        return threads if isinstance(threads, int) else 1


@dataclass(frozen=True)
class Resolved:
    """A case as live objects. `start` is the solver that seeds `solver`, if any."""

    solver_name: str
    backend_name: str | None
    model_name: str
    model: Model
    solver: Solver
    start: Solver | None
    backend: Backend | None

    @property
    def stages(self) -> list[Solver]:
        return [self.start, self.solver] if self.start else [self.solver]

    def model_for(self, solver: Solver) -> Any:
        return (
            self.model.standard_model()
            if isinstance(solver, BuiltIn) and solver.in_standard_units
            else self.model
        )

    def check(self) -> None:
        """Raises UnsupportedError if a solver does not take the model, and whatever its own check raises."""
        for solver in reversed(self.stages):
            if reason := model_choice.refusal(type(solver), type(self.model), self.model_name):
                raise UnsupportedError(
                    f"{self.solver_name if solver is self.solver else 'its start'} {reason}"
                )
        for solver in self.stages:
            solver.check(self.model_for(solver))

    @property
    def _named(self) -> dict[str, str]:
        return {} if self.model_name == model_choice.DEFAULT_MODEL else {"name": self.model_name}

    def programs(self) -> Sequence[Program]:
        """Of the stage that may anneal."""
        return self.stages[0].programs(self.model_for(self.stages[0]))

    @property
    def parts(self) -> list[Any]:
        """The solvers, the model, and any sampler or its class."""
        sampler = self.backend.plug_in if self.backend else None
        return [*self.stages, self.model, *([] if sampler is None else [sampler])]

    @property
    def files(self) -> list[registry.PluginFile]:
        kinds = (part if isinstance(part, type) else type(part) for part in self.parts)
        return [registry.FROM_FILES[kind] for kind in kinds if kind in registry.FROM_FILES]

    @contextmanager
    def running(self) -> Iterator[None]:
        """For any call into a plug-in: it sees its own folder's modules, and cannot use D-Wave's cloud."""
        with ExitStack() as stack:
            for file in reversed(self.files):
                stack.enter_context(file.scope.active())
            stack.enter_context(no_cloud())
            yield

    def settings(self, *, changed_only: bool = False) -> dict[str, Any]:
        """Flat, as `--set` takes them. Of the model, only what differs from the defaults is ever listed."""

        def dump(part: Settings | None, prefix: str, brief: bool) -> dict[str, Any]:
            values = part.model_dump(mode="json", exclude_defaults=brief) if part else {}
            return {prefix + name: value for name, value in values.items()}

        return (
            dump(self.solver, "", changed_only)
            | {
                f"model.{name}": value
                for name, value in (self._named | self.model.changed_settings()).items()
            }
            | dump(self.backend, "backend.", changed_only)
        )

    def case(
        self,
        label: Label | None = None,
        repeats: int = 1,
        timeout: float | None = None,
        on_ladder: bool = False,
    ) -> Case:
        scorer, sizes = self.model.make_scorer(), self.model.instance_sizes()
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
            problem=self._named | self.model.problem_settings(),
            blank=scorer.blank(),
            watched=list(scorer.watched),
            sizes=sizes or {},
            has_instances=sizes is not None,
        )

    def changed(self, settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
        """Flat settings of this case's solver and model, with `changes` laid over them."""
        return self.spelled(settings) | self.spelled(changes)

    def spelled(self, flat: Mapping[str, Any]) -> dict[str, Any]:
        return spelled(flat, type(self.solver), type(self.model))

    def label(self, shown: Mapping[str, Any] | None = None) -> Label:
        """By default it shows every setting that was changed."""
        shown, words = (
            dict(self.settings(changed_only=True) if shown is None else shown),
            self.solver_name,
        )
        if self.start and "start" in shown:
            start = shown.pop("start")
            words += f" from {start['solver']}"
            shown = {
                f"start.{name}": value for name, value in start.get("settings", {}).items()
            } | shown
        return Label.made(words, self.backend_name, shown)


def names_of(label: Label) -> dict[str, Any]:
    """The fields of a case that come from its label."""
    stem, contender = label.on(None).text, label.without("model.").family
    return {
        "label": label.text,
        "family": label.family,
        "sweep": dict(label.point),
        "stem": stem,
        "contender": contender,
    }


@no_cloud()
@registry.holding()
def resolve(
    solver: Any, backend: Any, settings: Mapping[str, Any], folder: Path | None = None
) -> Resolved:
    """Check a case and build its parts. `solver` is a name or class, and `backend` a name or a sampler."""
    values = nested(flatten(settings))
    for_model, for_backend = values.pop("model", {}), values.pop("backend", {})
    for name, table, example in (("model", for_model, "name"), ("backend", for_backend, "KEY")):
        if not isinstance(table, dict):
            raise InputError(
                f"{name} = {table!r} is not a setting; those under it are, as in {name}.{example}."
            )
    model_name, model = model_choice.chosen(for_model, folder)
    if not isinstance(solver, str) and not (
        isinstance(solver, type) and issubclass(solver, Solver)
    ):
        raise InputError(f"solver = {solver!r}: should be a name or a subclass of qdp.Solver.")
    name = registry.canonical(registry.name_of(solver))
    kind = registry.solver_class(registry.name_of(solver), folder)
    backend = backend_name_of(backend)

    first = None
    if _takes_start(kind) and values.get("start") is not None:
        first, values["start"], backend = _resolve_start(values["start"], backend, folder)
    others = [f"model.{key}" for key in type(model).model_fields]
    if not anneals(first or kind):
        if backend is not None or for_backend:
            raise InputError(f"backend: {name} does not anneal, so it takes no back end.")
        backend_name, built = None, None
    else:
        backend_name, built = _resolve_backend(
            DEFAULT_BACKEND if backend is None else backend, for_backend, folder
        )
        others += [f"backend.{key}" for key in type(built).model_fields]
        if model.needs_chip_samples():
            built.stand_in_for_no_chip()
    made = build(kind, values, folder=folder, others=others)
    return Resolved(name, backend_name, model_name, model, made, first, built)


def _takes_start(kind: type[Solver]) -> bool:
    return "start" in kind.model_fields and Start in get_args(kind.model_fields["start"].annotation)


def _resolve_start(given: Any, backend: Any, folder: Path | None) -> tuple[Solver, Start, Any]:
    """The first stage, its canonical setting, and the back end, which becomes the case's own."""
    given = dict(given) if isinstance(given, Mapping) else {"solver": given}
    if isinstance(given.get("solver"), type):
        given["solver"] = registry.name_of(given["solver"])
    start = build(Start, given, prefix="start.")
    if (
        start.backend
        and backend is not None
        and registry.canonical(str(backend)) != registry.canonical(start.backend)
    ):
        raise InputError(f"start.backend = {start.backend!r} contradicts the backend {backend!r}.")
    first = build(
        registry.solver_class(start.solver, folder),
        start.settings,
        prefix="start.settings.",
        folder=folder,
    )
    if _takes_start(type(first)) and getattr(first, "start", None):
        raise InputError("start.settings.start: a start cannot have a start of its own.")
    changed = first.model_dump(mode="json", exclude_defaults=True)
    return (
        first,
        Start(solver=registry.canonical(start.solver), settings=changed),
        start.backend or backend,
    )


def backend_name_of(backend: Any) -> str | None:
    if not (
        backend is None
        or isinstance(backend, str)
        or (hasattr(backend, "sample") and hasattr(backend, "parameters"))
    ):
        raise InputError(f"backend = {backend!r}: should be a name or a dimod sampler.")
    return None if backend is None else registry.name_of(backend)


def _resolve_backend(
    name: str, values: Mapping[str, Any], folder: Path | None
) -> tuple[str, Backend]:
    from qdp.backends.classical import DimodSampler

    found = registry.backend_class(name, folder)
    if isinstance(found, type) and issubclass(found, Backend):
        return registry.canonical(name), build(found, values, prefix="backend.", folder=folder)
    return registry.canonical(name), build(
        DimodSampler, values, prefix="backend.", folder=folder
    ).using(found)
