"""Notice when other programs kept a solve waiting for a processor, and measure it again.

Wall-clock time less CPU time would not do: threads make it negative, and an outside program or a wait for D-Wave
makes it large on a quiet machine.
"""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

import psutil

T = TypeVar("T")

# A solve was disturbed if it waited for more than this share of its time, and for longer than an interrupt takes.
DISTURBED_SHARE, LEAST_WAIT_S = 0.15, 2e-4
# Systems count each core's time in ticks of 10 to 16 ms, which say nothing of a shorter solve.
SHORTEST_FOR_TICKS_S = 0.1
# A solve that mostly sleeps is not slowed by a busy machine, so its wait is at most this many times its own work.
MOST_WAIT_PER_WORK = 8
# The pauses before each further try, to let a burst of other work pass. No try starts after MOST_TRYING_S.
PAUSES_S, MOST_TRYING_S = (0.05, 0.25, 1.0), 60


class Usage(NamedTuple):
    """Running totals in seconds. `cpu` includes all threads, and the outside programs that have ended."""

    cpu: float
    this_thread: float
    queued: float | None
    cores_idle: float
    cores_busy: float

    def since(self, start: "Usage") -> "Usage":
        queued = None if self.queued is None or start.queued is None else self.queued - start.queued
        idle, busy = self.cores_idle - start.cores_idle, self.cores_busy - start.cores_busy
        return Usage(self.cpu - start.cpu, self.this_thread - start.this_thread, queued, idle, busy)


def cpu_s() -> float:
    children = 0.0
    with contextlib.suppress(ImportError):  # Windows keeps no total for children.
        import resource

        children = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    return time.process_time() + children


def _queued_s() -> float | None:
    """How long this thread has been ready to run and had no processor. Only Linux says."""
    try:
        return int(Path("/proc/thread-self/schedstat").read_bytes().split()[1]) / 1e9
    except (OSError, ValueError, IndexError):
        return None


def _cores_s() -> tuple[float, float]:
    """The idle and the busy time of the cores that this process may use."""
    cores = psutil.cpu_times(percpu=True)
    with contextlib.suppress(
        AttributeError, IndexError, psutil.Error
    ):  # macOS lets a process use every core.
        cores = [cores[number] for number in psutil.Process().cpu_affinity()]
    idle = sum(core.idle + getattr(core, "iowait", 0) for core in cores)
    return idle, sum(core.user + core.system + getattr(core, "nice", 0) for core in cores)


def usage() -> Usage:
    idle, busy = _cores_s()
    return Usage(cpu_s(), time.thread_time(), _queued_s(), idle, busy)


def kept_waiting_s(used: Usage, wall_s: float, threads: int, *, is_remote: bool) -> float:
    """The part of `wall_s` that other programs cost, or 0 if it is too small to matter."""
    worked_alone = used.cpu < 1.25 * used.this_thread
    if used.queued is not None and (worked_alone or is_remote):
        waited = used.queued
    elif is_remote or wall_s < SHORTEST_FOR_TICKS_S or used.cores_idle > DISTURBED_SHARE * wall_s:
        waited = 0.0
    else:  # No core was free. The solve lost no more than it failed to use, and no more than others used.
        waited = min(
            wall_s - used.cpu / threads, used.cores_busy - used.cpu, MOST_WAIT_PER_WORK * used.cpu
        )
    return min(waited, wall_s) if waited > max(DISTURBED_SHARE * wall_s, LEAST_WAIT_S) else 0.0


class Patience:
    """Tries a disturbed solve again. Under steady load that only wastes time, so it then tries now and then."""

    GIVES_UP_AFTER, LOOKS_AGAIN_EVERY = 3, 10

    def __init__(self) -> None:
        self._futile = 0

    def least_disturbed(
        self, first: T, again: Callable[[], T], share_waited: Callable[[T], float]
    ) -> T:
        if not share_waited(first):
            return first
        best, deadline = first, time.monotonic() + MOST_TRYING_S
        is_worth_trying = (
            self._futile < self.GIVES_UP_AFTER or self._futile % self.LOOKS_AGAIN_EVERY == 0
        )
        for pause in PAUSES_S if is_worth_trying else ():
            time.sleep(pause)
            best = min(best, again(), key=share_waited)
            if not share_waited(best) or time.monotonic() > deadline:
                break
        self._futile = self._futile + 1 if share_waited(best) else 0
        return best
