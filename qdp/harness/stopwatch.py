"""Time one solve: by the wall clock, by the CPU, and how much of it was numba compiling."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from numba.core import event

from qdp.backends.base import Execution
from qdp.harness import waiting
from qdp.solver import Solution


class Stopwatch(event.Listener):  # type: ignore[misc]
    """Times a block of code, and listens for numba's compiler while it runs.

    Parameters
    ----------
    tell
        Called with True when the solve's own work starts, and with False when it stops or pauses
        to compile. A time-out counts only that work.

    Attributes
    ----------
    wall_s, cpu_s
        The whole block's times.
    compiling_s
        The part of `wall_s` in which numba compiled or loaded its cache.
    kept_waiting_s
        The part of `wall_s` that other programs cost.
    was_first
        Whether the block compiled or imported anything, as only a first call does.
    """

    def __init__(self, tell: Callable[[bool], None]) -> None:
        self.wall_s = self.cpu_s = self.compiling_s = self.kept_waiting_s = 0.0
        self.was_first = False
        self._tell = tell
        self._depth = 0  # Compiling one function may compile others.
        self._compiling_since = 0.0

    def on_start(self, _: Any) -> None:
        """Note that numba has taken its compiler lock."""
        self._depth += 1
        if self._depth == 1:
            self._compiling_since = time.perf_counter()
            self.was_first = True
            self._tell(False)

    def on_end(self, _: Any) -> None:
        """Note that numba has released its compiler lock."""
        self._depth -= 1
        if self._depth == 0:
            self._tell(True)
            self.compiling_s += time.perf_counter() - self._compiling_since

    @contextmanager
    def timing(self, threads: int = 1, *, is_remote: bool = False) -> Iterator[None]:
        """Time the block. It may use `threads` threads, and waits for D-Wave if `is_remote`."""
        with event.install_listener("numba:compiler_lock", self):
            self._tell(True)
            before = waiting.processor_times()
            module_count = len(sys.modules)
            cpu_started = waiting.cpu_s()
            started = time.perf_counter()
            try:
                yield
            finally:
                self.wall_s = time.perf_counter() - started
                self.cpu_s = waiting.cpu_s() - cpu_started
                used = waiting.processor_times().since(before)
                self._tell(False)
        self.kept_waiting_s = waiting.kept_waiting_s(
            used, self.wall_s, threads, is_remote=is_remote
        )
        self.was_first |= len(sys.modules) > module_count

    @property
    def share_waited(self) -> float:
        """The share of the wall-clock time that was spent waiting for a processor."""
        return self.kept_waiting_s / self.wall_s if self.kept_waiting_s else 0.0


class TimedSolve(NamedTuple):
    """What a solver returned, its use of the back end if it has one, and its times."""

    solution: Solution
    execution: Execution | None
    watch: Stopwatch

    @property
    def is_free(self) -> bool:
        """Whether solving again costs nothing."""
        return not (self.execution and self.execution.used_a_qpu)
