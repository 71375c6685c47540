"""Imports point up the list of layers only."""

import ast
from pathlib import Path

import pytest

from tests.support.helpers import ROOT

LAYERS = [
    "plugin_files",
    "support",
    "qubo",
    "models",
    "devices",
    "emulator",
    "backends",
    "solver",
    "parametric",
]
LAYERS += [
    "algorithms",
    "plugins",
    "suites",
    "store",
    "harness",
    "analysis",
    "pages",
    "report",
    "terminal",
]
LAYERS += ["api", "cli", "__main__", "__init__"]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_point_up():
    wrong = []
    for path in [*(ROOT / "qdp").rglob("*.py"), *(ROOT / "baselines").rglob("*.py")]:
        package, layer = path.relative_to(ROOT).parts[:2]
        if layer == "legacy":
            continue
        highest = LAYERS.index(Path(layer).stem if package == "qdp" else "parametric")
        for name in imported(path):
            top, _, rest = name.partition(".")
            if (top, package) == ("qdp_baselines", "qdp") or (
                top == "qdp"
                and not rest.startswith("legacy")
                and LAYERS.index(rest.split(".")[0]) > highest
            ):
                wrong.append(f"{path.relative_to(ROOT)} imports {name}")
    assert wrong == []


@pytest.mark.parametrize(
    "folder", ["backends", "plugins", "suites", "store", "harness", "analysis", "pages"]
)
def test_the_general_parts_load_no_model_even_indirectly(folder):
    def home(name):
        files = (
            ROOT / f"{module.replace('.', '/')}.py" for module in (name, name.rpartition(".")[0])
        )
        return [file for file in files if file.exists()]

    reached, waiting = set(), [*(ROOT / "qdp" / folder).rglob("*.py"), ROOT / "qdp/solver.py"]
    while waiting:
        reached.add(path := waiting.pop())
        waiting += {
            file for name in imported(path) if name.startswith("qdp.") for file in home(name)
        } - reached
    assert [path for path in reached if path.parent.name in ("growth", "mdp", "entry")] == []


def test_no_folder_uses_a_private_name_of_another():
    """A private name may be read off another object only in the folder that defines it."""
    wrong = []
    for folder in {
        path.parent for top in ("qdp", "baselines") for path in (ROOT / top).rglob("*.py")
    }:
        nodes = [
            node
            for path in folder.glob("*.py")
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        ]
        defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        defined |= {
            getattr(x, "id", None) or getattr(x, "attr", None)
            for x in nodes
            if type(getattr(x, "ctx", 0)) is ast.Store
        }
        used = {
            x.attr
            for x in nodes
            if isinstance(x, ast.Attribute) and getattr(x.value, "id", "") not in ("self", "os")
        }
        used |= {
            alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names
        }
        private = {name for name in used if name[0] == "_" != name[1]} - {
            "_replace",
            "_fields",
            "_asdict",
            "_make",
        }
        wrong += [f"{folder.name}: {name}" for name in private - defined]
    assert wrong == []
