"""Find solvers, models, back ends and suites: by entry point, as `file.py:Class` or `module:Class`, or as objects."""

import importlib
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, Literal, NamedTuple
from weakref import WeakKeyDictionary

from qdp.models.base import Model
from qdp.plugins.scopes import Scope, scope_of
from qdp.solver import Solver
from qdp.support.errors import InputError, RunError, describe, unknown
from qdp.support.machine import machine_fault
from qdp.support.settings import tidy_name

Kind = Literal["solver", "model", "backend", "suite"]


class PluginError(InputError):
    """A plug-in exists but cannot be loaded."""


class PluginFile(NamedTuple):
    path: Path
    scope: Scope


FROM_FILES: WeakKeyDictionary[type, PluginFile] = WeakKeyDictionary()
_held: ContextVar[dict[str, Any] | None] = ContextVar("held", default=None)


@cache
def registered(kind: Kind) -> dict[str, EntryPoint]:
    """Where two packages claim a name, qdp's own wins, so that no plug-in can replace a baseline."""
    points = sorted(
        entry_points(group=f"qdp.{kind}s"), key=lambda p: bool(p.dist and p.dist.name == "qdp")
    )
    return dict(sorted({tidy_name(point.name): point for point in points}.items()))


def canonical(name: str) -> str:
    if ":" not in name:
        return tidy_name(name)
    place, _, attribute = name.rpartition(":")
    return f"{place.strip()}:{attribute.strip()}"


@contextmanager
def holding(objects: dict[str, Any] | None = None) -> Iterator[dict[str, Any]]:
    """Within this, classes and samplers that were given as objects are found by name. Workers are sent the dict."""
    held = _held.get() if objects is None else objects
    held = {} if held is None else held
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def name_of(given: Any) -> str:
    """A name as it is, or one for an object. Two objects of one class are told apart by a number."""
    if isinstance(given, str):
        return given
    kind = given if isinstance(given, type) else type(given)
    first = f"{kind.__module__}:{kind.__name__}"
    with holding() as held:
        names = (first if number == 1 else f"{first}#{number}" for number in itertools.count(1))
        return next(name for name in names if held.setdefault(name, given) is given)


def _load(kind: Kind, name: str, folder: Path | None) -> Any:
    held = _held.get()
    if held and canonical(name) in held:
        return held[canonical(name)]
    place, colon, attribute = canonical(name).rpartition(":")
    if not colon and attribute not in registered(kind):
        raise _not_registered(kind, name)
    path = ((folder or Path.cwd()) / Path(place).expanduser()).resolve()
    if place.endswith(".py") and not path.is_file():
        raise InputError(f"{kind} {name!r}: there is no file {path}.")
    scope = scope_of(path.parent) if place.endswith(".py") else None
    try:
        if not colon:
            return registered(kind)[attribute].load()
        module = scope.load(path) if scope else importlib.import_module(place)
    except (
        Exception,
        SystemExit,
    ) as error:  # Importing a plug-in runs its code, which may raise anything.
        if (
            colon
            and isinstance(error, ModuleNotFoundError)
            and f"{place}.".startswith(f"{error.name}.")
        ):
            hint = f"For a file, write {place}.py:{attribute}."
            raise InputError(f"{kind} {name!r}: there is no module {place!r}. {hint}") from None
        if fault := machine_fault(error):
            raise RunError(
                f"the {kind} plug-in {name!r} could not be loaded, because {fault}"
            ) from error
        raise PluginError(f"the {kind} plug-in {name!r} is broken: {describe(error)}") from error
    if not hasattr(module, attribute):
        classes = [
            key for key, value in vars(module).items() if isinstance(value, type) and key[0] != "_"
        ]
        raise unknown(f"class in {place}", attribute, classes)
    found = getattr(module, attribute)
    if scope and isinstance(found, type):
        FROM_FILES[found] = PluginFile(path, scope)
    elif held is not None and place == "__main__":  # A worker has another __main__.
        held[canonical(name)] = found
    return found


def _not_registered(kind: Kind, name: str) -> InputError:
    name = name.strip()
    if kind != "suite" and name.endswith(".py"):
        return InputError(
            f"{kind} {name!r} names no class. Write file.py:Class, as in '{name}:My{kind.title()}'."
        )
    if kind != "suite" and "." in name:
        return InputError(
            f"{kind} {name!r} needs a colon, as in module:Class. Try {':'.join(name.rsplit('.', 1))!r}."
        )
    return unknown(kind, name, registered(kind))


def kind_of(name: str) -> Kind:
    """What the class that is named as `file.py:Class` or `module:Class` is."""
    found = _load("solver", name, None)
    if isinstance(found, type) and issubclass(found, Model):
        return "model"
    return "backend" if hasattr(found, "sample") else "solver"


def solver_class(name: str, folder: Path | None = None) -> type[Solver]:
    found = _load("solver", name, folder)
    if not (isinstance(found, type) and issubclass(found, Solver)):
        raise PluginError(
            f"the solver plug-in {name!r} is broken: it is not a subclass of qdp.Solver."
        )
    return found


def model_class(name: str, folder: Path | None = None) -> type[Model]:
    found = _load("model", name, folder)
    if not (isinstance(found, type) and issubclass(found, Model)):
        raise PluginError(
            f"the model plug-in {name!r} is broken: it is not a subclass of qdp.Model."
        )
    if "name" in found.model_fields:
        raise PluginError(
            f"the model plug-in {name!r} is broken: model.name chooses it, so no setting may be `name`."
        )
    return found


def backend_class(name: str, folder: Path | None = None) -> Any:
    """A built-in back end's class, or a dimod sampler or its class."""
    found = _load("backend", name, folder)
    if not (hasattr(found, "sample") and (isinstance(found, type) or hasattr(found, "parameters"))):
        raise PluginError(
            f"the backend plug-in {name!r} is broken: it is not a dimod sampler class."
        )
    return found


def suite_file(name: str) -> Path:
    found = _load("suite", name, None)
    if not (isinstance(found, Path | str) and Path(found).is_file()):
        raise PluginError(
            f"the suite plug-in {name!r} is broken: it is not the path of a TOML file."
        )
    return Path(found)
