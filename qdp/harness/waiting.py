"""Notice when other programs kept a solve waiting for a processor, and measure it again.

Wall-clock time less CPU time would not do: threads make it negative, and an outside program or a
wait for D-Wave makes it large on a quiet machine.
"""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

import psutil

T = TypeVar("T")

# A solve was disturbed if it waited for more than this share of its time, and for longer than an
# interrupt takes.
DISTURBED_SHARE = 0.15
LEAST_WAIT_S = 2e-4
# Systems count each core's time in ticks of 10 to 16 ms, which say nothing of a shorter solve.
SHORTEST_FOR_TICKS_S = 0.1
# A solve that mostly sleeps is not slowed by a busy machine, so its wait is at most this many
# times its own work.
MOST_WAIT_PER_WORK = 8
# The pauses before each retry, to let a burst of other work pass.
PAUSES_S = (0.05, 0.25, 1.0)
# No retry starts later than this.
MOST_TRYING_S = 60


class ProcessorTimes(NamedTuple):
    """Running totals of processor time, in seconds.

    Attributes
    ----------
    cpu
        Used by all threads of this process, and by the outside programs that have ended.
    this_thread
        Used by this thread.
    queued
        How long this thread was ready to run and had no processor, if the system says.
    cores_idle, cores_busy
        Summed over the cores that this process may use.
    """

    cpu: float
    this_thread: float
    queued: float | None
    cores_idle: float
    cores_busy: float

    def since(self, start: "ProcessorTimes") -> "ProcessorTimes":
        """Return how much each total has grown since `start`."""
        queued = None if self.queued is None or start.queued is None else self.queued - start.queued
        return ProcessorTimes(
            cpu=self.cpu - start.cpu,
            this_thread=self.this_thread - start.this_thread,
            queued=queued,
            cores_idle=self.cores_idle - start.cores_idle,
            cores_busy=self.cores_busy - start.cores_busy,
        )


def cpu_s() -> float:
    """Return the CPU time of this process and of its children that have ended."""
    children = 0.0
    with contextlib.suppress(ImportError):  # Windows keeps no total for children.
        import resource

        children = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    return time.process_time() + children


def _queued_s() -> float | None:
    """Return how long this thread has been ready to run and had no processor. Only Linux says."""
    try:
        return int(Path("/proc/thread-self/schedstat").read_bytes().split()[1]) / 1e9
    except (OSError, ValueError, IndexError):
        return None


def _cores_s() -> tuple[float, float]:
    """Return the idle and the busy time of the cores that this process may use."""
    cores = psutil.cpu_times(percpu=True)
    # macOS has no affinity: it lets a process use every core.
    with contextlib.suppress(AttributeError, IndexError, psutil.Error):
        cores = [cores[number] for number in psutil.Process().cpu_affinity()]
    idle = sum(core.idle + getattr(core, "iowait", 0) for core in cores)
    busy = sum(core.user + core.system + getattr(core, "nice", 0) for core in cores)
    return idle, busy


def processor_times() -> ProcessorTimes:
    """Return the totals as they stand now."""
    idle, busy = _cores_s()
    return ProcessorTimes(cpu_s(), time.thread_time(), _queued_s(), idle, busy)


def kept_waiting_s(used: ProcessorTimes, wall_s: float, threads: int, *, is_remote: bool) -> float:
    """Return the part of `wall_s` that other programs cost, or 0 if it is too small to matter."""
    worked_alone = used.cpu < 1.25 * used.this_thread
    if used.queued is not None and (worked_alone or is_remote):
        # The totals are read just outside the timed block, so they may hold a wait that it did not.
        waited = min(used.queued, wall_s - used.this_thread)
    elif is_remote or wall_s < SHORTEST_FOR_TICKS_S or used.cores_idle > DISTURBED_SHARE * wall_s:
        waited = 0.0
    else:
        # No core was free. The solve lost no more than it failed to use, or than others used.
        unused_s = wall_s - used.cpu / threads
        used_by_others_s = used.cores_busy - used.cpu
        waited = min(unused_s, used_by_others_s, MOST_WAIT_PER_WORK * used.cpu)
    matters = waited > max(DISTURBED_SHARE * wall_s, LEAST_WAIT_S)
    return min(waited, wall_s) if matters else 0.0


class RetryPolicy:
    """Decides whether to repeat a solve that was kept waiting for a processor.

    Under steady load retries only waste time. So once they have failed for GIVES_UP_AFTER solves
    in a row, only one solve in LOOKS_AGAIN_EVERY is retried.
    """

    GIVES_UP_AFTER = 3
    LOOKS_AGAIN_EVERY = 10

    def __init__(self) -> None:
        self._failures_in_a_row = 0

    def retry_if_busy(
        self, first: T, again: Callable[[], T], share_waited: Callable[[T], float]
    ) -> T:
        """Return `first` if it did not wait, or else the try that waited least."""
        if not share_waited(first):
            return first
        best = first
        failures = self._failures_in_a_row
        if failures < self.GIVES_UP_AFTER or failures % self.LOOKS_AGAIN_EVERY == 0:
            deadline = time.monotonic() + MOST_TRYING_S
            for pause in PAUSES_S:
                time.sleep(pause)
                best = min(best, again(), key=share_waited)
                if not share_waited(best) or time.monotonic() > deadline:
                    break
        self._failures_in_a_row = failures + 1 if share_waited(best) else 0
        return best
