"""Build the parts of a case that its settings choose: the back end and the start."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from qdp.backends.base import Backend
from qdp.plugins import registry
from qdp.solver import Solver, Start
from qdp.support.errors import InputError
from qdp.support.settings import build


def takes_start(solver: type[Solver]) -> bool:
    """Return whether a solver can begin from another solver's answer."""
    fields = solver.model_fields
    return "start" in fields and Start in get_args(fields["start"].annotation)


def build_start(
    given: Any, backend: str | None, folder: Path | None
) -> tuple[Solver, Start, str | None]:
    """Build the solver that the setting `start` names.

    Returns that solver, the setting in its canonical form, and the name of the case's back end.
    A back end that is named in `start` becomes the case's own.
    """
    table = dict(given) if isinstance(given, Mapping) else {"solver": given}
    if isinstance(table.get("solver"), type):
        table["solver"] = registry.name_of(table["solver"])
    start = build(Start, table, prefix="start.")
    if (
        start.backend
        and backend is not None
        and registry.canonical(backend) != registry.canonical(start.backend)
    ):
        raise InputError(f"start.backend = {start.backend!r} contradicts the backend {backend!r}.")

    solver_class = registry.solver_class(start.solver, folder)
    solver = build(solver_class, start.settings, prefix="start.settings.", folder=folder)
    if takes_start(type(solver)) and getattr(solver, "start", None):
        raise InputError("start.settings.start: a start cannot have a start of its own.")

    changed = solver.model_dump(mode="json", exclude_defaults=True)
    canonical = Start(solver=registry.canonical(start.solver), settings=changed)
    return solver, canonical, start.backend or backend


def backend_name_of(backend: Any) -> str | None:
    """Return the name of a back end that was given by name or as a dimod sampler, or None."""
    if backend is None:
        return None
    if isinstance(backend, str) or (hasattr(backend, "sample") and hasattr(backend, "parameters")):
        return registry.name_of(backend)
    raise InputError(f"backend = {backend!r}: should be a name or a dimod sampler.")


def build_backend(name: str, settings: Mapping[str, Any], folder: Path | None) -> Backend:
    """Build the named back end. A dimod sampler is wrapped in a `DimodSampler`."""
    from qdp.backends.classical import DimodSampler

    found = registry.backend_class(name, folder)
    if isinstance(found, type) and issubclass(found, Backend):
        return build(found, settings, prefix="backend.", folder=folder)
    wrapper = build(DimodSampler, settings, prefix="backend.", folder=folder)
    return wrapper.using(found)
