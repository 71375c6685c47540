"""Refuse D-Wave's cloud client to all code but the qpu back end's.

That back end counts and saves what it pays for. This guards against accidents, such as a sampler
that makes a client of its own. It is no sandbox.
"""

import functools
import importlib.abc
import importlib.machinery
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from qdp.support.errors import InputError

REFUSAL = (
    "a solver or sampler tried to use D-Wave's cloud by itself, which would get round "
    "--max-qpu-seconds. Nothing was submitted. Use the backend 'qpu', which limits what is spent."
)
# Making a client, and the ways to send a job with one that was made earlier.
WATCHED: dict[str, dict[str, tuple[str, ...]]] = {
    "dwave.cloud.client.base": {"Client": ("__init__", "_submit", "upload_problem_encoded")},
    "dwave.cloud.api.client": {"DWaveAPIClient": ("__init__",)},
    "dwave.cloud.api.resources": {"Problems": ("submit_problem", "submit_problems")},
}

_thread = threading.local()
# For each block that is being guarded, the attempts made in it. Any thread's attempt counts.
_guards: list[list[str]] = []


def allow_this_thread() -> None:
    """Let the calling thread use the client, even inside `no_cloud`."""
    _thread.allowed = True


@contextmanager
def no_cloud() -> Iterator[None]:
    """Refuse the client for a block.

    InputError is raised at an attempt, and again at the end if the code caught that and went on.
    """
    _install()
    attempts: list[str] = []
    _guards.append(attempts)
    try:
        yield
    except Exception:
        if not attempts:
            raise
    finally:
        _guards[:] = [other for other in _guards if other is not attempts]
    if attempts:
        raise InputError(REFUSAL)


def _checked(method: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a client's method so that a guarded call is noted and refused."""

    @functools.wraps(method)
    def checked(*arguments: Any, **named: Any) -> Any:
        if _guards and not getattr(_thread, "allowed", False):
            for attempts in _guards:
                attempts.append(method.__qualname__)
            raise InputError(REFUSAL)
        return method(*arguments, **named)

    return checked


def _watch(module: ModuleType) -> None:
    for name, methods in WATCHED[module.__name__].items():
        kind = getattr(module, name)
        for method in methods:
            setattr(kind, method, _checked(getattr(kind, method)))


class _OnImport(importlib.abc.MetaPathFinder):
    """Waits for the client to be imported, which is too slow to do for every solve."""

    def find_spec(
        self, name: str, path: Any, target: Any = None
    ) -> importlib.machinery.ModuleSpec | None:
        """Find a watched module as usual, and have its methods wrapped once it has run."""
        spec = importlib.machinery.PathFinder.find_spec(name, path) if name in WATCHED else None
        if spec and spec.loader:
            run = spec.loader.exec_module

            def run_and_watch(module: ModuleType) -> None:
                run(module)
                _watch(module)

            spec.loader.exec_module = run_and_watch  # type: ignore[method-assign]
        return spec


@functools.cache
def _install() -> None:
    sys.meta_path.insert(0, _OnImport())
    for name in WATCHED.keys() & sys.modules.keys():
        _watch(sys.modules[name])
