"""Find the model in what `qdp run` was given, and the solvers that are defined beside it."""

import os
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from qdp.models.base import Model
from qdp.plugin_files import is_library
from qdp.plugins import model_choice, registry
from qdp.plugins.sources import has_no_file
from qdp.solver import Solver
from qdp.support.errors import InputError

IN_A_FILE = re.compile(r"(?P<file>.+\.py)\s*(:\s*(?P<model>\w+))?")
IN_A_MODULE = re.compile(r"[\w.]{2,}:\w+")


@dataclass(frozen=True)
class ModelSource:
    """A model to race.

    Attributes
    ----------
    title : str
        What the run is named after.
    name : str
        Its `model.name`.
    folder : Path
        Where the paths in `name` and `solvers` start.
    solvers : list of str
        The names of the solvers in the same file or notebook.
    settings : dict
        The changed settings of a model that was given as an instance.
    """

    title: str
    name: str
    folder: Path
    solvers: list[str]
    settings: dict[str, Any] = field(default_factory=dict)


def is_model(given: Any) -> bool:
    """Return whether something stands for a model, and not for a suite."""
    if isinstance(given, str | os.PathLike):
        text = str(given).strip()
        return bool(IN_A_FILE.fullmatch(text) or IN_A_MODULE.fullmatch(text))
    return isinstance(given, Model) or (isinstance(given, type) and issubclass(given, Model))


def find(given: Any) -> ModelSource:
    """Return the model that `file.py`, `file.py:Class`, a class or an instance stands for.

    Call it within `registry.holding`, which keeps the classes that have no file.
    """
    if isinstance(given, str | os.PathLike):
        text = str(given).strip()
        if parts := IN_A_FILE.fullmatch(text):
            return _from_file(Path(parts["file"]).expanduser(), parts["model"], {})
        given = registry.model_class(text)
    settings = model_choice.as_table(given)
    kind = settings.pop("name")
    if path := _own_file(kind):
        return _from_file(path, kind.__name__, settings)
    name = model_choice.name_of(kind)
    is_installed = name in registry.registered("model")
    module = None if is_installed else sys.modules.get(kind.__module__)
    solvers = [registry.name_of(each) for each in _solvers_in(module)] if module else []
    return ModelSource(name if is_installed else kind.__name__, name, Path.cwd(), solvers, settings)


def _own_file(kind: type) -> Path | None:
    """Return the user's file from which a class can be loaded in any folder, if there is one."""
    if has_no_file(kind) or "." in kind.__module__:
        return None
    module = sys.modules[kind.__module__]
    file = getattr(module, "__file__", None) or ""
    is_plain_file = Path(file).name == f"{kind.__module__}.py" and not is_library(file)
    return Path(file) if is_plain_file and vars(module).get(kind.__name__) is kind else None


def _from_file(path: Path, chosen: str | None, settings: dict[str, Any]) -> ModelSource:
    """Return the model called `chosen` in a file, or else the only one that it defines."""
    if not path.is_file():
        raise InputError(f"there is no file {path.resolve()}.")
    module = registry.file_module(path)
    models = [kind.__name__ for kind in _defined_in(module, Model)]
    if chosen is None and not models:
        raise InputError(
            f"{path} defines no model. Write a subclass of qdp.DecisionProcess or qdp.Model in "
            f"it. To race one that it only imports, name that, as in {path}:Class."
        )
    if chosen is None and len(models) > 1:
        raise InputError(
            f"{path} defines several models: {', '.join(models)}. "
            f"Choose one, as in {path}:{models[-1]}."
        )
    chosen = chosen or models[0]
    title = path.stem if models == [chosen] else f"{path.stem}-{chosen}"
    path = path.resolve()
    solvers = [f"{path.name}:{kind.__name__}" for kind in _solvers_in(module)]
    return ModelSource(title, f"{path.name}:{chosen}", path.parent, solvers, settings)


def _solvers_in(module: ModuleType) -> list[type]:
    """Return a module's own solvers, less any base class that cannot solve."""
    return [kind for kind in _defined_in(module, Solver) if kind.solve is not Solver.solve]


def _defined_in(module: ModuleType, base: type) -> list[Any]:
    """Return the public subclasses of `base` that a module defines, and does not just import."""
    return [
        value
        for name, value in vars(module).items()
        if isinstance(value, type)
        and issubclass(value, base)
        and (value.__module__, value.__name__) == (module.__name__, name)
        and not name.startswith("_")
    ]
