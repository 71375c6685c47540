"""Find solvers, models, back ends and suites by name.

A name is that of an entry point, `file.py:Class` or `module:Class`. A class or sampler that is
given as an object gets a name from `name_of`. Wherever a function takes a `folder`, the path of a
file starts from it, or by default from the current folder.
"""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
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
    """The file that a class was loaded from, and the modules of that file's folder."""

    path: Path
    scope: Scope


FROM_FILES: WeakKeyDictionary[type, PluginFile] = WeakKeyDictionary()
_held: ContextVar[dict[str, Any] | None] = ContextVar("held", default=None)


@cache
def registered(kind: Kind) -> dict[str, EntryPoint]:
    """Return the installed entry points of one kind, by name and in order.

    Where two packages claim a name, qdp's own wins, so that no plug-in can replace a baseline.
    """
    points = sorted(entry_points(group=f"qdp.{kind}s"), key=_is_built_in)
    by_name = {tidy_name(point.name): point for point in points}
    return dict(sorted(by_name.items()))


def _is_built_in(point: EntryPoint) -> bool:
    return bool(point.dist and point.dist.name == "qdp")


def canonical(name: str) -> str:
    """Return the one spelling of a plug-in's name that labels and keys use."""
    if ":" not in name:
        return tidy_name(name)
    place, _, attribute = name.rpartition(":")
    return f"{place.strip()}:{attribute.strip()}"


@contextmanager
def holding(objects: dict[str, Any] | None = None) -> Iterator[dict[str, Any]]:
    """Enter a context in which things that were given as objects are found by name.

    It yields the dict of them, which workers are sent. That is `objects` if given, and otherwise
    the dict of the enclosing context, or a new one.
    """
    held = _held.get() if objects is None else objects
    held = {} if held is None else held
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def name_of(given: Any) -> str:
    """Return a name as it is, or make one for an object and hold the object under it.

    Two objects of one class are told apart by a number.
    """
    if isinstance(given, str):
        return given
    kind = given if isinstance(given, type) else type(given)
    first = f"{kind.__module__}:{kind.__name__}"
    with holding() as held:
        name, number = first, 1
        while held.setdefault(name, given) is not given:
            number += 1
            name = f"{first}#{number}"
        return name


def _load(kind: Kind, name: str, folder: Path | None) -> Any:
    """Return what a name stands for: a held object, an entry point, or a module's attribute."""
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
    except (Exception, SystemExit) as error:  # Importing runs code, which may raise anything.
        if colon and _is_missing(place, error):
            hint = f"For a file, write {place}.py:{attribute}."
            raise InputError(f"{kind} {name!r}: there is no module {place!r}. {hint}") from None
        raise _load_error(kind, name, error) from error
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


def file_module(path: Path) -> ModuleType:
    """Load a model's file. Raise PluginError if it is broken."""
    try:
        return scope_of(path.resolve().parent).load(path.resolve())
    except (Exception, SystemExit) as error:  # Importing runs code, which may raise anything.
        raise _load_error("model", str(path), error) from error


def _is_missing(module: str, error: BaseException) -> bool:
    """Return whether an import failed for want of the module itself, or of its package."""
    return isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}.")


def _load_error(kind: Kind, name: str, error: BaseException) -> Exception:
    """Return the error for a failed import, which blames either the machine or the plug-in."""
    if fault := machine_fault(error):
        return RunError(f"the {kind} plug-in {name!r} could not be loaded, because {fault}")
    return PluginError(f"the {kind} plug-in {name!r} is broken: {describe(error)}")


def _not_registered(kind: Kind, name: str) -> InputError:
    """Return the error for an unknown name, with advice if it looks like a file or a module."""
    name = name.strip()
    if kind != "suite" and name.endswith(".py"):
        return InputError(
            f"{kind} {name!r} names no class. Write file.py:Class, as in '{name}:My{kind.title()}'."
        )
    if kind != "suite" and "." in name:
        with_colon = ":".join(name.rsplit(".", 1))
        return InputError(f"{kind} {name!r} needs a colon, as in module:Class. Try {with_colon!r}.")
    return unknown(kind, name, registered(kind))


def kind_of(name: str) -> Kind:
    """Return whether `file.py:Class` or `module:Class` is a model, a back end or a solver."""
    found = _load("solver", name, None)
    if isinstance(found, type) and issubclass(found, Model):
        return "model"
    return "backend" if hasattr(found, "sample") else "solver"


def solver_class(name: str, folder: Path | None = None) -> type[Solver]:
    """Load a solver's class. Raise PluginError if it is broken, or InputError if unknown."""
    found = _load("solver", name, folder)
    if not (isinstance(found, type) and issubclass(found, Solver)):
        raise PluginError(
            f"the solver plug-in {name!r} is broken: it is not a subclass of qdp.Solver."
        )
    return found


def model_class(name: str, folder: Path | None = None) -> type[Model]:
    """Load a model's class. Raise PluginError if it is broken, or InputError if unknown."""
    found = _load("model", name, folder)
    if not (isinstance(found, type) and issubclass(found, Model)):
        raise PluginError(
            f"the model plug-in {name!r} is broken: it is not a subclass of qdp.Model."
        )
    if "name" in found.model_fields:
        raise PluginError(
            f"the model plug-in {name!r} is broken: "
            "model.name chooses it, so no setting may be `name`."
        )
    return found


def backend_class(name: str, folder: Path | None = None) -> Any:
    """Load a built-in back end's class, or a dimod sampler or its class."""
    found = _load("backend", name, folder)
    if not (hasattr(found, "sample") and (isinstance(found, type) or hasattr(found, "parameters"))):
        raise PluginError(
            f"the backend plug-in {name!r} is broken: it is not a dimod sampler class."
        )
    return found


def suite_file(name: str) -> Path:
    """Return the path of a registered suite's TOML file."""
    found = _load("suite", name, None)
    if not (isinstance(found, Path | str) and Path(found).is_file()):
        raise PluginError(
            f"the suite plug-in {name!r} is broken: it is not the path of a TOML file."
        )
    return Path(found)
