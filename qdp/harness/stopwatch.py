"""Time one solve, and notice how much of that was numba compiling or loading its cache."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


class Stopwatch(event.Listener):  # type: ignore[misc]
    """`tell` is told whenever the solve's own work starts or stops, for the time-out."""

    def __init__(self, tell: Callable[[bool], None]) -> None:
        self.wall_s = self.compiling_s = 0.0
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
    def timing(self) -> Iterator[None]:
        modules = len(sys.modules)
        with event.install_listener("numba:compiler_lock", self):
            self._tell(True)
            started = time.perf_counter()
            try:
                yield
            finally:
                self.wall_s = time.perf_counter() - started
                self._tell(False)
        self.was_first |= len(sys.modules) > modules
