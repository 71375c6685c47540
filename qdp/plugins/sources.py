"""The files that a plug-in consists of."""

import ast
import sys
import types
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from qdp.plugin_files import is_library


def with_imports(path: Path, roots: Sequence[Path], found: set[Path]) -> None:
    """Add a file and whatever it imports from below `roots`, at any place in its code."""
    if path in found or not path.is_file():
        return
    found.add(path)
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return
    for name, level in _imported(tree):
        for root in path.parents[level - 1 : level] if level else roots:
            for part in name.split("."):
                root = root / part
                for file in (root.with_name(f"{part}.py"), root / "__init__.py") if part else ():
                    with_imports(file, roots, found)
                found.update(root.parent.glob(f"{part}.*so") if part.isidentifier() else ())


def _imported(tree: ast.AST) -> Iterator[tuple[str, int]]:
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
    """A package's files, or a lone module and what it imports from the user's own folders."""
    package = sys.modules.get(getattr(module, "__name__", "").partition(".")[0])
    if folders := getattr(package, "__path__", None):
        found.update(path for folder in folders for path in Path(folder).rglob("*.py"))
    if file := getattr(module, "__file__", None):
        with_imports(
            Path(file), [Path(entry) for entry in sys.path if not is_library(entry)], found
        )


def has_no_file(thing: Any) -> bool:
    """Whether a class or function was made in a notebook, a script or a function, and so cannot be imported."""
    return (
        thing.__module__ == "__main__"
        or "<locals>" in thing.__qualname__
        or thing.__module__ not in sys.modules
    )
