"""Find solvers, back ends and suites: by entry point, or as `file.py:Class` or `module:Class`."""

import importlib
import sys
import types
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, Literal

from qdp.backends.base import Backend
from qdp.errors import InputError, describe, unknown
from qdp.settings import digest, tidy_name
from qdp.solver import Solver

Kind = Literal["solver", "backend", "suite"]


class PluginError(InputError):
    """A plug-in exists but cannot be loaded."""


@cache
def registered(kind: Kind) -> dict[str, EntryPoint]:
    """Where two packages claim a name, qdp's own wins, so that no plug-in can replace a baseline."""
    points = sorted(entry_points(group=f"qdp.{kind}s"), key=lambda p: bool(p.dist and p.dist.name == "qdp"))
    return dict(sorted({tidy_name(point.name): point for point in points}.items()))


def canonical(name: str) -> str:
    if ":" not in name:
        return tidy_name(name)
    place, _, attribute = name.rpartition(":")
    return f"{place.strip()}:{attribute.strip()}"


def _load(kind: Kind, name: str, folder: Path | None) -> Any:
    place, colon, attribute = canonical(name).rpartition(":")
    if not colon and attribute not in registered(kind):
        raise unknown(kind, name, registered(kind))
    path = ((folder or Path.cwd()) / Path(place).expanduser()).resolve()
    if place.endswith(".py") and not path.is_file():
        raise InputError(f"{kind} {name!r}: there is no file {path}.")
    try:
        if not colon:
            return registered(kind)[attribute].load()
        module = _from_file(path, path.read_bytes()) if place.endswith(".py") else importlib.import_module(place)
    except (Exception, SystemExit) as error:  # Importing a plug-in runs its code, which may raise anything.
        if colon and isinstance(error, ModuleNotFoundError) and f"{place}.".startswith(f"{error.name}."):
            hint = f"For a file, write {place}.py:{attribute}."
            raise InputError(f"{kind} {name!r}: there is no module {place!r}. {hint}") from None
        raise PluginError(f"the {kind} plug-in {name!r} is broken: {describe(error)}") from error
    if not hasattr(module, attribute):
        classes = [key for key, value in vars(module).items() if isinstance(value, type) and key[0] != "_"]
        raise unknown(f"class in {place}", attribute, classes)
    return getattr(module, attribute)


@cache
def _from_file(path: Path, source: bytes) -> types.ModuleType:
    """Under a name of its own, so that a file called `random.py` hides nothing."""
    module = types.ModuleType(f"qdp_plugin_{digest(str(path))}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    exec(compile(source, path, "exec"), vars(module))
    return module


def solver_class(name: str, folder: Path | None = None) -> type[Solver]:
    found = _load("solver", name, folder)
    if not (isinstance(found, type) and issubclass(found, Solver)):
        raise PluginError(f"the solver plug-in {name!r} is broken: it is not a subclass of qdp.Solver.")
    return found


def backend_class(name: str, folder: Path | None = None) -> type:
    """A built-in back end's class, or that of a dimod sampler."""
    found = _load("backend", name, folder)
    if not (isinstance(found, type) and (issubclass(found, Backend) or hasattr(found, "sample"))):
        raise PluginError(f"the backend plug-in {name!r} is broken: it is not a dimod sampler class.")
    return found


def suite_file(name: str) -> Path:
    found = _load("suite", name, None)
    if not (isinstance(found, Path | str) and Path(found).is_file()):
        raise PluginError(f"the suite plug-in {name!r} is broken: it is not the path of a TOML file.")
    return Path(found)
