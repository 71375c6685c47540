"""What is installed, for `qdp list`."""

import inspect
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from qdp.backends.classical import DimodSampler
from qdp.models.base import Model
from qdp.plugins import model_choice, registry
from qdp.plugins.registry import Kind
from qdp.solver import QuboSolver, Solver
from qdp.support.errors import InputError, unknown
from qdp.support.settings import Settings, value_text
from qdp.support.text_files import read_text

KINDS: dict[Kind, str] = {
    "model": "Model",
    "solver": "Solver",
    "backend": "Back end",
    "suite": "Suite",
}


@dataclass(frozen=True)
class Item:
    """What `qdp list` says of one model, solver, back end or suite.

    Attributes
    ----------
    name : str
        The name that chooses it.
    summary : str
        The first line of its docstring, or a suite's description.
    goes_with : str
        A sentence that names a solver's models, or a model's solvers.
    settings : dict
        What each setting means, under its key and default as `--set` would take them.
    """

    name: str
    summary: str
    goes_with: str = ""
    settings: dict[str, str] = field(default_factory=dict)


def everything() -> dict[str, list[Item]]:
    """Return all that is installed, by heading. A broken plug-in's item says so."""
    return {
        title: [_or_broken(kind, name) for name in registry.registered(kind)]
        for kind, title in KINDS.items()
    }


def named(name: str) -> dict[str, Item]:
    """Return what a name or `file.py:Class` stands for, by heading.

    There may be several items, since one name can be both a model and a suite.
    """
    name = registry.canonical(name)
    if ":" in name or name.endswith(".py"):
        kind = registry.kind_of(name)
        return {KINDS[kind]: _item(kind, name)}
    found = {
        title: _item(kind, name)
        for kind, title in KINDS.items()
        if name in registry.registered(kind)
    }
    if not found:
        raise unknown("name", name, {each for kind in KINDS for each in registry.registered(kind)})
    return found


def _or_broken(kind: Kind, name: str) -> Item:
    try:
        return _item(kind, name)
    except (InputError, tomllib.TOMLDecodeError) as error:
        return Item(name, f"BROKEN: {error}")


def _item(kind: Kind, name: str) -> Item:
    """Load and describe one plug-in."""
    if kind == "suite":
        suite = tomllib.loads(read_text(registry.suite_file(name)))
        return Item(name, str(suite.get("description", "")))
    if kind == "model":
        model = registry.model_class(name)
        solvers = ", ".join(_solvers_of(model, name))
        return Item(name, _summary(model), f"Solvers: {solvers}.", _settings(model, "model."))
    if kind == "solver":
        solver = registry.solver_class(name)
        models = ", ".join(_models_of(solver))
        if issubclass(solver, QuboSolver):
            models += ", and any of yours that has a qubo()"
        return Item(name, _summary(solver), f"Models: {models}.", _settings(solver))
    backend = registry.backend_class(name)
    has_settings = isinstance(backend, type) and issubclass(backend, Settings)
    settings = _settings(backend if has_settings else DimodSampler, "backend.")
    return Item(name, _summary(backend), settings=settings)


def _models_of(solver: type[Solver]) -> list[str]:
    """Return the installed models that a solver takes, or if none, those that it names."""
    installed = model_choice.installed().items()
    taken = [name for name, model in installed if not model_choice.refusal(solver, model, name)]
    return taken or model_choice.taken_by(solver)


def _solvers_of(model: type[Model], name: str) -> Iterator[str]:
    """Yield the installed solvers that take a model."""
    for each in registry.registered("solver"):
        try:
            solver: type[Solver] = registry.solver_class(each)
        except InputError:
            continue
        if not model_choice.refusal(solver, model, name):
            yield each


def _summary(kind: Any) -> str:
    return inspect.cleandoc(kind.__doc__ or "").partition("\n")[0]


def _settings(kind: type[Settings], prefix: str = "") -> dict[str, str]:
    return {
        prefix + name + _default(about): _meaning(about)
        for name, about in kind.model_fields.items()
    }


def _default(about: FieldInfo) -> str:
    """Return the text that follows a setting's key: its default, if that is short."""
    if about.is_required():
        return " (required)"
    default = list(about.default) if isinstance(about.default, tuple) else about.default
    text = value_text(default) if isinstance(default, int | float | str) else str(default)
    return f" = {text}" if isinstance(default, int | float | str | list) and len(text) <= 40 else ""


def _meaning(about: FieldInfo) -> str:
    """Return a setting's description, and any words that it may be set to."""
    literals = [
        each
        for each in (about.annotation, *get_args(about.annotation))
        if get_origin(each) is Literal
    ]
    choices = [str(choice) for each in literals for choice in get_args(each)]
    if len(choices) > 1:
        words = f"One of: {', '.join(choices)}."
    elif choices:
        words = f"It may be {choices[0]}."
    else:
        words = ""
    return f"{about.description or ''} {words}".strip()
