"""Load plug-in files so that each folder sees its own modules, whatever other folders hold.

A worker enters one scope and stays in it. But a suite is checked in one process, and `qdp.solve`
runs in the user's own, where two versions of a solver and the user's own modules may all be called
`utils`.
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
from qdp.legacy.numba_caches import first_module_name
from qdp.plugin_files import is_library


def _location(module: ModuleType | None) -> str | None:
    """Return a module's file, or a namespace package's first folder."""
    fields = getattr(module, "__dict__", {})
    package_folders = getattr(fields.get("__path__"), "_path", ())
    return fields.get("__file__") or next(iter(package_folders), None)


class Scope:
    """One folder's modules.

    They are in `sys.modules`, and the folder is on `sys.path`, only while the scope is active.
    """

    def __init__(self, folder: Path) -> None:
        # The folder, and any that its files have added to the path.
        self.roots = [str(folder)]
        self._modules: dict[str, ModuleType] = {}
        self._sources: dict[Path, bytes] = {}
        self._is_active = False

    def is_stale(self) -> bool:
        """Return whether any file that was loaded has since been edited or removed."""
        return any(
            not path.is_file() or path.read_bytes() != source
            for path, source in self._sources.items()
        )

    def _holds(self, module: ModuleType | None) -> bool:
        """Return whether a module was loaded from this scope's folders."""
        place = _location(module)
        if not place or is_library(place):
            return False
        path = Path(place).resolve()
        return any(path.is_relative_to(folder) for folder in self._folders())

    def _folders(self) -> list[Path]:
        return [Path(root).resolve() for root in self.roots]

    def _clashing_modules(self) -> list[str]:
        """Return the user's modules from elsewhere whose names this scope has files for."""
        ours = {path.stem for folder in self._folders() for path in folder.glob("*.py")}
        ours |= {path.parent.name for folder in self._folders() for path in folder.glob("*/*.py")}
        ours -= {"__main__", "qdp", "qdp_baselines"}
        found = []
        for name, module in list(sys.modules.items()):
            if name.partition(".")[0] not in ours:
                continue
            place = _location(module)
            if not place or is_library(place):
                continue
            actual = Path(place.removesuffix("__init__.py")).resolve().with_suffix("")
            expected = [folder.joinpath(*name.split(".")) for folder in self._folders()]
            if actual not in expected:
                found.append(name)
        return found

    @contextmanager
    def active(self) -> Iterator[None]:
        """Enter a context in which imports find this scope's modules.

        On leaving it, the modules and folders that were added are kept for the next time, and
        `sys.modules` and `sys.path` are put back.
        """
        if self._is_active:
            yield
            return
        old_path = list(sys.path)
        old_dont_write_bytecode = sys.dont_write_bytecode
        to_hide = {*self._clashing_modules(), *self._modules} & sys.modules.keys()
        hidden = {name: sys.modules.pop(name) for name in to_hide}
        before = set(sys.modules)

        sys.modules.update(self._modules)
        libraries = [entry for entry in old_path if is_library(entry)]
        others = [entry for entry in old_path if entry not in libraries]
        sys.path[:] = [*libraries, *self.roots, *others]
        # Python checks bytecode by size and by the second, and so can miss an edit.
        sys.dont_write_bytecode = True
        self._is_active = True
        try:
            yield
        finally:
            known = (*old_path, *self.roots)
            self.roots[:0] = [entry for entry in map(str, sys.path) if entry not in known]
            for name in sys.modules.keys() - before:
                if name in self._modules or self._holds(sys.modules[name]):
                    self._keep(name, sys.modules.pop(name))
            sys.modules.update(hidden)
            sys.path[:] = old_path
            sys.dont_write_bytecode = old_dont_write_bytecode
            self._is_active = False

    def _keep(self, name: str, module: ModuleType) -> None:
        """Remember a module, and its source as it was when it was first loaded."""
        self._modules[name] = module
        file = vars(module).get("__file__")
        if file and Path(file) not in self._sources and Path(file).is_file():
            self._sources[Path(file)] = Path(file).read_bytes()

    def load(self, path: Path) -> ModuleType:
        """Return the module of a plug-in file, which is run only the first time."""
        name = f"{plugin_files.__name__}.{path.stem.replace('.', '_')}"
        if name not in self._modules:
            spec = importlib.machinery.ModuleSpec(name, None, origin=str(path))
            module = importlib.util.module_from_spec(spec)
            module.__file__ = str(path)
            importlib.invalidate_caches()
            with self.active():
                names = (name, first_module_name(path))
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
    """Return a folder's scope, which is a new one if a file of the last has been edited."""
    if folder not in _scopes or _scopes[folder].is_stale():
        _scopes[folder] = Scope(folder)
    return _scopes[folder]
