"""The files that a plug-in consists of."""

import ast
import sys
import types
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from qdp.plugin_files import is_library


def with_imports(path: Path, roots: Sequence[Path], found: set[Path]) -> None:
    """Add to `found` a file and whatever it imports from below `roots`, anywhere in it."""
    if path in found or not path.is_file():
        return
    found.add(path)
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return
    for name, level in _imported(tree):
        # A relative import starts `level` folders above the file.
        starts = path.parents[level - 1 : level] if level else roots
        for start in starts:
            _add_module(name, start, roots, found)


def _add_module(name: str, start: Path, roots: Sequence[Path], found: set[Path]) -> None:
    """Add the files below `start` of each part of a dotted name, and whatever they import."""
    place = start
    for part in filter(None, name.split(".")):
        place = place / part
        with_imports(place.with_name(f"{part}.py"), roots, found)
        with_imports(place / "__init__.py", roots, found)
        if part.isidentifier():
            found.update(place.parent.glob(f"{part}.*so"))  # Compiled extensions.


def _imported(tree: ast.AST) -> Iterator[tuple[str, int]]:
    """Yield each name that the code imports, and the number of dots before it."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, 0) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((f"{node.module or ''}.{alias.name}", node.level) for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(
            ("import_module", "__import__")
        ):
            yield from (
                (str(name.value), 0) for name in node.args[:1] if isinstance(name, ast.Constant)
            )


def module_files(module: types.ModuleType | None, found: set[Path]) -> None:
    """Add to `found` a module's package, and what it imports from the user's own folders."""
    package = sys.modules.get(getattr(module, "__name__", "").partition(".")[0])
    if folders := getattr(package, "__path__", None):
        found.update(path for folder in folders for path in Path(folder).rglob("*.py"))
    if file := getattr(module, "__file__", None):
        own_folders = [Path(entry) for entry in sys.path if not is_library(entry)]
        with_imports(Path(file), own_folders, found)


def has_no_file(thing: Any) -> bool:
    """Return whether a class or function cannot be imported.

    That is so if it was made in a notebook, a script or a function.
    """
    return (
        thing.__module__ == "__main__"
        or "<locals>" in thing.__qualname__
        or thing.__module__ not in sys.modules
    )
