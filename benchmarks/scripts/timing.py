"""What the ratio scripts share: medians of interleaved rounds.

A timer is a function that takes no arguments, runs something once and returns the seconds.
"""

import statistics
import time
import tracemalloc

from qdp.harness.measure import Prepared
from qdp.suites.case import resolve


def prepared(solver, backend=None, settings=None):
    """Return a case that is ready to be solved."""
    resolved = resolve(solver, backend, settings or {})
    return Prepared(resolved, resolved.case())


def timed(function):
    """Return a timer for a call of `function`."""

    def seconds():
        started = time.perf_counter()
        function()
        return time.perf_counter() - started

    return seconds


def wall(solver, settings=None):
    """Return a timer that gives the wall-clock time in a solver's record."""
    case = prepared(solver, None, settings)
    return lambda: case.measure(0).to_dict()["time"]["wall_s"]


def medians(timers, rounds):
    """Run a dict of timers in turns, and return each one's median. A warm-up comes first."""
    times = [[timer() for timer in timers.values()] for _ in range(rounds + 1)][1:]
    return dict(zip(timers, map(statistics.median, zip(*times, strict=True)), strict=True))


def show(name, ours, other, theirs, target=None):
    """Print two times, their ratio, and whether it meets any target."""
    ratio = theirs / ours
    verdict = f" (target {target:,}: {'met' if ratio >= target else 'MISSED'})" if target else ""
    print(f"{name}: {ours:.3g} s; {other}: {theirs:.3g} s; {ratio:,.1f}x{verdict}", flush=True)


def solving(case):
    """Return a timer for a prepared case that leaves out the scoring."""
    return timed(lambda: case.solve(0, case.execution(0)))


def in_a_loop(case):
    """Return a timer for the mean of as many solves in a row as take 20 ms."""

    def seconds():
        started, count = time.perf_counter(), 0
        while (elapsed := time.perf_counter() - started) < 0.02:
            case.solve(0, None)
            count += 1
        return elapsed / count

    return seconds


def peak_bytes(case):
    """Return the most bytes that one solve allocates."""
    tracemalloc.start()
    case.solve(0, None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
