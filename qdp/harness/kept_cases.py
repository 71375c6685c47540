"""The cases that a worker keeps set up between their turns, within a bound on memory."""

from collections.abc import Callable

import psutil

from qdp.harness.measure import Prepared
from qdp.support.machine import memory_limit

# How far a worker may grow once its first case is set up. That case holds the libraries, and a
# model that may be large but that the others often share.
MOST_GROWTH = 800_000_000
MOST_SHARE_OF_MEMORY = 0.1


def _resident_bytes() -> int:
    return int(psutil.Process().memory_info().rss)


class KeptCases:
    """Prepared cases by label. All are kept until the process has grown too far.

    From then on their number does not rise. A process seldom returns freed memory to the system,
    but uses it again, so its size cannot tell how many to drop.
    """

    def __init__(self, used_bytes: Callable[[], int] = _resident_bytes) -> None:
        self._used_bytes = used_bytes
        self._cases: dict[str, Prepared] = {}
        self._finished: set[str] = set()
        self._ceiling: float | None = None
        self._most_cases = 1  # The most cases that were kept while there was still room.

    def get(self, label: str) -> Prepared | None:
        """Return a case, if it is kept."""
        return self._cases.get(label)

    def add(self, label: str, prepared: Prepared) -> None:
        """Keep a case."""
        self._cases[label] = prepared
        if self._ceiling is None:
            growth = min(MOST_GROWTH, MOST_SHARE_OF_MEMORY * memory_limit())
            self._ceiling = self._used_bytes() + growth

    def finish(self, label: str) -> None:
        """Note that a case has had its last turn. Its model may still be of use to others."""
        self._finished.add(label)

    def make_room(self) -> None:
        """Drop cases if there is no room for another: the finished ones, or else the newest.

        Cases take turns, so dropping the oldest would make every one set up again on every turn.
        """
        if self._ceiling is None or self._used_bytes() <= self._ceiling:
            self._most_cases = max(self._most_cases, len(self._cases) + 1)
            return
        for label in self._finished:
            self._cases.pop(label, None)
        self._finished.clear()
        if len(self._cases) >= self._most_cases:
            self._cases.popitem()
