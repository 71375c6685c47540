"""asv's benchmark of time.

It is apart from the others, whose `setup_cache` would run again in every round.
"""

import contextlib
import json
import os
import sys
import time
from typing import ClassVar

from . import installed
from .cases import CASES, SEEDS

BURST_S = 0.04


class Solve:
    """The wall-clock time of a solve, without set-up and scoring.

    Noise only ever adds time, so a sample is the quickest of a short burst of solves. asv reads it
    from `timer`.
    """

    # A warm start would only time two other cases again.
    params: ClassVar = [[name for name, case in CASES.items() if "start" not in case.settings]]
    param_names: ClassVar = ["case"]
    version = "1"
    rounds = 2
    repeat = (1, 3, 0.1)  # The fewest samples, the most, and the most seconds.
    number = 1
    warmup_time = 0
    _elapsed = 0.0

    @staticmethod
    def timer():
        """Return the clock that asv reads, which only `time_solve` moves."""
        return Solve._elapsed

    def setup(self, name):
        """Prepare the case, or tell asv to skip it if the commit is too old."""
        if installed.lacks(CASES[name]):
            raise NotImplementedError
        try:
            installed.prepared(name)
        except ValueError as error:
            if installed.is_too_new(error):
                raise NotImplementedError from None
            raise

    def time_solve(self, name):
        """Move the clock on by the time of one solve."""
        Solve._elapsed += burst(name)


def burst(name):
    """Solve a case repeatedly for `BURST_S` seconds, and return the quickest time."""
    prepared = installed.prepared(name)
    times = []
    while sum(times) < BURST_S and len(times) < 1000:
        execution = prepared.execution(SEEDS[0])
        started = time.perf_counter()
        prepared.solve(SEEDS[0], execution)
        times.append(time.perf_counter() - started)
    return min(times)


def _prepare_all(names):
    """Prepare the cases that can be prepared before a fork.

    HiGHS starts threads, which a fork would lose. A broken case fails in its own benchmark.
    """
    for name in (name for name in names if CASES[name].solver not in ("milp", "myopic")):
        with contextlib.suppress(Exception):
            installed.prepared(name)


# asv forks a process for each measurement from one server.
# What is set up there is not set up again in each.
if "run_server" in sys.argv and hasattr(os, "fork"):
    _names = Solve.params[0]
    _is_cold = not os.path.exists(os.environ.get("NUMBA_CACHE_DIR", "."))  # noqa: PTH110
    if _is_cold and not (_helper := os.fork()):  # A second core compiles the later half.
        _prepare_all(_names[len(_names) // 2 :])
        os._exit(0)
    _prepare_all(_names[: len(_names) // 2])
    if _is_cold:
        os.waitpid(_helper, 0)
    _prepare_all(_names)


def _serve(names):
    """Print which of the cases can run, and then time each one that stdin asks for.

    The other side of this is benchmarks/scripts/duels.py.
    """
    # Whatever a solver prints goes to stderr, so that it cannot be taken for an answer.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    ready = []
    for name in names:
        with contextlib.suppress(Exception):  # asv has recorded it as skipped or failed.
            Solve().setup(name)
            # Solve once, so that nothing is left to import. vfi is slow, and imports nothing.
            if CASES[name].solver != "vfi":
                prepared = installed.prepared(name)
                prepared.solve(SEEDS[0], prepared.execution(SEEDS[0]))
            ready.append(name)
    print(json.dumps(ready), file=answers, flush=True)
    if hasattr(os, "sched_setaffinity"):  # Cores differ in how busy their neighbours are.
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    for line in sys.stdin:
        print(burst(json.loads(line)), file=answers, flush=True)


if __name__ == "__main__":
    _serve(json.loads(sys.argv[1]) or Solve.params[0])
