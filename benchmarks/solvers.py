"""asv benchmarks. Every value is finite and positive, and lower is better.

Raise a benchmark's `version` when what it measures changes. asv would otherwise join unlike values.
"""

import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
import traceback
import tracemalloc
from importlib.metadata import entry_points

from asv_runner.benchmarks.mark import SkipNotImplemented

from .cases import CASES, SEEDS

# asv compares by ratio, so it would take a change from 0 to rounding error for a regression.
ERROR_FLOOR_PCT = 1e-6


def _benchmark(unit, params, version="1"):
    def describe(function):
        function.unit, function.version, function.params, function.param_names = unit, version, list(params), ["case"]
        return function

    return describe


def _parts(*parts, where=lambda case: True):
    return [f"{name} | {part}" for name, case in CASES.items() if where(case) for part in parts]


def _has_parameters(case):
    return case.settings.get("model.crra", 1) == case.settings.get("model.delta", 1) == 1


def _lacks(case):
    """Whether the installed commit is too old for the case."""
    needs = [("solvers", case.solver), ("solvers", case.settings.get("start")), ("backends", case.backend)]
    return any(name and name not in entry_points(group=f"qdp.{kind}").names for kind, name in needs)


def _records(case):
    """A record for each seed, None if the commit lacks what the case needs, or the text of a failure."""
    if _lacks(case):
        return None
    try:
        import qdp

        records = [
            qdp.solve(case.solver, backend=case.backend, seed=seed, settings=case.settings).to_dict() for seed in SEEDS
        ]
    except Exception as error:  # One broken solver must fail its own benchmarks and no others.
        return None if str(error).startswith("unknown key") else traceback.format_exc()
    return next((f"{each['status']}: {each['message']}" for each in records if each["status"] != "ok"), records)


def setup_cache():
    return {name: _records(case) for name, case in CASES.items()}


setup_cache.timeout = 900


def _value(cache, name, *path, average=statistics.fmean):
    values = cache[name]
    if isinstance(values, str):
        raise RuntimeError(values)
    for key in path:
        values = values and [(value or {}).get(key) for value in values]
    if not values or all(value is None for value in values):
        raise SkipNotImplemented(f"this commit has no such value for {name}")
    result = float(average(values))
    if not math.isfinite(result):  # asv takes NaN for a skip, and an infinity makes `asv publish` hang.
        raise RuntimeError(f"{name} gave {result}")
    return result


@_benchmark("seconds", CASES)
def track_wall_time(cache, name):
    """As the harness measures it, without set-up and scoring, which a time_ benchmark would include."""
    return _value(cache, name, "time", "wall_s", average=statistics.median)


@_benchmark("percent", _parts("policy_max") + _parts("x1", "x2", "x3", where=_has_parameters))
def track_error(cache, name):
    name, part = name.split(" | ")
    path = [part] if part == "policy_max" else ["projection", part]
    return max(_value(cache, name, "error_pct", *path), ERROR_FLOOR_PCT)


@_benchmark("seconds", _parts("programming", "anneal", "readout", where=lambda case: case.backend or not case.settings))
def track_qpu_time(cache, name):
    """Modelled, not measured."""
    name, part = name.split(" | ")
    return _value(cache, name, "qpu", f"{part}_us") / 1e6


@_benchmark("variables", [name for name, case in CASES.items() if case.backend or not case.settings])
def track_qubo_size(cache, name):
    return _value(cache, name, "details", "qubo_variables")


@_benchmark(
    "bytes", [name for name, case in CASES.items() if case.solver.startswith(("vfi", "egm")) and not case.settings]
)
def track_peak_memory(cache, name):
    """Of the solve alone. The process's own peak would be nearly all libraries."""
    _value(cache, name, "iterations")
    from qdp.harness.measure import Prepared
    from qdp.suites.case import resolve

    resolved = resolve(*CASES[name])
    prepared = Prepared(resolved, resolved.case())
    tracemalloc.start()
    prepared.solve(0, None)
    return float(tracemalloc.get_traced_memory()[1])


@_benchmark("seconds", [name for name in ("vfi", "ppi", "hybrid on neal") if name in CASES])
def track_cold_start(cache, name):
    """From a new process with empty caches to the first answer: imports, compiling and embedding."""
    _value(cache, name, "iterations")
    case = CASES[name]
    code = f"import qdp; qdp.solve({case.solver!r}, backend={case.backend!r})"
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"NUMBA_CACHE_DIR": empty, "QDP_CACHE_DIR": empty}
        started = time.perf_counter()
        subprocess.run([sys.executable, "-P", "-c", code], env=environment, check=True)
        return time.perf_counter() - started
