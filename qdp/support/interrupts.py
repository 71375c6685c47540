"""Wait in a way that Ctrl-C can end.

On Windows, Python notices Ctrl-C only after a wait for a lock, a queue or a process has returned.
So a long wait is made of short ones.
"""

import time
from collections.abc import Collection
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import TypeVar

T = TypeVar("T")

SHORT_WAIT_S = 0.2


def first_done(futures: Collection[Future[T]], timeout: float = float("inf")) -> set[Future[T]]:
    """Wait until one of the futures is done, and return those that are: none after a time-out."""
    deadline = time.perf_counter() + timeout
    while True:
        left = max(deadline - time.perf_counter(), 0)
        done, _ = wait(futures, min(left, SHORT_WAIT_S), return_when=FIRST_COMPLETED)
        if done or left == 0:
            return done
