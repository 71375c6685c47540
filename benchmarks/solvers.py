"""asv benchmarks that noise cannot move. Every value is finite and positive, and lower is better.

Raise a benchmark's `version` when what it measures changes. asv would otherwise join unlike values.
"""

import math
import statistics
import subprocess
import sys
import traceback
import tracemalloc

from asv_runner.benchmarks.mark import SkipNotImplemented

from . import installed
from .cases import CASES, SEEDS

# asv compares by ratio, so it would take a change from 0 to rounding error for a regression.
ERROR_FLOOR_PCT = 1e-6


def _benchmark(unit, params, version="1"):
    """Return a decorator that sets the attributes that asv reads from a benchmark."""

    def describe(function):
        function.unit = unit
        function.version = version
        function.params = list(params)
        function.param_names = ["case"]
        return function

    return describe


def _parts(*parts, where=lambda case: True):
    """Return `case | part` for each part of each case that `where` accepts."""
    return [f"{name} | {part}" for name, case in CASES.items() if where(case) for part in parts]


def _has_parameters(case):
    return (
        case.model == "growth"
        and case.settings.get("model.crra", 1) == case.settings.get("model.delta", 1) == 1
    )


def _anneals(case):
    return case.backend not in (None, "sa", "renormalise", "tabu")


def _records(case):
    """Solve a case and return a record for each seed.

    Returns None if the commit lacks what the case needs, and the text of the failure if it fails.
    """
    if installed.lacks(case):
        return None
    try:
        import qdp

        seeds = SEEDS if case.backend and "start" not in case.settings else SEEDS[:1]
        records = [
            qdp.solve(case.solver, backend=case.backend, seed=x, settings=case.settings).to_dict()
            for x in seeds
        ]
    except Exception as error:  # One broken solver must fail its own benchmarks and no others.
        return None if installed.is_too_new(error) else traceback.format_exc()
    for record in records:
        if record["status"] != "ok":
            return f"{record['status']}: {record['message']}"
    return records


def setup_cache():
    """Solve every case once. asv passes the result to each benchmark as `cache`."""
    return {name: _records(case) for name, case in CASES.items()}


setup_cache.timeout = 900


def _value(cache, name, *path):
    """Return the mean over a case's records of the field that the keys in `path` lead to."""
    values = cache[name]
    if isinstance(values, str):
        raise RuntimeError(values)
    for key in path:
        values = values and [(value or {}).get(key) for value in values]
    if not values or all(value is None for value in values):
        raise SkipNotImplemented(f"this commit has no such value for {name}")
    result = statistics.fmean(values)
    # asv takes NaN for a skip, and an infinity makes `asv publish` hang.
    if not math.isfinite(result):
        raise RuntimeError(f"{name} gave {result}")
    return result


@_benchmark(
    "percent",
    [f"{name} | {case.error}" for name, case in CASES.items()]
    + _parts("x1", "x2", "x3", where=_has_parameters),
)
def track_error(cache, name):
    """Return the mean error in percent."""
    name, part = name.split(" | ")
    path = ["projection", part] if part.startswith("x") else [part]
    return max(_value(cache, name, "error_pct", *path), ERROR_FLOOR_PCT)


@_benchmark("seconds", _parts("programming", "anneal", "readout", where=_anneals))
def track_qpu_time(cache, name):
    """Return one part of the QPU's time, which is modelled and not measured."""
    name, part = name.split(" | ")
    return _value(cache, name, "qpu", f"{part}_us") / 1e6


@_benchmark("variables", [name for name, case in CASES.items() if case.backend])
def track_qubo_size(cache, name):
    """Return the number of variables in the case's QUBO."""
    return _value(cache, name, "details", "qubo_variables")


@_benchmark(
    "bytes",
    [
        name
        for name, case in CASES.items()
        if case.solver.startswith(("vfi", "egm")) and not case.settings
    ],
)
def track_peak_memory(cache, name):
    """Return the most bytes that a solve allocates.

    The process's own peak would be nearly all libraries.
    """
    _value(cache, name, "iterations")
    prepared = installed.prepared(name)
    tracemalloc.start()
    prepared.solve(0, None)
    return float(tracemalloc.get_traced_memory()[1])


@_benchmark(
    "count", _parts("iterations") + _parts("reads", "submissions", "qubits", where=_anneals)
)
def track_work(cache, name):
    """Return the count of iterations, reads, submissions or qubits."""
    name, part = name.split(" | ")
    path = {"iterations": [], "reads": ["qpu"], "submissions": ["qpu"], "qubits": ["details"]}[part]
    return max(_value(cache, name, *path, part), 1.0)


@_benchmark("modules", [name for name in ("vfi", "ppi", "hybrid on neal") if name in CASES])
def track_modules_loaded(cache, name):
    """Return the number of modules that a process loads to solve once.

    It stands for the time to start, and noise cannot move it.
    """
    _value(cache, name, "iterations")
    case = CASES[name]
    solve = f"qdp.solve({case.solver!r}, backend={case.backend!r})"
    code = f"import sys, qdp; {solve}; print(len(sys.modules))"
    process = subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, check=True)
    return float(process.stdout)
