"""Time one solve: by the wall clock, by the CPU, and how much of it was numba compiling or loading its cache."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from qdp.harness import waiting


class Stopwatch(event.Listener):  # type: ignore[misc]
    """`tell` is told whenever the solve's own work starts or stops, for the time-out."""

    def __init__(self, tell: Callable[[bool], None]) -> None:
        self.wall_s = self.cpu_s = self.compiling_s = self.kept_waiting_s = 0.0
        # Whether the solve compiled or imported anything, as only a first call does.
        self.was_first = False
        self._tell, self._depth, self._since = tell, 0, 0.0

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._since, self.was_first = time.perf_counter(), True
            self._tell(False)

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._tell(True)
            self.compiling_s += time.perf_counter() - self._since

    @contextmanager
    def timing(self, threads: int = 1, *, is_remote: bool = False) -> Iterator[None]:
        with event.install_listener("numba:compiler_lock", self):
            self._tell(True)
            before, modules = waiting.usage(), len(sys.modules)
            cpu, started = waiting.cpu_s(), time.perf_counter()
            try:
                yield
            finally:
                self.wall_s, self.cpu_s = time.perf_counter() - started, waiting.cpu_s() - cpu
                used = waiting.usage().since(before)
                self._tell(False)
        self.kept_waiting_s = waiting.kept_waiting_s(
            used, self.wall_s, threads, is_remote=is_remote
        )
        self.was_first |= len(sys.modules) > modules

    @property
    def share_waited(self) -> float:
        return self.kept_waiting_s and self.kept_waiting_s / self.wall_s
