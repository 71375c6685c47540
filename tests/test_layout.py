"""Imports point up the list of layers only."""

import ast
import doctest
import graphlib
import importlib
import re
import subprocess
import sys
from collections import Counter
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
            is_reference = path.name == "heuristics.py"
            if ((top, package) == ("qdp_baselines", "qdp") and not is_reference) or (
                top == "qdp"
                and not rest.startswith("legacy")
                and LAYERS.index(rest.split(".")[0]) > highest
            ):
                wrong.append(f"{path.relative_to(ROOT)} imports {name}")
    assert wrong == []


def modules():
    found = {}
    for top, base in (("qdp", ROOT), ("baselines", ROOT / "baselines")):
        for path in (ROOT / top).rglob("*.py"):
            name = ".".join(path.relative_to(base).with_suffix("").parts)
            found[name.removesuffix(".__init__")] = path
    return found


def test_imports_form_no_circle_and_none_is_made_by_name():
    known = modules()
    graph = {
        module: {name if name in known else name.rpartition(".")[0] for name in imported(path)}
        for module, path in known.items()
    }
    graphlib.TopologicalSorter(graph).prepare()
    by_name = [x for x, path in known.items() if "import_module(" in path.read_text("utf-8")]
    # The package's own lazy names, and users' plug-ins.
    assert [x for x in by_name if x != "qdp" and not x.startswith("qdp.plugin")] == []


def test_the_harness_loads_no_models_code():
    general = ("backends", "plugins", "suites", "store", "harness", "analysis", "pages", "solver")
    names = [name for name in modules() if name.startswith(tuple(f"qdp.{x}" for x in general))]
    script = f"import sys, {', '.join(names)}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "qdp.harness.measure" in loaded.split()
    assert not re.findall(r"qdp\.models\.(?:growth|mdp|entry)", loaded)


def test_long_functions_say_what_they_do_and_no_class_name_is_used_twice():
    silent, classes = [], Counter()
    for module, path in modules().items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                classes[node.name] += 1
            is_long = isinstance(node, ast.FunctionDef) and node.end_lineno - node.lineno >= 9
            if is_long and not ast.get_docstring(node):
                silent.append(f"{module}.{node.name}")
    assert silent == []
    assert [name for name, count in classes.items() if count > 1] == []


@pytest.mark.parametrize("name", [x for x, p in modules().items() if ">>>" in p.read_text("utf-8")])
def test_the_examples_in_docstrings_run(name):
    outcome = doctest.testmod(importlib.import_module(name))
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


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
