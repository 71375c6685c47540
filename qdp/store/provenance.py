"""What code made a run: for the reader, and to tell when it has changed."""

import hashlib
import importlib
import json
import os
import platform
import re
import subprocess
import sys
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from qdp.settings import digest
from qdp.suites.case import Resolved

PACKAGE = Path(__file__).parents[1]
LIBRARIES = ("qdp", "numpy", "scipy", "numba", "dimod", "dwave-samplers", "dwave-system", "minorminer")


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in LIBRARIES}


def _contents(paths: Iterable[Path]) -> list[str]:
    return sorted(hashlib.sha256(path.read_bytes()).hexdigest() for path in set(paths) if path.is_file())


@cache
def _own_packages() -> frozenset[str]:
    """qdp, and the packages that its built-in plug-ins live in."""
    return frozenset(point.module.partition(".")[0] for point in metadata.distribution("qdp").entry_points)


@cache
def package_digest() -> str:
    """qdp's source and its libraries' versions. Code that only reads records is left out: it changes none."""
    folders = [Path(folder) for name in _own_packages() for folder in importlib.import_module(name).__path__]
    readers = (PACKAGE / "report", PACKAGE / "analysis")
    sources = [
        path for folder in folders for path in folder.rglob("*.py") if not any(map(path.is_relative_to, readers))
    ]
    return digest([_contents(sources), versions()])


def plugin_digest(cases: Iterable[Resolved]) -> str:
    """The source of the solvers and samplers, and the files that those read."""
    modules: set[str] = set()
    paths: set[Path] = set()
    for case in cases:
        for part in (*case.stages, getattr(case.backend, "_given", None)):
            modules.add((part if isinstance(part, type) else type(part)).__module__.partition(".")[0])
        paths.update(path for part in (*case.stages, case.model, case.backend) if part for path in part._files())
    for module in (sys.modules.get(name) for name in modules - _own_packages()):
        if folders := getattr(module, "__path__", None):
            paths.update(path for folder in folders for path in Path(folder).rglob("*.py"))
        elif file := getattr(module, "__file__", None):
            _add_with_neighbours(Path(file), paths)
    return digest(_contents(paths))


def _add_with_neighbours(path: Path, found: set[Path]) -> None:
    """A lone file, and whatever it imports from its own folder."""
    if path in found or not path.is_file():
        return
    found.add(path)
    for line in re.findall(rb"^\s*(?:from|import)\s+(.+)", path.read_bytes(), re.MULTILINE):
        for name in map(bytes.decode, re.findall(rb"\w+", line)):
            _add_with_neighbours(path.with_name(f"{name}.py"), found)
            if (path.parent / name / "__init__.py").is_file():
                found.update((path.parent / name).rglob("*.py"))


def _git(*arguments: str) -> str | None:
    try:
        done = subprocess.run(["git", *arguments], cwd=PACKAGE, capture_output=True, text=True, timeout=20)
    except (OSError, subprocess.TimeoutExpired):
        return None
    return done.stdout.strip() if done.returncode == 0 else None


def _commit() -> tuple[str | None, bool | None]:
    """qdp's own commit. An installation inside someone else's repository must not report theirs."""
    if _git("ls-files", "__init__.py"):
        return _git("rev-parse", "HEAD"), bool(_git("status", "--porcelain"))
    origin = json.loads(metadata.distribution("qdp").read_text("direct_url.json") or "{}")
    commit = origin.get("vcs_info", {}).get("commit_id")
    return commit, False if commit else None


def provenance() -> dict[str, Any]:
    commit, dirty = _commit()
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "commit": commit,
        "dirty": dirty,
        "versions": versions(),
        "system": f"{platform.system()} {platform.machine()}",
        "cores": os.cpu_count(),
    }
