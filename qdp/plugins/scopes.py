"""Load plug-in files so that each folder sees its own modules, even if another folder has some of the same name.

A worker enters one scope and stays in it. But a suite is checked in one process, and `qdp.solve` runs in the user's
own, where two versions of a solver and the user's own modules may all be called `utils`.
"""

import importlib
import importlib.machinery
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from qdp import plugin_files
from qdp.plugin_files import is_library
from qdp.support.settings import digest


def _location(module: ModuleType | None) -> str | None:
    fields = getattr(module, "__dict__", {})
    return fields.get("__file__") or next(iter(getattr(fields.get("__path__"), "_path", ())), None)


class Scope:
    """One folder's modules. They are in `sys.modules`, and the folder is on `sys.path`, only while it is active."""

    def __init__(self, folder: Path) -> None:
        # The folder, and any that its files have added to the path.
        self.roots = [str(folder)]
        self._modules: dict[str, ModuleType] = {}
        self._sources: dict[Path, bytes] = {}
        self._is_active = False

    def is_stale(self) -> bool:
        return any(
            not path.is_file() or path.read_bytes() != source
            for path, source in self._sources.items()
        )

    def _holds(self, module: ModuleType | None) -> bool:
        place = _location(module)
        return bool(
            place
            and not is_library(place)
            and any(map(Path(place).resolve().is_relative_to, self._folders()))
        )

    def _folders(self) -> list[Path]:
        return [Path(root).resolve() for root in self.roots]

    def _in_the_way(self) -> list[str]:
        """Modules of the user's from elsewhere, whose names this scope has files for."""
        ours = {path.stem for folder in self._folders() for path in folder.glob("*.py")}
        ours |= {path.parent.name for folder in self._folders() for path in folder.glob("*/*.py")}
        ours -= {"__main__", "qdp", "qdp_baselines"}
        found = []
        for name, module in list(sys.modules.items()):
            if (
                name.partition(".")[0] in ours
                and (place := _location(module))
                and not is_library(place)
            ):
                expected = [folder.joinpath(*name.split(".")) for folder in self._folders()]
                if (
                    Path(place.removesuffix("__init__.py")).resolve().with_suffix("")
                    not in expected
                ):
                    found.append(name)
        return found

    @contextmanager
    def active(self) -> Iterator[None]:
        if self._is_active:
            yield
            return
        path, bytecode = list(sys.path), sys.dont_write_bytecode
        hidden = {
            name: sys.modules.pop(name)
            for name in {*self._in_the_way(), *self._modules} & sys.modules.keys()
        }
        before = set(sys.modules)
        sys.modules.update(self._modules)
        libraries = [entry for entry in path if is_library(entry)]
        sys.path[:] = [
            *libraries,
            *self.roots,
            *(entry for entry in path if entry not in libraries),
        ]
        # Python checks bytecode by size and by the second, and so can miss an edit.
        sys.dont_write_bytecode = self._is_active = True
        try:
            yield
        finally:
            self.roots[:0] = [
                entry for entry in map(str, sys.path) if entry not in (*path, *self.roots)
            ]
            for name in sys.modules.keys() - before:
                if name in self._modules or self._holds(sys.modules[name]):
                    self._keep(name, sys.modules.pop(name))
            sys.modules.update(hidden)
            sys.path[:], sys.dont_write_bytecode, self._is_active = path, bytecode, False

    def _keep(self, name: str, module: ModuleType) -> None:
        self._modules[name] = module
        if (
            (file := vars(module).get("__file__"))
            and Path(file) not in self._sources
            and Path(file).is_file()
        ):
            self._sources[Path(file)] = Path(file).read_bytes()

    def load(self, path: Path) -> ModuleType:
        name = f"{plugin_files.__name__}.{path.stem.replace('.', '_')}"
        if name not in self._modules:
            module = importlib.util.module_from_spec(
                importlib.machinery.ModuleSpec(name, None, origin=str(path))
            )
            module.__file__ = str(path)
            importlib.invalidate_caches()
            with self.active():
                # The second name is in numba caches that the first release left.
                names = (name, f"qdp_plugin_{digest(str(path))}")
                sys.modules.update(dict.fromkeys(names, module))
                try:
                    exec(compile(path.read_bytes(), path, "exec"), vars(module))
                except BaseException:
                    for each in names:
                        del sys.modules[each]
                    raise
                for each in names:
                    self._keep(each, module)
        return self._modules[name]


_scopes: dict[Path, Scope] = {}


def scope_of(folder: Path) -> Scope:
    """A new one if any file that the last one loaded has been edited."""
    if folder not in _scopes or _scopes[folder].is_stale():
        _scopes[folder] = Scope(folder)
    return _scopes[folder]
