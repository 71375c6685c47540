"""A benchmark harness for dynamic programming on quantum annealers.

The names in `__all__` are the public interface. Everything else is internal and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qdp.api import load, run, solve
    from qdp.emulator.sampler import EmulatorSampler
    from qdp.harness.conformance import check_solver
    from qdp.harness.result import Result
    from qdp.models.base import Model
    from qdp.models.decision.model import DecisionProcess
    from qdp.models.growth.answers import Parameters, Table
    from qdp.models.growth.model import Economy
    from qdp.qubo.program import Program
    from qdp.solver import Solution, Solver, Task
    from qdp.support.errors import InputError, RunError, UnsupportedError

__all__ = [
    "DecisionProcess",
    "Economy",
    "EmulatorSampler",
    "InputError",
    "Model",
    "Parameters",
    "Program",
    "Result",
    "RunError",
    "Solution",
    "Solver",
    "Table",
    "Task",
    "UnsupportedError",
    "check_solver",
    "load",
    "run",
    "solve",
]

# Imported on first use, so that `qdp --help` does not wait for numba.
_HOMES = {
    "api": ("load", "run", "solve"),
    "qubo.program": ("Program",),
    "models.base": ("Model",),
    "models.decision.model": ("DecisionProcess",),
    "models.growth.answers": ("Parameters", "Table"),
    "models.growth.model": ("Economy",),
    "emulator.sampler": ("EmulatorSampler",),
    "support.errors": ("InputError", "RunError", "UnsupportedError"),
    "harness.conformance": ("check_solver",),
    "harness.result": ("Result",),
    "solver": ("Solution", "Solver", "Task"),
}


def __getattr__(name: str) -> Any:
    """Import a public name when it is first used."""
    for module, names in _HOMES.items():
        if name in names:
            # Kept, or a plug-in would pay for this look-up inside its timed solve.
            globals()[name] = getattr(importlib.import_module(f"qdp.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'qdp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
