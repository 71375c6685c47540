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
from qdp.solver import Solver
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
    """`settings` holds what each one means, under its key and default as `--set` would take them."""

    name: str
    summary: str
    goes_with: str = ""
    settings: dict[str, str] = field(default_factory=dict)


def everything() -> dict[str, list[Item]]:
    """By heading. A broken plug-in gets an item that says so."""
    return {
        title: [_or_broken(kind, name) for name in registry.registered(kind)]
        for kind, title in KINDS.items()
    }


def named(name: str) -> dict[str, Item]:
    """By heading, since one name can be both a model and a suite. `file.py:Class` works too."""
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
    if kind == "suite":
        return Item(
            name, str(tomllib.loads(read_text(registry.suite_file(name))).get("description", ""))
        )
    if kind == "model":
        model = registry.model_class(name)
        return Item(
            name,
            _summary(model),
            f"Solvers: {', '.join(_takers(model, name))}.",
            _settings(model, "model."),
        )
    if kind == "solver":
        solver = registry.solver_class(name)
        taken = [
            each
            for each, model in model_choice.installed().items()
            if not model_choice.refusal(solver, model, each)
        ]
        return Item(
            name,
            _summary(solver),
            f"Models: {', '.join(taken or model_choice.taken_by(solver))}.",
            _settings(solver),
        )
    backend = registry.backend_class(name)
    has_settings = isinstance(backend, type) and issubclass(backend, Settings)
    return Item(
        name,
        _summary(backend),
        settings=_settings(backend if has_settings else DimodSampler, "backend."),
    )


def _takers(model: type[Model], name: str) -> Iterator[str]:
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
    if about.is_required():
        return " (required)"
    default = list(about.default) if isinstance(about.default, tuple) else about.default
    text = value_text(default) if isinstance(default, int | float | str) else str(default)
    return f" = {text}" if isinstance(default, int | float | str | list) and len(text) <= 40 else ""


def _meaning(about: FieldInfo) -> str:
    literals = [
        each
        for each in (about.annotation, *get_args(about.annotation))
        if get_origin(each) is Literal
    ]
    choices = [str(choice) for each in literals for choice in get_args(each)]
    words = (
        f"One of: {', '.join(choices)}."
        if len(choices) > 1
        else f"It may be {choices[0]}."
        if choices
        else ""
    )
    return f"{about.description or ''} {words}".strip()
