"""Tell whether a class that has no file, as in a notebook, has changed since a run began.

Its source is not always to be had, and its pickle differs from one kernel to the next. So its
compiled code is used.
"""

import hashlib
import pickle
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qdp.plugin_files import is_library
from qdp.plugins.sources import has_no_file, module_files

MAX_DEPTH = 12


class Fingerprint:
    """Describes code and the values that it refers to as plain data.

    A new kernel that ran the same cells gives the same data. Code that does have a file of the
    user's is described by its name, and its files are added to the set `files`.
    """

    def __init__(self, files: set[Path]) -> None:
        self._files = files
        self._seen: set[int] = set()

    def of(self, thing: Any, depth: int = 0) -> Any:
        """Return plain data that changes when `thing` does, down to `MAX_DEPTH` levels."""
        if not isinstance(thing, type | types.ModuleType):
            thing = getattr(thing, "py_func", thing)  # numba keeps the plain function there.
        if thing is None or isinstance(thing, str | bytes | int | float | complex | Path):
            return repr(thing)
        if depth > MAX_DEPTH:
            return None
        if isinstance(thing, list | tuple):
            return [self.of(item, depth + 1) for item in thing]
        if isinstance(thing, set | frozenset):
            return sorted(str(self.of(item, depth + 1)) for item in thing)
        if isinstance(thing, dict):
            return [(str(key), self.of(item, depth + 1)) for key, item in thing.items()]
        if isinstance(thing, types.CodeType):
            return [thing.co_code.hex(), thing.co_names, self.of(thing.co_consts, depth + 1)]
        if isinstance(thing, types.ModuleType | type | types.FunctionType):
            return self._of_code(thing, depth)
        if function := _wrapped_function(thing):
            bound = [getattr(thing, "args", None), getattr(thing, "keywords", None)]
            return self.of([function, *bound], depth + 1)
        if hasattr(thing, "tobytes"):
            return hashlib.sha256(pickle.dumps((thing.shape, thing.tobytes()))).hexdigest()
        return [
            self.of(type(thing), depth + 1),
            self.of(getattr(thing, "__dict__", None), depth + 4),
        ]

    def _of_code(self, thing: Any, depth: int) -> Any:
        """Describe a module, a class or a function, with whatever its code refers to."""
        if isinstance(thing, types.ModuleType) or not has_no_file(thing):
            module = thing if isinstance(thing, types.ModuleType) else sys.modules[thing.__module__]
            file = getattr(module, "__file__", None)
            if file and not is_library(file):
                module_files(module, self._files)
            return thing.__name__
        if id(thing) in self._seen:
            return thing.__name__
        self._seen.add(id(thing))
        if isinstance(thing, type):
            own = {key: x for key, x in vars(thing).items() if not _is_bookkeeping(key, x)}
            defaults = {
                name: field.default for name, field in getattr(thing, "model_fields", {}).items()
            }
            return self.of([thing.__name__, thing.__bases__, own, defaults])
        used = {
            name: thing.__globals__[name]
            for name in _names(thing.__code__)
            if name in thing.__globals__
        }
        cells = [cell.cell_contents for cell in thing.__closure__ or () if not _is_empty(cell)]
        return self.of([thing.__code__, thing.__defaults__, thing.__kwdefaults__, used, cells])


def _wrapped_function(thing: Any) -> Any:
    """Return the function inside a method, a property or a partial, or else None."""
    for name in ("__func__", "fget", "func"):
        if hasattr(thing, name):
            return getattr(thing, name)
    return None


def _is_empty(cell: types.CellType) -> bool:
    try:
        _ = cell.cell_contents
    except ValueError:
        return True
    return False


def _is_bookkeeping(key: str, value: Any) -> bool:
    """Return whether a class attribute is one that Python or pydantic keeps for itself."""
    return key.startswith(("__", "_abc", "model_")) and not isinstance(value, types.FunctionType)


def _names(code: types.CodeType) -> Iterator[str]:
    """Yield the names that compiled code uses, also in the functions within it."""
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _names(inner)
