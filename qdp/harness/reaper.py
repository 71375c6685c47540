"""End a worker and all that it started, when the run says so or is itself gone.

This runs as a process of its own, so it works when the run is killed outright, and when the worker is stuck in
compiled code. It imports nothing of qdp, so that it starts at once.
"""

import contextlib
import os
import select
import sys
from typing import Any

TAG = "QDP_WORKER"


def belongs(process: Any, worker: int, tag: str) -> bool:
    """Descendants stay in the worker's session when their parents die. One that leaves it still inherits the tag."""
    return os.getsid(process.pid) == worker or tag in process.environ().get(TAG, "").split()


def reap(worker: int, tag: str) -> None:
    import psutil

    for _ in range(20):  # One may start another while we look.
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error, OSError):
                if process.status() != psutil.STATUS_ZOMBIE and belongs(process, worker, tag):
                    found += [process, *process.children(recursive=True)]
        for process in found:
            with contextlib.suppress(psutil.Error):
                process.kill()
        if not found:
            return


if __name__ == "__main__":
    run, worker_id, worker_tag = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
    while os.getppid() == run and not select.select([0], [], [], 0.2)[0]:
        pass
    reap(worker_id, worker_tag)
