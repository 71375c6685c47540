"""What code made a run: for the reader, and to tell when it has changed."""

import hashlib
import importlib.util
import json
import os
import platform
import subprocess
import sys
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from qdp.plugins import registry, sources
from qdp.plugins.fingerprint import Fingerprint
from qdp.solver import BuiltIn
from qdp.suites.case import Resolved
from qdp.support.settings import Settings, digest, files_named

PACKAGE = Path(__file__).parents[1]
LIBRARIES = (
    "qdp",
    "numpy",
    "scipy",
    "numba",
    "dimod",
    "dwave-samplers",
    "dwave-system",
    "minorminer",
)


def versions() -> dict[str, str]:
    """Return the versions of Python and of the libraries that can change a record."""
    return {"python": platform.python_version()} | {
        name: metadata.version(name) for name in LIBRARIES
    }


def _contents(paths: Iterable[Path]) -> list[str]:
    """Return the sorted digests of the files' contents, whatever their names."""
    return sorted(
        hashlib.sha256(path.read_bytes()).hexdigest() for path in set(paths) if path.is_file()
    )


@cache
def _own_packages() -> frozenset[str]:
    """Return the names of qdp and of the packages that its built-in plug-ins live in."""
    return frozenset(
        point.module.partition(".")[0] for point in metadata.distribution("qdp").entry_points
    )


@cache
def package_digest() -> str:
    """Return a digest of qdp's source, the emulator's fitted numbers and the libraries' versions.

    Code that only reads records is left out: it changes none.
    """
    folders: list[Path] = []
    for name in _own_packages():
        spec = importlib.util.find_spec(name)
        assert spec is not None and spec.submodule_search_locations is not None
        folders += map(Path, spec.submodule_search_locations)
    readers = [PACKAGE / name for name in ("analysis", "pages", "report", "terminal")]
    files = [
        path
        for folder in folders
        for path in folder.rglob("*.py")
        if not any(map(path.is_relative_to, readers))
    ]
    fitted = (PACKAGE / "emulator").glob("*.json")
    return digest([_contents([*files, *fitted]), versions()])


def plugin_digest(cases: Iterable[Resolved]) -> str:
    """Return a digest of the code that is not qdp's own, and of the files that the cases read."""
    paths: set[Path] = set()
    parts: dict[int, Any] = {}
    for case in cases:
        paths |= _files_read(case)
        for part in case.parts:
            part = type(part) if isinstance(part, Settings) else part  # Its values are in the case.
            parts[id(part)] = part
    code: set[Path] = set()
    fingerprints = []
    for part in parts.values():
        kind = part if isinstance(part, type) else type(part)
        if file := registry.FROM_FILES.get(kind):
            sources.with_imports(file.path, [Path(root) for root in file.scope.roots], code)
        elif not _is_ours(kind):
            if not _is_versioned(kind) and not sources.has_no_file(kind):
                sources.module_files(sys.modules.get(kind.__module__), code)
            if sources.has_no_file(kind) or part is not kind:
                fingerprints.append(digest(Fingerprint(code).of(part)))
    return digest([_contents(paths | code), sorted(fingerprints)])


def _files_read(case: Resolved) -> set[Path]:
    """Return the files that a case's settings name, and those that its built-in solvers read."""
    paths: set[Path] = set()
    for part in (*case.stages, case.model, case.backend):
        if part:
            paths.update(files_named(part))
    for solver in case.stages:
        if isinstance(solver, BuiltIn):
            paths.update(solver.files())
    return paths


def _is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in _own_packages()


def _is_versioned(kind: type) -> bool:
    """Say whether a class is from one of LIBRARIES, so that a change to it is an upgrade."""
    return kind.__module__.startswith(("dimod.", "dwave.samplers."))


def _git(*arguments: str) -> str | None:
    """Return what git prints in qdp's folder, or None if it fails."""
    try:
        done = subprocess.run(
            ["git", *arguments], cwd=PACKAGE, capture_output=True, text=True, timeout=20
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    return done.stdout.strip() if done.returncode == 0 else None


def _commit() -> tuple[str | None, bool | None]:
    """Return qdp's own commit, and whether files have changed since.

    An installation inside someone else's repository must not report theirs.
    """
    if _git("ls-files", "__init__.py"):
        return _git("rev-parse", "HEAD"), bool(_git("status", "--porcelain"))
    origin = json.loads(metadata.distribution("qdp").read_text("direct_url.json") or "{}")
    commit = origin.get("vcs_info", {}).get("commit_id")
    return commit, False if commit else None


def provenance() -> dict[str, Any]:
    """Return when, where and with what code a run starts, for its manifest."""
    commit, dirty = _commit()
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "commit": commit,
        "dirty": dirty,
        "versions": versions(),
        "system": f"{platform.system()} {platform.machine()}",
        "cores": os.cpu_count(),
    }


def is_built_in(kind: type) -> bool:
    """Say whether a class is qdp's own, or from a library whose version a run records."""
    return _is_ours(kind) or _is_versioned(kind)
